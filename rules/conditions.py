"""What parameters must satisfy for a model to be well posed (rules T8-T10)."""

from collections.abc import Iterable

import numpy as np

from ..terms import operators as ops
from ..terms.evaluate import value_of
from ..terms.term import PARAMETER, Term, walk
from .atom import Atom
from .cones import SEMIDEFINITE
from .domains import domain_of
from .ranges import Ranges


def is_assertion(statement: Term) -> bool:
    """A comparison of plain numbers is an ordinary constraint, which may make a model infeasible."""
    return statement.fixed and (statement.parametric or not statement.op.linear)


def preconditions(roots: Iterable[Term], ranges: Ranges, assertions: list[Term]) -> list[Term]:
    """The conditions on parameters that calls need, and that nothing declared settles."""
    needed: dict[Term, None] = {}
    for call in walk(roots, stop=lambda term: not term.parametric):
        if call.parametric:
            required = call.op.preconditions(call.args) if isinstance(call.op, Atom) else []
            needed.update(
                (c, None) for c in (*required, *domain_of(call)) if c.fixed and c.parametric
            )
    return [c for c in needed if c not in assertions and not _settled(c, ranges)]


def _settled(condition: Term, ranges: Ranges) -> bool:
    if condition.op is SEMIDEFINITE:
        return condition.args[0].op is PARAMETER and condition.args[0].attr.structure == "PSD"
    fact = ops.as_sign(condition)
    return fact is not None and ranges.shows(*fact)


def holds(condition: Term) -> bool:
    """Whether a statement about constants is true of the parameters' current values."""
    return bool(np.all(value_of(condition)))
