"""How NumPy, SciPy and pandas are made to leave their operators to an expression."""

import sys
from collections.abc import Callable
from functools import cache, wraps
from typing import Any

import numpy as np

from .. import services
from ..errors import ModelError
from ..table import Array

_OPERATORS = {
    ufunc: (f"__{forward}__", f"__{reflected}__")
    for ufunc, forward, reflected in (
        (np.add, "add", "radd"), (np.subtract, "sub", "rsub"), (np.multiply, "mul", "rmul"),
        (np.divide, "truediv", "rtruediv"), (np.matmul, "matmul", "rmatmul"),
        (np.power, "pow", "rpow"), (np.right_shift, "rshift", "rrshift"),
        (np.left_shift, "lshift", "rlshift"), (np.equal, "eq", "eq"), (np.not_equal, "ne", "ne"),
        (np.less_equal, "le", "ge"), (np.greater_equal, "ge", "le"),
        (np.less, "lt", "gt"), (np.greater, "gt", "lt"),
        (np.bitwise_and, "and", "rand"), (np.bitwise_or, "or", "ror"), (np.bitwise_xor, "xor", "rxor"),
    )
}  # fmt: skip
_NOT_AN_ARRAY = {
    "": "an expression does not convert to a NumPy array. Write A @ x for A.dot(x), join "
    "expressions with cvxegg.hstack or cvxegg.vstack, or use .value after solving",
    "numpy.ma.core": "a masked array cannot take an expression here; use its .filled(), or put "
    "the expression on the left",
    **dict.fromkeys(
        ("pandas.core.frame", "pandas.core.series"),
        "pandas cannot take an expression here; use cvxegg.matmul(table, x), or .to_numpy() on "
        "the table, or the expression's .value after solving",
    ),
}


def _ufunc(self: Any, ufunc: Any, method: str, *inputs: Any, **named: Any) -> Any:
    """`array <op> expression` arrives here, and goes where Python would have sent it."""
    pair = _OPERATORS.get(ufunc)
    if pair is None or named or method != "__call__":
        return services.current.numpy_ufunc(ufunc, method, inputs, named)
    left, right = inputs
    if type(left) is np.ndarray and not left.shape:
        left = left[()]  # NumPy boxes its scalars to compare them
    forward, reflected = pair
    return getattr(left, forward)(right) if left is self else getattr(right, reflected)(left)


class UfuncOnClassOnly:
    """NumPy reads `__array_ufunc__` from the class. Masked arrays read it from the instance, and
    leave an operator to us only if it is None."""

    def __get__(self, instance: Any, owner: Any = None) -> Any:
        return _ufunc if instance is None else None


@cache
def make_pandas_defer(to: type[Any]) -> None:
    """pandas honours `__pandas_priority__` in every operator but @, which calls `dot`."""

    def deferring(dot: Callable[..., Any]) -> Callable[..., Any]:
        @wraps(dot)
        def method(self: Any, other: Any) -> Any:
            return other.__rmatmul__(self) if isinstance(other, to) else dot(self, other)

        return method

    pandas = sys.modules["pandas"]
    for table in (pandas.Series, pandas.DataFrame):
        table.dot = deferring(table.dot)


def boxed(expression: Any, dtype: Any, caller: str) -> Array:
    """What `np.asarray` gives when the module named `caller` calls it."""
    if dtype not in (None, object):
        raise TypeError("an expression is not an array of numbers; use its .value")
    # Boxed, an array would pass for a scalar, and `A.dot(x)` would scale it by each entry.
    # SciPy's sparse operators take the box as their sign to defer.
    if expression.shape and dtype is None and not caller.startswith("scipy.sparse"):
        raise ModelError(_NOT_AN_ARRAY.get(caller, _NOT_AN_ARRAY[""]))
    box = np.empty((), dtype=object)  # opaque, so that NumPy does not take it apart
    box[()] = expression
    return box
