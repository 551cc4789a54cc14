"""Reads the CPLEX LP format, with the additions that modelling tools and Gurobi write."""

import math
import re
from collections import defaultdict
from collections.abc import Container, Iterator

from tuner.core.errors import InputError
from tuner.io.builder import NUMBER, OBJECTIVE, Extension, ModelBuilder, Unreadable, number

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


# Anything goes inside a pair of brackets or parentheses in a name, as in x[a-b,1] and p(2030-01-0100:00,gas).
_ENCLOSED = r"\[[^\s\[\]]*+\]|\[[^\n\[\]^*]*+\](?=[\s:])|\((?>[^\s()]++|\([^\s()]*+\))*+\)"
_NAME = rf"(?:[^\s\d.:+\-*/^<>=\[\]]|\.(?!\d))(?>[^\s:+\-*^<>=\[\](]++|{_ENCLOSED}|\()*+"
_VALUE = rf"(?:[-+]\s*)*(?:{NUMBER}|(?i:inf(?:inity)?)(?![^\s<>=]))"
_COMPARISON = r"<=|=<|>=|=>|==|[<>=]"
_LABEL = re.compile(rf"\s*({_NAME}|\d[^\s:<>=]*)[ \t]*:(?!:)")
_TERM = re.compile(rf"\s*+((?>[-+]\s*+)*+)(?>({NUMBER}))?+(?:\s*+\*?\s*+({_NAME})(?![ \t]*:)|\s*+(\[))?")
_PRODUCT = re.compile(rf"\s*((?:[-+]\s*)*)({NUMBER})?\s*\*?\s*({_NAME})\s*(?:\^\s*2|\*\s*({_NAME}))")
_PRODUCTS_END = re.compile(rf"\s*\](?:\s*/\s*({NUMBER}))?")
_INDICATOR = re.compile(rf"\s*({_NAME})\s*==?\s*([01])\s*->")
_RELATION = re.compile(rf"\s*({_COMPARISON})")
_RIGHT_SIDE = re.compile(rf"\s*({_COMPARISON})\s*({_VALUE})(?=[ \t]*(?:\n|$)|[ \t]+{_NAME}[ \t]*:)")
_LEFT_SIDE = re.compile(rf"\s*({_VALUE})\s*({_COMPARISON})(?!\s*{_VALUE}[ \t]*(?:\n|$))")
_BOUND = re.compile(
    rf"\s*(?:({_VALUE})\s*({_COMPARISON})\s*)?({_NAME})(?:\s*({_COMPARISON})\s*({_VALUE})(?![^\s])|\s+((?i:free))\b)?"
)
_SET = re.compile(r"\s*(?:[^\s:]+\s*:\s*)?[sS]([12])\s*::")
_MEMBER = re.compile(rf"\s*({_NAME})\s*:\s*({_VALUE})")
_BLANK = re.compile(r"\s*")
_GLPK_CONSTANT = re.compile(rf"^\\\* constant term = ({_VALUE}) \*\\", re.MULTILINE)
_XPRESS_ONLY = re.compile(r"\s\(\s|=\s*S[12]\b|<->|<-\s")
_FLIPPED = {"L": "G", "G": "L", "E": "E"}


def read(text: str, origin: str) -> ModelBuilder:
    """Reads the text of an LP file. `origin` names the file in errors."""
    if not re.search(r"(?:^|\s)end[ \t]*(?:\\.*)?$", text[-(2**20) :], re.IGNORECASE | re.MULTILINE):
        raise InputError(f"{origin}: the file ends before 'End', so it is probably cut short.")
    plain = re.sub(r"\\.*", "", text).rstrip()
    reader = _Reader(plain[:-3] + "\nend" if re.search(r"\S[ \t]+end$", plain[-200:], re.IGNORECASE) else plain)
    try:
        builder = reader.read()
    except Unreadable as fault:
        if _XPRESS_ONLY.search(plain):
            raise Extension("formulas or sets in Xpress's format") from None
        line = plain.count("\n", 0, reader.position) + 1
        raise InputError(f"{origin}, line {line}: {fault}") from None
    if constant := _GLPK_CONSTANT.search(text):
        builder.offset += _value(constant[1])
        builder.notes.append(
            "the objective has the constant that GLPK gives in a comment. Solvers ignore that comment."
        )
    if text.startswith("\\ Generated by MPModelProtoExporter"):
        # OR-Tools writes a lower bound of 0, and leaves out one of -infinity.
        open_below = [each for each in builder.bounds.values() if each.low is None and each.high is not None]
        for bounds in open_below:
            bounds.low = -math.inf
        if open_below:
            builder.notes.append("a missing lower bound is -infinity, as OR-Tools means it. Solvers take 0.")
    return builder


def _sense(comparison: str) -> str:
    return "L" if "<" in comparison else "G" if ">" in comparison else "E"


def _value(text: str) -> float:
    digits = text.lstrip("+- \t\n")
    return -number(digits) if text[: -len(digits)].count("-") % 2 else number(digits)


class _Reader:
    def __init__(self, text: str) -> None:
        self._text, self._builder, self.position, self._end = text, ModelBuilder(), 0, 0

    def read(self) -> ModelBuilder:
        builder = self._builder
        builder.maximise = self._text.lstrip()[:3].lower() == "max"
        readers = {"objective": self._objective, "rows": self._row, "bounds": self._bound, "sets": self._set}
        for kind, self.position, self._end in sections(self._text, builder.columns):  # noqa: B020
            if kind == "extension":
                raise Extension("sections in Xpress's or Gurobi's own format")
            self.position += self._text.startswith(":", self.position)
            while self._take(_BLANK) and self.position < self._end:
                if kind in readers:
                    readers[kind]()
                else:
                    self._list(kind)
        for column in builder.integers & builder.bounds.keys():
            builder.bounds[column].semi = builder.bounds[column].semi and "SI"
        return builder

    def _take(self, pattern: re.Pattern[str]) -> re.Match[str] | None:
        if match := pattern.match(self._text, self.position, self._end):
            self.position = match.end()
        return match

    def _unexpected(self, wanted: str) -> Unreadable:
        self._take(_BLANK)
        found = self._text[self.position : min(self._end, self.position + 40)].partition("\n")[0].strip()
        hint = " Write decimals with a point and no thousands separator." if re.search(r"(^|\d),\d", found) else ""
        return Unreadable(f"expected {wanted}, not '{found or 'the next section'}'.{hint}")

    def _expression(self, row: int) -> float:
        """Adds the terms to the row, and gives their constant."""
        builder, text, end, match_term = self._builder, self._text, self._end, _TERM.match
        constant, is_first, terms = 0.0, True, defaultdict[int, float](float)
        while match := match_term(text, self.position, end):
            signs, digits, name, bracket = match.groups()
            if not (signs or is_first) or not (digits or name or bracket):
                break
            if name and name[0] == "," and digits:
                raise self._unexpected("a number")
            value, is_first = float(digits) if digits else 1.0, False
            value = -value if signs and signs.count("-") % 2 else value
            self.position = match.end()
            if name:
                terms[builder.column(name)] += value
            elif bracket:
                self._products(row, value)
            else:
                constant += value
        builder.entry_columns.extend(terms)
        builder.entry_rows.extend([row] * len(terms))
        builder.entry_values.extend(terms.values())
        return constant

    def _products(self, row: int, factor: float) -> None:
        found: list[tuple[int, int, float]] = []
        while not (end := self._take(_PRODUCTS_END)):
            match = self._take(_PRODUCT)
            if not match or (found and not match[1]):
                raise self._unexpected("a product such as + 2 x * y or - x ^ 2")
            columns = self._builder.column(match[3]), self._builder.column(match[4] or match[3])
            found.append((*columns, _value(match[1] + (match[2] or "1"))))
        if end[1] and float(end[1]) != 2:
            raise Unreadable("a quadratic part can be divided only by 2.")
        for first, second, value in found:
            self._builder.add_product(row, first, second, factor * value / (2 if end[1] else 1))

    def _objective(self) -> None:
        if re.compile(r"multi-objectives?\b", re.IGNORECASE).match(self._text, self.position):
            raise Extension("several objectives")
        self._take(_LABEL)
        self._builder.offset = self._expression(OBJECTIVE)
        if self._take(_BLANK) and self.position < self._end:
            if _LABEL.match(self._text, self.position):
                raise Extension("several objectives")
            raise self._unexpected("a term such as + 2 x, or Subject To")

    def _row(self) -> None:
        builder, label = self._builder, self._take(_LABEL)
        row = builder.add_row(label[1] if label else f"R{len(builder.senses) + 1}", "")
        if indicator := self._take(_INDICATOR):
            builder.indicators.append((row, builder.column(indicator[1]), int(indicator[2])))
        left = self._take(_LEFT_SIDE)
        constant = self._expression(row)
        sides = [(_FLIPPED[_sense(left[2])], _value(left[1]) - constant)] if left else []
        if right := self._take(_RIGHT_SIDE):
            sides.append((_sense(right[1]), _value(right[2]) - constant))
        elif self._take(_RELATION):
            raise self._unexpected("one number on the right-hand side")
        if not sides:
            raise self._unexpected("a term such as + 2 x, or a comparison")
        if len(sides) == 2:
            (first, low), (second, high) = sides = sorted(sides)
            if (first, second) != ("G", "L") or low > high:
                raise Unreadable("a range is written LOW <= terms <= HIGH.")
            if math.isfinite(high - low):
                builder.ranges[row] = high - low
        builder.senses[row], builder.sides[row] = min(sides, key=lambda side: abs(side[1]))

    def _bound(self) -> None:
        start, match = self.position, self._take(_BOUND)
        if not match or not (match[1] or match[4] or match[6]):
            self.position = start
            raise self._unexpected("a bound such as 0 <= x <= 5")
        bounds = self._builder.bounds[self._builder.column(match[3])]
        sides = [(_FLIPPED[_sense(match[2])], _value(match[1]))] if match[1] else []
        sides += [(_sense(match[4]), _value(match[5]))] if match[4] else []
        for sense, value in [("G", -math.inf), ("L", math.inf)] if match[6] else sides:
            bounds.low, bounds.high = bounds.low if sense == "L" else value, bounds.high if sense == "G" else value

    def _list(self, kind: str) -> None:
        builder = self._builder
        for name in re.compile(rf"{_NAME}|\S+").findall(self._text, self.position, self._end):
            column = builder.column(name)
            if kind == "semis":
                builder.bounds[column].semi = "SC"
            else:
                builder.integers.add(column)
                builder.bounds[column].is_binary |= kind == "binaries"
        self.position = self._end

    def _set(self) -> None:
        if start := self._take(_SET):
            self._builder.sets.append((int(start[1]), []))
        elif self._builder.sets and (member := self._take(_MEMBER)):
            self._builder.sets[-1][1].append((self._builder.column(member[1]), _value(member[2])))
        else:
            raise self._unexpected("a set such as s: S1:: x:1 y:2")
