"""The logarithms of sums and matrix products, from those of their terms."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from ....rules.atoms.exponential import log, log_sum_exp
from ....rules.atoms.recovered import log_add_exp, weighted_log_sum_exp
from ....terms import operators as ops
from ....terms.gather import FEWEST_LIKE_TERMS, like_groups, stack
from ....terms.table import Array, Shape
from ....terms.term import Term, apply, as_rows, data


class Log(NamedTuple):
    """Of an array that is positive, but for some entries that are always zero."""

    term: Term  # it has the array's shape, and any finite number where the array is zero
    support: Array | None = None  # true at the positive entries; None if they all are

    @property
    def is_zero(self) -> bool:
        return self.support is not None and not self.support.any()

    def mask(self, shape: Shape) -> Array:
        return np.broadcast_to(True if self.support is None else self.support, shape)

    def spread(self, shape: Shape) -> "Log":
        return supported(ops.broadcast(self.term, shape), self.support)


def supported(term: Term, support: Array | None) -> Log:
    if support is None or np.all(support):
        return Log(term)
    return Log(term, np.broadcast_to(support, term.shape))


def of_numbers(numbers: Array) -> Log | None:
    if not np.all((numbers >= 0) & (numbers < np.inf)):
        return None
    return supported(apply(log, (data(np.where(numbers > 0, numbers, 1.0)),)), numbers > 0)


def placed(entries: Term, support: Array, others: Array) -> Term:
    """An array with these entries in turn on the support, and other numbers elsewhere."""
    if support.all():
        return ops.reshape(entries, support.shape)
    rest = np.broadcast_to(others, support.shape)[~support]
    order = np.argsort(np.argsort(~support.ravel(), kind="stable")).reshape(support.shape)
    return ops.take(apply(ops.JOIN, (entries, data(rest))), order)


def grouped(logs: Term, chosen: Array, sums: Array, shape: Shape) -> Log | None:
    """Each chosen entry counts towards the sum at its position in `sums`."""
    if not chosen.size:
        return None  # nothing would keep the domains of the calls in `logs`
    order = np.argsort(sums, kind="stable")
    counts = np.bincount(sums, minlength=math.prod(shape))
    support, counts, chosen = (counts > 0).reshape(shape), counts[counts > 0], chosen[order]
    if counts.max() == 1:
        found = ops.take(logs, chosen)
    elif counts.min() == counts.max():
        found = apply(log_sum_exp, (ops.take(logs, chosen.reshape(counts.size, -1)),), (1,))
    else:
        starts = np.append(0, np.cumsum(counts))
        members = sp.csr_array((np.ones(chosen.size), np.arange(chosen.size), starts))
        found = apply(weighted_log_sum_exp, (ops.take(logs, chosen), data(members)))
    return supported(placed(found, support, np.zeros(())), support)


def added(summands: Sequence[Log], shape: Shape) -> Log | None:
    parts = [part for part in summands if not (part.is_zero and part.term.fixed)]
    if len(parts) < 2:
        return parts[0].spread(shape) if parts else of_numbers(np.zeros(shape))
    if len(parts) == 2 and all(part.support is None for part in parts):
        return Log(ops.broadcast(apply(log_add_exp, (parts[0].term, parts[1].term)), shape))
    terms = [ops.broadcast(part.term, shape) for part in parts]
    pieces, order = [], []
    for group in like_groups(terms):  # a loop's monomials become one array
        members = [terms[at] for at in group]
        stacks = len(group) >= FEWEST_LIKE_TERMS and members[0].linear
        pieces += [stack(members)] if stacks else members
        order += group
    chosen = np.flatnonzero([parts[at].mask(shape) for at in order])
    return grouped(ops.balanced(ops.JOIN, pieces), chosen, chosen % math.prod(shape), shape)


def summed(x: Log, axes: tuple[int, ...], shape: Shape) -> Log | None:
    if x.support is None and x.term.size > math.prod(shape):
        return Log(apply(log_sum_exp, (x.term,), axes))
    rows = as_rows(ops.positions(x.term.shape), axes)
    kept = x.mask(x.term.shape).ravel()[rows]
    return grouped(x.term, rows[kept], np.nonzero(kept)[0], shape)


def product(left: Log, right: Log, shape: Shape) -> Log | None:
    """Of `left @ right`."""
    a, b = ops.positions(left.term.shape), ops.positions(right.term.shape)
    a, b = np.atleast_2d(a), b[None] if b.ndim == 1 else b.swapaxes(-1, -2)
    a, b = np.broadcast_arrays(a[..., :, None, :], b[..., None, :, :])
    kept = left.mask(left.term.shape).ravel()[a] & right.mask(right.term.shape).ravel()[b]
    logs = apply(ops.ADD, (ops.take(left.term, a[kept]), ops.take(right.term, b[kept])))
    return grouped(logs, np.arange(logs.size), np.flatnonzero(kept) // a.shape[-1], shape)


def product_with_data(matrix: Array, x: Log, is_left: bool, shape: Shape) -> Log | None:
    """Of `matrix @ x` or `x @ matrix`, in time that follows the number of nonzeros."""
    entries = sp.coo_array(matrix if is_left else matrix.T)
    sources, sums = ops.positions(x.term.shape), ops.positions(shape)
    if not is_left:
        sources, sums = sources.T, sums.T
    sources = sources.reshape(entries.shape[1], -1)[entries.col]
    sums = sums.reshape(entries.shape[0], -1)[entries.row]
    weights = np.broadcast_to(entries.data[:, None], sums.shape)
    kept = (weights != 0) & x.mask(x.term.shape).ravel()[sources]
    if not kept.any() or (factors := of_numbers(weights[kept])) is None:
        return None
    logs = apply(ops.ADD, (factors.term, ops.take(x.term, sources[kept])))
    return grouped(logs, np.arange(logs.size), sums[kept], shape)
