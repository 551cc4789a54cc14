"""HiGHS, through highspy."""

import re
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import highspy
import numpy as np
from scipy import sparse

from tuner._core.controls import Control, Kind, Role, role_of
from tuner._core.errors import InputError
from tuner._core.records import Facts, ProblemKind, Status, Value
from tuner._solvers.base import Answer, Check, Solver, Vector
from tuner._solvers.highs import reading
from tuner._solvers.matrix_model import MatrixModel, Tolerances
from tuner._solvers.stopwatch import Stopwatch, finite

_OPTION = re.compile(r"^# (.*)\n# \[type: (\w+),(.*)\]\n(\w+) =", re.MULTILINE)
_KINDS: dict[str, Kind] = {"bool": "bool", "integer": "int", "double": "float", "string": "str"}
_TYPE_NAMES = {"kBool": "bool", "kInt": "integer", "kDouble": "double", "kString": "string"}
_ROLES: dict[Role, str] = {
    "time": "time_limit",
    "threads": "threads",
    "seed": "random_seed",
    "logging": r"output_flag|log_.*|.*_file|write_.*|glpsol_.*|mip_improving_.*|.*_logging_.*|ranging|iis_.*"
    r"|.*_level|timeless_log",
    "limit": r".*_iteration_limit|mip_max_.*|objective_(bound|target)|solve_relaxation",
    "tolerance": r".*_tolerance|.*_gap|infinite_.*|.*_matrix_value|qp_regularization_value|user_.*_scale",
}
_AFFECTS: tuple[tuple[str, tuple[ProblemKind, ...]], ...] = (
    ("mip_", ("mip",)),
    ("qp_", ("qp",)),
    ("simplex_|pdlp_|run_crossover", ("lp",)),
    ("solver", ("lp", "qp")),
)
_STATUSES: dict[str, Status] = {
    "kOptimal": "optimal",
    "kInfeasible": "infeasible",
    "kUnbounded": "unbounded",
    "kUnboundedOrInfeasible": "unbounded",
    **dict.fromkeys(("kTimeLimit", "kIterationLimit", "kSolutionLimit", "kInterrupt"), "limit"),
    **dict.fromkeys(("kObjectiveBound", "kObjectiveTarget"), "limit"),
}
_FEASIBLE = 2


def _quiet_highs() -> Any:
    # highspy.Highs prints a banner before it can be silenced; its base class does not.
    highs = highspy._core._Highs()
    highs.setOptionValue("output_flag", False)
    return highs


def _catalogue() -> dict[str, Control]:
    highs = _quiet_highs()
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "options.txt")
        highs.writeOptions(str(path))
        text = path.read_text(encoding="utf-8")
    options = _OPTION.findall(text)
    # Options files in the wild also set advanced options, which HiGHS takes but does not describe.
    for name in sorted(set(dir(highs.getOptions())) - {option[3] for option in options}):
        status, option_type = highs.getOptionType(name)
        if status == highspy.HighsStatus.kOk:
            options.append(("", _TYPE_NAMES[option_type.name], "", name))
    controls = {}
    for meaning, type_name, details, name in options:
        kind = _KINDS[type_name]
        role = role_of(name, _ROLES)
        ends = re.search(r"range: [\[{]([^,]+), ([^\]}]+)", details) if kind in ("int", "float") else None
        low, high = map(float, ends.groups()) if ends else (-np.inf, np.inf)
        choices = tuple(re.findall(r'"(\w+)"', meaning)) if kind == "str" else ()
        default = name == "output_flag" or highs.getOptionValue(name)[1]
        affects = next((kinds for pattern, kinds in _AFFECTS if re.match(pattern, name)), ())
        controls[name] = Control(name, kind, default, meaning.strip(" ,"), role, low, high, choices, affects)
    return controls


class Highs(Solver):
    name = "highs"
    title = "HiGHS"

    def __init__(self) -> None:
        self.version: str = _quiet_highs().version()
        self.controls = _catalogue()

    def refusal(self, control: str, value: Value) -> str:
        # Setting a file option would create the file.
        if self.controls[control].role == "logging":
            return ""
        if _quiet_highs().setOptionValue(control, value) != highspy.HighsStatus.kError:
            return ""
        return 'HiPO needs: pip install "highspy[extras]"' if value == "hipo" else "it is not a valid value"

    def load(self, path: Path, relax: bool) -> "HighsInstance":
        model, names, warnings = reading.read(path)
        return HighsInstance(model.relaxed() if relax else model, names, warnings)

    def save(self, model: Any, path: Path) -> dict[str, Value] | None:
        if not isinstance(model, highspy._core._Highs):
            return None
        if model.getNumLinearObjectives():
            raise InputError("A model with several objectives cannot be tuned.")
        # Writing makes up missing names, so it is done on a copy.
        copy = _quiet_highs()
        copy.passModel(model.getModel())
        if copy.writeModel(str(path)) == highspy.HighsStatus.kError:
            raise InputError("HiGHS cannot write the model to a file.")
        values = {name: model.getOptionValue(name)[1] for name, c in self.controls.items() if c.role != "logging"}
        return {name: value for name, value in values.items() if value != self.controls[name].default}

    def apply(self, model: Any, controls: Mapping[str, Value]) -> None:
        for name, value in controls.items():
            if model.setOptionValue(name, value) == highspy.HighsStatus.kError:
                raise InputError(f"HiGHS {self.version} refuses {name} = {value}.")


class HighsInstance:
    def __init__(self, model: MatrixModel, names: list[str], warnings: tuple[str, ...]) -> None:
        self._model, self._names = model, names
        self._is_mip = bool(model.integer.any() or model.semi.any())
        if self._is_mip and model.hessian is not None:
            raise InputError(
                "it is an MIQP (integer columns and a quadratic objective), which HiGHS cannot solve. "
                "Use --solver scip or --solver xpress, or --relax."
            )
        kind: ProblemKind = "mip" if self._is_mip else "lp" if model.hessian is None else "qp"
        self.facts = Facts(kind, model.maximise, len(model.row_low), len(model.cost), model.matrix.nnz, warnings)

    def column_names(self) -> list[str]:
        return self._names

    def solve(self, controls: Mapping[str, Value], permutation: int, seconds: float, watch: Stopwatch) -> Answer:
        highs = highspy.Highs()
        # Each log line brings a point of the trace.
        own: dict[str, Value] = {"time_limit": float(seconds), "mip_min_logging_interval": min(5.0, seconds / 50)}
        if permutation:
            own["random_seed"] = permutation
        for name, value in {"threads": 1, **controls, **own}.items():
            if highs.setOptionValue(name, value) == highspy.HighsStatus.kError:
                return Answer("crashed", note=f"HiGHS refused {name} = {value}")
        model, columns = self._model.permuted(permutation)
        _pass_model(highs, model)
        if self._is_mip:
            _follow(highs, watch)
        with watch:
            highs.run()
        try:
            return self._answer(highs, columns)
        finally:
            # Callbacks tie the solver into a reference cycle, which would keep its memory for many runs.
            highs.clearCallbacks()
            highs.clear()

    def _answer(self, highs: Any, columns: Any) -> Answer:
        info, model_status = highs.getInfo(), highs.getModelStatus()
        words = highs.modelStatusToString(model_status)
        if model_status.name not in _STATUSES:
            return Answer("crashed", note=f"HiGHS ended with status '{words}'")
        status = _STATUSES[model_status.name]
        solution = objective = bound = None
        if status == "optimal" or (status == "limit" and info.primal_solution_status == _FEASIBLE):
            solution = np.empty(len(columns))
            solution[columns] = highs.getSolution().col_value
            objective = info.objective_function_value
        if status in ("optimal", "limit"):
            bound = finite(info.mip_dual_bound) if self._is_mip else objective if status == "optimal" else None
        counts = (getattr(info, f"{name}_iteration_count") for name in ("simplex", "ipm", "crossover", "pdlp", "qp"))
        return Answer(
            status,
            solution,
            objective,
            bound,
            nodes=max(0, info.mip_node_count) if self._is_mip else None,
            iterations=sum(max(0, count) for count in counts),
            relative_gap=highs.getOptionValue("mip_rel_gap")[1] if self._is_mip else 0.0,
            absolute_gap=highs.getOptionValue("mip_abs_gap")[1] if self._is_mip else 0.0,
            note="infeasible or unbounded" if model_status.name == "kUnboundedOrInfeasible" else "",
        )

    def check(self, solution: Vector, objective: float, controls: Mapping[str, Value]) -> Check:
        default = 1e-6 if self._is_mip else 1e-7
        given = ("primal_feasibility_tolerance", "kkt_tolerance", "mip_feasibility_tolerance")
        loosest = max(default, *(float(controls.get(name, 0.0)) for name in given))
        return self._model.check(solution, objective, Tolerances(loosest, loosest), Tolerances(default, default))


def _pass_model(highs: Any, model: MatrixModel) -> None:
    matrix, columns = model.matrix, len(model.cost)
    hessian = sparse.csc_array((columns, columns)) if model.hessian is None else sparse.tril(model.hessian, 0, "csc")
    by_column = triangular = 1
    status = highs.passModel(
        *(columns, len(model.row_low), matrix.nnz, hessian.nnz, by_column, triangular),
        *(-1 if model.maximise else 1, model.offset, model.cost, model.low, model.high),
        *(model.row_low, model.row_high, matrix.indptr, matrix.indices, matrix.data),
        *(hessian.indptr, hessian.indices, hessian.data),
        (model.integer + 2 * model.semi).astype(np.int32),
    )
    if status == highspy.HighsStatus.kError:
        raise RuntimeError("HiGHS refused the model")
    if not (model.integer.any() or model.semi.any()):
        # The array form cannot leave the column types out, and HiGHS warns if all are continuous.
        continuous = highs.getModel()
        continuous.lp_.integrality_ = []
        highs.passModel(continuous)


def _follow(highs: Any, watch: Stopwatch) -> None:
    def note(event: Any) -> bool:
        return watch.note(event.data_out.mip_primal_bound, event.data_out.mip_dual_bound)

    highs.cbMipLogging.subscribe(note)
    if watch.is_paced:
        highs.cbMipInterrupt.subscribe(lambda event: event.interrupt(note(event)))
