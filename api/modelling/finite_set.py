"""The constraint that each entry of an expression is one of some numbers."""

from typing import Any

import numpy as np

from ..terms.errors import ModelError
from ..terms.evaluation.evaluate import value_of
from ..terms.expressions.constraint import Constraint
from ..terms.expressions.expression import expression, item_of
from ..terms.expressions.leaves import Variable
from ..terms.operations import arrays
from ..terms.printing.text import show
from ..terms.printing.written import Written
from ..terms.table import Array, Shape, dense
from ..terms.term import is_known
from .once_refused import taking_any_arguments


class FiniteSet(Constraint):
    """Each entry of the affine `expre` is one of the numbers or parameters in `vec`.

    It adds a hidden boolean variable for each entry and number. `ineq_form` changes nothing.
    """

    __slots__ = ("_choice", "_member", "_values")

    def __init__(self, *args: Any, **named: Any) -> None:
        taking_any_arguments(self._build, "FiniteSet")(*args, **named)

    def _build(self, expre: Any, vec: Any, ineq_form: bool = False) -> None:
        member = expression(expre)
        given = expression(sorted(vec) if isinstance(vec, set | frozenset) else vec)
        values = given.flatten("C")
        if not member.term.linear:
            raise ModelError(
                f"FiniteSet takes an affine expression, not {show(item_of(member), 60)}"
            )
        if not values.is_constant() or not values.size:
            raise ModelError("FiniteSet takes one or more numbers or parameters as its values")
        if is_known(values.term) and not np.isfinite(dense(value_of(values.term))).all():
            raise ModelError("the values of a FiniteSet must be finite")
        chosen = Variable((member.size, values.size), "FiniteSet_choice", boolean=True)
        gaps = [member.flatten("C") - chosen @ values, arrays.sum(chosen, axis=1) - 1]
        term = (arrays.hstack(gaps) == 0).term
        super().__init__(
            term, Written("call", "FiniteSet", (item_of(member), item_of(given)), term)
        )
        self._member, self._values, self._choice = member.term, values.term, chosen.term

    @property
    def shape(self) -> Shape:
        return self._member.shape

    @property
    def size(self) -> int:
        return self._member.size

    def violation(self) -> Array:
        """How far each entry is from the nearest of the numbers."""
        member, values = (np.asarray(dense(value_of(t))) for t in (self._member, self._values))
        return np.abs(member[..., None] - values).min(axis=-1)
