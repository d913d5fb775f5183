"""A natural unit for each continuous variable, which neither a big M nor residue distorts."""

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import cg

from ...terms.table import Array
from .rows import finite_size, largest, power_of_two, row_of_entries

RESIDUE = 1e-13  # a term below this share of the largest in its row may be rounding residue
_WEIGHT_OF_RESIDUE = 1e-4
_STEPS = 1000


def column_units(A: sp.csr_array, sides: Array, integer: Array, reach: Array) -> Array:
    """Powers of two; 1 for an integer. `reach` is how far each variable can move.

    The coefficients settle the units within each group of variables that rows connect, up to one
    factor. That comes from the smaller of the sides and integer steps in the group's rows: a big M
    or a loose limit is always too large, and a unit that is too large would hide it.
    """
    height, width = A.shape
    row, column, sizes = row_of_entries(A), A.indices, np.abs(A.data)
    is_residue, is_step = _may_be_residue(A, reach), integer[column]
    if is_step.all():
        return np.ones(width)
    weights = np.where(is_residue, _WEIGHT_OF_RESIDUE, 1.0)
    rows, columns, group = _equilibrated(
        row[~is_step], column[~is_step], np.log2(sizes[~is_step]), weights[~is_step], A.shape
    )
    count, of_row, of_column = group.max() + 1, group[:height], group[height:]
    has_side, steps = sides != 0, is_step & ~is_residue
    level = np.minimum(
        _lower_quartile(np.log2(np.abs(sides[has_side])) + rows[has_side], of_row[has_side], count),
        _lower_quartile(np.log2(sizes[steps]) + rows[row[steps]], of_row[row[steps]], count),
    )
    widest = largest(reach / np.exp2(columns), of_column, count)
    level = np.minimum(level, np.log2(np.where(widest > 0, widest, np.inf)))
    logs = columns + np.where(np.isfinite(level), level, 0.0)[of_column]
    return np.where(integer, 1.0, power_of_two(np.exp2(logs - 0.5)))


def _may_be_residue(A: sp.csr_array, reach: Array) -> Array:
    """By its term if the variable is bounded, and otherwise by its coefficient."""
    row, column, sizes = row_of_entries(A), A.indices, np.abs(A.data)
    terms = sizes * reach[column]
    by_term = terms < RESIDUE * largest(finite_size(terms), row, A.shape[0])[row]
    by_size = sizes < RESIDUE * largest(sizes, row, A.shape[0])[row]
    return by_term | (by_size & np.isinf(largest(terms, row, A.shape[0]))[row])


def _equilibrated(
    row: Array, column: Array, logs: Array, weights: Array, shape: tuple[int, int]
) -> tuple[Array, Array, Array]:
    """Curtis and Reid's scaling: the logarithms for rows and columns that bring the entries'
    nearest to 0 in least squares. Also the connected group of each row, then of each column."""
    height, count = shape[0], sum(shape)
    ends = np.concatenate([row, height + column])
    links = sp.csr_array(
        (np.tile(weights, 2), (ends, np.concatenate([height + column, row]))), shape=(count, count)
    )
    degrees = np.bincount(ends, np.tile(weights, 2), count)
    degrees[degrees == 0] = 1.0
    pulls = -np.bincount(ends, np.tile(weights * logs, 2), count)
    normal, jacobi = links + sp.diags_array(degrees), sp.diags_array(1 / degrees)
    found, _ = cg(normal, pulls, rtol=1e-7, atol=1e-7, maxiter=_STEPS, M=jacobi)
    return found[:height], found[height:], connected_components(links, directed=False)[1]


def _lower_quartile(values: Array, groups: Array, count: int) -> Array:
    """For each group; infinite for an empty one."""
    sizes = np.bincount(groups, minlength=count)
    ordered = np.append(values[np.lexsort((values, groups))], np.inf)
    return ordered[np.where(sizes > 0, np.cumsum(sizes) - sizes + (sizes - 1) // 4, -1)]
