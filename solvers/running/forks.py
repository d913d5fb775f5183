"""A forked process inherits a solver's pool without its threads, and would wait for them forever."""

import os
import sys

_inherited: set[str] = set()


def has_lost_clarabels_threads() -> bool:
    """Its pool cannot be restarted, so such a process has to do without."""
    return "clarabel" in _inherited


def _stop_highs_threads() -> None:
    """They are the forking thread's own, and its next solve starts them again."""
    if highs := getattr(sys.modules.get("highspy"), "Highs", None):
        highs.resetGlobalScheduler(True)


def _note_inherited() -> None:
    if "clarabel" in sys.modules:
        _inherited.add("clarabel")


if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=_stop_highs_threads, after_in_child=_note_inherited)
