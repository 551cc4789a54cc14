"""Text stays text, and bad input ends quickly."""

import pickle
from pathlib import Path

import pytest

from tests.support import FIELD, write
from tuner import InputError
from tuner.acceleration.collecting import config_for
from tuner.config.flags import Flags
from tuner.core.controls import as_written
from tuner.core.errors import Option
from tuner.io.problems import read_problems
from tuner.io.solutions import read_start

MODEL = "Maximize\n x + y\nSubject To\n x + y <= 3\nGeneral\n x y\nEnd\n"


def baseline(given):
    return config_for(Flags(FIELD / "tiny-lp.lp", baseline=given)).baseline


def test_a_value_keeps_its_hash_and_cannot_add_a_line():
    assert baseline(write("b.opt", f"log_file = {as_written('run #2.log')}  # mine")) == {"log_file": "run #2.log"}
    with pytest.raises(InputError, match="line break"):
        baseline({"log_file": "a\npresolve = off"})


def test_nested_aliases_are_refused_without_being_expanded():
    levels = [f"a{n}: &a{n} [{', '.join([f'*a{n - 1}'] * 9)}]" for n in range(1, 12)]
    with pytest.raises(InputError, match=r"b\.yaml"):
        baseline(write("b.yaml", "\n".join(["a0: &a0 [x]", *levels, "presolve: *a11"])))


def test_a_pypsa_eur_override_may_name_only_the_solver():
    found = baseline(write("c.yaml", "solving:\n  solver:\n    name: highs\n    options: highs-default\n"))
    assert found["run_crossover"] == "off"


@pytest.mark.parametrize("text", [",column,value\n0,x,1\n1,y,2\n", "column,value,\nx,1,\ny,2,\n"])
def test_a_start_may_have_an_index_column_or_a_trailing_comma(text):
    assert read_start(text, "s.csv", read_problems([write("m.lp", MODEL)])[0]).values == ((0, 1.0), (1, 2.0))


def test_a_start_that_is_cut_short_is_refused():
    text = "Model status\nOptimal\n\n# Primal solution values\nFeasible\nObjective 3\n# Columns 2\nx 1\n"
    with pytest.raises(InputError, match="cut short"):
        read_start(text, "s.sol", read_problems([write("m.lp", MODEL)])[0])


def test_running_out_of_memory_is_said(monkeypatch):
    def exhausted(*arguments):
        raise MemoryError

    monkeypatch.setattr("tuner.io.problems._expand", exhausted)
    with pytest.raises(Exception, match=r"Out of memory while reading m\.lp"):
        read_problems([Path("m.lp")])


def test_an_error_names_a_flag_or_a_keyword_and_leaves_other_text_alone():
    error = pickle.loads(
        pickle.dumps(InputError("--time.mps: use ", Option("solve_time", 5), " or ", Option("solver", "scip")))
    )
    assert error.message == "--time.mps: use --solve-time 5 or --solver scip"
    assert str(error) == '--time.mps: use solve_time=5 or solver="scip"'
