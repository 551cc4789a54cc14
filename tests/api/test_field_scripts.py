"""Scripts modelled on faults that users have met. Each asserts its right value."""

import re
import runpy
import subprocess
import sys

import pytest

from tests.support import FIELD, needs

TOOLS = r"import (pyomo|pulp|cvxpy|pypsa|pyscipopt)\b"


def marks_of(path):
    slow = [pytest.mark.slow] if path.stem.startswith("pypsa") else []
    return [*map(needs, re.findall(TOOLS, path.read_text())), *slow]


@pytest.mark.parametrize(
    "script",
    [pytest.param(path, id=path.stem, marks=marks_of(path)) for path in sorted((FIELD / "objects").glob("*.py"))],
)
def test_the_script_gets_its_right_value(script):
    assert "assert " in script.read_text()
    runpy.run_path(str(script), run_name="__main__")


# The others start commands on the wall clock. The rest of the suite has their right values too.
QUICK = ("full-temporary-disk-breaks-the-solve", "several-objectives-big-m-unchecked")


@pytest.mark.skipif(sys.platform != "linux", reason="they use Linux's signals, limits and libraries")
@pytest.mark.parametrize(
    "script",
    [
        pytest.param(path, id=path.stem, marks=[*marks_of(path), *([] if path.stem in QUICK else [pytest.mark.slow])])
        for path in sorted((FIELD / "commands").glob("*.py"))
    ],
)
def test_the_commands_behave_as_the_script_asserts(script):
    done = subprocess.run([sys.executable, script], capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, done.stdout + done.stderr
