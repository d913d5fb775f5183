"""What a bound on a function of one argument says of that argument.

An infinite bound stands for "always" or "never": `x <= inf` and `x <= -inf`.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...terms.evaluation.evaluate import value_of
from ...terms.table import Array
from ...terms.term import Term

INF = np.inf


class Rising(NamedTuple):
    """A nondecreasing function of `inner * x`, times `outer`. If it `is_even`, of `abs(x)`."""

    greatest: Callable[[Array], Array]  # the bound on the argument where it is at most a level
    least: Callable[[Array], Array]  # and where it is at least a level
    outer: int = 1
    inner: int = 1
    is_even: bool = False
    open_above: bool = False  # whether `greatest` is itself excluded
    open_below: bool = False


def _from_zero(inverse: Callable[[Array], Array], **more: bool | int) -> Rising:
    """One whose values fill the nonnegative numbers."""
    return Rising(
        lambda t: np.where(t < 0, -INF, inverse(t)),
        lambda t: np.where(t <= 0, -INF, inverse(t)),
        **more,  # type: ignore[arg-type]
    )


def _same(t: Array) -> Array:
    return t


def _inverse_logistic(t: Array) -> Array:
    return t + np.log(-np.expm1(-t))


def _power(p: float) -> Rising:
    """Of a nonnegative argument."""
    if p > 0:
        return _from_zero(lambda t: t ** (1 / p))

    def inverse(t: Array) -> Array:
        return np.where(t >= 0, INF, (-t) ** (1 / p))

    return Rising(inverse, inverse, outer=-1)


_BY_NAME = {
    "exp": _from_zero(np.log),
    "log": Rising(np.exp, np.exp),
    "logistic": _from_zero(_inverse_logistic),
    "sqrt": _power(0.5),
    "inv_pos": _power(-1.0),
    "pos": _from_zero(_same),
    "negative_part": _from_zero(_same, inner=-1),
    "abs": _from_zero(_same, is_even=True),
    "square": _from_zero(np.sqrt, is_even=True),
    "ceil": Rising(np.floor, lambda t: np.ceil(t) - 1, open_below=True),
    "floor": Rising(lambda t: np.floor(t) + 1, np.ceil, open_above=True),
    "sign": Rising(
        lambda t: np.select([t < -1, t < 1], [-INF, 0.0], INF),
        lambda t: np.select([t > 1, t > -1], [INF, 0.0], -INF),
        open_below=True,
    ),
}
_POWERS_OF_NONNEG = ("convex_power", "concave_power", "negative_power")


def rising(call: Term, sign_of: Callable[[Term], int]) -> Rising | None:
    """How a call depends on its first argument, within its domain."""
    name = call.op.name
    if name in _BY_NAME:
        return _BY_NAME[name]
    if name not in (*_POWERS_OF_NONNEG, "abs_power", "pow") or not call.args[1].fixed:
        return None
    exponents = np.unique(value_of(call.args[1]))
    if exponents.size != 1 or not (p := float(exponents[0])):
        return None
    if name == "abs_power" or (name == "pow" and p % 2 == 0):
        return _power(p)._replace(is_even=True)
    if name != "pow" or p % 1 or sign_of(call.args[0]) > 0:
        return _power(p)
    if p < 0:
        return None

    def root(t: Array) -> Array:
        return np.sign(t) * np.abs(t) ** (1 / p)

    return Rising(root, root)
