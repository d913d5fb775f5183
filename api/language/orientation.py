"""Which vectors are rows. Terms have no orientation, but `x c'` must differ from `x c`."""

from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Row:
    entries: Any


def plain(value: Any) -> Any:
    if isinstance(value, tuple):
        return tuple(map(plain, value))
    return value.entries if isinstance(value, Row) else value


def is_row(value: Any) -> bool:
    return any(map(is_row, value)) if isinstance(value, tuple) else isinstance(value, Row)


def oriented(value: Any, as_row: bool) -> Any:
    return Row(value) if as_row and getattr(value, "ndim", 0) == 1 else value
