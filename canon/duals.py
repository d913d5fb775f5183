"""The multipliers of the constraints as written, from the duals of the program's rows."""

import math
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from ..rules.declaring.cones import Cone
from ..rules.library import Library
from ..rules.ranges.domains import domains_in, weak_sign
from ..rules.rewrites.identity import Rule
from ..rules.rewrites.step import Step, whole_statement_rewrites
from ..terms import operators as ops
from ..terms.evaluation.evaluate import Values, evaluate, value_of
from ..terms.table import Array, dense
from ..terms.term import Term

BINDS = 1e-6
_NUDGE = 1e-6
_NEGLIGIBLE = 1e-8
_SWAMPED = 1e-10


def multiplier(account: Step, dual: Array, scale: Array, point: Values, library: Library) -> Array:
    """For the statement that `account` is about, entry by entry. NaN where none exists.

    `scale` is the rate at which the objective as written changes with the one that was solved.
    """
    written = account.terms[0]
    if isinstance(written.op, Cone):
        dual, factor = dual.reshape(*written.shape, -1), scale
    elif account.claim != "replaces":
        dual, factor = dual.reshape(written.shape), scale
    else:
        dual = dual.reshape(written.shape)
        with np.errstate(all="ignore"):
            factor = rate(account, point, library) * scale
    if not factor.ndim and math.isfinite(factor):
        return np.asarray(dual * factor)
    idle = np.abs(dual) <= _NEGLIGIBLE * max(1.0, np.nanmax(np.abs(dual), initial=0))
    return np.where(np.isfinite(factor), dual * np.nan_to_num(factor), np.where(idle, 0.0, np.nan))


def binds(excess: Term, point: Values) -> Array:
    return np.abs(value_of(excess, point)) <= BINDS


def binding_domains(accounts: Iterable[Step], point: Values) -> Iterator[tuple[Term, Array]]:
    """The excess of each of rewriting's own affine domains that binds, and at which entries."""
    replaced = [step.terms for step in accounts if step.claim == "replaces"]
    written = {weak_sign(domain) for _, domain in domains_in(before for before, _ in replaced)}
    for _, domain in domains_in(after for _, after in replaced):
        if domain.op is ops.GE and domain.linear and weak_sign(domain) not in written:
            excess = ops.excess(domain)
            if (entries := np.ravel(binds(excess, point))).any():
                yield excess, entries


def as_cvxpy_gives(constraint: Term, entries: Array) -> Any:
    if isinstance(constraint.op, Cone):
        return constraint.op.dual(constraint, entries)
    return entries[()]


def rate(account: Step, point: Values, library: Library) -> Array:
    """How fast the excess of the solved statement changes with that of the written one."""
    total = np.array(1.0)
    for step, forward in whole_statement_rewrites(account):
        rule = library.rewrites[step.rule]
        if isinstance(rule, Rule):  # a computed rule only moves terms across, at rate 1
            own = _rate_of(step, rule, point)
            total = total * own if forward else total / own
    return total


def _rate_of(step: Step, rule: Rule, point: Values) -> Array:
    """Both sides are functions of the rule's variables, with parallel gradients where they bind."""
    matched = rule.match(step.terms[0])
    assert matched is not None
    parts = [term for term in matched[0].values() if not term.fixed]
    values = evaluate(parts, point)
    at = {part: dense(values[part]) for part in parts}
    products = squares = np.array(0.0)
    for part in parts:
        size = np.abs(at[part])
        near, lost = _changes(step, at, part, _NUDGE * np.where(size == 0, _NUDGE, size))
        if lost.any():  # a part near zero, as a logarithm may be, needs a nudge of another scale
            far, _ = _changes(step, at, part, _NUDGE * np.maximum(size, 1.0))
            near = np.where(lost & np.isfinite(far).all(axis=0), far, near)
        before, after = near
        products, squares = products + before * after, squares + before**2
    return products / squares


def _changes(step: Step, at: Values, part: Term, nudge: Array) -> tuple[Array, Array]:
    """The slope of each side's excess across a nudge, and where rounding swamps that."""
    changes, lost = [], np.array(False)
    for side in step.terms:
        above, below = (
            value_of(ops.excess(side), {**at, part: at[part] + shift}) for shift in (nudge, -nudge)
        )
        changes.append(above - below)
        size = sum(np.abs(value_of(arg, at)) for arg in side.args)
        lost = lost | (np.abs(changes[-1]) < _SWAMPED * size)
    return np.array(np.broadcast_arrays(*(change / nudge for change in changes))), lost
