"""A solver's answer, put in terms of the problem as written."""

import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .canon import duals
from .compiled import Compiled
from .proofs.program import Answer, Program
from .terms import operators as ops
from .terms.constraint import Constraint
from .terms.evaluate import Values
from .terms.table import Array


@dataclass(frozen=True)
class SolverStats:
    """Which solver gave the answer. `notes` says why any that went before it fell short."""

    solver_name: str
    solve_time: float
    num_iters: int
    notes: tuple[str, ...]


class Solution:
    def __init__(self, compiled: Compiled, program: Program, answer: Answer) -> None:
        self.program, self.answer = program, answer
        self._derivation, self._assembly = compiled.derivation, compiled.assembly
        self.point: Values | None = None
        least = {"infeasible": math.inf, "unbounded": -math.inf}.get(answer.status.split("_")[0])
        if least is None and answer.x is not None:
            self.point, least = self._assembly.layout.unpack(answer.x), program.objective(answer.x)
        objective = self._derivation.reading.model.objective
        maximised = objective is not None and objective.op is ops.MAXIMIZE
        self.value = -least if least and maximised else least

    def publish(self, constraints: Sequence[Constraint]) -> None:
        """Set the variables' values and the constraints' multipliers."""
        for variable in self._derivation.reading.variables:
            variable.attr.value = None if self.point is None else self.point[variable]
        for constraint in constraints:
            constraint._dual = None
        if self.point is not None and self.answer.y is not None:
            self._publish_duals(constraints, self.point, self.answer.y)

    def _publish_duals(self, constraints: Sequence[Constraint], point: Values, y: Array) -> None:
        derivation, library = self._derivation, self._derivation.analysis.library
        first, scale = int(derivation.reading.model.objective is not None), 1.0
        for at, group in enumerate(derivation.reading.groups, first):
            position = self._assembly.expansion.positions[at]
            if position is None:
                continue
            rows = y[self._assembly.rows[position]]
            entries = duals.multiplier(derivation.accounts[at], rows, scale, point, library)
            missing = np.isnan(entries).any()
            for member, own in zip(group, entries if len(group) > 1 else [entries], strict=True):
                constraint = constraints[member]
                if missing and np.isnan(own).any():
                    warnings.warn(f"{constraint} has no multiplier as written", stacklevel=4)
                else:
                    constraint._dual = duals.as_cvxpy_gives(constraint.term, own)
