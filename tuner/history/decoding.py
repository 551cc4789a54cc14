"""Turns the JSON of today's format back into records."""

from collections.abc import Iterable
from typing import Any

from tuner.core.decision import Decision, Estimate, Failures, Measurement, Speedup, StoredPair
from tuner.core.records import Facts, Job, Outcome, Point, Run, Setting, as_setting
from tuner.history.records import Series, StoredControl, StoredProblem, StoredRace, Tuning


def setting_from(pairs: Iterable[Any]) -> Setting:
    """From a list of pairs, or a dict."""
    return as_setting(dict(pairs))


def entry_from(record: dict[str, Any]) -> Tuning | Series:
    """A record with races is a series."""
    record = dict(record, baseline=setting_from(record["baseline"]))
    record["problems"] = [StoredProblem(**each | {"facts": Facts(**each["facts"])}) for each in record["problems"]]
    record["controls"] = {name: StoredControl(**each) for name, each in record["controls"].items()}
    if "races" in record:
        record["leader"] = None if record["leader"] is None else setting_from(record["leader"])
        record["races"] = [StoredRace(**each) for each in record["races"]]
        return Series(**record)
    record["leaders"] = [(seconds, gain, setting_from(setting)) for seconds, gain, setting in record["leaders"]]
    record["decision"] = _decision_from(record["decision"])
    record["settings"] = {name: setting_from(pairs) for name, pairs in record.get("settings", {}).items()}
    return Tuning(**record)


def run_from(number: int, tuning: int, job: Job, outcome: dict[str, Any]) -> Run:
    """`outcome` is without the job's threads."""
    outcome["trace"] = tuple(map(Point._make, outcome["trace"]))
    return Run(number, tuning, job, Outcome(**outcome))


def _decision_from(record: dict[str, Any]) -> Decision:
    decoders: dict[str, Any] = {
        "finalist": setting_from,
        "measurement": _measurement_from,
        "estimate": Estimate._make,
        "failures": Failures._make,
        "with_xtune": _decision_from,
    }
    decoded = {name: decode(record[name]) for name, decode in decoders.items() if record.get(name) is not None}
    return Decision(**record | decoded)


def _measurement_from(record: dict[str, Any]) -> Measurement:
    decoded: dict[str, Any] = {
        "pairs": tuple(map(StoredPair._make, record["pairs"])),
        "own_order": tuple(map(StoredPair._make, record["own_order"])),
        "gain": Speedup(**record["gain"]),
        "speedup": record["speedup"] and Speedup(**record["speedup"]),
        "typical_seconds": tuple(record["typical_seconds"]),
        "slowest_seconds": tuple(record["slowest_seconds"]),
        "by_problem": {problem: Speedup(**each) for problem, each in record["by_problem"].items()},
    }
    return Measurement(**record | decoded)
