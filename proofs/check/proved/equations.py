"""Enclose a vector that meets some linear equations exactly, from one that nearly does."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.sparse as sp
from flint import fmpq
from scipy.linalg import cho_solve
from scipy.sparse.linalg import splu

from ....terms.table import Array
from ...format.proof import Proof, Rationals
from ..exact.program import Row
from .balls import EPS, TINY, Ball, Unproved, affine, doubles, norm_above, of_rationals, raised
from .cones import distance_to_square

RationalMap = tuple[list[Row], list[fmpq]]
_DEPENDENT = "its equations could not be shown independent"
_MOST_ENTRIES = 3e7  # of a matrix that is formed here
_SMALL = 200  # equations, which dense arithmetic does faster


@dataclass(frozen=True)
class AffineMap:
    """`matrix @ vector + constant`, with true entries that lie within the radii."""

    matrix: sp.csr_array
    radii: sp.csr_array
    constant: Ball
    make_rational: Callable[[], RationalMap | None]

    @cached_property
    def rational(self) -> RationalMap | None:
        return self.make_rational()

    def at(self, vector: Ball) -> Ball:
        if vector.exact is None or self.rational is None:
            return affine(self.matrix, self.radii, vector, self.constant)
        entries = vector.exact
        return of_rationals(
            [
                sum((entry * entries[column] for column, entry in row.items()), constant)
                for row, constant in zip(*self.rational, strict=True)
            ]
        )


def located(mapping: AffineMap, proof: Proof, name: str) -> tuple[Ball, Ball]:
    """The vector of that name and its image, after any correction that the proof asks for."""
    height, width = mapping.matrix.shape
    given = proof[name]
    if isinstance(given, Rationals):
        if len(given.numerators) != width or given.denominator <= 0:
            raise Unproved(f"{name} is not a vector of {width} numbers")
        vector = of_rationals([fmpq(top, given.denominator) for top in given.numerators])
        return vector, mapping.at(vector)
    vector = doubles(_part(proof, name, width))
    if f"{name}_rows" not in proof:
        return vector, mapping.at(vector)
    is_held = _part(proof, f"{name}_rows", height) != 0
    if is_held.any():
        weights = _part(proof, f"{name}_weights", width)
        vector = _corrected(mapping, vector.middle, np.flatnonzero(is_held), weights)
    image = mapping.at(vector)
    return vector, Ball(np.where(is_held, 0.0, image.middle), np.where(is_held, 0.0, image.radius))


def _part(proof: Proof, name: str, length: int) -> Array:
    part = proof.get(name)
    if not isinstance(part, np.ndarray) or part.shape != (length,) or part.dtype.kind not in "fiub":
        raise Unproved(f"{name} is not a vector of {length} numbers")
    return doubles(part.astype(float)).middle


def _corrected(mapping: AffineMap, vector: Array, rows: Array, weights: Array) -> Ball:
    """Equations of full rank have a solution within `|residual| / least singular value`.

    That is in the units of `weights`, taken as powers of two. An entry of weight 0 stays as it is.
    """
    moves = np.flatnonzero(weights)
    units = np.frexp(weights[moves])[1]
    matrix, radii = (sp.coo_array(part[rows][:, moves]) for part in (mapping.matrix, mapping.radii))
    if not 0 < rows.size <= min(moves.size, matrix.nnz):
        raise Unproved(_DEPENDENT)
    tops = np.full(rows.size, -5000)
    np.maximum.at(tops, matrix.row, np.frexp(matrix.data)[1] + units[matrix.col])
    for part in (matrix, radii):
        part.data = np.ldexp(part.data, units[part.col] - tops[part.row])
    least = _least_singular_value(sp.csr_array(matrix)) - _norm_above(radii)
    if not least > 0:
        raise Unproved(_DEPENDENT)
    # A radius this small is lost beside any entry, and spares the search for exact zeros.
    near = Ball(vector, np.where(weights != 0, TINY, 0.0))
    residual = np.ldexp(mapping.at(near).size[rows], -tops) + TINY
    radius = np.zeros(vector.size)
    radius[moves] = np.ldexp(raised(norm_above(residual) / least, 2), units) + TINY
    return Ball(vector, radius)


def _norm_above(sizes: sp.coo_array) -> float:
    """The spectral norm is at most the larger of the greatest row sum and column sum."""
    return float(raised(np.max([sizes.sum(axis=0).max(), sizes.sum(axis=1).max()]), sizes.nnz))


def _least_singular_value(matrix: sp.csr_array) -> float:
    """A lower bound: `matrix @ matrix.T` is a square plus a shift, give or take less than that."""
    height, sizes = matrix.shape[0], abs(matrix)
    gram = gram_matrix(matrix)
    identity = np.eye(height) if isinstance(gram, np.ndarray) else sp.eye_array(height).tocsr()
    solve, probe = factored(gram)[1], np.cos(np.arange(height) ** 2.0)
    for _ in range(6):
        probe = solve(probe / np.linalg.norm(probe))
    shift = 0.25 / np.linalg.norm(probe)
    if not 0 < shift < np.inf:
        raise Unproved(_DEPENDENT)
    factor = factored(gram - shift * identity)[0]()
    rounding = (np.diff(matrix.indptr) + 1) * EPS * (sizes @ sizes.sum(axis=0))
    error = raised(rounding.max(), matrix.nnz) + distance_to_square(gram, shift * identity, factor)
    return float(np.sqrt(shift - raised(error, 1)) * (1 - 4 * EPS))


def gram_matrix(matrix: sp.csr_array) -> Array:
    """`matrix @ matrix.T`, dense or sparse as suits it."""
    height, width = matrix.shape
    products = (np.bincount(matrix.indices).astype(float) ** 2).sum()
    if min(products, height**2) > _MOST_ENTRIES:
        raise Unproved("its equations are too many and too dense")
    if height * width <= min(_MOST_ENTRIES, 20 * matrix.nnz):
        dense = matrix.toarray()
        return dense @ dense.T
    gram = matrix @ matrix.T
    return gram.toarray() if height <= _SMALL or 5 * gram.nnz > height**2 else gram


def factored(gram: Array) -> tuple[Callable[[], Array], Callable[[Array], Array]]:
    """A rough Cholesky factor and a rough solver. No proof rests on their accuracy."""
    try:
        if isinstance(gram, np.ndarray):
            factor = np.linalg.cholesky(gram)
            return lambda: factor, lambda right: cho_solve(
                (factor, True), right, check_finite=False
            )
        lu = splu(gram.tocsc(), "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True})
    except (np.linalg.LinAlgError, RuntimeError):
        raise Unproved(_DEPENDENT) from None
    return lambda: sp.csr_array(lu.L @ sp.diags_array(lu.U.diagonal() ** 0.5))[lu.perm_r], lu.solve
