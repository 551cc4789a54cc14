"""What to do with a result, as a shell command or as Python."""

import json
import shlex

from tuner._core.controls import format_value
from tuner._core.records import Value
from tuner._history.findings import Findings
from tuner._history.shortfall import is_too_short, seconds_to_settle
from tuner._history.tuning import OBJECT_PATH
from tuner._input.tools import SOLVER_OF_TOOL
from tuner._output.phrases import duration
from tuner._output.snippets import TEMPLATES, one_line

_READS_OPTIONS = {"highs": "highs.readOptions({path}) in highspy", "scip": "model.readParams({path}) in PySCIPOpt"}
_KEPT_FLAGS = ("--solver", "--target", "--baseline", "--jobs", "--start", "--shuffle")


def how_to_settle(findings: Findings, in_python: bool = False) -> list[str]:
    seconds, tuning = seconds_to_settle(findings), findings.tuning
    if not seconds or findings.baseline_is_wrong or is_too_short(findings):
        return []
    sentence = f"About {duration(seconds)} more would probably settle it"
    if tuning.is_comparison or findings.folder is None:
        return [sentence + "."]
    command = tuning.command
    paths = command[2 : next((i for i, word in enumerate(command) if word.startswith("--")), None)]
    flags = {word: command[position + 1] for position, word in enumerate(command) if word in _KEPT_FLAGS}
    if findings.ranked_by != "time":
        flags["--solve-time"] = f"{tuning.limits[tuning.problems[0].key]:g}"
    flags |= {"--options": str(findings.folder / "best.opt"), "--time": f"{seconds:.0f}"}
    if in_python or OBJECT_PATH in paths:
        return [f"{sentence}: {_compare_call(findings, paths, flags)}"]
    words = ["xtune", "compare", *paths, *(["--relax"] if tuning.relax else [])]
    for name, value in tuning.fixed.items():
        words += ["--set", f"{name}={shlex.quote(format_value(value))}"]
    return [f"{sentence}: {shlex.join([*words, *(word for flag in flags.items() for word in flag)])}"]


def _compare_call(findings: Findings, paths: list[str], flags: dict[str, str]) -> str:
    tuning = findings.tuning
    keywords: dict[str, Value | dict[str, Value]] = {
        flag[2:].replace("-", "_"): int(value) if value.isdecimal() else value for flag, value in flags.items()
    }
    for name, value in (("baseline", dict(tuning.baseline)), ("set", tuning.fixed), ("relax", tuning.relax)):
        if value:
            keywords[name] = value
    if OBJECT_PATH in paths:
        problems = "network" if tuning.problems[0].tool.startswith("pypsa") else "model"
    else:
        problems = repr(paths if len(paths) > 1 else paths[0])
    return f"xtune.compare({problems}, {', '.join(f'{name}={value!r}' for name, value in keywords.items())})"


def how_to_use(findings: Findings, in_python: bool = False) -> str:
    assert findings.folder is not None
    solver, tool = findings.tuning.solver, findings.tuning.problems[0].tool
    formats = [name for name, solvers in TEMPLATES.items() if solver in solvers]
    path = json.dumps((findings.folder / "best.opt").as_posix(), ensure_ascii=False)
    reading = _READS_OPTIONS.get(solver, "").format(path=path)
    if in_python:
        if tool in formats and tool not in (*SOLVER_OF_TOOL, "jump"):
            return one_line(tool, solver)
        return "result.apply(model), or pass result.options to your solver" + (f"; or {reading}" if reading else "")
    export = f"xtune export {shlex.quote(str(findings.folder))} --format"
    if tool in formats:
        return f"{export} {tool} gives the code to paste"
    export += f" TOOL, for {', '.join(formats)} or yaml"
    return f"{reading}; or {export}" if reading else export
