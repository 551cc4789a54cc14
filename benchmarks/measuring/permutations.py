"""How each kind of permutation changes a model's typical time, and how much it varies the solve.

python -m benchmarks.measuring.permutations [MODELS] [--seeds 8]

With the folder of public models it records what is missing, by processor time and with the kinds in turns.
Then it prints the table. calibration.py draws its noise from the same runs.
"""

import argparse
import csv
import math
import random
import statistics
import tempfile
import time
from collections import defaultdict
from pathlib import Path

import highspy
import numpy as np
from scipy import stats

from tuner.core.model import orders
from tuner.io.problems import read_problems
from tuner.solvers.highs import reading
from tuner.solvers.highs.solver import pass_model

RUNS = Path(__file__).with_name("permutations.csv")
LIMIT = 60.0
# Each with the gap to which it is solved, chosen so that a solve takes seconds; None for the LP relaxation.
ENERGY = {
    "tulipa_1_eu_investment_simple_168h": 0.01,
    "sienna_copperplate_horizon12_day332": 0.02,
    "sienna_transport_horizon12_day332": 0.05,
    "spineopt_1_electrolyzer_with_rolling_horizon": None,
    "sienna_transport_horizon12_day29": None,
}
CORPUS = (
    *("j3041_1", "pp08aCUTS", "mitre", "gesa2_o", "bpc_search_n13_c100_sd42_bipartite_d0.2_uniform"),
    *(
        "cvrp_search_n10_k2_uniform_clustered",
        "fcnf_search_n50_d8_s2_3_sl0.9_sd42",
        "jssp_search_n7_m7_uniform_pt1-20_s2",
    ),
    *("mis_search_n90_ep0.25_unit_s3", "qap_n6_s137_hub_euclidean", "spp_search_n300_r4_k50_s2"),
    *("sppc_t50_p100_c100_s8", "tsp_asymmetric_n18_sd1", "upms_n8_m2_int_cmax_s42"),
)
KINDS = ("none", "blocks", "swaps", "full")
# A tuned setting has noise of its own, which the calibration needs.
BOLD = {f"mip_heuristic_run_{name}": False for name in ("rins", "rens", "root_reduced_cost")}
BOLD |= {"mip_allow_restart": False, "mip_pool_soft_limit": 1, "mip_pscost_minreliable": 0}


def in_blocks(chance, count):
    blocks = np.array_split(np.arange(count), 8)
    return np.concatenate([blocks[index] for index in chance.permutation(8)])


def seconds(model, kind, seed, controls):
    sizes, chance = (len(model.cost), len(model.row_low)), np.random.RandomState(seed)
    places = [in_blocks(chance, size) for size in sizes] if kind in ("blocks", "bold") else orders(kind, seed, *sizes)
    highs, own = highspy.Highs(), {"output_flag": False, "threads": 1, "random_seed": seed, "time_limit": LIMIT}
    for name, value in (own | controls | (BOLD if kind == "bold" else {})).items():
        highs.setOptionValue(name, value)
    pass_model(highs, model.permuted(*places))
    started = time.process_time()
    highs.run()
    return time.process_time() - started


def recorded():
    """Model and kind, to the logarithm of the time at each seed."""
    runs = defaultdict(dict)
    for name, kind, seed, taken in csv.reader(RUNS.read_text().splitlines()[1:]):
        runs[name, kind][int(seed)] = math.log(float(taken))
    return runs


def record(folder, seeds, scratch):
    if not RUNS.exists():
        RUNS.write_text("model,kind,seed,cpu_seconds\n")
    done, models = recorded(), {}
    for seed in range(1, seeds + 1):
        for name in (*ENERGY, *CORPUS):
            gap = ENERGY.get(name, 1e-4)
            kinds = [kind for kind in (*KINDS, *["bold"] * (name in CORPUS)) if seed not in done[name, kind]]
            if kinds and name not in models:
                scratch.write_bytes(read_problems(folder.rglob(f"{name}.mps*"))[0].text)
                model, _ = reading.read(scratch, {})
                models[name] = model if gap else model.relaxed()
            for kind in random.Random(f"{name} {seed}").sample(kinds, len(kinds)):
                taken = seconds(models[name], kind, seed, {"mip_rel_gap": gap} if gap else {})
                with RUNS.open("a") as file:
                    print(name, kind, seed, f"{taken:.3f}", sep=",", file=file)


def cell(runs, names, kind):
    """The time against the file's own order with its 95% interval over the seeds, and the median spread."""
    seeds = set.intersection(*(set(runs[name, each]) for name in names for each in KINDS))
    ratios = [statistics.fmean(runs[name, kind][seed] - runs[name, "none"][seed] for name in names) for seed in seeds]
    spread = statistics.median(statistics.stdev(runs[name, kind].values()) for name in names)
    mean, margin = statistics.fmean(ratios), stats.t.ppf(0.975, len(seeds) - 1) * stats.sem(ratios)
    interval = f" ({math.exp(mean - margin):.2f} to {math.exp(mean + margin):.2f})" * (kind != "none")
    return f"{math.exp(mean):.2f}{interval} | {spread:.0%}"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("models", type=Path, nargs="?")
    parser.add_argument("--seeds", type=int, default=8)
    flags = parser.parse_args()
    if flags.models:
        with tempfile.TemporaryDirectory() as scratch:
            record(flags.models, flags.seeds, Path(scratch, "model.mps"))
    print("| Order | Energy: time | Spread | Corpus: time | Spread |")
    for kind in KINDS:
        print(f"| {kind} | {cell(recorded(), ENERGY, kind)} | {cell(recorded(), CORPUS, kind)} |")
