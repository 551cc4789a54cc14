"""Screens MPS text for what solvers misread in silence, and states the objective's sense one way.

This is no reader: it builds nothing, and looks only for lines that no solver should be trusted with.
"""

import itertools
import re

from tuner._core.errors import InputError

_NUMBER = r"[-+]?(?:(?:\d+\.?\d*|\.\d+)(?:[eEdD][-+]?\d+)?|(?i:inf(?:inity)?))"
_IS_NUMBER = re.compile(_NUMBER, re.ASCII).fullmatch
_SECTIONS = "NAME|ROWS|COLUMNS|RHS|RANGES|BOUNDS|QUADOBJ|QMATRIX|QSECTION|QCMATRIX|OBJSENSE|OBJNAME|ENDATA"
# A header starts its line. Data may too, in free format, but then it has more fields.
_HEADER = re.compile(rf"\n(?:({_SECTIONS}|[A-Z]{{3,}})[ \t]*(?=\n)|(Q\w+|[CS]SECTION)[ \t]+\S+[ \t]*(?=\n))", re.I)
_UNUSUAL_ENTRY = re.compile(rf"\n(?![ \t]*\S+(?:[ \t]+\S+[ \t]+{_NUMBER}){{1,2}}[ \t]*\n)([^*\n].*)", re.ASCII)
_UNUSUAL_BOUND = re.compile(rf"\n(?!.*[ \t]{_NUMBER}[ \t]*\n)[ \t]*((?:UP|LO|FX|LI|UI)[ \t].*)", re.ASCII)
_BOUND_COLUMN = re.compile(
    r"\n[ \t]*(?:(?:UP|LO|FX|LI|UI)[ \t]+\S+[ \t]+(\S+)[ \t]+\S+"
    r"|(?:FR|MI|PL|BV)[ \t]+\S+[ \t]+([^\s\d]\S*))[ \t]*(?=\n)"
)
_SENSE = re.compile(r"^[ \t]*OBJSENSE?\b[ \t]*(?:\n(?:\*.*|[ \t]*))*?[ \t]*([^\s*]+)[ \t]*$", re.M | re.I)
_BARE_SENSE = re.compile(r"^[ \t]*((?:MAX|MIN)(?:IMI[SZ]E)?)[ \t]*$", re.M | re.I)
_SENSE_COMMENT = re.compile(
    r"^\*[ \t]*(?:obj(?:ective)?[ _]?)?(?:sense|direction)[ \t:=]+((?:max|min)(?:imi[sz]\w+)?)\b", re.M | re.I
)


def looks_like_mps(text: str) -> bool:
    return bool(re.search(r"^[ \t]*ROWS[ \t]*\n(?:\*.*\n|[ \t]*\n)*[ \t]*[NLGE][ \t]", text[: 2**20], re.M | re.I))


def normalise(text: str, origin: str) -> tuple[str, list[str]]:
    """The text to hand to the solver, and notes for the user."""
    text = f"\n{text}\n"
    headers = [((match[1] or match[2]).upper(), match.start(), match.end()) for match in _HEADER.finditer(text)]
    names = [name for name, _, _ in headers]
    if "ENDATA" not in names:
        raise InputError(f"{origin}: the file ends before ENDATA, so it is probably cut short.")
    if "ROWS" not in names or "COLUMNS" not in names:
        raise InputError(f"{origin}: ROWS and COLUMNS must each stand alone at the start of a line.")
    spans = [(name, start, end) for (name, _, start), (_, end, _) in itertools.pairwise(headers)]
    for name, start, end in spans:
        _screen_numbers(text, name, start, end, origin)
    _screen_bounds(text, spans, origin)
    rows_start = headers[names.index("ROWS")][1]
    return _with_plain_sense(text[:rows_start], text[rows_start:], origin)


def _fault(text: str, position: int, origin: str, words: str) -> InputError:
    line = text.count("\n", 0, position)
    return InputError(f"{origin}, line {line}: {words}")


def _screen_numbers(text: str, section: str, start: int, end: int, origin: str) -> None:
    if section not in ("COLUMNS", "RHS", "RANGES", "BOUNDS", "QUADOBJ", "QMATRIX", "QSECTION", "QCMATRIX"):
        return
    for match in (_UNUSUAL_BOUND if section == "BOUNDS" else _UNUSUAL_ENTRY).finditer(text, start, end + 1):
        line = re.sub(r"\s\$\s.*", "", match[1])
        fields = line.split()
        # Markers, a column without entries, and Xpress's formulas hold no plain numbers.
        if len(fields) < 2 or "'MARKER'" in fields or "=" in fields or _is_fixed_format(line):
            continue
        for value in fields[-1:] if section == "BOUNDS" or len(fields) < 4 else (fields[-3], fields[-1]):
            if not _IS_NUMBER(value):
                hint = " Write decimals with a point and no thousands separator." if "," in value else ""
                raise _fault(text, match.start(1), origin, f"'{value}' should be a number.{hint}")
        if len(fields) > 5:
            raise _fault(text, match.start(1), origin, "an MPS line holds at most two entries.")


def _is_fixed_format(line: str) -> bool:
    """Whether the numbers stand in MPS's fixed columns, where names may hold spaces."""
    if line[22:24].strip() or line[36:39].strip() or not _IS_NUMBER(line[24:36].strip()):
        return False
    return not line[39:].strip() or (not line[47:49].strip() and bool(_IS_NUMBER(line[49:].strip())))


def _screen_bounds(text: str, spans: list[tuple[str, int, int]], origin: str) -> None:
    """A bound on a mistyped name makes a new column and leaves the intended one without it."""
    ranges = {name: (start, end + 1) for name, start, end in spans}
    if "BOUNDS" not in ranges or "COLUMNS" not in ranges:
        return
    start, end = ranges["BOUNDS"]
    columns = set(re.compile(r"\n[ \t]*(\S+)").findall(text, *ranges["COLUMNS"]))
    elsewhere: set[str] | None = None
    for match in _BOUND_COLUMN.finditer(text, start, end):
        name = match[1] or match[2]
        if name not in columns:
            elsewhere = elsewhere or set((text[ranges["COLUMNS"][0] : start] + text[end:]).split())
            if name not in elsewhere:
                raise _fault(text, match.end(), origin, f"a bound on '{name}', which is not in COLUMNS.")


def _with_plain_sense(head: str, body: str, origin: str) -> tuple[str, list[str]]:
    notes = []
    stated = _SENSE.search(head) or _BARE_SENSE.search(head)
    late = _SENSE.search(body) if "\nOBJSENSE" in body else None
    if late:
        body = body[: late.start()] + body[late.end() + 1 :]
    sense = late or stated or _SENSE_COMMENT.search(head)
    word = sense[1].upper() if sense else "MIN"
    if not word.startswith(("MAX", "MIN")):
        raise InputError(f"{origin}: OBJSENSE must be MAX or MIN, not '{word}'.")
    maximise = word.startswith("MAX")
    if maximise and not (stated or late):
        notes.append("maximising, as a comment in the file says. Solvers ignore that comment and minimise.")
    objective_name = re.search(r"^OBJNAME\s+(\S+)", head, re.M | re.I)
    if objective_name:
        body = _with_objective_first(body, objective_name[1], origin)
    return "NAME          model" + ("\nOBJSENSE\n    MAX" if maximise else "") + body.rstrip() + "\n", notes


def _with_objective_first(body: str, name: str, origin: str) -> str:
    """Solvers agree only on taking the first N row as the objective."""
    row = re.search(rf"\n[ \t]*N[ \t]+{re.escape(name)}[ \t]*(?=\n)", body)
    if not row:
        raise InputError(f"{origin}: OBJNAME names '{name}', which is not an N row.")
    after_header = body.index("\n", 1)
    return body[:after_header] + row[0] + body[after_header : row.start()] + body[row.end() :]
