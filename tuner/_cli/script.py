"""`xtune solve` for a script: a block that lasts as long as the script's process."""

import threading
from dataclasses import dataclass, replace
from pathlib import Path
from typing import IO, Any, NoReturn

from tuner._core.errors import counted
from tuner._core.shell import command_line
from tuner._history.store import FILE_NAME
from tuner._input.destinations import check_solution_path
from tuner._output.terminal.console import Display
from tuner._planning.request import Request
from tuner._planning.task import configure
from tuner._seam.block import Block
from tuner._seam.scripts import NO_SOLVES, become, check_script

_lock = threading.Lock()


def solve_script(request: Request, solution: Path | None) -> NoReturn:
    """Checks the flags, and then hands this process over to the script."""
    (script,) = request.problems
    check_script(script)
    task = configure(replace(request, race=request.race or "auto"))
    if solution:
        check_solution_path(solution, task.input_files)
    # The script may change the working folder, and a pipe can be read only once.
    request = task.request
    paths: dict[str, Any] = {
        "output": request.folder("any").parent,
        "start": request.start,
        "baseline": request.baseline,
    }
    paths |= {"method": task.method_word} if task.method_text else {}
    paths = {name: Path(path).expanduser().absolute() for name, path in paths.items() if path}
    if "baseline" in paths and not paths["baseline"].is_file():
        paths["baseline"] = task.baseline
    own_folder, hint = replace(request, name=None).folder(script.stem), ""
    if (own_folder / FILE_NAME).is_file() and request.name != own_folder.name:
        does = "uses it" if request.name else "also lets the races learn there"
        hint = f" {own_folder} has a tuning of this script: {command_line(['--name', own_folder.name])} {does}."
    hook = _Hook(replace(request, **paths), solution and solution.absolute(), script.stem, hint)
    become(script, request.arguments, hook, f"xtune took no solve of {script.name}. {NO_SOLVES}{hint}")


@dataclass
class _Hook:
    """It is sent to the script's process. See `startup/sitecustomize.py`."""

    request: Request
    solution: Path | None
    stem: str
    hint: str
    _block: Block | None = None

    def run(self, highs: Any, stream: IO[str]) -> Any:
        with _lock:
            if self._block is None:
                display = Display(self.request, is_guest=True, stream=stream)
                self._block = Block(configure(self.request), display, self.solution, self.stem)
        return self._block.run(highs)

    def finish(self) -> str:
        if self._block:
            self._block.close()
        taken, raced, learned = self._block.counts if self._block else (0, 0, 0)
        return f"xtune took {counted(taken, 'solve')}, raced {raced} and learned from {learned}.{self.hint}"
