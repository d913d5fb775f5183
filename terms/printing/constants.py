"""Numbers, and arrays that have no name, as text."""

import weakref
import zlib
from collections.abc import Callable

import numpy as np

from ..table import Array, Held, Shape, dense
from ..term import Term, literal

Digits = Callable[[float], str]
_MOST_ENTRIES = 4  # of an array that is shown by its numbers
_CHECKSUMS: weakref.WeakKeyDictionary[Held, int] = weakref.WeakKeyDictionary()


def show_number(number: float) -> str:
    return f"{number:.6g}"


def exactly(number: float) -> str:
    """The shortest text that reads back as this double."""
    return repr(float(number) + 0.0).removesuffix(".0")


def is_tiny(term: Term) -> bool:
    return term.ndim <= 2 and 0 < term.size <= _MOST_ENTRIES


def show_data(term: Term, digits: Digits = show_number) -> str:
    """Real data, or the `complex` of two arrays of data."""
    if is_tiny(term):
        return _listed(entries_of(term), digits)
    if usual := usual_name(term, digits):
        return usual
    kind = "complex array" if term.args else "array"
    return f"<{'x'.join(map(str, term.shape))} {kind} {tag(term)}>"


def entries_of(term: Term) -> Array:
    if not term.args:
        return dense(term.attr.array)
    entries = np.empty(term.shape, dtype=complex)
    entries.real, entries.imag = map(entries_of, term.args)
    return entries


def usual_name(term: Term, digits: Digits = show_number) -> str | None:
    """NumPy's name for an identity, or for an array that is full of one number."""
    if term.args:
        return None
    held, number = term.attr, literal(term)
    if number in (0, 1):
        return f"{'ones' if number else 'zeros'}({_shape(term.shape)})"
    if number is not None:
        return f"full({_shape(term.shape)}, {digits(number)})"
    is_square = term.ndim == 2 and term.shape[0] == term.shape[1]
    is_unit = (
        is_square and (held.least, held.greatest) == (0, 1) and held.array.diagonal().min() == 1
    )
    return f"eye({term.shape[0]})" if is_unit and (held.array != 0).sum() == term.shape[0] else None


def tag(term: Term) -> str:
    """A mark that depends on the entries alone, so that it is the same in every message."""
    checksums = [_checksum(part.attr) for part in term.args or [term]]
    number = zlib.crc32(repr(checksums).encode()) % 36**4
    return "#" + np.base_repr(number, 36).lower().zfill(4)


def _checksum(held: Held) -> int:
    if (found := _CHECKSUMS.get(held)) is None:
        array, found = held.array, 0
        for part in (array.data, array.indices, array.indptr) if hasattr(array, "nnz") else [array]:
            found = zlib.crc32(np.ascontiguousarray(part, dtype="<f8").ravel().data, found)
        _CHECKSUMS[held] = found
    return found


def _shape(shape: Shape) -> str:
    return str(shape[0] if len(shape) == 1 else shape)


def _listed(entries: Array, digits: Digits) -> str:
    if entries.ndim:
        return f"[{', '.join(_listed(row, digits) for row in entries)}]"
    if not np.iscomplexobj(entries):
        return digits(float(entries) + 0.0)
    real, imag = float(entries.real), float(entries.imag)
    return f"({real:.6g}{imag:+.6g}j)" if real else f"{imag:.6g}j"
