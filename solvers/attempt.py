"""One run of one back end, on the program as it is or restated."""

import time
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..canon.program import Answer, Program
from .backends.table import BACK_ENDS
from .polishing.polish import polished
from .running.settings import Settings
from .scaling.dualising import Dualised
from .scaling.finite_rows import with_finite_rows
from .scaling.pruning import Pruned
from .scaling.restating import Restated, Units

# How the program is put to the solver.
Form = Callable[[Program], Restated | Dualised | Pruned] | None


class Attempt(NamedTuple):
    answer: Answer  # polished; the status is "optimal" wherever there is a point with multipliers
    claimed: str  # the status that the solver gave


def attempt(program: Program, name: str, form: Form, settings: Settings) -> Attempt:
    with np.errstate(all="ignore"):
        restated = form(program) if form else None
    if restated:
        found = _from_back_end(restated.program, name, replace(settings, previous=None))
        answer, units = restated.restored(found), restated.units
    else:
        answer, units = _from_back_end(program, name, settings), Units.ones(program)
    claimed, parts = answer.status, (answer.x, answer.y, answer.ray)
    if any(part is not None and not np.isfinite(part).all() for part in parts):
        return Attempt(replace(answer, status="failed", x=None, y=None, ray=None), "failed")
    if answer.x is not None:
        rounded = np.where(program.integer, np.round(answer.x), answer.x)
        answer.x = np.clip(rounded, program.lower, program.upper) + 0.0
        if claimed in ("limit", "failed") and answer.y is not None:
            answer.status = "optimal"  # which the test may yet bear out
    with np.errstate(all="ignore"):
        return Attempt(polished(program, answer, units), claimed)


def _from_back_end(program: Program, name: str, settings: Settings) -> Answer:
    solve = BACK_ENDS[name].load()
    start = time.perf_counter()
    answer = solve(with_finite_rows(program), settings)
    answer.seconds = answer.seconds or time.perf_counter() - start
    if answer.y is not None:
        answer.y = np.where(np.isinf(program.b), 0.0, answer.y[: program.b.size])
    return answer
