"""Leave out of an improving ray the moves that have nothing to do with the improvement."""

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from ...canon.program import Program
from ...terms.table import Array


def improving_part(program: Program, ray: Array) -> Array:
    """Moves that share no row are rays by themselves, so those that gain nothing can be dropped."""
    moving = np.flatnonzero(ray)
    A, linear = abs(sp.csr_array(program.A)[:, moving]), program.cones.zero + program.cones.nonneg
    rows = [A[:linear], sp.csr_array(A[linear:].sum(axis=0)[None])]  # all cones count as one row
    if program.P is not None:
        P = abs(sp.csr_array(program.P))
        rows.append((P + P.T)[:, moving])
    links = sp.vstack(rows) > 0
    _, parts = connected_components(sp.bmat([[None, links.T], [links, None]]), directed=False)
    parts = parts[: moving.size]
    improves = np.bincount(parts, weights=program.c[moving] * ray[moving])[parts] < 0
    if not improves.any():
        return ray
    kept = np.zeros(ray.size)
    kept[moving[improves]] = ray[moving[improves]]
    return kept
