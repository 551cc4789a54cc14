"""Sets up one of the procedures on a history and a runner, and stores its decision."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

from tuner.config.configuration import Config
from tuner.config.plan import Plan, stored_control
from tuner.core.decision import Decision
from tuner.core.errors import TunerError, counted
from tuner.core.records import NO_LIMIT, Run, Setting
from tuner.events import Listener, Paused, TuningStarted
from tuner.history.records import Tuning
from tuner.history.related import faulty_runs, related_runs, reusable
from tuner.history.store import History
from tuner.runners.base import Runner
from tuner.search.goal import Goal
from tuner.search.limits import first_limit
from tuner.search.search import Search
from tuner.search.surrogate import Surrogate
from tuner.tuning import procedures
from tuner.tuning.dispatcher import Dispatcher
from tuner.tuning.earlier import earlier_for, note_what_is_replaced, unfinished_benchmark
from tuner.tuning.finalists import with_what_is_known
from tuner.tuning.recorder import Recorder
from tuner.verification.cross_check import CrossCheck
from tuner.verification.t_test import RISK
from tuner.verification.table import Column, Table
from tuner.verification.verdict import decide, judge


def carry_out(
    config: Config, plan: Plan, history: History, runner: Runner, emit: Listener, is_interrupted: Callable[[], bool]
) -> Exception | None:
    """Returns the error that has ended it, if any."""
    tuning = plan.tuning
    tuning.number = history.next_number
    tuning.machines, tuning.jobs = sorted(set(runner.workers().values())), len(runner.workers())
    goal = replace(plan.goal, tuning=tuning.number, rescues=partial(_rescues, plan, config))
    recorder = Recorder(history, tuning, runner, emit, is_interrupted, _judge_for(tuning))
    dispatcher = _dispatcher(plan, history, runner, recorder)
    try:
        if config.flags.is_advice:
            decision = _advise(goal, tuning, dispatcher, recorder)
        elif tuning.is_benchmark:
            decision = _benchmark(goal, tuning, history, dispatcher, emit)
        elif plan.candidate is not None:
            decision = _compare(goal, tuning, Column(plan.candidate), dispatcher, emit)
        else:
            decision = _tune(goal, tuning, config, history, dispatcher, recorder, emit)
    finally:
        emit(Paused())
        runner.close()
    tuning.state = "interrupted" if is_interrupted() else "finished"
    if decision.verdict == "no-gain" and not is_interrupted() and not tuning.is_benchmark:
        dispatcher.failure = dispatcher.failure or _error_if_unsolvable(tuning, dispatcher)
    if dispatcher.failure:
        tuning.state = "failed"
    try:
        recorder.save(decision)
    except TunerError as error:
        return dispatcher.failure or error
    return dispatcher.failure


def _rescues(plan: Plan, config: Config, failed: Run) -> Sequence[Setting]:
    """The record must know their controls, which the method may lack."""
    settings = plan.goal.rescues(failed)
    plan.tuning.controls |= {name: stored_control(config, name) for each in settings for name, _ in each}
    return settings


def _error_if_unsolvable(tuning: Tuning, dispatcher: Dispatcher) -> TunerError | None:
    """For a problem on which the baseline has crashed, and no setting has given a solution."""
    for problem in tuning.problems:
        runs = [run for run in dispatcher.runs.values() if run.job.problem == problem.key]
        own = [run for run in runs if run.job.setting == tuning.baseline]
        if not own or any(run.outcome.status != "crashed" for run in own):
            continue
        if any(run.outcome.objective is not None and not run.is_refuted for run in runs):
            continue
        others = len({run.job.setting for run in runs} - {tuning.baseline})
        lines = [f"{problem.path}: {tuning.solver_title} cannot solve it with the baseline: {own[0].outcome.note}"]
        if others:
            lines.append(f"xtune has tried {counted(others, 'other setting')}, and none has given a solution.")
        return TunerError("\n".join([*lines, *problem.facts.ranges]))
    return None


def _dispatcher(plan: Plan, history: History, runner: Runner, recorder: Recorder) -> Dispatcher:
    tuning = plan.tuning
    cross_check = CrossCheck(tuning.maximise, tuning.baseline)
    # A killed tuning may have stored a run without getting to the runs that it refutes.
    history.correct(*(wrong for run in related_runs(tuning, history) for wrong in cross_check.review(run)))
    stored = [*faulty_runs(tuning, history), *related_runs(tuning, history)]
    return Dispatcher(runner, recorder, cross_check, plan.goal.budget, plan.proof, stored)


def _tune(
    goal: Goal,
    tuning: Tuning,
    config: Config,
    history: History,
    dispatcher: Dispatcher,
    recorder: Recorder,
    emit: Listener,
) -> Decision:
    note_what_is_replaced(tuning, history)
    earlier, reused = earlier_for(tuning, history, config), reusable(tuning, related_runs(tuning, history))
    barred = frozenset(run.job.setting for run in faulty_runs(tuning, history))
    goal = replace(goal, first_settings=earlier.settings, barred=barred)
    search = Search(Surrogate(goal, tuning.jobs, reused))
    # Each further look at the same rounds is another chance for luck.
    tuning.looks = earlier.looks + 1
    table = Table(goal, {}, earlier.columns, earlier.rounds, risk=RISK / tuning.looks)
    table = replace(table, is_reordered=tuning.proof_shuffle != "none")
    table = with_what_is_known(table, search.surrogate).updated(dispatcher.runs)
    tuning.limits = dict(table.limits)
    tuning.rounds = [[run.number for run in each.values()] for each in table.rounds]
    in_use = next((column.setting for column in table.columns if column.is_in_use), None)
    emit(TuningStarted(tuning, len(reused), in_use, table.columns[-1].setting if earlier.seconds_to_settle else None))
    recorder.save(decide(table))
    return procedures.tune(table, search, dispatcher, earlier.seconds_to_settle)


def _compare(goal: Goal, tuning: Tuning, column: Column, dispatcher: Dispatcher, emit: Listener) -> Decision:
    tuning.limits = dict.fromkeys(goal.maximise, first_limit(goal, tuning.jobs))
    emit(TuningStarted(tuning, 0))
    table = Table(goal, tuning.limits, [column], is_reordered=tuning.proof_shuffle != "none")
    return procedures.compare(table, dispatcher)


def _benchmark(goal: Goal, tuning: Tuning, history: History, dispatcher: Dispatcher, emit: Listener) -> Decision:
    """Its seeds do not depend on anything but --seed, so that two benchmarks can be joined."""
    tuning.limits = dict.fromkeys(goal.maximise, goal.solve_time or NO_LIMIT)
    seeds = [1 + (goal.seed + place) % 2**30 for place in range(tuning.seeds)]
    rounds = unfinished_benchmark(tuning, seeds, history)
    emit(TuningStarted(tuning, sum(map(len, rounds))))
    columns = [Column(each) for each in dict.fromkeys(tuning.settings.values()) if each != tuning.baseline]
    return procedures.benchmark(Table(goal, tuning.limits, columns, rounds), seeds, dispatcher)


def _judge_for(tuning: Tuning) -> Callable[[Table], Decision]:
    if tuning.is_benchmark:
        return lambda table: Decision()
    if tuning.is_comparison:
        return lambda table: judge(table, *table.columns)
    return decide


def _advise(goal: Goal, tuning: Tuning, dispatcher: Dispatcher, recorder: Recorder) -> Decision:
    """Advice rests on one run of the baseline, so that gets a moment however late it is, and is waited for."""
    limit = min(goal.solve_time or goal.budget, max(dispatcher.seconds_left, 1.0))
    surrogate = Surrogate(replace(goal, solve_time=limit))
    dispatcher.deadline = math.inf
    tuning.limits = dict(surrogate.limits.seconds)
    recorder.save(Decision())
    return procedures.advise(surrogate, dispatcher)
