"""Symmetric elimination in rational arithmetic, which tells a pivot of zero from a small one."""

import heapq
import math
from fractions import Fraction

import scipy.sparse as sp

SHORT_FRACTION = 256  # bits; elimination is quick while its pivots stay this short
# It gives up after this many updates of an entry, and this many more for each entry of the matrix.
_FREE_UPDATES, _UPDATES_AN_ENTRY = 50_000, 4


def exact_factor(matrix: sp.csr_array, most_bits: int) -> sp.csr_array | None:
    """F with F'F equal to a symmetric matrix, but for the rounding of F's own entries.

    So the matrix is exactly semidefinite, and F has as many rows as its rank. None means that it
    is not, or that showing it takes too many updates or a pivot longer than `most_bits`.
    """
    side, starts = matrix.shape[0], matrix.indptr.tolist()
    budget = _FREE_UPDATES + _UPDATES_AN_ENTRY * min(matrix.nnz, 10 * side)
    if matrix.nnz > budget:
        return None
    entries = list(zip(matrix.indices.tolist(), map(Fraction, matrix.data.tolist()), strict=True))
    rows = {i: {j: a for j, a in entries[starts[i] : starts[i + 1]] if a} for i in range(side)}
    shortest_first = [(len(row), i) for i, row in rows.items()]
    heapq.heapify(shortest_first)
    values: list[float] = []
    columns: list[int] = []
    ends = [0]
    while shortest_first:
        length, i = heapq.heappop(shortest_first)
        if i not in rows or len(rows[i]) != length:
            continue
        row = rows.pop(i)
        if not row:
            continue
        pivot = row.pop(i, Fraction(0))
        budget -= length * (length - 1) // 2
        if pivot <= 0 or budget < 0 or _bits(pivot) > most_bits:
            return None
        try:
            values += [math.sqrt(pivot), *(_over_root(entry, pivot) for entry in row.values())]
        except OverflowError:  # no entry of a semidefinite matrix grows
            return None
        columns += [i, *row]
        ends.append(len(columns))
        _eliminate(rows, i, row, pivot)
        for j in row:
            heapq.heappush(shortest_first, (len(rows[j]), j))
    return sp.csr_array((values, columns, ends), shape=(len(ends) - 1, side), dtype=float)


def _eliminate(
    rows: dict[int, dict[int, Fraction]], i: int, row: dict[int, Fraction], pivot: Fraction
) -> None:
    neighbours = list(row.items())
    for at, (j, entry) in enumerate(neighbours):
        del rows[j][i]
        multiplier = entry / pivot
        for k, other in neighbours[at:]:
            if updated := rows[j].get(k, 0) - multiplier * other:
                rows[j][k] = rows[k][j] = updated
            else:
                del rows[j][k]
                rows[k].pop(j, None)


def _over_root(entry: Fraction, pivot: Fraction) -> float:
    size = math.sqrt(entry * entry / pivot)
    return size if entry > 0 else -size


def _bits(number: Fraction) -> int:
    """Its length without powers of two, so that the units of the matrix do not count."""
    return sum((n // (n & -n)).bit_length() for n in number.as_integer_ratio())
