"""report.html for a tuning: one file that needs no network."""

import base64
import io
import warnings
from collections import Counter, defaultdict
from typing import Any, NamedTuple

import matplotlib
from matplotlib.figure import Figure

from tuner.core.controls import as_written
from tuner.core.errors import counted, duration
from tuner.core.paths import command_line
from tuner.core.records import FAILED, Run, Setting
from tuner.history.result import TuningResult
from tuner.report import plots, result_text, verdict_text
from tuner.report.effects import effects_of
from tuner.report.pages import TEMPLATES
from tuner.report.phrases import standing

_MOST_SETTINGS, _MOST_RUNS = 5, 12

_MOST_FAULTS = 25


class Tried(NamedTuple):
    """A row of the table of the best settings that were tried."""

    title: str
    typical: str
    # The search's estimate; None for a setting outside the method.
    gain: float | None
    # As in an options file.
    options: str
    # Each one's number, and how it ended.
    runs: list[tuple[int, str]]
    more_runs: int


def best_settings(result: TuningResult) -> list[Tried]:
    """The recommended one, the next by their estimates, and the baseline."""
    tuning, by_setting = result.tuning, defaultdict[Setting, list[Run]](list)
    for run in result.runs:
        by_setting[run.job.setting].append(run)
    gains = effects_of(result).gains(by_setting)
    barred = {run.job.setting for run in result.runs if run.is_refuted}
    others = [
        setting
        for setting, runs in by_setting.items()
        if setting not in (*barred, tuning.baseline)
        and any(run.outcome.status not in ("capped", *FAILED) for run in runs)
    ]
    others.sort(key=lambda setting: (setting != result.recommended, -gains.get(setting, 0.0)))
    shown = [*others[:_MOST_SETTINGS], tuning.baseline] if others and tuning.baseline in by_setting else []
    return [_tried(result, setting, by_setting[setting], gains.get(setting)) for setting in shown]


def _tried(result: TuningResult, setting: Setting, runs: list[Run], gain: float | None) -> Tried:
    tuning = result.tuning
    title = counted(len(tuning.changes(setting)), "change")
    if setting == tuning.baseline:
        title = verdict_text.baseline_name(result).capitalize()
    return Tried(
        f"{title}, recommended" if setting == result.recommended else title,
        verdict_text.quantity(result, [run for run in runs if run.outcome.status != "capped"] or runs),
        gain,
        "\n".join(f"{name} = {as_written(value)}" for name, value in tuning.options(setting).items()),
        [(run.number, _ending(run)) for run in runs[:_MOST_RUNS]],
        max(0, len(runs) - _MOST_RUNS),
    )


def _ending(run: Run) -> str:
    outcome = run.outcome
    ending = f"{'stopped' if outcome.status == 'capped' else outcome.status} after {duration(outcome.seconds)}"
    return (
        f"{ending}: {standing(outcome.objective, outcome.bound)}" if outcome.status in ("limit", "capped") else ending
    )


def render(result: TuningResult) -> str:
    """The HTML page of a tuning."""
    names = ("time", "verification", "effects", "bounds", "problems", "profile")
    faults = result.wrong_runs + result.disputed_runs + result.crashed_runs
    frontier = effects_of(result).supported_frontier()
    context: dict[str, Any] = {
        "pictures": {name: _picture(getattr(plots, name)(result)) for name in names},
        "best_settings": best_settings(result),
        "statuses": Counter(run.outcome.status for run in result.new_runs).most_common(),
        "faults": faults[:_MOST_FAULTS],
        "more_faults": max(0, len(faults) - _MOST_FAULTS),
        "frontier": frontier,
        "step_texts": result_text.step_texts(frontier),
        "command": command_line(result.tuning.command),
        "in_python": False,
    }
    return TEMPLATES.get_template("report.html").render(context, result=result, tuning=result.tuning)


def render_verdict(result: TuningResult) -> str:
    """The top of the report alone, for a notebook."""
    return TEMPLATES.get_template("verdict.html").render(result=result, with_diagnosis=True, in_python=True)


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
