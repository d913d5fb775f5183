"""The digits that a big M takes from its row: `x <= t + M * (1 - z)` keeps only `t + M`."""

import numpy as np

from ...canon.program import Program
from ...terms.table import Array
from .restated import TAME
from .rows import EPS, exact_slack, finite_size, largest, row_of_entries

_ALIKE = 1e3  # coefficients within this factor of a row's largest are big Ms with it


def fault_of_lost_digits(program: Program, x: Array, share: float) -> str | None:
    """Names a binding row whose side is rounded by more than this share of its other terms."""
    A, b = program.A, finite_size(program.b)
    row, sizes, values = row_of_entries(A), np.abs(A.data), x[A.indices]
    top = largest(sizes, row, b.size)
    is_big = program.integer[A.indices] & (sizes >= np.maximum(top[row] / _ALIKE, TAME))
    lost = EPS / 2 * np.minimum(b, np.bincount(row, sizes * is_big * (values != 0), b.size))
    if not lost.any():
        return None
    terms = np.bincount(row, sizes * np.abs(values) * ~is_big, b.size)
    unit = largest(sizes * ~is_big, row, b.size)
    scale = np.where(terms > 2 * lost, terms, unit)  # terms that are zero say nothing of the scale
    slack = exact_slack(A, program.b, values)
    blurred = np.flatnonzero((unit > 0) & (slack <= lost) & (lost > share * scale))
    if not blurred.size:
        return None
    at = blurred[0]
    return f"a big M of {top[at]:.3g} rounds row {at} by up to {lost[at]:.3g}; use a smaller one"
