"""Draw a model of a family, or a near miss of it, and test all that cvxegg says of it."""

import tempfile
import warnings
from pathlib import Path

import cvxegg as cx
import numpy as np

from ..formulas import Fault
from . import algebra, calculus, log_log, matrices, mixed, quasiconvex
from .draft import Draft
from .oracle import Oracle
from .slips import slip

FAMILIES = {
    "matrix": matrices.MODELS,
    "quasiconvex": quasiconvex.MODELS,
    "log-log": log_log.MODELS,
    "calculus": calculus.MODELS,
    "algebra": algebra.MODELS,
    "spelling": algebra.SPELLINGS,
    "boolean": mixed.BOOLEAN,
    "complex": mixed.COMPLEX,
}
SHARES = [*FAMILIES, "matrix", "quasiconvex", "log-log", "calculus", "algebra"]
CHECKED = 4  # one certificate in so many
# A search that fails is slow, and one comes before each refusal, proof by calculus and search of
# levels. So of those models one in so many has the default limits, and the others a brief search.
SEARCHED_IN_FULL, BRIEF = 20, cx.Limits(nodes=80, rounds=5, widenings=1)


def generate(seed, near_miss=False, family=None):
    """A near miss differs from the model of the same seed in one place."""
    family, rng = family or SHARES[seed % len(SHARES)], np.random.default_rng([seed, 3])
    write = FAMILIES[family][rng.integers(len(FAMILIES[family]))]
    with np.errstate(all="ignore"):
        write(draft := Draft(seed))
        if near_miss and rng.random() < 0.25:
            slip(draft.model, rng)
        elif near_miss:
            write(draft := Draft(seed, mutated=rng.integers(draft.places)))
    draft.model.family, draft.model.name = family, write.__name__
    draft.model.is_near_miss = near_miss
    return draft.model


def _is_recast(problem):
    """Whether a monotone function of the objective was solved in its place."""
    return any(
        s.claim == "rewrites" and s.terms[0].op.sort == "objective" and s.rule != "congruence"
        for s in problem.certificate().steps
    )


def _check_verdict(model, problem, oracle):
    verdict = str(problem.verify())
    heading = verdict.splitlines()[0]
    is_quasi, in_logarithms = "quasiconvex" in heading, "logarithm" in heading
    if "in the inverse of" in heading or "phases" in heading or "near its optimum" in verdict:
        return  # the claim is of other variables, or of some levels
    if (is_quasi and model.has_level) or (in_logarithms and not np.all(oracle.feasible > 0)):
        return  # the claim is of only some of the variables
    chord = oracle.broken_chord(is_quasi, in_logarithms)
    if chord and not is_quasi and _is_recast(problem):
        chord = oracle.broken_chord(True, in_logarithms)
    if chord:
        raise Fault("NONCONVEX", f"'{heading}', but not {chord}")


def _check_answer(model, problem, names, oracle):
    best, where = oracle.optimum()
    if problem.status == "infeasible" and where is not None:
        raise Fault("INFEASIBLE", f"but {oracle.show(where)} is feasible")
    if problem.status == "unbounded" and best > np.median(oracle.costs) - 5 * oracle.cost_size:
        raise Fault("UNBOUNDED", f"but the search found no cost below {best}")
    if problem.status != "optimal":
        return problem.status
    cost = model.sense * problem.value
    point = model.points({name: names[name].value for name in model.unknowns})[0]
    oracle.check_point(point, cost)
    for rival, place in ((best, where), oracle.best_near(point)):
        if rival < cost - oracle.slack(cost):
            raise Fault("BEATEN", f"the cost is {cost}, but {rival} at {oracle.show(place)}")
    return "same optimum" if best <= cost + oracle.slack(cost) else "better than the search"


def _check_certificate(problem):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "certificate.json"
        problem.certificate().save(path)
        if (status := cx.check(path, problem).status) != "valid":
            raise Fault("CERTIFICATE", f"is {status}")


def _examine(model, seed, is_brief):
    try:
        problem, names = model.build(BRIEF if is_brief else None)
    except cx.ModelError:
        return "malformed"
    if not problem.is_dqcp():
        return _examine(model, seed, False) if is_brief and not model.is_near_miss else "refused"
    try:
        problem.solve()
    except cx.DCPError:
        if model.parameters:  # their values break the verdict's conditions
            return "refused"
        raise
    except cx.SolverError:
        return "declined by SolverError"
    oracle = Oracle(model, seed)
    _check_verdict(model, problem, oracle)
    kind = _check_answer(model, problem, names, oracle)
    if seed % CHECKED == 0:
        _check_certificate(problem)
    return kind


def examine(model, seed=0):
    """The kind of outcome, in capitals for a fault, and what is wrong or else None."""
    is_slow = model.is_near_miss or model.family in ("calculus", "quasiconvex")
    with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
        try:
            return _examine(model, seed, is_slow and seed % SEARCHED_IN_FULL != 0), None
        except Fault as fault:
            return fault.args
        except Exception as error:
            return "ERROR", " ".join(f"{type(error).__name__}: {error}".split())[:400]
