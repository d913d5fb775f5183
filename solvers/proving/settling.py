"""Turn a vector that nearly meets its equations into parts of a proof."""

from collections.abc import Iterator
from contextlib import suppress
from fractions import Fraction
from math import lcm
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from flint import fmpq

from ...proofs.check.exact.program import Row, rational
from ...proofs.check.proved.balls import Unproved
from ...proofs.check.proved.equations import AffineMap, factored, gram_matrix
from ...proofs.format.proof import Proof, Rationals
from ...terms.table import Array
from .elimination import ZERO, Effort, Elimination, GaveUp

_EFFORT = 4_000_000
_DAMPING = 1e-13  # lets dependent equations be factored
_LONG_COLUMN = 300  # entries, beyond which a column would fill a sparse factor
_SIMPLE_DENOMINATOR = 1000


class Equations(NamedTuple):
    """`picks @ [image, vector] == values`, where the image is the vector's under `mapping`."""

    mapping: AffineMap
    picks: sp.csr_array
    values: list[fmpq]


def settled(name: str, vector: Array, sizes: Array, equations: Equations) -> Iterator[Proof]:
    """First in doubles, for the checker to enclose; then in rationals, which reach boundaries."""
    mapping, picks, values = equations
    height, width = mapping.matrix.shape
    matrix = sp.csr_array(picks @ sp.vstack([mapping.matrix, sp.eye_array(width)], format="csr"))
    right = np.array(list(map(float, values))) - picks[:, :height] @ mapping.constant.middle
    images = abs(picks[:, :height])
    is_rounded = images @ mapping.constant.radius > 0
    is_rounded |= (images @ mapping.radii.sum(axis=1) > 0) & (right != 0)
    vector, weights = _with_fixed_entries(matrix[~is_rounded], right[~is_rounded], vector, sizes)
    is_open = abs(matrix) @ weights > 0
    weights = weights * (abs(matrix[is_open]).sum(axis=0) > 0)
    with suppress(Unproved):
        weights = _without_long_columns(matrix[is_open], weights)
        vector = _projected(matrix[is_open], right[is_open], vector, weights)
    if not np.isfinite(vector).all():
        return
    is_held = (images[is_open].sum(axis=0) > 0).astype(float)
    if is_held.any():
        yield {name: vector, f"{name}_rows": is_held, f"{name}_weights": weights}
    else:
        yield {name: vector}
    if mapping.rational is not None:
        with suppress(GaveUp):
            yield {name: _solved_exactly(list(map(rational, vector.tolist())), equations)}


def simplified(name: str, vector: Array, equations: Equations) -> Iterator[Proof]:
    """In small fractions, which is how a model's only point or ray is likely to be written."""
    if equations.mapping.rational is not None:
        near = [Fraction(entry).limit_denominator(_SIMPLE_DENOMINATOR) for entry in vector.tolist()]
        with suppress(GaveUp):
            entries = [fmpq(entry.numerator, entry.denominator) for entry in near]
            yield {name: _solved_exactly(entries, equations)}


def _with_fixed_entries(
    matrix: sp.csr_array, right: Array, vector: Array, sizes: Array
) -> tuple[Array, Array]:
    """An equation that gives one entry without rounding fixes it, and its weight becomes 0."""
    vector, weights, pattern = vector.copy(), sizes.copy(), (matrix != 0).astype(float)
    while True:
        is_free = (weights != 0).astype(float)
        is_alone = (pattern @ is_free == 1) & (pattern @ ((weights == 0) & (vector != 0)) == 0)
        entries = matrix @ is_free
        rows = np.flatnonzero(is_alone & ((right == 0) | (np.abs(entries) == 1)))
        if not rows.size:
            return vector, weights
        columns = (pattern @ (is_free * np.arange(vector.size)))[rows].astype(int)
        vector[columns], weights[columns] = right[rows] / entries[rows] + 0.0, 0.0


def _without_long_columns(matrix: sp.csr_array, weights: Array) -> Array:
    """If each equation still has an entry to itself."""
    counts = np.bincount(matrix.indices, minlength=weights.size)
    if (abs(matrix) @ (weights * (counts == 1)) > 0).all():
        return np.where(counts > _LONG_COLUMN, 0.0, weights)
    return weights


def _projected(matrix: sp.csr_array, right: Array, vector: Array, weights: Array) -> Array:
    if not right.size:
        return vector
    weighted = matrix @ sp.diags_array(weights)
    scales = 1 / abs(weighted).max(axis=1).toarray().ravel()
    weighted = sp.csr_array(sp.diags_array(scales) @ weighted)
    gram = gram_matrix(weighted)
    solve = factored(gram + sp.diags_array(_DAMPING * gram.diagonal()))[1]
    for _ in range(4):
        vector = vector + weights * (weighted.T @ solve(scales * (right - matrix @ vector)))
    return vector


def _solved_exactly(entries: list[fmpq], equations: Equations) -> Rationals:
    mapping, picks, values = equations
    assert mapping.rational is not None
    images, constants = mapping.rational
    rows: dict[int, Row] = {}
    residuals: Row = {}
    for number, value in enumerate(values):
        row: Row = {}
        at = slice(picks.indptr[number], picks.indptr[number + 1])
        for source, sign in zip(picks.indices[at].tolist(), map(int, picks.data[at]), strict=True):
            is_image = source < len(images)
            value -= sign * constants[source] if is_image else ZERO
            for j, entry in (
                images[source] if is_image else {source - len(images): fmpq(1)}
            ).items():
                row[j] = row.get(j, ZERO) + sign * entry
        rows[number] = {j: entry for j, entry in row.items() if entry}
        residuals[number] = value - sum((entry * entries[j] for j, entry in row.items()), ZERO)
    if any(residuals.values()):
        for j, step in Elimination(rows, Effort(_EFFORT)).solve(residuals).items():
            entries[j] += step
    denominator = lcm(*{int(entry.q) for entry in entries})
    return Rationals(tuple(int((entry * denominator).p) for entry in entries), denominator)
