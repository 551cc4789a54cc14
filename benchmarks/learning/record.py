"""Records real runs of random settings, for the prior.

python benchmarks/learning/record.py MODELS highs-mip [--hours 3] [--parts FOLDER]

FOLDER is what parts.py wrote.

It takes the models that models.csv lists for that kind, always the one that has had the least time for its weight,
and appends to recorded/, so it goes on where it stopped. It imports nothing of xtune, and times runs by
processor time in a forked process, so it can run beside other work.
"""

import argparse
import csv
import json
import math
import os
import random
import re
import signal
import statistics
import tempfile
import time
from pathlib import Path

import highspy
import numpy as np

HERE = Path(__file__).parent
# A model that the defaults do not solve in the first time is solved to the gap that they had at the second.
PATIENCE, GAP_SECONDS = 22.0, 7.0
# Runs stop at this multiple of the defaults' time.
CAP = 2.0
# Beyond this gap the time is that of one lucky solution, which says little about how users solve.
WIDEST_GAP = 0.03
# LPs are timed more steadily, so quicker ones are of use.
SHORTEST = {"mip": 0.7, "lp": 0.3}
VISIT_SECONDS = 15.0
REAL_WEIGHT = 2.5
# The fit uses a model from this many runs on, so those come first.
FEWEST_RUNS, MOST_RUNS = 4, 150
# After so many runs, two in three vary one of the model's best few settings, redrawing this share of the controls.
# Those runs are short, and lie where a search spends its time.
FIRST_RUNS, BEST_FEW, REDRAWN = 5, 3, 0.45

# Each control's values, with the chance of each in a setting of usual boldness.
CHANCES = {
    "highs-mip": {
        "mip_heuristic_run_rins": {False: 0.25},
        "mip_heuristic_run_rens": {False: 0.25},
        "mip_heuristic_run_root_reduced_cost": {False: 0.35},
        "mip_heuristic_effort": {0.0: 0.35, 0.3: 0.1},
        "mip_heuristic_run_feasibility_jump": {False: 0.4},
        "mip_heuristic_run_zi_round": {True: 0.25},
        "mip_heuristic_run_shifting": {True: 0.2},
        "mip_allow_restart": {False: 0.5},
        "presolve": {"off": 0.15},
        "mip_root_presolve_only": {True: 0.25},
        "mip_lifting_for_probing": {1: 0.12},
        "mip_detect_symmetry": {False: 0.3},
        "mip_pool_soft_limit": {1: 0.15, 10: 0.1, 100: 0.15},
        "mip_pool_age_limit": {5: 0.25, 100: 0.1},
        "mip_lp_age_limit": {2: 0.2, 30: 0.12},
        "mip_allow_cut_separation_at_nodes": {False: 0.45},
        "mip_pscost_minreliable": {0: 0.3, 2: 0.25, 20: 0.06},
        "mip_lp_solver": {"ipm": 0.12},
        # One bit at a time.
        "presolve_rule_off": {2**bit: 0.07 for bit in (9, 12, 13, 14, 15, 16, 17, 18, 20)},
        "presolve_mode": {1: 0.1, 2: 0.15},
        "presolve_substitution_maxfillin": {0: 0.15, 100: 0.15},
    },
    "highs-lp": {
        "solver": {"ipx": 0.3, "hipo": 0.3},
        "presolve": {"off": 0.15},
        "simplex_strategy": {4: 0.15},
        "simplex_scale_strategy": {0: 0.2, 3: 0.15, 4: 0.25},
        "simplex_dual_edge_weight_strategy": {0: 0.15, 1: 0.35, 2: 0.15},
        "simplex_primal_edge_weight_strategy": {2: 0.4},
        "simplex_update_limit": {100: 0.2, 500: 0.2},
        "simplex_dualize_strategy": {1: 0.15},
        "ipx_dualize_strategy": {-1: 0.2, 1: 0.3},
        "hipo_system": {"augmented": 0.3, "normaleq": 0.3},
        "hipo_ordering": {"metis": 0.3, "amd": 0.3},
    },
    "scip-mip": {
        "presolving/maxrounds": {0: 0.12, 3: 0.2},
        "presolving/maxrestarts": {0: 0.6},
        "propagating/probing/maxprerounds": {0: 0.35},
        "separating/maxroundsroot": {0: 0.2, 5: 0.3, 20: 0.15},
        "separating/aggregation/freq": {-1: 0.5},
        "separating/gomory/freq": {-1: 0.3},
        "separating/maxrounds": {0: 0.3, 1: 0.2},
        "branching/relpscost/maxreliable": {1: 0.45, 20: 0.08},
        "branching/relpscost/sbiterquot": {0.1: 0.4},
        "conflict/enable": {False: 0.35},
        "heuristics/rens/freq": {-1: 0.35},
        "heuristics/alns/freq": {-1: 0.4, 5: 0.1},
        "misc/usesymmetry": {0: 0.25},
    },
}
# Controls that act together, with the chance that a setting has them all.
GROUPS = {
    "highs-mip": (
        (0.4, {f"mip_heuristic_run_{name}": False for name in ("rins", "rens", "root_reduced_cost")}),
        (0.25, {"mip_pool_soft_limit": 1, "mip_lp_age_limit": 2}),
    )
}


def draw(kind, chance):
    boldness, setting = chance.uniform(0.4, 1.3), {}
    for control, odds in CHANCES[kind].items():
        if chance.random() < boldness * sum(odds.values()):
            (setting[control],) = chance.choices(list(odds), list(odds.values()))
    for odds, changes in GROUPS.get(kind, ()):
        if chance.random() < boldness * odds:
            setting |= changes
    if kind == "highs-lp":
        acts = {"ipx": ("ipx",), "hipo": ("hipo",), None: ("simplex",)}[setting.get("solver")]
        setting = {name: value for name, value in setting.items() if name.startswith(("solver", "presolve", *acts))}
    return setting


def setting_of(kind, row):
    return {name: value for name, odds in CHANCES[kind].items() for value in odds if row[name] == str(value).lower()}


def next_setting(kind, rows, chance):
    drawn, solved = draw(kind, chance), [row for row in rows if row["status"] == "solved"]
    if kind.endswith("lp") or len(rows) < FIRST_RUNS or not solved or chance.random() < 1 / 3:
        return drawn
    good = setting_of(kind, chance.choice(sorted(solved, key=lambda row: float(row["seconds"]))[:BEST_FEW]))
    sources = {control: drawn if chance.random() < REDRAWN else good for control in CHANCES[kind]}
    return {control: source[control] for control, source in sources.items() if control in source}


class Highs:
    gap_control = "mip_rel_gap"

    def __init__(self, path, relax):
        self._highs = highspy.Highs()
        self._highs.silent()
        self._highs.readModel(str(path))
        if relax:
            lp = self._highs.getLp()
            lp.integrality_ = []
            self._highs.passModel(lp)

    def solve(self, controls, seed, log, note_gap):
        highs, own = self._highs, {"threads": 1, "random_seed": seed}
        if log:
            own |= {"output_flag": True, "log_to_console": False, "log_file": log, "mip_min_logging_interval": 0.25}
            highs.cbMipLogging.subscribe(lambda event: note_gap(event.data_out.mip_gap))
        for name, value in (controls | own).items():
            assert highs.setOptionValue(name, value) == highspy.HighsStatus.kOk, name
        highs.run()
        return highs.getModelStatus().name in ("kOptimal", "kInfeasible")


class Scip:
    gap_control = "limits/gap"

    def __init__(self, path, relax):
        import pyscipopt

        self._model = pyscipopt.Model()
        self._model.hideOutput()
        self._model.readProblem(str(path))

    def solve(self, controls, seed, log, note_gap):
        self._model.setParams(controls | {"randomization/randomseedshift": seed})
        self._model.optimize()
        if log:
            self._model.writeStatistics(log)
        return self._model.getStatus() in ("optimal", "gaplimit", "infeasible")


def forked(work, limit):
    """The lines that `work` prints to the file it is given, and the processor time of its process."""
    with tempfile.TemporaryFile("w+", buffering=1) as said:
        if (child := os.fork()) == 0:
            try:
                signal.setitimer(signal.ITIMER_PROF, limit)
                work(said)
            finally:
                os._exit(0)
        usage = os.wait4(child, 0)[2]
        said.seek(0)
        return [json.loads(line) for line in said], usage.ru_utime + usage.ru_stime


def run(model, controls, seed, limit, log=None):
    """The status, the seconds, and for a logged run its gaps over time."""

    def work(said):
        solved = model.solve(controls, seed, log, lambda gap: print(json.dumps([time.process_time(), gap]), file=said))
        print(json.dumps({"solved": bool(solved), "seconds": time.process_time()}), file=said)

    lines, seconds = forked(work, limit)
    if lines and isinstance(lines[-1], dict):
        return "solved" if lines[-1]["solved"] else "failed", lines[-1]["seconds"], lines[:-1]
    return "capped" if seconds > 0.95 * limit else "failed", seconds, lines


def probe():
    """The time of a fixed piece of work, which shows how fast the machine is just now."""

    def work(said):
        chance, highs = np.random.RandomState(0), highspy.Highs()
        highs.silent()
        highs.setOptionValue("threads", 1)
        highs.addCols(400, -chance.uniform(1, 10, 400), np.zeros(400), np.full(400, 10.0), 0, [], [], [])
        for _ in range(300):
            highs.addRow(-np.inf, 5000, 14, chance.choice(400, 14, replace=False), chance.uniform(1, 900, 14))
        started = time.process_time()
        highs.run()
        print(time.process_time() - started, file=said)

    return forked(work, 10)[0][0]


class Recording:
    def __init__(self, kind, folder):
        self.kind, self._runs_path, self._models_path = kind, folder / f"{kind}.csv", folder / f"{kind}-models.jsonl"
        self._columns = ["model", "visit", "seed", "status", "seconds", "probe", *CHANCES[kind]]
        folder.mkdir(exist_ok=True)
        if not self._runs_path.exists():
            self._runs_path.write_text(",".join(self._columns) + "\n")
            self._models_path.touch()
        self.models = {each["model"]: each for each in map(json.loads, self._models_path.read_text().splitlines())}
        self.rows = list(csv.DictReader(self._runs_path.read_text().splitlines()))

    def rows_of(self, name):
        return [row for row in self.rows if row["model"] == name]

    def introduce(self, name, model, fixed):
        """Runs the defaults once with a log, and settles the gap to which the model is solved."""
        with tempfile.TemporaryDirectory() as scratch:
            log = Path(scratch, "log")
            status, seconds, gaps = run(model, fixed, 0, PATIENCE, str(log))
            usable = [(at, gap) for at, gap in gaps if gap < 0.5]
            early = [gap for _, gap in usable[:1]] + [gap for at, gap in usable if at <= GAP_SECONDS]
            if status == "capped" and early:
                fixed = fixed | {model.gap_control: float(f"{1.05 * early[-1]:.2g}")}
                log.unlink()
                status, seconds, _ = run(model, fixed, 0, PATIENCE, str(log))
            is_used = status == "solved" and seconds >= SHORTEST[self.kind.partition("-")[2]]
            text = re.sub(r"\S*/\S+\.mps\S*", name, log.read_text(errors="replace")) if is_used else ""
        self.models[name] = {"model": name, "fixed": fixed, "used": is_used, "seconds": round(seconds, 3), "log": text}
        with self._models_path.open("a") as file:
            print(json.dumps(self.models[name]), file=file)

    def visit(self, name, model):
        rows, started = self.rows_of(name), time.monotonic()
        visit = 1 + max((int(row["visit"]) for row in self.rows), default=0)
        while time.monotonic() - started < VISIT_SECONDS and len(rows) < MOST_RUNS:
            seed = len(rows) + 1
            defaults = [
                float(row["seconds"]) for row in rows if not any(row[control] for control in CHANCES[self.kind])
            ]
            usual = statistics.geometric_mean([self.models[name]["seconds"], *defaults])
            setting = {} if seed % 15 == 1 else next_setting(self.kind, rows, random.Random(f"{name} {seed}"))
            before = probe()
            status, seconds, _ = run(model, self.models[name]["fixed"] | setting, seed, usual * (CAP if setting else 5))
            cells = [name, visit, seed, status, f"{seconds:.3f}", f"{before:.4f}"]
            cells += [str(setting.get(control, "")).lower() for control in CHANCES[self.kind]]
            rows.append(dict(zip(self._columns, cells, strict=True)))
            self.rows.append(rows[-1])
            with self._runs_path.open("a") as file:
                print(*cells, sep=",", file=file)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("models", type=Path, help="the folder of the public models")
    parser.add_argument("kind", choices=list(CHANCES))
    parser.add_argument("--hours", type=float, default=3)
    parser.add_argument("--longest", type=float, default=PATIENCE, help="leave out slower models, for now")
    parser.add_argument("--origin", choices=["real", "generated"], help="only these, to share the work among cores")
    parser.add_argument("--parts", type=Path, help="the folder that parts.py wrote")
    parser.add_argument("--folder", type=Path, default=HERE / "recorded")
    flags = parser.parse_args()
    recording, end = Recording(flags.kind, flags.folder), time.monotonic() + 3600 * flags.hours
    plan = [row for row in csv.DictReader((HERE / "models.csv").open()) if flags.kind in row["recorded_for"].split()]
    found = (path for folder in (flags.models, flags.parts) if folder for path in folder.rglob("*.mps*"))
    paths = {path.name.partition(".mps")[0]: path for path in found}
    # A part is absent where parts.py found no share that solves in time.
    if missing := [name for row in plan if (name := row["model"]) not in paths and not name.endswith("-part")]:
        parser.error(f"not in {flags.models}: {', '.join(missing)}")
    plan = [row for row in plan if row["model"] in paths and flags.origin in (None, row["origin"])]

    def time_had(row):
        rows, known = recording.rows_of(row["model"]), recording.models.get(row["model"], {"used": True, "seconds": 0})
        if len(rows) >= MOST_RUNS or not known["used"] or known["seconds"] > flags.longest:
            return math.inf
        if max(known.get("fixed", {}).values(), default=0) > WIDEST_GAP and row["gap"] == "":
            return math.inf
        if len(rows) < FEWEST_RUNS:
            return -len(rows)
        return sum(float(each["seconds"]) for each in rows) / (REAL_WEIGHT if row["origin"] == "real" else 1)

    while time.monotonic() < end and time_had(row := min(plan, key=time_had)) < math.inf:
        name = row["model"]
        model = (Scip if flags.kind.startswith("scip") else Highs)(paths[name], relax=flags.kind.endswith("lp"))
        if name not in recording.models:
            has_gap = row["gap"] and flags.kind.endswith("mip")
            recording.introduce(name, model, {model.gap_control: float(row["gap"])} if has_gap else {})
        if recording.models[name]["used"]:
            recording.visit(name, model)


if __name__ == "__main__":
    main()
