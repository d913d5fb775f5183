"""The change of a complex problem to real and imaginary parts."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from ...rules.declaring.cones import SECOND_ORDER, SEMIDEFINITE, from_triangle, triangle
from ...rules.rewrites.step import Step
from ...terms import operators as ops
from ...terms.evaluation.evaluate import Values
from ...terms.table import Array
from ...terms.term import Term
from ..format.model import Model, Reading
from .change import CLAIM, KeepsVariables, Words


class ComplexParts(KeepsVariables):
    """Each statement becomes one real statement in its place.

    A complex symbol is declared as real ones, so the variables stay. The new problem then stands
    for the one as written in every later step and test, none of which takes a complex term.
    """

    rule = "complex-parts"
    keeps_calls = True  # those of the new problem, which is the one that is tested
    file_note = "Columns named after NAME.real and NAME.imag are the parts of the variable NAME."

    @classmethod
    def made_to(cls, model: Model) -> "ComplexParts | None":
        step = cls.required(model)
        return cls(step, model) if step else None

    @classmethod
    def required(cls, model: Model) -> Step | None:
        return Step(cls.rule, CLAIM, ()) if model.holds_complex else None

    @classmethod
    def fault_in(cls, step: Step, reading: Reading) -> str | None:
        """A problem that has a reading is real. The replay takes the step that is due before it."""
        return "the problem holds no complex number"

    def new_problem(self) -> Model:
        from .splitting.split import Split

        before, split = self.before, Split(self.before.roots)
        self._split, self._shares = split, dict[Term, Array]()
        objective = None if before.objective is None else split.real(before.objective)
        return Model(objective, (*map(split.real, before.constraints), *split.left_out()))

    def multiplier(
        self, position: int, new: Mapping[int, Array | None], point: Values
    ) -> Array | None:
        """The one whose real inner product with the constraint is the same."""
        old, entries = self.before.constraints[position], np.asarray(new[position])
        if not any(arg.complex_valued for arg in old.args):
            return entries
        if old.op is ops.EQ:
            real, imag = entries + (self._added_to(old) * entries)[::-1]
            return np.asarray(real + 1j * imag)
        if old.op is SECOND_ORDER:
            real, imag = np.split(entries[..., 1:], 2, axis=-1)
            return np.concatenate([entries[..., :1], real + 1j * imag], axis=-1)
        side = old.args[0].shape[-1]
        if old.op is not SEMIDEFINITE or self.after.constraints[position].args[0].shape[-1] == side:
            return entries
        D, top, bottom = from_triangle(entries, 2 * side), slice(side), slice(side, None)
        real = D[..., top, top] + D[..., bottom, bottom]
        imag = D[..., bottom, top] - D[..., top, bottom]
        rows, columns, weights = triangle(side)
        return (real + 1j * imag)[..., rows, columns] * weights

    def _added_to(self, equality: Term) -> Array:
        from .splitting.equalities import shares_of_other_part

        if equality not in self._shares:
            sides = map(self._split.parts, equality.args)
            self._shares[equality] = shares_of_other_part(equality, *sides)
        return self._shares[equality]

    @classmethod
    def sentence(cls, step: Step, listed: Callable[[Sequence[Term]], Words]) -> Words:
        return ("Each complex term is split into its real and imaginary parts",)

    def phrase(self) -> str:
        return "in real and imaginary parts"


CHANGE = ComplexParts
