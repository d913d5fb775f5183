"""A quadratic form as a sum of squares."""

import numpy as np
import scipy.sparse as sp
from scipy.linalg.lapack import dpstrf
from scipy.sparse.csgraph import connected_components


def square_root(P: sp.csr_array) -> sp.csr_array:
    """`R` with `R.T @ R == P` up to rounding, by a pivoted Cholesky factor of each block."""
    width, diagonal = P.shape[0], P.diagonal()
    curved = np.flatnonzero(diagonal > 0)
    units = np.sqrt(diagonal[curved])
    scaled = sp.csr_array(P[curved][:, curved] / units[:, None] / units)
    _, block = connected_components(scaled, directed=False)
    sizes = np.bincount(block)
    alone = sizes[block] == 1
    count = int(alone.sum())
    parts = [sp.csr_array((units[alone], (np.arange(count), curved[alone])), (count, width))]
    for number in np.flatnonzero(sizes > 1):
        members = np.flatnonzero(block == number)
        factor, pivots, rank, _ = dpstrf(scaled[members][:, members].toarray())
        members = members[pivots - 1]
        found = sp.coo_array(np.triu(factor)[:rank] * units[members])
        places = found.row, curved[members][found.col]
        parts.append(sp.csr_array((found.data, places), shape=(rank, width)))
    return sp.vstack(parts, format="csr")
