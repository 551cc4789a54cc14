"""Settles method, target and controls, once the solver has said what kind the problems are."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path

from tuner._errors import InputError
from tuner._inputs import Inputs
from tuner._method import factory, syntax
from tuner._method.resolve import resolve
from tuner._method.syntax import Assignment, MethodText
from tuner._records import Facts, ProblemKind, Setting, Value, as_setting
from tuner._request import seconds
from tuner._runners.slot import Workload
from tuner._search.space import Space, TwoSettings
from tuner._solvers.base import Solver
from tuner._solvers.controls import format_value
from tuner._targets import TARGETS, Target

_NO_LIMIT = 1e19
_MOST_PROBLEM_NOTES = 10


@dataclass(frozen=True)
class Plan:
    method_name: str
    method_text: str
    space: Space
    target: Target
    workload: Workload
    solve_time: float | None
    # Threads that one run uses; None for all that the machine has.
    threads: int | None
    notes: list[str]


def make_plan(inputs: Inputs, facts: Mapping[str, Facts]) -> Plan:
    solver, kinds = inputs.solver, {each.kind for each in facts.values()}
    notes = inputs.notes + problem_notes(inputs, facts)
    if inputs.candidate is None:
        name, text = _method(inputs, kinds, notes)
    else:
        name, text = "none", MethodText()
    # Limits, logging and threads in the user's present options hold for every setting alike.
    shared = {
        control: value
        for control, value in ((inputs.candidate or {}) | inputs.baseline).items()
        if solver.controls[control].role in ("time", "logging", "threads") and value != solver.controls[control].default
    }
    as_text = (Assignment(control, format_value(value), "the options file") for control, value in shared.items())
    fixed_lines = {line.name.lower(): line for line in reversed((*inputs.overrides, *text.fixed, *as_text))}
    inputs.checker.assignments(text.fixed)
    text = replace(text, fixed=tuple(reversed(fixed_lines.values())))
    method = resolve(text, inputs.checker, inputs.baseline)
    space = method.space
    if inputs.candidate is not None:
        space = _comparison(inputs, inputs.candidate, method.fixed, space.baseline, notes)
    else:
        _check_reach(space, name, solver, kinds)
    return Plan(
        name,
        syntax.render(text),
        space,
        _target(inputs.target, kinds, is_local=name == "slp"),
        workload_for(solver, method.fixed, inputs.request.relax),
        seconds(inputs.request.solve_time, "--solve-time") or fixed_time_limit(solver, method.fixed),
        _threads(solver, method.fixed),
        notes + method.notes,
    )


def problem_notes(inputs: Inputs, facts: Mapping[str, Facts]) -> list[str]:
    notes = [f"{p.name}: {note}" for p in inputs.problems for note in (*p.notes, *facts[p.key].warnings)]
    more = len(notes) - _MOST_PROBLEM_NOTES
    return notes[:_MOST_PROBLEM_NOTES] + [f"There are {more} more such notes on the problems."] * (more > 0)


def workload_for(solver: Solver, fixed: Mapping[str, Value], relax: bool) -> Workload:
    withheld = frozenset(name for name, control in solver.controls.items() if control.role in ("logging", "time"))
    return Workload(solver.name, fixed, relax, withheld & fixed.keys())


def fixed_time_limit(solver: Solver, fixed: Mapping[str, Value]) -> float | None:
    limits = (abs(float(value)) for name, value in fixed.items() if solver.controls[name].role == "time")
    return min((limit for limit in limits if 0 < limit < _NO_LIMIT), default=None)


def _threads(solver: Solver, fixed: Mapping[str, Value]) -> int | None:
    counts = [int(value) for name, value in fixed.items() if solver.controls[name].role == "threads"]
    return None if counts and min(counts) < 1 else max(counts, default=1)


def _described(kinds: set[ProblemKind]) -> str:
    return " or ".join(factory.KIND_NAMES[kind] for kind in sorted(kinds))


def _method(inputs: Inputs, kinds: set[ProblemKind], notes: list[str]) -> tuple[str, MethodText]:
    if inputs.method_text is not None:
        return Path(inputs.method_word).name, inputs.method_text
    suited = factory.automatic(kinds)
    word = suited.name if factory.is_automatic(inputs.method_word) else inputs.method_word
    method = factory.find(word, inputs.solver.name)
    if not kinds.intersection(method.suits):
        relax = ", or add --relax to tune its relaxation" if "mip" in kinds and "lp" in method.suits else ""
        raise InputError(
            f"The method {method.name} cannot affect {_described(kinds)}. Use --method {suited.name}{relax}."
        )
    if unaffected := kinds.difference(method.suits):
        notes.append(f"The set also holds {_described(unaffected)}, which the method {method.name} is not made for.")
    text, lacking = factory.load(method, inputs.checker)
    notes += lacking
    return method.name, text


def _check_reach(space: Space, name: str, solver: Solver, kinds: set[ProblemKind]) -> None:
    if not space.dimensions:
        raise InputError(f"{name}: nothing to tune. Every tunable control is fixed, or has only the baseline's value.")
    reaches = (solver.controls[dimension.control].affects for dimension in space.dimensions)
    if not any(not affects or kinds.intersection(affects) for affects in reaches):
        suited = factory.automatic(kinds).name
        raise InputError(f"{name}: none of its tunable controls can affect {_described(kinds)}. Use --method {suited}.")


def _comparison(
    inputs: Inputs, candidate: Mapping[str, Value], fixed: Mapping[str, Value], baseline: Setting, notes: list[str]
) -> Space:
    controls = inputs.solver.controls
    changed = {
        name: value for name, value in candidate.items() if name not in fixed and value != controls[name].default
    }
    if as_setting(changed) == baseline:
        raise InputError(f"{inputs.request.options}: it sets nothing that differs from the baseline.")
    for name in sorted({name for name, _ in set(changed.items()) ^ set(baseline)}):
        if controls[name].role in ("tolerance", "limit"):
            value = format_value(changed.get(name, controls[name].default))
            notes.append(f"{name} differs, which changes what counts as solved. --set {name}={value} evens that out.")
    return TwoSettings(baseline, as_setting(changed))


def _target(chosen: Target | None, kinds: set[ProblemKind], is_local: bool) -> Target:
    has_bounds = bool(kinds - {"lp", "qp"}) and not is_local
    if chosen is None:
        return TARGETS["time-gap" if has_bounds else "time"]
    if chosen.needs_local_solver and not kinds & {"nlp", "minlp"}:
        raise InputError(f"The target {chosen.name} is for nonlinear problems, not for {_described(kinds)}.")
    if not (has_bounds or chosen.timed or chosen.needs_local_solver or (is_local and chosen.name == "objective")):
        raise InputError(
            f"The target {chosen.name} follows the solutions and bounds of a tree search, which this solve does not "
            "have. Use --target time."
        )
    return chosen if has_bounds or not chosen.timed else TARGETS["time"]
