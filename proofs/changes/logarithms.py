"""The change of variables that makes a geometric program convex."""

from collections.abc import Iterator, Mapping

import numpy as np

from ...rules.atoms.exponential import exp
from ...rules.ranges.analysis import range_within
from ...rules.rewrites.step import Step
from ...terms.evaluation.evaluate import Values
from ...terms.intervals import Interval
from ...terms.operators import TAKE
from ...terms.printing.text import show
from ...terms.symbol import Symbol
from ...terms.table import Array
from ...terms.term import VARIABLE, Term, leaf, make, symbols, walk
from ..format.model import Model, Reading
from .change import CLAIM, ReplacesVariables

_ROUNDING = 1e-14


class Logarithms(ReplacesVariables):
    """Each of the step's terms, a positive variable, becomes `exp` of one that it introduces."""

    rule = "log-variables"
    keeps_calls = True
    prefix, plural = "log", "Logarithms"
    file_note = "A column named log_NAME is the logarithm of the variable NAME."

    @classmethod
    def can_take(cls, variable: Term, reading: Reading) -> bool:
        return can_take_logarithm(variable, reading)

    @classmethod
    def candidates(cls, reading: Reading, refused: Term) -> Iterator[Step]:
        """All the positive variables; or else just those in the statement that failed."""
        blamed = set(_variables_in(refused))
        if not any(can_take_logarithm(variable, reading) for variable in blamed):
            return
        positive = tuple(v for v in reading.variables if can_take_logarithm(v, reading))
        for variables in dict.fromkeys([positive, tuple(v for v in positive if v in blamed)]):
            yield Step(cls.rule, CLAIM, variables, introduces=tuple(map(logarithm_of, variables)))

    @classmethod
    def is_promising(cls, reading: Reading, statement: Term) -> bool:
        return all(can_take_logarithm(v, reading) for v in _variables_in(statement))

    @classmethod
    def fault_in(cls, step: Step, reading: Reading) -> str | None:
        if not len(step.terms) == len(step.introduces) == len({*step.terms}) > 0:
            return "it is malformed"
        variables = set(reading.variables)
        for variable, new in zip(step.terms, step.introduces, strict=True):
            if variable not in variables:
                return f"{variable} is not a variable"
            if not cls.can_take(variable, reading):
                return f"{variable} is not shown positive"
            if not is_logarithm(new, variable):
                return f"{new} is not its logarithm"
        return None

    def new_problem(self) -> Model:
        """`x` becomes `exp(u)`, and `x[i]` becomes `exp(u[i])`."""
        logarithms = self.replacements
        new = {variable: make(exp, (log,)) for variable, log in logarithms.items()}
        for term in walk(self.before.roots):
            if term.op is TAKE and term.args[0] in logarithms:
                new[term] = make(exp, (make(TAKE, (logarithms[term.args[0]],), term.attr),))
        return self.before.replacing(new)

    def values(self, point: Values) -> Values:
        return {variable: np.exp(point[log]) for variable, log in self.replacements.items()}

    def radii(self, point: Values, moves: Values) -> Values:
        return {
            v: np.exp(point[log]) * np.expm1(moves[log]) for v, log in self.replacements.items()
        }

    def enclosures(self, boxes: Mapping[Term, Interval]) -> dict[Term, Interval]:
        return {v: range_within(make(exp, (log,)), boxes) for v, log in self.replacements.items()}

    def phrase(self) -> str:
        return "in the logarithms of " + ", ".join(map(show, self.step.terms))


CHANGE = Logarithms


def can_take_logarithm(variable: Term, reading: Reading) -> bool:
    return has_plain_attributes(variable) and reading.ranges_in_domain.shows("positive", variable)


def has_plain_attributes(variable: Term) -> bool:
    """Whether its logarithm can have attributes that say the same."""
    symbol = variable.attr
    if np.any(symbol.integer) or np.any(symbol.upper <= 0):
        return False
    return symbol.structure in (None, "symmetric")


def logarithm_of(variable: Term) -> Term:
    """A new variable, with the logarithms of this one's declared bounds. They are rounded outward,
    since ranges take them at their word."""
    symbol = variable.attr
    with np.errstate(divide="ignore"):
        lower, upper = (np.log(np.maximum(bound, 0.0)) for bound in (symbol.lower, symbol.upper))
    lower, upper = _outward(lower, -np.inf), _outward(upper, np.inf)
    name = None if symbol.name is None else f"log_{symbol.name}"
    new = Symbol(symbol.shape, name, lower, upper, structure=symbol.structure)
    return leaf(VARIABLE, new, symbol.shape)


def _outward(logarithms: Array, side: float) -> Array:
    is_exact = np.isinf(logarithms) | (logarithms == 0)
    return np.asarray(np.where(is_exact, logarithms, np.nextafter(logarithms, side)))[()]


def is_logarithm(candidate: Term, variable: Term) -> bool:
    due, found = logarithm_of(variable).attr, candidate.attr
    if candidate.op is not VARIABLE or found.shape != due.shape:
        return False
    bounds = ((found.lower, due.lower), (found.upper, due.upper))
    plain = not (np.any(found.integer) or found.strict) and found.structure == due.structure
    return plain and all(np.allclose(*pair, rtol=_ROUNDING, atol=0) for pair in bounds)


def _variables_in(statement: Term) -> list[Term]:
    return [symbol for symbol in symbols([statement]) if not symbol.fixed]
