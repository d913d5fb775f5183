"""The two ways in which `cvxpy.Problem.solve` reaches cvxegg: by `method=`, and by default."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from functools import wraps
from typing import Any
from weakref import WeakKeyDictionary

import cvxpy

from ..terms.errors import DCPError, SolverError
from . import errors, options
from .problems import Bridge
from .snapshot import Snapshot

_THEIR_SOLVE = cvxpy.Problem._solve  # what `Problem.solve` calls when it is given no `method`
_BRIDGES: WeakKeyDictionary[Any, tuple[Any, Bridge]] = WeakKeyDictionary()


def route_every_solve(through_cvxegg: bool) -> None:
    cvxpy.Problem._solve = _solve_by_default if through_cvxegg else _THEIR_SOLVE


def solve_by_method(problem: Any, solver: str | None = None, **given: Any) -> float | None:
    """The caller asked for cvxegg, so the solver and its options are taken at their word."""
    with _errors_of_both(given.get("gp"), given.get("qcp")):
        bridge = _bridge(problem, bool(given.get("gp")), is_default=False)
        bridge.problem.solve(solver, **given)
    bridge.write_answer(problem)
    return problem.value


@wraps(_THEIR_SOLVE)
def _solve_by_default(
    self: Any,
    solver: Any = None,
    warm_start: bool = True,
    verbose: bool = False,
    bibtex: bool = False,
    gp: bool = False,
    qcp: bool = False,
    requires_grad: bool = False,
    enforce_dpp: bool = False,
    ignore_dpp: bool = False,
    canon_backend: str | None = None,
    nlp: bool = False,
    **given: Any,
) -> float | None:
    # The caller wrote these arguments for some other solver, so cvxegg chooses its own.
    if requires_grad:
        raise errors.TranslationError(
            "requires_grad=True is not supported: cvxegg does not differentiate solutions. "
            "Call cvxegg.register_cvxpy(default=False) before this solve"
        )
    if gp and qcp:
        raise ValueError("at most one of gp and qcp can be True")
    with _errors_of_both(gp, qcp, nlp):
        bridge = _bridge(self, bool(gp), is_default=True)
        if (cause := bridge.false_constraint()) is not None:
            bridge.write_infeasible(self, cause)
            return self.value
        gaps = options.gaps(given)
        if gaps and not bridge.problem.compile().integer.any():
            gaps = {}
        bridge.problem.solve(
            verbose=bool(verbose or given.get("solver_verbose")),
            time_limit=options.time_limit(given),
            warm_start=bool(warm_start),
            **gaps,  # type: ignore[arg-type]
        )
    bridge.write_answer(self)
    return self.value


def _bridge(problem: Any, gp: bool, is_default: bool) -> Bridge:
    """The problem's translation, with the parameters' current values. It is kept between solves."""
    started = time.perf_counter()
    is_geometric = gp and problem.is_dgp()
    state = is_geometric, is_default, Snapshot(problem)
    known, bridge = _BRIDGES.get(problem, (None, None))
    if bridge is None or known != state or not bridge.translation.is_reusable:
        bridge = Bridge(problem, is_geometric, is_default)
        _BRIDGES[problem] = state, bridge
    if unset := bridge.translation.read_parameters():
        raise errors.ParameterError(f"give a value to {', '.join(unset)}")
    problem._compilation_time = time.perf_counter() - started
    return bridge


@contextmanager
def _errors_of_both(gp: Any, qcp: Any, nlp: Any = False) -> Iterator[None]:
    try:
        yield
    except errors.NonconvexAtomError:
        raise
    except DCPError as error:
        flagged = ((gp, errors.DGPError), (qcp, errors.DQCPError), (nlp, errors.DNLPError))
        kind = next((kind for flag, kind in flagged if flag), errors.DCPError)
        raise kind(*error.args).with_traceback(error.__traceback__) from None
    except SolverError as error:
        raise errors.SolverError(*error.args).with_traceback(error.__traceback__) from None
