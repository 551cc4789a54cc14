"""How each solver is named in modelling tools. It is data, so it works where the solver is not installed."""

import json
import re
from collections.abc import Mapping

# Format: for each solver that it can drive, the code with {options} where the controls go.
TEMPLATES: dict[str, dict[str, str]] = {
    "highspy": {
        "highs": "options = {options}\nfor name, value in options.items():\n    highs.setOptionValue(name, value)\n"
        "highs.run()"
    },
    "pyscipopt": {"scip": "model.setParams({options})\nmodel.optimize()"},
    "xpress": {"xpress": "problem.setControl({options})\nproblem.optimize()"},
    "pyomo": {
        "highs": 'solver = pyo.SolverFactory("highs")\nresults = solver.solve(model, options={options})',
        "scip": 'solver = pyo.SolverFactory("scip")\nresults = solver.solve(model, options={options})',
        "xpress": 'solver = pyo.SolverFactory("xpress_direct")\nresults = solver.solve(model, options={options})',
    },
    "pulp": {
        "highs": "options = {options}\nproblem.solve(pulp.HiGHS(**options))",
        "scip": "options = {options}\n"
        "problem.solve(pulp.SCIP_PY(options=[x for pair in options.items() for x in pair]))",
        "xpress": "options = {options}\n"
        'problem.solve(pulp.XPRESS_PY(options=[f"{{k}}={{v}}" for k, v in options.items()]))',
    },
    "linopy": {
        "highs": 'options = {options}\nmodel.solve(solver_name="highs", **options)',
        "scip": 'options = {options}\nmodel.solve(solver_name="scip", **options)',
        "xpress": 'options = {options}\nmodel.solve(solver_name="xpress", **options)',
    },
    "pypsa": {
        solver: f'options = {{options}}\nnetwork.optimize(solver_name="{solver}", solver_options=options, '
        "multi_investment_periods=network.has_investment_periods)"
        for solver in ("highs", "scip", "xpress")
    },
    # For a network whose model the user has built and added to.
    "pypsa-model": {
        solver: f'options = {{options}}\nnetwork.optimize.solve_model(solver_name="{solver}", solver_options=options)'
        for solver in ("highs", "scip", "xpress")
    },
    "cvxpy": {
        "highs": "options = {options}\nproblem.solve(solver=cp.HIGHS, highs_options=options)",
        "scip": "options = {options}\nproblem.solve(solver=cp.SCIP, scip_params=options)",
        "xpress": "options = {options}\n"
        "problem.solve(solver=cp.XPRESS, **{{k.lower(): v for k, v in options.items()}})",
    },
    "jump": {
        "highs": "set_optimizer(model, HiGHS.Optimizer)\n{options}\noptimize!(model)",
        "scip": "set_optimizer(model, SCIP.Optimizer)\n{options}\noptimize!(model)",
        "xpress": "set_optimizer(model, Xpress.Optimizer)\n{options}\noptimize!(model)",
    },
    "ampl": {
        "highs": "option solver highs;\noption highs_options '{options}';",
        "scip": "# Copy best.opt to best.set first.\n"
        "option solver scip;\noption scip_options 'tech:optionnativeread=best.set';",
        "xpress": "option solver xpress;\noption xpress_options '{options}';",
    },
}

_TIME_LIMITS = {"highs": "time_limit", "scip": "limits/time", "xpress": "TIMELIMIT"}


def time_limit(solver: str, deadline: float | None, options: Mapping[str, object]) -> dict[str, float]:
    """What code in place of the user's solve call needs beside the options, to keep their --solve-time."""
    if deadline is None or options.get(_TIME_LIMITS[solver]) == deadline:
        return {}
    return {_TIME_LIMITS[solver]: deadline}


def format_for(asked: str, tuned_tool: str) -> str:
    """`network.optimize()` would build the model anew, without what the user has added."""
    return tuned_tool if (asked, tuned_tool) == ("pypsa", "pypsa-model") else asked


def one_line(tool: str, solver: str, limit: Mapping[str, float] | None = None) -> str:
    """The code for a Python tool, with the options taken from `result`."""
    options = f"(result.options | {json.dumps(limit)})" if limit else "result.options"
    code = TEMPLATES[tool][solver].format(options=options)
    if code.startswith("options = "):
        code = re.sub(r"(?<![\w.])options\b(?!=)", options, code.partition("\n")[2])
    return "; ".join(code.splitlines())


def preamble(format_name: str, solver: str, options: Mapping[str, object]) -> str:
    """The code that must come before the solve for these options to work, if any."""
    if solver != "highs" or not options.get("threads") or format_name == "ampl":
        return ""
    from tuner.solvers.highs.options import name_of_reset

    reset = f"import highspy\nhighspy.Highs.{name_of_reset()}(True)"
    why = "# After a solve, HiGHS refuses another number of threads until this."
    return f"{why}\n{'HiGHS.Highs_resetGlobalScheduler(1)' if format_name == 'jump' else reset}\n"


def requirement(solver: str, options: Mapping[str, object]) -> str:
    """What a plain installation of the solver lacks for these options."""
    used = {options.get(name) for name in ("solver", "mip_lp_solver", "mip_ipm_solver")} if solver == "highs" else set()
    if "hipo" in used:
        return 'On another machine, install "highspy[extras]". Without the extras, HiGHS ignores hipo in silence.'
    if options.get("solver") == "ipm" and solver == "highs":
        return 'solver = ipm was timed as HiPO. On another machine, install "highspy[extras]", or it is IPX.'
    return ""
