"""MPS files, free or fixed.

HiGHS reads the linear part, but on its own it would pass over faults and drop what it cannot hold.
So each line is checked first, and handed on in one spelling with numbered names.
"""

import re
from collections.abc import Callable

from ...terms.errors import ModelError
from .highs import LARGEST_DROPPED, read_with_highs
from .named import NamedProblem
from .source import Source, is_number, quoted
from .stating import problem_of
from .tableau import OBJECTIVE, Entry, Tableau, matrix_of

_UNSUPPORTED = {
    "SOS": "special ordered sets",
    "SETS": "special ordered sets",
    "INDICATORS": "indicator constraints",
    "CSECTION": "cones in MPS files (save the problem as CBF)",
    "GENCONS": "general constraints",
    "PWLOBJ": "piecewise-linear objectives",
    "PWLNAM": "piecewise-linear constraints",
    "PWLCON": "piecewise-linear constraints",
    "USERCUTS": "user cuts",
    "MODELCUTS": "user cuts",
    "SCENARIOS": "scenarios",
}
_ROW_SECTIONS = ("ROWS", "LAZYCONS", "DELAYEDROWS")  # a lazy row is a constraint like any other
_TRIANGLES, _SQUARES = ("QUADOBJ", "QSECTION"), ("QMATRIX", "QCMATRIX")
_SECTIONS = {
    *("NAME", "OBJSENSE", "OBJSENS", "OBJNAME", "COLUMNS", "RHS", "RANGES", "BOUNDS", "ENDATA"),
    *(*_ROW_SECTIONS, *_TRIANGLES, *_SQUARES, *_UNSUPPORTED),
}
_WITH_ARGUMENT = ("OBJSENSE", "OBJSENS", "OBJNAME", "QSECTION", "QCMATRIX")
_SENSES = re.compile("(MIN|MAX)(IMI[SZ]E|IMUM)?")
_INFINITY = re.compile(r"[+-]?inf(inity)?", re.IGNORECASE)
# What each type of bound sets: a side, with its value or else None for the one on the line.
_BOUNDS: dict[str, dict[str, str | None]] = {
    "LO": {"LO": None},
    "LI": {"LO": None},
    "UP": {"UP": None},
    "UI": {"UP": None},
    "FX": {"LO": None, "UP": None},
    "MI": {"LO": "-inf"},
    "PL": {"UP": "inf"},
    "FR": {"LO": "-inf", "UP": "inf"},
    "BV": {"LO": "0", "UP": "1"},
}
_FIXED_FIELDS = re.compile(r" (..) (.{8})  (.{8})  (.{12})   (.{8})  (.{12}) {11}.{0,8}")
_MOST_FIELDS = 6


def read(source: Source) -> NamedProblem:
    try:
        file = _File(source, lambda line: line.split(maxsplit=_MOST_FIELDS))
    except ModelError as free_error:
        reached = source.line
        try:  # in fixed columns, a name may hold spaces
            file = _File(source, lambda line: _fixed_fields(line, source))
        except ModelError:
            if source.line > reached:
                raise
            raise free_error from None
    return problem_of(file.tableau(), source)


def _fixed_fields(line: str, source: Source) -> list[str]:
    if not (found := _FIXED_FIELDS.fullmatch(line.rstrip().ljust(72))):
        raise source.error("the fields are not in the columns of fixed MPS, as earlier ones are")
    return [field.strip() for field in found.groups() if field.strip()]


class _File:
    def __init__(self, source: Source, split: Callable[[str], list[str]]) -> None:
        self._source, self._section = source, ""
        self._sense: str | None = None
        self._objective: str | None = None
        self._rows: dict[str, int | None] = {}  # None for a free row, which constrains nothing
        self._row_types: list[str] = []
        self._columns: dict[str, int] = {}
        self._entries: list[dict[int, float]] = []  # of each column, by row
        self._integer: set[int] = set()
        self._undeclared: list[str] = []
        self._starred: list[str] = []
        self._in_markers = False
        self._sets: dict[str, str] = {}  # the name of the one set of RHS, RANGES and BOUNDS
        self._sides: dict[str, dict[int, float]] = {"RHS": {}, "RANGES": {}}
        self._bounds: dict[tuple[str, int], tuple[float, int]] = {}  # a value and its line
        self._forms: dict[int, tuple[str, dict[tuple[int, int], tuple[float, int]]]] = {}
        self._form_row = OBJECTIVE
        source.line = 0
        for line in source.lines():
            if line.lstrip().startswith("*") and not self._has_starred_name(line, split):
                continue
            if self._starts_section(line):
                self._start(*line.split(maxsplit=1))
            elif self._section != "ENDATA":
                self._take(split(line))
        if self._section != "ENDATA":
            raise source.error("the file ends without ENDATA, so it may be cut short")

    def _has_starred_name(self, line: str, split: Callable[[str], list[str]]) -> bool:
        """Only a star in the first column marks a comment for sure; a name may start with one."""
        if line[0] == "*" or self._section not in ("COLUMNS", *self._sides, *_TRIANGLES, *_SQUARES):
            return False
        try:
            name, other, number, *_ = split(line)
        except (ModelError, ValueError):
            return False
        is_data = (
            name != "*" and is_number(number) and (other in self._rows or other in self._columns)
        )
        if is_data:
            self._starred.append(f"{quoted(name)} on line {self._source.line}")
        return is_data

    def _starts_section(self, line: str) -> bool:
        """A column or a set may have a section's name, and free MPS need not indent its line."""
        first, *rest = line.upper().split(maxsplit=2)
        if first not in _SECTIONS:
            return False
        if first == "NAME" and self._section in ("", "OBJSENSE", "OBJSENS"):
            return True
        if not rest:
            return not (self._section == "OBJNAME" and line[0].isspace() and not self._objective)
        if line[0].isspace():
            return first in _WITH_ARGUMENT and len(rest) == 1
        return first == "CSECTION" or (first in _WITH_ARGUMENT and len(rest) == 1)

    def _start(self, word: str, argument: str = "") -> None:
        section, argument = word.upper(), argument.strip()
        if self._section == "ENDATA":
            raise self._source.error(f"{section} comes after ENDATA; move ENDATA to the end")
        if section in _UNSUPPORTED:
            raise self._source.error(f"{_UNSUPPORTED[section]} are not supported")
        self._section = section
        if section in (*_TRIANGLES, *_SQUARES):
            if section in _WITH_ARGUMENT and not argument:
                raise self._source.error(f"{section} must be followed by the name of a row")
            row = self._row(argument) if argument else OBJECTIVE
            if row is None or row in self._forms:
                raise self._source.error(f"{section} is for a free row, or repeats an earlier one")
            self._form_row, self._forms[row] = row, (section, {})
        elif argument and section != "NAME":
            self._take([argument])

    def _take(self, fields: list[str]) -> None:
        section = self._section
        for at, word in enumerate(fields):
            if word[0] == "$" and at > 1 and word not in self._rows and word not in self._columns:
                fields = fields[:at]  # the rest is a comment
                break
        if section == "COLUMNS":
            self._take_entries(fields)
        elif section in _ROW_SECTIONS:
            self._take_row(fields)
        elif section in self._sides:
            self._take_sides(fields)
        elif section == "BOUNDS":
            self._take_bound(fields)
        elif section in (*_TRIANGLES, *_SQUARES):
            self._take_product(fields)
        elif section.startswith("OBJSENS"):
            sense = _SENSES.fullmatch(" ".join(fields).upper())
            if not sense or self._sense:
                raise self._unexpected("MIN or MAX, once", fields)
            self._sense = sense[1]
        elif section == "OBJNAME" and len(fields) == 1 and not (self._rows or self._objective):
            self._objective = fields[0]
        else:
            raise self._unexpected("a section such as NAME or ROWS", fields)

    def _unexpected(self, wanted: str, fields: list[str]) -> ModelError:
        return self._source.error(f"expected {wanted}, but found {quoted(' '.join(fields))}")

    def _take_row(self, fields: list[str]) -> None:
        if len(fields) != 2 or fields[0].upper() not in ("N", "E", "L", "G"):
            raise self._unexpected("a type N, E, L or G and a row's name", fields)
        kind, name = fields[0].upper(), fields[1]
        if name in self._rows:
            raise self._source.error(f"the row {quoted(name)} is declared twice")
        if kind == "N":
            self._objective = self._objective or name
            self._rows[name] = OBJECTIVE if name == self._objective else None
        else:
            self._rows[name] = len(self._row_types)
            self._row_types.append(kind)

    def _take_entries(self, fields: list[str]) -> None:
        if len(fields) == 3 and fields[1].upper() == "'MARKER'":
            marker = fields[2].upper().strip("'")
            if marker not in ("INTORG", "INTEND"):
                raise self._source.error(f"the marker {quoted(marker)} is not supported")
            self._in_markers = marker == "INTORG"
            return
        if len(fields) not in (3, 5):
            raise self._unexpected("a column and one or two pairs of a row and a number", fields)
        column = self._columns.setdefault(fields[0], len(self._columns))
        if column == len(self._entries):
            self._entries.append({})
            if self._in_markers:
                self._integer.add(column)
        elif self._in_markers != (column in self._integer):
            raise self._source.error(f"{quoted(fields[0])} is both inside and outside the markers")
        self._take_pairs(fields[1:], self._entries[column], self._source.number)

    def _take_sides(self, fields: list[str]) -> None:
        if not 2 <= len(fields) <= 5:
            raise self._unexpected(
                "a set's name and one or two pairs of a row and a number", fields
            )
        if len(fields) % 2:
            self._require_one_set(fields.pop(0))
        self._take_pairs(fields, self._sides[self._section], self._limit)
        if OBJECTIVE in self._sides["RANGES"]:
            raise self._source.error("the objective cannot have a range")

    def _take_pairs(
        self, fields: list[str], values: dict[int, float], number: Callable[[str], float]
    ) -> None:
        for name, word in zip(fields[::2], fields[1::2], strict=True):
            row, value = self._row(name), number(word)
            if row in values:
                raise self._source.error(f"the row {quoted(name)} already has such an entry")
            if row is not None:
                values[row] = value

    def _take_bound(self, fields: list[str]) -> None:
        kind, *rest = fields or [""]
        kind = kind.upper()
        if kind in ("SC", "SI"):
            raise self._source.error("semi-continuous variables are not supported")
        takes_value = None in _BOUNDS.get(kind, {}).values()
        if kind not in _BOUNDS or not 1 + takes_value <= len(rest) <= 3:
            raise self._unexpected("a type such as UP, a set's name, a column and a number", fields)
        has_value = takes_value or len(rest) == 3
        has_value = has_value or (is_number(rest[-1]) and rest[-1] not in self._columns)
        word = rest.pop() if has_value and len(rest) > 1 else ""
        column = self._column(rest[-1])
        if len(rest) == 2:
            self._require_one_set(rest[0])
        if kind in ("LI", "UI", "BV"):
            self._integer.add(column)
        for side, fixed in _BOUNDS[kind].items():
            bound = self._limit(fixed or word), self._source.line
            value, line = self._bounds.setdefault((side, column), bound)
            if value != bound[0]:
                raise self._source.error(f"line {line} gives {quoted(rest[-1])} another such bound")

    def _take_product(self, fields: list[str]) -> None:
        if len(fields) not in (3, 5):
            raise self._unexpected("two columns and a number", fields)
        section, entries = self._forms[self._form_row]
        for name, word in zip(fields[1::2], fields[2::2], strict=True):
            j, k = self._column(fields[0]), self._column(name)
            place = (min(j, k), max(j, k)) if section in _TRIANGLES else (j, k)
            if place in entries:
                listed = "one triangle" if section in _TRIANGLES else "each entry once"
                raise self._source.error(
                    f"line {entries[place][1]} already has this entry; {section} lists {listed}"
                )
            entries[place] = self._source.number(word), self._source.line

    def _require_one_set(self, name: str) -> None:
        if (first := self._sets.setdefault(self._section, name)) != name:
            raise self._source.error(
                f"{self._section} has the sets {quoted(first)} and {quoted(name)}; keep one"
            )

    def _limit(self, word: str) -> float:
        return float(word) if _INFINITY.fullmatch(word) else self._source.number(word)

    def _row(self, name: str) -> int | None:
        if name not in self._rows:
            raise self._source.error(f"ROWS does not declare {quoted(name)}")
        return self._rows[name]

    def _column(self, name: str) -> int:
        """HiGHS leaves a column out of COLUMNS if it has no linear coefficient."""
        if name not in self._columns:
            self._undeclared.append(f"{quoted(name)} on line {self._source.line}")
            self._columns[name] = len(self._entries)
            self._entries.append({})
        return self._columns[name]

    def tableau(self) -> Tableau:
        self._settle_conventions()
        small: list[Entry] = []
        tableau = read_with_highs(self._source, self._linear_part(small), ".mps")
        tableau.A += matrix_of(small, tableau.A.shape)
        tableau.columns = list(self._columns)
        tableau.rows = [name for name, row in self._rows.items() if row not in (None, OBJECTIVE)]
        tableau.products = {row: self._products(row) for row in self._forms}
        return tableau

    def _settle_conventions(self) -> None:
        """Where readers differ, refuse the file or say which meaning it gets."""
        source, names = self._source, list(self._columns)
        if self._objective and self._rows.get(self._objective) != OBJECTIVE:
            raise source.error(f"OBJNAME names {quoted(self._objective)}, which is no N row", 0)
        for (side, column), (value, line) in self._bounds.items():
            if side == "UP" and value < 0 and ("LO", column) not in self._bounds:
                raise source.error(
                    f"{quoted(names[column])} has a negative upper bound and no lower bound, which "
                    "some readers take as 0 and others as -inf; add a line of type MI or LO",
                    line,
                )
        if self._starred:
            source.warn(
                f"names that start with *, such as {self._starred[0]}, are read as names; "
                "a comment has its * in the first column"
            )
        if self._undeclared:
            source.warn(
                f"columns that are not in COLUMNS, such as {self._undeclared[0]}, are read as new "
                "variables; check their spelling"
            )
        if plain := self._integer - {column for _, column in self._bounds}:
            source.warn(
                f"integer columns with no bounds, such as {quoted(names[min(plain)])}, are read as "
                "binary; a bound of type PL makes one a general integer"
            )
        if not self._sense and re.match(r"\*SENSE:Max", source.text):
            source.warn(
                "only a comment says to maximise, so the objective is minimised; add OBJSENSE"
            )

    def _linear_part(self, small: list[Entry]) -> str:
        """Free MPS for HiGHS. The coefficients that it would drop go to `small` instead."""
        lines = ["NAME", "OBJSENSE", f" {self._sense or 'MIN'}", "ROWS", f" N r{OBJECTIVE}"]
        lines += [f" {kind} r{row}" for row, kind in enumerate(self._row_types)]
        lines.append("COLUMNS")
        for column, entries in enumerate(self._entries):
            if column in self._integer:
                lines.append(" marker 'MARKER' 'INTORG'")
            for row, value in ({OBJECTIVE: 0.0} | entries).items():
                if row != OBJECTIVE and abs(value) <= LARGEST_DROPPED:
                    small.append((row, column, value))
                else:
                    lines.append(f" c{column} r{row} {value!r}")
            if column in self._integer:
                lines.append(" marker 'MARKER' 'INTEND'")
        for section, values in self._sides.items():
            lines += [section, *(f" set r{row} {value!r}" for row, value in values.items())]
        lines.append("BOUNDS")
        lines += [f" {side} set c{at} {value!r}" for (side, at), (value, _) in self._bounds.items()]
        return "\n".join([*lines, "ENDATA\n"])

    def _products(self, row: int) -> list[Entry]:
        """QCMATRIX stands for `x @ Q @ x`, and the other sections for half of that."""
        section, entries = self._forms[row]
        if section in _TRIANGLES:
            return [
                (j, k, value / 2 if j == k else value) for (j, k), (value, _) in entries.items()
            ]
        for (j, k), (value, line) in entries.items():
            if entries.get((k, j), (0.0,))[0] != value:
                raise self._source.error(
                    f"{section} lists a whole symmetric matrix, but this entry has no equal mirror",
                    line,
                )
        scale = 1.0 if section == "QCMATRIX" else 0.5
        return [(j, k, scale * value) for (j, k), (value, _) in entries.items()]
