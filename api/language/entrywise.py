"""Apply what is written for scalars to arrays: all at once where that is safe, else entry by entry."""

from collections.abc import Callable, Collection, Container, Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ..terms import operators as ops
from ..terms.expressions.expression import Expression, term_of
from .syntax import Node, bare, kind, names_in
from .vocabulary import CONSTANTS, ENTRYWISE, FUNCTIONS, LATER_FUNCTIONS, NUMERICAL, SETS

if TYPE_CHECKING:
    from .interpreter import Interpreter

# These work entry by entry with just so many arguments, and otherwise reduce.
_BY_COUNT: dict[str, Callable[[int], bool]] = {
    "max": lambda count: count > 1,
    "min": lambda count: count > 1,
    "entropy": lambda count: count == 1,
}


def keeps_entries_apart(
    body: Node, of_arrays: Container[str], callable_: Container[str], declared: Container[str]
) -> bool:
    """Whether a body, given arrays for its scalars, never lets one entry meet another.

    `callable_` has the names of all functions and sets, `declared` those of the file's own, and
    `of_arrays` those of its own that take arrays.
    """

    def is_safe(node: Node, may_be_tuple: bool) -> bool:
        what = kind(node)
        if what == "NAME":
            built_in = (node in FUNCTIONS and node not in LATER_FUNCTIONS) or node in SETS
            return node not in of_arrays and (node in ENTRYWISE or not built_in)
        if what in ("index", "TRANSPOSE", "clauses") or getattr(node, "dimensions", None):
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
                if name in LATER_FUNCTIONS and name not in declared:
                    fits = name in ENTRYWISE
                rest = [*group.children, *pending.pop().children[1:]]
                yield fits and name not in of_arrays and all(is_safe(a, False) for a in rest)
            else:
                yield is_safe(part, may_be_tuple)

    return is_safe(body, True)


def is_scalar_formula(body: Node, scope: "Interpreter", indices: Collection[str]) -> bool:
    """Whether every part of a loop's body is a scalar, so that vectors may stand for its indices."""

    def rank(name: Node) -> int | None:
        if name in scope.indices or (not scope.knows(name) and name in (*CONSTANTS, "end")):
            return 0
        return getattr(scope.values.get(name), "ndim", None)

    def is_scalar(node: Node) -> bool:
        what = kind(node := bare(node))
        if what in ("NUMBER", "SIGN", "TIMES", "NAME"):
            return what != "NAME" or rank(node) == 0
        if what == "factor":
            atom, first, *others = node.children
            if kind(first) != "index":
                return is_scalar(atom) and all(map(is_plain_power, (first, *others)))
            is_entry = kind(atom) == "NAME" and rank(atom) == len(first.children)
            return is_entry and all([*map(is_scalar, first.children), *map(is_plain_power, others)])
        if what == "product":
            return all(factors(node.children[::-1]))
        is_sum = what == "sum" or (what == "group" and len(node.children) == 1)
        return is_sum and all(map(is_scalar, node.children))

    def is_plain_power(suffix: Node) -> bool:
        """Each exponent has its own curvature, so one that varies is taken pass by pass."""
        is_fixed = kind(suffix) == "power" and names_in(suffix).isdisjoint(indices)
        return is_fixed and is_scalar(suffix.children[-1])

    def factors(pending: list[Node]) -> Iterator[bool]:
        while pending:
            name = bare(pending.pop())
            after = pending[-1].children if pending and kind(pending[-1]) == "factor" else [name]
            if kind(name) == "NAME" and rank(name) is None and kind(after[0]) == "group":
                pending.pop()
                yield is_scalar_call(name, after[0].children) and all(
                    map(is_plain_power, after[1:])
                )
            else:
                yield is_scalar(name)

    def is_scalar_call(name: Node, args: list[Node]) -> bool:
        if scope.functions.get(name) is not FUNCTIONS.get(name):
            return False  # the file's own
        fixed = args[1:] if name in ("power", "huber") else []
        fits = _BY_COUNT[name](len(args)) if name in _BY_COUNT else name in ENTRYWISE
        return (
            (fits or name in NUMERICAL)
            and all(map(is_scalar, args))
            and all(names_in(arg).isdisjoint(indices) for arg in fixed)
        )

    return is_scalar(body)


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
