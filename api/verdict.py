"""The verdict on a model (paper §8), and how it is put into words."""

import html
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from .rewrite.analysis import Analysis, either_sign
from .rewrite.counterexample import Triple, counterexample
from .rewrite.derive import Derivation, Refusal
from .rewrite.diagnosis import Diagnosis
from .rewrite.mending import mending_bounds
from .rewrite.search import Limits
from .rules.library import Library
from .terms.constraint import Constraint
from .terms.evaluate import Values
from .terms.expression import owners
from .terms.leaves import Variable
from .terms.operators import EQ
from .terms.printing import show
from .terms.table import Array
from .terms.term import VARIABLE, data, make, symbols


@dataclass(frozen=True, repr=False)
class Counterexample:
    """Two feasible points, and `middle = (1 - t) * first + t * second`, which is infeasible or
    worse than the chord between them. Each maps the variables to their values."""

    first: dict[Variable, Array]
    second: dict[Variable, Array]
    middle: dict[Variable, Array]
    t: float
    _explanation: str

    def __str__(self) -> str:
        return self._explanation

    __repr__ = __str__


@dataclass(frozen=True, repr=False)
class Verdict:
    """Whether a model was shown convex. `str()` explains it.

    status: "valid", "invalid", or "conditional" on `conditions`, which concern parameters.
    counterexample: points that show the model not to be convex as written, if any were found.
    """

    status: str
    _explanation: str
    conditions: tuple[Constraint, ...] = ()
    counterexample: Counterexample | None = None

    def _repr_html_(self) -> str:
        colour = {"valid": "#2e7d32", "conditional": "#b26a00", "invalid": "#c62828"}[self.status]
        style = f"border-left: 4px solid {colour}; padding-left: 0.8em"
        return f'<pre style="{style}">{html.escape(self._explanation)}</pre>'

    def __str__(self) -> str:
        return self._explanation

    __repr__ = __str__


def accepted(derivation: Derivation) -> Verdict:
    conditions = derivation.conditions
    lines = ["valid: the model is convex"]
    if conditions:
        lines = ["conditional: the model is convex if " + " and ".join(map(show, conditions))]
    if derivation.is_for_current_values:
        parameters = derivation.written.parameters
        conditions = [make(EQ, (p, data(p.attr.value))) for p in parameters]
        names = ", ".join(map(show, parameters))
        lines = [f"conditional: the model is convex for the values that {names} now have"]
    if derivation.logarithms:
        lines[0] += " in the logarithms of " + ", ".join(map(show, derivation.logarithms))
    for step in derivation.accounts:
        if step.claim == "replaces" and step.terms[0] is not step.terms[1]:
            lines += [f"    {show(step.terms[0])}", f"      is solved as  {show(step.terms[1])}"]
    status = "conditional" if conditions else "valid"
    return Verdict(status, "\n".join(lines), tuple(map(Constraint, conditions)))


def label(position: int, constraint: Constraint) -> str:
    place = constraint.place
    return f"constraint {position}" + (f" ({Path(place[0]).name}:{place[1]})" if place else "")


def refused(
    refusal: Refusal, constraints: Sequence[Constraint], library: Library, limits: Limits
) -> Verdict:
    reading, members = refusal.reading, refusal.members
    subject = label(members[0], constraints[members[0]]) if members else "the objective"
    statement = reading.statements[refusal.position]
    lines = [f"{subject} could not be shown convex"]
    if refusal.domain is not None:
        lines += [f"    {show(statement)}", "It is defined only where"]
        statement = refusal.domain
    analysis = Analysis(library, reading.ranges, either_sign)
    offence = Diagnosis(analysis, refusal.failure.curvatures).offence(statement)
    whole, part = show(statement), show(offence.term)
    if part not in whole:
        lines.append(f"    {whole}")
        whole = part
    pointer = " " * whole.index(part) + "^" * len(part)
    lines += [f"    {whole}", f"    {pointer} {offence.reason} (rule {offence.rule})"]
    triple = counterexample(reading)
    found = _in_users_terms(triple) if triple else None
    lines.append(str(found) if found else _why_the_search_ended(refusal.failure.limit, limits))
    bounds = " and ".join(map(show, mending_bounds(refusal, offence.term, library, limits)))
    lines += [f"With {bounds}, it would be accepted."] * bool(bounds) + [offence.mend] * bool(
        offence.mend
    )
    return Verdict("invalid", "\n".join(lines), counterexample=found)


def _why_the_search_ended(limit: str | None, limits: Limits) -> str:
    start = "No proof was found, and no counterexample: the model may yet be convex. The search"
    if limit is None:
        return f"{start} ran out of rules that could help, so higher limits would not."
    if limit == "depth":
        return f"{start} cannot follow an expression that is nested so deeply."
    now = getattr(limits, limit)
    raised = f"Problem(..., limits=Limits({limit}={2 * now + 1}))"
    return f"{start} reached its limit of {now} {limit}; raise it with {raised}."


def _in_users_terms(triple: Triple) -> Counterexample:
    concerned = [v for v in symbols([triple.statement]) if not v.fixed]

    def listed(point: Values) -> str:
        shown = [f"{show(v)} = {show(data(point[v]))}" for v in concerned[:4]]
        return ", ".join(shown + ["..."] * (len(concerned) > 4))

    if triple.statement.op.sort == "objective":
        wrong = f"the objective is {triple.excess:.3g} worse than the chord"
    else:
        wrong = f"{show(triple.statement, 60)} fails" + f" by {triple.excess:.3g}" * (
            triple.excess < np.inf
        )
    text = (
        f"The model is not convex as written (confirmed to {triple.digits} digits). "
        "Between the feasible points\n"
        f"    {listed(triple.first)}\n    {listed(triple.second)}\n"
        f"{wrong} at\n    {listed(triple.middle)}"
    )
    first, second, middle = (
        dict(zip(owners(list(point), VARIABLE), point.values(), strict=True))
        for point in (triple.first, triple.second, triple.middle)
    )
    return Counterexample(first, second, middle, triple.t, text)
