"""The copy of a parameter's value that the user holds, and may change in place.

The value itself stays read-only in the data table, where caches know it by identity. Before anyone
reads it, this copy is compared with what it was, and assigned again if it differs.
"""

import weakref
from collections.abc import Callable, Sequence

import numpy as np

from ..symbol import Symbol
from ..table import Array


class Editable:
    def __init__(
        self, array: Array, symbols: Sequence[Symbol], assign: Callable[[Array], None]
    ) -> None:
        """`symbols` are the parameter's: one, or the parts of a complex one."""
        self.array = weakref.ref(array)
        self._kept, self._seen = array, _contents(array)
        self._symbols, self._assign = symbols, assign
        self._attach(self)

    def refresh(self) -> None:
        """Raises ModelError for as long as the copy is no valid value."""
        self._assign_if_changed()
        # A copy that the user has let go cannot change again, so later solves need not compare it.
        # Views keep a dense array alive, but `.data` does not keep a sparse one.
        if type(self._kept) is np.ndarray:
            self._kept = None
            self._kept = self.array()
            if self._kept is None:
                self._attach(None)

    def _assign_if_changed(self) -> None:
        array = self.array()
        if array is not None and (contents := _contents(array)) != self._seen:
            try:
                self._assign(array)
            finally:
                self._attach(self)  # an assignment detaches it
            self._seen = contents

    def _attach(self, editable: "Editable | None") -> None:
        for symbol in self._symbols:
            symbol.editable = editable


def _contents(array: Array) -> tuple[object, ...]:
    parts = [array] if type(array) is np.ndarray else [array.data, array.indices, array.indptr]
    return array.shape, array.dtype, *(part.tobytes() for part in parts)
