"""A rule's conditions on the terms that its pattern variables match."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ...terms.errors import warn
from ...terms.expressions.expression import Expression
from ...terms.rational import rational_of
from ...terms.table import dense
from ...terms.term import DATA, Term

Axes = tuple[int, ...] | None


class Guard(NamedTuple):
    """A side condition on what a pattern variable stands for, rather than on its value."""

    name: str
    variable: Term
    holds: Callable[[Term, Axes], bool]

    def __repr__(self) -> str:
        return f"is_{self.name}({self.variable})"

    def __bool__(self) -> bool:
        warn(f"{self} has no truth value; list the conditions, with no `and` or `not`")
        return True


def _guard(name: str, holds: Callable[[Term, Any], bool]) -> Callable[[Expression], Guard]:
    def guard(variable: Expression) -> Guard:
        """A condition for a rule's `when`: the pattern variable matches only terms of this kind."""
        return Guard(name, variable.term, holds)

    guard.__name__ = guard.__qualname__ = f"is_{name}"
    return guard


def _whole_numbers(test: Callable[[Any], Any]) -> Callable[[Term, Axes], bool]:
    return lambda term, _: term.op is DATA and bool(np.all(test(dense(term.attr.array))))


constant = _guard("constant", lambda term, _: term.fixed)
number = _guard("number", lambda term, _: not term.shape and rational_of(term) is not None)
varying = _guard("varying", lambda term, _: not term.fixed)
scalar = _guard("scalar", lambda term, _: not term.shape)
single = _guard("single", lambda term, axes: all(term.shape[axis] == 1 for axis in axes))
even = _guard("even", _whole_numbers(lambda p: p % 2 == 0))
odd = _guard("odd", _whole_numbers(lambda p: p % 2 == 1))
