"""`xtune solve` for a script: a block that lasts as long as the script's process."""

import sys
import threading
from dataclasses import dataclass, replace
from pathlib import Path
from typing import IO, Any

from tuner.acceleration.interceptor import Block
from tuner.acceleration.scripts import NO_SOLVES, become, check_script, run_to_its_end
from tuner.cli.gate import OF_A_SOLVE, Gate
from tuner.config.configuration import configure
from tuner.config.flags import Flags
from tuner.core.errors import counted
from tuner.core.paths import command_line
from tuner.history.store import FILE_NAME
from tuner.io.solutions import check_solution_path
from tuner.report.terminal import Reporter

_lock = threading.Lock()


def solve_script(flags: Flags, solution: Path | None, gate: Gate) -> None:
    """Checks the flags, and then hands this process over to the script. For --fail-on, it waits for the script."""
    (script,) = flags.problems
    check_script(script)
    config = configure(replace(flags, race=flags.race or "auto"))
    if solution:
        check_solution_path(solution, config.input_files)
    # The script may change the working folder, and a pipe can be read only once.
    flags = config.flags
    paths: dict[str, Any] = {
        "output": flags.folder("any").parent,
        "start": flags.start,
        "baseline": flags.baseline,
    }
    paths |= {"method": config.method_word} if config.method_text else {}
    paths = {name: Path(path).expanduser().absolute() for name, path in paths.items() if path}
    if "baseline" in paths and not paths["baseline"].is_file():
        paths["baseline"] = config.baseline
    own_folder, hint = replace(flags, name=None).folder(script.stem), ""
    if (own_folder / FILE_NAME).is_file() and flags.name != own_folder.name:
        does = "uses it" if flags.name else "also lets the races learn there"
        hint = f" {own_folder} has a tuning of this script: {command_line(['--name', own_folder.name])} {does}."
    hook = _Hook(replace(flags, **paths), solution and solution.absolute(), script.stem, hint, bool(gate.cases))
    unused = f"xtune took no solve of {script.name}. {NO_SOLVES}{hint}"
    if not gate.cases:
        become(script, flags.arguments, hook, unused)
    status, found = run_to_its_end(script, flags.arguments, hook)
    # A solve that xtune has not seen cannot pass.
    line, met = found if isinstance(found, tuple) else (found or unused, OF_A_SOLVE)
    print(line, file=sys.stderr)
    if status:
        sys.exit(status if status > 0 else 128 - status)
    gate.judge(met)


@dataclass
class _Hook:
    """It is sent to the script's process. See `startup/sitecustomize.py`."""

    flags: Flags
    solution: Path | None
    stem: str
    hint: str
    is_judged: bool
    _block: Block | None = None

    def run(self, highs: Any, stream: IO[str]) -> Any:
        with _lock:
            if self._block is None:
                reporter = Reporter(self.flags, is_guest=True, stream=stream)
                self._block = Block(configure(self.flags), reporter, self.solution, self.stem)
        return self._block.run(highs)

    def finish(self) -> str | tuple[str, set[str]]:
        if self._block:
            self._block.close()
        taken, raced, learned = self._block.counts if self._block else (0, 0, 0)
        line = f"xtune took {counted(taken, 'solve')}, raced {raced} and learned from {learned}.{self.hint}"
        return (line, self._block.shortcomings) if self.is_judged and self._block else line
