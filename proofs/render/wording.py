"""What the renderings call symbols, statements and claims, and the colours that they use."""

import itertools

from ...rules.rewrites.step import Step
from ...terms.term import Term, symbols
from ..changes.change import CLAIM
from ..changes.kinds import KINDS
from ..check.answers.outcome import status_as_written
from ..format.record import Record

# From the strongest claim to the weakest.
COLOURS = {"constant": "#e4e6ea", "affine": "#d3efd8", "convex": "#d0e3fb", "concave": "#fde0c2"}
_LONGEST_NAME = 60


def printable(text: str) -> str:
    """A name on one line, of bounded length, with control characters spelled out."""
    short = text if len(text) <= _LONGEST_NAME else text[:_LONGEST_NAME] + "..."
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in short)


def names_in(certificate: Record) -> dict[Term, str]:
    """Unnamed symbols are numbered as they appear, so that every process agrees."""
    derived = [term for step in certificate.steps for term in (*step.terms, *step.introduces)]
    found = symbols([*certificate.model.roots, *derived])
    names = {symbol: printable(symbol.attr.name) for symbol in found if symbol.attr.name}
    taken, counts = set(names.values()), {"var": itertools.count(1), "param": itertools.count(1)}
    for symbol in found:
        stem = "param" if symbol.fixed else "var"
        while symbol not in names:
            if (name := f"{stem}{next(counts[stem])}") not in taken:
                names[symbol] = name
    for step in certificate.steps:
        if step.claim == CLAIM and step.rule in KINDS:
            names |= KINDS[step.rule].names(step, names)
    return names


def parts_of(certificate: Record) -> tuple[Step, ...]:
    """The premises of the conclusion."""
    return certificate.steps[-1].premises if certificate.steps else ()


def statements_of(certificate: Record) -> list[tuple[str, Step]]:
    """The step for each statement and each domain, with a title for it."""
    parts = parts_of(certificate)
    titles = [] if certificate.model.objective is None else ["Objective"]
    titles += [_title(group) for step in parts for group in step.groups]
    steps = [s for s in parts if s.claim in ("valid", "replaces", "implied") and s.terms]
    return list(zip(itertools.chain(titles, itertools.repeat("Domain")), steps, strict=False))


def _title(group: tuple[int, ...]) -> str:
    listed = ", ".join(map(str, group[:3]))
    if len(group) > 3:
        return f"Constraints {listed} and {len(group) - 3:,} more, stacked"
    return f"Constraint {listed}" if len(group) == 1 else f"Constraints {listed}, stacked"


def counted(number: int, noun: str) -> str:
    return f"1 {noun}" if number == 1 else f"{number:,} {noun}s"


def results_of(certificate: Record) -> list[tuple[str, str]]:
    """The program and the answer, as rows of a table."""
    program, answer = certificate.program, certificate.answer
    if program is None:
        return [("Program", "none until every parameter has a value")]
    sizes = {"variable": program.c.size, "row": program.b.size, "nonzero": program.A.nnz}
    if program.integer.any():
        sizes["integer variable"] = int(program.integer.sum())
    size = ", ".join(counted(number, noun) for noun, number in sizes.items())
    rows = [("Program", f"{program.cone_class.upper()} with {size}")]
    if answer is None:
        return [*rows, ("Status", "not solved")]
    status = status_as_written(answer.status, certificate.value)
    rows.append(("Status", f"{printable(status)} (from {printable(answer.solver)})"))
    return rows + [("Value", f"{value:.8g}") for value in [certificate.value] if value is not None]
