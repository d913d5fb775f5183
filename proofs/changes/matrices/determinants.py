"""Determinants of semidefinite matrices, their powers and logarithms, and differences of those."""

from fractions import Fraction

import numpy as np

from ....rules.atoms import powers
from ....rules.atoms.exponential import exp, log
from ....rules.atoms.inverses import det_root, determinant, inverse, schur_log_det
from ....rules.atoms.matrix import log_det
from ....terms import operators as ops
from ....terms.expressions.expression import Expression
from ....terms.rational import as_fraction
from ....terms.term import Term, apply, is_known, literal
from ..log_space.monomials import FIXED_POWERS, POWERS
from .algebra import (
    Sum,
    added,
    chained,
    diagonal_of,
    identity,
    less,
    product_of,
    scaled,
    summands,
    total,
)
from .facts import Facts
from .schur import as_complement, expanded

MONOMIALS = (*FIXED_POWERS, *POWERS, ops.DIV)


def of_determinant(call: Term, facts: Facts) -> Term | None:
    (matrix,) = call.args
    if (exponents := _as_determinants(matrix, facts)) is not None:
        return _built(_as_roots(exponents))
    if facts.labels.is_diagonal(matrix):
        return powers.prod(Expression(diagonal_of(matrix))).term
    factors, scalars, divisors = product_of(matrix)
    if scalars or divisors or len(factors) < 2 or any(f.shape != matrix.shape for f in factors):
        return None
    found = [own for factor in factors if (own := _of_factor(factor, facts)) is not None]
    return ops.balanced(ops.MUL, found) if len(found) == len(factors) else None


def _of_factor(factor: Term, facts: Facts) -> Term | None:
    if not factor.fixed:
        return of_determinant(apply(determinant, (factor,)), facts)
    if factor.op is inverse:  # ranges can tell the sign of this
        return apply(ops.DIV, (ops.ONE, apply(determinant, factor.args)))
    return apply(determinant, (factor,))


def _as_roots(exponents: Sum, share: Fraction = Fraction(1)) -> Sum:
    return {apply(det_root, (m,)): share * own * m.shape[0] for m, own in exponents.items()}


def of_hermitian_det(call: Term, facts: Facts) -> Term | None:
    """The embedding of a Hermitian matrix has each of its eigenvalues twice."""
    (matrix,) = call.args
    exponents = _as_determinants(matrix, facts) if _is_embedding(matrix, facts) else None
    if exponents is None or not facts.is_symmetric(matrix):
        return None
    return _built(_as_roots(exponents, Fraction(1, 2)))


def _is_embedding(matrix: Term, facts: Facts) -> bool:
    """Whether it has the form `[[A, -B], [B, A]]`, which sums, products and inverses keep."""
    if any(side % 2 for side in matrix.shape) or matrix.ndim != 2:
        return False
    if matrix.op in (ops.ADD, ops.SUB, ops.NEG, ops.MATMUL, inverse):
        return all(_is_embedding(arg, facts) for arg in matrix.args)
    if matrix.op in (ops.MUL, ops.DIV) and not matrix.args[matrix.op is ops.DIV].shape:
        return _is_embedding(matrix.args[matrix.op is ops.MUL], facts)
    (A, minus_B), (B, D) = (np.hsplit(half, 2) for half in np.vsplit(facts.labels.of(matrix), 2))
    return np.array_equal(A, D) and np.array_equal(B, -minus_B)


def _as_determinants(matrix: Term, facts: Facts) -> Sum | None:
    """Semidefinite matrices and exponents, whose determinants multiply to that of `matrix`."""
    if matrix.op is inverse:
        found = _as_determinants(matrix.args[0], facts)
        return None if found is None else less({}, found)
    if not matrix.linear and (found := _by_sylvester(matrix, facts)):
        return found
    return {matrix: Fraction(1)} if facts.sign(matrix) > 0 else None


def _by_sylvester(matrix: Term, facts: Facts) -> Sum | None:
    """`det(I + A @ inv(X) @ B)` is `det(X + B @ A) / det(X)`."""
    unit = identity(matrix.shape[0])
    products = expanded(matrix)
    others = [p for p in products if p != ((unit,), (), ())]
    if len(products) != 2 or len(others) != 1:
        return None
    factors = others[0].factors
    varying = [at for at, factor in enumerate(factors) if not factor.fixed]
    if len(varying) != 1 or factors[varying[0]].op is not inverse:
        return None
    at, (X,) = varying[0], factors[varying[0]].args
    S = others[0].scaling(chained(factors[at + 1 :] + factors[:at], X.shape[0]))
    if not (X.linear and S.fixed and facts.sign(X) > 0 and facts.sign(S) > 0):
        return None
    return {apply(ops.ADD, (X, S)): Fraction(1), X: Fraction(-1)}


def _as_monomial(term: Term, facts: Facts) -> Sum | None:
    """The exponent of each `det_root` and positive constant in a product of their powers."""
    op, args = term.op, term.args
    if op is det_root or facts.is_positive_constant(term):
        return {} if term is ops.ONE else {term: Fraction(1)}
    if term.shape or op not in (*MONOMIALS, ops.MUL):
        return None
    if (first := _as_monomial(args[0], facts)) is None:
        return None
    if op in (ops.MUL, ops.DIV):
        second = _as_monomial(args[1], facts)
        return None if second is None else less(first, second, Fraction(1 if op is ops.DIV else -1))
    if op in FIXED_POWERS:
        return less({}, first, -FIXED_POWERS[op])
    exponent = literal(args[1])
    return None if exponent is None else less({}, first, -as_fraction(Fraction(exponent)))


def _built(exponents: Sum) -> Term | None:
    if any(as_fraction(Fraction(float(exponent))) != exponent for exponent in exponents.values()):
        return None
    factors = [
        base if exponent == 1 else powers.power(Expression(base), float(exponent)).term
        for base, exponent in exponents.items()
    ]
    return ops.balanced(ops.MUL, factors)


def of_power(call: Term, facts: Facts) -> Term | None:
    if not (exponents := _as_monomial(call, facts)):
        return None
    # A ratio that is infinite where its divisor is singular has the domain of its logarithm.
    roots = sorted((base for base in exponents if not base.fixed), key=exponents.__getitem__)
    if len(roots) == 2 and exponents[roots[0]] < 0 < exponents[roots[1]]:
        small, large = (root.args[0] for root in roots)
        is_plain = small.linear and large.linear and small.shape == large.shape
        if is_plain and _log_ratio(small, large, facts) is not None:
            return apply(exp, (_logarithm(exponents, facts),))
    return _built(exponents)


def of_logarithm(call: Term, facts: Facts) -> Term | None:
    (argument,) = call.args
    if argument.op is exp:
        return argument.args[0]
    exponents = _as_monomial(argument, facts)
    return _logarithm(exponents, facts) if exponents else None


def of_log_det(call: Term, facts: Facts) -> Term | None:
    (matrix,) = call.args
    if facts.labels.is_diagonal(matrix):
        return _log_det(matrix, facts)
    if matrix.linear or not facts.is_symmetric(matrix):
        return None
    if (exponents := _as_determinants(matrix, facts)) is not None:
        return _logarithm(_as_roots(exponents), facts)
    return _log_det(matrix, facts)


def _log_det(matrix: Term, facts: Facts) -> Term:
    if facts.labels.is_diagonal(matrix):
        return ops.total(apply(log, (diagonal_of(matrix),)))
    complement = None if matrix.linear else as_complement(matrix, facts)
    return apply(log_det, (matrix,)) if complement is None else apply(schur_log_det, complement)


def _logarithm(exponents: Sum, facts: Facts) -> Term:
    """Of a monomial."""
    parts = (
        scaled(_log_det(base.args[0], facts), exponent / base.args[0].shape[0])
        if base.op is det_root
        else scaled(apply(log, (base,)), exponent)
        for base, exponent in exponents.items()
    )
    found = added(parts, ())
    paired = of_difference(found, facts)
    return found if paired is None else paired


def of_difference(call: Term, facts: Facts) -> Term | None:
    """A sum in which `log_det(X + S) - log_det(X)` stands, for a constant semidefinite `S`."""
    parts = summands(call)
    calls = [t for t in parts if t.op is log_det and t.args[0].linear and not t.fixed]
    is_changed = False
    for large in calls:
        for small in calls:
            weights = parts.get(large, Fraction()), parts.get(small, Fraction())
            if weights[0] * weights[1] >= 0 or large.args[0].shape != small.args[0].shape:
                continue
            if (ratio := _log_ratio(small.args[0], large.args[0], facts)) is not None:
                shared = min(weights[0], -weights[1], key=abs)
                used = {large: shared, small: -shared, ratio: shared}
                parts = {t: w for t, w in parts.items() if t not in used} | less(
                    {t: w for t, w in parts.items() if t in used}, used
                )
                is_changed = True
    return total(parts, ()) if is_changed else None


def _log_ratio(small: Term, large: Term, facts: Facts) -> Term | None:
    """`log_det(small) - log_det(large)`, with the same domain.

    Where `large - small = B.T @ inv(A) @ B`, the matrix `[[A, B], [B.T, large]]` has the
    determinant `det(A) det(small)`, and also `det(large) det(A - B @ inv(large) @ B.T)`.
    """
    gap = less(summands(large), summands(small))
    if not gap or not all(map(is_known, gap)) or facts.sign(S := total(gap, small.shape)) <= 0:
        return None
    if not (rows := facts.spanning_rows(S)).size:
        return None
    at = ops.positions(S.shape)
    A, columns = ops.take(S, at[np.ix_(rows, rows)]), ops.take(S, at[:, rows])
    return apply(ops.SUB, (apply(schur_log_det, (A, columns, large)), apply(log_det, (A,))))
