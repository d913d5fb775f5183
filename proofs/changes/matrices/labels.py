"""A number for each entry of a term, such that entries with the same number are always equal.

Opposite numbers mark opposite entries, so 0 marks a zero.
"""

from collections.abc import Collection, Hashable, Sequence

import numpy as np

from ....rules.atoms.inverses import inverse
from ....rules.matrices.semidefinite import TOLERANCE
from ....terms import operators as ops
from ....terms.table import Array, Shape, dense
from ....terms.term import DATA, PARAMETER, VARIABLE, Term, compute, walk
from .algebra import product_of, summands

_ZERO = 0
_SUMS = (ops.ADD, ops.SUB, ops.NEG)


class Labels:
    """`symmetric` has the variables that constraints make so. With `forgiving`, data that is
    symmetric up to rounding counts as symmetric.

    `trusted` gathers the parameters whose declared structure was read. Their values need have it
    only up to rounding.
    """

    def __init__(self, symmetric: Collection[Term] = (), forgiving: bool = False) -> None:
        self._symmetric, self._forgiving = symmetric, forgiving
        self._of: dict[Term, Array] = {}
        self._numbers: dict[Hashable, int] = {0.0: _ZERO}
        self._products: dict[Hashable, Array] = {}
        self._count = 1
        self.trusted: list[Term] = []

    def are_mirrored(self, left: Term, right: Term) -> bool:
        """Whether one matrix is the transpose of the other."""
        return left.shape == right.shape[::-1] and np.array_equal(self.of(left), self.of(right).T)

    def is_diagonal(self, matrix: Term) -> bool:
        labels = self.of(matrix)
        return np.count_nonzero(labels) == np.count_nonzero(labels.diagonal())

    def of(self, root: Term) -> Array:
        for term in walk([root], stop=lambda t: t in self._of or t.op in _SUMS):
            if term not in self._of:
                self._of[term] = np.reshape(self._found(term), term.shape)
        return self._of[root]

    def _found(self, term: Term) -> Array:
        op = term.op
        if op is DATA:
            return self._of_data(dense(term.attr.array))
        if op in (VARIABLE, PARAMETER):
            if op is PARAMETER and term.attr.structure:
                self.trusted.append(term)
            labels = self._fresh(term.shape, bool(term.attr.structure) or term in self._symmetric)
            return np.diag(labels.diagonal()) if term.attr.structure == "diag" else labels
        if op in _SUMS:
            return self._of_sum(term)
        args = [self.of(arg) for arg in term.args]
        if op in ops.LAYOUTS:
            return np.asarray(compute(term, args)).astype(np.int64)
        if op is ops.MUL:
            pair = np.array(np.broadcast_arrays(*args))
            return np.sign(pair).prod(axis=0) * self._combined("mul", np.sort(abs(pair), axis=0))
        if op is ops.DIV:
            pair = np.array(np.broadcast_arrays(*args))
            return np.sign(pair[0]) * self._combined("div", np.array([abs(pair[0]), pair[1]]))
        if op is ops.MATMUL and term.ndim == 2 == term.args[0].ndim == term.args[1].ndim:
            product = product_of(term)
            scalars = (
                tuple(sorted(int(self.of(scalar)) for scalar in listed)) for listed in product[1:]
            )
            return self._of_product(tuple(scalars), [*map(self.of, product.factors)], term.shape)
        if op is ops.SUM and term.ndim == 2 and term.attr == (0,) and term.args[0].size:
            return self._added(args[0])
        if op is inverse:
            return self._of_product("inv", args, term.shape)
        return self._fresh(term.shape)

    def _fresh(self, shape: Shape, symmetric: bool = False) -> Array:
        labels = self._count + ops.positions(shape).astype(np.int64)
        self._count += labels.size
        return np.minimum(labels, labels.T) if symmetric else labels

    def _number(self, key: Hashable) -> int:
        if key not in self._numbers:
            self._numbers[key], self._count = self._count, self._count + 1
        return self._numbers[key]

    def _of_data(self, array: Array) -> Array:
        if self._forgiving and array.ndim == 2 and array.shape[0] == array.shape[1]:
            roots = np.sqrt(np.abs(array.diagonal()))
            sizes = np.maximum(np.outer(roots, roots), np.abs(array))
            if np.all(np.abs(array - array.T) <= TOLERANCE * sizes):
                array = np.maximum(array, array.T)
        values, at = np.unique(np.abs(array), return_inverse=True)
        numbers = np.array([*map(self._number, values.tolist())], dtype=np.int64)
        return np.where(array < 0, -1, 1) * numbers[at].reshape(array.shape)

    def _combined(self, name: Hashable, arguments: Array) -> Array:
        """For one function of the entries along the first axis."""
        rows, at = np.unique(arguments.reshape(len(arguments), -1).T, axis=0, return_inverse=True)
        numbers = np.array([self._number((name, *row)) for row in rows.tolist()], dtype=np.int64)
        return numbers[at].reshape(arguments.shape[1:])

    def _of_sum(self, term: Term) -> Array:
        parts: list[Array] = [np.full(term.shape, _ZERO)]
        for part, weight in summands(term).items():
            labels = self.of(part)
            if abs(weight) != 1:
                labels = np.sign(labels) * self._combined(abs(weight), abs(labels)[None])
            parts.append(labels if weight > 0 else -labels)
        return parts[-1] if len(parts) <= 2 else self._added(np.array(parts))

    def _added(self, parts: Array) -> Array:
        """Along the first axis. A sum that is its own opposite is zero."""
        ordered = np.sort(parts, axis=0)
        own, opposite = (self._combined("add", each) for each in (ordered, -ordered[::-1]))
        return np.sign(opposite - own) * np.minimum(own, opposite)

    def _of_product(self, name: Hashable, factors: Sequence[Array], shape: Shape) -> Array:
        """The transpose of a product, or of an inverse, is that of the transposes in reverse."""
        key = (name, *((labels.shape, labels.tobytes()) for labels in factors))
        mirror = (name, *((labels.T.shape, labels.T.tobytes()) for labels in factors[::-1]))
        if key not in self._products:
            self._products[key] = self._fresh(shape, key == mirror)
            self._products[mirror] = self._products[key].T
        return self._products[key]
