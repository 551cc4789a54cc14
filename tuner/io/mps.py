"""Reads free and fixed MPS: first the head with the sense, then the bounds, on which writers differ most."""

import io
import math
import re
from collections.abc import Callable, Iterator
from difflib import get_close_matches
from typing import NamedTuple

from tuner.core.errors import InputError
from tuner.io.builder import OBJECTIVE, Bounds, Extension, ModelBuilder, Unreadable, number

_SENSE = re.compile(r"^[ \t]*OBJSENSE?\b[ \t]*(?:\n(?:\*.*|[ \t]*))*?[ \t]*([^\s*]+)[ \t]*$", re.M | re.I)
_BARE_SENSE = re.compile(r"^[ \t]*((?:MAX|MIN)(?:IMI[SZ]E)?)[ \t]*$", re.M | re.I)
_SENSE_COMMENT = re.compile(
    r"^\*[ \t]*(?:obj(?:ective)?[ _]?)?(?:sense|direction)[ \t:=]+((?:max|min)(?:imi[sz]\w+)?)\b", re.M | re.I
)
_LATE_SENSE = re.compile(r"\nOBJSENSE[ \t]*(?:\n(?:\*.*|[ \t]*))*?[ \t]*((?i:MAX|MIN)\w*)[ \t]*(?=\n)")
_GLPK = re.compile(r"^\* Problem:.*\n\* Class: .*\n\* Rows: .*\n\* Columns: .*\n\* Non-zeros: .*\n\* Format: ", re.M)


class Head(NamedTuple):
    """What an MPS file says before its rows."""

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
    """Whether the text begins as an MPS file does."""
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


_WITH_VALUE = ("UP", "LO", "FX", "LI", "UI")
_WITHOUT_VALUE = ("FR", "MI", "PL", "BV", "SC", "SI")
# Looking for a near name reads every column, so only the first few strangers get it.
_MOST_SUSPECTS = 5


class BoundReader:
    """Reads the lines of the BOUNDS section."""

    def __init__(self, builder: ModelBuilder) -> None:
        self._builder = builder
        self._strangers: list[str] = []

    def parts(self, fields: list[str]) -> tuple[str, str, str, float | None]:
        """The kind, the set, the column and the value. The set's name may be left out."""
        kind, columns = fields[0].upper(), self._builder.columns
        comment = next((i for i, each in enumerate(fields) if i > 2 and each[0] == "$"), None)
        rest = fields[1:comment]
        if kind not in _WITH_VALUE + _WITHOUT_VALUE or not 1 <= len(rest) <= 3:
            raise Unreadable("a bound is a kind such as UP, a set, a column and a number.")
        if kind in _WITH_VALUE and len(rest) == 1:
            raise Unreadable(f"the bound on '{rest[0]}' has no number.")
        is_nameless = len(rest) == 2 and (kind in _WITH_VALUE or (rest[0] in columns and rest[1] not in columns))
        set_name, column, *value = ["", *rest] if is_nameless or len(rest) == 1 else rest
        return kind, set_name, column, number(value[0]) if value else None

    def take(self, kind: str, name: str, value: float | None) -> None:
        builder = self._builder
        if name not in builder.columns:
            self._strangers.append(name)
        column = builder.column(name)
        bounds = builder.bounds[column]
        if kind in ("LI", "UI", "BV", "SI"):
            builder.integers.add(column)
        bounds.is_binary |= kind == "BV"
        if kind in ("SC", "SI"):
            bounds.semi, value = kind, value or math.inf
        if kind in ("LO", "LI", "FX", "MI", "FR"):
            bounds.low = _agreed(bounds.low, -math.inf if kind in ("MI", "FR") else value, name)
        if kind in ("UP", "UI", "FX", "PL", "FR", "SC", "SI"):
            bounds.high = _agreed(bounds.high, math.inf if kind in ("PL", "FR") else value, name)

    def finish(self) -> None:
        builder = self._builder
        self._check_strangers()
        for column in builder.integers - builder.bounds.keys():
            builder.bounds[column] = Bounds(is_binary=True)
        negative = [bounds for bounds in builder.bounds.values() if bounds.low is None and (bounds.high or 0) < 0]
        for bounds in negative:
            bounds.low = -math.inf
        if any(builder.bounds[column].semi == "SC" for column in builder.integers):
            builder.notes.append("an integer column has an SC bound. HiGHS drops its integrality, and SCIP keeps it.")
        if negative:
            builder.notes.append(
                "a negative upper bound with no lower one makes that -infinity. Solvers differ on this."
            )

    def _check_strangers(self) -> None:
        """Some tools list an unused column only here. But a mistyped name leaves a column without its bound."""
        builder = self._builder
        unbounded = {_stem(name): name for name, column in builder.columns.items() if column not in builder.bounds}
        for name in self._strangers[:_MOST_SUSPECTS]:
            stem = _stem(name)
            close = [] if stem in unbounded else get_close_matches(stem, unbounded, 1, 0.8)
            close = [unbounded[each] for each in close] or [n for n in unbounded.values() if n.lower() == name.lower()]
            if close:
                raise Unreadable(f"a bound on '{name}', which is not in COLUMNS. Did you mean {close[0]}?")
        if self._strangers:
            more = f" and {len(self._strangers) - 1} more" if len(self._strangers) > 1 else ""
            builder.notes.append(
                f"columns that come only under BOUNDS are taken as unused: {self._strangers[0]}{more}."
            )


def _stem(name: str) -> str:
    """Names that differ only in their numbers are different columns, not typing errors."""
    return re.sub(r"\d+", "0", name)


def _agreed(earlier: float | None, later: float | None, name: str) -> float | None:
    """A finite bound may follow an infinite one, as in FR then UP."""
    if earlier is not None and math.isfinite(earlier) and earlier != later:
        raise Unreadable(f"'{name}' has two different bounds on one side. Solvers disagree on which counts.")
    return later


_FREE_ROW = -2
_FIXED_FIELDS = ((1, 3), (4, 12), (14, 22), (24, 36), (39, 47), (49, None))
_FIXED_GAPS = re.compile(r"(?:\s..\s.{8}\s\s.{8}\s\s.{12}\s\s\s.{8}\s\s)")
_XPRESS_SECTIONS = ("SLPDATA", "GENCONS", "PWLOBJ", "PWLNAM", "PWLCON", "DELAYEDROWS", "MODELCUTS", "NLCONS")
_OWNED_SECTIONS = ("QSECTION", "QCMATRIX")


def read(text: str, head: Head, origin: str) -> ModelBuilder:
    """Tries free format first. Only fixed format has names with spaces, and fields left blank."""
    if not re.search(r"\n[ \t]*ENDATA[ \t]*(?:\n|$)", text, re.IGNORECASE):
        raise InputError(f"{origin}: the file ends before ENDATA, so it is probably cut short.")
    faults = []
    for is_fixed in (False, True):
        reader = _Reader(head, is_fixed)
        try:
            return reader.read(text)
        except Unreadable as fault:
            faults.append((reader.line, str(fault)))
    line, words = max(faults, key=lambda fault: fault[0])
    raise InputError(f"{origin}, line {line}: {words}")


class _Reader:
    def __init__(self, head: Head, is_fixed: bool) -> None:
        self._head, self._is_fixed, self._builder, self.line = head, is_fixed, ModelBuilder(), 0
        self._builder.maximise, self._builder.notes = head.maximise, list(head.notes)
        self._rows: dict[str, int] = {}
        self._has_objective = self._is_marked = False
        self._name, self._column, self._column_rows = "", -1, set[int]()
        self._section, self._owner = "", OBJECTIVE
        self._first_sets: dict[str, str] = {}
        self._given: dict[tuple[object, ...], float] = {}
        self._bounds = BoundReader(self._builder)

    def read(self, text: str) -> ModelBuilder:
        handlers: dict[str, Callable[[list[str]], None]] = {
            **dict.fromkeys(("ROWS", "LAZYCONS", "USERCUTS"), self._row),
            **dict.fromkeys(("RHS", "RANGES"), self._side),
            **dict.fromkeys(("QUADOBJ", "QMATRIX", *_OWNED_SECTIONS), self._product),
            **dict.fromkeys(("SOS", "SETS"), self._set),
            **dict.fromkeys(("OBJSENSE", "ENDATA"), lambda fields: None),
            "COLUMNS": self._entries,
            "BOUNDS": self._bound,
            "INDICATORS": self._indicator,
        }
        lines, handle = io.StringIO(text), handlers["ROWS"]
        lines.seek(self._head.end)
        for self.line, line in enumerate(lines, text.count("\n", 0, self._head.end) + 1):  # noqa: B020
            fields = line.split()
            if not fields or line[0] == "*":
                continue
            if len(fields) <= 2 and self._starts_section(line, fields, handlers):
                if self._section == "ENDATA":
                    break
                handle = handlers[self._section]
            else:
                handle(self._fixed_fields(line) if self._is_fixed and "'MARKER'" not in fields else fields)
        self._bounds.finish()
        return self._builder

    def _starts_section(self, line: str, fields: list[str], known: dict[str, Callable[[list[str]], None]]) -> bool:
        word, is_indented = fields[0].upper(), line[0] in " \t"
        if word in _XPRESS_SECTIONS and not is_indented:
            raise Extension(f"a {word} section")
        if len(fields) == 2 and (is_indented or word not in (*_OWNED_SECTIONS, "OBJSENSE", "LAZYCONS")):
            return False
        if word not in known or (is_indented and fields[0] in self._builder.columns):
            if len(fields) == 1 and not is_indented and self._section not in ("OBJSENSE", "COLUMNS"):
                raise Unreadable(f"'{fields[0][:40]}' is no section that xtune reads.")
            return False
        self._section = word
        self._owner = self._known_row(fields[1]) if word in _OWNED_SECTIONS and len(fields) == 2 else OBJECTIVE
        return True

    def _fixed_fields(self, line: str) -> list[str]:
        line = re.sub(r"^(.{14}|.{39})\$.*", r"\1", line.rstrip()).ljust(49)
        if not _FIXED_GAPS.match(line):
            raise Unreadable("the line fits neither free nor fixed MPS.")
        fields = [line[start:end].strip() for start, end in _FIXED_FIELDS]
        if self._section == "COLUMNS":
            fields[1] = fields[1] or self._name
        return [field for field in fields if field]

    def _known_row(self, name: str) -> int:
        if name not in self._rows:
            raise Unreadable(f"the row '{name[:60]}' is not in ROWS.")
        return self._rows[name]

    def _known_column(self, name: str) -> int:
        if name not in self._builder.columns:
            raise Unreadable(f"the column '{name[:60]}' is not in COLUMNS.")
        return self._builder.columns[name]

    def _row(self, fields: list[str]) -> None:
        sense, *rest = fields[0].upper(), *fields[1:]
        if sense == "N" and len(rest) == 5 and self._has_objective:
            raise Extension("several objectives")
        # Gurobi adds an objective's priority, weight and tolerances.
        is_gurobis = sense == "N" and len(rest) == 5
        has_extras = len(rest) > 1 and not (rest[1][0] == "$" or is_gurobis)
        if sense not in ("N", "L", "G", "E") or not rest or (has_extras and self._section == "ROWS"):
            raise Unreadable("a row is N, L, G or E, and a name.")
        if rest[0] in self._rows:
            raise Unreadable(f"there are two rows called '{rest[0]}'.")
        if sense != "N":
            self._rows[rest[0]] = self._builder.add_row(rest[0], sense)
        elif self._has_objective or self._head.objective_name not in (None, rest[0]):
            self._rows[rest[0]] = _FREE_ROW
        else:
            self._rows[rest[0]], self._has_objective = OBJECTIVE, True

    def _pairs(self, fields: list[str]) -> Iterator[tuple[int, float]]:
        if len(fields) > 4 and not any(field[0] == "$" for field in fields[:5:2]):
            raise Unreadable("an MPS line holds at most two entries.")
        for position in range(0, len(fields), 2):
            name = fields[position]
            if name[0] == "$" and name not in self._rows:
                return
            if position + 1 == len(fields):
                raise Unreadable(f"'{name[:60]}' should be a row with a number after it.")
            yield self._known_row(name), number(fields[position + 1])

    def _entries(self, fields: list[str]) -> None:
        builder = self._builder
        if len(fields) > 2 and (fields[0] == "=" or fields[2] == "=" or fields[1] == "="):
            raise Extension("nonlinear formulas")
        if len(fields) > 2 and fields[-2].strip("'\"") == "MARKER" and fields[-2] not in self._rows:
            if (word := fields[-1].strip("'\"")) not in ("INTORG", "INTEND"):
                raise Extension(f"a {word} marker")
            self._is_marked = word == "INTORG"
            return
        if fields[0] != self._name:
            if fields[0] in builder.columns:
                raise Unreadable(f"the column '{fields[0]}' comes a second time, apart from its other entries.")
            self._name, self._column, self._column_rows = fields[0], builder.column(fields[0]), set()
            if self._is_marked:
                builder.integers.add(self._column)
        for row, value in self._pairs(fields[1:]):
            if row in self._column_rows:
                name = "the objective" if row == OBJECTIVE else f"the row '{builder.row_names[row]}'"
                raise Unreadable(f"{name} has two entries for the column '{self._name}'.")
            if row != _FREE_ROW:
                self._column_rows.add(row)
                builder.add_entry(self._column, row, value)

    def _is_first_set(self, name: str) -> bool:
        """A line that leaves the set's name out belongs to the first."""
        first = self._first_sets.setdefault(self._section, name) if name else name
        note = f"of its several {self._section} sets, only the first, '{first}', counts."
        if name != first and note not in self._builder.notes:
            self._builder.notes.append(note)
        return name == first

    def _side(self, fields: list[str]) -> None:
        builder = self._builder
        count = next((i for i, each in enumerate(fields) if i > 1 and each[0] == "$" and each not in self._rows), None)
        named = len(fields[:count]) % 2
        if not self._is_first_set(fields[0] if named else ""):
            return
        for row, value in self._pairs(fields[named:count]):
            if row != _FREE_ROW and self._given.setdefault((self._section, row), value) != value:
                name = "the objective" if row == OBJECTIVE else f"the row '{builder.row_names[row]}'"
                raise Unreadable(f"{name} has two different values under {self._section}.")
            if row >= 0:
                (builder.sides if self._section == "RHS" else builder.ranges)[row] = value
            elif row == OBJECTIVE and self._section == "RHS" and value:
                builder.offset = value if self._head.is_from_glpk else -value
                if self._head.is_from_glpk:
                    builder.notes.append("the objective's constant has GLPK's sign. Solvers read it with the other.")

    def _bound(self, fields: list[str]) -> None:
        kind, set_name, column, value = self._bounds.parts(fields)
        if self._is_first_set(set_name):
            self._bounds.take(kind, column, value)

    def _product(self, fields: list[str]) -> None:
        if len(fields) not in (3, 5):
            raise Unreadable("a quadratic entry is two columns and a number.")
        for name, text in zip(fields[1::2], fields[2::2], strict=True):
            first, second, value = self._known_column(fields[0]), self._known_column(name), number(text)
            is_triangle = self._section in ("QUADOBJ", "QSECTION")
            key = (self._section, self._owner, *(sorted((first, second)) if is_triangle else (first, second)))
            if key in self._given:
                raise Unreadable(f"there are two quadratic entries for '{fields[0]}' and '{name}'.")
            self._given[key] = value
            share = (2 if is_triangle and first != second else 1) / (2 if self._owner == OBJECTIVE else 1)
            if self._owner != _FREE_ROW:
                self._builder.add_product(self._owner, first, second, share * value)

    def _set(self, fields: list[str]) -> None:
        sets, columns = self._builder.sets, self._builder.columns
        fields = [part for field in fields for part in ([field] if field in columns else field.split(":")) if part]
        if fields[0].upper() in ("S1", "S2") and not (len(fields) == 2 and fields[0] in columns):
            is_member = len(fields) == 3 and fields[1] in columns and bool(sets)
            if not is_member:
                sets.append((int(fields[0][1]), []))
                return
        if not sets or len(fields) < 2 or self._section == "SETS":
            raise Extension("SOS constraints in Xpress's format")
        sets[-1][1].append((self._known_column(fields[-2]), number(fields[-1])))

    def _indicator(self, fields: list[str]) -> None:
        if len(fields) != 4 or fields[0].upper() != "IF" or number(fields[3]) not in (0, 1):
            raise Unreadable("an indicator is IF, a row, a column, and 0 or 1.")
        if (row := self._known_row(fields[1])) >= 0:
            self._builder.indicators.append((row, self._known_column(fields[2]), int(number(fields[3]))))
