"""Let the command print any name to a stream of any encoding."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TextIO


@contextmanager
def escaping(stream: TextIO) -> Iterator[None]:
    """Meanwhile, a character that the encoding lacks is written as an escape, as on stderr."""
    if not isinstance(stream, io.TextIOWrapper):
        yield
        return
    errors = stream.errors
    stream.reconfigure(errors="backslashreplace")
    try:
        yield
    finally:
        stream.reconfigure(errors=errors)
