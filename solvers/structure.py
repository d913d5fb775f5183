"""What the pattern of a program's matrices says about the cost of solving it."""

from collections.abc import Iterator
from functools import cached_property, partial

import numpy as np
import scipy.sparse as sp

from ..canon.program import Program
from ..rules.declaring.cones import from_triangle
from ..terms.table import Array
from .scaling.bordered import Bordered
from .scaling.fill import cg_beats_factor, widest_front
from .scaling.pruning import fixing_rows, negligible_entries

_LARGE_SIDE = 20  # of a semidefinite block, beyond which dense algebra takes the time
_FIXED_WORK = 1e6  # what handing over costs, in the units of an iteration of SCS
_SMALL = 5000  # nonzeros: fixed costs outweigh any choice of method
_SPARSE_COUNT = 50  # nonzeros for each row and column
_CHEAP_FACTOR = 1e8  # operations
_FILL = 5e3  # operations in the factor for each nonzero, where random sparsity begins to tell
_BORDER_WORK = 1e6  # nonzeros times the width of a border, from which dense algebra pays
_BORDER_DENSITY, _BORDER_SHARE = 0.02, 0.25  # the least, and the most of the KKT matrix's lines
_PRUNED_SHARE = 0.1  # of the variables or the nonzeros: with fewer, pruning does not pay


class Structure:
    """Each figure is worked out when it is first asked for. A row in one variable is a bound."""

    def __init__(self, program: Program) -> None:
        self._A, self._P, self._cones = program.A, program.P, program.cones
        self._program, self._b = program, program.b
        self.nonzeros = program.A.nnz + (0 if program.P is None else program.P.nnz)

    @cached_property
    def _coupling(self) -> sp.csr_array:
        return self._A[np.diff(self._A.indptr) > 1]

    @property
    def rows(self) -> int:
        return int(self._coupling.shape[0])

    @property
    def is_small(self) -> bool:
        return bool(self.nonzeros <= _SMALL)

    @property
    def is_wide(self) -> bool:
        """As in transport and assignment, where presolve takes longer than the simplex method."""
        return bool(self._A.shape[1] >= 20 * self.rows)

    @property
    def is_tall(self) -> bool:
        """Mostly inequalities, and far more than the variables that many of them share."""
        inequalities = np.count_nonzero(np.diff(self._A.indptr)[self._cones.zero :] > 1)
        shared = np.count_nonzero(np.bincount(self._coupling.indices) > 2)
        return bool(2 * inequalities >= self.rows and inequalities >= 2 * shared)

    @property
    def fills_in(self) -> bool:
        """Whether a factor is far denser than the data, as it is for a matrix with no pattern."""
        is_sparse = self.nonzeros <= _SPARSE_COUNT * sum(self._A.shape)
        limit = max(_CHEAP_FACTOR, _FILL * self.nonzeros)
        return is_sparse and sum(self._A.shape) ** 3 > limit and self._front**3 > limit

    @property
    def suits_cg(self) -> bool:
        """Whether the program is so well conditioned that conjugate gradients beat a factor."""
        return self._P is not None and self.fills_in and cg_beats_factor(self._P, self._A)

    @property
    def is_bordered(self) -> bool:
        """Whether a few dense lines are all that couples the rest, as in a fit to dense data."""
        counts = np.append(self._column_counts, np.diff(self._A.indptr))
        long = counts[counts > np.sqrt(counts.sum() / 2)]
        if long.sum() * long.size < _BORDER_WORK or long.size > _BORDER_SHARE * counts.size:
            return False
        border = Bordered.of(self._program).border.size
        is_dense = long.sum() >= _BORDER_DENSITY * border * counts.size
        return bool(is_dense and border <= _BORDER_SHARE * counts.size)

    @property
    def _column_counts(self) -> Array:
        counts = np.bincount(self._A.indices, minlength=self._A.shape[1])
        return counts if self._P is None else counts + np.diff(self._P.indptr)

    @property
    def has_dense_algebra(self) -> bool:
        if max(self._cones.psd, default=0) > _LARGE_SIDE:
            return True
        return not self.is_small and self._front**3 > _CHEAP_FACTOR

    @property
    def factor_is_dear(self) -> bool:
        """If it is not, an interior-point solve ends before SCS would have its digits."""
        return bool(self._cones.psd) or self.has_dense_algebra

    @property
    def can_be_pruned(self) -> bool:
        if fixing_rows(self._program).size > _PRUNED_SHARE * self._A.shape[1]:
            return True
        return bool(negligible_entries(self._program).sum() > _PRUNED_SHARE * self.nonzeros)

    @property
    def break_even(self) -> int:
        """About how many iterations of SCS take as long as an interior-point solve."""
        iteration = self.nonzeros + sum(side**3 for side in self._cones.psd) + 1
        # Such a solve factors a dense matrix as wide as each semidefinite block has entries.
        dense = sum((side * (side + 1) / 2) ** 3 for side in self._cliques()) / (6 * iteration)
        fixed = np.clip(_FIXED_WORK / iteration, 100, 1000)
        return int(dense + fixed + (0 if self.is_small else self._front / 2))

    def _cliques(self) -> Iterator[int]:
        """The side of each semidefinite block, or of the largest piece that its zeros leave."""
        top = self._cones.zero + self._cones.nonneg + sum(self._cones.soc)
        is_used = (np.diff(self._A.indptr) > 0) | (self._b != 0)
        for side in self._cones.psd:
            used = is_used[top : top + side * (side + 1) // 2]
            top += used.size
            if side <= _LARGE_SIDE or used.all():
                yield side
            else:
                yield widest_front(partial(np.matmul, from_triangle(used, side)), side)

    @cached_property
    def _front(self) -> int:
        """About the side of the largest dense block in a factor of the KKT matrix."""
        A, width = abs(self._coupling), self._A.shape[1]
        transposed, P = A.T, None if self._P is None else abs(self._P)

        def neighbours(marked: Array) -> Array:
            columns = transposed @ marked[width:] + (0 if P is None else P @ marked[:width])
            return np.concatenate([columns, A @ marked[:width]])

        counts = np.append(np.bincount(A.indices, minlength=width), np.diff(A.indptr))
        counts[:width] += 0 if P is None else np.diff(P.indptr)
        return widest_front(neighbours, counts.size, counts)
