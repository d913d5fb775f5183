"""Bounded positive integers as choices among their values, so that their logarithms are affine."""

from collections.abc import Callable, Iterator, Mapping, Sequence

import numpy as np

from ...rules.rewrites.step import Step
from ...terms import operators as ops
from ...terms.evaluation.evaluate import Values
from ...terms.printing.text import show
from ...terms.symbol import Symbol
from ...terms.table import Array
from ...terms.term import VARIABLE, Term, data, leaf, make, substitute, symbols
from ..format.model import Model, Reading
from .change import CLAIM, Change, Words
from .log_log import LogLog, unstacked

_MOST_VALUES, _MOST_BOOLEANS = 1000, 10_000  # for one entry, and for one variable
_LARGEST_VALUE = 2.0**52


class IntegerChoices(Change):
    """For each of the step's terms, an integer variable, it introduces a real one, and a boolean
    for each entry and value. They are tied as `FiniteSet` ties them. The real one takes the
    integer's place, except in affine statements in integers alone, which stay affine."""

    rule = "integer-choices"
    cites = (LogLog.rule, *LogLog.cites)
    relies_on_bounds = True
    is_direct = True
    file_note = "Row i of choice_NAME picks the value of entry i of the integer variable NAME."

    @classmethod
    def candidates(cls, reading: Reading, refused: Term) -> Iterator[Step]:
        if not reading.has_integers:
            return
        curved = symbols([s for s in reading.model.roots if not _stays_affine(s)])
        found = {v: new for v in curved if v.op is VARIABLE and (new := _choice_for(v, reading))}
        if not found.keys().isdisjoint(symbols([refused])):
            introduced = tuple(term for pair in found.values() for term in pair)
            yield Step(cls.rule, CLAIM, tuple(found), introduces=introduced)

    def sequel(self) -> list[Change]:
        reading = Reading.of(self.after)
        steps = LogLog.candidates(reading, self.step.introduces[0])
        return [LogLog(step, self.after) for step in steps]

    @classmethod
    def fault_in(cls, step: Step, reading: Reading) -> str | None:
        if not 2 * len(step.terms) == len(step.introduces) == 2 * len({*step.terms}) > 0:
            return "it is malformed"
        for variable, pair in _pairs(step).items():
            due = _choice_for(variable, reading) if variable in set(reading.variables) else None
            if due is None:
                return f"{variable} is not shown to be a bounded positive integer"
            for new, own in zip(pair, due, strict=True):
                if new.op is not VARIABLE or not new.attr.declares_the_same(own.attr):
                    return f"{new} does not have the values of {variable}"
        return None

    def new_problem(self) -> Model:
        before, reals, choices, ties = unstacked(self.before), {}, {}, []
        for old, (real, chosen) in _pairs(self.step).items():
            value = make(ops.MATMUL, (chosen, data(_values_of(real))))
            reals[old], choices[old] = real, ops.reshape(value, old.shape)
            gap = make(ops.SUB, (ops.reshape(real, (real.size,)), value))
            count = make(ops.SUB, (ops.total(chosen, (1,)), ops.ONE))
            ties.append(make(ops.EQ, (make(ops.JOIN, (gap, count)), ops.ZERO)))
        affine = [root for root in before.roots if _stays_affine(root)]
        new = before.replacing(reals | dict(zip(affine, substitute(affine, choices), strict=True)))
        return Model(new.objective, (*new.constraints, *ties))

    def values(self, point: Values) -> Values:
        return {
            old: (np.round(point[chosen]) @ _values_of(real)).reshape(old.shape)
            for old, (real, chosen) in _pairs(self.step).items()
        }

    def radii(self, point: Values, moves: Values) -> Values:
        return {old: np.zeros(old.shape) for old in self.step.terms}

    def direction(self, ray: Values, point: Values | None) -> Values:
        return {old: np.zeros(old.shape) for old in self.step.terms}

    @classmethod
    def sentence(cls, step: Step, listed: Callable[[Sequence[Term]], Words]) -> Words:
        return "Booleans choose among the values of ", *listed(step.terms)

    @classmethod
    def names(cls, step: Step, known: Mapping[Term, str]) -> dict[Term, str]:
        return {
            new: f"{prefix}_{known.get(old, '')}"
            for old, pair in _pairs(step).items()
            for prefix, new in zip(("real", "choice"), pair, strict=True)
        }

    def phrase(self) -> str:
        return "with a boolean for each value of " + ", ".join(map(show, self.step.terms))


CHANGE = IntegerChoices


def _pairs(step: Step) -> dict[Term, tuple[Term, Term]]:
    new = zip(step.introduces[::2], step.introduces[1::2], strict=False)
    return dict(zip(step.terms, new, strict=False))


def _stays_affine(statement: Term) -> bool:
    return statement.linear and all(s.fixed or np.all(s.attr.integer) for s in symbols([statement]))


def _values_of(real: Term) -> Array:
    return np.arange(np.min(real.attr.lower), np.max(real.attr.upper) + 1)


def _choice_for(variable: Term, reading: Reading) -> tuple[Term, Term] | None:
    """The real variable and the booleans. Those for values that an entry cannot have are 0."""
    symbol = variable.attr
    if variable.fixed or not variable.size or symbol.structure or not np.all(symbol.integer):
        return None
    bounds = reading.ranges.interval(variable).spread(variable.shape)
    lower = np.ceil(np.maximum(bounds.lower, symbol.lower)).reshape(-1, 1)
    upper = np.floor(np.minimum(bounds.upper, symbol.upper)).reshape(-1, 1)
    if reading.ranges.shows("positive", variable):
        lower = np.maximum(lower, 1.0)
    least, most = float(lower.min()), float(upper.max())
    if not 1 <= least <= most <= _LARGEST_VALUE:
        return None
    if most - least >= min(_MOST_VALUES, _MOST_BOOLEANS // variable.size):
        return None
    values = np.arange(least, most + 1)
    allowed = ((lower <= values) & (values <= upper)).astype(float)
    real, choice = (symbol.name and f"{prefix}_{symbol.name}" for prefix in ("real", "choice"))
    return (
        leaf(VARIABLE, Symbol(variable.shape, real, least, most), variable.shape),
        leaf(VARIABLE, Symbol(allowed.shape, choice, 0.0, allowed, integer=True), allowed.shape),
    )
