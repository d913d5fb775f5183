"""Whether an operation on doubles gave its true result."""

from collections.abc import Callable
from functools import partial

import numpy as np
import scipy.sparse as sp

from .intervals import product_error
from .table import Array

# entries; a sparse constant beyond this is rounded when it is built, since as a term it is dense
LARGEST_EXACT = 10**6
_DIGITS = 53
_LEAST_PLACE = -1074  # of the smallest double


def is_exact_sum(total: Array, a: Array, b: Array) -> Array:
    part = total - a
    return ((a - (total - part)) + (b - part) == 0) | np.isinf(a) | np.isinf(b)


def is_exact_product(product: Array, a: Array, b: Array) -> Array:
    by_unit = (np.abs(a) == 1) | (np.abs(b) == 1) | (a == 0) | (b == 0)
    return by_unit | (product_error(a, b) == 0) | np.isinf(a) | np.isinf(b)


def is_exact_quotient(quotient: Array, a: Array, b: Array) -> Array:
    undone = quotient * b
    return ((undone == a) & is_exact_product(undone, quotient, b)) | np.isinf(b)


def is_exact_power(power: Array, base: Array, p: Array) -> Array:
    """Only the plain cases are recognised: 0 and 1, square roots, and short whole powers."""
    trivial = (base == 0) | (np.abs(base) == 1) | (p == 0) | (p == 1)
    root = (p == 0.5) & (power * power == base) & (product_error(power, power) == 0)
    running, whole = np.ones(np.shape(power)), np.array(False)
    exact = np.array(True)
    for count in range(1, int(min(np.max(np.abs(p), initial=0), _DIGITS)) + 1):
        exact = exact & (product_error(running, base) == 0)
        running = running * base
        inverse = (p == -count) & (power * running == 1) & (product_error(power, running) == 0)
        whole = whole | (exact & (((p == count) & (power == running)) | inverse))
    return trivial | root | whole


def _last_place(array: Array) -> int:
    """The greatest k for which all the entries are multiples of 2**k."""
    entries = array.data if sp.issparse(array) else np.ravel(array)
    mantissas, exponents = np.frexp(entries[entries != 0])
    whole = np.ldexp(mantissas, _DIGITS).astype(np.int64)
    trailing_zeros = np.frexp((whole & -whole).astype(float))[1] - 1
    return int((exponents - _DIGITS + trailing_zeros).min()) if whole.size else 0


def is_exact_sum_of_products(combine: Callable[..., Array], *factors: Array) -> bool:
    """True if every partial sum, in any order, is a short multiple of one power of two."""
    if not all(np.isfinite(f.data if sp.issparse(f) else f).all() for f in factors):
        return False
    place = sum(map(_last_place, factors))
    sizes = combine(*map(abs, factors))
    largest = np.max(sizes.data if sp.issparse(sizes) else sizes, initial=0.0)
    return bool(place >= _LEAST_PLACE and largest < np.ldexp(1.0, place + _DIGITS))


def _is_exact_total(rows: Array) -> bool:
    return rows.shape[1] < 2 or is_exact_sum_of_products(partial(np.sum, axis=1), rows)


# By the operator's name: a function of its result and its arguments. A sum takes rows.
TESTS: dict[str, Callable[..., Array]] = {
    "add": is_exact_sum,
    "sub": lambda difference, a, b: is_exact_sum(difference, a, -b),
    "neg": lambda negated, a: negated == -a,
    "mul": is_exact_product,
    "div": is_exact_quotient,
    "pow": is_exact_power,
    "sum": lambda _, rows: _is_exact_total(rows),
}
