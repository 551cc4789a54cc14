"""A benchmark's files: `runs.csv`, and a page with the coloured grid."""

import math
from pathlib import Path
from typing import Any

import pandas as pd

from tuner.core.paths import command_line
from tuner.history.folder import Note, write_own
from tuner.history.result import TuningResult
from tuner.report import benchmark, plots
from tuner.report.objectives import answer_text, typical_answer
from tuner.report.pages import TEMPLATES
from tuner.report.run_table import csv_text
from tuner.report.tuning_page import picture

# With fewer, a profile's steps say nothing that the grid does not.
_PROBLEMS_FOR_A_PROFILE = 5
# The grid's colours are at their strongest from this factor on.
_STRONGEST = 4.0


def write_files(folder: Path, result: TuningResult, note: Note) -> None:
    """They are of the folder's latest benchmark."""
    runs = benchmark.runs_of(result)
    rows = runs.astype(object).where(runs.notna(), None).itertuples(index=False)
    write_own(folder / "runs.csv", csv_text(list(runs.columns), rows), note)
    write_own(folder / "report.html", _render(runs, result), note)


def _render(runs: pd.DataFrame, result: TuningResult) -> str:
    tuning = result.tuning
    context: dict[str, Any] = {"grid": [], "profile": None, "remarks": benchmark.remarks(result)}
    if result.rounds:
        runs = benchmark.timed_runs(runs, result)
        table, seconds = benchmark.table_of(runs), benchmark.typical_seconds(runs)
        gains = seconds.rdiv(seconds.iloc[:, 0], axis=0)
        is_sure = runs.pivot_table("failed", "problem", "setting", "any", sort=False).eq(False)
        gains = gains.where(is_sure).where(is_sure.iloc[:, 0], axis=0)
        for place, (name, cells) in enumerate(table.iterrows()):
            own = gains.iloc[place] if place < len(gains) else [math.nan] * len(cells)
            context["grid"].append((name, [(cell, _colour(gain)) for cell, gain in zip(cells, own, strict=True)]))
        if len(seconds) >= _PROBLEMS_FOR_A_PROFILE:
            solved = runs.pivot_table("solved", "problem", "setting", "all", sort=False)
            context["profile"] = picture(plots.profile_of_settings(seconds.where(solved)))
    context["answers"] = [
        (problem.name, [answer_text(typical_answer(result, each, problem.key)) for each in tuning.settings.values()])
        for problem in tuning.problems
    ]
    context |= {"command": command_line(tuning.command), "shift": benchmark.SHIFT}
    return TEMPLATES.get_template("benchmark.html").render(context, result=result, tuning=tuning)


def _colour(gain: float) -> str:
    """Blue where a setting is faster than the baseline, and orange where it is slower."""
    if math.isnan(gain):
        return "transparent"
    strength = min(1.0, abs(math.log(gain)) / math.log(_STRONGEST))
    return f"{plots.FINALIST_COLOUR if gain > 1 else plots.BASELINE_COLOUR}{round(140 * strength):02x}"
