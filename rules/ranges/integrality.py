"""Strict inequalities on integers, whose closure is not the weak inequality."""

import math
from fractions import Fraction
from functools import cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ...terms import operators as ops
from ...terms.evaluation.layout import Layout
from ...terms.intervals import Interval
from ...terms.term import Term, data, make, symbols
from .affine_bounds import box_of
from .linear_enclosure import Bounds, Enclosure

_LARGEST_DENOMINATOR = 10**6  # of the ratio of two coefficients


class _Addend(NamedTuple):
    """The bounds on a coefficient, and on the integer that it multiplies."""

    lower: float
    upper: float
    least: float
    greatest: float


def has_integers(term: Term) -> bool:
    return any(np.any(symbol.attr.integer) for symbol in symbols([term]) if not symbol.fixed)


def tightened(strict: Term, constant: Bounds, variable: Bounds) -> Term:
    """`2 n < 5` as `2 n <= 4`, in the rows of integers alone. No feasible point is cut off."""
    excess = ops.excess(strict)
    with np.errstate(all="ignore"):
        form = Enclosure([excess], layout := Layout(), constant)
    rows, columns, lower, upper = form.entries
    is_integer = box_of(layout, lambda v: Interval(v.attr.integer, v.attr.integer)).lower > 0
    usable = is_integer[columns] & np.isfinite(lower) & np.isfinite(upper)
    eligible = np.bincount(rows, ~usable, form.height) == 0
    eligible &= np.isfinite(form.offset.lower) & np.isfinite(form.offset.upper)
    box = box_of(layout, variable)
    parts = (lower, upper, np.ceil(box.lower[columns]), np.floor(box.upper[columns]))
    addends = list(map(_Addend, *(part.tolist() for part in parts)))
    margins, margin = np.zeros(form.height), cache(_margin)
    for row, (start, end) in enumerate(pairwise(np.searchsorted(rows, range(form.height + 1)))):
        if eligible[row] and end > start:
            limits = -form.offset.upper[row], -form.offset.lower[row]
            margins[row] = margin(tuple(addends[start:end]), *limits, form.scale[row])
    return make(ops.LE, (excess, data(-margins.reshape(strict.shape))))


def _margin(row: tuple[_Addend, ...], least: float, greatest: float, scale: float) -> float:
    """How far a row of integers must stay below a limit, known between bounds, that it is below."""
    unit = _common_unit(row)
    residue = _residue(row, unit) if unit else None
    if residue is None:
        return 0.0
    level = math.ceil((Fraction(greatest) - residue[0]) / unit) - 1
    margin = max((Fraction(least) - unit * level - residue[1]) / Fraction(scale), Fraction(0))
    nearest = float(margin)
    return nearest if nearest <= margin else math.nextafter(nearest, 0.0)


def _common_unit(row: tuple[_Addend, ...]) -> Fraction:
    """A number of which the coefficients are nearly multiples. Any would be correct."""
    weights = [Fraction(addend.lower) for addend in row]
    widest = max(row, key=lambda addend: max(-addend.least, addend.greatest))
    if not widest.lower:
        return Fraction(0)
    if all(weight.denominator <= _LARGEST_DENOMINATOR for weight in weights):
        return _divisor(weights)
    reference = abs(Fraction(widest.lower))  # it is met exactly, so its integer needs no bound
    ratios = [(weight / reference).limit_denominator(_LARGEST_DENOMINATOR) for weight in weights]
    return reference * _divisor(ratios)


def _divisor(numbers: list[Fraction]) -> Fraction:
    numerators, denominators = zip(*(n.as_integer_ratio() for n in numbers), strict=True)
    return Fraction(math.gcd(*numerators), math.lcm(*denominators))


def _residue(row: tuple[_Addend, ...], unit: Fraction) -> tuple[Fraction, Fraction] | None:
    """Bounds on the row less a whole number of units, if it has any."""
    least = greatest = Fraction(0)
    for addend in row:
        nearest = unit * round(Fraction(addend.lower) / unit)
        errors = [Fraction(weight) - nearest for weight in addend[:2]]
        if not any(errors):
            continue
        if not all(map(math.isfinite, addend[2:])):
            return None
        corners = [error * Fraction(end) for error in errors for end in addend[2:]]
        least, greatest = least + min(corners), greatest + max(corners)
    return least, greatest
