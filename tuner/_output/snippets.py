"""How each solver is named in modelling tools. It is data, so it works where the solver is not installed."""

from collections.abc import Mapping

_READS_OPTIONS = {"highs": 'highs.readOptions("{path}") in highspy', "scip": 'model.readParams("{path}") in PySCIPOpt'}

# Format: for each solver that it can drive, the code with {options} where the controls go.
TEMPLATES: dict[str, dict[str, str]] = {
    "highspy": {
        "highs": "options = {options}\nfor name, value in options.items():\n    highs.setOptionValue(name, value)"
    },
    "pyscipopt": {"scip": "model.setParams({options})"},
    "xpress": {"xpress": "problem.setControl({options})"},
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
        solver: f'options = {{options}}\nnetwork.optimize(solver_name="{solver}", solver_options=options)'
        for solver in ("highs", "scip", "xpress")
    },
    "cvxpy": {
        "highs": "options = {options}\nproblem.solve(solver=cp.HIGHS, highs_options=options)",
        "scip": "options = {options}\nproblem.solve(solver=cp.SCIP, scip_params=options)",
        "xpress": "options = {options}\n"
        "problem.solve(solver=cp.XPRESS, **{{k.lower(): v for k, v in options.items()}})",
    },
    "jump": {
        "highs": "set_optimizer(model, HiGHS.Optimizer)\n{options}",
        "scip": "set_optimizer(model, SCIP.Optimizer)\n{options}",
        "xpress": "set_optimizer(model, Xpress.Optimizer)\n{options}",
    },
    "ampl": {
        "highs": "option solver highs;\noption highs_options '{options}';",
        "scip": "# Copy best.opt to best.set first.\n"
        "option solver scip;\noption scip_options 'tech:optionnativeread=best.set';",
        "xpress": "option solver xpress;\noption xpress_options '{options}';",
    },
}


def usage_hint(solver: str, tool: str, path: str, folder: str) -> str:
    formats = [name for name, solvers in TEMPLATES.items() if solver in solvers]
    if tool in formats:
        return f"xtune export {folder} --format {tool} gives the code to paste"
    export = f"xtune export {folder} --format TOOL, for {', '.join(formats)} or yaml"
    return f"{_READS_OPTIONS[solver].format(path=path)}; or {export}" if solver in _READS_OPTIONS else export


def requirement(solver: str, options: Mapping[str, object]) -> str:
    """What a plain installation of the solver lacks for these options."""
    used = {options.get(name) for name in ("solver", "mip_lp_solver", "mip_ipm_solver")} if solver == "highs" else set()
    if "hipo" in used:
        return 'HiPO needs HiGHS with its extras: pip install "highspy[extras]". Without them it is ignored in silence.'
    if options.get("solver") == "ipm" and solver == "highs":
        return 'solver = ipm was timed as HiPO, which needs: pip install "highspy[extras]". Without them it is IPX.'
    return ""


def ampl_name(solver: str, control: str) -> str:
    if solver == "xpress":
        is_nonlinear = control.startswith(("NLP", "SLP", "XSLP", "XKTR", "LOCALSOLVER", "MULTISTART"))
        return control if is_nonlinear else f"XPRS_{control}"
    return {"solver": "alg:method"}.get(control, control)
