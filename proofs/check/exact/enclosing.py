"""The true program of an expanded problem, for proofs that involve no tolerance."""

from collections.abc import Iterable
from functools import partial

import numpy as np
import scipy.sparse as sp
from flint import ctx, fmpq

from ....canon.arrangement import column_numbers
from ....canon.expansion import Expansion
from ....canon.program import Program
from ....terms.table import Array
from ....terms.term import Term
from ...changes.change import Change
from ...changes.logarithms import Logarithms
from .affine import Columns
from .assembly import Assembled
from .constants import PreciseConstants
from .formulas import FORMULAS
from .graphs import cone_exponents, require_enclosed, true_factors
from .precise import Budget, Precise, entrywise
from .program import ExactProgram, Radii, RationalProgram, Row, rational
from .reasons import NotEnclosed, TooLong
from .sparse import Entries

_BITS = 128
_MOST_OPERATIONS = 2e7  # for the rational form


@np.errstate(all="ignore")
def exact_program(
    expansion: Expansion, objective: Term, changes: Iterable[Change] = ()
) -> ExactProgram:
    """For the parameters' current values, which must stay until `rational` has been read.

    `changes` are those that led to this problem. Raises NotEnclosed, with the reason.
    """
    try:
        with ctx.workprec(_BITS):
            return _enclosed(expansion, objective, changes)
    except TooLong:
        raise NotEnclosed("a constant is too large for exact arithmetic") from None


def _enclosed(expansion: Expansion, objective: Term, changes: Iterable[Change]) -> ExactProgram:
    factors = true_factors(expansion, Columns(*column_numbers(expansion.variables)))
    assembled = Assembled(expansion, objective, factors)
    for block in assembled.blocks:
        if block.oracle:
            raise NotEnclosed(f"{block.oracle.name} is known only by its values and derivatives")
    # Rational arithmetic would take a rounded factor at its word.
    table = assembled.coarse if factors else assembled.table
    require_enclosed(assembled.constants)
    values = table.values
    is_limit = (table.columns == assembled.width) & (table.rows < assembled.height)
    finite = np.isfinite(values.radius) & ~np.isnan(values.middle)
    for row in table.rows[~(finite & (is_limit | np.isfinite(values.middle)))][:1]:
        raise NotEnclosed(f"an entry of {assembled.name_of(row)} is beyond the range of doubles")
    middle = assembled.program(table)
    lower, upper = _radii_of_bounds(middle, assembled.columns, changes)
    radii = Radii(*assembled.parts(table, values.radius), lower, upper)
    exponents = cone_exponents(expansion)
    if factors or lower.any() or upper.any():
        return ExactProgram(middle, radii, exponents, lambda: None)
    return ExactProgram(middle, radii, exponents, partial(_rational, assembled, table, middle))


def _radii_of_bounds(
    program: Program, columns: Columns, changes: Iterable[Change]
) -> tuple[Array, Array]:
    """The declared bounds of a logarithm are the rounded logarithms of its variable's. Rewrites
    may have relied on them, so they must leave no point out."""
    radii = np.zeros(columns.width), np.zeros(columns.width)
    of = partial(Precise.of, budget=Budget(np.inf))
    for step in (change.step for change in changes if isinstance(change, Logarithms)):
        for variable, logarithm in zip(step.terms, step.introduces, strict=True):
            if logarithm not in columns.numbers:
                if np.isfinite(np.append(logarithm.attr.lower, logarithm.attr.upper)).any():
                    raise NotEnclosed("the bounds of a logarithm are rounded, and then changed")
                continue
            for side, inward, radius in zip(("lower", "upper"), (1, -1), radii, strict=True):
                declared = np.broadcast_to(getattr(variable.attr, side), variable.shape).ravel()
                finite = (declared > 0) & np.isfinite(declared)
                at = columns.of(logarithm)[finite]
                stored, true = of(getattr(program, side)[at]), of(declared[finite])
                error = true.like(entrywise(FORMULAS["log"], true.array)) - stored
                if not all(inward * gap >= 0 for gap in error.array):
                    raise NotEnclosed("a bound of a logarithm is rounded inward")
                radius[at] = error.rounded().sizes()
    return radii


@np.errstate(all="ignore")
def _rational(assembled: Assembled, table: Entries, middle: Program) -> RationalProgram | None:
    """Only the rows with a rounded entry are assembled again."""
    height, width = assembled.height, assembled.width
    rounded = np.unique(table.rows[table.values.radius != 0])
    constants = PreciseConstants(assembled.constants, _MOST_OPERATIONS)
    plain = table.where(~np.isin(table.rows, rounded))
    try:
        parts = [plain._replace(values=constants.of(plain.values.middle))]
        if rounded.size:
            again = assembled.table_in(constants, rounded)
            parts.append(again.where(np.isin(again.rows, rounded)))
    except TooLong:
        return None
    b: list[fmpq | None] = [fmpq(0) if finite else None for finite in np.isfinite(middle.b)]
    A: list[Row] = [{} for _ in range(height)]
    P: list[Row] = [{} for _ in range(width)]
    costs = [fmpq(0)] * (width + 1)
    for rows, columns, values in parts:
        for row, column, value in zip(rows.tolist(), columns.tolist(), values.array, strict=True):
            if row < height and column == width and b[row] is None:
                continue
            if type(value) is not fmpq:
                return None
            if row > height:
                P[row - height - 1][column] = P[column][row - height - 1] = value
            elif row == height:
                costs[column] = value
            elif column == width:
                b[row] = value
            else:
                A[row][column] = -value
    lower, upper = (
        [rational(end) if abs(end) < np.inf else None for end in ends.tolist()]
        for ends in (middle.lower, middle.upper)
    )
    quadratic = P if sp.issparse(middle.P) else None
    return RationalProgram(costs[:width], costs[width], quadratic, A, b, lower, upper)
