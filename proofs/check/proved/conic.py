"""Bounds on the value of a cone program, from vectors that are enclosed inside its cones.

Any `y` in the dual cones and any `w` give, for each feasible `x` and a semidefinite `P`,

    objective(x) >= offset - b @ y - w @ P @ w / 2 + (c + A.T @ y + P @ w) @ x

and the last term is bounded over the variables' bounds. With no objective, a positive bound shows
that no `x` is feasible.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy.sparse as sp
from flint import fmpq

from ....terms.table import Array
from ...format.proof import Proof
from ..exact.program import ExactProgram, Row
from .balls import Ball, Unproved, above, affine, below, dot, doubles, joined
from .bounds import Bounds, Box
from .cones import require_in_cones
from .convexity import NOT_CONVEX, least_curvatures, loss_by
from .equations import AffineMap, RationalMap, located

POINT, DUAL, FARKAS, RAY = "conic_point", "conic_dual", "conic_farkas", "conic_ray"
PARTS = tuple(
    name + suffix for name in (POINT, DUAL, FARKAS, RAY) for suffix in ("", "_rows", "_weights")
)


def conic_bounds(exact: ExactProgram, proof: Proof) -> Bounds:
    if exact.middle.oracles or exact.middle.cones.oracle:
        return Bounds(reasons=("no bound is proved for a function that is given only as code",))
    program, reasons = EnclosedProgram(exact), []

    def tried(name: str, what: str, bound: Callable[[Proof], Bounds]) -> Bounds:
        try:
            if name not in proof:
                raise Unproved("the certificate holds none")
            with np.errstate(all="ignore"):
                return bound(proof)
        except Unproved as reason:
            reasons.append(f"{what}: {reason}")
            return Bounds()

    if FARKAS in proof:
        found = tried(FARKAS, "no proof of infeasibility from multipliers", program.by_farkas)
        if found.lower == math.inf:
            return found
    primal = tried(POINT, "no upper bound from a feasible point", program.by_point)
    if RAY in proof:
        found = tried(RAY, "no proof of unboundedness from a ray", program.by_ray)
        if found.upper == -math.inf and primal.point is not None:
            return replace(found, point=primal.point)
        return replace(primal, reasons=tuple(reasons))
    dual = tried(DUAL, "no lower bound from feasible multipliers", program.by_dual)
    return replace(primal, lower=dual.lower, reasons=tuple(reasons))


@dataclass(frozen=True)
class Minorant:
    """`constant + slopes @ x` is at most the objective wherever the rows hold."""

    constant: Ball
    slopes: Ball

    def least(self, lower: Array, upper: Array) -> float:
        """A lower bound over any box, such as a leaf's of a branching tree."""
        low, high = self.slopes.low, self.slopes.high
        escapes = ((high > 0) & (lower == -np.inf)) | ((low < 0) & (upper == np.inf))
        if escapes.any():
            raise Unproved(f"stationarity (column {escapes.argmax()}) may not hold")
        corners = [
            np.where((slope == 0) | (end == 0), 0.0, np.nextafter(slope * end, -np.inf))
            for slope in (low, high)
            for end in (lower, upper)
        ]
        terms = joined(self.constant, doubles(np.min(corners, axis=0)))
        return float(dot(doubles(np.ones(terms.middle.size)), terms).low[0])


class EnclosedProgram:
    """Each `by_` method proves one claim, or raises `Unproved`. Those that take multipliers
    speak of the points from `lower` to `upper`, which a branching tree narrows."""

    def __init__(self, exact: ExactProgram) -> None:
        self.exact, self._program, self._radii = exact, exact.middle, exact.radii
        self._height, self._width = exact.middle.b.size, exact.middle.c.size
        self.lower = below(exact.middle.lower, exact.radii.lower)
        self.upper = above(exact.middle.upper, exact.radii.upper)

    def by_point(self, proof: Proof) -> Bounds:
        x, slack = located(self.slacks, proof, POINT)
        require_in_cones(slack, self._program.cones, self.exact.exponents)
        self._require_in_bounds(x)
        is_whole = (x.radius == 0) & (x.middle == np.round(x.middle))
        if (self._program.integer & ~is_whole).any():
            raise Unproved("an integer variable is not whole")
        parts = joined(self._offset, dot(self._c, x), self._curvature(x))
        value = dot(doubles(np.array([1.0, 1.0, 0.5])), parts)
        return Bounds(upper=float(value.high[0]), point=Box(x.low, x.high))

    def by_dual(self, proof: Proof) -> Bounds:
        return Bounds(lower=self.minorant(proof).least(self.lower, self.upper))

    def by_farkas(self, proof: Proof) -> Bounds:
        if not self.minorant_of_zero(proof).least(self.lower, self.upper) > 0:
            raise Unproved("they lead to no contradiction")
        return Bounds(lower=math.inf)

    def by_ray(self, proof: Proof) -> Bounds:
        """This holds only if some point is feasible."""
        ray, image = located(self.recession, proof, RAY)
        require_in_cones(image, self._program.cones, self.exact.exponents)
        if image.size[self._height :].any():
            raise Unproved("the objective may curve along it")
        falls, rises = ray.low < 0, ray.high > 0
        if (
            (falls & (self._program.lower != -np.inf)) | (rises & (self._program.upper != np.inf))
        ).any():
            raise Unproved("it may leave a variable's bounds")
        if ((falls | rises) & self._program.integer).any() and not _is_rational(ray):
            raise Unproved("it may not keep the integer variables integral")
        if not dot(self._c, ray).high[0] < 0:
            raise Unproved("the objective may not improve along it")
        return Bounds(upper=-math.inf)

    def minorant(self, proof: Proof) -> Minorant:
        vector, slopes = located(self.stationarity, proof, DUAL)
        y, w = vector[: self._height], vector[self._height :]
        require_in_cones(y, self._program.cones, self.exact.exponents, is_dual=True)
        loss = loss_by(self._least_curvatures, self.exact, w.low, w.high)
        if loss == math.inf:
            raise Unproved(NOT_CONVEX)
        parts = [self._offset, dot(self.slacks.constant, y), self._curvature(w)]
        weights = doubles(np.array([1.0, -1.0, -0.5, -1.0]))
        return Minorant(dot(weights, joined(*parts, doubles(np.array([loss])))), slopes)

    def minorant_of_zero(self, proof: Proof) -> Minorant:
        y, slopes = located(self.combination, proof, FARKAS)
        require_in_cones(y, self._program.cones, self.exact.exponents, is_dual=True)
        total = dot(self.slacks.constant, y)
        return Minorant(Ball(-total.middle, total.radius), slopes)

    @cached_property
    def slacks(self) -> AffineMap:
        """`b - A @ x`, in which an inequality with no limit is `0 >= 0`."""
        program, radii = self._program, self._radii
        row = np.arange(self._height) - program.cones.zero
        binds = ~((program.b == np.inf) & (row >= 0) & (row < program.cones.nonneg))
        keep = sp.diags_array(binds.astype(float), format="csr")

        def in_rationals() -> RationalMap | None:
            if (true := self.exact.rational) is None:
                return None
            rows = [
                {} if limit is None else {column: -entry for column, entry in row.items()}
                for row, limit in zip(true.A, true.b, strict=True)
            ]
            return rows, [limit or fmpq(0) for limit in true.b]

        b = Ball(np.where(binds, program.b, 0.0), np.where(binds, radii.b, 0.0))
        return AffineMap(-(keep @ program.A), keep @ radii.A, b, in_rationals)

    @cached_property
    def combination(self) -> AffineMap:
        """`A.T @ y`."""
        slacks = self.slacks

        def in_rationals() -> RationalMap | None:
            if slacks.rational is None:
                return None
            columns: list[Row] = [{} for _ in range(self._width)]
            for number, row in enumerate(slacks.rational[0]):
                for column, entry in row.items():
                    columns[column][number] = -entry
            return columns, [fmpq(0)] * self._width

        zero = doubles(np.zeros(self._width))
        return AffineMap(-slacks.matrix.T.tocsr(), slacks.radii.T.tocsr(), zero, in_rationals)

    @cached_property
    def stationarity(self) -> AffineMap:
        """`c + A.T @ y + P @ w`, of `y` followed by `w` if there is a `P`."""
        linear, (P, radii) = self.combination, self._quadratic

        def in_rationals() -> RationalMap | None:
            if (true := self.exact.rational) is None or linear.rational is None:
                return None
            rows = [
                row | {self._height + column: entry for column, entry in curved.items()}
                for row, curved in zip(
                    linear.rational[0], true.P or [{}] * self._width, strict=True
                )
            ]
            return rows, true.c

        matrix = sp.hstack([linear.matrix, P.T], format="csr")
        radii = sp.hstack([linear.radii, radii.T], format="csr")
        return AffineMap(matrix, radii, self._c, in_rationals)

    @cached_property
    def recession(self) -> AffineMap:
        """`-A @ ray`, followed by `P @ ray` if there is a `P`."""
        slacks, (P, radii) = self.slacks, self._quadratic
        height = self._height + P.shape[0]

        def in_rationals() -> RationalMap | None:
            if (true := self.exact.rational) is None or slacks.rational is None:
                return None
            return slacks.rational[0] + (true.P or []), [fmpq(0)] * height

        matrix = sp.vstack([slacks.matrix, P], format="csr")
        radii = sp.vstack([slacks.radii, radii], format="csr")
        return AffineMap(matrix, radii, doubles(np.zeros(height)), in_rationals)

    @cached_property
    def _quadratic(self) -> tuple[sp.csr_array, sp.csr_array]:
        """`P` and its radii, with no rows if the objective is linear."""
        P, radii = self._program.P, self._radii.P
        empty = sp.csr_array((0 if P is None and radii is None else self._width, self._width))
        return empty if P is None else P, empty if radii is None else radii

    @cached_property
    def _least_curvatures(self) -> Array:
        return least_curvatures(self.exact)

    @property
    def _c(self) -> Ball:
        return Ball(self._program.c, self._radii.c)

    @property
    def _offset(self) -> Ball:
        return Ball(np.array([self._program.offset], float), np.array([self._radii.offset], float))

    def _curvature(self, x: Ball) -> Ball:
        """`x @ P @ x`."""
        P, radii = self._quadratic
        if not P.shape[0]:
            return doubles(np.zeros(1))
        return dot(x, affine(P, radii, x, doubles(np.zeros(self._width))))

    def _require_in_bounds(self, x: Ball) -> None:
        program, radii = self._program, self._radii
        holds = x.low >= above(program.lower, radii.lower)
        holds &= x.high <= below(program.upper, radii.upper)
        for column in np.flatnonzero(~holds).tolist():
            if x.exact is None or (true := self.exact.rational) is None:
                raise Unproved(f"a variable's bound (column {column}) may not hold")
            entry, lower, upper = x.exact[column], true.lower[column], true.upper[column]
            is_above = program.lower[column] < 0 if lower is None else entry >= lower
            is_below = program.upper[column] > 0 if upper is None else entry <= upper
            if not (is_above and is_below):
                raise Unproved(f"a variable's bound (column {column}) does not hold")


def _is_rational(ray: Ball) -> bool:
    """If so, some multiple of it is whole."""
    return ray.exact is not None or not ray.radius.any()
