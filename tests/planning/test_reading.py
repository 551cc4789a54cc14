import threading
from concurrent.futures import Future
from dataclasses import replace

import pytest

from tests.support import BAKERY
from tuner import InputError
from tuner._input.large import LARGE
from tuner._input.problems import read_problems
from tuner._output.terminal.console import Display
from tuner._planning import reading


def test_past_the_deadline_only_a_large_problem_is_given_up(monkeypatch):
    monkeypatch.setattr(reading, "_LEAST_SECONDS", 0.0)
    (problem,), late = read_problems([BAKERY]), Future()
    with pytest.raises(InputError, match=r"ran out before .*bakery\.mps was read"):
        reading.when_read(late, replace(problem, copy_size=LARGE), 0.0, Display(quiet=True))
    threading.Timer(0.8, late.set_result, ["facts"]).start()
    assert reading.when_read(late, problem, 0.0, Display(quiet=True)) == "facts"
