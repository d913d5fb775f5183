"""Notice sums that cancel, and calls that magnify rounding or underflow: their digits are lost."""

import numpy as np
import scipy.sparse as sp

from .. import operators as ops
from ..table import Array, dense
from ..term import PRODUCTS, Term, compute, is_known
from .evaluate import Values

_SHARE = 1e-6  # a sum that is less than this share of its terms has fewer than ten digits
_NUDGE = 2.0**-40
_LEAST_NORMAL = float(np.finfo(float).tiny)


def cancels(sums: Array, sizes: Array) -> bool:
    """`sizes` holds the same sums, of absolute values."""
    if sp.issparse(sums):
        return bool((abs(sums) < _SHARE * sizes).nnz)
    return bool((np.abs(sums) < _SHARE * sizes).any())


def fragile_constants(values: Values, unknowns: list[Term]) -> list[Term]:
    """Of terms evaluated with the unknowns at zero, those that rounding may spoil.

    One addition of two exact numbers is not among them: it is rounded only once.
    """
    zero, fragile = set(unknowns), []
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
        is_call = op.kind == "entrywise" and op.sort == "number" and not op.linear
        may_magnify = inherits and (is_addition or (is_call and not is_product))
        if is_long_sum or may_magnify or (is_call and is_known(term)):
            fragile.append(term)
        if inherits or is_addition or is_long_sum or is_product or not op.linear:
            rounded.add(term)
    return fragile


def loses_digits(term: Term, values: Values) -> bool:
    if term.op in (ops.ADD, ops.SUB, ops.SUM, ops.MATMUL):
        return _sum_cancels(term, values)
    value, args = values[term], [values[arg] for arg in term.args]
    if any(map(sp.issparse, args)):
        return False
    if is_known(term) and getattr(term.op, "exact", False) is not True:
        underflows = np.abs(value) < _LEAST_NORMAL
        for arg in args if underflows.any() else ():
            underflows = underflows & (arg != 0) & np.isfinite(arg)
        if underflows.any():
            return True
    if term.op.name in PRODUCTS or not term.args[0].args:
        return False
    # As in log(1 - 1e-17), where the last digit of the argument decides the value.
    nudged = dense(compute(term, [args[0] * (1 + _NUDGE), *args[1:]]))
    return cancels(value, np.abs(nudged - value) / _NUDGE)


def _sum_cancels(term: Term, values: Values) -> bool:
    sizes = [abs(values[arg]) for arg in term.args]
    total = dense(sizes[0]) + dense(sizes[1]) if term.op is ops.SUB else compute(term, sizes)
    return cancels(dense(values[term]), dense(total))
