"""What to do with a result, as a shell command or as Python."""

import json
import shlex
from collections import defaultdict
from pathlib import Path

from tuner.core.controls import format_value, needs_xtune, of_xtune, setting_text
from tuner.core.errors import duration
from tuner.core.paths import DEFAULT_OUTPUT, command_line, without_flags
from tuner.core.records import SOLVED, Value
from tuner.history.folder import LEADER_FILE, RACES_FILE, SOLUTION_FILE, XTUNE_FILE
from tuner.history.records import OBJECT_PATH
from tuner.history.result import TuningResult
from tuner.io.tools import SOLVER_OF_TOOL
from tuner.report.settling import is_lp, is_too_short, leader_of, seconds_to_settle
from tuner.report.snippets import TEMPLATES, one_line, time_limit
from tuner.report.verdict_text import headline

_READS_OPTIONS = {"highs": ("highspy", "highs.readOptions"), "scip": ("PySCIPOpt", "model.readParams")}
_KEPT_FLAGS = ("--solver", "--target", "--aggregate", "--baseline", "--jobs", "--start", "--shuffle")
# What a comparison of a setting that has no runs of its own is given, in solves.
_SOLVES_AFTER_RACES = 12


def lines(result: TuningResult, in_python: bool) -> list[str]:
    """Each is a label, and after its colon something to paste."""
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
    if result.series and result.best:
        seconds = _SOLVES_AFTER_RACES * result.series.races[-1].seconds + 5
    if result.baseline_is_wrong:
        return []
    if is_too_short(result) or not seconds:
        return [] if in_python else _how_to_search_on(result, seconds or _seconds_to_search_further(result))
    if result.folder and not tuning.is_comparison:
        return [_how_to_compare(result, result.folder, seconds, in_python)]
    if result.rests_on_cut_runs:
        flag = "solve_time=" if in_python else "--solve-time "
        return [f"If you stop your solves at a time limit, give it: {flag}{max(tuning.limits.values()):g}"]
    return [f"More time would probably settle it: {'time=' if in_python else '--time '}{seconds:.0f}"]


def _how_to_search_on(result: TuningResult, seconds: float) -> list[str]:
    command, arguments = _split(result.tuning.command)
    again = command_line([*without_flags(command, "--time", "--history"), "--time", f"{seconds:.0f}", *arguments])
    label = "With more time" if is_too_short(result) else "To search further"
    return [f"{label}: {again}"] if seconds and OBJECT_PATH not in command else []


def _how_to_compare(result: TuningResult, folder: Path, seconds: float, in_python: bool) -> str:
    tuning, label, (command, arguments) = result.tuning, "To settle it", _split(result.tuning.command)
    paths = command[2 : next((i for i, word in enumerate(command) if word.startswith("--")), None)]
    flags = {word: command[position + 1] for position, word in enumerate(command) if word in _KEPT_FLAGS}
    # That some runs of the search met xtune's own limit is no reason to hand that limit on to the user.
    if not result.ranked_by.startswith("time") or result.rests_on_cut_runs or tuning.deadline:
        flags["--solve-time"] = f"{tuning.limits[tuning.problems[0].key]:g}"
        if result.rests_on_cut_runs or any(match.cuts_runs for match in tuning.matches):
            label += f", if you stop a solve after {duration(max(tuning.limits.values()))}"
    options = XTUNE_FILE if result.is_with_xtune else "best.opt" if result.best else LEADER_FILE
    flags |= {"--options": str(folder / options), "--time": f"{seconds:.0f}"}
    if in_python or OBJECT_PATH in command:
        return f"{label}: {_compare_call(result, paths, flags, tuning.fixed)}"
    words = ["xtune", "compare", *paths, *(["--relax"] if tuning.relax else [])]
    for name, value in tuning.fixed.items():
        words += ["--set", f"{name}={shlex.quote(format_value(value))}"]
    return f"{label}: {command_line([*words, *(word for flag in flags.items() for word in flag), *arguments])}"


def how_to_go_back(result: TuningResult) -> list[str]:
    """The command that prints the options file which this tuning has replaced."""
    tuning = result.tuning
    if not (result.folder and tuning.previous and result.options != tuning.previous_options):
        return []
    words = "xtune", "export", result.folder, "--tuning", tuning.previous, "--format", "opt"
    return [f"For the earlier best.opt: {command_line(words)}"]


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


def _compare_call(result: TuningResult, paths: list[str], flags: dict[str, str], fixed: dict[str, Value]) -> str:
    tuning = result.tuning
    keywords: dict[str, Value | dict[str, Value]] = {
        flag[2:].replace("-", "_"): int(value) if value.isdecimal() else value for flag, value in flags.items()
    }
    for name, value in (("baseline", dict(tuning.baseline)), ("set", fixed), ("relax", tuning.relax)):
        if value:
            keywords[name] = value
    if OBJECT_PATH in paths:
        problems = {"pypsa": "network", "script": "function"}.get(tuning.problems[0].tool.partition("-")[0], "model")
    else:
        problems = repr(paths if len(paths) > 1 else paths[0])
    return f"xtune.compare({problems}, {', '.join(f'{name}={value!r}' for name, value in keywords.items())})"


def formats_for(result: TuningResult) -> list[str]:
    """The formats of code for the tuned solver. The first is the user's own tool's, or else the solver's."""
    solver, tool = result.tuning.solver, result.tuning.problems[0].tool
    formats = [name for name, solvers in TEMPLATES.items() if solver in solvers and name in (tool, name.split("-")[0])]
    return sorted(formats, key=lambda name: name != tool)


def how_to_use(result: TuningResult, in_python: bool = False) -> list[str]:
    """The line or the command that puts the recommended setting to use, in the user's own tool."""
    if not result.best or needs_xtune(result.best):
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
