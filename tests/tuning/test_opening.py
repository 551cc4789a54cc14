"""The race of LP algorithms, with real processes."""

import signal
import sys
import time
from contextlib import closing

import psutil
import pytest

import xtune
from tests.support import is_alive, make_run, solver_processes, start, wait_until
from tuner.core.records import Job, RunConfig
from tuner.io.problems import read_problems
from tuner.report.progress import outlook
from tuner.runners.local import WorkerProcess
from tuner.runners.race import Race

CRAWLING = {"simplex_update_limit": 1, "presolve": "off"}


@pytest.mark.live
def test_one_race_proves_a_large_gain_without_waiting_for_the_baseline(crawling_lp):
    with pytest.raises(KeyboardInterrupt):
        xtune.tune(crawling_lp, baseline=CRAWLING, jobs=1, quiet=True, callbacks=[interrupt_after_the_baseline])
    result = xtune.load(f"tuneroutput/{crawling_lp.stem}")
    assert (result.verdict, result.speedup.pairs, result.speedup.low > 2) == ("improved", 1, True)
    assert result.best["solver"] in ("ipx", "hipo")
    assert result.runs.status[result.runs.phase == "baseline"].tolist() == ["capped"]
    assert (len(result.study().trials), result.settings.memory.min() > 1e7) == (len(result.runs), True)
    assert "at least" in str(xtune.load(result.folder))


def interrupt_after_the_baseline(study, trial):
    if trial.user_attrs["phase"] == "baseline":
        signal.raise_signal(signal.SIGINT)


def stop_after_the_baseline(study, trial):
    if trial.user_attrs["phase"] == "baseline":
        study.stop()


@pytest.mark.live
def test_advise_names_the_algorithm_and_leaves_crossover_on(crawling_lp):
    assert xtune.advise(crawling_lp, baseline=CRAWLING).best in ({"solver": "ipx"}, {"solver": "hipo"})


def test_on_one_core_racers_take_turns(endless_mip):
    (problem,) = read_problems([endless_mip])
    with closing(Race(problem, RunConfig("highs", {}), cores=1)) as race:
        job = Job(problem.key, (), 0, "search", 100.0)
        first, second = race.enter(job), race.enter(job)
        while not (first.seconds and second.seconds):
            race.advance()
        race.advance()
        started, before = time.monotonic(), first.seconds + second.seconds
        while first.seconds < before + 0.5:
            race.advance()
        assert first.seconds + second.seconds - before < time.monotonic() - started
        race.stop(second)
        assert (second.output.outcome.status, second.job.cap) == ("capped", second.seconds)
        assert second.seconds > 0.25


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="test_platforms has it for Windows")
def test_a_paused_racer_dies_with_the_tuner(crawling_lp):
    with start("run", crawling_lp, "--set", "simplex_update_limit=1", "--jobs", 1) as tuning:
        wait_until(lambda: any(each.status() == psutil.STATUS_STOPPED for each in solver_processes(tuning.pid)))
        workers = solver_processes(tuning.pid)
        tuning.kill()
        tuning.communicate()
    assert wait_until(lambda: not any(map(is_alive, workers)))


def test_a_challenger_that_outgrows_the_memory_fails_alone(endless_mip, monkeypatch):
    monkeypatch.setattr("tuner.runners.local.usable_memory", lambda: 1000)
    (problem,) = read_problems([endless_mip])
    with closing(WorkerProcess("test")) as worker:
        jobs = (Job(problem.key, setting, 0, "search", 0.8) for setting in ((("presolve", "off"),), ()))
        challenger, baseline = (worker.run(job, problem, RunConfig("highs", {})).outcome for job in jobs)
    assert (challenger.status, baseline.status) == ("crashed", "limit")
    assert "out of memory" in challenger.note


def test_a_budget_that_can_settle_nothing_says_so_after_the_first_run(endless_mip, capsys):
    flags = {"time": 600, "solve_time": 0.1, "jobs": 1, "no_output": True, "quiet": True}
    tuning = xtune.tune(endless_mip, callbacks=[stop_after_the_baseline], **flags)._result.tuning
    assert "there is time for" not in capsys.readouterr().err
    assert "time for about 3 of them, which can prove only a very large gain" in outlook(tuning, make_run(seconds=200))
