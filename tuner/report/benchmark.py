"""A benchmark's runs as a DataFrame, and its table of problems by settings."""

import numpy as np
import pandas as pd

from tuner.core.errors import counted, duration
from tuner.core.records import FAILED
from tuner.history.result import TuningResult
from tuner.report import cautions
from tuner.report.run_table import RUN_COLUMNS, run_rows

# Added to each time before the geometric mean is taken, so that quick problems do not decide it.
SHIFT = 1.0
MEAN, SOLVED = "Shifted geometric mean", "Solved"
_TYPES = dict.fromkeys(("objective", "bound", "violation"), "float64") | dict.fromkeys(("nodes", "iterations"), "Int64")


def runs_of(result: TuningResult) -> pd.DataFrame:
    """A row for each run of the whole rounds. Two names with the same options share their runs."""
    tuning, rows = result.tuning, {row[0]: row for row in run_rows(result)}
    named = [(each[setting].number, name) for each in result.rounds for name, setting in tuning.settings.items()]
    records = [(*rows[number], name, tuning.solver_version) for number, name in named]
    runs = pd.DataFrame(records, columns=[*RUN_COLUMNS, "setting", "solver_version"]).astype(_TYPES)
    # A resumed benchmark's problems may have had other names.
    runs["problem"] = runs.problem_hash.map({each.key[:12]: each.name for each in tuning.problems})
    runs["time_limit"] = tuning.deadline or np.nan
    return runs


def timed_runs(runs: pd.DataFrame, result: TuningResult) -> pd.DataFrame:
    """With `solved`, `failed`, and `charged`: the seconds, or for a failure the longest time on its problem."""
    solved = {run.number for each in result.rounds for run in each.values() if run.has_finished}
    runs = runs.assign(solved=runs.run.isin(solved), failed=runs.status.isin(FAILED))
    longest = result.tuning.deadline or runs.groupby("problem").seconds.transform("max")
    runs["charged"] = runs.seconds.mask(runs.failed, longest)
    return runs


def typical_seconds(runs: pd.DataFrame) -> pd.DataFrame:
    """Problems by settings: the geometric mean over the seeds."""
    return runs.pivot_table("charged", "problem", "setting", _geometric_mean, sort=False)


def _geometric_mean(seconds: pd.Series) -> float:
    return float(np.exp(np.log(seconds.clip(lower=1e-6)).mean()))


def table_of(runs: pd.DataFrame) -> pd.DataFrame:
    """The same in words, with the two rows that sum it up."""
    by_cell = runs.groupby(["problem", "setting"], sort=False)[["charged", "failed", "solved"]].apply(_cell)
    cells = by_cell.unstack().loc[runs.problem.unique(), runs.setting.unique()]
    summary = {}
    for setting, own in runs.groupby("setting"):
        mean = duration(_geometric_mean(own.charged + SHIFT) - SHIFT)
        summary[setting] = mean if own.solved.all() else f"over {mean}", f"{own.solved.sum()} of {len(own)}"
    return pd.concat([cells, pd.DataFrame(summary, index=[MEAN, SOLVED])]).rename_axis(index=None, columns=None)


def _cell(own: pd.DataFrame) -> str:
    seconds = _geometric_mean(own.charged)
    if own.failed.any():
        return f"failed in {own.failed.sum()} of {len(own)}"
    if own.solved.all():
        return duration(seconds)
    return f"over {duration(seconds)}"


def remarks(result: TuningResult) -> list[str]:
    """What a reader of the table must know."""
    tuning, lines = result.tuning, []
    if left := tuning.seeds * len(tuning.problems) - len(result.rounds):
        lines.append(f"It was stopped with {counted(left, 'round')} to go. The same command plays them.")
    first = {setting: name for name, setting in reversed(tuning.settings.items())}
    for name, setting in tuning.settings.items():
        if first[setting] != name:
            lines.append(f"{name} has the same options as {first[setting]}, so they share their runs.")
    runs = [run for each in result.rounds for run in each.values()]
    if faulty := next((run for run in runs if run.has_failed or run.is_refuted), None):
        what = "disagrees with the baseline" if faulty.outcome.disputed else "has failed"
        lines.append(f"Run {faulty.number}, of {first[faulty.job.setting]}, {what}: {faulty.outcome.note}")
    if (share := cautions.processor_share(runs)) is not None:
        lines.append(cautions.overload_warning(share, tuning.jobs))
    return lines


def lines(result: TuningResult) -> list[str]:
    """For the terminal."""
    table = table_of(timed_runs(runs_of(result), result)).to_string().splitlines() if result.rounds else []
    return [*table, *remarks(result), f"Report: {result.folder}/report.html"]
