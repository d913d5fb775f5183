"""NumPy's functions that move axes or work along them, for expressions."""

import math
from typing import Any

import numpy as np
import scipy.sparse as sp

from .. import operators as ops
from ..errors import ModelError
from ..expressions.expression import Expression, expression, term_of
from ..table import Shape
from . import arrays
from .arrays import Axis, axes_of, rearrange


def shaped(expr: Any, shape: Shape) -> Expression:
    """A row-major reshape that leaves sparse data sparse when nothing moves."""
    return Expression(ops.reshape(term_of(expr), shape))


def whole_number(name: str, value: Any) -> int:
    if not isinstance(value, int | np.integer):
        raise ModelError(f"{name} must be a whole number, not {value!r}")
    return int(value)


def along(expr: Any, axis: int | None) -> tuple[Expression, int]:
    """An array and one axis of it; with None or a scalar, its entries in row-major order."""
    expr = expression(expr)
    if axis is None or not expr.ndim:
        expr = shaped(expr, (expr.size,))
    return expr, axes_of(expr.ndim, whole_number("axis", axis or 0))[0]


def count_along(expr: Expression, axis: Axis) -> int:
    return math.prod(expr.shape[a] for a in axes_of(expr.ndim, axis))


def moveaxis(expr: Any, source: Any, destination: Any) -> Expression:
    """The array with some axes moved to new places."""
    return rearrange(expr, lambda a: np.moveaxis(a, source, destination))


def swapaxes(expr: Any, axis1: int, axis2: int) -> Expression:
    """The array with two axes exchanged."""
    return rearrange(expr, lambda a: np.swapaxes(a, axis1, axis2))


def permute_dims(expr: Any, axes: Any) -> Expression:
    """The array with its axes in the given order."""
    return arrays.transpose(expr, axes)


def squeeze(expr: Any, axis: Axis = None) -> Expression:
    """The array without some or all of its axes of length one."""
    return rearrange(expr, lambda a: np.squeeze(a, axis))


def promote(expr: Any, shape: Any) -> Expression:
    """A scalar repeated to a shape."""
    expr = expression(expr)
    if expr.size != 1 and expr.shape != tuple(np.atleast_1d(shape)):
        raise ModelError(f"promote takes a scalar, not shape {expr.shape}; use broadcast_to")
    return arrays.broadcast_to(shaped(expr, ()), shape) if expr.size == 1 else expr


def deep_flatten(x: Any) -> Expression:
    """The entries of an array in column-major order, or of nested lists of arrays in turn."""
    if isinstance(x, list | tuple):
        return arrays.concatenate(map(deep_flatten, x))
    return arrays.vec(x, "F")


def mean(x: Any, axis: Axis = None, keepdims: bool = False) -> Expression:
    """The average of the entries along some axes."""
    x = expression(x)
    count = count_along(x, axis)
    if not count:
        raise ModelError("mean of an empty array has no value")
    return arrays.sum(x, axis, keepdims) / count


def cumsum(expr: Any, axis: int | None = 0) -> Expression:
    """The running totals along an axis."""
    expr, axis = along(expr, axis)
    if not expr.size:
        return expr
    front = moveaxis(expr, axis, 0)
    length = len(front)
    starts = np.cumsum(np.arange(length + 1))
    columns = np.arange(starts[-1]) - np.repeat(starts[:-1], np.diff(starts))
    totals = expression(sp.csr_array((np.ones(columns.size), columns, starts)))
    flat = front if front.ndim < 3 else shaped(front, (length, front.size // length))
    return moveaxis(shaped(totals @ flat, front.shape), 0, axis)


def diff(x: Any, k: int = 1, axis: int = 0) -> Expression:
    """The differences of order `k` between neighbours along an axis."""
    x = expression(x)
    (axis,) = axes_of(x.ndim, whole_number("axis", axis))
    if not 0 <= whole_number("k", k) < x.shape[axis]:
        raise ModelError(f"diff needs 0 <= k < {x.shape[axis]}, the length of the axis, not {k}")
    before = (slice(None),) * axis
    for _ in range(k):
        x = x[(*before, slice(1, None))] - x[(*before, slice(-1))]
    return x
