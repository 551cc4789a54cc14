"""Writes an object's solution and its info as HiGHS would, where HiGHS knows only part of the answer."""

import math
import os
import re
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import highspy

from tuner._solvers.highs.objects.asked import with_options
from tuner._solvers.highs.objects.stand_in import BASE
from tuner._solvers.highs.reading import names_in
from tuner._solvers.reading import flush_output

_RAW, _PRETTY, _SPARSE = 0, 1, {4: "sparse", 5: "partial"}
GLPK_STYLES = (2, 3)
# A MIP's status in GLPK's two styles, where the object's own run has left it open.
_GLPK_STATUSES = {"kOptimal": ("INTEGER OPTIMAL", "o"), "kInfeasible": ("INTEGER EMPTY", "n")}
_BASIS = b"\n# Basis\n"


def write_info(highs: Any, path: str) -> Any:
    status, text = _written(highs, lambda scratch: BASE.writeInfo(highs, scratch))
    info, lines = highs.getInfo(), text.decode()
    if status != highspy.HighsStatus.kOk:
        lines = "".join(f"{name} = \n" for name in dir(info) if name[0] != "_" and name != "valid")
    lines = re.sub(r"(?m)^(\w+) = .*", lambda line: f"{line[1]} = {getattr(info, line[1], 0):g}", lines)
    return _write(path, lines.encode())


def write_solution(highs: Any, path: str, style: int) -> Any:
    # That also makes up the names which the model lacks.
    status, own = _written(highs, lambda scratch: BASE.writeSolution(highs, scratch, style))
    if style == _RAW or style in _SPARSE:
        data = _raw(highs, _SPARSE.get(style, "")).encode() + b"".join(own.partition(_BASIS)[1:])
    elif style == _PRETTY:
        data = _with_reduced_costs(highs, own[: own.rindex(b"Model status: ")]) + _ending_of_pretty(highs).encode()
    elif found := _GLPK_STATUSES.get(highs.getModelStatus().name):
        data = re.sub(rb"(Status: +)[A-Z -]+", rb"\g<1>" + found[0].encode(), own, count=1)
        data = re.sub(rb"(?m)^(s mip \d+ \d+ )\w", rb"\g<1>" + found[1].encode(), data)
    else:
        data = own
    return written if (written := _write(path, data)) != highspy.HighsStatus.kOk else status


def _written(highs: Any, write: Any) -> tuple[Any, bytes]:
    with tempfile.TemporaryDirectory() as folder, with_options(highs, {"output_flag": False}):
        status = write(str(path := Path(folder, "text")))
        return status, path.read_bytes().replace(b"\r\n", b"\n")


def _write(path: str, data: bytes) -> Any:
    flush_output()
    try:
        with Path(path).open("wb") if path else os.fdopen(1, "wb", closefd=False) as file:
            file.write(data.replace(b"\n", os.linesep.encode()))
    except OSError:
        return highspy.HighsStatus.kError
    return highspy.HighsStatus.kOk


def _with_reduced_costs(highs: Any, pretty: bytes) -> bytes:
    """From a solution that it is given, HiGHS works them out with the wrong sign."""
    solution = highs.getSolution()
    if not solution.dual_valid:
        return pretty
    duals = iter(solution.col_dual)
    sixth_field = rb"(?m)^( *\d+ +(?:[A-Z]{2} +)?\S+ +\S+ +\S+) +\S+"
    return re.sub(sixth_field, lambda found: found[1] + b" %12g" % next(duals), pretty, count=highs.getNumCol())


def _has_proved_gap(highs: Any) -> bool:
    info = highs.getInfo()
    return bool(highs.getModelStatus().name == "kOptimal" and info.mip_node_count >= 0 and info.mip_gap < math.inf)


def _ending_of_pretty(highs: Any) -> str:
    info, status = highs.getInfo(), highs.modelStatusToString(highs.getModelStatus())
    text = f"Model status: {status}\n\nObjective value: {info.objective_function_value:.15g}\n"
    if _has_proved_gap(highs):
        text += f"Objective bound: {info.mip_dual_bound:.15g}\nMIP rel gap: {100 * info.mip_gap:.3g}%\n"
    return text


def _raw(highs: Any, sparse: str) -> str:
    info, solution, (columns, rows) = highs.getInfo(), highs.getSolution(), names_in(highs)
    lines = ["Model status", highs.modelStatusToString(highs.getModelStatus()), "", "# Primal solution values"]
    lines.append(highs.solutionStatusToString(info.primal_solution_status if solution.value_valid else 0))
    if lines[-1] != "None":
        lines.append(f"Objective {info.objective_function_value:.15g}")
        if _has_proved_gap(highs):
            lines += [f"Objective_bound {info.mip_dual_bound:.15g}", f"MIP_rel_gap {info.mip_gap:.15g}"]
        if sparse:
            used = [f"{columns[place]} {value:.15g} {place}" for place, value in enumerate(solution.col_value) if value]
            return "\n".join([*lines, f"# Columns {-len(used)} {sparse}", *used, ""])
        lines += _listed("Columns", columns, solution.col_value) + _listed("Rows", rows, solution.row_value)
    lines += ["", "# Dual solution values"]
    lines.append(highs.solutionStatusToString(info.dual_solution_status if solution.dual_valid else 0))
    if lines[-1] != "None":
        lines += _listed("Columns", columns, solution.col_dual) + _listed("Rows", rows, solution.row_dual)
    return "\n".join([*lines, ""])


def _listed(heading: str, names: Sequence[str], values: Sequence[float]) -> list[str]:
    return [
        f"# {heading} {len(names)}",
        *(f"{name} {value + 0.0:.15g}" for name, value in zip(names, values, strict=True)),
    ]
