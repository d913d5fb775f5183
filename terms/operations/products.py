"""Products of two arrays. Either may vary; whether the result is convex is decided later."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from ..errors import ModelError
from ..exactness import LARGEST_EXACT, is_exact_product
from ..expressions.expression import Expression, expression
from ..table import Array, dense
from ..term import DATA
from . import arrays
from .axes import deep_flatten, shaped
from .matrices import as_vector


def vdot(x: Any, y: Any) -> Expression:
    """The sum of `conj(x) * y`, for arrays or nested lists of them with equally many entries."""
    if not (hasattr(x, "shape") and x.shape == getattr(y, "shape", None)):
        x, y = deep_flatten(x), deep_flatten(y)
        if x.size != y.size and 1 not in (x.size, y.size):
            raise ModelError(f"vdot: one side has {x.size} entries and the other {y.size}")
    return arrays.sum(arrays.multiply(expression(x).conj(), y))


scalar_product = vdot


def outer(x: Any, y: Any) -> Expression:
    """The matrix of `x[i] * y[j]`."""
    return arrays.multiply(as_vector("outer", x)[:, None], as_vector("outer", y)[None, :])


def _has_exact_products(left: Array, right: Array) -> bool:
    a, b = np.unique(dense(left))[:, None], np.unique(dense(right))
    with np.errstate(all="ignore"):
        return bool(np.all(is_exact_product(a * b, a, b)))


def kron(lh_expr: Any, rh_expr: Any) -> Expression:
    """The Kronecker product."""
    left, right = expression(lh_expr), expression(rh_expr)
    if left.term.op is right.term.op is DATA and left.ndim == right.ndim == 2:
        factors = left.term.attr.array, right.term.attr.array
        if left.size * right.size > LARGEST_EXACT or _has_exact_products(*factors):
            return expression(sp.kron(*factors, format="csr"))
    ndim = max(left.ndim, right.ndim)
    coarse, fine = ((1,) * (ndim - side.ndim) + side.shape for side in (left, right))
    product = arrays.multiply(
        shaped(left, tuple(length for n in coarse for length in (n, 1))),
        shaped(right, tuple(length for n in fine for length in (1, n))),
    )
    return shaped(product, tuple(m * n for m, n in zip(coarse, fine, strict=True)))


def convolve(lh_expr: Any, rh_expr: Any) -> Expression:
    """The full convolution of two vectors."""
    kernel, signal = as_vector("convolve", lh_expr), as_vector("convolve", rh_expr)
    if not kernel.size or not signal.size:
        raise ModelError("convolve of an empty vector has no value")
    if signal.term.op is DATA:
        kernel, signal = signal, kernel
    length, at = kernel.size + signal.size - 1, np.arange(signal.size)
    if kernel.term.op is DATA:
        weights = dense(kernel.term.attr.array)
        lags = np.flatnonzero(weights)
        places = np.add.outer(lags, at).ravel(), np.tile(at, lags.size)
        toeplitz = sp.csr_array((weights[lags].repeat(at.size), places), (length, at.size))
        return expression(toeplitz) @ signal
    rows = np.add.outer(np.arange(kernel.size), at).ravel()
    antidiagonals = sp.csr_array((np.ones(rows.size), (rows, np.arange(rows.size))))
    return expression(antidiagonals) @ shaped(outer(kernel, signal), (rows.size,))


def conv(lh_expr: Any, rh_expr: Any) -> Expression:
    """`convolve`, but a column if either argument is a row or a column."""
    left, right = expression(lh_expr), expression(rh_expr)
    result = convolve(left, right)
    return result[:, None] if 2 in (left.ndim, right.ndim) else result
