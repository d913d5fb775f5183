"""A user's word that a set is convex is not enough: its constraints must show it."""

from ..rewrite.expand import derived_implementation
from ..rules.declaring.sets import MEMBER, Set, SetAtom, membership, memberships_within
from ..rules.library import Library, default_rules
from ..terms.term import Operator, Term, walk


def conditions_of_sets(statements: list[Term], library: Library) -> list[Term]:
    """The conditions on which users' sets in these statements are convex, or else DCPError."""
    conditions: list[Term] = []
    memberships = [s for s in statements if s.op is MEMBER and not s.fixed]
    assertions = [s for s in statements if s.fixed] if memberships else []
    for statement in memberships:
        if not any(_is_described_by_user(term.op) for term in walk([statement.args[1]])):
            continue
        for member, set_ in memberships_within(statement):
            if not _is_described_by_user(set_.op):
                continue
            parts = membership(Set(set_).contains(*member).term)
            found = derived_implementation(set_, [*parts, *assertions], library)
            conditions += found.conditions
            conditions += conditions_of_sets([*parts, *assertions], library)
    return conditions


def _is_described_by_user(op: Operator) -> bool:
    described = isinstance(op, SetAtom) and op.constraints is not None and op.region is None
    return described and default_rules().operator(op.name) is not op
