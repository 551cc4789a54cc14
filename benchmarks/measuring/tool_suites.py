"""Runs the modelling tools' own HiGHS tests without and with `accelerate`, and lists each result that differs.

python -m benchmarks.measuring.tool_suites [TOOL...]

Every solve is a race of two, however quick it is. Tests that a wheel lacks come from the source package of the
installed version. Pyomo's also need `pip install parameterized`. This module is also the pytest plugin that counts.
"""

import json
import os
import subprocess
import sys
import tarfile
from collections import Counter
from contextlib import nullcontext
from importlib.metadata import version
from importlib.util import find_spec
from pathlib import Path

import pytest

OUT = Path(__file__).parents[1] / "out" / "tool-suites"
# Whether the tests are in the wheel, their files, and the words that select among them.
SUITES = {
    "pulp": (True, ["tests/test_pulp.py"], "HiGHS_PY"),
    "cvxpy": (True, ["tests/test_conic_solvers.py", "tests/test_qp_solvers.py"], "highs"),
    "pyomo": (
        True,
        [
            "contrib/solver/tests/solvers/test_highs.py",
            "contrib/solver/tests/solvers/test_solvers.py",
            "contrib/appsi/solvers/tests/test_highs_persistent.py",
            "contrib/appsi/solvers/tests/test_persistent_solvers.py",
        ],
        "highs",
    ),
    "linopy": (False, ["test/test_optimization.py", "test/test_solvers.py", "test/test_infeasibility.py"], "highs"),
    "pypsa": (False, ["test/test_lopf_*.py"], ""),
}
_results, _solves = {}, Counter()


@pytest.fixture(scope="session", autouse=True)
def _under_accelerate():
    import xtune
    from tuner.acceleration import interceptor

    interceptor.QUICK_SECONDS = 0
    with xtune.accelerate(race=2, quiet=True) if os.environ["SUITE_SIDE"] == "with" else nullcontext() as accelerated:
        yield
    _solves.update("raced" if len(each.racers) > 1 else "in place" for each in getattr(accelerated, "solves", ()))


def pytest_runtest_logreport(report):
    if report.when == "call" or report.outcome != "passed":
        _results[report.nodeid] = report.outcome


def pytest_unconfigure():
    Path(os.environ["SUITE_RESULTS"]).write_text(json.dumps({"results": _results, "solves": _solves}))


def source_of(tool):
    folder = OUT / f"{tool}-{version(tool)}"
    if not folder.exists():
        fetch = ["download", "-q", "--no-deps", "--no-binary", tool, "-d", OUT, f"{tool}=={version(tool)}"]
        subprocess.run([sys.executable, "-m", "pip", *fetch], check=True)
        with tarfile.open(OUT / f"{folder.name}.tar.gz") as archive:
            archive.extractall(OUT, filter="data")
    return folder


def results_of(tool, side):
    is_installed, patterns, words = SUITES[tool]
    root = Path(find_spec(tool).origin).parent if is_installed else source_of(tool)
    files, results = [path for pattern in patterns for path in sorted(root.glob(pattern))], OUT / f"{tool}-{side}.json"
    # Pyomo's configuration, or this project's, would choose among the tests.
    flags = ["-q", "-p", Path(__file__).stem, "-p", "no:cacheprovider", "-c", os.devnull, "--rootdir", root]
    # Not the project's folder, since linopy has a package called benchmarks too.
    settings = {"SUITE_SIDE": side, "SUITE_RESULTS": str(results), "PYTHONPATH": str(Path(__file__).parent)}
    with results.with_suffix(".log").open("w") as log:
        command = [sys.executable, "-m", "pytest", *flags, "-k", words, "--tb=short", *files]
        subprocess.run(command, cwd=OUT if is_installed else root, env=os.environ | settings, stdout=log, stderr=log)
    return json.loads(results.read_text())


if __name__ == "__main__":
    OUT.mkdir(parents=True, exist_ok=True)
    for tool in sys.argv[1:] or SUITES:
        without, under = (results_of(tool, side) for side in ("without", "with"))
        counts = (dict(Counter(each["results"].values())) for each in (without, under))
        print("{} {}: without {}, with {}; solves {}".format(tool, version(tool), *counts, under["solves"]), flush=True)
        for test, result in without["results"].items():
            if under["results"].get(test) != result:
                print(f"  {test}: {result}, but {under['results'].get(test)}", flush=True)
