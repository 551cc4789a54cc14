"""Makes parts of the real models that are too slow to record: some integer columns are fixed at a solution.

python benchmarks/learning/parts.py MODELS FOLDER

A part keeps its model's structure and solves in seconds. models.csv lists them as NAME-part. The solution and the
share of fixed columns are kept in recorded/parts.jsonl, so the same files are written again on any machine.
"""

import argparse
import csv
import json
import random
from pathlib import Path

import highspy
import numpy as np

HERE = Path(__file__).parent
SHORTEST, LONGEST, SOLUTION_SECONDS, BISECTIONS = 1.0, 4.5, 8.0, 7


def solver_for(path, gap, seconds):
    highs = highspy.Highs()
    highs.silent()
    highs.readModel(str(path))
    for name, value in {"threads": 1, "time_limit": seconds, "mip_rel_gap": gap}.items():
        highs.setOptionValue(name, value)
    return highs


def integer_columns(highs):
    return [column for column, kind in enumerate(highs.getLp().integrality_) if kind == highspy.HighsVarType.kInteger]


def fix(highs, share, nonzeros):
    """A larger share fixes all that a smaller one does."""
    columns, solution = integer_columns(highs), dict(nonzeros)
    random.Random(0).shuffle(columns)
    columns = sorted(columns[: round(share * len(columns))])
    values = np.array([solution.get(column, 0) for column in columns], float)
    highs.changeColsBounds(len(columns), np.array(columns, np.int32), values, values)
    return highs


def find_part(path, gap):
    """The share is None if none takes the wanted time."""
    highs = solver_for(path, gap, SOLUTION_SECONDS)
    highs.run()
    solution = highs.getSolution()
    values = np.round(solution.col_value)
    nonzeros = [(column, int(values[column])) for column in integer_columns(highs) if values[column]]
    low, high = 0.0, 1.0
    for _ in range(BISECTIONS if solution.value_valid else 0):
        share = (low + high) / 2
        part = fix(solver_for(path, gap, LONGEST), share, nonzeros)
        part.run()
        if part.getModelStatus().name == "kTimeLimit":
            low = share
        elif part.getRunTime() < SHORTEST:
            high = share
        else:
            return {"share": share, "nonzeros": nonzeros}
    return {"share": None}


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("models", type=Path, help="the folder of the public models")
    parser.add_argument("folder", type=Path, help="for the parts")
    flags, stored = parser.parse_args(), HERE / "recorded" / "parts.jsonl"
    flags.folder.mkdir(exist_ok=True)
    stored.touch()
    known = {part["model"]: part for part in map(json.loads, stored.read_text().splitlines())}
    for row in csv.DictReader((HERE / "models.csv").read_text().splitlines()):
        name, gap = row["model"], float(row["gap"] or 1e-4)
        if name.endswith("-part"):
            (path,) = flags.models.rglob(f"{name.removesuffix('-part')}.mps*")
            if name not in known:
                known[name] = {"model": name} | find_part(path, gap)
                with stored.open("a") as file:
                    print(json.dumps(known[name], separators=(",", ":")), file=file)
            if (share := known[name]["share"]) is not None:
                part = fix(solver_for(path, gap, LONGEST), share, known[name]["nonzeros"])
                part.writeModel(str(flags.folder / f"{name}.mps"))


if __name__ == "__main__":
    main()
