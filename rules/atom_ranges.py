"""Bounds on a call from bounds on its arguments, by the atom's declared monotonicity."""

import numpy as np

from ..terms import intervals as iv
from ..terms import operators as ops
from ..terms.intervals import Interval
from ..terms.table import Array
from ..terms.term import Term, compute
from .atom import Atom
from .domains import domain_of

_SLACK = 1e-13  # relative; far above the error of any atom's value function


def atom_range(call: Term, args: list[Interval]) -> Interval:
    atom = call.op
    assert isinstance(atom, Atom)
    is_positive = atom.range[0] == 0 and any(
        s == "positive" and not given for s, given in atom.signs
    )
    declared = Interval(np.asarray(atom.range[0]), np.asarray(atom.range[1]), is_positive)
    varying = atom.arity - atom.parameters
    unsettled = any(np.any(bounds.lower != bounds.upper) for bounds in args[varying:])
    if atom.kind == "whole" or atom.curvature not in ("convex", "concave") or unsettled:
        return declared
    sides = filter(None, map(ops.as_sign, domain_of(call)))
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


def _extremes(atom: Atom, at: int, box: Interval) -> tuple[Array, Array]:
    """Where in a box one argument puts the function nearest its valley, and farthest; or NaN."""
    turns = (atom.increasing, atom.decreasing)[:: 1 if atom.curvature == "convex" else -1]
    rises_from, falls_to = turns[0].get(at, np.nan), turns[1].get(at, np.nan)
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
    assert atom.value is not None
    value = atom.value(*points) if atom.kind == "entrywise" else compute(call, points)
    sizes = [np.where(np.isfinite(point), np.abs(point), 0.0) for point in points]
    scale = np.abs(value) + (
        sum(sizes) if atom.kind == "entrywise" else sum(s.sum() for s in sizes)
    )
    exact = atom.exact(value, *points) if callable(atom.exact) else atom.exact
    bound = np.where(exact, sign * value, np.nextafter(sign * value - _SLACK * scale, -np.inf))
    if atom.kind == "entrywise":
        bound = np.where(sum(unknown), np.nan, bound)
    return np.where(np.isnan(bound) | (bound == np.inf), -np.inf, bound)


def power_range(base: Interval, p: float) -> Interval:
    if p < 0:
        return iv.reciprocal(power_range(base, -p))
    if p % 2 == 0:
        nearest = np.maximum(np.maximum(base.lower, -base.upper), 0.0)
        base = Interval(nearest, np.maximum(-base.lower, base.upper))
    elif p % 1:
        base = base.meet(Interval(0.0, np.inf))

    def below(x: Array) -> Array:
        value = np.sign(x) * np.abs(x) ** p
        small_whole = (x % 1 == 0) & (p % 1 == 0) & (np.abs(value) < 2.0**50)
        exact = (x == 0) | (np.abs(x) == 1) | small_whole
        lowered = np.nextafter(np.minimum(value, 1e308) * (1 - _SLACK * np.sign(value)), -np.inf)
        return np.where(exact, value, np.where(x > 0, np.maximum(lowered, 0.0), lowered))

    return Interval(below(base.lower), -below(-base.upper)) if p else Interval(1.0, 1.0)
