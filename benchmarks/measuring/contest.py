"""The live contest: xtune against its peers, with the same controls, cores and wall-clock budget.

taskset -c 0 python -m benchmarks.measuring.contest MODELS slow xtune@12 TPE@12 --turns 0
python -m benchmarks.measuring.contest MODELS slow xtune@12 TPE@12

A contestant is a tuner and its budget, in default solves or as in `xtune@3600s`. xtune gets all the cores that the
command may use, and a peer one. The answers are then timed in turns with the defaults, on new seeds, in plain highspy
with its default threads. Give all contestants in one command, since a budget follows a probe of the machine's speed,
and that can differ by half from one process to the next. `earlier` is the xtune of the checkout that --earlier names.

MODELS is the folder of public models. contests/NAME.txt lists a contest's models, each with its family and gap, and
xtune's prior has not seen that family. contests/NAME.jsonl keeps all results, so the command goes on where it stopped.
"""

import argparse
import json
import math
import random
import re
import statistics
import subprocess
import sys
import time
from pathlib import Path
from typing import NamedTuple

import highspy

from benchmarks.common import OUT, ROOT, Bench, method_text, print_table, space_of, with_interval
from benchmarks.measuring.peers import PEERS, run_peer
from benchmarks.replay import probed, runs

FOLDER = Path(__file__).with_name("contests")
# Above any seed that a contestant has used.
FIRST_NEW_SEED = 2**30
# An answer is stopped at this multiple of the defaults' time, and then counts double.
PATIENCE = 4
WITH_OTHER_PRIORS = """
import pathlib, runpy, sys
from tuner.methods import priors
priors.FOLDER = pathlib.Path(sys.argv.pop(1))
runpy.run_module("tuner", run_name="__main__")
"""
PRIORS_WITHOUT = """
import sys
from benchmarks.learning.held_out import priors_folder_without
print(priors_folder_without(sys.argv[1]))
"""


class Model(NamedTuple):
    name: str
    path: Path
    family: str
    fixed: dict


class Results:
    """A line for each result: a model's default time, an answer, or the times of its answers. The last line counts."""

    def __init__(self, name):
        self._path = FOLDER / f"{name}.jsonl"

    def get(self, model, what):
        lines = map(json.loads, self._path.read_text().splitlines() if self._path.exists() else ())
        return {(line["model"], line["what"]): line for line in lines}.get((model.name, what))

    def add(self, model, what, **found):
        with self._path.open("a") as file:
            print(json.dumps({"model": model.name, "what": what, **found}), file=file)
        return found


def listed_models(folder, name):
    for model, family, *gap in map(str.split, (FOLDER / f"{name}.txt").read_text().splitlines()):
        path = next(folder.rglob(f"{model}.mps*"), None) or sys.exit(f"{folder} has no {model}.mps")
        yield Model(model, path.resolve(), family, {"mip_rel_gap": float(gap[0])} if gap else {})


def slowness():
    """Of this machine at this moment, against the one on which the replay was recorded."""
    return statistics.harmonic_mean([probed.probe() for _ in range(40)]) / probed.REFERENCE


def default_seconds(model, results, solves=3):
    """On one thread, at the machine's present speed."""
    if recorded := next((each for each in runs.models() if (each.name, each.fixed) == (model.name, model.fixed)), None):
        return slowness() * statistics.geometric_mean(run.seconds for run in recorded.runs if not run.setting)
    if not (known := results.get(model, "defaults")):
        with Bench(model.path, shuffle="none", fixed=model.fixed) as bench:
            seconds = [bench.run((), 0, 3600).seconds]
            seconds += [bench.run((), seed, 3600).seconds for seed in range(1, solves) if seconds[0] < 30]
        known = results.add(model, "defaults", seconds=round(statistics.fmean(seconds) / slowness(), 3))
    return slowness() * known["seconds"]


def seed_of(model):
    """With one seed for all models, a tuner's luck with its first draws would count on each of them."""
    return random.Random(model.name).randrange(10_000)


def answer(contestant, model, results, kept, earlier):
    name, _, size = contestant.partition("@")
    solve = None if size.endswith("s") and name not in PEERS else default_seconds(model, results)
    budget = float(size[:-1]) if size.endswith("s") else round(float(size) * solve, 1)
    if name in PEERS:
        setting = run_peer(name, model.path, space_of(method_text("mip")), budget, solve, seed_of(model), model.fixed)
        return {"setting": dict(setting), "budget": budget}
    words = ["--sampler=tpe"] if name == "capped-TPE" else []
    return xtunes_answer(model, budget, kept / contestant, words, earlier if name == "earlier" else ROOT)


def xtunes_answer(model, budget, output, words, checkout=ROOT):
    command = ["run", model.path, *words, "--method=mip", f"--time={budget}", f"--seed={seed_of(model)}", "--json"]
    command += ["--quiet", "--history=discard", f"--output={output}"]
    command += [f"--set={control}={value}" for control, value in model.fixed.items()]
    priors = subprocess.check_output([sys.executable, "-c", PRIORS_WITHOUT, model.family], cwd=checkout, text=True)
    python = [sys.executable, "-c", WITH_OTHER_PRIORS, priors.splitlines()[-1]]
    found = json.loads(subprocess.check_output([*python, *command], cwd=checkout))
    claim = {field: found[field] for field in ("verdict", "headline", "speedup", "at_least")}
    return {"setting": found["best"], "budget": budget, "runs": found["runs"]["new"], **claim}


def plain_seconds(model, setting, seed, limit):
    highs = highspy.Highs()
    highs.silent()
    highs.readModel(str(model.path))
    for name, value in (model.fixed | setting | {"random_seed": seed, "time_limit": limit}).items():
        assert highs.setOptionValue(name, value) == highspy.HighsStatus.kOk, name
    highspy.Highs.resetGlobalScheduler(True)
    started = time.monotonic()
    highs.run()
    seconds = time.monotonic() - started if highs.getModelStatus().name == "kOptimal" else 2 * limit
    highspy.Highs.resetGlobalScheduler(True)
    return round(seconds, 3)


def speedups(model, settings, results, turns):
    """For each setting, its log gain in each turn."""
    distinct = [{}, *map(dict, {tuple(sorted(setting.items())) for setting in settings if setting})]
    times = results.get(model, "times")
    if len(distinct) == 1:
        return [[0.0] * turns for _ in settings]
    if not times or any(setting not in times["settings"] for setting in distinct):
        times = {"settings": distinct, "seconds": [[] for _ in distinct]}
    while (turn := len(times["seconds"][0])) < turns:
        limit = PATIENCE * default_seconds(model, results, solves=1)
        for place in random.Random(turn).sample(range(len(times["settings"])), len(times["settings"])):
            times["seconds"][place].append(plain_seconds(model, times["settings"][place], FIRST_NEW_SEED + turn, limit))
        results.add(model, "times", settings=times["settings"], seconds=times["seconds"])
    own = [times["seconds"][times["settings"].index(setting)] for setting in settings]
    return [[math.log(old / new) for old, new in zip(times["seconds"][0], each, strict=True)] for each in own]


def interval(claim):
    """As the headline has it, whether it is from pairs or the search's estimate."""
    return re.search(r"(?:interval|likely) ([\d.]+) to ([\d.]*\d)", claim.get("headline", ""))


def holds(claim, gain):
    """Whether a printed interval holds the gain that was timed again. After "at least", only its lower end counts."""
    low, high = map(float, interval(claim).groups())
    return low <= math.exp(gain) <= (math.inf if claim["at_least"] else high)


def print_results(models, contestants, results, turns):
    answers = {name: [results.get(model, name) for model in models] for name in contestants}
    by_model = [
        speedups(m, [each[n]["setting"] for each in answers.values()], results, turns) for n, m in enumerate(models)
    ]
    gains = {name: [statistics.fmean(each[n]) for each in by_model] for n, name in enumerate(contestants)}

    def row(label, cell):
        return {"Model": label} | {name: cell(name) for name in contestants}

    def over(name):
        return with_interval([a - b for a, b in zip(gains[contestants[0]], gains[name], strict=True)])

    def intervals(name):
        claims = [(a, g) for a, g in zip(answers[name], gains[name], strict=True) if a["setting"] and interval(a)]
        held = [holds(*each) for each in claims]
        return f"{sum(held)} of {len(held)}" if held else ""

    def cell(name, n):
        return f"{math.exp(gains[name][n]):.2f} {answers[name][n].get('verdict', '')}".strip()

    changes = {name: [len(each["setting"]) for each in answers[name] if each["setting"]] for name in contestants}
    print_table(
        [
            *(row(model.name, lambda name, n=n: cell(name, n)) for n, model in enumerate(models)),
            row("**Geometric mean**", lambda name: with_interval(gains[name])),
            row(f"{contestants[0]} over it", lambda name: over(name) if name != contestants[0] else ""),
            row("Over 10% slower", lambda name: sum(each < -math.log(1.1) for each in gains[name])),
            row("Median changes, where there are any", lambda name: f"{statistics.median(changes[name] or [0]):g}"),
            row("Intervals that held", intervals),
        ]
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("contest", choices=[path.stem for path in FOLDER.glob("*.txt") if path.stem != "series"])
    parser.add_argument(
        "contestants", nargs="+", help=f"NAME@BUDGET, of xtune, earlier, capped-TPE, {', '.join(PEERS)}"
    )
    parser.add_argument("--models", nargs="+", help="only these of the contest's")
    parser.add_argument("--turns", type=int, default=4, help="of the timing; 0 leaves it for later")
    parser.add_argument("--earlier", type=Path, help="a checkout of another commit")
    flags = parser.parse_args()
    models = [each for each in listed_models(flags.folder, flags.contest) if each.name in (flags.models or each)]
    results = Results(flags.contest)
    for model in models:
        for name in flags.contestants:
            if not results.get(model, name):
                found = answer(name, model, results, OUT / flags.contest, flags.earlier)
                print(model.name, name, results.add(model, name, **found), flush=True)
    if flags.turns:
        print_results(models, flags.contestants, results, flags.turns)


if __name__ == "__main__":
    main()
