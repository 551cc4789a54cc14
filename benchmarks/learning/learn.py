"""Builds the shipped priors, methods/SOLVER/KIND.prior.json, from the recorded runs.

python -m benchmarks.learning.learn

On each model, log time is a level plus the effects of a setting's features. The effects vary from model to model
around a mean that depends on the baseline's log. Mean and covariance are fitted by expectation maximisation, with
stopped runs as lower bounds. Real models get at least half of the weight.
"""

import csv
import json
import math
import re
from collections import Counter
from dataclasses import asdict, dataclass
from pathlib import Path

import numpy as np
from scipy.special import log_ndtr

from benchmarks.common import ROOT
from benchmarks.learning.record import CHANCES, GROUPS, WIDEST_GAP, setting_of
from tuner._core.knowledge import TRAITS, Knowledge, traits
from tuner._core.records import Outcome
from tuner._solvers import get_solver
from tuner._solvers.profile import read_profile

HERE = Path(__file__).parent
FEWEST_RUNS, ROUNDS = 4, 20
# Prior spreads, in log time: of a feature's mean, of its slope in a trait, and of its effect from model to model.
MEAN_SPREAD, SLOPE_SPREAD, EFFECT_SPREAD = 0.1, 0.04, 0.11
# The covariance is shrunk as if this many more models had shown usual spreads and no correlation,
# and a model's noise towards the usual as if by this many runs. All are set by cross-validation over families.
SHRINKING_MODELS, SHRINKING_RUNS = 12, 12
# Where the solver's design links a control to a part of the solve, the slope may be this much larger.
LINK_SPREAD = 0.25
# How much of the machine's measured drift is taken out of the times.
PROBE_TRUST = 0.5
# Believed in full, means from so few runs keep a live search in the region of their first guess.
TRUST = 0.25
LINKS = {
    "sub-MIPs": r"rins|rens|reduced_cost|alns|root_presolve",
    "restarts": r"restart|^presolve$",
    "cuts": r"pool_|lp_age|separating",
    "tree": r"pscost|at_nodes|branching|pool_soft",
    "presolve": r"^presolv|probing",
    "root LP": r"lp_solver",
    "open gap": r"rins|rens|reduced_cost|effort|alns",
}
NEEDS = {
    "restarts": ("mip_allow_restart", "presolving/maxrestarts"),
    "tree": ("mip_pscost_minreliable", "mip_allow_cut_separation_at_nodes", "separating/maxrounds"),
}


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


def features_of(kind):
    singles = [{control: value} for control, odds in CHANCES[kind].items() for value in odds]
    return singles + [changes for _, changes in GROUPS.get(kind, ())]


def design(settings, features):
    return np.array([[feature.items() <= setting.items() for feature in features] for setting in settings], float)


def recorded(kind):
    solver = kind.partition("-")[0]
    plan = {row["model"]: row for row in csv.DictReader((HERE / "models.csv").read_text().splitlines())}
    rows = list(csv.DictReader((HERE / "recorded" / f"{kind}.csv").read_text().splitlines()))
    for each in map(json.loads, (HERE / "recorded" / f"{kind}-models.jsonl").read_text().splitlines()):
        runs = [row for row in rows if row["model"] == each["model"] and row["status"] != "failed"]
        profile = read_profile(solver, each["log"], logged_seconds(each))
        is_lottery = max(each["fixed"].values(), default=0) > WIDEST_GAP and not plan[each["model"]]["gap"]
        if len(runs) < FEWEST_RUNS or not profile.shares or is_lottery:
            continue
        nodes = int([0, *re.findall(r"(?:Nodes|nodes \(total\) *:) +(\d+)", each["log"])][-1])
        bound = 1 - max(each["fixed"].values(), default=0)
        baseline = Outcome(
            "optimal", each["seconds"], 0, 1, bound, nodes, shares=profile.shares, restarts=profile.restarts
        )
        settings = [setting_of(kind, row) for row in runs]
        # The probe is one short timing, so only its median over a visit is used.
        visits = {row["visit"] for row in runs}
        speed = {visit: np.median([float(row["probe"]) for row in runs if row["visit"] == visit]) for visit in visits}
        seconds = np.log([float(row["seconds"]) / (speed[row["visit"]] / 0.04) ** PROBE_TRUST for row in runs])
        capped, row = np.array([row["status"] == "capped" for row in runs]), plan[each["model"]]
        yield Recorded(row["model"], row["family"], row["origin"] == "real", baseline, settings, seconds, capped)


def logged_seconds(model):
    """The log's own clock, which is the wall's."""
    found = re.findall(r"(?:Timing|HiGHS run time *:|  solving *:) +([\d.]+)", model["log"])
    return float(found[-1]) if found else model["seconds"]


def weights_of(models):
    """A family counts as the square root of its size."""
    sizes = Counter(model.family for model in models)
    weights, is_real = np.array([sizes[m.family] ** -0.5 for m in models]), np.array([m.is_real for m in models])
    weights[~is_real] *= min(1.0, weights[is_real].sum() / max(weights[~is_real].sum(), 1e-9))
    return weights / weights.max()


class Fit:
    def __init__(self, kind, models):
        self.kind, self.models, self.features = kind, models, features_of(kind)
        self._weights, size = weights_of(models), len(self.features)
        found = np.array([traits(model.baseline) for model in models])
        self.average = self._weights @ found / self._weights.sum()
        self._traits = np.column_stack([np.ones(len(models)), found - self.average])
        self._designs = [design(model.settings, self.features) for model in models]
        self._values = [model.log_seconds + 0.2 * model.is_capped for model in models]
        self.noises, self.covariance = np.full(len(models), 0.3), EFFECT_SPREAD**2 * np.eye(size)
        for _ in range(ROUNDS):
            self._fit_slopes()
            self._fit_models()

    def _precision(self, index):
        """Of one model's runs, whose level is unknown."""
        rows = self._designs[index]
        return np.linalg.inv(rows @ self.covariance @ rows.T + 100 + self.noises[index] ** 2 * np.eye(len(rows)))

    def _fit_slopes(self):
        def spread(feature, trait):
            is_linked = trait in LINKS and any(re.search(LINKS[trait], control) for control in feature)
            return LINK_SPREAD if is_linked else SLOPE_SPREAD

        spreads = np.array([[MEAN_SPREAD, *(spread(feature, trait) for trait in TRAITS)] for feature in self.features])
        normal, side = np.diag(spreads.ravel() ** -2), np.zeros(spreads.size)
        for index, (rows, own, weight) in enumerate(zip(self._designs, self._traits, self._weights, strict=True)):
            whitened = weight * rows.T @ self._precision(index)
            normal += np.kron(whitened @ rows, np.outer(own, own))
            side += np.kron(whitened @ self._values[index], own)
        self.slopes = np.linalg.solve(normal, side).reshape(spreads.shape)

    def _fit_models(self):
        scatter, usual, self.posteriors = np.zeros_like(self.covariance), np.median(self.noises), []
        for index, (model, rows) in enumerate(zip(self.models, self._designs, strict=True)):
            mean, precision, noise = self.slopes @ self._traits[index], self._precision(index), self.noises[index]
            pull = precision @ (self._values[index] - rows @ mean)
            own = self.covariance @ rows.T @ pull
            doubt = self.covariance - self.covariance @ rows.T @ precision @ rows @ self.covariance
            scatter += self._weights[index] * (np.outer(own, own) + doubt)
            self.posteriors.append((mean + own, doubt))
            # A stopped run gets its expected time, given the other runs and that it was stopped.
            variance = 1 / np.diag(precision)
            expected = self._values[index] - pull * variance
            z = (expected - model.log_seconds) / np.sqrt(variance)
            beyond = expected + np.sqrt(variance / (2 * np.pi)) * np.exp(-0.5 * z**2 - log_ndtr(z))
            self._values[index] = np.where(model.is_capped, beyond, model.log_seconds)
            squares, freedom = ((noise**2 * pull) ** 2).sum(), noise**2 * np.trace(precision)
            self.noises[index] = math.sqrt((squares + SHRINKING_RUNS * usual**2) / (freedom + SHRINKING_RUNS))
        scatter /= self._weights.sum()
        share = SHRINKING_MODELS / (SHRINKING_MODELS + self._weights.sum())
        self.covariance = (1 - share) * scatter + share * np.diag(np.sqrt(np.diag(scatter)) * EFFECT_SPREAD)

    def knowledge(self):
        solver = get_solver(self.kind.partition("-")[0])
        return Knowledge(
            solver.version,
            {control: solver.controls[control].default for control in CHANCES[self.kind]},
            self.features,
            self.slopes.round(4).tolist(),
            self.average.round(4).tolist(),
            self.covariance.round(6).tolist(),
            round(float(np.median(self.noises)), 3),
            {
                control: part
                for part, controls in NEEDS.items()
                for control in controls
                if control in CHANCES[self.kind]
            },
            TRUST,
        )


if __name__ == "__main__":
    for kind in CHANCES:
        if (HERE / "recorded" / f"{kind}.csv").exists():
            fit = Fit(kind, list(recorded(kind)))
            path = ROOT / "methods" / f"{kind.replace('-', '/')}.prior.json"
            fields = (f'"{name}": {json.dumps(value)}' for name, value in asdict(fit.knowledge()).items())
            path.write_text("{\n" + ",\n".join(fields) + "\n}\n")
            runs, real = sum(len(each.settings) for each in fit.models), sum(each.is_real for each in fit.models)
            print(f"{path.relative_to(ROOT)}: {runs} runs on {len(fit.models)} models, {real} of them real")
