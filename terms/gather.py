"""Turn loops back into arrays: like statements into one, and like terms of a sum into one."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from . import operators as ops
from .errors import ModelError
from .table import dense, hold
from .term import DATA, PARAMETER, PARAMETERS, VARIABLE, VARIABLES, Term, leaf, make, walk

FEWEST_LIKE_TERMS = 3
_LONGEST_CHAIN = 8
Column = tuple[Term, ...]


def like_groups(statements: Sequence[Term]) -> list[list[int]]:
    """The statements' positions, grouped by form."""
    groups: dict[tuple[int, int | None], list[int]] = {}
    for position, statement in enumerate(statements):
        # One that takes its arguments whole has no stacked form, even with a copy of itself.
        alone = position if statement.op.kind == "whole" else None
        groups.setdefault((statement.form, alone), []).append(position)
    return list(groups.values())


def stack(terms: Sequence[Term]) -> Term:
    """One term whose entry `i` along a new first axis is `terms[i]`. They must be of one form."""
    top = tuple(terms)
    if _uniform(top):
        if top[0].op.sort == "number":
            return ops.broadcast(top[0], (len(top), *top[0].shape))
        return _stack_call(top, [stack([arg] * len(top)) for arg in top[0].args])
    done: dict[Column, Term] = {}
    pending: list[tuple[Column, list[Column] | None]] = [(top, None)]
    while pending:
        column, below = pending.pop()
        if below is not None:
            done[column] = _stack_call(column, [done[part] for part in below])
        elif column in done:
            continue
        elif _uniform(column):
            done[column] = column[0]  # it stays as it is, with one axis fewer than a stack
        else:
            below = _argument_columns(column)
            pending += [(column, below), *((part, None) for part in below)]
    return done[top]


def _uniform(column: Column) -> bool:
    return column.count(column[0]) == len(column)


def _argument_columns(column: Column) -> list[Column]:
    first = column[0]
    op, shape, axes = first.op, first.shape, first.op.kind == "reduction" and first.attr
    if any(t.op is not op or t.shape != shape or (axes and t.attr != axes) for t in column):
        raise ModelError("only terms of one form can be stacked")
    below = [tuple([term.args[at] for term in column]) for at in range(len(first.args))]
    return [tuple(dict.fromkeys(below[0]))] if op is ops.TAKE else below


def _stack_call(column: Column, args: list[Term]) -> Term:
    first, count = column[0], len(column)
    op, shape = first.op, (count, *first.shape)
    stacked = [new.ndim > old.ndim for new, old in zip(args, first.args, strict=True)]
    if op is DATA:
        array = np.array([dense(t.attr.array) if first.shape else t.attr.least for t in column])
        return leaf(DATA, hold(array, is_ours=True), shape)
    if op in (VARIABLE, PARAMETER):
        return leaf(VARIABLES if op is VARIABLE else PARAMETERS, column, shape)
    if op is ops.TAKE:
        sources = {s: n for n, s in enumerate(dict.fromkeys(term.args[0] for term in column))}
        starts = np.array([sources[term.args[0]] for term in column]) * first.args[0].size
        chosen = np.array([term.attr.array for term in column])
        return ops.take(args[0], chosen + starts.reshape(-1, *[1] * first.ndim))
    if op is ops.RESHAPE:
        return ops.reshape(args[0], shape)
    if op is ops.MATMUL:
        return ops.reshape(_stack_matmul(first, args, stacked), shape)
    if op is ops.JOIN or op.kind == "reduction":
        if op is ops.JOIN or not stacked[0]:
            whole = len(args) if op is ops.JOIN else 1
            args[:whole] = [
                ops.broadcast(new, (count, *old.shape))
                for new, old in zip(args[:whole], first.args, strict=False)
            ]
        if op is ops.JOIN:
            return ops.concatenate([ops.reshape(a, (count, a.size // count)) for a in args], 1)
        others = [_aligned(a, first.ndim) if s else a for a, s in zip(args, stacked, strict=True)]
        return make(op, (args[0], *others[1:]), tuple(axis + 1 for axis in first.attr))
    if op is ops.BROADCAST:
        return ops.broadcast(_aligned(args[0], first.ndim), shape)
    if op.kind != "entrywise":
        raise ModelError(f"calls of {op.name} cannot be stacked")
    aligned = (_aligned(a, first.ndim) if s else a for a, s in zip(args, stacked, strict=True))
    return make(op, tuple(aligned))


def _aligned(stacked: Term, ndim: int) -> Term:
    """Insert axes after the first, so that a stack broadcasts as its members did."""
    padding = (1,) * (ndim + 1 - stacked.ndim)
    return ops.reshape(stacked, (stacked.shape[0], *padding, *stacked.shape[1:]))


def _stack_matmul(first: Term, args: list[Term], stacked: list[bool]) -> Term:
    (left, right), ranks = args, [arg.ndim for arg in first.args]
    if ranks == [1, 1]:
        return ops.total(make(ops.MUL, (left, right)), (1,))
    if ranks == [2, 1] and not stacked[0]:
        return make(ops.MATMUL, (right, ops.transpose(left)))
    if not stacked[1] and ranks[1] <= 2:
        return make(ops.MATMUL, (left, right))
    if ranks[0] == 1:
        left = ops.reshape(left, (*left.shape[:-1], 1, left.shape[-1]))
    if ranks[1] == 1:
        right = ops.reshape(right, (*right.shape, 1))
    pair = zip((left, right), stacked, strict=True)
    return make(ops.MATMUL, tuple(_aligned(a, max(*ranks, 2)) if s else a for a, s in pair))


def gather_sums(roots: list[Term]) -> list[Term]:
    """The same terms, with like terms of each sum stacked and summed along the new axis."""
    order = walk(roots)
    uses = Counter(arg for term in order for arg in term.args)
    uses.update(roots)
    sums = [term for term in order if term.op in (ops.ADD, ops.SUB)]
    # A partial sum that is used elsewhere too stays whole, or its terms would be repeated.
    inner = {a for term in sums for a in term.args if a.op in (ops.ADD, ops.SUB) and uses[a] == 1}
    if not inner:
        return roots
    new: dict[Term, Term] = {}
    for term in order:
        if term in inner:
            continue
        if term.op in (ops.ADD, ops.SUB):
            new[term] = _gather_sum(term, inner, new)
        else:
            args = tuple(new[arg] for arg in term.args)
            new[term] = term if args == term.args else make(term.op, args, term.attr)
    return [new[root] for root in roots]


def _gather_sum(root: Term, inner: set[Term], new: dict[Term, Term]) -> Term:
    groups: dict[tuple[int, bool], list[Term]] = {}
    pending, count, changed = [(root, True)], 0, False
    while pending:
        term, added = pending.pop()
        if term is root or term in inner:
            pending += [(term.args[1], added == (term.op is ops.ADD)), (term.args[0], added)]
        else:
            groups.setdefault((new[term].form, added), []).append(new[term])
            count, changed = count + 1, changed or new[term] is not term
    alike = any(len(group) >= FEWEST_LIKE_TERMS for group in groups.values())
    if not (alike or changed or count > _LONGEST_CHAIN):
        return root
    sides: dict[bool, list[Term]] = {True: [], False: []}
    for (_, added), group in groups.items():
        sides[added] += (
            [ops.total(stack(group), (0,))] if len(group) >= FEWEST_LIKE_TERMS else group
        )
    plus = ops.balanced(ops.ADD, sides[True])
    return make(ops.SUB, (plus, ops.balanced(ops.ADD, sides[False]))) if sides[False] else plus
