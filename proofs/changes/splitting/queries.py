"""What an expression that holds complex numbers can say of itself."""

from collections.abc import Callable

import numpy as np

from ....rules.atoms.matrix import looks_symmetric
from ....terms import operators as ops
from ....terms.complex_symbol import whole_of
from ....terms.expressions.expression import Expression
from ....terms.table import Array
from ....terms.term import Term, walk
from .parts import embedded
from .split import Split, is_complex_valued

__all__ = [
    "is_complex_valued",
    "is_hermitian",
    "is_imaginary",
    "real_terms",
    "simply_real",
    "value",
]


def real_terms(term: Term) -> tuple[Term, ...]:
    """Both parts of a complex term, or the one real form of any other."""
    split = Split([term])
    return split.parts(term).filled() if term.complex_valued else (split.real(term),)


def simply_real(term: Term) -> Term:
    """Its real form, if that has the same domain and variables; or else the term itself."""
    split = Split([term])
    return term if term.complex_valued or split.left_out() else split.real(term)


def value(term: Term, of_real: Callable[[Term], Array]) -> Array:
    real, *imag = map(of_real, real_terms(term))
    if not imag:
        return real
    found = np.array(real, dtype=complex)
    found.imag = imag[0]
    return found


def is_imaginary(term: Term) -> bool:
    return term.complex_valued and Split([term]).parts(term).real is None


def is_hermitian(matrix: Term) -> bool:
    """Whether that follows from its declarations and data. False may also mean unknown."""
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        return False
    if not matrix.parametric:
        whole = embedded(Split([matrix]).parts(matrix))
        return whole.linear and looks_symmetric(Expression(whole))
    pieces = walk([matrix], stop=lambda term: not _keeps_hermitian(term))
    return all(_is_declared_hermitian(piece) for piece in pieces if not _keeps_hermitian(piece))


def _keeps_hermitian(call: Term) -> bool:
    if call.op is ops.MUL:
        return not all(arg.shape for arg in call.args)
    return call.op in (ops.ADD, ops.SUB, ops.NEG, ops.CONJ)


def _is_declared_hermitian(term: Term) -> bool:
    if not term.shape:
        return not term.complex_valued
    if not term.parametric:
        return is_hermitian(term)
    if whole := whole_of(term):
        return whole.is_hermitian
    return not term.args and bool(term.attr.structure)
