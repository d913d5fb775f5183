"""A power of a positive variable as the variable, which makes `r**-12 - r**-6` a quadratic."""

from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import TYPE_CHECKING

import numpy as np

from ...rules.rewrites.step import Step
from ...terms import operators as ops
from ...terms.evaluation.evaluate import Values
from ...terms.printing.text import show
from ...terms.symbol import Symbol
from ...terms.term import VARIABLE, Term, apply, data, leaf, make, walk
from ..format.model import Model, Reading
from .change import CLAIM, ReplacesVariables
from .log_log import unstacked
from .logarithms import can_take_logarithm

if TYPE_CHECKING:
    from .log_space.monomials import Monomials


class PowerVariables(ReplacesVariables):
    """The step's terms are pairs of a positive variable and an exponent, and it introduces each of
    those powers. Every monomial in the variable becomes one in the power."""

    rule = "power-variables"
    is_last_resort = True
    relies_on_bounds = True
    prefix, plural = "power", "Powers"
    file_note = "A column named power_NAME is a power of the variable NAME."

    @classmethod
    def resort(cls, reading: Reading) -> Step | None:
        curved = [root for root in reading.model.roots if not root.linear]
        variables = [t for t in walk(curved) if t.op is VARIABLE and _can_take(t, reading)]
        if not variables:
            return None
        found = _monomials(variables, reading.model, reading).convexifying_exponents(curved)
        terms = tuple(term for v, p in found.items() for term in (v, data(float(p))))
        step = Step(cls.rule, CLAIM, terms, introduces=tuple(map(_power_of, found)))
        return None if cls.fault_in(step, reading) else step

    @classmethod
    def fault_in(cls, step: Step, reading: Reading) -> str | None:
        from .log_space.monomials import exponent_in

        variables, exponents = step.terms[::2], step.terms[1::2]
        if not len(exponents) == len(variables) == len({*variables}) == len(step.introduces) > 0:
            return "it is malformed"
        for variable, exponent, new in zip(variables, exponents, step.introduces, strict=True):
            if variable not in set(reading.variables) or not _can_take(variable, reading):
                return f"{variable} is not shown positive"
            is_plain = new.op is VARIABLE and new.attr.declares_the_same(_power_of(variable).attr)
            if not (is_plain and exponent_in(exponent)):
                return f"{new} is not its power"
        if _changed(step, reading.model, reading) is None:
            return "a new exponent would be rounded"
        return None

    def new_problem(self) -> Model:
        reading = Reading.of(self.before)
        changed = _changed(self.step, self.before, reading)
        assert changed is not None
        return changed

    def values(self, point: Values) -> Values:
        powers = _powers(self.step).items()
        return {old: np.maximum(point[new], 0.0) ** float(1 / p) for old, (new, p) in powers}

    def radii(self, point: Values, moves: Values) -> Values:
        new, centre = self.step.introduces, self.values(point)
        below, above = (self.values({s: point[s] + way * moves[s] for s in new}) for way in (-1, 1))
        return {v: np.maximum(abs(below[v] - at), abs(above[v] - at)) for v, at in centre.items()}

    def direction(self, ray: Values, point: Values | None) -> Values:
        return {old: np.sign(float(p)) * ray[new] for old, (new, p) in _powers(self.step).items()}

    @classmethod
    def replaced_in(cls, step: Step) -> Sequence[Term]:
        return step.terms[::2]

    def phrase(self) -> str:
        powers = _powers(self.step).items()
        return "in " + ", ".join(f"{show(old)}**{float(p):g}" for old, (_, p) in powers)


CHANGE = PowerVariables


def _can_take(variable: Term, reading: Reading) -> bool:
    return not variable.attr.structure and can_take_logarithm(variable, reading)


def _power_of(variable: Term) -> Term:
    name = variable.attr.name and f"power_{variable.attr.name}"
    return leaf(VARIABLE, Symbol(variable.shape, name, 0.0, strict="positive"), variable.shape)


def _powers(step: Step) -> dict[Term, tuple[Term, Fraction]]:
    from .log_space.monomials import exponent_in

    triples = zip(step.terms[::2], step.terms[1::2], step.introduces, strict=True)
    return {old: (new, exponent_in(exponent)) for old, exponent, new in triples}


def _monomials(variables: Sequence[Term], model: Model, reading: Reading) -> "Monomials":
    from .log_space.monomials import Monomials

    return Monomials(variables, model.roots, reading.ranges)


def _changed(step: Step, before: Model, reading: Reading) -> Model | None:
    model, powers = unstacked(before), _powers(step)
    new = _monomials(list(powers), model, reading).in_powers(powers)
    if new is None:
        return None
    model = model.replacing(new)
    bounds = (bound for old, power in powers.items() for bound in _declared_bounds(old, *power))
    return Model(model.objective, (*model.constraints, *bounds))


def _declared_bounds(old: Term, new: Term, p: Fraction) -> Iterator[Term]:
    """As constraints on the power, since attributes would be rounded."""
    above, below = (ops.GE, ops.LE) if p > 0 else (ops.LE, ops.GE)
    for op, declared in ((above, old.attr.lower), (below, old.attr.upper)):
        ends = np.broadcast_to(declared, old.shape).ravel()
        if (at := np.flatnonzero((ends > 0) & (ends < np.inf))).size:
            yield make(op, (ops.take(new, at), apply(ops.POW, (data(ends[at]), data(float(p))))))
