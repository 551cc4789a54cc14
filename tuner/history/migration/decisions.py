"""The decisions of formats 1 to 5, which stored only their matches. A proof was a chain of them, across tunings."""

import itertools
import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from tuner.core.controls import needs_xtune
from tuner.core.decision import Decision, Estimate, Measurement, Objection, StoredPair, Verdict
from tuner.core.records import SOLVED, Run, Setting
from tuner.core.targets import TARGETS, Scorer, ranked_by, typical_time
from tuner.history.decoding import setting_from
from tuner.history.migration.matches import (
    LEAST_GAIN,
    Match,
    Pair,
    PlayedMatch,
    combined,
    is_clearly_behind,
    pair_up,
)
from tuner.history.records import Series, Tuning
from tuner.history.related import faults_among

# What is asked for an open result, whose own rules asked for a comparison.
_ROUNDS_TO_SETTLE = 8


class _Outcome(NamedTuple):
    verdict: Verdict
    finalist: Setting | None
    # For "improved", they lead from the baseline to the finalist.
    links: list[PlayedMatch]
    is_inherited: bool = False


def decide_as_then(
    entries: Mapping[int, Tuning | Series], runs: Mapping[int, Run], records: Mapping[int, dict[str, Any]]
) -> None:
    """Fills in the decision of each tuning that has one of these records."""
    tunings = {number: each for number, each in entries.items() if number in records and isinstance(each, Tuning)}
    played: list[PlayedMatch] = []
    for number, tuning in tunings.items():
        own = [run for run in runs.values() if run.tuning == number]
        scorer = _EarlierScorer(TARGETS[tuning.target], tuning.maximise, tuning.limits, own)
        played += [PlayedMatch(number, each, own, scorer) for each in _matches(records[number], tuning, own, scorer)]
        faults = faults_among(runs.values(), tuning, entries)
        inherited = _inherited(records[number], tuning, own, scorer)
        bearing = [each for each in played if _bears_on(each, tuning, tunings)]
        alone = [each for each in bearing if tuning.stands_alone or not needs_xtune(each.match.finalist)]
        helped = [each for each in bearing if not tuning.stands_alone and needs_xtune(each.match.finalist)]
        decision = _decision(_outcome(tuning, alone, faults, inherited), tuning, alone, faults, own, records)
        other = _decision(_outcome(tuning, helped, faults, None), tuning, helped, faults, own, records)
        is_ahead = other.verdict != "no-gain" and other.expected_gain > LEAST_GAIN * decision.expected_gain
        tuning.decision = replace(decision, with_xtune=other if is_ahead else None)


class _EarlierScorer(Scorer):
    """These formats took a run that had met a limit on solutions or nodes as unsolved."""

    def has_ended(self, run: Run) -> bool:
        return run.outcome.status in SOLVED


def _matches(record: dict[str, Any], tuning: Tuning, runs: Sequence[Run], scorer: Scorer) -> list[Match]:
    stored = record.get("matches") or []
    matches = [Match(**each | {side: setting_from(each[side]) for side in ("finalist", "opponent")}) for each in stored]
    if record.get("proof_shuffle") is not None:
        return matches
    # Before format 3, a setting that led the search was the finalist without a match too.
    matches = [each for each in matches if PlayedMatch(tuning.number, each, runs, scorer).pairs]
    _, lead, incumbent = tuning.leaders[-1] if tuning.leaders else (0, math.inf, tuning.baseline)
    finalist = incumbent if record.get("finalist") is None else setting_from(record["finalist"])
    if matches or finalist == tuning.baseline:
        return matches
    planned = record.get("planned_pairs", 0)
    match = Match(finalist, tuning.baseline, 0.35, 2, planned, 0.025)
    pairs = PlayedMatch(tuning.number, match, runs, scorer).pairs
    if not tuning.has_todays_checks and len(pairs) > 1:
        match = replace(match, spread=0.02, freedom=0, most_pairs=2)
        # Cutting a test short was a second chance at luck, so it needed a 99% interval.
        strict = PlayedMatch(tuning.number, replace(match, risk=0.005), runs, scorer)
        match = replace(match, can_prove=len(pairs) >= planned or strict.verdict == "improved")
    is_kept = pairs or tuning.is_comparison or lead >= math.log(LEAST_GAIN) or _is_baseline_wrong(tuning, runs)
    return [match] if is_kept else []


def _inherited(record: dict[str, Any], tuning: Tuning, runs: Sequence[Run], scorer: Scorer) -> Setting | None:
    """A setting from an earlier model, if the runs outside any match left it standing."""
    if record.get("inherited") is None:
        return None
    setting = setting_from(record["inherited"])
    has_crashed = any(run.job.setting == setting and run.outcome.status == "crashed" for run in runs)
    return None if has_crashed or is_clearly_behind(runs, tuning.baseline, setting, scorer) else setting


def _bears_on(played: PlayedMatch, tuning: Tuning, tunings: Mapping[int, Tuning]) -> bool:
    if played.tuning == tuning.number:
        return True
    return tunings[played.tuning].question == tuning.question and not tuning.stands_alone


def _outcome(
    tuning: Tuning, played: Sequence[PlayedMatch], faults: Collection[Run], inherited: Setting | None
) -> _Outcome:
    barred, own = {run.job.setting for run in faults}, [each for each in played if each.tuning == tuning.number]
    standing = [each for each in played if each.tuning == tuning.number or not each.rests_on_cut_runs]
    before = dict(tuning.baseline).items()
    allowed = [
        each
        for each in standing
        if len({name for name, _ in before ^ dict(each.match.finalist).items()}) <= (tuning.max_changes or math.inf)
    ]
    if proof := _chain(allowed, tuning.baseline, barred):
        whole = list(itertools.takewhile(lambda each: not each.rests_on_cut_runs, proof))
        return _Outcome("improved" if whole else "unconfirmed", (whole or proof)[-1].match.finalist, whole or proof)
    attempts = _attempts(own, tuning.baseline)
    if inherited is not None and inherited not in barred:
        judged = [each for each in attempts if each.match.finalist == inherited and each.pairs]
        if not any(each.is_lost for each in judged):
            rivals = _chain(own, inherited, barred) if judged else []
            finalist = rivals[-1].match.finalist if rivals else inherited
            return _Outcome("unconfirmed", finalist, judged[-1:] + rivals, is_inherited=True)
    sound = [each for each in attempts if each.match.finalist not in barred]
    if safe := [each for each in sound if each.is_safe] or (sound if _is_baseline_wrong(tuning, faults) else []):
        return _about("unconfirmed", safe)
    return _about("no-gain", [each for each in attempts if each.pairs or each.match.finalist in barred])


def _attempts(own: Sequence[PlayedMatch], baseline: Setting) -> list[PlayedMatch]:
    """Each finalist's last match against the baseline. Once there were pairs, the search's word no longer counted."""
    latest: dict[Setting, PlayedMatch] = {}
    for each in own:
        if each.match.opponent == baseline and (each.pairs or each.match.finalist not in latest):
            latest[each.match.finalist] = each
    return [each for each in latest.values() if each.pairs] or list(latest.values())


def _about(verdict: Verdict, attempts: Sequence[PlayedMatch]) -> _Outcome:
    if paired := [each for each in attempts if each.pairs]:
        return _Outcome(verdict, paired[-1].match.finalist, paired[-1:])
    return _Outcome(verdict, attempts[-1].match.finalist if attempts else None, [])


def _chain(played: Sequence[PlayedMatch], baseline: Setting, barred: Collection[Setting]) -> list[PlayedMatch]:
    """A later match that the proven setting lost against the baseline ended the proof."""
    links: list[PlayedMatch] = []
    for each in played:
        winners, match = [baseline, *(link.match.finalist for link in links)], each.match
        if each.verdict == "improved" and match.opponent in winners and match.finalist not in barred:
            links = [*links[: winners.index(match.opponent)], each]
        elif (match.opponent, match.finalist) == (baseline, winners[-1]) and each.ends_a_proof:
            links = []
    return links


def _is_baseline_wrong(tuning: Tuning, runs: Collection[Run]) -> bool:
    return any((run.job.setting, run.outcome.status) == (tuning.baseline, "wrong") for run in runs)


def _decision(
    outcome: _Outcome,
    tuning: Tuning,
    played: Sequence[PlayedMatch],
    faults: Collection[Run],
    own: Sequence[Run],
    records: Mapping[int, dict[str, Any]],
) -> Decision:
    verdict, finalist, links, is_inherited = outcome
    is_wrong = any(run.job.setting == finalist for run in faults)
    has_crashed = any(run.job.setting == finalist and run.outcome.status == "crashed" for run in own)
    measurement = _measurement(links, tuning, records) if links and not is_wrong else None
    objection: Objection | None = None
    if verdict == "no-gain" and (is_wrong or (has_crashed and tuning.is_comparison)):
        objection = "fails"
    elif verdict == "no-gain" and measurement and measurement.gain.estimate < 1:
        objection = "slower"
    elif verdict == "no-gain" and measurement and links[-1].lengthens_the_set:
        objection = "longer"
    is_slower = objection == "slower" and measurement is not None and (measurement.gain.high or 1) < 1
    expecting = (each.match for each in played if each.tuning == tuning.number and each.match.finalist == finalist)
    estimate = next((Estimate(match.expected, match.doubt) for match in expecting if match.expected), None)
    return Decision(
        verdict,
        finalist,
        measurement,
        None if is_inherited else estimate,
        objection=objection,
        is_worse=is_slower or (objection == "fails" and tuning.is_comparison),
        is_no_worse=verdict == "improved",
        rests_on_cut_runs=any(link.rests_on_cut_runs for link in links),
        is_in_use=is_inherited,
        rounds_to_settle=0 if verdict == "improved" or is_slower else _ROUNDS_TO_SETTLE,
    )


def _measurement(
    links: Sequence[PlayedMatch], tuning: Tuning, records: Mapping[int, dict[str, Any]]
) -> Measurement | None:
    first, last, gain = links[0], links[-1], combined(link.gain for link in links)
    if gain is None:
        return None
    ranking = ranked_by([run for pair in last.pairs for run in (pair.baseline, pair.finalist)], last.scorer)
    speedup = combined(link.time_gain for link in links) if ranking.startswith("time") else None
    speedup = gain if ranking == "time" else speedup
    before, after = typical_time(pair.baseline for pair in first.pairs), typical_time(p.finalist for p in last.pairs)
    has_finished = all(link.scorer.is_solved(pair.finalist) for link in links for pair in link.pairs)
    gains = {pair.problem: combined(link.gain_on(pair.problem) for link in links) for pair in last.all_pairs}
    own_order = [
        pair for pair in pair_up(last.runs, tuning.baseline, last.match.finalist, last.scorer) if pair.is_extra
    ]
    if len(links) == 1 and records[last.tuning].get("proof_shuffle") == "none":
        own_order = last.all_pairs
    is_held_out = all(records[link.tuning].get("held_out") for link in links)
    return Measurement(
        last.tuning,
        # The pairs of a chain's last match are not against the baseline.
        _stored(last.all_pairs) if len(links) == 1 else (),
        gain,
        speedup,
        ranking,
        is_lower_bound=has_finished and not all(first.scorer.is_solved(pair.baseline) for pair in first.pairs),
        typical_seconds=(before, before / speedup.estimate if speedup and len(links) > 1 else after),
        slowest_seconds=(
            max(pair.baseline.outcome.seconds for pair in first.all_pairs),
            max(pair.finalist.outcome.seconds for pair in last.all_pairs),
        ),
        by_problem={problem: each for problem, each in gains.items() if each},
        own_order=_stored(own_order),
        verified_on="unseen problems" if is_held_out else "unseen permutations",
    )


def _stored(pairs: Sequence[Pair]) -> tuple[StoredPair, ...]:
    return tuple(StoredPair(pair.baseline.number, pair.finalist.number, pair.gain) for pair in pairs)
