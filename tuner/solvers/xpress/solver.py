"""FICO Xpress, through its Python package. Only plain solves are used, never its own tuner."""

import csv
import re
import warnings
from collections.abc import Mapping
from dataclasses import replace
from enum import Enum
from pathlib import Path
from typing import Any

import numpy as np
import xpress
from scipy import sparse

from tuner.core.controls import Control, Kind, Role, role_of
from tuner.core.errors import InputError, Message, Option, TunerError
from tuner.core.model import MatrixModel, with_infinities
from tuner.core.records import Counts, Facts, ProblemKind, Start, Status, Value
from tuner.core.results import Mask, Vector
from tuner.core.xpress_names import xpress_name
from tuner.solvers.base import (
    MOST_WARNINGS,
    Attempt,
    Check,
    CheckContext,
    Claim,
    Instance,
    Saved,
    Solver,
    Stopwatch,
    finite,
)
from tuner.solvers.checks import MARGIN, Tolerances, check
from tuner.solvers.remarks import ranges, remarks

_DEFAULT = Tolerances(1e-6, 5e-6, "row")
_DEFAULT_FOR_FORMULAS = 1e-5

_KINDS: dict[type, Kind] = {int: "int", float: "float", str: "str"}
_ROLES: dict[Role, str] = {
    "time": "TIMELIMIT|MAXTIME",
    "threads": "(MIP|BAR|CONCURRENT|NLP)?THREADS",
    "seed": "RANDOMSEED|PREPERMUTE.*|MULTISTART_SEED",
    "logging": r".*LOG(STYLE|DELAY|FREQ|INTERVAL)?|OUTPUT(CONTROLS|MASK)|(BAR|FORCE)OUTPUT|TRACE|MPS.*|TUNER.*",
    "limit": r"(SOLTIME|WORK|LPITER|BARITER|SLPITER|CROSSOVERITER)LIMIT|MAX(NODE|MIPSOL|STALLTIME|MEMORY.*)"
    r"|MIPABSCUTOFF|MIPSTOPSTAGE|MAXCHECKSON.*|NLPMAXTIME|CPUTIME|COMPUTE.*",
    "tolerance": r".*TOL(_.|ABS|TARGET)?|.*STOP|MIP(ADD|REL)CUTOFF|SLPCONVERGENCEOPS|NLPVALIDATION.*",
}
_ROWS, _COLUMNS, _ENTITIES = 1, 2, 4
_READING = ("MATRIXTOL", "INPUTTOL")
_WARNING = 3
_NO_LIMIT = 1e20


class _SolutionChecker:
    def __init__(self, problem: Any) -> None:
        self._problem, sizes = problem, problem.attributes
        self._has_formulas = bool(len(problem.nlpGetFormulaRows()))
        types, entities, thresholds, set_types, starts, members, weights = problem.getMIPEntities()
        self.model = _linear_part(problem, dict(zip(entities, zip(types, thresholds, strict=True), strict=True)))
        self._sets = [
            (int(kind), np.array(members[start:end], int)[np.argsort(weights[start:end], kind="stable")])
            for kind, start, end in zip(set_types, starts, starts[1:], strict=False)
        ]
        self._indicators = [np.array(each) for each in problem.getIndicators()] if sizes.indicators else None
        self._is_linear = not (self._has_formulas or sizes.sets or sizes.indicators or sizes.qconstraints)
        # Without a check of every constraint, or with several objectives, a solution proves nothing.
        self._can_prove = not (sizes.gencons or sizes.pwlcons or sizes.objectives > 1)
        self._has_one_objective = not (self._has_formulas or sizes.objectives > 1)
        rows = problem.getQRows() if sizes.qconstraints else []
        self._quadratic = {row: [np.array(each) for each in problem.getQRowQMatrixTriplets(row)] for row in rows}

    def check(self, x: Vector, objective: float, controls: Mapping[str, Value], terms: CheckContext) -> Check:
        in_force = _DEFAULT._replace(
            feasibility=max(_DEFAULT.feasibility, float(controls.get("FEASTOL", 0.0))),
            integrality=max(_DEFAULT.integrality, float(controls.get("MIPTOL", 0.0))),
        )
        if controls.get("CROSSOVER") == 0 and not self.model.integer.any():
            in_force = Tolerances(max(in_force.feasibility, float(controls.get("BARPRIMALSTOP", 0.0))), 0.0, "solution")
        if len(x) != len(self.model.cost):
            return Check("the solution has missing values", np.inf, False)
        terms = terms if self._is_linear and self._can_prove else replace(terms, seconds=0.0)
        found = check(self._model_at(x), x, objective if self._has_one_objective else None, in_force, _DEFAULT, terms)
        for number, (kind, columns) in enumerate(self._sets, 1):
            used, nonzero = (np.flatnonzero(np.abs(x[columns]) > low) for low in (MARGIN * in_force.integrality, 0.0))
            if len(used) and used[-1] - used[0] >= kind:
                return Check(f"SOS constraint {number} is violated", np.inf, False)
            found = replace(found, proven=None) if len(nonzero) and nonzero[-1] - nonzero[0] >= kind else found
        found = found if self._can_prove else replace(found, proven=None)
        return self._with_formulas(found, x, objective, controls) if self._has_formulas and not found.fault else found

    def _model_at(self, x: Vector) -> MatrixModel:
        """The linear rows that say the same at `x` as the quadratic and the indicator rows do."""
        model, matrix, is_off = self.model, self.model.matrix, np.array(self._has_formulas)
        for row, (left, right, values) in self._quadratic.items():
            # Xpress gives one triangle. Each term becomes a coefficient, so that it counts in the row's size.
            terms = np.where(left == right, 1, 2) * values * x[right]
            matrix = matrix + sparse.csr_array((terms, (np.full(len(terms), row), left)), shape=matrix.shape)
        if self._indicators:
            columns, senses = self._indicators
            is_off = is_off | ((senses != 0) & ((x[columns] > 0.5) != (senses > 0)))
        low, high = np.where(is_off, -np.inf, model.row_low), np.where(is_off, np.inf, model.row_high)
        is_same = matrix is model.matrix and not is_off.any()
        return model if is_same else replace(model, matrix=matrix, row_low=low, row_high=high)

    def _with_formulas(self, found: Check, x: Vector, objective: float, controls: Mapping[str, Value]) -> Check:
        _, violation, actual = self._problem.nlpValidateVector(x)
        given = (float(controls.get(name, 0.0)) for name in ("NLPVALIDATIONTOL_A", "NLPVALIDATIONTOL_R", "FEASTOL"))
        # The checker adds up the violations of all rows.
        margin = MARGIN * max(1.0, len(self.model.row_low) ** 0.5)
        if violation > margin * max(_DEFAULT_FOR_FORMULAS, *given):
            return Check(f"Xpress's checker finds rows violated by {violation:.3g} in all", violation, False)
        if abs(actual - objective) > margin * _DEFAULT_FOR_FORMULAS * max(1.0, abs(actual)):
            return Check(
                f"the solution's objective is {actual:.10g}, not the reported {objective:.10g}", violation, False
            )
        is_strict = found.holds_at_default_tolerances and violation <= _DEFAULT_FOR_FORMULAS
        return Check(
            "", max(violation, found.violation), is_strict, actual if max(violation, found.violation) < 1e-9 else None
        )


def _linear_part(problem: Any, entities: Mapping[int, tuple[str, float]]) -> MatrixModel:
    sizes = problem.attributes
    rows, columns = sizes.rows, sizes.cols
    starts, indices, values = problem.getRows() if rows else ([0], [], [])
    kinds, sides, ranges = (
        np.array(get() if rows else []) for get in (problem.getRowType, problem.getRHS, problem.getRHSRange)
    )
    types, low = np.array(problem.getColType()), with_infinities(problem.getLB())
    for column, (kind, threshold) in entities.items():
        if kind in "SR":
            low[column] = threshold
    hessian = None
    if sizes.qelems:
        q_starts, q_indices, q_values = problem.getMQObj()
        triangle = sparse.csc_array((q_values, q_indices, q_starts), shape=(columns, columns))
        hessian = triangle + triangle.T - sparse.diags_array(triangle.diagonal())
    return MatrixModel(
        maximise=sizes.objsense < 0,
        offset=sizes.objrhs,
        cost=np.array(problem.getObj()),
        low=low,
        high=with_infinities(problem.getUB()),
        row_low=with_infinities(
            np.where(np.isin(kinds, ["G", "E"]), sides, np.where(kinds == "R", sides - ranges, -np.inf))
        ),
        row_high=with_infinities(np.where(np.isin(kinds, ["L", "E", "R"]), sides, np.inf)),
        matrix=sparse.csr_array((values, indices, starts), shape=(rows, columns), dtype=float),
        integer=np.isin(types, ["B", "I", "R"]),
        semi=np.isin(types, ["S", "R"]),
        hessian=hessian,
        column_names=problem.getNameList(xpress.Namespaces.COLUMN, 0, columns - 1) if columns else (),
        row_names=problem.getNameList(xpress.Namespaces.ROW, 0, rows - 1) if rows else (),
    )


def _quiet_problem() -> Any:
    try:
        with warnings.catch_warnings():
            # Running on the community licence is no news to those who do.
            warnings.simplefilter("ignore", xpress.LicenseWarning)
            problem = xpress.problem()
    except Exception as error:
        raise TunerError(f"Xpress has no usable licence: {' '.join(str(error).split())}") from None
    problem.setOutputEnabled(False)
    return problem


def _meanings() -> dict[str, str]:
    """The package describes no control, so those in the factory methods are described in our own words."""
    with Path(__file__).with_name("meanings.csv").open(encoding="utf-8") as file:
        return {row["control"]: row["meaning"] for row in csv.DictReader(file)}


class Xpress(Solver):
    """Xpress as a `Solver`."""

    name = "xpress"
    title = "Xpress"
    has_local_solver = takes_basis = True
    integrality_control = "MIPTOL"
    partial_thread_controls = ("MIPTHREADS", "BARTHREADS", "CONCURRENTTHREADS", "NLPTHREADS")
    stopping_controls = ("TIMELIMIT", "MIPRELSTOP", "MIPABSSTOP", "MAXNODE")
    cutoff_controls = ("MIPABSCUTOFF",)

    def __init__(self) -> None:
        self._scratch, meanings = _quiet_problem(), _meanings()
        self.version: str = xpress.__version__
        # Xpress lists some controls under two names; the table of spellings says which one is ours.
        defaults = {
            name.upper(): value.value if isinstance(value, Enum) else value
            for name, value in self._scratch.getControl().items()
        }
        self.controls = {
            name: Control(
                name,
                _KINDS[type(value)],
                value,
                meanings.get(name, ""),
                role_of(name, _ROLES),
                affects_reading=name in _READING,
            )
            for name, value in defaults.items()
            if xpress_name(name) in (name, None) or xpress_name(name) not in defaults
        }

    def gives_basis(self, controls: Mapping[str, Value]) -> bool:
        return controls.get("CROSSOVER") != 0

    def refusal(self, control: str, value: Value) -> str:
        try:
            self._scratch.setControl(control.lower(), value)
        except Exception as error:
            return " ".join(str(error).split()).rstrip(".")
        return ""

    def load(self, path: Path, relax: bool, controls: Mapping[str, Value]) -> "XpressInstance":
        return XpressInstance(path, relax, controls)

    def save(self, model: Any, path: Path) -> Saved:
        copy = model.copy()
        copy.setOutputEnabled(False)
        copy.writeProb(str(path))
        sizes, rows = copy.attributes, sum(kind != "N" for kind in copy.getRowType()) if copy.attributes.rows else 0
        return Saved(path, Counts(rows, sizes.cols, special_constraints=sizes.sets + sizes.indicators))

    def options_of(self, model: Any) -> dict[str, Value]:
        values = {name.upper(): v.value if isinstance(v, Enum) else v for name, v in model.getControl().items()}
        kept = (name for name, control in self.controls.items() if control.role != "logging")
        changed = {name: values[name] for name in kept if values[name] != self.controls[name].default}
        # Xpress turns this one's sign with the objective's sense.
        return {name: v for name, v in changed.items() if name != "MIPABSCUTOFF" or abs(v) < _NO_LIMIT}

    def apply(self, model: Any, controls: Mapping[str, Value]) -> None:
        for name, value in controls.items():
            model.setControl(name.lower(), value)


class XpressInstance(Instance):
    """A problem that Xpress has read."""

    def __init__(self, path: Path, relax: bool, controls: Mapping[str, Value]) -> None:
        self._problem, notes = _read_strictly(path, controls)
        if relax:
            _relax(self._problem)
        sizes = self._problem.attributes
        self._is_nonconvex = self._algorithm() in (xpress.OptimizeType.GLOBAL, xpress.OptimizeType.LOCAL)
        self._checker = _SolutionChecker(self._problem)
        is_discrete = bool(sizes.mipents or sizes.sets or sizes.gencons or sizes.pwlcons)
        kind: ProblemKind = "mip" if is_discrete else "qp" if sizes.qelems or sizes.qconstraints else "lp"
        if self._is_nonconvex:
            kind = "minlp" if is_discrete else "nlp"
        if sizes.gencons or sizes.pwlcons:
            notes += ("its general and piecewise linear constraints are not part of the answer check.",)
        self.facts = Facts(
            kind,
            sizes.objsense < 0,
            sizes.rows,
            sizes.cols,
            sizes.elems,
            notes,
            remarks(self._checker.model),
            ranges(self._checker.model),
        )

    def examined(self) -> Facts:
        return self.facts

    def column_names(self) -> list[str]:
        return list(self._problem.getNameList(xpress.Namespaces.COLUMN, 0, self.facts.columns - 1))

    def integer_columns(self) -> Mask:
        return self._checker.model.integer

    def solve(self, attempt: Attempt, watch: Stopwatch) -> Claim:
        problem, controls, permutation = self._problem.copy(), attempt.controls, attempt.permutation
        problem.setOutputEnabled(True)
        own: dict[str, Value] = {"TIMELIMIT": min(attempt.seconds, _NO_LIMIT)}
        if permutation:
            # With rows or columns permuted, the global solver of Xpress 9.9 returns wrong optima.
            is_global = self._is_nonconvex and controls.get("NLPSOLVER") != 1
            parts = _ENTITIES if is_global else _ROWS | _COLUMNS | _ENTITIES
            # Short of its full shuffle, nothing in Xpress is sure to vary a solve.
            own["RANDOMSEED"] = permutation
            own |= {"PREPERMUTE": parts, "PREPERMUTESEED": permutation} if attempt.shuffle != "none" else {}
        try:
            for name, value in {"THREADS": attempt.threads or -1, **controls, **own}.items():
                problem.setControl(name.lower(), value)
            if attempt.is_feasibility_only:
                problem.chgObj(list(range(self.facts.columns)), [0.0] * self.facts.columns)
            if attempt.start:
                _pass_start(problem, attempt.start)
            _follow(problem, watch)
            with watch:
                ending, found = problem.optimize()
            return self._answer(problem, ending.name, found.name)
        finally:
            problem.reset()

    def check(self, solution: Vector, objective: float, controls: Mapping[str, Value], terms: CheckContext) -> Check:
        return self._checker.check(solution, objective, controls, terms)

    def _algorithm(self) -> Any:
        """Starts a solve, which is when Xpress picks its algorithm and applies its licence's limits."""
        probe = self._problem.copy()
        probe.setOutputEnabled(False)
        probe.setControl({"timelimit": 0.05, "threads": 1})
        try:
            probe.optimize()
        except xpress.SolverError as error:
            reason = re.sub(r"^\?\d+ Error: ", "", " ".join(str(error).split()))
            is_licence = re.search("too many rows|licen", reason, re.IGNORECASE)
            advice = Message(" That is the licence's limit: use a full licence, or ", Option("solver", "scip"), ".")
            raise InputError(f"Xpress refuses it: {reason.rstrip('.')}.", advice if is_licence else "") from None
        return probe.attributes.optimizetypeused

    def _answer(self, problem: Any, ending: str, found: str) -> Claim:
        state, controls = problem.attributes, problem.controls
        is_local = state.optimizetypeused == xpress.OptimizeType.LOCAL
        has_tree = state.optimizetypeused in (xpress.OptimizeType.MIP, xpress.OptimizeType.GLOBAL)
        status: Status = "limit"
        if ending == "FAILED":
            return Claim("crashed", note=f"Xpress failed with stop status {xpress.StopType(state.stopstatus).name}")
        if ending == "COMPLETED" or state.stopstatus == xpress.StopType.MIPGAP:
            endings: dict[str, Status] = {"UNBOUNDED": "unbounded", "INFEASIBLE": "infeasible", "NOTFOUND": "limit"}
            status = endings.get(found, "optimal")
        solution = objective = bound = None
        if found in ("OPTIMAL", "FEASIBLE"):
            solution, objective = np.array(problem.getSolution()), state.objval
        if status in ("optimal", "limit") and not is_local:
            bound = finite(state.bestbound) if has_tree else objective if status == "optimal" else None
        # The barrier stops a little short of the optimum too.
        barrier_gap = max(1e-5, MARGIN * max(controls.bargapstop, controls.barprimalstop, controls.bardualstop))
        return Claim(
            status,
            solution,
            objective,
            bound,
            nodes=state.nodes if has_tree else None,
            iterations=state.simplexiter + state.bariter,
            relative_gap=max(controls.miprelstop, controls.miprelcutoff)
            if has_tree
            else barrier_gap * (state.bariter > 0),
            absolute_gap=max(controls.mipabsstop, abs(controls.mipaddcutoff)),
            local=is_local,
            may_be_infeasible=status == "unbounded" and not (is_local or state.qelems),
        )


def _read_strictly(path: Path, controls: Mapping[str, Value]) -> tuple[Any, tuple[str, ...]]:
    problem, complaints = _quiet_problem(), []

    def listen(_: Any, data: Any, message: str | None, level: int) -> None:
        if message and level >= _WARNING:
            complaints.append(re.sub(r"^\?\d+ \w+: ", "", message))

    problem.addMessageCallback(listen, None, 0)
    try:
        problem.setControl({name.lower(): value for name, value in controls.items()})
        problem.readProb(str(path))
    except xpress.SolverError as error:
        raise InputError(f"Xpress cannot read it: {complaints[0] if complaints else error}") from None
    finally:
        problem.removeMessageCallback(None, None)
    for complaint in complaints:
        if re.search("ignor|skipped|duplicate", complaint, re.IGNORECASE) and "than infinity" not in complaint:
            raise InputError(f"Xpress would not solve it as written. It says: {complaint}")
    return problem, tuple(f"Xpress: {complaint}" for complaint in complaints[:MOST_WARNINGS])


def _relax(problem: Any) -> None:
    sizes = problem.attributes
    if sizes.indicators:
        problem.delRows(np.flatnonzero(problem.getIndicators()[1]).tolist())
    if sizes.sets:
        problem.delSets(list(range(sizes.sets)))
    problem.chgColType(list(range(sizes.cols)), ["C"] * sizes.cols)


def _pass_start(problem: Any, start: Start) -> None:
    if start.values:
        columns, values = zip(*start.values, strict=True)
        problem.addMipSol(list(values), list(columns))
    else:
        # Xpress gives the state of a row's slack, which is at zero on the only side of any row but a range.
        is_range = [kind == "R" for kind in problem.getRowType()]
        rows = [
            1 if state == "B" else 2 * (ranged and state == "L")
            for state, ranged in zip(start.row_states, is_range, strict=True)
        ]
        problem.loadBasis(rows, [{"B": 1, "U": 2}.get(state, 0) for state in start.column_states])


def _follow(problem: Any, watch: Stopwatch) -> None:
    def note(solving: Any, data: Any) -> None:
        if watch.note(solving.attributes.mipbestobjval, solving.attributes.bestbound):
            solving.interrupt(xpress.StopType.USER)

    problem.addMiplogCallback(note, None, 0)
    problem.addIntsolCallback(note, None, 0)
