"""The figures that a result gives of a comparison."""

from collections.abc import Sequence

from tuner.core.decision import Measurement, StoredPair
from tuner.core.records import Run
from tuner.core.targets import ranked_by, typical_time
from tuner.verification.comparison import Comparison
from tuner.verification.t_test import Sample
from tuner.verification.table import Table


def measure(table: Table, comparison: Comparison) -> Measurement | None:
    """None if no round says which of the two is faster."""
    if not comparison.pairs:
        return None
    before, after = [pair.before for pair in comparison.pairs], [pair.after for pair in comparison.pairs]
    pairs = tuple(StoredPair(pair.before.number, pair.after.number, pair.gain) for pair in comparison.pairs)
    scorer, by_problem = table.scorer, {}
    for problem, own in comparison.by_problem.items():
        by_problem[problem] = comparison.speedup(Sample([pair.gain for pair in own], table.noise))
    ranking = ranked_by(before + after, scorer)
    return Measurement(
        table.goal.tuning,
        pairs,
        gain=comparison.speedup(comparison.sample),
        speedup=comparison.speedup(comparison.time_sample) if ranking.startswith("time") else None,
        ranked_by=ranking,
        is_lower_bound=all(map(scorer.is_solved, after)) and not all(map(scorer.is_solved, before)),
        typical_seconds=(typical_time(before), typical_time(after)),
        slowest_seconds=(_slowest(before), _slowest(after)),
        by_problem=by_problem,
        own_order=() if table.is_reordered else pairs,
    )


def _slowest(runs: Sequence[Run]) -> float:
    return max(run.outcome.seconds for run in runs)
