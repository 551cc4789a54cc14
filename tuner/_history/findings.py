"""What a tuning found. It is worked out from the history alone, so it can be worked out again."""

import math
import statistics
from collections.abc import Callable, Iterable, Mapping
from contextlib import closing
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from tuner._core.errors import InputError
from tuner._core.records import SOLVED, Run, Setting, Value
from tuner._core.targets import TARGETS, Scorer
from tuner._history.proofs import Played, chain, combined, earlier_matches, played
from tuner._history.store import History
from tuner._history.tuning import Tuning
from tuner._verification.pairs import Pair, is_behind_without_pair, is_clearly_behind
from tuner._verification.verdict import FEWEST_PAIRS, GAIN_THAT_MATTERS, Speedup, Verdict, pairs_to_prove

# Below this share of wall time spent on a processor, runs were waiting for one.
_OVERLOAD = 0.8
# A search that used up its time on fewer other settings than this has compared nothing.
_FEWEST_RIVALS, _MOST_OF_THE_BUDGET = 4, 0.6
_SOLVES_FOR_A_VERDICT = 25


def related_runs(tuning: Tuning, tunings: Mapping[int, Tuning], runs: Iterable[Run]) -> list[Run]:
    """The runs of the same problems under the same solver version and fixed controls, on any machine."""
    problems = tuning.maximise
    alike = {number for number, other in tunings.items() if other.context == tuning.context}
    return [run for run in runs if run.tuning in alike and run.job.problem in problems]


def faulty_runs(tuning: Tuning, tunings: Mapping[int, Tuning], runs: Iterable[Run]) -> list[Run]:
    """The wrong and disputed answers on these problems, whatever the order, the start or the threads were."""
    problems = tuning.maximise
    alike = {
        number
        for number, other in tunings.items()
        # Format 1 judged answers by other rules.
        if other.context == tuning.context or (other.matches is not None and other.solving == tuning.solving)
    }
    return [run for run in runs if run.bars_its_setting and run.tuning in alike and run.job.problem in problems]


def reusable(tuning: Tuning, related: Iterable[Run]) -> list[Run]:
    kinds = {machine.partition(" @ ")[0] for machine in tuning.machines} if tuning.reuses else set()
    return [run for run in related if run.tuning < tuning.number and run.outcome.machine.partition(" @ ")[0] in kinds]


@dataclass(frozen=True)
class ProblemResult:
    name: str
    pairs: list[Pair]
    gain: Speedup | None
    own_order: Pair | None


class Findings:
    def __init__(self, history: History, number: int | None = None) -> None:
        if not history.tunings:
            raise InputError(f"{history.folder}: the history holds no tuning.")
        self.folder, self.tunings, self.all_runs = history.folder, dict(history.tunings), list(history.runs.values())
        if number is not None and number not in self.tunings:
            raise InputError(f"{history.folder} has no tuning {number!r}. Its last is {max(self.tunings)}.")
        self.tuning = tuning = self.tunings[number or max(self.tunings)]
        faulty = faulty_runs(tuning, self.tunings, self.all_runs)
        related = related_runs(tuning, self.tunings, self.all_runs)
        self.new_runs = [run for run in related if run.tuning == tuning.number]
        self.reused_runs = reusable(tuning, related)
        self.runs = self.reused_runs + self.new_runs
        self.wrong_runs = [run for run in faulty if run.outcome.status == "wrong"]
        self.disputed_runs = [run for run in faulty if run.outcome.status != "wrong"]
        self.crashed_runs = [run for run in self.new_runs if run.outcome.status == "crashed"]
        self.target = TARGETS[tuning.target]
        self.scorer = Scorer(self.target, tuning.maximise, tuning.limits, self.runs)
        self._barred = {run.job.setting for run in faulty}
        self.baseline_is_wrong = any(run.job.setting == tuning.baseline for run in self.wrong_runs)
        self.matches = played(tuning, self.new_runs, self.scorer)
        # The won matches, of this tuning or earlier ones, from the baseline to the recommended setting.
        self.proof = chain([*earlier_matches(history, tuning), *self.matches], tuning, self._barred)
        # The match that the verdict describes.
        self.inherited = None if self.proof else self._standing_inheritance()
        self.deciding = self.proof[-1] if self.proof else self._best_attempt()
        self.pairs, self.own_order = (self.deciding.pairs, self.deciding.as_used) if self.deciding else ([], [])
        self.finalist = self._finalist()
        self.finalist_is_wrong = self.finalist in self._barred
        # An earlier tuning's pairs are read under that tuning's limits.
        self.pair_scorer = self.deciding.scorer if self.deciding else self.scorer

    @property
    def was_stopped(self) -> bool:
        return self.tuning.state != "finished"

    @property
    def is_proved_earlier(self) -> bool:
        return bool(self.proof) and self.proof[-1].tuning is not self.tuning

    @cached_property
    def verdict(self) -> Verdict:
        if self.finalist is None or self.finalist_is_wrong:
            return "no-gain"
        verdict = self.deciding.verdict if self.deciding and self.inherited is None else "unconfirmed"
        # A baseline that gives wrong answers is never recommended over a setting that has given none.
        return "unconfirmed" if verdict == "no-gain" and self.baseline_is_wrong else verdict

    @property
    def recommended(self) -> Setting:
        return self.tuning.baseline if self.verdict == "no-gain" or self.finalist is None else self.finalist

    @property
    def best(self) -> dict[str, Value]:
        return self.tuning.changes(self.recommended)

    @property
    def options(self) -> dict[str, Value]:
        return self.tuning.options(self.recommended)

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
        return None if self.finalist_is_wrong else self._ratio(lambda pair: pair.gain)

    @cached_property
    def speedup(self) -> Speedup | None:
        if self.ranked_by == "time" or self.gain is None:
            return self.gain
        return self._ratio(lambda pair: pair.time_gain) if self.ranked_by.startswith("time") else None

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
        """Of a solve with the baseline and with the finalist. A stopped run counts with the time that it got."""
        if not self.pairs:
            runs = [
                [run for run in self.runs if run.job.setting == each] for each in (self.tuning.baseline, self.finalist)
            ]
            return _typical(runs[0]), _typical(runs[1])
        before = _typical(pair.baseline for pair in self.links[0].pairs)
        if len(self.links) > 1 and before and self.speedup:
            return before, before / self.speedup.estimate
        return before, _typical(pair.finalist for pair in self.pairs)

    @cached_property
    def by_problem(self) -> list[ProblemResult]:
        results = []
        for problem in self.tuning.problems:
            pairs = [pair for pair in self.pairs if pair.problem == problem.key]
            own_order = next((pair for pair in self.own_order if pair.problem == problem.key), None)
            links = self.links if pairs else []
            gain = combined([each.ratio([p.gain for p in each.pairs if p.problem == problem.key]) for each in links])
            results.append(ProblemResult(problem.name, pairs, gain, own_order))
        return results

    @cached_property
    def is_too_short(self) -> bool:
        """Whether the budget ended before any real comparison."""
        tuning = self.tuning
        if self.verdict == "improved" or self.was_stopped or tuning.budget is None or self.baseline_is_wrong:
            return False
        tried = {run.job.setting for run in self.runs} - {tuning.baseline}
        if not any(
            run.outcome.status in SOLVED or (run.outcome.objective, run.outcome.bound) != (None, None)
            for run in self.runs
        ):
            return True
        if self.verdict == "unconfirmed":
            return len(self.pairs) < FEWEST_PAIRS
        is_spent = tuning.seconds > _MOST_OF_THE_BUDGET * tuning.budget
        return is_spent and not self.pairs and not self.finalist_is_wrong and len(tried) < _FEWEST_RIVALS

    @property
    def seconds_to_settle(self) -> float | None:
        """A --time that would probably do: for `xtune run` if too short, else for `xtune compare` if unconfirmed."""
        tuning, (before, after) = self.tuning, self.typical_seconds
        if self.is_too_short:
            budget, solves = tuning.budget or 0.0, _SOLVES_FOR_A_VERDICT * math.sqrt(len(tuning.problems))
            is_known = any(run.job.setting == tuning.baseline and run.outcome.status in SOLVED for run in self.runs)
            solve = before if before and is_known else max(before or 0.0, budget / 2)
            return _rounded(max(solve * max(solves / tuning.jobs, _SOLVES_FOR_A_VERDICT / 2), 2 * budget) + 5)
        if self.verdict != "unconfirmed" or before is None:
            return None
        gains = [pair.gain for pair in self.pairs]
        needed = pairs_to_prove(statistics.fmean(gains), self.deciding.match, gains) if gains and self.deciding else 8
        # Beside the pairs: first timings, and the pair as the user will run it.
        rounds = math.ceil((max(needed, len(gains)) + 2 + len(tuning.problems)) / max(1, tuning.jobs)) + 1
        return _rounded(max(1.25 * (before + (after or before) + 0.04) * rounds, 8 * before) + 5)

    @property
    def links(self) -> list[Played]:
        return self.proof or ([self.deciding] if self.deciding else [])

    def _ratio(self, gain_of: Callable[[Pair], float]) -> Speedup | None:
        return combined([link.ratio([gain_of(pair) for pair in link.pairs]) for link in self.links])

    def _standing_inheritance(self) -> Setting | None:
        """The setting from a similar model, unless runs on this one speak against it."""
        setting = self.tuning.inherited
        if setting is None or setting in self._barred or any(run.job.setting == setting for run in self.crashed_runs):
            return None
        if any(each.match.finalist == setting and each.is_lost for each in self.matches):
            return None
        return None if is_clearly_behind(self.new_runs, self.tuning.baseline, setting, self.scorer) else setting

    def _best_attempt(self) -> Played | None:
        """Of the matches against the baseline, one whose finalist still leads, or else the last with a pair."""
        tried = [each for each in self.matches if each.match.opponent == self.tuning.baseline and each.pairs]
        if self.inherited is not None:
            tried = [each for each in tried if each.match.finalist == self.inherited]
        leading = [each for each in tried if each.verdict != "no-gain" and each.match.finalist not in self._barred]
        return (leading or tried)[-1] if tried else None

    def _finalist(self) -> Setting | None:
        """Without any pair, only a setting that clearly led the search counts."""
        tuning = self.tuning
        if self.deciding:
            return self.deciding.match.finalist
        if self.inherited is not None:
            return self.inherited
        if tuning.is_comparison or not tuning.leaders:
            return tuning.finalist
        _, gain, leader = tuning.leaders[-1]
        is_ahead = gain >= math.log(GAIN_THAT_MATTERS) or self.baseline_is_wrong
        if not is_ahead or leader == tuning.baseline:
            return None
        finalist = leader if tuning.finalist is None else tuning.finalist
        is_behind = is_behind_without_pair(self.new_runs, tuning.baseline, finalist, self.scorer)
        return None if is_behind and not self.baseline_is_wrong else finalist


def _typical(runs: Iterable[Run]) -> float | None:
    seconds = [max(run.outcome.seconds, 1e-6) for run in runs if run.outcome.status != "crashed"]
    return statistics.geometric_mean(seconds) if seconds else None


def _rounded(seconds: float) -> float:
    return float(f"{seconds:.2g}")


def read_findings(folder: Path, number: int | None = None) -> Findings:
    with closing(History(folder)) as history:
        return Findings(history, number)


def processor_share(runs: Iterable[Run]) -> float | None:
    """The share of the runs' wall time that they had a processor, if so low that the machine was overloaded."""
    timed = [run.outcome for run in runs if run.outcome.cpu_seconds]
    wall = sum(outcome.seconds for outcome in timed)
    share = sum(outcome.cpu_seconds for outcome in timed) / wall if wall > 3 else 1.0
    return share if share < _OVERLOAD else None
