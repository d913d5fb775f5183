"""Check a point against the problem as the user wrote it, apart from any program."""

import numpy as np

from ..rules.domains import domain_of, domains_in
from ..rules.integrality import has_integers
from ..terms import operators as ops
from ..terms.evaluate import Values, evaluate, magnitudes, value_of
from ..terms.printing import show
from ..terms.table import Array, dense
from ..terms.term import Term
from .model import Reading

# A constraint may be off by this fraction of the sizes of its terms, plus what moving each
# variable by this fraction would change: near the edge of a domain, the second is far larger.
TOLERANCE = 1e-5
_INSIDE = {"nonneg": 0.0, "positive": 1e-300}


def _into_domain(call: Term, arguments: list[Array]) -> list[Array]:
    """Sets are solved as their closures, so a point may lie a rounding error outside one."""
    for sign, term in () if call.linear else filter(None, map(ops.as_sign, domain_of(call))):
        if sign in _INSIDE and term in call.args:
            at = call.args.index(term)
            arguments[at] = np.maximum(dense(arguments[at]), _INSIDE[sign])
    return arguments


def values_on_closure(terms: list[Term], point: Values) -> Values:
    return evaluate(terms, point, _into_domain)


def _to_test(reading: Reading, affine_too: bool) -> tuple[list[Term], list[Term]]:
    if affine_too not in reading.tested:
        domains = dict.fromkeys(condition for _, condition in domains_in(reading.statements))
        statements = [
            s
            for s in dict.fromkeys([*reading.statements, *domains])
            if (s.op.sort == "objective" or (s.op in ops.COMPARISONS and s.op is not ops.NE))
            and (affine_too or not s.linear or s in domains)
        ]
        reading.tested[affine_too] = statements, [*map(ops.excess, statements)]
    return reading.tested[affine_too]


def _miss(statement: Term, excess: Array, value: float | None) -> Array:
    if statement.op.sort == "objective":
        solved = excess if value is None else value * (1 if statement.op is ops.MINIMIZE else -1)
        return np.abs(excess - solved)
    return np.abs(excess) if statement.op is ops.EQ else excess


def fault_at(
    reading: Reading, point: Values, value: float | None, affine_too: bool = False
) -> str | None:
    """Which statement a point breaks, or None. Affine ones are rows of the program as they are."""
    statements, excesses = _to_test(reading, affine_too)
    if not statements:
        return None
    values = values_on_closure(excesses, point)
    with np.errstate(all="ignore"):
        misses = [
            _miss(s, dense(values[e]), value) for s, e in zip(statements, excesses, strict=True)
        ]
        if all(
            np.all(m <= TOLERANCE * abs(values[e])) and np.isfinite(m).all()
            for m, e in zip(misses, excesses, strict=True)
        ):
            return None
    sizes = magnitudes(excesses, values)
    unit = min(1.0, max((np.abs(x).max(initial=0.0) for x in point.values()), default=0.0) + 1e-2)
    relative, *absolute = (
        values_on_closure(excesses, moved) for moved in _neighbours(point, 0.1 * unit)
    )
    for statement, excess, off in zip(statements, excesses, misses, strict=True):
        with np.errstate(all="ignore"):
            found = dense(values[excess])
            sways = [np.abs(dense(other[excess]) - found) for other in (relative, *absolute)]
            # Terms that are all near zero get some room, but never more than a small limit has.
            room = sum(sways[1:]) + 1e-2 * TOLERANCE * unit
            for limit in (dense(value_of(side)) for side in statement.args if side.fixed):
                room = np.where(
                    limit == 0, room, np.minimum(room, 10 * TOLERANCE * np.abs(limit) + sways[0])
                )
            wrong = off > TOLERANCE * dense(sizes[excess]) + sways[0] + room
        if np.any(wrong):
            return f"at its point, {show(statement, 80)} is off by {np.max(np.asarray(off)[wrong]):.3g}"
    return None


def fault_on_integers(reading: Reading, point: Values) -> str | None:
    """Integers have no limit points, so their strict inequalities and domains hold as they stand."""
    if not any(np.any(variable.attr.integer) for variable in reading.variables):
        return None
    domains = (condition for _, condition in domains_in(reading.statements))
    for statement in dict.fromkeys([*reading.statements, *domains]):
        if statement.op in (ops.LT, ops.GT, ops.NE) and has_integers(statement):
            excess = ops.excess(statement)
            values = evaluate([excess], point)
            found, size = dense(values[excess]), dense(magnitudes([excess], values)[excess])
            is_level = np.isfinite(found) & (np.abs(found) <= 1e-14 * size)
            for moved in _with_continuous_entries_moved(point) if is_level.any() else ():
                is_level &= value_of(excess, moved) == found
            if is_level.any():
                return f"at its point, {show(statement, 80)} does not hold strictly"
    return None


def _with_continuous_entries_moved(point: Values) -> list[Values]:
    random = np.random.default_rng(0)
    steps = {v: np.where(v.attr.integer, 0, random.uniform(1e-4, 1e-3, v.shape)) for v in point}
    return [{v: x + way * steps[v] * (1 + np.abs(x)) for v, x in point.items()} for way in (1, -1)]


def _neighbours(point: Values, floor: float) -> list[Values]:
    """The point moved in proportion to each entry; then by `floor` too, evenly and at random."""
    random = np.random.default_rng(0)
    shares = {v: random.uniform(-1, 1, v.shape) for v in point}
    shares = {
        v: (share + share.T) / 2 if v.attr.structure else share for v, share in shares.items()
    }
    return [
        {v: x + TOLERANCE * x * (1 + shares[v]) for v, x in point.items()},
        {v: x + TOLERANCE * floor for v, x in point.items()},
        {v: x + TOLERANCE * (np.abs(x) + floor) * shares[v] for v, x in point.items()},
    ]
