"""A solver's answer, put in terms of the problem as written."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ..canon import duals
from ..canon.program import Answer, Program
from ..proofs.changes.ordering.chain import Multipliers
from ..proofs.format.model import Model
from ..rules.declaring.sets import MEMBER
from ..rules.rewrites.step import Step
from ..solvers.further import FurtherSolves
from ..terms.errors import warn
from ..terms.evaluation.evaluate import Values
from ..terms.evaluation.layout import Layout
from ..terms.expressions.constraint import Constraint
from ..terms.operators import COMPARISONS
from ..terms.table import Array
from ..terms.term import Term
from .compiled import Compiled
from .shared_duals import binding_columns, unshared


@dataclass(frozen=True)
class SolverStats:
    """Which solver gave the last answer, and what it took.

    Attributes:
        solver_name: The solver whose answer was used.
        solve_time: The time spent solving, in seconds.
        num_iters: The number of iterations; for a quasiconvex problem, of solves.
        notes: Remarks on the solve, such as why an earlier attempt was not accepted.
        gap: With integer variables, the relative gap at which the search stopped.
    """

    solver_name: str
    solve_time: float
    num_iters: int
    notes: tuple[str, ...]
    gap: float | None = None


class Solution:
    def __init__(self, compiled: Compiled, program: Program, answer: Answer) -> None:
        self.program, self.answer = program, answer
        self.derivation, self._assembly = compiled.derivation, compiled.assembly
        self._translation = compiled.translation
        self.outcome = self._translation.outcome(program, answer)

    def publish(self, constraints: Sequence[Constraint], further: FurtherSolves) -> None:
        """Set the variables' values and the constraints' multipliers."""
        point, answer = self.outcome.point, self.answer
        for variable in self.derivation.written.variables:
            variable.attr.value = None if point is None else point[variable]
        for constraint in constraints:
            constraint._dual = None
        if not self.outcome.attained:
            warn(
                "the optimal value is approached but not attained; the point returned is close to it"
            )
        elif point is not None and answer.y is not None:
            solved, y = self._translation.unpack(answer.x), answer.y
            if any(step.claim == "replaces" for step in self.derivation.accounts):
                y = self._unshared(solved, y, further)
            self._publish_duals(constraints, solved, y)

    def publish_infeasibility(self, constraints: Sequence[Constraint]) -> bool:
        """Set the multipliers to the ray that shows infeasibility, and say whether there is one.

        A ray does not carry over from a constraint that was rewritten.
        """
        groups, library = list(self._groups()), self.derivation.analysis.library
        if self.answer.y is None or list(self.derivation.changes):
            return False
        if any(step.claim == "replaces" or step.terms[0].op is MEMBER for _, step, _ in groups):
            return False
        for group, account, positions in groups:
            dual = self._assembly.duals_of(positions[0], self.answer.y)
            entries = duals.multiplier(account, dual, np.array(1.0), {}, library)
            for member, own in zip(group, entries if len(group) > 1 else [entries], strict=True):
                constraints[member]._dual = duals.as_cvxpy_gives(constraints[member].term, own)
        return True

    def direction(self) -> Values:
        """Nonzero in the entries that move along the ray of an unbounded answer."""
        from .explaining.rays import improving_part

        unpack, answer = self._translation.unpack, self.answer
        ray = improving_part(self.program, answer.ray)
        point = None if answer.x is None else unpack(answer.x)
        moves = self.derivation.changes.direction(unpack(ray), point)
        return {variable: moves[variable] for variable in self.derivation.written.variables}

    def _groups(self) -> Iterator[tuple[Sequence[int], Step, range]]:
        """Each group of constraints, with its step and the positions of what states it."""
        derivation, assembly = self.derivation, self._assembly
        for at, group in enumerate(
            derivation.reading.groups, derivation.reading.model.objective is not None
        ):
            account, made = derivation.accounts[at], assembly.expansion.positions[at]
            own = made if account.terms[0].op is MEMBER else made[-1:]
            yield group, account, own

    @property
    def model(self) -> Model:
        """Before any change of the whole problem."""
        return next((c.before for c in self.derivation.changes), self.derivation.written.model)

    @property
    def layout(self) -> Layout:
        return self._assembly.layout

    def rows_of_structures(self) -> dict[Term, Array]:
        """The rows that keep variables semidefinite or diagonal. They are the first to be stated."""
        variables = self._assembly.expansion.variables
        stated = [v for v in variables if v.attr.structure in ("PSD", "NSD", "diag")]
        own = set(self.derivation.written.variables)
        return {v: self._assembly.rows_of(at) for at, v in enumerate(stated) if v in own}

    def rows_of_constraints(self) -> dict[int, Array]:
        """By their positions as written. The rows that a change added belong to none."""
        found: dict[int, Array] = {}
        for group, _, own in self._groups():
            rows = np.concatenate([np.arange(0), *map(self._assembly.rows_of, own)])
            found.update(zip(group, np.split(rows, len(group)), strict=True))
        written = {}
        for position in range(len(self.model.constraints)):
            parts = [
                found[at] for at in self.derivation.changes.successors(position) if at in found
            ]
            if parts:
                written[position] = np.concatenate(parts)
        return written

    def _unshared(self, point: Values, y: Array, further: FurtherSolves) -> Array:
        columns = binding_columns(self.derivation, point, self._assembly.layout)
        bounds = [
            self._assembly.rows_of(own[0])
            for _, account, own in (self._groups() if columns.size else ())
            if account.terms[0].op in COMPARISONS and account.terms[0].linear
        ]
        if not bounds:
            return y
        return unshared(self.program, self.answer.x, y, np.concatenate(bounds), columns, further)

    def _publish_duals(self, constraints: Sequence[Constraint], point: Values, y: Array) -> None:
        found = self.derivation.changes.multipliers(self._multipliers(point, y), point)
        for position, entries in found.items():
            constraint = constraints[position]
            if entries is None:
                warn(f"{constraint} has no multiplier as written, so its dual_value is None")
            else:
                constraint._dual = duals.as_cvxpy_gives(constraint.term, entries)

    def _multipliers(self, point: Values, y: Array) -> Multipliers:
        """Of the constraints that the changes lead to."""
        found: Multipliers = {}
        library, scale = self.derivation.analysis.library, np.array(1.0)
        if self._translation.restatements:
            with np.errstate(all="ignore"):
                scale = 1 / duals.rate(self.derivation.accounts[0], point, library)
        for group, account, positions in self._groups():
            if account.terms[0].op is MEMBER:
                continue
            dual = self._assembly.duals_of(positions[0], y)
            entries = duals.multiplier(account, dual, scale, point, library)
            missing = np.isnan(entries).any()
            for member, own in zip(group, entries if len(group) > 1 else [entries], strict=True):
                found[member] = None if missing and np.isnan(own).any() else own
        return found
