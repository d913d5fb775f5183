"""A matrix that is concave in the semidefinite order, read as a Schur complement."""

from fractions import Fraction
from typing import NamedTuple

import numpy as np

from ....rules.atoms.inverses import inverse
from ....rules.atoms.quadratic import sqrt
from ....terms import operators as ops
from ....terms.term import Term, apply, data, substitute
from .algebra import (
    Product,
    added,
    block_diagonal,
    blocks,
    chained,
    identity,
    product_of,
    root_of,
    scaled,
    summands,
)
from .blocks import diagonal_blocks
from .facts import Facts

_MOST_PRODUCTS = 1000


class Complement(NamedTuple):
    """`A - B.T @ inv(C) @ B`. All three are affine, and `C` is symmetric and semidefinite."""

    A: Term
    B: Term
    C: Term

    def whole(self) -> Term:
        return blocks([[self.A, ops.transpose(self.B)], [self.B, self.C]])


def expanded(matrix: Term, by_blocks: bool = False) -> list[Product]:
    """As a sum of products. Sums that are affine stay whole."""
    product = product_of(matrix)
    found = [product._replace(factors=())]
    for factor in product.factors:
        choices = [Product((factor,))]
        if not factor.linear and (parts := summands(factor)) != {factor: 1}:
            choices = [
                _weighted(own, weight)
                for part, weight in parts.items()
                for own in expanded(part, by_blocks)
            ]
        elif by_blocks and not factor.linear and factor.op in ops.LAYOUTS:
            choices = _by_blocks(factor) or choices
        if len(choices) > 1 and len(found) * len(choices) > _MOST_PRODUCTS:
            return [product]
        found = [start.times(choice) for start in found for choice in choices]
    return found


def _weighted(product: Product, weight: Fraction) -> Product:
    return product.times(Product((), (scaled(ops.ONE, weight),) if weight != 1 else ()))


def _by_blocks(matrix: Term) -> list[Product] | None:
    """Its affine entries, and `E @ S @ E.T` for each curved block `S` on its diagonal."""
    if (found := diagonal_blocks(matrix)) is None:
        return None
    zeros = {block: data(np.zeros(block.shape)) for block, _ in found}
    products = [Product(tuple(substitute([matrix], zeros)))]
    for block, rows in found:
        E = np.eye(matrix.shape[0])[:, rows]
        for part, weight in summands(block).items():
            if (own := _of_block(part)) is None:
                return None
            placed = (Product((data(E),)).times(p).times(Product((data(E.T),))) for p in own)
            products += [_weighted(product, weight) for product in placed]
    return products


def _of_block(part: Term) -> list[Product] | None:
    if part.size == 1 and (root := root_of(part)) is not None:
        return [Product((ops.reshape(root, (1, 1)),) * 2)]
    if part.ndim != 2 and not part.linear:
        is_whole = product_of(part).factors == (ops.reshape(part, (1, 1)),)
        if is_whole or part.ndim > 2:
            return None
    return expanded(part, by_blocks=True)


def as_complement(matrix: Term, facts: Facts) -> Complement | None:
    affine, pairs = [], []
    for product in expanded(matrix, by_blocks=True):
        term = product.scaling(chained(product.factors, 0))
        if term.linear:
            affine.append(term)
        elif pair := _subtracted(product, facts):
            pairs.append(pair)
        else:
            return None
    return Complement(added(affine, matrix.shape), *_stacked(pairs)) if pairs else None


def by_woodbury(matrix: Term, facts: Facts) -> Term | None:
    """`inv(inv(X) + B.T @ inv(C) @ B)` is `X - X @ B.T @ inv(C + B @ X @ B.T) @ B @ X`."""
    parts = summands(matrix)
    first = next((t for t in parts if t.op is inverse and not t.fixed and parts[t] == 1), None)
    if first is None or not (X := first.args[0]).linear:
        return None
    del parts[first]
    if not parts:
        return X
    products = [p for t, weight in parts.items() for p in expanded(scaled(t, -weight))]
    pairs = [pair for product in products if (pair := _subtracted(product, facts))]
    if len(pairs) < len(products) or not all(B.fixed for B, _ in pairs) or facts.sign(X) <= 0:
        return None
    B, C = _stacked(pairs)
    inner = apply(ops.ADD, (C, chained([B, X, ops.transpose(B)], 0)))
    return apply(ops.SUB, (X, chained([X, ops.transpose(B), apply(inverse, (inner,)), B, X], 0)))


def _stacked(pairs: list[tuple[Term, Term]]) -> tuple[Term, Term]:
    if len(pairs) == 1:
        return pairs[0]
    return ops.concatenate([B for B, _ in pairs], 0), block_diagonal([C for _, C in pairs])


def _subtracted(product: Product, facts: Facts) -> tuple[Term, Term] | None:
    """`B` and `C`, such that the product is `-B.T @ inv(C) @ B`."""
    middle, outer = facts.peeled(product.factors)
    B = chained(outer, product.factors[-1].shape[1])
    sign = facts.sign_of_scalars(product.scalars + product.divisors)
    if len(middle) == 1 and middle[0].op is inverse and middle[0].args[0].linear:
        own = facts.sign(middle[0].args[0])
        C = scaled(middle[0].args[0], Fraction(own or 1))
    elif not middle:
        own, C = 1, identity(B.shape[0])
    elif all(factor.fixed for factor in middle):
        W = chained(middle, 0)
        own = facts.sign(W)
        W = scaled(W, Fraction(own or 1))
        if not own or not (rows := facts.spanning_rows(W)).size:
            return None
        at = ops.positions(W.shape)
        B, C = chained([ops.take(W, at[rows]), B], 0), ops.take(W, at[np.ix_(rows, rows)])
    else:
        return None
    if sign * own != -1:
        return None
    for scalar in product.scalars:
        size = scaled(scalar, Fraction(facts.sign_of_scalars([scalar])))
        if (root := root_of(scalar)) is not None:
            B = apply(ops.MUL, (root, B))
        elif size is not ops.ONE:
            B = apply(ops.MUL, (apply(sqrt, (size,)), B))
    for divisor in product.divisors:
        C = apply(ops.MUL, (scaled(divisor, Fraction(facts.sign_of_scalars([divisor]))), C))
    return (B, C) if B.linear and C.linear else None
