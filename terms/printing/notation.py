"""Entries as a file calls them: counted from 1 in a model file, and by name in a solver's file."""

import re
from collections.abc import Sequence

from ..operators import RESHAPE, TAKE
from ..term import DATA, VARIABLE, Term, data
from .names import as_one_word
from .written import Item, Written, text

_MOST_COLUMNS = 6  # that are listed


def from_one(key: Item) -> Item:
    """One of Python's keys as a model file writes it, where a range includes both of its ends."""
    if isinstance(key, Term):
        return data(key.attr.array + 1) if key.op is DATA else key
    if key.kind != "text" or key.head == ":":
        return key
    if ":" not in key.head:
        return text(re.sub(r"-?\d+", lambda found: _position(int(found[0])), key.head))
    start, stop, step = (int(end) if end else None for end in f"{key.head}:".split(":")[:3])
    way = 1 if step is None or step > 0 else -1
    ends = ("1", "end")[::way]
    first = ends[0] if start is None else _position(start)
    last = ends[1] if stop is None else _position(stop - way)
    return text(f"{first}:{last}" if step in (None, 1) else f"{first}:{step}:{last}")


def _position(at: int) -> str:
    return str(at + 1) if at >= 0 else "end" if at == -1 else f"end{at + 1}"


def printable(name: str) -> str:
    return name if name.isprintable() else ascii(name)[1:-1]


def column_name(names: Sequence[str], at: int) -> str:
    return as_one_word(printable(names[at]))


def columns_in(term: Term) -> Written | None:
    """An entry, or a list of entries, of a variable whose entries have names."""
    if term.op not in (TAKE, RESHAPE) or term.args[0].op is not VARIABLE or term.ndim > 1:
        return None
    if not (names := term.args[0].attr.entry_names):
        return None
    chosen = term.attr.array.ravel() if term.op is TAKE else range(term.size)
    listed = [text(column_name(names, int(at))) for at in chosen[:_MOST_COLUMNS]]
    if len(chosen) > _MOST_COLUMNS:
        listed[3:] = [text("..."), text(column_name(names, int(chosen[-1])))]
    return Written("list", "", tuple(listed)) if term.shape else listed[0]
