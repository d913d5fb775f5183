"""What the renderings call symbols, data, statements and numbers, and the colours that they use."""

import itertools
from collections.abc import Sequence

import numpy as np

from ...rules.rewrites.step import Step
from ...terms.operators import TAKE
from ...terms.printing.constants import exactly
from ...terms.printing.layouts import unshown_positions
from ...terms.table import Array, Shape, dense
from ...terms.term import DATA, Term, data, symbols, walk
from ..changes.change import CLAIM
from ..changes.ordering.kinds import KINDS
from ..format.naming import Naming, all_digits
from ..format.record import Record

# From the strongest claim to the weakest.
COLOURS = {"constant": "#e4e6ea", "affine": "#d3efd8", "convex": "#d0e3fb", "concave": "#fde0c2"}
FEW_ENTRIES = 30
# A subterm beyond these gets a name and a row, so that no printer has to leave anything out.
_DEEPEST, _LARGEST = 10, 30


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


def long_parts(roots: list[Term]) -> list[Term]:
    parts: dict[Term, None] = {}
    depths: dict[Term, int] = {}
    sizes: dict[Term, int] = {}
    for term in walk(roots):
        for arg in term.args:
            if arg not in parts and (depths[arg] >= _DEEPEST or sizes[arg] >= _LARGEST):
                parts[arg] = None
                depths[arg] = sizes[arg] = 1
        depths[term] = 1 + max((depths[arg] for arg in term.args), default=0)
        sizes[term] = 1 + sum(sizes[arg] for arg in term.args)
    return list(parts)


def constants_in(certificate: Record) -> list[Term]:
    """The problem's numbers and arrays, with those in its indices and its symbols' attributes."""
    roots = certificate.model.roots
    found, parts = [], set(long_parts(roots))
    for term in walk(roots):
        if term.op is DATA:
            found.append(term)
        elif term.op is TAKE and (positions := unshown_positions(term, parts)) is not None:
            found.append(data(positions.attr.array + certificate.first_index))
    return list(dict.fromkeys([*found, *_attributes_in(roots)]))


def _attributes_in(roots: list[Term]) -> dict[Term, str]:
    """The data in the symbols' attributes, and what each is for."""
    found: dict[Term, dict[str, None]] = {}
    for symbol in (term.attr for term in symbols(roots)):
        arrays = {f"{side}_bounds": bound for side, bound in symbol.stated_bounds().items()}
        if np.any(symbol.integer) and not np.all(symbol.integer):
            arrays["is_integer"] = np.asarray(symbol.integer, dtype=float)
        for use, array in arrays.items():
            found.setdefault(data(array), {})[use] = None
    return {term: "_and_".join(uses) for term, uses in found.items()}


def names_in(certificate: Record, steps: Sequence[Step], naming: Naming) -> dict[Term, str]:
    """A name of its own for each symbol and each of the problem's arrays, and all the digits of
    its numbers."""
    names, roots = dict(naming.table), certificate.model.roots
    stated = set(walk(roots))
    uses = {term: use for term, use in _attributes_in(roots).items() if term not in stated}
    for constant in constants_in(certificate):
        if not constant.shape:
            names |= all_digits(constant)
        elif constant not in names:
            names[constant] = (
                naming.claimed(uses[constant]) if constant in uses else naming.numbered("data")
            )
    derived = symbols(term for step in steps for term in (*step.terms, *step.introduces))
    names |= {symbol: naming.of_new_symbol(symbol) for symbol in derived if symbol not in names}
    for step in steps:
        if step.claim == CLAIM and step.rule in KINDS:
            for symbol, name in KINDS[step.rule].names(step, names).items():
                names[symbol] = name if name == names.get(symbol) else naming.claimed(name)
    return names


def statements_of(certificate: Record) -> list[tuple[str, Step]]:
    """The step for each statement and each domain of a checked record, with a title for it."""
    parts = certificate.steps[-1].premises
    titles = [] if certificate.model.objective is None else ["Objective"]
    naming = Naming(certificate)
    # A change of the whole problem may move the constraints, which then have no labels.
    is_as_written = all(step.claim != CLAIM for step in certificate.steps)
    titles += [
        _title(group, naming if is_as_written else None) for step in parts for group in step.groups
    ]
    steps = []
    for step in itertools.takewhile(lambda step: not is_expansion(step), parts):
        if step.claim in ("valid", "replaces", "implied"):
            steps.append(step)
    return list(zip(itertools.chain(titles, itertools.repeat("Domain")), steps, strict=False))


def is_expansion(step: Step) -> bool:
    return step.claim.startswith(("expands by ", "unfolds", "splits", "defines"))


def _title(group: tuple[int, ...], naming: Naming | None) -> str:
    first = ", ".join(f"{at} {naming.label(at) if naming else ''}".rstrip() for at in group[:3])
    if len(group) > 3:
        return f"Constraints {first} and {len(group) - 3:,} more, stacked"
    return f"Constraint {first}" if len(group) == 1 else f"Constraints {first}, stacked"
