"""Solves alone or as a race, on workers that can stay warm for the next solve."""

import math
import time
from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import closing, suppress
from dataclasses import replace
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import psutil

from tuner.config.configuration import Config, setting_of
from tuner.config.plan import (
    NothingToTune,
    Plan,
    fixed_time_limit,
    make_plan,
    problem_notes,
    run_config_for,
    seed_of,
    threads_of,
)
from tuner.config.rescues import rescues
from tuner.config.stored import Options, of_result, options_for, stored_for
from tuner.core.controls import needs_xtune, setting_text
from tuner.core.errors import InputError, Message, Option, TunerError, counted
from tuner.core.records import FAILED, INTERRUPTED, NO_LIMIT, Facts, Job, Outcome, Run, RunConfig, Value
from tuner.core.results import RacerResult, RunOutput, SolveResult
from tuner.events import Listener, Note, Paused, RaceProgress, Reading
from tuner.io.solution_file import check_solution_path, delivered
from tuner.racing import logs
from tuner.runners.base import Background
from tuner.runners.local import Worker
from tuner.runners.machine import idle_cores, usable_cores, usable_memory
from tuner.runners.race import Race
from tuner.runners.signals import Signals
from tuner.verification.cross_check import CrossCheck, claim_beyond
from tuner.verification.race_judge import RaceJudge

if TYPE_CHECKING:
    from tuner.history.result import TuningResult


# Seeing the load takes time, which a loop of short races should not pay for each.
_SECONDS_BETWEEN_LOOKS = 3.0

# For --race auto: a first guess at a racer's memory, and the number beyond which more racers add little.
_BYTES_PER_RACER, _BYTES_PER_BYTE_OF_MODEL, _MOST_RACERS = 1e8, 15, 16
FIXED_SEED = Message(
    "There is no race, since a fixed seed asks for the same answer each time. ",
    Option("race", 2),
    " races with that seed.",
)
# Stopping a loser politely saves a new worker's start.
_PATIENCE_WITH_LOSERS = 0.12
Tune = Callable[[Config, Listener, float, Callable[[], bool]], "TuningResult"]


class WorkerPool:
    """The workers of a solve. They can stay warm for the next."""

    def __init__(self) -> None:
        self._workers: list[Worker] = []
        self._idle_cores, self._looked_at = 0, -math.inf

    def workers(self, count: int) -> list[Worker]:
        """Those that are ready come first."""
        self._workers += [Worker(f"racer-{number + 1}") for number in range(len(self._workers), count)]
        return sorted(self._workers, key=lambda worker: not worker.is_ready)[:count]

    def idle_cores(self) -> int:
        """A worker that is starting anew will be one of the racers, so its core counts."""
        if time.monotonic() > self._looked_at + _SECONDS_BETWEEN_LOOKS:
            workers = []
            for pid in filter(None, (worker.process.pid or worker.process.started_pid for worker in self._workers)):
                with suppress(psutil.Error):
                    workers.append(psutil.Process(pid))
            self._idle_cores, self._looked_at = idle_cores(workers), time.monotonic()
        return self._idle_cores

    def replace_the_killed(self, solver: str) -> None:
        for worker in self._workers:
            if not worker.is_ready:
                worker.warm_up(solver)

    def close(self) -> None:
        while self._workers:
            self._workers.pop().close()


def first_reading(readings: list[Future[Facts]], seconds: float) -> Future[Facts] | None:
    """One that has succeeded or found bad input; a failure only if all have failed. None after `seconds`."""
    wait([each for each in readings if not each.done()], seconds * (_settled(readings) is None), FIRST_COMPLETED)
    return _settled(readings)


def _settled(readings: list[Future[Facts]]) -> Future[Facts] | None:
    done = [each for each in readings if each.done()]
    telling = (each for each in done if isinstance(each.exception(), InputError | None))
    return next(telling, done[0] if len(done) == len(readings) else None)


class RaceSize(NamedTuple):
    """How many racers a solve gets."""

    racers: int
    # The first racer may use them all, as it would alone.
    cores: int
    # For --race auto, a note on why there is only one.
    why_alone: str = ""


def race_size(config: Config, size: int, idle_cores: Callable[[], int]) -> RaceSize:
    """`size` is the model's, in bytes."""
    cores, flags, given = usable_cores(), config.flags, config.baseline | config.fixed
    if flags.race != "auto":
        return RaceSize(int(flags.race or 1), cores)
    if not flags.job_count and any(config.solver.controls[name].role == "seed" for name in given):
        return RaceSize(1, cores, FIXED_SEED)
    threads = threads_of(config.solver, given) or cores
    room = int(usable_memory() // (_BYTES_PER_RACER + _BYTES_PER_BYTE_OF_MODEL * size))
    if not flags.job_count and min(cores // threads, room) < 2:
        return RaceSize(1, cores, "There is no race: this machine has the cores or the memory for only one solve.")
    wanted = flags.job_count or idle_cores() // threads
    if not flags.job_count and wanted < 2:
        return RaceSize(1, cores, "There is no race while other work keeps the cores busy.")
    return RaceSize(max(1, min(wanted, room, _MOST_RACERS)), wanted)


def _room_for_the_first(config: Config, run_config: RunConfig, jobs: list[Job]) -> float:
    """The cores that it can use without crowding the other racers."""
    first, *others = jobs
    if any(config.solver.controls[name].role == "threads" for name in run_config.fixed):
        # Then every racer has the threads that the user has asked for.
        return math.inf
    # A control of xtune's own keeps a second core busy all along.
    return max(1, first.threads - len(others)) + needs_xtune(first.setting)


class SolveSession:
    """One solve, or many with warm workers. The answer goes first: a race is recorded on `record` or `close`."""

    def __init__(
        self, emit: Listener, tune: Tune, solution_path: Path | None, stays_warm: bool = False, console: int = 1
    ) -> None:
        """`tune` is for a solve that tunes first. `console` is the file descriptor for a log that is to be printed."""
        self._emit, self._tune, self._solution_path = emit, tune, solution_path
        self._stays_warm, self._console = stays_warm, console
        self._pool, self._recorder = WorkerPool(), Background("recorder")
        self._unrecorded: Callable[[], None] | None = None
        self._recording: Future[None] | None = None
        self.recorded, self.with_stored_setting, self.is_closing = 0, 0, False

    def places(self, config: Config, size: int) -> RaceSize:
        # Recording the last race would count as load.
        self.wait_for_record()
        return race_size(config, size, self._pool.idle_cores)

    def solve(
        self, config: Config, started: float, signals: Signals, is_cancelled: Callable[[], bool] = lambda: False
    ) -> SolveResult:
        """`started` is the time.monotonic() from which a tuning's --time counts. The solve holds `signals`."""

        def should_stop() -> bool:
            return signals.has_come() or is_cancelled()

        if len(config.problems) > 1:
            raise InputError(f"xtune solve takes one problem, not {len(config.problems)}.")
        if self._solution_path:
            check_solution_path(self._solution_path, config.input_files)
        self.wait_for_record()
        is_tuned, notes = config.flags.tuner_mode == 1, list[str]()
        stored = (
            of_result(self._tune(config, self._emit, started, should_stop)) if is_tuned else stored_for(config, notes)
        )
        options = options_for(config, stored, notes)
        self.with_stored_setting += bool(options.changes)
        signals.is_holding = True
        try:
            began = time.monotonic()
            solved = self._raced(config, options, should_stop)
            if solved.outcome.status in FAILED and len(solved.racers) == 1:
                solved = self._rescued(config, options, solved, began, should_stop)
        except BaseException:
            self._pool.close()
            raise
        finally:
            self._emit(Paused())
        if self._stays_warm and not self.is_closing:
            self._pool.replace_the_killed(config.solver.name)
        else:
            self._pool.close()
        if solved.outcome.status == "crashed":
            failure = f"{config.problems[0].path}: {config.solver.title} failed: {solved.outcome.note}"
            raise TunerError("\n".join([failure, *solved.notes]))
        # A tuning has said its notes already.
        notes = [] if is_tuned else [*config.notes, *config.flags.idle_flags(), *notes, *solved.notes]
        return delivered(replace(solved, notes=list(dict.fromkeys(notes))), self._solution_path)

    def record(self) -> None:
        """In the background."""
        if (record := self._unrecorded) is not None:
            self._unrecorded, self._recording = None, self._recorder.submit(record)

    def wait_for_record(self) -> None:
        self.record()
        recording, self._recording = self._recording, None
        if recording and (error := recording.exception()):
            self._emit(Note(f"This race is not recorded: {error}", is_aside=True))
        elif recording:
            self.recorded += 1

    def close(self) -> None:
        self._pool.close()
        self.wait_for_record()
        self._recorder.close()

    def _rescued(
        self, config: Config, options: Options, failed: SolveResult, began: float, should_stop: Callable[[], bool]
    ) -> SolveResult:
        """The first answer with another setting, within the same time limit. Without one, the failure."""
        assert failed.facts is not None
        deadline, tried = began + _limit(config, options.together), 0
        held = _holding_the_answers_kind(config, options, failed.facts).fixed
        why = f"{config.solver.title} failed: {failed.outcome.note}"
        for changes in rescues(config.solver, failed.facts.kind, options.together, held, failed.outcome):
            if should_stop() or (left := deadline - time.monotonic()) <= 0:
                break
            alone = replace(config, flags=replace(config.flags, race=None), own_limit=left, seconds_on_clock=0.0)
            solved = self._raced(alone, replace(options, changes=options.changes | changes, verdict=None), should_stop)
            tried += 1
            if _answers(solved, failed):
                notes = [*solved.notes, f"This answer is from {setting_text(changes)}. Without that, {why}"]
                return replace(solved, notes=notes)
        notes = [f"xtune has tried {counted(tried, 'other setting')}, and none has given a solution."] if tried else []
        if failed.outcome.status == "crashed" and not should_stop():
            (worker,) = self._pool.workers(1)
            notes += worker.load(config.problems[0], replace(config.inspection, examines=True)).result().ranges
        return replace(failed, notes=[*failed.notes, *notes])

    def _raced(self, config: Config, options: Options, should_stop: Callable[[], bool]) -> SolveResult:
        solver, (problem,), wished = config.solver, config.problems, config.own_logging | options.together
        relay = logs.LogRelay(logs.wishes(solver, wished, config.input_files, self._console), solver.final_report)
        # A Highs object writes its own files once it has the answer.
        is_highs = config.is_of_an_object and problem.tool in ("", "highspy")
        files = logs.file_wishes(solver, options.together if is_highs else wished, config.input_files)
        places = self.places(config, problem.size)
        workers = self._pool.workers(places.racers)
        if (facts := self._read(config, workers, should_stop)) is None:
            return SolveResult(Outcome("limit", 0.0, note=INTERRUPTED), None, options.together, None, [], [])
        notes, config = problem_notes(config, {problem.key: facts}), _holding_the_answers_kind(config, options, facts)
        notes += filter(None, [places.why_alone])
        plan = None if config.flags.race is None or places.why_alone == FIXED_SEED else _plan(config, facts, notes)
        folder = config.series_folder if plan else None
        # Alone, every option is as good as fixed.
        run_config = plan.run_config if plan else run_config_for(solver, options.together, config.flags.relax)
        fixed = dict(run_config.fixed)
        first, baseline = (setting_of(solver, each, fixed) for each in (options.together, options.baseline))
        details = {name: wished[name] for name in solver.log_details if name in wished and relay.is_wanted}
        run_config = replace(run_config, fixed=fixed | details, withheld=run_config.withheld.difference(details))
        run_config = replace(run_config, keep_solution=True, keep_state=config.is_of_an_object or bool(files))
        run_config = replace(run_config, baseline=first, shuffle="none")
        job = Job(problem.key, first, 0, "race" if plan else "baseline", _limit(config, fixed))
        job = replace(job, threads=places.cores if plan else usable_cores())
        trusted = replace(job, setting=first if options.verdict == "improved" else baseline, threads=1)
        jobs = import_module("tuner.racing.portfolio").racers(config, plan, job, places.racers) if plan else [job]
        with closing(Race(problem, run_config, None, workers, _room_for_the_first(config, run_config, jobs))) as race:
            for each in jobs:
                race.enter(each)
            judge = self._judge(race, trusted, facts, relay, should_stop)
            winner = judge.decide(_PATIENCE_WITH_LOSERS * self._stays_warm)
        run, outcome = judge.answer(winner)
        racers = [(each, racer.output) for each, racer in zip(judge.runs, race.racers, strict=True) if racer.output]
        output = racers[run.number - 1][1]
        relay.finish(racers[0][1].log, run.number - 1, output.log)
        if plan and folder and outcome.note != INTERRUPTED:
            discards = config.flags.history_mode == "discard" and config.flags.tuner_mode != 1
            record = import_module("tuner.racing.series").record
            self._unrecorded = partial(record, folder, plan, racers, winner, outcome, self._emit, discards)
        solved = SolveResult(
            outcome,
            None if outcome.status == "wrong" else output.values,
            fixed | dict(run.job.setting),
            options.verdict if run.job.setting == racers[0][0].job.setting else None,
            notes + relay.notes,
            [_racer_result(config, fixed, each) for each in judge.runs],
            facts,
            output.state,
            is_from_races=options.is_from_races,
        )
        if not files or outcome.status in FAILED:
            return solved
        try:
            if idle := self._pool.workers(1)[0].write_files(problem, run_config, solved, files):
                solved.notes.append(f"These options have no effect in a solve of xtune's: {', '.join(idle)}.")
        except TunerError as error:
            return replace(solved, failure=error)
        return solved

    def _judge(
        self, race: Race, trusted: Job, facts: Facts, relay: logs.LogRelay, should_stop: Callable[[], bool]
    ) -> RaceJudge:
        cross_check = CrossCheck({trusted.problem: facts.maximise}, trusted.setting)

        def record(job: Job, output: RunOutput) -> list[Run]:
            place = next(place for place, racer in enumerate(race.racers, 1) if racer.output is output)
            return cross_check.news(Run(place, 0, job, output.outcome))

        def follow() -> bool:
            if relay.is_wanted and race.racers[0].output is None:
                relay.more(race.racers[0].worker.process.log_so_far(relay.place))
            if not relay.is_on_console:
                standings = [racer.heard.standing for racer in race.running]
                self._emit(RaceProgress(standings, facts.maximise, max(each.seconds for each in race.racers)))
            return should_stop()

        return RaceJudge(race, trusted, facts.maximise, record, follow)

    def _read(self, config: Config, workers: list[Worker], should_stop: Callable[[], bool]) -> Facts | None:
        """None if it is stopped."""
        (problem,), started, is_race = config.problems, time.monotonic(), config.flags.race is not None
        readings = [
            worker.load(problem, replace(config.inspection, examines=is_race, keep_solution=True)) for worker in workers
        ]
        if is_race:
            # The search's libraries load while the workers read.
            import_module("tuner.racing.series")
        while not (reading := first_reading(readings, 0.2)):
            if should_stop():
                self._pool.close()
                return None
            if problem.working_copy:
                self._emit(Reading(problem, time.monotonic() - started))
        # Those that have not begun would pile up behind a worker that is starting. A run reads for itself.
        for each in readings:
            each.cancel()
        return reading.result()


def _answers(solved: SolveResult, failed: SolveResult) -> bool:
    """Whether it has a checked solution, and claims nothing that the failed solve has proved false."""
    if solved.outcome.objective is None or solved.outcome.status in FAILED:
        return False
    sign = -1.0 if failed.facts and failed.facts.maximise else 1.0
    return failed.outcome.proven is None or not claim_beyond(solved.outcome, sign * failed.outcome.proven, sign)


def _holding_the_answers_kind(config: Config, options: Options, facts: Facts) -> Config:
    """Also fixes the seed, and an LP's algorithm if another could not give a basis under the fixed controls."""
    solver, given = config.solver, options.together
    held = {name: value for name, value in given.items() if solver.controls[name].role == "seed"}
    if facts.kind == "lp" and any(name in options.fixed for name, _ in solver.keeping_basis(given)):
        held[solver.algorithm_control] = given.get(
            solver.algorithm_control, solver.controls[solver.algorithm_control].default
        )
    return config.with_fixed(held, "the solve")


def _plan(config: Config, facts: Facts, notes: list[str]) -> Plan | None:
    try:
        return make_plan(config, {config.problems[0].key: facts})
    except NothingToTune:
        if config.method_text is not None:
            raise
    notes.append("There is no race, since every option that the racers could change is fixed.")
    return None


def _limit(config: Config, fixed: dict[str, Value]) -> float:
    own = config.flags.run_limit or fixed_time_limit(config.solver, fixed) or NO_LIMIT
    own = max(0.0, min(own, config.own_limit - config.seconds_on_clock))
    return own if config.flags.tuner_mode == 1 else min(own, config.flags.budget)


def _racer_result(config: Config, fixed: dict[str, Value], run: Run) -> RacerResult:
    controls, solver = fixed | dict(run.job.setting), config.solver
    has_threads = any(solver.controls[name].role == "threads" for name in controls)
    threads = threads_of(solver, controls) or usable_cores() if has_threads else run.job.threads
    return RacerResult(controls, run.outcome, run.job.permutation or seed_of(solver, controls), threads)
