"""What the runs so far say: the observations that the model is fitted to, and the settings that are banned."""

import math
import statistics
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from tuner.core.records import Run, Setting
from tuner.core.space import Choice, Choices, Space
from tuner.core.targets import Score, Scorer, Target

# A block, as in the design of experiments: one tuning on one machine, with so many threads.
# Times from different ones are never compared raw.
Block = tuple[int, str, int]
# A score this far above the problem's median only says "much worse", and must not bend the model.
_OUTLIER = 1.5
# A change that all wrong settings share is suspect, if they are at least this share of the settings that have it.
_SUSPECT_SHARE = 0.2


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
        # One crash may be the machine's fault.
        if choice is not None and (run.is_refuted or self._crashes[choice] > 1):
            self.ban([run.job.setting])
        self._is_stale |= is_known or self._moves_best(run)

    def ban(self, settings: Iterable[Setting]) -> None:
        self.banned.update(choice for choice in map(self._space.choice, settings) if choice is not None)

    def suspects(self) -> set[tuple[int, int]]:
        """The changes, as dimension and value, that best explain the wrong answers.

        A setting with such a change may be right only by luck.
        """
        wrong = [choice for choice in self.banned if any(run.is_refuted for run in self.runs_of(choice))]
        if len(wrong) < 2:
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
        for run, own in zip(runs, scores, strict=True):
            if score := self._observed(run, own):
                block = self.block_index((run.tuning, run.outcome.machine, run.job.threads))
                key = (positions[run.job.problem], block, score.censored, *self._choices[run.number])
                count, total, squares = self._rows.pop(key, (0.0, 0.0, 0.0))
                weight = self._weights.get(run.number, 1.0)
                self._rows[key] = count + weight, total + weight * score.value, squares + weight * score.value**2

    def _observed(self, run: Run, score: Score | None) -> Score | None:
        """What the model is told of a run with this score."""
        if self._choices[run.number] == self._space.origin and run.outcome.status != "crashed":
            # The baseline anchors the model even when it cannot be recommended.
            return self.scorer.score_if_right(run) if run.outcome.status == "wrong" else score
        if (ceiling := self._ceilings.get(run.job.problem)) is None:
            return score
        if run.has_failed:
            return Score(ceiling - _OUTLIER / 2, True)
        if score and score.value > ceiling:
            return Score(ceiling, True)
        return score


def _processor_share(run: Run) -> float:
    """Under a second, the processor's clock is too coarse to tell."""
    outcome = run.outcome
    return min(1.0, outcome.cpu_seconds / outcome.seconds) if outcome.cpu_seconds and outcome.seconds > 1 else 1.0
