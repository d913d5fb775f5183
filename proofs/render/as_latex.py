"""The page as a LaTeX document that needs only amsmath."""

import re
from functools import cache

from ...terms.printing.latex import escape, latex
from .contents import page_of
from .page import Cutoffs, Formula, Line, Link, Table, Word
from .verdict import Finding

_PREAMBLE = r"""\documentclass{article}
\usepackage{amsmath}
\addtolength{\textwidth}{4cm}
\addtolength{\oddsidemargin}{-2cm}
\newcommand{\claim}[2]{{\raggedright\leftskip=#1em\hangindent=2em\noindent#2\par}\smallskip}
\begin{document}"""


def _prose(text: str) -> str:
    spelled = "".join(
        c if c.isascii() and (c.isalnum() or c in " .,:;()[]-+*/='") else f"{{${_sign(c)}$}}"
        for c in text
    )
    return re.sub("-(?=-)", "-{}", spelled)


def _sign(character: str) -> str:
    return character if character in "<>" else escape(character)


def _lines(table: Table) -> list[Line]:
    """A row is a paragraph, which can break across lines and pages."""
    lines = []
    for first, *others in table.rows:
        words = [*first, ": "]
        labels = table.header[1:] if len(table.header) > 2 else [""] * len(others)
        for label, cell in zip(labels, others, strict=True):
            if any(word != "" for word in cell):
                words += [f"{label} ", *cell, "; "]
        lines.append(Line(0, tuple(words[:-1])))
    return lines


def latex_document(finding: Finding) -> str:
    page = page_of(finding, Cutoffs())

    @cache
    def spelled(word: Word) -> str:
        if isinstance(word, str | Link):
            return _prose(word if isinstance(word, str) else word.text)
        if isinstance(word, Formula):
            return f"${latex(word.term, page.names_for(word), 200)}$"
        return f"${latex(word, page.names_for(word), 30)}$"

    rows = [_PREAMBLE, rf"\section*{{{_prose(finding.headline)}}}"]
    for title, blocks in page.sections.items():
        rows += [rf"\section*{{{title}}}"] if title else []
        for block in blocks:
            for line in [block] if isinstance(block, Line) else _lines(block):
                style = {"statement": r"\bfseries ", "note": r"\itshape "}.get(line.role, "")
                text = "".join(map(spelled, line.words))
                rows.append(rf"\claim{{{line.depth}}}{{{style}{text}}}")
    return "\n".join([*rows, r"\end{document}", ""])
