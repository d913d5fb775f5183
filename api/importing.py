"""Import without the garbage collector's passes, which find nothing among classes and functions."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def without_collecting() -> Iterator[None]:
    """The collector is left as it was found, on or off."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            if not gc.get_freeze_count():  # thawing would also undo a freeze of the user's
                gc.freeze()
                gc.unfreeze()  # into the oldest generation, with no pass over the younger two
            gc.enable()
