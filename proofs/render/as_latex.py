"""The indented proof as a LaTeX document that needs only amsmath."""

from functools import cache

from ...terms.printing.latex import escape, latex
from ..format.record import Record
from .outline import Cutoffs, outline
from .wording import names_in, results_of

_PREAMBLE = r"""\documentclass{article}
\usepackage{amsmath}
\addtolength{\textwidth}{4cm}
\addtolength{\oddsidemargin}{-2cm}
\newcommand{\claim}[2]{{\raggedright\leftskip=#1em\hangindent=2em\noindent#2\par}\smallskip}
\begin{document}"""


def _prose(text: str) -> str:
    return "".join(
        c if c.isascii() and (c.isalnum() or c in " .,:;()[]-+*/='") else f"{{${escape(c)}$}}"
        for c in text
    )


def latex_document(certificate: Record) -> str:
    names = names_in(certificate)
    spelled = cache(lambda w: _prose(w) if isinstance(w, str) else f"${latex(w, names, 30)}$")
    rows = [_PREAMBLE]
    for title, lines in outline(certificate, Cutoffs()).items():
        rows.append(rf"\section*{{{title}}}")
        for line in lines:
            style = {"statement": r"\bfseries ", "stage": r"\itshape "}.get(line.role, "")
            rows.append(rf"\claim{{{line.depth}}}{{{style}{''.join(map(spelled, line.words))}}}")
    rows.append(r"\section*{Result}")
    rows += [rf"\claim{{0}}{{{label}: {_prose(text)}}}" for label, text in results_of(certificate)]
    return "\n".join([*rows, r"\end{document}", ""])
