"""The runs as rows, for `runs.csv` and for DataFrames."""

import csv
import io
import json
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any

from tuner.core.controls import json_safe
from tuner.core.records import Best, Run, Setting
from tuner.core.targets import best_known, gap, measure_at
from tuner.history.result import TuningResult
from tuner.io.writing import as_text_cell

RUN_COLUMNS = (
    *("run", "tuning", "phase", "problem", "problem_hash", "permutation", "controls", "status", "seconds"),
    *("cpu_seconds", "time_limit", "objective", "bound", "gap", "primal_integral", "primal_dual_integral"),
    *("nodes", "iterations", "violation", "worker", "note", "memory"),
)


def run_rows(result: TuningResult) -> list[tuple[Any, ...]]:
    """Every run of the folder's history, in the order of RUN_COLUMNS."""
    by_context = defaultdict(list)
    for run in result.all_runs:
        by_context[result.tunings[run.tuning].context].append(run)
    problems = {(number, p.key): p for number, tuning in result.tunings.items() for p in tuning.problems}
    maximise = {problem.key: problem.facts.maximise for problem in problems.values()}
    best = {context: best_known(runs, maximise) for context, runs in by_context.items()}
    return [
        _run_row(
            run,
            problems[run.tuning, run.job.problem].name,
            best[result.tunings[run.tuning].context][run.job.problem],
            maximise[run.job.problem],
        )
        for run in result.all_runs
    ]


def _run_row(run: Run, name: str, best: Best, maximise: bool) -> tuple[Any, ...]:
    job, outcome = run.job, run.outcome
    integrals = (
        round(measure_at(measure, outcome.trace, outcome.seconds, best, maximise), 6)
        for measure in ("primal-integral", "primal-dual-integral")
    )
    return (
        *(run.number, run.tuning, job.phase, name, job.problem[:12], job.permutation, setting_json(job.setting)),
        *(outcome.status, round(outcome.seconds, 6), round(outcome.cpu_seconds, 6), round(job.allowed_seconds, 6)),
        *(outcome.objective, outcome.bound, gap(outcome.objective, outcome.bound), *integrals),
        *(outcome.nodes, outcome.iterations, outcome.validation, outcome.worker, outcome.note, outcome.memory),
    )


def setting_json(setting: Setting) -> str:
    """As the column `controls` has it."""
    return json.dumps(json_safe(dict(setting)))


def csv_text(columns: Sequence[str], rows: Iterable[Iterable[Any]]) -> str:
    """The text of a CSV file that a spreadsheet opens as it is meant."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(columns)
    writer.writerows(map(as_text_cell, row) for row in rows)
    # Spreadsheets take a file without the mark for a legacy code page; plain ASCII needs none.
    return text.getvalue() if text.getvalue().isascii() else "\ufeff" + text.getvalue()
