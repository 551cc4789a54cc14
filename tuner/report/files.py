"""A result as data, and the files that a folder holds of it."""

import contextlib
import json
import math
import statistics
import zlib
from collections import defaultdict
from dataclasses import asdict
from importlib import import_module
from pathlib import Path
from typing import Any

from tuner.core.controls import json_safe, needs_xtune, setting_text
from tuner.core.decision import Speedup
from tuner.core.records import FAILED, Run, Setting
from tuner.history.folder import (
    LEADER_FILE,
    RACES_FILE,
    SOLUTION_FILE,
    XTUNE_FILE,
    Note,
    locked,
    log_path,
    remove_own,
    write_log,
    write_own,
)
from tuner.history.records import StoredRace
from tuner.history.result import Pair, TuningResult
from tuner.history.settling import is_too_short, seconds_to_settle
from tuner.history.store import History, meant_folder, require_history
from tuner.report import cautions, objectives, pages, verdict_text
from tuner.report.diagnosis import of_tuning
from tuner.report.effects import effects_of
from tuner.report.export import leader_file, options_file, xtune_file
from tuner.report.leader import leader_of, open_leader
from tuner.report.run_table import RUN_COLUMNS, csv_text, run_rows, setting_json

SUMMARY_FORMAT = 1
SETTING_COLUMNS = (
    "controls",
    "changes",
    "runs",
    "solved",
    "capped",
    "failed",
    "seconds",
    "gain",
    "recommended",
    "memory",
)


def summary(result: TuningResult) -> dict[str, Any]:
    """The content of `summary.json`. Programs read it, so fields are only ever added."""
    tuning = result.tuning
    return {
        "format": SUMMARY_FORMAT,
        "verdict": result.verdict,
        "headline": verdict_text.headline(result),
        "best": json_safe(result.best),
        "fixed": json_safe(tuning.fixed),
        "best_objective": result.best_run and result.best_run.outcome.objective,
        "speedup": _ratio(result.speedup),
        "ranked_by": result.ranked_by,
        "gain": _ratio(result.gain),
        "proof_threads": result.measured_in.proof_threads,
        "leader": leader(result),
        "with_xtune": with_xtune(result),
        "aggregate": tuning.aggregate,
        "slowest": _slowest(result),
        "worse": result.is_worse,
        "seconds_to_settle": None if result.series else seconds_to_settle(result),
        "too_short": is_too_short(result),
        "at_least": result.is_lower_bound,
        "typical_seconds": dict(zip(("baseline", "finalist"), result.typical_seconds, strict=True)),
        "peak_memory": dict(zip(("baseline", "finalist"), result.peak_memory, strict=True)),
        "verified_on": result.measurement and result.measurement.verified_on,
        "frontier": frontier(result),
        "diagnosis": of_tuning(result).as_data(),
        "baseline_wrong": result.baseline_is_wrong,
        "failures": _failures(result),
        "interrupted": result.was_stopped,
        "method": tuning.method,
        "target": tuning.target,
        "solver": tuning.solver,
        "solver_version": tuning.solver_version,
        "seconds": round(tuning.seconds, 2),
        "runs": {
            "new": len(result.new_runs),
            "reused": len(result.reused_runs),
            "wrong": len(result.wrong_runs),
            "crashed": len(result.crashed_runs),
        },
        "problems": [
            {"name": each.name, "gain": _ratio(each.gain), "own_order": _own_order(each.own_order)}
            | {"objective": _objectives(result, each.key)}
            for each in result.by_problem
        ],
        "races": [_race(race) for race in result.races.races] if result.races else [],
        "warnings": cautions.warnings(result),
        "notes": tuning.notes,
    }


def _failures(result: TuningResult) -> dict[str, dict[str, int]]:
    """In the rounds that both have played. Without any, in the search."""
    of_baseline, of_finalist, rounds = result.decision.failures
    if rounds:
        best = of_finalist if result.best else of_baseline
        return {"baseline": {"failed": of_baseline, "runs": rounds}, "best": {"failed": best, "runs": rounds}}
    sides = {"baseline": result.runs_of(result.tuning.baseline), "best": result.runs_of(result.recommended)}
    return {side: {"failed": sum(run.has_failed for run in runs), "runs": len(runs)} for side, runs in sides.items()}


def _objectives(result: TuningResult, problem: str) -> dict[str, float | None]:
    sides = {"baseline": result.tuning.baseline, "best": result.finalist}
    answers = {side: objectives.typical_answer(result, setting, problem) for side, setting in sides.items()}
    return {side: None if answer is None else answer.objective for side, answer in answers.items()}


def _race(race: StoredRace) -> dict[str, Any]:
    """The objective and bound are left out where they were not stored."""
    names = ("started", "problem", "seconds", "winner", "place", "runs", *("objective", "bound") * bool(race.terms))
    return {name: getattr(race, name) for name in names} | {"winner": race.winner and json_safe(race.winner)}


def leader(result: TuningResult) -> dict[str, Any] | None:
    """The search's best setting, recommended or not, as data."""
    if (found := leader_of(result)) is None:
        return None
    gain = result.speedup if found.setting == result.finalist and result.gain else found.gain
    speedup = gain.estimate if gain and result.ranked_by.startswith("time") else None
    return {"controls": json_safe(result.tuning.changes(found.setting)), "speedup": speedup, "runs": len(found.runs)}


def with_xtune(result: TuningResult) -> dict[str, Any] | None:
    """The setting that needs xtune, as data, where it gains more than best.opt."""
    if (other := result.with_xtune) is None:
        return None
    return {
        "best": json_safe(other.best),
        "verdict": other.verdict,
        "speedup": _ratio(other.speedup),
        "headline": verdict_text.headline(other),
    }


def frontier(result: TuningResult) -> list[dict[str, Any]]:
    """The best setting for each number of changes, as data."""
    return [asdict(step) | {"best": json_safe(step.best)} for step in effects_of(result).frontier()]


def _slowest(result: TuningResult) -> dict[str, float] | None:
    if result.measurement is None:
        return None
    return dict(zip(("baseline", "best"), result.measurement.slowest_seconds, strict=True))


def summary_text(result: TuningResult) -> str:
    """The text of `summary.json`."""
    return json.dumps(summary(result), indent=2, allow_nan=False) + "\n"


def _ratio(ratio: Speedup | None) -> dict[str, Any] | None:
    return asdict(ratio) if ratio else None


def _own_order(pairs: list[Pair]) -> dict[str, float] | None:
    if not pairs:
        return None
    before = _geometric_mean([pair.baseline.outcome.seconds for pair in pairs])
    after = _geometric_mean([pair.finalist.outcome.seconds for pair in pairs])
    gain = math.exp(statistics.fmean(pair.gain for pair in pairs))
    return {"baseline_seconds": before, "finalist_seconds": after, "gain": gain}


def _geometric_mean(seconds: list[float]) -> float:
    return math.prod(each ** (1 / len(seconds)) for each in seconds)


def setting_rows(result: TuningResult) -> list[tuple[Any, ...]]:
    """A row for each setting that this tuning ran or reused, best first, in the order of SETTING_COLUMNS."""
    by_setting: dict[Setting, list[Run]] = defaultdict(list)
    for run in result.runs:
        by_setting[run.job.setting].append(run)
    gains, rows = effects_of(result).gains(by_setting), []
    for setting, runs in by_setting.items():
        solved = [run.outcome.seconds for run in runs if result.scorer.is_solved(run)]
        rows.append(
            (
                *(setting_json(setting), len(result.tuning.changes(setting)), len(runs), len(solved)),
                sum(run.outcome.status == "capped" for run in runs),
                sum(run.outcome.status in FAILED for run in runs),
                statistics.geometric_mean(max(seconds, 1e-6) for seconds in solved) if solved else None,
                gains.get(setting),
                setting == result.recommended,
                max(run.outcome.memory for run in runs),
            )
        )
    return sorted(rows, key=lambda row: -(row[SETTING_COLUMNS.index("gain")] or 0))


def overview_row(result: TuningResult) -> dict[str, Any]:
    """For `xtune.overview`."""
    tuning, gain = result.tuning, result.gain
    return {
        "folder": str(result.folder),
        "tuning": tuning.number,
        "started": tuning.started,
        "problems": ", ".join(problem.name for problem in tuning.problems),
        "solver": tuning.solver,
        "solver_version": tuning.solver_version,
        "method": tuning.method,
        "target": tuning.target,
        "seconds": round(tuning.seconds, 1),
        "runs": len(result.new_runs),
        "verdict": result.verdict,
        "ranked_by": result.ranked_by,
        "gain": gain and gain.estimate,
        "low": gain and gain.low,
        "high": gain and gain.high,
        "best": setting_text(result.best),
    }


def write_results(folder: Path, result: TuningResult, note: Note, only_races_are_new: bool = False) -> None:
    """Writes the result files. While a proof stands, new races leave its own files as they are."""
    if result.tuning.is_benchmark:
        import_module("tuner.report.benchmark_page").write_files(folder, result, note)
        return
    runs = csv_text(RUN_COLUMNS, run_rows(result))
    is_after_proof = bool(result.races and not result.series)
    if not (is_left_alone := is_after_proof and only_races_are_new):
        write_own(folder / "best.opt", options_file(result), note)
    write_own(folder / "summary.json", summary_text(result), note)
    write_own(folder / "runs.csv", runs, note)
    if is_after_proof:
        write_own(folder / RACES_FILE, pages.render_races(result), note)
    else:
        remove_own(folder / RACES_FILE)
    if is_left_alone:
        return
    if unproved := open_leader(result):
        write_own(folder / LEADER_FILE, leader_file(result, unproved.setting), note)
    else:
        remove_own(folder / LEADER_FILE)
    if needs_xtune(result.for_xtune.all_options):
        write_own(folder / XTUNE_FILE, xtune_file(result.for_xtune), note)
    else:
        remove_own(folder / XTUNE_FILE)
    write_own(folder / "method.xtm", result.tuning.method_text, note)
    if result.best_solution:
        write_own(folder / SOLUTION_FILE, zlib.decompress(result.best_solution).decode(), note)
    elif not result.series:
        remove_own(folder / SOLUTION_FILE)
    # Last, and imported late: the plotting library is slow to load, and a race does without it.
    render = pages.render_races if result.series else import_module("tuner.report.tuning_page").render
    write_own(folder / "report.html", render(result), note)


def rewrite_results(folder: Path, note: Note) -> TuningResult:
    """Writes a folder's result files and missing logs again, for `xtune report`."""
    # Before the lock, which would make a folder of any mistyped name.
    require_history(folder := meant_folder(folder))
    with locked(folder, "xtune report"), contextlib.closing(History(folder)) as history:
        result = TuningResult(history)
        if not result.is_in_the_files:
            return result
        write_results(folder, result, note)
        for run in history.runs:
            if not log_path(folder, run).exists():
                write_log(folder, run, history.log(run))
    return result
