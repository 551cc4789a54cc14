"""The verdict, as a pure function of a table of rounds. `decide` gives it, and `is_settled` says when to stop."""

import math
from collections.abc import Sequence
from dataclasses import replace

from tuner.core.controls import needs_xtune
from tuner.core.decision import Decision, Objection, Verdict
from tuner.core.targets import GAIN_THAT_MATTERS
from tuner.verification.comparison import Comparison
from tuner.verification.measurement import measure
from tuner.verification.t_test import Sample
from tuner.verification.table import FEWEST_ROUNDS, Column, Table

# An interval within this factor of its estimate is precise enough.
PRECISION = 1.15
# The most rounds that are played without a budget, and that a result asks for.
MOST_ROUNDS = 40
# The rounds stop early only on a result that holds at this share of the risk, so looking after each costs almost
# none of it (Haybittle and Peto's boundary).
_EARLY_RISK = 0.1
_LEAST_GAIN = math.log(GAIN_THAT_MATTERS)


def decide(table: Table) -> Decision:
    """On the best setting for the solver alone, and beside it on one that needs xtune if that gains more."""
    alone = _best(table, [column for column in table.columns if not needs_xtune(column.setting)])
    helped = _best(table, [column for column in table.columns if needs_xtune(column.setting)])
    if helped.expected_gain > GAIN_THAT_MATTERS * alone.expected_gain:
        return replace(alone, with_xtune=helped)
    return alone


def judge(table: Table, column: Column) -> Decision:
    """One column against the baseline."""
    found = Comparison(table, column.setting, table.baseline)
    objection = _objection(table, column, found)
    verdict = "no-gain" if objection else _verdict(table, column, found)
    rests_on_cut_runs = verdict == "improved" and _rests_on_cut_runs(table, found)
    decision = Decision(
        "unconfirmed" if rests_on_cut_runs else verdict,
        column.setting,
        # The times of a setting that gives wrong answers mean nothing.
        None if _is_refuted(table, column) else measure(table, found),
        column.estimate,
        found.failures,
        objection,
        is_worse=_is_shown(objection, found, table.risk_of_a_column),
        rests_on_cut_runs=rests_on_cut_runs,
        is_in_use=column.is_in_use,
    )
    decision = replace(decision, is_no_worse=_is_no_worse(decision, table, found))
    if column.is_in_use:
        decision = _for_the_setting_in_use(decision, table, column, found)
    return replace(decision, rounds_to_settle=_rounds_to_settle(decision, table, found))


def is_hopeless(table: Table, column: Column) -> bool:
    """Whether the column has lost so clearly that it needs no more rounds."""
    found = Comparison(table, column.setting, table.baseline)
    objection = _objection(table, column, found)
    if objection == "fails":
        return _is_refuted(table, column) or not found.failures.baseline
    if objection is None or not _has_met_every_problem(table, found):
        return False
    return _is_slower(found, _EARLY_RISK * table.risk_of_a_column)


def is_settled(table: Table, column: Column) -> bool:
    """Whether more rounds would tell the user nothing that matters."""
    if is_hopeless(table, column):
        return True
    found, early_risk = Comparison(table, column.setting, table.baseline), _EARLY_RISK * table.risk_of_a_column
    if len(found.rounds) < table.fewest_rounds or not _has_met_every_problem(table, found):
        return False
    if found.failures.baseline:
        return _rescues(found, early_risk)
    if found.sample.margin(table.risk_of_a_column) > math.log(PRECISION):
        return False
    if _may_be_worse(found):
        return False
    if found.sample.mean < _LEAST_GAIN:
        return True
    return found.lengthening <= 0 and found.sample.mean > found.sample.margin(early_risk)


def _best(table: Table, columns: Sequence[Column]) -> Decision:
    best = Decision()
    for column in columns:
        decision = judge(table, column)
        if _displaces(decision, best, table):
            best = decision
    return best


def _displaces(new: Decision, old: Decision, table: Table) -> bool:
    if old.finalist is None or new.finalist is None:
        return True
    direct = Comparison(table, new.finalist, old.finalist)
    if old.is_in_use and old.verdict != "no-gain":
        return new.verdict == "improved" and _beats(direct, table)
    if new.verdict != old.verdict:
        order = ["no-gain", "unconfirmed", "improved"]
        return order.index(new.verdict) > order.index(old.verdict)
    if direct.failures.finalist != direct.failures.baseline:
        return direct.failures.finalist < direct.failures.baseline
    if direct.pairs:
        # A further change must earn its place.
        return direct.sample.mean > (_LEAST_GAIN if set(new.finalist) > set(old.finalist) else 0.0)
    return new.measurement is not None or old.measurement is None


def _beats(found: Comparison, table: Table) -> bool:
    if _rescues(found, table.risk_of_a_column):
        return True
    return _is_proved(found, found.sample, table) and found.lengthening <= 0


def _objection(table: Table, column: Column, found: Comparison) -> Objection | None:
    if _is_refuted(table, column) or found.failures.finalist > found.failures.baseline:
        return "fails"
    # An answer comes before speed.
    if _is_more_reliable(table, found):
        return None
    if found.misses_a_deadline:
        return "deadline"
    if found.sample.mean < 0:
        return "slower"
    if found.lengthening > 0:
        return "longer"
    return None


def _verdict(table: Table, column: Column, found: Comparison) -> Verdict:
    """For a setting to which there is no objection."""
    has_won = _is_proved(found, found.sample, table) or _rescues(found, table.risk_of_a_column)
    if has_won and _has_met_enough_problems(table, found):
        return "improved"
    if not found.pairs and not found.rescues and column.estimate is None:
        return "no-gain"
    if _is_more_reliable(table, found):
        return "unconfirmed"
    if found.pairs and found.sample.mean < _LEAST_GAIN:
        return "no-gain"
    return "unconfirmed" if _likely_gain(column, found.sample) >= _LEAST_GAIN else "no-gain"


def _for_the_setting_in_use(decision: Decision, table: Table, column: Column, found: Comparison) -> Decision:
    """It stays unless the baseline beats it, or it has been shown to gain nothing."""
    if decision.is_worse:
        return decision
    if decision.verdict == "improved" and len(found.rounds) >= min(_rounds_of(column.proof), FEWEST_ROUNDS):
        return decision
    if decision.objection and found.sample.mean < -found.sample.standard_error:
        return decision
    if decision.verdict == "no-gain" and is_settled(table, column):
        return decision
    if column.proof and len(found.rounds) < FEWEST_ROUNDS:
        return replace(column.proof, is_in_use=True, with_xtune=None)
    return replace(decision, verdict="unconfirmed", objection=None)


def _rounds_of(proof: Decision | None) -> int:
    return len(proof.measurement.pairs) if proof and proof.measurement else 0


def _is_proved(found: Comparison, sample: Sample, table: Table) -> bool:
    return sample.mean >= _LEAST_GAIN and sample.mean > found.margin(sample, table.risk_of_a_column)


def _rescues(found: Comparison, risk: float) -> bool:
    """Whether it answers where its opponent fails: by more than luck, or on the user's own seed."""
    if found.failures.finalist >= found.failures.baseline:
        return False
    return found.rescues_beyond_luck(risk) or any(run.job.permutation == 0 for run in found.rescues)


def _is_more_reliable(table: Table, found: Comparison) -> bool:
    if any(run.job.setting == table.baseline and run.outcome.status == "wrong" for run in table.faults):
        return True
    return bool(found.rescues) and found.failures.finalist < found.failures.baseline


def _is_refuted(table: Table, column: Column) -> bool:
    return any(run.job.setting == column.setting for run in table.faults)


def _likely_gain(column: Column, sample: Sample) -> float:
    """The rounds and the search's estimate, each weighed by its precision."""
    if column.estimate is None:
        return sample.mean
    of_search, of_rounds = column.estimate.doubt**-2, sample.standard_error**-2
    return (of_search * column.estimate.gain + of_rounds * sample.mean) / (of_search + of_rounds)


def _rests_on_cut_runs(table: Table, found: Comparison) -> bool:
    """A better gap at a time limit that xtune chose says nothing sure about the user's own solves."""
    if table.goal.solve_time is not None or _rescues(found, table.risk_of_a_column):
        return False
    was_cut = any(pair.before.has_met_time_limit or pair.after.has_met_time_limit for pair in found.pairs)
    return was_cut and not _is_proved(found, found.sure_sample, table)


def _is_shown(objection: Objection | None, found: Comparison, risk: float) -> bool:
    if objection is None:
        return False
    return objection in ("fails", "deadline") or _is_slower(found, risk)


def _is_slower(found: Comparison, risk: float) -> bool:
    """On a typical problem or in all, by more than luck."""
    if -found.sample.mean > found.margin(found.sample, risk):
        return True
    return found.lengthening > _LEAST_GAIN and found.lengthening > found.margin_of_lengthening(risk)


def _may_be_worse(found: Comparison) -> bool:
    return found.sample.mean < -_LEAST_GAIN or found.lengthening > _LEAST_GAIN


def _is_no_worse(decision: Decision, table: Table, found: Comparison) -> bool:
    if decision.is_worse or not found.has_ended_on_every_problem:
        return False
    if decision.verdict == "improved":
        return True
    return len(found.rounds) >= table.fewest_rounds and not _may_be_worse(found)


def _has_met_every_problem(table: Table, found: Comparison) -> bool:
    return _problems_met(found) == len(table.limits)


def _has_met_enough_problems(table: Table, found: Comparison) -> bool:
    """In a large set, a sample will do."""
    return _problems_met(found) >= min(len(table.limits), FEWEST_ROUNDS)


def _problems_met(found: Comparison) -> int:
    return len({run.job.problem for run, _ in found.rounds})


def _rounds_to_settle(decision: Decision, table: Table, found: Comparison) -> int:
    if decision.is_worse:
        return 0
    if decision.is_no_worse and decision.verdict != "unconfirmed":
        return 0
    # The rounds that follow are a second look, with half the risk.
    gain = max(abs(found.sample.mean), found.lengthening)
    if not found.pairs and decision.estimate:
        gain = decision.estimate.gain
    needed = found.sample.size_to_show(gain, table.risk_of_a_column / 2)
    return max(table.fewest_rounds, min(needed, MOST_ROUNDS))
