"""One tuning, from its configuration to its result.

`run_tuning` plans it. In the `Loop`, the schedule asks for a run, a worker solves, the answer is cross-checked, and the
`Recorder` stores it.
"""

import contextlib
import math
import statistics
import time
import warnings
from collections import Counter
from collections.abc import Callable
from concurrent.futures import Future, wait
from contextlib import closing
from dataclasses import dataclass, replace
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Protocol

from threadpoolctl import threadpool_limits

from tuner.config.configuration import Config
from tuner.config.plan import Plan, make_plan
from tuner.core.errors import InputError, Message, Option, TunerError
from tuner.core.paths import HISTORY_FILE, command_line
from tuner.core.records import Facts, Job, Problem, Run, RunConfig, Standing
from tuner.core.results import RunOutput, Values
from tuner.core.space import Choice
from tuner.events import (
    LimitChanged,
    Listener,
    LongRun,
    Note,
    Paused,
    Progress,
    Reading,
    RunEnded,
    Stored,
    TuningEnded,
    TuningStarted,
    WorkerStarting,
)
from tuner.history.folder import clear_results, locked, open_receipts, refuse_foreign_files, write_log
from tuner.history.records import Tuning
from tuner.history.related import best_solved, is_as_good, related_runs
from tuner.history.result import TuningResult
from tuner.history.store import History, newest_first
from tuner.io.large import LARGE
from tuner.io.solution_file import solution_csv
from tuner.methods.syntax import write_method
from tuner.runners.base import Finished, Runner
from tuner.runners.local import LocalRunner
from tuner.runners.race import Race
from tuner.runners.signals import Signals
from tuner.search.goal import Goal
from tuner.solvers import missing_package
from tuner.tuning.reuse import record_comparison, use_folder, use_history
from tuner.verification.cross_check import CrossCheck
from tuner.verification.race_judge import RaceJudge

if TYPE_CHECKING:
    from tuner.tuning.schedule import Schedule


# Kept back from a long budget for writing the results; a short one spends them after its end.
_WRITING_SECONDS = 1.5
# A busy machine can take the first to start a worker. The baseline of advice gets the second, however late it is.
_SECONDS_TO_START, _SHORTEST_LIMIT = 6.0, 1.0

_BASELINE_ATTEMPTS = 3
_SECONDS_BETWEEN_UPDATES = 0.5
_LONG_RUN_SECONDS = 3.0


def run_tuning(
    config: Config, emit: Listener, started: float, is_cancelled: Callable[[], bool] = lambda: False
) -> TuningResult:
    """Tunes, compares or advises. `started` is the time.monotonic() from which the budget counts."""
    flags, notes = config.flags, list[str]()
    if flags.tuner_mode == 0:
        raise InputError("TUNERMODE = 0 switches the tuner off, so there is nothing to run.")
    if flags.is_advice and len(config.problems) > 1:
        raise InputError(f"xtune advise takes one problem, not {len(config.problems)}.")
    folder = None if flags.no_output else _folder(config)
    if folder:
        refuse_foreign_files(folder)

    def note(line: str) -> None:
        notes.append(line)
        emit(Note(line))

    with contextlib.ExitStack() as stack:
        stack.callback(emit, Paused())
        local = stack.enter_context(contextlib.closing(LocalRunner(config.problems, started, note)))
        goal, run_config, tuning = _plan(config, local, started, emit, folder)
        for line in tuning.notes:
            note(line)
        runner = stack.enter_context(contextlib.closing(_runner(config, local, run_config, tuning, started, note)))
        # The model's small matrices gain nothing from threads, which would take cores from the solves.
        stack.enter_context(threadpool_limits(1))
        tuning.machines, tuning.jobs, tuning.notes = (
            sorted(set(runner.workers().values())),
            len(runner.workers()),
            notes,
        )
        if flags.write_method and flags.no_output:
            note(Message(f"{flags.write_method} is not written, because of ", Option("no_output", True), "."))
        elif flags.write_method:
            write_method(Path(flags.write_method), tuning.method_text, config.input_files)
        if folder:
            stack.enter_context(locked(folder, command_line(tuning.command)))
        history = stack.enter_context(contextlib.closing(History(folder, create=True)))
        signals = stack.enter_context(Signals())
        if folder:
            _make_room(history, tuning, folder, flags.history_mode, note)
        if tuning.is_comparison:
            goal = replace(goal, used_permutations=frozenset(use_folder(config, tuning, history)))
        tuning.number = history.next_number
        failure = _search_and_verify(goal, history, tuning, runner, emit, lambda: signals.has_come() or is_cancelled())
        result = TuningResult(history)
        if folder and (result.new_runs or not failure):
            # If the disk is what failed, that first message is the one to show.
            with contextlib.suppress(TunerError) if failure else contextlib.nullcontext():
                emit(Stored(result))
        if failure:
            raise failure
        if tuning.is_comparison and not flags.no_output:
            record_comparison(config, history, result, note, emit)
        emit(TuningEnded(result))
        if history.is_kept_waiting:
            emit(Note(f"Another program is reading {folder}/{HISTORY_FILE}. Close it, so the last runs can be stored."))
    return result


def _folder(config: Config) -> Path | None:
    """A comparison has one only if asked, and never that of a search, whose best.opt it would replace."""
    folder = config.folder
    if config.candidate is None:
        return folder
    if config.flags.output is None:
        return None
    last = next(newest_first(folder), None)
    is_free = last is None or (isinstance(last, Tuning) and last.stands_alone)
    return folder if is_free else folder.with_name(f"{folder.name}-comparison")


def _plan(config: Config, local: LocalRunner, started: float, emit: Listener, folder: Path | None) -> Plan:
    """Has the first worker read the problems, since the method and the target depend on what they are."""
    budget, is_stored = config.flags.budget, folder is not None
    reading = local.inspect(config.inspection)
    # Slow imports happen while the worker reads, and not later between timed runs or after the budget's end.
    with warnings.catch_warnings():
        # Optuna's progress bar, which xtune does not use, complains in a notebook without widgets.
        warnings.filterwarnings("ignore", "IProgress not found")
        import_module("tuner.tuning.schedule")
    if is_stored:
        emit(WorkerStarting())
    facts = {each.key: when_read(reading[each.key], each, started + budget, emit) for each in config.problems}
    goal, run_config, tuning = make_plan(config, facts)
    if goal.is_advice:
        goal = replace(goal, solve_time=min(goal.solve_time or budget, max(budget - local.now(), _SHORTEST_LIMIT)))
    if is_stored:
        goal = replace(goal, writing_seconds=min(_WRITING_SECONDS, budget / 40))
    return Plan(goal, replace(run_config, keep_best=len(config.problems) == 1 and is_stored), tuning)


def when_read(future: Future[Facts], problem: Problem, deadline: float, emit: Listener) -> Facts:
    """`deadline` is a time.monotonic(). For a small problem, the wait is the worker's start, which is no fault."""
    started = time.monotonic()
    while not wait([future], 0.5).done:
        if problem.size >= LARGE and time.monotonic() > max(deadline, started + _SECONDS_TO_START):
            raise InputError(Option("time"), f" ran out before {problem.path} was read. Give a longer one.")
        if problem.working_copy:
            emit(Reading(problem, time.monotonic() - started))
    emit(Paused())
    return future.result()


def _runner(
    config: Config,
    local: LocalRunner,
    run_config: RunConfig,
    tuning: Tuning,
    started: float,
    note: Callable[[str], None],
) -> Runner:
    flags = config.flags
    if flags.cluster is None:
        jobs = 1 if tuning.is_comparison and not tuning.proof_threads else flags.job_count
        local.start(run_config, jobs, tuning.threads, max(each.facts.nonzeros for each in tuning.problems))
        return local
    local.close()
    try:
        from tuner.runners.cluster import ClusterRunner
    except ModuleNotFoundError:
        raise missing_package(Option("cluster"), "dask[distributed]") from None
    cluster = ClusterRunner(config.problems, run_config, started, note)
    try:
        cluster.connect(flags.cluster, flags.job_count, tuning.threads, flags.budget)
    except BaseException:
        cluster.close()
        raise
    return cluster


def _make_room(history: History, tuning: Tuning, folder: Path, mode: str, note: Callable[[str], None]) -> None:
    open_receipts(folder)
    if mode == "discard":
        clear_results(folder, history.runs)
        history.discard()
    elif isinstance(last := history.latest, Tuning) and not last.maximise.keys() & tuning.maximise.keys():
        note(f"{folder} holds the results of a different model. They stay in its history, as tuning {last.number}.")


def _search_and_verify(
    goal: Goal, history: History, tuning: Tuning, runner: Runner, emit: Listener, is_interrupted: Callable[[], bool]
) -> Exception | None:
    """Returns the error that ended the tuning, if any: the results so far are still worth writing."""
    from tuner.tuning.schedule import Schedule

    cross_check = CrossCheck(goal.maximise, tuning.baseline)
    goal, reused = use_history(goal, tuning, history, cross_check)
    schedule = Schedule(goal, tuning.jobs, reused)
    tuning.limits = schedule.verifier.limits
    emit(TuningStarted(tuning, len(reused), sum(map(len, goal.past_runs)), goal.proven))
    recorder = Recorder(history, tuning, schedule, runner, emit, is_interrupted)
    recorder.save()
    failure: Exception | None = None
    try:
        parts = runner.for_race(goal.pairs_at_once) if isinstance(runner, LocalRunner) else None
        Loop(schedule, runner, cross_check, recorder).run(Race(*parts) if parts else None)
    except BaselineError as error:
        path = next(problem.path for problem in tuning.problems if problem.key == error.args[0])
        raise TunerError(f"{path}: {tuning.solver_title} cannot solve it with the baseline: {error.args[1]}") from None
    except Exception as error:
        # The user's own sampler or callback can raise anything.
        failure = error
    finally:
        emit(Paused())
        runner.close()
    tuning.state = "failed" if failure else "interrupted" if is_interrupted() else "finished"
    try:
        recorder.save()
    except TunerError as error:
        failure = failure or error
    return failure


class BaselineError(TunerError):
    """Its arguments are the problem's key and what the solver said."""


class RunRecorder(Protocol):
    """Where a tuning's runs go, and who may stop it."""

    # How long the loop may wait without calling `should_stop`.
    patience: float

    @property
    def should_stop(self) -> Callable[[], bool]: ...

    def add(self, job: Job, output: RunOutput) -> Run: ...

    def convict(self, run: Run) -> None:
        """Replaces a stored run with the same run marked wrong or disputed."""

    def starting(self, job: Job) -> None: ...

    def waiting(self) -> None:
        """Called whenever every worker that can be busy is, so there is time to spare."""


class Loop:
    """Keeps the runner's workers busy with what the schedule asks for, until it or the budget ends."""

    def __init__(self, schedule: "Schedule", runner: Runner, cross_check: CrossCheck, recorder: RunRecorder) -> None:
        self._schedule, self._runner, self._cross_check, self._recorder = schedule, runner, cross_check, recorder
        self._running: dict[str, tuple[Job, float]] = {}
        self._baseline_crashes: Counter[str] = Counter()
        self._runnable: set[str] = set()

    def run(self, race: Race | None = None) -> None:
        """Keeps every worker busy until the schedule or the budget ends. An LP's algorithms first meet in the race."""
        try:
            if race and (challengers := self._schedule.race_challengers()):
                with closing(race):
                    self._open(race, challengers)
            self._keep_busy()
        finally:
            self._schedule.finish()

    def _open(self, race: Race, challengers: list[Choice]) -> None:
        schedule = self._schedule

        def should_stop() -> bool:
            schedule.budget.now = self._runner.now()
            self._recorder.waiting()
            return self._should_end() or schedule.budget.now >= schedule.goal.budget or schedule.search.study.is_stopped

        baseline = schedule.search.ask_for(schedule.goal.space.origin)
        jobs = ((schedule.search.ask_for(choice), 1.0) for choice in challengers)
        judge = RaceJudge(race, baseline, schedule.goal.maximise[baseline.problem], self._record, should_stop)
        if winner := judge.challenge(jobs, schedule.budget.patience_after_race):
            schedule.verifier.judge_race(judge.runs[0], winner, len(challengers))

    def _keep_busy(self) -> None:
        runner, deadline = self._runner, self._schedule.goal.deadline
        while not self._should_end():
            has_workers = self._fill()
            if has_workers and not self._running:
                return
            self._recorder.waiting()
            finished = runner.wait(min(self._recorder.patience, max(0.0, deadline - runner.now())))
            # A signal to the whole process group may have killed a worker, which is no fault of its setting.
            is_stopping = self._recorder.should_stop()
            for each in finished:
                if not (is_stopping and each.output and each.output.outcome.status == "crashed"):
                    self._take(each)

    def _should_end(self) -> bool:
        return self._runner.now() >= self._schedule.goal.deadline or self._recorder.should_stop()

    def _fill(self) -> bool:
        workers, in_pairs = self._runner.workers(), self._schedule.workers_in_pairs
        for worker in in_pairs:
            if worker not in workers and worker not in self._running:
                self._schedule.lose(worker, None)
        free = [worker for worker in self._schedule.in_turn(workers) if worker not in self._running]
        for worker in free:
            if self._should_end():
                break
            job = self._schedule.next_job(worker, workers, self._runner.now())
            if job:
                self._recorder.starting(job)
                self._running[worker] = job, self._runner.now()
                self._runner.submit(worker, job)
            elif worker not in in_pairs:
                break
        return bool(workers)

    def _take(self, finished: Finished) -> None:
        job, started = self._running.pop(finished.worker)
        if finished.output is None:
            self._schedule.lose(finished.worker, job)
            return
        run = self._record(job, finished.output)[0]
        self._schedule.budget.note_overhead(max(0.0, self._runner.now() - started - run.outcome.seconds))

    def _record(self, job: Job, output: RunOutput) -> list[Run]:
        run = self._recorder.add(job, output)
        news = self._cross_check.news(run)
        for each in news:
            if each is not run:
                self._recorder.convict(each)
        for each in news:
            self._schedule.tell(each)
        if job.phase == "baseline":
            self._check_baseline(run)
        return news

    def _check_baseline(self, run: Run) -> None:
        problem = run.job.problem
        if run.outcome.status != "crashed":
            self._runnable.add(problem)
            return
        self._baseline_crashes[problem] += 1
        if problem not in self._runnable and self._baseline_crashes[problem] >= _BASELINE_ATTEMPTS:
            raise BaselineError(problem, run.outcome.note)


@dataclass
class Recorder:
    """Stores each run in the history as it ends, and emits the tuning's progress."""

    _history: History
    _tuning: Tuning
    _schedule: "Schedule"
    _runner: Runner
    _emit: Listener
    should_stop: Callable[[], bool]
    patience: float = 0.2
    _runs: int = 0
    _updated_at: float = -math.inf

    def add(self, job: Job, output: RunOutput) -> Run:
        run = self._history.add(self._tuning.number, job, output.outcome, output.log)
        if self._history.folder:
            write_log(self._history.folder, run.number, output.log)
        if output.values:
            self._keep_if_best(run, output.values)
        self._runs += 1
        self._emit(RunEnded(self._tuning, run, foretells=self._runs == 1 and not self._schedule.goal.algorithms))
        return run

    def _keep_if_best(self, run: Run, values: Values) -> None:
        history = self._history
        related = related_runs(self._tuning, history)
        kept = [each for each in related if each.number in history.solutions]
        best = best_solved(self._tuning, [*kept, run])
        if best is run and not any(is_as_good(each, run) for each in kept):
            history.keep_solution(run, solution_csv(values), [each.number for each in kept])

    def convict(self, run: Run) -> None:
        self._history.correct(run)

    def starting(self, job: Job) -> None:
        # A match is on record before its first pair is run.
        if self._tuning.matches != self._schedule.verifier.matches:
            self.save()

    def waiting(self) -> None:
        now = self._runner.now()
        if now - self._updated_at >= _SECONDS_BETWEEN_UPDATES:
            self._updated_at = now
            if self._follow_search():
                self._history.save(self._tuning)
            self._emit(replace(self._progress(now), long_run=self._long_run()))

    def save(self) -> None:
        self._follow_search()
        self._history.save(self._tuning)

    def _follow_search(self) -> bool:
        """Brings the tuning's record up to date, and says whether it has changed enough to be stored."""
        tuning, goal, verifier = self._tuning, self._schedule.goal, self._schedule.verifier
        before = dict(tuning.limits), len(tuning.leaders), len(tuning.machines), len(tuning.notes)
        tuning.seconds, workers = self._runner.now(), self._runner.workers()
        tuning.machines = sorted({*tuning.machines, *workers.values()})
        tuning.jobs = len(workers) or tuning.jobs
        for problem in tuning.problems:
            if (now := verifier.limits[problem.key]) != (then := tuning.limits[problem.key]):
                self._emit(LimitChanged(problem.name, then, now, goal.target.measure))
        if len(verifier.matches) > len(tuning.matches):
            tuning.search_seconds = tuning.seconds
            tuning.finalist, tuning.planned_pairs = verifier.matches[-1].finalist, verifier.matches[-1].most_pairs
        tuning.limits, tuning.matches = verifier.limits, list(verifier.matches)
        tuning.trials = self._schedule.search.trials
        if verifier.queue is None:
            choice, gain = self._schedule.surrogate.incumbent()
            incumbent = goal.space.setting(choice)
            if not tuning.leaders or tuning.leaders[-1][2] != incumbent or abs(tuning.leaders[-1][1] - gain) > 0.02:
                tuning.leaders.append((round(tuning.seconds, 2), round(gain, 4), incumbent))
        return before != (tuning.limits, len(tuning.leaders), len(tuning.machines), len(tuning.notes))

    def _progress(self, now: float) -> Progress:
        goal, surrogate = self._schedule.goal, self._schedule.surrogate
        if queue := self._schedule.verifier.queue:
            changes = self._tuning.changes(queue.match.finalist)
            return Progress(now, goal.budget, self._runs, changes, turn=len(queue.runs) // 2 + 1)
        incumbent = surrogate.incumbent()[0]
        progress = Progress(now, goal.budget, self._runs, self._tuning.changes(goal.space.setting(incumbent)))
        lead, doubt = surrogate.lead(incumbent, goal.space.origin)
        # A figure is shown only once it is more than one run's luck.
        if lead <= 2 * doubt or len(surrogate.evidence.runs_of(incumbent)) < 2:
            return progress
        if not goal.target.timed or math.inf in surrogate.limits.baseline_seconds.values():
            return replace(progress, gain=math.exp(lead))
        before = surrogate.expected_seconds(goal.space.origin, next(iter(self._runner.workers().values()), ""))
        return replace(progress, gain=math.exp(lead), baseline_seconds=statistics.geometric_mean(before.tolist()))

    def _long_run(self) -> LongRun | None:
        running = self._runner.under_way() if isinstance(self._runner, LocalRunner) else []
        seconds, problem, standing = max(running, key=lambda each: each[0], default=(0.0, "", Standing()))
        return None if seconds < _LONG_RUN_SECONDS else LongRun(seconds, standing, self._tuning.maximise[problem])
