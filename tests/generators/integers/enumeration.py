"""Solve random mixed-integer cone models, and compare each with Clarabel at every assignment.

python -m tests.generators.integers.enumeration COUNT
"""

import math
import sys
import tempfile
import warnings
from pathlib import Path

import cvxegg as cx
import cvxpy as cp

from ..command import main
from .models import Model

PROVED_EVERY = 5  # which shares no factor with the number of families
AGREEMENT = 1e-5  # of the value, or of 1
REFERENCE_ERROR = 2e-7


def enumerated(model):
    """The least value in the reference's units, or NaN if Clarabel is unsure of it."""
    least, doubtful = math.inf, math.inf
    for problem in model.assignments(cp):
        try:
            problem.solve(solver="CLARABEL")
        except cp.SolverError:
            return math.nan
        if problem.status == "optimal":
            least = min(least, problem.value)
        elif problem.status == "optimal_inaccurate":
            doubtful = min(doubtful, problem.value)
    return least if least + 1e-2 <= doubtful else math.nan


def judge(seed, prove=None):
    """The family, the kind of outcome, and what is wrong or else None."""
    model = Model(seed)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        least = enumerated(model)
        if math.isnan(least):
            return model.family, "no reference", None
        try:
            kind, fault = _compared(
                model, least, seed % PROVED_EVERY == 0 if prove is None else prove
            )
        except (cx.DCPError, cx.SolverError, cx.CertificateError) as error:
            kind, fault = type(error).__name__, str(error)[:300]
    return model.family, kind, fault and f"{fault} ({model})"


def _compared(model, least, prove):
    problem, status = model.problem(cx), "optimal" if least < math.inf else "infeasible"
    value, size = model.worth * least, max(1.0, abs(model.worth) * max(1.0, abs(least)))
    problem.solve()
    found = f"{problem.status} {problem.value}, where enumeration finds {value}"
    if problem.status not in ("optimal", "infeasible", "unbounded"):
        return "inaccurate", found
    if problem.status != status or abs(problem.value - value) > AGREEMENT * size:
        return "FALSE", found
    with tempfile.TemporaryDirectory() as folder:
        problem.certificate(prove=prove).save(Path(folder) / "certificate.json")
        report = cx.check(Path(folder) / "certificate.json", problem)
    if report.status != "valid":
        return "not valid", report.status
    if not prove:
        return status, None
    (lower, upper), error = report.bounds, REFERENCE_ERROR * size if least < math.inf else 0.0
    if not lower - error <= value <= upper + error:
        return "FALSE", f"the bounds {lower}, {upper} exclude {value}"
    if report.evidence != "proved":
        return "unproved", f"{lower}, {upper} about {value}: {report.reasons}"
    return f"proved {status}", None


if __name__ == "__main__":
    sys.exit(main(__doc__.splitlines()[0], judge))
