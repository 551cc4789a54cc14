"""What `xtune solve` sends to a script's process: a block that lasts as long as that. See `sitecustomize.py`."""

from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any

from tuner.config.flags import Flags
from tuner.core import ledger
from tuner.core.errors import counted

if TYPE_CHECKING:
    from tuner.events import Event, Listener


@dataclass
class SolvingHook:
    """`script` is as `script_word` spells it, and `hint` ends the last line."""

    flags: Flags
    solution: Path | None
    script: str
    hint: str

    def load(self, stream: IO[str]) -> None:
        """Only the script's process needs these."""
        from tuner.acceleration.interceptor import Block
        from tuner.config.configuration import configure

        config, self._stream = replace(configure(self.flags), script=self.script), stream
        self._block = Block(config, self._report, self.solution)

    def _report(self, event: "Event") -> None:
        self._reporter(event)

    @cached_property
    def _reporter(self) -> "Listener":
        """Most scripts' solves have nothing to say, and so need not load the terminal's library."""
        from tuner.report.terminal import Reporter

        return Reporter(self.flags, is_guest=True, stream=self._stream)

    def run(self, highs: Any) -> Any:
        try:
            return self._block.run(highs)
        finally:
            if self._block.has_failed_to_write:
                ledger.enter([ledger.UNWRITTEN])

    def finish(self) -> str:
        self._block.close()
        counts = self._block.counts
        line = f"xtune took {counted(counts.taken, 'solve')}, raced {counts.raced} and learned from {counts.recorded}."
        if counts.with_stored_setting:
            return f"{line} It applied a stored setting to {counts.with_stored_setting:,}.{self.hint}"
        return f"{line} It applied no stored setting.{self.hint}"
