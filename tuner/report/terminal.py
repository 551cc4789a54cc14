"""What the user sees while a tuning runs: live in a terminal, plain lines elsewhere."""

import contextlib
import math
import os
import random
import sys
from collections import deque
from collections.abc import Iterator
from functools import partial
from importlib import import_module
from typing import IO, TYPE_CHECKING

from tuner.config.flags import Flags
from tuner.core.errors import Message, spelled
from tuner.core.records import Run
from tuner.events import (
    Event,
    LimitChanged,
    Note,
    Paused,
    Progress,
    RaceProgress,
    Reading,
    RunEnded,
    Stored,
    TuningEnded,
    TuningStarted,
    WorkerStarting,
)
from tuner.report.phrases import clock, memory_text, standing_text

# Importing Rich draws from the generator that the user's program may have seeded.
_before_rich = random.getstate()
from rich.console import Console, Group, RenderableType  # noqa: E402
from rich.live import Live  # noqa: E402
from rich.progress_bar import ProgressBar  # noqa: E402
from rich.text import Text  # noqa: E402

random.setstate(_before_rich)

# It brings SciPy, which a plain solve does without.
if TYPE_CHECKING:
    from tuner.history.result import TuningResult

_STYLES = {"improved": "bold green", "unconfirmed": "bold yellow", "no-gain": "bold"}
# In a log, a changed leader is worth a line this often, and an unchanged one ten times less often.
_SECONDS_BETWEEN_LINES, _FIRST_REMINDER = 5.0, 2.0


class _Console(Console):
    def on_broken_pipe(self) -> None:
        # Hours of tuning must not end because whoever read the progress has gone.
        self.quiet = True


@contextlib.contextmanager
def own_error_stream() -> Iterator[IO[str]]:
    """The present standard error, even while a tool catches that during its solve."""
    present = sys.stderr
    if present is None or present is not sys.__stderr__:
        yield present
        return
    with os.fdopen(os.dup(2), "w", encoding=sys.stderr.encoding, errors="replace") as stream:
        yield stream


class Reporter:
    """The listener that turns events into terminal output and result files.

    With `as_json` or as a guest in the user's own program, it leaves standard output free of progress. `stream` takes
    the place of standard error.
    """

    def __init__(
        self,
        flags: Flags,
        *,
        in_python: bool = False,
        as_json: bool = False,
        is_guest: bool = False,
        stream: IO[str] | None = None,
    ) -> None:
        self._quiet, self._verbose, self._is_advice = bool(flags.quiet), bool(flags.verbose), flags.is_advice
        self._in_python, self._as_json = in_python, as_json
        # A solve's JSON is that of the solve, even if it tunes first.
        self._shows_result = not (is_guest or (in_python and self._quiet) or (as_json and flags.is_solve))
        plain = partial(_Console, soft_wrap=True, markup=False, highlight=False, emoji=False, force_jupyter=False)
        self._result, self._aside = plain(), plain(file=stream, stderr=True)
        self._progress = self._aside if as_json or is_guest else self._result
        self._live: Live | None = None
        self._last: Progress | None = None
        self._next_reminder = _FIRST_REMINDER
        self._recent: deque[Run] | None = deque(maxlen=20)

    def __call__(self, event: Event) -> None:
        match event:
            case Reading(problem, seconds):
                self._remind(f"Reading {problem.name} ({memory_text(problem.size)}): {seconds:.0f} s", seconds)
            case RaceProgress(standings, maximise, seconds) if seconds >= 1:
                self._remind(f"[{clock(seconds)}] {standing_text(standings, maximise)}", seconds)
            case Paused():
                self.close()
            case _ if self._is_advice:
                # Its notes come with the advice.
                pass
            case Note(message, is_aside):
                self.note(message, is_aside)
            case WorkerStarting():
                import_module("tuner.report.tuning_page")
            case Stored(result, only_races_are_new) if result.folder:
                from tuner.report.files import write_results

                note = partial(self.note, is_aside=result.races is not None)
                write_results(result.folder, result, note, only_races_are_new)
            case TuningEnded(result) if self._shows_result:
                self.show_result(result)
            case TuningStarted() | RunEnded() | LimitChanged() | Progress():
                self._follow_tuning(event)

    def note(self, line: str, is_aside: bool = False) -> None:
        """Shown even under --quiet."""
        self._print(self._aside if self._quiet or is_aside else self._progress, Message("Note: ", line), "yellow")

    def show_result(self, result: "TuningResult") -> None:
        from tuner.report import result_text
        from tuner.report.files import summary_text

        if result.tuning.is_benchmark:
            self._show_benchmark(result)
            return
        if self._as_json:
            sys.stdout.write(summary_text(result))
            sys.stdout.flush()
            return
        headline, *rest = result_text.result_lines(result, self._in_python, self._verbose)
        self._say("")
        _write(self._result, headline, "bold red" if result.baseline_is_wrong else _STYLES[result.verdict])
        for line in rest:
            _write(self._result, line, "yellow" if line.startswith("Warning") else None)

    def _show_benchmark(self, result: "TuningResult") -> None:
        from tuner.report import benchmark

        if self._as_json:
            print(benchmark.runs_of(result).to_json(orient="records", indent=2, double_precision=15), flush=True)
            return
        self._say("")
        for line in benchmark.lines(result):
            self._print(self._result, line)

    def close(self) -> None:
        self._next_reminder = _FIRST_REMINDER
        if self._live:
            with contextlib.suppress(OSError):
                self._live.stop()
            self._live = None

    def _follow_tuning(self, event: TuningStarted | RunEnded | LimitChanged | Progress) -> None:
        from tuner.report import cautions
        from tuner.report.progress import leader_line, long_run_line, new_limit, opening, outlook, status_line

        match event:
            case TuningStarted():
                self._say(*opening(event))
            case LimitChanged(problem, before, after, measure):
                self._say(new_limit(problem, before, after, measure))
            case RunEnded(tuning, run, foretells):
                if foretells and (line := outlook(tuning, run)):
                    self.note(line)
                if self._recent is not None:
                    self._recent.append(run)
                    is_telling = sum(each.outcome.seconds for each in self._recent) > _SECONDS_BETWEEN_LINES
                    if is_telling and (share := cautions.processor_share(self._recent)) is not None:
                        self._say(Message("Warning: ", cautions.overload_warning(share, tuning.jobs)))
                        self._recent = None
            case Progress() if not self._quiet:
                wordings = status_line, leader_line, long_run_line
                self._update(event, *(wording(event) for wording in wordings))

    def _update(self, progress: Progress, status: str, leader: str, long_run: str) -> None:
        # A notebook's output claims to be a terminal, but cannot move the cursor.
        if self._progress.is_interactive and self._progress.file.isatty():
            bar = ProgressBar(None if math.isinf(progress.budget) else progress.budget, progress.seconds, width=60)
            lines = ("", status, leader, *filter(None, [long_run]))
            self._show(self._progress, Group(bar, *(Text(line, overflow="fold", no_wrap=False) for line in lines)))
            return
        last, wait = self._last, _SECONDS_BETWEEN_LINES * max(1.0, progress.seconds / 300)
        since = progress.seconds - (last.seconds if last else 0.0)
        is_new_stage = last is not None and (progress.round is None) != (last.round is None)
        is_as_before = last is not None and progress.leader == last.leader
        if is_new_stage or since > wait * (1 if not is_as_before else 3 if long_run else 10):
            self._last = progress
            self._say(f"[{status}] {leader if progress.runs and not is_as_before else long_run or leader}".rstrip())

    def _say(self, *lines: str) -> None:
        for line in () if self._quiet else lines:
            self._print(self._progress, line)

    def _remind(self, line: str, seconds: float) -> None:
        """On standard error, since it is no part of a result."""
        if self._quiet:
            return
        if self._aside.is_interactive and self._aside.file.isatty():
            self._show(self._aside, Text(line))
        elif seconds >= self._next_reminder:
            self._next_reminder = seconds + min(max(_SECONDS_BETWEEN_LINES, seconds / 3), 300)
            self._print(self._aside, line)

    def _show(self, console: Console, view: RenderableType) -> None:
        if self._live is None:
            self._live = Live(
                console=console, auto_refresh=False, transient=True, redirect_stdout=False, redirect_stderr=False
            )
            self._live.start()
        with contextlib.suppress(OSError):
            self._live.update(view, refresh=True)

    def _print(self, console: Console, line: str, style: str | None = None) -> None:
        _write(console, spelled(line, self._in_python), style)


def _write(console: Console, line: str, style: str | None) -> None:
    # A solve in another thread may outlast the block's stream.
    with contextlib.suppress(OSError, ValueError):
        console.print(line.encode(console.encoding, "replace").decode(console.encoding), style=style)
