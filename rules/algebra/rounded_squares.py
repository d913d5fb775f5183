"""A large quadratic in double precision, with a bound on the error of each coefficient."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from ...terms import operators as ops
from ...terms.evaluation.layout import Layout, is_unknown
from ...terms.rational import NotCarried
from ...terms.table import Array
from ...terms.term import DATA, Term, apply, data, literal, make, substitute, walk
from ..matrices.semidefinite import TOLERANCE, factor, is_close
from ..ranges.analysis import Ranges
from ..rewrites.forgiveness import NOTICEABLE
from .polynomial import Quadratic, bilinear, products_in, quadratic_of

_EPS = float(np.finfo(float).eps)
_MAY_UNDERFLOW, _SMALLEST_SIZE = 1e-30, 1e-250
# A completed square that is rounded is within this fraction of its true value, at every point.
COMPLETION_ERROR = 1e-5
_HARMLESS_OFFSET = 1e6


def _constant_size(constant: Term) -> Array:
    """So large that one rounding of it covers the error in computing the constant."""
    bounds = Ranges([]).interval(constant).spread(constant.shape)
    size = np.maximum(-bounds.lower, bounds.upper) + (bounds.upper - bounds.lower) / _EPS
    if not np.isfinite(size).all():
        raise NotCarried("a constant has no bound on its error")
    return size


def _without_signs(root: Term, size_of: Callable[[Array], Array]) -> Term:
    """The term with every coefficient made positive, so that nothing in it cancels."""
    products, new = set(products_in(root)), {}

    def is_arithmetic(term: Term) -> bool:
        return term.op in ops.ARITHMETIC and term.op is not ops.POW and not is_unknown(term)

    for term in walk([root], stop=lambda t: not is_arithmetic(t)):
        if term.op is DATA:
            new[term] = data(size_of(term.attr.array))
        elif term in products:
            left, right, multiply = bilinear(term)
            new[term] = multiply(_without_signs(left, size_of), _without_signs(right, size_of))
        elif not is_arithmetic(term):
            new[term] = data(size_of(_constant_size(term))) if term.fixed else term
        elif term.op is ops.NEG:
            new[term] = new[term.args[0]]
        elif term.op is ops.DIV:
            inverse = _constant_size(make(ops.DIV, (ops.ONE, term.args[1])))
            new[term] = make(ops.MUL, (new[term.args[0]], data(size_of(inverse))))
        else:
            op = ops.ADD if term.op is ops.SUB else term.op
            new[term] = make(op, tuple(new[arg] for arg in term.args), term.attr)
    return new[root]


def _has_tiny_data(term: Term) -> bool:
    arrays = (part.attr.array for part in walk([term]) if part.op is DATA)
    sizes = (np.abs(array.data if sp.issparse(array) else array) for array in arrays)
    return any(np.any((s > 0) & ((s < _MAY_UNDERFLOW) | (s > 1 / _MAY_UNDERFLOW))) for s in sizes)


def _relative_error(term: Term, unsigned: Quadratic) -> float:
    """From a bound on the number of operations in a row that lead to any one coefficient."""
    operations = unsigned.left.shape[0] + sum(
        4 + part.size + (part.args[0].shape[-1] if part.op is ops.MATMUL else 0)
        for part in walk([term])
        if part.op is not DATA
    )
    return float(2 * operations * _EPS)


class Rounded:
    """A term's matrix in the variables, or with `affine` in the variables and a 1.

    Row `k` belongs to the entry and column that `keys[k]` stands for; see `Quadratic`. Each entry
    of `matrix` is within that of `errors` of its true value.
    """

    def __init__(self, term: Term, layout: Layout, affine: bool) -> None:
        self.term, self.layout, self._affine = term, layout, affine
        self._found = quadratic_of(term, layout)
        self._unsigned = _without_signs(term, abs)  # in it, a constant such as exp(-800) is data
        unsigned = quadratic_of(self._unsigned, layout)
        self.keys = np.union1d(self._form(unsigned)[0], self._form(self._found)[0])
        self.matrix = self._on_keys(self._found)
        self.errors = _relative_error(term, unsigned) * self._on_keys(unsigned)
        self._is_one = self.keys % (layout.width + 1) == layout.width
        self.sizes = np.abs(self.matrix.diagonal()) + 2 * self.errors.diagonal() / TOLERANCE
        if not np.isfinite(self.errors.data).all() or self._underflows():
            raise NotCarried("a coefficient overflows or underflows")
        if not is_close(self.errors, sp.csr_array(self.errors.shape), self.sizes):
            raise NotCarried("a coefficient is lost in rounding")

    def _form(self, found: Quadratic) -> tuple[Array, sp.coo_array]:
        return found.homogeneous if self._affine else found.pure

    def _on_keys(self, found: Quadratic) -> sp.csr_array:
        keys, matrix = self._form(found)
        at: Array = np.searchsorted(self.keys, keys)
        if not np.isin(keys, self.keys).all():
            raise NotCarried("a quadratic has a variable that it should not have")
        places = at[matrix.row], at[matrix.col]
        return sp.csr_array((matrix.data, places), shape=(self.keys.size,) * 2)

    def _underflows(self) -> bool:
        if not _has_tiny_data(self._unsigned):
            return False
        pattern = _without_signs(self.term, lambda array: (array != 0).astype(float))
        used = self._on_keys(quadratic_of(pattern, self.layout)).sum(axis=1) > 0
        return bool(np.any(used & (self.sizes < _SMALLEST_SIZE)))

    @property
    def has_cancelled_diagonal(self) -> bool:
        return bool(np.any(self.errors.diagonal() > NOTICEABLE * np.abs(self.matrix.diagonal())))

    def matrix_of(self, squares: Term) -> sp.csr_array:
        return self._on_keys(quadratic_of(squares, self.layout))

    def centre(self) -> Array | None:
        """A point at which the products' factors are small, if at the origin they are huge."""
        from scipy.sparse.linalg import lsqr

        left, right = sp.csr_array(self._found.left), sp.csr_array(self._found.right)

        def offset(point: Array) -> float:
            return float(
                np.abs(left @ np.append(point, 1.0)) @ np.abs(right @ np.append(point, 1.0))
            )

        at_origin = offset(np.zeros(self.layout.width))
        if not at_origin > _HARMLESS_OFFSET:
            return None
        rows = sp.vstack([left, right], format="csr")
        slopes = abs(rows[:, :-1]).sum(axis=1)
        rows = sp.diags_array(np.divide(1, slopes, where=slopes > 0, out=0 * slopes)) @ rows
        point = lsqr(rows[:, :-1], -rows[:, -1:].toarray().ravel(), atol=0, btol=0, iter_lim=100)[0]
        return point if offset(point) < at_origin / 2 else None

    @cached_property
    def _blocks(self) -> Array:
        from scipy.sparse.csgraph import connected_components

        return connected_components(self.errors > 0, directed=False)[1]

    def _is_definite(self, sign: int, rows: Array, margin: float) -> bool:
        """Whether the least eigenvalue of some blocks, scaled by their sizes, is above a margin."""
        if not rows.any():
            return True
        sizes = self.sizes[rows]
        margin += 2 * TOLERANCE * np.bincount(self._blocks[rows]).max()  # what `factor` may miss
        lowered = sign * self.matrix[rows][:, rows] - sp.diags_array(margin * sizes)
        return bool(np.all(sizes > 0)) and factor(sp.csr_array(lowered), sizes) is not None

    def _scaled_norm(self, errors: sp.csr_array, rows: Array) -> float:
        scales = 1 / np.sqrt(np.where(self.sizes > 0, self.sizes, np.inf))
        return float(np.max((scales * (errors @ scales))[rows], initial=0.0))

    def is_surely_definite(self, sign: int) -> bool:
        rows = self.errors.sum(axis=1) > 0
        return self._is_definite(sign, rows, self._scaled_norm(self.errors, rows))

    def agrees(self, squares: Term, sign: int) -> bool:
        """Whether `sign * squares` has this matrix, as closely as a factor is asked to."""
        return is_close(self.matrix, sign * self.matrix_of(squares), self.sizes)

    def is_completed_by(self, squares: Term) -> bool:
        """The blocks that hold a linear or constant part must be definite by far more than all
        the errors in them, so that those change no sign and hardly any value."""
        found = quadratic_of(_without_signs(squares, abs), self.layout)
        unsigned = self._on_keys(found)
        gap = abs(self.matrix - self.matrix_of(squares))
        errors = gap + self.errors + _relative_error(squares, found) * unsigned
        used = self.errors.sum(axis=1) > 0
        anchored = np.isin(self._blocks, self._blocks[self._is_one & used])
        apart = ~anchored & ~self._is_one
        if unsigned[~apart][:, ~anchored].count_nonzero() or not self.agrees(squares, 1):
            return False
        return self._is_definite(
            1, anchored, self._scaled_norm(errors, anchored) / COMPLETION_ERROR
        )


def tangent(term: Term, point: dict[Term, Term]) -> Term:
    """The term with each product that reaches it linearly replaced by its tangent at a point.
    No constant is rounded, so the two differ by exactly a quadratic form about that point."""
    return with_products(term, lambda product: _tangent_of_product(product, point))


def with_products(term: Term, replace: Callable[[Term], Term]) -> Term:
    """The term with something else for each product that reaches it linearly."""
    new = {product: replace(product) for product in products_in(term)}
    for part in walk([term], stop=lambda t: t.linear or is_unknown(t)):
        if part not in new:
            kept = part.linear or is_unknown(part)
            new[part] = (
                part if kept else apply(part.op, tuple(new[a] for a in part.args), part.attr)
            )
    return new[term]


def _tangent_of_product(product: Term, point: dict[Term, Term]) -> Term:
    left, right, multiply = bilinear(product)
    first, second = substitute([left, right], point)
    parts = []
    if not _is_zero(first):
        parts.append(multiply(first, right))
    if not _is_zero(second):
        parts.append(multiply(apply(ops.SUB, (left, first)), second))
    return ops.balanced(ops.ADD, parts) if parts else data(np.zeros(product.shape))


def _is_zero(constant: Term) -> bool:
    return literal(constant) == 0
