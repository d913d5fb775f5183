"""Run one back end after another until an answer passes the test."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from ..canon.program import Answer, Program
from ..proofs.check.answers.answer import TOLERANCE, Gap, duality_gap, fault_in, fault_in_point
from ..proofs.check.answers.cuts import fault_with_oracles
from ..proofs.check.answers.systems import UNIT_ROUNDOFF, Systems
from ..terms.errors import SolverError
from .attempt import Attempt, Form, attempt
from .backends.table import BACK_ENDS, is_idle_search, through_cvxpy
from .idle_rows import without_idle_rows
from .plan import Step, choose, steps
from .polishing.following import Follower
from .refinement import refinement_at
from .running.deadline import Deadline
from .running.settings import Settings
from .scaling.dualising import Dualised
from .scaling.pruning import Pruned

Check = Callable[[Answer], str | None]
_FORM_NAMES: dict[Form, str] = {
    None: "",
    Dualised: " on the dual",
    Pruned: " on the reduced program",
}
_MOST_REFINEMENTS = 6
_ROUGH = 1e3  # a point that no solver vouches for is given only within this many times the gap


def solve(
    program: Program, solver: str | None, settings: Settings, further_check: Check = lambda _: None
) -> Answer:
    """An answer whose status is plain "optimal", "infeasible" or "unbounded" only if checked."""
    if is_idle_search(solver, program):
        solver, settings = None, replace(settings, options={})
    may_follow = (
        solver is None and settings.warm_start and not (settings.options or settings.verbose)
    )
    follower: Follower | None = program.memo.get("follower")
    guess = follower.guess(program) if follower and may_follow else None
    if follower and guess and (fault_in(program, guess) or further_check(guess)) is None:
        follower.passed()
        return guess
    answer = _by_solvers(program, solver, settings, further_check)
    if answer.status == "optimal" and follower:
        follower.restart(answer)
    elif answer.status == "optimal" and Follower.suits(program):
        program.memo["follower"] = Follower(answer)
    return answer


def _by_solvers(
    program: Program, solver: str | None, settings: Settings, further_check: Check
) -> Answer:
    first = choose(program, solver)
    is_curved = first == "HIGHS" and program.cone_class != "lp"
    is_search = BACK_ENDS[first].only_searches or through_cvxpy(first)
    if program.integer.any() and (is_curved or is_search):
        from . import integer_cones

        named = first if solver else None
        return integer_cones.solve(program, named, settings, further_check, _by_interior_point)
    if first == "HIGHS" and program.integer.any():
        from . import integers

        return integers.solve(program, settings, further_check, _subsolver)
    settled = _settled_without_solver(program, first)
    return settled or _Run(program, solver, settings, further_check).answer()


def _subsolver(program: Program, settings: Settings) -> Answer:
    return solve(program, None, settings)


def _by_interior_point(program: Program, settings: Settings) -> Answer:
    """For the many small subproblems of a search, on which SCS would only lose time."""
    program.memo["answered by"] = "CLARABEL"
    return solve(program, None, settings)


class _Run:
    def __init__(
        self, program: Program, solver: str | None, settings: Settings, further_check: Check
    ) -> None:
        self._program, self._solver, self._settings = program, solver, settings
        self._further_check, self._seconds = further_check, 0.0
        self._deadline = Deadline(settings.time_limit)
        self._tried: list[Attempt] = []
        self._notes: list[str] = []

    def answer(self) -> Answer:
        answer = self._first_that_passes()
        answer.notes, answer.seconds = self._notes, self._seconds
        return answer

    def _first_that_passes(self) -> Answer:
        for step in steps(self._program, self._solver, self._settings, self._tried):
            fault = self._take(step)
            answer, claimed = self._tried[-1]
            if fault is None:
                self._program.memo["answered by"] = step.solver
                return self._refined(answer)
            where = _FORM_NAMES.get(step.form, " on the rescaled program")
            self._notes += [*answer.notes, f"{step.solver}{where} was not accepted: {fault}"]
            if self._deadline.has_passed() or (claimed == "limit" and self._ends(step)):
                return replace(answer, status="user_limit", y=None)
            if claimed == "optimal" and self._cancels_too_much(answer):
                break
        if not self._has_feasible_point() and self._infeasibility:
            return self._infeasibility
        return self._best_guess()

    def _cancels_too_much(self, answer: Answer) -> bool:
        """Whether rounding in `x @ P @ x` alone exceeds the gap allowed, which no solver can help."""
        if self._program.P is None or self._program.oracles or answer.x is None or answer.y is None:
            return False
        with np.errstate(all="ignore"):
            lost = UNIT_ROUNDOFF * Systems(self._program).coupled_terms(answer.x)
        return lost > 0 and lost > self._gap(answer).allowed

    def _has_feasible_point(self) -> bool:
        points = [answer.x for answer, _ in self._tried if answer.x is not None]
        with np.errstate(all="ignore"):
            return any(fault_in_point(Systems(self._program), x) is None for x in points)

    def _ends(self, step: Step) -> bool:
        """Whether a limit that this step reached ends the solve, as the user's own does."""
        back_end, has_options = BACK_ENDS[step.solver], bool(self._settings.options)
        is_named = self._solver is not None
        if back_end.takes_oracles:
            return back_end.limit_is_final or is_named or has_options
        return back_end.limit_is_final or (is_named and has_options)

    def _remaining(self) -> Settings:
        return replace(self._settings, time_limit=self._deadline.time_left())

    def _take(self, step: Step) -> str | None:
        """Adds an attempt, and gives its fault."""
        settings = replace(
            self._remaining(),
            options=step.options,
            patience=step.patience,
            starts_inside=step.starts_inside,
            basis_from=step.basis_from,
            subsolver=_subsolver,
        )
        answer, claimed = attempt(self._program, step.solver, step.form, settings)
        self._seconds += answer.seconds
        if answer.status == "unbounded" and not BACK_ENDS[step.solver].takes_oracles:
            answer = self._with_feasible_point(answer)
        self._tried.append(Attempt(answer, claimed))
        if answer.status in ("limit", "failed"):
            return "it reached a limit" if claimed == "limit" else "it failed"
        fault = fault_with_oracles(self._program, answer)
        if fault and claimed == "infeasible" and self._infeasibility:
            answer, fault = self._infeasibility, None
            self._tried[-1] = Attempt(answer, claimed)
        return fault or self._further_check(answer)

    @property
    def _has_objective(self) -> bool:
        return self._program.P is not None or bool(self._program.c.any())

    @cached_property
    def _feasibility(self) -> Answer:
        return self._without_objective(self._program)

    @cached_property
    def _infeasibility(self) -> Answer | None:
        """A certificate is cleaner with no objective, and no rows that can always be met."""
        program = self._program
        if program.oracles:
            return None
        reduced, picks = without_idle_rows(program)
        if 0 < reduced.b.size < program.b.size:
            found = self._without_objective(reduced)
            if found.status == "infeasible" and found.y is not None:
                answer = replace(found, y=picks.T @ found.y)
                if fault_in(program, answer) is None:
                    return answer
        if self._has_objective and self._feasibility.status == "infeasible":
            return self._feasibility
        return None

    def _without_objective(self, program: Program) -> Answer:
        level = replace(program, c=np.zeros_like(program.c), P=None)
        solver = self._solver
        if not solver and self._tried and self._tried[-1].answer.solver != "HIGHS":
            solver = "CLARABEL" if level.cone_class != "lp" else None
        settings = replace(self._remaining(), previous=None)
        if solver != self._solver or level.cone_class != self._program.cone_class:
            settings = replace(settings, options={})
        try:
            answer = _Run(level, solver, settings, lambda _: None).answer()
        except SolverError:
            return Answer("failed", "")
        self._seconds += answer.seconds
        return answer

    def _with_feasible_point(self, answer: Answer) -> Answer:
        """A ray alone leaves open whether the program is unbounded or infeasible."""
        if not self._has_objective:
            return replace(answer, status="failed", ray=None)
        found = self._feasibility
        if found.status.startswith("infeasible"):
            return replace(found, status="infeasible", notes=[])
        return replace(answer, x=found.x, y=None)

    def _gap(self, answer: Answer) -> Gap:
        assert answer.x is not None and answer.y is not None
        with np.errstate(all="ignore"):
            systems = Systems(self._program)
            return duality_gap(systems, answer.x, systems.multipliers_in_cones(answer.y))

    def _best_guess(self) -> Answer:
        """Of answers that all failed: one with a feasible point, else one that a solver claimed."""
        ranked = []
        for order, (answer, claimed) in enumerate(self._tried):
            is_claimed, is_feasible, excess = claimed == answer.status, False, np.inf
            if answer.x is not None and not self._program.oracles:
                with np.errstate(all="ignore"):
                    is_feasible = fault_in_point(Systems(self._program), answer.x) is None
                if answer.status == "optimal" and answer.y is not None:
                    gap = self._gap(answer)
                    excess = gap.size / gap.allowed if gap.allowed and gap.size >= 0 else np.inf
            if answer.status not in ("limit", "failed") and (is_claimed or is_feasible):
                is_close = excess <= _ROUGH
                ranked.append(((is_close, is_feasible, is_claimed, -excess, -order), answer))
        if not ranked:
            raise SolverError("no solver gave a usable answer:\n  " + "\n  ".join(self._notes))
        _, best = max(ranked, key=lambda entry: entry[0])
        return replace(best, status=f"{best.status}_inaccurate")

    def _refined(self, answer: Answer) -> Answer:
        """An answer that passes may still lack digits that a restated program would give."""
        program = self._program
        if answer.status != "optimal" or program.oracles or program.cone_class == "lp":
            return answer
        assert answer.x is not None
        first = self._gap(answer)
        point, gap = answer.x, first.size
        refinement = refinement_at(program, answer.x, answer.y, first)
        for _ in range(_MOST_REFINEMENTS):
            if gap <= TOLERANCE * refinement.scale(answer.x):
                break
            solver = (self._solver or "CLARABEL").upper()
            fault = self._take(Step(solver, refinement.form(point), {}))
            refined = self._tried[-1].answer
            if refined.status != "optimal":
                break
            point = refined.x
            if fault is None:
                if self._gap(refined).size >= gap:
                    break
                answer, gap = refined, self._gap(refined).size
        return answer


def _settled_without_solver(program: Program, name: str) -> Answer | None:
    """Solvers go wrong on a row with no variable that fails, and on a program with no columns."""
    cones, b = program.cones, program.b
    row = np.arange(b.size)
    constant = (np.diff(program.A.indptr) == 0) | np.isinf(b)
    is_inequality = (row >= cones.zero) & (row < cones.zero + cones.nonneg)
    failing = constant & np.where(is_inequality, b < 0, (b != 0) & (row < cones.zero))
    if failing.any():
        y = -np.sign(b) * (row == np.argmax(np.where(failing, np.abs(b), 0.0)))
        answer = Answer("infeasible", name, y=y)
        if fault_in(program, answer) is None:
            return answer
    if program.c.size or program.oracles:
        return None
    answer = Answer("optimal", name, x=np.zeros(0), y=np.zeros(b.size))
    if fault_in(program, answer) is None:
        return answer
    zero = np.zeros(1)
    padded = Program(zero, 0.0, None, sp.csr_array((b.size, 1)), b, cones, zero, zero, zero != 0)
    return replace(solve(padded, "CLARABEL", Settings()), x=None)
