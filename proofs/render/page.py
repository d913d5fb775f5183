"""What a page is made of, before a format dresses it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from ...terms.printing.names import GivenNames, Names
from ...terms.printing.written import Item
from ...terms.term import Term


@dataclass(frozen=True)
class Link:
    text: str
    anchor: str


@dataclass(frozen=True, eq=False)
class Formula:
    """A term in full, but for the subterms that have names."""

    term: Item
    names: Mapping[Term, str]


# A bare term is abbreviated if it is long.
Word = str | Term | Link | Formula
Words = tuple[Word, ...]


@dataclass(frozen=True)
class Line:
    depth: int
    words: Words
    role: str = ""  # the claim of a step, or one of the kinds of line that as_html.py styles
    folded: bool = False  # whether what lies under it is detail
    anchor: str = ""


@dataclass(frozen=True)
class Table:
    header: tuple[str, ...]
    rows: list[tuple[Words, ...]]


Block = Line | Table


@dataclass(frozen=True)
class Page:
    sections: dict[str, list[Block]]  # by title
    names: Mapping[Term, str]
    fingerprint: str  # of the problem
    first_index: int = 0

    def names_for(self, word: Term | Formula) -> Names:
        table = word.names if isinstance(word, Formula) else self.names
        return GivenNames(lambda: table, self.first_index)


@dataclass(frozen=True)
class Cutoffs:
    rows: float = math.inf  # in a table
    entries: float = math.inf  # in a section of the derivation
    steps: float = math.inf  # in one proof
    total: float = math.inf  # steps in all


def note(text: str) -> Line:
    return Line(0, (text,), "note")


def table(header: tuple[str, ...], rows: list[tuple[Words, ...]]) -> list[Block]:
    """A table without its empty columns, or nothing if it has no rows."""
    kept = [at for at in range(len(header)) if any(any(w != "" for w in row[at]) for row in rows)]
    filled = [tuple(row[at] for at in kept) for row in rows]
    return [Table(tuple(header[at] for at in kept), filled)] if rows else []
