"""Brings the records of a history to today's format, as it is loaded. No other code knows of earlier formats.

A record stays on disk as its release wrote it, so a history may hold several formats. Each is told by its fields.

| Format | What came with it |
| --- | --- |
| 2 | A tuning has its matches. Before, it had one finalist, judged by Student's t test on the pairs alone. |
| 3 | A finalist needs a match, and the proof has its own kind of permutation. Races are stored, as a tuning. |
| 4 | Races are a series. A dimension has its weight. |
| 5 | A proof has its own threads. A series knows the proof that it leaves standing, and a control where it is set. |
"""

import math
from collections.abc import Sequence
from dataclasses import fields, replace
from itertools import pairwise, takewhile
from pathlib import Path
from typing import Any

from tuner.core.errors import Option
from tuner.core.paths import script_word
from tuner.core.records import Match, Run
from tuner.core.targets import TARGETS, Scorer
from tuner.core.times import seconds
from tuner.history.records import Series, Tuning
from tuner.verification.sequential_test import GAIN_THAT_MATTERS
from tuner.verification.verdict import MatchResult

# Format 1 believed no spread under the first. The second is what format 2 assumed without a match.
_LEAST_SPREAD, _USUAL_SPREAD = 0.02, 0.35


def migrated_record(record: dict[str, Any]) -> dict[str, Any]:
    """For the JSON of a tuning or a series."""
    for problem in record["problems"]:
        problem["facts"].pop("shape", None)
    record["dimensions"] = [[*each, 1.0][:5] for each in record["dimensions"]]
    if record.get("races") is None:
        record.pop("races", None)
        record.setdefault("proof_threads", record["threads"] or 0)
        if "fixed_by_method" not in record:
            _add_what_the_command_says(record)
        if record.get("matches") is None:
            record |= {"matches": [], "shuffle": "full", "has_todays_checks": False}
    elif "leader" not in record:
        known = {each.name for each in fields(Series)}
        record = {name: value for name, value in record.items() if name in known} | {"leader": record["finalist"]}
    return record


def _add_what_the_command_says(record: dict[str, Any]) -> None:
    """Before format 6, some of what the user had chosen stood only in the stored command line."""
    command = record["command"]
    words = list(pairwise(takewhile(lambda word: word != "--", command)))
    with_set = {value.partition("=")[0].lower() for flag, value in words if flag == "--set"}
    strategies = (name for name in record["fixed"] if record["controls"][name].get("role") == "strategy")
    record["fixed_by_method"] = [name for name in strategies if name.lower() not in with_set]
    record.setdefault("deadline", seconds(dict(words).get("--solve-time"), Option("solve_time")))
    if taken_over := record.pop("taken_over", None):
        record["notes"].append(f"Taken over from the last tuning: {'; '.join(taken_over)}.")
    for problem in record["problems"]:
        if problem.get("tool") == "script":
            problem["path"] = script_word(Path(command[2]))


def add_matches(tuning: Tuning, runs: Sequence[Run]) -> None:
    """Before format 3, a setting that led the search was the finalist without a match too. `runs` are the tuning's."""
    if tuning.proof_shuffle is not None:
        return
    tuning.proof_shuffle = tuning.shuffle
    scorer = Scorer(TARGETS[tuning.target], tuning.maximise, tuning.limits, runs)
    tuning.matches = [each for each in tuning.matches if MatchResult(tuning.number, each, runs, scorer).pairs]
    _, lead, incumbent = tuning.leaders[-1] if tuning.leaders else (0, math.inf, tuning.baseline)
    finalist = incumbent if tuning.finalist is None else tuning.finalist
    if tuning.matches or finalist == tuning.baseline:
        return
    match = Match(finalist, tuning.baseline, _USUAL_SPREAD, 2, tuning.planned_pairs, 0.025)
    pairs = MatchResult(tuning.number, match, runs, scorer).pairs
    if not tuning.has_todays_checks and len(pairs) > 1:
        match = replace(match, spread=_LEAST_SPREAD, freedom=0, most_pairs=2)
        # Cutting a test short is a second chance at luck, so it needed a 99% interval.
        strict = MatchResult(tuning.number, replace(match, risk=0.005), runs, scorer)
        match = replace(match, can_prove=len(pairs) >= tuning.planned_pairs or strict.verdict == "improved")
    is_baseline_wrong = any((run.job.setting, run.outcome.status) == (tuning.baseline, "wrong") for run in runs)
    if pairs or tuning.is_comparison or lead >= math.log(GAIN_THAT_MATTERS) or is_baseline_wrong:
        tuning.matches = [match]
