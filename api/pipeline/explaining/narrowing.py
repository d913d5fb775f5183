"""Drop rows, bounds and integrality from an infeasible program, for as long as it stays so."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from ...canon.program import Program
from ...solvers.further import FurtherSolves
from ...terms.table import Array

_MOST_TRIALS = 100  # in one pass
_NEGLIGIBLE = 1e-9  # of the largest entry of an infeasibility certificate


def deletion_filter(
    kept: Array, is_enough: Callable[[Array], bool], most_trials: int = _MOST_TRIALS
) -> Array:
    """Leave out ever smaller runs of the members, wherever the others are enough."""
    chunk, trials = max(kept.size // 2, 1), 0
    while chunk and trials < most_trials:
        start = 0
        while start < kept.size and trials < most_trials:
            fewer, trials = np.delete(kept, np.s_[start : start + chunk]), trials + 1
            if is_enough(fewer):
                kept = fewer
            else:
                start += chunk
        chunk //= 2
    return kept


class Narrowing:
    """Its items are numbered: the rows, the lower bounds, the upper bounds, and integrality."""

    def __init__(self, program: Program, ray: Array | None, further: FurtherSolves) -> None:
        self._program, self._ray, self._further = program, ray, further
        self.rows = np.arange(program.b.size)
        self.lower, self.upper, self.integer = self.rows.size + np.arange(
            3 * program.c.size
        ).reshape(3, program.c.size)
        finite = np.isfinite([program.lower, program.upper])
        self.standing = np.concatenate([np.ones(self.rows.size, bool), *finite, program.integer])

    def drop(self, items: Array) -> bool:
        """Drop these if a solve confirms that the rest is infeasible, and say whether it did."""
        standing = self.standing.copy()
        standing[items] = False
        program, kept = self._relaxed(standing)
        is_conic = program.cone_class != "lp" and not program.integer.any()
        found = self._further.solve(program, "CLARABEL" if is_conic else None)
        if found is None or found.status != "infeasible":
            return False
        self.standing, self._ray = standing, None
        if found.y is not None:
            self._ray = np.zeros(self.rows.size)
            self._ray[kept] = found.y
        return True

    def narrow(self, groups: Array) -> None:
        """`groups` gives each item the number of its group, or -1 to keep it."""
        kept = np.unique(groups[self.standing & (groups >= 0)])
        unused = np.setdiff1d(kept, groups[self._used()])
        if unused.size and self.drop(np.isin(groups, unused)):
            kept = np.setdiff1d(kept, unused)
        deletion_filter(kept, lambda fewer: self.drop((groups >= 0) & ~np.isin(groups, fewer)))

    def no_groups(self) -> Array:
        return np.full(self.standing.size, -1)

    def _used(self) -> Array:
        """The items that the certificate uses; without one, all that the standing rows touch."""
        rows, A = self.standing[self.rows], self._program.A
        if self._ray is None or not self._ray.any():
            touched = abs(A).T @ rows.astype(float) > 0
            return np.concatenate([rows, touched, touched, touched])
        ray = np.where(rows & (abs(self._ray) > _NEGLIGIBLE * abs(self._ray).max()), self._ray, 0)
        # What the rows leave of a column is made up by one of its bounds.
        left, noise = A.T @ ray, _NEGLIGIBLE * (abs(A).T @ abs(ray))
        return np.concatenate([ray != 0, left > noise, left < -noise, np.zeros(left.size, bool)])

    def _relaxed(self, standing: Array) -> tuple[Program, Array]:
        """With the rows that it keeps. In a cone, a row of zeros takes the place of a dropped one."""
        program, cones, rows = self._program, self._program.cones, standing[self.rows]
        linear = cones.zero + cones.nonneg
        kept = np.flatnonzero(rows | (self.rows >= linear))
        counts = int(rows[: cones.zero].sum()), int(rows[cones.zero : linear].sum())
        A = program.A[kept]
        if not rows[kept].all():
            A = sp.csr_array(sp.diags_array(rows[kept].astype(float)) @ A)
        relaxed = replace(
            program,
            c=np.zeros(program.c.size),
            P=None,
            A=A,
            b=np.where(rows, program.b, 0.0)[kept],
            cones=replace(cones, zero=counts[0], nonneg=counts[1]),
            lower=np.where(standing[self.lower], program.lower, -np.inf),
            upper=np.where(standing[self.upper], program.upper, np.inf),
            integer=standing[self.integer],
        )
        return relaxed, kept
