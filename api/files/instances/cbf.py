"""The Conic Benchmark Format, up to version 3."""

import re
from collections.abc import Iterator

import numpy as np
import scipy.sparse as sp

from ...modelling.objectives import Maximize, Minimize
from ...problems.problem import Problem
from ...terms.expressions.expression import Expression
from ...terms.expressions.leaves import Constant, Variable
from ...terms.operations.arrays import hstack
from ...terms.table import Array
from .cones import LINEAR, Cone, matrix_inequalities, memberships, rows_of
from .source import LARGEST_SIZE, Source, quoted
from .tableau import OBJECTIVE, Entry, matrix_of

_LATEST_VERSION = 4  # it adds only keywords and cones, which are refused by name
# The sections that declare what the indices of an entry count.
_INDICES = {
    "OBJFCOORD": ("PSDVAR",),
    "OBJACOORD": ("VAR",),
    "FCOORD": ("CON", "PSDVAR"),
    "ACOORD": ("CON", "VAR"),
    "BCOORD": ("CON",),
    "HCOORD": ("PSDCON", "VAR"),
    "DCOORD": ("PSDCON",),
}
_SIZES = dict.fromkeys((*LINEAR, "Q"), (1, LARGEST_SIZE))
_SIZES |= {"QR": (2, LARGEST_SIZE), "EXP": (3, 3), "EXP*": (3, 3)}
_LEAST_SHARE = 1e-15  # of a power cone's weights; less is lost when they are added up
_POWER = re.compile(r"@(\d+):(POW\*?)")


def read(source: Source) -> Problem:
    return _File(source).problem()


class _File:
    def __init__(self, source: Source) -> None:
        self._source, self._lines = source, source.lines("#")
        self._sense, self._offset = "", 0.0
        self._counts = dict.fromkeys(("VAR", "CON", "PSDVAR", "PSDCON"), 0)
        self._cones: dict[str, list[Cone]] = {"VAR": [], "CON": []}
        self._sides: dict[str, list[int]] = {"PSDVAR": [], "PSDCON": []}
        self._weights: dict[str, list[tuple[float, ...]]] = {"POW": [], "POW*": []}
        self._whole: list[int] = []
        self._entries: dict[str, dict[tuple[int, ...], float]] = {key: {} for key in _INDICES}
        seen: set[str] = set()
        for line in self._lines:
            self._keyword = line.partition("#")[0].strip().upper()
            if not seen and self._keyword != "VER":
                raise source.error(f"a CBF file starts with VER, but this has {quoted(line)}")
            if self._keyword in seen:
                raise source.error(f"{self._keyword} appears twice")
            seen.add(self._keyword)
            self._read_section(self._keyword)
        if not self._sense:
            raise source.error("the file has no OBJSENSE", 0)
        if not self._counts["VAR"] + self._counts["PSDVAR"]:
            raise source.error("the file has no variables", 0)

    def _words(self, count: int) -> list[str]:
        if (line := next(self._lines, None)) is None:
            raise self._source.error(f"the file ends inside {self._keyword}")
        if len(words := line.partition("#")[0].split(maxsplit=count)) != count:
            raise self._source.error(
                f"expected {count} field(s) in {self._keyword}, but found {quoted(line)}"
            )
        return words

    def _size(self, word: str, least: int = 0) -> int:
        return self._source.integer(word, f"a size in {self._keyword}", least, LARGEST_SIZE)

    def _items(self, fields: int) -> Iterator[list[str]]:
        """The lines of a section that starts with their number."""
        return (self._words(fields) for _ in range(self._size(self._words(1)[0])))

    def _index(self, word: str, section: str) -> int:
        return self._source.integer(word, f"the index into {section}", 0, self._counts[section] - 1)

    def _read_section(self, keyword: str) -> None:
        source = self._source
        if keyword == "VER":
            source.integer(self._words(1)[0], "the version", 1, _LATEST_VERSION)
        elif keyword == "OBJSENSE":
            self._sense = self._words(1)[0].upper()
            if self._sense not in ("MIN", "MAX"):
                raise source.error(f"expected MIN or MAX, but found {quoted(self._sense)}")
        elif keyword in ("POWCONES", "POW*CONES"):
            self._read_weights(self._weights[keyword.removesuffix("CONES")])
        elif keyword in self._cones:
            self._read_cones(keyword)
        elif keyword in self._sides:
            sides = self._sides[keyword] = [self._size(side, 1) for (side,) in self._items(1)]
            source.require_size(sum(side * side for side in sides), f"entries of {keyword}")
            self._counts[keyword] = len(sides)
        elif keyword == "INT":
            self._whole = [self._index(word, "VAR") for (word,) in self._items(1)]
        elif keyword == "OBJBCOORD":
            self._offset = source.number(self._words(1)[0])
        elif keyword in _INDICES:
            self._read_entries(keyword)
        elif keyword == "CHANGE":
            raise source.error(
                "CHANGE starts another problem, and only one is read; split the file"
            )
        else:
            raise source.error(f"expected a keyword of CBF 3, but found {quoted(keyword)}")

    def _read_weights(self, cones: list[tuple[float, ...]]) -> None:
        count, total = map(self._size, self._words(2))
        for _ in range(count):
            weights = tuple(self._source.number(word) for (word,) in self._items(1))
            if not weights or min(weights) <= max(_LEAST_SHARE * sum(weights), 0):
                raise self._source.error(
                    "the parameters of a power cone must be positive, and each over "
                    f"{_LEAST_SHARE:g} of their sum"
                )
            cones.append(weights)
        if (found := sum(map(len, cones))) != total:
            raise self._source.error(
                f"{self._keyword} declares {total} parameters, but has {found}"
            )

    def _read_cones(self, keyword: str) -> None:
        total, count = map(self._size, self._words(2))
        self._cones[keyword] = [self._cone(*self._words(2)) for _ in range(count)]
        self._counts[keyword] = sum(cone.size for cone in self._cones[keyword])
        if self._counts[keyword] != total:
            raise self._source.error(
                f"{keyword} declares {total} entries, but its cones have {self._counts[keyword]}"
            )

    def _cone(self, name: str, size: str) -> Cone:
        source, kind, what = self._source, name.upper(), "the size of this cone"
        if kind in _SIZES:
            return Cone(kind, source.integer(size, what, *_SIZES[kind]))
        if not (power := _POWER.fullmatch(kind)):
            raise source.error(
                f"the cone {quoted(name)} is not supported; use {', '.join(_SIZES)}, POW or POW*"
            )
        known = self._weights[power[2]]
        weights = known[
            source.integer(power[1], f"the index into {power[2]}CONES", 0, len(known) - 1)
        ]
        return Cone(power[2], source.integer(size, what, len(weights), LARGEST_SIZE), weights)

    def _read_entries(self, keyword: str) -> None:
        source, sections, entries = self._source, _INDICES[keyword], self._entries[keyword]
        matrices = next((section for section in sections if section in self._sides), None)
        for *words, value in self._items(len(sections) + (3 if matrices else 1)):
            place = [self._index(*pair) for pair in zip(words, sections, strict=False)]
            if matrices:
                last = self._sides[matrices][place[sections.index(matrices)]] - 1
                place += sorted(source.integer(w, "a row or column", 0, last) for w in words[-2:])
            if tuple(place) in entries:
                raise source.error("an earlier line gives this entry, or its mirror image")
            entries[tuple(place)] = source.number(value)

    def problem(self) -> Problem:
        x = self._scalars()
        sides, entries = self._sides["PSDVAR"], self._entries
        matrices = [Variable((side, side), f"X{at}", PSD=True) for at, side in enumerate(sides)]
        parts = [matrix.flatten("C") for matrix in matrices]
        if x.size:
            parts.insert(0, x)
        unknowns: Expression = hstack(parts) if len(parts) > 1 else parts[0]
        table = self._coefficients(unknowns.size)
        b = np.zeros(self._counts["CON"])
        b[[row for (row,) in entries["BCOORD"]]] = list(entries["BCOORD"].values())

        # Bounds already hold the variables in linear cones.
        curved = [Cone("F", c.size) if c.kind in LINEAR else c for c in self._cones["VAR"]]
        constraints = memberships(self._cones["CON"], rows_of(table, unknowns, b))
        constraints += memberships(curved, lambda at: x[at])
        if self._sides["PSDCON"]:
            terms = [(v, block, i, j, h) for (block, v, i, j), h in entries["HCOORD"].items()]
            terms += [(x.size, block, i, j, d) for (block, i, j), d in entries["DCOORD"].items()]
            constraints += matrix_inequalities(self._sides["PSDCON"], terms, x)
        goal = Constant(table[[OBJECTIVE]].toarray().ravel(), "cost") @ unknowns
        if self._offset:
            goal = goal + self._offset
        return Problem((Maximize if self._sense == "MAX" else Minimize)(goal), constraints)

    def _scalars(self) -> Variable:
        cones = self._cones["VAR"]

        def bound(kinds: tuple[str, str], otherwise: float) -> Array:
            ends = [0.0 if cone.kind in kinds else otherwise for cone in cones]
            return np.repeat(ends, np.array([cone.size for cone in cones], dtype=int))

        bounds = [bound(("L+", "L="), -np.inf), bound(("L-", "L="), np.inf)]
        whole = (self._whole,) if self._whole else False
        return Variable(self._counts["VAR"], "x", bounds=bounds, integer=whole)

    def _coefficients(self, width: int) -> sp.csr_array:
        """Of the rows and then the objective, on the scalars and then the matrices' entries."""
        last, entries, sides = self._counts["CON"], self._entries, self._sides["PSDVAR"]
        starts = np.cumsum([self._counts["VAR"], *(side * side for side in sides)]).tolist()
        found: list[Entry] = [(row, at, a) for (row, at), a in entries["ACOORD"].items()]
        found += [(last, at, a) for (at,), a in entries["OBJACOORD"].items()]
        on_matrices = {(last, *place): f for place, f in entries["OBJFCOORD"].items()}
        for (row, matrix, i, j), f in (entries["FCOORD"] | on_matrices).items():
            start, side = starts[matrix], sides[matrix]
            found += [(row, start + at, f) for at in {i * side + j, j * side + i}]
        return matrix_of(found, (last + 1, width))
