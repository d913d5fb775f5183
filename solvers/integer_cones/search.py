"""Run the methods for integers with cones, and say what they have shown."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...canon.program import Answer, Program
from ...proofs.check.answers.answer import fault_in
from ...terms.table import Array
from ..integers.bounds import Box, implied_box
from ..integers.digits import fault_of_lost_digits
from ..integers.search import GAP
from ..running.progress import progress
from ..running.settings import Settings, Subsolver
from ..scaling.single_rows import SingleRows
from . import methods
from .findings import Findings, linear_part
from .options import checked
from .polyhedron import Polyhedron
from .rays import whole_ray


def solve(
    program: Program,
    method: str | None,
    settings: Settings,
    further_check: Callable[[Answer], str | None],
    subsolver: Subsolver,
) -> Answer:
    """As `driver.solve`. `method` is a solver's name in capitals, or None for the default."""
    settings, gaps, notes = checked(method, settings)
    if method is None and settings.options.keys() - gaps.keys():
        method = "HIGHS"  # for which the options are meant
    with np.errstate(all="ignore"), progress("integers", always=settings.verbose) as bar:
        found = Findings(program, settings, subsolver, gaps, bar)
        answer = _searched(found, method)
    answer = replace(answer, solver=answer.solver or method or "HIGHS", notes=notes + answer.notes)
    if method not in (None, answer.solver):
        answer.notes.append(f"{method} gave no reliable bound that closes the optimality gap")
    answer.iterations, answer.seconds = found.iterations, found.seconds
    if answer.status in ("optimal", "infeasible", "unbounded"):
        fault = fault_in(program, answer)
        if answer.x is not None:
            fault = fault or fault_of_lost_digits(linear_part(program), answer.x, GAP)
        if fault := fault or further_check(answer):
            notes = [*answer.notes, f"{answer.solver} was not accepted: {fault}"]
            return replace(answer, status=f"{answer.status}_inaccurate", notes=notes)
    return answer


def _searched(found: Findings, method: str | None) -> Answer:
    program = found.program
    declared = Box(program.lower, program.upper)
    relaxed, bound = found.within(declared)
    if relaxed.status == "infeasible":
        return Answer("infeasible", "", y=_certificate(program, relaxed.y))
    linear = Polyhedron(replace(program, P=None), declared).program()
    box = implied_box(linear, Box(linear.lower, linear.upper))
    if box is None:
        return Answer("infeasible", "")
    box = Box(*(end[: program.c.size] for end in box))
    if relaxed.ray is not None and (settled := _along_a_ray(found, method, relaxed.ray)):
        return settled
    found.raise_bound(bound)
    if relaxed.x is not None:
        found.lessons.append((relaxed.x, relaxed))
        found.centre = np.round(relaxed.x) * program.integer
    name = methods.search(found, box, method)
    return replace(_conclusion(found), solver=name)


def _certificate(program: Program, y: Array | None) -> Array | None:
    """The relaxation's test takes a row in one integer for a bound. Here it needs a multiplier."""
    if y is None:
        return None
    singles, slopes, y = SingleRows.of(program), program.A.T @ y, y.copy()
    prices = np.maximum(slopes, 0.0) * program.integer, np.maximum(-slopes, 0.0) * program.integer
    y[singles.rows] += singles.multipliers(program, singles.bounds(program), prices)
    return None if fault_in(program, Answer("infeasible", "", y=y)) else y


def _along_a_ray(found: Findings, method: str | None, ray: Array) -> Answer | None:
    """None if there are points, but no whole ray was found."""

    def any_point(program: Program) -> Answer:
        level = replace(program, c=np.zeros_like(program.c), P=None, offset=0.0)
        settings = replace(found.settings, time_limit=found.deadline.time_left())
        inner = Findings(level, settings, found.subsolver, {})
        answer = _searched(inner, method)
        return found.counted(replace(answer, iterations=inner.iterations, seconds=inner.seconds))

    start = any_point(found.program)
    if start.x is None:
        return start
    whole = whole_ray(found.program, ray, any_point)
    if whole is not None:
        return Answer("unbounded", start.solver, x=start.x, ray=whole)
    found.complete(start.x)
    return None


def _conclusion(found: Findings) -> Answer:
    if found.ray is not None:
        return Answer("unbounded", "", x=found.best, ray=found.ray)
    if found.best is None:
        if found.bound == np.inf:
            return Answer("infeasible", "")
        if found.is_stopped:
            return Answer("user_limit", "", notes=["the integer search reached a limit"])
        if found.doubtful is not None:
            return replace(found.doubtful, status="optimal_inaccurate", gap=np.inf)
        note = "no integer-feasible point was found, but infeasibility could not be confirmed"
        return Answer("infeasible_inaccurate", "", notes=[note])
    answer = Answer("optimal", "", x=found.best, gap=found.gap)
    if found.bound < found.value - found.margin:
        note = f"the integer search stopped at a relative gap of {found.gap:.3g}"
        status = "user_limit" if found.is_stopped else "optimal_inaccurate"
        return replace(answer, status=status, notes=[note])
    if not found.is_best_proved:  # what misled the solvers there may mislead the bound
        note = "with the integers fixed, the other variables could not be confirmed optimal"
        return replace(answer, status="optimal_inaccurate", gap=np.inf, notes=[note])
    return answer
