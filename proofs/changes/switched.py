"""The perspective of a cost that a boolean switches on (Frangioni and Gentile).

If `b = 0` forces `x = 0`, then `f(x) = b f(x / b) + (1 - b) f(0)` at every feasible point. Between
0 and 1 the right side is larger, so the relaxation is tighter.
"""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

import numpy as np
import scipy.sparse as sp

from ...rules.atoms.exponential import entr, exp, rel_entr
from ...rules.atoms.powers import abs_power, convex_power
from ...rules.atoms.quad_form import convex_quad_form
from ...rules.atoms.quadratic import square, sum_squares
from ...rules.atoms.recovered import exp_perspective
from ...rules.atoms.switched import power_perspective, square_perspective
from ...rules.ranges.analysis import Ranges
from ...rules.rewrites.step import Step
from ...terms import operators as ops
from ...terms.evaluation.layout import is_unknown
from ...terms.term import DATA, Term, data, literal, make, substitute, walk
from ..format.model import Model, Reading
from .change import CLAIM, KeepsVariables, Words

if TYPE_CHECKING:
    from ...rules.algebra.booleans import Switch

_LARGEST_UNIT = 1e12
_POWERS = (ops.POW, abs_power, convex_power)


class SwitchedCosts(KeepsVariables):
    """Each of the step's terms, a cost in the objective, becomes its perspective. The constraints,
    which show the switching, stay as they are."""

    rule = "switched-costs"
    keeps_calls = True  # those that give way have no open domain
    is_exported = False  # its cones would keep a quadratic program out of formats that have none

    @classmethod
    def preferred(cls, reading: Reading, cone: str | None) -> Step | None:
        found = {} if cone in ("lp", "qp") else _perspectives(reading.model)
        return Step(cls.rule, CLAIM, tuple(found)) if found else None

    @classmethod
    def fault_in(cls, step: Step, reading: Reading) -> str | None:
        if step.introduces or not step.terms:
            return "it is malformed"
        found = _perspectives(reading.model)
        for cost in (cost for cost in step.terms if cost not in found):
            return f"the constraints do not show that a boolean switches {cost} on"
        return None

    def new_problem(self) -> Model:
        found, model = _perspectives(self.before), self.before
        assert model.objective is not None
        (objective,) = substitute([model.objective], {c: found[c] for c in self.step.terms})
        return Model(objective, model.constraints)

    @classmethod
    def sentence(cls, step: Step, listed: Callable[[Sequence[Term]], Words]) -> Words:
        return "Booleans switch these costs on, so each is its perspective: ", *listed(step.terms)

    def phrase(self) -> str:
        return "with the perspectives of the costs that booleans switch on"


CHANGE = SwitchedCosts


def _perspectives(model: Model) -> dict[Term, Term]:
    from ...rules.algebra.booleans import Booleans, Switches  # continuous models need neither

    roots = [] if model.objective is None else [model.objective]
    parts = walk(roots, stop=lambda term: term.linear or is_unknown(term))
    costs = [t for t in parts if not t.linear and is_unknown(t) and t.args[0].linear and t.size]
    if not costs:
        return {}
    booleans = Booleans(model.stacked_constraints())
    costs = [cost for cost in costs if _has_perspective(cost, booleans.ranges)]
    switches = Switches(booleans).of([cost.args[0] for cost in costs]) if costs else []
    pairs = zip(costs, switches, strict=True)
    return {cost: _perspective(cost, switch, booleans.ranges) for cost, switch in pairs if switch}


def _has_perspective(cost: Term, ranges: Ranges) -> bool:
    if cost.op in _POWERS:
        p = literal(cost.args[1])
        if p is None or p <= 1 or cost.shape != cost.args[0].shape:
            return False
        is_even = cost.op is abs_power or (cost.op is ops.POW and p % 2 == 0)
        return is_even or ranges.shows("nonneg", cost.args[0])
    if cost.op is convex_quad_form and cost.args[1].op is DATA:
        matrix = sp.csr_array(cost.args[1].attr.array)
        return bool(matrix.count_nonzero() == np.count_nonzero(matrix.diagonal()))
    return cost.op in (square, sum_squares, exp, entr)


def _perspective(cost: Term, switch: "Switch", ranges: Ranges) -> Term:
    x, on = cost.args[0], switch.term
    if cost.op is exp:
        return make(ops.ADD, (make(exp_perspective, (x, on)), make(ops.SUB, (ops.ONE, on))))
    if cost.op is entr:
        return make(ops.NEG, (make(rel_entr, (x, on)),))
    if cost.op in _POWERS and (p := literal(cost.args[1])) != 2:
        return make(power_perspective, (x, on, data(p)))
    if cost.op is sum_squares and not cost.shape and not switch.is_switched.all():
        own, others = np.flatnonzero(switch.is_switched), np.flatnonzero(~switch.is_switched)
        squares = _squares(ops.take(x, own), ops.take(on, own), ranges)
        return make(ops.ADD, (make(sum_squares, (ops.take(x, others),), (0,)), ops.total(squares)))
    squares = _squares(x, on, ranges)
    if cost.op is convex_quad_form:
        return make(ops.MATMUL, (data(cost.args[1].attr.array.diagonal()), squares))
    return ops.total(squares, cost.attr) if cost.op is sum_squares else squares


def _squares(x: Term, on: Term, ranges: Ranges) -> Term:
    """`x**2 / on`. Its cone adds `x**2` to `on`, which would be lost beside it, so `x` is measured
    in a power of two near its bound. That rounds nothing."""
    bounds = ranges.interval(x).spread(x.shape)
    sizes = np.maximum(np.abs(bounds.lower), np.abs(bounds.upper))
    unit = np.where((sizes > 1) & (sizes < _LARGEST_UNIT), 2.0 ** (np.frexp(sizes)[1] - 1), 1.0)
    if np.all(unit == 1):
        return make(square_perspective, (x, on))
    scaled = make(ops.MUL, (data(1 / unit), x))
    return make(ops.MUL, (data(unit**2), make(square_perspective, (scaled, on))))
