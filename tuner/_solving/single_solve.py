"""`xtune solve`: a race of settings, or of one alone, which is the stored best if there is one."""

import time
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import closing
from dataclasses import replace
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING

from tuner._core.answers import Entrant, Report, Solved
from tuner._core.errors import InputError, TunerError
from tuner._core.records import (
    FAILED,
    INTERRUPTED,
    NO_LIMIT,
    Facts,
    Job,
    Outcome,
    Run,
    Setting,
    Value,
    as_setting,
)
from tuner._input.destinations import check_solution_path, deliver_solution
from tuner._planning.options import Options
from tuner._planning.plan import (
    NothingToTune,
    Plan,
    fixed_time_limit,
    make_plan,
    problem_notes,
    seed_of,
    threads_of,
    workload_for,
)
from tuner._planning.stored import of_findings, options_for, similar_tuning, stored_for
from tuner._planning.task import Task
from tuner._runners.background import Background
from tuner._runners.lane import Lane
from tuner._runners.machine import usable_cores
from tuner._runners.race import Race
from tuner._runners.signals import Signals
from tuner._solving import logs
from tuner._solving.crew import Crew, first_reading
from tuner._solving.places import FIXED_SEED, Places, places_for
from tuner._verification.cross_check import CrossCheck
from tuner._verification.race_judge import RaceJudge
from tuner.events import Listener, Note, Paused, RaceProgress, Reading

if TYPE_CHECKING:
    from tuner._history.findings import Findings

# Stopping a loser politely saves a new worker's start.
_PATIENCE_WITH_LOSERS = 0.12
Tune = Callable[[Task, Listener, float, Callable[[], bool]], "Findings"]


class Solving:
    """One solve, or many with warm workers. The answer goes first: a race is recorded on `record` or `close`."""

    def __init__(
        self, emit: Listener, tune: Tune, solution_path: Path | None, stays_warm: bool = False, console: int = 1
    ) -> None:
        """`tune` is for a solve that tunes first. `console` is the file descriptor for a log that is to be printed."""
        self._emit, self._tune, self.solution_path = emit, tune, solution_path
        self._stays_warm, self._console = stays_warm, console
        self._crew, self._keeper = Crew(), Background("recorder")
        self._unrecorded: Callable[[], None] | None = None
        self._recording: Future[None] | None = None
        self.recorded, self.is_closing = 0, False

    def places(self, task: Task, size: int) -> Places:
        # Recording the last race would count as load.
        self.wait_for_record()
        return places_for(task, size, self._crew.idle_cores)

    def solve(
        self, task: Task, started: float, signals: Signals, is_cancelled: Callable[[], bool] = lambda: False
    ) -> Solved:
        """`started` is the time.monotonic() from which a tuning's --time counts. The solve holds `signals`."""

        def should_stop() -> bool:
            return signals.has_come() or is_cancelled()

        if len(task.problems) > 1:
            raise InputError(f"xtune solve takes one problem, not {len(task.problems)}.")
        if self.solution_path:
            check_solution_path(self.solution_path, task.input_files)
        self.wait_for_record()
        is_tuned, notes = task.request.tuner_mode == 1, list[str]()
        stored = (
            of_findings(self._tune(task, self._emit, started, should_stop)) if is_tuned else stored_for(task, notes)
        )
        task, options = options_for(task, stored, notes)
        signals.is_holding = True
        try:
            solved = self._raced(task, options, should_stop)
        except BaseException:
            self._crew.close()
            raise
        finally:
            self._emit(Paused())
        if self._stays_warm and not self.is_closing:
            self._crew.replace_the_killed(task.solver.name)
        else:
            self._crew.close()
        if solved.outcome.status == "crashed":
            raise TunerError(f"{task.problems[0].path}: {task.solver.title} failed: {solved.outcome.note}")
        # A tuning has said its notes already.
        notes = [] if is_tuned else [*task.notes, *task.request.idle_flags(), *notes, *solved.notes]
        return self.delivered(replace(solved, notes=list(dict.fromkeys(notes))))

    def delivered(self, solved: Solved) -> Solved:
        """With its solution written. If that fails, the result is still to be shown."""
        if self.solution_path is None:
            return solved
        try:
            return replace(solved, notes=solved.notes + deliver_solution(self.solution_path, solved.values))
        except TunerError as error:
            return replace(solved, failure=error)

    def record(self) -> None:
        """In the background."""
        if (record := self._unrecorded) is not None:
            self._unrecorded, self._recording = None, self._keeper.submit(record)

    def wait_for_record(self) -> None:
        self.record()
        recording, self._recording = self._recording, None
        if recording and (error := recording.exception()):
            self._emit(Note(f"This race is not recorded: {error}", is_aside=True))
        elif recording:
            self.recorded += 1

    def close(self) -> None:
        self._crew.close()
        self.wait_for_record()
        self._keeper.close()

    def _raced(self, task: Task, options: Options, should_stop: Callable[[], bool]) -> Solved:
        solver, (problem,), wished = task.solver, task.problems, task.own_logging | options.together
        relay = logs.LogRelay(logs.wishes(solver, wished, task.input_files, self._console), solver.final_report)
        # A Highs object writes its own files once it has the answer.
        is_highs = task.is_of_an_object and problem.tool in ("", "highspy")
        files = logs.file_wishes(solver, options.together if is_highs else wished, task.input_files)
        places = self.places(task, problem.size)
        lanes = self._crew.lanes(places.racers)
        if (facts := self._read(task, lanes, should_stop)) is None:
            return Solved(Outcome("limit", 0.0, note=INTERRUPTED), None, options.together, None, [], [])
        notes, task = problem_notes(task, {problem.key: facts}), _holding_the_answers_kind(task, options, facts)
        notes += filter(None, [places.why_alone])
        plan = None if task.request.race is None or places.why_alone == FIXED_SEED else _plan(task, facts, notes)
        folder = task.series_folder if plan else None
        # Alone, every option is as good as fixed.
        workload = plan.workload if plan else workload_for(solver, options.together, task.request.relax)
        fixed = dict(workload.fixed)
        first, baseline = (_setting(task, each, fixed) for each in (options.together, options.baseline))
        details = {name: wished[name] for name in solver.log_details if name in wished and relay.is_wanted}
        workload = replace(workload, fixed=fixed | details, withheld=workload.withheld.difference(details))
        workload = replace(workload, keep_solution=True, keep_state=task.is_of_an_object or bool(files))
        workload = replace(workload, baseline=first, shuffle="none")
        job = Job(problem.key, first, 0, "race" if plan else "baseline", _limit(task, fixed))
        job = replace(job, threads=places.first_threads if plan else usable_cores())
        trusted = replace(job, setting=first if options.verdict == "improved" else baseline, threads=1)
        jobs = import_module("tuner._solving.line_up").racers(task, plan, job, places.racers) if plan else [job]
        with closing(Race(problem, workload, None, lanes)) as race:
            for each in jobs:
                race.enter(each)
            judge = self._judge(race, trusted, facts, relay, should_stop)
            winner = judge.decide(_PATIENCE_WITH_LOSERS * self._stays_warm)
        run, outcome = judge.answer(winner)
        racers = [(each, racer.report) for each, racer in zip(judge.runs, race.racers, strict=True) if racer.report]
        report = racers[run.number - 1][1]
        relay.finish(racers[0][1].log, run.number - 1, report.log)
        if plan and folder and outcome.note != INTERRUPTED:
            discards = task.request.history_mode == "discard" and task.request.tuner_mode != 1
            record = import_module("tuner._solving.series").record
            self._unrecorded = partial(record, folder, plan, racers, winner, outcome, self._emit, discards)
        if task.request.name is None and not options.verdict and not self._stays_warm:
            notes += similar_tuning(task, facts)
        solved = Solved(
            outcome,
            None if outcome.status == "wrong" else report.values,
            fixed | dict(run.job.setting),
            options.verdict if run.job.setting == racers[0][0].job.setting else None,
            notes + relay.notes,
            [_entrant(task, fixed, each) for each in judge.runs],
            facts,
            report.state,
            is_from_races=options.is_from_races,
        )
        if not files or outcome.status in FAILED:
            return solved
        try:
            if idle := self._crew.lanes(1)[0].write_files(problem, workload, solved, files):
                solved.notes.append(f"These options have no effect in a solve of xtune's: {', '.join(idle)}.")
        except TunerError as error:
            return replace(solved, failure=error)
        return solved

    def _judge(
        self, race: Race, trusted: Job, facts: Facts, relay: logs.LogRelay, should_stop: Callable[[], bool]
    ) -> RaceJudge:
        cross_check = CrossCheck({trusted.problem: facts.maximise}, trusted.setting)

        def record(job: Job, report: Report) -> list[Run]:
            place = next(place for place, racer in enumerate(race.racers, 1) if racer.report is report)
            return cross_check.news(Run(place, 0, job, report.outcome))

        def follow() -> bool:
            if relay.is_wanted and race.racers[0].report is None:
                relay.more(race.racers[0].lane.process.log_so_far(relay.place))
            if not relay.is_on_console:
                standings = [racer.heard.standing for racer in race.running]
                self._emit(RaceProgress(standings, facts.maximise, max(each.seconds for each in race.racers)))
            return should_stop()

        return RaceJudge(race, trusted, facts.maximise, record, follow)

    def _read(self, task: Task, lanes: list[Lane], should_stop: Callable[[], bool]) -> Facts | None:
        """None if it is stopped."""
        (problem,), started, is_race = task.problems, time.monotonic(), task.request.race is not None
        readings = [
            lane.load(problem, replace(task.inspection, examines=is_race, keep_solution=True)) for lane in lanes
        ]
        if is_race:
            # The search's libraries load while the workers read.
            import_module("tuner._solving.series")
        while not (reading := first_reading(readings, 0.2)):
            if should_stop():
                self._crew.close()
                return None
            if problem.working_copy:
                self._emit(Reading(problem, time.monotonic() - started))
        # Those that have not begun would pile up behind a worker that is starting. A run reads for itself.
        for each in readings:
            each.cancel()
        return reading.result()


def _holding_the_answers_kind(task: Task, options: Options, facts: Facts) -> Task:
    """Also fixes the seed, and an LP's algorithm if another could not give a basis under the fixed controls."""
    solver, given = task.solver, options.together
    held = {name: value for name, value in given.items() if solver.controls[name].role == "seed"}
    if facts.kind == "lp" and any(name in options.fixed for name, _ in solver.keeping_basis(given)):
        held[solver.algorithm_control] = given.get(
            solver.algorithm_control, solver.controls[solver.algorithm_control].default
        )
    return task.with_options(options._replace(fixed=options.fixed | held))


def _plan(task: Task, facts: Facts, notes: list[str]) -> Plan | None:
    try:
        return make_plan(task, {task.problems[0].key: facts})
    except NothingToTune:
        if task.method_text is not None:
            raise
    notes.append("There is no race, since every option that the racers could change is fixed.")
    return None


def _setting(task: Task, options: dict[str, Value], fixed: dict[str, Value]) -> Setting:
    controls = task.solver.controls
    return as_setting({n: value for n, value in options.items() if value != controls[n].default and n not in fixed})


def _limit(task: Task, fixed: dict[str, Value]) -> float:
    own = task.request.run_limit or fixed_time_limit(task.solver, fixed) or NO_LIMIT
    own = max(0.0, min(own, task.own_limit - task.seconds_on_clock))
    return own if task.request.tuner_mode == 1 else min(own, task.request.budget)


def _entrant(task: Task, fixed: dict[str, Value], run: Run) -> Entrant:
    controls, solver = fixed | dict(run.job.setting), task.solver
    has_threads = any(solver.controls[name].role == "threads" for name in controls)
    threads = threads_of(solver, controls) or usable_cores() if has_threads else run.job.threads
    return Entrant(controls, run.outcome, run.job.permutation or seed_of(solver, controls), threads)
