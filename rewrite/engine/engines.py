"""E-graphs that are kept between models, since loading rules costs more than running them."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

from ...rules.library import Library

T = TypeVar("T")
_LOCAL = threading.local()  # an egglog e-graph cannot leave the thread that made it
_MOST_KEPT = 12


@contextmanager
def borrowed(kind: Callable[[Library], T], library: Library) -> Iterator[T]:
    """This thread's engine for a library. One that an interruption left half run is dropped."""
    kept: dict[tuple[Any, Library], T] = _LOCAL.__dict__.setdefault("kept", {})
    engine = kept.pop((kind, library), None) or kind(library)
    yield engine
    if not getattr(engine, "is_full", False):
        kept[kind, library] = engine
    if len(kept) > _MOST_KEPT:
        del kept[next(iter(kept))]
