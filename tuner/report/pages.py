"""The HTML templates, and the page for a series of races. That is written after every solve, so it has no plots."""

import math
from pathlib import Path
from typing import Any

import jinja2

from tuner.core.controls import format_value, setting_text
from tuner.core.errors import counted, duration, spelled
from tuner.core.records import Run
from tuner.core.targets import gap
from tuner.history.records import Series, StoredRace
from tuner.history.result import TuningResult
from tuner.report import cautions, next_steps, objectives, phrases, result_text, verdict_text
from tuner.report.diagnosis import of_tuning
from tuner.report.export import code

TEMPLATES = jinja2.Environment(
    loader=jinja2.FileSystemLoader(Path(__file__).with_name("templates")),
    autoescape=True,
    trim_blocks=True,
    lstrip_blocks=True,
    undefined=jinja2.StrictUndefined,
)
TEMPLATES.globals |= {
    "verdict_text": verdict_text,
    "cautions": cautions,
    "next_steps": next_steps,
    "phrases": phrases,
    "objectives": objectives,
    "changes": result_text.changes,
    "diagnose": of_tuning,
    "code": code,
    "counted": counted,
    "duration": duration,
    "setting_text": setting_text,
    "spelled": spelled,
}
TEMPLATES.filters["value"] = format_value


_WIDTH, _HEIGHT, _MOST_ROWS = 600, 160, 30


def render_races(result: TuningResult) -> str:
    """The HTML page of a series of races."""
    assert result.races is not None
    series, races, runs = result.races, result.races.races, {run.number: run for run in result.all_runs}
    longest, step = max((race.seconds for race in races), default=0) or 1.0, _WIDTH / max(len(races), 12)
    heights = (max(1, math.ceil(_HEIGHT * race.seconds / longest)) for race in races)
    bars = [{"x": number * step, "height": height, "race": races[number]} for number, height in enumerate(heights)]
    days = [_day(series, race, [runs[each] for each in race.runs]) for race in races[: -_MOST_ROWS - 1 : -1]]
    context = {"bars": bars, "step": step, "longest": longest, "width": _WIDTH, "height": _HEIGHT, "days": days}
    return TEMPLATES.get_template("races.html").render(context, result=result, tuning=series, in_python=False)


def _day(series: Series, race: StoredRace, runs: list[Run]) -> dict[str, Any]:
    racers = []
    for place, run in enumerate(runs):
        how = [setting_text(series.on_the_day_of(run).changes(run.job.setting))]
        how += [f"seed {run.job.permutation}"] * bool(run.job.permutation)
        how += [f"{threads} threads" for threads in race.threads[place : place + 1] if threads > 1]
        racers.append({"run": run, "how": "; ".join(how), "has_won": race.winner is not None and place == race.place})
    has_gap = race.objective is not None and race.bound is not None
    return {
        "race": race,
        "objective": "" if race.objective is None else phrases.figure(race.objective),
        "gap": phrases.percent(gap(race.objective, race.bound)) if has_gap else "",
        "saved": _saved(series, race, runs),
        "racers": racers,
    }


def _saved(series: Series, race: StoredRace, runs: list[Run]) -> str:
    """Against the baseline with the user's seed. That is known only if it finished too."""
    alone = (run for run in runs if race.winner is not None and not run.job.permutation)
    ended = next((run.outcome for run in alone if run.job.setting == series.on_the_day_of(run).baseline), None)
    if ended and ended.status == "optimal":
        return duration(max(0.0, round(ended.seconds - race.seconds, 2)))
    if ended and ended.bound is not None and ended.objective is not None:
        return f"unknown; the baseline's gap was {phrases.percent(gap(ended.objective, ended.bound))}"
    return "unknown"
