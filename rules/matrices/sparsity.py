"""The entries of an affine term that are zero whatever its variables and parameters are."""

import numpy as np

from ...terms import operators as ops
from ...terms.evaluation.layout import Layout
from ...terms.intervals import Interval
from ...terms.table import Array, dense
from ...terms.term import DATA, VARIABLE, Term, walk
from ..ranges.analysis import constant_range
from ..ranges.linear_enclosure import Enclosure

_FOLLOWED = (
    *(ops.ADD, ops.SUB, ops.NEG, ops.MUL, ops.DIV, ops.MATMUL),
    *(ops.SUM, ops.TAKE, ops.RESHAPE, ops.JOIN),
)


def support(root: Term) -> Array:
    """Where a term may be nonzero. It does no arithmetic on the data, so nothing is rounded."""
    found: dict[Term, Array] = {}
    for term in walk([root], stop=lambda term: term.op not in _FOLLOWED):
        if term.op in _FOLLOWED:
            found[term] = _of_call(term, [found[arg] for arg in term.args])
        elif term.op is DATA:
            found[term] = term.attr.array != 0
        elif term.op is VARIABLE and term.attr.structure == "diag":
            found[term] = np.eye(term.shape[0], dtype=bool)
        else:
            found[term] = np.ones(term.shape, bool)
    return _as_dense(found[root])


def _as_dense(mask: Array) -> Array:
    return np.asarray(dense(mask), bool)


def _of_call(term: Term, masks: list[Array]) -> Array:
    op = term.op
    if op is ops.MATMUL:
        if any(mask.ndim > 2 for mask in masks):
            masks = [*map(_as_dense, masks)]
        counts = masks[0].astype(np.float32) @ masks[1].astype(np.float32)
        return _as_dense(counts > 0).reshape(term.shape)
    first, last = _as_dense(masks[0]), _as_dense(masks[-1])
    if op in (ops.ADD, ops.SUB):
        return first | last
    if op is ops.MUL:
        return first & last
    if op is ops.SUM:
        return np.reshape(first.any(axis=term.attr), term.shape)
    if op is ops.TAKE:
        return first.ravel()[term.attr.array]
    if op is ops.JOIN:
        return np.append(first, last).reshape(term.shape)
    if op is ops.RESHAPE:
        return first.reshape(term.shape)
    return np.broadcast_to(first, term.shape)  # a negation or a quotient


def cancels_exactly(term: Term) -> Array:
    """Where every coefficient of a vector is shown to be zero, with outward rounding."""
    form = Enclosure([term], Layout(), _whatever_the_parameters)
    is_zero = (form.offset.lower == 0) & (form.offset.upper == 0)
    return is_zero & (np.bincount(form.entries.rows, minlength=term.size) == 0)


def _whatever_the_parameters(constant: Term) -> Interval:
    if not constant.parametric:
        return constant_range(constant)
    reach = np.where(support(constant), np.inf, 0.0)
    return Interval(-reach, reach)
