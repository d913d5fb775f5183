"""Seek a ray on the faces of the cones that a solver's ray only grazes."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from ..proofs.answer import grazed_by
from ..proofs.grazing import Grazing
from ..proofs.program import Answer, Program
from ..terms.table import Array

Solver = Callable[[Program], Answer]
_MOST_ROUNDS = 4
_FAR = 1e9
_MEMBERS = {"exp": (-1.0, 1.0, 1.0), "pow": (1.0, 1.0), "soc": (1.0,)}  # zeros follow


def on_faces(program: Program, answer: Answer, solve: Solver) -> tuple[Answer, Array | None]:
    """The answer with a ray that grazes nothing; or as it was, with a point to try again from."""
    found: Answer = answer
    faces: list[tuple[Grazing, Array]] = []
    for _ in range(_MOST_ROUNDS):
        grazed = grazed_by(program, found)
        if not grazed:
            return found, None
        faces += [(face, found.y) for face in grazed]
        if answer.status == "infeasible":
            found = _relaxed(program, faces, solve)
        else:
            found = replace(
                solve(_held(program, [f for f, _ in faces], answer.x)), x=answer.x, y=None
            )
        if found.status != answer.status:
            break
    if answer.status == "infeasible":
        return answer, found.x
    assert answer.x is not None and answer.ray is not None
    reach = _FAR * max(np.abs(answer.x).max(), 1.0) / np.abs(answer.ray).max()
    return answer, answer.x + reach * answer.ray


def _relaxed(program: Program, faces: list[tuple[Grazing, Array]], solve: Solver) -> Answer:
    """Of each cone, keep only that the side which bears the ray's weight is nonnegative."""
    height = program.b.size
    kept, mapping = np.ones(height), sp.csr_array((height, height))
    for (kind, rows, _), y in faces:
        kept[rows] = 0.0
        first, second = y[rows[:, 0]], y[rows[:, 1]]
        weights = {
            "exp": (0 * first, 0 * first + 1),
            "pow": (1.0 * (first >= second), 1.0 * (first < second)),
            "soc": (0 * first + 1, np.sign(second)),
        }[kind]
        for to, entry in enumerate(_MEMBERS[kind]):
            for source, weight in enumerate(weights):
                mapping += sp.csr_array(
                    (entry * weight, (rows[:, to], rows[:, source])), mapping.shape
                )
    mapping = sp.csr_array(mapping + sp.diags_array(kept))
    mapping.eliminate_zeros()
    A, level = sp.csr_array(mapping @ program.A), np.zeros_like(program.c)
    found = solve(replace(program, A=A, b=mapping @ program.b, c=level, P=None))
    return replace(found, y=None if found.y is None else mapping.T @ found.y)


def _held(program: Program, faces: list[Grazing], x: Array) -> Program:
    """With what the grazed cones bound held where it is at a feasible point."""
    held = program.A[np.concatenate([face.rows[:, face.bounded].ravel() for face in faces])]
    return replace(
        program,
        A=sp.vstack([held, program.A], format="csr"),
        b=np.concatenate([held @ x, program.b]),
        cones=replace(program.cones, zero=program.cones.zero + held.shape[0]),
    )
