"""Run the methods for integers with cones, and say what they have shown."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import islice

import numpy as np

from ...canon.program import Answer, Program
from ...proofs.check.answers.answer import fault_in
from ..backends import highs
from ..integers.bounds import Box, implied_box
from ..integers.digits import fault_of_lost_digits
from ..integers.options import IGNORED
from ..integers.search import GAP
from ..running.progress import progress
from ..running.settings import Settings, Subsolver
from .findings import Findings, linear_part
from .outer import outer_approximation
from .tree import branch_and_bound

_MOST_NODES_IF_ENDLESS = 500


def solve(
    program: Program,
    solver: str | None,
    settings: Settings,
    further_check: Callable[[Answer], str | None],
    subsolver: Subsolver,
) -> Answer:
    """As `driver.solve`. `solver` is in capitals, or None for the default."""
    highs.check_options(settings)
    with np.errstate(all="ignore"), progress("integers") as bar:
        found = Findings(program, settings, subsolver, bar)
        answer = _searched(found)
    answer = replace(answer, solver="HIGHS", iterations=found.iterations, seconds=found.seconds)
    answer.notes[:0] = [
        f"the option {name} was ignored" for name in IGNORED if name in settings.options
    ]
    if answer.status in ("optimal", "infeasible", "unbounded"):
        fault = fault_in(program, answer)
        if answer.x is not None:
            fault = fault or fault_of_lost_digits(linear_part(program), answer.x, GAP)
        if fault := fault or further_check(answer):
            notes = [*answer.notes, f"{answer.solver} fell short: {fault}"]
            return replace(answer, status=f"{answer.status}_inaccurate", notes=notes)
    return answer


def _searched(found: Findings) -> Answer:
    program = found.program
    declared = Box(program.lower, program.upper)
    relaxed, bound = found.within(declared)
    if relaxed.status == "infeasible":
        answer = Answer("infeasible", "", y=relaxed.y)
        return replace(answer, y=None) if fault_in(program, answer) else answer
    box = implied_box(linear_part(program), declared)
    if box is None:
        return Answer("infeasible", "")
    found.raise_bound(bound)
    _follow(found, outer_approximation(found, relaxed))
    is_endless = np.isinf(box.width[program.integer]).any()
    _follow(
        found, islice(branch_and_bound(found, box), _MOST_NODES_IF_ENDLESS if is_endless else None)
    )
    return _conclusion(found)


def _follow(found: Findings, steps: Iterator[None]) -> None:
    while not found.is_over and next(steps, True) is None:
        pass


def _conclusion(found: Findings) -> Answer:
    if found.ray is not None:
        return Answer("unbounded", "", x=found.best, ray=found.ray)
    if found.best is None:
        if found.bound == np.inf:
            return Answer("infeasible", "")
        if found.is_stopped:
            return Answer("user_limit", "", notes=["the search for integers reached a limit"])
        if found.doubtful is not None:
            return replace(found.doubtful, status="optimal_inaccurate", gap=np.inf)
        note = "the search found no integers that fit, but could not rule them all out"
        return Answer("infeasible_inaccurate", "", notes=[note])
    answer = Answer("optimal", "", x=found.best, gap=found.gap)
    if found.bound < found.value - found.margin:
        note = f"the search for integers stopped at a relative gap of {found.gap:.3g}"
        status = "user_limit" if found.is_stopped else "optimal_inaccurate"
        return replace(answer, status=status, notes=[note])
    if not found.is_best_proved:  # what misled the solvers there may mislead the bound
        note = "with the integers fixed, the rest of the point could not be proved optimal"
        return replace(answer, status="optimal_inaccurate", gap=np.inf, notes=[note])
    return answer
