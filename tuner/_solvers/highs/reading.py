"""Has HiGHS read a model, and refuses it if HiGHS drops or guesses any of it."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import highspy
import numpy as np
from scipy import sparse

from tuner._core.errors import InputError
from tuner._core.records import Value
from tuner._solvers.matrix_model import MatrixModel
from tuner._solvers.reading import MOST_WARNINGS

_UNSUPPORTED = {
    "SOS constraints": r"SOS.*not supported",
    "indicator constraints": r"indicator.*not supported",
    "quadratic constraints": r"quadratic (rows|constraints).*not supported",
}
# Dropping coefficients below the solver's zero tolerance is how it is meant to work.
_LOSS = re.compile(r"^(?!.*\|value).*(ignor|same name)", re.IGNORECASE)


def read(path: Path, controls: Mapping[str, Value]) -> tuple[MatrixModel, tuple[str, ...]]:
    """The model and the reader's harmless warnings."""
    text = path.read_bytes()
    if b"\nINDICATORS\n" in text:
        raise InputError(_unsupported("indicator constraints"))
    highs, log = highspy.Highs(), path.with_suffix(".log")
    highs.setOptionValue("log_to_console", False)
    highs.setOptionValue("log_file", str(log))
    for name, value in controls.items():
        if highs.setOptionValue(name, value) == highspy.HighsStatus.kError:
            raise InputError(f"HiGHS refuses {name} = {value}.")
    status = highs.readModel(str(path))
    highs.setOptionValue("log_file", "")
    said = log.read_text(encoding="utf-8", errors="replace")
    if status == highspy.HighsStatus.kError:
        raise InputError(_reason(said, path))
    warnings = _messages(said, "WARNING")
    for warning in warnings:
        if _LOSS.search(warning):
            raise InputError(f"HiGHS would not solve it as written. It says: {warning}")
    warnings += re.findall(r"^.*inconsistent bounds.*$", said, re.MULTILINE)
    model = highs.getModel()
    tidied = tuple("HiGHS: " + " ".join(warning.split()) for warning in warnings[:MOST_WARNINGS])
    return _arrays(model), tidied


def _messages(log: str, level: str) -> list[str]:
    return re.findall(rf"^{level}:\s*(.*)", log, re.MULTILINE)


def _unsupported(feature: str) -> str:
    return f"it has {feature}, which HiGHS does not support. Use --solver scip or --solver xpress."


def _reason(log: str, path: Path) -> str:
    for feature, pattern in _UNSUPPORTED.items():
        if re.search(pattern, log, re.IGNORECASE):
            return _unsupported(feature)
    errors = [error for error in _messages(log, "ERROR") if str(path) not in error]
    hint = ". --set large_matrix_value=1e18 raises that limit." * bool(errors and "greater than" in errors[0])
    return f"HiGHS cannot read it: {errors[0] if errors else 'it gives no reason'}{hint}"


def _arrays(model: Any) -> MatrixModel:
    lp, triangle = model.lp_, model.hessian_
    columns, entries = lp.num_col_, lp.a_matrix_
    matrix = sparse.csc_array(
        (np.array(entries.value_, float), np.array(entries.index_, np.int32), np.array(entries.start_, np.int32)),
        shape=(lp.num_row_, columns),
    )
    types = np.array([int(kind) for kind in lp.integrality_] or [0] * columns, int)
    hessian = None
    if triangle.dim_ and any(triangle.value_):
        lower = sparse.csc_array((triangle.value_, triangle.index_, triangle.start_), shape=(columns, columns))
        hessian = sparse.csc_array(lower + sparse.tril(lower, -1).T)
    return MatrixModel(
        maximise=lp.sense_ == highspy.ObjSense.kMaximize,
        offset=lp.offset_,
        cost=np.array(lp.col_cost_, float),
        low=np.array(lp.col_lower_, float),
        high=np.array(lp.col_upper_, float),
        row_low=np.array(lp.row_lower_, float),
        row_high=np.array(lp.row_upper_, float),
        matrix=matrix,
        integer=np.isin(types, (1, 3)),
        semi=np.isin(types, (2, 3)),
        hessian=hessian,
        column_names=lp.col_names_,
        row_names=lp.row_names_,
    )
