"""Ranges, and the entries that a subscript picks. A file counts from 1, and includes both ends."""

from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ..terms.errors import ModelError
from .syntax import Node, bare, kind, names_in

if TYPE_CHECKING:
    from .interpreter import Interpreter

_LARGEST_INDEX = 2**53


class Range(NamedTuple):
    """Each field is a whole number, or an array with one for each pass of a loop."""

    first: Any
    step: Any
    length: Any


def whole(scope: "Interpreter", node: Node, numbers: Any) -> Any:
    """The values of `node` as integers."""
    if isinstance(numbers, float) and numbers.is_integer() and abs(numbers) < _LARGEST_INDEX:
        return int(numbers)
    with np.errstate(invalid="ignore"):
        fits = np.ravel((numbers % 1 == 0) & (abs(numbers) < _LARGEST_INDEX))
    if not fits.all():
        at = int(fits.argmin())
        number = float(np.ravel(numbers)[at])
        if number.is_integer():
            raise scope.fault(node, f"{number:g} is too large for an index", at)
        raise scope.fault(node, f"a whole number is needed here, not {number}", at)
    return np.asarray(numbers, dtype=np.int64)[()]


def is_range(node: Node) -> bool:
    if kind(node) == "listed":
        return any(kind(bare(part)) == "ELLIPSIS" for part in node.children)
    return kind(node) == "span"


def range_of(scope: "Interpreter", node: Node, value_of: Callable[[Node], Any]) -> Range:
    """Of `a:b`, `a:step:b` or `#{a,second,...,b}`. `value_of` gives a part's whole numbers."""
    start, *middle, stop = _parts(scope, node)
    first = 1 if start is None else value_of(start)
    last: Any = scope.last if stop is None else value_of(stop)
    step = value_of(middle[0]) if middle else 1
    if middle and kind(node) == "listed":
        step = step - first
    if not np.all(step):
        raise scope.fault(middle[0], "the step of a range cannot be 0", int(np.argmin(abs(step))))
    length = (last - first) // step + 1
    if names_in(node).isdisjoint(scope.indices):
        _refuse_slips(scope, node, Range(first, step, length), last, stop)
    return Range(first, step, np.maximum(length, 0))


def _parts(scope: "Interpreter", node: Node) -> list[Node | None]:
    """An end that is left out is None."""
    parts = node.children
    if kind(node) == "listed":
        dots = [at for at, part in enumerate(parts) if kind(bare(part)) == "ELLIPSIS"]
        if len(parts) not in (3, 4) or dots != [len(parts) - 2]:
            raise scope.fault(node, "write a range as #{1,2,...,m}")
        return [*parts[:-2], parts[-1]]
    found: list[Node | None] = [None]
    for part in parts:
        if kind(part) in ("COLON", "DOTS"):
            found.append(None)
        else:
            found[-1] = part
    if scope.last is None and any(part is None for part in found):
        raise scope.fault(node, "this range needs both of its ends, as in 1:n")
    return found


def _refuse_slips(scope: "Interpreter", node: Node, found: Range, last: int, stop: Node) -> None:
    """A range may run out as `2:n` does when n is 1. Any other that is empty was not meant."""
    first, step, length = found
    shown = f"{first}:{last}" if step == 1 else f"{first}:{step}:{last}"
    if length < 0 or (length == 0 and not names_in(node)):
        advice = f"; {first}:-1:{last} counts down" if step == 1 and last > 0 else ""
        raise scope.fault(node, f"the range {shown} is empty{advice}")
    if length <= 1 < abs(step) and kind(node) == "span" and kind(bare(stop)) == "NUMBER":
        raise scope.fault(node, f"{shown} takes no step; the order is first:step:last")


def key_of(scope: "Interpreter", subscript: Node, shape: tuple[int, ...]) -> list[Any]:
    """For each axis that the subscript covers, a position or a vector of them, counted from 0."""
    if len(subscript.children) > len(shape):
        raise ModelError(f"this has {len(shape)} dimension(s), not {len(subscript.children)}")
    return [
        _positions(scope, bare(node), length)
        for node, length in zip(subscript.children, shape, strict=False)
    ]


def as_slice(positions: Any) -> slice | None:
    """None unless they are a vector of evenly spaced positions."""
    if np.ndim(positions) != 1 or not len(positions):
        return None
    first, last = int(positions[0]), int(positions[-1])
    step = int(positions[1]) - first if len(positions) > 1 else 1
    if not step or np.any(np.diff(positions) != step):
        return None
    stop = last + (1 if step > 0 else -1)
    return slice(first, stop if stop >= 0 else None, None if step == 1 else step)


def _positions(scope: "Interpreter", node: Node, length: int) -> Any:
    if kind(node) == "span" or "end" in names_in(node):
        scope = replace(scope, last=length)
    if not is_range(node):
        chosen = members(scope, node)
        _require_within(scope, node, chosen, length)
        return chosen - 1
    first, step, count = range_of(scope, node, lambda part: whole(scope, part, scope.number(part)))
    if count:
        _require_within(scope, node, np.array([first, first + step * (count - 1)]), length)
    return first - 1 + step * np.arange(count)


def members(scope: "Interpreter", node: Node) -> Any:
    """One whole number, or those of a vector or of a set such as #{1,5,7}."""
    if kind(node) == "listed":
        listed = [whole(scope, part, scope.number(part)) for part in node.children]
        return np.array([*dict.fromkeys(listed)])
    found = scope.numbers(node)
    if found.ndim > 1:
        raise scope.fault(node, "a whole number or a vector of them is needed here, not a matrix")
    return whole(scope, node, found)


def _require_within(scope: "Interpreter", node: Node, chosen: Any, length: int) -> None:
    if isinstance(chosen, int) and 1 <= chosen <= length:
        return
    outside = np.ravel((chosen < 1) | (chosen > length))
    if outside.any():
        at = int(outside.argmax())
        raise scope.fault(node, f"index {np.ravel(chosen)[at]} is outside 1 to {length}", at)
