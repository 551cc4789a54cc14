"""report.html for a series of races. It is written after every solve, so it draws without a plotting library."""

import math
from typing import Any

from tuner._core.controls import setting_text
from tuner._core.errors import duration
from tuner._core.measures import gap
from tuner._core.records import Run
from tuner._history.findings import Findings
from tuner._history.series import Series, StoredRace
from tuner._output import phrases
from tuner._output.report.pages import TEMPLATES

_WIDTH, _HEIGHT, _MOST_ROWS = 600, 160, 30


def render(findings: Findings) -> str:
    assert findings.races is not None
    series, races, runs = findings.races, findings.races.races, {run.number: run for run in findings.all_runs}
    longest, step = max((race.seconds for race in races), default=0) or 1.0, _WIDTH / max(len(races), 12)
    heights = (max(1, math.ceil(_HEIGHT * race.seconds / longest)) for race in races)
    bars = [{"x": number * step, "height": height, "race": races[number]} for number, height in enumerate(heights)]
    days = [_day(series, race, [runs[each] for each in race.runs]) for race in races[: -_MOST_ROWS - 1 : -1]]
    context = {"bars": bars, "step": step, "longest": longest, "width": _WIDTH, "height": _HEIGHT, "days": days}
    return TEMPLATES.get_template("races.html").render(context, findings=findings, tuning=series, in_python=False)


def _day(series: Series, race: StoredRace, runs: list[Run]) -> dict[str, Any]:
    racers = []
    for place, run in enumerate(runs):
        how = [setting_text(series.on_the_day_of(run).changes(run.job.setting))]
        how += [f"seed {run.job.permutation}"] * bool(run.job.permutation)
        how += [f"{threads} threads" for threads in race.threads[place : place + 1] if threads > 1]
        how += ["from the last answer"] * run.outcome.warm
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
    alone = (run for run in runs if race.winner is not None and not (run.job.permutation or run.outcome.warm))
    ended = next((run.outcome for run in alone if run.job.setting == series.on_the_day_of(run).baseline), None)
    if ended and ended.status == "optimal":
        return duration(max(0.0, round(ended.seconds - race.seconds, 2)))
    if ended and ended.bound is not None and ended.objective is not None:
        return f"unknown; the baseline's gap was {phrases.percent(gap(ended.objective, ended.bound))}"
    return "unknown"
