"""What a certificate was found to prove, in words."""

from collections import ChainMap
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import islice
from typing import Generic, TypeVar

import numpy as np

from ...rules.matrices import semidefinite
from ...terms.printing.constants import exactly, show_data
from ...terms.printing.text import show
from ...terms.printing.written import Item, pieces_of
from ...terms.symbol import Symbol
from ...terms.table import Array
from ...terms.term import DATA, Term, data, symbols, walk
from ..format.naming import Naming, as_name
from ..format.record import Record
from ..format.rows import MOST_ADDENDS, Rows
from .answers import answer, point
from .answers.outcome import status_as_written
from .exact import comparison

# A report gives back the record that was checked, which may be the public `Certificate`.
Checked = TypeVar("Checked", bound=Record)

COUNTING = (
    "indices count from 0, and the range 1:3 is the second and third entries",
    "indices count from 1, and the range 1:3 is the first three entries",
)
SHORTENED = f"a sum of over {MOST_ADDENDS} terms is shortened, and ends with ..."
_MOST_LISTED = 30
_LONGEST_LINE = 2000
_TOLERANCES = (
    (semidefinite.TOLERANCE, "a quadratic form against its factor"),
    (comparison.TOLERANCE, "the program against the expanded problem"),
    (answer.TOLERANCE, "primal and dual residuals, the gap, and rays"),
    (point.TOLERANCE, "the problem as written, at the point"),
)
_EVIDENCE = {
    "optimal": "the point is feasible, the duals are feasible, and the gap is closed",
    "infeasible": "a Farkas ray shows that no point is feasible",
    "unbounded": "a feasible point and a ray of descent show that the program has no least value",
}
_AS_WRITTEN = {
    "optimal": "along the ray, the objective as written approaches its value but never attains it",
    "unbounded": "the objective as written has a pole at that point",
}
_BY_TREE = {
    "optimal": "the point is feasible and integral, and a branching tree closes the gap",
    "infeasible": "a branching tree shows that no integer point is feasible",
}
_ON_TRUST = {
    "optimal": "the point is feasible and integral; that it is optimal rests on the solver",
    "infeasible": "that no integer point is feasible rests on the solver",
}


@dataclass(frozen=True, repr=False)
class Report(Generic[Checked]):
    """The result of `check`. Print it to see the problem, the answer and what is trusted.

    Attributes:
        status: "valid"; "conditional" if it depends on `conditions`; or "assumed" if it depends on
            what `assumed` lists.
        evidence: "proved" if no tolerance is involved; "tolerance" if the answer passes the test
            that `solve` applies; "claimed" if the file has no evidence for part of the answer;
            or None if it has no answer.
        bounds: Proved `(lower, upper)` bounds on the optimal value, which may be infinite; or
            None if there is no answer.
        reasons: Why the bounds are not closer.
        conditions: The conditions on parameters that have no values.
        assumed: The rules, atoms and matrices that the checker could not prove.
        forgiven: Where convexity holds only up to rounding in the data.
        migrated: Why a file of format 1 had to be solved again, or None.
        certificate: The `Certificate` that was checked; after a migration, the new one.
    """

    status: str
    conditions: tuple[str, ...]
    certificate: Checked
    assumed: tuple[str, ...] = ()
    migrated: str | None = None
    forgiven: tuple[str, ...] = ()
    evidence: str | None = None
    bounds: tuple[float, float] | None = None
    reasons: tuple[str, ...] = ()
    _is_empty_open_set: bool = False

    @property
    def headline(self) -> str:
        """The first line of the report: its status, and how strong the evidence is."""
        replayed = f"{self.status}: {len(self.certificate.steps)} steps replayed"
        answer = self.certificate.answer
        if answer is None:
            return replayed
        if self.evidence == "claimed":
            what = "infeasibility" if answer.status == "infeasible" else "optimality"
            return f"{replayed}; {what} was not checked, only claimed"
        if self.evidence == "proved":
            return f"{replayed}; the answer is proved"
        return f"{replayed}; the answer holds to a tolerance"

    def __str__(self) -> str:
        lines = [self.headline]
        lines += [f"  if {condition}" for condition in self.conditions]
        lines += [f"  assuming {printable(item)}" for item in self.assumed]
        lines += [f"  {printable(item)}" for item in self.forgiven]
        if self.migrated:
            lines += [
                f"migrated from format 1, which did not replay: {printable(self.migrated)}",
                "  its claim was confirmed by a new certificate, which this report describes",
            ]
        lines += ["problem:", *self._problem(), *self.answer_lines(), *self.evidence_lines()]
        lines += [
            "trusted:",
            "  this checker, NumPy, SciPy and python-flint; not the search, the assembler or the file",
            "  the library's declarations (cvxegg rules --audit gives the evidence for each)",
            "  double precision for arithmetic on data; open sets are taken as their closures",
            "relative tolerances, which no file can change:",
            *(f"  {size:<8g}{what}" for size, what in _TOLERANCES),
        ]
        return "\n".join(lines)

    __repr__ = __str__

    def _problem(self) -> list[str]:
        model, naming = self.certificate.model, Naming(self.certificate)
        roots, rows = model.roots, Rows(model, naming)
        names, listed = (
            _rounded_arrays(roots[:_MOST_LISTED]) | naming.table,
            [*islice(rows, _MOST_LISTED)],
        )
        lines = [COUNTING[1]] if naming.first_index else []
        for at, name, item in listed:
            own = naming.counting(ChainMap(naming.in_statement.get(at, {}), names))
            text = show(item, _LONGEST_LINE, own)
            lines.append(f"{name}: {text}" if name else text)
        lines += _left_out(len(rows), "constraints")
        if rows.is_shortened:
            lines.append(SHORTENED)
        declared = declarations([s for s in symbols(roots) if s not in naming.columns], names)
        lines += [f"where {declaration}" for declaration in declared[:_MOST_LISTED]]
        lines += _left_out(len(declared), "symbols with attributes or values")
        # What was written out in numbers and entries needs no line of its own.
        held = _terms_in([row.item for row in listed] if naming.columns else roots)
        lines += _column_lines(naming, held)
        named = [(n, t) for t, aliases in naming.of_data.items() if t in held for n in aliases]
        lines += [f"where {name} = {show_data(t, exactly)}" for name, t in named[:_MOST_LISTED]]
        lines += _left_out(len(named), "named constants")
        return [f"  {printable(line)}" for line in lines]

    def answer_lines(self) -> list[str]:
        program, found = self.certificate.program, self.certificate.answer
        if program is None or found is None:
            proved = "convexity alone" if program is None else "convexity, and the program"
            return [f"answer: none; the certificate covers {proved}"]
        value = self.certificate.value
        status = status_as_written(found.status, value)
        lines = [f"answer: {status}, value {value}, from {as_name(found.solver)}"]
        if self._is_empty_open_set:
            return [*lines, "  no point meets the strict inequalities and open domains"]
        if self.evidence == "claimed":
            lines.append(f"  {_ON_TRUST[found.status]}")
        elif program.integer.any() and found.y is None and found.status in _BY_TREE:
            lines.append(f"  {_BY_TREE[found.status]}")
        else:
            lines.append(f"  {_EVIDENCE[found.status]}")
        if status != found.status:
            lines.append(f"  {_AS_WRITTEN[status]}")
        if found.inside is not None:
            lines.append("  a second feasible point meets the strict inequalities and open domains")
        return lines

    def evidence_lines(self) -> list[str]:
        if self.bounds is None:
            return []
        lines = [f"evidence: {self.evidence}"]
        if self.bounds != (-np.inf, np.inf):
            lines.append(f"  proved: {self.bounds[0]!r} <= optimal value <= {self.bounds[1]!r}")
        return lines + [f"  {printable(reason)}" for reason in self.reasons]


def printable(text: str) -> str:
    """A name from a file must not be able to forge a line of the report, or drive a terminal."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def _left_out(count: int, what: str) -> list[str]:
    return [f"and {count - _MOST_LISTED} more {what}"] if count > _MOST_LISTED else []


def _terms_in(items: Sequence[Item]) -> set[Term]:
    parts = (*items, *(part for piece in pieces_of(items) for part in piece.parts))
    return set(walk(part for part in parts if isinstance(part, Term)))


def _column_lines(naming: Naming, held: set[Term]) -> list[str]:
    """The attributes of each named entry, and the order of those in a vector that is shown."""
    lines, count = [], 0
    for variable, names in naming.columns.items():
        symbol = variable.attr
        lower, upper, integer = (
            np.broadcast_to(each, symbol.shape)
            for each in (symbol.lower, symbol.upper, symbol.integer)
        )
        has_any = (lower != -np.inf) | (upper != np.inf) | integer | bool(symbol.strict)
        for at in np.flatnonzero(has_any)[: max(_MOST_LISTED - count, 0)]:
            entry = replace(symbol, shape=(), lower=lower[at], upper=upper[at], integer=integer[at])
            lines.append(f"where {names[at]} {', '.join(_attributes(entry))}")
        count += int(has_any.sum())
    lines += _left_out(count, "entries with attributes")
    vectors = [variable for variable in naming.columns if variable in held]
    for variable in vectors[:_MOST_LISTED]:
        names = naming.columns[variable]
        listed = ", ".join([*names[:_MOST_LISTED], *_left_out(len(names), "entries")])
        lines.append(f"where {naming.table[variable]} = [{listed}]")
    return lines + _left_out(len(vectors), "vectors with named entries")


def _rounded_arrays(roots: list[Term]) -> dict[Term, str]:
    """With all their digits, the arrays that the printer would show with fewer."""
    texts = {t: show_data(t, exactly) for t in walk(roots) if t.op is DATA and t.shape}
    return {term: text for term, text in texts.items() if text != show_data(term)}


def _in_full(array: Array) -> str:
    return show_data(data(array), exactly)


def declarations(roots: list[Term], names: dict[Term, str]) -> list[str]:
    """The attributes and the values that are as much a part of the problem as its constraints."""
    found = []
    for term in symbols(roots):
        parts = _attributes(term.attr)
        if term.fixed and term.attr.value is not None:
            parts.append(f"= {_in_full(term.attr.value)}")
        if parts:
            found.append(f"{show(term, names=names)} {', '.join(parts)}")
    return found


def _attributes(symbol: Symbol) -> list[str]:
    bounds = symbol.stated_bounds().items()
    parts = [f"{'>=' if side == 'lower' else '<='} {_in_full(b)}" for side, b in bounds]
    parts.append(symbol.strict or "")
    if np.any(symbol.integer):
        where = "" if np.all(symbol.integer) else f" where {_in_full(symbol.integer)} is 1"
        parts.append(f"integer{where}")
    return [part for part in (*parts, symbol.structure) if part]
