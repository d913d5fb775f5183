"""Run the solvers until an answer serves for the problem as written."""

from dataclasses import replace
from functools import cache

import numpy as np

from .compiled import Compiled
from .proofs.program import Answer
from .solution import Solution
from .solvers import driver
from .solvers.settings import Settings
from .terms.errors import SolverError
from .terms.table import Array


def solved(compiled: Compiled, solver: str | None, settings: Settings) -> Solution:
    program, tried = compiled.program(), []

    @cache
    def inside(integers: tuple[float, ...]) -> Array | None:
        """With no objective, an interior-point method ends well within the feasible set."""
        lower, upper = program.lower.copy(), program.upper.copy()
        lower[program.integer] = upper[program.integer] = integers
        level = replace(program, c=np.zeros_like(program.c), P=None, lower=lower, upper=upper)
        continuous = replace(level, integer=np.zeros_like(program.integer))
        try:
            return driver.solve(continuous, "CLARABEL", Settings(settings.time_limit)).x
        except SolverError:
            return None

    def fault_as_written(answer: Answer) -> str | None:
        tried.append(Solution(compiled, program, answer))
        if tried[-1].outcome.undefined and answer.x is not None:
            answer.inside = inside(tuple(answer.x[program.integer]))
            tried.append(Solution(compiled, program, answer))
        return tried[-1].outcome.fault

    answer = driver.solve(program, solver, settings, fault_as_written)
    last = (
        tried[-1] if tried and tried[-1].answer is answer else Solution(compiled, program, answer)
    )
    # Other integers than the answer's might leave room.
    if (
        last.outcome.undefined
        and not program.integer.any()
        and compiled.translation.has_no_inside(answer)
    ):
        note = f"no feasible point was found at which the model has a value: {last.outcome.fault}"
        empty = Answer("infeasible_inaccurate", answer.solver, notes=[*answer.notes, note])
        return Solution(compiled, program, replace(empty, seconds=answer.seconds))
    return last
