"""Settles method, target and controls, once the solver has said what kind the problems are."""

import hashlib
import json
import math
import shlex
from collections.abc import Mapping
from dataclasses import replace
from datetime import datetime
from functools import partial
from importlib.metadata import version
from pathlib import Path
from typing import NamedTuple

from tuner.config.benchmark import BASELINE
from tuner.config.configuration import Config, allows_xtunes_controls, reading_controls, setting_of
from tuner.config.rescues import rescues
from tuner.core.controls import format_value, of_xtune, setting_text
from tuner.core.errors import InputError, Message, Option
from tuner.core.paths import path_word
from tuner.core.records import Facts, ProblemKind, Run, RunConfig, Setting, Value
from tuner.core.space import Choice, Space
from tuner.core.targets import TARGETS, Target
from tuner.core.threads import ProofThreads
from tuner.history.records import OBJECT_PATH, StoredControl, StoredProblem, Tuning
from tuner.methods import factory, syntax
from tuner.methods.priors import load_prior_data
from tuner.methods.resolve import resolve
from tuner.methods.syntax import Assignment, MethodText
from tuner.runners.machine import usable_cores
from tuner.search.goal import Goal
from tuner.solvers.base import Solver

_NO_LIMIT = 1e19
_MOST_PROBLEM_NOTES = 10
# Raised whenever files are read or answers judged differently, so that older runs are not pooled with new ones.
_RULES = 2


class NothingToTune(InputError):
    """The method has no control that is free to change and can affect these problems."""


class Plan(NamedTuple):
    """A request, settled once. Its parts stay apart since each crosses another border: the search does no I/O, the
    workload goes to other processes, and the record is stored.
    """

    goal: Goal
    run_config: RunConfig
    tuning: Tuning
    proof: ProofThreads
    # For a comparison: the setting that it judges.
    candidate: Setting | None = None


def make_plan(config: Config, facts: Mapping[str, Facts]) -> Plan:
    """Settles the plan. `facts` has what the solver found in each problem, by the problem's key."""
    flags, solver, kinds = config.flags, config.solver, {each.kind for each in facts.values()}
    notes = [*config.notes, *problem_notes(config, facts)]
    if config.candidate is None:
        name, text = _method(config, kinds, notes)
    else:
        name, text = "none", MethodText()
    # Limits, logging and threads in the user's present options hold for every setting alike.
    shared = {
        control: value
        for control, value in ((config.candidate or {}) | config.baseline).items()
        if solver.controls[control].role in ("time", "logging", "threads") and value != solver.controls[control].default
    }
    # A search judges the controls of xtune apart from the others, so one that the user has today stays as it is.
    shared |= of_xtune(config.baseline) if config.candidate is None else {}
    as_text = (Assignment(control, format_value(value), "the options file") for control, value in shared.items())
    fixed_lines = {line.name.lower(): line for line in reversed((*config.overrides, *text.fixed, *as_text))}
    by_method = config.checker.assignments(text.fixed).keys() - config.checker.assignments(config.overrides).keys()
    text = replace(text, fixed=tuple(reversed(fixed_lines.values())))
    if config.method_text is None:
        fixed = config.checker.assignments(text.fixed)
        if threads_of(solver, fixed) != 1 and config.candidate is None:
            text = factory.with_threads(text, config.checker, factory.automatic(kinds).name)
        has_one_core = flags.cluster is None and usable_cores() == 1
        if flags.is_advice or has_one_core or not allows_xtunes_controls(solver, config.baseline | fixed):
            text = factory.without_xtunes_controls(text)
        text = factory.with_defaults(text, config.checker, config.baseline)
    method = resolve(text, config.checker, config.baseline)
    if config.method_text is not None:
        notes += method.notes_on_unreachable
    space, candidate = method.space, None
    if config.settings:
        notes += _on_evened_options(config, "all settings")
    elif config.candidate is not None:
        candidate = _candidate(config, config.candidate, method.fixed, space.baseline, notes)
    else:
        _check_reach(space, name, solver, kinds)
    goal = Goal(
        space,
        _target(config.target, kinds, name),
        {key: each.maximise for key, each in facts.items()},
        flags.budget,
        flags.run_limit or fixed_time_limit(solver, method.fixed),
        aggregate=flags.aggregate_kind,
        permute=flags.permutations,
        max_changes=None if flags.max_changes is None else int(flags.max_changes),
        seed=int(flags.seed or 0),
        algorithms=_algorithms(config, facts, space),
        rescues=partial(_rescues, config, facts, method.fixed),
        prior_data=None if config.candidate is not None else load_prior_data(solver.name, solver.version, kinds),
        sampler=flags.sampler or "model",
        callbacks=tuple(flags.callbacks or ()),
    )
    run_config = run_config_for(solver, method.fixed, flags.relax, space.baseline)
    # Whoever names a kind of permutation expects the model to come in such orders.
    proof_shuffle = "none" if flags.shuffle is None else flags.shuffle_kind
    run_config = replace(run_config, shuffle=flags.shuffle_kind, proof_shuffle=proof_shuffle)
    proof = _threads_of_proof(config, method.fixed, kinds)
    tuning = _record(config, facts, goal, run_config, proof, name, text, notes + method.notes)
    if config.settings:
        tuning.settings, tuning.seeds = _settings(config, method.fixed, space.baseline), int(flags.seeds)
    tuning.fixed_by_method = sorted(control for control in by_method if solver.controls[control].role == "strategy")
    return Plan(goal, run_config, tuning, proof, candidate)


def _threads_of_proof(config: Config, fixed: Mapping[str, Value], kinds: set[ProblemKind]) -> ProofThreads:
    """A proof solves as the user will."""
    solver, threads = config.solver, threads_of(config.solver, fixed)
    # A cluster already gives each worker as many runs as its threads allow.
    cores = usable_cores() if config.flags.cluster is None else None
    if threads is None:
        return ProofThreads(busy=None, cores=cores)
    if any(solver.controls[name].role == "threads" for name in fixed.keys() - solver.partial_thread_controls):
        return ProofThreads(busy=threads, cores=cores) if threads > 1 and cores else ProofThreads()
    if not solver.is_parallel or config.flags.is_advice:
        return ProofThreads()
    has_serial_root = bool(solver.serial_tree) and kinds == {"mip"}
    # A method of the user's own says all that may change.
    is_searched = config.method_text is None and config.candidate is None
    is_free = is_searched and fixed.keys().isdisjoint(dict(solver.serial_tree))
    return ProofThreads(0, None, cores, has_serial_root, solver.serial_tree if has_serial_root and is_free else ())


def _record(
    config: Config,
    facts: Mapping[str, Facts],
    goal: Goal,
    run_config: RunConfig,
    proof: ProofThreads,
    method: str,
    text: MethodText,
    notes: list[str],
) -> Tuning:
    flags, solver, fixed = config.flags, config.solver, dict(run_config.fixed)
    effective = {name: value for name, value in fixed.items() if name not in run_config.withheld}
    starts = [problem.start for problem in config.problems]
    start = _digest(repr(starts)) if any(starts) else ""
    rules = [_RULES, run_config.reading, run_config.shuffle, start]
    context = json.dumps([solver.name, solver.version, effective, flags.relax, *rules], sort_keys=True)
    dimensions = goal.space.dimensions
    is_comparison = config.candidate is not None
    of_settings = [name for options in config.settings.values() for name in options]
    named = {
        *of_settings,
        *fixed,
        *config.baseline,
        *(config.candidate or ()),
        *dict(proof.serial_tree),
        *(dimension.control for dimension in dimensions),
    }
    paths = [path_word(item) if isinstance(item, str | Path) else OBJECT_PATH for item in flags.problems] or [
        OBJECT_PATH
    ]
    command = flags.command(paths)
    for assignment in config.given_with_set:
        command += ["--set", f"{assignment.name}={shlex.quote(assignment.value)}"]
    command += ["--", *flags.arguments] if flags.arguments else []
    return Tuning(
        number=0,
        started=datetime.now().astimezone().isoformat(timespec="seconds"),
        command=command,
        xtune_version=version("xtune"),
        solver=solver.name,
        solver_title=solver.title,
        solver_version=solver.version,
        context=_digest(context),
        problems=[
            StoredProblem(p.key, p.name, p.path, replace(facts[p.key], warnings=()), p.tool, p.library)
            for p in config.problems
        ],
        method=method,
        method_text=syntax.render(text),
        target=goal.target.name,
        aggregate=goal.aggregate,
        deadline=goal.solve_time,
        fixed=fixed,
        baseline=goal.space.baseline,
        controls={name: stored_control(config, name) for name in solver.controls if name in named},
        dimensions=[[d.control, list(d.values), d.ordered, d.bit, d.weight] for d in dimensions],
        relax=flags.relax,
        # A comparison has nothing to search, so all its runs are as the user's.
        threads=None if is_comparison and not proof.threads else threads_of(solver, fixed),
        proof_threads=proof.threads and (threads_of(solver, fixed) or 0),
        budget=flags.budget if math.isfinite(flags.budget) else None,
        reuses=flags.history_mode == "reuse" and not is_comparison,
        is_comparison=is_comparison,
        notes=notes,
        shuffle=run_config.shuffle,
        proof_shuffle=run_config.proof_shuffle,
        trials=[],
        max_changes=None if is_comparison else goal.max_changes,
        start=start,
    )


def _algorithms(config: Config, facts: Mapping[str, Facts], space: Space) -> tuple[Choice, ...]:
    """For one LP on one machine: the baseline with each other algorithm that the method allows."""
    if (
        [each.kind for each in facts.values()] != ["lp"]
        or config.candidate is not None
        or config.flags.cluster is not None
    ):
        return ()
    solver, baseline, most = config.solver, dict(space.baseline), int(config.flags.max_changes or len(space.sizes))
    others = [space.nearest(baseline | {solver.algorithm_control: each}) for each in solver.other_algorithms(baseline)]
    return tuple(each for each in dict.fromkeys(others or space.start_points[:2]) if 0 < sum(map(bool, each)) <= most)


def _rescues(config: Config, facts: Mapping[str, Facts], fixed: Mapping[str, Value], failed: Run) -> list[Setting]:
    solver, baseline = config.solver, dict(failed.job.setting)
    most = int(config.flags.max_changes or len(solver.controls))
    found = rescues(solver, facts[failed.job.problem].kind, baseline | dict(fixed), fixed, failed.outcome)
    return [setting_of(solver, baseline | changes) for changes in found if len(changes) <= most]


def stored_control(config: Config, name: str) -> StoredControl:
    """What a history keeps of a control, so that a report needs no solver."""
    control = config.solver.controls[name]
    return StoredControl(control.default, control.meaning, control.quoted, control.role, config.set_at.get(name, ""))


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:16]


def problem_notes(config: Config, facts: Mapping[str, Facts]) -> list[str]:
    """What the readers have noticed in the problems, cut to a length that a user will read."""
    notes = [f"{p.name}: {note}" for p in config.problems for note in (*p.notes, *facts[p.key].warnings)]
    more = len(notes) - _MOST_PROBLEM_NOTES
    return notes if more <= 0 else [*notes[:_MOST_PROBLEM_NOTES], f"There are {more} more such notes on the problems."]


def run_config_for(solver: Solver, fixed: Mapping[str, Value], relax: bool, baseline: Setting = ()) -> RunConfig:
    """What all runs share. xtune keeps the log and the time limit itself, so those controls are withheld."""
    withheld = frozenset(name for name, control in solver.controls.items() if control.role in ("logging", "time"))
    reading = reading_controls(solver, {**dict(baseline), **fixed})
    return RunConfig(solver.name, fixed, relax, withheld & fixed.keys(), baseline=baseline, reading=reading)


def fixed_time_limit(solver: Solver, fixed: Mapping[str, Value]) -> float | None:
    """The seconds of a time limit among the fixed controls, if there is one."""
    limits = (abs(float(value)) for name, value in fixed.items() if solver.controls[name].role == "time")
    return min((limit for limit in limits if 0 < limit < _NO_LIMIT), default=None)


def threads_of(solver: Solver, fixed: Mapping[str, Value]) -> int | None:
    """The threads of a run: one unless they are fixed, and None if the solver is to choose."""
    counts = [int(value) for name, value in fixed.items() if solver.controls[name].role == "threads"]
    return None if counts and min(counts) < 1 else max(counts, default=1)


def seed_of(solver: Solver, controls: Mapping[str, Value]) -> int:
    """The seed among the controls, or 0."""
    return next((int(value) for name, value in controls.items() if solver.controls[name].role == "seed"), 0)


def _described(kinds: set[ProblemKind]) -> str:
    return " or ".join(factory.KIND_NAMES[kind] for kind in sorted(kinds))


def _method(config: Config, kinds: set[ProblemKind], notes: list[str]) -> tuple[str, MethodText]:
    if config.method_text is not None:
        return Path(config.method_word).name, config.method_text
    suited = factory.automatic(kinds)
    word = suited.name if factory.is_automatic(config.method_word) else config.method_word
    method = factory.find(word, config.solver.name)
    if not kinds.intersection(method.suits):
        relax = Message(", or add ", Option("relax", True), " to tune its relaxation")
        relax = relax if "mip" in kinds and "lp" in method.suits else Message()
        raise InputError(
            f"The method {method.name} cannot affect {_described(kinds)}. Use ",
            Option("method", suited.name),
            relax,
            ".",
        )
    if unaffected := kinds.difference(method.suits):
        notes.append(f"The set also holds {_described(unaffected)}, which the method {method.name} is not made for.")
    text, lacking = factory.load(method, config.checker)
    notes += lacking
    return method.name, text


def _check_reach(space: Space, name: str, solver: Solver, kinds: set[ProblemKind]) -> None:
    if not space.dimensions:
        raise NothingToTune(
            f"{name}: nothing to tune. Every tunable control is fixed, or has only the baseline's value."
        )
    reaches = (solver.controls[dimension.control].affects for dimension in space.dimensions)
    if not any(not affects or kinds.intersection(affects) for affects in reaches):
        suited = factory.automatic(kinds).name
        raise NothingToTune(
            f"{name}: none of its tunable controls can affect {_described(kinds)}. Use ", Option("method", suited), "."
        )


def _candidate(
    config: Config, candidate: Mapping[str, Value], fixed: Mapping[str, Value], baseline: Setting, notes: list[str]
) -> Setting:
    setting = setting_of(config.solver, candidate, fixed)
    evened = "".join(_on_evened_options(config, "both sides"))
    if setting == baseline:
        origin = "options" if isinstance(config.flags.options, Mapping) else config.flags.options
        if config.evened:
            raise InputError(f"{origin}: there is nothing to compare. {evened} It sets nothing else that differs.")
        raise InputError(f"{origin}: it sets nothing that differs from the baseline.")
    if config.evened:
        notes.append(evened)
    return setting


def _on_evened_options(config: Config, whom: str) -> list[str]:
    return [f"A gap, tolerance or limit applies to {whom}: {setting_text(config.evened)}."] if config.evened else []


def _settings(config: Config, fixed: Mapping[str, Value], baseline: Setting) -> dict[str, Setting]:
    """Those of a benchmark, the baseline first."""
    settings = {BASELINE: baseline}
    for name, options in config.settings.items():
        settings[name] = setting_of(config.solver, options | (config.candidate or {}), fixed)
    return settings


def automatic_target(kinds: set[ProblemKind], method: str) -> Target:
    """The time, and then the gap where there is one."""
    has_bounds = bool(kinds - {"lp", "qp"}) and method != "slp"
    return TARGETS["time-gap" if has_bounds else "time"]


def _target(chosen: Target | None, kinds: set[ProblemKind], method: str) -> Target:
    automatic, is_local = automatic_target(kinds, method), method == "slp"
    if chosen is None:
        return automatic
    has_bounds = automatic.measure is not None
    if chosen.needs_local_solver and not kinds & {"nlp", "minlp"}:
        raise InputError(f"The target {chosen.name} is for nonlinear problems, not for {_described(kinds)}.")
    if not (has_bounds or chosen.timed or chosen.needs_local_solver or (is_local and chosen.name == "objective")):
        raise InputError(
            f"The target {chosen.name} follows the solutions and bounds of a tree search, which this solve does not "
            "have. Use ",
            Option("target", "time"),
            ".",
        )
    return chosen if has_bounds or not chosen.timed else TARGETS["time"]
