"""Scripts modelled on faults that users have met. Each asserts its right value."""

import re
import runpy

import pytest

from tests.support import FIELD, needs

TOOLS = r"import (pyomo|pulp|cvxpy|pypsa|pyscipopt)\b"


def marks_of(path):
    slow = [pytest.mark.slow] * (path.stem.startswith("pypsa"))
    return [*map(needs, re.findall(TOOLS, path.read_text())), *slow]


@pytest.mark.parametrize(
    "script",
    [pytest.param(path, id=path.stem, marks=marks_of(path)) for path in sorted((FIELD / "objects").glob("*.py"))],
)
def test_the_script_gets_its_right_value(script):
    assert "assert " in script.read_text()
    runpy.run_path(str(script), run_name="__main__")
