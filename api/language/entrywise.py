"""Apply a declaration on scalars to arrays: all at once where that is safe, else entry by entry."""

from collections.abc import Callable, Container, Iterator, Sequence
from typing import Any

import numpy as np

from ..terms import operators as ops
from ..terms.expressions.expression import Expression, term_of
from .syntax import Node, kind
from .vocabulary import ENTRYWISE, FUNCTIONS, SETS

# These work entry by entry with just so many arguments, and otherwise reduce.
_BY_COUNT: dict[str, Callable[[int], bool]] = {
    "max": lambda count: count > 1,
    "min": lambda count: count > 1,
    "entropy": lambda count: count == 1,
}


def keeps_entries_apart(body: Node, of_arrays: Container[str], callable_: Container[str]) -> bool:
    """Whether a body, given arrays for its scalars, never lets one entry meet another.

    `callable_` has the names of all functions and sets, and `of_arrays` those of the declared ones
    that take arrays.
    """

    def is_safe(node: Node, may_be_tuple: bool) -> bool:
        what = kind(node)
        if what == "NAME":
            built_in = node in FUNCTIONS or node in SETS
            return node not in of_arrays and (node in ENTRYWISE or not built_in)
        if what in ("index", "TRANSPOSE") or getattr(node, "dimensions", None):
            return False
        parts = getattr(node, "children", [])
        if what == "product":
            return all(factors(parts, may_be_tuple and len(parts) == 1))
        if what == "member":
            return is_safe(parts[0], True) and is_safe(parts[1], False)
        if what == "group" and len(parts) > 1 and not may_be_tuple:
            return False
        passes_on = what in ("group", "choice") or (what == "factor" and len(parts) == 1)
        return all(is_safe(part, may_be_tuple and passes_on) for part in parts)

    def factors(parts: list[Node], may_be_tuple: bool) -> Iterator[bool]:
        pending = parts[::-1]
        while pending:
            part = pending.pop()
            name = part.children[0] if kind(part) == "factor" else part
            group = pending[-1].children[0] if pending and kind(pending[-1]) == "factor" else part
            if kind(name) == "NAME" and name in callable_ and kind(group) == "group":
                count = len(group.children)
                fits = _BY_COUNT[name](count) if name in _BY_COUNT else is_safe(name, False)
                rest = [*group.children, *pending.pop().children[1:]]
                yield fits and name not in of_arrays and all(is_safe(a, False) for a in rest)
            else:
                yield is_safe(part, may_be_tuple)

    return is_safe(body, True)


def entries_of(values: Sequence[Any]) -> Iterator[list[Expression]]:
    """Each set of scalars that some expressions broadcast to."""
    terms = [*map(term_of, values)]
    shape = np.broadcast_shapes(*(term.shape for term in terms))
    for index in np.ndindex(shape):
        yield [
            Expression(ops.broadcast(t, shape))[index] if t.shape else Expression(t) for t in terms
        ]


def calculated_by_entry(calculate: Callable[..., Any], values: Sequence[Any]) -> Any:
    """The results as arrays. Vectors among them become tuples of arrays."""
    spread = np.broadcast_arrays(*values)
    shape = spread[0].shape

    def joined(results: Sequence[Any]) -> Any:
        if isinstance(results[0], tuple) or np.ndim(results[0]):
            return tuple(map(joined, zip(*results, strict=True)))
        return np.resize(results, shape).astype(float)

    results = [calculate(*(array[index] for array in spread)) for index in np.ndindex(shape)]
    return joined(results or [calculate(*np.ones(len(values)))])  # which gives the form of none
