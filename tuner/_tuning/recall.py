"""What a tuning takes from earlier ones: runs, proofs and wrong answers from its folder, and from similar problems
runs that sharpen the prior and a proven setting to try first.
"""

import math
from collections import defaultdict
from collections.abc import Iterable
from contextlib import closing, suppress
from dataclasses import replace
from pathlib import Path

from tuner._core.errors import TunerError
from tuner._core.knowledge import PastRun
from tuner._core.records import SOLVED, Run, Setting, as_setting
from tuner._history.findings import Findings
from tuner._history.matches import allowed_in, earlier_matches
from tuner._history.related import faulty_runs, is_similar, related_runs, reusable
from tuner._history.series import Series
from tuner._history.store import FILE_NAME, History
from tuner._history.tuning import Tuning
from tuner._search.goal import Goal
from tuner._verification.cross_check import CrossCheck
from tuner._verification.decision import decide

# Reading is paid from the budget, so only the newest few histories of moderate size are read.
_MOST_FOLDERS, _MOST_BYTES = 8, 20e6
_MOST_PROBLEMS, _FEWEST_RUNS, _MOST_RUNS = 3, 6, 150
_LARGE_SET = 6


def recall(goal: Goal, tuning: Tuning, history: History, cross_check: CrossCheck) -> tuple[Goal, list[Run]]:
    """The goal with all that the history adds to it, and the runs that are reused. Also fills in the tuning."""
    for run in related_runs(tuning, history):
        # A killed tuning may have stored a run without getting to the runs that it refutes.
        for wrong in cross_check.review(run):
            history.correct(wrong)
    runs = history.runs.values()
    faults = faulty_runs(tuning, history)
    proof = decide(
        tuning.baseline, earlier_matches(history, tuning), [], faults, is_allowed=allowed_in(tuning, history)
    )
    if proof.matches:
        # An earlier method may have had other controls.
        tuning.controls = history.tunings[proof.matches[-1].tuning].controls | tuning.controls
    elif not tuning.is_comparison:
        inherit(history, tuning)
    if not tuning.is_comparison:
        tuning.held_out = held_out(list(goal.maximise), runs)
    tuning.past_runs = past_runs(history, tuning) if goal.knowledge else ()
    goal = replace(
        goal,
        tuning=tuning.number,
        proven=proof.finalist,
        inherited=_leading_in_races(history, tuning) or tuning.inherited,
        barred=frozenset(run.job.setting for run in faults),
        held_out=tuple(tuning.held_out),
        used_permutations=goal.used_permutations | {run.job.permutation for run in runs},
        past_runs=tuning.past_runs,
    )
    return goal, reusable(tuning, related_runs(tuning, history))


def _leading_in_races(history: History, tuning: Tuning) -> Setting | None:
    latest = history.latest
    return latest.leader if isinstance(latest, Series) and latest.solver == tuning.solver else None


def held_out(problems: list[str], stored: Iterable[Run]) -> list[str]:
    """In a large set, the third that only the verification runs: every third from the last, if never searched."""
    if len(problems) < _LARGE_SET:
        return []
    searched = {run.job.problem for run in stored if run.job.phase != "verify"}
    preferred = dict.fromkeys(problems[::-3] + problems[::-1])
    chosen = [problem for problem in preferred if problem not in searched][: len(problems) // 3]
    return chosen if len(chosen) > 1 else []


def past_runs(own: History, tuning: Tuning) -> tuple[tuple[PastRun, ...], ...]:
    if own.folder is None or not tuning.reuses:
        return ()
    found = [_of_races(own, tuning), *_runs_by_problem(own, tuning)]
    with suppress(OSError):
        others = [path for path in own.folder.parent.glob(f"*/{FILE_NAME}") if path.parent != own.folder]
        newest = sorted(others, key=lambda path: -path.stat().st_mtime)[:_MOST_FOLDERS]
        for folder in (path.parent for path in newest if path.stat().st_size < _MOST_BYTES):
            found += _in_folder(folder, tuning)
    return tuple(tuple(runs[-_MOST_RUNS:]) for runs in found if len(runs) >= _FEWEST_RUNS)[:_MOST_PROBLEMS]


def inherit(history: History, tuning: Tuning) -> None:
    """Gives the tuning the changes that stand from the folder's latest tuning of this family of models."""
    family = [then for then in history.tunings.values() if _is_same_family(then, tuning)]
    if not family:
        return
    found = Findings(history, family[-1].number)
    if found.proof:
        setting, number = found.recommended, found.proof[-1].tuning
    elif found.inherited is not None:
        setting, number = found.inherited, found.tuning.inherited_from
    else:
        return
    controls = found.tuning.controls | tuning.controls
    changes = {name: value for name, value in found.tuning.changes(setting).items() if name not in tuning.fixed}
    values = dict(tuning.baseline) | changes
    setting = as_setting({name: value for name, value in values.items() if value != controls[name].default})
    if setting != tuning.baseline and len(changes) <= (tuning.max_changes or math.inf):
        tuning.inherited, tuning.inherited_from, tuning.controls = setting, number, controls


def _is_same_family(then: Tuning, now: Tuning) -> bool:
    return (then.solver, then.relax, then.target) == (now.solver, now.relax, now.target) and all(
        any(is_similar(old.facts, new.facts) for old in then.problems) for new in now.problems
    )


def _of_races(history: History, tuning: Tuning) -> list[PastRun]:
    """Each day's model differs, so a racer's time counts relative to the winner's."""
    found = []
    for then in history.series:
        for race in then.races if (then.solver, then.relax) == (tuning.solver, tuning.relax) else ():
            for run in (history.runs[number] for number in race.runs if race.winner is not None):
                if run.outcome.status in {*SOLVED, "capped"} and not (run.outcome.warm or race.warm_won):
                    seconds = math.log(max(run.outcome.seconds, 1e-3) / max(race.seconds, 1e-3))
                    found.append((run.job.setting, seconds, run.outcome.status == "capped"))
    return found


def _in_folder(folder: Path, tuning: Tuning) -> list[list[PastRun]]:
    """A damaged history is that folder's own affair."""
    with suppress(TunerError), closing(History(folder)) as history:
        return _runs_by_problem(history, tuning, is_own=False)
    return []


def _runs_by_problem(history: History, tuning: Tuning, is_own: bool = True) -> list[list[PastRun]]:
    """Newest first. Times from different tunings are not compared, so each is a list of its own."""
    similar = {
        (then.number, problem.key)
        for then in history.tunings.values()
        for problem in then.problems
        if (then.solver, then.relax) == (tuning.solver, tuning.relax)
        and not (is_own and then.context == tuning.context and problem.key in tuning.maximise)
        and problem.key not in tuning.held_out
        and any(is_similar(problem.facts, each.facts) for each in tuning.problems)
    }
    runs = defaultdict(list)
    for run in history.runs.values():
        status = run.outcome.status
        if (run.tuning, run.job.problem) in similar and status in {*SOLVED, "capped"} and not run.job.is_extra:
            seconds = math.log(max(run.outcome.seconds, 1e-3))
            runs[run.tuning, run.job.problem].append((run.job.setting, seconds, status == "capped"))
    return [runs[key] for key in sorted(runs, reverse=True) if not all(capped for _, _, capped in runs[key])]
