"""The matches in a history."""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence

from tuner._core.records import Run
from tuner._core.targets import TARGETS, Scorer
from tuner._history.store import History
from tuner._history.tuning import Tuning
from tuner._verification.decision import Played


def played(tuning: Tuning, runs: Sequence[Run], scorer: Scorer) -> list[Played]:
    """`runs` are the tuning's own."""
    return [Played(tuning.number, match, runs, scorer) for match in tuning.matches]


def earlier_matches(history: History, tuning: Tuning) -> list[Played]:
    """Those of the tunings before this one that asked the same question, oldest first."""
    by_tuning, found = defaultdict(list), []
    for run in history.runs.values():
        by_tuning[run.tuning].append(run)
    for number, then in history.tunings.items():
        if number < tuning.number and then.question == tuning.question:
            scorer = Scorer(TARGETS[then.target], then.maximise, then.limits, by_tuning[number])
            found += played(then, by_tuning[number], scorer)
    return found


def allowed_in(tuning: Tuning, history: History) -> Callable[[Played], bool]:
    """Whether a match's finalist is within the tuning's --max-changes."""
    most = tuning.max_changes or math.inf
    return lambda each: len(history.tunings[each.tuning].changes(each.match.finalist)) <= most
