"""The notebooks, run as they are but for their parameters."""

import shutil
from pathlib import Path

import pytest

from tests.support import ROOT, needs

ON_THE_TESTS_CLOCK = f"""
import sys, pytest
sys.path.append({str(ROOT)!r})
from tests.clock import Clock
(clock := Clock()).install(pytest.MonkeyPatch())
clock.seconds = lambda controls: 0.3 if controls.get("mip_allow_restart") is False else 1.0
SECONDS, DAYS = 8, 1
"""


def kinds_shown(outputs):
    return {kind for output in outputs for kind in output.get("data", {})}


@pytest.mark.slow
@needs("nbclient")
@needs("pypsa")
@pytest.mark.parametrize("name", ["explain", "compare", "tune", "pypsa"])
def test_the_notebooks_run(name, improved):
    import nbclient
    import nbformat

    shutil.copytree(ROOT / "examples", "examples")
    Path("notebooks").mkdir()
    notebook = nbformat.read(ROOT / "notebooks" / f"{name}.ipynb", 4)
    parameters = next(cell for cell in notebook.cells if "parameters" in cell.metadata.get("tags", []))
    # A benchmark has no budget to count, and needs its solves to end.
    if name != "compare":
        parameters.source += ON_THE_TESTS_CLOCK
    if name == "explain":
        parameters.source += f"\nFOLDER = {str(improved.folder)!r}"
    nbclient.execute(notebook, cwd="notebooks", timeout=600)
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert {"image/png", "text/html"} <= kinds_shown(outputs)
    assert not [output for output in outputs if "Warning" in output.get("text", "")]
    assert Path("notebooks/tuneroutput").exists() == (name != "explain")
