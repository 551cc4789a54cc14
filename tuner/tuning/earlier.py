"""What a tuning takes from the earlier ones in its folder: the setting in use, and a proof that is unfinished."""

import math
from collections.abc import Collection
from dataclasses import dataclass, replace

from tuner.config.configuration import Config
from tuner.config.stored import StoredSetting, usable_changes
from tuner.core.decision import Decision
from tuner.core.records import Setting, as_setting
from tuner.history.records import Series, Tuning
from tuner.history.result import TuningResult
from tuner.history.settling import seconds_for_more_rounds
from tuner.history.store import History
from tuner.verification.table import Column, Round


@dataclass(frozen=True)
class Earlier:
    """The start of a tuning's table."""

    columns: tuple[Column, ...] = ()
    rounds: tuple[Round, ...] = ()
    # How many decisions have looked at those rounds.
    looks: int = 0
    # The time that the unfinished proof gets before the search.
    seconds_to_settle: float = 0.0
    # What the search tries first.
    settings: tuple[Setting, ...] = ()


def note_what_is_replaced(tuning: Tuning, history: History) -> None:
    """Puts the options that best.opt holds now on the tuning's record, so that its result can say how to get them."""
    ended = [each for each in _results_of(history) if isinstance(each, Series) or each.state != "running"]
    if ended and (present := _result_after(ended[-1], history)).best:
        tuning.previous, tuning.previous_options = present.tuning.number, present.options


def earlier_for(tuning: Tuning, history: History, config: Config) -> Earlier:
    """Under a name, from the folder's latest result. Otherwise only from a tuning with the very same question."""
    entries = [each for each in _results_of(history) if (each.solver, each.relax) == (tuning.solver, tuning.relax)]
    if config.flags.name is None:
        entries = [each for each in entries if isinstance(each, Tuning) and each.question == tuning.question]
    if not entries:
        return Earlier()
    result = _result_after(entries[-1], history)
    # An earlier method may have had other controls.
    tuning.controls = entries[-1].controls | result.tuning.controls | tuning.controls
    decisions = [each for each in (result.decision, result.decision.with_xtune) if each and each.finalist is not None]
    settings = {each.finalist: _today(each.finalist or (), result.tuning, tuning, config) for each in decisions}
    columns = [_column(each, settings[each.finalist], result, tuning) for each in decisions]
    first = [settings[each.finalist] for each in decisions if each.verdict != "no-gain"]
    if isinstance(series := entries[-1], Series) and series.leader is not None:
        first.insert(0, _today(series.leader, series.as_tuning(), tuning, config))
    earlier = Earlier(tuple(filter(None, columns)), settings=tuple(each for each in first if each != tuning.baseline))
    return _with_unfinished_proof(earlier, result, tuning, history)


def unfinished_benchmark(tuning: Tuning, seeds: Collection[int], history: History) -> list[Round]:
    """The rounds of the folder's last benchmark, if it is the same one and was stopped. A whole one is played anew."""
    then = history.latest
    if not isinstance(then, Tuning) or len(then.rounds) == then.seeds * len(then.problems):
        return []
    if _terms_of_rounds(then) != _terms_of_rounds(tuning) or {*then.settings.values()} != {*tuning.settings.values()}:
        return []
    rounds = ([history.runs[number] for number in numbers] for numbers in then.rounds)
    wanted = (runs for runs in rounds if runs[0].job.problem in tuning.maximise and runs[0].job.permutation in seeds)
    return [{run.job.setting: run for run in runs} for runs in wanted]


def _results_of(history: History) -> list[Tuning | Series]:
    return [each for each in history.entries.values() if isinstance(each, Series) or not each.stands_alone]


def _result_after(entry: Tuning | Series, history: History) -> TuningResult:
    """A proof stands through the races after it."""
    if isinstance(entry, Series) and entry.proof:
        return TuningResult(history, entry.proof)
    return TuningResult(history, entry.number)


def _today(setting: Setting, then: Tuning, tuning: Tuning, config: Config) -> Setting:
    """Today's baseline with those of the setting's changes that a solve would get too, or that today's method has."""
    changes = {name: value for name, value in then.changes(setting).items() if config.checker.knows(name)}
    usable = usable_changes(config, StoredSetting(changes, then.options(then.baseline)))
    for control, values, *_ in tuning.dimensions:
        if changes.get(control) in values:
            usable[control] = changes[control]
    values = dict(tuning.baseline) | {name: value for name, value in usable.items() if name not in tuning.fixed}
    return as_setting({name: value for name, value in values.items() if value != tuning.controls[name].default})


def _column(decision: Decision, setting: Setting, result: TuningResult, tuning: Tuning) -> Column | None:
    if setting == tuning.baseline or len(tuning.changes(setting)) > (tuning.max_changes or math.inf):
        return None
    is_as_then = setting == decision.finalist and _has_same_question(result, tuning)
    if decision.verdict == "improved":
        stands = is_as_then and result.tuning.deadline == tuning.deadline
        return Column(setting, is_in_use=True, proof=decision if stands else None)
    if decision.verdict == "unconfirmed" and decision.is_in_use:
        return Column(setting, is_in_use=True)
    if is_as_then and tuning.reuses and decision.verdict == "unconfirmed":
        return Column(setting, decision.estimate)
    return None


def _has_same_question(result: TuningResult, tuning: Tuning) -> bool:
    """Races have a new model each day, and their leader is for all of them."""
    return result.series is not None or result.tuning.question == tuning.question


def _with_unfinished_proof(earlier: Earlier, result: TuningResult, tuning: Tuning, history: History) -> Earlier:
    then = result.tuning
    unsettled = next((each for each in (result.for_xtune, result) if each.verdict == "unconfirmed"), None)
    if unsettled is None or not earlier.columns or not tuning.reuses:
        return earlier
    # Races have had no search, so that comes first.
    if result.series is not None or then.question != tuning.question:
        return earlier
    earlier = replace(earlier, seconds_to_settle=seconds_for_more_rounds(unsettled))
    if _terms_of_rounds(then) != _terms_of_rounds(tuning):
        return earlier
    runs = ([history.runs[number] for number in numbers] for numbers in then.rounds)
    rounds = tuple({run.job.setting: run for run in each} for each in runs)
    return replace(earlier, rounds=rounds, looks=then.looks if rounds else 0)


def _terms_of_rounds(tuning: Tuning) -> tuple[object, ...]:
    return tuning.context, tuning.deadline, tuning.proof_threads, tuning.proof_shuffle
