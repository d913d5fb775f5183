"""A cone program whose true entries are known, although doubles may not hold them."""

from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

import numpy as np
import scipy.sparse as sp
from flint import fmpq

from ....canon.program import Program
from ....terms.table import Array

Row = dict[int, fmpq]  # by column, without zeros


@dataclass(frozen=True)
class Radii:
    """How far each true entry may be from the double that stands for it; 0 where they are equal.
    A matrix here may have entries where the program's has none."""

    c: Array
    offset: float
    P: sp.csr_array | None
    A: sp.csr_array
    b: Array
    lower: Array
    upper: Array


@dataclass(frozen=True)
class RationalProgram:
    """The true entries. An infinite one is None, and has the sign of the double."""

    c: list[fmpq]
    offset: fmpq
    P: list[Row] | None
    A: list[Row]
    b: list[fmpq | None]
    lower: list[fmpq | None]
    upper: list[fmpq | None]


@dataclass(frozen=True)
class ExactProgram:
    """One true program, which has the optimal value of the disciplined problem.

    The rows of a PSD block that lie off its diagonal are the matrix's entries times the double
    nearest to the root of 2. `P` is symmetric, but need not be semidefinite.
    """

    middle: Program
    radii: Radii
    exponents: tuple[Fraction, ...]  # of the power cones
    make_rational: Callable[[], RationalProgram | None]

    @cached_property
    def rational(self) -> RationalProgram | None:
        """None if an entry is not known to be rational."""
        return self.make_rational()


def of_doubles(program: Program) -> ExactProgram:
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


def _rational_doubles(program: Program) -> RationalProgram:
    return RationalProgram(
        [rational(cost) for cost in program.c.tolist()],
        rational(program.offset),
        None if program.P is None else _rows(program.P),
        _rows(program.A),
        _where_finite(program.b),
        _where_finite(program.lower),
        _where_finite(program.upper),
    )


def rational(double: float) -> fmpq:
    return fmpq(*double.as_integer_ratio())


def _where_finite(vector: Array) -> list[fmpq | None]:
    return [rational(entry) if np.isfinite(entry) else None for entry in vector.tolist()]


def _rows(matrix: sp.csr_array) -> list[Row]:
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
