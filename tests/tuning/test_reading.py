import threading
from concurrent.futures import Future
from dataclasses import replace

import pytest

from tests.support import BAKERY
from tuner import InputError
from tuner.io.large import LARGE
from tuner.io.problems import read_problems
from tuner.tuning import session


def test_past_the_deadline_only_a_large_problem_is_given_up(monkeypatch):
    monkeypatch.setattr(session, "_SECONDS_TO_START", 0.0)
    (problem,), late = read_problems([BAKERY]), Future()
    with pytest.raises(InputError, match=r"ran out before .*bakery\.mps was read"):
        session.when_read(late, replace(problem, copy_size=LARGE), 0.0, print)
    threading.Timer(0.8, late.set_result, ["facts"]).start()
    assert session.when_read(late, problem, 0.0, print) == "facts"
