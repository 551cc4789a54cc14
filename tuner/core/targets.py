"""What counts as better: the measures of a run's progress, the targets, and the score that they give a run."""

import math
import statistics
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from tuner.core.errors import InputError, did_you_mean
from tuner.core.records import FAILED, SOLVED, Best, Measure, Point, Run, Setting

_TINY = 1e-9

# Differences below these are beyond the clock, and beyond what solvers count as solved.
SHORTEST_TIME = 0.002
_SMALLEST_GAP = 1e-4
_SMALLEST_VIOLATION = 1e-9
# Keeps an unsolved run behind every solved one, even when its measure is perfect.
_NOT_SOLVING = 0.05
# A setting that gains less is not worth a change.
GAIN_THAT_MATTERS = 1.05
# The slow tail is the mean of the scores to this power. A few dozen runs cannot carry a higher one, or the maximum.
TAIL_POWER = 2.0


def gap(objective: float | None, bound: float | None) -> float:
    """The relative gap, in [0, 1]; 1 while the solution or the bound is missing."""
    if objective is None or bound is None:
        return 1.0
    distance = abs(objective - bound)
    return 0.0 if distance < _TINY else min(1.0, distance / max(abs(objective), abs(bound)))


def distance_behind(value: float | None, reference: float | None, higher_is_better: bool) -> float:
    """How far `value` is behind `reference`, in [0, 1]. Unlike a gap, it still ranks across zero."""
    if value is None or reference is None:
        return 1.0
    behind = max(0.0, reference - value if higher_is_better else value - reference)
    return behind / (behind + (abs(reference) if abs(reference) > _TINY else 1.0))


def state_at(trace: Sequence[Point], seconds: float) -> Point:
    """The last point of the trace at or before that time."""
    return next((point for point in reversed(trace) if point.seconds <= seconds), Point(0.0, None, None))


def measure_at(measure: Measure, trace: Sequence[Point], seconds: float, best: Best, maximise: bool) -> float:
    """The measure after `seconds`. A trace that ends sooner is taken to stay where it ended."""
    if measure in ("primal-integral", "primal-dual-integral"):
        area, since, height = 0.0, 0.0, 1.0
        for point in trace:
            if point.seconds > seconds:
                break
            area += height * (point.seconds - since)
            since = point.seconds
            height = gap(point.objective, best.objective if measure == "primal-integral" else point.bound)
        return area + height * (seconds - since)
    _, objective, bound = state_at(trace, seconds)
    if measure == "objective":
        return distance_behind(objective, best.objective, maximise)
    if measure == "bound":
        return distance_behind(bound, best.bound if best.objective is None else best.objective, not maximise)
    return gap(objective, bound)


@dataclass(frozen=True)
class Target:
    """What a tuning minimises. Its number is the one that Xpress's tuner uses."""

    name: str
    number: int
    # Whether solved runs compare by time. The measure then ranks the unsolved ones.
    timed: bool
    measure: Measure | None

    @property
    def is_integral(self) -> bool:
        return self.measure in ("primal-integral", "primal-dual-integral")

    @property
    def needs_local_solver(self) -> bool:
        return self.name.startswith("slp-")

    def has_ended(self, run: Run) -> bool:
        """A run that has met the user's own limit is ranked by its time, unless the target is what it has found."""
        return run.has_finished if self.timed else run.outcome.status in SOLVED


TARGETS = {
    target.name: target
    for target in (
        Target("time-gap", 0, True, "gap"),
        Target("time-bound", 1, True, "bound"),
        Target("time-objective", 2, True, "objective"),
        Target("primal-dual-integral", 3, False, "primal-dual-integral"),
        Target("time", 4, True, None),
        Target("slp-objective", 5, False, "objective"),
        Target("slp-validation", 6, False, "validation"),
        Target("gap", 7, False, "gap"),
        Target("bound", 8, False, "bound"),
        Target("objective", 9, False, "objective"),
        Target("primal-integral", 10, False, "primal-integral"),
    )
}


def find_target(word: str | int) -> Target | None:
    """The target with this name or number; None for auto."""
    word = str(word).strip().lower()
    if word in ("auto", "-1"):
        return None
    for target in TARGETS.values():
        if word in (target.name, str(target.number)):
            return target
    known = ", ".join(f"{target.name} ({target.number})" for target in TARGETS.values())
    raise InputError(f"Unknown target '{word}'.{did_you_mean(word, TARGETS)} Targets: {known}.")


class Score(NamedTuple):
    """A logarithm, so differences are ratios; lower is better. If `censored`, the truth is higher."""

    value: float
    censored: bool = False

    def relative_to(self, level: float) -> "Score":
        return self._replace(value=self.value - level)


class Scorer:
    """Scores runs against what all runs so far have shown of their problem."""

    def __init__(
        self, target: Target, maximise: Mapping[str, bool], limits: Mapping[str, float], runs: Iterable[Run]
    ) -> None:
        self.target, self.maximise, self.limits = target, maximise, dict(limits)
        by_problem = defaultdict(list)
        for run in runs if target.measure else ():
            if run.outcome.status not in FAILED:
                by_problem[run.job.problem].append(run)
        self.best = {problem: _best(by_problem[problem], maximise[problem]) for problem in limits}
        self._floors = {problem: self._floor(by_problem[problem]) for problem in limits}

    def is_solved(self, run: Run) -> bool:
        limit = self.limits[run.job.problem]
        return self.target.has_ended(run) and min(run.outcome.seconds, run.job.limit) <= limit

    def measured(self, run: Run) -> float:
        """The target's own measure at the run's end: a gap, a distance, an integral or a violation."""
        measure, outcome, problem = self.target.measure, run.outcome, run.job.problem
        assert measure is not None
        if measure == "validation":
            return 1.0 if outcome.validation is None else outcome.validation
        if self.is_solved(run) and not outcome.local and not self.target.is_integral:
            return 0.0
        until = self.limits[problem]
        if run.job.limit <= until:
            # The final state counts even if the solver stopped a moment late.
            until = outcome.seconds + 1e-6 if outcome.status != "limit" else max(until, outcome.seconds + 1e-6)
        elif self.is_solved(run):
            until = outcome.seconds + 1e-6
        return measure_at(measure, outcome.trace, until, self.best[problem], self.maximise[problem])

    def score(self, run: Run) -> Score | None:
        """None if the run failed, or stopped too soon to say anything under this target."""
        outcome, problem = run.outcome, run.job.problem
        if outcome.status in FAILED:
            return None
        log_seconds = math.log(max(min(outcome.seconds, self.limits[problem]), SHORTEST_TIME))
        if self.target.timed and self.is_solved(run) and not (outcome.local and outcome.objective is None):
            return Score(log_seconds)
        if self._is_cut_short(run):
            return Score(log_seconds, True) if self.target.timed else None
        if not self.target.timed:
            is_lower_bound = self.target.is_integral and outcome.status == "capped"
            return Score(math.log(self.measured(run) + self._floors[problem]), is_lower_bound)
        log_limit = math.log(self.limits[problem])
        if self.target.measure is None:
            return Score(log_limit, True)
        return Score(log_limit + _NOT_SOLVING + math.log1p(self.measured(run) / self._floors[problem]))

    def score_if_right(self, run: Run) -> Score | None:
        """The score that a wrong run would have had if its claim were true."""
        stopped = run.outcome.seconds >= run.job.allowed_seconds
        return self.score(replace(run, outcome=replace(run.outcome, status="limit" if stopped else "optimal")))

    def _is_cut_short(self, run: Run) -> bool:
        return not self.is_solved(run) and run.job.allowed_seconds < self.limits[run.job.problem]

    def _floor(self, runs: list[Run]) -> float:
        """What is added to a measure before its logarithm is taken, so that a zero is no infinite gain."""
        if self.target.measure == "validation":
            return _SMALLEST_VIOLATION
        if self.target.is_integral:
            return SHORTEST_TIME
        if self.target.measure == "gap" and not any(self.is_solved(run) for run in runs):
            return _SMALLEST_GAP
        values = [self.measured(run) for run in runs if not self._is_cut_short(run)]
        open_values = [value for value in values if 0 < value < 1]
        return max(_SMALLEST_GAP, statistics.median(open_values) / 2 if open_values else 0.1)


def _best(runs: list[Run], maximise: bool) -> Best:
    objectives = [run.outcome.objective for run in runs if run.outcome.objective is not None]
    bounds = [run.outcome.bound for run in runs if run.outcome.bound is not None]
    better, tighter = (max, min) if maximise else (min, max)
    return Best(better(objectives, default=None), tighter(bounds, default=None))


def best_known(runs: Iterable[Run], maximise: Mapping[str, bool]) -> dict[str, Best]:
    """The best solution and the best bound that any of the runs has found, for each problem."""
    return Scorer(TARGETS["primal-integral"], maximise, dict.fromkeys(maximise, math.inf), runs).best


def baseline_scores(runs: Iterable[Run], baseline: Setting, scorer: Scorer) -> dict[str, float]:
    """In a set, the baseline's mean score on each problem. Only against that do scores compare."""
    found = defaultdict(list)
    for run in runs if len(scorer.limits) > 1 else ():
        if run.job.setting == baseline and (score := scorer.score(run)):
            found[run.job.problem].append(score)
    # A capped run says only that the truth is higher.
    ended = ([each for each in scores if not each.censored] or scores for scores in found.values())
    return {
        problem: statistics.fmean(each.value for each in scores) for problem, scores in zip(found, ended, strict=True)
    }


def ranked_by(runs: Iterable[Run], scorer: Scorer) -> str:
    """What decides between these runs: "time", one of the measures, or "time, then" a measure."""
    measure = scorer.target.measure
    if not scorer.target.timed or measure is None:
        return measure or "time"
    ranked = [run for run in runs if (score := scorer.score(run)) and not score.censored]
    solved = sum(map(scorer.is_solved, ranked))
    if solved == len(ranked):
        return "time"
    return f"time, then {measure}" if solved else measure


def typical_time(runs: Iterable[Run]) -> float:
    """The geometric mean. A stopped run counts with the time that it got."""
    return statistics.geometric_mean(max(run.outcome.seconds, 1e-6) for run in runs)
