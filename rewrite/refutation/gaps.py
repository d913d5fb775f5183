"""By how much a statement fails, at many points at once."""

import numpy as np

from ...rules.declaring.cones import SECOND_ORDER, SEMIDEFINITE, block_of
from ...terms import operators as ops
from ...terms.table import Array
from ...terms.term import Term


def is_graded(statement: Term) -> bool:
    """Whether its gaps measure how far it fails. Those of the others say only whether it does."""
    op = statement.op
    return op in (*ops.COMPARISONS, SECOND_ORDER, SEMIDEFINITE) or op.sort == "objective"


def measured(statement: Term) -> Term:
    """The term whose values give a statement's gaps."""
    if statement.op is SEMIDEFINITE:
        return statement.args[0]
    if statement.op is SECOND_ORDER:
        return block_of(statement).slack
    return ops.excess(statement) if is_graded(statement) else statement


def gaps(statement: Term, values: Array) -> Array:
    """A row for each point, which the statement wants small; or zero for `==`, and not for `!=`.

    `values` holds those of `measured(statement)` along a new first axis.
    """
    if statement.op is SEMIDEFINITE:
        finite = np.isfinite(values).all(axis=(-1, -2))[..., None]
        matrices = np.where(finite[..., None], values, 0.0) / 2
        eigenvalues = np.linalg.eigvalsh(matrices + np.swapaxes(matrices, -1, -2))
        values = np.where(finite, -eigenvalues, np.nan)
    elif statement.op is SECOND_ORDER:
        values = np.linalg.norm(values[..., 1:], axis=-1) - values[..., 0]
    elif not is_graded(statement):
        values = np.where(values, -1.0, np.nan)
    return values.reshape(len(values), -1)


def are_met(statement: Term, gap: Array) -> Array:
    """For each point, whether a constraint other than an equality has a value there and holds."""
    if statement.op is ops.NE:
        met = gap != 0
    elif statement.op in (ops.LT, ops.GT):
        met = gap < 0
    else:
        met = gap <= 0
    return (met & np.isfinite(gap)).all(axis=1)
