"""How the tuner's own costs grow with the model and with the history.

python -m benchmarks.measuring.scale [LARGE_MODEL...]
"""

import itertools
import statistics
import subprocess
import sys
import tempfile
import time
import tracemalloc
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import numpy as np
import psutil
from threadpoolctl import threadpool_limits

import tuner
from benchmarks.common import ROOT, Bench, method_text, space_of
from benchmarks.measuring.generators import unit_commitment
from tuner.core.records import Job, Outcome, Point, Run
from tuner.core.targets import TARGETS
from tuner.history.store import History
from tuner.methods.priors import load_prior_data
from tuner.report.files import write_results
from tuner.search.goal import Goal
from tuner.search.search import Search
from tuner.search.surrogate import Surrogate
from tuner.solvers import get_solver

EXAMPLE = ROOT / "examples" / "lot_sizing.mps"


def timed(work):
    started = time.perf_counter()
    result = work()
    return time.perf_counter() - started, result


def model_costs(path):
    """The time of a run beyond its solve: permuting, passing the model to the solver, and checking."""
    reading, bench = timed(lambda: Bench(path))
    with bench:
        # So loose that the first solution ends the solve, which gives the check something to do.
        first_solution = (("mip_max_improving_sols", 1),)
        runs = [timed(lambda number=number: bench.run(first_solution, number, 60.0)) for number in (1, 2)]
    extra = statistics.fmean(seconds - outcome.seconds for seconds, outcome in runs)
    checked = sum(outcome.validation is not None for _, outcome in runs)
    print(
        f"{bench.problem.name}, {bench.facts.rows:,} rows: read in {reading:.1f} s, "
        f"{extra:.3f} s a run beyond the solve "
        f"({checked} of 2 with a solution to check), peak {runs[-1][1].memory / 1e6:.0f} MB"
    )


def random_runs(space, problem, count, optimum=100.0):
    random = np.random.default_rng(0)
    effects = random.normal(0, 0.2, len(space.sizes))
    for number in range(1, count + 1):
        choice = (random.random(len(space.sizes)) < 0.25) * random.integers(1, space.sizes) * (number > 2)
        seconds = float(np.exp(effects @ (choice > 0) + random.normal(0, 0.25)))
        trace = tuple(Point(seconds * step / 20, optimum + 20 - step, optimum - 20 + step) for step in range(1, 21))
        outcome = Outcome("optimal", seconds, seconds, optimum, optimum, trace=trace)
        if seconds > 1.5 and number > 2:
            outcome = Outcome("capped", 1.5, 1.5, optimum + 10, optimum - 10, trace=trace[:10])
        job = Job(problem, space.setting(tuple(choice)), number, "search", 100.0, 1.5 if number > 2 else None)
        yield Run(number, 1, job, outcome)


def choosing_time(count, seconds):
    prior_data = load_prior_data("highs", get_solver("highs").version, ["mip"])
    space = space_of(method_text("mip"))
    goal = Goal(space, TARGETS["time-gap"], {"p": False}, 1e6, 100.0, prior_data=prior_data)
    search = Search(Surrogate(goal))
    search.learn(random_runs(space, "p", count))
    times = []
    for number in range(count + 1, count + 102):
        asking, job = timed(lambda: search.ask(""))
        run = Run(number, 1, job, Outcome("optimal", seconds, seconds, 100.0, 100.0))
        times.append(asking + timed(lambda run=run: search.tell(run))[0])
    first, *rest = (1000 * each for each in times)
    print(
        f"{count:,} runs, new ones of {seconds:g} s: the next is chosen in {statistics.fmean(rest):.0f} ms "
        f"on average (slowest {max(rest):.0f}, first {first:.0f})"
    )


def history_costs(count, folder):
    # With any other, the first real run would refute all that are stored.
    with Bench(EXAMPLE) as bench:
        optimum = bench.run((), 0, 60.0).objective
    result = tuner.tune(EXAMPLE, time=0.01, output=folder, name=str(count), quiet=True)
    with closing(History(result.folder)) as history:
        history._database.execute("PRAGMA synchronous = OFF")
        tuning = history.tunings[1]
        history.save(replace(tuning, limits=dict.fromkeys(tuning.limits, 100.0)))
        for run in random_runs(space_of(method_text("mip")), tuning.problems[0].key, count, optimum):
            history.add(1, run.job, replace(run.outcome, machine=tuning.machines[0]), "log " * 1000)
    opening, loaded = timed(lambda: tuner.load(result.folder))
    writing, _ = timed(lambda: write_results(result.folder, loaded._result, print))
    tracemalloc.start()
    tuner.load(result.folder)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    size = (result.folder / "report.html").stat().st_size
    print(
        f"{count:,} stored runs: opened in {opening:.2f} s and {peak / 1e6:.0f} MB; "
        f"results in {writing:.1f} s, report {size / 1e3:.0f} kB"
    )
    command = [sys.executable, "-m", "tuner", "run", EXAMPLE, f"--output={folder}", f"--name={count}", "--time=30"]
    resuming, _ = timed(lambda: subprocess.run(command, check=True, capture_output=True))
    new = len(tuner.load(result.folder).runs) - len(loaded.runs)
    print(f"{count:,} stored runs: resumed with --time 30, it ends after {resuming:.1f} s and {new} new runs")


def worker_growth(solver):
    with Bench(ROOT / "tests" / "inputs" / "bakery.mps", solver) as bench:
        (worker,) = (child for child in psutil.Process().children() if "runners.process" in " ".join(child.cmdline()))
        sizes = []
        for number in range(1, 1101):
            bench.run((), number, 10.0)
            sizes.append(worker.memory_info().rss / 1e6)
    print(f"{solver} worker: {sizes[99]:.1f} MB after 100 runs, {sizes[-1]:.1f} MB after 1,100")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch, threadpool_limits(1):
        for units in (20, 200):
            unit_commitment(units, 24, 0).writeModel(f"{scratch}/units_{units}.mps")
            model_costs(Path(scratch, f"units_{units}.mps"))
        for path in sys.argv[1:]:
            model_costs(path)
        for stored, seconds in itertools.product((500, 10_000), (0.5, 5)):
            choosing_time(stored, seconds)
        for stored in (1000, 20_000):
            history_costs(stored, scratch)
        worker_growth("highs")
