"""Choose a back end, and go on to the next until an answer passes the check."""

import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from ..proofs.answer import fault_in
from ..proofs.cuts import fault_with_oracles
from ..proofs.program import Answer, Program
from ..terms.errors import SolverError
from .attempt import OWN, Attempt, Form, attempt
from .balancing import Balanced
from .scaling import Scaled, is_badly_scaled
from .settings import Settings

Options = dict[str, object]
SOLVERS = ("HIGHS", "SCS", "CLARABEL", *OWN)
_SCS_PATIENCE = 5000  # iterations before Clarabel takes over
_BALANCINGS = 6  # each starts from the answer to the last
_MINUTE = 1e-4  # of the steepest slope
_LOOSE_TOLERANCE = 1e-3  # an answer that fails even this is not given as inaccurate
_CONE_NAMES = {
    "qp": "a quadratic objective",
    "socp": "second-order cones",
    "pow": "power cones",
    "exp": "exponential cones",
    "sdp": "semidefinite cones",
}


def choose(program: Program, solver: str | None) -> str:
    """The solver to try first. HiGHS gets a QP only on request: it is slow on large ones."""
    cone_class, whole = program.cone_class, program.integer.any()
    if program.oracles or str(solver).upper() in OWN:
        return _choose_for_oracles(program, solver)
    if whole and cone_class != "lp":
        raise SolverError(
            f"this model has integer variables and needs {_CONE_NAMES[cone_class]}; integer "
            "variables are supported only in models that reduce to linear programs"
        )
    name = ("HIGHS" if cone_class == "lp" else "SCS") if solver is None else str(solver).upper()
    if name not in SOLVERS:
        raise SolverError(f"there is no solver {solver!r}; choose from {', '.join(SOLVERS)}")
    if name == "HIGHS" and cone_class not in ("lp", "qp"):
        raise SolverError(f"HIGHS cannot handle {_CONE_NAMES[cone_class]}; use SCS or CLARABEL")
    if name != "HIGHS" and whole:
        raise SolverError(f"{name} cannot handle integer variables; use HIGHS")
    return name


def _choose_for_oracles(program: Program, solver: str | None) -> str:
    from .barrier import can_solve

    name = OWN[not can_solve(program)] if solver is None else str(solver).upper()
    if name not in OWN:
        raise SolverError(f"{name} cannot handle simple implementations; use {' or '.join(OWN)}")
    if name == "BARRIER" and not can_solve(program):
        raise SolverError(
            "BARRIER needs Hessians or barriers, and no integers or PSD cones; use CUTTING_PLANE"
        )
    return name


class _Doubtful(NamedTuple):
    """An answer that failed the check, and the points in its favour, the weightiest first."""

    passes_when_balanced: bool
    nearly_passes: bool
    is_claimed: bool
    is_clarabels: bool
    answer: Answer


def solve(
    program: Program,
    solver: str | None,
    settings: Settings,
    further_check: Callable[[Answer], str | None] = lambda _: None,
) -> Answer:
    """An answer whose status is plain "optimal", "infeasible" or "unbounded" only if checked."""
    first = choose(program, solver)
    settled = _settled_without_solver(program, first)
    return settled or _Run(program, solver, settings, further_check).answer(first)


class _Run:
    def __init__(
        self,
        program: Program,
        solver: str | None,
        settings: Settings,
        further_check: Callable[[Answer], str | None],
    ) -> None:
        self._program, self._solver, self._settings = program, solver, settings
        self._further_check, self._seconds = further_check, 0.0
        self._deadline = time.monotonic() + (settings.time_limit or np.inf)
        self._tried: list[Attempt] = []

    def answer(self, first: str) -> Answer:
        doubtful: list[_Doubtful] = []
        notes: list[str] = []
        for name, form, options in self._plan(first):
            answer, claimed, fault = self._checked(name, form, options)
            if fault is None:
                answer = self._refined(answer)
                answer.notes, answer.seconds = notes, self._seconds
                return answer
            restated = " on the rescaled program" * bool(form)
            notes += [*answer.notes, f"{name}{restated} fell short: {fault}"]
            if time.monotonic() >= self._deadline or (claimed == "limit" and self._is_limit(name)):
                return replace(
                    answer, status="user_limit", y=None, notes=notes, seconds=self._seconds
                )
            if answer.status not in ("limit", "failed"):
                nearly = fault_with_oracles(self._program, answer, _LOOSE_TOLERANCE) is None
                merits = self._tried[-1].passes_when_balanced, nearly, claimed == answer.status
                doubtful.append(_Doubtful(*merits, name == "CLARABEL", answer))
        usable = [entry for entry in doubtful if any(entry[:3])]
        if not usable:
            raise SolverError("no solver gave a usable answer:\n  " + "\n  ".join(notes))
        best = max(usable[::-1], key=lambda entry: entry[:-1]).answer
        return replace(best, status=f"{best.status}_inaccurate", notes=notes, seconds=self._seconds)

    def _is_limit(self, name: str) -> bool:
        """Whether a limit that this solver reached ends the solve, as the user's own does."""
        has_options = bool(self._settings.options)
        asked_for = has_options and (self._solver is not None or name not in ("SCS", "CLARABEL"))
        return asked_for or name in ("HIGHS", "CUTTING_PLANE") or self._solver in OWN

    def _checked(self, name: str, form: Form, options: Options) -> tuple[Answer, str, str | None]:
        """The answer, the status that the solver gave it, and its fault."""
        left = self._settings.time_limit and max(self._deadline - time.monotonic(), 1e-6)
        settings = replace(self._settings, options=options, time_limit=left)
        self._tried.append(attempt(self._program, name, form, settings))
        answer = self._tried[-1].answer
        claimed = answer.status
        self._seconds += answer.seconds
        if claimed in ("limit", "failed") and answer.x is not None and answer.y is not None:
            answer.status = "optimal"  # which the check may yet bear out
        if answer.status in ("limit", "failed"):
            return answer, claimed, "it reached a limit" if claimed == "limit" else "it failed"
        fault = fault_with_oracles(self._program, answer) or self._further_check(answer)
        return answer, claimed, fault

    def _plan(self, first: str) -> Iterator[tuple[str, Form, Options]]:
        program, options = self._program, self._settings.options
        forms: list[Form] = [Scaled, None] if is_badly_scaled(program) else [None, Scaled]
        if first in OWN:
            yield first, None, options
            yield from [("CUTTING_PLANE", None, {})] * (not self._solver and first == "BARRIER")
            return
        is_alone = bool(self._solver) or program.integer.any()
        patience = {"max_iters": _SCS_PATIENCE} if first == "SCS" and not is_alone else {}
        yield first, forms[0], patience | options
        if first == "SCS" and self._tried[-1].answer.status == "optimal":
            from .scs import tightened

            if tighter := tightened(options):
                yield first, forms[0], patience | (options := tighter)
        if is_alone or first == "HIGHS":
            yield first, forms[1], options
        if is_alone:
            brief = {"max_iters": _SCS_PATIENCE} if first == "SCS" else {}
            yield from self._balancings(first, brief | options) if first != "HIGHS" else ()
            return
        yield from (("CLARABEL", form, {}) for form in forms)
        yield from self._balancings("CLARABEL", {})
        if first == "SCS" and not self._has_settled():
            yield first, forms[1], {"max_iters": 4 * _SCS_PATIENCE, **options}

    def _balancings(self, name: str, options: Options) -> Iterator[tuple[str, Form, Options]]:
        points = [tried.point for tried in self._tried if tried.point is not None]
        point = points[-1] if points else None
        for _ in range(_BALANCINGS):
            if point is not None and not self._has_settled():
                yield name, partial(Balanced, point=point), options
                point = self._tried[-1].point

    def _has_settled(self) -> bool:
        """Whether the last three balanced attempts agree, so that more would add nothing."""
        last = [t.point for t in self._tried[-3:] if t.passes_when_balanced and t.point is not None]
        values = [*map(self._program.objective, last)]
        return len(values) == 3 and np.ptp(values) <= 1e-6 * abs(values[-1])

    def _refined(self, answer: Answer) -> Answer:
        """The check cannot tell a minute value from zero, but balancing finds its digits."""
        program, cones = self._program, self._program.cones
        if (
            answer.status != "optimal"
            or program.oracles
            or not (cones.exp or cones.pow or 3 in cones.soc)
        ):
            return answer
        assert answer.x is not None
        terms = np.abs(program.c) @ np.abs(answer.x) + abs(program.objective(answer.x))
        if terms < _MINUTE * np.abs(program.c).max(initial=0):
            for name, form, options in self._balancings(self._solver or "CLARABEL", {}):
                refined, _, fault = self._checked(name.upper(), form, options)
                if (
                    fault is None
                    and refined.status == "optimal"
                    and self._tried[-1].passes_when_balanced
                ):
                    answer = refined
        return answer


def _settled_without_solver(program: Program, name: str) -> Answer | None:
    """Solvers go wrong on a row with no variable that fails, and on a program with no columns."""
    cones, b = program.cones, program.b
    row = np.arange(b.size)
    constant = (np.diff(program.A.indptr) == 0) | np.isinf(b)
    failing = constant & np.where(
        row < cones.zero, b != 0, (b < 0) & (row < cones.zero + cones.nonneg)
    )
    if failing.any():
        return Answer("infeasible", name, y=-np.sign(b) * (row == np.argmax(failing)))
    if program.c.size or program.oracles:
        return None
    answer = Answer("optimal", name, x=np.zeros(0), y=np.zeros(b.size))
    if fault_in(program, answer) is None:
        return answer
    padded = Program(
        np.zeros(1),
        0.0,
        None,
        sp.csr_array((b.size, 1)),
        b,
        cones,
        np.zeros(1),
        np.zeros(1),
        np.zeros(1, bool),
    )
    return replace(solve(padded, "CLARABEL", Settings()), x=None)
