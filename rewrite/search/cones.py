"""How dear the cones are that a term needs."""

from ...rules.declaring.atom import CONE_CLASSES, Atom
from ...rules.library import Library
from ...terms.term import Term, walk
from ..engine.graphs import extracted_cones

NO_GRAPH = len(CONE_CLASSES)  # or none within the class that was asked for


def cone_rank(call: Term, library: Library, in_objective: bool) -> int:
    """The place in CONE_CLASSES of the cheapest graph that an operator has.

    Under `cone=`, it is that of this call's whole expansion.
    """
    op = call.op
    if not isinstance(op, Atom):
        return 0
    graphs = [g for g in library.graphs(op) if in_objective or g.cone != "qp"]
    constants = call.args[op.arity - op.parameters :]
    if library.cone and all(c.fixed and not c.parametric for c in constants) and not call.fixed:
        cones = extracted_cones(call, in_objective, library) if graphs else None
        if cones is None or not all(map(library.allows_cone, cones)):
            return NO_GRAPH
        return max(map(CONE_CLASSES.index, cones), default=0)
    cones = {g.cone if library.cone else g.ranks_as for g in graphs if library.allows_cone(g.cone)}
    return min(map(CONE_CLASSES.index, cones), default=NO_GRAPH)


def worst_cone(statement: Term, library: Library) -> int:
    calls = walk([statement], stop=lambda term: term.linear)
    in_objective = statement.op.sort == "objective"
    return max(0 if call.linear else cone_rank(call, library, in_objective) for call in calls)


def exceeds_limit(statement: Term, library: Library) -> bool:
    """Whether a statement may need more than `cone=` allows. Squares are free only outermost."""
    if library.cone is None:
        return False
    calls = [t for t in walk([statement], stop=lambda term: term.linear) if not t.linear]
    atoms = [call for call in calls if isinstance(call.op, Atom)]
    inner = set(walk([arg for call in atoms for arg in call.args], stop=lambda t: t.linear))
    in_objective = statement.op.sort == "objective"
    return any(cone_rank(c, library, in_objective and c not in inner) == NO_GRAPH for c in atoms)
