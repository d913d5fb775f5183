"""Which terms rewriting takes as they are. Their insides would only swell the e-graph."""

from ...terms import operators as ops
from ...terms.term import Term

_OPEN = (ops.ADD, ops.SUB, ops.NEG, ops.MUL, ops.DIV, ops.BROADCAST)
_LARGEST_OPEN = 40


def is_opaque(term: Term) -> bool:
    """Constants, sets and affine terms are, except a little entrywise arithmetic on variables."""
    if term.op.sort in ("constraint", "objective", "tuple") or not term.linear:
        return False
    pending, count = [term], 0
    while pending and count <= _LARGEST_OPEN:
        part = pending.pop()
        if part.op in _OPEN and not part.fixed:
            pending += part.args
            count += 1
    return not 0 < count <= _LARGEST_OPEN
