"""An indicator is infinite outside its set, but rewriting and compiling take the set as a domain.

The two agree only where an infinite value rules a point out, as it does wherever the DCP rules
allow a convex function. They differ in `minimum(indicator(...), 5)` and `indicator(...) >= 1`.
"""

from ...rules.atoms.piecewise import nonneg_indicator
from ...terms import services
from ...terms.expressions.leaves import Variable
from ...terms.printing.text import show
from ...terms.term import Term, make, walk


def misplaced_indicator(statements: list[Term]) -> str | None:
    """Why the first statement with an indicator in a wrong place is refused, if there is one."""
    # The calls that lead to an indicator, with new variables for their other arguments.
    outlines: dict[Term, Term] = {}
    for term in walk(statements):
        if not term.fixed and (
            term.op is nonneg_indicator or any(map(outlines.__contains__, term.args))
        ):
            args = tuple(outlines[arg] if arg in outlines else _anything(arg) for arg in term.args)
            outlines[term] = make(term.op, args, term.attr)
    for statement in statements:
        if statement in outlines and "valid" not in services.current.facts(outlines[statement]):
            return (
                f"an indicator is misplaced in {show(statement, 100)}\n"
                "It is infinite outside its set, so it may stand only where the DCP rules allow a "
                "convex function, and any factor needs a declared sign. Add it to a cost, "
                "subtract it from a gain, or list its constraints in the problem."
            )
    return None


def _anything(term: Term) -> Term:
    return term if term.fixed or term.op.sort != "number" else Variable(term.shape).term
