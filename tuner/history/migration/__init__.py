"""Brings the records of a history to today's format, as it is loaded. No other code knows of earlier formats.

A record stays on disk as its release wrote it, so a history may hold several formats. Each is told by its fields.

| Format | What came with it |
| --- | --- |
| 2 | A tuning has its matches. Before, it had one finalist, judged by Student's t test on the pairs alone. |
| 3 | A finalist needs a match, and the proof has its own kind of permutation. Races are stored, as a tuning. |
| 4 | Races are a series. A dimension has its weight. |
| 5 | A proof has its own threads. A series knows the proof that it leaves standing, and a control where it is set. |
| 6 | A tuning has rounds, and stores its decision. For the earlier ones, `decisions` works that out by their rules. |
"""

from collections.abc import Mapping
from dataclasses import fields
from itertools import pairwise, takewhile
from pathlib import Path
from typing import Any

from tuner.core.errors import Option
from tuner.core.paths import script_word
from tuner.core.records import Run
from tuner.core.times import seconds
from tuner.history.records import Series, Tuning


def migrated_record(record: dict[str, Any]) -> dict[str, Any]:
    """For the JSON of a tuning or a series. A tuning's decision follows with `add_decisions`."""
    if "decision" in record:
        return record
    for problem in record["problems"]:
        problem["facts"].pop("shape", None)
    record["dimensions"] = [[*each, 1.0][:5] for each in record["dimensions"]]
    if record.get("races") is not None:
        for race in record["races"]:
            race.pop("warm_won", None)
        return _known_to(Series, {"leader": record.get("finalist")} | record)
    record.setdefault("proof_threads", record["threads"] or 0)
    if record.get("matches") is None:
        record |= {"shuffle": "full", "has_todays_checks": False}
    record["proof_shuffle"] = record.get("proof_shuffle") or record.get("shuffle", "swaps")
    _add_what_the_command_says(record)
    return _known_to(Tuning, record | {"decision": {}})


def migrated_outcome(outcome: dict[str, Any]) -> dict[str, Any]:
    """For the JSON of a run."""
    outcome.pop("warm", None)
    return {"threads": 1} | outcome


def add_decisions(
    entries: Mapping[int, Tuning | Series], runs: Mapping[int, Run], records: Mapping[int, dict[str, Any]]
) -> None:
    """Gives each tuning of an earlier format the decision of its release. `records` are the tunings' as stored."""
    earlier = {number: record for number, record in records.items() if "decision" not in record}
    if earlier:
        # It needs SciPy, which a solve with a folder of today's format does without.
        from tuner.history.migration.decisions import decide_as_then

        decide_as_then(entries, runs, earlier)


def _known_to(kind: type[Tuning | Series], record: dict[str, Any]) -> dict[str, Any]:
    known = {each.name for each in fields(kind)}
    return {name: value for name, value in record.items() if name in known}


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
