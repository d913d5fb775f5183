"""What the methods of one search share: the best tested point, and the best bound."""

from dataclasses import replace
from typing import Any

import numpy as np

from ...canon.program import Answer, Cones, Program
from ...proofs.check.answers.answer import duality_gap, fault_in
from ...proofs.check.answers.systems import Systems
from ...terms.errors import SolverError
from ...terms.table import Array
from ..integers.bounds import Box
from ..integers.options import accepted_gap
from ..integers.rows import EPS
from ..integers.search import GAP
from ..running.deadline import Deadline
from ..running.settings import Settings, Subsolver
from .subproblem import Subproblem, objective_at

# A value of 0 has no digits. Its gap is a share of the least cost of a step, up to a fixed amount.
_SHARE_OF_STEP, _WIDEST_GAP_AT_ZERO = 1e-9, 1e-7


def linear_part(program: Program) -> Program:
    zero, nonneg = program.cones.zero, program.cones.nonneg
    rows = slice(zero + nonneg)
    return replace(program, P=None, A=program.A[rows], b=program.b[rows], cones=Cones(zero, nonneg))


class Findings:
    def __init__(
        self,
        program: Program,
        settings: Settings,
        subsolver: Subsolver,
        accepted_gaps: dict[str, float],
        bar: Any = None,
    ) -> None:
        self.program, self.settings, self.subsolver = program, settings, subsolver
        self._accepted_gaps = accepted_gaps
        self.lessons: list[tuple[Array, Answer]] = []  # subproblems not yet cut by, and where
        self.deadline, self._bar = Deadline(settings.time_limit), bar
        self.best: Array | None = None
        self.has_objective = program.P is not None or bool(program.c.any())
        self.value, self.bound = np.inf, -np.inf if self.has_objective else program.offset
        self.centre = np.zeros(program.c.size)  # the relaxation's integers, rounded, and zeros
        self.margin = 0.0  # the gap that a plain "optimal" may have
        self.is_best_proved = False  # to be the best point with its integers
        self.doubtful: Answer | None = None  # a point that did not pass
        self.ray: Array | None = None  # along which the integers stay as they are
        self.is_stopped = False  # by a limit of the user's
        self.iterations, self.seconds = 0, 0.0
        self._completed: dict[bytes, tuple[Answer, float]] = {}

    @property
    def cutoff(self) -> float:
        """Nothing with a bound above this needs to be searched."""
        if self.best is None:
            return np.inf
        return self.value - max(self.margin, accepted_gap(self._accepted_gaps, self.value))

    @property
    def is_over(self) -> bool:
        if self.bound >= self.cutoff or self.ray is not None:
            return True
        self.is_stopped |= self.deadline.has_passed()
        return self.is_stopped

    def raise_bound(self, bound: float) -> None:
        self.bound = max(self.bound, bound)
        if self._bar is not None:
            self._bar.set_postfix_str(f"gap {self.gap:.3g}", refresh=False)
            self._bar.update()

    @property
    def gap(self) -> float:
        if self.best is None:
            return np.inf
        missing = max(self.value - self.bound, 0.0)
        gap = float(np.divide(missing, abs(self.value))) if missing else 0.0
        return 0.0 if missing <= self.margin and gap > GAP else gap  # the value is as good as zero

    def within(self, box: Box) -> tuple[Answer, float]:
        """The tested answer with the integers relaxed to the box, and a bound for the box."""
        answer, bound, _ = self._solved(box, self.deadline.time_left())
        return answer, bound

    def has_completed(self, point: Array) -> bool:
        return self._whole(point)[self.program.integer].tobytes() in self._completed

    def complete(self, point: Array) -> tuple[Answer, float]:
        """Round the integers, solve for the rest, and keep the point if it is the best."""
        whole = self._whole(point)
        key = whole[self.program.integer].tobytes()
        if key not in self._completed:
            # This has a time limit of its own, or a search that ran out of time would have no point.
            answer, bound, allowed = self._solved(Box(whole, whole), self.settings.time_limit)
            self._offer(answer, allowed)
            self._completed[key] = answer, bound
            self.lessons.append((point[: whole.size] if answer.x is None else answer.x, answer))
        return self._completed[key]

    def counted(self, answer: Answer) -> Answer:
        self.iterations += answer.iterations
        self.seconds += answer.seconds
        return answer

    def _whole(self, point: Array) -> Array:
        program = self.program
        whole = np.round(point[: program.c.size])
        return np.clip(whole, np.ceil(program.lower), np.floor(program.upper)) + 0.0

    def _solved(self, box: Box, time_limit: float | None) -> tuple[Answer, float, float]:
        """Also the gap that the test of a continuous answer allows."""
        part = Subproblem(self.program, box)
        if part.is_contradicted:
            return Answer("infeasible", ""), np.inf, 0.0
        if not part.program.c.size and not fault_in(
            self.program, Answer("optimal", "", x=part.point)
        ):
            return Answer("optimal", "", x=part.point), part.program.offset, 0.0
        try:
            answer = self.counted(self.subsolver(part.program, Settings(time_limit)))
        except SolverError as error:
            return Answer("failed", "", notes=[str(error)]), -np.inf, 0.0
        bound, allowed = np.inf if answer.status == "infeasible" else -np.inf, 0.0
        if answer.status == "optimal" and answer.x is not None and answer.y is not None:
            systems = Systems(part.program)
            gap = duality_gap(systems, answer.x, systems.multipliers_in_cones(answer.y))
            bound, allowed = objective_at(part.program, answer.x) - gap.size, gap.allowed
        return part.restored(answer), bound, allowed

    def _offer(self, answer: Answer, allowed: float) -> None:
        if answer.x is None:
            return
        program, x = self.program, answer.x
        candidate, value = Answer("optimal", "", x=x), objective_at(program, x)
        if fault := fault_in(program, candidate):
            if self.doubtful is None or value < objective_at(program, self.doubtful.x):
                self.doubtful = replace(
                    candidate, notes=[f"the best point was not accepted: {fault}"]
                )
            return
        if answer.status == "unbounded":
            self.ray = answer.ray
        if value < self.value or answer.status == "unbounded":
            self.best, self.value = x, value
            self.is_best_proved = answer.status == "optimal"
            self.margin = self._margin_at(x, allowed)

    def _margin_at(self, x: Array, allowed: float) -> float:
        """A constant in the objective buys no room."""
        program, sizes = self.program, np.abs(x)
        terms, steps = np.abs(program.c) @ sizes, np.abs(program.c)
        if program.P is not None:
            terms, steps = terms + sizes @ (abs(program.P) @ sizes), steps + program.P.diagonal()
        least_step = steps[program.integer & (steps > 0)].min(initial=np.inf)
        at_zero = max(allowed, _SHARE_OF_STEP * least_step if least_step < np.inf else 0.0)
        origin = objective_at(program, np.clip(0.0, program.lower, program.upper))
        scale = min(abs(self.value), abs(self.value - origin))
        return float(max(GAP * scale, min(at_zero, _WIDEST_GAP_AT_ZERO), 4 * EPS * terms))
