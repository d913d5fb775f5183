"""The indicator function of some constraints."""

from collections.abc import Iterable
from numbers import Real
from typing import NoReturn

import numpy as np

from ..rules.atoms import piecewise
from ..rules.atoms.exponential import rel_entr
from ..rules.atoms.matrix import lambda_min
from ..rules.atoms.norms import euclidean
from ..rules.atoms.powers import weighted_mean
from ..rules.declaring.cones import EXPONENTIAL, POWER, SECOND_ORDER, SEMIDEFINITE
from ..rules.declaring.sets import MEMBER, membership
from ..terms import operators as ops
from ..terms.errors import ModelError
from ..terms.expressions.constraint import Constraint
from ..terms.expressions.expression import Expression, expression
from ..terms.operations import arrays, hints
from ..terms.printing.text import show
from ..terms.symbol import ON_NEW_VARIABLE
from ..terms.term import Term


def indicator(constraints: Iterable[Constraint], err_tol: float = 1e-3) -> Expression:
    """The convex function that is 0 where all the constraints hold, and infinite elsewhere.

    Args:
        constraints: A list of convex constraints.
        err_tol: By how much a point may miss them and still have the `.value` 0. A solve meets
            them as exactly as any other constraint.
    """
    if not isinstance(err_tol, Real) or not 0 <= float(err_tol) < np.inf:
        raise ModelError(f"err_tol must be a nonnegative number, not {err_tol!r}")
    statements = [c.term for c in listed_constraints(constraints, "indicator")]
    parts = [
        arrays.sum(piecewise.nonneg_indicator(margin, 0 if margin.is_constant() else err_tol))
        for statement in statements
        for margin in _margins(statement)
    ]
    return expression(sum(parts))


def listed_constraints(given: Iterable[Constraint], function: str) -> list[Constraint]:
    listed = list(given) if isinstance(given, Iterable) else None
    if listed is None or not all(isinstance(each, Constraint) for each in listed):
        raise ModelError(f"{function} takes a list of constraints")
    return listed


def _margins(statement: Term) -> list[Expression]:
    """Expressions that are all nonnegative exactly where the statement holds."""
    op = statement.op
    if op is MEMBER:
        return [margin for part in _constraints_of_set(statement) for margin in _margins(part)]
    args = [Expression(arg) for arg in statement.args]
    if op in (ops.LE, ops.GE):
        small, large = args if op is ops.LE else args[::-1]
        return [large if small.term is ops.ZERO else large - small]
    if op is ops.EQ:
        gap = args[0] - args[1]
        parts = [hints.real(gap), hints.imag(gap)] if gap.is_complex() else [gap]
        return [side for part in parts for side in (part, -part)]
    if op is SECOND_ORDER:
        return [args[0] - euclidean(args[1], axis=-1)]
    if op is SEMIDEFINITE:
        stack = args[0]
        matrices = [stack[at] for at in np.ndindex(statement.shape)] if statement.shape else [stack]
        return [lambda_min((matrix + matrix.H) / 2) for matrix in matrices]
    if op is EXPONENTIAL:
        return [-args[0] - rel_entr(args[1], args[2])]
    if op is POWER:
        return [weighted_mean(args[0], args[1], args[3]) - piecewise.abs(args[2])]
    raise ModelError(f"indicator takes <=, >=, == and cones, not {show(statement, 60)}")


def _constraints_of_set(statement: Term) -> list[Term]:
    def refuse(_: Term) -> NoReturn:
        raise ModelError(
            f"indicator cannot take {show(statement, 60)}, whose set has variables of its own; "
            "list it among the problem's constraints"
        )

    token = ON_NEW_VARIABLE.set(refuse)
    try:
        return membership(statement)
    finally:
        ON_NEW_VARIABLE.reset(token)
