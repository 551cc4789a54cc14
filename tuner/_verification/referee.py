"""Holds every run's claims against the best checked solution, whenever that turns up."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace

from tuner._core.records import FAILED, Outcome, Run

# Solutions that are feasible only within tolerance can beat the true optimum by about this share.
_TOLERANCE = 1e-5


class Referee:
    def __init__(self, maximise: Mapping[str, bool]) -> None:
        self._sign = {problem: -1.0 if is_max else 1.0 for problem, is_max in maximise.items()}
        self._witness: dict[str, Run] = {}
        self._bounded: dict[str, Run] = {}
        self._standing: dict[str, list[Run]] = defaultdict(list)

    def review(self, run: Run) -> list[Run]:
        """The runs, this one or earlier ones, that are now known to be wrong, marked so."""
        outcome, problem = run.outcome, run.job.problem
        if outcome.status in FAILED:
            return []
        is_news = False
        if outcome.witness and outcome.objective is not None:
            if problem not in self._witness or self._lead(problem, outcome.objective) < 0:
                self._witness[problem], is_news = run, True
            if outcome.status == "optimal" and not outcome.local and problem not in self._bounded:
                self._bounded[problem], is_news = run, True
        standing = self._standing[problem]
        standing.append(run)
        convicted = []
        for suspect in list(standing) if is_news else [run]:
            if reason := self._refutation(problem, suspect.outcome):
                standing.remove(suspect)
                convicted.append(replace(suspect, outcome=replace(suspect.outcome, status="wrong", note=reason)))
        return convicted

    def _lead(self, problem: str, value: float) -> float:
        """By how much the best checked solution is better than `value`."""
        best = self._witness[problem].outcome.objective
        assert best is not None
        return self._sign[problem] * (value - best)

    def _refutation(self, problem: str, outcome: Outcome) -> str:
        if outcome.local or problem not in self._witness:
            return ""
        witness = self._witness[problem]
        evidence = f"run {witness.number} has a checked solution of {witness.outcome.objective:.10g}"
        if outcome.status == "infeasible":
            return f"claimed infeasible, but {evidence}"
        if outcome.status == "unbounded" and problem in self._bounded:
            return f"claimed unbounded, but run {self._bounded[problem].number} found an optimum"
        optimum = outcome.objective if outcome.status == "optimal" else None
        for claim, value in (("an optimum", optimum), ("a bound", outcome.bound)):
            if value is not None and self._lead(problem, value) > outcome.slack + _TOLERANCE * max(1.0, abs(value)):
                return f"claimed {claim} of {value:.10g}, but {evidence}"
        return ""
