"""Factor a KKT matrix that falls into tiny blocks once a few dense rows are set aside.

Fits to dense data and factor models have this form. Dense algebra on the Schur complement is
several times faster there than a sparse factor, and its time is linear in the number of blocks.
"""

from collections.abc import Callable

import numpy as np
import scipy.sparse as sp

from ...canon.program import Program
from ...rules.matrices.components import components
from ...terms.table import Array
from .kkt import dense_solver

_LARGEST_BLOCK = 12
_REGULARISATION = 1e-13  # of the diagonal, as the dense lines may be dependent


class Bordered:
    """`[[P, A'], [A, 0]]`, where `A` has the program's bounds among its rows."""

    def __init__(self, program: Program) -> None:
        rows, width = program.without_bounds, program.c.size
        P = sp.csr_array((width, width)) if rows.P is None else rows.P
        A, side = rows.A.tocsr(), width + rows.b.size
        below = sp.csr_array((A.data, A.indices, A.indptr), (A.shape[0], side))
        self.matrix = sp.vstack([sp.hstack([P, rows.A.T], format="csr"), below], format="csr")
        # The long lines of a dense rectangle have more entries than the root of its area.
        is_border = np.diff(self.matrix.indptr) > np.sqrt(self.matrix.nnz / 2)
        sparse = np.flatnonzero(~is_border)
        labels = components(sparse.size, *self.matrix[sparse][:, sparse].tocoo().coords)
        sides = np.bincount(labels)[labels]
        order = np.lexsort((labels, sides))
        order = order[sides[order] <= _LARGEST_BLOCK]
        is_border[sparse[sides > _LARGEST_BLOCK]] = True
        self.border, self.rest, self._sides = np.flatnonzero(is_border), sparse[order], sides[order]

    @staticmethod
    def of(program: Program) -> "Bordered":
        return program.kept("bordered", lambda: Bordered(program))

    def factoriser(self) -> Callable[[Array], Callable[[Array], Array]]:
        """From a diagonal to add, to a function that solves with the sum."""
        border, rest, sides = self.border, self.rest, self._sides
        outer = self.matrix[border]
        corner, coupling = outer[:, border].toarray(), outer[:, rest]
        touched = np.flatnonzero(np.bincount(coupling.indices, minlength=rest.size))
        linked = np.flatnonzero(np.diff(coupling.indptr))
        coupling = coupling[linked][:, touched].toarray(order="F").T

        # The blocks lie in order of their sides, and are stored whole, row after row.
        starts = np.append(0, np.cumsum(sides))
        place = (np.arange(rest.size) - np.searchsorted(sides, sides)) % sides
        first = np.arange(rest.size) - place
        columns = np.arange(starts[-1]) + np.repeat(first - starts[:-1], sides)
        inner, entries = self.matrix[rest][:, rest].tocoo(), np.zeros(starts[-1])
        np.add.at(entries, starts[inner.row] + place[inner.col], inner.data)
        distinct, tops = np.unique(sides, return_index=True)
        stacks = list(
            zip(distinct, starts[tops], starts[np.append(tops, rest.size)[1:]], strict=True)
        )
        numbered = sp.csr_array((np.arange(entries.size), columns, starts), inner.shape)
        picked = numbered[touched][:, touched]

        def factor(diagonal: Array) -> Callable[[Array], Array]:
            blocks = entries.copy()
            blocks[starts[:-1] + place] += diagonal[rest]
            for side, start, end in stacks:
                stack = blocks[start:end].reshape(-1, side, side)
                stack[:] = np.linalg.inv(stack) if side > 1 else 1 / stack
            inverse = sp.csr_array((blocks, numbered.indices, numbered.indptr), numbered.shape)
            seen = sp.csr_array((blocks[picked.data], picked.indices, picked.indptr), picked.shape)
            complement = corner + np.diag(diagonal[border])
            complement[np.ix_(linked, linked)] -= coupling.T @ (seen @ coupling)
            np.fill_diagonal(complement, complement.diagonal() * (1 + _REGULARISATION))
            solve_border = dense_solver(complement)

            def solve(right: Array) -> Array:
                found, left, outside = np.empty(right.size), right[rest], right[border]
                outside[linked] -= (inverse @ left)[touched] @ coupling
                found[border] = solve_border(outside)
                left[touched] -= coupling @ found[border[linked]]
                found[rest] = inverse @ left
                return found

            return solve

        return factor
