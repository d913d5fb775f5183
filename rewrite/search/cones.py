"""How dear the cones are that a term needs."""

from ...rules.declaring.atom import CONE_CLASSES, Atom
from ...rules.library import Library
from ...terms.term import Operator, Term, walk

NO_GRAPH = len(CONE_CLASSES)


def cone_rank(op: Operator, library: Library, in_objective: bool) -> int:
    """The place in CONE_CLASSES of the cheapest graph that an operator has."""
    if not isinstance(op, Atom):
        return 0
    cones = [
        g.ranks_as for g in op.graphs if library.allows(g.name) and (in_objective or g.cone != "qp")
    ]
    return min(map(CONE_CLASSES.index, cones), default=NO_GRAPH)


def worst_cone(statement: Term, library: Library) -> int:
    calls = walk([statement], stop=lambda term: term.linear)
    in_objective = statement.op.sort == "objective"
    return max(0 if call.linear else cone_rank(call.op, library, in_objective) for call in calls)
