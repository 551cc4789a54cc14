"""The live contest: xtune against its peers, with the same controls, core and wall-clock budget.

pip install smac
python -m benchmarks.measuring.contest MODELS xtune@25 xtune@8 advise TPE@25 SMAC3@25 [--seeds 1]

A contestant is a tuner and its budget in default solves. MODELS is the folder of public models, of which those that
learning/models.csv holds out are used, or --models names files. A model of replay/ is solved to its gap there, and
xtune's prior has not seen its family. `old@100` is the xtune in the folder --old.
Every answer is then timed in turns with the defaults, on the file's own order with new seeds. Finished searches are
kept under benchmarks/out/, so the command goes on where it stopped.
"""

import argparse
import contextlib
import csv
import json
import math
import os
import random
import statistics
import subprocess
import sys
import time
from multiprocessing import Manager
from pathlib import Path

from joblib import Parallel, delayed

import xtune
from benchmarks.common import OUT, ROOT, Bench, method_text, space_of, with_interval
from benchmarks.learning.held_out import priors_folder_without
from benchmarks.measuring.peers import PEERS, run_peer, warm_up
from benchmarks.replay import runs
from tuner.core.records import as_setting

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


@contextlib.contextmanager
def own_core(cores):
    """A contestant and its solver share one core, so its thinking is paid from its budget."""
    core = cores.get()
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {core})
    try:
        yield
    finally:
        cores.put(core)


def answer(contestant, path, default_seconds, seed, flags):
    name, _, solves = contestant.partition("@")
    started, budget, verdict = time.monotonic(), float(solves or PATIENCE) * default_seconds, None
    # With one seed for all models, a tuner's luck with its first draws would count on each of them.
    fixed, own_seed = flags.fixed[path], random.Random(f"{path.name}{seed}").randrange(10_000)
    if name == "advise":
        setting = xtune.advise(path, time=budget, set=fixed, quiet=True).best
    elif name in ("xtune", "old", "capped-TPE"):
        command = ["run", path.resolve(), f"--time={budget}", f"--seed={own_seed}", "--jobs=1", "--quiet"]
        kept = ["--history=discard", f"--output={OUT / flags.name / f'{contestant}-{seed}'}"]
        command += kept if flags.keep else ["--no-output"]
        command += [f"--set={control}={value}" for control, value in fixed.items()]
        command += ["--sampler=tpe"] * (name == "capped-TPE")
        folder = flags.old if name == "old" else ROOT
        start = ["-m", "tuner"]
        if name != "old" and path in flags.priors:
            start = ["-c", WITH_OTHER_PRIORS, flags.priors[path]]
        found = json.loads(subprocess.check_output([sys.executable, *start, *command, "--json"], cwd=folder))
        setting, verdict = found["best"], found["verdict"]
    else:
        setting = dict(run_peer(name, path, space_of(method_text("mip")), budget, default_seconds, own_seed, fixed))
    return {"setting": setting, "verdict": verdict, "seconds": round(time.monotonic() - started, 1)}


def retime(path, answers, default_seconds, seed, turns, fixed):
    if not any(each["setting"] for each in answers.values()):
        for each in answers.values():
            each["speedup"] = 1.0
        return
    settings = list(dict.fromkeys([(), *(as_setting(each["setting"]) for each in answers.values())]))
    log_seconds, limit = {setting: [] for setting in settings}, PATIENCE * default_seconds
    with Bench(path, shuffle="none", fixed=fixed) as bench:
        for turn in range(turns):
            for setting in random.Random(turn).sample(settings, len(settings)):
                outcome = bench.run(setting, FIRST_NEW_SEED + 100 * seed + turn, limit)
                log_seconds[setting].append(math.log(outcome.seconds if outcome.status == "optimal" else 2 * limit))
    for each in answers.values():
        each["speedup"] = math.exp(
            statistics.fmean(log_seconds[()]) - statistics.fmean(log_seconds[as_setting(each["setting"])])
        )


def contest(path, seed, flags, cores):
    stored = OUT / flags.name / f"{path.name}-{seed}.json"
    record = json.loads(stored.read_text()) if stored.exists() else {"model": path.name.split(".")[0], "answers": {}}
    answers = record["answers"]
    due = [name for name in flags.contestants if name not in answers or name in flags.again]
    if not due and all("speedup" in each for each in answers.values()):
        return record
    stored.parent.mkdir(parents=True, exist_ok=True)
    with own_core(cores):
        warm_up()
        if "default_seconds" not in record:
            with Bench(path, shuffle="none", fixed=flags.fixed[path]) as bench:
                record["default_seconds"] = statistics.fmean(
                    bench.run((), number, 3600).seconds for number in range(flags.first_solves)
                )
        for name in random.Random(f"{path.name}{seed}").sample(due, len(due)):
            answers[name] = answer(name, path, record["default_seconds"], seed, flags)
            stored.write_text(json.dumps(record, indent=1))
        if not flags.turns:
            return record
        retime(path, answers, record["default_seconds"], seed, flags.turns, flags.fixed[path])
    stored.write_text(json.dumps(record, indent=1))
    print(record["model"], seed, {name: round(each["speedup"], 2) for name, each in answers.items()}, flush=True)
    return record


def print_table(records, names):
    models = sorted({record["model"] for record in records})
    logs = {
        name: [
            statistics.fmean(math.log(r["answers"][name]["speedup"]) for r in records if r["model"] == m)
            for m in models
        ]
        for name in names
    }

    def row(label, cell):
        print("| " + " | ".join([label, *map(cell, names)]) + " |")

    row("Model", str)
    row("---", lambda name: "---")
    for index, model in enumerate(models):
        row(model, lambda name, index=index: f"{math.exp(logs[name][index]):.2f}")
    row("**Geometric mean**", lambda name: with_interval(logs[name]))
    row(
        f"{names[0]} over it",
        lambda name: (
            with_interval([a - b for a, b in zip(logs[names[0]], logs[name], strict=True)]) if name != names[0] else ""
        ),
    )
    row("Over 10% slower", lambda name: str(sum(each < -math.log(1.1) for each in logs[name])))
    row("Least", lambda name: f"{math.exp(min(logs[name])):.2f}")
    row("Median changes", lambda name: f"{statistics.median(len(r['answers'][name]['setting']) for r in records):g}")
    for name in names:
        if claims := [each["speedup"] for r in records if (each := r["answers"][name])["verdict"] == "improved"]:
            print(
                f"{name}: improved in {len(claims)} of {len(records)}; the least of those re-timed at {min(claims):.2f}"
            )


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument(
        "contestants", nargs="+", help=f"NAME@SOLVES, of xtune, old, capped-TPE, {', '.join(PEERS)}; or advise"
    )
    parser.add_argument("--models", nargs="+", help="names of models in the folder; NAME@0.01 is solved to that gap")
    parser.add_argument("--seeds", type=int, default=1)
    parser.add_argument("--turns", type=int, default=6, help="of the re-timing; 0 leaves it for later")
    parser.add_argument("--first-solves", type=int, default=3, help="that measure the defaults' time for the budget")
    parser.add_argument("--name", default="contest", help="folder under benchmarks/out")
    parser.add_argument("--old", type=Path, help="a checkout of another commit")
    parser.add_argument("--keep", action="store_true", help="keeps xtune's output folders")
    parser.add_argument("--again", nargs="*", default=[], help="contestants whose kept answers are not used")
    flags = parser.parse_args()
    plan = csv.DictReader((ROOT / "benchmarks" / "learning" / "models.csv").read_text().splitlines())
    flags.fixed, flags.priors, recorded = {}, {}, {model.name: model for model in runs.models()}
    for name, _, gap in (each.partition("@") for each in flags.models or [r["model"] for r in plan if r["held_out"]]):
        path = next(flags.folder.rglob(f"{name}.mps*"), None) or parser.error(f"{flags.folder} has no {name}.mps")
        flags.fixed[path] = {"mip_rel_gap": float(gap)} if gap else {}
        if model := recorded.get(name):
            flags.fixed[path], flags.priors[path] = model.fixed, priors_folder_without(model.family)
    usable = sorted(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else [0]
    with Manager() as manager:
        cores = manager.Queue()
        for core in usable:
            cores.put(core)
        work = (delayed(contest)(path, seed, flags, cores) for seed in range(flags.seeds) for path in flags.fixed)
        records = Parallel(len(usable), batch_size=1)(work)
    if flags.turns:
        print_table(records, flags.contestants)


if __name__ == "__main__":
    main()
