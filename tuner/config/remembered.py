"""What a file's tuning or solve takes over under --name, by which the user says that it is the same job."""

from dataclasses import replace

from tuner.config.configuration import Config, as_lines
from tuner.config.plan import automatic_target, fixed_time_limit
from tuner.core.controls import format_value, setting_text
from tuner.core.records import Value
from tuner.core.targets import TARGETS
from tuner.history.records import Tuning
from tuner.history.store import newest_first
from tuner.methods import factory, syntax


def with_remembered(config: Config) -> Config:
    """With the question of the folder's last search, wherever today's flags say nothing."""
    last = _last_search(config)
    if last is None:
        return config
    config = _with_deadline(_with_options(config, last), last)
    if not config.flags.is_plain_solve or config.flags.race:
        config = _with_method(config, last)
    if not config.flags.is_plain_solve:
        config = _with_aggregate(_with_target(config, last), last)
    if not config.taken_over:
        return config
    note = f"Taken over from tuning {last.number} of {config.folder}: {'; '.join(config.taken_over)}."
    return replace(config, notes=(*config.notes, note))


def _last_search(config: Config) -> Tuning | None:
    flags = config.flags
    if flags.name is None or config.candidate is not None or flags.is_advice:
        return None
    if flags.history_mode == "discard":
        return None
    if flags.history_mode == "append" and flags.is_plain_solve:
        return None
    tunings = [each for each in newest_first(config.folder) if isinstance(each, Tuning) and not each.is_comparison]
    searches = [each for each in tunings if (each.solver, each.relax) == (config.solver.name, flags.relax)]
    # A tuning that was killed wrote no best.opt, so the one before it still stands.
    ended = [each for each in searches if each.state != "running"]
    return next(iter(ended or searches), None)


def _with_options(config: Config, last: Tuning) -> Config:
    fixed = _still_open(last.fixed, config)
    if fixed_time_limit(config.solver, fixed) != last.deadline:
        # --solve-time overruled that limit.
        fixed = {name: value for name, value in fixed.items() if config.solver.controls[name].role != "time"}
    is_loaded_anew = factory.lookup(last.method) and not config.flags.is_plain_solve
    if config.flags.method is not None or is_loaded_anew:
        # A strategy that a method fixes comes and goes with that method.
        fixed = {name: value for name, value in fixed.items() if name not in last.fixed_by_method}
    if fixed:
        lines = as_lines(fixed, f"tuning {last.number}")
        config = replace(config, overrides=config.overrides + lines, given_with_set=(*config.given_with_set, *lines))
        config = _saying(config, setting_text(fixed))
    baseline = _still_open(dict(last.baseline), config)
    if baseline and config.flags.baseline is None:
        config = _saying(replace(config, baseline=baseline), f"the baseline {setting_text(baseline)}")
    return config


def _still_open(stored: dict[str, Value], config: Config) -> dict[str, Value]:
    """Those of the stored options that belong to the job, and on which today's command says nothing."""
    solver, given = config.solver, config.baseline | config.fixed
    closed = {*given, *solver.start_controls, *solver.cutoff_controls, solver.relaxation_control}
    closed_roles = {"logging", "time"} if _has_time_limit(config) else {"logging"}
    return {
        name: value
        for name, value in stored.items()
        if config.checker.knows(name) and name not in closed and solver.controls[name].role not in closed_roles
    }


def _has_time_limit(config: Config) -> bool:
    """Whether the command says how long a solve may take, in any of the ways that it can."""
    flags = config.flags
    if flags.solve_time is not None:
        return True
    if flags.is_plain_solve and flags.time is not None:
        return True
    return any(config.solver.controls[name].role == "time" for name in config.baseline | config.fixed)


def _with_deadline(config: Config, last: Tuning) -> Config:
    if last.deadline is None or _has_time_limit(config):
        return config
    config = replace(config, flags=replace(config.flags, solve_time=format_value(last.deadline)))
    return _saying(config, f"solve time {format_value(last.deadline)}")


def _with_method(config: Config, last: Tuning) -> Config:
    if config.flags.method is not None or last.method == factory.automatic(last.kinds).name:
        return config
    config = _saying(replace(config, method_word=last.method), f"method {last.method}")
    if factory.lookup(last.method):
        return replace(config, flags=replace(config.flags, method=last.method))
    # The user's file may have changed or gone.
    return replace(config, method_text=replace(syntax.parse(last.method_text, last.method), fixed=()))


def _with_target(config: Config, last: Tuning) -> Config:
    if config.flags.target is not None or last.target == automatic_target(last.kinds, last.method).name:
        return config
    config = replace(config, flags=replace(config.flags, target=last.target), target=TARGETS[last.target])
    return _saying(config, f"target {last.target}")


def _with_aggregate(config: Config, last: Tuning) -> Config:
    if config.flags.aggregate is not None or last.aggregate == "mean":
        return config
    config = replace(config, flags=replace(config.flags, aggregate=last.aggregate))
    return _saying(config, f"aggregate {last.aggregate}")


def _saying(config: Config, taken: str) -> Config:
    return replace(config, taken_over=(*config.taken_over, taken))
