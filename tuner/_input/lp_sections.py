"""Splits an LP file into its sections. A keyword can also be a column's name, so its place decides."""

import re
from collections.abc import Container, Iterator

_WORDS = {
    "objective": r"m(?:ax|in)(?:imi[sz]e|imum)?",
    "rows": r"subject[ \t]+to|such[ \t]+that|s\.?t\.?"
    r"|(?:lazy[ \t]+constraints|user[ \t]+cuts)(?:[ \t]+\d(?=[ \t]*\n))?",
    "extension": r"general[ \t]+constraints|pwl(?:obj)?|semi[ \t]+(?:continuous|integers?)|partial[ \t]+integers?"
    r"|delayed[ \t]+rows|model[ \t]+cuts",
    "bounds": r"bounds?",
    "integers": r"gen(?:erals?)?|integers?",
    "binaries": r"bin(?:ary|aries)?",
    "semis": r"semi-continuous|semis?",
    "sets": r"sos",
    "end": r"end",
}
_KEYWORD = re.compile(
    rf"^([ \t]*)(?:{'|'.join(f'(?P<{kind}>{words})' for kind, words in _WORDS.items())})(?=[\s:+\-\[]|$)",
    re.IGNORECASE | re.MULTILINE,
)
_CONTINUES = re.compile(r"[ \t]*(?:[-+*^:\[]|free\b)|\s*[<>=]", re.IGNORECASE)
_NEXT_IS_INDENTED = re.compile(r"[ \t]*\n(?:[ \t]*\n)*[ \t]+\S")
_LISTS = ("integers", "binaries", "semis")


def sections(text: str, columns: Container[str]) -> Iterator[tuple[str, int, int]]:
    """Each section's kind, start and end. `columns` must grow as the sections are read."""
    found = list(_KEYWORD.finditer(text))
    last_end = next((match for match in reversed(found) if match["end"]), None)
    kind, start = "", 0
    for match in found:
        if match is last_end or _is_header(text, match, kind, start, columns):
            if kind:
                yield kind, start, match.start()
            kind, start = str(match.lastgroup), match.end()
            if kind == "end":
                return


def _is_header(text: str, match: re.Match[str], kind: str, start: int, columns: Container[str]) -> bool:
    word = match[0].strip()
    if not kind or len(word.split()) > 1:
        return True
    if match["objective"] or match["end"]:
        return False
    if kind in _LISTS:
        return word not in columns or (not match[1] and bool(_NEXT_IS_INDENTED.match(text, match.end())))
    before = text[max(start, match.start() - 200) : match.start()].rstrip()[-1:]
    if before and before in "+-*[":
        return False
    if match["rows"]:
        is_alone = not text[match.end() : match.end() + 200].partition("\n")[0].strip(" \t:")
        return kind == "objective" and (is_alone or not match[1] or not _CONTINUES.match(text, match.end()))
    return not _CONTINUES.match(text, match.end())
