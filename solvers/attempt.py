"""One run of one back end, on the program as it is or restated."""

import importlib
import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from ..proofs.answer import fault_in
from ..proofs.program import Answer, Program
from ..terms.table import Array
from .balancing import Balanced
from .faces import on_faces
from .scaling import Scaled
from .settings import Settings

Form = Callable[[Program], Scaled | Balanced] | None  # how the program is put to the solver
OWN = ("BARRIER", "CUTTING_PLANE")


class Attempt(NamedTuple):
    answer: Answer
    point: Array | None  # to balance the next attempt at
    passes_when_balanced: bool


def attempt(program: Program, name: str, form: Form, settings: Settings) -> Attempt:
    changed = form(program) if form else None
    given = changed.program if changed else program
    settings = replace(settings, previous=None) if changed else settings
    answer = _from_back_end(given, name, settings)
    point = answer.x if answer.status != "unbounded" else None
    has_ray = answer.status in ("infeasible", "unbounded") and name not in OWN
    again = partial(_from_back_end, name=name, settings=replace(settings, previous=None))
    if has_ray:
        answer, point = on_faces(given, answer, again)
    is_balanced = isinstance(changed, Balanced) and answer.status == "optimal"
    passes = is_balanced and fault_in(given, answer) is None
    if changed:
        answer, point = changed.restored(answer), changed.restored(Answer("", name, point)).x
        if has_ray and point is None:  # what was negligible need not be so once restored
            answer, point = on_faces(program, answer, again)
    return Attempt(
        answer, point if point is not None and np.isfinite(point).all() else None, passes
    )


def _from_back_end(program: Program, name: str, settings: Settings) -> Answer:
    back_end = importlib.import_module(f".{name.lower()}", __package__)
    start = time.perf_counter()
    answer: Answer = back_end.solve(_with_finite_rows(program), settings)
    answer.seconds = answer.seconds or time.perf_counter() - start
    rough = answer.status == "infeasible" and name == "CLARABEL" and fault_in(program, answer)
    if (answer.status == "unbounded" and name not in OWN) or rough:
        # With no objective, a solver tells infeasible from unbounded, and its ray is cleaner.
        level = replace(program, c=np.zeros_like(program.c), P=None)
        plain: Answer = back_end.solve(_with_finite_rows(level), settings)
        if plain.status == "infeasible":
            answer = plain
        elif not rough:
            answer = replace(answer, x=plain.x)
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
