"""Give back to a bound the share of its multiplier that a rewritten call took.

`x * exp(x)` is solved as `xexp(x)`, whose own domain repeats the bound `x >= 0`. Where both bind,
a solver splits the multiplier between them. Slightly within the bound, only the bound binds.
"""

from dataclasses import replace

import numpy as np

from ..canon.duals import BINDS, binding_domains
from ..canon.program import Program
from ..rewrite.derive import Derivation
from ..solvers.further import FurtherSolves
from ..terms.evaluation.evaluate import Values
from ..terms.evaluation.layout import Layout
from ..terms.evaluation.linear import LinearForm
from ..terms.table import Array

_STEP = 1e-3


def binding_columns(derivation: Derivation, point: Values, layout: Layout) -> Array:
    """The columns in those entries of rewriting's own affine domains that bind at the point."""
    columns = [np.zeros(0, dtype=int)]
    for excess, binds in binding_domains(derivation.accounts, point):
        columns.append(LinearForm([excess], layout).matrix()[binds].indices)
    return np.concatenate(columns)


def unshared(
    program: Program, x: Array, y: Array, rows: Array, columns: Array, further: FurtherSolves
) -> Array:
    """The duals `y`, with those of the inequalities among `rows` that bind in `columns` mended.
    They are NaN if the limit from within is not plain."""
    cones, sizes = program.cones, abs(program.A)
    rows = rows[(rows >= cones.zero) & (rows < cones.zero + cones.nonneg)]
    reach = np.ravel(sizes[rows][:, np.unique(columns)].sum(axis=1))
    binds = (reach > 0) & ((program.b - program.A @ x)[rows] <= BINDS * reach)
    rows, step = rows[binds], _STEP * reach[binds]
    if not rows.size:
        return y
    found, mended = [], y.copy()
    for multiple in (1, 2):
        b = program.b.copy()
        b[rows] -= multiple * step
        answer = further.solve(replace(program, b=b))
        if answer is None or answer.status != "optimal" or answer.y is None:
            break
        found.append(answer.y[rows])
    mended[rows] = np.nan
    if len(found) == 2:
        near, far = found
        is_steady = np.abs(near - far) <= 0.05 * np.maximum(np.abs(near), 1.0)
        mended[rows] = np.where(is_steady, np.maximum(2 * near - far, 0.0), np.nan)
    return mended
