"""The findings as data: summary.json, and the rows of runs.csv and of the DataFrames."""

import csv
import io
import json
import math
import statistics
from collections import defaultdict
from dataclasses import asdict
from typing import Any

from tuner._core.controls import json_safe, setting_text
from tuner._core.measures import gap, measure_at
from tuner._core.records import FAILED, Best, Run, Setting
from tuner._core.targets import best_known
from tuner._history.findings import Findings
from tuner._history.series import StoredRace
from tuner._history.shortfall import is_too_short, seconds_to_settle
from tuner._input.writing import as_text_cell
from tuner._output import verdict_text, warning_text
from tuner._output.diagnosis import of_tuning
from tuner._output.effects import effects_of
from tuner._verification.pairs import Pair
from tuner._verification.verdict import Speedup

SUMMARY_FORMAT = 1
RUN_COLUMNS = (
    *("run", "tuning", "phase", "problem", "problem_hash", "permutation", "controls", "status", "seconds"),
    *("cpu_seconds", "time_limit", "objective", "bound", "gap", "primal_integral", "primal_dual_integral"),
    *("nodes", "iterations", "violation", "worker", "note", "memory"),
)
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


def summary(findings: Findings) -> dict[str, Any]:
    tuning = findings.tuning
    return {
        "format": SUMMARY_FORMAT,
        "verdict": findings.verdict,
        "headline": verdict_text.headline(findings),
        "best": json_safe(findings.best),
        "fixed": json_safe(tuning.fixed),
        "best_objective": findings.best_run and findings.best_run.outcome.objective,
        "speedup": _ratio(findings.speedup),
        "ranked_by": findings.ranked_by,
        "gain": _ratio(findings.gain),
        "seconds_to_settle": seconds_to_settle(findings),
        "too_short": is_too_short(findings),
        "at_least": findings.is_lower_bound,
        "typical_seconds": dict(zip(("baseline", "finalist"), findings.typical_seconds, strict=True)),
        "peak_memory": dict(zip(("baseline", "finalist"), findings.peak_memory, strict=True)),
        "verified_on": _verified_on(findings),
        "frontier": frontier(findings),
        "diagnosis": of_tuning(findings).as_data(),
        "baseline_wrong": findings.baseline_is_wrong,
        "interrupted": findings.was_stopped,
        "method": tuning.method,
        "target": tuning.target,
        "solver": tuning.solver,
        "solver_version": tuning.solver_version,
        "seconds": round(tuning.seconds, 2),
        "runs": {
            "new": len(findings.new_runs),
            "reused": len(findings.reused_runs),
            "wrong": len(findings.wrong_runs),
            "crashed": len(findings.crashed_runs),
        },
        "problems": [
            {"name": result.name, "gain": _ratio(result.gain), "own_order": _own_order(result.own_order)}
            for result in findings.by_problem
        ],
        "races": [_race(race) for race in findings.races.races] if findings.races else [],
        "warnings": warning_text.warnings(findings),
        "notes": tuning.notes,
    }


def _race(race: StoredRace) -> dict[str, Any]:
    """The objective and bound are left out where they were not stored."""
    names = ("started", "problem", "seconds", "winner", "place", "runs", *("objective", "bound") * bool(race.terms))
    return {name: getattr(race, name) for name in names} | {"winner": race.winner and json_safe(race.winner)}


def frontier(findings: Findings) -> list[dict[str, Any]]:
    return [asdict(step) | {"best": json_safe(step.best)} for step in effects_of(findings).frontier()]


def _verified_on(findings: Findings) -> str | None:
    if not findings.pairs:
        return None
    is_held_out = all(findings.tunings[link.tuning].held_out for link in findings.links)
    return "unseen problems" if is_held_out else "unseen permutations"


def summary_text(findings: Findings) -> str:
    return json.dumps(summary(findings), indent=2, allow_nan=False) + "\n"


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


def run_rows(findings: Findings) -> list[tuple[Any, ...]]:
    """Every run of the folder's history, in the order of RUN_COLUMNS."""
    by_context = defaultdict(list)
    for run in findings.all_runs:
        by_context[findings.tunings[run.tuning].context].append(run)
    problems = {(number, p.key): p for number, tuning in findings.tunings.items() for p in tuning.problems}
    maximise = {problem.key: problem.facts.maximise for problem in problems.values()}
    best = {context: best_known(runs, maximise) for context, runs in by_context.items()}
    return [
        _run_row(
            run,
            problems[run.tuning, run.job.problem].name,
            best[findings.tunings[run.tuning].context][run.job.problem],
            maximise[run.job.problem],
        )
        for run in findings.all_runs
    ]


def _run_row(run: Run, name: str, best: Best, maximise: bool) -> tuple[Any, ...]:
    job, outcome = run.job, run.outcome
    integrals = (
        round(measure_at(measure, outcome.trace, outcome.seconds, best, maximise), 6)
        for measure in ("primal-integral", "primal-dual-integral")
    )
    return (
        *(run.number, run.tuning, job.phase, name, job.problem[:12], job.permutation, _json(job.setting)),
        *(outcome.status, round(outcome.seconds, 6), round(outcome.cpu_seconds, 6), round(job.allowed_seconds, 6)),
        *(outcome.objective, outcome.bound, gap(outcome.objective, outcome.bound), *integrals),
        *(outcome.nodes, outcome.iterations, outcome.validation, outcome.worker, outcome.note, outcome.memory),
    )


def _json(setting: Setting) -> str:
    return json.dumps(json_safe(dict(setting)))


def runs_csv(findings: Findings) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(RUN_COLUMNS)
    writer.writerows(map(as_text_cell, row) for row in run_rows(findings))
    return text.getvalue()


def setting_rows(findings: Findings) -> list[tuple[Any, ...]]:
    """A row for each setting that this tuning ran or reused, best first, in the order of SETTING_COLUMNS."""
    by_setting: dict[Setting, list[Run]] = defaultdict(list)
    for run in findings.runs:
        by_setting[run.job.setting].append(run)
    gains, rows = effects_of(findings).gains(by_setting), []
    for setting, runs in by_setting.items():
        solved = [run.outcome.seconds for run in runs if findings.scorer.is_solved(run)]
        rows.append(
            (
                *(_json(setting), len(findings.tuning.changes(setting)), len(runs), len(solved)),
                sum(run.outcome.status == "capped" for run in runs),
                sum(run.outcome.status in FAILED for run in runs),
                statistics.geometric_mean(max(seconds, 1e-6) for seconds in solved) if solved else None,
                gains.get(setting),
                setting == findings.recommended,
                max(run.outcome.memory for run in runs),
            )
        )
    return sorted(rows, key=lambda row: -(row[SETTING_COLUMNS.index("gain")] or 0))


def overview_row(findings: Findings) -> dict[str, Any]:
    """For `xtune.overview`."""
    tuning, gain = findings.tuning, findings.gain
    return {
        "folder": str(findings.folder),
        "tuning": tuning.number,
        "started": tuning.started,
        "problems": ", ".join(problem.name for problem in tuning.problems),
        "solver": tuning.solver,
        "solver_version": tuning.solver_version,
        "method": tuning.method,
        "target": tuning.target,
        "seconds": round(tuning.seconds, 1),
        "runs": len(findings.new_runs),
        "verdict": findings.verdict,
        "ranked_by": findings.ranked_by,
        "gain": gain and gain.estimate,
        "low": gain and gain.low,
        "high": gain and gain.high,
        "best": setting_text(findings.best),
    }
