"""SCS, for quadratic and cone programs."""

import numpy as np
import scipy.sparse as sp
import scs

from ..proofs.program import Answer, Program
from ..terms.errors import SolverError
from .settings import Settings

# At its own default of 1e-4, SCS calls answers solved that are wrong in the third digit.
_DEFAULTS = {"eps_abs": 1e-9, "eps_rel": 1e-9, "eps_infeas": 1e-9}
_STATUS = {1: "optimal", -1: "unbounded", -2: "infeasible", 2: "limit", -6: "limit", -7: "limit"}
_INTERRUPTED = -5


def solve(program: Program, settings: Settings) -> Answer:
    rows, cones = program.without_bounds, program.without_bounds.cones
    data = {"A": sp.csc_matrix(rows.A), "b": rows.b, "c": rows.c}
    if rows.P is not None:
        data["P"] = sp.csc_matrix(sp.triu(rows.P))
    cone = {
        "z": cones.zero,
        "l": cones.nonneg,
        "q": list(cones.soc),
        "s": list(cones.psd),
        "ep": cones.exp,
        "p": list(cones.pow),
    }
    options = dict(settings.options)
    if "eps" in options:  # CVXPY's shorthand
        options |= dict.fromkeys(("eps_abs", "eps_rel"), options.pop("eps"))
    if settings.time_limit is not None:
        options["time_limit_secs"] = float(settings.time_limit)
    try:
        solver = scs.SCS(data, cone, **{**_DEFAULTS, "verbose": settings.verbose, **options})
    except (TypeError, ValueError) as error:
        if settings.options:
            raise SolverError(
                f"SCS does not take the options {settings.options}: {error}"
            ) from None
        return Answer("failed", "SCS", notes=[f"SCS could not start: {error}"])
    result = solver.solve()
    code = result["info"]["status_val"]
    if code == _INTERRUPTED:
        raise KeyboardInterrupt
    answer = Answer(_STATUS.get(code, "failed"), "SCS", iterations=result["info"]["iter"])
    if answer.status == "unbounded":
        answer.ray = result["x"]
    elif answer.status == "infeasible" or np.isfinite(result["x"]).all():
        answer.y = program.without_duals_of_bounds(result["y"])
        answer.x = None if answer.status == "infeasible" else result["x"]
    return answer
