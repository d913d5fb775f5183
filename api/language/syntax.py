"""Parse model files, and say where in one an error lies."""

import difflib
import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cache
from itertools import pairwise
from pathlib import Path
from typing import Any

import lark

from ..files.text import read_text
from ..proofs.check.report import printable
from ..terms.errors import ModelError

LARGEST_FILE = 1_000_000  # bytes
DEEPEST_NESTING = 200  # levels of the syntax tree, of which a pair of parentheses takes about four
MOST_FILES = 50
Node = Any  # a Lark tree or token
FAULTS = (ValueError, TypeError, IndexError, ArithmeticError, AttributeError)
_WRAPPERS = ("product", "factor")
_HERE = Path(__file__).parent
_PASTED = str.maketrans(
    "\u2212\u2013\u00d7\u00b7\u2019\u2032\u201c\u201d\ufeff\u200b\u2a7d\u2a7e",
    "--**''\"\"  \u2264\u2265",
)
_LOOP_WORD = re.compile(r"for(all)?\b|∀")
_TRIES_A_LOOP = re.compile(r"\bfor(all)?\b|∀|\bsum_?\s*\{")
_TRAILING_INDEX = re.compile(r",\s*\w+\s*(=|in\b|∈)")  # as in `x[i] >= 0, i = 1,...,m`
_COMMENT = re.compile(r"(//|%|#(?!\{)).*|/\*[\s\S]*?\*/")
LOOP_FORMS = (
    "loops are written sum( x[i] for i in 1:n ), x[i] >= 0 for i in 1:n; or for i in 1:n { ... }"
)


def spelled(indices: Mapping[str, float]) -> str:
    return ", ".join(f"{name} = {value:.0f}" for name, value in indices.items())


class LanguageError(ModelError):
    """An error that has its place in a file."""

    _has_indices = False

    def at_indices(self, indices: Mapping[str, float]) -> "LanguageError":
        """The same, with the pass of the loop in which it arose."""
        if self._has_indices or not indices:
            return self
        message, _, place = str(self).partition("\n")
        error = LanguageError(f"{message} (at {spelled(indices)})\n{place}")
        error._has_indices = True
        return error


@dataclass(frozen=True)
class Source:
    name: str
    text: str

    def error_at(self, line: int, column: int, message: str) -> LanguageError:
        text = "".join(self.text.split("\n")[line - 1 : line]).replace("\t", " ")
        start = max(column - 61, 0)
        shown, lead = printable(text[start : start + 120]), len(printable(text[start : column - 1]))
        return LanguageError(
            f"{self.name}:{line}:{column}: {message}\n    {shown}\n    {' ' * lead}^"
        )

    def error(self, node: Node, message: str) -> LanguageError:
        place = node if isinstance(node, lark.Token) else node.meta
        return self.error_at(getattr(place, "line", 1), getattr(place, "column", 1), message)

    @contextmanager
    def blaming(self, node: Node) -> Iterator[None]:
        try:
            yield
        except LanguageError:
            raise
        except FAULTS as error:
            raise self.error(node, str(error)) from None


@dataclass(frozen=True)
class Item:
    """A top-level statement or declaration."""

    source: Source
    node: Node

    @property
    def text(self) -> str:
        return self.source.text[self.node.meta.start_pos : self.node.meta.end_pos]


def suggestion(name: str, known: Iterable[str]) -> str:
    near = difflib.get_close_matches(name, sorted(known), 1)
    return f"; did you mean {near[0]}?" if near else ""


def kind(node: Node) -> str:
    found: str = node.type if isinstance(node, lark.Token) else node.data
    return found


def bare(node: Node) -> Node:
    """What stands within a product of one plain factor."""
    while isinstance(node, lark.Tree) and node.data in _WRAPPERS and len(node.children) == 1:
        node = node.children[0]
    return node


def tokens_in(node: Node) -> Iterable[Node]:
    return [node] if isinstance(node, lark.Token) else node.scan_values(lambda _: True)


# A loop asks these on each pass, so a tree keeps the answers.
def names_in(node: Node) -> frozenset[str]:
    if not hasattr(node, "names"):
        names = frozenset(str(token) for token in tokens_in(node) if token.type == "NAME")
        if isinstance(node, lark.Token):
            return names
        node.names = names
    return frozenset(node.names)


def symbols_in(node: Node) -> int:
    """The number of its names, numbers and operators."""
    if isinstance(node, lark.Token):
        return 1
    if not hasattr(node, "symbols"):
        node.symbols = sum(1 for _ in tokens_in(node))
    return int(node.symbols)


def run_of(listed: Node) -> list[int]:
    """The members of a set such as #{0,1}, if they are whole numbers with no gap; else none."""
    members = [*map(bare, listed.children)]
    if not all(kind(m) == "NUMBER" and m.isdigit() and len(m) < 16 for m in members):
        return []
    numbers = sorted(set(map(int, members)))
    return numbers if numbers[-1] - numbers[0] == len(numbers) - 1 else []


@cache
def _parser(with_loops: bool) -> lark.Lark:
    grammar = (_HERE / "grammar.lark").read_text("utf-8")
    if not with_loops:
        grammar = grammar.partition("// Loops.")[0]
    return lark.Lark(grammar, parser="lalr", propagate_positions=True)


def _tree(text: str) -> Node:
    """`for`, `if`, `and` and `or` are names in a file that can only be read so."""
    if not _LOOP_WORD.search(text):
        return _parser(False).parse(text)
    try:
        tree = _parser(True).parse(text)
    except lark.UnexpectedInput as first:
        try:
            return _parser(False).parse(text)
        except lark.UnexpectedInput as second:
            raise max(first, second, key=lambda error: error.pos_in_stream or 0) from None
    if any(kind(each.children[0]) not in ("chain", "member") for each in tree.find_data("each")):
        with suppress(lark.UnexpectedInput):
            return _parser(False).parse(text)  # `2 for i in s;` is a product in a set
    return tree


def _advice(text: str, error: lark.UnexpectedToken) -> str:
    before = text[: error.token.end_pos].rpartition(";\n")[2][-1000:]
    statement = _COMMENT.sub("", before).removesuffix(";").rpartition(";")[2]
    closers = {"RPAR": ")", "RSQB": "]", "SEMICOLON": ";", "RBRACE": "}", "COLON": ":"}
    due = [sign for name, sign in closers.items() if name in (error.accepts or error.expected)]
    if statement.strip() == error.token and ";" in due:
        due.remove(";")  # one has just ended a statement
    missing = f"; is a {due[0]!r} missing?" if due else ""
    if _TRIES_A_LOOP.search(statement) or _TRAILING_INDEX.match(text, error.pos_in_stream or 0):
        return f"{missing} Note that {LOOP_FORMS}" if missing else f"; {LOOP_FORMS}"
    if error.token in (":", ".."):
        return "; a range is written in square brackets, as in x[2:n] or x[1:2:n], or after `for`"
    return missing


def parse(source: Source) -> list[Item]:
    text = source.text.translate(_PASTED)
    try:
        tree = _tree(text)
    except lark.UnexpectedCharacters as error:
        raise source.error_at(
            error.line, error.column, f"unexpected character {error.char!r}"
        ) from None
    except lark.UnexpectedToken as error:
        ended = error.token.type == "$END"
        message = "the file ends too soon" if ended else f"unexpected {str(error.token)[:40]!r}"
        column = (error.token.end_column or 1) if ended else error.column
        raise source.error_at(error.line, column, message + _advice(text, error)) from None
    pending = [(tree, 0)]
    while pending:
        node, depth = pending.pop()
        node.data = str(node.data)  # Lark gives a token, which is slow to compare
        if depth > DEEPEST_NESTING:
            raise source.error(node, "this is nested too deeply")
        _refuse_slips(source, node)
        pending += [(c, depth + 1) for c in node.children[::-1] if isinstance(c, lark.Tree)]
    return [Item(source, node) for node in tree.children]


def _refuse_slips(source: Source, node: Node) -> None:
    """Juxtaposition would give a meaning to a lost semicolon, and to `1 000`."""
    for left, right in pairwise(node.children if kind(node) == "product" else ()):
        if kind(left) == kind(right) == "factor":
            if left.meta.end_line != right.meta.line:
                raise source.error_at(
                    left.meta.end_line,
                    left.meta.end_column,
                    "is a ';' missing? A product that goes on to the next line needs a *",
                )
            if kind(right.children[0]) == "NUMBER":
                raise source.error(right, "an operator is missing before this number")
    signs = node.children[1::2] if kind(node) == "chain" else []
    if {*signs} & {"<", "<=", "\u2264"} and {*signs} & {">", ">=", "\u2265"}:
        raise source.error(signs[-1], "a chain of comparisons must run one way; is a ';' missing?")
    for middle in node.children[2:-1:2] if signs else []:
        for left, right in pairwise(middle.children if kind(middle) == "sum" else ()):
            if kind(right) == "SIGN" and kind(left) != "SIGN" and right.line > left.meta.end_line:
                raise source.error_at(
                    left.meta.end_line,
                    left.meta.end_column,
                    "is a ';' missing? To go on within a chain, end this line with the sign",
                )


def parse_file(path: Path) -> list[Item]:
    """With the files that it includes, each once. They are sought beside it, and then here."""
    seen: set[Path] = set()

    def visit(path: Path, within: tuple[Path, ...]) -> Iterator[Item]:
        seen.add(path.resolve())
        for item in parse(Source(str(path), read_text(path, LARGEST_FILE))):
            if kind(item.node) != "include":
                yield item
                continue
            name, chain = item.node.children[0][1:-1], (*within, path.resolve())
            with item.source.blaming(item.node):
                target = _included(path, name)
                if target.resolve() in chain:
                    raise ModelError(f"{name} includes itself, directly or by way of others")
                if len(seen) >= MOST_FILES:
                    raise ModelError(f"a model may include at most {MOST_FILES} files")
                included = [] if target.resolve() in seen else list(visit(target, chain))
            yield from included

    return list(visit(path, ()))


def _included(path: Path, name: str) -> Path:
    if not name.endswith(".cvx") or len(name) > 200:
        raise ModelError("only files that end in .cvx can be included")
    shipped = [file.name for file in _HERE.glob("*.cvx")]
    if (path.parent / name).exists():
        return path.parent / name
    if name not in shipped:
        raise ModelError(f"cannot read {name}: there is no such file{suggestion(name, shipped)}")
    return _HERE / name
