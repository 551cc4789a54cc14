"""Reads free and fixed MPS."""

import io
import re
from collections.abc import Callable, Iterator

from tuner._core.errors import InputError
from tuner._input.draft import OBJECTIVE, Draft, Extension, Unreadable, number
from tuner._input.mps_bounds import BoundReader
from tuner._input.mps_head import Head

_FREE_ROW = -2
_FIXED_FIELDS = ((1, 3), (4, 12), (14, 22), (24, 36), (39, 47), (49, None))
_FIXED_GAPS = re.compile(r"(?:\s..\s.{8}\s\s.{8}\s\s.{12}\s\s\s.{8}\s\s)")
_XPRESS_SECTIONS = ("SLPDATA", "GENCONS", "PWLOBJ", "PWLNAM", "PWLCON", "DELAYEDROWS", "MODELCUTS", "NLCONS")
_OWNED_SECTIONS = ("QSECTION", "QCMATRIX")


def read(text: str, head: Head, origin: str) -> Draft:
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
        self._head, self._is_fixed, self._draft, self.line = head, is_fixed, Draft(), 0
        self._draft.maximise, self._draft.notes = head.maximise, list(head.notes)
        self._rows: dict[str, int] = {}
        self._has_objective = self._is_marked = False
        self._name, self._column, self._column_rows = "", -1, set[int]()
        self._section, self._owner = "", OBJECTIVE
        self._first_sets: dict[str, str] = {}
        self._given: dict[tuple[object, ...], float] = {}
        self._bounds = BoundReader(self._draft)

    def read(self, text: str) -> Draft:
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
        return self._draft

    def _starts_section(self, line: str, fields: list[str], known: dict[str, Callable[[list[str]], None]]) -> bool:
        word, is_indented = fields[0].upper(), line[0] in " \t"
        if word in _XPRESS_SECTIONS and not is_indented:
            raise Extension(f"a {word} section")
        if len(fields) == 2 and (is_indented or word not in (*_OWNED_SECTIONS, "OBJSENSE", "LAZYCONS")):
            return False
        if word not in known or (is_indented and fields[0] in self._draft.columns):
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
        if name not in self._draft.columns:
            raise Unreadable(f"the column '{name[:60]}' is not in COLUMNS.")
        return self._draft.columns[name]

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
            self._rows[rest[0]] = self._draft.add_row(rest[0], sense)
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
        draft = self._draft
        if len(fields) > 2 and (fields[0] == "=" or fields[2] == "=" or fields[1] == "="):
            raise Extension("nonlinear formulas")
        if len(fields) > 2 and fields[-2].strip("'\"") == "MARKER" and fields[-2] not in self._rows:
            if (word := fields[-1].strip("'\"")) not in ("INTORG", "INTEND"):
                raise Extension(f"a {word} marker")
            self._is_marked = word == "INTORG"
            return
        if fields[0] != self._name:
            if fields[0] in draft.columns:
                raise Unreadable(f"the column '{fields[0]}' comes a second time, apart from its other entries.")
            self._name, self._column, self._column_rows = fields[0], draft.column(fields[0]), set()
            if self._is_marked:
                draft.integers.add(self._column)
        for row, value in self._pairs(fields[1:]):
            if row in self._column_rows:
                name = "the objective" if row == OBJECTIVE else f"the row '{draft.row_names[row]}'"
                raise Unreadable(f"{name} has two entries for the column '{self._name}'.")
            if row != _FREE_ROW:
                self._column_rows.add(row)
                draft.add_entry(self._column, row, value)

    def _is_first_set(self, name: str) -> bool:
        """A line that leaves the set's name out belongs to the first."""
        first = self._first_sets.setdefault(self._section, name) if name else name
        note = f"of its several {self._section} sets, only the first, '{first}', counts."
        if name != first and note not in self._draft.notes:
            self._draft.notes.append(note)
        return name == first

    def _side(self, fields: list[str]) -> None:
        draft = self._draft
        count = next((i for i, each in enumerate(fields) if i > 1 and each[0] == "$" and each not in self._rows), None)
        named = len(fields[:count]) % 2
        if not self._is_first_set(fields[0] if named else ""):
            return
        for row, value in self._pairs(fields[named:count]):
            if row != _FREE_ROW and self._given.setdefault((self._section, row), value) != value:
                name = "the objective" if row == OBJECTIVE else f"the row '{draft.row_names[row]}'"
                raise Unreadable(f"{name} has two different values under {self._section}.")
            if row >= 0:
                (draft.sides if self._section == "RHS" else draft.ranges)[row] = value
            elif row == OBJECTIVE and self._section == "RHS" and value:
                draft.offset = value if self._head.is_from_glpk else -value
                if self._head.is_from_glpk:
                    draft.notes.append("the objective's constant has GLPK's sign. Solvers read it with the other.")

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
                self._draft.add_product(self._owner, first, second, share * value)

    def _set(self, fields: list[str]) -> None:
        sets, columns = self._draft.sets, self._draft.columns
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
            self._draft.indicators.append((row, self._known_column(fields[2]), int(number(fields[3]))))
