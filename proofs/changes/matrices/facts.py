"""Which matrices are symmetric, and which semidefinite, at every feasible point of a model.

Attributes, affine constraints and the domains of calls on affine matrices supply facts, and the
change leaves all of those in force. A curved matrix inequality supplies facts only once it has been
made affine without them. So no constraint is weakened by a fact that it supplies.
"""

from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from ....rules.atoms.inverses import inverse
from ....rules.atoms.matrix import fraction, log_det, tr_inv
from ....rules.atoms.quad_form import has_factor
from ....rules.declaring.cones import SEMIDEFINITE
from ....rules.matrices.definiteness import is_proved_semidefinite
from ....rules.matrices.semidefinite import NEGLIGIBLE, TOLERANCE
from ....terms import operators as ops
from ....terms.rational import simplified
from ....terms.table import Array, dense
from ....terms.term import (
    DATA,
    PARAMETER,
    VARIABLE,
    Term,
    is_known,
    make,
    rounded_value,
    walk,
)
from ...format.model import Reading
from ..splitting.parts import Parts, embedded
from .algebra import (
    Product,
    Sum,
    chained,
    diagonal_of,
    is_transpose,
    less,
    product_of,
    root_of,
    summands,
    total,
)
from .labels import Labels

_LONGEST_CHAIN = 3  # of constraints, as in X >> Y, Y >> Z, Z >> 0


class Facts:
    """`forgiven` gathers the matrices of which a fact holds only up to rounding in the data."""

    def __init__(self, reading: Reading) -> None:
        self._ranges, roots = reading.ranges, reading.model.roots
        affine = [c for c in reading.model.constraints if c.linear and not c.fixed]
        calls = [t for t in walk(roots, stop=lambda t: t.linear) if not t.linear]
        defined = [c.args[-1] for c in calls if c.op in (log_det, tr_inv, fraction)]
        defined = [matrix for matrix in defined if matrix.linear]
        symmetric = {*defined, *(v for c in affine for v in _made_symmetric(c))}
        self.labels = Labels(symmetric)
        self._forgiving_labels = Labels(symmetric, forgiving=True)
        self._symmetric = symmetric
        stated = [c.args[0] for c in affine if c.op is SEMIDEFINITE and not c.shape]
        stated += [_embedded_again(v) for v in reading.variables if _may_embed(v)]
        self._stated: dict[Term, Sum] = {}
        self._found: dict[tuple[Term, int, int], list[Term] | None] = {}
        self.forgiven: list[Term] = []
        self.add_semidefinite([*stated, *defined])

    def add_semidefinite(self, matrices: Sequence[Term]) -> None:
        """Their symmetric parts are so at every feasible point."""
        self._stated |= {matrix: less(summands(matrix), {}) for matrix in matrices}
        self._found.clear()

    def is_positive_constant(self, scalar: Term) -> bool:
        return scalar.fixed and not scalar.shape and self._ranges.shows("positive", scalar)

    def sign_of_scalars(self, scalars: Sequence[Term]) -> int:
        """1 if their product is never negative, -1 if it is never positive, and 0 if unknown."""
        sign = 1
        for scalar in scalars:
            is_square = root_of(scalar) is not None
            if not (is_square or (scalar.linear and self._ranges.shows("nonneg", scalar))):
                sign *= -1 if scalar.linear and self._ranges.shows("nonpos", scalar) else 0
        return sign

    def is_symmetric(self, matrix: Term) -> bool:
        if matrix in self._symmetric or self.labels.are_mirrored(matrix, matrix):
            return True
        if self._forgiving_labels.are_mirrored(matrix, matrix):
            self.forgiven.append(matrix)
            return True
        return False

    def sign(self, matrix: Term) -> int:
        """1 or -1 for a matrix that is symmetric, and positive or negative semidefinite; or 0."""
        for sign in (1, -1):
            forgiven = self._of_term(matrix, sign, _LONGEST_CHAIN)
            if forgiven is not None and (self.is_symmetric(matrix) or self._is_nearly_so(matrix)):
                self.forgiven += forgiven
                return sign
        return 0

    def _is_nearly_so(self, matrix: Term) -> bool:
        """For a constant that is a product of data, which is symmetric only once multiplied out."""
        if not is_known(matrix):
            return False
        array = dense(rounded_value(matrix))
        roots = np.sqrt(np.abs(array.diagonal()))
        if not np.all(np.abs(array - array.T) <= TOLERANCE * np.outer(roots, roots)):
            return False
        self.forgiven.append(matrix)
        return True

    def peeled(self, factors: Sequence[Term]) -> tuple[Sequence[Term], Sequence[Term]]:
        """`W` and `B`, as factors, such that the product is `B.T @ W @ B` and `B` is affine."""
        count = 0
        while 2 * count + 1 < len(factors):
            left, right = factors[count], factors[-1 - count]
            if not (left.linear and right.linear and self.labels.are_mirrored(left, right)):
                break
            count += 1
        return factors[count : len(factors) - count], factors[len(factors) - count :]

    def spanning_rows(self, matrix: Term) -> Array:
        """Of a constant semidefinite `W`: rows `J` such that `W = W[J].T @ inv(W[J, J]) @ W[J]`."""
        if not is_known(matrix):
            return np.arange(matrix.shape[0])
        rest = dense(rounded_value(matrix))
        sizes, rows = np.abs(rest.diagonal()), []
        while True:
            shares = rest.diagonal() / np.where(sizes > 0, sizes, np.inf)
            row = int(shares.argmax())
            if not shares[row] > NEGLIGIBLE:
                break
            rows.append(row)
            rest = rest - np.outer(rest[:, row] / rest[row, row], rest[row])
        if len(rows) < np.count_nonzero(sizes):
            self.forgiven.append(matrix)
        return np.sort(np.array(rows, dtype=int))

    # Each of these shows `sign * x @ matrix @ x >= 0` for all x, and gives what it had to forgive;
    # or it gives None. `depth` is how many more constraints it may use.

    def _of_term(self, matrix: Term, sign: int, depth: int) -> list[Term] | None:
        key = matrix, sign, depth
        if key not in self._found:
            parts = less({}, summands(matrix), Fraction(-sign))
            self._found[key] = self._of_sum(parts, depth)
        return self._found[key]

    def _of_sum(self, parts: Sum, depth: int) -> list[Term] | None:
        known = {term: weight for term, weight in parts.items() if is_known(term)}
        forgiven = self._of_each(known, 0) if len(known) < 2 else self._of_constants(known)
        if forgiven is not None:
            others = self._of_each(less(parts, known), depth)
            if others is not None:
                return forgiven + others
        for stated in self._stated.values() if depth else ():
            shared = next((term for term in stated if term in parts and not term.fixed), None)
            if shared is not None and (weight := parts[shared] / stated[shared]) > 0:
                forgiven = self._of_sum(less(parts, stated, weight), depth - 1)
                if forgiven is not None:
                    return forgiven
        return None

    def _of_constants(self, parts: Sum) -> list[Term] | None:
        apart = self._of_each(parts, 0)
        return _of_data(total(parts, next(iter(parts)).shape), 1) if apart is None else apart

    def _of_each(self, parts: Sum, depth: int) -> list[Term] | None:
        forgiven: list[Term] = []
        for term, weight in parts.items():
            sign = 1 if weight > 0 else -1
            own = self._by_form(term, sign, depth)
            if own is None and is_known(term):
                own = _of_data(term, sign)
            if own is None and len(parts) > 1:
                own = self._of_term(term, sign, depth)
            if own is None:
                return None
            forgiven += own
        return forgiven

    def _by_form(self, matrix: Term, sign: int, depth: int) -> list[Term] | None:
        if matrix.op is DATA:
            return None
        if matrix.op in (VARIABLE, PARAMETER):
            if matrix.attr.structure == ("PSD" if sign > 0 else "NSD"):
                return [matrix] if matrix.fixed else []
        elif matrix.op is inverse or is_transpose(matrix) or _is_principal(matrix):
            return self._of_term(matrix.args[0], sign, depth)
        elif (product := product_of(matrix)).factors != (matrix,):
            return self._of_product(product, sign, depth)
        elif matrix.op is ops.SUM and matrix.linear and matrix.attr == (0,):
            (stack,) = matrix.args
            layers = (_layer(stack, at) for at in range(stack.shape[0]))
            return self._of_each(dict.fromkeys(layers, Fraction(sign)), depth)
        if sign > 0 and matrix.linear and any(self._is_block(matrix, s) for s in self._stated):
            return []
        is_diagonal = matrix.linear and self.labels.is_diagonal(matrix)
        wanted = "nonneg" if sign > 0 else "nonpos"
        return [] if is_diagonal and self._ranges.shows(wanted, diagonal_of(matrix)) else None

    def _is_block(self, matrix: Term, whole: Term) -> bool:
        """Whether it is a principal submatrix of the other."""
        if whole.op not in ops.LAYOUTS or whole.size < matrix.size:
            return False
        inner, outer = self.labels.of(matrix), self.labels.of(whole)
        rows = np.argmax(inner.diagonal()[:, None] == outer.diagonal(), axis=1)
        return np.array_equal(outer[np.ix_(rows, rows)], inner)

    def _of_product(self, product: Product, sign: int, depth: int) -> list[Term] | None:
        sign *= self.sign_of_scalars(product.scalars + product.divisors)
        middle, _ = self.peeled(product.factors)
        if not sign or not middle:
            return [] if sign > 0 else None
        if len(middle) == 1:
            return self._of_term(middle[0], sign, depth)
        return _of_data(chained(middle, 0), sign) if all(map(is_known, middle)) else None


def _of_data(constant: Term, sign: int) -> list[Term] | None:
    exact = simplified(constant)
    array = sign * dense(rounded_value(exact))
    if not has_factor(array):
        return None
    return [] if exact.op is DATA and is_proved_semidefinite(array) else [constant]


def is_proved_definite(constant: Term) -> bool:
    """Whether it is symmetric and positive definite, with nothing forgiven."""
    exact = simplified(constant)
    array = dense(rounded_value(exact))
    if exact.op is not DATA or not np.array_equal(array, array.T):
        return False
    smaller = array - np.diag(array.diagonal() * TOLERANCE)
    return bool(np.all(smaller.diagonal() < array.diagonal())) and is_proved_semidefinite(smaller)


def _layer(stack: Term, at: int) -> Term:
    """One matrix of a stack, with a weight that is the same throughout it as a scalar."""
    for weights, matrices in (stack.args, stack.args[::-1]) if stack.op is ops.MUL else ():
        if weights.shape == (stack.shape[0], 1, 1) and matrices.shape == stack.shape:
            return make(ops.MUL, (ops.take(weights, np.array(at)), _layer(matrices, at)))
    return ops.take(stack, ops.positions(stack.shape)[at])


def _may_embed(variable: Term) -> bool:
    return bool(variable.attr.structure == "PSD" and variable.shape[0] % 2 == 0)


def _embedded_again(W: Term) -> Term:
    """`W + J @ W @ J.T`, which is how a semidefinite complex variable is embedded."""
    side = W.shape[0] // 2
    at = ops.positions(W.shape).reshape(2, side, 2, side)
    W11, W12, W21, W22 = (ops.take(W, at[i, :, j]) for i in (0, 1) for j in (0, 1))
    return embedded(Parts(make(ops.ADD, (W11, W22)), make(ops.SUB, (W21, W12)), (side, side)))


def _is_principal(matrix: Term) -> bool:
    """Whether it takes the same rows as columns of a square matrix."""
    source = matrix.args[0] if matrix.op is ops.TAKE else None
    if source is None or source.ndim != 2 or source.shape[0] != source.shape[1]:
        return False
    rows, columns = np.divmod(matrix.attr.array, source.shape[0])
    return bool(np.all(rows == rows[:, :1]) and np.array_equal(rows.T, columns))


def _made_symmetric(constraint: Term) -> list[Term]:
    """The `X` of `X == X.T`, or of `X - X.T == 0`."""
    if constraint.op is not ops.EQ or constraint.ndim != 2:
        return []
    parts = summands(ops.excess(constraint))
    if len(parts) != 2 or sum(parts.values(), Fraction()) != 0 or not all(parts.values()):
        return []
    return [t.args[0] for t in parts if is_transpose(t) and t.args[0] in parts]
