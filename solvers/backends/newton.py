"""The linear system of a Newton step under equality constraints."""

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from ...terms.table import Array

_MOST_DENSE_COLUMNS = 2000


class NewtonSystem:
    """Solves `(A' H A + C) dx + E' w = r` and `E dx = e`, for one `A` and `E` and many `H`.

    A data matrix gives a few dense columns among many sparse ones. Those are eliminated last,
    with dense algebra, which is far quicker than one sparse factorisation of it all.
    """

    def __init__(self, A: sp.csr_array, E: sp.csr_array) -> None:
        counts = np.diff(sp.csc_array(A).indptr)
        dense = counts > max(50, A.shape[0] / 10)
        dense &= dense.sum() <= _MOST_DENSE_COLUMNS
        self._dense, self._sparse = np.flatnonzero(dense), np.flatnonzero(~dense)
        self._A = A[:, self._sparse], A[:, self._dense].toarray()
        self._E = E[:, self._sparse], E[:, self._dense].toarray()

    def solve(self, H: sp.csr_array, C: sp.csr_array, r: Array, e: Array) -> tuple[Array, Array]:
        (A_sparse, A_dense), (E_sparse, E_dense), few, many = (
            self._A,
            self._E,
            self._dense,
            self._sparse,
        )
        weighted = H @ A_dense
        corner = A_dense.T @ weighted + C[few][:, few].toarray()
        border = np.vstack([A_sparse.T @ weighted + C[many][:, few].toarray(), E_dense])
        inner = A_sparse.T @ H @ A_sparse + C[many][:, many]
        # A trace of regularisation lets equalities repeat, and singular directions be ignored.
        size = inner.diagonal()
        inner = inner + sp.diags_array(1e-15 * size)
        give = (
            1e-13
            * (E_sparse.multiply(E_sparse) @ (1 / size) + E_dense**2 @ (1 / corner.diagonal()))
            + 1e-300
        )
        system = sp.block_array(
            [[inner, E_sparse.T], [E_sparse, sp.diags_array(-give)]], format="csc"
        )
        rest = np.concatenate([r[many], e])
        solved = (
            splu(system).solve(np.column_stack([rest, border]))
            if rest.size
            else np.zeros((0, 1 + few.size))
        )
        schur = corner - border.T @ solved[:, 1:] + np.diag(1e-15 * corner.diagonal())
        last = np.linalg.solve(schur, r[few] - border.T @ solved[:, 0])
        first, step = solved[:, 0] - solved[:, 1:] @ last, np.empty(r.size)
        step[few], step[many] = last, first[: many.size]
        return step, first[many.size :]
