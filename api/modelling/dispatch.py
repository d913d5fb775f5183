"""NumPy's functions called on expressions: each keeps NumPy's meaning, or is refused."""

import inspect
import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from ..terms import operators as ops
from ..terms.errors import ModelError
from ..terms.expressions.expression import Expression, expression, term_of
from ..terms.expressions.spelling import as_call
from ..terms.operations.arrays import rearrange
from ..terms.operations.axes import shaped
from ..terms.term import Term
from . import functions as cx

Function = Callable[..., Any]


def call(function: Function, args: tuple[Any, ...], named: dict[str, Any]) -> Any:
    """What a NumPy function or ufunc gives when some of its arguments are expressions."""
    name = function.__name__
    if function not in _FUNCTIONS:
        raise ModelError(f"NumPy's {name} does not take an expression; {_advice(name)}")
    named = {k: v for k, v in named.items() if not (k in ("out", "dtype") and v is None)}
    try:
        if "out" in named or "dtype" in named:
            raise TypeError("an expression has no `out` or `dtype`")
        inspect.signature(_FUNCTIONS[function]).bind(*args, **named)
    except TypeError as error:
        raise ModelError(f"NumPy's {name} on an expression: {error}; {_advice(name)}") from None
    result = _FUNCTIONS[function](*args, **named)
    return result if isinstance(function, np.ufunc) else as_call(result, name, args, named)


def call_ufunc(ufunc: Any, method: str, inputs: tuple[Any, ...], named: dict[str, Any]) -> Any:
    if method != "__call__":
        name = _METHODS.get((ufunc.__name__, method), "")
        raise ModelError(
            f"NumPy's {ufunc.__name__}.{method} does not take an expression; {_advice(name)}"
        )
    if "out" in named:
        raise ModelError(
            "a NumPy array cannot hold an expression: write a = a + x in place of a += x, "
            "and give no `out`"
        )
    return call(ufunc, inputs, named)


def _advice(name: str) -> str:
    name = _NEAREST.get(name, name)
    if name in cx.__all__ and name not in cx.REASONS:
        return f"use cvxegg.{name}"
    return "build it from cvxegg's functions, or pass the expression's .value after solving"


def _diff(
    a: Any, n: int = 1, axis: int = -1, prepend: Any = None, append: Any = None
) -> Expression:
    a = expression(a)
    edge = tuple(1 if at == axis % a.ndim else side for at, side in enumerate(a.shape))
    parts = [expression(part) for part in (prepend, a, append) if part is not None]
    whole = cx.concatenate([p if p.ndim else cx.broadcast_to(p, edge) for p in parts], axis)
    return cx.diff(whole, n, axis)


def _average(a: Any, axis: int | None = None, weights: Any = None) -> Expression:
    a = expression(a)
    weights = np.ones(a.shape) if weights is None else weights
    _numbers_only(weights)
    if np.shape(weights) != a.shape:
        if axis is None or np.shape(weights) != (a.shape[axis],):
            raise ModelError(f"weights of shape {np.shape(weights)} do not fit shape {a.shape}")
        weights = np.moveaxis(np.broadcast_to(weights, np.moveaxis(a, axis, -1).shape), -1, axis)
    return cx.sum(cx.multiply(weights, a), axis) / np.sum(np.asarray(weights), axis)


def _numbers_only(*values: Any) -> None:
    if any(isinstance(value, Expression) for value in values):
        raise ModelError("an index, a count or a condition must be data, not an expression")


def _moved(function: Function, a: Any, /, *args: Any, **named: Any) -> Expression:
    """For a function that only moves entries, NumPy itself says where they go."""
    _numbers_only(*args, *named.values())
    return rearrange(a, lambda positions: function(positions, *args, **named))


def _reordered(function: Function, a: Any, /, *args: Any, **named: Any) -> Expression:
    """The orders "K" and "A" follow an array's layout in memory, and an expression has none."""
    given = (
        value.decode() if isinstance(value, bytes) else value for value in (*args, *named.values())
    )
    by_layout = [value for value in given if isinstance(value, str) and value.upper() in ("K", "A")]
    if by_layout and sum(length > 1 for length in expression(a).shape) > 1:
        raise ModelError(
            f"order={by_layout[0]!r} depends on an array's layout in memory, which an expression "
            'does not have; use order="C" or order="F"'
        )
    return _moved(function, a, *args, **named)


def _joined(function: Function, arrays: Any, /, *args: Any, **named: Any) -> Expression:
    """The same for several arrays, whose entries are numbered in turn."""
    _numbers_only(*args, *named.values())
    terms = [term_of(array) for array in arrays]
    starts = np.cumsum([0] + [term.size for term in terms]).tolist()
    numbered = [ops.positions(t.shape) + start for t, start in zip(terms, starts, strict=False)]
    return _picked(terms, lambda: function(numbered, *args, **named))


def _padded(function: Function, a: Any, /, k: int = 0) -> Expression:
    """The same for a function that fills the other entries with zeros."""
    term = term_of(a)
    return _picked([ops.ZERO, term], lambda: function(ops.positions(term.shape) + 1, k))


def _picked(terms: list[Term], choose: Function) -> Expression:
    try:
        chosen = choose()
    except (ValueError, TypeError) as error:
        raise ModelError(f"cannot arrange these arrays: {error}") from None
    return Expression(ops.take(ops.balanced(ops.JOIN, terms), chosen))


def _where(condition: Any, x: Any, y: Any) -> Expression:
    _numbers_only(condition)
    return _joined(lambda pair: np.where(condition, *pair), (x, y))


def _flat(a: Any) -> Expression:
    return shaped(a, (expression(a).size,))


def _dot(a: Any, b: Any) -> Expression:
    a, b = expression(a), expression(b)
    if a.ndim > 1 and b.ndim > 2:
        raise ModelError("NumPy's dot with a stack of matrices is not supported; use cvxegg.einsum")
    return a @ b if a.ndim and b.ndim else cx.multiply(a, b)


def _inner(a: Any, b: Any) -> Expression:
    b = expression(b)
    return _dot(a, cx.swapaxes(b, -1, -2) if b.ndim > 1 and expression(a).ndim else b)


def _norm(x: Any, ord: Any = None, axis: Any = None, keepdims: bool = False) -> Expression:
    if ord is None:
        return cx.norm(x, "fro", axis, keepdims)
    if isinstance(axis, int | np.integer) or (axis is None and x.ndim == 1):
        if isinstance(ord, int | float | np.number) and ord >= 1:
            return cx.pnorm(x, ord, axis if axis is None else int(axis), keepdims, approx=False)
    elif axis is None and x.ndim == 2 and ord in (1, 2, np.inf, "fro", "nuc"):
        return cx.norm(x, ord, keepdims=keepdims)
    raise ModelError(
        f"NumPy's norm with ord={ord!r} and axis={axis} does not take an expression of shape "
        f"{x.shape}; use cvxegg.norm or cvxegg.pnorm"
    )


def _clip(a: Any, a_min: Any = None, a_max: Any = None) -> Expression:
    raised = expression(a) if a_min is None else cx.maximum(a, a_min)
    return raised if a_max is None else cx.minimum(raised, a_max)


def _paired(a: Any, b: Any) -> Expression:
    return _joined(lambda pair: np.stack(np.broadcast_arrays(*pair)), (a, b))


# NumPy's third positional argument is `dtype` or `out`, so the later ones are taken by name only.
def _reduction(atom: Function) -> Function:
    return lambda a, axis=None, *, keepdims=False: atom(a, axis=axis, keepdims=keepdims)


def _spread(atom: Function) -> Function:
    return lambda a, axis=None, *, ddof=0, keepdims=False: atom(a, axis, keepdims, ddof)


def _unary(atom: Function) -> Function:
    return lambda x: atom(x)


_MOVES: tuple[Function, ...] = (
    np.transpose, np.matrix_transpose, np.squeeze, np.expand_dims, np.swapaxes,
    np.moveaxis, np.broadcast_to, np.flip, np.fliplr, np.flipud, np.roll, np.rot90, np.tile,
    np.repeat, np.take, np.delete, np.diagonal, np.atleast_1d, np.atleast_2d, np.copy,
)  # fmt: skip
_JOINS: tuple[Function, ...] = (
    np.concatenate, np.stack, np.hstack, np.vstack, np.dstack, np.column_stack,
)  # fmt: skip
_FUNCTIONS: dict[Function, Function] = {
    **{function: partial(_moved, function) for function in _MOVES},
    **{function: partial(_reordered, function) for function in (np.reshape, np.ravel)},
    **{function: partial(_joined, function) for function in _JOINS},
    **{function: partial(_padded, function) for function in (np.diag, np.tril, np.triu)},
    **{
        getattr(np, name): _reduction(getattr(cx, name))
        for name in ("sum", "mean", "max", "min", "prod", "ptp")
    },
    **{
        getattr(np, name): _unary(getattr(cx, name))
        for name in ("abs", "exp", "log", "log1p", "sqrt", "square", "conj", "real", "imag")
    },
    np.amax: _reduction(cx.max),
    np.amin: _reduction(cx.min),
    np.std: _spread(cx.std),
    np.var: _spread(cx.var),
    np.fabs: _unary(cx.abs),
    np.negative: lambda x: -x,
    np.positive: lambda x: x,
    np.reciprocal: lambda x: 1 / x,
    np.exp2: lambda x: cx.exp(math.log(2) * x),
    np.expm1: lambda x: cx.exp(x) - 1,
    np.log2: lambda x: cx.log(x) / math.log(2),
    np.log10: lambda x: cx.log(x) / math.log(10),
    np.maximum: lambda a, b: cx.maximum(a, b),
    np.minimum: lambda a, b: cx.minimum(a, b),
    np.hypot: lambda a, b: cx.norm(_paired(a, b), 2, axis=0),
    np.logaddexp: lambda a, b: cx.log_sum_exp(_paired(a, b), axis=0),
    np.clip: _clip,
    np.where: _where,
    np.append: lambda arr, values, axis=None: _joined(np.concatenate, (arr, values), axis),
    np.cumsum: lambda a, axis=None: cx.cumsum(a, axis),
    np.diff: _diff,
    np.average: _average,
    np.trace: lambda a, offset=0, axis1=0, axis2=1: cx.sum(
        _moved(np.diagonal, a, offset, axis1, axis2), axis=-1
    ),
    np.dot: _dot,
    np.inner: _inner,
    np.vdot: lambda a, b: _flat(a).conj() @ _flat(b),
    np.outer: lambda a, b: cx.outer(_flat(a), _flat(b)),
    np.kron: lambda a, b: cx.kron(a, b),
    np.convolve: lambda a, v: cx.convolve(a, v),
    np.einsum: lambda subscripts, *operands, optimize=False: cx.einsum(subscripts, *operands),
    np.linalg.norm: _norm,
    np.linalg.inv: lambda a: cx.inv(a),
    np.linalg.det: lambda a: cx.det(a),
    np.linalg.solve: lambda a, b: cx.inv(a) @ b,
    np.shape: lambda a: a.shape,
    np.ndim: lambda a: a.ndim,
    np.size: lambda a, axis=None: a.size if axis is None else a.shape[axis],
    np.iscomplexobj: lambda x: x.is_complex(),
    np.isrealobj: lambda x: x.is_real(),
}
_METHODS = {
    ("add", "reduce"): "sum", ("add", "accumulate"): "cumsum", ("multiply", "reduce"): "prod",
    ("multiply", "outer"): "outer", ("maximum", "reduce"): "max", ("minimum", "reduce"): "min",
    ("maximum", "accumulate"): "cummax", ("logaddexp", "reduce"): "log_sum_exp",
}  # fmt: skip
_NEAREST = {
    "absolute": "abs", "amax": "max", "amin": "min", "block": "bmat",
    "slogdet": "log_det", "eigvalsh": "lambda_max", "eigh": "lambda_max",
    "svd": "sigma_max", "sort": "sum_largest", "tensordot": "einsum",
    "dot": "matmul", "fmax": "maximum", "fmin": "minimum", "nansum": "sum", "float_power": "power",
    "vector_norm": "norm", "matrix_norm": "norm",
}  # fmt: skip
