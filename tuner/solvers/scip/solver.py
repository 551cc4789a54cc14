"""SCIP, through PySCIPOpt."""

import re
import sys
import tempfile
from collections import Counter
from collections.abc import Collection, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pyscipopt
from scipy import sparse

from tuner.core.controls import Control, Kind, Role, role_of
from tuner.core.errors import InputError
from tuner.core.model import MatrixModel, with_infinities
from tuner.core.records import TARGET_REACHED, Counts, Facts, ProblemKind, Start, Status, Value, column_label
from tuner.core.results import Mask, Vector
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
    printed_output,
)
from tuner.solvers.checks import MARGIN, Tolerances, check
from tuner.solvers.remarks import ranges, remarks

_ROWS = {"linear", "knapsack", "setppc", "logicor", "varbound"}
_SPECIAL = {"SOS1", "SOS2", "indicator"}
# Each plugin brings parameters under one of these headings. These kinds decide what the model is.
_PART_OF_THE_MODEL = {"constraints": "constraint handler", "pricers": "pricer", "benders": "Benders decomposition"}
_PART_OF_THE_SOLVE = {"heuristics", "separating", "propagating", "presolving", "branching", "nodeselection", "relaxing"}

_PARAMETER = re.compile(r"^# (.*)\n# \[type: (\w+),(.*)\]\n(\S+) =", re.MULTILINE)
_EMPHASIS = re.compile(
    "default|counter|cpsolver|easycip|feasibility|hardlp|optimality|numerics|benchmark"
    "|(heuristics|presolving|separating): (default|aggressive|fast|off)"
)
_KINDS: dict[str, Kind] = {"bool": "bool", "int": "int", "longint": "int", "real": "float"}
_ROLES: dict[Role, str] = {
    "time": "limits/time",
    "threads": "lp/threads",
    "seed": r"randomization/.*|.*seed",
    "logging": r"(display|table|visual|write|timing|certificate)/.*|.*filename|misc/(catchctrlc|printreason)",
    "tolerance": r"numerics/.*|limits/(abs)?gap",
    "limit": r"limits/(?!maxsol|maxorigsol|autorestartnodes).*|(reading|exact|parallel|concurrent)/.*",
}
_STATUSES: dict[str, Status] = {
    "optimal": "optimal",
    "gaplimit": "optimal",
    "infeasible": "infeasible",
    "unbounded": "unbounded",
    "inforunbd": "unbounded",
}
_READING = r"numerics/(infinity|epsilon|hugeval)|reading/"
_FEASIBILITY, _EXACT = 1e-6, 1e-10
_NO_LIMIT = 1e20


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


def _write_model(model: Any, path: Path) -> tuple[Path, Counts, str]:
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


def _quiet_model() -> Any:
    model = pyscipopt.Model()
    model.hideOutput()
    return model


def _catalogue(model: Any) -> dict[str, Control]:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "all.set")
        model.writeParams(str(path), comments=True, onlychanged=False, verbose=False)
        text = path.read_text(encoding="utf-8")
    controls = {}
    for meaning, type_name, details, name in _PARAMETER.findall(text):
        control = Control(name, _KINDS.get(type_name, "str"), model.getParam(name), meaning, role_of(name, _ROLES))
        if ends := re.search(r"range: \[(.+),(.+)\]", details):
            control = replace(control, low=float(ends[1]), high=float(ends[2]))
        elif type_name == "char" and (letters := re.search(r"range: \{(\w+)\}", details)):
            control = replace(control, choices=tuple(letters[1]))
        controls[name] = replace(control, quoted=type_name == "string", affects_reading=bool(re.match(_READING, name)))
    return controls


class Scip(Solver):
    """SCIP as a `Solver`."""

    name = "scip"
    title = "SCIP"
    is_parallel = False
    without_presolve = (("presolving/maxrounds", 0),)
    integrality_control = "numerics/feastol"
    stopping_controls = ("limits/time", "limits/gap", "limits/absgap", "limits/nodes")
    cutoff_controls = ("limits/primal", "limits/dual")

    def __init__(self) -> None:
        model = _quiet_model()
        self.version = f"{model.getMajorVersion()}.{model.getMinorVersion()}.{model.getTechVersion()}"
        self.controls = _catalogue(model)

    def preset(self, name: str, value: str) -> dict[str, Value] | None:
        """SCIP reads the line itself. It passes over a mode that it does not know."""
        if name.lower() != "emphasis":
            return None
        mode = ": ".join(re.split(r"[\s:]+", value.strip().lower()))
        if not _EMPHASIS.fullmatch(mode):
            raise ValueError(f"SCIP has no emphasis '{value[:40]}'. It has, for example, easycip and heuristics: fast.")
        model = _quiet_model()
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "emphasis.set")
            path.write_text(f"emphasis: {mode}\n", encoding="utf-8")
            model.readParams(str(path))
        return self.options_of(model)

    def load(self, path: Path, relax: bool, controls: Mapping[str, Value]) -> "ScipInstance":
        return ScipInstance(path, relax, controls)

    def save(self, model: Any, path: Path) -> Saved:
        notes = check_plugins(model, self.controls)
        path, counts, extension = _write_model(model, path)
        return Saved(path, counts, extension, notes, [each.name for each in model.getVars()])

    def options_of(self, model: Any) -> dict[str, Value]:
        values = {name: value for name, value in model.getParams().items() if name in self.controls}
        kept = {name: value for name, value in values.items() if self.controls[name].role != "logging"}
        return {name: value for name, value in kept.items() if value != self.controls[name].default}

    def apply(self, model: Any, controls: Mapping[str, Value]) -> None:
        model.setParams(dict(controls))


class ScipInstance(Instance):
    """A model that SCIP has read."""

    def __init__(self, path: Path, relax: bool, controls: Mapping[str, Value]) -> None:
        self._text, self._suffix, self._relax = path.read_bytes(), path.suffix, relax
        self._reading = dict(controls)
        self._original, warnings = self._read_strictly()
        self._variables = self._original.getVars()
        self._names = [variable.name for variable in self._variables]
        constraints = self._original.getConss()
        handlers = {constraint.getConshdlrName() for constraint in constraints} - {"linear"}
        self._is_all_linear = not handlers
        self._linear = self._linear_part([c for c in constraints if c.getConshdlrName() == "linear"])
        is_discrete = bool(self._linear.integer.any() or handlers - {"nonlinear"})
        kinds: tuple[ProblemKind, ProblemKind] = ("nlp", "minlp") if "nonlinear" in handlers else ("lp", "mip")
        sizes = len(constraints), len(self._names), self._linear.matrix.nnz
        self.facts = Facts(
            kinds[is_discrete], self._linear.maximise, *sizes, warnings, remarks(self._linear), ranges(self._linear)
        )
        if handlers:
            # SCIP's checker fails on a violated SOS constraint until presolving has begun.
            self._original.setParams({"presolving/maxrounds": 0, "limits/time": 0})
            self._original.presolve()

    def examined(self) -> Facts:
        return self.facts

    def column_names(self) -> list[str]:
        return self._names

    def integer_columns(self) -> Mask:
        return self._linear.integer

    def solve(self, attempt: Attempt, watch: Stopwatch) -> Claim:
        # A copy would lack some plugins, and so time another solver than the user's.
        model, permutation = self._read(pyscipopt.Model()), attempt.permutation
        own: dict[str, Value] = {"limits/time": min(attempt.seconds, _NO_LIMIT), "misc/catchctrlc": False}
        if sys.platform == "win32":
            # There SCIP's wall clock ticks in whole seconds, so its limit and statistics go by processor time.
            own["timing/clocktype"] = 1
        if permutation:
            own["randomization/randomseedshift"] = permutation
        if permutation and attempt.shuffle == "full":
            own |= {"randomization/permutevars": True, "randomization/permuteconss": True}
            own["randomization/permutationseed"] = permutation
        try:
            model.setParams({**attempt.controls, **own})
            if attempt.is_feasibility_only:
                model.setObjective(0.0)
            if attempt.start:
                _pass_start(model, attempt.start)
            _follow(model, watch)
            with watch:
                model.optimizeNogil()
            model.printStatistics()
            return self._answer(model)
        finally:
            # The event handler ties the model into a reference cycle, which would keep its memory.
            model.freeProb()

    def check(self, solution: Vector, objective: float, controls: Mapping[str, Value], terms: CheckContext) -> Check:
        loosest = max(_FEASIBILITY, float(controls.get("numerics/feastol", 0.0)))
        in_force, default = (Tolerances(each, each, "row") for each in (loosest, _FEASIBILITY))
        terms = terms if self._is_all_linear else replace(terms, seconds=0.0)
        found = check(self._linear, solution, objective, in_force, default, terms)
        if self._is_all_linear:
            return found
        if found.fault:
            return replace(found, proven=None)
        if not self._holds(solution, loosest):
            return Check("SCIP's checker finds a violated nonlinear, SOS or indicator constraint", np.inf, False)
        is_strict = found.holds_at_default_tolerances and self._holds(solution, _FEASIBILITY)
        is_exact = is_strict and self._holds(np.where(self._linear.integer, np.round(solution), solution), _EXACT)
        return replace(found, holds_at_default_tolerances=is_strict, proven=found.proven if is_exact else None)

    def _holds(self, solution: Vector, tolerance: float) -> bool:
        model, point = self._original, self._original.createOrigSol()
        model.setParam("numerics/feastol", min(1e-3, MARGIN * tolerance))
        for variable, value in zip(self._variables, solution, strict=True):
            model.setSolVal(point, variable, value)
        holds: bool = model.checkSol(point, printreason=False, original=True)
        model.freeSol(point)
        return holds

    def _answer(self, model: Any) -> Claim:
        word = model.getStatus()
        if word == "unknown":
            return Claim("crashed", note="SCIP ended with status 'unknown'")
        status, solution, objective, bound = _STATUSES.get(word, "limit"), None, None, None
        if status in ("optimal", "limit"):
            bound = finite(model.getDualbound())
            if model.getNSols():
                best = model.getBestSol()
                values = {variable.name: model.getSolVal(best, variable) for variable in model.getVars()}
                solution, objective = (np.array([values[name] for name in self._names]), model.getSolObjVal(best))
        has_started = model.getStage() >= pyscipopt.SCIP_STAGE.SOLVING
        return Claim(
            status,
            solution,
            objective,
            bound,
            nodes=model.getNTotalNodes(),
            iterations=model.getNLPIterations() if has_started else 0,
            relative_gap=model.getParam("limits/gap"),
            absolute_gap=model.getParam("limits/absgap"),
            note=TARGET_REACHED if word == "primallimit" else "",
            may_be_infeasible=word == "inforunbd",
        )

    def _read(self, model: Any) -> Any:
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, f"model{self._suffix}")
            path.write_bytes(self._text)
            model.setParams(self._reading)
            model.readProblem(str(path))
        if self._relax:
            for constraint in model.getConss():
                if constraint.getConshdlrName() not in ("linear", "nonlinear"):
                    model.delCons(constraint)
            model.relax()
        return model

    def _read_strictly(self) -> tuple[Any, tuple[str, ...]]:
        model, failed = pyscipopt.Model(), False
        # Only at its highest verbosity does SCIP mention the entries that it ignores.
        model.setParam("display/verblevel", 5)
        with printed_output() as lines:
            try:
                self._read(model)
            except Exception:
                failed = True
        if failed:
            reason = next((line.partition("ERROR: ")[2] for line in lines if "ERROR: " in line), "it gives no reason")
            raise InputError(f"SCIP cannot read it: {reason}")
        for line in lines:
            if "ignor" in line.lower() and "objective function" not in line:
                raise InputError(
                    f"SCIP would not solve it as written. It says: {re.sub(r'Warning line [0-9]+: ', '', line)}"
                )
        model.hideOutput()
        return model, tuple(f"SCIP: {line}" for line in lines if "warning" in line.lower())[:MOST_WARNINGS]

    def _linear_part(self, constraints: list[Any]) -> MatrixModel:
        model, position = self._original, {name: index for index, name in enumerate(self._names)}
        starts, columns, values = [0], list[int](), list[float]()
        for constraint in constraints:
            row = [position[variable.name] for variable in model.getConsVars(constraint)]
            columns += row
            values += model.getConsVals(constraint)
            starts.append(len(columns))
        return MatrixModel(
            maximise=model.getObjectiveSense() == "maximize",
            offset=model.getObjoffset(),
            cost=np.array([variable.getObj() for variable in self._variables]),
            low=with_infinities([variable.getLbOriginal() for variable in self._variables]),
            high=with_infinities([variable.getUbOriginal() for variable in self._variables]),
            row_low=with_infinities([model.getLhs(constraint) for constraint in constraints]),
            row_high=with_infinities([model.getRhs(constraint) for constraint in constraints]),
            matrix=sparse.csr_array((values, columns, starts), shape=(len(constraints), len(self._names)), dtype=float),
            integer=np.array([variable.vtype() in ("BINARY", "INTEGER") for variable in self._variables], bool),
            semi=np.zeros(len(self._names), bool),
            column_names=self._names,
            row_names=[constraint.name for constraint in constraints],
        )


def _pass_start(model: Any, start: Start) -> None:
    variables = {variable.name: variable for variable in model.getVars()}
    point = model.createSol() if len(start.values) == len(variables) else model.createPartialSol()
    for column, value in start.values:
        model.setSolVal(point, variables[column_label(column)], value)
    model.addSol(point)


def _follow(model: Any, watch: Stopwatch) -> None:
    def note(solving: Any, event: Any) -> None:
        objective = solving.getSolObjVal(solving.getBestSol()) if solving.getNSols() else None
        is_solving = solving.getStage() == pyscipopt.SCIP_STAGE.SOLVING
        if watch.note(objective, solving.getDualbound() if is_solving else None):
            solving.interruptSolve()

    events = pyscipopt.SCIP_EVENTTYPE
    wanted = [events.BESTSOLFOUND, events.DUALBOUNDIMPROVED, events.NODESOLVED]
    model.attachEventHandlerCallback(note, wanted)
