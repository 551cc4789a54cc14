"""What a folder recommends for a solve. It lends the changes of its setting, and nothing of its question."""

from collections.abc import Mapping
from contextlib import closing
from dataclasses import dataclass, field, replace

from tuner.config.configuration import ALTER_THE_QUESTION, Config, allows_xtunes_controls
from tuner.core.controls import plain, setting_text
from tuner.core.errors import InputError, Message, Option, TunerError
from tuner.core.paths import HISTORY_FILE
from tuner.core.records import Value
from tuner.history.records import Series, Tuning
from tuner.history.result import TuningResult
from tuner.history.store import History


@dataclass(frozen=True)
class StoredSetting:
    """The changes that a tuning or a series of races recommends."""

    changes: dict[str, Value] = field(default_factory=dict)
    # The fixed options and the baseline that they are changes from.
    tuned_from: dict[str, Value] = field(default_factory=dict)
    verdict: str | None = None
    is_from_races: bool = False
    # What a tuning recommends that has timed solves from their starts.
    for_hot_solves: "StoredSetting | None" = None
    # Where the changes need xtune: what a tuning recommends for the solver alone.
    for_the_solver: "StoredSetting | None" = None

    @property
    def without_xtune(self) -> "StoredSetting":
        return self.for_the_solver or replace(self, changes=plain(self.changes))

    def when(self, is_hot: bool) -> "StoredSetting":
        """What was learned on solves from scratch may throw a hot basis away."""
        if is_hot:
            return self.for_hot_solves or StoredSetting()
        return self


@dataclass(frozen=True)
class Options:
    """What a solve runs with: today's own options, and those of the stored changes that they allow."""

    # No racer changes these.
    fixed: dict[str, Value] = field(default_factory=dict)
    baseline: dict[str, Value] = field(default_factory=dict)
    changes: dict[str, Value] = field(default_factory=dict)
    verdict: str | None = None
    is_from_races: bool = False

    @property
    def together(self) -> dict[str, Value]:
        return self.baseline | self.changes | self.fixed


def of_result(result: TuningResult) -> StoredSetting:
    """What a tuning recommends."""
    tuning = result.tuning
    stored = StoredSetting(result.best, tuning.options(tuning.baseline), result.verdict)
    if other := result.with_xtune:
        stored = replace(stored, changes=other.best, verdict=other.verdict, for_the_solver=stored)
    if tuning.start or tuning.problems[0].tool == "script":
        return replace(stored, for_hot_solves=stored)
    return stored


def options_for(config: Config, stored: StoredSetting, notes: list[str]) -> Options:
    """Also notes where the solve differs from the tuning."""
    solver, given = config.solver, config.baseline | config.fixed
    if not allows_xtunes_controls(solver, given):
        stored = stored.without_xtune
    if unknown := next((name for name in stored.changes if not config.checker.knows(name)), None):
        raise InputError(f"{solver.title} {solver.version} no longer has the stored control {unknown}. Tune again.")
    options = Options(
        config.fixed, config.baseline, usable_changes(config, stored), stored.verdict, stored.is_from_races
    )
    if left := _unlike(stored.changes, options.together, config):
        notes.append(f"Today's options hold, so this is not taken from the stored setting: {setting_text(left)}.")
    question = {name: value for name, value in stored.tuned_from.items() if _alters_the_question(name, config)}
    lacking = _unlike({name: value for name, value in question.items() if name not in given}, given, config)
    if lacking and not stored.is_from_races:
        notes.append(f"The stored tuning had options that this solve has not: {setting_text(lacking)}.")
    return options


def usable_changes(config: Config, stored: StoredSetting) -> dict[str, Value]:
    """Those that leave today's question, today's own choices and the kind of answer as they are."""
    solver, fixed = config.solver, config.fixed
    given, usable = config.baseline | fixed, dict[str, Value]()
    # Whoever tunes with a method that gives up the basis says, by the name, that this job needs none.
    may_lose_basis = config.flags.name is not None and solver.gives_basis(stored.tuned_from)
    needs_basis = solver.gives_basis(given) and not may_lose_basis
    for name, value in stored.changes.items():
        if name in fixed:
            continue
        if _alters_the_question(name, config) and name not in solver.scaling_controls:
            continue
        if name in given and given[name] != stored.tuned_from.get(name, solver.controls[name].default):
            continue
        if needs_basis and not solver.gives_basis(given | usable | {name: value}):
            continue
        usable[name] = value
    return usable


def _alters_the_question(control: str, config: Config) -> bool:
    return config.checker.knows(control) and config.solver.controls[control].role in ALTER_THE_QUESTION


def _unlike(stored: Mapping[str, Value], used: Mapping[str, Value], config: Config) -> dict[str, Value]:
    controls = config.solver.controls
    return {name: value for name, value in stored.items() if used.get(name, controls[name].default) != value}


def stored_for(config: Config, notes: list[str]) -> StoredSetting:
    """With --name, the folder's latest setting. Otherwise its latest for this very model or script."""
    try:
        return _stored_for(config, notes)
    except TunerError as error:
        if config.flags.race is None:
            raise
        notes.append(Message("The race goes on without its history: ", error.message))
        return StoredSetting()


def _stored_for(config: Config, notes: list[str]) -> StoredSetting:
    flags, folder = config.flags, config.folder
    if flags.history_mode != "reuse":
        return StoredSetting()
    if flags.name is None and not (flags.problems or config.script):
        return StoredSetting()
    # A race starts a folder. In a plain solve, a name without one is a mistake.
    must_exist = flags.name is not None and flags.race is None and bool(flags.problems)
    if not (folder / HISTORY_FILE).is_file() and not must_exist:
        return StoredSetting()
    with closing(History(folder)) as history:
        usable = _usable_entries(history, config, notes)
        found = StoredSetting()
        if tunings := [each for each in usable if isinstance(each, Tuning)]:
            found = of_result(TuningResult(history, tunings[-1].number))
    # Races that have kept a tuning's setting leave its verdict as it is.
    series = usable[-1] if usable else None
    if not isinstance(series, Series) or series.proof_leads or series.leading_changes == found.changes:
        return found
    verdict = "unconfirmed" if series.leader is not None else None
    return StoredSetting(series.leading_changes, series.options(series.baseline), verdict, True, found.for_hot_solves)


def _usable_entries(history: History, config: Config, notes: list[str]) -> list[Tuning | Series]:
    flags, folder = config.flags, config.folder
    entries = [each for each in history.entries.values() if isinstance(each, Series) or not each.stands_alone]
    alike = [each for each in entries if (each.solver, each.relax) == (config.solver.name, flags.relax)]
    usable = alike if flags.name is not None else [each for each in alike if _is_of_this_model(each, config)]
    if entries and not usable:
        hint = Message(" To use its setting all the same, add ", Option("name", folder.name), ".") if alike else ""
        notes.append(Message(f"{folder} is for another model, solver or relaxation, and is not used.", hint))
    # A tuning that was killed wrote no best.opt, so the one before it still stands.
    return [each for each in usable if isinstance(each, Series) or each.state != "running"] or usable


def _is_of_this_model(entry: Tuning | Series, config: Config) -> bool:
    if config.script:
        return any((each.tool, each.path) == ("script", config.script) for each in entry.problems)
    return any(each.key in entry.maximise for each in config.problems)
