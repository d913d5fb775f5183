"""A counterexample in numbers that a reader can check by hand."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...rewrite.refutation.confirming import Triple
from ...rewrite.refutation.gaps import gaps, measured
from ...rules.declaring.cones import SECOND_ORDER, SEMIDEFINITE
from ...terms import operators as ops
from ...terms.evaluation.evaluate import Values, value_of
from ...terms.expressions.disciplined import owners
from ...terms.printing.names import first_index
from ...terms.printing.text import show
from ...terms.table import Array
from ...terms.term import VARIABLE, Term
from .entries import Entry, Indexing

_NAMES = ("first", "second", "middle")
_FEWEST_DIGITS, _ALL_DIGITS = 6, 17
_BLUR = 0.01  # the share of the violation by which rounding for display may move a number
_MOST_VARIABLES, _MOST_ENTRIES, _ENDS = 6, 16, 3
_SIGNS = {ops.LE: "<=", ops.LT: "<", ops.GE: ">=", ops.GT: ">", ops.EQ: "==", ops.NE: "!="}


class _Subject(NamedTuple):
    """What is evaluated at each point: an objective, or the two sides of one scalar condition."""

    text: str
    unknowns: dict[Term, str]
    sides: Callable[[Values], list[float]]
    sign: str = ""


def explained(triple: Triple, spellings: dict[Term, Term], indexing: Indexing) -> str:
    subject = _subject(triple, spellings, indexing)
    subject = subject._replace(unknowns=_to_list(subject.unknowns, triple))
    points = triple.first, triple.second, triple.middle
    with np.errstate(all="ignore"):
        sides = np.array([subject.sides(point) for point in points])
        digits = _digits_needed(subject, points, sides, triple)
    shown = [[_number(side, digits) for side in row] for row in sides]
    weights = _number(1 - triple.t, digits), _number(triple.t, digits)

    lines = [
        f"The model is not convex as written (confirmed to {triple.digits} digits). The first and "
        "second points below",
        f"are feasible, and middle = {weights[0]}*first + {weights[1]}*second.",
    ]
    for name, point, row in zip(_NAMES, points, shown, strict=True):
        lines.append(f"    {name + ':':<8}{_listed(subject.unknowns, point, digits)}")
        if not subject.sign:
            lines.append(f"            {subject.text} = {row[0]}")
        else:
            truth = "false" if name == "middle" else "true"
            lines.append(
                f"            {subject.text} reads {row[0]} {subject.sign} {row[1]}: {truth}"
            )
    if subject.sign:
        lines.append("In a convex model, the middle would be feasible too.")
    else:
        kind, bound = (
            ("convex", "most") if triple.statement.op is ops.MINIMIZE else ("concave", "least")
        )
        ends = [f"({row[0]})" if row[0].startswith("-") else row[0] for row in shown[:2]]
        chord = _number(sides[0, 0] + triple.t * (sides[1, 0] - sides[0, 0]), digits)
        lines.append(
            f"At the middle, a {kind} objective would be at {bound} {weights[0]}*{ends[0]} + "
            f"{weights[1]}*{ends[1]} = {chord}, but it is {shown[2][0]}."
        )
    sizes = [unknown.size for unknown in subject.unknowns]
    if len(sizes) > _most_listed(subject.unknowns) or max(sizes, default=0) > _MOST_ENTRIES:
        lines.append("The whole points are in problem.verify().counterexample.")
    return "\n".join(lines)


def _to_list(unknowns: dict[Term, str], triple: Triple) -> dict[Term, str]:
    """A file's columns go by their names, and an entry is left out if all of its array is shown."""
    listed: dict[Term, str] = {}
    for term, name in unknowns.items():
        if term.op is VARIABLE and term.attr.entry_names:
            order = np.arange(term.size)
            if term.size > _MOST_ENTRIES:
                is_still = value_of(term, triple.first) == value_of(term, triple.second)
                order = np.argsort(is_still, kind="stable")[: _MOST_ENTRIES + 1]
            columns = [ops.take(term, np.array(at)) for at in order]
            listed.update((column, show(column)) for column in columns)
        elif not (term.args and term.args[0] in unknowns and term.args[0].size <= _MOST_ENTRIES):
            listed[term] = name
    return listed


def _most_listed(unknowns: dict[Term, str]) -> int:
    return _MOST_VARIABLES if any(term.shape for term in unknowns) else _MOST_ENTRIES


def _subject(triple: Triple, spellings: dict[Term, Term], indexing: Indexing) -> _Subject:
    statement = triple.statement
    written = spellings.get(statement, statement)
    whole = {owner.term: str(owner) for owner in owners([statement], VARIABLE)}
    if statement.op.sort == "objective":
        (cost,) = statement.args
        unknowns = whole if spellings else Entry(cost, 0, indexing).unknowns
        return _Subject("objective", unknowns, lambda at: [value_of(cost, at).item()])

    if written.op is ops.EQ:  # a complex one is solved as more entries than it has
        statement = written
    with np.errstate(all="ignore"):
        (gap,) = gaps(statement, value_of(measured(statement), triple.middle)[None])
    if statement.op is SEMIDEFINITE:
        (matrix,), side = statement.args, statement.args[0].shape[-1]
        which = int(np.nanargmax(gap)) // side

        def least_eigenvalue(point: Values) -> list[float]:
            block = value_of(matrix, point).reshape(-1, side, side)[which]
            return [np.linalg.eigvalsh(block + block.T)[0] / 2, 0.0]

        text = f"lambda_min({show(written.args[0], 60)}) >= 0"
        return _Subject(text, whole, least_eigenvalue, ">=")

    worst = _worst_entry(triple, gap)
    if statement.op is SECOND_ORDER:
        bound, vectors = statement.args

        def length(point: Values) -> list[float]:
            vector = value_of(vectors, point).reshape(bound.size, -1)[worst]
            return [float(np.linalg.norm(vector)), value_of(bound, point).flat[worst]]

        axis = ", axis=-1" if bound.shape else ""
        text = f"norm({show(written.args[1], 40)}{axis}) <= {show(written.args[0], 40)}"
        return _Subject(_at_entry(text, statement, worst), whole, length, "<=")

    def both_sides(point: Values) -> list[float]:
        values = (value_of(side, point) for side in statement.args)
        return [np.broadcast_to(value, statement.shape).flat[worst] for value in values]

    if spellings:
        text = _at_entry(show(written, 60), statement, worst)
        return _Subject(text, whole, both_sides, _SIGNS[statement.op])
    entry = Entry(statement, worst, indexing)
    return _Subject(str(entry), entry.unknowns, both_sides, _SIGNS[statement.op])


def _worst_entry(triple: Triple, gap: Array) -> int:
    statement = triple.statement
    if statement.op is ops.NE:
        first, second = (
            value_of(measured(statement), end) for end in (triple.first, triple.second)
        )
        return int(np.argmin(np.where((first * second).ravel() < 0, abs(gap), np.inf)))
    return int(np.nanargmax(abs(gap) if statement.op is ops.EQ else gap))


def _at_entry(text: str, statement: Term, position: int) -> str:
    if statement.size == 1:
        return text
    index = [int(at) + first_index() for at in np.unravel_index(position, statement.shape)]
    return f"entry {index} of {text}"


def _digits_needed(
    subject: _Subject, points: tuple[Values, ...], sides: Array, triple: Triple
) -> int:
    """Enough that the violation shows in the printed values, and follows from the printed points."""
    violation = triple.excess or abs(sides[:2, 0] - sides[:2, 1]).min()
    for digits in range(_FEWEST_DIGITS, _ALL_DIGITS):
        printed = ({v: _rounded(x, digits) for v, x in point.items()} for point in points)
        recomputed = np.array([subject.sides(point) for point in printed])
        moves = abs(np.array([recomputed, _rounded(sides, digits)]) - sides)
        if np.all((moves <= _BLUR * violation) | ~np.isfinite(sides)):
            return digits
    return _ALL_DIGITS


def _rounded(values: Array, digits: int) -> Array:
    flat = [type(value)(_number(value, digits)) for value in np.ravel(values + 0.0).tolist()]
    return np.reshape(flat, np.shape(values))


def _number(value: complex, digits: int) -> str:
    return f"{value + 0.0:.{digits}g}"


def _listed(unknowns: dict[Term, str], point: Values, digits: int) -> str:
    first = list(unknowns.items())[: _most_listed(unknowns)]
    shown = [f"{name} = {_array(value_of(term, point), digits)}" for term, name in first]
    if len(unknowns) > len(first):
        shown.append("...")
    return ", ".join(shown)


def _array(value: Array, digits: int) -> str:
    """A large vector is shown by its ends, and a large matrix by the ends of its first row."""
    if not np.ndim(value):
        return _number(value, digits)
    if value.size <= _MOST_ENTRIES:
        return f"[{', '.join(_array(part, digits) for part in value)}]"
    if value.ndim > 1:
        return f"[{_array(value[0], digits)}, ...]"
    start, end = (_array(part, digits)[1:-1] for part in (value[:_ENDS], value[-_ENDS:]))
    return f"[{start}, ..., {end}]"
