"""What a tuning says when it starts, and when its limits change."""

from tuner._core.records import Setting
from tuner._history.tuning import Tuning
from tuner._method.factory import KIND_NAMES
from tuner._output.units import counted, duration
from tuner._output.words import setting_text

_WITHOUT_BUDGET = "No --time: it ends when nothing promising is left"


def opening(tuning: Tuning, reused: int, proven: Setting | None) -> list[str]:
    problem, verb = tuning.problems[0], "Comparing on" if tuning.is_comparison else "Tuning"
    facts, solver = problem.facts, f"{tuning.solver_title} {tuning.solver_version}"
    size = f"{counted(facts.rows, 'row')} and {counted(facts.columns, 'column')}"
    what = f"{problem.name}, {KIND_NAMES[facts.kind]} with {size},"
    if len(tuning.problems) > 1:
        what = f"a set of {len(tuning.problems)} problems"
    controls = counted(len({dimension[0] for dimension in tuning.dimensions}), "control")
    method = "" if tuning.is_comparison else f"method {tuning.method} ({controls}), "
    budget = f"{duration(tuning.budget)} in all" if tuning.budget else _WITHOUT_BUDGET
    return [
        f"{verb} {what} with {solver}: {method}target {tuning.target}.",
        f"{budget}; at most {duration(max(tuning.limits.values()))} a run, {tuning.jobs} at once."
        + f" Reusing {counted(reused, 'stored run')}." * bool(reused),
        *[f"{len(tuning.held_out)} of the problems are kept from the search, to verify on."] * bool(tuning.held_out),
        *[f"Going on from the proven setting: {setting_text(tuning.changes(proven or ()))}."] * (proven is not None),
        *_inheritance(tuning),
    ]


def _inheritance(tuning: Tuning) -> list[str]:
    if tuning.inherited is None:
        return []
    changes = setting_text(tuning.changes(tuning.inherited))
    return [f"Trying first what tuning {tuning.inherited_from} proved on a similar model: {changes}."]


def new_limit(name: str, then: float, now: float, measure: str | None) -> str:
    if now > then:
        return f"{name} can be solved after all. From here its runs are ranked by time again."
    return (
        f"{name} is not solved in {duration(then)}. "
        f"From here its runs stop at {duration(now)} and are ranked by {measure}."
    )
