"""The race of LP algorithms that opens a tuning or `advise`. It costs a multiple of the fastest one's time, however
slow the baseline is, as in LeapsAndBounds.
"""

from collections.abc import Callable, Iterable
from typing import NamedTuple

from tuner._core.records import SOLVED, Job, Run
from tuner._runners.race import Race, Racer
from tuner._runners.slot import Report

# A baseline that ends within this is not worth starting more workers for.
_HEAD_START = 1.0


class Opening(NamedTuple):
    baseline: Run
    challengers: list[Run]
    # The challenger that finished before the baseline, if any.
    winner: Run | None


def race_algorithms(
    race: Race,
    baseline_job: Job,
    challengers: Iterable[tuple[Job, float]],
    record: Callable[[Job, Report], Run],
    patience: Callable[[float], float],
    should_stop: Callable[[], bool],
) -> Opening:
    """`challengers` come with their weights, and are taken only if needed. `record` checks and keeps a run.
    `patience` gives, for the winner's seconds, how long the baseline goes on.
    """
    runs: dict[Racer, Run] = {}

    def keep(racers: Iterable[Racer]) -> None:
        for racer in racers:
            if racer.report is None:
                race.stop(racer)
            assert racer.report is not None
            runs[racer] = record(racer.job, racer.report)

    def advance_until(is_done: Callable[[], bool]) -> None:
        while race.running and not (is_done() or should_stop()):
            keep(race.advance())

    def first_answer() -> Run | None:
        # Nothing checks a claim that there is no optimum, so only the baseline's ends the race.
        ends = (
            run for racer, run in runs.items() if run.outcome.status in (SOLVED if racer is baseline else ("optimal",))
        )
        return next((run for run in ends if not run.bars_its_setting), None)

    baseline = race.enter(baseline_job)
    advance_until(lambda: baseline.seconds >= _HEAD_START)
    if baseline.report is None and not should_stop():
        for job, weight in challengers:
            race.enter(job, weight)
    advance_until(lambda: first_answer() is not None)
    keep([racer for racer in race.running if racer is not baseline])
    if (winner := first_answer()) and baseline.report is None:
        seconds = patience(winner.outcome.seconds)
        advance_until(lambda: baseline.seconds >= seconds)
    keep(race.running)
    of_baseline = runs.pop(baseline)
    return Opening(of_baseline, list(runs.values()), None if winner is of_baseline else winner)
