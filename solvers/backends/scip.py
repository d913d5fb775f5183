"""SCIP, for linear programs with integers and rotated cones of three entries."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pyscipopt
import scipy.sparse as sp

from ...canon.program import Answer, Program
from ...terms.errors import SolverError
from ...terms.table import Array
from ..running.interrupts import stoppable
from ..running.settings import Settings

_STATUS = {
    "optimal": "optimal",
    "gaplimit": "optimal",
    "infeasible": "infeasible",
    "unbounded": "unbounded",
    "inforunbd": "unbounded",
}
# Every point is completed by our own solvers, so SCIP needs no nonlinear one.
_DEFAULTS = {"nlp/disable": True, "constraints/nonlinear/tightenlpfeastol": False}
_LONGEST_TIME = 1e20


class _Poll(pyscipopt.Eventhdlr):
    """Lets Python run its signal handlers, and stops the search if one raised."""

    def __init__(self, stopped: Callable[[], bool]) -> None:
        self._stopped = stopped

    def eventinit(self) -> None:
        kinds = pyscipopt.SCIP_EVENTTYPE
        often = kinds.PRESOLVEROUND | kinds.NODEFOCUSED | kinds.LPEVENT | kinds.ROWADDEDLP
        self.model.catchEvent(often, self)

    def eventexec(self, _event: object) -> None:
        if self._stopped():
            self.model.interruptSolve()


def solve_integers(
    program: Program, sides: sp.csr_array, constants: Array, settings: Settings
) -> tuple[Answer, float]:
    """SCIP's unchecked answer and bound. `program` is linear, and each three entries `p, q, w` of
    `sides @ x + constants` meet `p * q >= w**2`, with `p` and `q` nonnegative."""
    model = _configured(settings)
    try:
        columns = _loaded(model, program, sides, constants)
        with stoppable() as stopped:
            model.includeEventhdlr(_Poll(stopped), "poll", "stops on a signal")
            try:
                model.optimizeNogil()
            except Exception as error:  # PySCIPOpt has no class of its own for a breakdown
                return Answer("failed", "SCIP", notes=[str(error)]), -np.inf
        ended = model.getStatus()
        status = _STATUS.get(ended, "limit" if ended.endswith("limit") else "failed")
        answer = Answer(status, "SCIP", seconds=model.getSolvingTime())
        if model.getStage() >= pyscipopt.SCIP_STAGE.SOLVING:
            answer.iterations = model.getNLPIterations()
        if model.getNSols():
            best = model.getBestSol()
            answer.x = np.array([model.getSolVal(best, column) for column in columns])
        bound = model.getDualbound()
        return answer, -np.inf if model.isInfinity(-bound) else bound
    finally:
        model.free()


def check_options(settings: Settings) -> None:
    if settings.options:
        _configured(settings).free()


def _configured(settings: Settings) -> Any:
    model = pyscipopt.Model()
    model.hideOutput(not settings.verbose)
    known, options = model.getParams() if settings.options else {}, dict(settings.options)
    if settings.time_limit is not None:
        options["limits/time"] = min(settings.time_limit, options.get("limits/time", _LONGEST_TIME))
    for name, value in (_DEFAULTS | options | {"misc/catchctrlc": False}).items():
        try:
            if known and name not in known:
                raise KeyError(name)
            model.setParam(name, value)
        except (KeyError, LookupError, TypeError, ValueError, OverflowError):
            raise SolverError(f"SCIP does not take the option {name}={value!r}") from None
    return model


def _loaded(model: Any, program: Program, sides: sp.csr_array, constants: Array) -> list[Any]:
    columns = [
        model.addVar(
            vtype="I" if is_integer else "C",
            lb=lower if lower > -np.inf else None,
            ub=upper if upper < np.inf else None,
            obj=cost,
        )
        for cost, lower, upper, is_integer in zip(
            program.c, program.lower, program.upper, program.integer, strict=True
        )
    ]
    model.addObjoffset(program.offset)

    def sum_of(matrix: sp.csr_array, row: int) -> Any:
        part = slice(matrix.indptr[row], matrix.indptr[row + 1])
        pairs = zip(matrix.data[part].tolist(), matrix.indices[part].tolist(), strict=True)
        return pyscipopt.quicksum(weight * columns[at] for weight, at in pairs)

    def entry(row: int, least: float | None) -> Any:
        """SCIP recognises a cone only in variables of its own."""
        if sides.indptr[row] == sides.indptr[row + 1]:
            return pyscipopt.Expr() + float(constants[row])
        named = model.addVar(lb=least)
        model.addCons(named - sum_of(sides, row) == float(constants[row]))
        return named

    for row, limit in enumerate(program.b.tolist()):
        terms = sum_of(program.A, row)
        model.addCons(terms == limit if row < program.cones.zero else terms <= limit)
    for row in range(0, constants.size, 3):
        p, q, w = entry(row, 0.0), entry(row + 1, 0.0), entry(row + 2, None)
        model.addCons(w * w - p * q <= 0)
    return columns
