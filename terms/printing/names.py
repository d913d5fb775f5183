"""What the variables, the data and the subterms of one model are called."""

import re
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from contextvars import ContextVar
from functools import cached_property, wraps
from typing import Any, TypeVar, cast

from ..table import Array
from ..term import DATA, PARAMETER, VARIABLE, Term, symbols, walk
from .written import Item, Written, pieces_of, term_in

Key = TypeVar("Key", bound=Hashable)
Method = TypeVar("Method", bound=Callable[..., Any])
_AS_CALLED = {"negative_part": "neg"}  # its public name is that of the minus sign's operator


def symbol_name(term: Term) -> str:
    return term.attr.name or f"{'var' if term.op is VARIABLE else 'param'}{term.attr.serial}"


def quoted(name: str) -> str:
    """A quote inside is escaped, and so are the backslashes that come just before a quote."""
    escaped = re.sub(r'(\\*)("?)', lambda run: _escaped(run, len(name)), name)
    return f'"{escaped}"'


def _escaped(run: re.Match[str], end: int) -> str:
    slashes, quote = run.groups()
    if quote:
        return 2 * slashes + '\\"'
    return 2 * slashes if run.end() == end else slashes


def as_one_word(name: str) -> str:
    """A name that could pass for a number or a formula goes in quotes."""
    return name if name.isidentifier() and name not in ("inf", "nan") else quoted(name)


def told_apart(wanted: Mapping[Key, str], look: Callable[[str], str] = str) -> dict[Key, str]:
    """The first to want a name has it. Those after it, with the same `look`, are `x#2` and so on."""
    taken = set(map(look, wanted.values()))
    counts: dict[str, int] = {}
    names = {}
    for key, name in wanted.items():
        seen = look(name)
        count = counts.get(seen, 0) + 1
        while count > 1 and f"{seen}#{count}" in taken:
            count += 1
        counts[seen] = count
        names[key] = f"{name}#{count}" if count > 1 else name
    return names


def _are_equal(first: Array, second: Array) -> bool:
    if first.shape != second.shape or hasattr(first, "nnz") != hasattr(second, "nnz"):
        return False
    return not (first != second).sum()


class Names:
    """Those of some statements or expressions. Nothing is worked out until one is printed."""

    given: Mapping[Term, str] = {}
    is_given = False

    def __init__(self, roots: Callable[[], Sequence[Item]], first_index: int = 0) -> None:
        self._find_roots = roots
        self.first_index = first_index  # 1 for a model file

    @cached_property
    def _roots(self) -> Sequence[Item]:
        return self._find_roots()

    @cached_property
    def _pieces(self) -> list[Written]:
        return pieces_of(self._roots)

    def _symbols(self) -> list[Term]:
        return symbols(map(term_in, self._roots))

    @cached_property
    def _distinct(self) -> dict[Any, str]:
        wanted: dict[Any, str] = {}
        for symbol in self._symbols():
            whole = symbol.attr.whole
            wanted[whole or symbol] = whole.name if whole else symbol_name(symbol)
        for piece in self._pieces:
            if piece.kind == "name":
                wanted[piece.term, piece.head] = as_one_word(piece.head)
        return told_apart(wanted)

    @cached_property
    def _spellings(self) -> dict[Term, Item]:
        found: dict[Term, Item] = {}
        for piece in self._pieces:
            term = piece.term
            if term is None or term.op in (VARIABLE, PARAMETER):
                continue
            if term.op is not DATA or term.shape:  # a number may turn up again by chance
                found.setdefault(term, piece)
        # What was written with no names stays so, though its data may equal named data.
        parts = (*self._roots, *(part for piece in self._pieces for part in piece.parts))
        for term in walk(part for part in parts if isinstance(part, Term)):
            if term.args and not term.fixed:
                found.setdefault(term, term)
        return found

    @cached_property
    def _operators(self) -> set[str]:
        called = {piece.head for piece in self._pieces if piece.kind == "call"}
        return called | {term.op.name for term in walk(map(term_in, self._roots))}

    def spelling(self, term: Term) -> Item | None:
        """How a term was written, if it is in the statements."""
        found = self._spellings.get(term)
        if found is None and term.op is DATA and term.shape:
            return self._parameter_with(term.attr.array)
        return found

    @cached_property
    def _array_parameters(self) -> list[Term]:
        return [s for s in self._symbols() if s.fixed and s.shape]

    def _parameter_with(self, array: Array) -> Item | None:
        """A model that is convex only for its parameters' values is derived with those as data."""
        given = [p for p in self._array_parameters if p.attr.value is not None]
        for parameter in given:
            if _are_equal(parameter.attr.value, array):
                return parameter
        for parameter in given:
            if _are_equal(parameter.attr.value.T, array):
                return Written("attribute", "T", (parameter,))
        return None

    def of_symbol(self, term: Term) -> str:
        if whole := term.attr.whole:
            return f"{self.of_complex(whole)}{term.attr.name.removeprefix(whole.name)}"
        return self._distinct.get(term) or symbol_name(term)

    def of_complex(self, whole: Any) -> str | None:
        return self._distinct.get(whole) or whole.name

    def of_data(self, piece: Written) -> str:
        return self._distinct.get((piece.term, piece.head)) or as_one_word(piece.head)

    def of_operator(self, name: str) -> str:
        """A user's atom keeps its prime only beside the built-in that has its name."""
        if name.endswith("'") and name[:-1] not in self._operators:
            return name[:-1]
        return _AS_CALLED.get(name, name)

    def in_use(self) -> "InUse":
        """Within this context, whatever is printed has these names."""
        return InUse(self)


class LoneNames(Names):
    """Those of an expression outside any problem. The oldest variable keeps a shared name, or else
    `a - b` and `b - a` would look alike."""

    def _symbols(self) -> list[Term]:
        return sorted(super()._symbols(), key=lambda symbol: symbol.attr.serial)


class GivenNames(Names):
    """A table of names for some terms. The rest, and all operators, are shown as they are."""

    is_given = True

    def __init__(self, table: Callable[[], Mapping[Term, str]], first_index: int = 0) -> None:
        super().__init__(tuple, first_index)
        self._table = table

    @cached_property
    def given(self) -> Mapping[Term, str]:  # type: ignore[override]
        return self._table()

    def of_symbol(self, term: Term) -> str:
        return self.given.get(term) or symbol_name(term)

    def of_complex(self, whole: Any) -> str | None:
        """None if one of its parts had to be renamed, or something else has its name."""
        is_kept = (self.given.get(s, s.attr.name) == s.attr.name for s in symbols([whole.term()]))
        return whole.name if all(is_kept) and whole.name not in self.given.values() else None

    def of_operator(self, name: str) -> str:
        return name


_CURRENT: ContextVar[Names | None] = ContextVar("names", default=None)


class InUse:
    def __init__(self, names: Names) -> None:
        self._names = names

    def __enter__(self) -> None:
        self._token = _CURRENT.set(self._names)

    def __exit__(self, *exception: object) -> None:
        _CURRENT.reset(self._token)


def preferring(statements: Sequence[Item]) -> InUse:
    """Keep the names in use, but show a term that was written in several ways as it is in these."""
    names, outer = Names(lambda: statements), _CURRENT.get()
    if outer is not None:
        names._distinct, names._operators = outer._distinct, outer._operators
        names._array_parameters, names.first_index = outer._array_parameters, outer.first_index
        names._spellings = outer._spellings | names._spellings
    return InUse(names)


def with_its_names(method: Method) -> Method:
    """For a method of an object that has `_names`, which its messages are to use."""

    @wraps(method)
    def call(self: Any, *args: Any, **named: Any) -> Any:
        with InUse(self._names):
            return method(self, *args, **named)

    return cast(Method, call)


def first_index() -> int:
    """What the first entry of an array is called in the messages that are being written."""
    names = _CURRENT.get()
    return 0 if names is None else names.first_index


def names_for(items: Iterable[Item], given: Mapping[Term, str] | Names | None = None) -> Names:
    """The given names, or else those in use, or else those of the items alone."""
    if isinstance(given, Names):
        return given
    if given is not None:
        return GivenNames(lambda: given)
    return _CURRENT.get() or LoneNames(lambda: list(items))
