"""Sparse Gaussian elimination in rational arithmetic."""

import heapq
from collections import defaultdict
from dataclasses import dataclass
from typing import NamedTuple

from flint import fmpq, fmpq_mat, fmpz

from ...proofs.check.exact.program import Row

ZERO = fmpq(0)
_SMALLEST_DENSE = 20


class GaveUp(Exception):
    """No exact evidence was found with the effort allowed."""


@dataclass
class Effort:
    """What is left to spend, in operations on short fractions."""

    left: int = 6_000_000

    def spend(self, count: int, typical: fmpq) -> None:
        words = typical.height_bits() // 64
        self.left -= count * (1 + words + words**2 // 200)
        if self.left < 0:
            raise GaveUp


class _Step(NamedTuple):
    row: int
    column: int
    pivot: fmpq
    rest: Row  # of the pivot's row
    multiples: Row  # of that row, taken from each other row


def _dense_cost(side: int) -> int:
    return side**3 // 60 + side**2


class _Core:
    """A square system that fills in, left to FLINT's p-adic lifting."""

    def __init__(self, rows: dict[int, Row], columns: list[int], effort: Effort) -> None:
        self._rows, self._columns, self._effort = list(rows), columns, effort
        if _dense_cost(len(rows)) > effort.left:
            raise GaveUp
        self._matrix = fmpq_mat(len(rows), len(columns))
        place = {j: at for at, j in enumerate(columns)}
        for at, row in enumerate(rows.values()):
            for j, entry in row.items():
                self._matrix[at, place[j]] = entry

    def solve(self, right: Row, is_transposed: bool) -> tuple[Row, fmpz]:
        """The numerators of the solution, and their denominator."""
        matrix, given, wanted = self._matrix, self._rows, self._columns
        if is_transposed:
            matrix, given, wanted = matrix.transpose(), wanted, given
        self._effort.left -= _dense_cost(len(given))
        column = fmpq_mat(len(given), 1, [right.get(k, ZERO) for k in given])
        try:
            found, scale = matrix.solve(column, algorithm="dixon").numer_denom()
        except ZeroDivisionError:
            raise GaveUp from None
        return dict(zip(wanted, map(fmpq, found.entries()), strict=True)), scale


class Elimination:
    """The factors of a matrix of any shape and rank. Rows and columns without a pivot are left
    out of the systems solved: their unknowns are 0, and their equations may not hold."""

    def __init__(self, rows: dict[int, Row], effort: Effort) -> None:
        """It uses up `rows`."""
        self.steps: list[_Step] = []
        self._effort = effort
        self._core: _Core | None = None
        self._load(rows)
        while (place := self._next_pivot()) is not None and self._is_singleton(*place):
            self._eliminate(*place)
        core = {i: dict(row) for i, row in self._rows.items() if row}
        columns = [j for j, column in self._columns.items() if column]
        is_square = _SMALLEST_DENSE <= len(core) == len(columns)
        # Sparse elimination may spend what the dense solve would, and is then taken back.
        singletons, dense_cost = len(self.steps), _dense_cost(len(core))
        is_dense = 4 * sum(map(len, core.values())) > len(core) ** 2
        if is_square and is_dense:
            self._core = _Core(core, columns, effort)
            return
        floor = effort.left - dense_cost
        while (place := self._next_pivot()) is not None:
            if is_square and dense_cost < effort.left < floor:
                del self.steps[singletons:]
                self._core = _Core(core, columns, effort)
                break
            self._eliminate(*place)

    def _is_singleton(self, i: int, j: int) -> bool:
        return len(self._rows[i]) == 1 or len(self._columns[j]) == 1

    def _load(self, rows: dict[int, Row]) -> None:
        self._rows = rows
        self._columns: dict[int, set[int]] = defaultdict(set)
        for i, row in rows.items():
            for j in row:
                self._columns[j].add(i)
        self._short_rows = sorted((len(row), i) for i, row in rows.items())
        self._short_columns = sorted((len(column), j) for j, column in self._columns.items())

    def _next_pivot(self) -> tuple[int, int] | None:
        """Markowitz's choice, within the shortest row and the shortest column."""
        rows, columns = self._rows, self._columns
        for queue, lines in ((self._short_rows, rows), (self._short_columns, columns)):
            while queue and not 0 < queue[0][0] == len(lines.get(queue[0][1], ())):
                heapq.heappop(queue)
            if not queue:
                return None
        (across, i), (down, j) = self._short_rows[0], self._short_columns[0]
        best_row = min(columns[j], key=lambda k: len(rows[k]))
        if down == 1:
            return best_row, j
        best_column = min(rows[i], key=lambda k: len(columns[k]))
        if (across - 1) * (len(columns[best_column]) - 1) < (down - 1) * (len(rows[best_row]) - 1):
            return i, best_column
        return best_row, j

    def _eliminate(self, i: int, j: int) -> None:
        rows, columns = self._rows, self._columns
        rest, below = rows.pop(i), columns.pop(j)
        pivot = rest.pop(j)
        below.remove(i)
        self._effort.spend((len(rest) + 1) * (len(below) + 1), pivot)
        multiples = {}
        for k in below:
            row = rows[k]
            multiple = multiples[k] = row.pop(j) / pivot
            for column, entry in rest.items():
                if column not in row:
                    row[column] = -multiple * entry
                    columns[column].add(k)
                elif left := row[column] - multiple * entry:
                    row[column] = left
                else:
                    del row[column]
                    columns[column].remove(k)
            heapq.heappush(self._short_rows, (len(row), k))
        for column in rest:
            columns[column].remove(i)
            heapq.heappush(self._short_columns, (len(columns[column]), column))
        self.steps.append(_Step(i, j, pivot, rest, multiples))

    def solve(self, right: Row) -> Row:
        """`x` with `matrix @ x == right`."""
        right = dict(right)
        x: Row = {}
        for step in self.steps:
            if value := right.get(step.row):
                self._effort.spend(len(step.multiples), value)
                for k, multiple in step.multiples.items():
                    right[k] = right.get(k, ZERO) - multiple * value
        scale = fmpz(1)
        if self._core is not None:
            x, scale = self._core.solve(right, is_transposed=False)
        for step in reversed(self.steps):
            if value := right.get(step.row, ZERO) * scale - _sparse_dot(step.rest, x):
                self._effort.spend(len(step.rest), fmpq(value.q))
                x[step.column] = value / step.pivot
        return {j: value / scale for j, value in x.items()}

    def solve_transposed(self, right: Row) -> Row:
        """`y` with `y @ matrix == right`."""
        right, y = dict(right), {}
        for step in self.steps:
            if value := right.get(step.column):
                self._effort.spend(len(step.rest), value)
                value = y[step.row] = value / step.pivot
                for j, entry in step.rest.items():
                    right[j] = right.get(j, ZERO) - entry * value
        scale = fmpz(1)
        if self._core is not None:
            core, scale = self._core.solve(right, is_transposed=True)
            y = {i: value * scale for i, value in y.items()} | core
        for step in reversed(self.steps):
            if taken := _sparse_dot(step.multiples, y):
                self._effort.spend(len(step.multiples), fmpq(taken.q))
                y[step.row] = y.get(step.row, ZERO) - taken
        return {i: value / scale for i, value in y.items()}


def _sparse_dot(row: Row, vector: Row) -> fmpq:
    return sum([entry * vector[j] for j, entry in row.items() if j in vector], ZERO)
