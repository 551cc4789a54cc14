"""What xtune does with runs: it tunes, compares, benchmarks and advises."""

import math
from collections.abc import Sequence

from tuner.core.decision import Decision
from tuner.search.search import Search
from tuner.search.surrogate import Surrogate
from tuner.tuning.budget import SearchUntilFailure, TimedSearch, has_room_for_a_round, with_serial_finalist
from tuner.tuning.dispatcher import Dispatcher
from tuner.tuning.finalists import with_best, with_best_tried, with_what_is_known
from tuner.tuning.guesses import Guesses, safe_guess
from tuner.tuning.opening import race_for_advice, with_opening_race
from tuner.tuning.rescue import first_to_answer, with_rescue
from tuner.tuning.round_player import EveryRound
from tuner.tuning.rounds import play_rounds
from tuner.verification.table import Table
from tuner.verification.verdict import decide, judge


def tune(table: Table, search: Search, dispatcher: Dispatcher, seconds_to_settle: float = 0.0) -> Decision:
    """`table` has what an earlier tuning has left: the setting in use, and a finalist with its unfinished proof."""
    if seconds_to_settle:
        table = play_rounds(with_what_is_known(table, search.surrogate), dispatcher, until=seconds_to_settle)
        search.learn(run for each in table.rounds for run in each.values())
    table = with_opening_race(table, search, dispatcher)
    dispatcher.work_off(SearchUntilFailure(search, table, dispatcher))
    if failed := search.surrogate.failure_of_the_baseline():
        table = with_rescue(table, search, failed, dispatcher)
        dispatcher.work_off(TimedSearch(search, table, dispatcher))
    with_finalists = with_best(table, search.surrogate)
    if has_room_for_a_round(with_finalists, search.surrogate, dispatcher):
        with_finalists = with_serial_finalist(with_finalists, search.surrogate, dispatcher)
        table = play_rounds(with_finalists, dispatcher, until=math.inf)
    else:
        table = with_best_tried(table, search.surrogate)
    return decide(table.updated(dispatcher.runs))


def compare(table: Table, dispatcher: Dispatcher) -> Decision:
    """`table` has one column, and no round yet."""
    table = play_rounds(table, dispatcher, until=math.inf)
    return judge(table, *table.columns)


def benchmark(table: Table, seeds: Sequence[int], dispatcher: Dispatcher) -> Decision:
    """The table is the result, so there is nothing to decide."""
    EveryRound(table, seeds, dispatcher).play()
    return Decision()


def advise(surrogate: Surrogate, dispatcher: Dispatcher) -> Decision:
    """Solves once with the baseline, and tries guesses in the time of one more solve. That proves nothing."""
    race_for_advice(surrogate, dispatcher)
    dispatcher.work_off(Guesses(surrogate, dispatcher))
    if failed := surrogate.failure_of_the_baseline():
        table = first_to_answer(Table(surrogate.goal, surrogate.limits.seconds), failed, dispatcher)
        return decide(table.updated(dispatcher.runs))
    if (guess := safe_guess(surrogate)) is None:
        return Decision()
    return Decision("unconfirmed", guess)
