"""Hold an expansion to the class that `cone=` asks for, and name the call that needs more."""

from bisect import bisect_right

from ..canon.expansion import Expansion
from ..rules.declaring.cones import Cone, block_of
from ..rules.library import Library
from ..terms.errors import ModelError
from ..terms.printing.text import show
from ..terms.term import Term
from .engine.bodies import CLASS_OF_KIND

_NEEDS = {
    "qp": "a quadratic objective",
    "socp": "a second-order cone",
    "pow": "a power cone",
    "exp": "an exponential cone",
    "sdp": "a semidefinite cone",
    "smooth": "a derivative-based implementation, which has no conic form",
}


class ConeLimit:
    """Extraction prices samples, so it is the statements themselves that are tested."""

    def __init__(self, library: Library, expansion: Expansion) -> None:
        self._library, self._expansion = library, expansion
        self._subjects: list[Term] = []  # the problem's own calls and memberships
        self._starts: list[int] = []  # where the statements that came of each begin

    def note(self, subject: Term) -> None:
        if not self._expansion.is_within_a_model:
            self._subjects.append(subject)
            self._starts.append(len(self._expansion.statements))

    def require(self, cone: str) -> None:
        """For the subject in hand."""
        if not self._library.allows_cone(cone):
            raise self._error(show(self._subjects[-1]), cone)

    def check(self, solved: list[Term]) -> None:
        if self._library.cone is None:
            return
        for at, statement in enumerate(self._expansion.statements):
            if isinstance(statement.op, Cone):
                block = block_of(statement)
                cone = CLASS_OF_KIND[block.kind]
                if block.slack.size and not self._library.allows_cone(cone):
                    raise self._error(self._source(at, solved), cone)

    def _source(self, at: int, solved: list[Term]) -> str:
        expansion = self._expansion
        at = next((whole for whole, parts in expansion.parts.items() if at in parts), at)
        for statement, positions in zip(solved, expansion.positions, strict=True):
            if at in positions:
                latest = bisect_right(self._starts, at) - 1
                if isinstance(statement.op, Cone) or latest < 0:
                    return f"the constraint {show(statement)}"
                return show(self._subjects[latest])
        whole = expansion.splits[at].matrix if at in expansion.splits else expansion.statements[at]
        return f"the variable in {show(whole)}"

    def _error(self, source: str, cone: str) -> ModelError:
        return ModelError(
            f'no program was found for cone="{self._library.cone}": {source} needs {_NEEDS[cone]}'
        )
