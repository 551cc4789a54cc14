"""A person watches a long solve, stops it, and gets the answer."""

import json
import os
import re
import signal
import sqlite3
import sys
import time
from contextlib import closing
from pathlib import Path

import pytest

import tuner
from tests.support import BAKERY, ROOT, solver_processes, start, wait_until, write, xtune, xtune_json
from tuner.acceleration.collecting import config_for
from tuner.config.flags import Flags
from tuner.core.records import Began, Job, Outcome, RunConfig, Standing
from tuner.history.store import History
from tuner.io.problems import read_problems
from tuner.racing import series
from tuner.report.phrases import standing_text
from tuner.report.terminal import Reporter
from tuner.runners.local import WorkerProcess
from tuner.runners.monitor import Watchdog, WorkerState
from tuner.runners.race import Race
from tuner.tuning.session import run_tuning

posix = pytest.mark.skipif(sys.platform == "win32", reason="needs signals")
INFEASIBLE = "Minimize\n o: x\nSubject To\n c: x >= 2\nBounds\n x <= 1\nEnd\n"


def read_until(stream, words):
    return next(line for line in stream if words in line)


@posix
@pytest.mark.parametrize(
    ("stop", "flags"),
    [pytest.param(signal.SIGINT, (), marks=pytest.mark.slow), (signal.SIGTERM, ("--race", 2, "--name", "daily"))],
)
def test_progress_shows_and_a_signal_gives_the_best_solution(stop, flags, endless_mip):
    with start("solve", endless_mip, "--solution", "x.csv", *flags) as solving:
        assert ", bound 100, gap " in read_until(solving.stderr, "Solution")
        os.killpg(solving.pid, stop)
        output, errors = solving.communicate(timeout=100)
    assert (solving.returncode, "Traceback" in errors) == (130, False)
    assert "limit (interrupted)\nObjective: 1" in output and "Bound:     100 (gap " in output
    assert {line.split(",")[1] for line in Path("x.csv").read_text().splitlines()[1:51]} == {"0", "1"}


@posix
def test_in_python_it_is_in_the_model_and_on_the_exception(endless_mip):
    code = f"""
import highspy, xtune
highs = highspy.Highs(); highs.silent(); highs.readModel({str(endless_mip)!r})
try:
    xtune.solve(highs)
except KeyboardInterrupt as stop:
    found = stop.solution
    print(found.objective == highs.getObjectiveValue() > 100, highs.getModelStatus().name, len(found.values))
"""
    with start(code, command=[sys.executable, "-c"]) as solving:
        read_until(solving.stderr, "Solution")
        solving.send_signal(signal.SIGINT)
        assert solving.communicate(timeout=100)[0].splitlines()[-1] == "True kInterrupt 63"


@pytest.mark.cold
def test_a_solver_that_does_not_stop_still_leaves_its_checked_solution(endless_mip, monkeypatch):
    deaf = "import highspy.highs as h\nh.HighsCallbackEvent.interrupt = lambda *given: None"
    monkeypatch.setenv("PYTHONPATH", str(write("deaf/sitecustomize.py", deaf).parent.resolve()))
    (problem,) = read_problems([endless_mip])
    with closing(Race(problem, RunConfig("highs", {}, keep_solution=True), None)) as race:
        racer = race.enter(Job(problem.key, (), 0, "baseline", 1000))
        wait_until(lambda: racer.heard.standing.objective)
        race.wind_up(60, needs_solutions=True)
        assert not racer.future.done()
        race.stop(racer)
    assert racer.output.outcome.objective >= 100 and len(racer.output.values.columns) == 63


def test_an_lp_tells_its_iterations(crawling_lp):
    (problem,) = read_problems([crawling_lp])
    with closing(Race(problem, RunConfig("highs", {"simplex_update_limit": 1, "presolve": "off"}), None)) as race:
        racer = race.enter(Job(problem.key, (), 0, "baseline", 1000))
        assert wait_until(lambda: racer.heard.standing.iterations) > 0


def test_the_standing_is_the_best_of_all_racers():
    standings = [Standing(12536.0, 10000.0), Standing(19142.0, 10590.0), Standing()]
    assert standing_text(standings, False) == "Solution 12,536, bound 10,590, gap 15.5%"
    assert standing_text([Standing(iterations=12000), Standing(iterations=9)], False) == "Iterations: 12,000, 9"


@pytest.mark.live
def test_run_shows_a_long_solve_and_says_if_none_ended(endless_mip, monkeypatch, capsys):
    monkeypatch.setattr("tuner.tuning.recorder._LONG_RUN_SECONDS", 0.1)
    monkeypatch.setattr("tuner.report.terminal._SECONDS_BETWEEN_LINES", 0.0)
    shown = []

    def has_shown_it():
        shown.append(capsys.readouterr().out)
        return bool(re.search(r"A solve at 0:\d+: solution \d+, bound 100", "".join(shown)))

    config = config_for(Flags(endless_mip, solve_time=500, jobs=1))
    run_tuning(config, Reporter(config.flags), time.monotonic(), has_shown_it)
    assert "No result: no run had ended" in "".join(shown) + capsys.readouterr().out


def test_time_logs_and_idle_flags(endless_mip, capfd):
    flags = ("--set", "log_file=own.log", "--set", "log_to_console=true", "--permute", 3, "--json")
    done = xtune("solve", endless_mip, "--time", 0.3, *flags)
    assert json.loads(done.stdout)["status"] == "limit" and "no effect: --permute" in done.stderr
    assert "Time limit reached" in capfd.readouterr().err and "Time limit reached" in Path("own.log").read_text()
    assert "--permute" not in xtune("solve", "--help").stdout


def test_history_decides_what_a_race_takes_from_its_folder(quick_mip):
    def runs_after(**flags):
        tuner.solve(quick_mip, race=2, name="daily", **flags)
        return len(tuner.load("tuneroutput/daily").runs)

    assert (runs_after(), runs_after(history="append"), runs_after(history="discard")) == (2, 4, 2)


def test_a_day_without_a_solution_sets_yesterdays_aside():
    tuner.solve(BAKERY, solution="x.csv")
    yesterday = Path("x.csv").read_text()
    tuner.solve(write("today.lp", INFEASIBLE), solution="x.csv")
    assert not Path("x.csv").exists() and Path("x.kept-1.csv").read_text() == yesterday


def test_a_solution_file_that_cannot_be_written_is_found_first_or_hides_nothing(monkeypatch):
    if sys.platform == "linux":
        with monkeypatch.context() as patch, pytest.raises(tuner.TunerError, match="Cannot write /proc/self/comm"):
            patch.setattr(WorkerProcess, "run", None)
            tuner.solve(BAKERY, solution="/proc/self/comm")
        done = xtune("solve", BAKERY, "--solution", "/dev/full", status=1)
        assert "Objective: " in done.stdout and "Cannot write /dev/full" in done.stderr
    assert tuner.solve(BAKERY, solution="x.csv").status == "optimal"


def test_the_answer_is_written_before_the_race_is_recorded(quick_mip, monkeypatch):
    seen = []
    monkeypatch.setattr(series, "record", lambda *given: seen.append(Path("x.csv").exists()))
    tuner.solve(quick_mip, race=2, name="daily", solution="x.csv")
    assert seen == [True]


def test_a_series_without_a_race_has_a_report():
    import shutil

    shutil.copytree(ROOT / "tests" / "stored" / "format-3-races", "races")
    with closing(History(Path("races"))) as history:
        history.latest.races, history.latest.leader = [], None
        history.forget(list(history.runs))
        history.save(history.latest)
    assert "0 races" in xtune("report", "races").stdout


def test_a_start_is_a_dict_or_a_solution(endless_mip):
    first = tuner.solve(endless_mip, solve_time=1)
    for given in (first, first.values):
        assert tuner.solve(endless_mip, start=given, solve_time=0.01).objective <= first.objective + 1e-6
    for given, words in (({"nobody": 1}, "'nobody' is no column"), ([1, 2], "not list"), ({"c0": "x"}, "a number")):
        with pytest.raises(tuner.InputError, match=words):
            tuner.solve(endless_mip, start=given)


def test_the_first_racer_may_die_while_reading(monkeypatch):
    def load(worker, *given, real=WorkerProcess.load):
        if worker._name == "racer-1":
            raise tuner.TunerError("the solver crashed while reading it")
        return real(worker, *given)

    monkeypatch.setattr(WorkerProcess, "load", load)
    solution = tuner.solve(BAKERY, race=2)
    assert (solution.status, [each["status"] for each in solution.racers].count("optimal")) == ("optimal", 1)


@pytest.mark.slow
@posix
def test_ctrl_c_while_the_first_worker_starts_prints_no_traceback(endless_mip):
    with start("solve", endless_mip) as solving:
        (worker,) = wait_until(lambda: solver_processes(solving.pid))
        for _ in range(20):
            worker.send_signal(signal.SIGINT)
            time.sleep(0.01)
        read_until(solving.stderr, "Solution")
        solving.terminate()
        assert "Traceback" not in solving.communicate()[1]


def test_a_worker_is_overdue_by_its_work_and_not_by_the_wait(monkeypatch):
    watchdog, pid = Watchdog(0.2, seconds=5), os.getpid()
    time.sleep(0.3)
    assert not (watchdog.is_overdue(None, WorkerState()) or watchdog.is_overdue(pid, WorkerState()))
    assert [watchdog.is_overdue(pid, WorkerState(Began(time.time() - age))) for age in (0, 6)] == [False, True]
    started = time.process_time()
    while time.process_time() < started + 0.3:
        pass
    assert watchdog.is_overdue(pid, WorkerState())


def test_a_hard_mips_tuning_speaks_of_objectives_and_keeps_the_best_solution(endless_mip):
    method = write("m.xtm", "TUNABLE-CONTROLS\nmip_heuristic_effort = 0.3\npresolve = off")
    flags = {"method": method, "solve_time": 1, "target": "objective", "permute": 2, "jobs": 1, "quiet": True}
    result = tuner.tune(endless_mip, **flags)
    best, folder = json.loads((result.folder / "summary.json").read_text())["best_objective"], result.folder
    assert best == result.runs.objective.min() and f"Best of all: solution {best:.0f}, bound 100" in str(result)
    (folder / "solution.csv").unlink()
    xtune("report", folder)
    assert (
        xtune_json("solve", endless_mip, "--start", folder / "solution.csv", "--solve-time", 0.01)["objective"]
        <= best + 1e-6
    )
    page = (folder / "report.html").read_text()
    assert "settings that were tried" in page and 'href="logs/00001.log"' in page


def test_a_reader_of_the_history_neither_stops_a_tuning_nor_costs_a_run():
    folder = tuner.tune(BAKERY, permute=0, jobs=1, quiet=True, method="mip-simple", time=2).folder
    with closing(History(folder)) as history, closing(sqlite3.connect(folder / "history.db")) as reader:
        reader.execute("BEGIN")
        reader.execute("SELECT * FROM runs").fetchone()
        added = [history.add(1, Job("p", (), 0, "search", 1), Outcome("optimal", 1), "log") for _ in range(3)]
        assert history.is_kept_waiting
    with closing(History(folder)) as history:
        assert list(history.runs.values())[-3:] == added
