"""The names in a certificate. Anyone may have written them, so none is shown in a way that could
pass for a formula, a number or another name."""

import itertools
import unicodedata
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from ...terms.operators import RESHAPE, TAKE, is_complex_data
from ...terms.printing.constants import exactly, show_number
from ...terms.printing.names import GivenNames, Names, quoted, told_apart
from ...terms.printing.text import show
from ...terms.printing.written import Item, Written, pieces_of, term_in
from ...terms.term import DATA, Term, is_known, symbols, walk
from .record import DataName, Record

_LONGEST_NAME = 60
_MOST_PICKED = 6  # entries that an index is shown by the names of
_PARTS = ("real", "imag", "embedding")  # of a complex symbol
_RESERVED = ("inf", "nan", "None")  # which formulas use
_BLANK_LETTERS = "\u115f\u1160\u3164\uffa0"
_RIGHT_TO_LEFT = ("R", "AL", "AN")  # such a character can make `a - b` appear as `b - a`
# The Cyrillic and Greek letters that are drawn as Latin ones.
_LOOKALIKES = str.maketrans(
    "авекмнорстухіјѕԁһԛԝӏАВЕКМНОРСТУХІЈЅԚԜοινυΑΒΕΖΗΙΚΜΝΟΡΤΥΧıɡ",
    "aBekMHopcTyxijsdhqwlABEKMHOPCTYXIJSQWoivuABEZHIKMNOPTYXig",
)


def printable(text: str, longest: int = _LONGEST_NAME) -> str:
    """Text on one line, of bounded length, without characters that hide or move others."""
    short = text if len(text) <= longest else text[:longest] + "..."
    return "".join(c if _is_harmless(c) else ascii(c)[1:-1] for c in short)


def _is_harmless(character: str) -> bool:
    is_visible = character.isprintable() and character not in _BLANK_LETTERS
    return is_visible and unicodedata.bidirectional(character) not in _RIGHT_TO_LEFT


def as_name(text: str) -> str:
    """In quotes unless it is plainly one word. Scripts without case have letters like `<` and `-`."""
    stem, _, part = text.rpartition(".")
    word, shown = stem if part in _PARTS else text, printable(text)
    is_cased = all(c.isascii() or unicodedata.category(c) in ("Lu", "Ll", "Mn") for c in word)
    is_plain = shown == text and word.isidentifier() and is_cased and _look(word) not in _RESERVED
    return text if is_plain else quoted(shown)


def _look(name: str) -> str:
    """Equal for names that a reader could not tell apart."""
    if name.isascii():
        return " ".join(name.split())
    letters = unicodedata.normalize("NFKD", name).translate(_LOOKALIKES)
    return " ".join(
        "".join(c for c in letters if not unicodedata.category(c).startswith("M")).split()
    )


def all_digits(number: Term) -> dict[Term, str]:
    """An entry for a table of names, if the printer would otherwise round this scalar."""
    value = float(number)
    return {} if float(show_number(value)) == value else {number: exactly(value)}


def _unrounded(roots: list[Term]) -> dict[Term, str]:
    """The printer does not work out a constant, such as `1e6 + 0.1`, that has an entry."""
    table: dict[Term, str] = {}
    for term in filter(is_known, walk(roots)):
        if term.args:
            table[term] = ""
        elif term.op is DATA and not term.shape:
            table |= all_digits(term)
    return table


def _row_names(record: Record) -> dict[int, list[str]]:
    """A row with two limits is in two constraints, and has the same name in both."""
    keys: dict[int, list[tuple[str, int]]] = {}
    for owner, names in record.entry_names:
        if isinstance(owner, int):
            seen, keys[owner] = Counter[str](), []
            for name in names:
                keys[owner].append((name, seen[name]))
                seen[name] += 1
    wanted = {key: quoted(printable(key[0])) for each in keys.values() for key in each}
    shown = told_apart(wanted, _look)
    return {at: [shown[key] for key in each] for at, each in keys.items()}


class Naming:
    """A name of its own for each of a problem's symbols, named entries and named constants. Unnamed
    symbols are numbered as they appear, so that every process agrees."""

    def __init__(self, record: Record) -> None:
        found = symbols(record.model.roots)
        vectors = {owner: names for owner, names in record.entry_names if isinstance(owner, Term)}
        wanted: dict[Any, str] = {
            (v, at): as_name(name) for v, names in vectors.items() for at, name in enumerate(names)
        }
        wanted |= {s: as_name(s.attr.name) for s in found if s.attr.name}
        # Equal arrays are one term, which the statements may call by several names.
        aliases: dict[Term, dict[str, None]] = {}
        for _, term, name in record.data_names:
            wanted[term, name] = as_name(name)
            aliases.setdefault(term, {})[name] = None
        joint = {term: " = ".join(names) for term, names in aliases.items() if term.shape}
        wanted |= {(term, name): as_name(name) for term, name in joint.items()}
        shown = told_apart(wanted, _look)
        self._taken = set(map(_look, shown.values()))
        self._counts: dict[str, Iterator[int]] = {}
        self._labels = dict(record.labels)
        self.of_data = {term: [shown[term, name] for name in aliases[term]] for term in aliases}
        self.in_statement: dict[int, dict[Term, str]] = {}
        for position, term, name in record.data_names:
            self.in_statement.setdefault(position, {})[term] = shown[term, name]
        self.table = _unrounded(record.model.roots)
        self.table |= {term: shown[term, name] for term, name in joint.items()}
        for symbol in found:
            self.table[symbol] = shown.get(symbol) or self.numbered(
                "param" if symbol.fixed else "var"
            )
        self.first_index = record.first_index
        self.columns = {v: [shown[v, at] for at in range(v.size)] for v in vectors}
        self.rows = _row_names(record)
        for term in walk(record.model.roots if vectors else []):
            if term.args and term.size <= _MOST_PICKED and (picked := self.columns_in(term)):
                self.table[term] = f"[{', '.join(picked)}]" if term.shape else picked[0]

    def columns_in(self, term: Term) -> list[str]:
        """The names of its entries, if it is a vector or a scalar made of named entries."""
        if term.op not in (TAKE, RESHAPE) or term.ndim > 1:
            return self.columns.get(term, [])
        names = self.columns.get(term.args[0], [])
        if term.op is RESHAPE or not names:
            return names
        return [names[at] for at in term.attr.array.ravel().tolist()]

    def counting(self, table: Mapping[Term, str]) -> Names:
        """For a printer: these names, with indices counted as the record counts them."""
        return GivenNames(lambda: table, self.first_index)

    def numbered(self, stem: str, first: int = 1) -> str:
        """A name that nothing has yet."""
        count = self._counts.setdefault(stem, itertools.count(first))
        name = next(name for n in count if _look(name := f"{stem}{n}") not in self._taken)
        self._taken.add(_look(name))
        return name

    def claimed(self, name: str) -> str:
        """This name, with a number if something has it already."""
        if _look(name) in self._taken:
            return self.numbered(f"{name}#", 2)
        self._taken.add(_look(name))
        return name

    def of_new_symbol(self, symbol: Term) -> str:
        return self.claimed(as_name(symbol.attr.name)) if symbol.attr.name else self.numbered("t")

    def label(self, position: int) -> str:
        """That of a constraint, in quotes, or nothing."""
        return quoted(printable(self._labels[position])) if position in self._labels else ""

    def title(self, position: int) -> str:
        return f"Constraint {position} {self.label(position)}".rstrip()


def data_names(statements: Sequence[Item], names: Names) -> tuple[DataName, ...]:
    """What each statement calls its constants. An array made of named data, such as `A.T`, is data
    of its own to the checker, and has that formula for its name."""
    found = []
    for position, statement in enumerate(statements):
        if isinstance(statement, Written):
            found += [(position, *pair) for pair in _named_in(statement, names).items()]
    return tuple(found)


def _named_in(statement: Written, names: Names) -> dict[Term, str]:
    pieces, held = pieces_of([statement]), set(walk([term_in(statement)]))
    unnamed = set(walk(part for p in pieces for part in p.parts if isinstance(part, Term)))
    named: set[Item] = set()
    called: dict[Term, dict[str, None]] = {}
    for piece in pieces:
        if piece.kind != "name" and named.isdisjoint(piece.parts):
            continue
        named.add(piece)
        term = piece.term
        if term is None or term not in held or not (term.op is DATA or is_complex_data(term)):
            continue
        if piece.kind != "name" and (not term.shape or term in called):
            continue
        name = piece.head if piece.kind == "name" else show(piece, _LONGEST_NAME, names)
        parts = zip(term.args, (".real", ".imag"), strict=True) if term.args else [(term, "")]
        for part, suffix in parts:
            called.setdefault(part, {})[name + suffix] = None
    # A number that the statement also has for another reason is shown as a number.
    return {
        term: " = ".join(aliases)
        for term, aliases in called.items()
        if term.shape or (len(aliases) == 1 and term not in unnamed)
    }
