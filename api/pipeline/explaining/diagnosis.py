"""What `Problem.diagnose` returns, and its wording."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ...terms.evaluation.evaluate import Values, value_of
from ...terms.expressions.constraint import Constraint
from ...terms.expressions.disciplined import owners
from ...terms.expressions.leaves import Variable
from ...terms.table import Array
from ...terms.term import VARIABLE
from .entries import Indexing

MOST_LISTED, _MOST_ENTRIES = 20, 8
_AT_REST = 1e-6  # of the largest entry of a direction


@dataclass(frozen=True, repr=False)
class Diagnosis:
    """Why a problem is infeasible or unbounded. Print it for an explanation.

    Attributes:
        constraints: The constraints that conflict.
        variables: The variables that run away.
        entries: For each of those, and each variable whose bounds or integrality take part in the
            conflict, a boolean array of its shape that marks the entries concerned.
    """

    constraints: tuple[Constraint, ...]
    variables: tuple[Variable, ...]
    _lines: tuple[str, ...]
    entries: dict[Constraint | Variable, Array] = field(default_factory=dict, compare=False)

    def __str__(self) -> str:
        shown = list(self._lines[: MOST_LISTED + 1])
        if more := len(self._lines) - len(shown):
            shown.append(f"and {more} more")
        return "\n    ".join(shown)

    __repr__ = __str__

    def _before_changes_to(self, parameters: Sequence[object]) -> "Diagnosis":
        if not parameters:
            return self
        first, *rest = self._lines
        names = ", ".join(map(str, parameters))
        return replace(self, _lines=(f"{first} (at the last solve, before {names} was set)", *rest))


def listed(marked: Array, text_of: Callable[[int], str]) -> list[str]:
    """The first few marked entries, by their row-major positions."""
    positions = np.flatnonzero(marked)
    shown = [text_of(int(at)) for at in positions[:_MOST_ENTRIES]]
    if more := positions.size - len(shown):
        shown.append(f"and {more} more of its {np.size(marked)} entries")
    return shown


def with_details(heading: str, details: Sequence[str]) -> str:
    return "\n        ".join([heading, *details])


def heading(status: str, text: str, indexing: Indexing) -> str:
    if indexing.has_used_numbers:
        text += " (entries are named by their pandas labels, not their positions)"
    return f"{status}: {text}"


def runaway(status: str, direction: Values, indexing: Indexing) -> Diagnosis:
    least = _AT_REST * max((np.abs(d).max(initial=0) for d in direction.values()), default=0)
    variables = owners([v for v, d in direction.items() if np.any(np.abs(d) > least)], VARIABLE)
    entries = {v: np.asarray(np.abs(value_of(v.term, direction)) > least) for v in variables}
    lines = [_running(variable, runs, indexing) for variable, runs in entries.items()]
    text = "the objective improves without limit as these variables run away"
    return Diagnosis((), tuple(variables), (heading(status, text, indexing), *lines), entries)


def _running(variable: Variable, runs: Array, indexing: Indexing) -> str:
    has_names = variable.term.op is VARIABLE and variable.term.attr.entry_names
    if runs.all() and not (has_names or indexing.is_labelled(variable.term)):
        return str(variable)
    return ", ".join(listed(runs, lambda at: indexing.entry(variable.term, at)))
