"""report.html for a tuning: one file that needs no network."""

import base64
import io
import warnings
from collections import Counter, defaultdict
from typing import Any, NamedTuple

import matplotlib
from matplotlib.figure import Figure

from tuner.core.controls import setting_text
from tuner.core.errors import duration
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

    changes: str
    is_recommended: bool
    # The search's estimate; None for a setting outside the method.
    gain: float | None
    # Each one's number, and how it ended.
    runs: list[tuple[int, str]]
    more_runs: int


def best_settings(result: TuningResult) -> list[Tried]:
    """By their estimates, and then the baseline. A setting that the rounds have measured is left out."""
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
    measured = result.finalist if result.measurement else None
    others = sorted((each for each in others if each != measured), key=lambda setting: -gains.get(setting, 0.0))
    shown = [*others[:_MOST_SETTINGS], tuning.baseline] if others and tuning.baseline in by_setting else []
    return [_tried(result, setting, by_setting[setting], gains.get(setting)) for setting in shown]


def _tried(result: TuningResult, setting: Setting, runs: list[Run], gain: float | None) -> Tried:
    changes = result.tuning.changes(setting)
    return Tried(
        setting_text(changes) if changes else verdict_text.baseline_name(result),
        setting == result.recommended,
        gain,
        [(run.number, _ending(run)) for run in runs[:_MOST_RUNS]],
        max(0, len(runs) - _MOST_RUNS),
    )


def columns_of_the_rounds(result: TuningResult) -> dict[str, Setting]:
    """Each setting that has played, by its heading."""
    columns = {verdict_text.baseline_name(result).capitalize(): result.tuning.baseline}
    if result.finalist is not None:
        title = "The options" if result.tuning.is_comparison else "Recommended" if result.best else "The leader"
        columns[title] = result.finalist
    played = dict.fromkeys(setting for each in result.rounds for setting in each)
    others = [setting for setting in played if setting not in columns.values()]
    return columns | {f"Setting {place}": setting for place, setting in enumerate(others, 3)}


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
    frontier = effects_of(result).supported_frontier()[:-1]
    context: dict[str, Any] = {
        "pictures": {name: picture(getattr(plots, name)(result)) for name in names},
        "best_settings": best_settings(result),
        "statuses": Counter(run.outcome.status for run in result.new_runs).most_common(),
        "faults": faults[:_MOST_FAULTS],
        "more_faults": max(0, len(faults) - _MOST_FAULTS),
        "columns": columns_of_the_rounds(result),
        "frontier": frontier,
        "step_texts": result_text.step_texts(frontier),
        "command": command_line(result.tuning.command),
        "in_python": False,
    }
    return TEMPLATES.get_template("report.html").render(context, result=result, tuning=result.tuning)


def render_verdict(result: TuningResult) -> str:
    """The top of the report alone, for a notebook."""
    return TEMPLATES.get_template("verdict.html").render(result=result, with_diagnosis=True, in_python=True)


def picture(figure: Figure | None) -> str | None:
    """A data URL. As an image, an SVG can neither run script nor clash with the page's ids."""
    if figure is None:
        return None
    data = io.BytesIO()
    with warnings.catch_warnings(), matplotlib.rc_context({"svg.fonttype": "none"}):
        # The browser draws the text, with fonts that do have the glyphs.
        warnings.filterwarnings("ignore", message="Glyph")
        figure.savefig(data, format="svg")
    return "data:image/svg+xml;base64," + base64.b64encode(data.getvalue()).decode()
