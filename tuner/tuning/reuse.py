"""What a tuning takes from its folder's history, and what a comparison gives back to the folder that it judges."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable
from contextlib import closing, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from tuner.config.configuration import Config
from tuner.core.controls import needs_xtune
from tuner.core.errors import Message, TunerError
from tuner.core.paths import HISTORY_FILE, command_line
from tuner.core.records import SOLVED, Run, Setting, as_setting
from tuner.events import Listener, Stored
from tuner.history.folder import locked, write_log
from tuner.history.records import Series, Tuning, entry_of
from tuner.history.related import faulty_runs, is_similar, related_runs, reusable
from tuner.history.result import TuningResult, allowed_in, earlier_matches
from tuner.history.store import History
from tuner.methods.priors import PastRun
from tuner.search.goal import Goal
from tuner.verification.cross_check import CrossCheck
from tuner.verification.verdict import decide

# Reading is paid from the budget, so only the newest few histories of moderate size are read.
_MOST_FOLDERS, _MOST_BYTES = 8, 20e6
_MOST_PROBLEMS, _FEWEST_RUNS, _MOST_RUNS = 3, 6, 150
_LARGE_SET = 6


def use_history(goal: Goal, tuning: Tuning, history: History, cross_check: CrossCheck) -> tuple[Goal, list[Run]]:
    """The goal with all that the history adds to it, and the runs that are reused. Also fills in the tuning."""
    for run in related_runs(tuning, history):
        # A killed tuning may have stored a run without getting to the runs that it refutes.
        for wrong in cross_check.review(run):
            history.correct(wrong)
    runs = history.runs.values()
    faults = faulty_runs(tuning, history)
    proof, with_xtune = (
        decide(tuning.baseline, earlier_matches(history, tuning, each), [], faults, None, allowed_in(tuning, history))
        for each in (False, True)
    )
    for link in (*proof.matches[-1:], *with_xtune.matches[-1:]):
        # An earlier method may have had other controls.
        tuning.controls = history.tunings[link.tuning].controls | tuning.controls
    if not (proof.matches or tuning.is_comparison):
        inherit(history, tuning)
    if not tuning.is_comparison:
        # The slowest problems decide the tail, so the search must see them all.
        tuning.held_out = held_out(list(goal.maximise), runs) if goal.aggregate == "mean" else []
    last = TuningResult(history) if isinstance(history.latest, Tuning) and not tuning.is_comparison else None
    if last and last.best and _is_same_family(last.tuning, tuning):
        tuning.previous, tuning.previous_options = last.tuning.number, last.options
    tuning.past_runs = past_runs(history, tuning) if goal.prior_data else ()
    # A proof on other threads stands until it is made again on these.
    links = (*proof.matches, *with_xtune.matches)
    is_as_now = all(history.tunings[link.tuning].proof_threads == tuning.proof_threads for link in links)
    goal = replace(
        goal,
        tuning=tuning.number,
        proven=proof.finalist if is_as_now else None,
        proven_with_xtune=with_xtune.finalist if is_as_now and not tuning.is_comparison else None,
        inherited=_used_in_solves(history, tuning, last) or tuning.inherited or proof.finalist,
        # An LP's setting meets its rivals in the opening race.
        standing=None if goal.algorithms or tuning.is_comparison else tuning.inherited if is_as_now else proof.finalist,
        barred=frozenset(run.job.setting for run in faults),
        held_out=tuple(tuning.held_out),
        used_permutations=goal.used_permutations | {run.job.permutation for run in runs},
        past_runs=tuning.past_runs,
    )
    return goal, reusable(tuning, related_runs(tuning, history))


def _used_in_solves(history: History, tuning: Tuning, last: TuningResult | None) -> Setting | None:
    """The leader of the folder's races, or a setting of its last tuning that needs xtune."""
    if (latest := history.latest) is None or latest.solver != tuning.solver:
        return None
    if isinstance(latest, Series):
        return latest.leader
    return last.with_xtune.recommended if last and last.with_xtune else None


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
        others = [path for path in own.folder.parent.glob(f"*/{HISTORY_FILE}") if path.parent != own.folder]
        newest = sorted(others, key=lambda path: -path.stat().st_mtime)[:_MOST_FOLDERS]
        for folder in (path.parent for path in newest if path.stat().st_size < _MOST_BYTES):
            found += _in_folder(folder, tuning)
    return tuple(tuple(runs[-_MOST_RUNS:]) for runs in found if len(runs) >= _FEWEST_RUNS)[:_MOST_PROBLEMS]


def inherit(history: History, tuning: Tuning) -> None:
    """Gives the tuning the changes that stand from the folder's latest tuning of this family of models."""
    family = [then for then in history.tunings.values() if _is_same_family(then, tuning)]
    if not family:
        return
    found = TuningResult(history, family[-1].number)
    if found.proof:
        setting, number = found.recommended, found.proof[-1].tuning
    elif found.inherited is not None:
        is_own = found.inherited != found.tuning.inherited
        setting, number = found.inherited, found.tuning.number if is_own else found.tuning.inherited_from
    else:
        return
    controls = found.tuning.controls | tuning.controls
    changes = {name: value for name, value in found.tuning.changes(setting).items() if name not in tuning.fixed}
    values = dict(tuning.baseline) | changes
    setting = as_setting({name: value for name, value in values.items() if value != controls[name].default})
    if setting != tuning.baseline and len(changes) <= (tuning.max_changes or math.inf):
        tuning.inherited, tuning.inherited_from, tuning.controls = setting, number, controls


def _is_same_family(then: Tuning, now: Tuning) -> bool:
    is_alike = any(is_similar(old.facts, new.facts) for old in then.problems for new in now.problems)
    return is_alike and (then.solver, then.relax, then.target) == (now.solver, now.relax, now.target)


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


def _folders(config: Config, own: Path | None) -> list[Path]:
    """The one that holds the options file, and the one that a tuning would write to."""
    options = config.flags.options
    folders = [Path(options).parent] if isinstance(options, str | Path) else []
    folders.append(config.flags.folder(config.default_name))
    return [
        folder
        for folder in dict.fromkeys(folders)
        if (folder / HISTORY_FILE).is_file() and not (own and folder.samefile(own))
    ]


def use_folder(config: Config, tuning: Tuning, comparison: History) -> set[int]:
    """Copies the known wrong answers into the comparison's history. Gives the permutations that are used up."""
    used = set()
    for folder in _folders(config, comparison.folder):
        # A damaged history is that folder's own affair.
        with suppress(TunerError), closing(History(folder)) as history:
            used |= {run.job.permutation for run in history.runs.values()}
            for run in faulty_runs(tuning, history):
                then = entry_of(history.entry_of(run), number=(number := comparison.next_number))
                comparison.save(Tuning(**then, target=tuning.target, proof_shuffle="none"))
                comparison.add(number, run.job, run.outcome, "")
    return used


def record_comparison(
    config: Config, comparison: History, found: TuningResult, note: Callable[[str], None], emit: Listener
) -> None:
    """Won or lost, it goes to the folder whose finalist it judged."""
    if not (found.pairs or any(run.bars_its_setting for run in found.new_runs)):
        return
    for folder in _folders(config, comparison.folder):
        try:
            if after := _record(folder, comparison, found, note, emit, config.flags.solve_time is not None):
                after = after.for_xtune if needs_xtune(found.finalist) else after
                kept = after.links and after.links[-1].tuning != after.tuning.number
                verdict = after.verdict + (f", with the figure of tuning {after.links[-1].tuning}" if kept else "")
                note(f"This judges the leader of {folder}, and is recorded there. Its verdict is now {verdict}.")
                return
        except TunerError as error:
            note(Message("The result could not be recorded: ", error.message))


def _record(
    folder: Path,
    comparison: History,
    found: TuningResult,
    note: Callable[[str], None],
    emit: Listener,
    has_own_limit: bool,
) -> TuningResult | None:
    tuning = found.tuning
    with locked(folder, command_line(tuning.command)), closing(History(folder)) as history:
        if not history.entries:
            return None
        before = TuningResult(history)
        if (latest := before.tuning).stands_alone:
            return None
        is_same = latest.question == tuning.question
        if before.series:
            is_same = latest.setup == tuning.setup and found.target.timed
        # Where nothing is recommended, any setting of the search may be the one that the user was told to check.
        is_tried = before.verdict == "no-gain" and bool(before.runs_of(found.finalist))
        if not is_same or not (found.finalist in (before.finalist, before.for_xtune.finalist) or is_tried):
            if before.best and before.best.items() <= tuning.options(found.finalist or ()).items():
                note(f"{folder} has this setting for other problems, options or aims, so its own figure stays.")
            return None
        if not (found.finalist_is_wrong or _has_same_limits(before, found, has_own_limit)):
            note(f"Its runs had another time limit than those of {folder}, so the result there stays as it is.")
            return None
        # The report goes on describing the search that found the setting.
        kept = ("fixed", "method", "method_text", "dimensions", "inherited", "inherited_from", "past_runs")
        changes: dict[str, Any] = {name: getattr(latest, name) for name in kept}
        changes["controls"] = latest.controls | tuning.controls
        history.save(replace(tuning, number=(number := history.next_number), reuses=True, trials=None, **changes))
        for run in found.new_runs:
            stored = history.add(number, run.job, run.outcome, log := comparison.log(run.number))
            write_log(folder, stored.number, log)
        emit(Stored(after := TuningResult(history)))
    return after


def _has_same_limits(before: TuningResult, found: TuningResult, has_own_limit: bool) -> bool:
    """Or limits that make no difference: no run has met them, or only the baseline has, for want of budget."""
    then, now = before.tuning.limits, found.tuning.limits
    if all(math.isclose(limit, then.get(problem, 0.0), rel_tol=1e-3) for problem, limit in now.items()):
        return True
    was_met = any(run.outcome.status == "limit" for pair in found.pairs for run in (pair.baseline, pair.finalist))
    is_bound = found.verdict == "improved" and found.is_lower_bound and not has_own_limit
    return (before.ranked_by == "time" or before.is_lower_bound) and (is_bound or not was_met)
