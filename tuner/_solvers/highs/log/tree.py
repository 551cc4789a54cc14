"""The table that HiGHS prints while it solves a MIP."""

import itertools
import math
import re
from typing import NamedTuple

_LINE = re.compile(
    r"^ (?P<source>[A-Za-z ]) +(?P<nodes>\d+[km]?) +\d+[km]? +\d+[km]? +(?P<explored>[\d.]+)% +"
    r"(?P<bound>\S+) +(?P<solution>[^\s*]+).* (?P<pool>\d+) +(?P<cuts>-?\d+) +\d+ +(?P<iterations>\d+[km]?) +"
    r"(?P<seconds>[\d.]+)s$|^(?P<restart>Model after restart)",
    re.MULTILINE,
)
_SAME_SOLUTION, _CLOCK_TICK = 1e-4, 0.1


class Line(NamedTuple):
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


def lines(log: str) -> list[Line]:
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


def root_seconds(table: list[Line]) -> Root:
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
