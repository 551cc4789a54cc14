"""Reads and checks everything that the flags name, before any solve and before any output is touched.

The same control can come from several places. The first of these wins: a flag, `--set`, the method file, the baseline
file, and the user's model object.
"""

import math
import os
from collections.abc import Container, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, TypeGuard

from tuner.config.benchmark import shared_options
from tuner.config.flags import AnyPath, Flags
from tuner.core.controls import format_value
from tuner.core.errors import InputError, Message, Option
from tuner.core.paths import bare_name
from tuner.core.records import Problem, RunConfig, Setting, Value, as_setting
from tuner.core.targets import Target, find_target
from tuner.io.problems import read_carefully, read_problems
from tuner.io.solutions import read_start, start_of_values
from tuner.io.text import read_text
from tuner.io.tools import SOLVER_OF_TOOL, tool_of
from tuner.methods import factory, syntax
from tuner.methods.carry_over import CarryOver
from tuner.methods.options import parse_set, read_options
from tuner.methods.resolve import Checker
from tuner.methods.syntax import Assignment, MethodText
from tuner.runners.machine import usable_memory
from tuner.solvers import get_solver
from tuner.solvers.base import Solver

ALTER_THE_QUESTION = ("tolerance", "limit", "time")


@dataclass(frozen=True, kw_only=True)
class Config:
    """All that a tuning or a solve is asked to do. `configure` makes one, and each `with_` method a changed copy."""

    flags: Flags
    solver: Solver
    checker: Checker
    target: Target | None
    # The method's name or path, and its text unless it is a factory method.
    method_word: str
    method_text: MethodText | None
    # The lines of --set as they were given, and all lines that fix a control from outside the method.
    given_with_set: Sequence[Assignment]
    overrides: tuple[Assignment, ...]
    baseline: dict[str, Value]
    # For a comparison: its options, and those of them that the baseline gets too.
    candidate: dict[str, Value] | None = None
    evened: dict[str, Value] = field(default_factory=dict)
    # For a benchmark: each setting's options, by its name. `candidate` then has what they share.
    settings: dict[str, dict[str, Value]] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    # What comes from the folder's last tuning, in words.
    taken_over: tuple[str, ...] = ()
    problems: Sequence[Problem] = ()
    # Whether the problems come from the user's running code.
    is_of_an_object: bool = False
    # For running code: its folder, and its script as `script_word` spells it.
    own_folder: Path | None = None
    script: str = ""
    # The object's options for its log and its files.
    own_logging: dict[str, Value] = field(default_factory=dict)
    # The time limit on the object, and how much of it the object's earlier solves have used.
    own_limit: float = math.inf
    seconds_on_clock: float = 0.0
    # For a script's own options, the lines that set them.
    set_at: Mapping[str, str] = field(default_factory=dict)

    @property
    def folder(self) -> Path:
        return self.own_folder or self.flags.folder(self.default_name)

    @property
    def series_folder(self) -> Path | None:
        """Where a race is recorded."""
        return None if self.flags.name is None or self.flags.no_output else self.folder

    @property
    def fixed(self) -> dict[str, Value]:
        """What the user fixes, with --set or in a method file."""
        return self.checker.assignments((*self.overrides, *(self.method_text.fixed if self.method_text else ())))

    @property
    def input_files(self) -> list[Path]:
        flags = self.flags
        named = [*flags.problems, flags.baseline, flags.options, flags.start, self.method_word]
        return [Path(each).expanduser() for each in (*named, *(p.path for p in self.problems)) if _is_path(each)]

    @property
    def inspection(self) -> RunConfig:
        """For the first reading of the problems, on which the plan rests."""
        reading = reading_controls(self.solver, self.baseline | self.fixed)
        return RunConfig(self.solver.name, {}, self.flags.relax, examines=True, reading=reading)

    @property
    def default_name(self) -> str:
        if not self.problems:
            return "model"
        if len(self.flags.problems) == 1 and _is_path(self.flags.problems[0]):
            return bare_name(Path(self.flags.problems[0]))
        names = sorted(problem.name.rpartition("/")[2] for problem in self.problems)
        if len(names) == 1:
            return names[0]
        shared = os.path.commonprefix(names).rstrip("0123456789").rstrip("_-. ")  # noqa: RUF071
        return f"{shared}-set" if len(shared) >= 3 else f"{names[0]}-and-{len(names) - 1}-more"

    def with_problems(self, of_objects: Sequence[Problem] = ()) -> "Config":
        """With the problems of model objects, and those in the files that the flags name. This is the last step."""
        named = () if self.is_of_an_object else self.flags.problems
        paths = [Path(item).expanduser() for item in named if _is_path(item)]
        problems = [*(read_problems(paths, usable_memory()) if paths or not of_objects else ()), *of_objects]
        if self.flags.cluster is not None:
            # Other machines get the text.
            problems = [read_carefully(problem, usable_memory()) for problem in problems]
        problems = list({problem.key: problem for problem in problems}.values())
        return replace(self, problems=self._with_start(problems, self.baseline | self.fixed))._with_one_question()

    def with_own_options(self, options: Mapping[str, Any] | None, owner: str = "highs") -> "Config":
        """With the options of an object for the solver `owner`. They hold in a solve, and a tuning starts from them."""
        if options is None:
            return self
        solver, (options, lost) = self.solver, self._in_own_names(options, get_solver(owner))
        note = Message(f"{solver.title} goes without the model's {', '.join(lost)}. See ", Option("set"), ".")
        known = self.checker.assignments(as_lines(options, "The model"))
        logging = {name for name in known if solver.controls[name].role == "logging"} - set(solver.start_controls)
        own_logging = {name: known.pop(name) for name in logging}
        own = {name: value for name, value in known.items() if name not in self.baseline | self.fixed}
        return replace(
            self,
            overrides=self.overrides + as_lines(own if self.flags.is_solve else {}, "The model"),
            baseline=self.baseline if self.flags.is_solve else known | self.baseline,
            notes=(*self.notes, *[note] * bool(lost)),
            own_logging=own_logging,
            own_limit=abs(float(own.get(solver.stopping_controls[0], math.inf))),
        )

    def with_fixed(self, controls: Mapping[str, Value], origin: str) -> "Config":
        """With further fixed controls. Those that it has already stay as they are."""
        own = self.fixed
        added = {name: value for name, value in controls.items() if name not in own}
        return replace(self, overrides=self.overrides + as_lines(added, origin))

    def _with_start(self, problems: Sequence[Problem], controls: Mapping[str, Value]) -> Sequence[Problem]:
        """The problems with the start that --start or else the controls name."""
        named = [str(controls[name]) for name in self.solver.start_controls if controls.get(name)]
        given = self.flags.start
        if given is None and not named:
            return problems
        problems = [read_carefully(each, usable_memory()) for each in problems]
        if given is not None and not _is_path(given):
            return [replace(problem, start=start_of_values(given, problem)) for problem in problems]
        path = Path(given or named[0]).expanduser()
        if not (given or path.exists()) and isinstance(self.flags.baseline, str | Path):
            beside = Path(self.flags.baseline).parent / path
            path = beside if beside.exists() else path
        text = read_text(path, usable_memory())
        started = [replace(problem, start=read_start(text, str(path), problem)) for problem in problems]
        if not self.solver.takes_basis and any(each.start and each.start.column_states for each in started):
            raise InputError(f"{path}: it is a basis, which {self.solver.title} cannot start from.")
        return started

    def _with_one_question(self) -> "Config":
        """Both sides of a comparison get the gaps, tolerances and limits of either. Those of the options win."""
        if self.candidate is None:
            return self
        controls, before = self.solver.controls, self.baseline | self.fixed
        both = {n: v for n, v in (self.baseline | self.candidate).items() if controls[n].role in ALTER_THE_QUESTION}
        both = {name: value for name, value in both.items() if name not in self.solver.scaling_controls}
        evened = {n: v for n, v in (both | self.fixed).items() if v != before.get(n, controls[n].default)}
        # What only the options bring is fixed, as it was in the tuning that wrote them.
        lines = as_lines({n: v for n, v in evened.items() if n not in before}, "the options file")
        baseline = {name: both.get(name, value) for name, value in self.baseline.items()}
        return replace(
            self, overrides=self.overrides + lines, baseline=baseline, candidate=self.candidate | both, evened=evened
        )

    def _in_own_names(self, options: Mapping[str, Any], owner: Solver) -> tuple[dict[str, Any], list[str]]:
        """The options that this solver has too, and the names of the others."""
        common = dict(zip(owner.stopping_controls, self.solver.stopping_controls, strict=True))
        taken, lost = {}, []
        for name, value in options.items():
            is_foreign = owner is not self.solver and name in owner.controls
            if name in common or (not is_foreign and self.checker.knows(name)):
                taken[common.get(name, name)] = value
            elif not (is_foreign and owner.controls[name].role == "logging"):
                lost.append(name)
        return taken, lost


def configure(flags: Flags) -> Config:
    """Reads the method and the options files. The problems follow with `with_problems`."""
    checker, notes = Checker(get_solver(flags.solver or own_solver(flags.problems))), list[str]()
    carry_over, given_with_set = CarryOver(checker), parse_set(flags.set or ())
    # Xpress's tuner controls may stand in any of these places, and fill the flags that are still open.
    flags, overrides = flags.with_tuner_controls(given_with_set)
    baseline_lines = read_options(flags.baseline, notes) if flags.baseline else []
    method = flags.with_tuner_controls(baseline_lines)[0].method
    method_word = "auto" if method is None else str(method)
    fixed_lines = carry_over.assignments(overrides)
    flags, method_text = _users_method(method_word, flags, carry_over, checker.solver)
    flags, baseline_lines = flags.with_tuner_controls(baseline_lines)
    baseline, candidate = checker.assignments(carry_over.assignments(baseline_lines)), None
    if flags.options is not None:
        flags, lines = flags.with_tuner_controls(read_options(flags.options, notes))
        candidate = checker.assignments(carry_over.assignments(lines))
    fixed, settings = checker.assignments(fixed_lines), {}
    for name, given in (flags.settings or {}).items():
        flags, lines = flags.with_tuner_controls(read_options(given, notes))
        settings[name] = checker.assignments(carry_over.assignments(lines))
    if settings:
        candidate = shared_options(settings, checker.solver, fixed)
    flags.check()
    if flags.is_advice:
        flags = flags.for_advice()
    target = find_target("auto" if flags.target is None else flags.target)
    if target and target.needs_local_solver and not checker.solver.has_local_solver:
        raise InputError(
            f"The target {target.name} is for local nonlinear solves. Use ", Option("solver", "xpress"), "."
        )
    return Config(
        flags=flags,
        solver=checker.solver,
        checker=checker,
        target=target,
        method_word=method_word,
        method_text=method_text,
        given_with_set=given_with_set,
        overrides=fixed_lines,
        baseline=baseline,
        candidate=candidate,
        settings=settings,
        notes=(*notes, *carry_over.notes()),
    )


def names_a_file(method: str) -> bool:
    """Whether the word is a path. A factory method's name wins over a file's."""
    if factory.is_automatic(method) or factory.lookup(method):
        return False
    path = Path(method).expanduser()
    return os.path.lexists(path) or bool(path.suffix) or len(path.parts) > 1


def _users_method(word: str, flags: Flags, carry_over: CarryOver, solver: Solver) -> tuple[Flags, MethodText | None]:
    """The flags with the method file's tuner controls, and its text. That is None for a factory method."""
    path = Path(word).expanduser()
    if factory.is_automatic(word):
        return flags, None
    if not names_a_file(word):
        factory.find(word, solver.name)
        return flags, None
    text = syntax.parse(read_text(path), str(path))
    flags, fixed = replace(flags, method=word).with_tuner_controls(text.fixed)
    carried = carry_over.method(replace(text, fixed=tuple(fixed)))
    if not carried.tunable:
        reasons = carry_over.notes() if text.tunable else [f"It has no line under {syntax.TUNABLE}."]
        raise InputError(f"{path}: nothing to tune.", *(Message(" ", each) for each in reasons))
    return flags, carried


def as_lines(options: Mapping[str, Value], place: str) -> tuple[Assignment, ...]:
    """Options as if they stood in a file."""
    return tuple(Assignment(name, format_value(value), place) for name, value in options.items())


def reading_controls(solver: Solver, controls: Mapping[str, Value]) -> Setting:
    """Those of the controls that change what the solver makes of a file, and so are set before it reads."""
    reading = {name: value for name, value in controls.items() if solver.controls[name].affects_reading}
    return setting_of(solver, reading)


def setting_of(solver: Solver, values: Mapping[str, Value], fixed: Container[str] = ()) -> Setting:
    """Those of the values that differ from the solver's defaults. Fixed controls are no part of a setting."""
    free = {name: value for name, value in values.items() if name not in fixed}
    return as_setting({name: value for name, value in free.items() if value != solver.controls[name].default})


def own_solver(problems: Iterable[object]) -> str:
    """A solver's own model object is tuned with that solver."""
    return next((SOLVER_OF_TOOL[tool] for tool in map(tool_of, problems) if tool in SOLVER_OF_TOOL), "highs")


def _is_path(item: object) -> TypeGuard[AnyPath]:
    return isinstance(item, str | os.PathLike)


def allows_xtunes_controls(solver: Solver, options: Mapping[str, Value]) -> bool:
    """They take a second thread, and depend on timing, while a fixed seed asks for the same answer each time."""
    roles = [(solver.controls[name].role, value) for name, value in options.items()]
    return not any(role == "seed" or (role, value) == ("threads", 1) for role, value in roles)
