"""The objective and the rows of an MPS or LP file, written out in the names of its columns."""

from collections.abc import Iterable, Iterator

import numpy as np

from ...terms.printing.notation import column_name
from ...terms.printing.sums import Addend, operation, weighted_sum
from ...terms.printing.written import Item, text
from .tableau import OBJECTIVE, Tableau

_MOST_ADDENDS = 6


def _digits(value: float) -> str:
    return f"{value + 0.0:.12g}"


def number(value: float) -> Item:
    return text(_digits(value))


def products(tableau: Tableau, row: int) -> Iterator[Addend]:
    for j, k, weight in tableau.products.get(row, []):
        first, second = (text(column_name(tableau.columns, at)) for at in (j, k))
        yield weight, operation("square", first) if j == k else operation("mul", first, second)


def multiples(tableau: Tableau, row: int) -> Iterator[Addend]:
    weights = tableau.costs if row == OBJECTIVE else tableau.A[[row]].toarray()[0]
    for at in np.flatnonzero(weights).tolist():
        yield weights[at], text(column_name(tableau.columns, at))


def total(addends: Iterable[Addend], start: Item | None = None) -> Item:
    """The first few addends, after `start`."""
    return weighted_sum(addends, _digits, _MOST_ADDENDS, start)
