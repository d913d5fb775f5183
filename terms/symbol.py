"""What is declared of a variable or a parameter."""

import itertools
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .errors import ModelError
from .table import Array, Shape, signs_between
from .term import PARAMETERS, VARIABLE, VARIABLES, Operator, Term, leaf

STRUCTURES = ("symmetric", "PSD", "NSD", "diag")


@dataclass(eq=False)
class Symbol:
    """The attribute of a variable or parameter leaf. Only `value` ever changes."""

    shape: Shape
    name: str | None = None
    lower: Array = -np.inf  # a scalar, or an array of the symbol's shape
    upper: Array = np.inf
    strict: str | None = None  # "positive" or "negative"
    integer: Array = False
    structure: str | None = None  # one of STRUCTURES; each implies symmetry
    _value: Array | None = None
    serial: int = field(default_factory=itertools.count(1).__next__)
    whole: Any = field(default=None, repr=False)  # the ComplexSymbol that this is a part of
    editable: Any = field(default=None, repr=False)  # the user's copy of a parameter's value
    entry_names: Sequence[str] | None = field(default=None, repr=False)  # a file's columns

    def __post_init__(self) -> None:
        if self.structure and (len(self.shape) != 2 or self.shape[0] != self.shape[1]):
            raise ModelError(f"{self.structure}=True needs a square matrix, not {self.shape}")
        self._exclude_zero()
        least, most = (
            _outermost(self.lower, np.min, -np.inf),
            _outermost(self.upper, np.max, np.inf),
        )
        self.signs = (self.strict,) if self.strict else signs_between(float(least), float(most))

    @property
    def value(self) -> Array | None:
        if (editable := self.editable) is not None:
            editable.refresh()
        return self._value

    @value.setter
    def value(self, value: Array | None) -> None:
        self._value, self.editable = value, None

    @contextmanager
    def holding(self, value: Array | None) -> Iterator[None]:
        """Another value for a while, after which the user's copy is the live one again."""
        kept = self._value, self.editable
        self.value = value
        try:
            yield
        finally:
            self._value, self.editable = kept

    def _exclude_zero(self) -> None:
        """For a symbol that comes from a file, whose bounds may not say so."""
        if self.strict and np.any(self.integer):
            ends = without_zero(self.lower, self.upper, self.integer, self.strict)
            self.lower, self.upper = (end if np.ndim(end) else float(end) for end in ends)

    def __getstate__(self) -> dict[str, Any]:
        state = {"value": self.value, **self.__dict__}
        return {name: state[name] for name in state if name not in ("_value", "editable")}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        self.value = self.__dict__.pop("value", None)
        self._exclude_zero()
        if type(self.value) is np.ndarray:  # a change in place would escape the next solve
            self.value = self.value.view()
            self.value.setflags(write=False)

    def stated_bounds(self) -> dict[str, Array]:
        """Those of "lower" and "upper" that rule out some value."""
        sides = ("lower", self.lower, -np.inf), ("upper", self.upper, np.inf)
        return {side: bound for side, bound, absent in sides if np.any(bound != absent)}

    def declares_the_same(self, other: "Symbol") -> bool:
        fields = ("lower", "upper", "strict", "integer", "structure")
        same = (np.all(getattr(self, name) == getattr(other, name)) for name in fields)
        return self.shape == other.shape and all(same)


def _outermost(bound: Array, pick: Callable[[Array], float], absent: float) -> float:
    """An empty array of bounds is no bound, which is also how a file stores it."""
    if type(bound) is float:
        return bound
    return pick(bound) if np.size(bound) else absent


def without_zero(lower: Array, upper: Array, integer: Array, strict: str) -> tuple[Array, Array]:
    """Bounds under a strict sign: a positive integer is at least 1, and a negative one at most -1."""
    if strict == "positive":
        return np.asarray(np.where(integer, np.maximum(lower, 1.0), lower))[()], upper
    return lower, np.asarray(np.where(integer, np.minimum(upper, -1.0), upper))[()]


# Set while a graph implementation runs, so that its caller learns of the variables that it makes.
ON_NEW_VARIABLE: ContextVar[Callable[[Term], Term] | None] = ContextVar("on_new", default=None)


def declare(op: Operator, symbol: Symbol) -> Term:
    term = leaf(op, symbol, symbol.shape)
    observer = ON_NEW_VARIABLE.get()
    return observer(term) if observer and op is VARIABLE else term


def copy_of(variable: Term) -> Term:
    """A new variable with the same attributes."""
    symbol = variable.attr
    attributes = symbol.lower, symbol.upper, symbol.strict, symbol.integer, symbol.structure
    return declare(VARIABLE, Symbol(symbol.shape, None, *attributes))


def declared_signs(leaf: Term) -> tuple[str, ...]:
    if leaf.op in (VARIABLES, PARAMETERS):
        shared = {member.attr.signs for member in leaf.attr}
        return shared.pop() if len(shared) == 1 else ()
    return tuple(leaf.attr.signs) if leaf.op.kind == "leaf" else ()
