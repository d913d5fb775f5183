"""What the renderings call symbols, data, statements and numbers, and the colours that they use."""

import itertools
from collections.abc import Sequence

import numpy as np

from ...rules.rewrites.step import Step
from ...terms.operators import TAKE
from ...terms.printing.text import show_number, unshown_positions
from ...terms.table import Array, Shape, dense
from ...terms.term import DATA, Term, data, symbols, walk
from ..changes.change import CLAIM
from ..changes.ordering.kinds import KINDS
from ..format.record import Record

# From the strongest claim to the weakest.
COLOURS = {"constant": "#e4e6ea", "affine": "#d3efd8", "convex": "#d0e3fb", "concave": "#fde0c2"}
FEW_ENTRIES = 30
_LONGEST_NAME = 60


def printable(text: str, longest: int = _LONGEST_NAME) -> str:
    """A name on one line, of bounded length, with control characters spelled out."""
    short = text if len(text) <= longest else text[:longest] + "..."
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in short)


def exactly(number: float) -> str:
    """The shortest text that reads back as this double."""
    return repr(float(number) + 0.0).removesuffix(".0")


def measured(number: float | complex) -> str:
    return f"{number + 0.0:.8g}"


def shape_of(shape: Shape) -> str:
    return " x ".join(map(str, shape)) or "scalar"


def entries_of(array: Array, exact: bool = False) -> str:
    array = np.asarray(dense(array), dtype=complex if np.iscomplexobj(array) else float)
    if array.ndim:
        return f"[{', '.join(entries_of(row, exact) for row in array)}]"
    return exactly(array[()]) if exact else measured(array[()])


def counted(number: int, noun: str) -> str:
    return f"1 {noun}" if number == 1 else f"{number:,} {noun}s"


def listed(terms: Sequence[Term]) -> tuple[str | Term, ...]:
    words: list[str | Term] = [word for term in terms[:4] for word in (", ", term)][1:]
    if len(terms) > 4:
        return (*words, f" and {len(terms) - 4:,} more")
    return tuple(words)


def constants_in(certificate: Record) -> list[Term]:
    """The problem's numbers and arrays, with those in its indices and its symbols' attributes."""
    roots = certificate.model.roots
    found = []
    for term in walk(roots):
        if term.op is DATA:
            found.append(term)
        elif term.op is TAKE and (positions := unshown_positions(term)) is not None:
            found.append(positions)
    for symbol in (term.attr for term in symbols(roots)):
        found += [data(b) for b in (symbol.lower, symbol.upper) if np.isfinite(b).any()]
        if np.any(symbol.integer) and not np.all(symbol.integer):
            found.append(data(np.asarray(symbol.integer, dtype=float)))
    return list(dict.fromkeys(found))


def names_in(certificate: Record, steps: Sequence[Step]) -> dict[Term, str]:
    """A name of its own for each symbol and each of the problem's arrays, and all the digits of
    its numbers. Unnamed ones are numbered as they appear, so that every process agrees."""
    roots, constants = certificate.model.roots, constants_in(certificate)
    derived = [term for step in steps for term in (*step.terms, *step.introduces)]
    found, written = symbols([*roots, *derived]), set(symbols(roots))
    names: dict[Term, str] = {}
    taken: set[str] = set()
    counts: dict[str, itertools.count[int]] = {}

    def number(term: Term, stem: str) -> None:
        count = counts.setdefault(stem, itertools.count(1))
        names[term] = next(name for n in count if (name := f"{stem}{n}") not in taken)
        taken.add(names[term])

    for symbol in found:
        if symbol.attr.name and (name := printable(symbol.attr.name)) not in taken:
            names[symbol] = name
            taken.add(name)
    for symbol in (symbol for symbol in found if symbol not in names):
        if symbol.attr.name:
            number(symbol, f"{printable(symbol.attr.name)}#")
        else:
            number(symbol, "t" if symbol not in written else "param" if symbol.fixed else "var")
    for constant in constants:
        if constant.shape:
            number(constant, "data")
        elif float(show_number(float(constant))) != float(constant):
            names[constant] = exactly(float(constant))
    for step in steps:
        if step.claim == CLAIM and step.rule in KINDS:
            names |= KINDS[step.rule].names(step, names)
    return names


def statements_of(certificate: Record) -> list[tuple[str, Step]]:
    """The step for each statement and each domain of a checked record, with a title for it."""
    parts = certificate.steps[-1].premises
    titles = [] if certificate.model.objective is None else ["Objective"]
    titles += [_title(group) for step in parts for group in step.groups]
    steps = []
    for step in itertools.takewhile(lambda step: not is_expansion(step), parts):
        if step.claim in ("valid", "replaces", "implied"):
            steps.append(step)
    return list(zip(itertools.chain(titles, itertools.repeat("Domain")), steps, strict=False))


def is_expansion(step: Step) -> bool:
    return step.claim.startswith(("expands by ", "unfolds", "splits", "defines"))


def _title(group: tuple[int, ...]) -> str:
    first = ", ".join(map(str, group[:3]))
    if len(group) > 3:
        return f"Constraints {first} and {len(group) - 3:,} more, stacked"
    return f"Constraint {first}" if len(group) == 1 else f"Constraints {first}, stacked"
