"""Give back to a bound the share of its multiplier that a rewritten call took.

`x * exp(x)` is solved as `xexp(x)`, whose own domain repeats the bound `x >= 0`. Where both bind,
a solver splits the multiplier between them. Slightly within the bound, only the bound binds.
"""

from dataclasses import replace

import numpy as np

from ..canon.program import Program
from ..rewrite.derive import Derivation
from ..rules.ranges.domains import domains_in, weak_sign
from ..solvers import driver
from ..solvers.running.settings import Settings
from ..terms import operators as ops
from ..terms.errors import SolverError
from ..terms.evaluation.evaluate import Values, value_of
from ..terms.evaluation.linear import Layout, LinearForm
from ..terms.table import Array

_BINDS, _STEP = 1e-6, 1e-3


def binding_columns(derivation: Derivation, point: Values, layout: Layout) -> Array:
    """The columns in those entries of rewriting's own affine domains that bind at the point."""
    replaced = [step.terms for step in derivation.accounts if step.claim == "replaces"]
    written = {weak_sign(domain) for _, domain in domains_in(before for before, _ in replaced)}
    columns = [np.zeros(0, dtype=int)]
    for _, domain in domains_in(after for _, after in replaced):
        if domain.op is ops.GE and domain.linear and weak_sign(domain) not in written:
            excess = ops.excess(domain)
            binds = np.ravel(np.abs(value_of(excess, point)) <= _BINDS)
            if binds.any():
                columns.append(LinearForm([excess], layout).matrix()[binds].indices)
    return np.concatenate(columns)


def unshared(program: Program, x: Array, y: Array, rows: Array, columns: Array) -> Array:
    """The duals `y`, with those of the inequalities among `rows` that bind in `columns` mended.
    They are NaN if the limit from within is not plain."""
    cones, sizes = program.cones, abs(program.A)
    rows = rows[(rows >= cones.zero) & (rows < cones.zero + cones.nonneg)]
    reach = np.ravel(sizes[rows][:, np.unique(columns)].sum(axis=1))
    binds = (reach > 0) & ((program.b - program.A @ x)[rows] <= _BINDS * reach)
    rows, step = rows[binds], _STEP * reach[binds]
    if not rows.size:
        return y
    found, mended = [], y.copy()
    for multiple in (1, 2):
        b = program.b.copy()
        b[rows] -= multiple * step
        try:
            answer = driver.solve(replace(program, b=b), None, Settings())
        except SolverError:
            break
        found += [answer.y[rows]] if answer.status == "optimal" and answer.y is not None else []
    mended[rows] = np.nan
    if len(found) == 2:
        near, far = found
        is_steady = np.abs(near - far) <= 0.05 * np.maximum(np.abs(near), 1.0)
        mended[rows] = np.where(is_steady, np.maximum(2 * near - far, 0.0), np.nan)
    return mended
