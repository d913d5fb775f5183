"""Shift exponential cones to where a rough answer lies, as geometric programs in real units need."""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from ..proofs.program import Answer, Program
from ..terms.table import Array

_LARGEST_SHIFT = 40.0


class Recentred:
    """`(u, v, w)` is in the cone just when `(u - k*v, v, w/exp(k))` is; `k` is `u/v` at the point."""

    def __init__(self, original: Program, point: Array) -> None:
        stretch = next(rows for kind, rows, _ in original.cones.runs if kind == "exp")
        first, height = np.arange(stretch.start, stretch.stop, 3), original.b.size
        slack = original.b - original.A @ point
        with np.errstate(all="ignore"):
            shift = np.where(slack[first + 1] > 0, slack[first] / slack[first + 1], 0.0)
        shift = np.clip(np.nan_to_num(shift), -_LARGEST_SHIFT, _LARGEST_SHIFT)
        diagonal = np.ones(height)
        diagonal[first + 2] = np.exp(-shift)
        shear = sp.csr_array((-shift, (first, first + 1)), shape=(height, height))
        self._map = sp.csr_array(sp.diags_array(diagonal) + shear)
        A = sp.csr_array(self._map @ original.A)
        A.eliminate_zeros()
        self.program = replace(original, A=A, b=self._map @ original.b)

    def restored(self, answer: Answer) -> Answer:
        """An answer to the shifted program, as one to the original."""
        return replace(answer, y=None if answer.y is None else self._map.T @ answer.y)
