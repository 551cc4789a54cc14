"""Takes every run of HiGHS for the length of a block. What workers cannot do, or do no faster, runs in place."""

import threading
import time
import weakref
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from tuner.acceleration.folders import Folders
from tuner.acceleration.in_place import InPlace
from tuner.acceleration.journal import Journal
from tuner.config.configuration import Config
from tuner.config.stored import Options, StoredSetting, options_for, stored_for
from tuner.core import ledger
from tuner.core.errors import Message, TunerError
from tuner.core.records import Facts, ProblemKind, Value
from tuner.core.results import SolveResult
from tuner.events import Listener, Note
from tuner.io.solution_file import check_solution_path, delivered
from tuner.runners.signals import Signals
from tuner.solvers.highs import inspection
from tuner.solvers.highs.patch import intercepting

# The code for races loads with the first solve that may be one. A script of quick solves does without it.
if TYPE_CHECKING:
    from tuner.racing.session import SolveSession

# A race costs about this much, so a model stays in place if the last of its type and size was solved within it.
QUICK_SECONDS = 0.25
# The first such model is tried for so long on a copy, unless copying it would take as long.
_TRIAL_SECONDS, _MOST_NONZEROS_TRIED = 0.1, 200_000
_BYTES_PER_NONZERO, _MOST_NOTES = 25, 50


class _SizeClass(NamedTuple):
    """The last solves of a class say whether the next is worth a race."""

    kind: ProblemKind
    is_hot: bool
    binary_digits_of_nonzeros: int


class Counts(NamedTuple):
    """Of a block's solves."""

    taken: int
    raced: int
    recorded: int
    with_stored_setting: int


class Block:
    """Its `run` takes the place of HiGHS's."""

    def __init__(self, config: Config, emit: Listener, solution_path: Path | None) -> None:
        # The user's code may change the working folder.
        flags = replace(config.flags, problems=(), output=config.flags.folder("any").parent.absolute())
        self._config, self._emit = replace(config, flags=flags, is_of_an_object=True), emit
        self._limit = min(flags.run_limit or flags.budget, flags.budget)
        self._solution_path = solution_path and solution_path.absolute()
        if self._solution_path:
            check_solution_path(self._solution_path, config.input_files)
        self._session: SolveSession | None = None
        self._name = Path(config.script).stem or "model"
        self._folders = Folders(flags.folder(self._name))
        self._has_folder = bool(config.script) or flags.name is not None or flags.tuner_mode == 1
        self._seconds: dict[_SizeClass, float] = {}
        self._stored: dict[Path, StoredSetting] = {}
        # Those of the last solve in place, after its class and the own options that they rest on.
        self._last_options: tuple[_SizeClass | None, dict[str, Value] | None, Options] = None, None, Options()
        self._raced_in: set[Path] = set()
        self._noted: set[str] = set()
        self._workers, self._books = threading.Lock(), threading.RLock()
        self._journal: Callable[[], Journal | None] = lambda: None
        # The solve that Ctrl-C has stopped, if any.
        self.interrupted: list[SolveResult] = []
        self._taken = self._raced = self._in_place_with_stored_setting = 0
        self.has_failed_to_write = False

    @property
    def counts(self) -> Counts:
        counts = Counts(self._taken, self._raced, 0, self._in_place_with_stored_setting)
        if self._session is None:
            return counts
        with_stored_setting = counts.with_stored_setting + self._session.with_stored_setting
        return counts._replace(recorded=self._session.recorded, with_stored_setting=with_stored_setting)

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
        if self._session is None:
            return
        self._session.is_closing = True
        with Signals():
            self._session.wait_for_record()
            if self._workers.acquire(blocking=False):
                self._release_workers(self._session)

    def run(self, highs: Any) -> Any:
        """Does what `highs.run()` does."""
        started, facts = time.monotonic(), inspection.facts_of(highs, self._config.flags.relax)
        size = _SizeClass(facts.kind, inspection.is_hot(highs), facts.nonzeros.bit_length())
        if facts.columns and not self._is_known_to_be_quick(size):
            with Signals(is_holding=False) as signals:
                try:
                    if found := self._by_workers(highs, facts, size, started, signals):
                        self._count(size, found[1].outcome.seconds, len(found[1].racers) > 1)
                        self._keep(found[1], signals.has_come())
                        return found[0]
                except Exception as error:
                    if signals.has_come():
                        raise
                    cause = error.message if isinstance(error, TunerError) else str(error)
                    self._note(Message("HiGHS solves in place, since xtune could not: ", cause))
        return self._in_place(highs, facts, size)

    def _in_place(self, highs: Any, facts: Facts, size: _SizeClass) -> Any:
        solve = InPlace(highs, facts, self._journal() is not None or bool(self._solution_path))
        options, is_interrupted = self._options_in_place(solve, size), True
        try:
            status = solve.run(options, self._limit, self._config.flags.relax)
            is_interrupted = False
            return status
        finally:
            self._count(size, solve.seconds, is_raced=False)
            self._in_place_with_stored_setting += bool(options.changes)
            if solve.solved:
                self._keep(delivered(solve.solved, self._solution_path), is_interrupted)
            elif is_interrupted:
                ledger.enter(ledger.FAILED_SOLVE)

    def _by_workers(
        self, highs: Any, facts: Facts, size: _SizeClass, started: float, signals: Signals
    ) -> tuple[Any, SolveResult] | None:
        is_tried = self._may_stay and size not in self._seconds and facts.nonzeros <= _MOST_NONZEROS_TRIED
        if QUICK_SECONDS and is_tried and inspection.is_solved_within(highs, _TRIAL_SECONDS):
            return None
        if obstacle := inspection.obstacle(highs, facts):
            self._note(f"A model with {obstacle} is solved in place, by HiGHS alone.")
            return None
        from tuner.acceleration.tools.exchange import problem_in, put_answer

        session = self._started_session()
        if not self._workers.acquire(blocking=False):
            self._note("While one solve has the workers, those of other threads run in place.")
            return None
        try:
            options = inspection.options_of(highs)
            if self._may_stay and self._config.flags.race == "auto":
                places = session.places(self._config_for(facts.kind, options), _BYTES_PER_NONZERO * facts.nonzeros)
                if places.why_alone:
                    self._note(places.why_alone)
                    return None
            config = self._config_for(facts.kind, options)
            with self._books:
                self._raced_in.add(self._folders.claim(facts.kind))
            config = replace(config, seconds_on_clock=inspection.seconds_on_clock(highs, facts))
            config = config.with_problems([problem_in(highs, self._name)])
            solved = session.solve(config, started, signals, partial(inspection.is_cancelled, highs))
            self._stored.pop(config.folder, None)
            self._last_options = None, None, Options()
            if solved.outcome.status == "wrong":
                raise TunerError(f"the answer of its workers failed the checks: {solved.outcome.note}.")
            status = put_answer(highs, solved)
            session.record()
            return status, solved
        finally:
            self._release_workers(session)

    def _started_session(self) -> "SolveSession":
        from tuner.acceleration.objects import tune_first
        from tuner.racing.session import SolveSession

        with self._books:
            self._session = self._session or SolveSession(self._emit, tune_first, self._solution_path, stays_warm=True)
            return self._session

    def _release_workers(self, session: "SolveSession") -> None:
        try:
            if session.is_closing:
                session.close()
        finally:
            self._workers.release()

    @property
    def _may_stay(self) -> bool:
        """Whether the object's own run can do all that the flags ask for."""
        flags = self._config.flags
        return self._config.solver.name == "highs" and not flags.start and flags.tuner_mode != 1

    def _is_known_to_be_quick(self, size: _SizeClass) -> bool:
        if not (QUICK_SECONDS and self._may_stay):
            return False
        return self._seconds[size] < QUICK_SECONDS if size in self._seconds else size.is_hot

    def _config_for(self, kind: ProblemKind, options: dict[str, Value]) -> Config:
        """A folder is tuned or emptied only for its first race."""
        flags = self._config.flags
        with self._books:
            folder = self._folders.of(kind)
            is_first = folder not in self._raced_in
        if not is_first and flags.tuner_mode == 1 and flags.name is None:
            # The block has tuned this folder itself, so that setting is for this job.
            flags = replace(flags, name=folder.name, no_output=True)
        if not is_first:
            flags = replace(flags, mode=None, history=None if flags.history_mode == "discard" else flags.history)
        return replace(self._config, flags=flags, own_folder=folder).with_own_options(options)

    def _options_in_place(self, solve: InPlace, size: _SizeClass) -> Options:
        """A hot re-solve, which is what most quick ones are, must not pay for looking anything up."""
        is_given = self._config.baseline or self._config.overrides or self._config.method_text
        if self._config.solver.name != "highs" or not (self._has_folder or is_given):
            return Options()
        last_size, last_own, last = self._last_options
        if size == last_size and (last_own is None or last_own == solve.own):
            return last
        try:
            config, notes = self._config_for(size.kind, solve.own), list[str]()
            if config.folder not in self._stored:
                self._stored[config.folder] = stored_for(config, notes)
            stored = self._stored[config.folder].when(size.is_hot).without_xtune
            is_needed = bool(is_given or stored.changes)
            options = options_for(config, stored, notes) if is_needed else Options()
        except TunerError as error:
            options, is_needed = Options(self._config.fixed), True
            notes = [Message("The stored setting is not used: ", error.message)]
        for note in notes:
            self._note(note)
        self._last_options = size, solve.own if is_needed else None, options
        return options

    def _count(self, size: _SizeClass, seconds: float, is_raced: bool) -> None:
        with self._books:
            if not self._taken:
                ledger.enter([ledger.SOLVE])
            self._taken, self._raced = self._taken + 1, self._raced + is_raced
            # One lucky solve is not to keep the next slow one from the workers.
            self._seconds[size] = max(seconds, self._seconds.get(size, 0.0) / 4)

    def _keep(self, solved: SolveResult, is_interrupted: bool) -> None:
        self.interrupted[:] = [solved] if is_interrupted else []
        ledger.enter(solved.shortcomings)
        if (journal := self._journal()) is not None and (trouble := journal.add(solved)):
            self._note(trouble)
        for note in solved.notes:
            self._note(note)
        if solved.outcome.status == "wrong":
            self._note(f"HiGHS's answer is wrong: {solved.outcome.note}.")
        if solved.failure:
            self.has_failed_to_write = True
            self._note(solved.failure.message)

    def _note(self, line: str) -> None:
        if line not in self._noted and len(self._noted) < _MOST_NOTES:
            self._noted.add(line)
            self._emit(Note(Message(line, " Further notes are left out." * (len(self._noted) == _MOST_NOTES))))
