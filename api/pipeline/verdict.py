"""The verdict on a model (paper §8), and how it is put into words."""

import html
from dataclasses import dataclass, field
from pathlib import Path

from sympy import Tuple

from ..rewrite.derive import Derivation
from ..terms.expressions.constraint import Constraint
from ..terms.expressions.leaves import Variable
from ..terms.operators import EQ
from ..terms.printing.names import quoted
from ..terms.printing.text import show
from ..terms.table import Array
from ..terms.term import Term, data, make


@dataclass(frozen=True, repr=False)
class Counterexample:
    """Three points that show that a model is not convex. Each maps the variables to their values.

    Attributes:
        first: A feasible point.
        second: Another feasible point.
        middle: `(1 - t) * first + t * second`. It is infeasible, or its objective value is worse
            than the chord between the other two.
        t: The weight of the second point.
    """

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
    """The result of `Problem.verify`. Print it for an explanation.

    Attributes:
        status: "valid" if the model was shown convex or quasiconvex, "conditional" if that depends
            on `conditions`, and otherwise "invalid".
        conditions: Constraints on the parameters, which each solve tests.
        counterexample: A `Counterexample` if the model was shown not to be convex, or None.
    """

    status: str
    _explanation: str
    conditions: tuple[Constraint, ...] = ()
    counterexample: Counterexample | None = None
    _disciplined: tuple[Term, ...] | None = field(default=None, compare=False)

    @property
    def sympy(self) -> Tuple | None:
        """The DCP form as SymPy terms, the objective first; None if the verdict is "invalid"."""
        return None if self._disciplined is None else Tuple(*self._disciplined)

    def _repr_html_(self) -> str:
        colour = {"valid": "#2e7d32", "conditional": "#b26a00", "invalid": "#c62828"}[self.status]
        style = f"border-left: 4px solid {colour}; padding-left: 0.8em"
        return f'<pre style="{style}">{html.escape(self._explanation)}</pre>'

    def __str__(self) -> str:
        return self._explanation

    __repr__ = __str__


def accepted(derivation: Derivation, further_conditions: list[Term]) -> Verdict:
    from ..proofs.check.forgiven import forgiven_in
    from ..proofs.check.matrix_claims import assumed_matrices, forgiven_matrices

    conditions = list(dict.fromkeys([*derivation.conditions, *further_conditions]))
    lines = ["valid: the model is convex"]
    if conditions:
        lines = ["conditional: the model is convex if " + " and ".join(map(show, conditions))]
    if derivation.is_for_current_values:
        parameters = derivation.written.parameters
        conditions = [make(EQ, (p, data(p.attr.value))) for p in parameters]
        names = ", ".join(map(show, parameters))
        lines = [f"conditional: the model is convex for the current values of {names}"]
    if derivation.changes:
        lines[0] += " " + ", and ".join(change.phrase() for change in derivation.changes)
    for step in derivation.accounts:
        if step.claim == "replaces" and step.terms[0] is not step.terms[1]:
            lines += [f"    {show(step.terms[0])}", f"      is solved as  {show(step.terms[1])}"]
    steps = derivation.accounts
    lines += [f"    assuming {item}" for item in assumed_matrices(steps)]
    lines += [f"    {item}" for item in (*forgiven_in(steps), *forgiven_matrices(steps))]
    status = "conditional" if conditions else "valid"
    assumed = tuple(map(Constraint, conditions))
    return Verdict(status, "\n".join(lines), assumed, _disciplined=tuple(derivation.solved))


def label(position: int, constraint: Constraint) -> str:
    place = constraint.place
    named = f" {quoted(constraint.label)}" if constraint.label else ""
    where = f" ({Path(place[0]).name}:{place[1]})" if place else ""
    return f"constraint {position}{named}{where}"
