"""A graph is built from doubles. Show that each one used is exactly that of the call."""

from fractions import Fraction

import numpy as np
from flint import fmpq

from ....canon.expansion import Expansion, Use
from ....rules.atoms.inverses import TAKE_SYMMETRIC
from ....rules.atoms.matrix import looks_symmetric
from ....rules.atoms.quad_form import assumed_quad_form, convex_quad_form
from ....rules.declaring.cones import POWER
from ....terms import operators as ops
from ....terms.evaluation.evaluate import value_of
from ....terms.expressions.expression import Expression
from ....terms.printing.text import show
from ....terms.term import Term, data, make
from .affine import Columns, coefficients
from .balls import Balls
from .constants import BallConstants, PreciseConstants, is_built_in
from .factors import factor_near
from .formulas import meant
from .precise import entrywise
from .reasons import NotEnclosed

_MOST_OPERATIONS = 3e6


def true_factors(expansion: Expansion, columns: Columns) -> dict[Term, Balls]:
    """Balls for the witnesses that are rounded. Raises if a graph is inexact in any other way."""
    balls = BallConstants()
    precise = PreciseConstants(balls, _MOST_OPERATIONS)
    factors: dict[Term, Balls] = {}
    for use in expansion.uses:
        call = use.call
        if getattr(call.op, "is_by_calculus", False):
            raise NotEnclosed(f"{call.op.name} has no conic form")
        if not is_built_in(use.graph):
            raise NotEnclosed(f"{call.op.name} is implemented outside cvxegg, and may round")
        if use.witness is not None:
            _add_factor(use, balls, factors)
            continue
        if use.graph.takes_terms:
            continue
        for parameter in call.args[len(call.args) - call.op.parameters :]:
            if parameter.args and not _is_its_double(parameter, use, balls, precise):
                raise NotEnclosed(f"{call.op.name} takes {show(parameter)}, which is rounded")
        for position in TAKE_SYMMETRIC.get(call.op, ()):
            _require_symmetry(call.args[position], columns, precise)
    require_enclosed(balls)
    return factors


def require_enclosed(constants: BallConstants) -> None:
    for call in constants.unenclosed:
        raise NotEnclosed(f"the constant {show(call)} is known only in floating point")


def _add_factor(use: Use, balls: BallConstants, factors: dict[Term, Balls]) -> None:
    call, witness = use.call, data(use.witness)
    if getattr(call.op, "base", None) not in (convex_quad_form, assumed_quad_form):
        raise NotEnclosed(f"the graph of {call.op.name} uses a rounded factorisation")
    found = factor_near(use.witness, call.args[-1], balls)
    if found is None:
        return
    if use.is_rewritten or call.args[0].fixed:
        raise NotEnclosed("the rounded factor of a quadratic form has been rewritten")
    # The same array may serve elsewhere. Each of its meanings lies in the widest ball.
    earlier = factors.get(witness, found)
    factors[witness] = Balls(found.middle, np.maximum(found.radius, earlier.radius))


def _is_its_double(
    parameter: Term, use: Use, balls: BallConstants, precise: PreciseConstants
) -> bool:
    double, found = value_of(parameter), balls.array(parameter)
    if found.is_exact and np.array_equal(found.middle, double):
        return True
    true, taken = precise.array(parameter).array, precise.of(double).array
    if use.graph.ranks_as == "pow":  # whose parameter is an exponent
        true, taken = entrywise(meant, true), entrywise(meant, taken)
    return bool(np.all(true == taken))


def _require_symmetry(matrix: Term, columns: Columns, precise: PreciseConstants) -> None:
    """These graphs leave out the constraint of symmetry where doubles show no need for it."""
    axes = (*range(matrix.ndim - 2), matrix.ndim - 1, matrix.ndim - 2)
    if not matrix.linear:
        raise NotEnclosed(f"the symmetry of {show(matrix)} is tested only in floating point")
    if not looks_symmetric(Expression(matrix)):
        return
    gap = make(ops.SUB, (matrix, ops.transpose(matrix, axes)))
    coarse, _ = coefficients([gap], columns, BallConstants())
    if coarse.rows.size and coefficients([gap], columns, precise)[0].rows.size:
        raise NotEnclosed(f"the matrix {show(matrix)} is symmetric only up to rounding")


class _Exponents(PreciseConstants):
    """Each number in an exponent is the simple fraction that it stands for."""

    def _leaf(self, term: Term) -> object:
        found = super()._leaf(term)
        return found.like(entrywise(meant, found.array))


def cone_exponents(expansion: Expansion) -> tuple[Fraction, ...]:
    balls, found = BallConstants(), []
    exponents = _Exponents(balls, _MOST_OPERATIONS)
    for statement in expansion.statements:
        if statement.op is POWER:
            alpha = statement.args[-1]
            values = np.broadcast_to(exponents.array(alpha).array, statement.shape).ravel()
            if not all(type(value) is fmpq and 0 < value < 1 for value in values):
                raise NotEnclosed(f"the exponent {show(alpha)} is not a fraction between 0 and 1")
            found += [Fraction(int(value.p), int(value.q)) for value in values]
    require_enclosed(balls)
    return tuple(found)
