"""Options as AMPL's drivers take them."""

import re
from collections.abc import Mapping

from tuner._core.controls import format_value
from tuner._core.records import Value

# The HiGHS options that the driver lists under their own names. It has no way to pass others.
_IN_HIGHS_DRIVER = re.compile(
    r"presolve|parallel|threads|time_limit|random_seed|run_crossover|run_centring|objective_(bound|target)"
    r"|infinite_(bound|cost)|(small|large)_matrix_value|user_(bound|objective)_scale|kkt_tolerance"
    r"|(primal|dual)_(feasibility|residual)_tolerance|(ipm_|pdlp_)?optimality_tolerance"
    r"|(simplex|ipm|pdlp|qp)_iteration_limit|hipo_(block_size|ordering|parallel_type|system)"
    r"|simplex_((crash_|scale_|(dual|primal)_edge_weight_)?strategy|update_limit|(min|max)_concurrency)"
    r"|pdlp_(scaling_mode|cupdlpc_restart_method|restart_strategy|ruiz_iterations|step_size_strategy)"
    r"|qp_(nullspace_limit|allow_hot_start)|mip_(rel|abs)_gap|mip_max_(leaves|nodes|improving_sols|(stall|start)_nodes)"
    r"|mip_heuristic_(effort|run_(feasibility_jump|rens|rins|root_reduced_cost|shifting|zi_round))"
    r"|mip_(lp|ipm)_solver|mip_(lp_age|pool_age|pool_soft)_limit|mip_allow_(restart|cut_separation_at_nodes)"
    r"|mip_(feasibility_tolerance|lifting_for_probing|pscost_minreliable|root_presolve_only|detect_symmetry)"
)
_RENAMED = {"solver": "alg:method", "log_file": "tech:logfile", "solve_relaxation": "alg:relax"}


def option_string(solver: str, options: Mapping[str, Value]) -> str:
    """The text between the quotes of `option SOLVER_options '...'`."""
    named = ((_name(solver, control), value) for control, value in options.items())
    return " ".join(f"{name}={_value(value)}" for name, value in named if name).replace("'", "''")


def left_out(solver: str, options: Mapping[str, Value]) -> str:
    lacking = ", ".join(control for control in options if not _name(solver, control))
    return lacking and f"Left out, since AMPL's driver does not have it: {lacking}. The gain was measured with it."


def _name(solver: str, control: str) -> str:
    if solver == "xpress":
        is_nonlinear = control.startswith(("NLP", "SLP", "XSLP", "XKTR", "LOCALSOLVER", "MULTISTART"))
        return control if is_nonlinear else f"XPRS_{control}"
    return control if solver != "highs" or _IN_HIGHS_DRIVER.fullmatch(control) else _RENAMED.get(control, "")


def _value(value: Value) -> str:
    text = format_value(int(value) if isinstance(value, bool) else value)
    return '"' + text.replace('"', '""') + '"' if re.search(r"""[\s'"]|^$""", text) else text
