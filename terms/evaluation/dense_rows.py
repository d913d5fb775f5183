"""Rows of a large dense matrix, which are copied only once: into the finished sparse matrix."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from numpy.lib.stride_tricks import sliding_window_view

from ..table import Array
from .sparse_rows import index_type

_AT_ONCE = 16_000  # entries; temporaries of this size stay in the cache


class DenseRows(NamedTuple):
    """From column `start`, row `rows[k]` holds `weights[k] * matrix[chosen[k]]`. No row repeats."""

    rows: Array
    chosen: Array
    weights: Array
    matrix: Array
    start: int

    def inserted_in(self, rest: sp.csr_array) -> sp.csr_array | None:
        """The sum with a canonical matrix, or None if the two share a place."""
        height, width = rest.shape[0], self.matrix.shape[1]
        added = np.zeros(height, dtype=np.int64)
        added[self.rows] = width
        row_of = np.repeat(np.arange(height), np.diff(rest.indptr))
        is_after = (rest.indices >= self.start) & (added[row_of] > 0)
        if np.any(is_after & (rest.indices < self.start + width)):
            return None
        shifts = np.concatenate([[0], np.cumsum(added)])
        starts = rest.indptr + shifts
        kind = index_type(max(starts[-1], rest.shape[1]))
        data, indices = np.empty(starts[-1]), np.empty(starts[-1], dtype=kind)

        places = np.arange(rest.nnz) + shifts[row_of] + width * is_after
        data[places], indices[places] = rest.data, rest.indices
        after = np.bincount(row_of[is_after], minlength=height)
        firsts = (starts[1:] - after)[self.rows] - width
        columns = np.arange(self.start, self.start + width, dtype=kind)
        sliding_window_view(indices, width, writeable=True)[firsts] = columns
        has_zeros = self._write(sliding_window_view(data, width, writeable=True), firsts)

        whole = sp.csr_array((data, indices, starts.astype(kind)), shape=rest.shape)
        whole.has_canonical_format = True
        if has_zeros:
            whole.eliminate_zeros()
        return whole

    def _write(self, windows: Array, firsts: Array) -> bool:
        """Gives whether an entry is zero."""
        step, has_zeros = max(_AT_ONCE // self.matrix.shape[1], 1), False
        for top in range(0, firsts.size, step):
            band = slice(top, top + step)
            values = self.matrix[self.chosen[band]]
            values *= self.weights[band, None]
            windows[firsts[band]] = values
            has_zeros = has_zeros or bool((values == 0).any())
        return has_zeros
