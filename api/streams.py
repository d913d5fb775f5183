"""Let the command print any name to a stream of any encoding, which its reader may close."""

import io
import os
import sys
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


def say(text: object, stream: TextIO | None = None, end: str = "\n") -> None:
    """Print at once, by default to stdout. If the reader has gone, as `head` does, this text and
    all that follows are dropped, so that the flush at exit does not fail either."""
    try:
        print(text, file=stream, end=end, flush=True)
    except BrokenPipeError:
        with open(os.devnull, "wb") as nowhere:
            os.dup2(nowhere.fileno(), (stream or sys.stdout).fileno())
