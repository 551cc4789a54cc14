"""Looks at a model file without reading it: its format, and whether a solver's own reader can be trusted with it.

The scan takes only what tools write and solvers agree on. What it cannot see, such as an unknown row or a repeated
entry, the solver warns of, and any such warning sends the file to the careful reader too.
"""

import mmap
import re
from pathlib import Path
from typing import Literal

from tuner.core.records import ScanResult
from tuner.io.mps import looks_like_mps, read_head

_LP_START = re.compile(
    r"(?>\s+|\\.*)*+(?:(?:max|min)(?:imi[sz]e|imum)?(?![\w./\\:-])|subject to|such that)", re.IGNORECASE
)
_LP_SOLVE_START = re.compile(r"(?>\s+|//.*|/\*(?s:.*?)\*/)*+(?:max|min)\w*\s*:[^;]*;", re.IGNORECASE)


def format_of(text: str) -> Literal["mps", "lp"] | None:
    """The format that the text's first lines show, if any."""
    if _LP_START.match(text):
        return "lp"
    return "mps" if looks_like_mps(text) else None


def is_lp_solve(text: str) -> bool:
    """Whether the text is in lp_solve's dialect, which no solver here reads."""
    return bool(_LP_SOLVE_START.match(text))


# Groups that repeat are atomic, (?>...)*+, because before Python 3.11.5 other kinds keep part of a failed repeat.
_NUMBER = rb"(?:\d++\.?+\d*+|\.\d++)(?>[eE][-+]?+\d++)?+"
_SIGNED = rb"[-+]?+" + _NUMBER
_HEAD = 2**20

# Some section names count as such wherever a line starts with them.
_MPS_NAME = rb"(?![NnOoQqCc](?i:ame|bjsense|cmatrix|section) )[^\s$*'\"=][!-~]*+"
_MPS_HEAD = re.compile(rb"(?>\*.*\n| *\n)*+(?>NAME.*\n)?+(?>OBJSENSE\s++M[A-Z]++ *+\n)?+(?>\*.*\n| *\n)*+ROWS *+\n")
_ROWS = rb"(?> [LGE] ++[^\s$*'\"=][!-~]*+ *+\n)*+"
_MPS_ROWS = re.compile(_ROWS + rb" N ++[^\s$*'\"=][!-~]*+ *+\n" + _ROWS + rb"COLUMNS *+\n")
_ENTRIES = rb" ++[!-~]++ ++%b(?> ++[!-~]++ ++%b)?+ *+\n" % (_SIGNED, _SIGNED)
_MPS_COLUMNS = re.compile(rb"(?> ++%b(?:%b| ++'MARKER' ++'INT(?:ORG|END)' *+\n))*+" % (_MPS_NAME, _ENTRIES))

_KEYWORDS = rb"m(?:ax|in)(?:imi[sz]e|imum)?|s\.?t\.?|subject|such|bounds?|gen(?:erals?)?|integers?|bin(?:ary|aries)?"
_KEYWORDS += rb"|semis?|sos|end|free|lazy|user|pwl(?:obj)?|partial|delayed|model"
_WORD = rb"[A-Za-z_][\w.(),#@]*+"
# Solvers read a name that starts with inf or nan as a number. Most names are x or c and a digit, which is tried first.
_NAME = rb"(?:[xc]\d[\w.(),#@]*+|(?!(?i:inf|nan|(?:%b)[\s:]))%b)" % (_KEYWORDS, _WORD)
_TERM = rb"\s*+(?>%b\s++)?+%b(?=\s)" % (_NUMBER, _NAME)
_SUM = rb"\s*+[-+]?+%b(?>\s++[-+]%b)*+" % (_TERM, _TERM)
_LABEL = rb"(?>\s*+%b:)?+" % _NAME
_LP_OBJECTIVE = re.compile(
    rb"(?>\s++|\\.*+)*+(?i:(max|min)(?>imi[sz]e)?+)\s%b(%b)(?>\s++[-+] *+%b)?+\s*?\n *+(?i:subject to|s\.t\.|st) *+\n"
    % (_LABEL, _SUM, _NUMBER)
)
_LP_ROWS = re.compile(rb"(?>%b%b\s++[<>]?+= *+%b *+\n)*+\s*+" % (_LABEL, _SUM, _SIGNED))
_VALUE = rb"[-+]?+(?:%b|(?i:inf(?>inity)?+))" % _NUMBER
_BOUND = rb"%b ++<= ++%b(?> ++<= ++%b)?+|%b ++(?:[<>]?+= ++%b|(?i:free))" % (_VALUE, _NAME, _VALUE, _NAME, _VALUE)
_LP_BOUNDS = re.compile(rb"(?>(?i:bounds) *+\n(?>\s*+(?:%b) *+\n)*+\s*+)?+" % _BOUND)
_LP_LIST = re.compile(rb"(?i:(bin)(?>ary|aries)?+|gen(?>erals?+)?+) *+\n((?>\s*+%b(?=\s))*+)\s*+" % _NAME)
_LP_END = re.compile(rb"(?>semi\s++)?+(?i:end)\s*+\Z")


def scan(path: Path) -> ScanResult | None:
    """For a file in plain ASCII. None if anything in it is unusual."""
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
        return _scan_mps(data) if path.suffix == ".mps" else _scan_lp(data)


def _scan_mps(data: mmap.mmap) -> ScanResult | None:
    head = read_head(data[:_HEAD].decode(), "", is_whole=False)
    if head.is_from_glpk or not (start := _MPS_HEAD.match(data)) or not (rows := _MPS_ROWS.match(data, start.end())):
        return None
    columns_end = position = _end(_MPS_COLUMNS, data, rows.end())
    for section, lines in ((b"RHS", _side_lines), (b"RANGES", _side_lines), (b"BOUNDS", _bound_lines)):
        if not (header := re.compile(section + rb" *+\n(?=(?:(?: [A-Z]{2}(?= ))? ++(\S++))?)").match(data, position)):
            continue
        set_name = header[1] or b"\0"
        # A solver takes a set that is called as a row or a column for that row or column.
        if data.find(b" %b " % set_name, start.end(), columns_end) >= 0:
            return None
        position = _end(re.compile(lines(re.escape(set_name))), data, header.end())
    return ScanResult(head.maximise) if re.compile(rb"ENDATA\s*+\Z").match(data, position) else None


def _side_lines(set_name: bytes) -> bytes:
    return rb"(?> ++(?=%b)%b%b)*+" % (_MPS_NAME, set_name, _ENTRIES)


def _bound_lines(set_name: bytes) -> bytes:
    """Solvers differ on a negative upper bound, unless a lower one comes first."""
    parts = {b"set": set_name, b"number": _NUMBER, b"signed": _SIGNED}
    return (
        rb"(?> U[PI] ++%(set)b ++\S++ ++\+?+%(number)b *+\n"
        rb"| (?:L[OI] ++%(set)b ++(\S++) ++%(signed)b *+\n(?> U[PI] ++%(set)b ++\1 ++%(signed)b *+\n)?+"
        rb"|MI ++%(set)b ++(\S++) *+\n(?> UP ++%(set)b ++\2 ++%(signed)b *+\n)?+"
        rb"|FX ++%(set)b ++\S++ ++%(signed)b *+\n"
        rb"|(?:FR|PL|BV) ++%(set)b ++\S++(?> ++%(signed)b)?+ *+\n))*+" % parts
    )


def _scan_lp(data: mmap.mmap) -> ScanResult | None:
    # The careful reader mends what GLPK and OR-Tools write.
    if re.search(rb"constant term|MPModelProtoExporter", data[:_HEAD]) or not (start := _LP_OBJECTIVE.match(data)):
        return None
    # Some releases of HiGHS keep only one of a column's terms in the objective.
    names = re.findall(rb"(?<![\w.])" + _WORD, start[2])
    if len(set(names)) < len(names):
        return None
    position, binaries = _end(_LP_BOUNDS, data, _end(_LP_ROWS, data, start.end())), list[str]()
    while listed := _LP_LIST.match(data, position):
        position = listed.end()
        if listed[1]:
            binaries += listed[2].decode().split()
    return ScanResult(start[1].lower() == b"max", frozenset(binaries)) if _LP_END.match(data, position) else None


def _end(repeated: re.Pattern[bytes], data: mmap.mmap, position: int) -> int:
    found = repeated.match(data, position)
    return found.end() if found else position
