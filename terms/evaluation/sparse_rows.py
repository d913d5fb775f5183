"""Rows of a large sparse matrix, which stay compressed on their way into the finished matrix."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from ..table import Array


def index_type(largest: int) -> type[np.signedinteger]:
    """The type that SciPy would choose for such indices, so that it need not copy them."""
    return np.int32 if largest <= np.iinfo(np.int32).max else np.int64


class SparseRows(NamedTuple):
    """From column `start`, row `rows[k]` holds `weights[k] * matrix[chosen[k]]`. No row repeats."""

    rows: Array
    chosen: Array
    weights: Array
    matrix: sp.csr_array
    start: int

    def inserted_in(self, rest: sp.csr_array) -> sp.csr_array | None:
        """The sum with a canonical matrix, or None if the two share a place."""
        block = self._block(rest.shape)
        whole = rest + block
        if whole.nnz < rest.nnz + np.count_nonzero(block.data != 0):
            return None
        return whole

    def _block(self, shape: tuple[int, int]) -> sp.csr_array:
        order = np.argsort(self.rows, kind="stable")
        chosen, picked = self.chosen[order], self.matrix
        if not np.array_equal(chosen, np.arange(picked.shape[0])):
            picked = picked[chosen]
        counts = np.diff(picked.indptr)
        entries = self.weights[order].repeat(counts)
        entries *= picked.data
        kind = index_type(max(picked.nnz, *shape))
        starts = np.zeros(shape[0] + 1, dtype=kind)
        starts[self.rows[order] + 1] = counts
        columns = np.add(picked.indices, self.start, dtype=kind)
        block = sp.csr_array((entries, columns, starts.cumsum(dtype=kind)), shape=shape)
        block.sum_duplicates()
        return block
