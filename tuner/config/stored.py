"""What a folder recommends for a solve."""

from contextlib import closing, suppress
from pathlib import Path
from typing import TYPE_CHECKING

from tuner.config.configuration import Config, Options, allows_xtunes_controls, merged
from tuner.core.errors import InputError, Message, Option, TunerError
from tuner.core.records import Facts
from tuner.history.records import Series, Tuning
from tuner.history.related import is_similar
from tuner.history.store import FILE_NAME, History, newest_first

if TYPE_CHECKING:
    from tuner.history.result import TuningResult

_MOST_FOLDERS = 20


_NOTHING = Options({}, {})


def of_result(result: "TuningResult") -> Options:
    """What a tuning recommends, with the options that it was tuned under."""
    tuning = result.tuning
    options = Options(tuning.fixed, dict(tuning.baseline), result.best, result.verdict)
    if other := result.with_xtune:
        options = options._replace(changes=other.best, verdict=other.verdict, for_the_solver=options)
    return options._replace(for_hot_solves=options) if tuning.start or tuning.problems[0].tool == "script" else options


def options_for(config: Config, stored: Options, notes: list[str]) -> tuple[Config, Options]:
    """What a solve runs with, and the task under those options."""
    solver = config.solver
    if not allows_xtunes_controls(solver, config.baseline | config.fixed):
        stored = stored.without_xtune
    if unknown := next((name for name in stored.together if not config.checker.knows(name)), None):
        raise InputError(f"{solver.title} {solver.version} no longer has the stored control {unknown}. Tune again.")
    options, more = merged(Options(config.fixed, config.baseline), stored, solver.controls, config.has_complete_options)
    notes += more
    return config.with_options(options), options


def stored_for(config: Config, notes: list[str]) -> Options:
    """From the latest tuning of this very model; with --name, from the latest in that folder."""
    try:
        return _stored_for(config, notes)
    except TunerError as error:
        if config.flags.race is None:
            raise
        notes.append(Message("The race goes on without its history: ", error.message))
        return _NOTHING


def _stored_for(config: Config, notes: list[str]) -> Options:
    flags = config.flags
    folder = flags.folder(config.default_name)
    if flags.history_mode != "reuse" or (flags.name is None and not flags.problems):
        return _NOTHING
    if not (folder / FILE_NAME).is_file() and (flags.name is None or flags.race is not None or not flags.problems):
        return _NOTHING
    with closing(History(folder)) as history:
        alike = [t for t in history.entries.values() if (t.solver, t.relax) == (config.solver.name, flags.relax)]
        same = [entry for entry in alike if any(each.key in entry.maximise for each in config.problems)]
        has_races = any(isinstance(entry, Series) for entry in alike)
        usable = alike if flags.name is not None and (has_races or not same) else same
        if not usable and history.entries:
            hint = Message(" To use its setting all the same, add ", Option("name", folder.name), ".") if alike else ""
            notes.append(Message(f"{folder} is for another model, solver or relaxation, and is not used.", hint))
        # A tuning that was killed wrote no best.opt, so the one before it still stands.
        usable = [each for each in usable if isinstance(each, Series) or each.state != "running"] or usable
        found = _NOTHING
        if tunings := [each for each in usable if isinstance(each, Tuning)]:
            # Slow to import, and most solves do without.
            from tuner.history.result import TuningResult

            found = of_result(TuningResult(history, tunings[-1].number))
    # Races that have kept a tuning's setting leave its verdict as it is.
    series = usable[-1] if usable else None
    if not isinstance(series, Series) or series.proof_leads or series.leading_changes == found.changes:
        return found
    # A series lends none of its options. It says only from which of today's its changes were learned.
    origin = {name: value for name, value in series.baseline if name in config.baseline}
    verdict = "unconfirmed" if series.leader is not None else None
    return Options(found.fixed, found.baseline | origin, series.leading_changes, verdict, True, found.for_hot_solves)


def similar_tuning(config: Config, facts: Facts) -> list[str]:
    """A note on the newest other folder whose model is like this one."""
    own = config.flags.folder(config.default_name)
    with suppress(OSError):
        paths = sorted(own.parent.glob(f"*/{FILE_NAME}"), key=lambda path: -path.stat().st_mtime)[:_MOST_FOLDERS]
        for folder in (path.parent for path in paths if path.parent != own):
            if _is_of_use(folder, config, facts):
                return [
                    Message(
                        f"{folder} has a setting for a similar model. To use it, add ", Option("name", folder.name), "."
                    )
                ]
    return []


def _is_of_use(folder: Path, config: Config, facts: Facts) -> bool:
    if (entry := next(newest_first(folder, patience=0.1), None)) is None or entry.solver != config.solver.name:
        return False
    settings = (entry.leader,) if isinstance(entry, Series) else (entry.finalist, entry.inherited)
    return any(each is not None for each in settings) and any(is_similar(each.facts, facts) for each in entry.problems)
