"""Random complex models, solved by cvxegg and by CVXPY with Clarabel.

    python -m tests.generators.complex_numbers.compare COUNT

A third reach cvxegg through the bridge, and a third are in other units than the reference.
Multipliers that differ from Clarabel's, or that CVXPY lacks, must lie in the dual cones and make
the least value of the Lagrangian equal to the optimum.
"""

import math
import sys
import tempfile
import warnings
from pathlib import Path

import cvxegg as cx
import cvxpy as cp
import numpy as np
from cvxegg.bridge import routing

from ..command import main
from .models import Model

VALUE_TOLERANCE, POINT_TOLERANCE, DUAL_TOLERANCE = 1e-5, 1e-4, 2e-3
WAYS = ("directly", "through the bridge", "in other units")


def close(first, second):
    return math.isclose(first, second, rel_tol=VALUE_TOLERANCE, abs_tol=VALUE_TOLERANCE)


def parts_of(dual):
    return dual if isinstance(dual, list) else [dual]


def solved(seed, way, reference):
    """The model, and the cvxegg problem that was solved for it."""
    if way == "through the bridge":
        cx.register_cvxpy()
        model = Model(cp, seed, reference)
        model.problem.solve(method="cvxegg")
        return model, routing._BRIDGES[model.problem][1].problem
    model = Model(cx, seed, reference, in_units=way == "in other units")
    model.problem.solve()
    return model, model.problem


def violation(constraint):
    """By NumPy, at the variables' values."""
    if isinstance(constraint, cp.SOC):
        radius, inside = (side.value for side in constraint.args)
        return np.max(np.linalg.norm(inside, axis=constraint.axis) - radius)
    value = constraint.expr.value
    if isinstance(constraint, cp.constraints.PSD):
        return -np.linalg.eigvalsh(value)[0]
    return np.max(value if isinstance(constraint, cp.constraints.Inequality) else np.abs(value))


def fault_in_point(ours, reference):
    for mine, unit, twin in zip(
        ours.variables, ours.variable_units, reference.variables, strict=True
    ):
        twin.value = mine.value / unit
    worst = max(map(violation, reference.problem.constraints))
    if not worst <= POINT_TOLERANCE:
        return f"a constraint is off by {worst}"
    value = reference.problem.objective.value
    if not close(ours.problem.value / ours.unit, value):
        return f"the objective is {value} at the point"
    return None


def priced(constraint, dual):
    """A constraint's term in the Lagrangian, and how far its multiplier is outside the dual cone."""

    def paired(multiplier, side):
        return cp.sum(cp.real(cp.multiply(np.conj(np.reshape(multiplier, side.shape)), side)))

    if isinstance(constraint, cp.SOC):
        radius, inside = constraint.args
        lengths = np.linalg.norm(np.reshape(dual[1], inside.shape), axis=constraint.axis)
        return -paired(dual[0], radius) - paired(dual[1], inside), np.max(lengths - dual[0])
    (multiplier,) = dual
    if isinstance(constraint, cp.constraints.PSD):
        return -paired(multiplier, constraint.expr), -np.linalg.eigvalsh(multiplier)[0]
    if isinstance(constraint, cp.constraints.Inequality):
        return cp.sum(cp.multiply(np.maximum(multiplier, 0), constraint.expr)), -np.min(multiplier)
    return paired(multiplier, constraint.expr), 0


def fault_in_duals(duals, reference, optimum):
    terms, outside = zip(*map(priced, reference.problem.constraints, duals), strict=True)
    if max(outside) > POINT_TOLERANCE:
        return f"a multiplier is {max(outside)} outside its cone"
    bound = cp.Problem(cp.Minimize(reference.cost + sum(terms))).solve("CLARABEL")
    return None if close(bound, optimum) else f"the multipliers give {bound}, not {optimum}"


def are_equal(ours, theirs):
    return all(
        np.allclose(np.ravel(mine), np.ravel(other), rtol=DUAL_TOLERANCE, atol=DUAL_TOLERANCE)
        for mine, other in zip(ours, theirs, strict=True)
    )


def compare_optima(ours, reference):
    """The kind of outcome, and what is wrong or else None."""
    value, expected = ours.problem.value / ours.unit, reference.problem.solution.opt_val
    theirs = [parts_of(c.dual_value) for c in reference.problem.constraints]
    their_violation = max(map(violation, reference.problem.constraints))
    if fault := fault_in_point(ours, reference):
        return "point", fault
    if their_violation > POINT_TOLERANCE:
        return "no reference: NumPy refutes CVXPY's point", None
    if not close(value, reference.problem.value) or not close(value, expected):
        return "value", f"{value}, not {expected}"
    duals = [
        [np.asarray(part) * unit / ours.unit for part in parts_of(constraint.dual_value)]
        for constraint, unit in zip(ours.problem.constraints, ours.constraint_units, strict=True)
    ]
    is_missing = any(part is None for dual in theirs for part in dual)
    if not is_missing and all(map(are_equal, duals, theirs)):
        return "optimal, duals equal", None
    if fault := fault_in_duals(duals, reference, reference.sense * value):
        return "dual", fault
    return f"optimal, duals {'that CVXPY lacks' if is_missing else 'differ but'} hold", None


def why_unsolved(problem):
    for tolerance in (1e-8, 1e-7, 1e-6):
        names = ("tol_gap_abs", "tol_gap_rel", "tol_feas", "tol_infeas_abs", "tol_infeas_rel")
        try:
            problem.solve("CLARABEL", **dict.fromkeys(names, tolerance))
        except cp.SolverError:
            continue
        except (
            TypeError,
            ValueError,
            AttributeError,
            NotImplementedError,
            AssertionError,
        ) as error:
            return f"CVXPY raised {type(error).__name__}"  # mostly on purely imaginary terms
        if problem.status in ("optimal", "infeasible", "unbounded"):
            return None
    return "Clarabel fell short"


def compare(seed, way, path):
    reference = Model(cp, seed)
    try:
        ours, problem = solved(seed, way, reference)
        problem.certificate().save(path)
        checked = cx.check(path, problem).status
    except (cx.ModelError, cx.DCPError, cx.SolverError, cx.CertificateError) as error:
        return "error", f"{type(error).__name__}: {error}"
    if checked != "valid":
        return "certificate", checked
    if excuse := why_unsolved(reference.problem):
        fault = fault_in_point(ours, reference) if problem.status == "optimal" else None
        return f"no reference: {excuse}", fault
    if (problem.status, reference.problem.status) == ("optimal", "infeasible"):
        return "no reference: NumPy refutes CVXPY's infeasible", fault_in_point(ours, reference)
    if problem.status != reference.problem.status:
        return "status", f"{problem.status}, not {reference.problem.status}"
    return (
        compare_optima(ours, reference) if problem.status == "optimal" else (problem.status, None)
    )


def judge(seed):
    way = WAYS[seed % len(WAYS)]
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        warnings.filterwarnings("error", category=np.exceptions.ComplexWarning, module="cvxegg")
        return way, *compare(seed, way, Path(folder) / "certificate.json")


if __name__ == "__main__":
    sys.exit(main(__doc__, judge))
