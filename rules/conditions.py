"""What parameters must satisfy for a model to be well posed (rules T8-T10)."""

from collections.abc import Iterable

from ..terms import operators as ops
from ..terms.term import PARAMETER, Term, walk
from .atoms.quad_form import HAS_FACTOR
from .declaring.atom import Parameterised
from .ranges.analysis import Ranges
from .ranges.domains import domain_of


def is_assertion(statement: Term) -> bool:
    """A comparison of plain numbers is an ordinary constraint, which may make a model infeasible."""
    return statement.fixed and (statement.parametric or not statement.op.linear)


def preconditions(roots: Iterable[Term], ranges: Ranges, assertions: list[Term]) -> list[Term]:
    """The conditions on parameters that calls need, and that nothing declared settles."""
    needed: dict[Term, None] = {}
    for call in walk(roots, stop=lambda term: not term.parametric):
        if call.parametric:
            required = (
                call.op.preconditions(call.args) if isinstance(call.op, Parameterised) else []
            )
            needed.update(
                (c, None) for c in (*required, *domain_of(call)) if c.fixed and c.parametric
            )
    return [c for c in needed if c not in assertions and not _settled(c, ranges)]


def _settled(condition: Term, ranges: Ranges) -> bool:
    if condition.op is HAS_FACTOR:
        negated = condition.args[0].op is ops.NEG
        matrix = condition.args[0].args[0] if negated else condition.args[0]
        return matrix.op is PARAMETER and matrix.attr.structure == ("NSD" if negated else "PSD")
    fact = ops.as_sign(condition)
    return fact is not None and ranges.shows(*fact)
