"""Signs that only a constraint which is not affine shows, put where the rules can read them.

`norm(x) <= 1` makes the divisor of `a / (1 - x @ x)` positive, so that is `a * inv_pos(1 - x @ x)`.
`norm(x) <= t` makes `t` nonnegative, which becomes a bound of its own.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cached_property

from ...rules.algebra.curved_bounds import (
    CurvedRanges,
    is_curved_bound,
    is_never_negative,
    lesser_and_greater,
)
from ...rules.atoms.quadratic import inv_pos
from ...rules.rewrites.step import Step
from ...terms import operators as ops
from ...terms.evaluation.evaluate import Values
from ...terms.table import Array
from ...terms.term import Term, make, symbols, walk
from ..format.model import Model, Reading
from .change import CLAIM, KeepsVariables, Words


class ImpliedSigns(KeepsVariables):
    """Each of the step's terms is a quotient, or the affine side of a constraint. The constraints
    that show their signs hold none of those quotients, and so stay as they are."""

    rule = "implied-signs"
    file_note = "Some bounds of zero follow from constraints that are not affine."

    @classmethod
    def candidates(cls, reading: Reading, refused: Term) -> Iterator[Step]:
        if terms := _helpful(reading, refused):
            yield Step(cls.rule, CLAIM, terms)

    @classmethod
    def is_promising(cls, reading: Reading, statement: Term) -> bool:
        return bool(_helpful(reading, statement))

    @classmethod
    def fault_in(cls, step: Step, reading: Reading) -> str | None:
        if step.introduces or not step.terms:
            return "it is malformed"
        quotients = [term for term in step.terms if not term.linear]
        shown = {*_signed(quotients, reading.model), *_floors(reading.model).values()}
        for term in (term for term in step.terms if term not in shown):
            return f"the other constraints do not show the sign in {term}"
        return None

    @cached_property
    def _bounded(self) -> list[int]:
        """The positions of the constraints that each give a new bound."""
        floors = _floors(self.before)
        firsts = {side: at for at, side in reversed(floors.items()) if side in self.step.terms}
        return sorted(firsts.values())

    def new_problem(self) -> Model:
        quotients = [term for term in self.step.terms if not term.linear]
        sides = (lesser_and_greater(self.before.constraints[at])[1] for at in self._bounded)
        bounds = tuple(make(ops.GE, (side, ops.ZERO)) for side in sides)
        model = self.before.replacing(_signed(quotients, self.before))
        return Model(model.objective, model.constraints + bounds)

    def successors(self, position: int) -> Sequence[int]:
        if position not in self._bounded:
            return (position,)
        return position, len(self.before.constraints) + self._bounded.index(position)

    def multiplier(
        self, position: int, new: Mapping[int, Array | None], point: Values
    ) -> Array | None:
        """Where the new bound binds, the curved side is at its least, so the two act as one."""
        own, *added = (new[at] for at in self.successors(position))
        return own + added[0] if added and own is not None else own

    @classmethod
    def sentence(cls, step: Step, listed: Callable[[Sequence[Term]], Words]) -> Words:
        return "The constraints show the signs of these terms or divisors: ", *listed(step.terms)

    def phrase(self) -> str:
        return "given the signs that its constraints imply"


CHANGE = ImpliedSigns


def _helpful(reading: Reading, refused: Term) -> tuple[Term, ...]:
    """The signs that the ranges lack, and that concern the variables of a statement."""
    model, ranges = reading.model, reading.ranges
    if not any(is_curved_bound(s) and s is not refused for s in reading.statements):
        return ()
    own = set(symbols([refused]))

    def is_lacking(term: Term) -> bool:
        is_signed = ranges.shows("nonneg", term) or ranges.shows("nonpos", term)
        return not is_signed and not own.isdisjoint(symbols([term]))

    calls = walk(model.roots, stop=lambda term: term.linear)
    quotients = [t for t in calls if t.op is ops.DIV and not t.linear and is_lacking(t.args[1])]
    floors = {side: at for at, side in _floors(model).items() if is_lacking(side)}
    sides = [side for side, at in floors.items() if model.constraints[at] is not refused]
    return *_signed(quotients, model), *sides


def _signed(quotients: list[Term], model: Model) -> dict[Term, Term]:
    """Each quotient with `inv_pos`, if the constraints that hold none show its divisor's sign."""
    if not quotients:
        return {}
    changing = set(quotients)
    ranges = CurvedRanges([c for c in model.constraints if changing.isdisjoint(walk([c]))])
    found = {}
    for quotient in (term for term in quotients if term.op is ops.DIV):
        above, below = quotient.args
        if ranges.shows("nonneg", below):
            found[quotient] = make(ops.MUL, (above, make(inv_pos, (below,))))
        elif ranges.shows("nonpos", below):
            inverse = make(inv_pos, (make(ops.NEG, (below,)),))
            found[quotient] = make(ops.NEG, (make(ops.MUL, (above, inverse)),))
    return found


def _floors(model: Model) -> dict[int, Term]:
    """By the constraint's position, each affine side that is at least something never negative."""
    found = {}
    for at, constraint in enumerate(model.constraints):
        if is_curved_bound(constraint) and constraint.size:
            lesser, greater = lesser_and_greater(constraint)
            is_side = greater.linear and not greater.fixed and greater.shape == constraint.shape
            if is_side and is_never_negative(lesser):
                found[at] = greater
    return found
