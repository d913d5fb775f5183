"""Drop what a solver writes to `sys.stdout` although it was told to be quiet."""

import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, TextIO


class _Filtered:
    """Other threads and signal handlers still get through."""

    def __init__(self, stream: TextIO, module: str) -> None:
        self._stream, self._module = stream, module

    def write(self, text: str) -> int:
        if sys._getframe(1).f_globals.get("__name__") == self._module:
            return len(text)
        return self._stream.write(text)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)


@contextmanager
def silenced(module: str) -> Iterator[None]:
    """Only in the main thread, as two threads could restore `sys.stdout` in the wrong order."""
    stream = sys.stdout
    if stream is None or threading.current_thread() is not threading.main_thread():
        yield
        return
    filtered: Any = _Filtered(stream, module)
    try:
        sys.stdout = filtered
        yield
    finally:
        if sys.stdout is filtered:
            sys.stdout = stream
