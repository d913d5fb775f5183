"""Keep egglog's log of our own runs, thousands of lines for a small model, from the user's log.

egglog reads a logger's level once and remembers it, so raising the level would silence the user's
own e-graphs for good. A filter does not, and it is in place only while one of our runs lasts.
"""

import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager

# A filter does not reach a logger's children, so each one that egglog writes to is named.
_NAMES = (
    "egglog",
    "egglog.egraph",
    "egglog.extract",
    "egglog_bridge.rule",
    "egglog_core_relations.free_join.execute",
    "egglog_experimental.set_cost",
)
_LOGGERS = [logging.getLogger(name) for name in _NAMES]
_LOCK = threading.Lock()
_RUNNING: list[int] = []  # the threads that are in one of our runs


def _is_wanted(record: logging.LogRecord) -> bool:
    return record.levelno >= logging.WARNING or threading.get_ident() not in _RUNNING


@contextmanager
def quietly() -> Iterator[None]:
    """Drop what egglog logs on this thread, other than warnings and errors."""
    with _LOCK:
        _RUNNING.append(threading.get_ident())
        for logger in _LOGGERS:
            logger.addFilter(_is_wanted)
    try:
        yield
    finally:
        with _LOCK:
            _RUNNING.remove(threading.get_ident())
            if not _RUNNING:
                for logger in _LOGGERS:
                    logger.removeFilter(_is_wanted)
