"""PIQP, an interior-point method for quadratic programs."""

import time
from typing import Any

import numpy as np
import piqp
import scipy.sparse as sp

from ...canon.program import Answer, Program
from ...terms.errors import SolverError
from ...terms.table import Array
from ..running.settings import Settings
from ..scaling.kkt import by_columns, part_of
from ..scaling.single_rows import SingleRows

_DEFAULTS = {
    "eps_abs": 1e-9,
    "eps_rel": 1e-10,
    "eps_duality_gap_abs": 1e-9,
    "eps_duality_gap_rel": 1e-9,
}
_DENSE_SIZE = 2500  # entries
_DENSE_SPEED = 15  # how many times faster a dense factorisation does each operation
_STATUS = {"PIQP_SOLVED": "optimal", "PIQP_MAX_ITER_REACHED": "limit"}


def _matrices(program: Program) -> tuple[Any, Any, Any]:
    """Of the objective, the equalities and the inequalities: arrays, if they are small or dense."""
    A, zero, width = program.A, program.cones.zero, program.c.size
    P = sp.csr_array((width, width)) if program.P is None else program.P
    others = SingleRows.of(program).others
    size = width * (width + zero + others.size)
    if size <= _DENSE_SIZE and A.shape[0] <= _DENSE_SIZE:
        rows = A.toarray()
        return P.toarray().T, np.asfortranarray(rows[:zero]), np.asfortranarray(rows[others])
    # Eliminating an entry takes at least as many steps as its row or its column has entries.
    by_row, by_column = np.diff(A.indptr), np.bincount(A.indices, minlength=width)
    sparse_work = np.minimum(np.repeat(by_row, by_row), by_column[A.indices]).sum()
    sparse_work += np.sum(np.diff(P.indptr) ** 2.0) / 3
    if width**2 * (width / 3 + others.size + zero / 10) <= _DENSE_SPEED * sparse_work:
        return P.toarray().T, A[:zero].toarray(order="F"), A[others].toarray(order="F")
    symmetric = sp.csc_matrix((P.data, P.indices, P.indptr), P.shape)
    return symmetric, _by_columns(A, np.arange(zero)), _by_columns(A, others)


def _by_columns(A: sp.csr_array, rows: Array) -> sp.csc_matrix:
    width = A.shape[1]
    part = part_of(A, rows, np.arange(width), np.ones(A.shape[0]), np.ones(width))
    return by_columns(part)


def solve(program: Program, settings: Settings) -> Answer:
    """PIQP gives no certificates, so it fails on a program that is infeasible or unbounded."""
    singles, (P, A, G) = SingleRows.of(program), program.kept("PIQP", lambda: _matrices(program))
    solver = piqp.DenseSolver() if isinstance(P, np.ndarray) else piqp.SparseSolver()
    for name, value in {**_DEFAULTS, "verbose": bool(settings.verbose), **settings.options}.items():
        try:
            setattr(solver.settings, name, value)
        except (AttributeError, TypeError):
            raise SolverError(f"PIQP does not take the option {name}={value!r}") from None
    limits, start = program.b[singles.others], time.perf_counter()
    floors, targets = np.full(limits.size, -np.inf), program.b[: program.cones.zero]
    bounds = singles.bounds(program)
    solver.setup(P, program.c, A, targets, G, floors, limits, *bounds)
    ended, result = solver.solve(), solver.result
    if ended.name == "PIQP_INVALID_SETTINGS":
        raise SolverError(f"PIQP does not take the options {settings.options}")
    answer = Answer(_STATUS.get(ended.name, "failed"), "PIQP", iterations=result.info.iter)
    answer.seconds = time.perf_counter() - start
    if "INFEASIBLE" in ended.name:
        answer.notes.append(f"PIQP ended with {ended.name}")
    else:
        y = np.zeros(program.b.size)
        y[: targets.size], y[singles.others] = result.y, result.z_u
        y[singles.rows] = singles.multipliers(program, bounds, (result.z_bl, result.z_bu))
        answer.x, answer.y = np.array(result.x), y
    return answer
