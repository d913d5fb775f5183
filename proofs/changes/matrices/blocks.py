"""Where the curved blocks of a stacked matrix lie."""

import numpy as np

from ....terms import operators as ops
from ....terms.table import Array
from ....terms.term import Term


def diagonal_blocks(matrix: Term) -> list[tuple[Term, Array]] | None:
    """Each curved block and its rows; None unless all of them are whole principal submatrices."""
    side, found = matrix.shape[0], []
    if matrix.shape != (side, side):
        return None
    # A term, the entries of the matrix that it fills, and its own entries that fill them.
    pending = [(matrix, np.arange(matrix.size), np.arange(matrix.size))]
    while pending:
        term, filled, own = pending.pop()
        if term.linear:
            continue
        if term.op is ops.JOIN:
            first, second = term.args
            at = own < first.size
            pending += [(first, filled[at], own[at]), (second, filled[~at], own[~at] - first.size)]
        elif term.op is ops.TAKE:
            pending.append((term.args[0], filled, term.attr.array.ravel()[own]))
        elif term.op is ops.RESHAPE:
            pending.append((term.args[0], filled, own))
        elif term.op in ops.LAYOUTS or (rows := _rows_of(term, filled, own, side)) is None:
            return None
        else:
            found.append((term, rows))
    return found


def _rows_of(block: Term, filled: Array, own: Array, side: int) -> Array | None:
    shape = (1, 1) if block.size == 1 else block.shape
    if len(shape) != 2 or not block.size or not np.array_equal(np.sort(own), np.arange(block.size)):
        return None
    rows, columns = np.divmod(filled[np.argsort(own)].reshape(shape), side)
    is_principal = np.all(rows == rows[:, :1]) and np.array_equal(rows.T, columns)
    return np.asarray(rows[:, 0]) if is_principal else None
