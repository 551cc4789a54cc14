"""The recommended setting as an options file, and as code to paste."""

import json
import math
import re
from collections.abc import Mapping

from tuner.core.controls import as_written, format_value, json_safe, needs_xtune, plain
from tuner.core.errors import InputError, did_you_mean
from tuner.core.records import Setting, Value
from tuner.history.folder import XTUNE_FILE
from tuner.history.result import TuningResult
from tuner.report import verdict_text
from tuner.report.next_steps import formats_for
from tuner.report.snippets import TEMPLATES, format_for, preamble, requirement, time_limit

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
    """A sentence on the options that AMPL's driver lacks. Empty if it has them all."""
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


def options_file(result: TuningResult) -> str:
    """The text of `best.opt`."""
    tuning = result.tuning
    lines = [_comment(result), f"# Tuned with {tuning.solver_title} {tuning.solver_version}."]
    if result.verdict == "unconfirmed":
        lines.append("# This setting is unconfirmed: check it with xtune compare before you rely on it.")
    if result.baseline_is_wrong and result.verdict == "no-gain":
        lines.append("# NOT RECOMMENDED: this is the baseline. No setting without a wrong answer was found.")
    return _file_text(result, lines, result.options)


def xtune_file(result: TuningResult) -> str:
    """The text of `xtune.opt`, for a result whose options need xtune."""
    comments = [_headline(result), f"# xtune reads this file. {result.tuning.solver_title} alone does not."]
    return _file_text(result, comments, result.all_options)


def leader_file(result: TuningResult, leader: Setting) -> str:
    """The text of `leader.opt`."""
    comment = "# xtune. NOT RECOMMENDED: this setting leads the search, but may be slower. xtune compare settles it."
    return _file_text(result, [comment], plain(result.tuning.options(leader)))


def _file_text(result: TuningResult, comments: list[str], options: Mapping[str, Value]) -> str:
    lines = [
        f'{name} = "{value}"' if result.tuning.controls[name].quoted else f"{name} = {as_written(value)}"
        for name, value in options.items()
    ]
    return "\n".join(comments + lines) + "\n"


def export(result: TuningResult, format_name: str) -> str:
    """What `xtune export` prints for a format."""
    solver, options, format_name = result.tuning.solver, result.options, format_name.lower()
    format_name = format_for(format_name, result.tuning.problems[0].tool)
    if format_name == "opt":
        return options_file(result)
    if format_name == "json":
        return json.dumps(json_safe(options), indent=2) + "\n"
    if format_name == "yaml":
        import yaml

        # As in PyPSA-Eur's configuration. The library quotes "off", and writes 1e-05 so that it is read as a number.
        solving = {
            "solver": {"name": solver, "options": f"{solver}-xtune"},
            "solver_options": {f"{solver}-xtune": _with_deadline(result)},
        }
        return f"{_comment(result)}\n{yaml.safe_dump({'solving': solving}, sort_keys=False)}"
    if solver not in TEMPLATES.get(format_name, ()):
        usable = [*formats_for(result), "yaml", "json", "opt"]
        raise InputError(
            f"There is no format '{format_name}' for {result.tuning.solver_title}."
            f"{did_you_mean(format_name, usable)} Formats: {', '.join(usable)}."
        )
    return f"{_comment(result)}\n{code(result, format_name)}\n"


def code(result: TuningResult, format_name: str) -> str:
    """The code that solves with the recommended options in a modelling tool."""
    solver, options = result.tuning.solver, _with_deadline(result)
    format_name = format_for(format_name, result.tuning.problems[0].tool)
    if format_name == "jump":
        text = "\n".join(f'set_attribute(model, "{name}", {_julia(value)})' for name, value in options.items())
    elif format_name == "ampl":
        text = option_string(solver, options)
    else:
        entries = "".join(f'\n    "{name}": {_python(value)},' for name, value in options.items())
        text = "{" + entries + "\n}" if options else "{}"
    lines = preamble(format_name, solver, options) + TEMPLATES[format_name][solver].format(options=text).rstrip()
    if format_name == "ampl" and (lacking := left_out(solver, options)):
        return f"# {lacking}\n{lines}"
    if (format_name, solver) == ("ampl", "scip") and options != result.options:
        return f"# Add this line to best.set: limits/time = {result.tuning.deadline:g}\n{lines}"
    return lines


def _with_deadline(result: TuningResult) -> dict[str, Value]:
    return {**result.options, **time_limit(result.tuning.solver, result.tuning.deadline, result.options)}


def _headline(result: TuningResult) -> str:
    return "# xtune. " + " ".join(verdict_text.headline(result).split())


def _comment(result: TuningResult) -> str:
    needs = requirement(result.tuning.solver, result.options)
    comment = _headline(result)
    if needs_xtune(result.all_options):
        comment = f"# xtune. These options were timed only with a control of xtune's own, as in {XTUNE_FILE}."
    return f"{comment}\n# {needs}" if needs else comment


def _python(value: Value) -> str:
    if isinstance(value, float) and math.isinf(value):
        return f'float("{value}")'
    return json.dumps(value, ensure_ascii=False) if isinstance(value, str) else repr(value)


def _julia(value: Value) -> str:
    text = json.dumps(value, ensure_ascii=False)
    return text.replace("$", r"\$") if isinstance(value, str) else text.replace("Infinity", "Inf")
