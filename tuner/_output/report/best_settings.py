"""The report's table of the best settings that were tried."""

from collections import defaultdict
from typing import NamedTuple

from tuner._core.controls import as_written
from tuner._core.errors import counted, duration
from tuner._core.records import FAILED, Run, Setting
from tuner._history.findings import Findings
from tuner._output import verdict_text
from tuner._output.effects import effects_of
from tuner._output.phrases import standing

_MOST_SETTINGS, _MOST_RUNS = 5, 12


class Tried(NamedTuple):
    title: str
    typical: str
    # The search's estimate; None for a setting outside the method.
    gain: float | None
    # As in an options file.
    options: str
    # Each one's number, and how it ended.
    runs: list[tuple[int, str]]
    more_runs: int


def best_settings(findings: Findings) -> list[Tried]:
    """The recommended one, the next by their estimates, and the baseline."""
    tuning, by_setting = findings.tuning, defaultdict[Setting, list[Run]](list)
    for run in findings.runs:
        by_setting[run.job.setting].append(run)
    gains = effects_of(findings).gains(by_setting)
    barred = {run.job.setting for run in findings.runs if run.bars_its_setting}
    others = [
        setting
        for setting, runs in by_setting.items()
        if setting not in (*barred, tuning.baseline)
        and any(run.outcome.status not in ("capped", *FAILED) for run in runs)
    ]
    others.sort(key=lambda setting: (setting != findings.recommended, -gains.get(setting, 0.0)))
    shown = [*others[:_MOST_SETTINGS], tuning.baseline] if others and tuning.baseline in by_setting else []
    return [_tried(findings, setting, by_setting[setting], gains.get(setting)) for setting in shown]


def _tried(findings: Findings, setting: Setting, runs: list[Run], gain: float | None) -> Tried:
    tuning = findings.tuning
    title = counted(len(tuning.changes(setting)), "change")
    if setting == tuning.baseline:
        title = verdict_text.baseline_name(findings).capitalize()
    return Tried(
        f"{title}, recommended" if setting == findings.recommended else title,
        verdict_text.quantity(findings, [run for run in runs if run.outcome.status != "capped"] or runs),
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
