"""A user's word that a set is convex is not enough: its constraints must show it."""

from .proofs.model import Model
from .rewrite.derive import Refusal, derive
from .rewrite.effort import Limits
from .rules.library import Library, default_rules
from .rules.sets import MEMBER, SetAtom, membership
from .terms.errors import DCPError
from .terms.printing import show
from .terms.term import Term, walk


def conditions_of_sets(statements: list[Term], library: Library, limits: Limits) -> list[Term]:
    """The conditions on which users' sets in these statements are convex, or else DCPError."""
    conditions: list[Term] = []
    for statement in statements:
        if statement.op is MEMBER and not statement.fixed and _has_outside_set(statement):
            parts, assertions = membership(statement), [s for s in statements if s.fixed]
            stated = [*parts, *assertions]
            try:
                found = derive(Model(None, tuple(stated)), library, limits)
            except Refusal:
                found = None
            if found is None or found.logarithms:
                raise DCPError(
                    f"the implementation of {show(statement.args[1])} breaks the ruleset: "
                    f"{', '.join(map(show, parts))} could not be shown convex"
                )
            conditions += [*found.conditions, *conditions_of_sets(stated, library, limits)]
    return conditions


def _has_outside_set(statement: Term) -> bool:
    sets = [term.op for term in walk([statement.args[1]]) if isinstance(term.op, SetAtom)]
    return any(op.region is None and default_rules().operator(op.name) is not op for op in sets)
