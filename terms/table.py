"""The data table: one read-only copy of each distinct array that a model uses."""

import copy
import hashlib
import math
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse as sp

from .errors import ModelError
from .interning import Interned

Array = Any  # a NumPy array or scalar or, where a docstring says so, a SciPy sparse array
Shape = tuple[int, ...]

_SMALL = 256


class ComplexData(ModelError):
    """Data is complex, where it was read as real."""


class Held:
    """An array in the table, with its least and greatest entries. Equal arrays share one."""

    __slots__ = ("__weakref__", "array", "greatest", "least", "lookalike")

    def __init__(self, array: Array, is_ours: bool = False) -> None:
        is_csr = type(array) is sp.csr_array
        self.array = array if is_ours else with_entries(array, np.copy) if is_csr else array.copy()
        self.lookalike: Held | None = None
        if type(array) is np.ndarray:
            self.array.setflags(write=False)
        if not array.shape:
            self.least = self.greatest = float(array) + 0.0
        elif 0 in array.shape:
            self.least = self.greatest = 0.0
        else:
            entries = self.array.data if is_csr else self.array
            zero = {"initial": 0.0} if entries.size < math.prod(array.shape) else {}
            self.least, self.greatest = float(entries.min(**zero)), float(entries.max(**zero))
        if self.least != self.least:
            where = ""
            if array.shape and not is_csr:
                where = f" at position {np.argwhere(np.isnan(array))[0].tolist()}"
            raise ModelError(
                f"the data contains NaN{where}; fill or drop the missing entries first"
            )

    def __reduce__(self) -> tuple[Any, ...]:
        return hold, (self.array,)

    def __deepcopy__(self, memo: Any) -> "Held":
        return self

    @property
    def signs(self) -> tuple[str, ...]:
        return signs_between(self.least, self.greatest)


def signs_between(least: float, greatest: float) -> tuple[str, ...]:
    """The strongest sign facts that hold of all numbers in an interval."""
    if least > 0:
        return ("positive",)
    if greatest < 0:
        return ("negative",)
    if least >= 0:
        return ("nonneg", "nonpos") if greatest <= 0 else ("nonneg",)
    return ("nonpos",) if greatest <= 0 else ()


_TABLE: Interned[Held] = Interned()


def hold(array: Array, is_ours: bool = False) -> Held:
    """Capture a dense or CSR array. It is copied, unless no one else has it."""
    if not array.shape:
        return hold_scalar(array.item())
    if type(array) is np.ndarray and array.size <= _SMALL:
        key = (array.dtype.char, array.shape, array.tobytes())
        return _TABLE.get(key) or _TABLE.keep(key, Held(array))
    # Hashing megabytes costs more than comparing them, so a sample finds the candidate.
    parts = _parts(array)
    sample = (array.dtype.char, array.shape, *(_sample(part) for part in parts))
    first = _TABLE.get(sample)
    if first is None:
        fresh = Held(array, is_ours)
        first = _TABLE.keep(sample, fresh)
        if first is fresh:
            return first
    if all(map(np.array_equal, _parts(first.array), parts)):
        return first
    whole = (sample, *(hashlib.sha256(np.ascontiguousarray(part).data).digest() for part in parts))
    held = _TABLE.get(whole) or _TABLE.keep(whole, Held(array))
    held.lookalike = first  # while `first` lives, an equal array is again sent this way
    return held


def hold_scalar(number: float | int) -> Held:
    """The same for a Python number, as loops make many of."""
    key = (type(number) is int, number)
    return _TABLE.get(key) or _TABLE.keep(key, Held(np.array(number + 0), is_ours=True))


def _parts(array: Array) -> list[Array]:
    return [array.data, array.indices, array.indptr] if sp.issparse(array) else [array]


def _sample(part: Array) -> bytes:
    return part.flat[:: (part.size // _SMALL) | 1].astype(float).tobytes()


def as_real(value: Any) -> Array:
    """A user's data as a float array, dense or canonical CSR."""
    if sp.issparse(value):
        if value.ndim != 2:
            return as_real(value.toarray())
        _require_real(value.dtype)
        matrix = sp.csr_array(value, dtype=float)
        if not matrix.has_canonical_format:
            matrix = matrix.copy()
            matrix.sum_duplicates()
        return matrix
    if np.ma.is_masked(value):
        raise ModelError("the data has masked entries; fill or drop them first")
    try:
        array = _typed(np.asarray(value))
        _require_real(array.dtype)
        if array.dtype == object and any(entry is None for entry in array.flat):
            raise ModelError("the data contains None; fill or drop the missing entries first")
        return array.astype(float, copy=False)
    except ModelError:
        raise
    except (TypeError, ValueError, OverflowError) as error:
        kind = type(value).__name__
        raise ModelError(f"this {kind} is not a number or an array of numbers: {error}") from None


def is_complex(value: Any) -> bool:
    """Whether a user's data is of a complex type. Bad data is left for `as_real` to report."""
    try:
        dtype = getattr(value, "dtype", None)
        if not isinstance(dtype, np.dtype) or dtype.kind == "O":
            dtype = _typed(np.asarray(value)).dtype
        return bool(dtype.kind == "c")
    except (TypeError, ValueError, OverflowError):
        return False


def as_parts(value: Any) -> tuple[Array, Array]:
    """The real and imaginary parts of a user's data, each as `as_real` gives it."""
    if not is_complex(value):
        value = as_real(value)
    elif not sp.issparse(value) and not np.ma.is_masked(value):
        value = _typed(np.asarray(value))
    return as_real(value.real), as_real(value.imag)


def _typed(array: Array) -> Array:
    """NumPy would cast an array of objects to floats by dropping their imaginary parts."""
    if array.dtype == object and any(isinstance(e, complex | np.complex64) for e in array.flat):
        return array.astype(complex)
    return array


def _require_real(dtype: np.dtype[Any]) -> None:
    if dtype.kind == "c":
        raise ComplexData("real numbers are needed here, but the data is complex")
    if dtype.kind not in "biufO":
        raise ModelError(f"data must be numbers, not {'text' if dtype.kind in 'US' else dtype}")


def with_entries(matrix: sp.csr_array, change: Callable[[Array], Array]) -> sp.csr_array:
    """A copy with new entries, without the checks of its pattern that SciPy would repeat."""
    matrix.sum_duplicates()
    twin = copy.copy(matrix)
    twin.data = change(matrix.data)
    twin.indices, twin.indptr = matrix.indices.copy(), matrix.indptr.copy()
    return twin


def dense(array: Array) -> Array:
    return array.toarray() if type(array) is not np.ndarray and sp.issparse(array) else array
