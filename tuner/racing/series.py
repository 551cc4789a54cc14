"""Adds a race to its folder's series."""

from collections.abc import Sequence
from contextlib import closing
from dataclasses import replace
from pathlib import Path

from tuner.config.plan import Plan
from tuner.core.records import Outcome, Run, Setting
from tuner.core.results import RunOutput
from tuner.events import Listener, Stored
from tuner.history.folder import (
    RACE_COMMAND,
    clear_results,
    locked,
    open_receipts,
    refuse_foreign_files,
    remove_logs,
    write_log,
)
from tuner.history.records import DAILY_TERMS, Entry, Series, StoredRace, entry_of
from tuner.history.result import TuningResult
from tuner.history.store import History
from tuner.racing.portfolio import model_of, next_leader, with_basis
from tuner.solvers import get_solver

# Beyond the first number of races, one keeps only its line in the report. Beyond the second, it goes.
_KEPT_WHOLE, _KEPT = 60, 1000
# One race is luck. A proof ends when the baseline has won so many more of the latest ones than the proven setting.
_WINS_AGAINST_A_PROOF, _RACES_THAT_COUNT = 3, 30


def record(
    folder: Path,
    plan: Plan,
    racers: Sequence[tuple[Run, RunOutput]],
    winner: Run | None,
    answer: Outcome,
    emit: Listener,
    discards: bool = False,
) -> None:
    """The first racer is the setting that has led so far."""
    refuse_foreign_files(folder)
    with locked(folder, RACE_COMMAND), closing(History(folder, create=True)) as history:
        open_receipts(folder)
        if discards:
            clear_results(folder, history.runs)
            history.discard()
        runs, today, before = [run for run, _ in racers], plan.tuning, history.latest
        shown = before.proof if isinstance(before, Series) else before and before.number
        history.save(series := _continued(history, plan, runs[0]))
        numbers, place = [], runs.index(winner) if winner else 0
        for run, output in racers:
            numbers.append(history.add(series.number, run.job, replace(run.outcome, trace=()), output.log).number)
            write_log(folder, numbers[-1], output.log)
        seconds = round(answer.seconds if winner else max(run.outcome.seconds for run in runs), 3)
        changes = series.changes(winner.job.setting) if winner else None
        race = StoredRace(today.started, today.problems[0].name, seconds, changes, place, numbers)
        race = replace(race, objective=answer.objective, bound=answer.bound, threads=[r.job.threads for r in runs])
        series.races.append(replace(race, terms={n: getattr(today, n) for n in DAILY_TERMS}))
        series.seconds += seconds
        _prune(history, folder)
        leader = next_leader(model_of(history, plan), series.leader or series.baseline)
        if series.proof:
            leader = _leader_beside_proof(history, series, plan, runs, leader)
        series.leader = None if leader == series.baseline else with_basis(get_solver(today.solver), plan, leader)
        history.save(series)
        emit(Stored(TuningResult(history), only_races_are_new=shown == series.proof))


def _continued(history: History, plan: Plan, first: Run) -> Series:
    """The folder's latest series under today's heading, or else a new one."""
    today, latest, space = plan.tuning, history.latest, plan.goal.space
    series = Series(**entry_of(today, number=history.next_number), leader=first.job.setting)
    if latest and latest.solver == today.solver:
        series.controls = latest.controls | today.controls
    if isinstance(latest, Series) and (latest.solver, latest.relax) == (today.solver, today.relax):
        series.number, series.started = latest.number, latest.started
        series.seconds, series.races = latest.seconds, latest.races
        series.problems = [each for each in latest.problems if each.key not in today.maximise] + today.problems
        if latest.leader is not None:
            series.leader = space.setting(space.nearest(dict(today.baseline) | latest.leading_changes))
        series.proof, series.proof_leads = latest.proof, latest.proof_leads
        if latest.proof or _has_kind_of(latest, today):
            return series
    ended = [each for each in history.tunings.values() if each.state != "running" and not each.stands_alone]
    if (
        ended
        and _has_kind_of(ended[-1], today)
        and TuningResult(history, ended[-1].number).for_xtune.verdict == "improved"
    ):
        series.proof, series.proof_leads = ended[-1].number, True
    return series


def _has_kind_of(then: Entry, today: Entry) -> bool:
    """Whether it is of today's solver and type of problem. That it is the same job, the user has said by the name."""
    return (then.solver, then.relax) == (today.solver, today.relax) and today.kinds <= then.kinds


def _leader_beside_proof(history: History, series: Series, plan: Plan, runs: Sequence[Run], leader: Setting) -> Setting:
    """Ends the proof if today's race speaks against it. Until then, only a third setting can take the lead."""
    found, today, space = TuningResult(history, series.proof).for_xtune, plan.tuning, plan.goal.space
    proven = space.setting(space.nearest(dict(today.baseline) | found.best))
    of_baseline = {number for number, run in history.runs.items() if run.job.setting == today.baseline}
    met = (race for race in series.races[-_RACES_THAT_COUNT:] if of_baseline.intersection(race.runs))
    recent = [race.winner for race in met]
    is_behind = recent.count({}) >= recent.count(today.changes(proven)) + _WINS_AGAINST_A_PROOF
    is_tested = found.best.items() <= today.options(proven).items() and _has_kind_of(found.tuning, today)
    is_refuted = any(run.is_refuted and space.closest(run.job.setting) == space.closest(proven) for run in runs)
    is_beaten = leader == today.baseline and is_behind and today.own_options == found.tuning.own_options
    if found.verdict != "improved" or (is_tested and (is_refuted or is_beaten)):
        series.proof, series.proof_leads = 0, False
        return leader
    stays = series.proof_leads and space.closest(leader) == space.closest(runs[0].job.setting)
    series.proof_leads = stays or leader in (today.baseline, proven)
    return proven if series.proof_leads else leader


def _prune(history: History, folder: Path) -> None:
    """Over all of the folder's series. A wrong answer stays, since it bars its setting."""
    age = 0
    for series in reversed(history.series):
        kept = list[StoredRace]()
        for race in reversed(series.races):
            if (age := age + 1) > _KEPT_WHOLE and race.runs:
                gone = [run for run in race.runs if run not in history.runs or not history.runs[run].is_refuted]
                history.forget(gone)
                remove_logs(folder, gone)
                race = replace(race, runs=[run for run in race.runs if run not in gone])
            kept += [race] if age <= _KEPT or race.runs else []
        if kept[::-1] != series.races:
            recent = {run.job.problem for run in history.runs.values() if run.tuning == series.number}
            series.races = kept[::-1]
            series.problems = [each for each in series.problems if each.key in recent] or series.problems[-1:]
            history.save(series)
