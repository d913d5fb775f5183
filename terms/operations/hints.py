"""CVXPY's functions that have nothing to do here, where values are real and nothing is assumed."""

from typing import Any

import numpy as np

from ..expressions.expression import Expression, expression
from .matrices import side_of


def real(expr: Any) -> Expression:
    """The argument, since every value is real."""
    return expression(expr)


def imag(expr: Any) -> Expression:
    """Zeros, since every value is real."""
    return expression(np.zeros(expression(expr).shape))


def symmetric_wrap(arg: Any) -> Expression:
    """The square matrix as it is: its structure is verified where needed, never assumed."""
    matrix = expression(arg)
    side_of("a wrap", matrix.shape, stacks=True)
    return matrix


conj = real
hermitian_wrap = skew_symmetric_wrap = symmetric_wrap
