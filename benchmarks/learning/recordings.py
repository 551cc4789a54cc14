"""Reads what record.py wrote, and the slow MIPs of replay/."""

import csv
import json
import re
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from benchmarks.learning.record import FEWEST_RUNS, WIDEST_GAP, setting_of
from benchmarks.replay import runs as deep
from tuner.core.records import Outcome
from tuner.solvers.base import read_profile

HERE = Path(__file__).parent
# The share of the probe's drift that shows in the solves, by regression.
PROBE_TRUST = 0.7


@dataclass
class Recorded:
    name: str
    family: str
    is_real: bool
    # The logged run of the defaults.
    baseline: Outcome
    settings: list
    log_seconds: np.ndarray
    is_capped: np.ndarray
    is_deep: bool = False


def recorded(kind):
    solver = kind.partition("-")[0]
    plan = {row["model"]: row for row in csv.DictReader((HERE / "models.csv").read_text().splitlines())}
    rows = list(csv.DictReader((HERE / "recorded" / f"{kind}.csv").read_text().splitlines()))
    for each in map(json.loads, (HERE / "recorded" / f"{kind}-models.jsonl").read_text().splitlines()):
        runs = [row for row in rows if row["model"] == each["model"] and row["status"] != "failed"]
        baseline = logged_outcome(solver, each["log"], each["seconds"], max(each["fixed"].values(), default=0))
        is_lottery = max(each["fixed"].values(), default=0) > WIDEST_GAP and not plan[each["model"]]["gap"]
        if len(runs) < FEWEST_RUNS or not baseline.shares or is_lottery:
            continue
        settings = [setting_of(kind, row) for row in runs]
        # The probe is one short timing, so only its median over a visit is used.
        visits = {row["visit"] for row in runs}
        speed = {visit: np.median([float(row["probe"]) for row in runs if row["visit"] == visit]) for visit in visits}
        seconds = np.log([float(row["seconds"]) / (speed[row["visit"]] / 0.04) ** PROBE_TRUST for row in runs])
        capped, row = np.array([row["status"] == "capped" for row in runs]), plan[each["model"]]
        yield Recorded(row["model"], row["family"], row["origin"] == "real", baseline, settings, seconds, capped)
    yield from map(_in_depth, deep.models()) if kind == "highs-mip" else ()


def _in_depth(model):
    runs = [run for run in model.of("random", "best", "fitted") if run.status != "failed"]
    baseline = logged_outcome("highs", model.log, runs[0].seconds, model.gap)
    seconds, capped = np.log([run.seconds for run in runs]), np.array([not run.is_solved for run in runs])
    return Recorded(model.name, model.family, True, baseline, [run.setting for run in runs], seconds, capped, True)


def logged_outcome(solver, log, seconds, gap):
    """The profile goes by the log's own clock, which is the wall's."""
    logged = float([seconds, *re.findall(r"(?:Timing|HiGHS run time *:|  solving *:) +([\d.]+)", log)][-1])
    nodes = int([0, *re.findall(r"(?:Nodes|nodes \(total\) *:) +(\d+)", log)][-1])
    return read_profile(solver, log, logged).added_to(Outcome("optimal", seconds, 0, 1, 1 - gap, nodes))


def weights_of(models):
    """A family counts as the square root of its size. Real models get at least half of the weight, and one
    that is recorded in depth counts in full.
    """
    sizes = Counter(model.family for model in models)
    weights, is_real = np.array([sizes[m.family] ** -0.5 for m in models]), np.array([m.is_real for m in models])
    weights[~is_real] *= min(1.0, weights[is_real].sum() / max(weights[~is_real].sum(), 1e-9))
    return np.where([model.is_deep for model in models], 1.0, weights / weights.max())
