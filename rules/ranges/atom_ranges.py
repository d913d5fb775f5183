"""Bounds on a call from bounds on its arguments, by the atom's declared monotonicity."""

import numpy as np

from ...terms import intervals as iv
from ...terms import operators as ops
from ...terms.exactness import LARGEST_EXACT
from ...terms.expressions.expression import Expression
from ...terms.intervals import Interval
from ...terms.table import Array, dense
from ...terms.term import DATA, Term, compute
from ..declaring.atom import Atom

_SLACK = 1e-12  # relative; above the error of any atom's value function
_UNDERFLOW = float(np.finfo(float).tiny)  # below it, numbers lose their digits
_LARGEST = 1e308


def atom_range(call: Term, args: list[Interval]) -> Interval:
    atom = call.op
    assert isinstance(atom, Atom)
    declared = _by_declaration(call, atom, args)
    varying = atom.arity - atom.parameters
    unsettled = any(np.any(bounds.lower != bounds.upper) for bounds in args[varying:])
    is_data = all(arg.op is DATA and arg.size <= LARGEST_EXACT for arg in call.args)
    # A perspective's value may err by much more than its base's.
    if atom.kind == "whole" and atom.base is atom and is_data:
        points = [dense(arg.attr.array) for arg in call.args]
        return declared.meet(
            Interval(_value_below(call, points, 1), -_value_below(call, points, -1))
        )
    if atom.kind == "whole" or atom.curvature not in ("convex", "concave") or unsettled:
        return declared
    domain = atom.domain(*map(Expression, call.args)) if atom.domain else []
    sides = filter(None, (ops.as_sign(condition.term) for condition in domain))
    floored = [term for sign, term in sides if sign in ("nonneg", "positive")]
    boxes = [
        bounds.meet(Interval(0.0, np.inf)) if arg in floored else bounds
        for bounds, arg in zip(args, call.args, strict=True)
    ]
    if atom.kind == "reduction":
        boxes[0] = boxes[0].spread(call.args[0].shape)
    constants = [box.lower for box in boxes[varying:]]
    # Seen as convex, a function is least in its valley and greatest at an edge.
    flip = 1.0 if atom.curvature == "convex" else -1.0
    valleys, edges = zip(*(_extremes(atom, at, boxes[at]) for at in range(varying)), strict=True)
    least = _value_below(call, [*valleys, *constants], flip)
    greatest = -_value_below(call, [*edges, *constants], -flip)
    if varying == 1 and atom.kind == "entrywise":
        ends = [_value_below(call, [end, *constants], -flip) for end in boxes[0][:2]]
        greatest = np.minimum(greatest, -np.minimum(*ends))
    return declared.meet(Interval(least, greatest) if flip > 0 else -Interval(least, greatest))


def _by_declaration(call: Term, atom: Atom, args: list[Interval]) -> Interval:
    """From the atom's range and its rules for strict signs, which underflow would hide."""
    strict: dict[str, Array] = {"positive": np.False_, "negative": np.False_}
    for sign, premises in atom.signs if all(arg.size for arg in call.args) else ():
        if sign in strict:
            met: Array = np.True_
            for fact, at in premises:
                known = args[at].has(fact)
                met = met & (known if atom.kind == "entrywise" else np.all(known))
            strict[sign] = strict[sign] | met
    return Interval(*map(np.asarray, atom.range)).knowing(**strict)


def _extremes(atom: Atom, at: int, box: Interval) -> tuple[Array, Array]:
    """Where in a box one argument puts the function nearest its valley, and farthest; or NaN."""
    rises_from, falls_to = atom.increasing.get(at, np.nan), atom.decreasing.get(at, np.nan)
    if atom.curvature != "convex":  # the valley is that of its negative
        rises_from, falls_to = falls_to, rises_from
    rising, falling = (box.lower >= rises_from) | (box.lower == box.upper), box.upper <= falls_to
    between = rises_from if rises_from == falls_to else np.nan
    return (
        np.where(rising, box.lower, np.where(falling, box.upper, between)),
        np.where(rising, box.upper, np.where(falling, box.lower, np.nan)),
    )


def _value_below(call: Term, points: list[Array], sign: float) -> Array:
    """A lower bound on `sign` times the call's value at some points."""
    atom = call.op
    assert isinstance(atom, Atom)
    unknown = [np.isnan(point) for point in points]
    if atom.kind == "reduction" and any(mask.any() for mask in unknown):
        return np.array(-np.inf)
    faults: list[str] = []
    with np.errstate(over="call", under="call", call=lambda fault, _: faults.append(fault)):
        assert atom.value is not None
        value = atom.value(*points) if atom.kind == "entrywise" else compute(call, points)
    exact = atom.exact(value, *points) if callable(atom.exact) else atom.exact
    signed = np.minimum(sign * value, _LARGEST) if atom.accurate else sign * value
    error = _SLACK * np.abs(signed) + _UNDERFLOW
    if not atom.accurate:  # it may cancel, or lose everything to an overflow or underflow within
        sizes = [np.where(np.isfinite(point), np.abs(point), 0.0) for point in points]
        size = sum(sizes) if atom.kind == "entrywise" else sum(s.sum() for s in sizes)
        if atom.error_scale:
            size = size + atom.error_scale(*points)
        error = error + (np.inf if faults else _SLACK * size)
    bound = np.where(exact, sign * value, np.nextafter(signed - error, -np.inf))
    if atom.kind == "entrywise":
        bound = np.where(sum(unknown), np.nan, bound)
    return np.where(np.isnan(bound) | (bound == np.inf), -np.inf, bound)


def power_range(base: Interval, exponent: Interval) -> Interval:
    """The power is monotone in its exponent, if that is not known exactly."""
    if np.all(exponent.lower == exponent.upper):
        return _signed_power(base, exponent.lower)
    low, high = (_signed_power(base, end) for end in exponent[:2])
    is_known = (base.lower >= 0) & np.isfinite(exponent.lower) & np.isfinite(exponent.upper)
    lower = np.where(is_known, np.maximum(np.minimum(low.lower, high.lower), 0.0), -np.inf)
    upper = np.where(is_known, np.maximum(low.upper, high.upper), np.inf)
    return Interval(lower, upper).knowing(base.positive)


def _signed_power(base: Interval, p: Array) -> Interval:
    direct = _power(base, np.abs(p))
    if np.all(p >= 0):
        return direct
    pairs = zip(iv.reciprocal(direct), direct, strict=True)
    return Interval(*(np.where(p < 0, inverse, plain) for inverse, plain in pairs))


def _power(base: Interval, p: Array) -> Interval:
    even, odd = p % 2 == 0, p % 2 == 1
    nearest = np.maximum(np.maximum(base.lower, -base.upper), 0.0)
    lower = np.where(even, nearest, np.where(odd, base.lower, np.maximum(base.lower, 0.0)))
    upper = np.where(even, np.maximum(-base.lower, base.upper), base.upper)

    def below(x: Array) -> Array:
        value = np.sign(x) * np.abs(x) ** p
        small_whole = (x % 1 == 0) & (p % 1 == 0) & (np.abs(value) < 2.0**50)
        exact = (x == 0) | (np.abs(x) == 1) | (p == 1) | small_whole
        lowered = np.minimum(value, _LARGEST) * (1 - _SLACK * np.sign(value)) - _UNDERFLOW
        return np.where(exact, value, np.where(x > 0, np.maximum(lowered, 0.0), lowered))

    bounds = Interval(np.where(p == 0, 1.0, below(lower)), np.where(p == 0, 1.0, -below(-upper)))
    return bounds.knowing(base.positive | (base.negative & even), base.negative & odd)
