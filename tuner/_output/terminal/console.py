"""What the user sees while a tuning runs: live in a terminal, plain lines elsewhere."""

import contextlib
import math
import os
import random
import sys
from collections.abc import Iterator
from functools import partial
from typing import IO, TYPE_CHECKING

from tuner._output.keywords import as_keywords
from tuner._output.phrases import clock

# Importing Rich draws from the generator that the user's program may have seeded.
_before_rich = random.getstate()
from rich.console import Console, Group, RenderableType  # noqa: E402
from rich.live import Live  # noqa: E402
from rich.progress_bar import ProgressBar  # noqa: E402
from rich.text import Text  # noqa: E402

random.setstate(_before_rich)

# These bring SciPy, which a plain solve does without.
if TYPE_CHECKING:
    from tuner._history.findings import Findings
    from tuner._output.terminal.progress_text import Progress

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


class Display:
    def __init__(
        self,
        quiet: bool = False,
        as_json: bool = False,
        shows_result: bool = True,
        in_python: bool = False,
        is_guest: bool = False,
    ) -> None:
        """A guest leaves standard output to the user's own program."""
        self.log_descriptor = 2 if as_json else 1
        self._in_python, self.verbose = in_python, False
        self.quiet, self._as_json, self._shows_result = quiet, as_json, shows_result
        plain = partial(_Console, soft_wrap=True, markup=False, highlight=False, emoji=False, force_jupyter=False)
        self._result, self._aside = plain(), plain(stderr=True)
        self._progress = self._aside if as_json or is_guest else self._result
        self._live: Live | None = None
        self._last: Progress | None = None
        self._next_reminder = _FIRST_REMINDER

    def write_aside_to(self, stream: IO[str]) -> None:
        self._aside.file = stream

    def say(self, line: str) -> None:
        if not self.quiet:
            self._print(self._progress, line)

    def note(self, line: str, is_aside: bool = False) -> None:
        """Something the user should know, so it is shown even under --quiet."""
        self._print(self._aside if self.quiet or is_aside else self._progress, f"Note: {line}", "yellow")

    def update(self, progress: "Progress") -> None:
        if self.quiet:
            return
        # A notebook's output claims to be a terminal, but cannot move the cursor.
        if self._progress.is_interactive and self._progress.file.isatty():
            self._draw(progress)
            return
        last, wait = self._last, _SECONDS_BETWEEN_LINES * max(1.0, progress.seconds / 300)
        since = progress.seconds - (last.seconds if last else 0.0)
        is_new_stage = last is not None and progress.stage.split()[0] != last.stage.split()[0]
        is_as_before = last is not None and progress.leader == last.leader
        if is_new_stage or since > wait * (1 if not is_as_before else 3 if progress.long_run else 10):
            self._last = progress
            has_news = progress.runs and not is_as_before
            self.say(
                f"[{progress.status}] {progress.leader_line if has_news else progress.long_run or progress.leader_line}"
            )

    def waiting(self, doing: str, seconds: float) -> None:
        self._remind(f"{doing}: {seconds:.0f} s", seconds)

    def solving(self, standing: str, seconds: float) -> None:
        if seconds >= 1:
            self._remind(f"[{clock(seconds)}] {standing}", seconds)

    def _remind(self, line: str, seconds: float) -> None:
        """On standard error, since it is no part of a result."""
        if self.quiet:
            return
        if self._aside.is_interactive and self._aside.file.isatty():
            self._show(self._aside, Text(line))
        elif seconds >= self._next_reminder:
            self._next_reminder = seconds + min(max(_SECONDS_BETWEEN_LINES, seconds / 3), 300)
            self._print(self._aside, line)

    def close(self) -> None:
        self._next_reminder = _FIRST_REMINDER
        if self._live:
            with contextlib.suppress(OSError):
                self._live.stop()
            self._live = None

    def finish(self, findings: "Findings") -> None:
        from tuner._output import result_text
        from tuner._output.files import tables

        if not self._shows_result:
            return
        if self._as_json:
            sys.stdout.write(tables.summary_text(findings))
            sys.stdout.flush()
            return
        headline, *rest = result_text.result_lines(findings, self._in_python, self.verbose)
        self.say("")
        _write(self._result, headline, "bold red" if findings.baseline_is_wrong else _STYLES[findings.verdict])
        for line in rest:
            _write(self._result, line, "yellow" if line.startswith("Warning") else None)

    def _draw(self, progress: "Progress") -> None:
        bar = ProgressBar(None if math.isinf(progress.budget) else progress.budget, progress.seconds, width=60)
        lines = ("", progress.status, progress.leader_line, *filter(None, [progress.long_run]))
        view = Group(bar, *(Text(line, overflow="fold", no_wrap=False) for line in lines))
        self._show(self._progress, view)

    def _show(self, console: Console, view: RenderableType) -> None:
        if self._live is None:
            self._live = Live(
                console=console, auto_refresh=False, transient=True, redirect_stdout=False, redirect_stderr=False
            )
            self._live.start()
        with contextlib.suppress(OSError):
            self._live.update(view, refresh=True)

    def _print(self, console: Console, line: str, style: str | None = None) -> None:
        _write(console, as_keywords(line) if self._in_python else line, style)


def _write(console: Console, line: str, style: str | None) -> None:
    # A solve in another thread may outlast the block's stream.
    with contextlib.suppress(OSError, ValueError):
        console.print(line.encode(console.encoding, "replace").decode(console.encoding), style=style)
