"""Objectives."""

from typing import Any, Self

from .terms import operators as ops
from .terms.errors import ModelError
from .terms.expression import Expression, term_of
from .terms.table import Array
from .terms.term import Operator, make


class Objective:
    """A scalar expression, and whether it should be small or large."""

    _op: Operator

    def __init__(self, expr: Any) -> None:
        term = term_of(expr)
        self.expr = Expression(ops.reshape(term, ()) if term.size == 1 else term)
        self.term = make(self._op, (self.expr.term,))

    @property
    def args(self) -> list[Expression]:
        return [self.expr]

    @property
    def value(self) -> Array | None:
        return self.expr.value

    def __add__(self, other: Any) -> Self:
        if type(other) is int and other == 0:
            return self
        if type(other) is not type(self):
            raise ModelError("only objectives of the same sense can be added")
        return type(self)(self.expr + other.expr)

    __radd__ = __add__

    def __mul__(self, weight: float) -> "Objective":
        opposite = Maximize if isinstance(self, Minimize) else Minimize
        return (type(self) if weight >= 0 else opposite)(weight * self.expr)

    __rmul__ = __mul__

    def __neg__(self) -> "Objective":
        return self * -1

    def __repr__(self) -> str:
        return str(self.term)


class Minimize(Objective):
    """Make a scalar expression as small as possible."""

    _op = ops.MINIMIZE


class Maximize(Objective):
    """Make a scalar expression as large as possible."""

    _op = ops.MAXIMIZE
