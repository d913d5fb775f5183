"""Find the blocks of a matrix inequality, and the cheapest form of each."""

from collections.abc import Callable

import numpy as np

from ..terms.table import Array
from ..terms.term import Term
from .matrix_parts import (
    ARROW,
    EVEN_ARROW,
    MATRIX,
    ROW,
    Split,
    couplings,
    have_even_diagonals,
    rule_for,
)

# Of all the matrices in a statement. With fewer, PSD cones solve as fast (benchmarks/graphs.py).
FEWEST_LINES = 20


def plan_for(matrix: Term, allows: Callable[[str], bool], may_stay: bool) -> Array | None:
    """The plan of a `Split` by the rules that are allowed, or None if the matrix stays whole.

    One that `may_stay` a PSD cone is split only if that solves faster: if it is large or diagonal.
    """
    coupled = couplings(matrix)
    count, side, _ = coupled.shape
    degrees = coupled.sum(axis=2).ravel()
    if not count or (side > 2 and degrees.min() == side - 1):
        return None
    if may_stay and degrees.size < FEWEST_LINES and degrees.any():
        return None
    blocks = _components(coupled)
    if not allows("PSD.blocks"):
        is_diagonal = ~coupled.any(axis=(1, 2)) & allows("PSD.diagonal")
        blocks = np.where(is_diagonal.repeat(side), blocks, blocks - blocks % side)
    by_degree = np.lexsort((-degrees, blocks))
    heads = by_degree[np.searchsorted(blocks[by_degree], blocks)]
    sides = np.bincount(blocks)[blocks]
    is_arrow = np.bincount(blocks, degrees)[blocks] == 2 * degrees[heads]
    forms = np.where(sides == 1, ROW, np.where(is_arrow, ARROW, MATRIX))
    plan = np.stack([heads % side, forms]).reshape(2, count, side)
    for form, lines in Split(matrix, plan).blocks:
        if not allows(rule_for(form, lines.shape[1])):
            forms[lines] = MATRIX
        elif form == ARROW:
            forms[lines[have_even_diagonals(matrix, lines)]] = EVEN_ARROW
    plan[1] = forms.reshape(count, side)
    return None if np.all((forms == MATRIX) & (sides == side)) else plan


def _components(coupled: Array) -> Array:
    """The least line that each is joined to. Importing SciPy's search takes longer than this."""
    count, side, _ = coupled.shape
    layer, row, column = np.nonzero(coupled)
    labels = np.arange(count * side)
    while True:
        lower = labels.copy()
        np.minimum.at(lower, labels[layer * side + row], labels[layer * side + column])
        lower = lower[lower]
        if np.array_equal(lower, labels):
            return labels
        labels = lower
