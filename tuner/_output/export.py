"""The recommended setting as an options file, and as code to paste."""

import json
import math

from tuner._core.controls import as_written, json_safe
from tuner._core.errors import InputError, did_you_mean
from tuner._core.records import Value
from tuner._history.findings import Findings
from tuner._output import ampl, verdict_text
from tuner._output.next_steps import formats_for
from tuner._output.snippets import TEMPLATES, format_for, preamble, requirement


def options_file(findings: Findings) -> str:
    tuning = findings.tuning
    lines = [_comment(findings), f"# Tuned with {tuning.solver_title} {tuning.solver_version}."]
    if findings.verdict == "unconfirmed":
        lines.append("# This setting is unconfirmed: check it with xtune compare before you rely on it.")
    if findings.baseline_is_wrong and findings.verdict == "no-gain":
        lines.append("# NOT RECOMMENDED: this is the baseline. No setting without a wrong answer was found.")
    for name, value in findings.options.items():
        lines.append(f'{name} = "{value}"' if tuning.controls[name].quoted else f"{name} = {as_written(value)}")
    return "\n".join(lines) + "\n"


def export(findings: Findings, format_name: str) -> str:
    solver, options, format_name = findings.tuning.solver, findings.options, format_name.lower()
    format_name = format_for(format_name, findings.tuning.problems[0].tool)
    if format_name == "json":
        return json.dumps(json_safe(options), indent=2) + "\n"
    if format_name == "yaml":
        import yaml

        # As in PyPSA-Eur's configuration. The library quotes "off", and writes 1e-05 so that it is read as a number.
        solving = {
            "solver": {"name": solver, "options": f"{solver}-xtune"},
            "solver_options": {f"{solver}-xtune": options},
        }
        return f"{_comment(findings)}\n{yaml.safe_dump({'solving': solving}, sort_keys=False)}"
    if solver not in TEMPLATES.get(format_name, ()):
        usable = [*formats_for(findings), "yaml", "json"]
        raise InputError(
            f"There is no format '{format_name}' for {findings.tuning.solver_title}."
            f"{did_you_mean(format_name, usable)} Formats: {', '.join(usable)}."
        )
    return f"{_comment(findings)}\n{code(findings, format_name)}\n"


def code(findings: Findings, format_name: str) -> str:
    solver, options = findings.tuning.solver, findings.options
    format_name = format_for(format_name, findings.tuning.problems[0].tool)
    if format_name == "jump":
        text = "\n".join(f'set_attribute(model, "{name}", {_julia(value)})' for name, value in options.items())
    elif format_name == "ampl":
        text = ampl.option_string(solver, options)
    else:
        entries = "".join(f'\n    "{name}": {_python(value)},' for name, value in options.items())
        text = "{" + entries + "\n}" if options else "{}"
    lines = preamble(format_name, solver, options) + TEMPLATES[format_name][solver].format(options=text).rstrip()
    if format_name == "ampl" and (lacking := ampl.left_out(solver, options)):
        return f"# {lacking}\n{lines}"
    return lines


def _comment(findings: Findings) -> str:
    needs = requirement(findings.tuning.solver, findings.options)
    comment = "# xtune. " + " ".join(verdict_text.headline(findings).split())
    return f"{comment}\n# {needs}" if needs else comment


def _python(value: Value) -> str:
    if isinstance(value, float) and math.isinf(value):
        return f'float("{value}")'
    return json.dumps(value, ensure_ascii=False) if isinstance(value, str) else repr(value)


def _julia(value: Value) -> str:
    text = json.dumps(value, ensure_ascii=False)
    return text.replace("$", r"\$") if isinstance(value, str) else text.replace("Infinity", "Inf")
