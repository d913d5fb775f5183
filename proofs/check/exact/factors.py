"""Near a witness `R` with `R'R` close to `P`, enclose a true factor of `P`.

If `R` is square and `E = inv(R)' (P - R'R) inv(R)` has norm below 1, then `sqrt(I + E) R` is a
factor, and `sqrt(I + E)` is within the norm of `E` of the identity. If `R` has fewer rows than
columns, this holds for some of its columns; these settle the rest, when `P` has just that rank.
"""

import numpy as np
import scipy.linalg
from flint import fmpq, fmpq_mat

from ....terms.table import Array
from ....terms.term import Term, data
from .balls import Balls, rounded_up
from .constants import BallConstants, PreciseConstants
from .reasons import NotEnclosed, TooLong
from .sparse import Entries, joined, merged, product, without_zeros

_LARGEST_SIDE, _LARGEST_SINGULAR_SIDE = 1500, 150
_MOST_OPERATIONS = 1e6
_NOT_SHOWN = "the matrix of a quadratic form could be shown semidefinite only up to rounding"


def factor_near(witness: Array, matrix: Term, constants: BallConstants) -> Balls | None:
    """Balls about the witness that hold a factor of the symmetric part; None if it is one."""
    R, P = constants.matrix(data(witness)), constants.matrix(matrix)
    P = merged(joined([P, P.transposed()]))
    P = without_zeros(P._replace(values=P.values * Balls(np.full(P.rows.size, 0.5))))
    gram = product(merged(R.transposed()), R)
    gap = without_zeros(merged(joined([P, gram._replace(values=-gram.values)])))
    if not gap.rows.size:
        return None
    if matrix.shape[0] > _LARGEST_SIDE:
        raise NotEnclosed(
            f"a quadratic form of over {_LARGEST_SIDE} variables has a rounded factor"
        )
    root, used = _dense(R, witness.shape).middle, np.union1d(P.rows, R.columns)
    if not 0 < len(root) <= used.size:
        raise NotEnclosed(_NOT_SHOWN)
    pivots = used
    if len(root) < used.size:
        if used.size > _LARGEST_SINGULAR_SIDE or _rank(matrix, used, constants) != len(root):
            raise NotEnclosed(_NOT_SHOWN)
        scaled = root[:, used] / np.maximum(np.abs(root[:, used]).max(axis=0), 1e-300)
        pivots = used[scipy.linalg.qr(scaled, mode="r", pivoting=True)[1][: len(root)]]
    radius = np.tile(_distances(root, _dense(gap, matrix.shape), pivots), (len(root), 1))
    single = R.rows.size == len(root) == used.size == np.unique(R.rows).size
    if single and np.array_equal(gap.rows, gap.columns) and np.unique(R.columns).size == used.size:
        radius[root == 0] = 0.0  # E is diagonal, so no entry is filled in
    return Balls(root, radius)


def _distances(root: Array, gap: Balls, pivots: Array) -> Array:
    """For each column of the witness, a bound on its distance from that of the factor."""
    try:
        inverse = np.linalg.inv(root[:, pivots])
    except np.linalg.LinAlgError:
        raise NotEnclosed(_NOT_SHOWN) from None
    slip = _norm(_times(Balls(root[:, pivots]), Balls(inverse)) - Balls(np.eye(len(root))))
    half = _times(Balls(inverse.T), gap[pivots])
    change = _norm(_times(half[:, pivots], Balls(inverse)))
    if not (slip < 0.1 and change < 0.1):
        raise NotEnclosed(_NOT_SHOWN)
    # The true inverse is at most 1 / 0.9 of this one. So the norm of E is at most 1.24 change,
    # and both sqrt(I + E) and its inverse are within 1.5 change of I.
    shift = 1.2 * _column_norms(half)
    shift[pivots] = 0.0
    distances = 1.5 * change * (_column_norms(Balls(root)) + shift) + shift
    return rounded_up(distances, root.any(axis=0) | (shift != 0))


def _rank(matrix: Term, used: Array, constants: BallConstants) -> int | None:
    try:
        part = PreciseConstants(constants, _MOST_OPERATIONS).array(matrix).array[np.ix_(used, used)]
    except TooLong:
        return None
    if not all(type(entry) is fmpq for entry in part.flat):
        return None
    return int(fmpq_mat((part + part.T).tolist()).rank())


def _dense(entries: Entries, shape: tuple[int, ...]) -> Balls:
    flat: Balls = entries.values.placed(entries.rows * shape[1] + entries.columns, np.prod(shape))
    return flat.arranged(lambda part: part.reshape(shape))


def _times(left: Balls, right: Balls) -> Balls:
    def entries(matrix: Balls) -> Entries:
        at = np.nonzero(matrix.may_be_nonzero())
        return Entries(at[0], at[1], matrix[at])

    shape = left.middle.shape[0], right.middle.shape[1]
    return _dense(product(entries(left), entries(right)), shape)


def _column_norms(matrix: Balls) -> Array:
    sizes = matrix.sizes()
    squares = rounded_up(sizes * sizes, sizes != 0).sum(axis=0)
    return rounded_up(np.sqrt(squares), squares != 0, len(sizes))


def _norm(matrix: Balls) -> float:
    """A bound on the spectral norm."""
    return float(_column_norms(matrix.arranged(lambda part: part.reshape(-1, 1)))[0])
