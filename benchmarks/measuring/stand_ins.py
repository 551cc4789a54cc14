"""How well cheap measurements rank settings for a slow MIP.

python -m benchmarks.measuring.stand_ins MODELS [NAME[@GAP][:SIBLING]...]

Each named model is solved with the defaults, the start points and some random settings, and so are its smaller sibling
and a part of it. A looser gap and the early progress are read from the whole solves' traces. Runs are appended to
recorded/stand-ins.jsonl, so the command goes on where it stopped. It then prints the figures for all that is recorded.
"""

import argparse
import json
import math
import random
import statistics
import tempfile
from collections import defaultdict
from pathlib import Path

from scipy import stats

from benchmarks.common import Bench, method_text, space_of
from benchmarks.learning import parts
from benchmarks.learning.record import draw
from tuner._core.measures import gap
from tuner._core.records import as_setting
from tuner._search.capping import CHECKPOINTS, far_behind

STORED = Path(__file__).parent / "recorded" / "stand-ins.jsonl"
RANDOM_SETTINGS, LONGEST, CAP = 7, 150.0, 2.0
# The early gap is read after this share of the defaults' time. The looser gap is the one that the defaults had then.
EARLY = 1 / 3


def settings_for(name):
    """The defaults come first and last, which shows the noise."""
    space, chance = space_of(method_text("mip")), random.Random(name)
    drawn = [as_setting(draw("highs-mip", chance)) for _ in range(RANDOM_SETTINGS)]
    return [(), *map(space.setting, space.start_points), *drawn, ()]


def stored_runs():
    runs = defaultdict(lambda: defaultdict(list))
    for run in map(json.loads, STORED.read_text().splitlines() if STORED.exists() else ()):
        runs[run["model"]][run["kind"]].append(run)
    return runs


def record_kind(name, kind, path, fixed, longest):
    """The defaults' seconds. None if they take longer than `longest`, and then nothing else is run."""
    runs = stored_runs()[name][kind]
    with Bench(path, fixed=fixed) as bench:
        for seed, setting in list(enumerate(settings_for(name), 1))[len(runs) :]:
            if runs and runs[0]["seconds"] >= longest:
                break
            outcome = bench.run(setting, seed, CAP * runs[0]["seconds"] if runs else longest)
            gaps = {round(gap(*point[1:]), 5): round(point[0], 2) for point in reversed(outcome.trace)}
            trace = sorted((seconds, left) for left, seconds in gaps.items())
            run = {"model": name, "kind": kind, "setting": dict(setting), "seconds": round(outcome.seconds, 2)}
            runs.append(run | {"solved": outcome.status == "optimal", "trace": trace if kind == "whole" else []})
            with STORED.open("a") as file:
                print(json.dumps(runs[-1], separators=(",", ":")), file=file)
    return runs[0]["seconds"] if runs[0]["seconds"] < longest else None


def record(folder, text):
    whole, _, sibling = text.partition(":")
    name, _, wanted = whole.partition("@")
    path, fixed = next(folder.rglob(f"{name}.mps*")), {"mip_rel_gap": float(wanted or 1e-4)}
    if not (seconds := record_kind(name, "whole", path, fixed, LONGEST)):
        return
    if sibling:
        record_kind(name, "sibling", next(folder.rglob(f"{sibling}.mps*")), fixed, seconds)
    if not stored_runs()[name]["part"] and (found := parts.find_part(path, fixed["mip_rel_gap"]))["share"] is not None:
        with tempfile.TemporaryDirectory() as scratch:
            part = Path(scratch, "part.mps")
            parts.fix(parts.solver_for(path, 0.0, LONGEST), found["share"], found["nonzeros"]).writeModel(str(part))
            record_kind(name, "part", part, fixed, seconds)


def cost(run):
    """Runs that were stopped are ranked by their last gap."""
    return run["seconds"] * (1 if run["solved"] or not run["trace"] else 1 + run["trace"][-1][1])


def gap_at(run, seconds):
    if run["solved"] and run["seconds"] <= seconds:
        return 0.0
    return min((left for moment, left in run["trace"] if moment <= seconds), default=1.0)


def seconds_to(run, wanted):
    return next((moment for moment, left in run["trace"] if left <= wanted), run["seconds"])


def measures(kinds):
    """For each stand-in: what it says of each setting, where lower is better, and the seconds that this took.

    Those that are read from a trace share the whole solve's luck, which flatters them.
    """
    whole, found = kinds["whole"], {}
    for kind in ("sibling", "part"):
        if len(kinds[kind]) == len(whole):
            found[kind] = [run["seconds"] for run in kinds[kind]], sum(run["seconds"] for run in kinds[kind])
    early = EARLY * whole[0]["seconds"]
    looser = [seconds_to(run, gap_at(whole[0], early)) for run in whole]
    found["looser gap"] = looser, sum(looser)
    found["early gap"] = [gap_at(run, early) for run in whole], sum(min(early, run["seconds"]) for run in whole)
    return found


def print_figures(complete):
    rows = defaultdict(list)
    print("model, defaults' seconds | stand-in | rank correlation | speed-up of its pick | share of the time")
    for name, kinds in complete.items():
        whole = kinds["whole"]
        truth, defaults = list(map(cost, whole)), math.sqrt(whole[0]["seconds"] * whole[-1]["seconds"])
        for kind, (said, seconds) in (measures(kinds) | {"whole": (truth, sum(truth))}).items():
            picked = statistics.geometric_mean(t for t, each in zip(truth, said, strict=True) if each == min(said))
            correlation = stats.spearmanr(said, truth).statistic if len(set(said)) > 1 else 0.0
            rows[kind].append((correlation, defaults / picked, seconds / sum(truth)))
            print(f"{name}, {defaults:.0f} | {kind} | " + " | ".join(f"{each:.2f}" for each in rows[kind][-1]))
    for kind, found in rows.items():
        correlations, speedups, shares = zip(*found, strict=True)
        means = statistics.fmean(correlations), statistics.geometric_mean(speedups), statistics.fmean(shares)
        print(f"mean of {len(found)} | {kind} | " + " | ".join(f"{each:.2f}" for each in means))


def print_early_stopping(wholes):
    """Replays the rule that stops a run whose gap is far behind the leader's, with the defaults leading."""
    saved, spent, faster, lost = 0.0, 0.0, 0, 0
    for whole in wholes:
        leader, moments = whole[0], [share * CAP * whole[0]["seconds"] for share in CHECKPOINTS]
        for run in whole[1:]:
            behind = (t for t in moments if gap_at(run, t) > far_behind(gap_at(leader, t / 2)))
            stop, is_faster = min(next(behind, math.inf), run["seconds"]), run["seconds"] < leader["seconds"]
            saved, spent = (
                saved + (run["seconds"] - stop) / leader["seconds"],
                spent + run["seconds"] / leader["seconds"],
            )
            faster, lost = faster + is_faster, lost + (is_faster and stop < run["seconds"])
    print(f"Early stopping saves {saved / spent:.0%} of the time, and stops {lost} of the {faster} faster runs.")


def print_noise(wholes):
    variances = [statistics.variance(math.log(whole[end]["seconds"]) for end in (0, -1)) for whole in wholes]
    print(
        f"Between seeds, the defaults' log time has a standard deviation of {statistics.fmean(variances) ** 0.5:.2f}."
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("models", nargs="*")
    flags = parser.parse_args()
    STORED.parent.mkdir(exist_ok=True)
    for text in flags.models:
        record(flags.folder, text)
    complete = {name: kinds for name, kinds in stored_runs().items() if len(kinds["whole"]) == len(settings_for(name))}
    wholes = [kinds["whole"] for kinds in complete.values()]
    print_figures(complete)
    print_early_stopping(wholes)
    print_noise(wholes)


if __name__ == "__main__":
    main()
