"""How a rewrite is declared that computes its result."""

from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ...terms.errors import ModelError
from ...terms.intervals import Interval
from ...terms.table import Array
from ...terms.term import Operator, Term
from .identity import Role, shaped_like


class Knows(Protocol):
    """What a computed rule may ask. Each answer that it gets goes on record in its step."""

    def __call__(self, sign: str, term: Term) -> bool:
        """Whether a term is known to have a sign."""

    def hint(self, term: Term, find: Callable[[Interval], Array | None]) -> Array | None:
        """Numbers that `find` takes from a term's bounds. They prove nothing by themselves."""


@dataclass(frozen=True, eq=False)
class Procedure:
    """A computed rule: `results(term, knows)` yields terms that `term` may be rewritten to.

    It is offered calls of its `heads`, or of any operator if it has none. The checker verifies
    the steps of a built-in one by itself. It runs any other again, unless `verifies(term, result)`
    can confirm a result from the witness within it.
    """

    name: str
    heads: tuple[Operator, ...]
    results: Callable[[Term, Knows], Iterable[Term]]
    summary: str
    role: Role = "explores"
    verifies: Callable[[Term, Term], bool] | None = None
    by_entry: bool = False  # then it is offered terms with large arrays only as they are written

    def takes(self, term: Term) -> bool:
        return term.op in self.heads if self.heads else bool(term.args)

    def results_for(self, term: Term, knows: Knows) -> list[Term]:
        """The results, in the term's shape, up to the first whose constants cannot be formed."""
        found = []
        with np.errstate(all="ignore"), suppress(ModelError):
            for result in self.results(term, knows):
                found.append(shaped_like(result, term))
        return found
