"""SCS, for quadratic and cone programs."""

import time
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np
import scipy.sparse as sp
import scs

from ...canon.program import Answer, Program
from ...terms.errors import SolverError
from ...terms.table import Array
from ..running.interrupts import pass_on_ctrl_c
from ..running.settings import Settings
from ..running.silence import silenced

# At its own default of 1e-4, SCS calls answers solved that are wrong in the third digit.
_DEFAULTS = {"eps_abs": 1e-9, "eps_rel": 1e-9, "eps_infeas": 1e-9}
_STATUS = {1: "optimal", -1: "unbounded", -2: "infeasible", 2: "limit", -6: "limit", -7: "limit"}
_UNFINISHED, _INTERRUPTED = (2, -6, -7), -5
_ENOUGH = 1e-8
_LOOKS = 4  # at its progress, in the iterations that it is allowed


def tightened(options: dict[str, Any]) -> dict[str, Any] | None:
    """The options with tolerances that the check may need, if they have looser ones."""
    given = [name for name in ("eps", "eps_abs", "eps_rel") if isinstance(options.get(name), Real)]
    loose = [name for name in given if options[name] > _ENOUGH]
    return options | dict.fromkeys(loose, _ENOUGH) if loose else None


class _Layout:
    """The rows as SCS gets them. For conjugate gradients, equalities become a box of no width.

    SCS weighs the rows of its zero cone a thousandfold, which spoils the condition of its system.
    """

    def __init__(self, rows: Program, options: dict[str, Any]) -> None:
        zero, linear = rows.cones.zero, rows.cones.zero + rows.cones.nonneg
        self.has_box = zero > 0 and options.get("linear_solver") == "cpu_indirect"
        if self.has_box:
            added = rows.b.size  # the box's first row, whose slack is 1
            self._order = np.r_[zero:linear, added, :zero, linear:added]

    def matrix(self, A: sp.csr_array) -> sp.csc_matrix:
        if self.has_box:
            A = sp.vstack([A, sp.csr_array((1, A.shape[1]))], format="csr")[self._order]
        return sp.csc_matrix(A)

    def slacks(self, values: Array) -> Array:
        return np.append(values, 1.0)[self._order] if self.has_box else values

    def multipliers(self, y: Array) -> Array:
        """Of the program's rows, from SCS's."""
        return y[np.argsort(self._order)[:-1]] if self.has_box else y


def _solver(rows: Program, layout: _Layout, options: dict[str, Any]) -> Any:
    cones = rows.cones
    data = {"A": layout.matrix(rows.A), "b": layout.slacks(rows.b), "c": rows.c}
    if rows.P is not None:
        data["P"] = sp.csc_matrix(sp.triu(rows.P))
    cone: dict[str, Any] = {
        "z": cones.zero,
        "l": cones.nonneg,
        "q": list(cones.soc),
        "s": list(cones.psd),
        "ep": cones.exp,
        "p": list(cones.pow),
    }
    if layout.has_box:
        cone |= {"z": 0, "bl": np.zeros(cones.zero), "bu": np.zeros(cones.zero)}
    return scs.SCS(data, cone, **options)


def _takes(options: dict[str, Any]) -> bool:
    """Whether SCS starts on a trivial program, which tells a bad option from bad data."""
    data = {"A": sp.csc_matrix(np.ones((1, 1))), "b": np.ones(1), "c": np.ones(1)}
    try:
        scs.SCS(data, {"z": 1}, **options)
    except (TypeError, ValueError, OverflowError):
        return False
    return True


def _error(result: dict[str, Any], rows: Program) -> float:
    """The largest of the relative residuals and gap, or a certificate's residual if that is less."""
    info = result["info"]
    primal = info["res_pri"] / (1 + max(np.abs(rows.b).max(), np.abs(result["s"]).max()))
    dual = info["res_dual"] / (1 + np.abs(rows.c).max())
    of_optimum = max(primal, dual, info["gap"] / (1 + abs(info["pobj"])))
    of_ray = max(info["res_unbdd_a"], info["res_unbdd_p"])
    return float(np.fmin.reduce([of_optimum, of_ray, info["res_infeas"]]))


def _while_promising(
    solver: Any, result: dict[str, Any], rows: Program, tolerance: float, settings: Settings
) -> dict[str, Any]:
    """Goes on for as long as the latest rate would reach the tolerance within the looks left."""
    before, iterations = 1.0, result["info"]["iter"]
    seconds = (result["info"]["setup_time"] + result["info"]["solve_time"]) / 1e3
    for left in range(_LOOKS - 1, 0, -1):
        if result["info"]["status_val"] not in _UNFINISHED:
            break
        error, stretch = _error(result, rows), result["info"]["solve_time"] / 1e3
        is_on_course = error < before and error * (error / before) ** left <= tolerance
        if not is_on_course or seconds + stretch > (settings.time_limit or np.inf):
            break
        before, result = error, solver.solve(warm_start=True)
        iterations += result["info"]["iter"]
        seconds += result["info"]["solve_time"] / 1e3
    result["info"]["iter"] = iterations
    return result


def solve(program: Program, settings: Settings) -> Answer:
    if settings.options.get("verbose", settings.verbose):
        return _solve(program, settings)
    with silenced("scs"):  # it prints warnings of its own whatever `verbose` is
        return _solve(program, settings)


def _solve(program: Program, settings: Settings) -> Answer:
    rows, options = (
        program.without_bounds,
        {**_DEFAULTS, "verbose": settings.verbose, **settings.options},
    )
    if "eps" in options:  # CVXPY's shorthand
        options |= dict.fromkeys(("eps_abs", "eps_rel"), options.pop("eps"))
    if settings.time_limit is not None:
        options["time_limit_secs"] = float(settings.time_limit)
    if settings.patience:
        options["max_iters"] = 25 * max(settings.patience // (25 * _LOOKS), 1)  # it tests every 25
    solver, kept_options, last = program.memo.pop("SCS", (None, None, None))
    layout = _Layout(rows, options)
    start, previous = time.perf_counter(), settings.previous
    if settings.warm_start and kept_options == options:
        solver.update(b=layout.slacks(rows.b), c=rows.c)
        result = solver.solve(warm_start=True)
    else:
        try:
            solver = _solver(rows, layout, options)
        except (TypeError, ValueError, OverflowError) as error:
            if not _takes(options):
                raise SolverError(
                    f"SCS does not take the options {settings.options}: {error}"
                ) from None
            return Answer("failed", "SCS", notes=[f"SCS could not start: {error}"])
        x = previous.x if settings.warm_start and previous else None
        if settings.warm_start and last and _Layout(rows, kept_options).has_box == layout.has_box:
            result = solver.solve(warm_start=True, x=last["x"], y=last["y"], s=last["s"])
        elif x is not None and x.shape == rows.c.shape:
            result = solver.solve(warm_start=True, x=x, s=layout.slacks(rows.b - rows.A @ x))
        else:
            result = solver.solve(warm_start=False)
    if settings.patience:
        result = _while_promising(solver, result, rows, options["eps_rel"], settings)
    seconds = time.perf_counter() - start
    code = result["info"]["status_val"]
    if code == _INTERRUPTED:
        pass_on_ctrl_c()
        left = settings.time_limit and max(settings.time_limit - seconds, 1e-9)
        return solve(program, replace(settings, time_limit=left))
    answer = Answer(
        _STATUS.get(code, "failed"), "SCS", iterations=result["info"]["iter"], seconds=seconds
    )
    if answer.status == "optimal":
        program.memo["SCS"] = solver, options, result
    if answer.status == "unbounded":
        answer.ray = result["x"]
    elif answer.status == "infeasible" or np.isfinite(result["x"]).all():
        answer.y = program.without_duals_of_bounds(layout.multipliers(result["y"]))
        answer.x = None if answer.status == "infeasible" else result["x"]
        if settings.patience and answer.status == "limit":
            answer.y = None  # so that no time goes into polishing it
    return answer
