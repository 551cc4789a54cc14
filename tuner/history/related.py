"""Which stored runs bear on a tuning."""

import math
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING

from tuner.core.records import FAILED, Run
from tuner.history.records import Series, Tuning

if TYPE_CHECKING:
    from tuner.history.store import History


def related_runs(tuning: Tuning, history: "History") -> list[Run]:
    """The runs of the same problems under the same solver version and fixed controls, on any machine."""
    problems = tuning.maximise
    runs = (run for run in history.runs.values() if run.job.problem in problems)
    return [run for run in runs if run.tuning == tuning.number or history.entry_of(run).context == tuning.context]


def faulty_runs(tuning: Tuning, history: "History") -> list[Run]:
    """The wrong and disputed answers on these problems, whatever the order, the start or the threads were."""
    return faults_among(history.runs.values(), tuning, history.entries)


def faults_among(runs: Iterable[Run], tuning: Tuning, entries: Mapping[int, Tuning | Series]) -> list[Run]:
    """The same, for a history that is still being loaded."""

    def bears_on_it(run: Run) -> bool:
        then = entries[run.tuning].on_the_day_of(run)
        return then.context == tuning.context or (then.solving is not None and then.solving == tuning.solving)

    return [run for run in runs if run.is_refuted and run.job.problem in tuning.maximise and bears_on_it(run)]


def reusable(tuning: Tuning, related: Iterable[Run]) -> list[Run]:
    """The earlier runs that a tuning counts as its own: those from the same kind of machine."""
    kinds = {machine.partition(" @ ")[0] for machine in tuning.machines} if tuning.reuses else set()
    # A race's times are those of a crowded machine, so races only move the prior.
    earlier = (run for run in related if run.tuning < tuning.number and run.job.phase != "race")
    return [run for run in earlier if run.outcome.machine.partition(" @ ")[0] in kinds]


def best_solved(tuning: Tuning, related: Iterable[Run]) -> Run | None:
    """For a tuning of one problem, the first run with the best checked solution."""
    if len(tuning.problems) != 1:
        return None
    runs = (run for run in related if run.outcome.objective is not None and run.outcome.status not in FAILED)
    sign = -1 if tuning.problems[0].facts.maximise else 1
    return min(runs, key=lambda run: sign * (run.outcome.objective or 0.0), default=None)


def is_as_good(run: Run, best: Run) -> bool:
    """Whether two runs' solutions have the same objective, up to rounding."""
    return math.isclose(run.outcome.objective or 0.0, best.outcome.objective or 0.0, rel_tol=1e-9, abs_tol=1e-12)
