"""The first racer has all the threads that it would have alone, and the others pause while it needs their cores."""

from contextlib import closing

import psutil
import pytest

import tuner
from tests.support import wait_until
from tuner.core.records import Job, RunConfig
from tuner.io.problems import read_problems
from tuner.racing import session
from tuner.runners.race import Race


def is_paused(racer):
    return psutil.Process(racer.worker.process.pid).status() == psutil.STATUS_STOPPED


def advance_until(race, is_done):
    wait_until(lambda: race.advance() is None or is_done())


@pytest.fixture
def crowded(endless_mip):
    """A race that has no room even for one busy core, once its second racer has been paused with a solution."""
    (problem,) = read_problems([endless_mip])
    with closing(Race(problem, RunConfig("highs", {}, keep_solution=True), None, room=0.0)) as race:
        first, second = (race.enter(Job(problem.key, (), seed, "race", 1000)) for seed in range(2))
        wait_until(lambda: first.is_solving and second.heard.standing.objective)
        advance_until(race, lambda: is_paused(second))
        assert not is_paused(first)
        yield race


def test_the_others_go_on_when_the_first_drops_out(crowded):
    first, second = crowded.racers
    crowded.stop(first)
    advance_until(crowded, lambda: not is_paused(second))
    assert second.is_solving


def test_a_paused_racer_still_gives_its_solution(crowded):
    crowded.wind_up(60, needs_solutions=True)
    assert crowded.racers[1].future.result(60).outcome.objective >= 100


@pytest.mark.parametrize(
    ("flags", "threads", "room"),
    [({"race": 2}, 4, 3), ({"race": "auto", "jobs": 2}, 2, 1), ({"race": 2, "set": {"threads": 2}}, 2, float("inf"))],
)
def test_the_first_racer_gets_all_threads_and_the_cores_that_the_others_leave(
    flags, threads, room, quick_mip, monkeypatch
):
    rooms = []
    monkeypatch.setattr(session, "usable_cores", lambda: 4)
    monkeypatch.setattr(session, "Race", lambda *given: rooms.append(given[-1]) or Race(*given))
    solved = tuner.solve(quick_mip, quiet=True, **flags)
    assert (solved.status, solved.racers[0]["threads"], rooms) == ("optimal", threads, [room])
