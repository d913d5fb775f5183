"""The cost that a point of a quasiconvex problem reaches, if the point can be trusted.

A ratio or a step can turn a miss that is within the tolerance into any gain at all. So the point
must also be clear of each pole, and of the open side of each jump. And where the cost jumps, a
point of the closure says nothing of the feasible points beside it.
"""

import math
from functools import cached_property

import numpy as np

from ....rules.atoms import quasiconvex as atoms
from ....rules.declaring.cones import SEMIDEFINITE
from ....rules.ranges.domains import domains_in
from ....terms import operators as ops
from ....terms.evaluation.evaluate import Values, evaluate, magnitudes, value_of
from ....terms.expressions.constraint import DISTANCES
from ....terms.printing.text import show
from ....terms.table import Array, dense
from ....terms.term import Term, data, make, substitute, walk
from ...format.model import Model, Reading
from ...levels.factors import calls_in, factors_of
from ...levels.family import Family
from ...levels.signs import signed
from ...levels.sublevel import ON_A_JUMP
from .point import fault_at
from .scales import TOLERANCE, Scales
from .uncertainty import radii

_OF_CONES = 1e-6  # the distance from a cone, as a share of the terms in it


def widest_gap(cost: float, unit: float = 1.0) -> float:
    """How far below the cost the level may be that is shown to be out of reach."""
    return 1e-5 * abs(cost) + 1e-7 * unit


class Reached:
    def __init__(self, family: Family) -> None:
        self._family, self._objective = family, family.model.objective
        # A step has no tolerance, so of a constraint with one, only what it became is tested.
        stated = [old for old in family.model.constraints if not _holds_step(old)]
        stated += [new for translation in family.translations for new in translation]
        model = Model(self._objective, tuple(dict.fromkeys(stated)))
        self.reading = Reading.of(model)

    def cost(self, point: Values) -> float:
        if self._objective is None:
            return 0.0
        term = self._objective.args[0]
        values = dict(point)
        for call in calls_in([term]):
            if call.op in (atoms.ceil, atoms.floor):
                inner = value_of(call.args[0], values)
                whole = np.round(inner)
                is_whole = np.abs(inner - whole) <= ON_A_JUMP * np.abs(whole)
                values[call] = np.where(is_whole, whole, value_of(call, values))
        return self._family.sense * float(np.ravel(value_of(term, values))[0]) + 0.0

    def size(self, point: Values) -> float:
        """Of the objective's terms, or 0 if they have none."""
        if self._objective is None:
            return 0.0
        term = self._objective.args[0]
        with np.errstate(all="ignore"):
            size = float(np.max(dense(magnitudes([term], evaluate([term], point))[term])))
        return size if math.isfinite(size) else 0.0

    def fault(self, point: Values) -> str | None:
        with np.errstate(all="ignore"):
            if fault := self.fault_in_constraints(point):
                return fault
            if not math.isfinite(self.cost(point)):
                return "the objective is undefined at its point"
            return self._fault_near_edges(point) or self._fault_in_closure(point)

    def fault_in_constraints(self, point: Values) -> str | None:
        for variable in self._family.reading.variables:
            value, symbol = point[variable], variable.attr
            if value.shape != variable.shape or not np.isfinite(value).all():
                return f"its point has no value for {show(variable)}"
            is_outside = (value < symbol.lower) | (value > symbol.upper)
            if np.any(is_outside | (symbol.integer & (value != np.round(value)))):
                return f"at its point, {show(variable)} violates its declared attributes"
            due = np.diag(np.diag(value)) if symbol.structure == "diag" else value.T
            if symbol.structure and not np.array_equal(value, due):
                return f"at its point, {show(variable)} is not {symbol.structure}"
        for cone in self._cones:
            if not _distance(cone, point) <= _OF_CONES * _size(cone, point):
                return f"at its point, {show(cone, 80)} does not hold"
        return fault_at(self.reading, point, None, affine_too=True)

    @cached_property
    def _cones(self) -> list[Term]:
        stated = [*self.reading.model.constraints]
        stated += [domain for _, domain in domains_in(self._family.model.roots)]
        for variable in self._family.reading.variables:
            if sign := {"PSD": 1, "NSD": -1}.get(variable.attr.structure):
                stated.append(make(SEMIDEFINITE, (signed(sign, variable),)))
        return [statement for statement in dict.fromkeys(stated) if statement.op in DISTANCES]

    def _fault_near_edges(self, point: Values) -> str | None:
        family = self._family
        # An affine divisor in a constraint has a witness of its own, in the feasible set's solution.
        calls = calls_in([c for c in self.reading.model.roots if self._sets_cost(c)])
        divisors = [
            b for call in calls if call.op in (ops.MUL, ops.DIV) for b in factors_of(call)[1]
        ]
        for call in calls_in(list(family.model.constraints)):
            if call.op is ops.DIV and not call.args[1].linear:
                divisors.append(call.args[1])
        pencils = [
            c.args[-1] for c in calls if c.op in (atoms.gen_lambda_max, atoms.condition_number)
        ]
        steps = [call for call in calls if call.op in (atoms.ceil, atoms.floor, atoms.sign)]
        watched = [*divisors, *pencils, *(step.args[0] for step in steps)]
        if not watched:
            return None
        compared = [c for c in self.reading.model.constraints if c.op in ops.COMPARISONS]
        moves = Scales(compared, point).moves if compared else {}
        values = evaluate(watched, point)
        spans = radii(watched, values, {v: moves[v] for v in point if v in moves}, TOLERANCE)
        for divisor in divisors:
            size, bounds = np.abs(dense(values[divisor])), family.signs.ranges.interval(divisor)
            least = np.maximum(bounds.lower, -bounds.upper)
            is_bounded = (least > 0) & (size >= least * (1 - _OF_CONES))
            if not np.all(is_bounded | (size > spans[divisor])):
                return f"at its point, {show(divisor, 80)} cannot be distinguished from zero"
        for matrix in pencils:
            if not np.linalg.eigvalsh(dense(values[matrix]))[0] > _OF_CONES * np.max(spans[matrix]):
                return f"at its point, {show(matrix, 80)} is numerically singular"
        for step in steps:
            inner = dense(values[step.args[0]])
            jump = _nearest_jump(step, inner)
            past = jump - inner if step.op is atoms.floor else inner - jump
            if np.any((past > ON_A_JUMP * np.abs(jump)) & (past <= spans[step.args[0]])):
                return f"at its point, {show(step, 80)} is too near a discontinuity"
        return None

    def _fault_in_closure(self, point: Values) -> str | None:
        """On a jump of the cost, the strict inequalities must hold beyond rounding."""
        model = self.reading.model
        calls = calls_in([c for c in self._family.model.roots if self._sets_cost(c)])
        if not any(_is_on_a_jump(call, point) for call in calls if call.op in atoms.STEPS):
            return None
        strict = [c for c in model.constraints if c.op in (ops.LT, ops.GT)]
        for variable in self._family.reading.variables:
            if comparison := {"positive": ops.GT, "negative": ops.LT}.get(variable.attr.strict):
                strict.append(make(comparison, (variable, ops.ZERO)))
        for constraint in strict:
            excess = ops.excess(constraint)
            values = evaluate([excess], point)
            size = dense(magnitudes([excess], values)[excess])
            if not np.all(dense(values[excess]) < -2 * ON_A_JUMP * size):
                return f"the objective jumps at its point, where {show(constraint, 80)} fails"
        return None

    def _sets_cost(self, statement: Term) -> bool:
        epigraph = self._family.epigraph
        return statement is self._objective or bool(epigraph and epigraph.occurs_in(statement))

    def fault_in_pole(self, pole: Values) -> str | None:
        """Towards a feasible point with a zero denominator and a negative numerator, a ratio
        falls without end."""
        if self._family.ratio is None or any(map(_holds_step, self._family.model.roots)):
            return "the objective is not a ratio with an affine denominator"
        top, bottom = self._family.ratio
        if not all(domain.linear for _, domain in domains_in([top])):
            return "the numerator may have no value on the way to its second point"
        with np.errstate(all="ignore"):
            if fault := self.fault_in_constraints(pole):
                return fault
            values = evaluate([top, bottom], pole)
            size = magnitudes([top], values)[top]
        is_bounded = np.any(self._family.signs.ranges.interval(bottom).lower > 0)
        if is_bounded or np.any(values[bottom] != 0) or not np.all(values[top] < -TOLERANCE * size):
            return "the objective has no pole at its second point"
        return None


def _holds_step(statement: Term) -> bool:
    return any(call.op in atoms.STEPS for call in calls_in([statement]))


def _nearest_jump(step: Term, inner: Array) -> Array:
    return np.round(inner) if step.op in (atoms.ceil, atoms.floor) else 0.0


def _is_on_a_jump(step: Term, point: Values) -> bool:
    inner = dense(value_of(step.args[0], point))
    jump = _nearest_jump(step, inner)
    return bool(np.any(np.abs(inner - jump) <= ON_A_JUMP * np.abs(jump)))


def _distance(cone: Term, point: Values) -> float:
    (fixed,) = substitute([cone], {variable: data(value) for variable, value in point.items()})
    if fixed.op is not cone.op:  # it was folded
        fixed = make(cone.op, tuple(data(value_of(arg, point)) for arg in cone.args))
    return float(np.max(DISTANCES[cone.op](fixed), initial=0.0))


def _size(cone: Term, point: Values) -> Array:
    inner = walk(cone.args, stop=lambda term: term.op.sort == "number")
    terms = [term for term in inner if term.op.sort == "number"]
    sizes = magnitudes(terms, evaluate(terms, point))
    return max((np.max(dense(sizes[term]), initial=0.0) for term in terms), default=0.0)
