"""How well cheap stand-ins rank settings for a slow MIP, on the runs of a tuning.

python -m benchmarks.measuring.stand_ins FOLDER[=SMALLER_SIBLING]...

For each stand-in: Spearman's correlation with the whole solves, in which a stopped run ties for last, and the share of
their time that it takes. The first two are read from the very runs that they predict, which flatters them.
"""

import math
import statistics
import sys
import tempfile
from pathlib import Path

from scipy import stats

from benchmarks.common import Bench
from benchmarks.learning import parts
from tuner._core.measures import gap, state_at
from tuner._history.findings import read_findings

LOOSER, EARLY, PATIENCE = 10, 0.25, 3


def replayed(path, settings, fixed):
    with Bench(path, fixed=fixed) as bench:
        limit = PATIENCE * bench.run((), 1, 600).seconds
        seconds = {setting: min(limit, bench.run(setting, 2, limit).seconds) for setting in dict.fromkeys(settings)}
    return [seconds[setting] for setting in settings]


def stand_ins(tuning, runs, sibling):
    """Each one's name, figures, and seconds in all."""
    wanted, settings = tuning.fixed.get("mip_rel_gap", 1e-4), [run.job.setting for run in runs]
    traces, looser = [run.outcome.trace for run in runs], max(0.01, min(0.05, LOOSER * wanted))
    reached = [next((point.seconds for point in trace if gap(*point[1:]) <= looser), math.inf) for trace in traces]
    yield "a looser gap", reached, sum(min(each, run.outcome.seconds) for each, run in zip(reached, runs, strict=True))
    early = EARLY * runs[0].outcome.seconds
    yield "the early gap", [gap(*state_at(trace, early)[1:]) for trace in traces], early * len(runs)
    found = parts.find_part(path := tuning.problems[0].path, wanted)
    if found["share"] is not None:
        with tempfile.TemporaryDirectory() as folder:
            parts.fix(parts.solver_for(path, wanted, 1.0), **found).writeModel(part := f"{folder}/part.mps")
            yield "a part", (seconds := replayed(part, settings, tuning.fixed)), sum(seconds)
    if sibling:
        yield "a smaller sibling", (seconds := replayed(sibling, settings, tuning.fixed)), sum(seconds)


if __name__ == "__main__":
    correlations = {}
    for folder, _, sibling in (each.partition("=") for each in sys.argv[1:]):
        findings = read_findings(Path(folder))
        runs = [run for run in findings.runs if run.job.phase != "verify"]
        whole = [run.outcome.seconds if run.outcome.status == "optimal" else math.inf for run in runs]
        for name, figures, seconds in stand_ins(findings.tuning, runs, sibling):
            correlation = stats.spearmanr(figures, whole).statistic if len(set(figures)) > 1 else 0.0
            correlations.setdefault(name, []).append(correlation)
            cost = seconds / sum(run.outcome.seconds for run in runs)
            print(f"{Path(folder).name}, {len(runs)} runs, {name}: {correlation:.2f} for {cost:.0%}", flush=True)
    for name, each in correlations.items():
        print(f"{name}: {statistics.fmean(each):.2f} on {len(each)} models")
