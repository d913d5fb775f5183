"""Check a point against the problem as the user wrote it, apart from any program.

Attributes, and bounds of a variable by a constant, hold exactly. Any other statement may be off by
what the moves of proofs/check/answers/scales.py, and rounding, can change in it.
"""

import operator
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ....rules.ranges.domains import domains_in
from ....terms import operators as ops
from ....terms.evaluation.evaluate import Values, value_of
from ....terms.evaluation.layout import Layout
from ....terms.printing.text import show
from ....terms.table import Array, dense
from ....terms.term import VARIABLE, VARIABLES, Term, symbols
from ...format.model import Reading
from .scales import TOLERANCE, Scales
from .uncertainty import is_indeterminate, radii, values_on_closure

_VANISHING = 1e-9  # of the objective at the origin
_MOST_AT_ZERO = 1e-7  # in the objective's own units, as for the duality gap


def fault_at(
    reading: Reading, point: Values, value: float | None, affine_too: bool = False
) -> str | None:
    """Which statement a point breaks, or None. If `value` is given, the objective must have it.

    Affine statements are rows of the program as they are, unless variables were changed or added.
    """
    plan = _plan(reading)
    with np.errstate(all="ignore"):
        return _fault_in_bounds(plan, point) or _fault_in_statements(plan, point, value, affine_too)


def within_bounds(reading: Reading, point: Values) -> Values:
    """The nearest point that meets the bounds on single variables."""
    plan = _plan(reading)
    x = _flat(plan.layout, point)
    nearest = x.clip(*_box(plan))
    return point if (nearest == x).all() else plan.layout.unpack(nearest)


class _Bound(NamedTuple):
    statement: Term
    columns: Array
    limit: Term
    is_lower: bool


class _Plan(NamedTuple):
    """What the test needs of a problem, whatever the point and the parameters."""

    statements: list[Term]  # the objective, the comparisons and the domains
    curved: list[Term]  # those of them that are not rows of the program
    layout: Layout
    bounds: list[_Bound]
    lower: Array  # of each column, by its attributes
    upper: Array
    integer: Array
    parameters: list[Term]  # those in the limits of the bounds
    last_box: list[Any]  # their values, and the box for those


def _plan(reading: Reading) -> _Plan:
    if "point" not in reading.memo:
        domains = dict.fromkeys(condition for _, condition in domains_in(reading.statements))
        statements = [
            s
            for s in dict.fromkeys([*reading.statements, *domains])
            if s.op.sort == "objective" or (s.op in ops.COMPARISONS and s.op is not ops.NE)
        ]
        curved = [s for s in statements if not s.linear or s in domains]
        layout = Layout(reading.variables)
        bounds = [bound for s in reading.statements for bound in _bounds_in(s, layout)]
        parameters = symbols(bound.limit for bound in bounds if bound.limit.parametric)
        reading.memo["point"] = _Plan(
            statements, curved, layout, bounds, *_attributes(layout), parameters, []
        )
    plan: _Plan = reading.memo["point"]
    return plan


def _attributes(layout: Layout) -> tuple[Array, Array, Array]:
    lower, upper = np.full(layout.width, -np.inf), np.full(layout.width, np.inf)
    integer = np.zeros(layout.width, dtype=bool)
    for variable, start in layout.start.items():
        symbol = variable.attr
        for whole, part, tightest in (
            (lower, symbol.lower, np.maximum),
            (upper, symbol.upper, np.minimum),
            (integer, symbol.integer, np.logical_or),
        ):
            if symbol.structure:
                tightest.at(whole, layout.columns(variable).reshape(variable.shape), part)
            else:
                whole[start : start + variable.size] = np.ravel(part)
    return lower, upper, integer


def _bounds_in(statement: Term, layout: Layout) -> Iterator[_Bound]:
    if statement.op not in ops.COMPARISONS or statement.op is ops.NE or not statement.linear:
        return
    small, large = statement.args[::-1] if statement.op in (ops.GE, ops.GT) else statement.args
    for side, limit, is_lower in ((large, small, True), (small, large, False)):
        source = side.args[0] if side.op is ops.TAKE else side
        if limit.fixed and source.op in (VARIABLE, VARIABLES):
            entries = side.attr.array.ravel() if side.op is ops.TAKE else None
            columns = layout.columns(source, entries).reshape(side.shape)
            yield _Bound(statement, np.broadcast_to(columns, statement.shape), limit, is_lower)
            if statement.op is ops.EQ:
                yield _Bound(
                    statement, np.broadcast_to(columns, statement.shape), limit, not is_lower
                )


def _box(plan: _Plan) -> tuple[Array, Array]:
    """Values live in the data table, where equal arrays are one object."""
    values, last = [parameter.attr.value for parameter in plan.parameters], plan.last_box[:]
    if not (last and all(map(operator.is_, values, last[0]))):
        plan.last_box[:] = last = [values, _new_box(plan)]
    box: tuple[Array, Array] = last[1]
    return box


def _new_box(plan: _Plan) -> tuple[Array, Array]:
    """The bounds of each column. Where written ones cross, or bound an integer, rounding in the
    data is for the program's test to forgive, and only the attributes count."""
    lower, upper = plan.lower.copy(), plan.upper.copy()
    for _, columns, limit, is_lower in plan.bounds:
        whole, tightest = (lower, np.maximum) if is_lower else (upper, np.minimum)
        tightest.at(whole, columns, value_of(limit))
    is_exact = (lower <= upper) & ~plan.integer
    return np.where(is_exact, lower, plan.lower), np.where(is_exact, upper, plan.upper)


def _flat(layout: Layout, point: Values) -> Array:
    flat = np.empty(layout.width)
    for variable, start in layout.start.items():
        is_symmetric = variable.attr.structure
        at = layout.columns(variable) if is_symmetric else slice(start, start + variable.size)
        flat[at] = point[variable].ravel()
    return flat


def _fault_in_bounds(plan: _Plan, point: Values) -> str | None:
    x, (lower, upper) = _flat(plan.layout, point), _box(plan)
    beyond = np.maximum(lower - x, x - upper)
    off = beyond
    if plan.integer.any():
        off = np.maximum(beyond, np.where(plan.integer, np.abs(x - np.round(x)), 0.0))
    wrong = ~(off <= 0)
    for variable in plan.layout.start if wrong.any() else ():
        columns = plan.layout.columns(variable)
        if wrong[columns].any():
            what = "breaks a bound" if np.any(beyond[columns] > 0) else "is not whole"
            return (
                f"at its point, {show(variable, 80)} {what}: it is off by {off[columns].max():.3g}"
            )
    return None


def _fault_in_statements(
    plan: _Plan, point: Values, value: float | None, affine_too: bool
) -> str | None:
    statements = [
        statement
        for statement in (plan.statements if affine_too else plan.curved)
        if value is not None or statement.op.sort != "objective"
    ]
    if not statements:
        return None
    excesses = {statement: ops.excess(statement) for statement in statements}
    values = values_on_closure(list(excesses.values()), point)
    misses = {s: _miss(s, dense(values[excess]), value) for s, excess in excesses.items()}
    doubtful = [
        s
        for s, miss in misses.items()
        if not ((miss <= TOLERANCE * abs(values[excesses[s]])) & (miss < np.inf)).all()
    ]
    if not doubtful:
        return None
    scales = Scales(plan.statements, point)
    spans = radii([excesses[s] for s in doubtful], scales.values, scales.moves, TOLERANCE)
    for statement in filter(scales.has_scale, doubtful):
        allowed = dense(spans[excesses[statement]]) + scales.own_tolerance(statement)
        if statement.op.sort == "objective" and value is not None:
            allowed = allowed + _for_vanishing(statement, point)
        miss = np.asarray(misses[statement])
        wrong = miss > allowed
        if wrong.any() and statement.op.sort != "objective":
            # 0/0 is left to the witness of open_set.py.
            wrong = wrong & ~is_indeterminate(excesses[statement], point)
        if wrong.any():
            return f"at its point, {show(statement, 80)} is off by {miss[wrong].max():.3g}"
    return None


def _miss(statement: Term, excess: Array, value: float | None) -> Array:
    if statement.op.sort == "objective" and value is not None:
        return np.abs(excess - (value if statement.op is ops.MINIMIZE else -value))
    return np.abs(excess) if statement.op is ops.EQ else excess


def _for_vanishing(objective: Term, point: Values) -> float:
    """An optimum of zero has no digits to agree in, so it is measured against the objective's value
    at the origin."""
    origin = {v: np.where(v.attr.integer, x, 0.0) for v, x in point.items()}
    scale = abs(float(values_on_closure([objective.args[0]], origin)[objective.args[0]]))
    return min(_VANISHING * scale, _MOST_AT_ZERO) if np.isfinite(scale) else 0.0
