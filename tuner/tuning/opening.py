"""An LP's algorithms race the baseline. That is the search's first step, and the table's first round."""

import math
from collections.abc import Callable, Iterable
from contextlib import closing
from dataclasses import replace

from tuner.core.records import Job, Run
from tuner.core.results import RunOutput
from tuner.core.space import Choice
from tuner.runners.local import LocalRunner
from tuner.runners.race import Race
from tuner.search.search import Search
from tuner.search.surrogate import Surrogate
from tuner.tuning.budget import PROOF_SHARE
from tuner.tuning.dispatcher import Dispatcher
from tuner.tuning.rounds import DECISIVE_RATIO
from tuner.verification.race_judge import RaceJudge
from tuner.verification.table import Column, Table


def with_opening_race(table: Table, search: Search, dispatcher: Dispatcher) -> Table:
    """The table as it is, unless another algorithm beats the baseline."""
    goal, threads = table.goal, dispatcher.proof.threads
    challengers = _challengers(search.surrogate)
    if not challengers or table.rounds or (race := _new_race(dispatcher)) is None:
        return table

    def patience(winner_seconds: float) -> float:
        """The baseline goes on until it has clearly lost, and with time to spare for a figure of the real gain."""
        spare = PROOF_SHARE * dispatcher.seconds_left
        return max(DECISIVE_RATIO * winner_seconds, spare if math.isfinite(spare) else 0.0)

    dispatcher.recorder.follow_search(search)
    baseline, jobs = search.ask_for(goal.space.origin, threads), (search.ask_for(each, threads) for each in challengers)
    judge = _judge(race, baseline, search.surrogate, dispatcher, search.tell, lambda: search.study.is_stopped)
    if (winner := _winner(race, judge, jobs, patience, dispatcher)) is None:
        return table
    first = {table.baseline: judge.runs[0], winner.job.setting: winner}
    # The winner was the best of several, who share the risk.
    table = replace(table, rounds=[first], risk=table.risk / len(challengers))
    return table.with_columns([Column(winner.job.setting)])


def race_for_advice(surrogate: Surrogate, dispatcher: Dispatcher) -> None:
    """The baseline is stopped at twice the winner's time."""
    goal, challengers = surrogate.goal, _challengers(surrogate)
    if not challengers or (race := _new_race(dispatcher)) is None:
        return
    ((problem, limit),) = surrogate.limits.seconds.items()
    baseline = Job(problem, goal.space.baseline, 0, "baseline", limit)
    jobs = [replace(baseline, setting=goal.space.setting(each), phase="search") for each in challengers]
    judge = _judge(race, baseline, surrogate, dispatcher, lambda run: surrogate.learn([run]), lambda: False)
    _winner(race, judge, jobs, lambda winner_seconds: 2 * winner_seconds, dispatcher)


def _challengers(surrogate: Surrogate) -> list[Choice]:
    """None once the history knows how the algorithms compare."""
    goal = surrogate.goal
    if not goal.algorithms or surrogate.limits.solved:
        return []
    in_use = [goal.space.closest(each) for each in goal.first_settings]
    # A setting in use stands in for the algorithm that it refines.
    refined = {goal.algorithm(each) for each in in_use}
    others = [each for each in goal.algorithms if goal.algorithm(each) not in refined]
    return [each for each in dict.fromkeys(in_use + others) if any(each) and each not in surrogate.evidence.banned]


def _new_race(dispatcher: Dispatcher) -> Race | None:
    """Only this machine's workers can take turns."""
    if dispatcher.has_ended or not isinstance(dispatcher.runner, LocalRunner):
        return None
    parts = dispatcher.runner.for_race(dispatcher.proof.rounds_at_once(len(dispatcher.machines)))
    return Race(*parts) if parts else None


def _judge(
    race: Race,
    baseline: Job,
    surrogate: Surrogate,
    dispatcher: Dispatcher,
    tell: Callable[[Run], None],
    is_stopped: Callable[[], bool],
) -> RaceJudge:
    def record(job: Job, output: RunOutput) -> list[Run]:
        news = dispatcher.record(job, output)
        for run in news:
            tell(run)
        return news

    def should_stop() -> bool:
        dispatcher.recorder.waiting()
        return dispatcher.has_ended or dispatcher.runner.now() >= surrogate.goal.budget or is_stopped()

    return RaceJudge(race, baseline, surrogate.goal.maximise[baseline.problem], record, should_stop)


def _winner(
    race: Race, judge: RaceJudge, jobs: Iterable[Job], patience: Callable[[float], float], dispatcher: Dispatcher
) -> Run | None:
    with closing(race), dispatcher.keeping_failure():
        return judge.challenge(jobs, patience)
    return None
