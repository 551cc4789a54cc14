"""Has HiGHS read a model, and refuses it if HiGHS drops or guesses any of it."""

import re
import tempfile
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import highspy
import numpy as np
from scipy import sparse

from tuner.core.errors import InputError, Message, Option
from tuner.core.model import MatrixModel, Names, Numbered
from tuner.core.records import Counts, ScanResult, Value
from tuner.solvers.base import MOST_WARNINGS

OTHER_SOLVERS = Message("Use ", Option("solver", "scip"), " or ", Option("solver", "xpress"))
LARGER_COEFFICIENTS = Message(". ", Option("set", "large_matrix_value=1e18"), " raises that limit.")
_UNSUPPORTED = {
    "SOS constraints": r"SOS.*not supported",
    "indicator constraints": r"indicator.*not supported",
    "quadratic constraints": r"quadratic (rows|constraints).*not supported",
}
# Dropping coefficients below the solver's zero tolerance is how it is meant to work.
_LOSS = re.compile(r"^(?!.*\|value).*(ignor|same name)", re.IGNORECASE)
_HARMLESS = re.compile(r"\|value|appears more than once in this constraint|values summed")


def read(path: Path, controls: Mapping[str, Value]) -> tuple[MatrixModel, tuple[str, ...]]:
    """The model and the reader's harmless warnings."""
    if b"\nINDICATORS\n" in path.read_bytes():
        raise InputError(_unsupported("indicator constraints"))
    model, warnings = _read(path, controls)
    return model, warnings[:MOST_WARNINGS]


def read_directly(
    path: Path, controls: Mapping[str, Value], scanned: ScanResult, at_least: Counts
) -> tuple[MatrixModel, tuple[str, ...]] | None:
    """Has HiGHS read the user's own file. None if there is any doubt that it has read it as it was meant."""
    try:
        model, warnings = _read(path, controls)
    except InputError:
        return None
    if not len(model.cost) or not all(_HARMLESS.search(warning) for warning in warnings):
        return None
    # HiGHS makes a last, empty column of a mistyped name under BOUNDS, and keeps a binary's wider bounds.
    has_stranger = path.suffix == ".mps" and model.matrix.indptr[-1] == model.matrix.indptr[-2] and not model.cost[-1]
    wider = np.flatnonzero(model.integer & ((model.low < 0) | (model.high > 1)))
    if has_stranger or any(model.column_names[column] in scanned.binaries for column in wider.tolist()):
        return None
    counts = len(model.row_low), len(model.cost), model.integer.sum(), 0
    if any(ours < theirs for ours, theirs in zip(counts, at_least, strict=True)):
        return None
    return replace(model, maximise=scanned.maximise), tuple(dict.fromkeys(warnings))[:MOST_WARNINGS]


def _read(path: Path, controls: Mapping[str, Value]) -> tuple[MatrixModel, tuple[str, ...]]:
    with tempfile.TemporaryDirectory() as folder:
        return _read_with_log(path, controls, Path(folder, "reading.log"))


def _read_with_log(path: Path, controls: Mapping[str, Value], log: Path) -> tuple[MatrixModel, tuple[str, ...]]:
    highs = highspy.Highs()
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
    model = arrays(highs)
    highs.clear()
    return model, tuple("HiGHS: " + " ".join(warning.split()) for warning in warnings)


def _messages(log: str, level: str) -> list[str]:
    return re.findall(rf"^{level}:\s*(.*)", log, re.MULTILINE)


def _unsupported(feature: str) -> str:
    return Message(f"it has {feature}, which HiGHS does not support. ", OTHER_SOLVERS, ".")


def _reason(log: str, path: Path) -> str:
    for feature, pattern in _UNSUPPORTED.items():
        if re.search(pattern, log, re.IGNORECASE):
            return _unsupported(feature)
    errors = [error for error in _messages(log, "ERROR") if str(path) not in error]
    hint = LARGER_COEFFICIENTS if errors and "greater than" in errors[0] else ""
    return Message(f"HiGHS cannot read it: {errors[0] if errors else 'it gives no reason'}", hint)


def arrays(highs: Any, with_names: bool = True) -> MatrixModel:
    """The object's model. These calls give NumPy's arrays, where the fields of `getLp` would be long lists."""
    model, columns, rows = highs.getModel(), highs.getNumCol(), highs.getNumRow()
    lp, triangle, every_column = model.lp_, model.hessian_, np.arange(columns, dtype=np.int32)
    # Without columns, rows or entries, HiGHS still gives arrays of one.
    _, _, cost, low, high, count = highs.getCols(columns, every_column)
    _, starts, places, values = highs.getColsEntries(columns, every_column)
    parts = values[:count], places[:count], np.append(starts[:columns], np.int32(count))
    _, _, row_low, row_high, _ = highs.getRows(rows, np.arange(rows, dtype=np.int32))
    types = np.fromiter(map(int, lp.integrality_), int)
    types = types if len(types) else np.zeros(columns, int)
    hessian = None
    if triangle.dim_ and any(triangle.value_):
        lower = sparse.csc_array((triangle.value_, triangle.index_, triangle.start_), shape=(columns, columns))
        hessian = sparse.csc_array(lower + sparse.tril(lower, -1).T)
    column_names, row_names = names_in(highs) if with_names else (Numbered("c", columns), Numbered("r", rows))
    return MatrixModel(
        maximise=lp.sense_ == highspy.ObjSense.kMaximize,
        offset=lp.offset_,
        cost=cost[:columns],
        low=low[:columns],
        high=high[:columns],
        row_low=row_low[:rows],
        row_high=row_high[:rows],
        matrix=sparse.csc_array(parts, shape=(rows, columns)),
        integer=types % 2 == 1,
        semi=(types == 2) | (types == 3),
        hessian=hessian,
        column_names=column_names,
        row_names=row_names,
    )


def names_in(highs: Any) -> tuple[Sequence[str], Sequence[str]]:
    """Of the columns, and of the rows."""
    lp, found = highs.getLp(), []
    for field, name_at, count in (
        ("col_names_", highs.getColName, lp.num_col_),
        ("row_names_", highs.getRowName, lp.num_row_),
    ):
        try:
            given = getattr(lp, field)
        except UnicodeDecodeError:
            given = [_any_name(name_at, place) for place in range(count)]
        found.append(_names(given, count, field[0]))
    return found[0], found[1]


def _any_name(name_at: Any, place: int) -> str:
    """HiGHS takes a file's names as bytes, but highspy gives only those in UTF-8."""
    try:
        return str(name_at(place)[1])
    except UnicodeDecodeError as error:
        return error.object.decode("latin-1")


def _names(given: list[str], count: int, letter: str) -> Sequence[str]:
    """Those that an object lacks are made up as HiGHS would."""
    if not any(given):
        return Numbered(letter, count)
    return Names([name or f"{letter}{place}" for place, name in enumerate(given + [""] * (count - len(given)))])
