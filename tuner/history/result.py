"""A tuning's stored decision, with the runs that it rests on."""

import math
from contextlib import closing
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from tuner.core.controls import plain
from tuner.core.decision import Decision, Speedup, StoredPair, around
from tuner.core.errors import InputError
from tuner.core.records import SOLVED, Run, Setting, Value
from tuner.core.targets import TARGETS, Scorer, ranked_by, typical_time
from tuner.history.records import Series, Tuning
from tuner.history.related import best_solved, faulty_runs, is_as_good, related_runs, reusable
from tuner.history.store import History, meant_folder


class Pair(NamedTuple):
    """The baseline's run and the finalist's in one round, and the finalist's log gain in the target's score."""

    baseline: Run
    finalist: Run
    gain: float

    @property
    def problem(self) -> str:
        return self.baseline.job.problem


@dataclass(frozen=True)
class ProblemResult:
    """The finalist's pairs and gain on one problem of a set."""

    name: str
    key: str
    pairs: list[Pair]
    gain: Speedup | None
    # Those on the file's own order.
    own_order: list[Pair]


class TuningResult:
    """Without `number`, it is the folder's present result. `decision` takes the place of the tuning's own."""

    def __init__(self, history: History, number: int | None = None, decision: Decision | None = None) -> None:
        if history.latest is None:
            raise InputError(f"{history.folder}: the history holds no tuning.")
        if number is not None and number not in history.entries:
            raise InputError(f"{history.folder} has no tuning {number!r}. Its last is {history.latest.number}.")
        self._history, self._number, self.is_with_xtune = history, number, decision is not None
        self.folder, self.all_runs = history.folder, list(history.runs.values())
        self.tunings = {
            n: each.as_tuning() if isinstance(each, Series) else each for n, each in history.entries.items()
        }
        entry = history.entries[number or history.latest.number]
        # The folder's result is a proof for as long as the races after it leave it standing.
        self.races = entry if isinstance(entry, Series) else None
        if self.races and self.races.proof and number is None:
            entry = history.entries[self.races.proof]
        self.series, self.tuning = entry if isinstance(entry, Series) else None, self.tunings[entry.number]
        tuning = self.tuning
        faulty, related = faulty_runs(tuning, history), related_runs(tuning, history)
        self.decision = _unless_refuted(decision or tuning.decision, faulty)
        self.verdict, self.finalist = self.decision.verdict, self.decision.finalist
        self.measurement = self.decision.measurement
        self.best_run = best = None if self.series else best_solved(tuning, related)
        kept = (run for run in related if best and run.number in history.solutions and is_as_good(run, best))
        # Compressed.
        self.best_solution = next((history.solutions[run.number] for run in kept), None)
        self.new_runs = [run for run in related if run.tuning == tuning.number]
        self.reused_runs = reusable(tuning, related)
        self.runs = self.reused_runs + self.new_runs
        self.wrong_runs = [run for run in faulty if run.outcome.status == "wrong"]
        self.disputed_runs = [run for run in faulty if run.outcome.status != "wrong"]
        self.crashed_runs = [run for run in self.new_runs if run.outcome.status == "crashed"]
        self.target = TARGETS[tuning.target]
        self.baseline_is_wrong = any(run.job.setting == tuning.baseline for run in self.wrong_runs)
        is_refuted = any(run.job.setting == self.finalist for run in faulty)
        self.finalist_is_wrong = is_refuted and self.decision.objection == "fails"
        self.pairs = self._pairs(self.measurement.pairs) if self.measurement else []

    @cached_property
    def scorer(self) -> Scorer:
        return Scorer(self.target, self.tuning.maximise, self.tuning.limits, self.runs)

    @cached_property
    def pair_scorer(self) -> Scorer:
        """An earlier tuning's pairs are read under that tuning's limits."""
        runs = [run for pair in self.pairs for run in (pair.baseline, pair.finalist)]
        return Scorer(self.target, self.tuning.maximise, self.measured_in.limits, [*self.runs, *runs])

    @property
    def measured_in(self) -> Tuning:
        """The tuning that has played the rounds."""
        return self.tunings[self.measurement.tuning] if self.measurement else self.tuning

    @cached_property
    def rounds(self) -> list[dict[Setting, Run]]:
        """The table behind the figures. Earlier releases have stored only the finalist's pairs."""
        runs = [[self._history.runs[number] for number in each] for each in self.measured_in.rounds]
        runs = runs or [[pair.baseline, pair.finalist] for pair in self.pairs]
        return [{run.job.setting: run for run in each} for each in runs]

    @cached_property
    def with_xtune(self) -> "TuningResult | None":
        """The result for a setting that needs xtune, where that gains more than this one's."""
        if self.decision.with_xtune is None:
            return None
        return TuningResult(self._history, self._number, self.decision.with_xtune)

    @property
    def for_xtune(self) -> "TuningResult":
        """The one whose setting xtune's own solves use."""
        return self.with_xtune or self

    @property
    def is_in_the_files(self) -> bool:
        """Whether the folder's result files are of this tuning. One that was killed wrote none."""
        ended = [each.number for each in self.tunings.values() if each.state != "running"]
        if not ended:
            return self.tuning.number == max(self.tunings)
        latest = self._history.entries[ended[-1]]
        shown = latest.proof if isinstance(latest, Series) and latest.proof else latest.number
        return self.tuning.number == shown

    @property
    def was_stopped(self) -> bool:
        return self.tuning.state != "finished"

    @property
    def recommended(self) -> Setting:
        return self.tuning.baseline if self.verdict == "no-gain" or self.finalist is None else self.finalist

    @property
    def best(self) -> dict[str, Value]:
        return self.tuning.changes(self.recommended)

    @property
    def options(self) -> dict[str, Value]:
        """For the solver itself."""
        return plain(self.all_options)

    @property
    def all_options(self) -> dict[str, Value]:
        return self.tuning.options(self.recommended)

    @property
    def is_as_before(self) -> bool:
        """Whether it recommends the setting that the folder had before."""
        return bool(self.best) and self.options == self.tuning.previous_options

    def runs_of(self, setting: Setting | None) -> list[Run]:
        return [run for run in self.runs if run.job.setting == setting]

    def baseline_value(self, control: str) -> Value:
        return dict(self.tuning.baseline).get(control, self.tuning.controls[control].default)

    @cached_property
    def ranked_by(self) -> str:
        """What decided the comparison: "time", one of the measures, or "time, then" a measure."""
        return self.measurement.ranked_by if self.measurement else ranked_by(self.runs, self.scorer)

    @property
    def gain(self) -> Speedup | None:
        """The finalist's advantage over the baseline in the target's score, on which the verdict rests."""
        return self.measurement.gain if self.measurement else None

    @property
    def speedup(self) -> Speedup | None:
        return self.measurement.speedup if self.measurement else None

    @property
    def estimate(self) -> Speedup | None:
        """Where no round has measured the finalist: what the search expects, and how far that is likely to be off."""
        if self.measurement or (found := self.decision.estimate) is None or math.isinf(found.doubt):
            return None
        return around(found.gain, 2 * found.doubt, 0)

    @property
    def is_worse(self) -> bool:
        return self.decision.is_worse

    @property
    def is_lower_bound(self) -> bool:
        return self.measurement is not None and self.measurement.is_lower_bound

    @property
    def decisive_change(self) -> dict[str, Value]:
        """Where the baseline never finished: a change of the recommended setting that finished alone."""
        solved = {run.job.setting for run in self.runs if run.outcome.status in SOLVED}
        alone = (self.tuning.changes(setting) for setting in solved if self.tuning.baseline not in solved)
        return next((change for change in alone if len(change) == 1 and change.items() <= self.best.items()), {})

    @cached_property
    def typical_seconds(self) -> tuple[float | None, float | None]:
        """Of a solve with the baseline and with the finalist."""
        if self.measurement:
            return self.measurement.typical_seconds
        return self.typical_time_of(self.tuning.baseline), self.typical_time_of(self.finalist)

    def typical_time_of(self, setting: Setting | None) -> float | None:
        runs = [run for run in self.runs_of(setting) if run.outcome.status != "crashed"]
        return typical_time(runs) if runs else None

    @property
    def peak_memory(self) -> tuple[int | None, int | None]:
        """In bytes, with the baseline and with the finalist."""
        before, after = (
            max((run.outcome.memory for run in self.runs if run.job.setting == setting), default=None)
            for setting in (self.tuning.baseline, self.finalist)
        )
        return before, after

    @cached_property
    def by_problem(self) -> list[ProblemResult]:
        gains = self.measurement.by_problem if self.measurement else {}
        own_order = self._pairs(self.measurement.own_order) if self.measurement else []
        return [
            ProblemResult(
                problem.name,
                problem.key,
                [pair for pair in self.pairs if pair.problem == problem.key],
                gains.get(problem.key),
                [pair for pair in own_order if pair.problem == problem.key],
            )
            for problem in self.tuning.problems
        ]

    def _pairs(self, stored: tuple[StoredPair, ...]) -> list[Pair]:
        runs = self._history.runs
        return [Pair(runs[each.baseline], runs[each.finalist], each.gain) for each in stored]


def _unless_refuted(decision: Decision, faulty: list[Run]) -> Decision:
    """No later rule judges a decision again, but a later run can prove an answer of its setting wrong."""
    helped = decision.with_xtune and _unless_refuted(decision.with_xtune, faulty)
    if helped and helped.verdict == "no-gain":
        helped = None
    if decision.verdict != "no-gain" and any(run.job.setting == decision.finalist for run in faulty):
        return Decision(finalist=decision.finalist, objection="fails", is_worse=True, with_xtune=helped)
    return replace(decision, with_xtune=helped)


def read_result(folder: Path, number: int | None = None) -> TuningResult:
    """Opens a folder's history, and gives one of its results."""
    with closing(History(meant_folder(folder))) as history:
        return TuningResult(history, number)


def read_tuning(folder: Path, number: int | None = None) -> TuningResult:
    """The same, where a benchmark will not do."""
    result = read_result(folder, number)
    if result.tuning.is_benchmark:
        raise InputError(f"{folder} holds a benchmark, which recommends no setting. Its runs are in runs.csv.")
    return result
