"""Objectives."""

from typing import Any, Self

import sympy

from ..terms import operators as ops
from ..terms.errors import ModelError
from ..terms.expressions.disciplined import Disciplined
from ..terms.expressions.expression import (
    Expression,
    expression,
    is_plain_sympy,
    item_of,
    written_as,
)
from ..terms.printing.latex import latex
from ..terms.printing.text import show
from ..terms.printing.written import Item, Written
from ..terms.table import Array
from ..terms.term import Operator, Term, make


class Objective(Disciplined):
    """A scalar expression, and whether it should be small or large."""

    _op: Operator

    def __init__(self, expr: Any) -> None:
        # Each problem translates plain SymPy afresh, so that it has variables of its own.
        self.plain = expr.as_immutable() if isinstance(expr, sympy.MatrixBase) else expr
        if is_plain_sympy(expr):
            from .symbolic import Translator

            expr = Translator().expression(expr)
        else:
            self.plain = None
        self.expr = expression(expr)
        if self.expr.shape and self.expr.size == 1:
            scalar, written = ops.reshape(self.expr.term, ()), item_of(self.expr)
            self.expr = Expression(scalar, Written("same", "", (written,), scalar))
        self.term = make(self._op, (self.expr.term,))

    @property
    def sympy(self) -> Term:
        """The SymPy term that the objective holds."""
        return self.term

    @property
    def args(self) -> list[Expression]:
        """A list of the one expression that is minimised or maximised."""
        return [self.expr]

    @property
    def value(self) -> Array | None:
        """The value at the variables' current values, or None if one has no value."""
        return self.expr.value

    def __add__(self, other: Any) -> Self:
        if type(other) is int and other == 0:
            return self
        if type(other) is not type(self):
            raise ModelError("only objectives of the same sense can be added, such as two Minimize")
        if self.plain is None and other.plain is None:
            return type(self)(self.expr + other.expr)
        return type(self)(sympy.Add(self._as_sympy(), other._as_sympy(), evaluate=False))

    __radd__ = __add__

    def __mul__(self, weight: float) -> "Objective":
        opposite = Maximize if isinstance(self, Minimize) else Minimize
        sense = type(self) if weight >= 0 else opposite
        if self.plain is None:
            return sense(weight * self.expr)
        return sense(sympy.Mul(float(weight), self._as_sympy(), evaluate=False))

    __rmul__ = __mul__

    def __neg__(self) -> "Objective":
        return self * -1

    def __repr__(self) -> str:
        return show(self._item)

    def format_labeled(self) -> str:
        """The objective as text, with labels in place of the parts that have them."""
        return show(self._item, labelled=True)

    @property
    def _item(self) -> Item:
        return written_as(self._op, self.term, self.term.args, [self.expr]) or self.term

    def _repr_latex_(self) -> str:
        return f"${latex(self._item)}$"

    def _as_sympy(self) -> Any:
        if self.plain is None:
            return self.expr.term
        return sympy.Trace(self.plain) if self.plain.is_Matrix else self.plain


class Minimize(Objective):
    """The objective of making a scalar expression as small as possible.

    Objectives of the same sense can be added, and any can be multiplied by a number.

    Args:
        expr: A real expression with one entry. It may be a number, or plain SymPy.
    """

    _op = ops.MINIMIZE


class Maximize(Objective):
    """The objective of making a scalar expression as large as possible.

    Args:
        expr: A real expression with one entry. It may be a number, or plain SymPy.
    """

    _op = ops.MAXIMIZE


def objective_of(node: Any) -> Objective | None:
    """The objective whose `.sympy` this is, before or after `doit()`."""
    for sense in (Minimize, Maximize):
        if getattr(node, "op", None) is sense._op:
            return sense(node.args[0])
    return None
