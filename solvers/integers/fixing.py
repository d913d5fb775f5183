"""The continuous program that is left when integers are fixed or allowed to be fractions."""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from ...canon.program import Answer, Cones, Program
from ...terms.errors import SolverError
from ...terms.table import Array
from ..running.settings import Settings, Subsolver
from .bounds import Box, rounding_of_rows
from .restated import value_at
from .rows import EPS, exact_slack, finite_size


def solve_continuous(program: Program, settings: Settings, subsolver: Subsolver) -> Answer:
    """The checked answer to the program without its integrality; "failed" if there is none."""
    try:
        relaxed = replace(program, integer=np.zeros_like(program.integer))
        return subsolver(relaxed, settings)
    except SolverError as error:
        return Answer("failed", "HIGHS", notes=[str(error)])


def solve_within(program: Program, box: Box, settings: Settings, subsolver: Subsolver) -> Answer:
    """Relax the integers to their ranges in the box. Those that it fixes are substituted out, so
    that their coefficients count in no tolerance."""
    integer = program.integer
    is_fixed = integer & (box.lower == box.upper)
    point = np.where(is_fixed, box.lower, 0.0)
    b = exact_slack(program.A, program.b, point[program.A.indices])
    A, fixed_part = program.A[:, ~is_fixed], program.A[:, is_fixed]
    is_equality, is_constant = np.arange(b.size) < program.cones.zero, abs(A).sum(axis=1) == 0
    rounding = rounding_of_rows(fixed_part, program.b, Box(point[is_fixed], point[is_fixed]))
    if (is_constant & (np.where(is_equality, np.abs(b), -b) > rounding)).any():
        return Answer("infeasible", "HIGHS")
    if is_fixed.all():
        return Answer("optimal", "HIGHS", x=point)

    kept = ~is_constant
    rest = Program(
        program.c[~is_fixed],
        value_at(program, point),
        None,
        A[kept],
        b[kept],
        Cones(int((kept & is_equality).sum()), int((kept & ~is_equality).sum())),
        np.where(integer, box.lower, program.lower)[~is_fixed],
        np.where(integer, box.upper, program.upper)[~is_fixed],
        integer[~is_fixed],
    )
    answer = solve_continuous(rest, settings, subsolver)
    # The side of x <= 0.1 + M * (1 - z) is rounded at the size of M, which `rest` no longer shows.
    cancelled = abs(fixed_part) @ np.abs(point[is_fixed])
    give = (EPS * np.minimum(cancelled, finite_size(program.b)))[kept]
    if answer.status.startswith("infeasible") and give.any():
        answer = solve_continuous(_loosened(rest, give), settings, subsolver)
    x, ray = _merged(point, ~is_fixed, answer.x), _merged(0 * point, ~is_fixed, answer.ray)
    return replace(answer, x=x, y=None, ray=ray)


def _loosened(program: Program, give: Array) -> Program:
    equalities = program.cones.zero
    return replace(
        program,
        A=sp.vstack([program.A, -program.A[:equalities]], format="csr"),
        b=np.concatenate([give + program.b, (give - program.b)[:equalities]]),
        cones=Cones(nonneg=give.size + equalities),
    )


def _merged(whole: Array, places: Array, part: Array | None) -> Array | None:
    if part is None:
        return None
    merged = whole + 0.0
    merged[places] = part
    return merged
