"""Reads HiGHS's log, with a module for each of its parts."""

import re

from tuner._solvers.highs.log import continuous, header, report, tree
from tuner._solvers.profile import Profile
from tuner._solvers.stopwatch import finite


def profile(log: str, seconds: float) -> Profile:
    kind = re.search(r"^(LP|QP|MIP) .*has \d+ row", log, re.MULTILINE)
    if kind is None:
        raise ValueError("not a log of HiGHS")
    if kind[1] != "MIP":
        return Profile(continuous.parts(log, seconds))
    # To complete a partial start, HiGHS first solves a restricted problem, with a table and a clock of its own.
    first, _, rest = log.partition("\nSolving report\n")
    if not (
        again := re.search(r"^(Presolving model|Presolve is switched off|Solving MIP model with)", rest, re.MULTILINE)
    ):
        return _of_mip(log, seconds)
    completing = min(report.seconds(rest) or 0.0, seconds)
    heading = first[kind.start() :].partition("\n")[0]
    main = _of_mip(f"{heading}\n{rest[again.start() :]}", seconds - completing)
    return main._replace(parts={**main.parts, "heuristics": completing})


def _of_mip(log: str, seconds: float) -> Profile:
    lines, totals = tree.lines(log), report.totals(log)
    if not lines or "Solving MIP model with" not in log:
        return Profile({"presolve": seconds}, 0)
    presolve = lines[0].seconds if totals.presolve is None else min(totals.presolve, seconds)
    root_lp = max(0.0, next((line.seconds for line in lines if line.iterations), seconds) - presolve)
    at_root = tree.root_seconds(lines)
    sub_mips = at_root.sub_mips if totals.sub_mips is None else totals.sub_mips
    rest = max(0.0, seconds - presolve - root_lp - sub_mips)
    # The log times the root but not the tree's parts, so those go by their LP iterations.
    has_tree, root = lines[-1].nodes > 1, at_root.first + at_root.after_restart
    root_seconds = min(rest, root) if has_tree else rest
    restarted = root_seconds * at_root.after_restart / root if root else 0.0
    branching = (rest - root_seconds) * totals.strong_branching_share
    parts = {"presolve": presolve, "root LP": root_lp, "cuts": root_seconds - restarted, "sub-MIPs": sub_mips}
    parts |= {"restarts": restarted, "strong branching": branching, "tree": rest - root_seconds - branching}
    root_bound = next((line.bound for line in reversed(lines) if line.nodes == 0 and line.iterations), None)
    return Profile(parts, lines[-1].restarts, finite(root_bound), _readings(log, lines, totals))


def _readings(log: str, lines: list[tree.Line], totals: report.Totals) -> dict[str, float]:
    found = {
        "explored": lines[-1].explored,
        "before solution": tree.share_before_best_solution(lines),
        "cuts in pool": max(line.pool for line in lines),
        "symmetry": float(header.has_symmetry(log)),
    }
    if totals.strong_branching_of_all is not None:
        found["strong branching"] = totals.strong_branching_of_all
    if size := header.header(log):
        found |= {"presolved away": size.removed, "cuts a row": max(line.cuts for line in lines) / max(size.rows, 1)}
    return found
