"""Which stored runs bear on a tuning."""

import math
from collections.abc import Iterable

from tuner.core.records import FAILED, Facts, Run
from tuner.history.records import Entry, Tuning
from tuner.history.store import History

# Two days of one model differ by less than this factor in rows, columns and nonzeros.
_SIMILAR_SIZE = 1.5
# A longer horizon leaves the rows and nonzeros for each column about as they are.
_SIMILAR_SHAPE = 1.25


def related_runs(tuning: Tuning, history: History) -> list[Run]:
    """The runs of the same problems under the same solver version and fixed controls, on any machine."""
    problems = tuning.maximise
    runs = (run for run in history.runs.values() if run.job.problem in problems)
    return [run for run in runs if run.tuning == tuning.number or history.entry_of(run).context == tuning.context]


def faulty_runs(tuning: Tuning, history: History) -> list[Run]:
    """The wrong and disputed answers on these problems, whatever the order, the start or the threads were."""

    def bears_on_it(then: Entry) -> bool:
        return then.context == tuning.context or (then.solving is not None and then.solving == tuning.solving)

    runs = (run for run in history.runs.values() if run.bars_its_setting and run.job.problem in tuning.maximise)
    return [run for run in runs if bears_on_it(history.entry_of(run))]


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


def is_similar(first: Facts, second: Facts) -> bool:
    """Whether two problems could be two days of one model, by their kind and size."""
    sizes = ((getattr(first, name), getattr(second, name)) for name in ("rows", "columns", "nonzeros"))
    return first.kind == second.kind and all(max(pair) <= _SIMILAR_SIZE * min(pair) for pair in sizes)


def is_same_kind(first: Facts, second: Facts) -> bool:
    """Whether they are similar, or differ only as a longer horizon would make them."""
    shapes = ([getattr(each, name) / max(each.columns, 1) for each in (first, second)] for name in ("rows", "nonzeros"))
    has_same_shape = first.kind == second.kind and all(max(pair) <= _SIMILAR_SHAPE * min(pair) for pair in shapes)
    return has_same_shape or is_similar(first, second)
