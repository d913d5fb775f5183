"""A matrix term read as a sum of products, and such readings built into terms again."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction
from functools import reduce
from typing import NamedTuple

import numpy as np

from ....rules.atoms.inverses import inverse
from ....rules.atoms.powers import abs_power
from ....rules.atoms.quadratic import square
from ....terms import operators as ops
from ....terms.expressions.expression import Expression
from ....terms.operations.matrices import diag
from ....terms.rational import Rational, rational_of
from ....terms.table import Array, Shape
from ....terms.term import Term, apply, data, literal

Sum = dict[Term, Fraction]
_MINUS_ONE = data(-1.0)


class Product(NamedTuple):
    """`prod(scalars) / prod(divisors) * factors[0] @ factors[1] @ ...`. Each factor is 2-D."""

    factors: tuple[Term, ...]
    scalars: tuple[Term, ...] = ()
    divisors: tuple[Term, ...] = ()

    def times(self, other: "Product") -> "Product":
        return Product(*(own + others for own, others in zip(self, other, strict=True)))

    def transposed(self) -> "Product":
        return self._replace(factors=tuple(map(_transposed, self.factors[::-1])))

    def scaling(self, term: Term) -> Term:
        for scalar in self.scalars:
            term = scaled(term, Fraction(-1)) if scalar is _MINUS_ONE else _times(scalar, term)
        return reduce(lambda above, below: apply(ops.DIV, (above, below)), self.divisors, term)


def _transposed(factor: Term) -> Term:
    if factor.op is inverse:
        return apply(inverse, (ops.transpose(factor.args[0]),))
    return ops.transpose(factor)


def _times(scalar: Term, term: Term) -> Term:
    return scalar if term is ops.ONE else apply(ops.MUL, (scalar, term))


def _number(term: Term) -> Fraction | None:
    value = rational_of(term) if term.size == 1 else None
    return None if value is None else value.value


def root_of(scalar: Term) -> Term | None:
    """The `t` of `t**2`."""
    op, args = scalar.op, scalar.args
    is_power = op in (ops.POW, abs_power) and literal(args[1]) == 2
    return args[0] if is_power or op is square or (op is ops.MUL and args[0] is args[1]) else None


def summands(term: Term) -> Sum:
    """Terms of the same shape, with rational weights. Those that cancel have the weight 0."""
    found: Sum = defaultdict(Fraction)
    pending = [(term, Fraction(1))]
    while pending:
        part, weight = pending.pop()
        op, args = part.op, part.args
        if op in (ops.ADD, ops.SUB):
            pending += [(args[1], weight if op is ops.ADD else -weight), (args[0], weight)]
        elif op is ops.NEG:
            pending.append((args[0], -weight))
        elif op is ops.MUL and (number := _number(args[0])):
            pending.append((args[1], weight * number))
        elif op in (ops.MUL, ops.DIV) and (number := _number(args[1])):
            pending.append((args[0], weight * number if op is ops.MUL else weight / number))
        elif literal(part) != 0:
            found[ops.broadcast(part, term.shape)] += weight
    return dict(found)


def less(left: Sum, right: Sum, weight: Fraction = Fraction(1)) -> Sum:
    """`left - weight * right`, without what cancels."""
    found = {t: left.get(t, Fraction()) - weight * right.get(t, 0) for t in {**left, **right}}
    return {term: own for term, own in found.items() if own}


def scaled(term: Term, weight: Fraction) -> Term:
    if abs(weight) == 1:
        return term if weight > 0 else apply(ops.NEG, (term,))
    return _times(Rational(weight).term, term)


def added(terms: Iterable[Term], shape: Shape) -> Term:
    listed = list(terms)
    return ops.balanced(ops.ADD, listed) if listed else data(np.zeros(shape))


def total(parts: Mapping[Term, Fraction], shape: Shape) -> Term:
    return added((scaled(term, weight) for term, weight in parts.items()), shape)


def is_transpose(term: Term) -> bool:
    if term.op is not ops.TAKE or term.ndim != 2 or term.args[0].shape != term.shape[::-1]:
        return False
    return np.array_equal(term.attr.array, ops.positions(term.args[0].shape).T)


def product_of(term: Term, as_row: bool = False) -> Product:
    """Of a term of at most two dimensions. A vector is a column, unless it is read as a row."""
    op, args = term.op, term.args
    if op is ops.NEG:
        return product_of(args[0], as_row).times(Product((), (_MINUS_ONE,)))
    if op is ops.DIV and args[1].size == 1 and args[0].shape == term.shape:
        return product_of(args[0], as_row).times(Product((), (), (ops.reshape(args[1], ()),)))
    if op is ops.MUL and (found := _of_entrywise_product(term, as_row)):
        return found
    if is_transpose(term):
        return product_of(args[0]).transposed()
    if op is ops.RESHAPE and _is_vector(term) and _is_vector(args[0]):
        is_row = as_row if term.ndim == 1 else term.shape[0] == 1
        found = product_of(args[0], is_row)
        return (
            found.transposed() if args[0].ndim == 2 and is_row != (args[0].shape[0] == 1) else found
        )
    if op is ops.MATMUL and max(args[0].ndim, args[1].ndim) <= 2:
        found = product_of(args[0], as_row=True).times(product_of(args[1]))
        is_turned = term.ndim == 1 and as_row != (args[0].ndim == 1)
        return found.transposed() if is_turned else found
    if term.ndim == 2:
        return Product((term,))
    return Product((ops.reshape(term, (1, term.size) if as_row else (term.size, 1)),))


def _is_vector(term: Term) -> bool:
    return term.ndim <= 2 and 1 < term.size == max(term.shape)


def _of_entrywise_product(term: Term, as_row: bool) -> Product | None:
    for small, large in (term.args, term.args[::-1]):
        if small.size == 1 and large.shape == term.shape and (small.fixed or large.size > 1):
            scalar = ops.reshape(small, ())
            own = Product((), (scalar,))
            if scalar.op is ops.DIV:
                own = Product((), scalar.args[:1], scalar.args[1:])
            return product_of(large, as_row).times(own)
        if term.ndim != 2 or 1 in term.shape:
            continue
        column, rows = (term.shape[0], 1), ((1, term.shape[1]), term.shape[1:])
        if small.shape == column and large.shape in rows:
            return product_of(small).times(product_of(large, as_row=True))
        if large.shape == term.shape and large.fixed and small.shape in (column, *rows):
            weights = diagonal_matrix(small)
            return Product((weights, large) if small.shape == column else (large, weights))
    return None


def chained(factors: Sequence[Term], side: int) -> Term:
    """Their product, which is the identity of this side if there are none."""
    if not factors:
        return identity(side)
    return reduce(lambda left, right: apply(ops.MATMUL, (left, right)), factors)


def identity(side: int) -> Term:
    return data(np.eye(side))


def diagonal_matrix(entries: Term) -> Term:
    return diag(Expression(entries)).term


def diagonal_of(matrix: Term) -> Term:
    return entries_of(matrix, ops.positions(matrix.shape).diagonal())


def entries_of(term: Term, chosen: Array) -> Term:
    """`take`, moved inward where that drops no domain, so that rules can read the entries."""
    op, args = term.op, term.args
    if op is ops.TAKE:
        return entries_of(args[0], term.attr.array.ravel()[chosen])
    if op is ops.JOIN and args[1].fixed and np.all(chosen < args[0].size):
        return entries_of(args[0], chosen)
    is_entrywise = op in (ops.ADD, ops.SUB, ops.NEG) or (op in (ops.MUL, ops.DIV) and term.linear)
    if is_entrywise and term.shape and not term.fixed:
        return apply(op, tuple(_spread_entries(arg, term.shape, chosen) for arg in args))
    return ops.take(term, chosen)


def _spread_entries(arg: Term, shape: Shape, chosen: Array) -> Term:
    if not arg.shape:
        return arg
    return entries_of(arg, np.broadcast_to(ops.positions(arg.shape), shape).ravel()[chosen])


def blocks(rows: Sequence[Sequence[Term]]) -> Term:
    return ops.concatenate([ops.concatenate(row, 1) for row in rows], 0)


def block_diagonal(matrices: Sequence[Term]) -> Term:
    def block(row: int, column: int) -> Term:
        shape = matrices[row].shape[0], matrices[column].shape[1]
        return matrices[row] if row == column else data(np.zeros(shape))

    at = range(len(matrices))
    return blocks([[block(row, column) for column in at] for row in at])
