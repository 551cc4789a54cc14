"""report.html: one file that needs no network."""

import base64
import io
import warnings
from collections import Counter
from typing import Any

import matplotlib
import matplotlib.backends.backend_svg
from matplotlib.figure import Figure

from tuner._core.shell import command_line
from tuner._history.findings import Findings
from tuner._output import result_text
from tuner._output.effects import effects_of
from tuner._output.report import plots
from tuner._output.report.best_settings import best_settings
from tuner._output.report.pages import TEMPLATES

_MOST_FAULTS = 25


def render(findings: Findings) -> str:
    names = ("time", "verification", "effects", "bounds", "problems", "profile")
    faults = findings.wrong_runs + findings.disputed_runs + findings.crashed_runs
    frontier = effects_of(findings).supported_frontier()
    context: dict[str, Any] = {
        "pictures": {name: _picture(getattr(plots, name)(findings)) for name in names},
        "best_settings": best_settings(findings),
        "statuses": Counter(run.outcome.status for run in findings.new_runs).most_common(),
        "faults": faults[:_MOST_FAULTS],
        "more_faults": max(0, len(faults) - _MOST_FAULTS),
        "frontier": frontier,
        "step_texts": result_text.step_texts(frontier),
        "command": command_line(findings.tuning.command),
        "in_python": False,
    }
    return TEMPLATES.get_template("report.html").render(context, findings=findings, tuning=findings.tuning)


def render_verdict(findings: Findings) -> str:
    """The top of the report alone, for a notebook."""
    return TEMPLATES.get_template("verdict.html").render(findings=findings, with_diagnosis=True, in_python=True)


def _picture(figure: Figure | None) -> str | None:
    """A data URL. As an image, an SVG can neither run script nor clash with the page's ids."""
    if figure is None:
        return None
    data = io.BytesIO()
    with warnings.catch_warnings(), matplotlib.rc_context({"svg.fonttype": "none"}):
        # The browser draws the text, with fonts that do have the glyphs.
        warnings.filterwarnings("ignore", message="Glyph")
        figure.savefig(data, format="svg")
    return "data:image/svg+xml;base64," + base64.b64encode(data.getvalue()).decode()
