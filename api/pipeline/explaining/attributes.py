"""The attributes of a model's variables, as parts of a conflict."""

from collections.abc import Iterator

import numpy as np

from ...canon.program import Program
from ...terms.evaluation.layout import Layout
from ...terms.expressions.leaves import owner_of
from ...terms.table import Array
from ...terms.term import Term
from .diagnosis import listed, with_details
from .entries import Indexing
from .narrowing import Narrowing

_STRUCTURES = {
    "symmetric": "symmetric",
    "diag": "diagonal",
    "PSD": "positive semidefinite",
    "NSD": "negative semidefinite",
}


class Attributes:
    def __init__(
        self, variables: list[Term], layout: Layout, program: Program, narrowing: Narrowing
    ) -> None:
        self._program, self._narrowing = program, narrowing
        self._columns = {v: layout.columns(v) for v in variables if v in layout.start}

    def narrow(self) -> None:
        """An integer keeps its bounds, since a search without them might never end."""
        narrowing = self._narrowing
        columns = np.concatenate([np.arange(0), *self._columns.values()])
        lower, upper = narrowing.lower[columns], narrowing.upper[columns]
        integer = narrowing.integer[columns]
        groups = narrowing.no_groups()
        groups[lower] = groups[integer] = lower
        groups[upper] = np.where(narrowing.standing[integer], lower, upper)
        narrowing.narrow(groups)

    def marked(self) -> Iterator[tuple[Term, Array]]:
        """Each variable that has bounds or integrality left, with the entries that have."""
        narrowing = self._narrowing
        kinds = narrowing.standing[[narrowing.lower, narrowing.upper, narrowing.integer]]
        for variable, columns in self._columns.items():
            marked = kinds[:, columns].any(axis=0).reshape(variable.shape)
            if marked.any():
                yield variable, np.triu(marked) if variable.attr.structure else marked

    def replaced(self, involved: list[Term]) -> Iterator[tuple[Term, Array]]:
        """The bounds of a variable that a change replaced cannot be dropped, so all are named."""
        for variable in involved:
            symbol = variable.attr
            if not (variable.fixed or symbol.whole or variable in self._columns):
                bounded = np.isfinite(symbol.lower) | np.isfinite(symbol.upper) | symbol.integer
                if np.any(bounded):
                    yield variable, np.broadcast_to(bounded, variable.shape)

    def text(self, variable: Term, marked: Array, indexing: Indexing) -> str:
        def of_entry(at: int) -> str:
            return _declaration(indexing.entry(variable, at), *self._left_of(variable, at))

        return with_details(f"the declaration of {owner_of(variable)}", listed(marked, of_entry))

    def _left_of(self, variable: Term, position: int) -> list[Array]:
        """The lower bound, the upper bound and the integrality that an entry still has."""
        if variable not in self._columns:
            declared = variable.attr.lower, variable.attr.upper, variable.attr.integer
            return [np.broadcast_to(part, variable.shape).flat[position] for part in declared]
        narrowing, column = self._narrowing, self._columns[variable][position]
        return [
            self._program.lower[column] if narrowing.standing[narrowing.lower[column]] else -np.inf,
            self._program.upper[column] if narrowing.standing[narrowing.upper[column]] else np.inf,
            narrowing.standing[narrowing.integer[column]],
        ]


def _declaration(name: str, lower: float, upper: float, is_integer: bool) -> str:
    if is_integer and (lower, upper) == (0, 1):
        return f"{name} is boolean"
    parts = [f"{name} is an integer"] if is_integer else []
    if lower > -np.inf:
        parts.append(f"{name} >= {lower + 0.0:.12g}")
    if upper < np.inf:
        parts.append(f"{name} <= {upper + 0.0:.12g}")
    return ", ".join(parts)


def structure_of(variable: Term, is_needed: bool) -> str:
    """Every structure implies symmetry, which cannot be dropped since it halves the columns."""
    if is_needed:
        return f"{owner_of(variable)} is {_STRUCTURES[variable.attr.structure]}"
    if variable.attr.whole:
        return f"{owner_of(variable)} has its declared symmetry"
    return f"{owner_of(variable)} is symmetric"
