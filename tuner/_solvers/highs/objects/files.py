"""Writes the files that HiGHS's options ask for, after a solve that did not run on the user's own object."""

from collections.abc import Mapping
from typing import Any

import highspy

from tuner._core.answers import Solved
from tuner._core.errors import TunerError
from tuner._core.matrix_model import MatrixModel
from tuner._core.records import Value
from tuner._solvers.base import NamesOf
from tuner._solvers.highs import state
from tuner._solvers.highs.objects import answered
from tuner._solvers.highs.solver import pass_model

# Each option that names a file, the switch that may go with it, and the calls that write it.
_FILES = {
    "write_model_file": ("write_model_to_file", ["writeModel"]),
    "solution_file": ("write_solution_to_file", ["writeSolution"]),
    "write_basis_file": ("", ["writeBasis"]),
    "write_iis_model_file": ("", ["getIis", "writeIisModel"]),
    "write_presolved_model_file": ("write_presolved_model_to_file", ["presolve", "writePresolvedModel"]),
}
_STYLES = ("write_solution_style", "glpsol_cost_row_location", "ranging", "iis_strategy", "iis_time_limit")


def write_files(model: MatrixModel, names: NamesOf, answer: Solved, options: Mapping[str, Value]) -> list[str]:
    """Gives the options that it has not served."""
    named = {name: str(options[name]) for name in _FILES if options.get(name)}
    if not named:
        return list(options)
    highs = _holding(model, names)
    answered.put(highs, state.for_object(answer, len(model.cost)), answer.outcome.seconds)
    for name in options.keys() & _STYLES:
        highs.setOptionValue(name, options[name])
    for name, path in named.items():
        *preparations, write = (getattr(highs, call) for call in _FILES[name][1])
        for prepare in preparations:
            prepare()
        style = [options.get("write_solution_style", 0)] * (name == "solution_file")
        if write(path, *style) == highspy.HighsStatus.kError:
            raise TunerError(f"HiGHS cannot write {path}, which {name} names.")
    return [name for name in options if name not in (*named, *_STYLES, *(_FILES[each][0] for each in named))]


def _holding(model: MatrixModel, names: NamesOf) -> Any:
    highs = highspy.Highs()
    for name, value in {"output_flag": False, "small_matrix_value": 1e-12, "large_matrix_value": 1e300}.items():
        highs.setOptionValue(name, value)
    pass_model(highs, model)
    named = highs.getModel()
    named.lp_.col_names_, named.lp_.row_names_ = map(list, names)
    highs.passModel(named)
    return highs
