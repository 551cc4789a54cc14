"""Why a model is slow: where its solves spend their time, and what no option will mend."""

import statistics
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace

from tuner.core.errors import counted, duration
from tuner.core.records import FAILED, SOLVED, Outcome, Setting
from tuner.core.targets import gap
from tuner.history.result import TuningResult

# In the order in which a solve goes through them.
PARTS = {
    "presolve": "presolve",
    "root LP": "the first LP",
    "cuts": "cuts at the root",
    "sub-MIPs": "heuristics that solve smaller MIPs",
    "heuristics": "other heuristics",
    "restarts": "work at the root that restarts repeat",
    "strong branching": "strong branching",
    "tree": "the tree search",
    "simplex": "the simplex method",
    "interior point": "the interior point method",
    "crossover": "crossover",
    "PDLP": "PDLP",
    "active set": "the active set method",
    "root": "the root node",
    "other": "parts that the log does not show",
}
_WORTH_NAMING, _WEAK_ROOT_GAP = 0.15, 0.1
# A solve is mostly proof if its best solution came in this share of its time, and took at least this long.
_EARLY, _SHORTEST = 0.5, 0.3
_LOOSER_GAPS = (0.001, 0.01)
_MOST_REMARKS, _CROSSOVER_WORTH_NAMING = 4, 0.03


@dataclass(frozen=True)
class Diagnosis:
    """Why a model is slow: the share of each part of a solve, and sentences about it."""

    shares: dict[str, float]
    # On where the time goes, and on what no option will mend.
    time: list[str]
    model: list[str]
    # On what the recommended setting could save by giving less.
    savings: list[str]
    # On why the baseline fails, if it does.
    failure: list[str] = field(default_factory=list)

    def as_data(self) -> dict[str, object]:
        return {"shares": self.shares, "findings": self.failure + self.time + self.model + self.savings}


def outcomes_of(result: TuningResult, setting: Setting | None) -> list[Outcome]:
    """The setting's runs that went to their end, or else all that did not fail."""
    runs = [*result.runs, *(run for pair in result.pairs for run in (pair.baseline, pair.finalist))]
    outcomes = [run.outcome for run in {run.number: run for run in runs}.values() if run.job.setting == setting]
    sound = [outcome for outcome in outcomes if outcome.status not in FAILED] or outcomes
    return [outcome for outcome in sound if outcome.status != "capped"] or sound


def of_tuning(result: TuningResult) -> Diagnosis:
    """The diagnosis from the baseline's runs in a tuning."""
    problems = result.tuning.problems
    remarks = [f"{p.name}: {remark}" if len(problems) > 1 else remark for p in problems for remark in p.facts.remarks]
    baseline, recommended = (outcomes_of(result, each) for each in (result.tuning.baseline, result.recommended))
    found = diagnose(baseline, remarks, recommended)
    of_baseline, _, rounds = result.decision.failures
    if rounds and of_baseline == rounds:
        found = replace(found, time=[])
    return replace(found, failure=likely_cause(result))


def likely_cause(result: TuningResult) -> list[str]:
    """The figures of the first problem on which the baseline has failed."""
    failed = {run.job.problem for run in result.runs_of(result.tuning.baseline) if run.has_failed}
    problem = next((each for each in result.tuning.problems if each.key in failed), None)
    if problem is None:
        return []
    if len(result.tuning.problems) > 1:
        return [f"{problem.name}: {line}" for line in problem.facts.ranges]
    return list(problem.facts.ranges)


def mean_shares(outcomes: Iterable[Outcome]) -> dict[str, float]:
    """The share of the time that each part takes, averaged over the solves whose logs tell."""
    known = [outcome.shares for outcome in outcomes if outcome.shares] or [{"other": 1.0}]
    means = {part: statistics.fmean(shares.get(part, 0.0) for shares in known) for part in PARTS}
    return {part: share for part, share in means.items() if share}


def diagnose(outcomes: Sequence[Outcome], remarks: Sequence[str], recommended: Sequence[Outcome] = ()) -> Diagnosis:
    """`outcomes` are the baseline's."""
    outcomes = [outcome for outcome in outcomes if outcome.status != "crashed"]
    shares, time, model = mean_shares(outcomes), [], list(remarks[:_MOST_REMARKS])
    if "other" not in shares:
        largest = sorted(shares, key=lambda part: -shares[part])
        first, *others = [part for part in largest[:3] if part == largest[0] or shares[part] >= _WORTH_NAMING]
        rest = "".join(f", {shares[part]:.0%} to {PARTS[part]}" for part in others)
        time.append(f"{shares[first]:.0%} of the time goes to {PARTS[first]}{rest}.")
    if outcomes:
        typical = sorted(outcomes, key=lambda outcome: outcome.seconds)[len(outcomes) // 2]
        time += _course(typical, outcomes)
        if time and typical.seconds < _SHORTEST:
            time.append("A solve is too short for the log to time its parts well.")
        model += _weak_root(typical) + _long_proof(typical)
    return Diagnosis(shares, time, model, crossover_cost(recommended))


def crossover_cost(outcomes: Sequence[Outcome]) -> list[str]:
    """Whether to do without a basis is for the user to say."""
    if (share := mean_shares(outcomes).get("crossover", 0.0)) < _CROSSOVER_WORTH_NAMING:
        return []
    return [f"Crossover takes {share:.0%} of the solve. If you need no basis, run_crossover = off saves that."]


def _course(outcome: Outcome, outcomes: Sequence[Outcome]) -> list[str]:
    if outcome.status not in SOLVED | FAILED:
        if outcome.nodes is None and outcome.objective is None:
            return [f"The solve was stopped after {duration(outcome.seconds)}."]
        state = "no solution" if outcome.objective is None else f"a gap of {gap(outcome.objective, outcome.bound):.2%}"
        return [f"The solve was stopped after {duration(outcome.seconds)}, with {state}."]
    if outcome.nodes is None:
        return []
    where = "ends at the root" if outcome.nodes <= 1 else f"takes {counted(outcome.nodes, 'node')}"
    if outcome.restarts:
        where += f", with {counted(outcome.restarts, 'restart')}"
    lines, most = [f"A solve {where}."], max(each.nodes or 0 for each in outcomes)
    # Else a reader would take it that options of the tree search cannot matter.
    if outcome.nodes <= 1 < most:
        lines = [f"A typical solve {where}, but some take up to {counted(most, 'node')}."]
    elif outcome.nodes <= 1 and outcome.shares.get("sub-MIPs"):
        lines.append("Options of the tree search still act on the smaller MIPs of its heuristics.")
    return lines


def _weak_root(outcome: Outcome) -> list[str]:
    if None in (outcome.root_bound, outcome.objective) or (outcome.nodes or 0) <= 1:
        return []
    if (distance := gap(outcome.objective, outcome.root_bound)) < _WEAK_ROOT_GAP:
        return []
    return [
        f"The root bound is weak: {outcome.root_bound:.6g} against a best solution of {outcome.objective:.6g}, a gap "
        f"of {distance:.0%}. A tighter formulation would shorten the tree more than any option."
    ]


def _long_proof(outcome: Outcome) -> list[str]:
    if outcome.nodes is None or outcome.status != "optimal" or outcome.seconds < _SHORTEST or not outcome.trace:
        return []
    found = next(
        point.seconds
        for point in outcome.trace
        if point is outcome.trace[-1] or gap(point.objective, outcome.objective) < 1e-7
    )
    if found > _EARLY * outcome.seconds:
        return []
    sooner = []
    for looser in _LOOSER_GAPS:
        reached = next((point.seconds for point in outcome.trace if gap(*point[1:]) <= looser), outcome.seconds)
        if reached < 0.9 * outcome.seconds:
            sooner.append(f"{100 * looser:g}% after {duration(reached)}")
    advice = (
        f"The gap was {' and '.join(sooner)}, if that is enough for you."
        if sooner
        else "A gap of 1% would not have ended it much sooner."
    )
    when = f"after {duration(found)} of {duration(outcome.seconds)}"
    return [f"The best solution came {when}; the rest went to the bound. {advice}"]
