"""Complex inverses, determinants and matrix products, through their real embeddings.

The embedding of a sum, a product or an inverse is the sum, product or inverse of the embeddings.
Built so, it keeps the congruences that the real and imaginary parts would hide.
"""

from collections.abc import Callable

import numpy as np

from ....rules.atoms import inverses, matrix
from ....rules.declaring.cones import SEMIDEFINITE
from ....terms import operators as ops
from ....terms.term import Term, apply, data, make, symbols
from .parts import Parts, embedded

_HALF = data(0.5)
_OF_MATRICES = (SEMIDEFINITE, matrix.lambda_max, matrix.log_det)


class Embeddings:
    """`terms` has the arguments before their calls. In a model with no inverse, no determinant, no
    two `log_det` in the same variables and no inequality on a product of varying matrices, this
    does nothing."""

    def __init__(self, terms: list[Term], parts: Callable[[Term], Parts]) -> None:
        self._parts = parts
        self._with_inverse: set[Term] = set()
        with_product: set[Term] = set()
        logarithms = [term for term in terms if term.op is matrix.log_det]
        unknowns = [frozenset(s for s in symbols([call]) if not s.fixed) for call in logarithms]
        self._is_needed = len(set(unknowns)) < len(unknowns)
        for term in terms:
            if term.op is inverses.inverse or not self._with_inverse.isdisjoint(term.args):
                self._with_inverse.add(term)
            is_product = term.op in (ops.MATMUL, ops.MUL) and not any(a.fixed for a in term.args)
            if is_product or not with_product.isdisjoint(term.args):
                with_product.add(term)
            if term.op in (inverses.inverse, inverses.determinant) or (
                term.op in _OF_MATRICES and term in with_product
            ):
                self._is_needed = True

    def parts_of(self, call: Term) -> Parts | None:
        """For a call with a complex argument; None if it is split as any other is."""
        op, first = call.op, call.args[0]
        if not self._is_needed or not call.size:
            return None
        if op is inverses.determinant:
            return Parts(apply(inverses.hermitian_det, (self._of(first),)), None, ())
        if op in _OF_MATRICES and first.ndim == 2 and self._parts(first).imag is not None:
            found = make(op, (self._of(first),))
            return Parts(
                apply(ops.MUL, (_HALF, found)) if op is matrix.log_det else found, None, ()
            )
        if call not in self._with_inverse:
            return None
        if op is inverses.inverse or _is_plain_product(call):
            whole = self._of_call(call)
            rows, columns = (side // 2 for side in whole.shape)
            at = ops.positions(whole.shape)[:, :columns]
            real, imag = (ops.take(whole, h.reshape(call.shape)) for h in (at[:rows], at[rows:]))
            return Parts(real, imag, call.shape)
        return self._of_trace(first) if op is ops.SUM and not call.shape else None

    def _of_trace(self, entries: Term) -> Parts | None:
        """The sum of some entries, if they are a whole diagonal or `A.T * B`."""
        args = entries.args
        if entries.op is ops.MUL and entries.ndim == 2 and args[0].shape == args[1].shape:
            whole = apply(ops.MATMUL, (self._of(ops.transpose(args[0])), self._of(args[1])))
        elif entries.op is ops.TAKE and args[0].shape == (entries.size,) * 2:
            if not np.array_equal(entries.attr.array, ops.positions(args[0].shape).diagonal()):
                return None
            whole = self._of(args[0])
        else:
            return None
        at = ops.positions(whole.shape)
        real, imag = (ops.total(ops.take(whole, at.diagonal(k))) for k in (0, -len(at) // 2))
        return Parts(apply(ops.MUL, (_HALF, real)), imag, ())

    def _of(self, term: Term, as_row: bool = False) -> Term:
        """A vector is a column, unless it is read as a row."""
        op, args = term.op, term.args
        if term.ndim == 2 and not term.fixed:
            if op in (ops.ADD, ops.SUB, ops.NEG) and all(a.shape == term.shape for a in args):
                return apply(op, tuple(map(self._of, args)))
            if op is ops.MUL and args[0].shape[1:] == (1,) == args[1].shape[:-1]:
                return apply(ops.MATMUL, tuple(map(self._of, args)))
            for scalar, other in (args[::-1], args) if op in (ops.MUL, ops.DIV) else ():
                if not (scalar.shape or scalar.complex_valued) and (
                    op is ops.MUL or other is args[0]
                ):
                    pair = self._parts(scalar).filled()[0], self._of(other)
                    return apply(op, pair if op is ops.MUL else pair[::-1])
        is_oriented = term.ndim == 2 or (bool(args) and as_row == (args[0].ndim == 1))
        if op is inverses.inverse or (_is_plain_product(term) and is_oriented and not term.fixed):
            return self._of_call(term)
        shape = term.shape if term.ndim == 2 else (1, term.size) if as_row else (term.size, 1)
        real, imag = (p if p is None else ops.reshape(p, shape) for p in self._parts(term)[:2])
        return embedded(Parts(real, imag, shape))

    def _of_call(self, call: Term) -> Term:
        if call.op is inverses.inverse:
            return apply(call.op, (self._of(call.args[0]),))
        return apply(ops.MATMUL, (self._of(call.args[0], as_row=True), self._of(call.args[1])))


def _is_plain_product(term: Term) -> bool:
    return term.op is ops.MATMUL and all(arg.ndim <= 2 for arg in term.args)
