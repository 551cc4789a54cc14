"""The live contest: xtune against its peers, with the same controls, core and wall-clock budget.

pip install smac
python -m benchmarks.measuring.contest FOLDER_OR_MODEL... [--seeds 2] [--budget 60]

Every answer is then timed in turns with the defaults on new permutations. Finished contests are kept
under benchmarks/out/, so the command goes on where it stopped.
"""

import argparse
import contextlib
import json
import math
import os
import random
import statistics
import time
from multiprocessing import Manager
from pathlib import Path

from joblib import Parallel, delayed

import tuner
from benchmarks.common import OUT, Bench, method_text, space_of
from benchmarks.measuring.peers import PEERS, run_peer, warm_up
from tuner._core.records import as_setting

OURS = {"xtune": 1.0, "xtune, half budget": 0.5}
CONTROL = "defaults again"
RETIMINGS = 8
# Above any permutation that a contestant has used.
FIRST_NEW_PERMUTATION = 2**30


@contextlib.contextmanager
def own_core(cores):
    """A contestant and its solver share one core, so its thinking is paid from its budget."""
    core = cores.get()
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {core})
    try:
        yield
    finally:
        cores.put(core)


def answer(name, path, method, budget, default_seconds, seed):
    started, verdict = time.monotonic(), None
    if name in OURS:
        flags = {"method": method, "seed": seed, "jobs": 1, "no_output": True, "quiet": True}
        result = tuner.tune(path, time=OURS[name] * budget, **flags)
        setting, verdict = result.best, result.verdict
    else:
        setting = dict(run_peer(name, path, space_of(method_text(method)), budget, default_seconds, seed))
    return {"setting": setting, "verdict": verdict, "seconds": round(time.monotonic() - started, 1)}


def retime(bench, answers, default_seconds, seed):
    settings = {"defaults": (), **{name: as_setting(each["setting"]) for name, each in answers.items()}}
    log_seconds = {name: [] for name in settings}
    for turn in range(RETIMINGS):
        for name in random.Random(turn).sample(list(settings), len(settings)):
            outcome = bench.run(settings[name], FIRST_NEW_PERMUTATION + 100 * seed + turn, 10 * default_seconds)
            log_seconds[name].append(math.log(outcome.seconds if outcome.status == "optimal" else 10 * default_seconds))
    for name, each in answers.items():
        each["speedup"] = math.exp(statistics.fmean(log_seconds["defaults"]) - statistics.fmean(log_seconds[name]))


def contest(path, seed, flags, cores):
    stored = OUT / flags.name / f"{path.name}-{seed}.json"
    record = json.loads(stored.read_text()) if stored.exists() else {"model": path.name.split(".")[0], "answers": {}}
    due = [name for name in (*OURS, *flags.peers) if name not in record["answers"] or (flags.again and name in OURS)]
    if not due:
        return record
    with own_core(cores), Bench(path) as bench:
        warm_up()
        tuner.tune(path, time=0.5, no_output=True, quiet=True, jobs=1)
        if "default_seconds" not in record:
            record["default_seconds"] = statistics.fmean(bench.run((), number, 3600).seconds for number in range(5))
        seconds = record["default_seconds"]
        for name in random.Random(f"{path.name}{seed}").sample(due, len(due)):
            record["answers"][name] = answer(name, path, flags.method, flags.budget * seconds, seconds, seed)
        record["answers"][CONTROL] = {"setting": {}, "verdict": None}
        retime(bench, record["answers"], seconds, seed)
    stored.parent.mkdir(parents=True, exist_ok=True)
    stored.write_text(json.dumps(record, indent=1))
    print(
        record["model"], seed, {name: round(each["speedup"], 2) for name, each in record["answers"].items()}, flush=True
    )
    return record


def print_table(records, names):
    def row(label, cell):
        print("| " + " | ".join([label, *map(cell, names)]) + " |")

    def speedup(chosen):
        return lambda name: f"{statistics.geometric_mean(record['answers'][name]['speedup'] for record in chosen):.2f}"

    row("Model", str)
    row("---", lambda name: "---")
    for model in sorted({record["model"] for record in records}):
        row(model, speedup([record for record in records if record["model"] == model]))
    row("**Geometric mean**", speedup(records))
    row(
        "Median changed controls",
        lambda name: f"{statistics.median(len(r['answers'][name]['setting']) for r in records):g}",
    )
    for name in OURS:
        claims = [each["speedup"] for r in records if (each := r["answers"][name])["verdict"] == "improved"]
        print(
            f"{name}: improved in {len(claims)} of {len(records)}; "
            f"the least of those re-timed at {min(claims, default=0):.2f}"
        )


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("models", nargs="+", type=Path)
    parser.add_argument("--method", default="mip")
    parser.add_argument("--budget", type=float, default=60, help="in default solves")
    parser.add_argument("--seeds", type=int, default=2)
    parser.add_argument("--peers", nargs="*", default=list(PEERS), choices=list(PEERS))
    parser.add_argument("--name", default="contest", help="folder under benchmarks/out")
    parser.add_argument("--again", action="store_true", help="tune with xtune again, and keep the peers' answers")
    flags = parser.parse_args()
    paths = [file for path in flags.models for file in (sorted(path.iterdir()) if path.is_dir() else [path])]
    usable = sorted(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else [0]
    with Manager() as manager:
        cores = manager.Queue()
        for core in usable:
            cores.put(core)
        work = (delayed(contest)(path, seed, flags, cores) for seed in range(flags.seeds) for path in paths)
        print_table(Parallel(len(usable))(work), [*OURS, *flags.peers, CONTROL])


if __name__ == "__main__":
    main()
