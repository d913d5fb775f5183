"""Have the result of a public function print as the call that made it."""

from collections.abc import Callable, Iterable, Mapping
from functools import wraps
from types import FunctionType
from typing import Any

import numpy as np

from ..errors import ModelError
from ..printing.written import Item, Written, pieces_of, text
from ..term import is_known
from .constraint import Constraint
from .expression import CompoundExpression, Expression, labelled, operand, term_of
from .labels import labels_of

_LONGEST_SHAPE = 8


def spell_functions(module: dict[str, Any], names: Iterable[str]) -> None:
    """Replace some of a module's functions. Atoms and classes see to their own printing."""
    for name in names:
        if isinstance(module[name], FunctionType):
            call = module[name] = _spelled(module[name], name)
            call.__module__, call.__qualname__ = module["__name__"], name  # where a pickle finds it


def _spelled(function: Callable[..., Any], name: str) -> Callable[..., Any]:
    @wraps(function)
    def call(*args: Any, **named: Any) -> Any:
        if args and hasattr(args[0], "__next__"):
            args = (_rereadable(args[0]), *args[1:])
        return as_call(function(*args, **named), name, args, named)

    return call


def as_call(result: Any, name: str, args: Iterable[Any], named: Mapping[str, Any]) -> Any:
    """The result, which prints as `name(*args, **named)` if it is a new expression or constraint."""
    is_constraint = type(result) is not CompoundExpression
    if is_constraint and not isinstance(result, Constraint):
        return result
    parts = [*map(_argument, args)]
    for key, value in named.items():
        parts.append(Written("keyword", key, (_argument(value),)))
    written = Written("call", name, tuple(parts), result.term)
    if is_constraint:
        result._written = written
        return result
    if not result.term.fixed:
        return Expression(result.term, written)  # a new one, since the result may be an argument
    if is_known(result.term) and not any(p.kind in ("name", "label") for p in pieces_of([written])):
        return result  # unnamed data is better shown by its value
    return labelled(result.term, labels_of(result), written)


def _rereadable(value: Any) -> Any:
    return [*map(_rereadable, value)] if hasattr(value, "__next__") else value


def _argument(value: Any) -> Item:
    if isinstance(value, Expression):
        return value._written or value.term
    if isinstance(value, Constraint):
        return value._item
    if value is None or isinstance(value, int | str):
        return text(repr(value))
    if isinstance(value, np.integer):
        return text(value)
    if isinstance(value, list | tuple):
        if len(value) <= _LONGEST_SHAPE and all(type(entry) is int for entry in value):
            return text(value)
        if not all(isinstance(entry, int | float) for entry in value):
            return Written("list", "", tuple(map(_argument, value)))
    try:
        return operand(value, term_of(value))
    except ModelError:
        return text("...")
