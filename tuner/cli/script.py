"""`xtune solve` for a script: checks the flags, starts the script with a hook, and works out the exit status.

The script's process imports most of xtune itself, so this one imports as little as it can.
"""

import sys
from dataclasses import replace
from pathlib import Path
from typing import Any

from tuner.acceleration.child import end_like
from tuner.acceleration.scripts import NO_SOLVES, become, check_script, run_with_ledger
from tuner.cli.gate import OF_A_SOLVE, Gate
from tuner.cli.script_hook import SolvingHook
from tuner.config.flags import Flags
from tuner.core import ledger
from tuner.core.errors import TunerError
from tuner.core.paths import HISTORY_FILE, command_line, script_word
from tuner.io.solution_file import check_solution_path, set_aside_solution


def solve_script(flags: Flags, solution: Path | None, gate: Gate) -> None:
    """Hands this process over to the script, unless the exit status has to say more than the script's own."""
    (script,) = flags.problems
    check_script(script)
    flags, inputs = _checked(replace(flags, race=flags.race or "auto"))
    if solution:
        check_solution_path(solution, inputs)
    hint = _hint(flags, script)
    # The script may change the working folder.
    flags = replace(flags, output=flags.folder("any").parent.absolute())
    hook = SolvingHook(flags, solution and solution.absolute(), script_word(script), hint)
    unused = f"xtune took no solve of {script.name}, and applied no stored setting. {NO_SOLVES}{hint}"
    if not (gate.cases or solution):
        become(script, flags.arguments, hook, unused)
    before = _version_of(solution)
    ending, entered = run_with_ledger(script, flags.arguments, hook, unused)
    if solution and _version_of(solution) == before and (kept := set_aside_solution(solution)):
        print(f"Note: There is no solution, so {solution} was not written. {kept}", file=sys.stderr)
    if ending.status:
        end_like(ending)
    if ledger.UNWRITTEN in entered:
        raise TunerError(f"The solution could not be written to {solution}.")
    if ledger.UNCHECKED in entered:
        gate.judge_solves(OF_A_SOLVE, "A process of the script cannot import xtune, so its solves are not checked.")
    if ledger.SOLVE not in entered:
        gate.judge_solves(OF_A_SOLVE, "xtune has seen no solve.")
    gate.judge_solves(entered)


def _checked(flags: Flags) -> tuple[Flags, list[Path]]:
    """The flags as the script's process can use them, and the files that they name."""
    if not any((flags.set, flags.baseline, flags.method, flags.start, flags.solver, flags.target)):
        flags.check()
        return flags, list(flags.problems)
    # Only these flags need the solver to check them.
    from tuner.config.configuration import configure

    config = configure(flags)
    paths = {"start": config.flags.start, "baseline": config.flags.baseline}
    if config.method_text:
        paths["method"] = config.method_word
    whole: dict[str, Any] = {name: Path(path).expanduser().absolute() for name, path in paths.items() if path}
    if "baseline" in whole and not whole["baseline"].is_file():
        # A pipe can be read only once.
        whole["baseline"] = config.baseline
    return replace(config.flags, **whole), config.input_files


def _hint(flags: Flags, script: Path) -> str:
    folder = replace(flags, name=None).folder(script.stem)
    if flags.name == folder.name or not (folder / HISTORY_FILE).is_file():
        return ""
    does = "uses it" if flags.name else "also lets the races learn there"
    return f" {folder} has a tuning under this script's name: {command_line(['--name', folder.name])} {does}."


def _version_of(path: Path | None) -> tuple[int, int] | None:
    """It differs once the file has been written."""
    if path is None or not path.is_file():
        return None
    return path.stat().st_ino, path.stat().st_mtime_ns
