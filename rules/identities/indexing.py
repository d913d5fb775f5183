"""Move indexing inward, where it no longer hides one function from another."""

from collections.abc import Iterator

import numpy as np

from ...terms import operators as ops
from ...terms.term import Term, apply
from ..identity import Knows, Procedure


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
        if np.all(chosen < split) or np.all(chosen >= split):
            second = bool(np.any(chosen >= split))
            yield ops.take(inner.args[second], chosen - split * second)
    elif inner.op in (ops.TAKE, ops.RESHAPE):
        yield ops.take(inner, chosen)


RULES = [
    Procedure(
        "index-inward",
        (ops.TAKE, ops.RESHAPE, ops.SUM),
        _index_inward,
        summary="An entry of an entrywise call is the call on entries; a sum of one entry is that entry.",
        role="simplifies",
    ),
]
