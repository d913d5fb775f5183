"""Which limit to raise, if any."""

from ...rules.rewrites.opaque import is_opaque
from ...terms.term import Term, walk
from ..search.effort import Limits

_ROOM = 3  # with this many nodes for each of its own, a statement's size does not cramp the search


def raised_limit(name: str, limits: Limits, statement: Term) -> int | None:
    """A value for the limit that was reached, if it is too low for this statement.

    A search that fills the default limits with the forms of a small statement fills larger ones
    too. So whoever follows this advice is not given it again.
    """
    enough: int = getattr(Limits(), name)
    if name == "nodes":
        enough = max(enough, _ROOM * len(walk([statement], stop=is_opaque)))
    return enough if getattr(limits, name) < enough else None
