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
    def inside() -> Array | None:
        """With no objective, an interior-point method ends well within the feasible set."""
        level = replace(program, c=np.zeros_like(program.c), P=None)
        try:
            return driver.solve(level, "CLARABEL", Settings(settings.time_limit)).x
        except SolverError:  # as for integer variables
            return None

    def fault_as_written(answer: Answer) -> str | None:
        tried.append(Solution(compiled, program, answer))
        if tried[-1].outcome.undefined and inside() is not None:
            answer.inside = inside()
            tried.append(Solution(compiled, program, answer))
        return tried[-1].outcome.fault

    answer = driver.solve(program, solver, settings, fault_as_written)
    last = (
        tried[-1] if tried and tried[-1].answer is answer else Solution(compiled, program, answer)
    )
    if last.outcome.undefined and answer.inside is not None:
        note = f"no feasible point was found at which the model has a value: {last.outcome.fault}"
        empty = Answer("infeasible_inaccurate", answer.solver, notes=[*answer.notes, note])
        return Solution(compiled, program, replace(empty, seconds=answer.seconds))
    return last
