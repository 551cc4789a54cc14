"""Takes every run of HiGHS for the length of a block. What workers cannot do, or do no faster, runs in place."""

import itertools
import threading
import time
import weakref
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from tuner.acceleration.in_place import InPlace
from tuner.acceleration.journal import Journal
from tuner.acceleration.objects import tune_first
from tuner.acceleration.tools.exchange import problem_in, put_answer
from tuner.config.configuration import Config, Options
from tuner.config.stored import options_for, stored_for
from tuner.core.errors import Message, TunerError
from tuner.core.records import Facts, Value, shortcomings
from tuner.core.results import SolveResult
from tuner.events import Listener, Note
from tuner.history.related import is_same_kind, is_similar
from tuner.history.store import FILE_NAME, History
from tuner.io.solutions import check_solution_path
from tuner.racing.session import SolveSession
from tuner.runners.signals import Signals
from tuner.solvers.highs import inspection
from tuner.solvers.highs.patch import intercepting

# A race costs about this much, so a kind of model that was last solved within it stays in place.
QUICK_SECONDS = 0.25
# The first model of a kind is tried for so long on a copy, unless copying it would take as long.
_TRIAL_SECONDS, _MOST_NONZEROS_TRIED = 0.1, 200_000
_BYTES_PER_NONZERO, _MOST_NOTES = 25, 50


class Folders:
    """A script may solve models of several kinds. Each kind gets a folder of its own: NAME, NAME.2 and so on."""

    def __init__(self, first: Path) -> None:
        self._first, self._kinds = first, dict[Path, list[Facts]]()

    def of(self, facts: Facts, claims: bool = True) -> Path:
        """The folder that has this kind, or else the first that has none."""
        others = (self._first.with_name(f"{self._first.name}.{number}") for number in itertools.count(2))
        for folder in itertools.chain([self._first], others):
            if folder not in self._kinds:
                self._kinds[folder] = _stored_in(folder)
            if not (known := self._kinds[folder]) or any(is_same_kind(each, facts) for each in known):
                break
        if claims and facts not in known:
            known.append(facts)
        return folder


def _stored_in(folder: Path) -> list[Facts]:
    with suppress(TunerError, OSError):
        if (folder / FILE_NAME).is_file():
            with closing(History(folder)) as history:
                return [problem.facts for entry in history.entries.values() for problem in entry.problems]
    return []


@dataclass
class _Pace:
    facts: Facts
    is_hot: bool
    seconds: float


class Block:
    """`script` is the stem of the script that `xtune solve` runs."""

    def __init__(self, config: Config, emit: Listener, solution_path: Path | None, script: str = "") -> None:
        # The user's code may change the working folder.
        flags = replace(config.flags, problems=(), output=config.flags.folder("any").parent.absolute())
        self._config, self._emit, self._script = replace(config, flags=flags, is_of_an_object=True), emit, script
        self._limit = min(flags.run_limit or flags.budget, flags.budget)
        solution_path = solution_path and solution_path.absolute()
        if solution_path:
            check_solution_path(solution_path, config.input_files)
        self._solving = SolveSession(emit, tune_first, solution_path, stays_warm=True)
        self._folders = Folders(flags.folder(script or "model"))
        self._has_folder = bool(script) or flags.name is not None
        self._paces: list[_Pace] = []
        self._stored: dict[Path, Options] = {}
        # Those of the last solve in place, after its kind of model and the own options that they rest on.
        self._last_options: tuple[_Pace | None, dict[str, Value] | None, Options] = None, None, Options({}, {})
        self._raced_in: set[Path] = set()
        self._noted: set[str] = set()
        self._workers, self._books = threading.Lock(), threading.RLock()
        self._journal: Callable[[], Journal | None] = lambda: None
        # The solve that Ctrl-C has stopped, if any.
        self.interrupted: list[SolveResult] = []
        self._taken = self._raced = 0
        # The cases of --fail-on that some solve has met.
        self.shortcomings: set[str] = set()

    @property
    def counts(self) -> tuple[int, int, int]:
        """How many solves it has taken, raced and learned from."""
        return self._taken, self._raced, self._solving.recorded

    def new_journal(self) -> Journal:
        """The block adds its solves to it for as long as someone else holds it, so that they can still be asked for."""
        self._journal = weakref.ref(journal := Journal())
        return journal

    @contextmanager
    def open(self) -> Iterator[None]:
        try:
            with intercepting(self.run, everywhere=True):
                yield
        finally:
            self.close()

    def close(self) -> None:
        """A solve in another thread keeps the workers, and ends them itself."""
        self._solving.is_closing = True
        with Signals():
            self._solving.wait_for_record()
            if self._workers.acquire(blocking=False):
                self._release_workers()

    def run(self, highs: Any) -> Any:
        """Does what `highs.run()` does."""
        started, facts, is_hot = (
            time.monotonic(),
            inspection.facts_of(highs, self._config.flags.relax),
            inspection.is_hot(highs),
        )
        if facts.columns and not self._is_known_to_be_quick(facts, is_hot):
            with Signals(is_holding=False) as signals:
                try:
                    if found := self._by_workers(highs, facts, is_hot, started, signals):
                        self._count(facts, is_hot, found[1].outcome.seconds, len(found[1].racers) > 1)
                        self._keep(found[1], signals.has_come())
                        return found[0]
                except Exception as error:
                    if signals.has_come():
                        raise
                    cause = error.message if isinstance(error, TunerError) else str(error)
                    self._note(Message("HiGHS solves in place, since xtune could not: ", cause))
        solve = InPlace(highs, facts, self._journal() is not None or bool(self._solving.solution_path))
        is_interrupted = True
        try:
            status = solve.run(self._options_in_place(solve, facts, is_hot), self._limit, self._config.flags.relax)
            is_interrupted = False
            return status
        finally:
            self._count(facts, is_hot, solve.seconds, is_raced=False)
            if solve.solved:
                self._keep(self._solving.delivered(solve.solved), is_interrupted)

    def _by_workers(
        self, highs: Any, facts: Facts, is_hot: bool, started: float, signals: Signals
    ) -> tuple[Any, SolveResult] | None:
        is_tried = self._may_stay and not self._pace(facts, is_hot) and facts.nonzeros <= _MOST_NONZEROS_TRIED
        if QUICK_SECONDS and is_tried and inspection.is_solved_within(highs, _TRIAL_SECONDS):
            return None
        if obstacle := inspection.obstacle(highs, facts):
            self._note(f"A model with {obstacle} is solved in place, by HiGHS alone.")
            return None
        if not self._workers.acquire(blocking=False):
            self._note("While one solve has the workers, those of other threads run in place.")
            return None
        try:
            options = inspection.options_of(highs)
            if self._may_stay and self._config.flags.race == "auto":
                places = self._solving.places(
                    self._config_for(None, facts, options), _BYTES_PER_NONZERO * facts.nonzeros
                )
                if places.why_alone:
                    self._note(places.why_alone)
                    return None
            config = self._config_for(highs, facts, options)
            solved = self._solving.solve(config, started, signals, partial(inspection.is_cancelled, highs))
            self._stored.pop(config.flags.folder(""), None)
            self._last_options = None, None, Options({}, {})
            if solved.outcome.status == "wrong":
                raise TunerError(f"the answer of its workers failed the checks: {solved.outcome.note}.")
            status = put_answer(highs, solved)
            self._solving.record()
            return status, solved
        finally:
            self._release_workers()

    def _release_workers(self) -> None:
        try:
            if self._solving.is_closing:
                self._solving.close()
        finally:
            self._workers.release()

    @property
    def _may_stay(self) -> bool:
        """Whether the object's own run can do all that the flags ask for."""
        flags = self._config.flags
        return self._config.solver.name == "highs" and not flags.start and flags.tuner_mode != 1

    def _is_known_to_be_quick(self, facts: Facts, is_hot: bool) -> bool:
        if not (QUICK_SECONDS and self._may_stay):
            return False
        return pace.seconds < QUICK_SECONDS if (pace := self._pace(facts, is_hot)) else is_hot

    def _pace(self, facts: Facts, is_hot: bool) -> _Pace | None:
        return next((each for each in self._paces if each.is_hot == is_hot and is_similar(each.facts, facts)), None)

    def _config_for(self, highs: Any | None, facts: Facts, options: dict[str, Value]) -> Config:
        """With `highs`, it is for a race. A folder is tuned or emptied only for its first."""
        with self._books:
            flags, folder = self._config.flags, self._folders.of(facts, claims=highs is not None)
            if folder in self._raced_in:
                flags = replace(flags, mode=None, history=None if flags.history_mode == "discard" else flags.history)
            if highs is not None:
                self._raced_in.add(folder)
        learns = flags.name is not None or flags.tuner_mode == 1
        name = folder.name if self._has_folder or self._config.flags.tuner_mode == 1 else None
        flags = replace(flags, name=name, no_output=flags.no_output or not learns)
        config = replace(self._config, flags=flags).with_own_options(options)
        if highs is None:
            return config
        config = replace(config, seconds_on_clock=inspection.seconds_on_clock(highs, facts))
        return config.with_problems([problem_in(highs, self._script or "model")])

    def _options_in_place(self, solve: InPlace, facts: Facts, is_hot: bool) -> Options:
        """A hot re-solve, which is what most quick ones are, must not pay for looking anything up."""
        is_given = self._config.baseline or self._config.overrides or self._config.method_text
        if self._config.solver.name != "highs" or not (self._has_folder or is_given):
            return Options({}, {})
        pace, (last_pace, last_own, last) = self._pace(facts, is_hot), self._last_options
        if pace and pace is last_pace and (last_own is None or last_own == solve.own):
            return last
        try:
            config, notes = self._config_for(None, facts, solve.own), list[str]()
            if (folder := config.flags.folder("model")) not in self._stored:
                self._stored[folder] = stored_for(config, notes)
            stored = self._stored[folder].when(is_hot).without_xtune
            options = options_for(config, stored, notes)[1] if is_given or stored.together else Options({}, {})
        except TunerError as error:
            options, notes = (
                Options(self._config.fixed, {}),
                [Message("The stored setting is not used: ", error.message)],
            )
        for note in notes:
            self._note(note)
        self._last_options = pace, solve.own if options.together else None, options
        return options

    def _count(self, facts: Facts, is_hot: bool, seconds: float, is_raced: bool) -> None:
        with self._books:
            self._taken, self._raced = self._taken + 1, self._raced + is_raced
            if (pace := self._pace(facts, is_hot)) is None:
                self._paces.append(pace := _Pace(facts, is_hot, 0.0))
            # One lucky solve is not to keep the next slow one from the workers.
            pace.facts, pace.seconds = facts, max(seconds, pace.seconds / 4)

    def _keep(self, solved: SolveResult, is_interrupted: bool) -> None:
        self.interrupted[:] = [solved] * is_interrupted
        self.shortcomings |= shortcomings(solved.outcome)
        if (journal := self._journal()) is not None:
            journal.add(solved)
        wrong = [f"HiGHS's answer is wrong: {solved.outcome.note}."] * (solved.outcome.status == "wrong")
        for note in (*solved.notes, *wrong, *([solved.failure.message] if solved.failure else [])):
            self._note(note)

    def _note(self, line: str) -> None:
        if line not in self._noted and len(self._noted) < _MOST_NOTES:
            self._noted.add(line)
            self._emit(Note(Message(line, " Further notes are left out." * (len(self._noted) == _MOST_NOTES))))
