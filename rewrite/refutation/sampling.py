"""Seeded points that satisfy a model's affine constraints and attributes."""

import numpy as np
import scipy.sparse as sp

from ...terms import operators as ops
from ...terms.evaluation.evaluate import Values
from ...terms.evaluation.layout import Layout
from ...terms.evaluation.linear import LinearForm
from ...terms.table import Array
from ...terms.term import Term

_PROJECTIONS = 40
_LARGEST_INVERTED = 300_000  # entries
_SHARED_SETTINGS = 8  # of the integers, so that some points differ in the other variables alone


class Polyhedron:
    def __init__(self, variables: list[Term], statements: list[Term], keeps_integers: bool) -> None:
        self.layout = layout = Layout(variables)
        self.lower, self.upper = np.full(layout.width, -np.inf), np.full(layout.width, np.inf)
        self.integer, self._nonzero = np.zeros((2, layout.width), dtype=bool)
        for variable in variables:
            symbol, columns = variable.attr, layout.columns(variable).reshape(variable.shape)
            self.lower[columns], self.upper[columns] = symbol.lower, symbol.upper
            self.integer[columns[np.broadcast_to(symbol.integer, variable.shape)]] = keeps_integers
            self._nonzero[columns] = bool(symbol.strict)
            if symbol.structure == "diag":
                beside = columns[~np.eye(len(columns), dtype=bool)]
                self.lower[beside] = self.upper[beside] = 0.0
        self._equal = self._rows([s for s in statements if s.op is ops.EQ])
        self._below = matrix, offset = self._rows([s for s in statements if s.op is not ops.EQ])
        simple = np.flatnonzero(np.diff(matrix.indptr) == 1)
        columns, weights = matrix.indices[matrix.indptr[simple]], matrix.data[matrix.indptr[simple]]
        np.minimum.at(self.upper, columns, np.where(weights > 0, -offset[simple] / weights, np.inf))
        np.maximum.at(
            self.lower, columns, np.where(weights < 0, -offset[simple] / weights, -np.inf)
        )

    def _rows(self, statements: list[Term]) -> tuple[sp.csr_array, Array]:
        """With rows of unit length, so that a residual is a distance."""
        form = LinearForm([ops.excess(statement) for statement in statements], self.layout)
        matrix = form.matrix()
        lengths = np.sqrt(matrix.multiply(matrix).sum(axis=1))
        lengths[lengths == 0] = 1
        return sp.csr_array(sp.diags_array(1 / lengths) @ matrix), form.offset / lengths

    def unpack(self, points: Array) -> Values:
        layout = self.layout
        return {
            v: points[:, layout.columns(v)].reshape(len(points), *v.shape) for v in layout.start
        }

    def sample(self, count: int, random: np.random.Generator) -> Array:
        """Up to `count` points, one to a row, at several scales.

        Making the integers whole may leave a point outside.
        """
        shape = (count, self.layout.width)
        steps = random.normal(size=shape) * random.choice([0.2, 1.0, 1.0, 3.0, 10.0], (count, 1))
        with np.errstate(all="ignore"):
            within = self.lower + random.uniform(size=shape) * (self.upper - self.lower)
            beside = np.where(
                self.lower > -np.inf, self.lower + np.abs(steps), self.upper - np.abs(steps)
            )
            points = np.where(
                self.upper - self.lower < 100, within, np.where(np.isfinite(beside), beside, steps)
            )
            points = self._projected(points)
        return self._made_whole(points, random) if self.integer.any() and len(points) else points

    def _made_whole(self, points: Array, random: np.random.Generator) -> Array:
        whole = np.round(points[:, self.integer]) + 0.0
        whole[1::2] = random.choice(whole[:_SHARED_SETTINGS], len(points) // 2)
        points[:, self.integer] = whole
        (equal, offset), free = self._equal, self._free
        if equal.shape[0] * equal.shape[1] <= _LARGEST_INVERTED:
            inverse = np.linalg.pinv(equal.toarray()[:, free])
            points[:, free] -= (inverse @ (equal @ points.T + offset[:, None])).T
        return points

    @property
    def _free(self) -> Array:
        return ~self.integer & (self.lower < self.upper)

    def directions(self, most: int, random: np.random.Generator) -> Array:
        """Orthonormal rows, along which the equalities and the integers stay as they are."""
        equal, free = self._equal[0], self._free
        if not free.any() or equal.shape[0] * equal.shape[1] > _LARGEST_INVERTED:
            return np.zeros((0, len(free)))
        rows, drawn = equal.toarray()[:, free], random.normal(size=(most, free.sum()))
        drawn -= drawn @ np.linalg.pinv(rows) @ rows
        _, lengths, axes = np.linalg.svd(drawn, full_matrices=False)
        directions = np.zeros((len(axes), len(free)))
        directions[:, free] = axes
        return directions[lengths > 1e-6]

    def excesses(self, points: Array) -> Array:
        """How far each point is beyond each inequality."""
        below, offset = self._below
        return (below @ points.T).T + offset

    def contains(self, points: Array) -> Array:
        equal, offset = self._equal
        off = np.abs(equal @ points.T + offset[:, None]).max(axis=0, initial=0.0)
        return (
            (self.excesses(points) <= 0).all(axis=1)
            & (points[:, self._nonzero] != 0).all(axis=1)
            & ((self.lower <= points) & (points <= self.upper)).all(axis=1)
            & (off <= 1e-11 * (1 + np.abs(points).max(axis=1, initial=0.0)))
        )

    def _projected(self, points: Array) -> Array:
        (equal, equal_offset), (below, below_offset) = self._equal, self._below
        small = equal.shape[0] * equal.shape[1] <= _LARGEST_INVERTED
        inverse = (
            np.linalg.pinv(equal.toarray())
            if small
            else equal.T / max(abs(equal).sum(axis=0).max(), 1)
        )
        for _ in range(_PROJECTIONS):
            points -= (inverse @ (equal @ points.T + equal_offset[:, None])).T
            if self.contains(points).mean() > 0.6:
                break
            # Overshooting lands inside, where a projection would only come ever nearer.
            over = np.maximum(below @ points.T + below_offset[:, None], 0.0)
            push = (below.T @ over).T / np.sqrt(np.maximum((over > 0).sum(axis=0), 1))[:, None]
            points = points + 1.7 * (np.clip(points, self.lower, self.upper) - points - push)
        return points[self.contains(points)]
