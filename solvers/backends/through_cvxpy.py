"""The solvers that CVXPY has interfaces to. They get our program, stated as a CVXPY problem."""

import copy
from collections.abc import Iterator
from contextlib import nullcontext
from dataclasses import replace
from typing import Any

import cvxpy as cp
import numpy as np
import scipy.sparse as sp
from cvxpy.reductions.solvers.defines import SOLVER_MAP_CONIC, SOLVER_MAP_QP

from ...canon.program import Answer, Program
from ...rules.declaring.cones import triangle
from ...terms.errors import SolverError
from ...terms.table import Array
from ..running.deadline import Deadline
from ..running.interrupts import pass_on_ctrl_c, stoppable
from ..running.settings import Settings
from ..running.silence import silenced

_STATUS = {
    "optimal": "optimal",
    "infeasible": "infeasible",
    "unbounded": "unbounded",
    "infeasible_or_unbounded": "infeasible or unbounded",
    "user_limit": "limit",
}
_CONES = {"SOC": "socp", "PowCone3D": "pow", "ExpCone": "exp", "PSD": "sdp", "SvecPSD": "sdp"}
# Where the time limit goes among each solver's options. Other solvers run to their end.
_TIME_LIMITS = {
    "OSQP": ("time_limit",),
    "SCIPY": ("scipy_options", "time_limit"),
    "GUROBI": ("TimeLimit",),
    "MOSEK": ("mosek_params", "MSK_DPAR_OPTIMIZER_MAX_TIME"),
    "CPLEX": ("cplex_params", "timelimit"),
}


def cone_classes(name: str, with_integers: bool) -> set[str]:
    """What CVXPY says that the solver takes. Empty if that is no program at all."""
    conic, quadratic = SOLVER_MAP_CONIC.get(name), SOLVER_MAP_QP.get(name)
    if conic is None and quadratic is None:
        raise SolverError(f"CVXPY {cp.__version__} has no interface to {name}; upgrade it")
    found = set()
    if quadratic is not None and (quadratic.MIP_CAPABLE or not with_integers):
        found |= {"lp", "qp"}
    if conic is not None and (conic.MIP_CAPABLE or not with_integers):
        cones = conic.MI_SUPPORTED_CONSTRAINTS if with_integers else conic.SUPPORTED_CONSTRAINTS
        found |= {"lp", *(_CONES.get(cone.__name__, "lp") for cone in cones)}
    return found | {"qp"} if "socp" in found else found


def solve(name: str, program: Program, settings: Settings) -> Answer:
    """CVXPY passes on no rays, and for some solvers no multipliers. Our own solvers find those."""
    deadline = Deadline(settings.time_limit)
    answer = run(name, program, settings)
    is_complete = answer.status in ("limit", "failed") or answer.y is not None
    if is_complete or settings.subsolver is None:
        return answer
    try:
        own = settings.subsolver(program, Settings(deadline.time_left()))
    except SolverError as error:
        return replace(answer, status="failed", notes=[str(error)])
    status = own.status.removesuffix("_inaccurate")
    if status == "user_limit":
        return replace(answer, status="limit")
    if status not in answer.status.split(" or "):
        note = f"{name} says {answer.status}, but {own.solver} says {own.status}"
        return Answer("failed", name, notes=[note])
    return replace(answer, status=status, y=own.y, ray=own.ray)


def run(name: str, program: Program, settings: Settings) -> Answer:
    """The solver's own word. `Problem.solve` is avoided, as it may have been routed to cvxegg."""
    rows = program.without_bounds
    x, variables = _unknown(program.integer)
    cost = rows.c @ x
    if rows.P is not None:
        cost = cost + cp.quad_form(x, cp.psd_wrap(sp.csc_array(rows.P / 2)))
    blocks = list(_constraints(rows, x))
    problem = cp.Problem(cp.Minimize(cost), [constraint for _, constraint in blocks])
    with stoppable(defers=False):  # what a signal handler raises is no failure of the solver
        result = _result(name, problem, settings)
    status = _STATUS.get(result.status.removesuffix("_inaccurate"), "failed")
    answer = Answer(status, name, iterations=int(result.attr.get("num_iters") or 0))
    if status not in ("optimal", "limit"):
        return answer
    values: list[Any] = [(result.primal_vars or {}).get(variable.id) for variable in variables]
    if any(value is None for value in values):
        return replace(answer, status="limit" if status == "limit" else "failed")
    for variable, value in zip(variables, values, strict=True):
        variable.save_value(np.reshape(value, variable.shape))
    answer.x = np.array(x.value, dtype=float)
    duals = [(result.dual_vars or {}).get(constraint.id) for _, constraint in blocks]
    if all(dual is not None for dual in duals):
        parts = [_multipliers(*block, dual) for block, dual in zip(blocks, duals, strict=True)]
        answer.y = program.without_duals_of_bounds(np.concatenate([np.zeros(0), *parts]))
    return answer


def _result(name: str, problem: Any, settings: Settings) -> Any:
    options = _options(name, settings)
    try:
        data, chain, inverse = problem.get_problem_data(name, solver_opts=options)
        with nullcontext() if settings.verbose else silenced("osqp.interface"):  # it prints anyway
            raw = chain.solve_via_data(problem, data, False, settings.verbose, options)
        if name == "OSQP" and raw.info.status == "interrupted":  # it takes the signal itself
            pass_on_ctrl_c()
        return chain.invert(raw, inverse)
    except Exception as error:  # each solver has classes of its own, as for a missing licence
        given = f" with the options {settings.options}" if settings.options else ""
        raise SolverError(f"{name} failed{given}: {type(error).__name__}: {error}") from error


def _options(name: str, settings: Settings) -> dict[str, Any]:
    """A copy, since CVXPY changes the options that it is given."""
    options = {k: copy.copy(v) if isinstance(v, dict) else v for k, v in settings.options.items()}
    if settings.time_limit is not None and name in _TIME_LIMITS:
        *groups, option = _TIME_LIMITS[name]
        holder = options.setdefault(groups[0], {}) if groups else options
        holder.setdefault(option, settings.time_limit)
    return options


def _unknown(integer: Array) -> tuple[Any, list[Any]]:
    """The vector of all columns, and the variables in it."""
    counts = {False: int((~integer).sum()), True: int(integer.sum())}
    variables = [cp.Variable(count, integer=kind) for kind, count in counts.items() if count]
    if len(variables) == 1:
        return variables[0], variables
    return cp.hstack(variables)[np.argsort(np.argsort(integer, kind="stable"))], variables


def _constraints(rows: Program, x: Any) -> Iterator[tuple[str, Any]]:
    """In the order of the rows, each with the kind of its cone."""
    A = rows.A.tocsr()
    for kind, stretch, length in rows.cones.runs:
        matrix, b = A[stretch], rows.b[stretch]
        if kind == "zero":
            yield kind, matrix @ x == b
        elif kind == "nonneg":
            yield kind, matrix @ x <= b
        elif kind == "psd":
            unfold = _unfolding(length)
            side = int(np.sqrt(unfold.shape[0]))
            for own in (slice(top, top + length) for top in range(0, b.size, length)):
                entries = unfold @ b[own] - (unfold @ matrix[own]) @ x
                yield kind, cp.PSD(cp.reshape(entries, (side, side), order="F"))
        else:
            columns = cp.reshape(b - matrix @ x, (length, b.size // length), order="F")
            if kind == "soc" and length == 1:
                yield "nonneg", matrix @ x <= b
            elif kind == "soc":
                yield kind, cp.SOC(columns[0], columns[1:], axis=0)
            elif kind == "exp":
                yield kind, cp.ExpCone(columns[0], columns[1], columns[2])
            else:
                alpha = np.array(rows.cones.pow)
                yield kind, cp.PowCone3D(columns[0], columns[1], columns[2], alpha)


def _unfolding(length: int) -> sp.csr_array:
    """From a weighted triangle to its whole matrix. The transpose goes back."""
    side = int(np.sqrt(2 * length))
    rows, columns, weights = triangle(side)
    places = np.concatenate([rows * side + columns, columns * side + rows])
    shares = np.where(rows == columns, 0.5, 1 / weights)
    entries = np.tile(shares, 2), (places, np.tile(np.arange(length), 2))
    return sp.csr_array(entries, shape=(side * side, length))


def _multipliers(kind: str, constraint: Any, raw: Any) -> Array:
    constraint.save_dual_value(raw)
    dual = constraint.dual_value
    if kind in ("zero", "nonneg"):
        return np.ravel(dual)
    if kind == "psd":
        side = constraint.shape[0]
        return _unfolding(side * (side + 1) // 2).T @ np.ravel(dual)
    count = constraint.args[0].size
    return np.vstack([np.reshape(part, (-1, count)) for part in dual]).ravel(order="F")
