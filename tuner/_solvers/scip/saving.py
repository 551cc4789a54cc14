"""Writes a PySCIPOpt model to a file that holds all of it."""

from collections import Counter
from collections.abc import Collection
from pathlib import Path
from typing import Any

import pyscipopt

from tuner._core.errors import InputError
from tuner._core.records import Counts

_ROWS = {"linear", "knapsack", "setppc", "logicor", "varbound"}
_SPECIAL = {"SOS1", "SOS2", "indicator"}
# Each plugin brings parameters under one of these headings. These kinds decide what the model is.
_PART_OF_THE_MODEL = {"constraints": "constraint handler", "pricers": "pricer", "benders": "Benders decomposition"}
_PART_OF_THE_SOLVE = {"heuristics", "separating", "propagating", "presolving", "branching", "nodeselection", "relaxing"}


def check_plugins(model: Any, known: Collection[str]) -> tuple[str, ...]:
    """Refuses those without which it is another model, and gives a note on the others."""
    plugins = sorted(
        {tuple(name.split("/")[:2]) for name in model.getParams() if name not in known and name.count("/") > 1}
    )
    for kind, name in plugins:
        if kind in _PART_OF_THE_MODEL:
            raise InputError(
                f"The model has the {_PART_OF_THE_MODEL[kind]} '{name}'. No file holds its code, "
                "and without it xtune would tune another model."
            )
    others = ", ".join(name for kind, name in plugins if kind in _PART_OF_THE_SOLVE)
    return (f"the runs go without your own plugins: {others}.",) if others else ()


def write(model: Any, path: Path) -> tuple[Path, Counts, str]:
    """The file, what the model has, and what of that MPS cannot hold."""
    constraints, variables = model.getConss(transformed=False), model.getVars()
    kinds = Counter(each.getConshdlrName() for each in constraints)
    beyond = kinds.keys() - _ROWS - _SPECIAL
    if all(model.checkQuadraticNonlinear(each) for each in constraints if each.getConshdlrName() == "nonlinear"):
        beyond -= {"nonlinear"}
    path = path.with_suffix(".cip") if beyond else path
    # Generic names, since SCIP allows one name twice.
    model.writeProblem(str(path), genericnames=True, verbose=False)
    if beyond:
        _check_copy(path, kinds, len(variables))
        return path, Counts(), f"{', '.join(sorted(beyond))} constraints"
    rows = sum(
        not (model.isInfinity(-model.getLhs(each)) and model.isInfinity(model.getRhs(each)))
        for each in constraints
        if each.getConshdlrName() == "linear"
    )
    integers = sum(each.vtype() in ("BINARY", "INTEGER") for each in variables)
    # An indicator's slack column is not written.
    return path, Counts(rows, len(variables) - kinds["indicator"], integers, sum(kinds[each] for each in _SPECIAL)), ""


def _check_copy(path: Path, kinds: Counter[str], columns: int) -> None:
    copy = pyscipopt.Model()
    copy.hideOutput()
    try:
        copy.readProblem(str(path))
    except OSError:
        raise InputError(
            f"SCIP cannot read its own copy of the model, which has: {', '.join(sorted(kinds))}."
        ) from None
    lost = kinds - Counter(each.getConshdlrName() for each in copy.getConss())
    if lost or copy.getNVars() < columns:
        raise InputError(f"SCIP's own copy of the model loses {', '.join(sorted(lost)) or 'columns'}.")
