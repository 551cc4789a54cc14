"""The instrument by which the search is judged."""

import math
import random

import numpy as np
import pytest

from benchmarks.measuring.peers import replay_peer
from benchmarks.replay.record import draw
from benchmarks.replay.runs import VALUES, Run, models
from tests.support import needs
from tuner.core.records import Job

pytestmark = [needs("sklearn"), pytest.mark.slow]


def emulator_of(effects, cap):
    from benchmarks.replay.emulator import Emulator

    chance, runs = random.Random(0), []
    for seed in range(80):
        setting = draw(chance) if seed % 8 else {}
        seconds = 10 * math.exp(sum(effects.get(name, 0) for name in setting) + chance.gauss(0, 0.2))
        runs.append(
            Run("random", 0, seed, "solved" if seconds < cap else "capped", setting, min(seconds, cap), 0.025, "")
        )
    return Emulator(runs)


def test_an_emulator_finds_effects_also_beyond_the_cap_and_invents_few():
    planted = emulator_of({"mip_allow_restart": -0.7, "mip_lp_solver": 0.9}, cap=15)
    assert planted.gain({"mip_allow_restart": False}) == pytest.approx(0.7, abs=0.2)
    assert planted.default_seconds * math.exp(-planted.gain({"mip_lp_solver": "ipm"})) > 15
    assert planted.best_setting()["mip_allow_restart"] is False
    assert np.std(planted.deviations) == pytest.approx(0.2, abs=0.1)
    assert emulator_of({}, cap=25).ceiling < 0.15


def test_a_value_that_was_never_recorded_does_nothing_on_an_emulator():
    planted = emulator_of({"mip_lp_solver": 0.9}, cap=15)
    assert planted.gain({"mip_lp_solver": "ipm"}) < -0.4
    assert planted.gain({"mip_lp_solver": "hipo"}) == pytest.approx(0)


def test_a_draw_has_the_variance_that_the_forest_misses_and_no_bias():
    from benchmarks.replay.emulator import Emulator

    emulator = Emulator(next(each for each in models() if each.name == "misc07").of("random"))
    settings = [draw(random.Random(seed)) for seed in range(20)]
    draws = [emulator.drawn_gain(seed) for seed in range(40)]
    beyond = np.array([[gain(each) - emulator.gain(each) for each in settings] for gain in draws])
    assert {gain({}) for gain in draws} == {0}
    assert beyond.std() == pytest.approx(emulator.unexplained, rel=0.4) and emulator.unexplained > 0.1
    assert abs(beyond.mean()) < 0.3 * beyond.std()


def test_a_replayed_run_stops_at_its_cap_and_a_peer_at_its_budget():
    from benchmarks.replay.replayed import Replayed, mip_space

    assert all(set(each.values[1:]) <= set(VALUES[each.control]) for each in mip_space().dimensions)
    model, asked = Replayed(models()[0]), []
    chance = model.chance(0, "test")
    whole, cut = (model.outcome(Job("p", (), 1, "search", 100, cap), 20, chance) for cap in (None, 5))
    assert (whole.status, whole.seconds, whole.trace[-1].seconds, cut.status) == ("optimal", 20, 20, "capped")
    assert cut.seconds == 5 >= cut.trace[-1].seconds

    def seconds_of(setting):
        asked.append(setting)
        return 9 if dict(setting).get("presolve") == "off" else 10

    answer = replay_peer("random", seconds_of, mip_space(), 30, 10, 0, workers=8)
    assert (asked[0], len(asked), dict(answer)["presolve"]) == ((), 32, "off")
