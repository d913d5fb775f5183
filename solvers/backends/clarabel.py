"""Clarabel, the interior-point method that takes over when another solver falls short."""

from types import SimpleNamespace

import clarabel
import numpy as np
import scipy.sparse as sp

from ...canon.program import Answer, Cones, Program
from ...terms.errors import SolverError
from ...terms.table import Array
from ..running.forks import has_lost_clarabels_threads
from ..running.interrupts import stoppable
from ..running.settings import Settings

_DEFAULTS = {"tol_gap_abs": 1e-10, "tol_gap_rel": 1e-10, "tol_feas": 1e-10}
_WHOLE_SIDE = 20  # splitting a matrix no larger saves little, and costs digits of its multipliers
_STATUS = {
    "Solved": "optimal",
    "PrimalInfeasible": "infeasible",
    "DualInfeasible": "unbounded",
    "MaxIterations": "limit",
    "MaxTime": "limit",
}


def solve(program: Program, settings: Settings) -> Answer:
    rows, chosen = program.without_bounds, clarabel.DefaultSettings()
    limit = {} if settings.time_limit is None else {"time_limit": float(settings.time_limit)}
    for name, value in {
        **_DEFAULTS,
        "chordal_decomposition_enable": max(rows.cones.psd, default=0) > _WHOLE_SIDE,
        "verbose": settings.verbose,
        **limit,
        **settings.options,
    }.items():
        try:
            setattr(chosen, name, value)
        except (AttributeError, TypeError, ValueError, OverflowError):
            raise SolverError(f"Clarabel does not take the option {name}={value!r}") from None
    if has_lost_clarabels_threads():
        chosen.max_threads = 1
    if settings.options:
        _require_valid(chosen, settings)
    order, width = _row_order(rows.cones, rows.b.size), rows.c.size
    P = sp.csc_array((width, width)) if rows.P is None else sp.triu(rows.P, format="csc")
    A = rows.A.tocsr()[order].tocsc() if rows.cones.psd else rows.A
    try:
        solver = clarabel.DefaultSolver(
            _listed(P),
            rows.c.tolist(),
            _listed(A),
            rows.b[order].tolist(),
            _cones(rows.cones),
            chosen,
        )
        with stoppable() as stopped:
            solver.set_termination_callback(lambda _: stopped())
            result = solver.solve()
    except BaseException as error:
        if type(error).__name__ != "PanicException":  # how Rust reports a numerical breakdown
            raise
        return Answer("failed", "CLARABEL", notes=[f"Clarabel broke down: {error}"])
    status = _STATUS.get(str(result.status).removeprefix("Almost"), "failed")
    answer = Answer(status, "CLARABEL", iterations=result.iterations, seconds=result.solve_time)
    y = np.empty(order.size)
    y[order] = result.z
    if status == "unbounded":
        answer.ray = np.array(result.x)
    else:
        answer.y = program.without_duals_of_bounds(y)
        answer.x = None if status == "infeasible" else np.array(result.x)
    return answer


def _require_valid(chosen: object, settings: Settings) -> None:
    """Clarabel looks at the values only as it sets up a problem, so it is given a trivial one."""
    one = sp.csc_array(np.ones((1, 1)))
    try:
        clarabel.DefaultSolver(one, np.ones(1), one, np.ones(1), [clarabel.ZeroConeT(1)], chosen)
    except BaseException as error:
        if type(error) is not Exception and type(error).__name__ != "PanicException":
            raise
        raise SolverError(
            f"Clarabel does not take the options {settings.options}: {error}"
        ) from None


def _listed(matrix: sp.csc_array) -> SimpleNamespace:
    """Clarabel reads entries one by one, and does so several times faster from lists."""
    matrix.sum_duplicates()
    parts = {name: getattr(matrix, name).tolist() for name in ("data", "indices", "indptr")}
    return SimpleNamespace(shape=matrix.shape, has_canonical_format=True, **parts)


def _cones(cones: Cones) -> list[object]:
    return [
        *([clarabel.ZeroConeT(cones.zero)] if cones.zero else []),
        *([clarabel.NonnegativeConeT(cones.nonneg)] if cones.nonneg else []),
        *map(clarabel.SecondOrderConeT, cones.soc),
        *map(clarabel.PSDTriangleConeT, cones.psd),
        *(clarabel.ExponentialConeT() for _ in range(cones.exp)),
        *map(clarabel.PowerConeT, cones.pow),
    ]


def _row_order(cones: Cones, height: int) -> Array:
    """Clarabel reads a PSD block's lower triangle by rows, where the program has it by columns."""
    order, top = np.arange(height), cones.zero + cones.nonneg + sum(cones.soc)
    for side in cones.psd:
        columns, rows = np.triu_indices(side)
        order[top : top + rows.size] = top + np.lexsort((columns, rows))
        top += rows.size
    return order
