"""A problem that knows the names of its file's columns and rows."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ...modelling.objectives import Maximize, Objective
from ...problems.problem import Problem
from ...terms.errors import ModelError
from ...terms.expressions.constraint import Constraint
from ...terms.expressions.expression import Expression
from ...terms.expressions.leaves import Variable
from ...terms.table import Array


class Side(NamedTuple):
    """The rows of the file that one constraint states, and how it compares them."""

    sense: str
    rows: Array


@dataclass(eq=False)
class Names(Mapping[str, Expression]):
    """Maps a column's name to its entry of `x`. An entry is built only when it is asked for."""

    x: Variable
    columns: list[str]
    rows: list[str]
    sides: list[Side]  # in the order of the constraints

    @cached_property
    def _positions(self) -> dict[str, int]:
        return {name: at for at, name in enumerate(self.columns)}

    def __getitem__(self, name: str) -> Expression:
        return self.x[self._positions[name]]

    def __iter__(self) -> Iterator[str]:
        return iter(self.columns)

    def __len__(self) -> int:
        return len(self.columns)

    def numbers(self) -> dict[str, Any]:
        """The value of every column, without building its entry."""
        if self.x.value is None:
            return dict.fromkeys(self.columns)
        return dict(zip(self.columns, self.x.value, strict=True))

    def __repr__(self) -> str:
        return "{" + ", ".join(f"{name!r}: x[{at}]" for at, name in enumerate(self.columns)) + "}"


class NamedProblem(Problem):
    """A problem read from an MPS or LP file. Its columns are the entries of one variable, `x`."""

    def __init__(self, objective: Objective, constraints: list[Constraint], names: Names) -> None:
        super().__init__(objective, constraints)
        self._names = names

    def __reduce__(self) -> tuple[Any, ...]:
        _, model, state = super().__reduce__()
        return NamedProblem, (*model, self._names), state

    @property
    def var_dict(self) -> Any:
        """Each column's entry of `x`, by the column's name."""
        return self._names

    def shadow_prices(self) -> dict[str, float]:
        """The rate at which the optimal value changes with each row's right-hand side, by name.

        Raises:
            ModelError: The problem has no optimal answer with duals, as when it has integers.
        """
        prices = np.zeros(len(self._names.rows))
        solved = str(self.status).startswith("optimal")
        duals = [constraint.dual_value for constraint in self._constraints] if solved else [None]
        if any(dual is None for dual in duals):
            raise ModelError(
                "shadow prices need an optimal answer to a problem without integers; "
                f"the status is {self.status}"
            )
        for dual, side in zip(duals, self._names.sides, strict=False):
            prices[side.rows] += np.ravel(dual) * (1 if side.sense == ">=" else -1)
        if isinstance(self.objective, Maximize):
            prices = 0.0 - prices
        return dict(zip(self._names.rows, prices.tolist(), strict=True))
