"""Sphinx's settings for `make docs`. The source folder is the root, so links work as in a clone."""

import re
import sys
import textwrap
import tomllib
from pathlib import Path

from pygments.lexers import TextLexer
from sphinx.application import Sphinx
from sphinx.ext.napoleon import GoogleDocstring

sys.path.insert(0, str(Path(__file__).parent))
from public_names import SECTIONS, Entry, constants, entry_of

ROOT = Path(__file__).parents[2]

project = "cvxegg"
release = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["version"]
extensions = ["myst_parser"]
root_doc = "README"
include_patterns = ["*.md", "docs/*.md", "examples/README.md"]
exclude_patterns = [".*", "build"]
myst_heading_anchors = 4
toc_object_entries_show_parents = "hide"
html_theme = "furo"
html_title = f"cvxegg {release}"
html_show_copyright = False
html_copy_source = False
html_static_path = ["tables.css"]
html_css_files = ["tables.css"]

_ENTRIES = {title: list(map(entry_of, listed)) for title, listed in SECTIONS.items()}
_TARGETS = {
    entry.name.removeprefix("cvxegg."): entry.name
    for entries in _ENTRIES.values()
    for entry in entries
    if entry.kind != "function"
}


def _code(found: re.Match[str]) -> str:
    """Docstrings mark code as Markdown does. The name of a class becomes a link."""
    code, letter = found.groups()
    marked = f":py:obj:`{code} <{_TARGETS[code]}>`" if code in _TARGETS else f"``{code}``"
    return rf"{marked}\ {letter}" if letter else marked


def _directive(entry: Entry) -> str:
    text = re.sub(r"`([^`]+)`(\w?)", _code, entry.text)
    parsed = GoogleDocstring(text)
    body = "\n\n".join([str(parsed), *map(_directive, entry.members)])
    signature = "" if entry.signature is None else entry.signature
    return f".. py:{entry.kind}:: {entry.name}{signature}\n\n{textwrap.indent(body, '   ')}"


def _reference() -> str:
    blocks = []
    for title, entries in _ENTRIES.items():
        blocks += [f"## {title}", "```{eval-rst}", *map(_directive, entries), "```"]
    listed = ", ".join(f"`cvxegg.{name}`" for name in constants())
    blocks += ["## Constants", f"These strings name solvers and statuses: {listed}."]
    return "\n\n".join(blocks)


def _navigation(readme: str) -> str:
    """The README's table of pages, in which a bold first cell starts a group."""
    trees = []
    for caption, rows in re.findall(r"^\| \*\*(.+?)\*\*.*\n((?:\| \[.*\n)+)", readme, re.MULTILINE):
        pages = re.findall(r"^\| \[(.+?)\]\((.+?)\)", rows, re.MULTILINE)
        lines = [f"{title} <{path}>" for title, path in pages]
        trees += ["```{toctree}", ":hidden:", f":caption: {caption}", "", *lines, "```"]
    return "\n".join(trees)


def _complete(app: Sphinx, name: str, source: list[str]) -> None:
    if name == root_doc:
        source[0] += "\n" + _navigation(source[0])
    elif name == "docs/api":
        source[0] += "\n" + _reference()


def setup(app: Sphinx) -> None:
    app.add_lexer("cvx", TextLexer)
    app.connect("source-read", _complete)
