"""Holds every run's claims against the other runs' solutions, whenever those turn up.

A solution with whole integers that leans on no tolerance proves a contrary claim wrong. Any other
contradiction is a dispute, which goes against the run that is not the baseline's.
"""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from tuner.core.records import INFEASIBLE_OR_UNBOUNDED, Outcome, Run, Setting

# Solutions that are feasible only within tolerance can beat the true optimum by about this share.
_TOLERANCE = 1e-5


@dataclass
class _Case:
    """What is known of one problem. Objectives are signed so that lower is better."""

    proof: tuple[float, Run] | None = None
    standing: dict[int, Run] = field(default_factory=dict)
    baselines: list[int] = field(default_factory=list)


class CrossCheck:
    """Holds each run's claim of an optimum, a bound or infeasibility against the other runs' solutions."""

    def __init__(self, maximise: Mapping[str, bool], baseline: Setting = ()) -> None:
        self._sign = {problem: -1.0 if is_max else 1.0 for problem, is_max in maximise.items()}
        self._baseline, self._cases = baseline, defaultdict[str, _Case](_Case)

    def review(self, run: Run) -> list[Run]:
        """The runs, this one or earlier ones, that are now known to be wrong or disputed, marked so."""
        case, sign, outcome = self._cases[run.job.problem], self._sign[run.job.problem], run.outcome
        is_news = outcome.proven is not None and (case.proof is None or sign * outcome.proven < case.proof[0])
        if is_news and outcome.proven is not None:
            case.proof = sign * outcome.proven, run
        new = [] if outcome.status in ("crashed", "wrong") else [run]
        case.standing |= {each.number: each for each in new}
        marked = {}
        for suspect in list(case.standing.values()) if is_news else new:
            if case.proof and (claim := claim_beyond(suspect.outcome, case.proof[0], sign)):
                evidence = f"run {case.proof[1].number} has a checked solution of {sign * case.proof[0]:.10g}"
                del case.standing[suspect.number]
                marked[suspect.number] = _marked(suspect, status="wrong", note=f"claimed {claim}, but {evidence}")
        if run.number in case.standing:
            marked |= {each.number: each for each in self._disputes(case, run, sign)}
        return list(marked.values())

    def news(self, run: Run) -> list[Run]:
        """The run as it now stands, and then the earlier ones that it has refuted."""
        return list({each.number: each for each in (run, *self.review(run))}.values())

    def _disputes(self, case: _Case, run: Run, sign: float) -> list[Run]:
        if run.job.setting == self._baseline:
            case.baselines.append(run.number)
            meetings = [(run, other) for other in case.standing.values() if other.job.setting != self._baseline]
        else:
            meetings = [(case.standing[number], run) for number in case.baselines if number in case.standing]
        disputed = []
        for baseline, rival in meetings:
            if not case.standing[rival.number].outcome.disputed and _contradict(baseline.outcome, rival.outcome, sign):
                note = f"it gave {_answer(rival.outcome)}, and run {baseline.number} {_answer(baseline.outcome)}"
                case.standing[rival.number] = _marked(rival, disputed=True, note=note)
                disputed.append(case.standing[rival.number])
        return disputed


def _marked(run: Run, **changes: object) -> Run:
    return replace(run, outcome=replace(run.outcome, **changes))  # type: ignore[arg-type]


def claim_beyond(outcome: Outcome, solution: float, sign: float) -> str:
    """The run's claim that a solution with this signed objective contradicts, if any."""
    if outcome.local:
        return ""
    if outcome.status == "infeasible":
        return "infeasible"
    optimum = outcome.objective if outcome.status == "optimal" else None
    for claim, value in (("an optimum", optimum), ("a bound", outcome.bound)):
        if value is not None and sign * value - solution > outcome.slack + _TOLERANCE * max(1.0, abs(value)):
            return f"{claim} of {value:.10g}"
    return ""


def _contradict(first: Outcome, second: Outcome, sign: float) -> bool:
    for one, other in ((first, second), (second, first)):
        if one.witness and one.objective is not None and claim_beyond(other, sign * one.objective + one.slack, sign):
            return True
        is_bounded = other.status == "optimal" or (other.status == "infeasible" and one.note != INFEASIBLE_OR_UNBOUNDED)
        if one.status == "unbounded" and is_bounded and not (one.local or other.local):
            return True
    return False


def _answer(outcome: Outcome) -> str:
    if outcome.status in ("infeasible", "unbounded"):
        return f"'{outcome.status}'"
    if outcome.status == "optimal":
        return f"an optimum of {outcome.objective:.10g}"
    values = (("a solution", outcome.objective), ("a bound", outcome.bound))
    return " and ".join(f"{what} of {value:.10g}" for what, value in values if value is not None)
