"""The solves in a log of SCIP."""

import re
from collections.abc import Iterator

from tuner.core.records import Status
from tuner.logs.records import NUMBER, LoggedSolve, Step, count, last_match, number, parts
from tuner.solvers.base import Profile, read_profile

# Lines that only SCIP prints.
MARKS = r"SCIP version \d|original problem has \d|presolved problem has \d|SCIP Status +:"
_HEADING = r"SCIP version \d|^\s*original problem has"
_BODY = r"presolving:|presolved problem has|SCIP Status"
_UNITS = {"s": 1.0, "m": 60.0, "h": 3600.0, "d": 86400.0}


def solves_in(log: str) -> Iterator[LoggedSolve]:
    """Its statistics, where they have been printed, tell where the time went."""
    version = None
    for text in parts(log, _HEADING, _BODY):
        version = last_match(r".*SCIP version (\d[\d.]*\d)", text) or version
        # A model that is built in memory has no heading, so its solve begins where presolving does.
        pieces = re.split(r"(?m)^(?=presolving:)", text)
        solves = ["".join(pieces[:2])]
        for piece in pieces[2:]:
            if "SCIP Status" in solves[-1]:
                solves.append(piece)
            else:
                solves[-1] += piece
        yield from (_solve(each, version) for each in solves)


def _solve(text: str, version: str | None) -> LoggedSolve:
    progress, words = list(_progress(text)), last_match(r"SCIP Status *:.*\[(.+)\]", text)
    last = progress[-1] if progress else Step(None, None)
    if words:
        names = r"Solving Time \(sec\)", "Primal Bound", "Dual Bound"
        seconds, objective, bound = (number(last_match(rf"{name} *: +({NUMBER})", text)) for name in names)
        nodes = last_match(r"Solving Nodes.*total of (\d+)", text) or last_match(r"Solving Nodes *: +(\d+)", text)
        last = Step(seconds, objective, bound, count(nodes), last.iterations)
    size = re.search(r"original problem has (\d+) variables \(.* (\d+) cont\) and (\d+) constraints", text)
    return LoggedSolve(
        "scip",
        version,
        "lp" if size and size[1] == size[2] else "mip",
        _status(words) if words else None,
        words,
        last,
        int(size[3]) if size else None,
        int(size[1]) if size else None,
        progress,
        warnings=re.findall(r"^\s*(?:WARNING: +|\(node \d+\) (?=.*numerical))(.+)", text, re.MULTILINE),
        profile=_profile(text, last.seconds or 0.0, progress),
    )


def _status(words: str) -> Status:
    if words in ("optimal solution found", "gap limit reached"):
        return "optimal"
    if words.startswith("infeasible"):
        return "infeasible"
    return "unbounded" if words == "unbounded" else "limit"


def _progress(log: str) -> Iterator[Step]:
    """The user chooses the columns, so they go by their headings."""
    names: list[str] = []
    for line in log.splitlines():
        cells = [cell.strip() for cell in line.split("|")]
        if "dualbound" in cells:
            names = cells
        elif len(cells) == len(names):
            row = dict(zip(names, cells, strict=True))
            objective, bound = (number(row.get(name, "").rstrip("*")) for name in ("primalbound", "dualbound"))
            time = re.search(r"([\d.]+)([smhd])$", row.get("time", ""))
            seconds = float(time[1]) * _UNITS[time[2]] if time else None
            yield Step(seconds, objective, bound, count(row.get("node")), count(row.get("LP iter")))


def _profile(text: str, seconds: float, progress: list[Step]) -> Profile:
    """Without statistics, the table still tells the root from the tree."""
    if (found := read_profile("scip", text, seconds)).parts or not progress:
        return found
    presolve = number(last_match(r"Presolving Time: +([\d.]+)", text)) or 0.0
    in_tree = (each.seconds for each in progress if (each.nodes or 0) > 1 and each.seconds is not None)
    root_end = min(next(in_tree, seconds), seconds)
    return Profile({"presolve": presolve, "root": root_end - presolve, "tree": seconds - root_end})
