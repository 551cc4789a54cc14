"""What a tuning takes over from the last one in its folder, where today's flags say nothing."""

from dataclasses import replace
from itertools import pairwise, takewhile
from pathlib import Path

from tuner.config.configuration import Config, Options, as_lines, merged
from tuner.core.controls import setting_text
from tuner.core.records import Facts
from tuner.core.targets import TARGETS
from tuner.history.records import Tuning
from tuner.history.related import is_same_kind
from tuner.history.store import newest_first
from tuner.methods import factory, syntax

_FLAGS = {"method": "--method", "target": "--target", "aggregate": "--aggregate", "solve_time": "--solve-time"}


def with_remembered(config: Config, folder: Path, facts: list[Facts]) -> Config:
    """With the method, target and options of the folder's last search, if that was on this kind of model."""
    flags = config.flags
    if flags.history_mode == "discard" or flags.is_solve:
        return config
    searches = (each for each in newest_first(folder) if isinstance(each, Tuning) and not each.is_comparison)
    if (last := next(searches, None)) is None or not _is_alike(last, config, facts):
        return config
    # The stored command has what the user chose, where the record has what came of it.
    words = list(pairwise(takewhile(lambda word: word != "--", last.command)))
    taken = {
        n: value for n, flag in _FLAGS.items() for word, value in words if word == flag and getattr(flags, n) is None
    }
    was_set = {value.partition("=")[0].lower() for word, value in words if word == "--set"}
    config = _with_options(config, last, was_set, has_new_method="method" not in taken)
    said = [f"{name.replace('_', ' ')} {last.method if name == 'method' else value}" for name, value in taken.items()]
    if "method" in taken:
        config = replace(config, method_word=last.method)
        if not factory.lookup(last.method):
            # The user's file may have changed or gone.
            taken["method"] = str(folder / "method.xtm")
            config = replace(config, method_text=replace(syntax.parse(last.method_text, last.method), fixed=()))
    if "target" in taken:
        config = replace(config, target=TARGETS[last.target])
    return replace(config, flags=replace(flags, **taken), taken_over=(*said, *config.taken_over))  # type: ignore[arg-type]


def _is_alike(last: Tuning, config: Config, facts: list[Facts]) -> bool:
    is_same_solver = (last.solver, last.relax) == (config.solver.name, config.flags.relax)
    return is_same_solver and any(is_same_kind(old.facts, new) for old in last.problems for new in facts)


def _with_options(config: Config, last: Tuning, was_set: set[str], has_new_method: bool) -> Config:
    solver = config.solver
    known = solver.controls.keys() - set(solver.start_controls)
    # A strategy that the last method fixed goes with that method.
    fixed = {
        name: value
        for name, value in last.fixed.items()
        if name in known
        and not (has_new_method and solver.controls[name].role == "strategy" and name.lower() not in was_set)
    }
    is_silent = config.flags.baseline is None and not config.has_complete_options
    baseline = {name: value for name, value in last.baseline if name in known and is_silent}
    today = Options(config.fixed, config.baseline)
    options = merged(today, Options(fixed, baseline), solver.controls, config.has_complete_options)[0]
    fixed = {name: value for name, value in options.fixed.items() if name not in today.fixed}
    baseline = {name: value for name, value in options.baseline.items() if name not in today.baseline}
    lines = as_lines(fixed, f"tuning {last.number}")
    said = [setting_text(fixed)] * bool(fixed) + [f"the baseline {setting_text(baseline)}"] * bool(baseline)
    return replace(
        config,
        overrides=config.overrides + lines,
        given_with_set=(*config.given_with_set, *lines),
        baseline=options.baseline,
        taken_over=tuple(said),
    )
