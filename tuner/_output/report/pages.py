"""The HTML templates, with the sentences that they may use."""

from pathlib import Path

import jinja2

from tuner._core.controls import format_value, setting_text
from tuner._core.errors import counted, duration, spelled
from tuner._output import next_steps, phrases, result_text, verdict_text, warning_text
from tuner._output.diagnosis import of_tuning
from tuner._output.export import code

TEMPLATES = jinja2.Environment(
    loader=jinja2.FileSystemLoader(Path(__file__).with_name("templates")),
    autoescape=True,
    trim_blocks=True,
    lstrip_blocks=True,
    undefined=jinja2.StrictUndefined,
)
TEMPLATES.globals |= {
    "verdict_text": verdict_text,
    "warning_text": warning_text,
    "next_steps": next_steps,
    "phrases": phrases,
    "changes": result_text.changes,
    "diagnose": of_tuning,
    "code": code,
    "counted": counted,
    "duration": duration,
    "setting_text": setting_text,
    "spelled": spelled,
}
TEMPLATES.filters["value"] = format_value
