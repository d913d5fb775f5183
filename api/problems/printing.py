"""A problem as text and as LaTeX."""

from collections.abc import Iterable, Sequence
from itertools import islice

from ..modelling.objectives import Objective
from ..terms.expressions.constraint import Constraint
from ..terms.expressions.expression import item_of
from ..terms.printing.latex import latex
from ..terms.printing.written import Item

_MOST_SHOWN = 20  # constraints


def statements(objective: Objective | None, constraints: Sequence[Constraint]) -> list[Item]:
    """The objective and the constraints, as they were written."""
    return [*([] if objective is None else [objective._item]), *(c._item for c in constraints)]


def as_text(
    objective: Objective | None,
    constraints: Iterable[Constraint],
    count: int,
    labelled: bool = False,
) -> str:
    def line(statement: Objective | Constraint) -> str:
        return statement.format_labeled() if labelled else str(statement)

    goal = "find a point" if objective is None else line(objective)
    if not count:
        return goal
    shown = [line(constraint) for constraint in islice(constraints, _MOST_SHOWN)]
    if count > _MOST_SHOWN:
        shown.append(f"and {count - _MOST_SHOWN} more")
    return goal + "\nsubject to " + "\n           ".join(shown)


def as_latex(objective: Objective | None, constraints: Iterable[Constraint], count: int) -> str:
    rows = [r"\text{find a point} &"]
    if objective is not None:
        rows = [rf"\text{{{objective.term.op.name}}} & {latex(item_of(objective.expr))}"]
    shown = [constraint._latex() for constraint in islice(constraints, _MOST_SHOWN)]
    if count > _MOST_SHOWN:
        shown.append(rf"\text{{and {count - _MOST_SHOWN} more}}")
    for position, line in enumerate(shown):
        heading = "" if position else r"\text{subject to}"
        rows.append(f"{heading} & {line}")
    return r"$$\begin{array}{ll}" + r" \\ ".join(rows) + r"\end{array}$$"
