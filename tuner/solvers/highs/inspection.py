"""Looks at a user's HiGHS object: its options, what only its own run can give, and whether that run's answer holds."""

import sys
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import replace
from types import FrameType, SimpleNamespace
from typing import Any, NamedTuple

import highspy
import numpy as np

from tuner.core.controls import is_xtunes
from tuner.core.errors import InputError
from tuner.core.model import MatrixModel
from tuner.core.records import INFEASIBLE_OR_UNBOUNDED, Facts, Outcome, ProblemKind, Value
from tuner.core.results import Values
from tuner.solvers import get_solver
from tuner.solvers.base import Check, CheckContext, Claim
from tuner.solvers.checks import outcome_of
from tuner.solvers.highs import reading, state
from tuner.solvers.highs.options import quiet_highs, reset_scheduler
from tuner.solvers.highs.patch import has_tree_search, own_run, set_at, set_option
from tuner.solvers.highs.solver import HighsInstance

_DONE_WHILE_SOLVING = (
    *("read_solution_file", "read_basis_file", "write_basis_file", "write_model_file", "write_iis_model_file"),
    *("write_presolved_model_file", "mip_improving_solution_file", "mip_improving_solution_save", "ranging"),
)
_OF_HIGHSPY: str = highspy.Highs.__module__
SEVERAL_OBJECTIVES = "several objectives"

_PLAIN = 1e-6


def facts_of(highs: Any, relax: bool) -> Facts:
    """The kind and the size of the object's model."""
    kind: ProblemKind = "mip" if not relax and has_tree_search(highs) else "qp" if highs.getHessianNumNz() else "lp"
    return Facts(kind, int(highs.getObjectiveSense()[1]) < 0, highs.getNumRow(), highs.getNumCol(), highs.getNumNz())


def options_of(highs: Any) -> dict[str, Value]:
    """Those that the user has set. A solve of xtune's prints no log unless an option says so."""
    controls, value_of = get_solver("highs").controls, highs.getOptionValue
    chosen = {name for name in set_at(highs) if name in controls and controls[name].role in ("strategy", "seed")}
    options = {
        name: value
        for name, control in controls.items()
        if not is_xtunes(name) and ((value := value_of(name)[1]) != control.default or name in chosen)
    }
    return ({} if options.get("output_flag") is False else {"log_to_console": True}) | options


def seconds_on_clock(highs: Any, facts: Facts) -> float:
    """What earlier solves have used of the time limit. Only a tree search gets the whole of it each time."""
    return 0.0 if facts.kind == "mip" else float(highs.getRunTime())


@contextmanager
def with_options(highs: Any, options: Mapping[str, Value]) -> Iterator[None]:
    """Sets options for the length of a block, and then puts the object's own back."""
    before = {name: highs.getOptionValue(name)[1] for name in options}
    try:
        _set_all(highs, options)
        yield
    finally:
        _set_all(highs, dict(reversed(before.items())))


def _set_all(highs: Any, options: Mapping[str, Value]) -> None:
    for name, value in options.items():
        if set_option(highs, name, value) == highspy.HighsStatus.kError:
            raise InputError(f"HiGHS {highs.version()} refuses {name} = {value}.")
    if "threads" in options:
        reset_scheduler()


def copy_of(highs: Any, options: Mapping[str, Value]) -> Any:
    """A silent one, which reads and writes no file of its own accord."""
    solver, copy = get_solver("highs"), quiet_highs()
    own = {name: value for name, value in options_of(highs).items() if solver.controls[name].role != "logging"}
    solver.apply(copy, own | {"threads": 0} | dict(options))
    copy.passModel(highs.getModel())
    return copy


def is_solved_within(highs: Any, seconds: float) -> bool:
    """Tried on a copy. Another number of threads than the object's would make its own run fail."""
    copy = copy_of(highs, {"time_limit": seconds, "threads": highs.getOptionValue("threads")[1]})
    own_run(copy)
    return bool(copy.getModelStatus() != highspy.HighsModelStatus.kTimeLimit)


def is_hot(highs: Any) -> bool:
    """Whether an LP's solve would go on from the object's last one."""
    return bool(highs.getBasis().valid and highs.getRunTime() > 0)


def obstacle(highs: Any, facts: Facts) -> str:
    """What the object has that a worker cannot do, if anything."""
    if not isinstance(highs, highspy.Highs):
        return "no highspy.Highs around it"
    if highs.getNumLinearObjectives():
        return SEVERAL_OBJECTIVES
    options = options_of(highs)
    if named := next((name for name in _DONE_WHILE_SOLVING if name in options), None):
        return f"the option {named}"
    if float(options.get("time_limit", "inf")) <= seconds_on_clock(highs, facts):
        return "no time left"
    subscribed = (each for kind in highs.callbacks for each in kind.callbacks)
    return "a callback" if not all(map(_is_of_highspy, subscribed)) or _has_set_callback(highs) else ""


def is_cancelled(highs: Any) -> bool:
    """Whether `cancelSolve` was called. Only highspy's own callback knows."""
    interrupts = list[bool]()
    for callback in filter(_is_of_highspy, getattr(highs, "cbMipInterrupt", SimpleNamespace(callbacks=())).callbacks):
        callback(SimpleNamespace(interrupt=lambda: interrupts.append(True)))
    return bool(interrupts)


def _is_of_highspy(function: Callable[..., object]) -> bool:
    return getattr(function, "__module__", None) == _OF_HIGHSPY


def _has_set_callback(highs: Any) -> bool:
    """HiGHS does not say whether `setCallback` has replaced highspy's own. So it gets something to log."""
    logging = highspy.cb.HighsCallbackType.kCallbackLogging
    with with_options(highs, {"log_to_console": False, "log_file": "", "output_flag": True}):
        if _module_told(highs):
            return True
        highs.startCallback(logging)
        module = _module_told(highs)
        highs.stopCallback(logging)
    return module != _OF_HIGHSPY


def _module_told(highs: Any) -> str:
    """That of the function that HiGHS calls with a line of its log. The function is not let run."""
    modules = []

    def refuse(frame: FrameType, event: str, argument: object) -> None:
        if event == "call":
            modules.append(frame.f_globals.get("__name__", "?"))
            raise InterruptedError

    def log() -> None:
        get_option = highspy.Highs.getOptionValue
        with suppress(InterruptedError):
            sys.setprofile(refuse)
            get_option(highs, "")
            sys.setprofile(None)

    # In a thread of its own, so that a profiler of the user's stays in place.
    thread = threading.Thread(target=log)
    thread.start()
    thread.join()
    return modules[0] if modules else ""


class Checked(NamedTuple):
    """An object's own answer after the checks, and whether its fault comes from a big-M."""

    outcome: Outcome
    values: Values | None = None
    leans_on_integrality: bool = False


def answer_of(highs: Any, facts: Facts, controls: Mapping[str, Value], seconds: float, in_full: bool) -> Checked:
    """Names cost more than the check, so only `in_full` or a fault has them read."""
    if (status := highs.getModelStatus()).name not in state.STATUSES and status.name != "kUnknown":
        return Checked(
            Outcome("crashed", seconds, note=f"HiGHS ended with status '{highs.modelStatusToString(status)}'")
        )
    model = reading.arrays(highs, with_names=in_full)
    try:
        instance = HighsInstance(model.relaxed() if controls.get("solve_relaxation") else model, ())
    except InputError as error:
        return Checked(Outcome("wrong", seconds, note=error.message.rstrip(".")))
    answer, found = instance.answer_in(highs, controls), None
    if answer.solution is not None and answer.objective is not None:
        terms = CheckContext(controls, answer.slack, seconds + 1.0, False)
        if highs.getNumLinearObjectives():
            found = _check_each_objective(highs, instance.model, answer, terms)
        else:
            found = instance.check(answer.solution, answer.objective, controls, terms)
    outcome = replace(outcome_of(answer, found, facts.kind, get_solver("highs")), seconds=seconds)
    if outcome.status == "wrong" and not in_full:
        return answer_of(highs, facts, controls, seconds, in_full=True)
    if answer.may_be_infeasible and in_full:
        return Checked(_settled(highs, outcome))
    if not in_full or answer.solution is None or outcome.objective is None or outcome.status == "wrong":
        return Checked(outcome, None, bool(found and found.leans_on_integrality))
    return Checked(outcome, Values(model.column_names, answer.solution, instance.model.integer))


def _check_each_objective(highs: Any, model: MatrixModel, answer: Claim, terms: CheckContext) -> Check:
    """HiGHS reports no value for them, so each is taken at the solution. It must survive rounding the integers."""
    assert answer.solution is not None
    objectives = map(highs.getLinearObjective, range(highs.getNumLinearObjectives()))
    # HiGHS minimises each objective times its weight.
    costs = [each.weight * np.array(each.coefficients) for each in objectives]
    if terms.baseline.get("blend_multi_objectives", True):
        costs = [np.sum(costs, axis=0)]
    for cost in costs:
        single = replace(model, maximise=False, offset=0.0, cost=cost)
        value = single.objective(answer.solution)[0]
        slack = max(answer.absolute_gap, answer.relative_gap * abs(value))
        found = HighsInstance(single, ()).check(answer.solution, value, terms.baseline, replace(terms, slack=slack))
        if found.fault:
            break
    return replace(found, proven=None)


def _settled(highs: Any, outcome: Outcome) -> Outcome:
    """Tells infeasible from unbounded, by solving a copy without the objective."""
    copy = copy_of(highs, {"threads": highs.getOptionValue("threads")[1], "time_limit": outcome.seconds + 1.0})
    columns = copy.getNumCol()
    copy.changeColsCost(columns, np.arange(columns, dtype=np.int32), np.zeros(columns))
    own_run(copy)
    if (status := copy.getModelStatus().name) == "kTimeLimit":
        return replace(outcome, status="limit", note=INFEASIBLE_OR_UNBOUNDED)
    return outcome if status == "kOptimal" else replace(outcome, status="infeasible")


def holds_plainly(highs: Any) -> bool:
    """Whether an LP's optimum passes at the default tolerances. Far cheaper than `answer_of`, for hot re-solves."""
    columns, rows = highs.getNumCol(), highs.getNumRow()
    if highs.getModelStatus().name != "kOptimal" or not (columns and rows):
        return False
    x, every_column = np.array(highs.getSolution().col_value), np.arange(columns, dtype=np.int32)
    _, _, cost, low, high, count = highs.getCols(columns, every_column)
    _, starts, places, values = highs.getColsEntries(columns, every_column)
    _, _, row_low, row_high, _ = highs.getRows(rows, np.arange(rows, dtype=np.int32))
    if not (count and len(x) == columns):
        return False
    activity = np.bincount(places, values * np.repeat(x, np.diff(starts, append=count)), rows)
    violation = np.concatenate([low - x, x - high, row_low - activity, activity - row_high]).max()
    error = abs(float(cost[x != 0] @ x[x != 0]) + highs.getObjectiveOffset()[1] - highs.getObjectiveValue())
    return bool(violation <= _PLAIN and error <= _PLAIN * (1 + abs(highs.getObjectiveValue())))
