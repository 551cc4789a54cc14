"""Is the plan as good? The objectives that both sides have reached in the rounds."""

from tuner.core.records import Outcome, Run, Setting
from tuner.core.targets import gap
from tuner.history.result import TuningResult
from tuner.report.phrases import figure, percent

# Two answers to one LP differ by about this share.
_ROUNDING = 1e-6


def typical_answer(result: TuningResult, setting: Setting | None, problem: str) -> Outcome | None:
    """Of the setting's answers to the problem in the rounds, the one with the middle objective."""
    runs = (each[setting] for each in result.rounds if setting is not None and setting in each)
    answers = [run.outcome for run in runs if run.job.problem == problem and run.outcome.has_solution]
    answers.sort(key=lambda each: each.objective or 0.0)
    return answers[len(answers) // 2] if answers else None


def answer_text(answer: Outcome | None) -> str:
    """As in "20,821 (gap 0.01%)"."""
    if answer is None or answer.objective is None:
        return "none"
    if answer.nodes is None or answer.bound is None:
        return figure(answer.objective)
    return f"{figure(answer.objective)} (gap {percent(gap(answer.objective, answer.bound))})"


def sentence(result: TuningResult) -> list[str]:
    """Empty unless both sides have an answer in some round."""
    both = [(pair.baseline, pair.finalist) for pair in result.pairs]
    both = [(before, after) for before, after in both if before.outcome.has_solution and after.outcome.has_solution]
    if not both:
        return []
    apart = max(gap(before.outcome.objective, after.outcome.objective) for before, after in both)
    if apart < _ROUNDING:
        return ["The objectives are the same."]
    if all(before.outcome.status == after.outcome.status == "optimal" for before, after in both):
        allowed = min(_allowed_gap(before.outcome) for before, _ in both)
        if apart <= allowed:
            return [f"The objectives differ by at most {percent(apart)}, within your gap of {100 * allowed:.2g}%."]
    losses = [
        gap(before.outcome.objective, after.outcome.objective)
        for before, after in both
        if _is_worse(after, before, result)
    ]
    worse = f"is at most {percent(max(losses))} worse" if losses else "is never worse"
    return [f"The objectives differ by up to {percent(apart)}. The new setting's {worse}."]


def _allowed_gap(outcome: Outcome) -> float:
    return outcome.slack / max(abs(outcome.objective or 0.0), abs(outcome.bound or 0.0), _ROUNDING)


def _is_worse(run: Run, other: Run, result: TuningResult) -> bool:
    sign = -1 if result.tuning.maximise[run.job.problem] else 1
    return sign * (run.outcome.objective or 0.0) > sign * (other.outcome.objective or 0.0)
