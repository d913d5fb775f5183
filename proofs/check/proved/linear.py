"""Bounds for linear and quadratic programs, in rational arithmetic."""

import math
import sys
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from flint import fmpq, fmpz

from ...format.proof import Proof, Rationals
from ..exact.program import ExactProgram, RationalProgram, Row, rational
from .bounds import Bounds, Box
from .convexity import NOT_CONVEX, tangent_loss

PARTS = ("exact_point", "exact_ray", "exact_duals", "exact_tangent", "exact_farkas")
_ZERO, _LARGEST = fmpq(0), rational(sys.float_info.max)


class _Unproved(Exception):
    """Its message says why a side has no bound."""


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
    except _Unproved as reason:
        reasons.append(f"no bound from duality: {reason}")
    if lower == math.inf:
        return Bounds(lower=lower)
    try:
        x = _part(proof, "exact_point", len(program.c))
        upper, point = rounded_up(_value_at_point(exact, program, x)), _enclosure(x)
        if "exact_ray" in proof:
            _check_ray(exact, program, _part(proof, "exact_ray", len(program.c)))
            return Bounds(upper=-math.inf, point=point)
    except _Unproved as reason:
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
        raise _Unproved(f"the certificate has no {name}")
    if not isinstance(part, Rationals) or len(part.numerators) != length or part.denominator <= 0:
        raise _Unproved(f"{name} is not a vector of {length} rational numbers")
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
            raise _Unproved(f"the {name} breaks a bound of column {j}")
    for i, (row, limit) in enumerate(zip(program.A, program.b, strict=True)):
        if limit is not None:
            slack = limit * scale - _dot(row, x)
            if slack < 0 or (slack > 0 and i < exact.middle.cones.zero):
                raise _Unproved(f"the {name} breaks row {i}")


def _value_at_point(exact: ExactProgram, program: RationalProgram, x: _Vector) -> fmpq:
    _check_constraints(exact, program, "point", x.numerators, x.denominator)
    for j in np.flatnonzero(exact.middle.integer).tolist():
        if x.numerators[j] % x.denominator:
            raise _Unproved(f"integer column {j} is not a whole number")
    value = program.offset + _inner(program.c, x.numerators) / x.denominator
    if program.P is not None:
        slopes = [_dot(row, x.numerators) for row in program.P]
        value += _inner(slopes, x.numerators) / (2 * x.denominator**2)
    return value


def _check_ray(exact: ExactProgram, program: RationalProgram, ray: _Vector) -> None:
    """The numerators are whole, so whole steps along them keep integer columns whole."""
    _check_constraints(exact, program, "ray", ray.numerators, fmpz(0))
    if any(_dot(row, ray.numerators) != 0 for row in program.P or ()):
        raise _Unproved("the objective curves along the ray")
    if _inner(program.c, ray.numerators) >= 0:
        raise _Unproved("the objective does not improve along the ray")


def _lower_bound(exact: ExactProgram, program: RationalProgram, proof: Proof) -> float:
    width, height = len(program.c), len(program.b)
    if "exact_farkas" in proof:
        if _least(exact, program, [_ZERO] * width, _part(proof, "exact_farkas", height)) <= 0:
            raise _Unproved("the infeasibility certificate leads to no contradiction")
        return math.inf
    y = _part(proof, "exact_duals", height)
    if program.P is None:
        costs = [cost * y.denominator for cost in program.c]
        return rounded_down(program.offset + _least(exact, program, costs, y) / y.denominator)
    # A convex objective lies above its tangent plane at any w: (c + P w) x - w P w / 2.
    w = _part(proof, "exact_tangent", width)
    touching = _enclosure(w)
    loss = tangent_loss(exact, touching.lower, touching.upper)
    if loss == math.inf:
        raise _Unproved(NOT_CONVEX)
    slopes = [_dot(row, w.numerators) for row in program.P]
    ratio = fmpq(y.denominator, w.denominator)
    costs = [c * y.denominator + slope * ratio for c, slope in zip(program.c, slopes, strict=True)]
    height_at_zero = program.offset - _inner(slopes, w.numerators) / (2 * w.denominator**2)
    least = _least(exact, program, costs, y) / y.denominator
    return rounded_down(height_at_zero + least - rational(loss))


def _least(exact: ExactProgram, program: RationalProgram, costs: list[fmpq], y: _Vector) -> fmpq:
    """The least of `costs @ x + y.numerators @ (A @ x - b)` within the columns' bounds, which is
    at most `costs @ x` at every feasible point."""
    reduced, least = list(costs), _ZERO
    for i, (row, limit, weight) in enumerate(zip(program.A, program.b, y.numerators, strict=True)):
        if weight == 0:
            continue
        if limit is None or (weight < 0 and i >= exact.middle.cones.zero):
            raise _Unproved(f"the multiplier of row {i} has the wrong sign")
        least -= limit * weight
        for j, entry in row.items():
            reduced[j] += entry * weight
    for j, cost in enumerate(reduced):
        if cost != 0:
            end = program.lower[j] if cost > 0 else program.upper[j]
            if end is None:
                raise _Unproved(f"column {j} has a reduced cost and no bound to absorb it")
            least += cost * end
    return least
