"""The factory methods: which there are, what each suits, and their files."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path

from tuner.core.controls import format_value, is_xtunes
from tuner.core.errors import InputError, Option, did_you_mean
from tuner.core.records import ProblemKind, Value
from tuner.methods import syntax
from tuner.methods.resolve import Checker
from tuner.methods.syntax import Assignment, MethodText, Tunable
from tuner.solvers import SOLVERS

_SHIPPED = Path(__file__).with_name("shipped")
# A wheel carries methods/ inside the package; a checkout has it at the top.
FOLDER = _SHIPPED if _SHIPPED.is_dir() else Path(__file__).parents[2] / "methods"
KIND_NAMES: dict[ProblemKind, str] = {
    "lp": "an LP",
    "qp": "a QP",
    "mip": "a MIP",
    "nlp": "a nonlinear problem",
    "minlp": "a mixed-integer nonlinear problem",
}

_AUTOMATIC: dict[ProblemKind, str] = {"minlp": "global", "nlp": "global", "mip": "mip", "qp": "qp", "lp": "lp"}


@dataclass(frozen=True)
class FactoryMethod:
    """A method that comes with xtune, and the kinds of problem that it suits."""

    name: str
    number: int | None
    suits: tuple[ProblemKind, ...]

    def path(self, solver: str) -> Path:
        return FOLDER / solver / f"{self.name}.xtm"

    def description(self, solver: str) -> str:
        return self.path(solver).read_text(encoding="utf-8").partition("\n")[0].lstrip("# ")


METHODS = {
    method.name: method
    for method in (
        FactoryMethod("lp", 0, ("lp",)),
        FactoryMethod("mip", 1, ("mip", "minlp")),
        FactoryMethod("mip-full", 2, ("mip", "minlp")),
        FactoryMethod("mip-root", 3, ("mip", "minlp")),
        FactoryMethod("mip-tree", 4, ("mip", "minlp")),
        FactoryMethod("mip-simple", 5, ("mip", "minlp")),
        FactoryMethod("slp", 6, ("nlp",)),
        FactoryMethod("mislp", 7, ("minlp",)),
        FactoryMethod("mip-heuristics", 8, ("mip", "minlp")),
        FactoryMethod("global", 9, ("nlp", "minlp")),
        FactoryMethod("lp-interior", None, ("lp",)),
        FactoryMethod("qp", None, ("qp",)),
    )
}


def is_automatic(word: str) -> bool:
    """Whether the word asks for the method that suits the problem."""
    return word.lower() in ("auto", "-1")


def lookup(word: str) -> FactoryMethod | None:
    """The factory method with this name or number, if there is one."""
    return next((m for m in METHODS.values() if word.lower() == m.name or word == f"{m.number}" != "None"), None)


def find(word: str, solver: str) -> FactoryMethod:
    """The solver's factory method with this name or number. Raises InputError if there is none."""
    method = lookup(word)
    if method is None:
        known = [method.name for method in available(solver)]
        raise InputError(
            f"Unknown method '{word}', and no file has that name.{did_you_mean(word, METHODS)} "
            f"Methods: {', '.join(known)}."
        )
    if not method.path(solver).exists():
        others = [part for name in SOLVERS if method.path(name).exists() for part in (" or ", Option("solver", name))]
        raise InputError(f"There is no method '{method.name}' for {solver}. Use ", *others[1:], ".")
    return method


def available(solver: str) -> list[FactoryMethod]:
    """The factory methods that this solver has."""
    return [method for method in METHODS.values() if method.path(solver).exists()]


def automatic(kinds: Collection[ProblemKind]) -> FactoryMethod:
    """The method for the most general kind of problem present."""
    return next(METHODS[name] for kind, name in _AUTOMATIC.items() if kind in kinds)


def load(method: FactoryMethod, checker: Checker) -> tuple[MethodText, list[str]]:
    """The method without what the installed solver lacks, and a note of that."""
    path = method.path(checker.solver.name)
    text = syntax.parse(path.read_text(encoding="utf-8"), str(path))
    lacking: dict[str, None] = {}

    def accepted(name: str, values: Iterable[str]) -> tuple[str, ...]:
        kept = []
        for value in values:
            try:
                checker.value(checker.control(name, ""), value, "")
                kept.append(value)
            except InputError:
                lacking[f"{name} = {value}" if checker.knows(name) else name] = None
        return tuple(kept)

    def usable(assignments: Iterable[Assignment]) -> tuple[Assignment, ...]:
        return tuple(item for item in assignments if accepted(item.name, [item.value]))

    tunable = []
    for line in text.tunable:
        values = accepted(line.name, line.values or ([] if checker.knows(line.name) else ["0"]))
        condition = line.condition and replace(
            line.condition, values=accepted(line.condition.name, line.condition.values)
        )
        if checker.knows(line.name) and (values or not line.values) and (condition is None or condition.values):
            tunable.append(replace(line, values=values, condition=condition))
    points, hard_points = (tuple(map(usable, section)) for section in (text.start_points, text.hard_start_points))
    pruned = _with_only(MethodText(usable(text.fixed), (), points, hard_points), tuple(tunable))
    solver = checker.solver
    return pruned, [
        f"Left out, as {solver.title} {solver.version} lacks them: {', '.join(lacking)}."
    ] if lacking else []


def _with_only(text: MethodText, tunable: tuple[Tunable, ...]) -> MethodText:
    names = {line.name for line in tunable}
    points, hard_points = (
        tuple(filter(None, (tuple(item for item in point if item.name in names) for point in section)))
        for section in (text.start_points, text.hard_start_points)
    )
    return MethodText(text.fixed, tunable, points, hard_points)


def without_xtunes_controls(text: MethodText) -> MethodText:
    """With only those that the solver itself takes."""
    return _with_only(text, tuple(line for line in text.tunable if not is_xtunes(line.name)))


def with_threads(text: MethodText, checker: Checker, kind: str) -> MethodText:
    """Adds the controls that matter when a run has several threads."""
    extra = FactoryMethod(f"threads/{kind}", None, ())
    if not extra.path(checker.solver.name).exists():
        return text
    return replace(text, tunable=text.tunable + load(extra, checker)[0].tunable)


def with_defaults(text: MethodText, checker: Checker, baseline: Mapping[str, Value]) -> MethodText:
    """A factory method leaves out the default values, so they are added where the baseline has another."""
    tunable = []
    for line in text.tunable:
        control = checker.control(line.name, line.place)
        is_changed = line.values and baseline.get(control.name, control.default) != control.default
        tunable.append(replace(line, values=(*line.values, format_value(control.default))) if is_changed else line)
    return replace(text, tunable=tuple(tunable))
