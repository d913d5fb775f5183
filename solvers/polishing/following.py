"""Follow the optimum of a small QP from one solve to the next, while only its vectors change.

The equalities are eliminated once. A guess of the active inequalities then costs one small dense
system, and is corrected by block principal pivoting. The driver tests the result like any other.
"""

import time
from typing import NamedTuple

import numpy as np

from ...canon.program import Answer, Program
from ...proofs.check.answers.systems import ROUNDING, Systems
from ...terms.table import Array
from .active_set import moved

_MOST_COLUMNS_AND_EQUALITIES, _MOST_INEQUALITIES = 500, 1000
_WORST_CONDITION = 1e12
_REGULARISATION = 1e-13  # of the diagonal, as active rows may be dependent
_PULL, _REFINEMENTS_WITH_PULL = 1e-6, 3  # of the least curvature; each refinement leaves that share
_BLOCK_GUESSES, _MOST_GUESSES = 6, 20  # later ones change one row at a time, which cannot cycle
_IDLE = 1e-8  # a solver's multiplier below this share of the largest is taken for zero
_MOST_DEBT = 4  # misses beyond hits, after which trying costs more than it saves
_FORGIVEN = 1 / 16  # of a miss, at each solve that is not tried


class Follower:
    """What is kept for one set of matrices. Bounds count as rows."""

    def __init__(self, first: Answer) -> None:
        self._last, self._debt = first, 0.0
        self._reduced: _Reduced | None = None
        self._is_active: Array | None = None

    @staticmethod
    def suits(program: Program) -> bool:
        if program.cone_class != "qp" or program.integer.any():
            return False
        bounds = np.isfinite(program.lower).sum() + np.isfinite(program.upper).sum()
        return bool(
            program.c.size + program.cones.zero <= _MOST_COLUMNS_AND_EQUALITIES
            and program.cones.nonneg + bounds <= _MOST_INEQUALITIES
        )

    def restart(self, answer: Answer) -> None:
        """From a solver's optimum."""
        self._last, self._is_active = answer, None

    def passed(self) -> None:
        self._debt = max(self._debt - 2, -_MOST_DEBT)

    def guess(self, program: Program) -> Answer | None:
        """An untested optimum, in the name of the solver whose active set led to it."""
        if self._debt >= _MOST_DEBT:
            self._debt -= _FORGIVEN
            return None
        self._debt += 1
        start = time.perf_counter()
        try:
            with np.errstate(all="ignore"):
                answer = self._optimum(program)
        except np.linalg.LinAlgError:
            return None
        if answer:
            answer.seconds = time.perf_counter() - start
        return answer

    def _optimum(self, program: Program) -> Answer | None:
        reduced = self._reduced = self._reduced or _Reduced(program)
        zero, width, last = program.cones.zero, program.c.size, self._last
        assert last.x is not None and last.y is not None
        wanted = np.concatenate([-program.c, program.b[:zero]])
        limits = np.concatenate([program.b[zero:], reduced.bounds])
        if self._is_active is None:
            priced = last.y[zero:] > _IDLE * np.abs(last.y).max(initial=0.0)
            self._is_active = np.append(priced, np.zeros(reduced.bounds.size, bool))
        free = reduced.inverse @ (wanted + reduced.pull * np.concatenate([last.x, last.y[:zero]]))
        found = reduced.active_set(free, limits, self._is_active)
        if found is None:
            return None
        solution, prices = reduced.refined(found, free, wanted, limits)
        duals, systems = np.zeros(limits.size), Systems(program)
        duals[found.rows] = prices + 0.0
        x = np.minimum(np.maximum(solution[:width], systems.lower), systems.upper) + 0.0
        y = np.concatenate([solution[width:], duals[: program.cones.nonneg]])
        self._last = Answer("optimal", last.solver, x=x, y=y, iterations=found.guesses)
        self._is_active = duals > 0
        return self._last


class _ActiveSet(NamedTuple):
    rows: Array
    inverse: Array  # of their coupling
    prices: Array
    guesses: int


class _Reduced:
    """The optimality conditions under the equalities alone, and how each inequality moves them.

    Their unknowns are the point and then the equalities' multipliers.
    """

    def __init__(self, program: Program) -> None:
        assert program.P is not None
        A, zero, identity = program.A.toarray(), program.cones.zero, np.eye(program.c.size)
        self.matrix = np.block(
            [[program.P.toarray(), A[:zero].T], [A[:zero], np.zeros((zero, zero))]]
        )
        self.pull = np.zeros(len(self.matrix))
        try:
            self.inverse = _inverse(self.matrix)
        except np.linalg.LinAlgError:
            # Variables with no curvature, as those of abs, are drawn towards their last values.
            curvature = program.P.diagonal()
            least = curvature[curvature > 0].min(initial=1.0)
            self.pull[: curvature.size] = _PULL * least * (curvature == 0)
            self.inverse = _inverse(self.matrix + np.diag(self.pull))
        self.refinements = _REFINEMENTS_WITH_PULL if self.pull.any() else 1
        below, above = np.isfinite(program.lower), np.isfinite(program.upper)
        self.bounds = np.concatenate([-program.lower[below], program.upper[above]])
        inequalities = np.vstack([A[zero:], -identity[below], identity[above]])
        self.rows = np.pad(inequalities, ((0, 0), (0, zero)))
        self.sizes, self.responses = np.abs(self.rows), self.rows @ self.inverse.T
        self.coupling = self.responses @ self.rows.T
        diagonal = self.coupling.diagonal().copy()
        # A row that the equalities settle, such as a limit on the initial state, cannot be moved.
        self.can_bind = diagonal > ROUNDING * self.sizes.sum(axis=1) * np.abs(self.responses).max(
            axis=1
        )
        np.fill_diagonal(self.coupling, diagonal * (1 + _REGULARISATION))

    def active_set(self, free: Array, limits: Array, start: Array) -> _ActiveSet | None:
        """`free` is the solution with no inequalities."""
        excess = self.rows @ free - limits
        noise = ROUNDING * (self.sizes @ np.abs(free) + np.abs(limits))
        is_active = start & np.isfinite(limits) & self.can_bind
        for guesses in range(1, _MOST_GUESSES + 1):
            active = is_active.nonzero()[0]
            coupling = self.coupling[active]
            inverse = np.linalg.inv(coupling[:, active]) if active.size else coupling[:, active]
            prices = inverse @ excess[active]
            is_wrong = (excess - prices @ coupling > noise) & self.can_bind
            is_wrong[active] = prices < 0
            wrong = is_wrong.nonzero()[0]
            if not wrong.size:
                return _ActiveSet(active, inverse, prices, guesses)
            is_active[wrong if guesses < _BLOCK_GUESSES else wrong[-1]] ^= True
        return None

    def refined(
        self, active: _ActiveSet, free: Array, wanted: Array, limits: Array
    ) -> tuple[Array, Array]:
        """The solution and the prices, refined against the conditions with no pull."""
        responses, rows, limits = (
            part[active.rows] for part in (self.responses, self.rows, limits)
        )
        solution, prices = free - active.prices @ responses, active.prices
        for _ in range(self.refinements):
            step = self.inverse @ (wanted - self.matrix @ solution - prices @ rows)
            rise = active.inverse @ (rows @ solution - limits + rows @ step)
            solution, prices = moved(solution, step - rise @ responses), prices + rise
        return solution, prices * (prices > ROUNDING * np.abs(active.prices))


def _inverse(matrix: Array) -> Array:
    inverse = np.linalg.inv(matrix)
    if not np.linalg.norm(matrix, 1) * np.linalg.norm(inverse, 1) < _WORST_CONDITION:
        raise np.linalg.LinAlgError("the equalities leave no single optimum")
    return inverse
