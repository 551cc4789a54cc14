"""Sets options on a model object, or says how to pass them."""

import re
from collections.abc import Mapping
from typing import Any

from tuner._core.errors import InputError
from tuner._core.records import Value
from tuner._input.tools import SOLVER_OF_TOOL, tool_of
from tuner._output.snippets import TEMPLATES
from tuner._solvers import get_solver


def apply_options(solver: str, options: Mapping[str, Value], model: Any) -> None:
    tool, package = tool_of(model), type(model).__module__.partition(".")[0]
    if tool in SOLVER_OF_TOOL and SOLVER_OF_TOOL[tool] != solver:
        raise InputError(f"These options are for {solver}, so a {tool} object cannot take them.")
    if tool == "pulp" and solver == "highs":
        import pulp

        model.setSolver(pulp.HiGHS(**options))
    elif tool is not None and tool not in SOLVER_OF_TOOL:
        code = TEMPLATES[tool][solver].format(options="result.options")
        if code.startswith("options = "):
            code = re.sub(r"(?<![\w.])options\b(?!=)", "result.options", code.partition("\n")[2])
        lines = code.splitlines()
        raise InputError(f"A {tool} model holds no solver options. Write: {'; '.join(lines)}")
    elif package == "pyomo" and hasattr(model, "options"):
        model.options.update(options)
    elif package == "pulp" and hasattr(model, "optionsDict") and solver == "highs":
        model.optionsDict.update(options)
    elif tool or any(hasattr(model, name) for name in ("setOptionValue", "setParams", "setControl")):
        get_solver(solver).apply(model, options)
    else:
        raise InputError(f"A {type(model).__name__} cannot hold solver options. Pass result.options to your solver.")
