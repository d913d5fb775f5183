"""A table that keeps one object for each key, for as long as something else uses the object."""

import threading
import weakref
from collections.abc import Hashable
from typing import Generic, TypeVar

T = TypeVar("T")


class Interned(Generic[T]):
    """Like `WeakValueDictionary`, but with an atomic `keep`, so threads agree on one object."""

    def __init__(self) -> None:
        self._references: dict[Hashable, weakref.KeyedRef[Hashable, T]] = {}
        self._lock = threading.RLock()

    def get(self, key: Hashable) -> T | None:
        reference = self._references.get(key)
        return None if reference is None else reference()

    def keep(self, key: Hashable, candidate: T) -> T:
        with self._lock:
            found = self.get(key)
            if found is not None:
                return found
            self._references[key] = weakref.KeyedRef(candidate, self._forget, key)
            return candidate

    def _forget(self, reference: "weakref.KeyedRef[Hashable, T]") -> None:
        with self._lock:
            if self._references.get(reference.key) is reference:
                del self._references[reference.key]
