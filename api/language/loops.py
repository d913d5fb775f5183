"""The values that the indices of `for i in 1:m, j in i:n if i != j` take together."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np

from ..terms.errors import ModelError
from ..terms.table import Array
from .allowance import allowance, spend
from .entrywise import is_scalar_formula
from .subscripts import is_range, members, range_of, whole
from .syntax import LanguageError, Node, bare, kind, names_in, symbols_in
from .vocabulary import COMPARISONS

if TYPE_CHECKING:
    from .interpreter import Interpreter

MOST_PASSES = 5_000_000  # of one loop, before its conditions
# An implementation is called thousands of times by its audit, on a few entries. So it gets a share
# of the limits, and all of them if its arguments and variables have this many entries.
_ENTRIES_FOR_ALL = 200


@dataclass(frozen=True)
class Passes:
    """A table with a column for each index, and a row for each pass."""

    outer: "Interpreter"
    columns: dict[str, Array]
    count: int

    @cached_property
    def together(self) -> "Interpreter":
        """An interpreter in which each index stands for its whole column."""
        indices = {**self.outer.indices, **self.columns}
        return replace(self.outer, indices=indices, entrywise=True)

    def can_go_together(self, node: Node) -> bool:
        return self.count > 0 and is_scalar_formula(node, self.together, self.columns)

    def each(self, node: Node, evaluate: Callable[["Interpreter", Node], Any]) -> list[Any]:
        """The meaning of `node` in each pass."""
        spend(symbols=self.count * symbols_in(node))
        found = []
        for row in range(self.count):
            indices = {name: column[row] for name, column in self.columns.items()}
            scope = replace(self.outer, indices={**self.outer.indices, **indices})
            try:
                found.append(evaluate(scope, node))
            except LanguageError as error:
                raise error.at_indices(scope.indices) from None
        return found

    def _varies(self, node: Node) -> bool:
        return not names_in(node).isdisjoint(self.columns)

    def _numbers(self, node: Node) -> Any:
        """One for all passes, or one for each."""
        if not self._varies(node):
            return self.outer.number(node)
        if self.can_go_together(node):
            return self.together.numbers(node)
        return np.array(self.each(node, lambda scope, part: scope.number(part)))

    def _rows(self, chosen: Array) -> "Passes":
        spend(entries=len(chosen) * (len(self.columns) + 1))
        columns = {name: column[chosen] for name, column in self.columns.items()}
        return Passes(self.outer, columns, len(chosen))

    def over(self, name: Node, domain: Node) -> "Passes":
        """With one more index, which runs fastest."""
        if self.together.knows(name):
            raise self.outer.fault(name, f"{name} has a meaning already; rename this index")
        if is_range(domain):
            scope = self.together if self._varies(domain) else self.outer
            first, step, lengths = range_of(
                replace(scope, last=None), domain, lambda n: whole(scope, n, self._numbers(n))
            )
            rows = self._repeated(lengths)
            taken = np.arange(len(rows)) - np.searchsorted(rows, rows)
            first, step = (part[rows] if np.ndim(part) else part for part in (first, step))
            column = first + step * taken
        elif self._varies(domain):
            vectors = self.each(domain, _vector)
            rows, column = self._repeated([*map(len, vectors)]), np.concatenate(vectors)
        else:
            vector = _vector(self.outer, domain)
            rows, column = self._repeated(len(vector)), np.tile(vector, self.count)
        columns = {**self._rows(rows).columns, str(name): column.astype(float)}
        return Passes(self.outer, columns, len(rows))

    def _repeated(self, lengths: Any) -> Array:
        """The number of each row, as often as the new index has values there."""
        lengths = np.broadcast_to(lengths, self.count)
        if lengths.sum(dtype=float) > MOST_PASSES:
            raise ModelError(f"this loop has over {MOST_PASSES:,} passes")
        return np.repeat(np.arange(self.count), lengths)

    def where(self, condition: Node) -> "Passes":
        """A test is made only where it decides, so that `i > 1 and c[i-1] > 0` is safe."""
        kept = np.zeros(self.count, dtype=bool)
        for conjunction in condition.children:
            rows = np.flatnonzero(~kept)
            for test in conjunction.children:
                if len(rows):
                    rows = rows[self._rows(rows)._holds(test)]
            kept[rows] = True
        return self._rows(np.flatnonzero(kept))

    def _holds(self, test: Node) -> Array:
        if kind(test) != "chain":
            raise self.outer.fault(test, "a condition compares numbers, as in i != j or c[i] > 0")
        sides = pairwise(map(self._numbers, test.children[::2]))
        holds = np.ones(self.count, dtype=bool)
        for sign, pair in zip(test.children[1::2], sides, strict=True):
            holds &= COMPARISONS[sign](*pair)
        return holds


def _vector(scope: "Interpreter", domain: Node) -> Array:
    found = members(scope, domain)
    if not np.ndim(found):
        raise scope.fault(domain, f"a range or a vector is needed here, such as 1:{found}")
    return found


@contextmanager
def passes_of(scope: "Interpreter", clauses: Node) -> Iterator[Passes]:
    """What is evaluated meanwhile counts towards the limits on loops."""
    share = 1.0
    if scope.is_implementation:
        share = sum(value.size for value in scope.values.values()) / _ENTRIES_FOR_ALL
    with allowance(max(share, 1 / _ENTRIES_FOR_ALL)), scope.source.blaming(clauses):
        spend(symbols=symbols_in(clauses))
        passes = Passes(scope, {}, 1)
        for clause in clauses.children:
            if not passes.count:
                break
            if kind(clause) == "condition":
                passes = passes.where(clause)
            else:
                passes = passes.over(clause.children[0], bare(clause.children[1]))
        yield passes
