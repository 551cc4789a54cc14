"""Reads where the time went from HiGHS's log: a MIP's header, solving report and table, or the log of an LP or a QP."""

import itertools
import math
import re
from typing import NamedTuple

from tuner.solvers.base import Profile, finite
from tuner.solvers.highs.scaling import advice_in


class Header(NamedTuple):
    """A MIP's size around presolve."""

    # After presolve.
    rows: int
    # The share of the rows and columns that presolve removed.
    removed: float


def header(log: str) -> Header | None:
    """What the log says before its table, if it has got that far."""
    given = re.search(r"^MIP .*has (\d+) rows?; (\d+) col", log, re.MULTILINE)
    left = re.search(r"Solving MIP model with:\n +(\d+) rows?\n +(\d+) col", log)
    if given is None or left is None:
        return None
    return Header(int(left[1]), 1 - sum(map(int, left.groups())) / max(1, sum(map(int, given.groups()))))


def has_symmetry(log: str) -> bool:
    """Whether HiGHS has found symmetry in the model."""
    return bool(re.search(r"^Found \d+ (generator|full orbitope)", log, re.MULTILINE))


class Totals(NamedTuple):
    """What the solving report at the end of a MIP's log says. A killed solve has none."""

    presolve: float | None
    sub_mips: float | None
    # Of the LP iterations in the tree, and of all. The latter is None without a report.
    strong_branching_share: float
    strong_branching_of_all: float | None


def _total_seconds(report: str) -> float | None:
    found = re.search(r"^ +Timing +([\d.]+)", report, re.MULTILINE)
    return float(found[1]) if found else None


def _totals(log: str) -> Totals:
    report = log.partition("\nSolving report\n")[2]

    def numbers(pattern: str) -> list[float]:
        return [float(found) for found in re.findall(pattern, report)]

    presolve = numbers(r"\(Presolve\)\n +MIP +time \[calls\] = ([\d.]+)") or numbers(r"([\d.]+) \([Pp]resolve\)")
    sub_mips = numbers(r"subMIP time \[calls\] = ([\d.]+)")
    branching, others = sum(numbers(r"(\d+) \(strong br")), sum(numbers(r"(\d+) \((?:separation|heuristics)"))
    iterations = sum(numbers(r"LP iterations +(\d+)"))
    share = min(1.0, branching / (iterations - others)) if iterations > others else 0.0
    of_all = branching / max(iterations, 1) if report else None
    return Totals(presolve[0] if presolve else None, sum(sub_mips) if sub_mips else None, share, of_all)


_LINE = re.compile(
    r"^ *(?:(?P<source>[A-Za-z]) +)?(?P<nodes>\d+[km]?) +\d+[km]? +\d+[km]? +(?P<explored>[\d.]+)% +"
    r"(?P<bound>\S+) +(?P<solution>[^\s*]+).* (?P<pool>\d+) +(?P<cuts>-?\d+) +\d+ +(?P<iterations>\d+[km]?) +"
    r"(?P<seconds>[\d.]+)s$|^(?P<restart>Model after restart)",
    re.MULTILINE,
)
_SAME_SOLUTION, _CLOCK_TICK = 1e-4, 0.1


class Line(NamedTuple):
    """One line of the table that HiGHS prints while it solves a MIP."""

    seconds: float
    nodes: int
    iterations: int
    # Whether a sub-MIP has just found a solution, and the restarts so far.
    is_from_sub_mip: bool
    restarts: int
    bound: float
    solution: float
    # The share of the tree that is done with, and the cuts in the pool and in the LP.
    explored: float
    pool: int
    cuts: int


class Root(NamedTuple):
    """Seconds at the root after its first LP."""

    first: float
    after_restart: float
    sub_mips: float


def _table(log: str) -> list[Line]:
    found, restarts = [], 0
    for match in _LINE.finditer(log):
        if match["restart"]:
            restarts += 1
        else:
            found.append(_line(match, restarts))
    return found


def _line(match: re.Match[str], restarts: int) -> Line:
    def count(name: str) -> int:
        return int(match[name].replace("k", "000").replace("m", "000000"))

    return Line(
        seconds=float(match["seconds"]),
        nodes=count("nodes"),
        iterations=count("iterations"),
        is_from_sub_mip=match["source"] == "L",
        restarts=restarts,
        bound=float(match["bound"]),
        solution=float(match["solution"]),
        explored=float(match["explored"]) / 100,
        pool=count("pool"),
        cuts=count("cuts"),
    )


def share_before_best_solution(table: list[Line]) -> float:
    """The share of the time that passed before the last solution that mattered. 1 if there is none."""
    last = table[-1]
    if math.isinf(last.solution):
        return 1.0
    first = next(line for line in table if math.isclose(line.solution, last.solution, rel_tol=_SAME_SOLUTION))
    return first.seconds / max(last.seconds, _CLOCK_TICK)


def _time_at_root(table: list[Line]) -> Root:
    seconds, nodes_at_restart = [0.0, 0.0, 0.0], 0
    for before, after in itertools.pairwise(table):
        if after.restarts > before.restarts:
            nodes_at_restart = after.nodes
        if (
            before.iterations
            and (after.nodes == nodes_at_restart or after is table[-1])
            and before.nodes <= nodes_at_restart
        ):
            is_tree = after.nodes > nodes_at_restart + 1
            seconds[2 if after.is_from_sub_mip else bool(after.restarts)] += (after.seconds - before.seconds) * (
                not is_tree
            )
    return Root(*seconds)


_SIMPLEX_LINE = r"^ +\d+ +\S+ (?:Ph1|Pr|Du): .* ([\d.]+)s$"
_INTERIOR_LINE = r"^ +\d+\*? +(?:\S+e[-+]\d+ +){5}([\d.]+)s?$"


def _parts_without_tree(log: str, seconds: float) -> dict[str, float]:
    """Each line has the time since the solve began."""
    if log.lstrip().startswith("QP") or "\nQP " in log:
        return {"interior point" if "Running HiPO" in log else "active set": seconds}
    interior, _, crossover = log.partition("Running crossover")
    simplex, steps = (re.findall(*each, re.MULTILINE) for each in ((_SIMPLEX_LINE, log), (_INTERIOR_LINE, interior)))
    presolved = re.findall(r"nonzeros +([\d.]+)s$", log, re.MULTILINE)
    presolve = min(float(presolved[-1]), seconds) if presolved else 0.0
    if "PDLP" in log.upper():
        return {"presolve": presolve, "PDLP": seconds - presolve}
    # Ordering and analysing the factor come before the first step, and are the interior point method's work.
    if not steps and re.search(r"^(Running HiPO|IPX model has)", log, re.MULTILINE):
        return {"presolve": presolve, "interior point": seconds - presolve}
    if not (steps or simplex):
        return {"presolve" if "Presolving model" in log else "simplex": seconds}
    if not steps:
        presolve = min(float(simplex[0]), seconds) if "Presolving model" in log else 0.0
        return {"presolve": presolve, "simplex": seconds - presolve}
    until = min(max(float(steps[-1]), presolve), seconds) if crossover else seconds
    return {"presolve": presolve, "interior point": until - presolve, "crossover": seconds - until}


def profile(log: str, seconds: float) -> Profile:
    """Splits a solve's seconds into its parts. Raises ValueError for a log that is not HiGHS's."""
    found = _timed(log, seconds)
    return found._replace(readings={**found.readings, **advice_in(log)})


def _timed(log: str, seconds: float) -> Profile:
    kind = re.search(r"^(LP|QP|MIP) .*has \d+ row", log, re.MULTILINE)
    if kind is None:
        raise ValueError("not a log of HiGHS")
    if kind[1] != "MIP":
        return Profile(_parts_without_tree(log, seconds))
    # To complete a partial start, HiGHS first solves a restricted problem, with a table and a clock of its own.
    first, _, rest = log.partition("\nSolving report\n")
    if not (
        again := re.search(r"^(Presolving model|Presolve is switched off|Solving MIP model with)", rest, re.MULTILINE)
    ):
        return _of_mip(log, seconds)
    completing = min(_total_seconds(rest) or 0.0, seconds)
    heading = first[kind.start() :].partition("\n")[0]
    main = _of_mip(f"{heading}\n{rest[again.start() :]}", seconds - completing)
    return main._replace(parts={**main.parts, "heuristics": completing})


def _of_mip(log: str, seconds: float) -> Profile:
    lines, totals = _table(log), _totals(log)
    if not lines or "Solving MIP model with" not in log:
        return Profile({"presolve": seconds}, 0)
    presolve = lines[0].seconds if totals.presolve is None else min(totals.presolve, seconds)
    root_lp = max(0.0, next((line.seconds for line in lines if line.iterations), seconds) - presolve)
    at_root = _time_at_root(lines)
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


def _readings(log: str, lines: list[Line], totals: Totals) -> dict[str, float]:
    found = {
        "explored": lines[-1].explored,
        "before solution": share_before_best_solution(lines),
        "cuts in pool": max(line.pool for line in lines),
        "symmetry": float(has_symmetry(log)),
    }
    if totals.strong_branching_of_all is not None:
        found["strong branching"] = totals.strong_branching_of_all
    if size := header(log):
        found |= {"presolved away": size.removed, "cuts a row": max(line.cuts for line in lines) / max(size.rows, 1)}
    return found
