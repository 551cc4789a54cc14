"""Model objects, with a module for each tool. A tool builds its own model for HiGHS, and reads its own answer.

A module has `read(model, name)`, which gives the problem and leaves the object as it is, and `solve(model, name,
answer)`, which calls the tool's own solve. It builds or writes something itself only for what HiGHS cannot hold.

It may import `solvers`, `io` and `core`.
"""

import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from importlib import import_module
from typing import TYPE_CHECKING, Any

from tuner.core.errors import InputError, TunerError, explained_memory_error
from tuner.core.records import Problem, Value
from tuner.io.tools import WHAT_IS_TAKEN, tool_of

if TYPE_CHECKING:
    from tuner.acceleration.tools.exchange import SolveFunction
    from tuner.core.results import SolveResult

_MODULES = {"pyscipopt": "other_solvers", "xpress": "other_solvers"}
_levels: dict[str, list[int]] = {}
_lock = threading.Lock()


def read(model: Any, name: str) -> Problem:
    """The problem that a model object holds. The object stays as it is."""
    with _working_on(model) as tool:
        return _of_tool(_module(tool).read(model, name), tool)


def solve(model: Any, name: str, answer: "SolveFunction") -> None:
    """Calls the tool's own solve, with `answer` in the place of the solver."""
    reached = []

    def of_tool(problem: Problem) -> "SolveResult":
        reached.append(True)
        return answer(_of_tool(problem, tool))

    with _working_on(model, reached) as tool:
        _module(tool).solve(model, name, of_tool)
    if not reached:
        raise InputError(f"The {tool} model has nothing for a solver to do.")


def options_of(model: Any) -> dict[str, Value] | None:
    """The solver options that the object holds. None for a kind of object that holds none."""
    with _working_on(model) as tool:
        found: dict[str, Value] | None = getattr(_module(tool), "options_of", lambda model: None)(model)
    return found


def _module(tool: str) -> Any:
    return import_module(f"tuner.acceleration.tools.{_MODULES.get(tool, tool)}")


def _of_tool(problem: Problem, tool: str) -> Problem:
    return problem if problem.tool == "pypsa-model" else replace(problem, tool=tool)


@contextmanager
def _working_on(model: Any, reached: list[bool] | None = None) -> Iterator[str]:
    """The tool's remarks would be taken for xtune's, and its refusal is bad input."""
    if (tool := tool_of(model)) is None:
        raise InputError(f"A problem is {WHAT_IS_TAKEN}, not {type(model).__name__}.")
    try:
        with _hushed(tool), _hushed("linopy"), explained_memory_error(f"copying the {tool} model"):
            yield tool
    except TunerError:
        raise
    except Exception as error:
        cause = f"{type(error).__name__}: {error}"
        if reached:
            raise TunerError(f"The {tool} model cannot take the answer: {cause}") from error
        raise InputError(f"The {tool} model cannot be written for a solver: {cause}") from error


@contextmanager
def _hushed(name: str) -> Iterator[None]:
    """Of several threads, the last to leave gives the logger its level back."""
    logger = logging.getLogger(name)
    with _lock:
        levels = _levels.setdefault(name, [])
        levels.append(logger.level)
        logger.setLevel(logging.ERROR)
    try:
        yield
    finally:
        with _lock:
            logger.setLevel(levels.pop())
