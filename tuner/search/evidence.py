"""What the runs so far say: the observations that the model is fitted to, and the time limit for each problem."""

import math
import statistics
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from tuner.core.records import FAILED, Outcome, Run, Setting
from tuner.core.space import Choice, Choices, Space
from tuner.core.targets import Score, Scorer, Target, gap, state_at
from tuner.search.goal import Goal

# A block, as in the design of experiments: one tuning on one machine, with so many threads.
# Times from different ones are never compared raw.
Block = tuple[int, str, int]
# A score this far above the problem's median only says "much worse", and must not bend the model.
_OUTLIER = 1.5
_CRASHES_TO_BAN = 2
# A change is suspect if this many wrong settings all have it, and they are this share of those that do.
_WRONG_SETTINGS_TO_SUSPECT, _SUSPECT_SHARE = 2, 0.2

_LIMIT_WITHOUT_BUDGET, _SHORT_LIMIT_WITHOUT_BUDGET = 3600.0, 120.0
# How many runs a search needs to learn anything about a problem that is never solved.
_RUNS_WHEN_UNSOLVED = 36
# A stopped run was nearly solved if it was within this multiple of the gap in force, or if its second half took the
# gap down to this share, and below the last.
_CLOSE, _CLOSING, _FAR = 10.0, 0.6, 0.2
_FAR_SLOWER, _MOST_SLOW = 1.5, 3


@dataclass(frozen=True)
class Observations:
    """A row for the runs that share setting, problem, block and censoring. Later rows are more recent."""

    choices: Choices
    problems: NDArray[np.intp]
    blocks: NDArray[np.intp]
    censored: NDArray[np.bool_]
    means: NDArray[np.float64]
    counts: NDArray[np.float64]
    # Sum of squared deviations from the row's mean.
    scatter: NDArray[np.float64]

    def take(self, rows: NDArray[np.intp]) -> "Observations":
        return Observations(*(column[rows] for column in vars(self).values()))


class Evidence:
    """The runs of a search, their scores, and the settings that wrong answers or crashes have banned."""

    def __init__(
        self,
        space: Space,
        target: Target,
        maximise: Mapping[str, bool],
        limits: dict[str, float],
        weights: Mapping[int, float] | None = None,
    ) -> None:
        self._weights = weights or {}
        self.problems = list(maximise)
        self.runs: dict[int, Run] = {}
        self.by_choice: dict[Choice, list[int]] = defaultdict(list)
        self.banned: set[Choice] = set()
        self._refuted: set[Choice] = set()
        self._space, self._target, self._maximise, self._limits = space, target, maximise, limits
        self._choices: dict[int, Choice] = {}
        self._crashes: Counter[Choice] = Counter()
        self._blocks: dict[Block, int] = {}
        self._unscored: list[Run] = []
        self._rescore()

    def add(self, run: Run) -> None:
        """Takes a new run, or a known one whose status has changed."""
        is_known = run.number in self.runs
        self.runs[run.number] = run
        choice = self._space.choice(run.job.setting)
        if choice is not None and not is_known:
            self._choices[run.number] = choice
            self.by_choice[choice].append(run.number)
            if run.outcome.status == "crashed" and choice != self._space.origin:
                self._crashes[choice] += 1
            self._unscored.append(run)
        if choice is not None and (run.bars_its_setting or self._crashes[choice] >= _CRASHES_TO_BAN):
            self.ban([run.job.setting])
        self._is_stale |= is_known or self._moves_best(run)

    def ban(self, settings: Iterable[Setting]) -> None:
        self.banned.update(choice for choice in map(self._space.choice, settings) if choice is not None)

    def rule_out(self, setting: Setting) -> None:
        if (choice := self._space.choice(setting)) is not None:
            self._refuted.add(choice)

    @property
    def ruled_out(self) -> set[Choice]:
        """The banned settings, and those that have lost their match. The search is done with them."""
        return self.banned | self._refuted

    def suspects(self) -> set[tuple[int, int]]:
        """The changes, as dimension and value, that best explain the wrong answers.

        A setting with such a change may be right only by luck.
        """
        is_barred = {choice: any(run.bars_its_setting for run in self.runs_of(choice)) for choice in self.banned}
        wrong = [choice for choice in is_barred if is_barred[choice]]
        if len(wrong) < _WRONG_SETTINGS_TO_SUSPECT:
            return set()
        shared = set.intersection(*({(column, index) for column, index in enumerate(each) if index} for each in wrong))
        finished = [
            choice for choice in self.by_choice if any(run.outcome.status != "capped" for run in self.runs_of(choice))
        ]
        uses = {(column, index): sum(choice[column] == index for choice in finished) for column, index in shared}
        fewest = min(uses.values(), default=0)
        return {change for change in shared if uses[change] == fewest <= len(wrong) / _SUSPECT_SHARE}

    def block_index(self, block: Block) -> int:
        return self._blocks.setdefault(block, len(self._blocks))

    def runs_of(self, choice: Choice) -> list[Run]:
        return [self.runs[number] for number in self.by_choice.get(choice, ())]

    def observations(self, told: Iterable[tuple[Choice, Score]] = ()) -> Observations | None:
        """None while there is no score. `told` are scores from elsewhere, so they have a block of their own."""
        # Medians and floors move as runs come in; refreshing them at each tenth more keeps the cost linear.
        if self._is_stale or self.scorer.limits != self._limits or len(self.runs) > 1.1 * self._rescored_at:
            self._rescore()
        self._gather(self._unscored)
        self._unscored = []
        rows = [((0, -1, each.censored, *choice), (1.0, each.value, each.value**2)) for choice, each in told]
        if not (rows := [*self._rows.items(), *rows]):
            return None
        keys = np.array([key for key, _ in rows], np.intp)
        counts, sums, squares = np.array([totals for _, totals in rows]).T
        scatter = np.maximum(0.0, squares - sums**2 / counts)
        return Observations(keys[:, 3:], keys[:, 0], keys[:, 1], keys[:, 2] == 1, sums / counts, counts, scatter)

    def _moves_best(self, run: Run) -> bool:
        if self._target.measure in (None, "gap", "validation", "primal-dual-integral"):
            return False
        found, best = run.outcome.objective, self.scorer.best[run.job.problem].objective
        sign = -1 if self._maximise[run.job.problem] else 1
        return found is not None and (best is None or sign * (best - found) > 1e-7 * abs(best))

    def _rescore(self) -> None:
        self.scorer = Scorer(self._target, self._maximise, self._limits, self.runs.values())
        self._is_stale, self._rescored_at = False, len(self.runs)
        self._unscored = []
        self._rows: dict[tuple[int, ...], tuple[float, float, float]] = {}
        self._ceilings: dict[str, float] = {}
        self._usual_share = statistics.median([_processor_share(run) for run in self.runs.values()] or [1.0])
        self._gather([self.runs[number] for number in self._choices])

    def _score(self, run: Run) -> Score | None:
        """A run that other programs have kept from its processor counts as if it had had the usual share of it."""
        score = self.scorer.score(run)
        if score and self._target.timed and (score.censored or self.scorer.is_solved(run)):
            return score.relative_to(-math.log(_processor_share(run) / self._usual_share))
        return score

    def _gather(self, runs: Sequence[Run]) -> None:
        scores = [self._score(run) for run in runs]
        values = defaultdict(list)
        for run, score in zip(runs, scores, strict=True):
            if score and run.job.problem not in self._ceilings:
                values[run.job.problem].append(score.value)
        self._ceilings |= {problem: statistics.median_high(found) + _OUTLIER for problem, found in values.items()}
        positions = {problem: position for position, problem in enumerate(self.problems)}
        for run, score in zip(runs, scores, strict=True):
            choice, ceiling = self._choices[run.number], self._ceilings.get(run.job.problem)
            is_baseline = choice == self._space.origin
            if is_baseline and run.outcome.status == "wrong":
                # The baseline anchors the model even when it cannot be recommended.
                score = self.scorer.score_if_right(run)
            elif ceiling is not None and not is_baseline:
                if run.outcome.status in FAILED:
                    score = Score(ceiling - _OUTLIER / 2, True)
                elif score and score.value > ceiling:
                    score = Score(ceiling, True)
            if score:
                block = self.block_index((run.tuning, run.outcome.machine, run.job.threads))
                key = (positions[run.job.problem], block, score.censored, *choice)
                count, total, squares = self._rows.pop(key, (0.0, 0.0, 0.0))
                weight = self._weights.get(run.number, 1.0)
                self._rows[key] = count + weight, total + weight * score.value, squares + weight * score.value**2


def _processor_share(run: Run) -> float:
    """Under a second, the processor's clock is too coarse to tell."""
    outcome = run.outcome
    return min(1.0, outcome.cpu_seconds / outcome.seconds) if outcome.cpu_seconds and outcome.seconds > 1 else 1.0


class Limits:
    """Generous at first, since an early gap says little about the time to finish. Where nothing finishes, many short
    runs tell more than a few long ones.
    """

    def __init__(self, goal: Goal, workers: int) -> None:
        self._goal, self._long, self._short = goal, _long_limit(goal, workers), _short_limit(goal, workers)
        self.seconds = dict.fromkeys(goal.maximise, self._long)
        # The baseline's best time on each problem where it has run to its end; infinite if unsolved.
        self.baseline_seconds: dict[str, float] = {}
        self.solved: set[str] = set()
        # The longest run on each problem that has ended at a limit of the user's own, such as one on nodes.
        self.seconds_to_own_limit: dict[str, float] = {}
        self._nearly_solved, self._long_misses = set[str](), Counter[str]()

    @property
    def is_hard(self) -> bool:
        """Whether the baseline has run, and nothing has finished."""
        return bool(self.baseline_seconds) and not self.solved

    @property
    def slowest_first(self) -> list[str]:
        """The problems that the baseline has run."""
        return sorted(self.baseline_seconds, key=lambda problem: -self.baseline_seconds[problem])

    @property
    def slow(self) -> tuple[str, ...]:
        """In a set: the slowest problem, and the next if they are far slower than most."""
        if len(self.seconds) < 2 or not (problems := self.slowest_first):
            return ()
        least = _FAR_SLOWER * statistics.median(self.baseline_seconds.values())
        return problems[0], *(each for each in problems[1:_MOST_SLOW] if self.baseline_seconds[each] > least)

    def note(self, run: Run) -> None:
        problem, outcome, is_baseline = run.job.problem, run.outcome, run.job.setting == self._goal.space.baseline
        is_solved = outcome.status not in ("limit", "capped") and outcome.seconds <= self._long
        if is_solved:
            self.solved.add(problem)
        elif run.has_met_other_limit:
            self.seconds_to_own_limit[problem] = max(self.seconds_to_own_limit.get(problem, 0.0), outcome.seconds)
        elif run.job.allowed_seconds >= self._long:
            if not is_baseline:
                self._long_misses[problem] += 1
            if _is_nearly_solved(outcome):
                self._nearly_solved.add(problem)
        if is_baseline and is_solved:
            self.baseline_seconds[problem] = min(self.baseline_seconds.get(problem, math.inf), outcome.seconds)
        elif is_baseline and (run.job.allowed_seconds >= self.seconds[problem] or problem in self.solved):
            self.baseline_seconds.setdefault(problem, math.inf)
        if self._goal.target.measure is not None:
            for each in self.baseline_seconds:
                self.seconds[each] = self._long if self._may_finish(each) else min(self._long, self._short)

    def _may_finish(self, problem: str) -> bool:
        """After a narrow miss, one challenger gets the long limit too."""
        is_near = problem in self._nearly_solved or bool(self.solved)
        # Cutting runs short of the user's own limit would answer another question.
        return (
            problem in self.solved
            or problem in self.seconds_to_own_limit
            or (is_near and not self._long_misses[problem])
        )


def _long_limit(goal: Goal, workers: int) -> float:
    if goal.solve_time is not None:
        return goal.solve_time
    if not goal.target.timed:
        return _short_limit(goal, workers)
    if math.isinf(goal.budget):
        return _LIMIT_WITHOUT_BUDGET
    if goal.algorithms:
        # In a race, the first to finish caps the others.
        return goal.budget
    return _rounded(goal.budget * min(1, workers / len(goal.maximise)) / 3)


def _short_limit(goal: Goal, workers: int) -> float:
    if goal.solve_time is not None:
        return goal.solve_time
    if math.isinf(goal.budget):
        return _SHORT_LIMIT_WITHOUT_BUDGET
    runs = _RUNS_WHEN_UNSOLVED * math.sqrt(len(goal.maximise)) / (2 if goal.compare_only else 1)
    return _rounded(goal.budget * min(1 / 10, workers / runs, workers / (6 * len(goal.maximise))))


def _is_nearly_solved(outcome: Outcome) -> bool:
    if outcome.objective is None or outcome.bound is None:
        return False
    at_end, halfway = gap(outcome.objective, outcome.bound), gap(*state_at(outcome.trace, outcome.seconds / 2)[1:])
    is_close = abs(outcome.objective - outcome.bound) <= _CLOSE * outcome.slack
    return is_close or at_end < min(_CLOSING * halfway, _FAR)


def _rounded(seconds: float) -> float:
    return max(0.05, float(f"{seconds:.2g}"))
