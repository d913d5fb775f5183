"""Choose a back end, and go on to the next until an answer passes the check."""

import importlib
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import scipy.sparse as sp

from ..proofs.answer import fault_in
from ..proofs.cuts import fault_with_oracles
from ..proofs.program import Answer, Program
from ..terms.errors import SolverError
from .recentring import Recentred
from .scaling import Scaled, is_badly_scaled
from .settings import Settings

_Form = Callable[[Program], Scaled | Recentred] | None  # how the program is put to the solver
_Doubtful = tuple[bool, bool, Answer]  # whether it nearly passes, and whether the solver claimed it
_OWN = ("BARRIER", "CUTTING_PLANE")
SOLVERS = ("HIGHS", "SCS", "CLARABEL", *_OWN)
_SCS_PATIENCE = 5000  # iterations before Clarabel takes over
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
    if program.oracles or str(solver).upper() in _OWN:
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

    name = _OWN[not can_solve(program)] if solver is None else str(solver).upper()
    if name not in _OWN:
        raise SolverError(f"{name} cannot handle simple implementations; use {' or '.join(_OWN)}")
    if name == "BARRIER" and not can_solve(program):
        raise SolverError(
            "BARRIER needs Hessians or barriers, and no integers or PSD cones; use CUTTING_PLANE"
        )
    return name


def solve(
    program: Program,
    solver: str | None,
    settings: Settings,
    further_check: Callable[[Answer], str | None] = lambda _: None,
) -> Answer:
    """An answer whose status is plain "optimal", "infeasible" or "unbounded" only if checked."""
    first = choose(program, solver)
    settled = _settled_without_solver(program, first)
    if settled:
        return settled
    start, seconds = time.monotonic(), 0.0
    doubtful: list[_Doubtful] = []
    notes: list[str] = []
    attempts = _attempts(program, first, settings, solver is None, doubtful)
    for name, form, options in attempts:
        left = (
            None
            if settings.time_limit is None
            else settings.time_limit - (time.monotonic() - start)
        )
        answer = _attempt(
            program,
            name,
            form,
            replace(settings, options=options, time_limit=left and max(left, 1e-6)),
        )
        claimed = answer.status
        seconds = answer.seconds = seconds + answer.seconds
        if claimed in ("limit", "failed") and answer.x is not None and answer.y is not None:
            answer.status = "optimal"  # which the check may yet bear out
        fault: str | None = "it reached a limit" if claimed == "limit" else "it failed"
        if answer.status not in ("limit", "failed"):
            fault = fault_with_oracles(program, answer) or further_check(answer)
        if fault is None:
            answer.notes = notes
            return answer
        notes += [
            *answer.notes,
            f"{name}{' on the rescaled program' * bool(form)} fell short: {fault}",
        ]
        out_of_time = (
            settings.time_limit is not None and time.monotonic() - start >= settings.time_limit
        )
        asked_for = bool(settings.options) and (
            solver is not None or name not in ("SCS", "CLARABEL")
        )
        if out_of_time or (
            claimed == "limit"
            and (asked_for or name in ("HIGHS", "CUTTING_PLANE") or solver in _OWN)
        ):
            return replace(answer, status="user_limit", y=None, notes=notes)
        if answer.status not in ("limit", "failed"):
            doubtful.append(
                (
                    fault_with_oracles(program, answer, _LOOSE_TOLERANCE) is None,
                    claimed == answer.status,
                    answer,
                )
            )
    usable = [entry for entry in doubtful if entry[0] or entry[1]]
    if not usable:
        raise SolverError("no solver gave a usable answer:\n  " + "\n  ".join(notes))
    best = max(usable, key=lambda entry: (*entry[:2], entry[2].solver == "CLARABEL"))[2]
    return replace(best, status=f"{best.status}_inaccurate", notes=notes)


def _attempts(
    program: Program, first: str, settings: Settings, take_over: bool, doubtful: list[_Doubtful]
) -> Iterator[tuple[str, _Form, dict[str, object]]]:
    """`doubtful` grows as the attempts are made."""
    forms: list[_Form] = [Scaled, None] if is_badly_scaled(program) else [None, Scaled]
    options = settings.options

    def recentred(name: str, given: dict[str, object]) -> Iterator[Any]:
        points = [a.x for *_, a in doubtful if a.status == "optimal" and a.solver == name]
        if program.cones.exp and points:
            yield name, partial(Recentred, point=points[0]), given

    if first in _OWN:
        yield first, None, options
        yield from [("CUTTING_PLANE", None, {})] * (take_over and first == "BARRIER")
        return
    if not take_over or program.integer.any():
        yield from ((first, form, options) for form in forms)
        yield from recentred(first, options)
        return
    yield first, forms[0], {"max_iters": _SCS_PATIENCE, **options} if first == "SCS" else options
    if first == "HIGHS":
        yield first, forms[1], options
    yield from (("CLARABEL", form, {}) for form in forms)
    yield from recentred("CLARABEL", {})
    if first == "SCS":
        yield first, forms[1], options


def _attempt(program: Program, name: str, form: _Form, settings: Settings) -> Answer:
    if form:
        changed = form(program)
        return changed.restored(
            _attempt(changed.program, name, None, replace(settings, previous=None))
        )
    back_end = importlib.import_module(f".{name.lower()}", __package__)
    start = time.perf_counter()
    answer: Answer = back_end.solve(_with_finite_rows(program), settings)
    answer.seconds = answer.seconds or time.perf_counter() - start
    rough = answer.status == "infeasible" and name == "CLARABEL" and fault_in(program, answer)
    if (answer.status == "unbounded" and name not in _OWN) or rough:
        # With no objective, a solver tells infeasible from unbounded, and its ray is cleaner.
        level = replace(program, c=np.zeros_like(program.c), P=None)
        plain: Answer = back_end.solve(_with_finite_rows(level), settings)
        answer = plain if plain.status == "infeasible" else replace(answer, x=plain.x)
    if answer.y is not None:
        answer.y = np.where(np.isinf(program.b), 0.0, answer.y[: program.b.size])
    if answer.x is not None:
        rounded = np.where(program.integer, np.round(answer.x), answer.x)
        answer.x = np.clip(rounded, program.lower, program.upper) + 0.0
    return answer


def _with_finite_rows(program: Program) -> Program:
    """SCS takes neither an infinite bound nor a program with no rows, so these become 0 <= 1."""
    if not program.b.size:
        cones = replace(program.cones, nonneg=1)
        return replace(program, A=sp.csr_array((1, program.c.size)), b=np.ones(1), cones=cones)
    finite = np.isfinite(program.b)
    if finite.all():
        return program
    A = sp.csr_array(sp.diags_array(finite.astype(float)) @ program.A)
    return replace(program, A=A, b=np.where(finite, program.b, 1.0))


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
