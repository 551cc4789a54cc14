"""What the benchmarks share: a factory method's space, single runs through the tuner's own worker, and tables."""

import math
import statistics
from pathlib import Path

from scipy import stats

from tuner.core.records import Job, RunConfig
from tuner.io.problems import read_problems
from tuner.methods import syntax
from tuner.methods.factory import without_xtunes_controls
from tuner.methods.resolve import Checker, resolve
from tuner.runners.local import WorkerProcess
from tuner.solvers import get_solver

ROOT = Path(__file__).parent.parent
OUT = ROOT / "benchmarks" / "out"


def method_text(name, solver="highs", with_xtune=False):
    """The peers know only the solver's own controls."""
    path = ROOT / "methods" / solver / f"{name}.xtm"
    text = syntax.parse(path.read_text(), str(path))
    return text if with_xtune else without_xtunes_controls(text)


def space_of(text, solver="highs"):
    return resolve(text, Checker(get_solver(solver)), {}).space


def with_interval(logs):
    """The geometric mean, with its 95% interval."""
    mean, margin = statistics.fmean(logs), stats.t.ppf(0.975, len(logs) - 1) * stats.sem(logs)
    return f"{math.exp(mean):.2f} ({math.exp(mean - margin):.2f}–{math.exp(mean + margin):.2f})"  # noqa: RUF001


def print_table(rows):
    """Dicts with the same keys, as Markdown."""
    rows = list(rows)
    for cells in (rows[0], ["---"] * len(rows[0]), *(row.values() for row in rows)):
        print("| " + " | ".join(map(str, cells)) + " |")
    print()


class Bench:
    """One model in a warm worker."""

    def __init__(self, path, solver="highs", relax=False, baseline=(), shuffle="swaps", fixed=()):
        self.problem = read_problems([Path(path)])[0]
        self._worker = WorkerProcess("bench")
        self._run_config = RunConfig(solver, dict(fixed), relax, baseline=baseline, shuffle=shuffle)
        self.facts = self._worker.load(self.problem, self._run_config)

    def run(self, setting, permutation, limit):
        job = Job(self.problem.key, tuple(setting), int(permutation), "search", limit)
        return self._worker.run(job, self.problem, self._run_config).outcome

    def __enter__(self):
        return self

    def __exit__(self, *error):
        self._worker.close()
