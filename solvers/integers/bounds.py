"""What the rows imply for single variables: bounds, and being whole."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from ...canon.program import Program
from ...terms.table import Array
from .rows import EPS, finite_size, row_of_entries

_ROUNDS = 200
_PROGRESS = 0.1  # a round must shrink some range by this share, or it is the last


class Box(NamedTuple):
    lower: Array
    upper: Array

    @property
    def width(self) -> Array:
        return self.upper - self.lower

    def reach_from(self, origin: Array) -> Array:
        return np.maximum(self.upper - origin, origin - self.lower)


def rounding_of_rows(A: sp.csr_array, b: Array, box: Box) -> Array:
    """How much of each row may be rounding, in its data or in a sum over the box.

    Each variable counts as 1 at least: residue such as 0.3 - 0.1 - 0.2 stands beside zeros too.
    """
    sizes = np.maximum(np.maximum(finite_size(box.lower), finite_size(box.upper)), 1.0)
    return EPS * (np.diff(A.indptr) + 2) * (abs(A) @ sizes + finite_size(b))


def implied_box(program: Program, box: Box, cutoff: float = np.inf) -> Box | None:
    """A box within this one that holds all its feasible points with `c @ x <= cutoff`.

    None if there are none, even with each row loosened by its rounding.
    """
    equalities = program.cones.zero
    A = sp.vstack([program.A, -program.A[:equalities], sp.csr_array(program.c[None])], format="csr")
    b = np.concatenate([program.b, -program.b[:equalities], [cutoff]])
    A.sum_duplicates()  # or `abs` would put the entries in order later, in place
    A.eliminate_zeros()
    row, column, a, rises = row_of_entries(A), A.indices, A.data, A.data > 0
    box = _whole(box, program.integer)
    if (b == -np.inf).any():
        return None
    for _ in range(_ROUNDS):
        least = a * np.where(rises, box.lower[column], box.upper[column])
        is_open = ~np.isfinite(least)
        least[is_open] = 0.0
        open_count = np.bincount(row, is_open, b.size)
        room = b + rounding_of_rows(A, b, box) - np.bincount(row, least, b.size)
        if (box.lower > box.upper).any() or (room[open_count == 0] < 0).any():
            return None
        limits = (room[row] + least) / a
        is_known = (open_count[row] == is_open) & np.isfinite(limits)
        lower, upper = box.lower.copy(), box.upper.copy()
        np.minimum.at(upper, column[is_known & rises], limits[is_known & rises])
        np.maximum.at(lower, column[is_known & ~rises], limits[is_known & ~rises])
        before, box = box, _whole(Box(lower, upper), program.integer)
        is_closed = np.isinf(before) & np.isfinite(box)
        if not (is_closed.any() or (box.width < (1 - _PROGRESS) * before.width).any()):
            break
    return None if (box.lower > box.upper).any() else box


def _whole(box: Box, integer: Array) -> Box:
    return Box(
        np.where(integer, np.ceil(box.lower), box.lower),
        np.where(integer, np.floor(box.upper), box.upper),
    )


def implied_integers(program: Program) -> Array:
    """The integer columns, and those that an equality ties to one, as `x == n + 1` does."""
    A, integer = program.A, program.integer.copy()
    pairs = np.flatnonzero(np.diff(A.indptr[: program.cones.zero + 1]) == 2)
    first, second = A.indptr[pairs], A.indptr[pairs] + 1
    for own, other in ((first, second), (second, first)):
        is_whole = (np.fmod(A.data[other], A.data[own]) == 0) & (
            np.fmod(program.b[pairs], A.data[own]) == 0
        )
        is_copy = is_whole & (np.abs(A.data[own]) == np.abs(A.data[other]))
        integer[A.indices[own][is_copy & program.integer[A.indices[other]]]] = True
    return integer
