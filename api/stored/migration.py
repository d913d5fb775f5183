"""Confirm the claim of a format-1 certificate that today's rules or tolerances cannot replay.

The problem is derived and solved again, and the new certificate is checked like any other. The
stored steps, program and multipliers prove nothing here, and are only examined for damage.
"""

import math
import warnings
from dataclasses import replace
from functools import partial

import numpy as np

from ..canon.arrangement import column_numbers
from ..modelling.objectives import Maximize, Minimize
from ..problems.problem import Problem
from ..proofs.certificate import Certificate
from ..proofs.changes.logarithms import Logarithms
from ..proofs.changes.ordering.chain import Chain
from ..proofs.check.checker import check_certificate, require_declared_assumptions
from ..proofs.check.inference import blaming, check_step, require
from ..proofs.check.report import Report
from ..proofs.format.model import Model, Reading
from ..rules.library import Library
from ..rules.rewrites.step import in_order
from ..terms.errors import CertificateError, DCPError, ModelError, SolverError
from ..terms.evaluation.evaluate import Values
from ..terms.expressions.constraint import Constraint
from ..terms.expressions.expression import Expression
from ..terms.operators import MAXIMIZE
from ..terms.table import Array
from .stored_point import TOLERANCE, fault_at_stored_point

_TIME_LIMIT = 600  # seconds; a small file can hold a hard problem
# Steps that mean the same in every format, because they compute nothing from data.
_LOGICAL_RULES = ("chain", "congruence", "reverse", "argument", "result", "same-value")
_CURVATURE_CLAIMS = ("product-free", "constant", "affine", "convex", "concave", "valid")
# Format 1 allowed residuals of 1e-6 of their terms, so one that is this large is damage.
_DAMAGE = 1e-4


def migrate(stored: Certificate, library: Library, reason: str) -> Report[Certificate]:
    """The report on a new certificate of the same claim. `reason` is why the old one failed."""
    require_declared_assumptions(stored, library)
    _require_undamaged_steps(stored, library)
    with blaming(lambda: "solution"):
        _require_undamaged_answer(stored)
    with blaming(lambda: "problem"):
        renewed = _renewed(stored, library)
    report = check_certificate(renewed, library)
    if stored.answer is not None:
        with blaming(lambda: "solution"):
            _confirm_answer(stored, renewed, library)
    return replace(report, migrated=reason)


def _require_undamaged_steps(stored: Certificate, library: Library) -> None:
    model, last = stored.model, stored.steps[-1]
    with blaming(lambda: "steps"):
        require((last.rule, last.claim) == (model.rule, "equivalent"), f"{model.rule} is expected")
        require(len(in_order([last])) == len(stored.steps), "a step is not used")
        reading = Reading.of(model)
    for number, step in enumerate(stored.steps):
        if step.rule in _LOGICAL_RULES or step.claim in _CURVATURE_CLAIMS:
            with blaming(partial("step {}".format, number)):
                check_step(step, reading, library)


def _present(vector: Array | None, shape: tuple[int, ...], fault: str) -> Array:
    require(vector is not None and vector.shape == shape, fault)
    return np.asarray(vector)


def _require_undamaged_answer(stored: Certificate) -> None:
    program, answer = stored.program, stored.answer
    if program is None or answer is None:
        return
    is_continuous = not program.integer.any()
    x, y, sizes = answer.x, answer.y, abs(program.A)
    if answer.status == "infeasible":
        require(x is None, "it claims infeasibility, but gives a point")
    else:
        x = _present(x, program.c.shape, "its point is missing")
        require(np.isfinite(x).all(), "its point is not finite")
        slack, zero = program.b - program.A @ x, program.cones.zero
        slack[:zero] = -np.abs(slack[:zero])
        terms = sizes @ np.full(x.size, 1 + np.abs(x).max(initial=0)) + np.abs(program.b)
        linear = slice(zero + program.cones.nonneg)
        require(np.all(slack[linear] >= -_DAMAGE * terms[linear]), "its point breaks its program")
    if answer.status == "unbounded":
        require(answer.ray is not None and program.c @ answer.ray < 0, "it has no ray of descent")
    elif is_continuous:
        y = _present(y, program.b.shape, "its multipliers are missing")
        reduced = program.A.T @ y
        terms = sizes.T @ np.full(y.size, 1 + np.abs(y).max(initial=0))
        if answer.status == "optimal":
            reduced, terms = reduced + program.c, terms + np.abs(program.c)
            if program.P is not None:
                assert x is not None  # an optimal answer's point was required above
                reduced = reduced + program.P @ x
                terms = terms + abs(program.P) @ np.full(x.size, 1 + np.abs(x).max(initial=0))
        free = np.isinf(program.lower) & np.isinf(program.upper)
        fit = np.abs(reduced[free]) <= _DAMAGE * (1 + terms[free])
        require(fit.all(), "its multipliers do not fit its program")


def _renewed(stored: Certificate, library: Library) -> Certificate:
    model, objective = stored.model, None
    if model.objective is not None:
        sense = Maximize if model.objective.op is MAXIMIZE else Minimize
        objective = sense(Expression(model.objective.args[0]))
    try:
        problem = Problem(objective, map(Constraint, model.constraints), rules=library)
        require(problem._model == model, "it is not one that can be written")
        if stored.answer is not None:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # the status says all that matters here
                problem.solve(time_limit=_TIME_LIMIT)
        renewed = problem.certificate()
    except (DCPError, ModelError, SolverError) as error:
        raise CertificateError(f"problem: {error}") from None
    if stored.answer is not None and renewed.answer is None:
        raise CertificateError(f"solution: solving again ends with the status {problem.status}")
    shown = ("data_names", "labels", "entry_names", "first_index", "is_compared")
    return replace(renewed, **{name: getattr(stored, name) for name in shown})


def _confirm_answer(stored: Certificate, renewed: Certificate, library: Library) -> None:
    assert stored.answer is not None and renewed.value is not None
    status, value, objective = stored.answer.status, stored.value, stored.model.objective
    require(value is not None, "its value is missing")
    assert value is not None
    require(
        math.isclose(value, renewed.value, rel_tol=TOLERANCE, abs_tol=TOLERANCE),
        f"it claims {status} with the value {value}, but solving again gives {renewed.value}",
    )
    # The status is the program's. It can differ from the problem's if the objective was rewritten.
    worst = -math.inf if objective is not None and objective.op is MAXIMIZE else math.inf
    implied = {worst: "infeasible", -worst: "unbounded"}.get(value, "optimal")
    rewritten = any(
        s.claim == "replaces" and s.terms[0].op.sort == "objective" for s in stored.steps
    )
    require(
        status == implied or (rewritten and "infeasible" not in (status, implied)),
        f"its status is {status}, but the problem is {implied}",
    )
    if status != "infeasible":
        attained = value if status == implied == "optimal" else None
        x, inside = stored.answer.x, stored.answer.inside
        fault = fault_at_stored_point(stored.model, _point(stored, x), attained, library)
        if fault and inside is not None:  # the point is a limit of points that have a value
            near = _point(stored, x + TOLERANCE * (inside - x) / max(1, np.abs(inside - x).max()))
            fault = fault_at_stored_point(stored.model, near, attained, library)
        require(fault is None, f"at its point, {fault}")


def _point(stored: Certificate, x: Array) -> Values:
    """The first columns of the program are the variables of the statements, in their order."""
    frame = {step.claim: step for step in stored.steps[-1].premises}
    require("gathers" in frame, "its variables cannot be found without a gathering step")
    model: Model = stored.model.with_values() if "fixes" in frame else stored.model
    changes = Chain()
    if step := frame.get("substitutes"):  # the one change that format 1 knows
        change = Logarithms(step, model)
        changes, model = Chain((change,)), change.after
    reading = Reading(model, frame["gathers"].groups, frame["gathers"].rule == "like-terms")
    numbers, _ = column_numbers(reading.variables)
    point = changes.values({variable: x[columns] for variable, columns in numbers.items()})
    for variable in step.introduces if step else ():
        del point[variable]
    return point
