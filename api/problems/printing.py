"""A problem as text and as LaTeX."""

from collections.abc import Sequence

from ..modelling.objectives import Objective
from ..terms.expressions.constraint import Constraint
from ..terms.printing.latex import latex

_MOST_SHOWN = 20  # constraints


def as_text(objective: Objective | None, constraints: Sequence[Constraint]) -> str:
    goal = str(objective or "find a point")
    if not constraints:
        return goal
    shown = [str(constraint) for constraint in constraints[:_MOST_SHOWN]]
    if len(constraints) > _MOST_SHOWN:
        shown.append(f"and {len(constraints) - _MOST_SHOWN} more")
    return goal + "\nsubject to " + "\n           ".join(shown)


def as_latex(objective: Objective | None, constraints: Sequence[Constraint]) -> str:
    rows = [r"\text{find a point} &"]
    if objective is not None:
        rows = [rf"\text{{{objective.term.op.name}}} & {latex(objective.term.args[0])}"]
    shown = [latex(constraint.term) for constraint in constraints[:_MOST_SHOWN]]
    if len(constraints) > _MOST_SHOWN:
        shown.append(rf"\text{{and {len(constraints) - _MOST_SHOWN} more}}")
    for position, line in enumerate(shown):
        heading = "" if position else r"\text{subject to}"
        rows.append(f"{heading} & {line}")
    return r"$$\begin{array}{ll}" + r" \\ ".join(rows) + r"\end{array}$$"
