"""Notice sums whose terms cancel, so that their rounding is no longer small beside the result."""

import numpy as np
import scipy.sparse as sp

from .. import operators as ops
from ..table import Array, dense
from ..term import PRODUCTS, Term, compute
from .evaluate import Values

_SHARE = 1e-6  # a sum that is less than this share of its terms has fewer than ten digits


def cancels(sums: Array, sizes: Array) -> bool:
    """`sizes` holds the same sums, of absolute values."""
    if sp.issparse(sums):
        return bool((abs(sums) < _SHARE * sizes).nnz)
    return bool((np.abs(sums) < _SHARE * sizes).any())


def sums_of_constants(values: Values, unknowns: list[Term]) -> list[Term]:
    """Of terms evaluated with the unknowns at zero, the sums that rounding may spoil.

    One addition of two exact numbers is not among them: it is rounded only once.
    """
    zero, sums = set(unknowns), []
    rounded: set[Term] = set()
    for term in values:  # arguments come first
        op, args = term.op, term.args
        if not args or term in zero:
            continue
        is_product = op.name in PRODUCTS
        if zero.issuperset(args) or (is_product and not zero.isdisjoint(args)):
            zero.add(term)
            continue
        is_addition = op in (ops.ADD, ops.SUB) and zero.isdisjoint(args)
        is_long_sum = op is ops.SUM or op is ops.MATMUL
        inherits = not rounded.isdisjoint(args)
        if is_long_sum or (is_addition and inherits):
            sums.append(term)
        if inherits or is_addition or is_long_sum or is_product or not op.linear:
            rounded.add(term)
    return sums


def sum_cancels(term: Term, values: Values) -> bool:
    sizes = [abs(values[arg]) for arg in term.args]
    total = dense(sizes[0]) + dense(sizes[1]) if term.op is ops.SUB else compute(term, sizes)
    return cancels(dense(values[term]), dense(total))
