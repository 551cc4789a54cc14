"""Solves models with a baseline and a factory start point, and lists every run called wrong or disputed.

python -m benchmarks.measuring.false_alarms MODEL... [--seconds 3] [--solver highs] [--interior]
"""

import argparse

from joblib import Parallel, delayed

from benchmarks.common import Bench, method_text, space_of
from tuner.core.records import Job, Run, as_setting
from tuner.methods import factory
from tuner.verification.cross_check import CrossCheck

NO_BASIS = {"solver": "ipm", "run_crossover": "off"}
LOOSE = {"primal_feasibility_tolerance": 1e-5, "dual_feasibility_tolerance": 1e-5, "ipm_optimality_tolerance": 1e-4}
# As energy modellers run HiGHS. The first is the baseline; the simplex gives the proof against them all.
INTERIOR = [NO_BASIS | LOOSE, NO_BASIS | LOOSE | {"solver": "ipx"}, NO_BASIS, NO_BASIS | {"solver": "ipx"}, {}]


def examine(path, flags):
    settings = [as_setting(each) for each in INTERIOR]
    with Bench(path, flags.solver, flags.interior, settings[0] if flags.interior else ()) as bench:
        if not flags.interior:
            space = space_of(method_text(factory.automatic([bench.facts.kind]).name, flags.solver), flags.solver)
            settings = [
                space.setting(choice) for choice in (space.origin, *(space.start_points or space.hard_start_points)[:1])
            ]
        key, faults, outcomes = bench.problem.key, [], []
        cross_check = CrossCheck({key: bench.facts.maximise}, settings[0])
        for number, setting in enumerate(settings, 1):
            outcomes.append(bench.run(setting, number, flags.seconds))
            run = Run(number, 1, Job(key, setting, number, "search", flags.seconds), outcomes[-1])
            faults += [run] * (run.outcome.status in ("wrong", "crashed")) + cross_check.review(run)
    for run in faults:
        print(f"{bench.problem.name} {dict(run.job.setting)}: {run.outcome.status}, {run.outcome.note}", flush=True)
    checked, proven = (sum(getattr(each, name) is not None for each in outcomes) for name in ("validation", "proven"))
    return checked, proven, sum(run.is_refuted for run in faults)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("models", nargs="+")
    parser.add_argument("--seconds", type=float, default=3)
    parser.add_argument("--solver", default="highs")
    parser.add_argument("--interior", action="store_true", help="solve the LP relaxation without crossover")
    parser.add_argument("--jobs", type=int, default=2)
    flags = parser.parse_args()
    counts = Parallel(flags.jobs, prefer="threads")(delayed(examine)(path, flags) for path in flags.models)
    checked, proven, alarms = map(sum, zip(*counts, strict=True))
    print(f"{len(counts)} models, {checked} solutions checked, {proven} of them proofs, {alarms} alarms")
