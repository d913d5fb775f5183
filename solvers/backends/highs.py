"""HiGHS, for linear programs with or without integers, and for quadratic ones on request."""

import errno
import re
import tempfile
from collections.abc import Sequence
from dataclasses import replace
from itertools import compress
from numbers import Real
from pathlib import Path
from typing import Any

import highspy
import numpy as np
import scipy.sparse as sp

from ...canon.program import Answer, Cones, Program
from ...terms.errors import SolverError
from ...terms.table import Array
from ..running.deadline import Deadline
from ..running.interrupts import stoppable
from ..running.settings import Settings
from .table import BACK_ENDS

_STATUS = highspy.HighsModelStatus
_LIMITS = (
    _STATUS.kTimeLimit,
    _STATUS.kIterationLimit,
    _STATUS.kSolutionLimit,
    _STATUS.kObjectiveTarget,
    _STATUS.kInterrupt,
)
_INTERRUPTS = [
    kind for name, kind in highspy.cb.HighsCallbackType.__members__.items() if "Interrupt" in name
]
_SMALLEST_KEPT = 1e-12
_WRITTEN_COSTS = {
    ".mps": (r"\nRHS\s", r"(?P<before>\n +(?P<name>\S+) +Obj +)1(?P<after>(?!\S))"),
    ".lp": (r"\[|\nst\s", r"(?P<before>\+)1(?P<after>\s+(?P<name>\S+))"),
}
_DEFAULTS = {
    "mip_rel_gap": 1e-9,
    "mip_abs_gap": 0.0,
    "dual_feasibility_tolerance": 1e-9,
    "small_matrix_value": _SMALLEST_KEPT,
    "infinite_bound": np.inf,
    "infinite_cost": np.inf,
}


def solve(program: Program, settings: Settings) -> Answer:
    highs = _updated(program, settings) or _started(program, settings)
    if highs is None:
        return Answer("failed", "HIGHS", notes=["HiGHS refused the size of a coefficient"])
    start = highs.getRunTime()
    status, whole = _run(highs, settings), bool(program.integer.any())
    seconds = highs.getRunTime() - start
    info, solution = highs.getInfo(), highs.getSolution()
    methods = "simplex", "ipm", "qp", "pdlp"
    iterations = sum(max(getattr(info, f"{method}_iteration_count"), 0) for method in methods)
    answer = Answer("failed", "HIGHS", iterations=iterations, seconds=seconds)
    if status == _STATUS.kOptimal:
        program.memo["HIGHS"] = highs, (settings.options, settings.verbose)
    if status == _STATUS.kOptimal or status in _LIMITS:
        answer.status = "optimal" if status == _STATUS.kOptimal else "limit"
        if (
            info.primal_solution_status == highspy.kSolutionStatusFeasible
            or status == _STATUS.kOptimal
        ):
            answer.x = np.array(solution.col_value)
            answer.y = None if whole else -np.array(solution.row_dual)
    elif status == _STATUS.kInfeasible:
        answer.status, answer.y = "infeasible", _farkas_ray(highs, program, settings)
        if whole and np.abs(program.A.data).min(initial=1.0) <= _SMALLEST_KEPT:
            answer.status = "failed"  # HiGHS dropped a coefficient, and there is no ray to tell
    elif status in (_STATUS.kUnbounded, _STATUS.kUnboundedOrInfeasible):
        answer.status, answer.ray = "unbounded", _recession_ray(program, settings)
    else:
        answer.notes.append(f"HiGHS ended with {highs.modelStatusToString(status)}")
    return answer


def solve_integers(
    program: Program, settings: Settings, earlier: list[Array] | None = None
) -> tuple[Answer, float]:
    """HiGHS's unchecked answer to a program with integers, and its bound on the objective.

    The points that it found on the way are added to `earlier`.
    """
    highs = loaded(program, settings)
    if highs is None:
        return Answer("failed", "HIGHS"), -np.inf
    if earlier is not None:
        highs.setOptionValue("mip_improving_solution_save", True)
    status, info = _run(highs, settings), highs.getInfo()
    if earlier is not None:
        earlier += [np.array(each.col_value) for each in highs.getSavedMipSolutions()[:-1]]
    iterations = max(info.simplex_iteration_count, 0)
    answer = Answer("failed", "HIGHS", iterations=iterations, seconds=highs.getRunTime())
    if status == _STATUS.kInfeasible:
        answer.status = "infeasible"
    elif status in (_STATUS.kUnbounded, _STATUS.kUnboundedOrInfeasible):
        answer.status = "unbounded"
    elif status in (_STATUS.kOptimal, *_LIMITS):
        answer.status = "optimal" if status == _STATUS.kOptimal else "limit"
        if info.primal_solution_status != highspy.kSolutionStatusNone:
            answer.x = np.array(highs.getSolution().col_value)
        return answer, info.mip_dual_bound if info.mip_node_count >= 0 else -np.inf
    return answer, -np.inf


def check_options(settings: Settings) -> None:
    if settings.options:
        _configured(settings)


def as_file(
    program: Program, maximise: bool, columns: Sequence[str], rows: Sequence[str], ending: str
) -> bytes:
    """The program as an .mps or .lp file; if `maximise`, that of its objective's negative."""
    if maximise:
        P = None if program.P is None else -program.P
        program = replace(program, c=0.0 - program.c, offset=0.0 - program.offset, P=P)
    # HiGHS would not list these columns, and so lose their integrality. They cost 1 for it.
    unlisted = (program.c == 0) & (abs(program.A).sum(axis=0) == 0)
    highs = loaded(replace(program, c=np.where(unlisted, 1.0, program.c)), Settings())
    if highs is None:
        raise SolverError("HiGHS refused the size of a coefficient; rescale, or export as .cbf")
    if highs.getNumNz() < program.A.count_nonzero():
        raise SolverError(
            f"HiGHS would drop coefficients of {_SMALLEST_KEPT} or less; rescale, or export as .cbf"
        )
    if maximise:
        highs.changeObjectiveSense(highspy.ObjSense.kMaximize)
    for give, names in ((highs.passColName, columns), (highs.passRowName, rows)):
        for at, name in enumerate(names):
            give(at, name)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, f"program{ending}")
        if highs.writeModel(str(path)) == highspy.HighsStatus.kError:
            raise SolverError(f"HiGHS could not write the program as {ending}")
        contents = path.read_bytes()
        if not contents.rstrip().endswith(b"\nENDATA" if ending == ".mps" else b"\nend"):
            # HiGHS does not notice when a write fails.
            raise OSError(errno.EIO, "the file was cut short; is the disk full?", str(path))
    return _without_costs(contents.decode(), set(compress(columns, unlisted)), ending).encode()


def _without_costs(text: str, columns: set[str], ending: str) -> str:
    """HiGHS's file, with 0 for the cost of 1 that each of the columns has in it."""
    end_of_costs, cost = _WRITTEN_COSTS[ending]
    found = re.search(end_of_costs, text)
    end = found.start() if found else len(text)

    def rewritten(term: re.Match[str]) -> str:
        return f"{term['before']}0{term['after']}" if term["name"] in columns else term[0]

    return re.sub(cost, rewritten, text[:end]) + text[end:]


def _run(highs: Any, settings: Settings) -> Any:
    if "threads" in settings.options:
        highspy.Highs.resetGlobalScheduler(True)  # or a new number of threads breaks the solve
    with stoppable() as stopped:

        def poll(_kind: Any, _message: str, _progress: Any, reply: Any, _data: Any) -> None:
            reply.user_interrupt = stopped()

        highs.setCallback(poll, None)
        for kind in _INTERRUPTS:
            highs.startCallback(kind)
        highs.run()
    return highs.getModelStatus()


def _floor(program: Program) -> Any:
    return np.where(np.arange(program.b.size) < program.cones.zero, program.b, -np.inf)


def _updated(program: Program, settings: Settings) -> Any:
    """The last solve's model with new costs and bounds, which keeps its basis."""
    highs, chosen = program.memo.pop("HIGHS", (None, None))
    if not settings.warm_start or chosen != (settings.options, settings.verbose):
        return None
    if settings.starts_inside:
        highs.setOptionValue("solver", "simplex")
    height, width = program.A.shape
    highs.changeColsCost(width, np.arange(width, dtype=np.int32), program.c)
    highs.changeRowsBounds(height, np.arange(height, dtype=np.int32), _floor(program), program.b)
    highs.changeObjectiveOffset(program.offset)
    # The simplex method's clock runs on from the last solve, and the MIP solver's does not.
    spent = 0.0 if program.integer.any() else highs.getRunTime()
    highs.setOptionValue("time_limit", spent + (settings.time_limit or np.inf))
    return highs


def _started(program: Program, settings: Settings) -> Any:
    if not settings.basis_from:
        return loaded(program, settings)
    deadline = Deadline(settings.time_limit)
    near = BACK_ENDS[settings.basis_from].load()(program, settings)
    highs = loaded(program, replace(settings, time_limit=deadline.time_left()))
    if highs is not None and near.x is not None and near.y is not None:
        highs.setBasis(_basis_at(program, near.x, near.y))
    return highs


def _basis_at(program: Program, x: Array, y: Array) -> Any:
    """Bounds and rows with more price than slack bind. HiGHS makes a basis of any such guess."""
    above, below = x - program.lower, program.upper - x
    slack = np.concatenate([np.minimum(above, below), program.b - program.A @ x])
    prices = np.abs(np.concatenate([program.c + program.A.T @ y, y]))
    with np.errstate(all="ignore"):
        looseness = np.maximum(slack, 0.0) / prices
    looseness[x.size : x.size + program.cones.zero] = -1.0
    binding = np.argsort(looseness)[: min(x.size, np.count_nonzero(looseness < 1))]
    kinds = highspy.HighsBasisStatus
    sides = np.append(np.where(above <= below, kinds.kLower, kinds.kUpper), [kinds.kUpper] * y.size)
    statuses = np.full(slack.size, kinds.kBasic)
    statuses[binding] = sides[binding]
    basis = highspy.HighsBasis()
    basis.col_status, basis.row_status = statuses[: x.size].tolist(), statuses[x.size :].tolist()
    return basis


def _configured(settings: Settings) -> Any:
    highs = highspy.Highs()
    limit = {} if settings.time_limit is None else {"time_limit": float(settings.time_limit)}
    highs.setOptionValue("output_flag", False)
    if settings.starts_inside:
        highs.setOptionValue("solver", "ipm")
    for name, value in {**_DEFAULTS, **limit, **settings.options}.items():
        is_plain = isinstance(value, str | Real | np.bool_)
        if not is_plain or highs.setOptionValue(name, value) != highspy.HighsStatus.kOk:
            raise SolverError(f"HiGHS does not take the option {name}={value!r}")
    highs.setOptionValue("output_flag", settings.verbose)
    return highs


def loaded(program: Program, settings: Settings) -> Any:
    highs = _configured(settings)
    A, (height, width) = program.A, program.A.shape
    status = highs.passModel(
        width,
        height,
        A.nnz,
        int(highspy.MatrixFormat.kRowwise),
        int(highspy.ObjSense.kMinimize),
        program.offset,
        program.c,
        program.lower,
        program.upper,
        _floor(program),
        program.b,
        A.indptr.astype(np.int32),
        A.indices.astype(np.int32),
        A.data,
        program.integer.astype(np.int32),
    )
    if program.P is not None and status != highspy.HighsStatus.kError:
        P = sp.tril(program.P, format="csc")
        triangular = int(highspy.HessianFormat.kTriangular)
        status = highs.passHessian(width, P.nnz, triangular, P.indptr, P.indices, P.data)
    return None if status == highspy.HighsStatus.kError else highs


def _farkas_ray(highs: Any, program: Program, settings: Settings) -> Any:
    if program.integer.any() or program.P is not None:
        relaxed = replace(program, c=0 * program.c, P=None, integer=np.zeros_like(program.integer))
        relaxation = solve(relaxed, Settings(settings.time_limit))
        return relaxation.y if relaxation.status == "infeasible" else None
    _, found, ray = highs.getDualRay()
    return -np.array(ray) if found else None


def _recession_ray(program: Program, settings: Settings) -> Any:
    """The steepest direction in the unit box that no constraint ever stops."""
    flat = sp.csr_array((0, program.c.size)) if program.P is None else program.P
    cones = Cones(program.cones.zero + flat.shape[0], program.cones.nonneg)
    A = sp.vstack([flat, program.A], format="csr")
    directions = Program(
        program.c,
        0.0,
        None,
        A,
        np.zeros(A.shape[0]),
        cones,
        -1.0 * np.isinf(program.lower),
        1.0 * np.isinf(program.upper),
        np.zeros_like(program.integer),
    )
    return solve(directions, Settings(settings.time_limit)).x
