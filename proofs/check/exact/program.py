"""A cone program whose true entries are known, although doubles may not hold them."""

from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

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


def rational(double: float) -> fmpq:
    return fmpq(*double.as_integer_ratio())
