"""Builds the shipped priors, methods/SOLVER/KIND.prior.json, from the recorded runs.

python -m benchmarks.learning.learn
"""

import json
from dataclasses import asdict

from benchmarks.common import ROOT
from benchmarks.learning.fit import Fit
from benchmarks.learning.record import CHANCES
from benchmarks.learning.recordings import recorded

if __name__ == "__main__":
    for kind in CHANCES:
        models, path = list(recorded(kind)), ROOT / "methods" / f"{kind.replace('-', '/')}.prior.json"
        fields = (f'"{name}": {json.dumps(value)}' for name, value in asdict(Fit(kind, models).prior_data()).items())
        path.write_text("{\n" + ",\n".join(fields) + "\n}\n")
        runs, real = sum(len(each.settings) for each in models), sum(each.is_real for each in models)
        slow = sum(each.baseline.seconds >= 1 for each in models)
        print(f"{path.relative_to(ROOT)}: {runs} runs on {len(models)} models; {real} real, {slow} of a second or more")
