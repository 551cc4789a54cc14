"""Reads and checks everything that a request names, before any solve and before any output is touched."""

import copy
import math
import os
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeGuard

from tuner import _tools
from tuner._core.controls import format_value
from tuner._core.errors import InputError
from tuner._core.records import Problem, Setting, Value, Workload, as_setting
from tuner._core.targets import find_target
from tuner._input.problems import bare_name, read_carefully, read_problems
from tuner._input.starts import read_start, start_of_values
from tuner._input.text import read_text
from tuner._input.tools import SOLVER_OF_TOOL, tool_of
from tuner._method import factory, syntax
from tuner._method.carry_over import CarryOver
from tuner._method.checking import Checker
from tuner._method.options import parse_set, read_options
from tuner._method.syntax import Assignment, MethodText
from tuner._planning.options import ALTER_THE_QUESTION, Options
from tuner._planning.request import AnyPath, Request
from tuner._runners.machine import usable_memory
from tuner._solvers import get_solver
from tuner._solvers.base import Solver


class Task:
    def __init__(self, request: Request) -> None:
        """Where a solver's object brings the problems later, the request has none. See `taking`."""
        self.solver = get_solver(request.solver or own_solver(request.problems))
        # Whether the answer goes into an object, and whether that states all its options.
        self.is_of_an_object = self.has_complete_options = False
        self.own_logging: dict[str, Value] = {}
        # The time limit on the object, of which its earlier solves may have used some.
        self.own_limit, self.seconds_on_clock = math.inf, 0.0
        # For a script's own options, the lines that set them.
        self.set_at: Mapping[str, str] = {}
        self.checker = Checker(self.solver)
        self._carry_over = CarryOver(self.checker)
        self.given_with_set = parse_set(request.set or ())
        # Whoever comes first wins: flags, --set, the method file, the baseline file.
        self.request = request
        self.overrides = self._own_controls(self.given_with_set)
        self.notes: list[str] = []
        baseline_lines = read_options(request.baseline, self.notes) if request.baseline else []
        method = self.request.with_tuner_controls(baseline_lines)[0].method
        self.method_word = "auto" if method is None else str(method)
        self.method_text = self._users_method()
        self.baseline = self.checker.assignments(self._own_controls(baseline_lines))
        # For a comparison: its options, and those of them that the baseline gets too.
        self.candidate: dict[str, Value] | None = None
        self.evened: dict[str, Value] = {}
        if request.options is not None:
            self.candidate = self.checker.assignments(self._own_controls(read_options(request.options, self.notes)))
        self.checker.assignments(self.overrides)
        self.request.check()
        self.target = find_target("auto" if self.request.target is None else self.request.target)
        if self.target and self.target.needs_local_solver and not self.solver.has_local_solver:
            raise InputError(f"The target {self.target.name} is for local nonlinear solves. Use --solver xpress.")
        self.notes += self._carry_over.notes()
        self.problems = self.with_start(self._problems(), self.baseline | self.fixed) if request.problems else []
        if request.problems:
            self._ask_one_question()

    def taking(
        self, problems: list[Problem], options: Mapping[str, Any] | None, request: Request, owner: str = "highs"
    ) -> "Task":
        """With these problems, and with the options that their object holds for the solver `owner`."""
        task = copy.copy(self)
        task.request, task.is_of_an_object = request, True
        task._take_options(options, owner)
        task.problems = task.with_start(problems, task.baseline | task.fixed)
        task._ask_one_question()
        return task

    def under(self, options: Options) -> "Task":
        """With these in place of its own fixed controls and baseline."""
        task, own = copy.copy(self), self.fixed
        inherited = {name: value for name, value in options.fixed.items() if name not in own}
        task.overrides += tuple(Assignment(name, format_value(v), "the stored tuning") for name, v in inherited.items())
        task.baseline = options.baseline
        if any(name not in self.baseline | own and name in options.together for name in self.solver.start_controls):
            task.problems = task.with_start(task.problems, options.together)
        return task

    @property
    def series_folder(self) -> Path | None:
        """Where a race is recorded."""
        return None if self.request.name is None or self.request.no_output else self.request.folder(self.default_name)

    @property
    def fixed(self) -> dict[str, Value]:
        """What the user fixes, with --set or in a method file."""
        return self.checker.assignments((*self.overrides, *(self.method_text.fixed if self.method_text else ())))

    @property
    def input_files(self) -> list[Path]:
        request = self.request
        named = [*request.problems, request.baseline, request.options, request.start, self.method_word]
        return [Path(each).expanduser() for each in (*named, *(p.path for p in self.problems)) if _is_path(each)]

    @property
    def inspection(self) -> Workload:
        """For the first reading of the problems, on which the plan rests."""
        reading = reading_controls(self.solver, self.baseline | self.fixed)
        return Workload(self.solver.name, {}, self.request.relax, examines=True, reading=reading)

    @property
    def default_name(self) -> str:
        if not self.problems:
            return "model"
        if len(self.request.problems) == 1 and _is_path(self.request.problems[0]):
            return bare_name(Path(self.request.problems[0]))
        names = sorted(problem.name for problem in self.problems)
        if len(names) == 1:
            return names[0]
        shared = os.path.commonprefix(names).rstrip("0123456789").rstrip("_-. ")  # noqa: RUF071
        return f"{shared}-set" if len(shared) >= 3 else f"{names[0]}-and-{len(names) - 1}-more"

    def with_start(self, problems: list[Problem], controls: Mapping[str, Value]) -> list[Problem]:
        """The problems with the start that --start or else the controls name."""
        named = [str(controls[name]) for name in self.solver.start_controls if controls.get(name)]
        given = self.request.start
        if given is None and not named:
            return problems
        problems = [read_carefully(each, usable_memory()) for each in problems]
        if given is not None and not _is_path(given):
            return [replace(problem, start=start_of_values(given, problem)) for problem in problems]
        path = Path(given or named[0]).expanduser()
        if not (given or path.exists()) and isinstance(self.request.baseline, str | Path):
            beside = Path(self.request.baseline).parent / path
            path = beside if beside.exists() else path
        text = read_text(path, usable_memory())
        started = [replace(problem, start=read_start(text, str(path), problem)) for problem in problems]
        if not self.solver.takes_basis and any(each.start and each.start.column_states for each in started):
            raise InputError(f"{path}: it is a basis, which {self.solver.title} cannot start from.")
        return started

    def _own_controls(self, assignments: list[Assignment]) -> tuple[Assignment, ...]:
        self.request, others = self.request.with_tuner_controls(assignments)
        return self._carry_over.assignments(others)

    def _users_method(self) -> MethodText | None:
        """None for a factory method."""
        word, path = self.method_word, Path(self.method_word).expanduser()
        if factory.is_automatic(word):
            return None
        if factory.lookup(word) or not (os.path.lexists(path) or path.suffix or len(path.parts) > 1):
            factory.find(word, self.solver.name)
            return None
        text = syntax.parse(read_text(path), str(path))
        self.request, fixed = replace(self.request, method=word).with_tuner_controls(text.fixed)
        carried = self._carry_over.method(replace(text, fixed=tuple(fixed)))
        if not carried.tunable:
            reason = " ".join(self._carry_over.notes()) if text.tunable else f"It has no line under {syntax.TUNABLE}."
            raise InputError(f"{path}: nothing to tune. {reason}")
        return carried

    def _problems(self) -> list[Problem]:
        given = self.request.problems
        objects = [self._from_object(item, number) for number, item in enumerate(given, 1) if not _is_path(item)]
        paths = [Path(item).expanduser() for item in given if _is_path(item)]
        problems = (read_problems(paths, usable_memory()) if paths or not objects else []) + objects
        if self.request.cluster is not None:
            # Other machines get the text.
            problems = [read_carefully(problem, usable_memory()) for problem in problems]
        return list({problem.key: problem for problem in problems}.values())

    def _from_object(self, model: object, number: int) -> Problem:
        name = "model" if len(self.request.problems) == 1 else f"model-{number}"
        problem = _tools.read(model, name)
        self._take_options(_tools.options_of(model), own_solver([model]))
        return problem

    def _take_options(self, options: Mapping[str, Any] | None, owner: str) -> None:
        """The options set on an object hold in a solve. A tuning starts from them, and may change them."""
        if options is None:
            return
        options, lost = self._in_own_names(options, get_solver(owner))
        if lost:
            self.notes = [*self.notes, f"{self.solver.title} goes without the model's {', '.join(lost)}. See --set."]
        known = self.checker.assignments(Assignment(name, format_value(v), "The model") for name, v in options.items())
        logging = {name for name in known if self.solver.controls[name].role == "logging"}
        self.own_logging = {name: known.pop(name) for name in logging - set(self.solver.start_controls)}
        own = {name: value for name, value in known.items() if name not in self.baseline | self.fixed}
        self.own_limit = abs(float(own.get(self.solver.stopping_controls[0], math.inf)))
        if self.request.is_solve:
            self.overrides += tuple(Assignment(name, format_value(value), "The model") for name, value in own.items())
        else:
            self.baseline = known | self.baseline
        self.has_complete_options = owner == self.solver.name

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

    def _ask_one_question(self) -> None:
        """Both sides of a comparison get the gaps, tolerances and limits of either. Those of the options win."""
        if self.candidate is None:
            return
        controls, fixed = self.solver.controls, self.fixed
        both = {n: v for n, v in (self.baseline | self.candidate).items() if controls[n].role in ALTER_THE_QUESTION}
        self.evened = {
            n: v for n, v in both.items() if v != self.baseline.get(n, controls[n].default) and n not in fixed
        }
        self.baseline, self.candidate = self.baseline | both, self.candidate | both


def reading_controls(solver: Solver, controls: Mapping[str, Value]) -> Setting:
    changed = {name: value for name, value in controls.items() if value != solver.controls[name].default}
    return as_setting({name: value for name, value in changed.items() if solver.controls[name].affects_reading})


def own_solver(problems: Iterable[object]) -> str:
    """A solver's own model object is tuned with that solver."""
    return next((SOLVER_OF_TOOL[tool] for tool in map(tool_of, problems) if tool in SOLVER_OF_TOOL), "highs")


def _is_path(item: object) -> TypeGuard[AnyPath]:
    return isinstance(item, str | os.PathLike)
