"""The parts of a complex expression, and CVXPY's wraps, which assume nothing here."""

from typing import Any

import numpy as np

from .. import operators as ops
from ..expressions.expression import Expression, expression
from ..term import Operator, apply
from .matrices import side_of


def _part(op: Operator, z: Expression) -> Expression:
    if ops.is_complex_data(z.term):
        return Expression(z.term.args[op is ops.IMAG])
    return Expression(apply(op, (z.term,)))


def real(expr: Any) -> Expression:
    """The real part."""
    z = expression(expr)
    return _part(ops.REAL, z) if z.is_complex() else z


def imag(expr: Any) -> Expression:
    """The imaginary part."""
    z = expression(expr)
    return _part(ops.IMAG, z) if z.is_complex() else expression(np.zeros(z.shape))


def conj(expr: Any) -> Expression:
    """The complex conjugate."""
    z = expression(expr)
    return z.conj() if z.is_complex() else z


def symmetric_wrap(arg: Any) -> Expression:
    """The square matrix as it is: its structure is verified where needed, never assumed."""
    matrix = expression(arg)
    side_of("a wrap", matrix.shape, stacks=True)
    return matrix


hermitian_wrap = skew_symmetric_wrap = symmetric_wrap
