"""Runs a script or function once, for real, and takes the models that it hands to HiGHS as a tuning's problems."""

import random
import threading
import time
from collections.abc import Mapping
from contextlib import chdir
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from tuner.acceleration.folders import Folders
from tuner.acceleration.objects import with_models
from tuner.acceleration.scripts import NO_SOLVES, check_script, is_script, result_of
from tuner.acceleration.tools.exchange import problem_in
from tuner.config.configuration import Config, configure
from tuner.config.flags import Flags
from tuner.core.errors import InputError, counted, duration
from tuner.core.paths import script_word
from tuner.core.records import Problem, ProblemKind, Setting, Value, as_setting
from tuner.io.tools import calling_tool, tool_of
from tuner.solvers import get_solver
from tuner.solvers.highs import inspection
from tuner.solvers.highs.patch import intercepting, own_run, set_at

# So many models are tuned, and the samples of so many groups are kept while the code runs.
_SAMPLE, _GROUPS_KEPT = 9, 4
_lock = threading.Lock()


@dataclass
class _Group:
    """Models of one type that are solved with the same options, apart from those that are each solve's own."""

    options: dict[str, Value]
    # Where each was set.
    set_at: dict[str, str]
    kind: ProblemKind
    seconds: float = 0.0
    # The options that differ from solve to solve.
    varying: set[str] = field(default_factory=set)
    seen: set[str] = field(default_factory=set)
    sample: list[Problem] = field(default_factory=list)
    chance: random.Random = field(default_factory=lambda: random.Random(0))

    def offer(self, problem: Problem) -> None:
        """Each has the same chance to stay, however many follow."""
        if problem.key in self.seen and self.sample:
            return
        self.seen.add(problem.key)
        self.sample.append(replace(problem, name=f"{problem.name}-{len(self.seen)}"))
        if len(self.sample) > _SAMPLE:
            self.sample.pop(min(self.chance.randrange(len(self.seen)), _SAMPLE))

    def meet(self, options: Mapping[str, Value]) -> None:
        """One solve's time limit, seed or cutoff is not the whole group's."""
        names = self.options.keys() | options.keys()
        self.varying |= {name for name in names if self.options.get(name) != options.get(name)}
        self.options = {name: value for name, value in self.options.items() if name not in self.varying}


def _is_own_to_a_solve(name: str) -> bool:
    highs = get_solver("highs")
    return name in highs.cutoff_controls or highs.controls[name].role in ("time", "seed")


def is_code(problem: object) -> bool:
    """Whether the problem is a script or a function, which has to run before there are models."""
    return is_script(problem) or (callable(problem) and tool_of(problem) is None)


def config_for(flags: Flags, keeps_output_clear: bool = False) -> Config:
    """For any kind of problem: files, model objects, a function or a script.

    With `keeps_output_clear`, what the code prints goes to standard error.
    """
    if not any(map(is_code, flags.problems)):
        return with_models(configure(flags))
    code, *others = flags.problems
    if others:
        raise InputError("A script or function is tuned alone. Its own arguments go after --, at the end.")
    config = configure(flags)
    if callable(code):
        collector = _Collector(name := getattr(code, "__name__", "function").strip("<>"), flags.relax)
        with chdir(Path.cwd()), intercepting(collector.run, everywhere=True):
            code()
        groups, notes = collector.finish()
    else:
        check_script(path := Path(code).expanduser())
        found = result_of(path, flags.arguments, _Collector(name := path.stem, flags.relax), keeps_output_clear)
        if isinstance(found, str):
            raise InputError(found)
        groups, notes = found or ([], [])
    if not groups:
        raise InputError(f"'{name}' solved nothing with highspy that xtune can tune. {' '.join(notes)}{NO_SOLVES}")
    slowest, *rest = sorted(groups, key=lambda group: -group.seconds)
    if len(slowest.seen) > _SAMPLE:
        notes.append(f"Of the {len(slowest.seen):,} models that it solved, {_SAMPLE} drawn at random are tuned.")
    if rest:
        models, seconds = counted(sum(len(each.seen) for each in rest), "model"), sum(each.seconds for each in rest)
        notes.append(
            f"Not tuned: {models} of another type or with other options, which took {duration(seconds)}. "
            f"The tuned ones took {duration(slowest.seconds)}."
        )
    if slowest.varying:
        notes.append(f"The tuning goes without what differs from solve to solve: {', '.join(sorted(slowest.varying))}.")
    problems = slowest.sample if len(slowest.seen) > 1 else [replace(slowest.sample[0], name=name)]
    if is_script(code):
        problems = [replace(problem, path=script_word(Path(code))) for problem in problems]
    folder = Folders(config.flags.folder(name)).of(slowest.kind)
    config = replace(config, own_folder=folder, notes=(*config.notes, *notes))
    config = replace(config, set_at=slowest.set_at, is_of_an_object=True)
    return config.with_own_options(slowest.options).with_problems(problems)


class _Collector:
    """Lets each solve run as it is, and keeps a sample of the models. It is also a script's hook."""

    def __init__(self, name: str, relax: bool) -> None:
        self._name, self._relax = name, relax
        self._groups, self._notes = dict[tuple[ProblemKind, Setting], _Group](), dict[str, None]()
        self._slowest: list[_Group] = []

    def load(self, stream: object) -> None:
        pass

    def run(self, highs: Any) -> Any:
        obstacle = inspection.obstacle(highs, facts := inspection.facts_of(highs, self._relax))
        if obstacle == inspection.SEVERAL_OBJECTIVES or not facts.columns:
            self._notes[f"A model with {obstacle or 'no columns'} cannot be tuned. "] = None
            return own_run(highs)
        if obstacle:
            self._notes[f"A model has {obstacle}, which the tuning's runs go without."] = None
        problem = replace(problem_in(highs, self._name), tool="script", library=calling_tool())
        controls = get_solver("highs").controls
        options = {
            name: value for name, value in inspection.options_of(highs).items() if controls[name].role != "logging"
        }
        started, status = time.monotonic(), own_run(highs)
        seconds = time.monotonic() - started
        key = facts.kind, as_setting({name: value for name, value in options.items() if not _is_own_to_a_solve(name)})
        with _lock:
            lines = {name: set_at(highs).get(name) or "your code" for name in options}
            group = self._groups.setdefault(key, _Group(options, lines, facts.kind))
            group.seconds += seconds
            group.meet(options)
            group.offer(problem)
            self._keep_only_the_slowest(group)
        return status

    def finish(self) -> tuple[list[_Group], list[str]]:
        return list(self._groups.values()), list(self._notes)

    def _keep_only_the_slowest(self, group: _Group) -> None:
        """Code that changes an option for each solve would else have all its models kept."""
        others = [each for each in self._slowest if each is not group]
        self._slowest = sorted([*others, group], key=lambda each: -each.seconds)
        if len(self._slowest) > _GROUPS_KEPT:
            dropped = self._slowest.pop()
            dropped.sample.clear()
