"""The verdict on a model (paper §8), and how it is put into words."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from .rewrite.analysis import Analysis, either_sign
from .rewrite.derive import Derivation, Refusal
from .rewrite.diagnosis import Diagnosis
from .rules.library import Library
from .terms.constraint import Constraint
from .terms.operators import EQ
from .terms.printing import show
from .terms.term import data, make


@dataclass(frozen=True, repr=False)
class Verdict:
    """Whether a model was shown convex. `str()` explains it.

    status: "valid", "invalid", or "conditional" on `conditions`, which concern parameters.
    counterexample: points that show the model not to be convex as written, if any were found.
    """

    status: str
    _explanation: str
    conditions: tuple[Constraint, ...] = ()
    counterexample: None = None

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
    for step in derivation.accounts:
        if step.claim == "replaces" and step.terms[0] is not step.terms[1]:
            lines += [f"    {show(step.terms[0])}", f"      is solved as  {show(step.terms[1])}"]
    status = "conditional" if conditions else "valid"
    return Verdict(status, "\n".join(lines), tuple(map(Constraint, conditions)))


def label(position: int, constraint: Constraint) -> str:
    place = constraint.place
    return f"constraint {position}" + (f" ({Path(place[0]).name}:{place[1]})" if place else "")


def refused(refusal: Refusal, constraints: Sequence[Constraint], library: Library) -> Verdict:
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
    lines += [offence.mend] * bool(offence.mend)
    return Verdict("invalid", "\n".join(lines))
