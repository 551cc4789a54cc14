"""The model that `xtune example` writes: each of 150 jobs goes to one of 150 workers, at the least cost in all.

Its relaxation already has a whole solution, so the work that a solver does before the relaxation is wasted on it.
"""

import itertools
import random
from pathlib import Path

from tuner.core.errors import InputError
from tuner.io.writing import replace_file, writing

_SIZE = 150


def example_text() -> str:
    """As MPS."""
    chance, places = random.Random(1), range(_SIZE)
    rows = [f"{kind}_{place}" for kind in ("worker", "job") for place in places]
    pairs = {f"does_{worker}_{job}": (worker, job) for worker, job in itertools.product(places, places)}
    lines = ["NAME assignment", "ROWS", " N cost", *(f" E {row}" for row in rows), "COLUMNS"]
    for name, (worker, job) in pairs.items():
        lines += [f" {name} cost {1 + int(999 * chance.random())}", f" {name} worker_{worker} 1 job_{job} 1"]
    lines += ["RHS", *(f" rhs {row} 1" for row in rows), "BOUNDS", *(f" BV bound {name}" for name in pairs), "ENDATA"]
    return "\n".join(lines) + "\n"


def write_example() -> None:
    """Writes the example into the working folder, unless another file has its name."""
    path, data = Path("assignment.mps"), example_text().encode()
    with writing(path):
        if path.exists() and path.read_bytes() != data:
            raise InputError(f"{path} exists, and is another file. Run this in another folder.")
    replace_file(path, data)
    print(f"Wrote {path}. Tune it: xtune run {path} --time 60")
