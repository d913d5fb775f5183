"""Seeded points that satisfy constraints of any kind."""

import numpy as np

from ...terms import operators as ops
from ...terms.evaluation.batch import evaluate_batch
from ...terms.table import Array
from ...terms.term import Term
from .gaps import are_met, gaps, measured
from .sampling import Polyhedron

_ENOUGH = 30  # feasible points; with fewer, Newton's method looks for more
_MOST_STARTS, _MOST_DIRECTIONS, _NEWTON_STEPS = 32, 24, 20
_DIFFERENCE = 1e-7  # the step of a finite difference, relative to the size of the point
_ON_SURFACE = 1e-12  # the distance from an equality's solutions, relative to the same
_LEAST_SINGULAR_VALUE = 1e-5  # smaller ones are the noise of the finite differences
_OVERSHOOT = 1.5  # aiming past the boundary of an inequality lands inside it
_BISECTIONS = 6


class Region:
    """The points of a polyhedron that meet some further conditions."""

    def __init__(
        self, polyhedron: Polyhedron, conditions: list[Term], random: np.random.Generator
    ) -> None:
        self.polyhedron, self._random = polyhedron, random
        self.equalities = [c for c in conditions if c.op is ops.EQ]
        self._others = [c for c in conditions if c.op is not ops.EQ]

    def gaps(self, statements: list[Term], points: Array) -> list[Array]:
        terms = [*map(measured, statements)]
        values = evaluate_batch(terms, self.polyhedron.unpack(points), len(points))
        return [*map(gaps, statements, values)]

    def admits(self, points: Array) -> Array:
        """Which points meet everything but the nonlinear equalities."""
        met = self.polyhedron.contains(points)
        if len(points):
            for condition, gap in zip(self._others, self.gaps(self._others, points), strict=True):
                met &= are_met(condition, gap)
        return met

    def sample(self, count: int, insists: bool) -> Array:
        """Feasible points. If it `insists`, also where inequalities leave chance little room."""
        points = self.polyhedron.sample(count, self._random)
        if not len(points):
            return points
        if self.equalities:
            return self._by_newton(points, count)
        admitted = self.admits(points)
        inside, outside = points[admitted], points[~admitted]
        if insists and len(inside) < _ENOUGH and len(outside):
            inside = np.concatenate([inside, self._by_newton(outside, count)])
        if not len(inside) or not len(outside) or self.polyhedron.integer.any():
            return inside
        return np.concatenate([inside, self._near_boundary(inside, outside[:300])])

    def _near_boundary(self, inside: Array, outer: Array) -> Array:
        """Where sets bend."""
        inner = self._random.choice(inside, len(outer))
        for _ in range(_BISECTIONS):
            middle = (inner + outer) / 2
            good = self.admits(middle)[:, None]
            inner, outer = np.where(good, middle, inner), np.where(good, outer, middle)
        return inner

    def _by_newton(self, starts: Array, count: int) -> Array:
        """Each step is the shortest that mends the linearised rows that fail."""
        polyhedron = self.polyhedron
        axes = polyhedron.directions(_MOST_DIRECTIONS, self._random)
        moves = _DIFFERENCE * np.vstack([np.zeros(starts.shape[1]), axes])
        points = starts[: min(_MOST_STARTS, count // len(moves))] if len(axes) else starts
        equal = np.s_[:, : sum(equality.size for equality in self.equalities)]
        found = [points[:0]]
        for _ in range(_NEWTON_STEPS if len(axes) else 1):
            if not len(points):
                break
            sizes = 1 + np.abs(points).max(axis=1, keepdims=True)
            near = points[:, None] + sizes[..., None] * moves
            rows = self._rows(near.reshape(-1, near.shape[-1])).reshape(*near.shape[:2], -1)
            residuals, slopes = rows[:, 0], (rows[:, 1:] - rows[:, :1]) / _DIFFERENCE
            lengths = np.linalg.norm(slopes, axis=1)
            defined = np.isfinite(rows).all(axis=(1, 2)) & np.isfinite(lengths).all(axis=1)
            solved = (np.abs(residuals) <= _ON_SURFACE * lengths)[equal].all(axis=1)
            done = defined & solved & self.admits(points)
            found.append(points[done])
            active, targets = residuals > 0, _OVERSHOOT * residuals
            active[equal], targets[equal] = True, residuals[equal]
            weights = np.where(active & (lengths > 0), 1 / lengths, 0.0)
            going = defined & ~done
            inverses = np.linalg.pinv((slopes * weights[:, None])[going], _LEAST_SINGULAR_VALUE)
            steps = ((targets * weights)[going, None] @ inverses)[:, 0]
            steps /= np.maximum(np.linalg.norm(steps, axis=1, keepdims=True), 1.0)
            points = points[going] - sizes[going] * (steps @ axes)
            points = np.clip(points, polyhedron.lower, polyhedron.upper)
        return np.concatenate(found)

    def _rows(self, points: Array) -> Array:
        """The gaps of the equalities, and then those of the inequalities."""
        statements = [*self.equalities, *(c for c in self._others if c.op is not ops.NE)]
        return np.hstack([*self.gaps(statements, points), self.polyhedron.excesses(points)])
