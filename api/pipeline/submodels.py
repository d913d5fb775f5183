"""Test entries of constraints for a conflict by solving them as a model of their own.

This needs no knowledge of how the whole model was rewritten, and it sees strict inequalities.
"""

from collections.abc import Sequence

import numpy as np

from ..proofs.format.model import Model
from ..rewrite.derive import Refusal
from ..rewrite.search.effort import Limits
from ..rewrite.strategy import derive
from ..rules.library import Library
from ..solvers.further import FurtherSolves
from ..terms.errors import DCPError, ModelError
from ..terms.expressions.constraint import Constraint
from ..terms.table import Array
from ..terms.term import Term
from .compiled import Compiled
from .explaining.entries import Entry, Indexing, has_entries
from .explaining.narrowing import deletion_filter
from .solution import Solution
from .solving import check_open_set

Marks = dict[int, Array]  # by a constraint's position, which of its entries take part

_BRIEF = Limits(nodes=60, widenings=1)
_MOST_PARTS, _MOST_TRIALS = 200, 30


class Submodels:
    def __init__(
        self,
        constraints: Sequence[Constraint],
        library: Library,
        further: FurtherSolves,
        indexing: Indexing,
    ) -> None:
        self._indexing = indexing
        self._constraints, self._library, self._further = constraints, library, further

    def narrowed(self, marks: Marks) -> Marks | None:
        """Some of the marked entries that conflict by themselves, or None if that is not shown."""
        parts: list[tuple[int, int | None]] = []  # None stands for a whole constraint
        for at, marked in marks.items():
            is_split = has_entries(self._constraints[at]) and marked.size > 1
            if is_split and marked.sum() <= _MOST_PARTS // 2:
                parts += [(at, int(position)) for position in np.flatnonzero(marked)]
            elif marked.any():
                parts.append((at, None))
        if len(parts) > _MOST_PARTS:
            return None
        terms = [self._term(*part) for part in parts]

        def is_enough(kept: Array) -> bool:
            return self._is_infeasible(tuple(terms[number] for number in kept))

        everything = np.arange(len(parts))
        if not is_enough(everything):
            return None
        found: Marks = {}
        for number in deletion_filter(everything, is_enough, _MOST_TRIALS):
            at, position = parts[number]
            marked = found.setdefault(at, np.zeros(self._constraints[at].shape, dtype=bool))
            marked.flat[slice(None) if position is None else position] = True
        return found

    def _term(self, at: int, position: int | None) -> Term:
        whole = self._constraints[at].term
        return whole if position is None else Entry(whole, position, self._indexing).term

    def _is_infeasible(self, terms: tuple[Term, ...]) -> bool:
        if not terms:
            return False
        try:
            derivation = derive(Model(None, terms), self._library, _BRIEF, is_fallback=True)
            if derivation.conditions:
                return False
            compiled = Compiled(derivation)
            program = compiled.program()
        except (Refusal, DCPError, ModelError):
            return False
        if compiled.open_set.ruled_out() is not None:
            return True
        answer = self._further.solve(program)
        if answer is None:
            return False
        closure = Solution(compiled, program, answer)
        return check_open_set(compiled, closure, self._further).answer.status == "infeasible"
