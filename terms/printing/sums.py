"""A weighted sum, written out addend by addend."""

from collections.abc import Iterable
from itertools import islice

from .constants import Digits
from .written import Item, Written, text

Addend = tuple[float, Item]


def weighted_sum(
    addends: Iterable[Addend], digits: Digits, most: int, start: Item | None = None
) -> Item:
    """The first `most` addends after `start`, and dots for any others."""
    shown = list(islice(addends, most + 1))
    shown[most:] = [(1.0, text("...")) for _ in shown[most:]]
    for weight, factor in shown:
        addend = factor if abs(weight) == 1 else _times(text(digits(abs(weight))), factor)
        if start is None:
            start = operation("neg", addend) if weight < 0 else addend
        else:
            start = operation("sub" if weight < 0 else "add", start, addend)
    return text("0") if start is None else start


def _times(weight: Item, factor: Item) -> Item:
    if isinstance(factor, Written) and (factor.kind, factor.head) == ("op", "mul"):
        return operation("mul", operation("mul", weight, factor.parts[0]), factor.parts[1])
    return operation("mul", weight, factor)


def operation(name: str, *parts: Item) -> Item:
    return Written("op", name, parts)
