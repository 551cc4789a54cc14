"""The notebooks, run as they are but for their parameters."""

import shutil
from pathlib import Path

import pytest

from tests.support import ROOT, in_enough_time, needs


def kinds_shown(outputs):
    return {kind for output in outputs for kind in output.get("data", {})}


@needs("nbclient")
@needs("pypsa")
@pytest.mark.parametrize(("name", "budget"), [("explain", 6), ("compare", 4), ("tune", 6), ("pypsa", 0)])
@pytest.mark.slow
def test_the_notebooks_run(name, budget, improved):
    import nbclient
    import nbformat

    def run(seconds):
        shutil.rmtree("notebooks/tuneroutput", ignore_errors=True)
        notebook = nbformat.read(ROOT / "notebooks" / f"{name}.ipynb", 4)
        parameters = next(cell for cell in notebook.cells if "parameters" in cell.metadata.get("tags", []))
        parameters.source += f"\nSECONDS, DAYS = {seconds}, 1" + f"\nFOLDER = {str(improved.folder)!r}" * (
            name == "explain"
        )
        nbclient.execute(notebook, cwd="notebooks", timeout=600)
        return [output for cell in notebook.cells for output in cell.get("outputs", [])]

    shutil.copytree(ROOT / "examples", "examples")
    Path("notebooks").mkdir()
    outputs = in_enough_time(run, budget, until=lambda outputs: "image/png" in kinds_shown(outputs))
    assert "text/html" in kinds_shown(outputs)
    assert not [output for output in outputs if "Warning" in output.get("text", "")]
    assert Path("notebooks/tuneroutput").exists() == (name != "explain")
