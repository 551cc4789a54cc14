"""The solvers, a folder each, behind the protocol in `base`. No code outside a solver's folder imports that solver.

It may import `core`.
"""

import locale
import sys
import tempfile
from collections.abc import Mapping
from functools import cache
from importlib import import_module
from typing import TYPE_CHECKING

from tuner.core.errors import InputError, Option, did_you_mean

if TYPE_CHECKING:
    from tuner.solvers.base import Solver

# Solver name: our class, and the package it needs.
SOLVERS = {"highs": ("Highs", "highspy"), "scip": ("Scip", "pyscipopt"), "xpress": ("Xpress", "xpress")}


def missing_package(feature: Option, requirement: str) -> InputError:
    """The error for an option that needs a package which is not installed."""
    return InputError(feature, f' needs another package. Run: pip install "{requirement}"')


def known_solver(name: str) -> str:
    """The solver's name in lower case. Raises InputError for an unknown one."""
    if name.lower() not in SOLVERS:
        raise InputError(f"Unknown solver '{name}'.{did_you_mean(name, SOLVERS)} Solvers: {', '.join(SOLVERS)}.")
    return name.lower()


def get_solver(name: str) -> "Solver":
    """The solver of this name. It is imported when it is first asked for."""
    if sys.platform == "win32" and not tempfile.gettempdir().isascii():
        # A solver gets the paths of working files in UTF-8, which the C library would read in a legacy code page.
        locale.setlocale(locale.LC_CTYPE, ".UTF8")
    return _loaded(known_solver(name))


def make_ready(name: str, controls: Mapping[str, object]) -> None:
    """Lets the user's next solve in this process take the controls. A solver that is not loaded needs nothing."""
    if SOLVERS[name][1] in sys.modules:
        get_solver(name).make_ready(controls)


@cache
def _loaded(name: str) -> "Solver":
    class_name, package = SOLVERS[name]
    try:
        module = import_module(f"tuner.solvers.{name}.solver")
    except ModuleNotFoundError as error:
        if error.name != package:
            raise
        raise missing_package(Option("solver", name), package) from None
    solver: Solver = getattr(module, class_name)()
    return solver
