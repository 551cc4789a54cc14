"""What a tuning found. It follows from the history alone, so it can be worked out again."""

import math
import statistics
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from contextlib import closing
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from tuner.core.controls import needs_xtune, plain, without_xtune
from tuner.core.errors import InputError
from tuner.core.records import SOLVED, Match, Run, Setting, Value
from tuner.core.targets import TARGETS, Scorer
from tuner.history.records import Series, Tuning
from tuner.history.related import best_solved, faulty_runs, is_as_good, related_runs, reusable
from tuner.history.store import History, meant_folder
from tuner.verification.sequential_test import (
    GAIN_THAT_MATTERS,
    Speedup,
    combined,
)
from tuner.verification.verdict import MatchResult, Pair, decide, pair_up, still_stands


def played(tuning: Tuning, runs: Sequence[Run], with_xtune: bool = False) -> list[MatchResult]:
    """`runs` are the tuning's own. No others count, so that a match has the same figure wherever it is shown."""
    scorer = Scorer(TARGETS[tuning.target], tuning.maximise, tuning.limits, runs)
    matches = (
        each for each in tuning.matches if with_xtune == (needs_xtune(each.finalist) and not tuning.stands_alone)
    )
    return [MatchResult(tuning.number, match, runs, scorer) for match in matches]


def earlier_matches(history: History, tuning: Tuning, with_xtune: bool = False) -> list[MatchResult]:
    """Those of the tunings before this one that asked the same question, oldest first."""
    by_tuning, found = defaultdict(list), []
    for run in history.runs.values():
        by_tuning[run.tuning].append(run)
    for number, then in history.tunings.items():
        if number < tuning.number and then.question == tuning.question and not tuning.stands_alone:
            found += played(then, by_tuning[number], with_xtune)
    return found


def allowed_in(tuning: Tuning, history: History) -> Callable[[MatchResult], bool]:
    """Whether a match's finalist is within the tuning's --max-changes."""
    most = tuning.max_changes or math.inf
    return lambda each: len(history.tunings[each.tuning].changes(each.match.finalist)) <= most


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
    """The verdict of one tuning, with its runs, pairs and gain. Without `number`, it is the folder's present result.

    It is about the settings that the solver takes alone, or with `with_xtune` about those that need xtune.
    """

    def __init__(self, history: History, number: int | None = None, with_xtune: bool = False) -> None:
        self._asked, self.is_with_xtune = (history, number), with_xtune
        if history.latest is None:
            raise InputError(f"{history.folder}: the history holds no tuning.")
        if number is not None and number not in history.entries:
            raise InputError(f"{history.folder} has no tuning {number!r}. Its last is {history.latest.number}.")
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
        self.scorer = Scorer(self.target, tuning.maximise, tuning.limits, self.runs)
        self.baseline_is_wrong = any(run.job.setting == tuning.baseline for run in self.wrong_runs)
        inherited = None if with_xtune else tuning.inherited
        if inherited is not None and not still_stands(inherited, tuning.baseline, self.new_runs, self.scorer):
            inherited = None
        matches = earlier_matches(history, tuning, with_xtune), played(tuning, self.new_runs, with_xtune)
        if self.series:
            # Races have no matches, so their leader stands as an inherited setting does.
            matches, inherited = ([], []), _leader_of(self.series, with_xtune)
        decision = decide(tuning.baseline, *matches, faulty, inherited, allowed_in(tuning, history))
        self.verdict, self.finalist, self.links = decision.verdict, decision.finalist, decision.matches
        self.inherited = decision.finalist if decision.is_inherited else None
        self.finalist_is_wrong = any(run.job.setting == self.finalist for run in faulty)
        self.pairs = self.links[-1].pairs if self.links else []
        # An earlier tuning's pairs are read under that tuning's limits.
        self.pair_scorer = self.links[-1].scorer if self.links else self.scorer

    @cached_property
    def with_xtune(self) -> "TuningResult | None":
        """The result for a setting that needs xtune, where that gains more than this one's."""
        finalists = [match.finalist for tuning in self.tunings.values() for match in tuning.matches]
        leader = self.series.leader if self.series else None
        if self.is_with_xtune or not any(map(needs_xtune, [*finalists, leader])):
            return None
        other = TuningResult(*self._asked, with_xtune=True)
        is_ahead = other.series or other._expected_gain > GAIN_THAT_MATTERS * self._expected_gain
        return other if other.best and is_ahead else None

    @property
    def for_xtune(self) -> "TuningResult":
        """The one whose setting xtune's own solves use."""
        return self.with_xtune or self

    @property
    def _expected_gain(self) -> float:
        if self.best and self.gain:
            return self.gain.estimate
        return math.exp(self.unplayed.expected or 0.0) if self.unplayed else 1.0

    @property
    def was_stopped(self) -> bool:
        return self.tuning.state != "finished"

    @property
    def proof(self) -> list[MatchResult]:
        """The won matches, of this tuning or earlier ones, from the baseline to the recommended setting."""
        return self.links if self.verdict == "improved" else []

    @cached_property
    def extra_pairs(self) -> list[Pair]:
        """The finalist and the baseline on the file's own order, outside the proof."""
        pairs = (
            pair_up(self.links[-1].runs, self.tuning.baseline, self.finalist, self.pair_scorer) if self.links else []
        )
        return [pair for pair in pairs if pair.is_extra]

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
    def proof_threads(self) -> int:
        return (self.tunings[self.links[-1].tuning] if self.links else self.tuning).proof_threads

    @property
    def rests_on_cut_runs(self) -> bool:
        return any(link.rests_on_cut_runs for link in self.links)

    def runs_of(self, setting: Setting | None) -> list[Run]:
        return [run for run in self.runs if run.job.setting == setting]

    def baseline_value(self, control: str) -> Value:
        return dict(self.tuning.baseline).get(control, self.tuning.controls[control].default)

    @cached_property
    def unsolved_in_pairs(self) -> int:
        return sum(not self.pair_scorer.is_solved(run) for pair in self.pairs for run in (pair.baseline, pair.finalist))

    @cached_property
    def ranked_by(self) -> str:
        """What decided the comparison: "time", one of the measures, or "time, then" a measure."""
        measure = self.target.measure
        if not self.target.timed or measure is None:
            return measure or "time"
        runs = [run for pair in self.pairs for run in (pair.baseline, pair.finalist)]
        runs = [run for run in runs or self.runs if (score := self.pair_scorer.score(run)) and not score.censored]
        solved = sum(map(self.pair_scorer.is_solved, runs))
        return "time" if solved == len(runs) else f"time, then {measure}" if solved else measure

    @cached_property
    def gain(self) -> Speedup | None:
        """The finalist's advantage over the baseline in the target's score, on which the verdict rests."""
        return None if self.finalist_is_wrong else combined([link.gain() for link in self.links])

    @cached_property
    def speedup(self) -> Speedup | None:
        if self.ranked_by == "time" or self.gain is None:
            return self.gain
        return combined([link.gain(in_time=True) for link in self.links]) if self.ranked_by.startswith("time") else None

    @property
    def is_worse(self) -> bool:
        """Whether the runs show that the judged setting loses to the baseline. Options that fail do."""
        has_failed = self.finalist_is_wrong or any(run.job.setting == self.finalist for run in self.crashed_runs)
        is_slower = self.gain is not None and self.gain.high is not None and self.gain.high < 1
        return self.verdict == "no-gain" and (is_slower or (has_failed and self.tuning.is_comparison))

    @property
    def proof_runs(self) -> tuple[list[Run], list[Run]]:
        """The baseline's runs in pairs, and the finalist's."""
        before = [pair.baseline for link in self.links[:1] for pair in link.all_pairs]
        return before, [pair.finalist for link in self.links[-1:] for pair in link.all_pairs]

    @property
    def unplayed(self) -> Match | None:
        """Where the recommended setting rests on the search alone: its match, with what the search expects."""
        is_open = self.verdict == "unconfirmed" and not self.pairs and self.inherited is None
        own = (each for each in self.tuning.matches if is_open and each.finalist == self.finalist)
        return next((each for each in own if each.expected), None)

    @property
    def is_lower_bound(self) -> bool:
        """Whether the baseline was stopped in some pair, and the finalist in none."""
        links = self.links
        if not links or not all(link.scorer.is_solved(pair.finalist) for link in links for pair in link.pairs):
            return False
        return any(not links[0].scorer.is_solved(pair.baseline) for pair in links[0].pairs)

    @property
    def decisive_change(self) -> dict[str, Value]:
        """Where the baseline never finished: a change of the recommended setting that finished alone."""
        solved = {run.job.setting for run in self.runs if run.outcome.status in SOLVED}
        alone = (self.tuning.changes(setting) for setting in solved if self.tuning.baseline not in solved)
        return next((change for change in alone if len(change) == 1 and change.items() <= self.best.items()), {})

    @cached_property
    def typical_seconds(self) -> tuple[float | None, float | None]:
        """Of a solve with the baseline and with the finalist."""
        if not self.pairs:
            return typical_time(self.runs_of(self.tuning.baseline)), typical_time(self.runs_of(self.finalist))
        before = typical_time(pair.baseline for pair in self.links[0].pairs)
        if len(self.links) > 1 and before and self.speedup:
            return before, before / self.speedup.estimate
        return before, typical_time(pair.finalist for pair in self.pairs)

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
        results = []
        for problem in self.tuning.problems:
            pairs = [pair for link in self.links[-1:] for pair in link.all_pairs if pair.problem == problem.key]
            own_order = [pair for pair in self.extra_pairs if pair.problem == problem.key]
            if len(self.links) == 1 and self.tunings[self.links[0].tuning].proof_shuffle == "none":
                own_order = pairs
            links = self.links if pairs else []
            gain = combined([each.gain_on(problem.key) for each in links])
            results.append(ProblemResult(problem.name, problem.key, pairs, gain, own_order))
        return results


def _leader_of(series: Series, with_xtune: bool) -> Setting | None:
    """The solver alone gets what it can take of the leader."""
    if with_xtune or series.leader is None:
        return series.leader if needs_xtune(series.leader) else None
    rest = without_xtune(series.leader)
    return None if rest == series.baseline else rest


def typical_time(runs: Iterable[Run]) -> float | None:
    """The geometric mean. A stopped run counts with the time that it got."""
    seconds = [max(run.outcome.seconds, 1e-6) for run in runs if run.outcome.status != "crashed"]
    return statistics.geometric_mean(seconds) if seconds else None


def read_result(folder: Path, number: int | None = None) -> TuningResult:
    """Opens a folder's history, and works out one of its results."""
    with closing(History(meant_folder(folder))) as history:
        return TuningResult(history, number)
