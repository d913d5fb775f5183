"""The support function of a set, as the optimal value of the dual of the set's cone program.

Write the set as the points at which affine terms `M z + o` lie in cones. For multipliers `m` in the
dual cones with `y + M' m = 0`, every point has `y' z <= o' m`. The least such bound is the support
function if some point is strictly inside the curved cones, which is tested.
"""

import itertools
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from typing import Any

import numpy as np
import scipy.sparse as sp

from ..canon.arrangement import column_numbers
from ..canon.expansion import Expansion
from ..modelling.indicator import listed_constraints
from ..modelling.objectives import Minimize
from ..modelling.once_refused import taking_any_arguments
from ..proofs.check.exact.affine import Columns, coefficients
from ..proofs.check.exact.constants import BallConstants
from ..rewrite.derive import Derivation, Refusal, derive_for_graph
from ..rewrite.expand import Expanded
from ..rules.declaring.atom import Atom
from ..rules.declaring.cones import EXPONENTIAL, POWER, SECOND_ORDER, SEMIDEFINITE, block_of
from ..rules.library import default_rules
from ..terms import operators as ops
from ..terms.errors import DCPError, ModelError
from ..terms.expressions.constraint import Constraint, holds
from ..terms.expressions.expression import Expression, expression
from ..terms.expressions.leaves import Variable
from ..terms.operations import arrays
from ..terms.printing.text import show
from ..terms.term import Operator, Term, make
from .partial import partial_function
from .problem import Problem

_SERIALS = itertools.count(1)
# A point strictly inside each three-dimensional cone.
_INSIDE: dict[Operator, tuple[float, ...]] = {EXPONENTIAL: (-1.0, 1.0, 1.0), POWER: (1.0, 1.0, 0.0)}


def _suppfunc(x: Variable, constraints: Iterable[Constraint]) -> Callable[[Any], Expression]:
    """The support function `y -> sup sum(y * x)` over the `x` that can meet the constraints.

    Args:
        x: A real variable. Its attributes are part of the set.
        constraints: A list of convex constraints on `x` and other variables, without parameters.

    Returns:
        A convex function of one expression that has the shape of `x`.

    Raises:
        ModelError: If the set is empty, or no point meets its nonlinear constraints strictly.
        DCPError: If the set is not shown convex.
    """
    statements = [c.term for c in listed_constraints(constraints, "suppfunc")]
    if not isinstance(x, Variable):
        raise ModelError("suppfunc takes a Variable, and a list of constraints on it")
    conic = _ConicSet(x.term, statements)
    conic.require_inner_point()
    y = Variable(x.shape)
    function = partial_function(conic.dual(y), [y], f"suppfunc{next(_SERIALS)}")
    if not conic.is_exact:  # so a certificate lists the function among its assumptions
        atom = function(y).term.op
        assert isinstance(atom, Atom)
        atom.is_its_graph, atom.admitted = False, True
    return function


suppfunc = taking_any_arguments(_suppfunc, "suppfunc")
suppfunc.__name__ = suppfunc.__qualname__ = "suppfunc"


class _ConicSet:
    def __init__(self, x: Term, statements: list[Term]) -> None:
        derivation = _derived(x, statements)
        expansion = Expanded(derivation).expansion
        numbers, width = column_numbers(expansion.variables)
        self._statements = [s for s in (*expansion.statements, *_bounds(expansion)) if s.size]
        self._parts = [_affine_parts(statement) for statement in self._statements]
        roots = [part for parts in self._parts for part in parts]
        with np.errstate(all="ignore"):
            entries, _ = coefficients(roots, Columns(numbers, width), BallConstants(None))
        values: Any = entries.values
        shape = sum(root.size for root in roots), width + 1
        table = sp.csr_array((values.middle, (entries.rows, entries.columns)), shape=shape)
        self._offset = table[:, [width]].toarray().ravel()
        self._is_finite = self._offset < np.inf  # an infinite bound is no bound
        self._offset[~self._is_finite] = 0.0
        self._matrix = sp.csr_array(sp.diags_array(self._is_finite * 1.0) @ table[:, :width])
        if not (np.isfinite(self._offset).all() and np.isfinite(self._matrix.data).all()):
            raise ModelError("suppfunc needs a set that is not empty and has finite coefficients")
        places = numbers[x].ravel(), np.arange(x.size)
        self._placing = sp.csr_array((np.ones(x.size), places), shape=(width, x.size))
        self.is_exact = values.is_exact and _rounds_no_constant(derivation, expansion)

    def require_inner_point(self) -> None:
        """Scaling the constants up stands in for a small margin, so no size is too small."""
        z, scale = Variable(self._matrix.shape[1]), Variable(bounds=[1, None])
        rows = self._matrix @ z + scale * self._offset + 1.0 * ~self._is_finite
        top, inside = 0, []
        for statement, parts in zip(self._statements, self._parts, strict=True):
            values = []
            for part in parts:
                values.append(rows[top : top + part.size].reshape(part.shape, order="C"))
                top += part.size
            inside.append(_well_inside(statement, values))
        problem = Problem(None, inside)
        with warnings.catch_warnings(action="ignore"):
            problem.solve()
        if problem.status != "optimal":
            raise ModelError(
                "suppfunc needs a set with a point that meets its nonlinear constraints strictly; "
                "this one is empty or has no such point"
            )

    def dual(self, y: Expression) -> Problem:
        multipliers, constraints = [], []
        for statement, parts in zip(self._statements, self._parts, strict=True):
            own, cone = _in_dual_cone(statement, parts)
            multipliers += [each.flatten("C") for each in own]
            constraints += cone
        stacked = arrays.hstack(multipliers)
        balance = self._matrix.T @ stacked + self._placing @ y.flatten("C")
        return Problem(Minimize(self._offset @ stacked), [balance == 0, *constraints])


def _derived(x: Term, statements: list[Term]) -> Derivation:
    mention = (arrays.sum(0 * Expression(x)) <= 1).term  # x may be in no constraint
    for statement in (x, *statements):
        if statement.parametric or statement.holds_complex:
            raise ModelError(
                f"suppfunc takes neither parameters nor complex numbers, as in {show(statement, 60)}"
            )
        if statement.fixed and not holds(statement):
            raise ModelError(f"the set of suppfunc is empty, as {show(statement, 60)} is false")
    found = None
    with suppress(Refusal):
        found = derive_for_graph([*statements, mention], default_rules())
    if found is None:
        verdict = Problem(None, [*map(Constraint, statements)]).verify()
        raise DCPError(f"the set of suppfunc is not shown convex in its own variables: {verdict}")
    if found.written.has_integers:
        raise DCPError("the set of suppfunc is not convex: it has integer variables")
    return found


def _bounds(expansion: Expansion) -> Iterator[Term]:
    for variable in expansion.variables:
        if np.any(variable.attr.lower > -np.inf):
            yield (Expression(variable) >= variable.attr.lower).term
        if np.any(variable.attr.upper < np.inf):
            yield (Expression(variable) <= variable.attr.upper).term


def _rounds_no_constant(derivation: Derivation, expansion: Expansion) -> bool:
    """A rewrite, or a graph that computes with its atom's constants, may have."""
    atoms = [use.call.op for use in expansion.uses]
    is_plain = all(isinstance(a, Atom) and a.is_built_in and not a.parameters for a in atoms)
    return is_plain and not any(step.claim == "replaces" for step in derivation.accounts)


def _affine_parts(statement: Term) -> list[Term]:
    if statement.op in ops.COMPARISONS:
        return [block_of(statement).slack]
    if statement.op in _INSIDE:
        return [ops.broadcast(arg, statement.shape) for arg in statement.args[:3]]
    if statement.op in (SECOND_ORDER, SEMIDEFINITE):
        return list(statement.args)
    raise ModelError("suppfunc needs a set of cones, and cannot take a simple implementation")


def _cone_like(statement: Term, parts: list[Expression]) -> Constraint:
    """The statement's cone, with its exponent if it has one, on other terms."""
    terms = [expression(part).term for part in parts]
    return Constraint(make(statement.op, (*terms, *statement.args[len(terms) :])))


def _well_inside(statement: Term, parts: list[Expression]) -> Constraint:
    op, first = statement.op, parts[0]
    if op is ops.EQ:
        return first == 0
    if op in ops.COMPARISONS:
        return first >= (1 if op in (ops.LT, ops.GT) else 0)
    if op is SECOND_ORDER:
        return _cone_like(statement, [first - 1, parts[1]])
    if op is SEMIDEFINITE:
        return _cone_like(statement, [first - np.eye(first.shape[-1])])
    return _cone_like(statement, [p - at for p, at in zip(parts, _INSIDE[op], strict=True)])


def _in_dual_cone(statement: Term, parts: list[Term]) -> tuple[list[Expression], list[Constraint]]:
    """A multiplier for each part, and the constraints that keep them in the dual cone."""
    op = statement.op
    if op is SEMIDEFINITE:
        matrix = _symmetric(parts[0])
        return [matrix], [_cone_like(statement, [matrix])]
    own: list[Expression] = [Variable(part.shape) for part in parts]
    if op in ops.COMPARISONS:
        return own, [] if op is ops.EQ else [own[0] >= 0]
    cone = [_cone_like(statement, own)]
    if op is SECOND_ORDER:
        return own, cone
    u, v, w = own  # each dual cone is a linear image of the cone itself
    if op is EXPONENTIAL:
        return [-v, -u - v, w], cone
    alpha = Expression(statement.args[3])
    return [arrays.multiply(alpha, u), v - arrays.multiply(alpha, v), w], cone


def _symmetric(like: Term) -> Expression:
    """A new symmetric matrix, or a stack of them."""
    at = ops.positions(like.shape)
    distinct, chosen = np.unique(np.minimum(at, np.swapaxes(at, -1, -2)), return_inverse=True)
    return Variable(distinct.size)[chosen.reshape(like.shape)]
