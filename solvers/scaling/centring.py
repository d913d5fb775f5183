"""Find where a program's constraints are, when that is far from the origin."""

import numpy as np
import scipy.sparse as sp

from ...canon.program import Answer, Program
from ...terms.table import Array
from .equilibration import Scaled
from .kkt import solve_saddle_point

_FITS = 12
_FAR = 1e2  # the usual constant must shrink this many times for a new origin to be worth a solve


def distant_centre(original: Program) -> Array | None:
    """A point at which most rows nearly vanish, as they do at the offset of map coordinates."""
    restated = Scaled(original)
    program = restated.program.without_bounds
    A = program.A.tocsr()
    usable = np.isfinite(program.b) & (np.diff(A.indptr) > 0)
    A, b, (_, width) = A[usable], program.b[usable], A.shape
    if not b.any():
        return None
    x, residuals, flat = np.zeros(width), b, sp.coo_array((width, width))
    # Inequalities that stand for "no limit" say nothing of the place, so outliers count for less.
    for _ in range(_FITS):
        usual = np.median(np.abs(residuals)) or np.abs(residuals).mean()
        if not usual:
            break
        softness = np.minimum(1 + (residuals / usual) ** 2, 1e8)
        x = x + solve_saddle_point(flat, A.tocoo(), softness, np.zeros(width), residuals)[0]
        residuals = b - A @ x
    if np.median(np.abs(residuals[b != 0])) * _FAR > np.median(np.abs(b[b != 0])):
        return None
    return restated.restored(Answer("", "", x)).x
