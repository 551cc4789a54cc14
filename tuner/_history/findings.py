"""What a tuning found. It is worked out from the history alone, so it can be worked out again."""

import math
import statistics
from collections.abc import Iterable, Mapping
from contextlib import closing
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from tuner._core.errors import InputError
from tuner._core.records import Run, Setting, Value
from tuner._core.targets import TARGETS, Scorer
from tuner._history.store import History
from tuner._history.tuning import Tuning
from tuner._verification.verdict import (
    GAIN_THAT_MATTERS,
    Pair,
    Speedup,
    Verdict,
    judge,
    pair_up,
    pairs_to_settle,
    ratio,
)

# Below this share of wall time spent on a processor, runs were waiting for one.
_OVERLOAD = 0.8


def related_runs(tuning: Tuning, tunings: Mapping[int, Tuning], runs: Iterable[Run]) -> list[Run]:
    """The runs of the same problems under the same solver version and fixed controls, on any machine."""
    problems = tuning.maximise
    alike = {number for number, other in tunings.items() if other.context == tuning.context}
    return [run for run in runs if run.tuning in alike and run.job.problem in problems]


def reusable(tuning: Tuning, related: Iterable[Run]) -> list[Run]:
    kinds = {machine.partition(" @ ")[0] for machine in tuning.machines} if tuning.reuses else set()
    return [run for run in related if run.tuning < tuning.number and run.outcome.machine.partition(" @ ")[0] in kinds]


@dataclass(frozen=True)
class ProblemResult:
    name: str
    pairs: list[Pair]
    gain: Speedup | None
    own_order: Pair | None


class Findings:
    def __init__(self, history: History, number: int | None = None) -> None:
        if not history.tunings:
            raise InputError(f"{history.folder}: the history holds no tuning.")
        self.folder, self.tunings, self.all_runs = history.folder, dict(history.tunings), list(history.runs.values())
        self.tuning = tuning = self.tunings[number or max(self.tunings)]
        related = related_runs(tuning, self.tunings, self.all_runs)
        self.new_runs = [run for run in related if run.tuning == tuning.number]
        self.reused_runs = reusable(tuning, related)
        self.runs = self.reused_runs + self.new_runs
        self.wrong_runs = [run for run in related if run.outcome.status == "wrong"]
        self.disputed_runs = [run for run in related if run.outcome.disputed and run.outcome.status != "wrong"]
        self.crashed_runs = [run for run in self.new_runs if run.outcome.status == "crashed"]
        self.target = TARGETS[tuning.target]
        self.scorer = Scorer(self.target, tuning.maximise, tuning.limits, self.runs)
        self.pairs, self.own_order = pair_up(self.new_runs, tuning.baseline, self.scorer)
        self._wrong_settings = {run.job.setting for run in related if run.bars_its_setting}
        self.baseline_is_wrong = any(run.job.setting == tuning.baseline for run in self.wrong_runs)
        self.finalist = self._finalist()
        self.finalist_is_wrong = self.finalist in self._wrong_settings

    @property
    def was_stopped(self) -> bool:
        return self.tuning.state != "finished"

    @cached_property
    def verdict(self) -> Verdict:
        if self.finalist is None or self.finalist_is_wrong:
            return "no-gain"
        verdict = judge(self.pairs, self.tuning.planned_pairs)
        # A baseline that gives wrong answers is never recommended over a setting that has given none.
        return "unconfirmed" if verdict == "no-gain" and self.baseline_is_wrong else verdict

    @property
    def recommended(self) -> Setting:
        return self.tuning.baseline if self.verdict == "no-gain" or self.finalist is None else self.finalist

    @property
    def best(self) -> dict[str, Value]:
        return self.tuning.changes(self.recommended)

    @property
    def options(self) -> dict[str, Value]:
        """Everything to set on a solver that has its defaults."""
        return self.tuning.fixed | dict(self.recommended)

    def baseline_value(self, control: str) -> Value:
        return dict(self.tuning.baseline).get(control, self.tuning.controls[control].default)

    @cached_property
    def unsolved_in_pairs(self) -> int:
        return sum(not self.scorer.is_solved(run) for pair in self.pairs for run in (pair.baseline, pair.finalist))

    @cached_property
    def ranked_by(self) -> str:
        """What decided the comparison: "time", one of the measures, or "time, then" a measure."""
        measure = self.target.measure
        if not self.target.timed or measure is None:
            return measure or "time"
        runs = [run for pair in self.pairs for run in (pair.baseline, pair.finalist)]
        runs = [run for run in runs or self.runs if (score := self.scorer.score(run)) and not score.censored]
        solved = sum(map(self.scorer.is_solved, runs))
        return "time" if solved == len(runs) else f"time, then {measure}" if solved else measure

    @cached_property
    def gain(self) -> Speedup | None:
        """The finalist's advantage in the target's score, on which the verdict rests."""
        return None if self.finalist_is_wrong else ratio([pair.gain for pair in self.pairs])

    @cached_property
    def speedup(self) -> Speedup | None:
        if self.ranked_by == "time" or self.gain is None:
            return self.gain
        return ratio([pair.time_gain for pair in self.pairs]) if self.ranked_by.startswith("time") else None

    @cached_property
    def by_problem(self) -> list[ProblemResult]:
        results = []
        for problem in self.tuning.problems:
            pairs = [pair for pair in self.pairs if pair.problem == problem.key]
            own_order = next((pair for pair in self.own_order if pair.problem == problem.key), None)
            results.append(ProblemResult(problem.name, pairs, ratio([pair.gain for pair in pairs]), own_order))
        return results

    @property
    def seconds_to_settle(self) -> float | None:
        """The --time with which `xtune compare` would probably decide an unconfirmed finalist."""
        runs = [run for pair in self.pairs for run in (pair.baseline, pair.finalist)]
        runs = runs or [run for run in self.runs if run.job.setting in (self.finalist, self.tuning.baseline)]
        if self.verdict != "unconfirmed" or not runs:
            return None
        # Beside the pairs: first timings, and the pair on each file's own order.
        pairs = pairs_to_settle(self.pairs) + 2 * len(self.tuning.problems)
        seconds = 2 * statistics.fmean(run.outcome.seconds + 0.02 for run in runs)
        return float(f"{1.25 * seconds * math.ceil(pairs / max(1, self.tuning.jobs)) + 5:.2g}")

    @cached_property
    def earlier_proof(self) -> Tuning | None:
        """Where this tuning proved nothing: the latest one before it that did, on the same question."""
        now, wrong = self.tuning, self._wrong_settings
        question = (now.context, now.maximise, now.baseline, now.target)
        earlier = [then for then in self.tunings.values() if then.number < now.number]
        for then in reversed(earlier) if self.verdict != "improved" else ():
            if (then.context, then.maximise, then.baseline, then.target) == question and then.finalist not in wrong:
                runs = [run for run in self.all_runs if run.tuning == then.number]
                pairs, _ = pair_up(runs, then.baseline, Scorer(self.target, then.maximise, then.limits, runs))
                if judge(pairs, then.planned_pairs) == "improved":
                    return then
        return None

    def _finalist(self) -> Setting | None:
        """Without any pair, only a setting that clearly led the search counts."""
        tuning = self.tuning
        if self.pairs or tuning.is_comparison or not tuning.leaders:
            return tuning.finalist
        _, gain, leader = tuning.leaders[-1]
        is_ahead = gain >= math.log(GAIN_THAT_MATTERS) or self.baseline_is_wrong
        if not is_ahead or leader == tuning.baseline:
            return None
        return leader if tuning.finalist is None else tuning.finalist


def read_findings(folder: Path) -> Findings:
    with closing(History(folder)) as history:
        return Findings(history)


def processor_share(runs: Iterable[Run]) -> float | None:
    """The share of the runs' wall time that they had a processor, if so low that the machine was overloaded."""
    timed = [run.outcome for run in runs if run.outcome.cpu_seconds]
    wall = sum(outcome.seconds for outcome in timed)
    share = sum(outcome.cpu_seconds for outcome in timed) / wall if wall > 3 else 1.0
    return share if share < _OVERLOAD else None
