"""The setting that leads, whether it is recommended or not."""

import math
from dataclasses import dataclass
from functools import lru_cache

from tuner.core.controls import needs_xtune
from tuner.core.decision import Speedup
from tuner.core.records import FAILED, Run, Setting
from tuner.core.targets import GAIN_THAT_MATTERS
from tuner.history.result import TuningResult
from tuner.report.effects import effects_of


@dataclass(frozen=True)
class Leader:
    """The best setting other than the baseline."""

    setting: Setting
    runs: list[Run]
    # In the target's score. Without rounds it is the search's estimate, and without a search there is none.
    gain: Speedup | None


@lru_cache(2)
def leader_of(result: TuningResult) -> Leader | None:
    """None if no other setting has given a right answer, or been stopped on its way to one."""
    if result.finalist is not None and (gain := result.gain or result.estimate) and not result.finalist_is_wrong:
        return Leader(result.finalist, result.runs_of(result.finalist), gain)
    setting = result.finalist if result.best else _best_tried(result)
    if setting is None:
        return None
    return Leader(setting, result.runs_of(setting), effects_of(result).estimate(setting))


def _best_tried(result: TuningResult) -> Setting | None:
    barred = {run.job.setting for run in (*result.wrong_runs, *result.disputed_runs)}
    tried = {run.job.setting for run in result.runs if not run.has_failed} - {*barred, result.tuning.baseline}
    tried = {each for each in tried if each == result.finalist or not needs_xtune(each)}
    # A stopped run says only how slow a setting is at least.
    ended = {run.job.setting for run in result.runs if run.outcome.status not in ("capped", *FAILED)}
    gains = effects_of(result).gains(tried)
    return max(sorted(tried, key=repr), key=lambda each: (each in ended, gains.get(each, 0.0)), default=None)


def open_leader(result: TuningResult) -> Leader | None:
    """A leader that is not recommended, but may still be a gain."""
    if result.best or result.tuning.is_comparison or result.series or result.decision.objection:
        return None
    leader = leader_of(result)
    if leader is None or leader.gain is None or all(run.outcome.status == "capped" for run in leader.runs):
        return None
    # The search's estimate is lowered for luck by half of its margin.
    hoped_for = leader.gain.estimate
    if not leader.gain.pairs and leader.gain.high:
        hoped_for = math.sqrt(leader.gain.estimate * leader.gain.high)
    return leader if hoped_for >= GAIN_THAT_MATTERS else None
