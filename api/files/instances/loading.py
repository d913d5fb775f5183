"""Choose the reader of an instance file by its name, and unpack the file for it."""

import bz2
import gzip
import lzma
import zlib
from collections.abc import Callable
from importlib import import_module
from pathlib import Path
from typing import Any

from ...problems.problem import Problem
from ...terms.errors import ModelError
from ..text import decoded
from .source import Source

LARGEST_FILE = 100_000_000  # bytes, also after unpacking
_READERS = {".mps": ".mps", ".qps": ".mps", ".lp": ".lp", ".cbf": ".cbf", ".dat-s": ".sdpa"}
_PACKED = (".gz", ".bz2", ".xz")
# A browser may unpack a download and keep its name, so the first bytes decide.
_OPENERS: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ\x00": lzma.open,
}


def is_instance(path: Path) -> bool:
    return _ending(path) in _READERS


def load_instance(path: Path) -> Problem:
    reader = import_module(_READERS[_ending(path)], __package__)
    problem: Problem = reader.read(Source(str(path), decoded(_unpacked(path), path)))
    for constraint in problem.constraints:
        constraint.place = None  # the line that called `load` would mislead
    return problem


def _ending(path: Path) -> str:
    return (Path(path.stem) if path.suffix.lower() in _PACKED else path).suffix.lower()


def _unpacked(path: Path) -> bytes:
    try:
        if not path.is_file():
            raise ModelError(f"cannot read {path}: there is no such file")
        with path.open("rb") as file:
            start = file.read(6)
        opener = next((each for mark, each in _OPENERS.items() if start.startswith(mark)), open)
        with opener(path, "rb") as file:
            raw: bytes = file.read(LARGEST_FILE + 1)
    except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
        cause = getattr(error, "strerror", None) or f"the archive is damaged or cut short ({error})"
        raise ModelError(f"cannot read {path}: {cause}") from None
    if len(raw) > LARGEST_FILE:
        raise ModelError(f"{path} is over the limit of {LARGEST_FILE:,} bytes of text")
    return raw
