"""A rule that forgives rounding in the user's data says so here, for whoever is listening."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

# A residue above this share of one of the summands is that summand, and not rounding.
NOTICEABLE = 1e-6

_NOTES: ContextVar[list[str] | None] = ContextVar("forgiven", default=None)


def forgive(what: str) -> None:
    notes = _NOTES.get()
    if notes is not None:
        notes.append(what)


def is_noted() -> bool:
    return _NOTES.get() is not None


@contextmanager
def noting() -> Iterator[list[str]]:
    notes: list[str] = []
    token = _NOTES.set(notes)
    try:
        yield notes
    finally:
        _NOTES.reset(token)
