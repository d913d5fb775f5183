"""Exact programs for tests, made straight from their doubles."""

from fractions import Fraction

import numpy as np
import scipy.sparse as sp
from cvxegg.proofs.check.exact.program import ExactProgram, Radii, RationalProgram, rational


def of_doubles(program):
    """The program whose true entries are these doubles."""
    width, height = program.c.size, program.b.size
    radii = Radii(
        np.zeros(width),
        0.0,
        None if program.P is None else sp.csr_array((width, width)),
        sp.csr_array((height, width)),
        np.zeros(height),
        np.zeros(width),
        np.zeros(width),
    )
    exponents = tuple(map(Fraction, program.cones.pow))
    return ExactProgram(program, radii, exponents, lambda: _rational_doubles(program))


def _rational_doubles(program):
    return RationalProgram(
        [rational(cost) for cost in program.c.tolist()],
        rational(program.offset),
        None if program.P is None else _rational_rows(program.P),
        _rational_rows(program.A),
        _where_finite(program.b),
        _where_finite(program.lower),
        _where_finite(program.upper),
    )


def _where_finite(vector):
    return [rational(entry) if np.isfinite(entry) else None for entry in vector.tolist()]


def _rational_rows(matrix):
    matrix = sp.csr_array(matrix)
    columns, entries, starts = matrix.indices.tolist(), matrix.data.tolist(), matrix.indptr.tolist()
    return [
        {
            columns[at]: rational(entries[at])
            for at in range(starts[i], starts[i + 1])
            if entries[at]
        }
        for i in range(matrix.shape[0])
    ]
