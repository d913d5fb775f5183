"""Sums and extremes over the rows of a sparse matrix, with one value for each stored entry."""

import math

import numpy as np
import scipy.sparse as sp

from ...terms.intervals import product_error
from ...terms.table import Array

EPS = float(np.finfo(float).eps)


def row_of_entries(A: sp.csr_array) -> Array:
    return np.repeat(np.arange(A.shape[0]), np.diff(A.indptr))


def largest(values: Array, groups: Array, count: int) -> Array:
    """The largest value in each group, or 0 if that is more."""
    found = np.zeros(count)
    np.maximum.at(found, groups, values)
    return found


def smallest(values: Array, groups: Array, count: int) -> Array:
    found = np.full(count, np.inf)
    np.minimum.at(found, groups, values)
    return found


def finite_size(values: Array) -> Array:
    return np.where(np.isfinite(values), np.abs(values), 0.0)


def power_of_two(values: Array) -> Array:
    """The least power of two that is no less than each value."""
    return np.exp2(np.ceil(np.log2(values)))


def exact_slack(A: sp.csr_array, b: Array, values: Array) -> Array:
    """`b` less each row's entries times their values, rounded once, so that an offset cancels."""
    products = A.data * values
    with np.errstate(all="ignore"):
        errors = product_error(A.data, values)
    used = products != 0
    parts = np.column_stack([-products, -np.nan_to_num(errors)])[used].ravel().tolist()
    counts = 2 * np.bincount(row_of_entries(A)[used], minlength=b.size)
    slack, ends = b.astype(float), np.cumsum(counts)
    for row in np.flatnonzero(counts):
        slack[row] = math.fsum([b[row], *parts[ends[row] - counts[row] : ends[row]]])
    return slack
