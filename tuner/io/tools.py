"""Recognises modelling tools' objects and files, without importing any tool."""

import re
import sys
import traceback

# A class, by its package and name, to the export format for it. The last three are solvers' own.
_TOOLS = {
    ("pypsa", "Network"): "pypsa",
    ("linopy", "Model"): "linopy",
    ("pyomo", "BlockData"): "pyomo",
    ("pyomo", "_BlockData"): "pyomo",
    ("pyomo", "IBlock"): "pyomo",
    ("pulp", "LpProblem"): "pulp",
    ("cvxpy", "Problem"): "cvxpy",
    ("highspy", "_Highs"): "highspy",
    ("pyscipopt", "Model"): "pyscipopt",
    ("xpress", "problem"): "xpress",
}
SOLVER_OF_TOOL = {"highspy": "highs", "pyscipopt": "scip", "xpress": "xpress"}
WHAT_IS_TAKEN = (
    "a path, a PyPSA network, a linopy, Pyomo or PuLP model, a CVXPY problem, a highspy.Highs, a pyscipopt.Model, "
    "an xpress.problem, or a list of those"
)
# How each tool's files begin.
_SIGNATURES = {
    "pyomo": r"\\\* Source Pyomo|\* Source: +Pyomo",
    "pulp": r"\*SENSE:M|\\\* \S+ \*\\\nM(?:in|ax)imize\n\w+:",
    "linopy": r"m(?:in|ax)\n\nobj:\n\n",
    "jump": r"NAME.*\n(?:OBJSENSE\s+\w+\n)?ROWS\n N  OBJ\n [LGE]  c1\n",
    "pyscipopt": r"[*\\] SCIP STATISTICS",
}


def tool_of(model: object) -> str | None:
    """The modelling tool or solver whose model object this is, or None."""
    classes = ((each.__module__.partition(".")[0], each.__name__) for each in type(model).__mro__)
    return next((_TOOLS[each] for each in classes if each in _TOOLS), None)


def calling_tool() -> str:
    """The modelling tool whose code is asking for a solve at this moment, or else highspy."""
    callers = {frame.f_globals.get("__name__", "").partition(".")[0] for frame, _ in traceback.walk_stack(None)}
    # PyPSA solves through linopy, which may do that on a thread of its own.
    if "linopy" in callers and "pypsa" in sys.modules:
        return "pypsa"
    return next((tool for tool in ("linopy", "pyomo", "pulp", "cvxpy") if tool in callers), "highspy")


def tool_that_wrote(text: str) -> str:
    """The modelling tool that a file's first lines give away. Empty if there is none."""
    return next((tool for tool, start in _SIGNATURES.items() if re.match(start, text)), "")
