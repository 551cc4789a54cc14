"""What to do with a result, as a shell command or as Python."""

import json
from collections import defaultdict
from pathlib import Path

from tuner.core.controls import needs_xtune, of_xtune, setting_text
from tuner.core.errors import duration
from tuner.core.paths import DEFAULT_OUTPUT, command_line, without_flags
from tuner.core.records import SOLVED, Value
from tuner.history.folder import RACES_FILE, SOLUTION_FILE, XTUNE_FILE
from tuner.history.records import OBJECT_PATH
from tuner.history.result import TuningResult
from tuner.history.settling import is_lp, is_too_short, seconds_to_settle
from tuner.io.tools import SOLVER_OF_TOOL
from tuner.report.leader import leader_of
from tuner.report.snippets import TEMPLATES, one_line, time_limit
from tuner.report.verdict_text import headline

_READS_OPTIONS = {"highs": ("highspy", "highs.readOptions"), "scip": ("PySCIPOpt", "model.readParams")}


def lines(result: TuningResult, in_python: bool) -> list[str]:
    """Each is a label, and after its colon something to paste."""
    if result.folder and not result.is_in_the_files:
        return [f"For its options: {_export_line(result.folder, result.tuning.number)}"]
    found = how_to_use(result, in_python) + with_xtune(result, in_python)
    found += how_to_settle(result.for_xtune, in_python) + how_to_go_back(result)
    if result.folder and result.best_solution and result.best_run and result.best_run.outcome.status not in SOLVED:
        found.append(f"Best solution: {result.folder / SOLUTION_FILE}")
    if result.folder and result.races and not result.series:
        found.append(f"Races since: {result.folder / RACES_FILE}")
    return [*found, f"Report: {result.folder / 'report.html'}"] if result.folder else found


def with_xtune(result: TuningResult, in_python: bool = False) -> list[str]:
    """The larger gain of a setting that needs xtune, and the line that gets it."""
    if (other := result.with_xtune) is None:
        return []
    lines = [f"With {setting_text(of_xtune(other.best))}: {headline(other)}"]
    if result.folder is None:
        lines.append(f"Its options: {setting_text(other.best)}")
    else:
        line = _solve_line(result.folder, result.tuning.command, in_python)
        lines.append(f"To get that, with the options of {XTUNE_FILE}: {line}")
    return lines


def how_to_settle(result: TuningResult, in_python: bool = False) -> list[str]:
    """The one command that settles a result, or goes on with its search."""
    seconds, tuning = seconds_to_settle(result), result.tuning
    if seconds is None:
        further = _seconds_to_search_further(result)
        return _again("To search further", result, {"time": further}, in_python) if further else []
    if is_too_short(result):
        return _again("With more time", result, {"time": seconds}, in_python)
    if result.decision.rests_on_cut_runs or (not result.ranked_by.startswith("time") and not tuning.deadline):
        limit = max(tuning.limits.values())
        label = f"To settle it, if you stop a solve after {duration(limit)}"
        return _again(label, result, {"solve_time": limit, "time": seconds}, in_python)
    if result.folder is None and not tuning.is_comparison:
        # Nothing is stored, so the search has to be done again.
        seconds += tuning.seconds
    return _again("To settle it", result, {"time": seconds}, in_python)


def _again(label: str, result: TuningResult, times: dict[str, float], in_python: bool) -> list[str]:
    """The same command with other times."""
    command, arguments = _split(result.tuning.command)
    words = {name: f"{seconds:.0f}" if name == "time" else f"{seconds:g}" for name, seconds in times.items()}
    if in_python or OBJECT_PATH in command:
        call = "compare" if result.tuning.is_comparison else "tune"
        return [f"{label}, {call} again with: {', '.join(f'{name}={value}' for name, value in words.items())}"]
    flags = {"--" + name.replace("_", "-"): value for name, value in words.items()}
    command = without_flags(command, "--history", *flags)
    return [f"{label}: {command_line([*command, *(word for flag in flags.items() for word in flag), *arguments])}"]


def how_to_go_back(result: TuningResult) -> list[str]:
    """The command that prints the options file which this tuning has replaced."""
    tuning = result.tuning
    if not (result.folder and tuning.previous and result.options != tuning.previous_options):
        return []
    return [f"For the earlier best.opt: {_export_line(result.folder, tuning.previous)}"]


def _export_line(folder: Path, tuning: int) -> str:
    return command_line(["xtune", "export", folder, "--tuning", tuning, "--format", "opt"])


def _seconds_to_search_further(result: TuningResult) -> float:
    """Zero unless the budget has ended a search that found nothing."""
    tuning = result.tuning
    is_open = result.verdict == "no-gain" and leader_of(result) and not (tuning.is_comparison or is_lp(result))
    return 3 * tuning.budget if is_open and tuning.budget and tuning.seconds > tuning.budget / 2 else 0.0


def _split(command: list[str]) -> tuple[list[str], list[str]]:
    """xtune's own words, and a script's arguments."""
    end = command.index("--") if "--" in command else len(command)
    return command[:end], command[end:]


def _solve_line(folder: Path, command: list[str], in_python: bool) -> str:
    name, output = folder.name, {} if folder.parent == Path(DEFAULT_OUTPUT) else {"output": folder.parent}
    if in_python or OBJECT_PATH in command:
        keywords = ", ".join(f"{key}={str(value)!r}" for key, value in ({"name": name} | output).items())
        return f"with xtune.accelerate({keywords}):"
    flags = ["--name", name, *(["--output", folder.parent] if output else [])]
    return command_line(["xtune", "solve", command[2], *flags, *_split(command)[1]])


def lines_to_change(result: TuningResult) -> list[str]:
    """What a script sets itself holds under xtune, so only its user can change that."""
    by_place = defaultdict[str, dict[str, Value]](dict)
    for name, value in result.best.items():
        by_place[result.tuning.controls[name].set_at][name] = value
    return [
        f"Change {place}, whose own options hold: {setting_text(changes)}"
        for place, changes in by_place.items()
        if place
    ]


def formats_for(result: TuningResult) -> list[str]:
    """The formats of code for the tuned solver. The first is the user's own tool's, or else the solver's."""
    solver, problem = result.tuning.solver, result.tuning.problems[0]
    tool = problem.library or problem.tool
    formats = [name for name, solvers in TEMPLATES.items() if solver in solvers and name in (tool, name.split("-")[0])]
    return sorted(formats, key=lambda name: name != tool)


def how_to_use(result: TuningResult, in_python: bool = False) -> list[str]:
    """The line or the command that puts the recommended setting to use, in the user's own tool."""
    if not result.best or needs_xtune(result.best) or not result.is_in_the_files:
        return []
    solver, tool, formats = result.tuning.solver, result.tuning.problems[0].tool, formats_for(result)
    if tool == "script" and result.folder:
        line = f"Use it: {_solve_line(result.folder, result.tuning.command, in_python)}"
        return lines_to_change(result) + [line] * (result.with_xtune is None)
    if in_python and tool in formats and tool not in (*SOLVER_OF_TOOL, "jump"):
        return [f"Use it: {one_line(tool, solver, time_limit(solver, result.tuning.deadline, result.options))}"]
    if in_python and (tool in SOLVER_OF_TOOL or result.folder is None or solver not in _READS_OPTIONS):
        return ["Use it: result.apply(model)"]
    if result.folder is None:
        return []
    export = command_line(["xtune", "export", result.folder, "--format"])
    if (tool in formats and not in_python) or solver not in _READS_OPTIONS:
        return [f"For the code to paste: {export} {formats[0]}"]
    (package, reader), path = _READS_OPTIONS[solver], (result.folder / "best.opt").as_posix()
    reading = f"Use it in {package}: {reader}({json.dumps(path, ensure_ascii=False)})"
    return [reading] if in_python or result.with_xtune else [reading, f"Or get the code for your tool: {export} pypsa"]
