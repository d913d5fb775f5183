"""Whether every vector in a ball lies in a program's cones, or in their duals."""

import math
from collections.abc import Iterator
from fractions import Fraction

import numpy as np
from flint import arb, fmpq

from ....canon.program import Cones
from ....terms.table import Array
from ..exact.program import rational
from .balls import EPS, Ball, Unproved, norm_above, raised

_ROOT_2 = rational(math.sqrt(2))  # the double, by which a PSD block holds entries off its diagonal
_LARGEST_EXACT_SIDE = 40
_NAMES = {
    "zero": "an equality",
    "nonneg": "an inequality",
    "soc": "a second-order cone",
    "psd": "a semidefinite cone",
    "exp": "an exponential cone",
    "pow": "a power cone",
}


def require_in_cones(
    ball: Ball, cones: Cones, exponents: tuple[Fraction, ...], is_dual: bool = False
) -> None:
    for kind, rows, length in cones.runs:
        run = ball[rows]
        for number in _in_doubt(kind, run, length, exponents, is_dual):
            entries = run.exact and run.exact[number * length : (number + 1) * length]
            if not (entries and _holds_exactly(kind, entries, is_dual)):
                what = f"the dual of {_NAMES[kind]}" if is_dual else _NAMES[kind]
                raise Unproved(f"{what} (row {rows.start + number * length}) may not hold")


def _in_doubt(
    kind: str, run: Ball, length: int, exponents: tuple[Fraction, ...], is_dual: bool
) -> Iterator[int]:
    low, high, size = (part.reshape(-1, length) for part in (run.low, run.high, run.size))
    if kind == "zero":
        holds = (size[:, 0] == 0) | is_dual
    elif kind == "nonneg":
        holds = low[:, 0] >= 0
    elif kind == "soc":
        holds = low[:, 0] >= norm_above(size[:, 1:])
    elif kind == "psd":
        blocks = zip(run.middle.reshape(-1, length), run.radius.reshape(-1, length), strict=True)
        holds = [_is_semidefinite(middle, radius, is_dual) for middle, radius in blocks]
    elif kind == "exp":
        test = _in_dual_exponential if is_dual else _in_exponential
        holds = list(map(test, low.tolist(), high.tolist()))
    else:
        sides = zip(low[:, :2].tolist(), size[:, 2].tolist(), exponents, strict=True)
        holds = [_in_power(p, q, reach, alpha, is_dual) for (p, q), reach, alpha in sides]
    return iter(np.flatnonzero(np.logical_not(holds)).tolist())


def _in_exponential(low: list[float], high: list[float]) -> bool:
    """`u <= v log(w / v)`, whose right side is concave in `v`, and so least at one end."""
    u, w = high[0], low[2]
    if low[1] < 0 or w < 0:
        return False
    return all(
        u <= 0 if v == 0 else w > 0 and arb(u) <= v * (arb(w) / v).log() for v in {low[1], high[1]}
    )


def _in_dual_exponential(low: list[float], high: list[float]) -> bool:
    """`v >= u + u log(w / -u)`, whose right side is convex in `u <= 0`."""
    v, w = low[1], low[2]
    if high[0] > 0 or w < 0:
        return False
    return all(
        v >= 0 if u == 0 else w > 0 and arb(v) >= u * (1 + (arb(w) / -u).log())
        for u in {low[0], high[0]}
    )


def _in_power(p: float, q: float, reach: float, exponent: Fraction, is_dual: bool) -> bool:
    if p < 0 or q < 0 or not 0 < exponent < 1:
        return False
    if reach == 0 or p == 0 or q == 0:
        return reach == 0
    alpha = fmpq(exponent.numerator, exponent.denominator)
    first, second = (arb(p) / alpha, arb(q) / (1 - alpha)) if is_dual else (arb(p), arb(q))
    return bool(first ** arb(alpha) * second ** arb(1 - alpha) >= arb(reach))


def _weight(is_dual: bool) -> fmpq:
    """What makes a matrix's entry of a row off the diagonal."""
    return _ROOT_2 / 2 if is_dual else 1 / _ROOT_2


def _side(length: int) -> int:
    return (math.isqrt(8 * length + 1) - 1) // 2


def _is_semidefinite(middle: Array, radius: Array, is_dual: bool) -> bool:
    """The scaled matrix is `F @ F.T + shift * I`, give or take less than the shift."""
    side = _side(middle.size)
    rows, columns = np.triu_indices(side)
    matrix, error = np.zeros((2, side, side))
    matrix[rows, columns] = matrix[columns, rows] = middle
    error[rows, columns] = error[columns, rows] = radius
    used = np.flatnonzero(matrix.any(axis=0) | error.any(axis=0))
    if not used.size:
        return True
    matrix, error, identity = matrix[used][:, used], error[used][:, used], np.eye(used.size)
    halves = np.frexp(matrix.diagonal())[1] // 2
    scales, weights = -halves[:, None] - halves, np.where(identity, 1.0, float(_weight(is_dual)))
    matrix, error = np.ldexp(matrix, scales) * weights, np.ldexp(error, scales) * weights
    doubt = raised((error + 4 * EPS * np.abs(matrix)).sum(axis=1).max(), side + 4)
    shift = 1.01 * doubt + 8 * (side + 2) ** 2 * EPS
    try:
        factor = np.linalg.cholesky(matrix - shift * identity)
    except np.linalg.LinAlgError:
        return False
    return bool(raised(doubt + distance_to_square(matrix, shift * identity, factor), 1) <= shift)


def distance_to_square(matrix: Array, shift: Array, factor: Array) -> float:
    """At least the largest row sum of `|matrix - shift - factor @ factor.T|`, dense or sparse."""
    ones = np.ones(matrix.shape[0])
    terms = int((factor != 0).sum(axis=1).max()) + 3
    sizes = abs(matrix) @ ones + shift @ ones + abs(factor) @ (abs(factor).T @ ones)
    left = abs(matrix - shift - factor @ factor.T) @ ones
    return float(raised(np.max(left + terms * EPS * sizes), 2 * ones.size + 4))


def _holds_exactly(kind: str, entries: list[fmpq], is_dual: bool) -> bool:
    """For vectors on the boundary, where no ball fits."""
    if kind in ("nonneg", "soc"):
        return bool(entries[0] >= 0 and entries[0] ** 2 >= sum(entry**2 for entry in entries[1:]))
    if kind == "exp" and not is_dual:
        return bool(entries[0] <= 0 <= entries[1] <= entries[2])
    if kind != "psd" or (side := _side(len(entries))) > _LARGEST_EXACT_SIDE:
        return False
    remaining, weight = iter(entries), _weight(is_dual)
    upper = [
        [next(remaining) * (weight if column else 1) for column in range(side - row)]
        for row in range(side)
    ]
    for row, (pivot, *rest) in enumerate(upper):
        if pivot < 0 or (pivot == 0 and any(rest)):
            return False
        for step, entry in enumerate(rest):
            if entry:
                later, ratio = upper[row + 1 + step], entry / pivot
                later[:] = [a - ratio * b for a, b in zip(later, rest[step:], strict=True)]
    return True
