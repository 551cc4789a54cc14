"""The table that HiGHS prints while it solves a MIP."""

import itertools
import re
from typing import NamedTuple

_LINE = re.compile(
    r"^ (?P<source>[A-Za-z ]) +(?P<nodes>\d+[km]?) +\d+[km]? +\d+[km]? +[\d.]+% +(?P<bound>\S+)"
    r".* (?P<iterations>\d+[km]?) +"
    r"(?P<seconds>[\d.]+)s$|^(?P<restart>Model after restart)",
    re.MULTILINE,
)


class Line(NamedTuple):
    seconds: float
    nodes: int
    iterations: int
    # Whether a sub-MIP has just found a solution, and the restarts so far.
    is_from_sub_mip: bool
    restarts: int
    bound: float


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
            nodes, iterations = (
                int(match[name].replace("k", "000").replace("m", "000000")) for name in ("nodes", "iterations")
            )
            found.append(
                Line(
                    float(match["seconds"]), nodes, iterations, match["source"] == "L", restarts, float(match["bound"])
                )
            )
    return found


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
