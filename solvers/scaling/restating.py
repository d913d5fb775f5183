"""The same program in other units and about another origin, and the way back for its answers."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from ...canon.program import Answer, Program
from ...proofs.check.answers.curved import TURN, TURN_BACK, curved_runs, first_rows, mixing
from ...terms.table import Array
from .kkt import scaled


class Units(NamedTuple):
    """What a solver saw as 1, for each column, each row and the objective."""

    columns: Array
    rows: Array
    objective: float

    @staticmethod
    def ones(program: Program) -> "Units":
        return Units(np.ones(program.c.size), np.ones(program.b.size), 1.0)

    @property
    def multipliers(self) -> Array:
        return self.objective / self.rows


class Restated:
    """`program` is the original in the variables `(x - centre) / columns`, with its rows scaled.

    A subclass works out the factors from `_turned`, whose rotated cones have their sides apart,
    and passes them to `_scale`. They must map each cone onto itself.
    """

    def __init__(self, original: Program, centre: Array | None = None) -> None:
        self._centre = centre
        moved = original if centre is None else _about(original, centre)
        self._rotated = _rotated_cones(moved)
        self._maps: list[sp.csr_array] = []
        self._turned = self._mapped(moved, self._rotated, TURN)

    def _mapped(
        self, program: Program, first: Array, block: tuple[tuple[Array, Array], ...]
    ) -> Program:
        """One map at a time: multiplied out, they would lose the small side of a rotated cone."""
        if not first.size:
            return program
        mapping = mixing(program.b.size, first, block)
        self._maps.append(mapping)
        A = sp.csr_array(mapping @ program.A)
        A.eliminate_zeros()
        A.sort_indices()
        finite = np.isfinite(program.b)
        b = np.where(finite, mapping @ np.where(finite, program.b, 0.0), program.b)
        return replace(program, A=A, b=b)

    def _scale(self, rows: Array, columns: Array, weight: float) -> None:
        program, self._columns, self._weight = self._turned, columns, weight
        self._maps.append(sp.diags_array(rows))
        program = replace(
            program,
            c=weight * columns * program.c,
            offset=weight * program.offset,
            P=None if program.P is None else scaled(program.P, weight * columns, columns),
            A=scaled(program.A, rows, columns),
            b=rows * program.b,
            lower=program.lower / columns,
            upper=program.upper / columns,
        )
        self.program = self._mapped(program, self._rotated, TURN_BACK)
        self.units = Units(columns, 1 / rows, 1 / weight)

    def restored(self, answer: Answer) -> Answer:
        """An answer to the restated program, as one to the original."""
        x, ray = (None if v is None else v * self._columns for v in (answer.x, answer.ray))
        if x is not None and self._centre is not None:
            x = x + self._centre
        y = answer.y
        if y is not None and y.size:  # SciPy warns when it transposes an empty diagonal
            for mapping in reversed(self._maps):
                y = mapping.T @ y
            y = y / self._weight
        return replace(answer, x=x, y=y, ray=ray)


def power_of_two(logs: Array) -> Array:
    """Scaling by these rounds nothing."""
    return 2.0 ** np.round(np.clip(logs, -400, 400))


def _about(program: Program, centre: Array) -> Program:
    return replace(
        program,
        c=program.c if program.P is None else program.c + program.P @ centre,
        offset=0.0,
        b=program.b - program.A @ centre,
        lower=program.lower - centre,
        upper=program.upper - centre,
    )


def _rotated_cones(program: Program) -> Array:
    """The first row of each second-order cone that begins `y + z, y - z`."""
    first = first_rows([run for run in curved_runs(program.cones) if run.length > 2], "soc")
    if not first.size:
        return first
    (one, other), b = (program.A[first], program.A[first + 1]), program.b
    shared = (one != 0).multiply(other != 0).sum(axis=1) > 0
    return first[shared | ((b[first] != 0) & (np.abs(b[first]) == np.abs(b[first + 1])))]
