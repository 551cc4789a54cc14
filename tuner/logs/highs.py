"""The solves in a log of HiGHS."""

import re
from collections.abc import Iterator

from tuner.core.records import ProblemKind, Status
from tuner.logs.records import NUMBER, LoggedSolve, Step, count, last_match, number, parts
from tuner.solvers.base import Profile, read_profile

# Lines that only HiGHS prints.
MARKS = r"Running HiGHS \d|Coefficient ranges:|Presolving model|Solving MIP model with|Solving report|HiGHS run time"
_HEADING = r"Running HiGHS \d|^\s*(?:LP|QP|MIP) .*has \d+ rows?;|^\s*Coefficient ranges:"
_PRESOLVE = r"Presolving model|Presolve is switched off|Solving MIP model with"
_BODY = rf"{_PRESOLVE}|Solving LP |Using .*solver|Running HiPO|IPX model has|Model +status|Solving report|Iteration "
_OF_THE_TREE = re.compile(
    rf"^ *(?:[A-Za-z] +)?(\d+[km]?) +\d+[km]? +\d+[km]? +[\d.]+% +({NUMBER}) +({NUMBER})\*? .* (\d+[km]?) +([\d.]+)s *$"
)
_OF_THE_SIMPLEX = re.compile(rf"^ *(\d+) +({NUMBER}) (?:Ph1|Pr|Du): .*?(?: ([\d.]+)s)? *$")
_OF_AN_INTERIOR_METHOD = re.compile(r"^ *(\d+)\*? +((?:\S+e[-+]\d+ +){5})([\d.]+)s? *$")
_STATUSES: dict[str, Status] = {"optimal": "optimal", "infeasible": "infeasible", "unbounded": "unbounded"}


def solves_in(log: str) -> Iterator[LoggedSolve]:
    """A process prints its version once, so that holds for the solves after it."""
    version = None
    for text in parts(log, _HEADING, _BODY):
        version = last_match(r".*Running HiGHS (\d[\d.]*\d)", text) or version
        yield _solve(text, version)


def _solve(text: str, version: str | None) -> LoggedSolve:
    size = re.search(r"^\s*(LP|QP|MIP) .*has (\d+) rows?; (\d+) col", text, re.MULTILINE)
    main, completing = _without_completing_a_start(text)
    progress = list(_progress(main))
    kind: ProblemKind | None = None
    if re.search(r"Solving MIP model|Solving report", main) or (size and size[1] == "MIP"):
        kind = "mip"
    elif size or progress or re.search(r"Model +status", main):
        kind = "qp" if size and size[1] == "QP" else "lp"
    words = last_match(r"Status  +(.+)", main.partition("Solving report")[2]) or last_match(
        r"Model +status *: (.+)", main
    )
    status = _status(words, text)
    if words is None:
        last = _where_it_was_cut_off(main, progress, kind)
    else:
        last = _end_of_a_mip(main) if "Solving report" in main else _end_of_an_lp(main, status)
    if last.seconds is not None:
        last = last._replace(seconds=last.seconds + completing)
    return LoggedSolve(
        "highs",
        version,
        kind,
        status,
        words,
        last,
        int(size[2]) if size else None,
        int(size[3]) if size else None,
        progress,
        _algorithm(main) if kind == "lp" else "",
        re.findall(r"^\s*(?:WARNING|ERROR): +(.+)", text, re.MULTILINE),
        dict(re.findall(r'^\s*Set option (\w+) to "?([^"\n]*?)"? *$', text, re.MULTILINE)),
        _profile(text, kind, last.seconds),
    )


def _without_completing_a_start(text: str) -> tuple[str, float]:
    """HiGHS completes a partial start by a solve with a report and a clock of its own. Also gives its seconds."""
    ended = re.search(r"Solving report|Model +status", text)
    again = ended and re.compile(_PRESOLVE).search(text, ended.end())
    if not again:
        return text, 0.0
    return text[again.start() :], number(last_match(r"Timing +([\d.]+)", text[: again.start()])) or 0.0


def _status(words: str | None, text: str) -> Status | None:
    if words is None:
        return "crashed" if re.search(r"^\s*ERROR:", text, re.MULTILINE) else None
    words = words.lower()
    if words in _STATUSES:
        return _STATUSES[words]
    if "infeasible or unbounded" in words:
        return "infeasible"
    return "limit" if re.search("limit|interrupt|bound on objective|target", words) else "crashed"


def _algorithm(log: str) -> str:
    marks = {"Running HiPO": "hipo", "IPX model has": "ipx", "PDLP": "pdlp"}
    return next((name for mark, name in marks.items() if mark in log), "simplex")


def _progress(log: str) -> Iterator[Step]:
    # Before 1.12, IPX printed its residuals ahead of its objectives.
    primal = 2 if "P.res" in log else 0
    for line in log.splitlines():
        if found := _OF_THE_TREE.match(line):
            nodes, bound, objective, iterations, seconds = found.groups()
            yield Step(number(seconds), number(objective), number(bound), count(nodes), count(iterations))
        elif found := _OF_THE_SIMPLEX.match(line):
            yield Step(number(found[3]), number(found[2]), iterations=count(found[1]))
        elif found := _OF_AN_INTERIOR_METHOD.match(line):
            yield Step(number(found[3]), number(found[2].split()[primal]), iterations=count(found[1]))


def _end_of_a_mip(log: str) -> Step:
    report = log.partition("Solving report")[2]
    seconds, objective, bound = (
        number(last_match(rf"{name} +({NUMBER})", report)) for name in ("Timing", "Primal bound", "Dual bound")
    )
    nodes, iterations = (count(last_match(rf"{name} +(\d+)", report)) for name in ("Nodes", "LP iterations"))
    return Step(seconds, objective, bound, nodes, iterations)


def _end_of_an_lp(log: str, status: Status | None) -> Step:
    """HiGHS prints an objective whatever the status."""
    objective = number(last_match(rf"Objective value *: +({NUMBER})", log)) if status == "optimal" else None
    counts = re.findall(r"^\s*(?:Simplex|IPM|Crossover|PDLP|QP ASM) +iterations: (\d+)", log, re.MULTILINE)
    seconds = number(last_match(r"HiGHS run time *: +([\d.]+)", log))
    return Step(seconds, objective, objective, None, sum(map(int, counts)) if counts else None)


def _where_it_was_cut_off(log: str, progress: list[Step], kind: ProblemKind | None) -> Step:
    if not progress:
        return Step(number(last_match(r"\d+ rows, .* nonzeros +([\d.]+)s", log)), None)
    return progress[-1] if kind == "mip" else progress[-1]._replace(objective=None)


def _profile(text: str, kind: ProblemKind | None, seconds: float | None) -> Profile:
    """Before 1.9, no line says what kind of problem it is."""
    heading = f"{(kind or 'lp').upper()} has 0 rows\n"
    has_heading = re.search(r"^(LP|QP|MIP) .*has \d+ row", text, re.MULTILINE)
    return read_profile("highs", text if has_heading else heading + text, seconds or 0.0)
