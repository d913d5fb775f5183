"""Parse model files, and say where in one an error lies."""

import difflib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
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
_HERE = Path(__file__).parent
_PASTED = str.maketrans(
    "\u2212\u2013\u00d7\u00b7\u2019\u2032\u201c\u201d\ufeff\u200b\u2a7d\u2a7e",
    "--**''\"\"  \u2264\u2265",
)


class LanguageError(ModelError):
    """An error that has its place in a file."""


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
        except (ValueError, TypeError, IndexError, ArithmeticError, AttributeError) as error:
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
    return str(node.type if isinstance(node, lark.Token) else node.data)


def bare(node: Node) -> Node:
    """What stands within a product of one plain factor."""
    while kind(node) in ("product", "factor") and len(node.children) == 1:
        node = node.children[0]
    return node


def run_of(listed: Node) -> list[int]:
    """The members of a set such as #{0,1}, if they are whole numbers with no gap; else none."""
    members = [*map(bare, listed.children)]
    if not all(kind(m) == "NUMBER" and m.isdigit() and len(m) < 16 for m in members):
        return []
    numbers = sorted(set(map(int, members)))
    return numbers if numbers[-1] - numbers[0] == len(numbers) - 1 else []


@cache
def _parser() -> lark.Lark:
    return lark.Lark(
        (_HERE / "grammar.lark").read_text("utf-8"), parser="lalr", propagate_positions=True
    )


def parse(source: Source) -> list[Item]:
    try:
        tree = _parser().parse(source.text.translate(_PASTED))
    except lark.UnexpectedCharacters as error:
        raise source.error_at(
            error.line, error.column, f"unexpected character {error.char!r}"
        ) from None
    except lark.UnexpectedToken as error:
        ended = error.token.type == "$END"
        closers = {"RPAR": ")", "RSQB": "]", "SEMICOLON": ";", "RBRACE": "}", "COLON": ":"}
        due = [text for name, text in closers.items() if name in (error.accepts or error.expected)]
        message = "the file ends too soon" if ended else f"unexpected {str(error.token)[:40]!r}"
        column = (error.token.end_column or 1) if ended else error.column
        raise source.error_at(
            error.line, column, f"{message}; is a {due[0]!r} missing?" if due else message
        ) from None
    pending = [(tree, 0)]
    while pending:
        node, depth = pending.pop()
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
