"""The coefficients of affine terms, by the chain rule: from each root down to the variables.

It shares no code with the assembly that the solvers' programs come from.
"""

import math
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from ....terms import operators as ops
from ....terms.table import Array, Shape
from ....terms.term import VARIABLE, VARIABLES, Term, as_rows, walk
from .constants import Constants
from .sparse import Entries, Numbers, joined, merged, product, without_zeros


class Columns:
    """The column of each entry of each variable. Column `width` holds the constant terms."""

    def __init__(self, numbers: Mapping[Term, Array], width: int) -> None:
        self.numbers, self.width = numbers, width

    def of(self, leaf: Term) -> Array:
        if leaf.op is VARIABLES:
            return np.stack([self.numbers[member] for member in leaf.attr]).ravel()
        return self.numbers[leaf].ravel()


def is_quadratic(term: Term) -> bool:
    return term.op in ops.OBJECTIVE_TERMS and not term.fixed


def coefficients(
    roots: Sequence[Term], columns: Columns, constants: Constants, wanted: Array | None = None
) -> tuple[Entries, dict[Term, Entries]]:
    """The roots, flattened and stacked, as a merged matrix, and the weights of any quadratic
    terms in them. `wanted` may choose some of the rows."""
    nothing = Entries(np.zeros(0, np.int64), np.zeros(0, np.int64), constants.of(np.zeros(0)))
    arriving: dict[Term, list[Entries]] = {}
    top = 0
    for root in roots:
        at = np.arange(root.size)
        at = at if wanted is None else at[wanted[top : top + root.size]]
        if at.size:
            seed = Entries(at + top, at, constants.of(np.ones(at.size)))
            arriving.setdefault(root, []).append(seed)
        top += root.size
    found, quadratic = [nothing], {}
    for term in reversed(walk(list(arriving), stop=lambda t: t.fixed or is_quadratic(t))):
        parts = arriving.pop(term, None)
        if not parts:
            continue
        entries = joined(parts)
        if term.fixed:
            values = entries.values * _picked(constants, term, entries.columns)
            found.append(Entries(entries.rows, np.full(entries.rows.size, columns.width), values))
        elif term.op in (VARIABLE, VARIABLES):
            found.append(entries._replace(columns=columns.of(term)[entries.columns]))
        elif is_quadratic(term):
            weights = without_zeros(merged(entries))
            if weights.rows.size:
                quadratic[term] = weights
        else:
            # Entries that met here by different paths would otherwise multiply in number.
            entries = merged(entries) if len(parts) > 1 or term.op is ops.SUM else entries
            for arg, passed in _passed_down(term, entries, constants):
                if passed.rows.size:
                    arriving.setdefault(arg, []).append(passed)
    return without_zeros(merged(joined(found))), quadratic


def _picked(constants: Constants, constant: Term, at: Array) -> Numbers:
    return constants.array(constant).arranged(lambda part: np.asarray(part).flat[at])


def _before_broadcast(at: Array, old: Shape, new: Shape) -> Array:
    if old == new:
        return at
    if math.prod(old) == 1:
        return np.zeros_like(at)
    return np.broadcast_to(np.arange(math.prod(old)).reshape(old), new).flat[at]


def _passed_down(
    term: Term, entries: Entries, constants: Constants
) -> Iterator[tuple[Term, Entries]]:
    """The entries' columns are positions in the term. This gives the same for its arguments."""
    op, first, (rows, at, weights) = term.op, term.args[0], entries

    def reaching(arg: Term) -> Array:
        return _before_broadcast(at, arg.shape, term.shape)

    if op is ops.RESHAPE:
        yield first, entries
    elif op is ops.TAKE:
        yield first, Entries(rows, term.attr.array.flat[at].astype(np.int64), weights)
    elif op is ops.JOIN:
        yield first, entries.where(at < first.size)
        yield term.args[1], Entries(rows, at - first.size, weights).where(at >= first.size)
    elif op is ops.SUM:
        addends = as_rows(np.arange(first.size).reshape(first.shape), term.attr)
        copies = entries.where(np.arange(at.size).repeat(addends.shape[1]))
        yield first, copies._replace(columns=addends[at].ravel())
    elif op in (ops.ADD, ops.SUB, ops.NEG, ops.BROADCAST):
        for position, arg in enumerate(term.args):
            negated = op is ops.NEG or (op is ops.SUB and position == 1)
            yield arg, Entries(rows, reaching(arg), -weights if negated else weights)
    elif (op in (ops.MUL, ops.DIV) and term.args[1].fixed) or (op is ops.MUL and first.fixed):
        constant, varying = term.args if first.fixed else term.args[::-1]
        factors = _picked(constants, constant, reaching(constant))
        weights = weights * factors if op is ops.MUL else weights / factors
        yield varying, without_zeros(Entries(rows, reaching(varying), weights))
    elif op is ops.MATMUL and (first.fixed or term.args[1].fixed):
        yield term.args[first.fixed], _through_product(term, entries, constants)
    else:
        raise ValueError(f"{term} is not affine")


def _through_product(term: Term, entries: Entries, constants: Constants) -> Entries:
    """Entry (i, j) of a product is row i of its left side times column j of its right."""
    left, right = term.args
    tall = left.shape[-2] if left.ndim > 1 else 1
    inner, wide = left.shape[-1], right.shape[-1] if right.ndim > 1 else 1
    stack, place = np.divmod(entries.columns, tall * wide)
    i, j = np.divmod(place, wide)
    stacks = np.broadcast_shapes(left.shape[:-2], right.shape[:-2])
    on_left, on_right = (_before_broadcast(stack, arg.shape[:-2], stacks) for arg in term.args)
    if left.fixed:
        varying, line, matrix = right, on_left * tall + i, constants.matrix(left)
        start, stride = on_right * inner * wide + j, wide
    else:
        varying, line, matrix = left, on_right * wide + j, constants.matrix(right, by_columns=True)
        start, stride = (on_left * tall + i) * inner, 1
    size = max(varying.size, 1)
    keys, group = np.unique(entries.rows * size + start, return_inverse=True)
    group, steps, weights = product(merged(Entries(group, line, entries.values)), matrix)
    rows, start = np.divmod(keys, size)
    return Entries(rows[group], start[group] + steps * stride, weights)
