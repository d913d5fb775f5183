"""Exact arithmetic on the real and imaginary parts of a term."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from ....terms import operators as ops
from ....terms.table import Shape
from ....terms.term import DATA, Operator, Term, apply, data, literal

Part = Term | None  # None is zero


class Parts(NamedTuple):
    """A part that is present has the whole shape."""

    real: Part
    imag: Part
    shape: Shape

    def filled(self) -> tuple[Term, Term]:
        return _or_zeros(self.real, self.shape), _or_zeros(self.imag, self.shape)

    def present(self) -> list[Term]:
        """The parts that add to the modulus, of which there is at least one."""
        found = [_unsigned(part) for part in (self.real, self.imag) if part is not None]
        return found or [_or_zeros(None, self.shape)]


def _or_zeros(part: Part, shape: Shape) -> Term:
    return data(np.zeros(shape)) if part is None else part


def _unsigned(part: Term) -> Term:
    return part.args[0] if part.op is ops.NEG else part


def unless_zero(part: Term) -> Part:
    return None if literal(part) == 0 else part


def negated(part: Part) -> Part:
    if part is None:
        return None
    if part.op is DATA:
        return data(-part.attr.array)  # which keeps a sparse matrix sparse
    return part.args[0] if part.op is ops.NEG else apply(ops.NEG, (part,))


def plus(left: Part, right: Part, shape: Shape) -> Part:
    if left is None or right is None:
        only = right if left is None else left
        return None if only is None else ops.broadcast(only, shape)
    if right.op is ops.NEG:
        return apply(ops.SUB, (left, right.args[0]))
    return apply(ops.ADD, (left, right))


def minus(left: Part, right: Part, shape: Shape) -> Part:
    if left is None or right is None or right.op is ops.NEG:
        return plus(left, negated(right), shape)
    return apply(ops.SUB, (left, right))


def times(op: Operator, left: Part, right: Part) -> Part:
    """A product or a quotient. Signs move outward, so that conjugates can be recognised."""
    if left is None or right is None:
        return None
    if op is ops.MUL and not left.shape and literal(left) == 1:
        return right
    found = apply(op, (_unsigned(left), _unsigned(right)))
    return negated(found) if (left.op is ops.NEG) != (right.op is ops.NEG) else found


def mapped(call: Term, part: Part) -> Part:
    """A linear call of one argument, on one part of that."""
    if part is None:
        return None
    if part.op is ops.NEG:
        return negated(mapped(call, part.args[0]))
    if call.op is ops.TAKE:
        return ops.take(part, call.attr.array)
    if call.op is ops.RESHAPE:
        return ops.reshape(part, call.shape)
    return apply(call.op, (part,), call.attr)


def conjugate(z: Parts) -> Parts:
    return Parts(z.real, negated(z.imag), z.shape)


def product(op: Operator, a: Parts, b: Parts, shape: Shape) -> Parts:
    return Parts(
        minus(times(op, a.real, b.real), times(op, a.imag, b.imag), shape),
        plus(times(op, a.real, b.imag), times(op, a.imag, b.real), shape),
        shape,
    )


def quotient(a: Parts, b: Parts, shape: Shape) -> Parts:
    if b.imag is None:
        divisor = b.filled()[0]
    elif b.real is None:
        a, divisor = Parts(a.imag, negated(a.real), a.shape), b.imag
    else:
        a = product(ops.MUL, a, conjugate(b), shape)
        divisor = apply(ops.ADD, tuple(apply(ops.MUL, (part, part)) for part in b.present()))
    if a.real is None and a.imag is None:  # the division stays, for the sake of its domain
        a = Parts(a.filled()[0], None, a.shape)
    return Parts(times(ops.DIV, a.real, divisor), times(ops.DIV, a.imag, divisor), shape)


def stacked(parts: list[Term] | tuple[Term, ...], shape: Shape) -> Term:
    """Along a new first axis."""
    return ops.concatenate([ops.reshape(ops.broadcast(p, shape), (1, *shape)) for p in parts], 0)


def embedded(matrix: Parts) -> Term:
    """`[[A, -B], [B, A]]` for `A + iB`. It has each eigenvalue and singular value twice."""
    given = matrix.real, matrix.imag
    if all(part is None or part.op is DATA for part in given) and any(
        part is not None and sp.issparse(part.attr.array) for part in given
    ):
        A, B = (sp.csr_array(matrix.shape if p is None else p.attr.array) for p in given)
        return data(sp.block_array([[A, -B], [B, A]], format="csr"))
    A, B = matrix.filled()
    upper = ops.concatenate([A, _or_zeros(negated(matrix.imag), matrix.shape)], -1)
    return ops.concatenate([upper, ops.concatenate([B, A], -1)], -2)
