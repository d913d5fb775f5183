"""How the user wrote an expression, where its term does not say.

Equal terms are one object, which every model shares, so a term cannot carry the name of its data or
the function that built it. Expressions and constraints carry those, and only printing reads them.
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from ..copying import Node, as_nodes, from_nodes
from ..term import Term


class Written:
    """A piece of a formula. A part that is a bare term holds no name and prints as it is.

    | kind | head | parts |
    | "op" | an operator's name | its arguments |
    | "call" | a function's name | its arguments |
    | "keyword" | an argument's name | its value |
    | "list" | | the members |
    | "index" | | the array, then a key for each axis |
    | "attribute" | such as "T" | the array |
    | "label" | the label | what is labelled |
    | "same" | | what it prints as, then any pieces that only name its data |
    | "name" | the name of the data in `term` | |
    | "text" | such as "1:3" | |
    """

    __slots__ = ("head", "kind", "parts", "term")

    def __init__(
        self, kind: str, head: str, parts: tuple[Item, ...] = (), term: Term | None = None
    ) -> None:
        self.kind, self.head, self.parts, self.term = kind, head, parts, term

    def __reduce__(self) -> tuple[Any, ...]:
        """Flat, so that depth is no limit."""
        pieces = pieces_of([self])
        terms = [t for piece in pieces for t in (piece.term, *piece.parts) if isinstance(t, Term)]
        nodes, place = as_nodes(terms)
        number: dict[Item | None, int | None] = {None: None, **place}  # type: ignore[dict-item]
        number.update((piece, len(nodes) + at) for at, piece in enumerate(pieces))
        rows = [(p.kind, p.head, [number[q] for q in p.parts], number[p.term]) for p in pieces]
        return restored, (nodes, rows)


Item = Term | Written


def restored(nodes: list[Node], rows: list[tuple[str, str, list[int], int | None]]) -> Item:
    terms = from_nodes(nodes)
    items: list[Item] = [*terms]
    for kind, head, parts, own in rows:
        term = None if own is None else terms[own]
        items.append(Written(kind, head, tuple(items[at] for at in parts), term))
    return items[-1]


def term_in(item: Item) -> Term:
    """The term of a whole expression or statement."""
    term = item.term if isinstance(item, Written) else item
    assert term is not None
    return term


def pieces_of(roots: Iterable[Item]) -> list[Written]:
    """Each distinct piece once, after its parts."""
    done: dict[Written, None] = {}
    stack = [(root, False) for root in roots if isinstance(root, Written)][::-1]
    while stack:
        piece, has_its_parts = stack.pop()
        if has_its_parts:
            done[piece] = None
        elif piece not in done:
            stack.append((piece, True))
            stack += [(part, False) for part in piece.parts[::-1] if isinstance(part, Written)]
    return list(done)


def text(value: object) -> Written:
    return Written("text", str(value))


def keyword(name: str, value: object) -> Written:
    return Written("keyword", name, (text(repr(value)),))
