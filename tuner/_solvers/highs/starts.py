"""MIP starts and bases, to and from a HiGHS object."""

from pathlib import Path
from typing import Any

import highspy
import numpy as np

from tuner._core.errors import InputError
from tuner._core.records import Start
from tuner._solvers.orders import Order


def pass_start(highs: Any, start: Start, columns: Order, rows: Order) -> bool:
    """Whether HiGHS took it. `columns` and `rows` are the order in which it has the model."""
    if start.values:
        places, values = np.array(start.values).T
        status = highs.setSolution(len(values), np.argsort(columns)[places.astype(int)].astype(np.int32), values)
    else:
        basis, kinds = highspy.HighsBasis(), dict(zip("LBUZ", map(highspy.HighsBasisStatus, range(4)), strict=True))
        basis.col_status = [kinds[start.column_states[column]] for column in columns]
        basis.row_status = [kinds[start.row_states[row]] for row in rows]
        status = highs.setBasis(basis)
    return bool(status != highspy.HighsStatus.kError)


def save_start(model: Any, written: Any, path: Path) -> None:
    """What a solved object holds is its answer, not a start. `written` is a scratch object."""
    solution, basis = model.getSolution(), model.getBasis()
    if model.getModelStatus() != highspy.HighsModelStatus.kNotset or not (solution.value_valid or basis.valid):
        return
    # Read back for the names that the writer has made up, and without the free rows that readers drop.
    if written.readModel(str(path)) == highspy.HighsStatus.kError:
        raise InputError("HiGHS cannot read its own copy of the model, so the start cannot be carried.")
    lp = model.getLp()
    if solution.value_valid:
        values = zip(written.getLp().col_names_, solution.col_value, strict=True)
        lines = [f"{name} {value!r}" for name, value in values if np.isfinite(value)]
        lines.insert(0, f"# Columns {len(lines)}")
    else:
        is_kept = np.isfinite(lp.row_lower_) | np.isfinite(lp.row_upper_)
        rows = [state for state, kept in zip(basis.row_status, is_kept, strict=True) if kept]
        lines = ["HiGHS v1", "Valid"]
        for heading, states in (("Columns", basis.col_status), ("Rows", rows)):
            lines += [f"# {heading} {len(states)}", " ".join(str(int(state)) for state in states)]
    path.with_suffix(".start").write_text("\n".join(lines) + "\n", encoding="utf-8")
