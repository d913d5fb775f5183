"""NumPy's functions that sum, reshape and stack, for expressions."""

import math
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from numpy.lib.array_utils import normalize_axis_tuple

from .. import operators as ops
from ..errors import ModelError, warn
from ..expressions.expression import Expression, expression, noted, term_of, written_as
from ..printing.text import show
from ..printing.written import Written, keyword
from ..table import Array
from ..term import Operator, Term, apply, is_known

Axis = int | tuple[int, ...] | None
# What was meant by a reduction that is given two values.
_OF_TWO = {"max": "cx.maximum({}, {})", "min": "cx.minimum({}, {})"}


def axes_of(ndim: int, axis: Axis) -> tuple[int, ...]:
    try:
        return tuple(sorted(range(ndim) if axis is None else normalize_axis_tuple(axis, ndim)))
    except (ValueError, TypeError):
        raise ModelError(f"axis {axis} does not fit an array of {ndim} dimensions") from None


def _not_an_axis(name: str, term: Term, axis: Any) -> str:
    first = show(term, 40)
    second = repr(axis) if isinstance(axis, int | tuple) else show(term_of(axis), 40)
    cause = f"{name}({first}, {second}): {name} takes one array, and its next argument is an axis"
    if isinstance(axis, int | tuple):
        cause += f", but axis {axis} does not fit an array of {term.ndim} dimensions"
    instead = _OF_TWO.get(name, f"cx.{name}(cx.hstack([{{}}, {{}}]))").format(first, second)
    return f"{cause}. For two values, write {instead}"


def warn_of_positional_axis(name: str, term: Term, axis: Any) -> None:
    """A vector has only one axis, so `max(x, 0)` is likely meant entry by entry."""
    if name in ("max", "min") and term.ndim == 1 and type(axis) is int and axis in (0, -1):
        text = show(term, 40)
        warn(
            f"{name}({text}, {axis}) takes {axis} as the axis, and gives a scalar. To compare each "
            f"entry with {axis}, write {_OF_TWO[name].format(text, axis)}. To keep this meaning, "
            f"write cx.{name}({text})"
        )


def reduce(
    op: Operator,
    x: Any,
    *others: Any,
    axis: Axis = None,
    keepdims: bool = False,
    neutral: float | None = None,
) -> Expression:
    """Apply a reduction along some axes of `x`. No entries count as one that is `neutral`."""
    term = term_of(x)
    try:
        axes = axes_of(term.ndim, axis)
    except ModelError:
        if op.name not in _OF_TWO and not isinstance(axis, Expression):
            raise
        raise ModelError(_not_an_axis(op.name, term, axis)) from None
    if op is not ops.SUM and any(term.shape[a] == 0 for a in axes):
        if neutral is None:
            raise ModelError(f"{op.name} of an empty array has no value")
        # The empty sum keeps the variables of `x` in the model, and the domains of its calls.
        term = (sum(x, axes, keepdims=True) + neutral).term
    args = term, *map(term_of, others)
    result = apply(op, args, axes)
    kept = tuple(1 if a in axes else n for a, n in enumerate(term.shape))
    if keepdims:
        result = ops.reshape(result, kept)
    written = written_as(op, result, args, (x, *others))
    if written is None and keepdims and not is_known(result):
        written = Written("op", op.name, args, result)
    if written is not None and axis is not None:
        written.parts += (keyword("axis", axes[0] if len(axes) == 1 else axes),)
    if written is not None and keepdims:
        written.parts += (keyword("keepdims", True),)
    return Expression(result, written)


def rearrange(x: Any, how: Callable[[Array], Array]) -> Expression:
    """Move entries as `how` moves those of a NumPy array."""
    term = term_of(x)
    try:
        chosen = how(ops.positions(term.shape))
    except (ValueError, TypeError) as error:
        raise ModelError(f"cannot rearrange an array of shape {term.shape}: {error}") from None
    return Expression(ops.take(term, chosen))


def sum(expr: Any, axis: Axis = None, keepdims: bool = False) -> Expression:
    """The sum of the entries along some axes, or of the members of a list."""
    if isinstance(expr, Iterable) and not hasattr(expr, "shape") and axis is None:
        total = expression(0)
        for position, member in enumerate(expr):
            total = total + member if position else expression(member)
        return total
    return reduce(ops.SUM, expr, axis=axis, keepdims=keepdims)


def multiply(lh_expr: Any, rh_expr: Any) -> Expression:
    """The product entry by entry, with broadcasting."""
    args = term_of(lh_expr), term_of(rh_expr)
    return noted(apply(ops.MUL, args), ops.MUL, args, (lh_expr, rh_expr))


def matmul(lh_exp: Any, rh_exp: Any) -> Expression:
    """The matrix product, as `@`."""
    return expression(lh_exp) @ rh_exp


def reshape(expr: Any, shape: Any, order: str | None = None) -> Expression:
    """The same entries in another shape, read and written in row-major ("C") or "F" order."""
    if order not in (None, "C", "F"):
        raise ModelError(f'order must be "C" or "F", not {order!r}')
    expr = expression(expr)
    result = rearrange(expr, lambda a: a.reshape(shape, order=order or "C"))
    if order is None and [n for n in expr.shape if n > 1] != [n for n in result.shape if n > 1]:
        warn(
            'reshaping in row-major order, as NumPy does; CVXPY defaults to order="F". '
            "Give `order` to say which you mean"
        )
    return result


def vec(X: Any, order: str | None = None) -> Expression:
    """The entries as a vector."""
    return reshape(X, -1, order)


def transpose(expr: Any, axes: Any = None) -> Expression:
    """The array with its axes reversed or permuted."""
    return expression(expr).T if axes is None else rearrange(expr, lambda a: a.transpose(axes))


def broadcast_to(expr: Any, shape: Any) -> Expression:
    """The array repeated to a larger shape."""
    return Expression(
        ops.broadcast(term_of(expr), tuple(np.atleast_1d(shape).astype(int).tolist()))
    )


def concatenate(arg_list: Iterable[Any], axis: int | None = 0) -> Expression:
    """Arrays joined along an axis that they have, or flattened and joined if it is None."""
    terms = [term_of(arg) for arg in arg_list]
    if not terms:
        raise ModelError("there is nothing to stack")
    if axis is None:
        terms = [ops.reshape(term, (math.prod(term.shape),)) for term in terms]
    return Expression(ops.concatenate(terms, axis or 0))


def _at_least(ndim: int, arg_list: Iterable[Any]) -> list[Expression]:
    terms = map(term_of, arg_list)
    return [Expression(ops.reshape(t, (1,) * (ndim - t.ndim) + t.shape)) for t in terms]


def hstack(arg_list: Iterable[Any]) -> Expression:
    """Scalars and vectors end to end, or matrices side by side."""
    parts = _at_least(1, arg_list)
    return concatenate(parts, axis=int(bool(parts) and parts[0].ndim > 1))


def vstack(arg_list: Iterable[Any]) -> Expression:
    """Vectors as rows, or matrices one above another."""
    return concatenate(_at_least(2, arg_list))


def stack(arrays: Iterable[Any], axis: int = 0) -> Expression:
    """Arrays of one shape, joined along a new axis."""
    return concatenate([rearrange(a, lambda p: np.expand_dims(p, axis)) for a in arrays], axis)
