"""PIQP, an interior-point method for sparse quadratic programs."""

import time

import numpy as np
import piqp
import scipy.sparse as sp

from ...canon.program import Answer, Program
from ...terms.errors import SolverError
from ..running.settings import Settings

_DEFAULTS = {
    "eps_abs": 1e-9,
    "eps_rel": 1e-10,
    "eps_duality_gap_abs": 1e-9,
    "eps_duality_gap_rel": 1e-9,
}
_STATUS = {"PIQP_SOLVED": "optimal", "PIQP_MAX_ITER_REACHED": "limit"}


def solve(program: Program, settings: Settings) -> Answer:
    """PIQP gives no certificates, so it fails on a program that is infeasible or unbounded."""
    solver, zero, width = piqp.SparseSolver(), program.cones.zero, program.c.size
    for name, value in {**_DEFAULTS, "verbose": bool(settings.verbose), **settings.options}.items():
        try:
            setattr(solver.settings, name, value)
        except (AttributeError, TypeError):
            raise SolverError(f"PIQP does not take the option {name}={value!r}") from None
    P = sp.csc_matrix((width, width) if program.P is None else program.P)
    equalities, inequalities = sp.csc_matrix(program.A[:zero]), sp.csc_matrix(program.A[zero:])
    limits, start = program.b[zero:], time.perf_counter()
    floors = np.full(limits.size, -np.inf)
    bounds = np.array(program.lower), np.array(program.upper)
    solver.setup(P, program.c, equalities, program.b[:zero], inequalities, floors, limits, *bounds)
    ended, result = solver.solve(), solver.result
    if ended.name == "PIQP_INVALID_SETTINGS":
        raise SolverError(f"PIQP does not take the options {settings.options}")
    answer = Answer(_STATUS.get(ended.name, "failed"), "PIQP", iterations=result.info.iter)
    answer.seconds = time.perf_counter() - start
    if "INFEASIBLE" in ended.name:
        answer.notes.append(f"PIQP ended with {ended.name}")
    else:
        answer.x, answer.y = np.array(result.x), np.concatenate([result.y, result.z_u])
    return answer
