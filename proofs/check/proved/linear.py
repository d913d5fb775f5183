"""Bounds for linear and quadratic programs, in rational arithmetic."""

import math
import sys
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from flint import fmpq, fmpz

from ....terms.table import Array
from ...format.proof import Proof, Rationals
from ..exact.program import ExactProgram, RationalProgram, Row, rational
from .balls import Unproved
from .bounds import Bounds, Box
from .convexity import NOT_CONVEX, least_curvatures, loss_by

PARTS = ("exact_point", "exact_ray", "exact_duals", "exact_tangent", "exact_farkas")
_ZERO, _LARGEST = fmpq(0), rational(sys.float_info.max)
_FINE = 2**200


class _Vector(NamedTuple):
    """The denominator is kept apart, so that sums need no large common divisors."""

    numerators: list[fmpz]
    denominator: fmpz


def linear_bounds(exact: ExactProgram, proof: Proof) -> Bounds:
    if exact.middle.cone_class not in ("lp", "qp"):
        return Bounds(reasons=("exact evidence is only for linear constraints",))
    program = exact.rational
    if program is None:
        return Bounds(reasons=("the program has constants that are not known to be rational",))
    if _is_plainly_empty(exact, program):
        return Bounds(lower=math.inf)
    lower, upper, point, reasons = -math.inf, math.inf, None, []
    try:
        lower = _lower_bound(exact, program, proof)
    except Unproved as reason:
        reasons.append(f"no bound from duality: {reason}")
    if lower == math.inf:
        return Bounds(lower=lower)
    try:
        x = _part(proof, "exact_point", len(program.c))
        upper, point = rounded_up(_value_at_point(exact, program, x)), _enclosure(x)
        if "exact_ray" in proof:
            _check_ray(exact, program, _part(proof, "exact_ray", len(program.c)))
            return Bounds(upper=-math.inf, point=point)
    except Unproved as reason:
        side = "no bound from a feasible point" if point is None else "not proved unbounded"
        reasons.append(f"{side}: {reason}")
    return Bounds(lower, upper, point, tuple(reasons))


def rounded_up(number: fmpq) -> float:
    if abs(number) > _LARGEST:
        return math.inf if number > 0 else -sys.float_info.max
    return _neighbours(int(number.p), int(number.q))[1]


def rounded_down(number: fmpq) -> float:
    return 0.0 - rounded_up(-number)


def _neighbours(numerator: int, denominator: int) -> tuple[float, float]:
    """The nearest doubles below and above a fraction."""
    try:
        nearest = numerator / denominator
    except OverflowError:
        return -math.inf, math.inf
    top, bottom = nearest.as_integer_ratio()
    excess = top * denominator - numerator * bottom
    return (
        math.nextafter(nearest, -math.inf) if excess > 0 else nearest,
        math.nextafter(nearest, math.inf) if excess < 0 else nearest,
    )


def _enclosure(x: _Vector) -> Box:
    denominator = int(x.denominator)
    ends = np.array([_neighbours(int(top), denominator) for top in x.numerators]).reshape(-1, 2)
    return Box(ends[:, 0], ends[:, 1])


def _part(proof: Proof, name: str, length: int) -> _Vector:
    part = proof.get(name)
    if part is None:
        raise Unproved(f"the certificate has no {name}")
    if not isinstance(part, Rationals) or len(part.numerators) != length or part.denominator <= 0:
        raise Unproved(f"{name} is not a vector of {length} rational numbers")
    return _Vector([fmpz(top) for top in part.numerators], fmpz(part.denominator))


def _dot(row: Row, vector: Sequence[fmpz]) -> fmpq:
    return sum([entry * vector[j] for j, entry in row.items()], _ZERO)


def _inner(left: Sequence[fmpq], right: Sequence[fmpz]) -> fmpq:
    return sum([a * b for a, b in zip(left, right, strict=True)], _ZERO)


def _is_plainly_empty(exact: ExactProgram, program: RationalProgram) -> bool:
    """Whether a column's bounds cross, or an infinite limit is one that no number meets."""
    middle = exact.middle
    return (
        any(
            limit is None and (middle.b[i] < 0 or i < middle.cones.zero)
            for i, limit in enumerate(program.b)
        )
        or any(low is None and middle.lower[j] > 0 for j, low in enumerate(program.lower))
        or any(high is None and middle.upper[j] < 0 for j, high in enumerate(program.upper))
        or any(
            low is not None and high is not None and low > high
            for low, high in zip(program.lower, program.upper, strict=True)
        )
    )


def _check_constraints(
    exact: ExactProgram, program: RationalProgram, name: str, x: Sequence[fmpz], scale: fmpz
) -> None:
    """That `x` meets the constraints whose finite limits are multiplied by `scale`."""
    for j, (entry, low, high) in enumerate(zip(x, program.lower, program.upper, strict=True)):
        if (low is not None and low * scale > entry) or (high is not None and high * scale < entry):
            raise Unproved(f"the {name} breaks a bound of column {j}")
    for i, (row, limit) in enumerate(zip(program.A, program.b, strict=True)):
        if limit is not None:
            slack = limit * scale - _dot(row, x)
            if slack < 0 or (slack > 0 and i < exact.middle.cones.zero):
                raise Unproved(f"the {name} breaks row {i}")


def _value_at_point(exact: ExactProgram, program: RationalProgram, x: _Vector) -> fmpq:
    _check_constraints(exact, program, "point", x.numerators, x.denominator)
    for j in np.flatnonzero(exact.middle.integer).tolist():
        if x.numerators[j] % x.denominator:
            raise Unproved(f"integer column {j} is not a whole number")
    value = program.offset + _inner(program.c, x.numerators) / x.denominator
    if program.P is not None:
        slopes = [_dot(row, x.numerators) for row in program.P]
        value += _inner(slopes, x.numerators) / (2 * x.denominator**2)
    return value


def _check_ray(exact: ExactProgram, program: RationalProgram, ray: _Vector) -> None:
    """The numerators are whole, so whole steps along them keep integer columns whole."""
    _check_constraints(exact, program, "ray", ray.numerators, fmpz(0))
    if any(_dot(row, ray.numerators) != 0 for row in program.P or ()):
        raise Unproved("the objective curves along the ray")
    if _inner(program.c, ray.numerators) >= 0:
        raise Unproved("the objective does not improve along the ray")


def _lower_bound(exact: ExactProgram, program: RationalProgram, proof: Proof) -> float:
    name = "exact_farkas" if "exact_farkas" in proof else "exact_duals"
    curvatures = least_curvatures(exact)
    if name == "exact_duals" and np.any(curvatures == -np.inf):
        raise Unproved(NOT_CONVEX)
    y = _part(proof, name, len(program.b))
    # At every feasible point, 0 >= y (A x - b) = (weights @ x - constant) / y.denominator.
    weights, constant = _combined_rows(exact, program, y)
    if name == "exact_farkas":
        if sum((_least(program, j, weight) for j, weight in enumerate(weights)), _ZERO) <= constant:
            raise Unproved("the infeasibility certificate leads to no contradiction")
        return math.inf
    costs = [c * y.denominator + weight for c, weight in zip(program.c, weights, strict=True)]
    if program.P is None:
        least = sum((_least(program, j, cost) for j, cost in enumerate(costs)), _ZERO)
    else:
        w = _part(proof, "exact_tangent", len(costs))
        touching = _enclosure(w)
        loss = loss_by(curvatures, exact, touching.lower, touching.upper)
        if loss == math.inf:
            raise Unproved(NOT_CONVEX)
        least = _least_with_squares(program, curvatures, costs, y.denominator, w)
        least -= rational(loss) * y.denominator
    return rounded_down(program.offset + (least - constant) / y.denominator)


def _combined_rows(
    exact: ExactProgram, program: RationalProgram, y: _Vector
) -> tuple[list[fmpq], fmpq]:
    weights, constant = [_ZERO] * len(program.c), _ZERO
    for i, (row, limit, share) in enumerate(zip(program.A, program.b, y.numerators, strict=True)):
        if share == 0:
            continue
        if limit is None or (share < 0 and i >= exact.middle.cones.zero):
            raise Unproved(f"the multiplier of row {i} has the wrong sign")
        constant += limit * share
        for j, entry in row.items():
            weights[j] += entry * share
    return weights, constant


def _least(program: RationalProgram, j: int, cost: fmpq) -> fmpq:
    """The least of `cost * x[j]` within the column's bounds."""
    if cost == 0:
        return cost
    end = program.lower[j] if cost > 0 else program.upper[j]
    if end is None:
        raise Unproved(f"column {j} has a reduced cost and no bound to absorb it")
    return cost * end


def _least_with_squares(
    program: RationalProgram, curvatures: Array, costs: list[fmpq], scale: fmpz, w: _Vector
) -> fmpq:
    """A lower bound on `costs @ x + scale * x @ P @ x / 2` but for negative curvatures. For
    any `w`, `x P x >= 2 w P x - w P w + curvatures @ (x - w)**2`, which separates by column."""
    slopes = [_dot(row, w.numerators) for row in program.P or ()]
    least = -scale * _inner(slopes, w.numerators) / (2 * w.denominator**2)
    ratio = fmpq(scale, w.denominator)
    for j, curvature in enumerate(curvatures.tolist()):
        cost = costs[j] + slopes[j] * ratio
        if curvature <= 0 or cost == 0:
            least += _least(program, j, cost)
            continue
        # Rounding the parabola's dip up keeps the sum's denominator short.
        dip = (cost**2 * _FINE / (2 * scale * rational(curvature))).ceil()
        by_curvature = cost * w.numerators[j] / w.denominator - fmpq(dip, _FINE)
        end = program.lower[j] if cost > 0 else program.upper[j]
        least += by_curvature if end is None else max(by_curvature, cost * end)
    return least
