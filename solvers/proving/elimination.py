"""Sparse Gaussian elimination in rational arithmetic."""

import heapq
from collections import defaultdict
from dataclasses import dataclass
from typing import NamedTuple

from flint import fmpq

from ...proofs.check.exact.program import Row

ZERO = fmpq(0)


class GaveUp(Exception):
    """No exact evidence was found with the effort allowed."""


@dataclass
class Effort:
    """What is left to spend, in machine words of the numbers computed."""

    words: int = 40_000_000

    def spend(self, count: int, typical: fmpq) -> None:
        self.words -= count * (8 + typical.height_bits() // 64)
        if self.words < 0:
            raise GaveUp


class _Step(NamedTuple):
    row: int
    column: int
    pivot: fmpq
    rest: Row  # of the pivot's row
    multiples: Row  # of that row, taken from each other row


class Elimination:
    """The factors of a matrix of any shape and rank. Rows and columns without a pivot are left
    out of the systems solved: their unknowns are 0, and their equations may not hold."""

    def __init__(self, rows: dict[int, Row], effort: Effort) -> None:
        """It uses up `rows`."""
        self.steps: list[_Step] = []
        self._rows, self._effort = rows, effort
        self._columns: dict[int, set[int]] = defaultdict(set)
        for i, row in rows.items():
            for j in row:
                self._columns[j].add(i)
        self._short_rows = sorted((len(row), i) for i, row in rows.items())
        self._short_columns = sorted((len(column), j) for j, column in self._columns.items())
        while (place := self._next_pivot()) is not None:
            self._eliminate(*place)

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
        right, x = dict(right), {}
        for step in self.steps:
            if value := right.get(step.row):
                self._effort.spend(len(step.multiples), value)
                for k, multiple in step.multiples.items():
                    right[k] = right.get(k, ZERO) - multiple * value
        for step in reversed(self.steps):
            if value := right.get(step.row, ZERO) - _sparse_dot(step.rest, x):
                self._effort.spend(len(step.rest), value)
                x[step.column] = value / step.pivot
        return x

    def solve_transposed(self, right: Row) -> Row:
        """`y` with `y @ matrix == right`."""
        right, y = dict(right), {}
        for step in self.steps:
            if value := right.get(step.column):
                self._effort.spend(len(step.rest), value)
                value = y[step.row] = value / step.pivot
                for j, entry in step.rest.items():
                    right[j] = right.get(j, ZERO) - entry * value
        for step in reversed(self.steps):
            if taken := _sparse_dot(step.multiples, y):
                self._effort.spend(len(step.multiples), taken)
                y[step.row] = y.get(step.row, ZERO) - taken
        return y


def _sparse_dot(row: Row, vector: Row) -> fmpq:
    return sum([entry * vector[j] for j, entry in row.items() if j in vector], ZERO)
