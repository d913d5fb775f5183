"""Whether a disciplined statement is worth a search for a form with cheaper cones."""

from ...rules.declaring.atom import Atom
from ...rules.library import Library
from ...rules.rewrites.identity import Rule
from ...terms.term import Term, walk
from .cones import cone_rank


def may_be_cheaper(statement: Term, library: Library, is_eager: bool) -> bool:
    """A guess, which spares most disciplined models the e-graph and its rules.

    If it `is_eager`, any call that needs more than linear rows is reason enough.
    """
    calls = [t for t in walk([statement], stop=lambda t: t.linear) if not t.linear]
    if any(isinstance(call.op, Atom) and call.op.is_final_form for call in calls):
        return False
    curved = [call for call in calls if cone_rank(call, library, False)]
    if not curved:
        return False
    if is_eager or _has_own_rules(calls, library):
        return True
    reductions = [call for call in curved if call.op.kind == "reduction"]
    if reductions and all(call.size == call.args[0].size for call in reductions):
        return True
    for call in curved:
        if call.op.kind == "entrywise" and any(arg in curved for arg in call.args):
            return True
    return any(
        _stands_alone(side, library)
        for side in statement.args
        if all(other.fixed or other is side for other in statement.args)
    )


def _has_own_rules(calls: list[Term], library: Library) -> bool:
    """Whether a rule that the user added is about one of these calls."""
    heads = {item.patterns.lhs.op for item in library.added if isinstance(item, Rule)}
    return any(call.op in heads for call in calls)


def _stands_alone(term: Term, library: Library) -> bool:
    """Whether one curved function, shifted and scaled, is all that a term does to the rest."""
    while (
        term.op.kind == "entrywise" and len(varying := [a for a in term.args if not a.fixed]) == 1
    ):
        if cone_rank(term, library, False):
            return True
        term = varying[0]
    return False
