import json
import os
import subprocess
import sys

import pytest

from tests.io.writers import TOOLS
from tests.support import ROOT, needs

MODELS = os.environ.get("XTUNE_ROUND_TRIPS", "8")
EXACT = {"highs": {"mip_rel_gap": 0.0}, "scip": {}, "xpress": {"MIPRELSTOP": 0.0, "MIPRELCUTOFF": 0.0}}


@pytest.fixture(scope="module")
def written(models):
    def files(tool):
        folder = models / tool
        if not folder.exists():
            folder.mkdir()
            subprocess.run([sys.executable, "-m", "tests.io.writers", tool, folder, MODELS], cwd=ROOT, check=True)
        return {folder / name: value for name, value in json.loads((folder / "optima.json").read_text()).items()}

    return files


@pytest.mark.parametrize(
    "tool", [pytest.param(tool, marks=[needs(tool), *[pytest.mark.slow] * (tool == "linopy")]) for tool in TOOLS]
)
def test_a_tools_files_give_the_optimum_of_its_model(tool, written, solver, solve):
    for path, optimum in written(tool).items():
        outcome = solve(path, fixed=EXACT[solver])
        assert (outcome.status, outcome.objective) == ("optimal", pytest.approx(optimum, 1e-5, 1e-3)), path.read_text()
