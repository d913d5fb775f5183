"""What each function in a declaration must return. Each reader takes the result and the arguments."""

from collections.abc import Iterator, Sequence
from numbers import Integral, Real
from typing import Any

import numpy as np

from ..rules.declaring.slips import DoubtfulResult, Watched, WrongResult, read_constraints
from ..terms.errors import ModelError
from ..terms.expressions.constraint import Constraint
from ..terms.expressions.expression import Expression
from ..terms.table import Array, Shape
from ..terms.term import symbols

IN_NUMPY = "It is given NumPy arrays, so write it with NumPy's functions"


class Numerical(Watched):
    """It is watched only on doubles: symbols and longer floats are tried on the chance they work."""

    def passes_on(self, error: Exception) -> bool:
        return isinstance(error, ModelError)

    def __call__(self, *args: Any) -> Any:
        if all(isinstance(a, float) or getattr(a, "dtype", None) == np.float64 for a in args):
            return super().__call__(*args)
        return self.function(*args)


def real_array(given: Any) -> Array | None:
    """None unless it is real numbers."""
    if isinstance(given, Expression | Constraint) or given is None:
        return None
    try:
        array = np.asarray(given.toarray() if hasattr(given, "toarray") else given)
        is_real = array.dtype.kind in "biuf" or all(isinstance(x, Real) for x in array.flat)
    except (TypeError, ValueError):
        return None
    return array if is_real else None


def _numbers(result: Any) -> Array:
    array = real_array(result)
    if array is None:
        raise WrongResult("real numbers, computed with NumPy")
    return array


def _shape_of(args: Sequence[Any]) -> Shape:
    return np.broadcast_shapes(*map(np.shape, args))


def _broadcasts(result: Any, shape: Shape) -> bool:
    array = real_array(result)
    if array is None or array.ndim > len(shape):
        return False
    return all(n in (1, due) for n, due in zip(array.shape[::-1], shape[::-1], strict=False))


def by_entry(result: Any, args: Sequence[Any], *, varying: int, reduction: str) -> Any:
    array = _numbers(result)
    is_reduced = not array.ndim and all(np.size(arg) > 1 for arg in args[:varying])
    if is_reduced or not _broadcasts(array, _shape_of(args)):
        raise WrongResult(f"one result for each entry (or else declare kind={reduction!r})")
    return result


def by_row(result: Any, args: Sequence[Any]) -> Any:
    if _numbers(result).size != len(args[0]):
        raise WrongResult(
            "one number for each row of its first argument, as np.max(x, axis=1) does"
        )
    return result


def one_number(result: Any, _: Sequence[Any]) -> Any:
    if _numbers(result).size != 1:
        raise WrongResult("one number")
    return result


def whole(result: Any, args: Sequence[Any], *, shape: Any) -> Any:
    due = shape(*map(np.shape, args)) if shape else ()
    if not _broadcasts(_numbers(result), due):
        raise WrongResult(f"an array of shape {due} (or else declare its shape with shape=)")
    return result


def shape(result: Any, _: Sequence[Any]) -> Shape:
    result = result.tolist() if isinstance(result, np.ndarray) else result
    if not isinstance(result, tuple | list) or not all(
        isinstance(length, Integral) and int(length) >= 0 for length in result
    ):
        raise WrongResult("a tuple of lengths, such as (3,) or ()")
    return tuple(map(int, result))


def truths(result: Any, _: Sequence[Any]) -> Any:
    array = real_array(result)
    if array is None or not (array.dtype == bool or np.isin(array, (0, 1)).all()):
        is_usable = array is not None and np.isfinite(array.astype(float)).all()
        raise (DoubtfulResult if is_usable else WrongResult)("True or False")
    return result


def membership(result: Any, args: Sequence[Any], *, varying: int, by_vector: bool) -> Any:
    truths(result, args)
    if by_vector:
        return one_number(result, args)
    return by_entry(result, args, varying=varying, reduction="vector")


def conditions(result: Any, args: Sequence[Expression]) -> list[Constraint]:
    stated = read_constraints(result, args)
    if others := set(symbols(c.term for c in stated)) - set(symbols(arg.term for arg in args)):
        is_usable = isinstance(result, list | tuple) and all(other.fixed for other in others)
        raise (DoubtfulResult if is_usable else WrongResult)(
            "constraints on its arguments alone, with no other variable or parameter"
        )
    return stated


def sample(result: Any, _: Sequence[Any], *, names: Sequence[str]) -> Any:
    result = list(result) if isinstance(result, Iterator) else result
    fits = isinstance(result, tuple | list | np.ndarray) and np.iterable(result)
    if not fits or len(result) != len(names) or any(real_array(x) is None for x in result):
        raise WrongResult(f"a list of values, [{', '.join(names)}]")
    return result


def _is_derivative(result: Any, order: int, varying: int, shape: Shape) -> bool:
    if varying == 1 or not order:
        return _broadcasts(result, shape)
    return (
        isinstance(result, tuple | list | np.ndarray)
        and np.iterable(result)
        and len(result) == varying
        and all(_is_derivative(part, order - 1, varying, shape) for part in result)
    )


def derivative(
    result: Any, args: Sequence[Any], *, order: int, varying: int, by_vector: bool
) -> Any:
    if order == 2 and result is None:  # the solver does without it
        raise DoubtfulResult("second derivatives, not None")
    if by_vector:
        if _numbers(result).size != np.size(args[0]) ** order:
            raise WrongResult(f"an array of shape {np.shape(args[0]) * order}")
    elif not _is_derivative(result, order, varying, _shape_of(args)):
        nesting = f"a tuple of {varying} " + (f"tuples of {varying} " if order == 2 else "")
        arrays = f"{nesting}arrays, each" if varying > 1 else "an array"
        raise WrongResult(f"{arrays} with one number for each entry")
    return result


def cut(result: Any, args: Sequence[Any], *, varying: int, by_vector: bool) -> Any:
    due = "a pair (a, b), with a @ y >= b for every member y"
    is_sequence = isinstance(result, tuple | list | np.ndarray) and np.iterable(result)
    if not is_sequence or len(result) != 2:
        raise WrongResult(due)
    try:
        derivative(result[0], args, order=1, varying=varying, by_vector=by_vector)
        derivative(result[1], args, order=0, varying=1, by_vector=by_vector)
    except WrongResult:
        raise WrongResult(f"{due}, where a is like a member and b is a number") from None
    return result
