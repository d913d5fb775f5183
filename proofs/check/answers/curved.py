"""The curved cones, in coordinates where each entry has a size of its own, and moves into them.

A second-order cone `(t, u, w)` is written `(t + u, t - u, w)`, and says `p * q >= w @ w`. That
separates the two sides of a rotated cone, which may differ by many orders of magnitude.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from ....canon.program import Cones
from ....rules.declaring.cones import from_triangle, triangle
from ....terms.table import Array

# A side that must be positive is raised at least to this. Had it underflowed to zero, a multiplier
# would rule out every point whose value merely overflows.
_LEAST = float(np.finfo(float).tiny)


class Run(NamedTuple):
    """Consecutive cones of one kind and length."""

    kind: str
    rows: slice
    length: int
    alpha: Array | float  # the exponent of the first side

    def of(self, values: Array) -> Array:
        """A view with a row for each cone."""
        return values[self.rows].reshape(-1, self.length)

    @property
    def starts(self) -> Array:
        return np.arange(self.rows.start, self.rows.stop, self.length)

    @property
    def side(self) -> int:
        return (math.isqrt(8 * self.length + 1) - 1) // 2


def curved_runs(cones: Cones, shift: int = 0) -> list[Run]:
    """With their rows `shift` further down. A cone of one entry is a matrix of side 1."""
    return [
        Run(
            "psd" if length == 1 else kind,
            slice(rows.start + shift, rows.stop + shift),
            length,
            np.array(cones.pow) if kind == "pow" else 0.5,
        )
        for kind, rows, length in cones.runs
        if kind not in ("zero", "nonneg")
    ]


def first_rows(runs: list[Run], kind: str) -> Array:
    return np.concatenate([np.arange(0), *(run.starts for run in runs if run.kind == kind)])


def cone_of_each_row(runs: list[Run], height: int) -> Array:
    """As the number of the cone's first row."""
    cone = np.arange(height)
    for run in runs:
        run.of(cone)[:] = run.starts[:, None]
    return cone


def mixing(height: int, first: Array, block: tuple[tuple[Array, Array], ...]) -> sp.csr_array:
    """The identity, but for a 2 x 2 block at each of the rows `first`."""
    diagonal = np.ones(height)
    diagonal[first], diagonal[first + 1] = block[0][0], block[1][1]
    rows = np.concatenate([np.arange(height), first, first + 1])
    columns = np.concatenate([np.arange(height), first + 1, first])
    across = [np.broadcast_to(entry, first.size) for entry in (block[0][1], block[1][0])]
    entries = np.concatenate([diagonal, *across])
    return sp.csr_array((entries, (rows, columns)), shape=(height, height))


TURN, TURN_BACK = ((1.0, 1.0), (1.0, -1.0)), ((0.5, 0.5), (0.5, -0.5))


def moved_in(run: Run, block: Array, scale: Array) -> Array:
    """Members of the cones near the rows of `block`, where entry moves are measured in `scale`."""
    if run.kind == "psd":
        return _semidefinite(block, scale, run.side)
    if len(block) > run.length:  # NumPy is slow to reduce along short rows that are contiguous
        block, scale = np.asfortranarray(block), np.asfortranarray(scale)
    options = _exponential(block) if run.kind == "exp" else _two_sided(block, run.alpha)
    moves = np.abs(options - block)
    costs = np.where(moves == 0, 0.0, moves / np.maximum(scale, 1e-300)).max(axis=2)
    cheapest = np.where(np.isfinite(options).all(axis=2), np.fmin(costs, 1e308), np.inf).argmin(0)
    return options[cheapest, np.arange(len(block))]


def length_of(vectors: Array) -> Array:
    """Of each row, without overflow or underflow."""
    largest = np.abs(vectors).max(axis=1, initial=0.0)
    return largest * np.linalg.norm(vectors / np.where(largest, largest, 1.0)[:, None], axis=1)


def _copies(block: Array, count: int) -> Array:
    """Each laid out in memory as `block` is."""
    if block.flags.f_contiguous:
        return np.stack([block.T] * count, dtype=float).transpose(0, 2, 1)
    return np.stack([block] * count, dtype=float)


def _two_sided(block: Array, alpha: Array | float) -> Array:
    """Four ways to `p**alpha * q**(1 - alpha) >= norm(w)`: shrink w, or raise p, q or both."""
    p, q = np.maximum(block[:, :2], 0.0).T
    reach = length_of(block[:, 2:])
    options = _copies(block, 4)
    options[:, :, 0], options[:, :, 1] = p, q
    options[0, :, 2:] *= np.fmin(p**alpha * q ** (1 - alpha) / reach, 1.0)[:, None]
    least = np.where(reach > 0, _LEAST, 0.0)
    options[1, :, 0] = np.fmax(np.fmax(p, least), (reach / q ** (1 - alpha)) ** (1 / alpha))
    options[2, :, 1] = np.fmax(np.fmax(q, least), (reach / p**alpha) ** (1 / (1 - alpha)))
    options[3, :, :2] = np.maximum(options[3, :, :2], reach[:, None])
    return options


def _exponential(block: Array) -> Array:
    """Three ways to `y * exp(x / y) <= z`: raise z, lower x, or go to the face where y is 0."""
    x, (y, z) = block[:, 0], np.maximum(block[:, 1:], 0.0).T
    options = _copies(block, 3)
    options[:, :, 1], options[:, :, 2] = y, z
    options[0, :, 2] = np.maximum(np.maximum(z, y * np.exp(x / y)), np.where(y > 0, _LEAST, 0.0))
    options[1, :, 0] = np.minimum(x, y * (np.log(z) - np.log(y)))
    options[2, :, 0], options[2, :, 1] = np.minimum(x, 0.0), 0.0
    return options


def _semidefinite(block: Array, scale: Array, side: int) -> Array:
    """Negative eigenvalues are removed after a congruence that brings the scales to 1."""
    rows, columns, weights = triangle(side)
    roots = np.sqrt(scale[:, rows == columns])
    units = roots[:, rows] * roots[:, columns]
    movable = np.where(units > 0, block, 0.0)
    matrices = from_triangle(np.where(units > 0, block / units, 0.0), side)
    if not np.isfinite(matrices).all():
        return np.zeros_like(block)
    try:
        np.linalg.cholesky(matrices)
        return movable
    except np.linalg.LinAlgError:
        values, vectors = np.linalg.eigh(matrices)
    lacking = (vectors * np.maximum(-values, 0.0)[:, None, :]) @ vectors.transpose(0, 2, 1)
    return movable + lacking[:, rows, columns] * weights * units


def with_room_off_diagonal(run: Run, allowed: Array) -> Array:
    """An entry of a matrix is measured against the two diagonal entries that bound it."""
    rows, columns, weights = triangle(run.side)
    roots = np.sqrt(allowed[:, rows == columns])
    return np.maximum(allowed, roots[:, rows] * roots[:, columns] * weights)


def sizes_in_cones(runs: Sequence[Run], v: Array) -> Array:
    """`abs(v)`, with each entry that two others bound raised to their geometric mean."""
    sizes = np.abs(v)
    for run in runs:
        block = run.of(sizes)
        if run.kind == "psd":
            block[:] = with_room_off_diagonal(run, block)
        elif run.kind == "soc":
            block[:, 2:] = np.maximum(block[:, 2:], np.sqrt(block[:, :1] * block[:, 1:2]))
    return sizes


def sizes_of_terms(runs: Sequence[Run], terms: Array) -> Array:
    """As `sizes_in_cones`, and an entry that bounds others is as large as their terms need it."""
    sizes = sizes_in_cones(runs, terms)
    for run in runs:
        block = run.of(sizes)
        if run.kind == "exp":
            block[:, :2] = block[:, :2].max(axis=1, keepdims=True)
        elif run.kind != "psd":
            bounded = run.of(terms)[:, 2:].max(axis=1, initial=0.0, keepdims=True)
            needed = bounded * np.fmin(bounded / block[:, 1::-1], 1.0)
            block[:, :2] = np.maximum(block[:, :2], needed)
    return sizes
