"""The multipliers of a quasiconvex problem as written, from those of the convex ones."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from ...proofs.levels.family import Family
from ...solvers.further import FurtherSolves
from ...terms import operators as ops
from ...terms.evaluation.evaluate import Values, value_of
from ...terms.expressions.constraint import Constraint
from ...terms.term import Term
from ..solution import Solution
from .search import Result, Trial

_STEP = 1e-4  # relative, of the level


def multipliers(family: Family, result: Result) -> dict[int, Any]:
    """By the constraints' positions in the family's model. Those that have none are left out."""
    assert result.point is not None
    trial, rate = result.last, 1.0
    if not family.has_levels:
        model, solution = family.base, result.base
    elif trial and trial.answer.y is not None and (rate := _rate(family, trial)) > 0:
        model, solution = trial.level.model, Solution(trial.compiled, trial.opened, trial.answer)
    else:
        return {}
    stated = [Constraint(term) for term in model.constraints]
    with warnings.catch_warnings(action="ignore"):
        solution.publish(stated, FurtherSolves(None, None))
    found, start = {}, 0
    for position, new in enumerate(family.translations):
        old = family.model.constraints[position]
        dual = stated[start]._dual if new else None
        start += len(new)
        if dual is not None and new != [old]:
            dual = _restated(old, new, dual, result.point)
        if dual is not None:
            found[position] = [d / rate for d in dual] if isinstance(dual, list) else dual / rate
    if family.epigraph and trial and trial.level.rows:
        found |= _of_rows(family, stated[-len(trial.level.rows) :], rate, result.point)
    return found


def _rate(family: Family, trial: Trial) -> float:
    """How fast the least margin falls as the level rises, by the envelope theorem."""
    x, y, step = trial.answer.x, trial.answer.y, _STEP * (abs(trial.cost) or 1.0)
    slacks = []
    for cost in (trial.cost - step, trial.cost + step):
        level = family.at(cost)
        if level and level.model == trial.level.model:
            program = trial.compiled.program()
            slacks.append(program.b - program.A @ x)
    family.at(trial.cost)
    if len(slacks) < 2 or y is None:
        return 0.0
    signs = np.where(np.arange(y.size) < trial.program.cones.zero, 0.0, 1.0)
    return float((signs * y) @ (slacks[1] - slacks[0])) / (2 * step)


def _restated(old: Term, new: Sequence[Term], dual: Any, point: Values) -> Any:
    """Where one row states a constraint, their gradients are parallel while it is active."""
    rows = [term for term in new if term.op is not ops.GT]
    if len(rows) != 1 or rows[0].shape != old.shape or ops.as_sign(old) is None:
        return None
    if rows[0].op not in (ops.LE, ops.LT):
        return None
    random, slopes = np.random.default_rng(0), []
    size = max(np.abs(x).max(initial=0.0) for x in point.values()) or 1.0
    move = {
        v: 1e-7 * (np.abs(x) + 1e-3 * size) * random.uniform(0.5, 1, x.shape)
        for v, x in point.items()
    }
    for term in (ops.excess(rows[0]), ops.excess(old)):
        ends = [value_of(term, {v: x + k * move[v] for v, x in point.items()}) for k in (0, 1, 2)]
        slopes.append((ends[1] - ends[0], ends[2] - ends[1]))
    with np.errstate(all="ignore"):
        near, far = (row / written for row, written in zip(*slopes, strict=True))
        is_smooth = (near > 0) & np.isclose(near, far, rtol=1e-3, atol=0)
    if not np.all(is_smooth | (dual == 0)):
        return None
    return np.where(dual == 0, 0.0, dual * near)[()]


def _of_rows(
    family: Family, stated: list[Constraint], rate: float, point: Values
) -> dict[int, Any]:
    """Of the constraints that hold the variable which stands for the level."""
    epigraph, found = family.epigraph, {}
    assert epigraph is not None
    holding = {at: c for at, c in enumerate(family.model.constraints) if epigraph.occurs_in(c)}
    for at in [at for at, old in holding.items() if old.linear and epigraph.is_alone_in(old)]:
        bound = holding.pop(at)
        if np.all(value_of(ops.excess(bound), point) < 0):
            found[at] = np.zeros(bound.shape)[()]
    if len(holding) != len(stated):
        return found
    for (at, old), row in zip(holding.items(), stated, strict=True):
        is_restated = any(map(epigraph.is_alone_in, old.args)) and not old.linear
        if row._dual is not None and not is_restated and row.shape == old.shape:
            found[at] = row._dual / rate
    return found
