"""Test an atom's declaration against its own value function, at sampled arguments."""

import itertools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ....rules.declaring.atom import Atom
from ....rules.declaring.slips import DeclarationError
from ....rules.ruleset import clauses_of
from ....terms.errors import ModelError
from ....terms.expressions.leaves import Variable
from ....terms.table import Array, dense
from ....terms.term import compute
from .specimen import DRAWS_OF_SAMPLE, Axes, Corner, Point, Specimen, between, specimens

_EXTREME_SCALES = (1e-300, 1e-150, 1e-17, 1.0, 1e17, 1e150, 1e300)
_TOLERANCE = 1e-9  # relative to the arguments and values that are compared
_NUDGE = 1e-5  # a point this near the boundary, as a share of its way to the centre, is on it
_HAS_SIGN = {
    "positive": np.greater,
    "negative": np.less,
    "nonneg": np.greater_equal,
    "nonpos": np.less_equal,
    "nonzero": np.not_equal,
}


@dataclass(frozen=True)
class Counterexample:
    """A declared property, the arguments of the one or more calls at which it fails, and why."""

    property: str
    arguments: tuple[dict[str, Array], ...]
    axis: Axes = None
    reason: str = ""

    def __str__(self) -> str:
        calls = [
            ", ".join(f"{name}={dense(value).tolist()}" for name, value in call.items())
            for call in self.arguments
        ]
        along = f" along axes {self.axis}" if self.axis else ""
        where = " and".join(f" at {call}" for call in calls)
        reason = f": {self.reason}" if self.reason else ""
        return f"{self.property} fails{along}{where}{reason}"


class Failure(NamedTuple):
    claim: str
    points: Sequence[Point]
    reason: str  # with {0}, {1} and so on for the values at the points
    wrong: Array | None = None  # marks the entries of the value that are at fault, if that is known


Failures = Iterator[Failure]


def _with(point: Point, at: int, value: Array) -> Point:
    return (*point[:at], np.asarray(value), *point[at + 1 :])


def refutation(atom: Atom, rng: np.random.Generator) -> Counterexample | None:
    """The first sampled arguments that contradict the declaration. None is evidence, not proof."""
    tested = specimens(atom, rng)
    found = _first_fault(atom, tested, (_domain, *_CLAIMS, _exactness))
    if not found and not any(specimen.defined for specimen in tested):
        raise ModelError(
            f"{atom.name} has no value at any sampled point, so it cannot be tested; "
            "give a domain_point where it has a moderate one"
        )
    return found


def extreme_refutation(atom: Atom, rng: np.random.Generator) -> Counterexample | None:
    """The same on arrays of one entry or none, and at every scale at which `value` neither
    overflows nor underflows. That is all that can be tried of an atom without a formula."""
    scaled = specimens(atom, rng)[:DRAWS_OF_SAMPLE]
    for specimen in scaled:
        specimen.scales = _EXTREME_SCALES
    with np.errstate(all="ignore"):
        try:
            for length in (0, 1):
                if found := _fault_at_length(scaled[0], length):
                    return found
            return _first_fault(atom, scaled, _CLAIMS)
        except (LookupError, ValueError) as error:
            return Counterexample(f"its value, which raises {error.__cause__ or error!r},", ())


def _fault_at_length(like: Specimen, length: int) -> Counterexample | None:
    try:
        return _first_fault(like.atom, [_of_length(like, length)], (_domain, *_CLAIMS))
    except DeclarationError:
        raise
    except ModelError:  # the call, or its value, refuses an array of this size
        return None


def _of_length(like: Specimen, length: int) -> Specimen:
    atom = like.atom
    if atom.kind == "whole":
        return Corner(atom, length, like.rng)
    shapes = [(length,), *(() for _ in like.variables[1:])]
    call = atom(*map(Variable, shapes), *like.parameters).term
    return Specimen(atom, shapes, like.parameters, call.attr, like.rng)


def _first_fault(
    atom: Atom, tested: list[Specimen], checks: Sequence[Callable[[Specimen], Failures]]
) -> Counterexample | None:
    for check in checks:
        for specimen in tested:
            for failure in check(specimen):
                if all(map(specimen.is_representable, failure.points)):
                    return _counterexample(specimen, failure)
    return None


def _counterexample(specimen: Specimen, failure: Failure) -> Counterexample:
    """For an entrywise atom, it has only the first entry that is at fault."""
    atom = specimen.atom
    calls = [[*point, *specimen.parameters, specimen.value(point)] for point in failure.points]
    if atom.kind == "entrywise" and failure.wrong is not None:
        shape = specimen.call.shape
        entry = np.unravel_index(np.argmax(np.broadcast_to(failure.wrong, shape)), shape)
        calls = [
            [np.array(np.broadcast_to(dense(a), shape)[entry]) for a in call] for call in calls
        ]
    arguments = tuple(dict(zip(atom.arguments, call[:-1], strict=True)) for call in calls)
    reason = failure.reason.format(*(np.asarray(call[-1]).tolist() for call in calls))
    return Counterexample(failure.claim, arguments, specimen.axes, reason)


def _exceeds(small: Array, large: Array, points: Sequence[Point] = ()) -> Array:
    """Where `small <= large` fails by more than rounding explains."""
    size = max((np.abs(arg).max(initial=0) for point in points for arg in point), default=0.0)
    with np.errstate(invalid="ignore"):
        scale = size + np.minimum(np.abs(small), np.abs(large))
        return np.asarray((small > large) & ~(small - large < _TOLERANCE * scale))


def _domain(specimen: Specimen) -> Failures:
    for point in specimen.points:
        finite = specimen.is_finite(point)
        if specimen.in_domain(point) == finite:
            continue
        nudged = between(point, specimen.centre, _NUDGE if finite else -_NUDGE)
        if specimen.in_domain(nudged) == finite:
            continue
        if finite:
            reason = "the value is {0}, but outside the declared domain it must be NaN or infinite"
            yield Failure("domain", [point], reason)
        else:
            reason = "the value is {0} there, so declare a domain that leaves this point out"
            yield Failure("domain", [point], reason, ~np.isfinite(specimen.value(point)))


def _curvature(specimen: Specimen) -> Failures:
    curvature, rng = specimen.atom.curvature, specimen.rng
    if curvature is None:
        return
    # On the boundary itself, rounding decides whether there is a value.
    ends = [between(point, specimen.centre, _NUDGE) for point in (*specimen.defined, *specimen.far)]
    for start in ends:
        end, share = ends[rng.integers(len(ends))], rng.uniform(0.1, 0.9)
        points = start, between(start, end, share), end
        first, middle, last = values = [specimen.value(point) for point in points]
        if not np.isfinite(values).all():
            reason = "the values are {0}, {1} and {2}, and the second point is between the others"
            yield Failure("convex domain", points, reason, ~np.isfinite(values).all(axis=0))
            continue
        chord = (1 - share) * first + share * last
        above, below = _exceeds(middle, chord, points), _exceeds(chord, middle, points)
        for side, wrong, allowed_by in (("above", above, "concave"), ("below", below, "convex")):
            if curvature != allowed_by and wrong.any():
                reason = f"the second value, {{1}}, is {side} the chord from {{0}} to {{2}}"
                yield Failure(curvature, points, reason, wrong)


def _monotonicity(specimen: Specimen) -> Failures:
    atom, rng, points = specimen.atom, specimen.rng, specimen.points
    concave = atom.curvature == "concave"
    outside = -np.inf if concave else np.inf
    for name, turns in (("increasing", atom.increasing), ("decreasing", atom.decreasing)):
        rises = name == "increasing"
        for (at, turn), point in itertools.product(turns.items(), points):
            step = np.abs(points[rng.integers(len(points))][at]) * rng.choice([0.01, 1.0])
            if rises != concave:  # the claim holds above the turning point
                low = np.maximum(point[at], turn)
                pair = [_with(point, at, low), _with(point, at, low + step)]
            else:
                high = np.minimum(point[at], turn)
                pair = [_with(point, at, high - step), _with(point, at, high)]
            values = [specimen.value(p) for p in (pair if rises else pair[::-1])]
            small, large = (np.where(np.isfinite(v), v, outside) for v in values)
            if (wrong := _exceeds(small, large, pair)).any():
                reason = "the value goes from {0} to {1}"
                if not np.isfinite(values).all():
                    reason += f", and outside its domain it counts as {outside}"
                yield Failure(f"{name} in {atom.arguments[at]}", pair, reason, wrong)


def _range(specimen: Specimen) -> Failures:
    least, greatest = specimen.atom.range
    for point in specimen.defined:
        value = specimen.value(point)
        if (wrong := _exceeds(least, value, [point]) | _exceeds(value, greatest, [point])).any():
            reason = f"the value is {{0}}, which is not between {least} and {greatest}"
            yield Failure("range", [point], reason, wrong)


def _given_sign(value: Array, sign: str) -> Array:
    if sign in ("positive", "negative", "nonzero"):
        value = np.where(value == 0, 1.0, value)
    return np.where(_HAS_SIGN[sign](value, 0), value, -value)


def _signs(specimen: Specimen) -> Failures:
    atom = specimen.atom
    inferred = {(c.fact, c.premises) for c in clauses_of(atom) if c.fits(specimen.call)}
    signs = [(sign, given) for sign, given in atom.signs if (sign, tuple(given)) in inferred]
    for (sign, premises), point in itertools.product(signs, specimen.points):
        for fact, at in premises:
            point = _with(point, at, _given_sign(point[at], fact)) if at < len(point) else point
        args, value = (*point, *specimen.parameters), specimen.value(point)
        applies = all(_HAS_SIGN[fact](dense(args[at]), 0).all() for fact, at in premises)
        fails = np.isfinite(value) & ~_HAS_SIGN[sign](value, 0)
        if applies and fails.any() and specimen.in_domain(point):
            given = ", ".join(f"{atom.arguments[at]} {fact}" for fact, at in premises)
            claim = f"{sign} if {given}" if given else sign
            yield Failure(claim, [point], "the value is {0}", fails)


def _exactness(specimen: Specimen) -> Failures:
    """A value that is free of rounding stays the same in extended precision."""
    atom = specimen.atom
    assert atom.value is not None
    for point in specimen.defined if atom.exact else ():
        args, value = [*point, *map(dense, specimen.parameters)], specimen.value(point)
        wide = [np.asarray(arg, dtype=np.longdouble) for arg in args]
        with np.errstate(all="ignore"):
            claimed = atom.exact(value, *args) if callable(atom.exact) else True
            try:
                finer = (
                    atom.value(*wide) if atom.kind == "entrywise" else compute(specimen.call, wide)
                )
            except TypeError:  # LAPACK and most of SciPy work in double precision only
                return
        if np.any(claimed & (finer != value)):
            yield Failure("exact", [point], "the value {0} changes in higher precision")


_CLAIMS = (_curvature, _monotonicity, _range, _signs)
