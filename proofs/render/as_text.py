"""The page as plain text, with the indented proof of paper §8."""

from collections.abc import Callable
from functools import cache

from ...terms.printing.text import show
from .contents import page_of
from .page import Cutoffs, Formula, Line, Link, Table, Word
from .verdict import Finding

_WIDEST_COLUMN = 64  # a longer cell pushes its own row along, and not the others


def _table(table: Table, spelled: Callable[[Word], str]) -> list[str]:
    rows = [list(table.header)] if table.header else []
    rows += [["".join(map(spelled, cell)) for cell in row] for row in table.rows]
    widths = [
        max((len(cell) for cell in column if len(cell) <= _WIDEST_COLUMN), default=0)
        for column in zip(*rows, strict=True)
    ]
    return [f"  {'  '.join(map(str.ljust, row, widths))}".rstrip() for row in rows]


def indented_text(finding: Finding) -> str:
    page = page_of(finding, Cutoffs())

    @cache
    def spelled(word: Word) -> str:
        if isinstance(word, str | Link):
            return word if isinstance(word, str) else word.text
        if isinstance(word, Formula):
            return show(word.term, 10_000, page.names_for(word))
        return show(word, 100, page.names_for(word))

    rows = [finding.headline]
    for title, blocks in page.sections.items():
        rows += ["", title] if title else []
        for at, block in enumerate(blocks):
            if at and not (isinstance(block, Line) and isinstance(blocks[at - 1], Line)):
                rows.append("")
            if isinstance(block, Line):
                rows.append("  " * (block.depth + 1) + "".join(map(spelled, block.words)))
            else:
                rows += _table(block, spelled)
    return "\n".join(rows) + "\n"
