"""Limits on what loops may write out, so that a short file cannot exhaust time or memory."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass

from ..terms.errors import ModelError

MOST_SYMBOLS = 1_000_000  # names, numbers and operators, counted on each pass
MOST_ENTRIES = 50_000_000  # of the arrays that the passes read and make


@dataclass
class _Account:
    share: float
    symbols: int = 0
    entries: int = 0


# The loops of a declared function count towards the loop that calls it.
_OPEN: ContextVar[_Account | None] = ContextVar("allowance", default=None)


@contextmanager
def allowance(share: float = 1.0) -> Iterator[None]:
    """Allow that share of the limits, unless this runs within another allowance."""
    token = _OPEN.set(_OPEN.get() or _Account(min(share, 1.0)))
    try:
        yield
    finally:
        _OPEN.reset(token)


def spend(symbols: int = 0, entries: int = 0) -> None:
    account = _OPEN.get()
    assert account is not None
    account.symbols += symbols
    account.entries += entries
    for spent, most, what in (
        (account.symbols, MOST_SYMBOLS, "names, numbers and operators"),
        (account.entries, MOST_ENTRIES, "array entries"),
    ):
        if spent > most * account.share:
            raise ModelError(
                f"written out, the loops come to over {most * account.share:,.0f} {what}; "
                "use whole arrays or slices, as in A x <= b"
            )
