"""The objective and the rows of an MPS or LP file, written out in the names of its columns."""

from collections.abc import Iterable, Iterator
from itertools import islice

import numpy as np

from ...terms.printing.notation import column_name
from ...terms.printing.written import Item, Written, text
from .tableau import OBJECTIVE, Tableau

_MOST_ADDENDS = 6
Addend = tuple[float, Item]


def number(value: float) -> Item:
    return text(f"{value + 0.0:.12g}")


def products(tableau: Tableau, row: int) -> Iterator[Addend]:
    for j, k, weight in tableau.products.get(row, []):
        first, second = (text(column_name(tableau.columns, at)) for at in (j, k))
        yield weight, _op("square", first) if j == k else _op("mul", first, second)


def multiples(tableau: Tableau, row: int) -> Iterator[Addend]:
    weights = tableau.costs if row == OBJECTIVE else tableau.A[[row]].toarray()[0]
    for at in np.flatnonzero(weights).tolist():
        yield weights[at], text(column_name(tableau.columns, at))


def total(addends: Iterable[Addend], start: Item | None = None) -> Item:
    """The first few addends, after `start`."""
    shown = list(islice(addends, _MOST_ADDENDS + 1))
    shown[_MOST_ADDENDS:] = [(1.0, text("...")) for _ in shown[_MOST_ADDENDS:]]
    for weight, factor in shown:
        addend = factor if abs(weight) == 1 else _times(number(abs(weight)), factor)
        if start is None:
            start = _op("neg", addend) if weight < 0 else addend
        else:
            start = _op("sub" if weight < 0 else "add", start, addend)
    return number(0) if start is None else start


def _times(weight: Item, factor: Item) -> Item:
    if isinstance(factor, Written) and (factor.kind, factor.head) == ("op", "mul"):
        return _op("mul", _op("mul", weight, factor.parts[0]), factor.parts[1])
    return _op("mul", weight, factor)


def _op(name: str, *parts: Item) -> Item:
    return Written("op", name, parts)
