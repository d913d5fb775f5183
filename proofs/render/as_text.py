"""The indented proof of paper §8."""

from functools import cache

from ...terms.printing.text import show
from ..format.record import Record
from .outline import Cutoffs, outline
from .wording import names_in, results_of


def indented_text(certificate: Record) -> str:
    names = names_in(certificate)
    spelled = cache(lambda word: word if isinstance(word, str) else show(word, 100, names))
    rows = []
    for title, lines in outline(certificate, Cutoffs()).items():
        rows.append(title)
        rows += ["  " * (line.depth + 1) + "".join(map(spelled, line.words)) for line in lines]
        rows.append("")
    rows += [f"{label}: {text}" for label, text in results_of(certificate)]
    return "\n".join(rows) + "\n"
