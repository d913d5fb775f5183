"""The built-in sets."""

import inspect

import numpy as np

from ..terms.expressions.constraint import Constraint
from ..terms.expressions.expression import Expression
from ..terms.operations import arrays
from .atoms.norms import pnorm
from .declaring.cones import PSD, SOC, ExpCone, PowCone3D, rotated
from .declaring.sets import SetAtom, convex_set

__all__ = ["simplex", "ball", "box", "second_order_cone", "rotated_cone", "exponential_cone",
           "power_cone", "psd_cone", "hypo_entropy", "integers", "finite"]  # fmt: skip


@convex_set()
def simplex(x: Expression) -> list[Constraint]:
    """Entries that are nonnegative and sum to 1."""
    return [x >= 0, arrays.sum(x) == 1]


@convex_set(parameters=2, requires=lambda p, radius: [p >= 1])
def ball(x: Expression, p: float = 2, radius: float = 1) -> list[Constraint]:
    """`pnorm(x, p) <= radius`."""
    return [pnorm(x, p) <= radius]


@convex_set(parameters=2)
def box(x: Expression, lower: Expression, upper: Expression) -> list[Constraint]:
    """`lower <= x <= upper`, entry by entry."""
    return [x >= lower, x <= upper]


@convex_set()
def second_order_cone(x: Expression, t: Expression) -> list[Constraint]:
    """Pairs with `norm(x) <= t`."""
    return [SOC(t, x)]


@convex_set()
def rotated_cone(x: Expression, y: Expression, z: Expression) -> list[Constraint]:
    """Triples with `sum_squares(x) <= y z` and `y, z >= 0`."""
    return [rotated(x.flatten("C"), y, z)]


@convex_set()
def exponential_cone(x: Expression, y: Expression, z: Expression) -> list[Constraint]:
    """Triples with `y exp(x / y) <= z` and `y > 0`, and their limits."""
    return [ExpCone(x, y, z)]


@convex_set(parameters=1, requires=lambda alpha: [alpha > 0, alpha < 1])
def power_cone(x: Expression, y: Expression, z: Expression, alpha: Expression) -> list[Constraint]:
    """Triples with `abs(z) <= x**alpha y**(1 - alpha)` and `x, y >= 0`."""
    return [PowCone3D(x, y, z, alpha)]


@convex_set()
def psd_cone(X: Expression) -> list[Constraint]:
    """Symmetric matrices with no negative eigenvalue."""
    return [PSD(X), X == X.T]


@convex_set()
def hypo_entropy(x: Expression, y: Expression) -> list[Constraint]:
    """Pairs with `y <= -x log(x)` (paper §10.2)."""
    return [ExpCone(y, x, 1)]


integers = SetAtom(
    "integers", inspect.signature(lambda x: None), 0, False, indicator=lambda x: x % 1 == 0
)
integers.__doc__ = "Whole numbers. It is not convex, so it serves in assertions."
finite = SetAtom("finite", inspect.signature(lambda x, values: None), 1, False, indicator=np.isin)
finite.__doc__ = "The given numbers. It is not convex, so it serves in assertions."

ATOMS = [globals()[name] for name in __all__]
