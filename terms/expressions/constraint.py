"""Constraints as users hold them: a term, where it was written, and its multiplier."""

import sys
from collections.abc import Callable, Sequence
from typing import Any, NoReturn, Self

import numpy as np

from .. import operators as ops
from .. import services
from ..evaluation.cancellation import fragile_constants, loses_digits
from ..evaluation.evaluate import NoValue, evaluate, value_of
from ..printing.latex import escape, latex
from ..printing.text import show
from ..printing.written import Item, Written
from ..rational import rational_of
from ..table import Array, Shape
from ..term import Operator, Term, data, make, substitute, symbols
from . import misuse
from .disciplined import Disciplined

# How far a point is from meeting each kind of constraint that is not a comparison.
DISTANCES: dict[Operator, Callable[[Term], Array]] = {}


def written_at() -> tuple[str, int] | None:
    """The file and line of the nearest caller outside this package."""
    frame: Any = sys._getframe(1)
    while frame and frame.f_globals.get("__name__", "").startswith("cvxegg."):
        frame = frame.f_back
    return (frame.f_code.co_filename, frame.f_lineno) if frame else None


def restore(target: object, state: tuple[Any, dict[str, Any]]) -> None:
    """Set the attributes that a pickle holds for an object with slots."""
    for name, value in {**(state[0] or {}), **state[1]}.items():
        setattr(target, name, value)


class Constraint(Disciplined):
    """A comparison of expressions, or membership of a cone or a set.

    Make one with an operator such as `<=`, a function such as `SOC`, or a set's `contains`.
    A constraint on parameters alone is an assertion, which each solve tests.
    """

    __slots__ = ("_dual", "_label", "_written", "place", "term")
    _row_names: Sequence[str] = ()  # of its entries, if it comes from a solver's file

    def __init__(self, term: Term, written: Written | None = None) -> None:
        self.term = term
        self.place = written_at()
        self._dual: Any = None
        self._written = written
        self._label: str | None = None

    def __setstate__(self, state: tuple[Any, dict[str, Any]]) -> None:
        self._written = self._label = None  # which the pickles of the first release lack
        restore(self, state)

    @property
    def _item(self) -> Item:
        return self._written or self.term

    @property
    def label(self) -> str | None:
        """What messages, printed problems and certificates call the constraint, or None."""
        return self._label

    @label.setter
    def label(self, label: object) -> None:
        self._label = None if label is None else str(label)

    @label.deleter
    def label(self) -> None:
        self._label = None

    def set_label(self, label: object) -> Self:
        """Label the constraint, and return it.

        Args:
            label: What to call it in messages and certificates. None removes the label.
        """
        self.label = label
        return self

    def name(self) -> str:
        """The constraint as text, without its label."""
        return show(self._item)

    def format_labeled(self) -> str:
        """The constraint as text, with its own label and those of its expressions."""
        return self._after_label(show(self._item, labelled=True))

    def _entry_name(self, position: int) -> str | None:
        """The name that a file gave to one of its entries."""
        return None

    def _after_label(self, text: str) -> str:
        return text if self._label is None else f"{self._label}: {text}"

    def _latex(self) -> str:
        label = "" if self._label is None else rf"\mathrm{{{escape(self._label)}}}\colon\; "
        return label + latex(self._item)

    @property
    def sympy(self) -> Term:
        """The SymPy term that the constraint holds."""
        return self.term

    @property
    def shape(self) -> Shape:
        """The shape of the array of conditions that it imposes."""
        return self.term.shape

    @property
    def size(self) -> int:
        """The product of `shape`."""
        return self.term.size

    @property
    def dual_value(self) -> Any:
        """The multiplier of the constraint as written, from the last solve, or None."""
        return self._dual

    def violation(self) -> Array:
        """How far the variables' current values are from meeting the constraint."""
        if self.term.op in DISTANCES:
            cone = self.term
            if cone.holds_complex:
                (cone,) = services.current.complex_terms().real_terms(cone)
            return DISTANCES[cone.op](cone)
        excess = value_of(ops.excess(self.term))
        if self.term.op is ops.NE:
            return np.asarray(excess == 0, dtype=float)[()]
        return np.abs(excess) if self.term.op is ops.EQ else np.maximum(excess, 0.0)

    @property
    def residual(self) -> Array | None:
        """The same as `violation()`, or None if a variable or parameter has no value."""
        try:
            return self.violation()
        except NoValue:
            return None

    def value(self, tolerance: float = 1e-8) -> bool:
        """Whether the constraint holds at the variables' current values."""
        return bool(np.all(self.violation() <= tolerance))

    def __bool__(self) -> bool:
        raise misuse.constraint_as_condition(self._item)

    def __and__(self, other: Any = None) -> NoReturn:
        raise misuse.constraints_combined(self._item)

    __or__ = __invert__ = __and__

    def __repr__(self) -> str:
        return self._after_label(self.name())

    def _repr_latex_(self) -> str:
        return f"${self._latex()}$"


def holds(statement: Term) -> bool:
    """Whether a statement is true of the symbols' current values."""
    if statement.op.value is None:
        return not np.any(DISTANCES[statement.op](statement) > 1e-12)
    return bool(np.all(value_of(statement)))


def holds_by_rounding(condition: Term) -> bool:
    """Whether a comparison of parameters that `holds` is false in exact arithmetic."""
    if condition.op not in ops.COMPARISONS or not any(side.args for side in condition.args):
        return False
    gap = make(ops.SUB, condition.args)
    values = evaluate([gap])
    with np.errstate(all="ignore"):
        if not any(loses_digits(term, values) for term in fragile_constants(values, [])):
            return False
    at_values = {symbol: data(value_of(symbol)) for symbol in symbols([gap])}
    exact = rational_of(substitute([gap], at_values)[0])
    assert condition.op.value is not None
    return exact is not None and not np.all(condition.op.value(exact.signs, 0))
