"""Move indexing and stacking to where they no longer hide one function from another."""

from collections.abc import Iterator

import numpy as np

from ...terms import operators as ops
from ...terms.term import Term, apply
from ..atoms.exponential import log
from ..rewrites.procedure import Knows, Procedure


def _index_inward(term: Term, knows: Knows) -> Iterator[Term]:
    inner = term.args[0]
    if term.op is ops.SUM:
        if term.size == inner.size:
            yield ops.reshape(inner, term.shape)
        return
    chosen = term.attr.array if term.op is ops.TAKE else ops.positions(term.shape)
    if inner.op.kind == "entrywise":
        spread = [
            np.broadcast_to(ops.positions(arg.shape), inner.shape).ravel() for arg in inner.args
        ]
        args = [
            ops.take(arg, at[chosen]) if arg.shape else arg
            for arg, at in zip(inner.args, spread, strict=True)
        ]
        yield apply(inner.op, tuple(args))
    elif inner.op is ops.JOIN:
        split = inner.args[0].size
        if np.all(chosen < split):
            yield ops.take(inner.args[0], chosen)
        elif np.all(chosen >= split):
            yield ops.take(inner.args[1], chosen - split)
    elif inner.op in (ops.TAKE, ops.RESHAPE):
        yield ops.take(inner, chosen)


def _into_parts(term: Term, knows: Knows) -> Iterator[Term]:
    inner = term.args[0]
    if inner.op is ops.JOIN:
        yield apply(ops.JOIN, tuple(apply(term.op, (part,)) for part in inner.args))
    elif inner.op is ops.RESHAPE or (inner.op is ops.TAKE and inner.args[0].op is ops.JOIN):
        every = np.unique(inner.attr.array).size if inner.op is ops.TAKE else inner.size
        if every == inner.args[0].size:  # an entry that is left out may have no logarithm
            yield apply(inner.op, (apply(term.op, inner.args),), inner.attr)


RULES = [
    Procedure(
        "log-of-stack",
        (log,),
        _into_parts,
        summary="The logarithm of a stack is the stack of the logarithms.",
    ),
    Procedure(
        "index-inward",
        (ops.TAKE, ops.RESHAPE, ops.SUM),
        _index_inward,
        summary="An entry of an entrywise call is the call on entries; a sum of one entry is that entry.",
        role="simplifies",
    ),
]
