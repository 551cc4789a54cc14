"""Solves models with the defaults and the factory start points, and lists every run that is called wrong.

python -m benchmarks.measuring.false_alarms MODEL... [--seconds 3] [--solver highs]
"""

import argparse

from joblib import Parallel, delayed

from benchmarks.common import Bench, method_text, space_of
from tuner._core.records import Job, Run
from tuner._method import factory
from tuner._verification.referee import Referee


def examine(path, solver, method, seconds):
    with Bench(path, solver) as bench:
        space = space_of(method_text(method or factory.automatic([bench.facts.kind]).name, solver), solver)
        key = bench.problem.key
        referee, faults, checked = Referee({key: bench.facts.maximise}), [], 0
        for number, choice in enumerate((space.origin, *space.start_points[:2]), 1):
            setting = space.setting(choice)
            run = Run(number, 1, Job(key, setting, number, "search", seconds), bench.run(setting, number, seconds))
            checked += run.outcome.validation is not None
            faults += [run] * (run.outcome.status in ("wrong", "crashed")) + referee.review(run)
    for run in faults:
        print(f"{bench.problem.name} {dict(run.job.setting)}: {run.outcome.status}, {run.outcome.note}", flush=True)
    return checked, len(faults)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("models", nargs="+")
    parser.add_argument("--seconds", type=float, default=3)
    parser.add_argument("--solver", default="highs")
    parser.add_argument("--method", help="whose start points to run; default: the one for the model")
    flags = parser.parse_args()
    counts = Parallel(2, prefer="threads")(
        delayed(examine)(path, flags.solver, flags.method, flags.seconds) for path in flags.models
    )
    print(f"{len(counts)} models, {sum(c for c, _ in counts)} solutions checked, {sum(f for _, f in counts)} alarms")
