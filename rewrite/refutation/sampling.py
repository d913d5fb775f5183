"""Seeded points that satisfy a model's affine constraints and attributes."""

import numpy as np
import scipy.sparse as sp

from ...terms import operators as ops
from ...terms.evaluation.evaluate import Values
from ...terms.evaluation.linear import Layout, LinearForm
from ...terms.table import Array
from ...terms.term import Term

_PROJECTIONS = 40
_LARGEST_INVERTED = 300_000  # entries


class Polyhedron:
    def __init__(self, variables: list[Term], statements: list[Term]) -> None:
        self.layout = layout = Layout(variables)
        self.lower, self.upper = np.full(layout.width, -np.inf), np.full(layout.width, np.inf)
        for variable in variables:
            for bounds, declared in (
                (self.lower, variable.attr.lower),
                (self.upper, variable.attr.upper),
            ):
                bounds[layout.columns(variable)] = np.broadcast_to(declared, variable.shape).ravel()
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
        """Up to `count` points, one to a row, at several scales."""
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
            return self._projected(points)

    def contains(self, points: Array) -> Array:
        (equal, equal_offset), (below, below_offset) = self._equal, self._below
        off = np.abs(equal @ points.T + equal_offset[:, None]).max(axis=0, initial=0.0)
        return (
            (below @ points.T + below_offset[:, None] <= 0).all(axis=0)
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
