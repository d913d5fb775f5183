"""A table that keeps one object for each key, for as long as something else uses the object."""

import threading
import weakref
from collections.abc import Hashable
from typing import Generic, TypeVar

T = TypeVar("T")
_SMALLEST_SWEPT = 20_000


class Interned(Generic[T]):
    """Like `WeakValueDictionary`, but quicker, and with an atomic `keep` so that threads agree.

    Dead entries are swept out whenever the table has doubled, so keys must be small.
    """

    def __init__(self) -> None:
        self._references: dict[Hashable, weakref.ref[T]] = {}
        self._lock = threading.Lock()
        self._sweep_at = _SMALLEST_SWEPT

    def get(self, key: Hashable) -> T | None:
        reference = self._references.get(key)
        return None if reference is None else reference()

    def keep(self, key: Hashable, candidate: T) -> T:
        with self._lock:
            reference = self._references.get(key)
            found = None if reference is None else reference()
            if found is not None:
                return found
            self._references[key] = weakref.ref(candidate)
            if len(self._references) > self._sweep_at:
                self._references = {k: r for k, r in self._references.items() if r() is not None}
                self._sweep_at = max(2 * len(self._references), _SMALLEST_SWEPT)
            return candidate
