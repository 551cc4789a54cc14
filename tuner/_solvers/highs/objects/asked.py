"""What a HiGHS object asks for beside its model: its options, and what only a solve in place can give."""

import sys
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from types import FrameType, SimpleNamespace
from typing import Any

import highspy

from tuner._core.errors import InputError
from tuner._core.records import Facts, ProblemKind, Value
from tuner._solvers import get_solver
from tuner._solvers.highs.objects.stand_in import has_tree_search, own_run, set_at, set_option
from tuner._solvers.highs.options import quiet_highs

_DONE_WHILE_SOLVING = (
    *("read_solution_file", "read_basis_file", "write_basis_file", "write_model_file", "write_iis_model_file"),
    *("write_presolved_model_file", "mip_improving_solution_file", "mip_improving_solution_save", "ranging"),
)
_OF_HIGHSPY: str = highspy.Highs.__module__
SEVERAL_OBJECTIVES = "several objectives"


def facts_of(highs: Any, relax: bool) -> Facts:
    kind: ProblemKind = "mip" if not relax and has_tree_search(highs) else "qp" if highs.getHessianNumNz() else "lp"
    return Facts(kind, int(highs.getObjectiveSense()[1]) < 0, highs.getNumRow(), highs.getNumCol(), highs.getNumNz())


def options_of(highs: Any) -> dict[str, Value]:
    """Those that the user has set. A solve of xtune's prints no log unless an option says so."""
    controls, value_of = get_solver("highs").controls, highs.getOptionValue
    chosen = {name for name in set_at(highs) if name in controls and controls[name].role in ("strategy", "seed")}
    options = {
        name: value
        for name, control in controls.items()
        if (value := value_of(name)[1]) != control.default or name in chosen
    }
    return ({} if options.get("output_flag") is False else {"log_to_console": True}) | options


def seconds_on_clock(highs: Any, facts: Facts) -> float:
    """What earlier solves have used of the time limit. Only a tree search gets the whole of it each time."""
    return 0.0 if facts.kind == "mip" else float(highs.getRunTime())


@contextmanager
def with_options(highs: Any, options: Mapping[str, Value]) -> Iterator[None]:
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
        # HiGHS keeps its threads after a solve, and refuses another number of them until this.
        highspy.Highs.resetGlobalScheduler(True)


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
