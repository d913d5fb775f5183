"""Measures of spread, and functions of the entries in sorted order."""

import math
from typing import Any

import numpy as np

from ...terms.errors import ModelError
from ...terms.expressions.expression import Expression, expression
from ...terms.expressions.leaves import Variable
from ...terms.operations import arrays
from ...terms.operations.arrays import Axis
from ...terms.operations.axes import along, count_along, mean, moveaxis, shaped
from ...terms.operations.products import outer
from ...terms.table import Array, Shape
from ..declaring.atom import KEEPS_SIGN, NONNEG, Body, atom
from .norms import euclidean
from .piecewise import max, min, sum_largest
from .quadratic import sum_squares


def _deviations(x: Any, axis: Axis, ddof: float) -> tuple[Expression, float]:
    """The entries less their mean, and their degrees of freedom."""
    x = expression(x)
    count = count_along(x, axis)
    if not ddof < count:
        raise ModelError(f"ddof must be below the number of entries, {count}, not {ddof}")
    return x - mean(x, axis, keepdims=True), count - ddof


def std(x: Any, axis: Axis = None, keepdims: bool = False, ddof: float = 0) -> Expression:
    """The standard deviation."""
    deviations, freedom = _deviations(x, axis, ddof)
    return euclidean(deviations, axis=axis, keepdims=keepdims) / math.sqrt(freedom)


def var(x: Any, axis: Axis = None, keepdims: bool = False, ddof: float = 0) -> Expression:
    """The variance."""
    deviations, freedom = _deviations(x, axis, ddof)
    return sum_squares(deviations, axis=axis, keepdims=keepdims) / freedom


@atom(lambda x: np.ptp(x, axis=1), "convex", "lp", kind="reduction", range=NONNEG)
def ptp(x: Expression) -> Body:
    """The largest entry less the smallest."""
    return max(x, axis=1) - min(x, axis=1), []


def sum_smallest(x: Any, k: Any, axis: Axis = None, keepdims: bool = False) -> Expression:
    """The sum of the `k` smallest entries."""
    return -sum_largest(-expression(x), k, axis=axis, keepdims=keepdims)


def cvar(x: Any, beta: float) -> Expression:
    """The conditional value at risk: the mean of the largest `1 - beta` share of a vector."""
    x = expression(x)
    if x.ndim != 1:
        raise ModelError(f"cvar takes a vector, not shape {x.shape}")
    if isinstance(beta, Expression) or np.ndim(beta) or not 0 <= beta < 1:
        raise ModelError(f"cvar: beta must be a number with 0 <= beta < 1, not {beta}")
    count = (1 - beta) * x.size
    return sum_largest(x, count) / count


def _running_shape(x: Shape) -> Shape:
    if not x or 0 in x:
        raise ModelError(f"cummax takes an array with some entries, not shape {x}")
    return x


@atom(
    lambda x: np.maximum.accumulate(x, axis=-1),
    "convex",
    "lp",
    name="cummax",
    kind="whole",
    shape=_running_shape,
    increasing="x",
    exact=True,
    signs=KEEPS_SIGN,
    sample=lambda rng: [rng.normal(size=(2, 3))],
)
def running_max(x: Expression) -> Body:
    """The largest entry so far, along the last axis."""
    t = Variable(x.shape)
    return t, [x <= t, t[..., :-1] <= t[..., 1:]] if x.shape[-1] > 1 else [x <= t]


def cummax(x: Any, axis: int | None = 0) -> Expression:
    """The largest entry so far, along an axis."""
    x, axis = along(x, axis)
    return moveaxis(running_max(moveaxis(x, axis, -1)), -1, axis)


def _padded(weights: Array, size: int) -> Array:
    return np.pad(np.ravel(weights), (0, size - np.size(weights)))


def _dotsort(x: Array, W: Array) -> Array:
    return np.sort(x, axis=None) @ np.sort(_padded(W, x.size))


def _dotsort_shape(x: Shape, W: Shape) -> Shape:
    if not 0 < math.prod(W) <= math.prod(x):
        raise ModelError(f"dotsort: W of shape {W} needs from 1 to {math.prod(x)} entries")
    return ()


_SORTED_PRODUCT: dict[str, Any] = {"kind": "whole", "parameters": 1, "shape": _dotsort_shape}


@atom(
    _dotsort,
    "convex",
    "lp",
    name="dotsort",
    sample=lambda rng: [rng.normal(size=4), rng.normal(size=3)],
    **_SORTED_PRODUCT,
)
def signed_dotsort(x: Expression, W: Array) -> Body:
    """The inner product of the sorted entries of `x` and of `W`, which is padded with zeros."""
    # The dual of assigning weights to entries, with one price for each distinct weight.
    weights, counts = np.unique(_padded(W, x.size), return_counts=True)
    by_entry, by_weight = Variable((x.size, 1)), Variable(weights.size)
    gains = outer(shaped(x, (x.size,)), weights)
    return arrays.sum(by_entry) + counts @ by_weight, [gains <= by_entry + by_weight]


@atom(
    _dotsort,
    "convex",
    "lp",
    increasing="x",
    signs=KEEPS_SIGN[2:],
    requires=lambda W: [W >= 0],
    sample=lambda rng: [rng.normal(size=4), rng.random(3)],
    **_SORTED_PRODUCT,
)
def increasing_dotsort(x: Expression, W: Array) -> Body:
    """`dotsort` with nonnegative weights."""
    return signed_dotsort(x, W), []


signed_dotsort.error_scale = increasing_dotsort.error_scale = lambda x, W: (
    np.abs(x).max() * np.abs(W).sum()
)


def dotsort(X: Any, W: Any) -> Expression:
    """The inner product of the sorted entries of `X` and of the constant `W`, padded with zeros."""
    X, W = expression(X), expression(W)
    if not W.is_constant():
        raise ModelError("dotsort: W must be constant")
    if W.is_nonneg():
        return increasing_dotsort(X, W)
    return increasing_dotsort(-X, -W) if W.is_nonpos() else signed_dotsort(X, W)
