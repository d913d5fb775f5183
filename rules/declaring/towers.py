"""`z <= x**w * y**(1 - w)` by second-order cones alone, for a fraction `w`.

With `w = a/n` and `2**k` the first power of two from `n` on, the bound on `z >= 0` says that `z` is
at most the mean of `x`, `y` and `z` itself with weights `a`, `n - a` and `2**k - n`. Two of these
weights are odd. One cone pairs them and leaves three even weights to halve, so `k` cones do.
"""

from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache
from typing import Any

import numpy as np

from ...terms.evaluation.evaluate import value_of
from ...terms.expressions.constraint import Constraint
from ...terms.expressions.expression import Expression, expression
from ...terms.expressions.leaves import Variable
from ...terms.operations import arrays
from ...terms.rational import as_fraction
from ...terms.table import Array
from ...terms.term import Term
from .atom import Atom, Measured, Model
from .cones import block_of, rotated

TALLEST = 20  # cones for one entry
_RELATIVE_TIME = 1.9  # to that with power cones: the geometric mean in benchmarks/graphs.py
_X, _Y, _Z, _FIRST_MEAN = range(4)


def height(share: Fraction) -> int:
    return (share.denominator - 1).bit_length()


def _padding(share: Fraction) -> int:
    return (1 << height(share)) - share.denominator


@lru_cache(maxsize=256)
def _floors(share: Fraction) -> tuple[tuple[int, int, int], ...]:
    """Each `(mean, left, right)` says `mean**2 <= left * right` of the operands of these numbers."""
    weights = {_X: share.numerator, _Y: share.denominator - share.numerator, _Z: _padding(share)}
    floors = []
    for mean in [*range(_FIRST_MEAN, _FIRST_MEAN + height(share) - 1), _Z]:
        light, heavy = sorted((at for at in weights if weights[at] % 2), key=weights.__getitem__)
        floors.append((mean, light, heavy))
        paired = weights.pop(light)
        weights[heavy] -= paired
        weights = {at: weight // 2 for at, weight in weights.items()} | {mean: paired}
    return tuple(floors)


@dataclass(frozen=True)
class Tower:
    """The cones for an atom whose weight `w` is `share(p)`, where `p` is its exponent."""

    share: Callable[[Fraction], Fraction]

    def _shares(self, p: Array) -> list[Fraction]:
        return [self.share(as_fraction(Fraction(number))) for number in np.unique(p).tolist()]

    def applies(self, p: Array) -> bool:
        """Whether every exponent stands for a fraction of small terms."""
        if not np.isfinite(p).all():
            return False
        try:
            return all(0 < w < 1 and height(w) <= TALLEST for w in self._shares(p))
        except ZeroDivisionError:
            return False

    def relative_time(self, p: Array) -> float:
        return _RELATIVE_TIME

    def graph_of(self, declared: Atom) -> Callable[[Model], Model]:
        """Decorate the graph that competes with an atom's power cones."""
        return declared.graph(
            "socp", only_if=self.applies, measured=Measured("pow", self.relative_time)
        )

    def under_mean(self, z: Any, x: Any, y: Any, p: Array) -> list[Constraint]:
        """`x, y >= 0` and `z <= x**w * y**(1 - w)`. It allows every such `z` that is `>= 0`."""
        operands = [*map(expression, (x, y, z))]
        shape = np.broadcast_shapes(*(operand.shape for operand in operands), np.shape(p))
        exponents = np.broadcast_to(p, shape).ravel()
        count = exponents.size
        if not count:
            return []
        used, cones = _FIRST_MEAN * count, []
        for exponent, share in zip(np.unique(p), self._shares(p), strict=True):
            entries = np.flatnonzero(exponents == exponent)
            means = np.arange((height(share) - 1) * entries.size).reshape(-1, entries.size)
            places = np.vstack([count * np.arange(_FIRST_MEAN)[:, None] + entries, used + means])
            cones.append(places[np.transpose(_floors(share))].reshape(3, -1))
            used += means.size
        parts = [arrays.broadcast_to(operand, shape).flatten("C") for operand in operands]
        if used > _FIRST_MEAN * count:
            parts.append(Variable(used - _FIRST_MEAN * count))
        pool, (mean, left, right) = arrays.hstack(parts), np.hstack(cones)
        return [rotated(pool[mean[:, None]], pool[left], pool[right])]

    def size_under_mean(self, z: Expression, x: Any, y: Any, p: Array) -> list[Constraint]:
        """`x, y >= 0` and `|z| <= x**w * y**(1 - w)`."""
        if not any(map(_padding, self._shares(p))):  # then only the square of z appears
            return self.under_mean(z, x, y, p)
        size = Variable(z.shape)
        return [z <= size, -size <= z, *self.under_mean(size, x, y, p)]


FOR_ROOT = Tower(lambda p: p)  # 0 < p < 1
FOR_POWER = Tower(lambda p: 1 / p)  # p > 1
FOR_INVERSE = Tower(lambda p: 1 / (1 - p))  # p < 0
FOR_CONCAVE_NORM = Tower(lambda p: p if p > 0 else 1 / (1 - p))  # p < 1


CONE_BY_TOWER = "PowCone3D.socp"  # the rule, as a library knows it


def has_tower(cone: Term) -> bool:
    """Whether a power cone's exponents are plain numbers that stand for simple fractions."""
    alpha = cone.args[-1]
    return not alpha.args and FOR_ROOT.applies(value_of(alpha))


def tower_for_cone(cone: Term) -> list[Term]:
    """The tower is on a copy of the cone's rows, so the first equation has the cone's multiplier."""
    rows = Expression(block_of(cone).slack)
    copy = Variable(rows.shape)
    x, y, z = (copy[..., at] for at in range(3))
    tower = FOR_ROOT.size_under_mean(z, x, y, value_of(cone.args[-1]))
    return [constraint.term for constraint in (copy == rows, *tower)]
