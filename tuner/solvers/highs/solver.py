"""HiGHS, through highspy."""

import math
from collections.abc import Mapping, Sequence
from contextlib import nullcontext
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import highspy
import numpy as np
from scipy import sparse

from tuner.core.controls import Control, is_xtunes, plain
from tuner.core.errors import InputError, Option
from tuner.core.model import MatrixModel, orders
from tuner.core.records import (
    CUTOFF_UNMET,
    TARGET_REACHED,
    Counts,
    Facts,
    Outcome,
    ProblemKind,
    ScanResult,
    Setting,
    Value,
    as_setting,
)
from tuner.core.results import Mask, SolveResult, Vector
from tuner.solvers.base import Attempt, Check, CheckContext, Claim, NamesOf, Solver, Stopwatch, finite
from tuner.solvers.checks import MARGIN, Tolerances, check, is_convex
from tuner.solvers.highs import neighbourhoods, reading, scaling, state
from tuner.solvers.highs.options import EARLIER_OPTIONS, catalogue, quiet_highs, reset_scheduler, unlisted
from tuner.solvers.remarks import ranges, remarks

_NOTES = {
    "kUnknown": "within the tolerances that were set, though HiGHS's own status is 'Unknown'",
    "kObjectiveTarget": TARGET_REACHED,
}
# HiGHS calls a solution without a basis optimal up to 100 times its tolerances; a check's margin is 10.
_INTERIOR_MARGIN = 10.0
_OPTIMALITY = ("optimality_tolerance", "kkt_tolerance", "dual_feasibility_tolerance", "primal_feasibility_tolerance")


class Highs(Solver):
    """HiGHS as a `Solver`."""

    name = "highs"
    title = "HiGHS"
    start_controls, takes_basis = ("read_solution_file", "read_basis_file"), True
    cutoff_controls, relaxation_control = ("objective_bound", "objective_target"), "solve_relaxation"
    reads_directly, serial_tree = True, (("parallel", "off"),)
    without_presolve, algorithm_control = (("presolve", "off"),), "solver"
    scaling_controls, earlier_controls = scaling.CONTROLS, EARLIER_OPTIONS
    log_controls = ("log_file", "log_to_console", "output_flag")
    log_details: tuple[str, ...] = (
        "log_dev_level",
        "log_githash",
        "timeless_log",
        "mip_report_level",
        "mip_min_logging_interval",
    )
    log_details += ("presolve_rule_logging", "highs_analysis_level", "highs_debug_level")
    # A start that is completed has a report of its own, before the model is solved.
    final_report = r"^(Solving report|Model name +:|Model status +:)(?![\s\S]*^(Presolv|Solving MIP model))"
    integrality_control = "mip_feasibility_tolerance"
    stopping_controls = ("time_limit", "mip_rel_gap", "mip_abs_gap", "mip_max_nodes")

    def __init__(self) -> None:
        self.version: str = quiet_highs().version()
        self.controls = catalogue()
        if neighbourhoods.is_available():
            self.controls[neighbourhoods.CONTROL.name] = neighbourhoods.CONTROL

    def refusal(self, control: str, value: Value) -> str:
        # Setting a file option would create the file.
        if self.controls[control].role == "logging" or is_xtunes(control):
            return ""
        if quiet_highs().setOptionValue(control, value) != highspy.HighsStatus.kError:
            return ""
        return 'HiPO needs: pip install "highspy[extras]"' if value == "hipo" else "it is not a valid value"

    def remedy(self, log: str) -> str:
        if "nullspace limit" not in log:
            return ""
        return (
            ". More columns lie between their bounds than the active set method allows. "
            "Use the interior point method by setting solver = hipo, or raise qp_nullspace_limit."
        )

    def rescues(self, kind: ProblemKind, controls: Mapping[str, Value], failed: Outcome) -> list[Setting]:
        """The order is that of benchmarks/measuring/rescues.py."""
        scaled: dict[str, Value] = {name: int(failed.readings.get(name, 0)) for name in scaling.CONTROLS}
        scaled = {name: value for name, value in scaled.items() if value}
        unreduced: dict[str, Value] = dict(self.without_presolve)
        changes: list[Mapping[str, Value]]
        if kind == "mip":
            changes = [unreduced, scaled, scaled | unreduced, {"mip_lp_solver": "ipm"}]
        elif kind == "qp":
            changes = [{"solver": "hipo"}, {"solver": "qpasm"}, scaled]
        else:
            basis: dict[str, Value] = dict(self.keeping_basis(controls))
            other: dict[str, Value] = {"solver": "simplex" if _algorithm(controls) == "ipx" else "ipx", **basis}
            changes = [other, scaled, scaled | other, unreduced, {"solver": "hipo", **basis}]
            simplex: dict[str, Value] = {} if _algorithm(controls) in ("choose", "simplex") else {"solver": "simplex"}
            changes += [simplex, simplex | {"simplex_strategy": 4}]
            changes += [simplex | {"simplex_scale_strategy": each} for each in (4, 0)]
        return [as_setting(each) for each in changes]

    def other_algorithms(self, controls: Mapping[str, Value]) -> Sequence[Value]:
        present = {"simplex": "choose", "ipm": "hipo"}.get(_algorithm(controls), _algorithm(controls))
        return [each for each in ("hipo", "ipx", "choose") if each != present]

    def gives_basis(self, controls: Mapping[str, Value]) -> bool:
        if _algorithm(controls) in ("ipm", "ipx", "hipo"):
            return controls.get("run_crossover", "on") == "on"
        return "pdlp" not in _algorithm(controls)

    def keeping_basis(self, controls: Mapping[str, Value]) -> Setting:
        is_simplex = _algorithm(controls) in ("choose", "simplex")
        return (("run_crossover", "on"),) if is_simplex and controls.get("run_crossover", "on") != "on" else ()

    def discover(self, name: str) -> Control | None:
        return unlisted(name, quiet_highs()) if name.isascii() and name.isidentifier() else None

    def load(self, path: Path, relax: bool, controls: Mapping[str, Value]) -> "HighsInstance":
        return _instance(*reading.read(path, controls), relax, controls)

    def load_arrays(self, model: MatrixModel, relax: bool, controls: Mapping[str, Value]) -> "HighsInstance":
        largest = abs(model.matrix.data).max(initial=0.0)
        if largest > float(controls.get("large_matrix_value", self.controls["large_matrix_value"].default)):
            raise InputError(f"HiGHS refuses a coefficient of {largest:g}", reading.LARGER_COEFFICIENTS)
        return _instance(model, (), relax, controls)

    def load_directly(
        self, path: Path, relax: bool, controls: Mapping[str, Value], scanned: ScanResult, at_least: Counts
    ) -> "HighsInstance | None":
        if (found := reading.read_directly(path, controls, scanned, at_least)) is None:
            return None
        return _instance(*found, relax, controls)

    def write_files(
        self, instance: Any, names: NamesOf, answer: SolveResult, options: Mapping[str, Value]
    ) -> list[str]:
        from tuner.solvers.highs.imitation import write_files

        return write_files(instance.model, names, answer, options)

    def make_ready(self, controls: Mapping[str, object]) -> None:
        if controls.get("threads"):
            reset_scheduler()

    def apply(self, model: Any, controls: Mapping[str, Value]) -> None:
        for name, value in controls.items():
            if model.setOptionValue(name, value) == highspy.HighsStatus.kError:
                raise InputError(f"HiGHS {self.version} refuses {name} = {value}.")


def _instance(
    model: MatrixModel, warnings: tuple[str, ...], relax: bool, controls: Mapping[str, Value]
) -> "HighsInstance":
    return HighsInstance(model.relaxed() if relax or controls.get("solve_relaxation") else model, warnings)


class HighsInstance:
    """A model for HiGHS. It is kept as arrays, and each solve gets a new object."""

    def __init__(self, model: MatrixModel, warnings: tuple[str, ...]) -> None:
        self.model = model
        self._is_mip = bool(model.integer.any() or model.semi.any())
        if self._is_mip and model.hessian is not None:
            raise InputError(
                "it is an MIQP (integer columns and a quadratic objective), which HiGHS cannot solve. ",
                reading.OTHER_SOLVERS,
                ", or ",
                Option("relax", True),
                ".",
            )
        if model.hessian is not None and not is_convex(model):
            raise InputError(
                "its quadratic objective is not convex, and HiGHS would call any stationary point optimal. "
                "SCIP and Xpress take it: use ",
                Option("solver", "scip"),
                ".",
            )
        kind: ProblemKind = "mip" if self._is_mip else "lp" if model.hessian is None else "qp"
        self.facts = Facts(kind, model.maximise, len(model.row_low), len(model.cost), model.matrix.nnz, warnings)

    def examined(self) -> Facts:
        return replace(self.facts, remarks=remarks(self.model), ranges=ranges(self.model))

    def column_names(self) -> Sequence[str]:
        return self.model.column_names

    def row_names(self) -> Sequence[str]:
        return self.model.row_names

    def integer_columns(self) -> Mask:
        return self.model.integer

    def solve(self, attempt: Attempt, watch: Stopwatch) -> Claim:
        highs, controls, seconds = highspy.Highs(), attempt.controls, float(attempt.seconds)
        # Each log line brings a point of the trace.
        usual: dict[str, Value] = {"mip_min_logging_interval": min(5.0, seconds / 50, 0.25 + seconds / 2000)}
        own: dict[str, Value] = {"time_limit": seconds}
        if attempt.permutation:
            own["random_seed"] = attempt.permutation
        for name, value in {"threads": attempt.threads, **usual, **plain(controls), **own}.items():
            if highs.setOptionValue(name, value) == highspy.HighsStatus.kError:
                return Claim("crashed", note=f"HiGHS refused {name} = {value}")
        reset_scheduler()
        columns, rows = orders(attempt.shuffle, attempt.permutation, self.facts.columns, self.facts.rows)
        is_reordered = attempt.permutation and attempt.shuffle != "none"
        model = self.model.permuted(columns, rows) if is_reordered else self.model
        if attempt.is_feasibility_only:
            model = replace(model, cost=np.zeros_like(model.cost), hessian=None)
        pass_model(highs, model)
        is_helped = neighbourhoods.applies(model, controls) and not attempt.is_feasibility_only
        kept = Stopwatch() if is_reordered else watch
        beside = neighbourhoods.NeighbourhoodSearch(highs, model, kept.keep) if is_helped else nullcontext()
        del model
        start = attempt.start
        if start and not state.pass_start(highs, start, columns, rows):
            return Claim("crashed", note="HiGHS refused the start")
        if start and start.values and self._is_mip and not attempt.is_feasibility_only:
            watch.incumbent = self._if_feasible(state.as_vector(start, len(columns)), controls)
        units = scaling.units_of(controls)
        _follow(highs, watch, self._is_mip, units)
        if self._is_mip and not is_reordered:
            highs.cbMipImprovingSolution.subscribe(partial(self._keep, watch, units))
        with watch, beside:
            status = highs.run()
        try:
            if status == highspy.HighsStatus.kError and highs.getModelStatus().name in state.STATUSES:
                return Claim("crashed", note="HiGHS ended with an error")
            answer = self.answer_in(highs, controls, columns)
            return replace(answer, state=state.state_of(highs) if attempt.wants_state else None)
        finally:
            # Callbacks tie the solver into a reference cycle, which would keep its memory for many runs.
            highs.clearCallbacks()
            highs.clear()

    def _if_feasible(self, start: Vector, controls: Mapping[str, Value]) -> tuple[float, Vector] | None:
        """So that a solve which is stopped before HiGHS has looked at the start still gives it."""
        if not (np.isfinite(start).all() and controls.get("use_warm_start", True)):
            return None
        objective = self.model.objective(start)[0]
        return None if self.check(start, objective, controls, CheckContext(seconds=0.0)).fault else (objective, start)

    def _keep(self, watch: Stopwatch, units: scaling.Units, event: Any) -> None:
        # HiGHS adds a column for each semi-continuous one.
        found = np.array(event.data_out.mip_solution)[: self.facts.columns]
        solution = units.own_solution(found, self.model.integer)
        watch.keep(event.data_out.objective_function_value / units.objective, solution, self.model.maximise)

    def answer_in(self, highs: Any, controls: Mapping[str, Value], columns: Any = slice(None)) -> Claim:
        """What the object claims after its run. `columns` is the order in which it has them."""
        info, model_status = highs.getInfo(), highs.getModelStatus()
        words = highs.modelStatusToString(model_status)
        promised = self._promised_gap(controls)
        status = state.STATUSES.get(model_status.name)
        # HiGHS holds an interior solution to its default tolerances too, though the user has asked for less.
        if model_status.name == "kUnknown" and _is_within(info, promised / (MARGIN * _INTERIOR_MARGIN)):
            status = "optimal"
        if status is None:
            return Claim("crashed", note=f"HiGHS ended with status '{words}'")
        solution = objective = bound = None
        if status == "optimal" or (status == "limit" and info.primal_solution_status == state.FEASIBLE):
            solution = np.empty(self.facts.columns)
            solution[columns] = highs.getSolution().col_value
            objective = finite(info.objective_function_value, math.inf)
        if status in ("optimal", "limit"):
            bound = finite(info.mip_dual_bound) if self._is_mip else objective if status == "optimal" else None
        counts = (getattr(info, f"{name}_iteration_count") for name in ("simplex", "ipm", "crossover", "pdlp", "qp"))
        units = scaling.units_of(controls)
        claim = Claim(
            status,
            solution,
            objective,
            bound,
            nodes=max(0, info.mip_node_count) if self._is_mip else None,
            iterations=sum(max(0, count) for count in counts),
            relative_gap=highs.getOptionValue("mip_rel_gap")[1] if self._is_mip else promised,
            absolute_gap=highs.getOptionValue("mip_abs_gap")[1] / units.objective if self._is_mip else promised,
            note=_NOTES.get(model_status.name, ""),
            may_be_infeasible=model_status.name == "kUnboundedOrInfeasible",
        )
        cutoff = finite(highs.getOptionValue("objective_bound")[1])
        if cutoff is None or not self._is_mip:
            return claim
        return _under_cutoff(claim, cutoff / units.objective, -1 if self.model.maximise else 1)

    def check(
        self, solution: Vector, objective: float | None, controls: Mapping[str, Value], terms: CheckContext
    ) -> Check:
        usual = 1e-6 if self._is_mip else 1e-7
        given = ("primal_feasibility_tolerance", "kkt_tolerance", "mip_feasibility_tolerance")[: 2 + self._is_mip]
        loosest = max(usual, *(float(controls.get(name, 0.0)) for name in given))
        in_force = Tolerances(loosest, loosest)
        # PDLP uses its relative allowance to the full, so it gets that only from users who accept it today.
        if self._is_interior(controls) and ("pdlp" not in _algorithm(controls) or self._is_interior(terms.baseline)):
            loosest = max(loosest, float(controls.get("primal_residual_tolerance", 0.0)))
            in_force = Tolerances(_INTERIOR_MARGIN * loosest, 0.0, "solution")
        return check(self.model, solution, objective, in_force, Tolerances(usual, usual), terms)

    def _is_interior(self, controls: Mapping[str, Value]) -> bool:
        """Whether the solve may end without a basis, where HiGHS's tolerances are relative."""
        algorithm, may_cross = _algorithm(controls), self.model.hessian is None
        is_crossed = may_cross and controls.get("run_crossover", "on") == "on"
        return not self._is_mip and ("pdlp" in algorithm or (algorithm in ("ipm", "ipx", "hipo") and not is_crossed))

    def _promised_gap(self, controls: Mapping[str, Value]) -> float:
        if not self._is_interior(controls):
            return 0.0
        own = "pdlp_optimality_tolerance" if "pdlp" in _algorithm(controls) else "ipm_optimality_tolerance"
        return MARGIN * _INTERIOR_MARGIN * max(1e-7, *(float(controls.get(name, 0)) for name in (own, *_OPTIMALITY)))


def _under_cutoff(claim: Claim, cutoff: float, sign: int) -> Claim:
    """HiGHS has looked at nothing beyond the cutoff, which it takes as a value of the minimised objective."""
    is_beyond = claim.objective is None or sign * claim.objective > cutoff + claim.slack
    if claim.status in ("optimal", "infeasible") and is_beyond:
        return replace(claim, status="limit", bound=sign * cutoff, note=f"{CUTOFF_UNMET} of {sign * cutoff:.10g}")
    if claim.bound is not None and sign * claim.bound > cutoff:
        return replace(claim, bound=sign * cutoff)
    return claim


def _algorithm(controls: Mapping[str, Value]) -> str:
    return str(controls.get("solver", "choose"))


def _is_within(info: Any, gap: float) -> bool:
    """The dual errors get the usual margin, since the solvers measure them on a scaled problem."""
    dual = max(info.max_relative_dual_infeasibility, info.max_relative_dual_residual_error)
    return gap > 0 and info.primal_solution_status > 0 and 0 <= info.primal_dual_objective_error <= gap >= dual / MARGIN


def pass_model(highs: Any, model: MatrixModel) -> None:
    """Gives the object the model, without its names."""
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
    if status != highspy.HighsStatus.kError and not (model.integer.any() or model.semi.any()):
        # The array form cannot leave the column types out, and HiGHS warns if all are continuous.
        continuous = highs.getModel()
        continuous.lp_.integrality_ = []
        status = highs.passModel(continuous)
    if status == highspy.HighsStatus.kError:
        raise RuntimeError("HiGHS refused the model")


def _follow(highs: Any, watch: Stopwatch, is_mip: bool, units: scaling.Units) -> None:
    # HiGHS completes a start by a smaller MIP, whose bounds are not the model's. Only its node limit gives it away.
    nodes = highs.getOptionValue("mip_max_nodes")[1]
    if highs.getOptionValue("mip_max_start_nodes")[1] == nodes:
        highs.setOptionValue("mip_max_start_nodes", abs(nodes - 1))

    def note(found: Any) -> bool:
        if is_mip:
            is_of_the_model = highs.getOptionValue("mip_max_nodes")[1] == nodes
            bound = found.mip_dual_bound / units.objective if is_of_the_model else None
            return watch.note(found.mip_primal_bound / units.objective, bound)
        return watch.note_iterations(max(found.simplex_iteration_count, found.ipm_iteration_count, 0))

    # These fire at every iteration, which would slow the solve. So each sleeps until the next tick.
    def ask(kind: Any, event: Any) -> None:
        if note(event.data_out):
            event.interrupt()
        else:
            highs.stopCallback(kind)

    for callback in [highs.cbMipInterrupt] if is_mip else [highs.cbSimplexInterrupt, highs.cbIpmInterrupt]:
        callback.subscribe(partial(ask, callback.callback_type))
        watch.ticks.append(partial(highs.startCallback, callback.callback_type))
    if is_mip:
        highs.cbMipLogging.subscribe(lambda event: note(event.data_out))
