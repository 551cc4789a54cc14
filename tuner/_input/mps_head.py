"""The part of an MPS file before its rows: the objective's sense and name, however they are stated."""

import re
from typing import NamedTuple

from tuner._core.errors import InputError

_SENSE = re.compile(r"^[ \t]*OBJSENSE?\b[ \t]*(?:\n(?:\*.*|[ \t]*))*?[ \t]*([^\s*]+)[ \t]*$", re.M | re.I)
_BARE_SENSE = re.compile(r"^[ \t]*((?:MAX|MIN)(?:IMI[SZ]E)?)[ \t]*$", re.M | re.I)
_SENSE_COMMENT = re.compile(
    r"^\*[ \t]*(?:obj(?:ective)?[ _]?)?(?:sense|direction)[ \t:=]+((?:max|min)(?:imi[sz]\w+)?)\b", re.M | re.I
)
_LATE_SENSE = re.compile(r"\nOBJSENSE[ \t]*(?:\n(?:\*.*|[ \t]*))*?[ \t]*((?i:MAX|MIN)\w*)[ \t]*(?=\n)")
_GLPK = re.compile(r"^\* Problem:.*\n\* Class: .*\n\* Rows: .*\n\* Columns: .*\n\* Non-zeros: .*\n\* Format: ", re.M)


class Head(NamedTuple):
    maximise: bool
    objective_name: str | None
    # Where ROWS starts.
    end: int
    is_from_glpk: bool
    notes: list[str]
    # The file with this head stated one way. Its hash identifies the model in histories, so it must not change.
    identity: str
    lacks_sense: bool


def looks_like_mps(text: str) -> bool:
    return bool(re.search(r"^[ \t]*ROWS[ \t]*\n(?:\*.*\n|[ \t]*\n)*[ \t]*[NLGE][ \t]", text[: 2**20], re.M | re.I))


def read_head(text: str, origin: str, is_whole: bool = True) -> Head:
    """Of a text that is not whole, the identity ends where ROWS starts."""
    rows = re.search(r"^[ \t]*ROWS[ \t]*$", text, re.M | re.I)
    assert rows is not None
    head, body = text[: rows.start()], "\n" + text[rows.start() :]
    stated = _SENSE.search(head) or _BARE_SENSE.search(head)
    if late := _LATE_SENSE.search(body):
        body = body[: late.start()] + body[late.end() :]
    sense = late or stated or _SENSE_COMMENT.search(head)
    word = sense[1].upper() if sense else "MIN"
    if not word.startswith(("MAX", "MIN")):
        raise InputError(f"{origin}: OBJSENSE must be MAX or MIN, not '{word}'.")
    maximise, notes, is_from_glpk = word.startswith("MAX"), [], bool(_GLPK.search(head))
    if maximise and not (stated or late):
        notes.append("maximising, as a comment in the file says. Solvers ignore that comment and minimise.")
    if is_from_glpk and not sense:
        notes.append("minimising. GLPK writes no sense to MPS files; if the model maximises, write it as LP.")
    named = re.search(r"^OBJNAME\s+(\S+)", head, re.M | re.I)
    if named and is_whole:
        body = _with_objective_first(body, named[1], origin)
    identity = "NAME          model\nOBJSENSE\n    MAX" if maximise else "NAME          model"
    identity += body.rstrip() + "\n" if is_whole else "\n"
    return Head(maximise, named[1] if named else None, rows.start(), is_from_glpk, notes, identity, not sense)


def _with_objective_first(body: str, name: str, origin: str) -> str:
    row = re.search(rf"\n[ \t]*N[ \t]+{re.escape(name)}[ \t]*(?=\n)", body)
    if not row:
        raise InputError(f"{origin}: OBJNAME names '{name}', which is not an N row.")
    after_header = body.index("\n", 1)
    return body[:after_header] + row[0] + body[after_header : row.start()] + body[row.end() :]
