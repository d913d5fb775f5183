"""A problem that knows the names of its file's columns and rows."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ...modelling.objectives import Objective
from ...problems.problem import Problem
from ...terms.errors import ModelError
from ...terms.expressions.constraint import Constraint
from ...terms.expressions.expression import Expression
from ...terms.expressions.leaves import Variable
from ...terms.printing.notation import printable
from ...terms.printing.written import Written
from ...terms.table import Array
from ...terms.term import Term
from .formulas import multiples, number, products, total
from .tableau import Tableau

if TYPE_CHECKING:
    from ...pipeline.explaining.diagnosis import Diagnosis

_MOST_TERMS = 6  # of a row that is written out
_OPERATORS = {"==": "eq", ">=": "ge", "<=": "le"}


class Side(NamedTuple):
    """The rows of the file that one constraint states, and how it compares them."""

    sense: str
    rows: Array


class Rows(Constraint):
    """Linear rows of a file, which keep their names in any problem."""

    __slots__ = ("_row_names",)

    def __init__(self, stated: Constraint, names: list[str]) -> None:
        super().__init__(stated.term, stated._written)
        self._row_names = names

    def _entry_name(self, position: int) -> str:
        return f"row {printable(self._row_names[position])}"


@dataclass(eq=False)
class Columns(Mapping[str, Expression]):
    """Maps a column's name to its entry of `x`. An entry is built only when it is asked for."""

    x: Variable
    names: list[str]

    @cached_property
    def _positions(self) -> dict[str, int]:
        return {name: at for at, name in enumerate(self.names)}

    def __getitem__(self, name: str) -> Expression:
        return self.x[self._positions[name]]

    def __iter__(self) -> Iterator[str]:
        return iter(self.names)

    def __len__(self) -> int:
        return len(self.names)

    def numbers(self) -> dict[str, Any]:
        """The value of every column, without building its entry."""
        if self.x.value is None:
            return dict.fromkeys(self.names)
        return dict(zip(self.names, self.x.value, strict=True))

    def __repr__(self) -> str:
        return (
            "{" + ", ".join(f"{name!r}: {self.x}[{at}]" for at, name in enumerate(self.names)) + "}"
        )


class NamedProblem(Problem):
    """A problem read from an MPS or LP file. Its columns are the entries of one variable."""

    def __init__(
        self,
        objective: Objective,
        constraints: list[Constraint],
        tableau: Tableau,
        columns: Columns,
        sides: list[Side],
    ) -> None:
        """`sides` follows the constraints. One more constraint may hold crossed bounds."""
        super().__init__(objective, constraints)
        self._tableau, self._columns, self._sides = tableau, columns, sides

    def __reduce__(self) -> tuple[Any, ...]:
        _, model, state = super().__reduce__()
        return NamedProblem, (*model, self._tableau, self._columns, self._sides), state

    @property
    def var_dict(self) -> Any:
        """Each column's entry of `x`, by the column's name."""
        return self._columns

    def shadow_prices(self) -> dict[str, float]:
        """The rate at which the optimal value changes with each row's right-hand side, by name.

        Raises:
            ModelError: If the problem has no optimal answer with duals, as when it has integers.
        """
        prices = np.zeros(len(self._tableau.rows))
        solved = str(self.status).startswith("optimal") and not self._tableau.integer.any()
        duals: list[Any] = [each.dual_value for each in self._constraints] if solved else [None]
        if any(dual is None for dual in duals):
            raise ModelError(
                "shadow prices need an optimal answer with duals, which integers rule out; "
                f"the status is {self.status}"
            )
        for dual, side in zip(duals, self._sides, strict=False):
            prices[side.rows] += np.ravel(dual) * (1 if side.sense == ">=" else -1)
        if self._tableau.maximise:
            prices = 0.0 - prices
        return dict(zip(self._tableau.rows, prices.tolist(), strict=True))

    def diagnose(self) -> "Diagnosis":
        """As for any problem, but in the names of the file's rows and columns."""
        found, tableau = super().diagnose(), self._tableau
        columns = np.flatnonzero(found.entries.get(self._columns.x, []))
        if found.variables:
            lines = [tableau.columns[column] for column in columns]
        else:
            lines = [
                self._row_text(row, side.sense)
                for constraint, side in zip(self._constraints, self._sides, strict=False)
                for row in side.rows[np.flatnonzero(found.entries.get(constraint, []))]
            ]
            if len(self._constraints) > len(self._sides):
                crossed = np.flatnonzero(tableau.lower > tableau.upper)
                marked = np.flatnonzero(found.entries.get(self._constraints[-1], []))
                columns = np.union1d(columns, crossed[marked])
            lines += map(self._column_text, columns.tolist())
        lines = [line if line.isprintable() else ascii(line) for line in lines]
        return replace(found, _lines=(found._lines[0], *lines))

    def _row_text(self, row: int, sense: str) -> str:
        tableau = self._tableau
        names, linear = tableau.columns, tableau.A[[row]]
        terms = [(a, f"{names[j]} * {names[k]}") for j, k, a in tableau.products.get(row, [])]
        terms += [(a, names[j]) for a, j in zip(linear.data, linear.indices, strict=True)]
        shown = [
            ("- " if a < 0 else "+ ") + (name if abs(a) == 1 else f"{abs(a):.12g} {name}")
            for a, name in terms[:_MOST_TERMS]
        ]
        if len(terms) > _MOST_TERMS:
            shown.append("+ ...")
        left = " ".join(shown).removeprefix("+ ") or "0"
        limit = (tableau.row_lower if sense == ">=" else tableau.row_upper)[row]
        return f"row {tableau.rows[row]}: {left} {sense} {limit:.12g}"

    def _column_text(self, at: int) -> str:
        tableau = self._tableau
        text = f"{tableau.lower[at]:.12g} <= {tableau.columns[at]} <= {tableau.upper[at]:.12g}"
        return f"integer column: {text}" if tableau.integer[at] else f"column: {text}"

    def _listing(self) -> tuple[Iterable[Constraint], int]:
        """Row by row, in the file's order."""
        places = [(row, at) for at, side in enumerate(self._sides) for row in side.rows.tolist()]
        crossed = self._constraints[len(self._sides) :]
        rows = (self._printed_row(*place) for place in sorted(places))
        return chain(rows, crossed), len(places) + len(crossed)

    def _printed_row(self, row: int, at: int) -> Constraint:
        tableau, sense, term = self._tableau, self._sides[at].sense, self._constraints[at].term
        left = total(chain(products(tableau, row), multiples(tableau, row)))
        limit = (tableau.row_lower if sense == ">=" else tableau.row_upper)[row]
        written = Written("op", _OPERATORS[sense], (left, number(limit)), term)
        return Constraint(term, written).set_label(printable(tableau.rows[row]))

    def _entry_names(self) -> dict[Term | int, list[str]]:
        rows = self._tableau.rows
        names: dict[Term | int, list[str]] = {self._columns.x.term: self._columns.names}
        names.update((at, [rows[row] for row in side.rows]) for at, side in enumerate(self._sides))
        return names
