import re

import pytest

from tests.support import ROOT, needs


@pytest.mark.slow
@needs("pypsa")
def test_the_pypsa_pages_code_runs_with_a_smaller_network_and_budgets():
    text = (ROOT / "docs" / "pypsa.md").read_text(encoding="utf-8")
    code, names = "\n".join(re.findall(r"```python\n(.*?)```", text, re.DOTALL)), {}
    exec(re.sub(r"(network_of\([^)]*)", r"\1, plants=3", re.sub(r'time="\w+"', "time=2", code)), names)
    solves, options = names["block"].solves, names["result"].options
    assert [(each.status, each.controls["mip_rel_gap"]) for each in solves] == [("optimal", 0.001)] * 2
    assert (options["mip_rel_gap"], names["result"].folder.name) == (0.001, "daily")
