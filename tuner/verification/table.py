"""The table of rounds, which is all the evidence for a verdict.

In a round, the baseline and each column's setting solve the same problem with the same new seed, on one worker.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

from tuner.core.decision import Decision, Estimate
from tuner.core.records import Run, Setting
from tuner.core.targets import Scorer
from tuner.search.goal import Goal
from tuner.verification.t_test import RISK, Noise

# Fewer rounds cannot show how a setting behaves on a bad seed.
FEWEST_ROUNDS = 8
Round = Mapping[Setting, Run]


@dataclass(frozen=True)
class Column:
    """A setting that meets the baseline."""

    setting: Setting
    # The search's, if the setting has run there.
    estimate: Estimate | None = None
    # Whether an earlier tuning has proved it, and that tuning's decision if it had today's question.
    is_in_use: bool = False
    proof: Decision | None = None


@dataclass(frozen=True)
class Table:
    """A column that has joined late, or has dropped out, is missing from some rounds."""

    goal: Goal
    # The time limit of a run on each problem, in the order in which the problems get their rounds.
    limits: Mapping[str, float]
    columns: Sequence[Column] = ()
    rounds: Sequence[Round] = ()
    # The wrong and disputed runs on these problems, in the rounds or outside them.
    faults: Sequence[Run] = ()
    noise: Noise = field(default_factory=Noise)
    # The chance of a false proof, which the columns share.
    risk: float = RISK
    # Whether the rounds reorder a problem's rows and columns.
    is_reordered: bool = False

    @property
    def baseline(self) -> Setting:
        return self.goal.space.baseline

    @property
    def risk_of_a_column(self) -> float:
        return self.risk / max(1, len(self.columns))

    @property
    def fewest_rounds(self) -> int:
        return max(FEWEST_ROUNDS, len(self.limits))

    @cached_property
    def scorer(self) -> Scorer:
        runs = [run for each in self.rounds for run in each.values()]
        return Scorer(self.goal.target, self.goal.maximise, self.limits, runs)

    def with_columns(self, columns: Iterable[Column]) -> "Table":
        """A setting that has a column already keeps it."""
        present = {column.setting for column in self.columns}
        return replace(self, columns=[*self.columns, *(each for each in columns if each.setting not in present)])

    def updated(self, runs: Mapping[int, Run]) -> "Table":
        """With the runs as they now stand, by their numbers. A later run can prove an earlier one wrong."""
        rounds = [{setting: runs.get(run.number, run) for setting, run in each.items()} for each in self.rounds]
        faults = {run.number: run for run in (*self.faults, *runs.values()) if run.is_refuted}
        return replace(self, rounds=rounds, faults=list(faults.values()))
