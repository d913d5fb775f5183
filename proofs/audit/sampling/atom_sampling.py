"""Test an atom's declaration against its own value function, at sampled arguments."""

import itertools
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ....rules.declaring.atom import Atom
from ....rules.declaring.slips import Slip
from ....rules.ruleset import clauses_of
from ....terms.errors import ModelError
from ....terms.expressions.constraint import holds
from ....terms.expressions.expression import Expression
from ....terms.expressions.leaves import Variable
from ....terms.table import Array, Shape, as_real, dense
from ....terms.term import compute, data, make

Point = tuple[Array, ...]  # a value for each argument that is not a parameter
Axes = tuple[int, ...] | None
Failures = Iterator[tuple[str, Sequence[Point]]]

SCALES = (1e-3, 0.1, 1.0, 1.0, 4.0, 30.0)
_EXTREME_SCALES = (1e-300, 1e-150, 1e-17, 1.0, 1e17, 1e150, 1e300)
_FAR = (3e2, 1e4) * 4
_SCALARS = (-3, -2, -1, -0.5, 0, 0.25, 0.5, 0.7, 1, 1.5, 2, 2.5, 3, 4, 7)
_MOST_PARAMETER_CHOICES = 16
_DRAWS_OF_SAMPLE = 4
_POINTS = 30
_TOLERANCE = 1e-9  # relative to the arguments and values that are compared
_NUDGE = 1e-5  # a point this near the boundary, as a share of its way to the centre, is on it
# The shape of the first argument, that of the others, and the axes to reduce.
_LAYOUTS: dict[str, list[tuple[Shape, Shape, Axes]]] = {
    "entrywise": [((3,), (3,), None), ((), (), None), ((2, 2), (2,), None), ((), (2,), None)],
    "reduction": [
        ((3,), (), (0,)),
        ((2, 3), (2,), (1,)),
        ((2, 3), (), (0,)),
        ((), (), ()),
        ((2, 3), (), (0, 1)),
        ((2, 1, 2), (1,), (0, 2)),
    ],
}
_HAS_SIGN = {
    "positive": np.greater,
    "negative": np.less,
    "nonneg": np.greater_equal,
    "nonpos": np.less_equal,
    "nonzero": np.not_equal,
}


@dataclass(frozen=True)
class Counterexample:
    """A declared property, and the arguments of the one or more calls at which it fails."""

    property: str
    arguments: tuple[dict[str, Array], ...]
    axis: Axes = None

    def __str__(self) -> str:
        calls = [
            ", ".join(f"{name}={dense(value).tolist()}" for name, value in call.items())
            for call in self.arguments
        ]
        along = f" along axes {self.axis}" if self.axis else ""
        return f"{self.property} fails{along}" + " and".join(f" at {call}" for call in calls)


class Specimen:
    """A call of an atom on new variables, with its shapes, axes and parameters chosen."""

    scales: tuple[float, ...] = SCALES

    def __init__(
        self,
        atom: Atom,
        shapes: Sequence[Shape],
        parameters: Sequence[Any],
        axes: Axes,
        rng: np.random.Generator,
    ) -> None:
        self.atom, self.axes, self.rng = atom, axes, rng
        self.variables = [Variable(shape) for shape in shapes]
        # Every claim is tried at the same points, and a value may be slow to compute.
        self._values: dict[Hashable, Array] = {}
        constants = tuple(map(data, parameters))
        self.parameters = [constant.attr.array for constant in constants]
        self.call = make(atom, (*(x.term for x in self.variables), *constants), axes)
        self.domain = atom.domain(*map(Expression, self.call.args)) if atom.domain else []

    def draw(self, scale: float) -> Point:
        """Arguments of about this size and of any sign, within the domain or not."""
        if self.atom.kind == "whole" and self.rng.random() < 0.15:
            return tuple(max(scale, 1) * self.rng.normal(size=x.shape) for x in self.variables)
        if self.atom.kind == "whole":
            # Combinations of samples keep what structure the samples have, such as symmetry.
            weights = scale * self.rng.choice([1, 1, 1, -1]) * self.rng.choice([1, 1, 0, -1], 2)
            first, second = (
                self._samples[i] for i in self.rng.integers(len(self._samples), size=2)
            )
            return _combination(weights[0], first, weights[1] * self.rng.random(), second)
        point = tuple(self._entries(at, x.shape, scale) for at, x in enumerate(self.variables))
        within = getattr(self.atom.derivatives, "domain_point", 0.0)
        if np.any(within) and self.rng.random() < 0.7:
            starts = (
                [within] if self.atom.kind == "reduction" else np.broadcast_to(within, len(point))
            )
            if all(np.shape(s) in ((), x.shape[-1:]) for s, x in zip(starts, point, strict=True)):
                return tuple(np.asarray(x + start) for x, start in zip(point, starts, strict=True))
        return point

    def _entries(self, at: int, shape: Shape, scale: float) -> Array:
        entries, style = scale * self.rng.normal(size=shape), self.rng.random(3)
        if style[0] < 0.6:
            entries = np.abs(entries) * (1 if style[0] < 0.45 else -1)
        if style[1] < 0.2:  # ties, and results that need no rounding
            entries = np.round(4 * entries) / 4
        if style[2] < 0.3:
            turns = (self.atom.increasing.get(at, 0.0), self.atom.decreasing.get(at, 0.0))
            special = self.rng.choice([0.0, 0.0, 1.0, -1.0, *filter(np.isfinite, turns)], shape)
            entries = np.where(self.rng.random(shape) < 0.5, special, entries)
        return np.asarray(entries)

    def _sample(self) -> Sequence[Any]:
        assert self.atom.sample is not None
        return self.atom.sample(self.rng)

    @cached_property
    def _samples(self) -> list[Point]:
        shapes = [x.shape for x in self.variables]
        drawn = (self._sample()[: len(shapes)] for _ in range(_POINTS))
        fitting = [args for args in drawn if list(map(np.shape, args)) == shapes]
        if not fitting:
            raise ModelError(f"{self.atom.name}: sample must draw from just a few shapes")
        return [tuple(np.asarray(arg, dtype=float) for arg in args) for args in fitting]

    @cached_property
    def points(self) -> list[Point]:
        """Points at every scale, the origin, and points on each side of the domain's edge."""
        drawn = [*map(self.draw, itertools.islice(itertools.cycle(self.scales), _POINTS))]
        drawn.append(tuple(np.zeros(x.shape) for x in self.variables))
        drawn = list(filter(self.is_representable, drawn))
        inside = [point for point in drawn if self.is_finite(point)]
        outside = [point for point in drawn if not self.is_finite(point)]
        for start, end in zip(inside[2:5], outside, strict=False):
            drawn += self._around_edge(start, end)
        return drawn

    def _around_edge(self, inside: Point, outside: Point) -> list[Point]:
        near, far = 0.0, 1.0
        for _ in range(12):
            share = (near + far) / 2
            near, far = (
                (share, far) if self.is_finite(between(inside, outside, share)) else (near, share)
            )
        # A line that leaves at once has left a flat domain, such as the symmetric matrices.
        return [between(inside, outside, share) for share in (near, far)] if near > 0.01 else []

    @cached_property
    def defined(self) -> list[Point]:
        return list(filter(self.is_finite, self.points))

    @cached_property
    def far(self) -> list[Point]:
        """Points with a value, well beyond the others."""
        return [p for p in map(self.draw, _FAR) if self.is_representable(p) and self.is_finite(p)]

    @cached_property
    def centre(self) -> Point:
        """The mean of the points that have a value, which a convex domain holds well within it."""
        columns = zip(*self.defined or self.points, strict=True)
        return tuple(np.mean(values, axis=0) for values in columns)

    def value(self, point: Point) -> Array:
        key = tuple((np.shape(x), np.asarray(x, dtype=float).tobytes()) for x in point)
        if key not in self._values:
            with np.errstate(all="ignore"):
                self._values[key] = dense(compute(self.call, [*point, *self.parameters]))
        return self._values[key]

    def is_finite(self, point: Point) -> bool:
        return bool(np.isfinite(self.value(point)).all())

    def is_representable(self, point: Point) -> bool:
        """Whether the value is free of overflow and underflow, which say nothing of the atom."""
        try:
            with np.errstate(all="ignore", over="raise", under="raise"):
                compute(self.call, [*point, *self.parameters])
        except (FloatingPointError, OverflowError):
            return False
        return True

    def in_domain(self, point: Point) -> bool:
        for variable, value in zip(self.variables, point, strict=True):
            variable.term.attr.value = np.asarray(value)
        return all(holds(constraint.term) for constraint in self.domain)


class _Corner(Specimen):
    """A "whole" call on the leading corners of its samples, which keep their structure."""

    def __init__(self, atom: Atom, length: int, rng: np.random.Generator) -> None:
        self.atom, self.rng, self._length = atom, rng, length
        args, varying = self._sample(), atom.arity - atom.parameters
        atom(*(Variable(np.shape(arg)) for arg in args[:varying]), *args[varying:])  # may refuse
        super().__init__(atom, [*map(np.shape, args[:varying])], args[varying:], None, rng)

    def _sample(self) -> Sequence[Any]:
        args = map(dense, map(as_real, super()._sample()))
        return [arg[tuple(slice(self._length) for _ in arg.shape)] for arg in args]


def _combination(a: float, first: Point, b: float, second: Point) -> Point:
    return tuple(np.asarray(a * x + b * y) for x, y in zip(first, second, strict=True))


def between(start: Point, end: Point, share: float) -> Point:
    return _combination(1 - share, start, share, end)


def _with(point: Point, at: int, value: Array) -> Point:
    return (*point[:at], np.asarray(value), *point[at + 1 :])


def _parameter_choices(atom: Atom, rng: np.random.Generator) -> list[Sequence[Any]]:
    if atom.sample:
        return [atom.sample(rng) for _ in range(_DRAWS_OF_SAMPLE)]
    pool = list(itertools.product(_SCALARS, repeat=atom.parameters))
    allowed = (
        pool[i]
        for i in rng.permutation(len(pool))
        if all(map(holds, atom.preconditions([*map(data, pool[i])])))
    )
    choices: list[Sequence[Any]] = list(itertools.islice(allowed, _MOST_PARAMETER_CHOICES))
    if not choices:
        raise ModelError(f"{atom.name}: no common scalar meets its preconditions; declare sample")
    return choices


def specimens(atom: Atom, rng: np.random.Generator) -> list[Specimen]:
    """Calls that between them cover several shapes, axes and values of the parameters."""
    varying = atom.arity - atom.parameters
    if atom.kind == "whole":
        if atom.sample is None:
            raise ModelError(f'{atom.name}: a "whole" atom must declare sample to be tested')
        draws = [atom.sample(rng) for _ in range(_DRAWS_OF_SAMPLE)]
        return [
            Specimen(atom, [*map(np.shape, args[:varying])], args[varying:], None, rng)
            for args in draws
        ]
    layouts, choices = _LAYOUTS[atom.kind], _parameter_choices(atom, rng)
    found = []
    for turn in range(max(len(layouts), len(choices))):
        first, others, axes = layouts[turn % len(layouts)]
        parameters = choices[turn % len(choices)]
        if any(map(np.ndim, parameters)):  # the arguments must then fit the parameters
            others = np.broadcast_shapes(*map(np.shape, parameters))
            first, axes = (others, None) if axes is None else ((*others, 3), (len(others),))
        found.append(Specimen(atom, [first, *[others] * (varying - 1)], parameters, axes, rng))
    return found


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
    scaled = specimens(atom, rng)[:_DRAWS_OF_SAMPLE]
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
    except Slip:
        raise
    except ModelError:  # the call, or its value, refuses an array of this size
        return None


def _of_length(like: Specimen, length: int) -> Specimen:
    atom = like.atom
    if atom.kind == "whole":
        return _Corner(atom, length, like.rng)
    shapes = [(length,), *(() for _ in like.variables[1:])]
    call = atom(*map(Variable, shapes), *like.parameters).term
    return Specimen(atom, shapes, like.parameters, call.attr, like.rng)


def _first_fault(
    atom: Atom, tested: list[Specimen], checks: Sequence[Callable[[Specimen], Failures]]
) -> Counterexample | None:
    for check in checks:
        for specimen in tested:
            for claim, points in check(specimen):
                if all(map(specimen.is_representable, points)):
                    calls = tuple(
                        dict(zip(atom.arguments, (*point, *specimen.parameters), strict=True))
                        for point in points
                    )
                    return Counterexample(claim, calls, specimen.axes)
    return None


def _exceeds(small: Array, large: Array, points: Sequence[Point] = ()) -> bool:
    """Whether `small <= large` fails by more than rounding explains."""
    size = max((np.abs(arg).max(initial=0) for point in points for arg in point), default=0.0)
    with np.errstate(invalid="ignore"):
        scale = size + np.minimum(np.abs(small), np.abs(large))
        return bool(np.any((small > large) & ~(small - large < _TOLERANCE * scale)))


def _domain(specimen: Specimen) -> Failures:
    for point in specimen.points:
        finite = specimen.is_finite(point)
        if specimen.in_domain(point) != finite:
            nudged = between(point, specimen.centre, _NUDGE if finite else -_NUDGE)
            if specimen.in_domain(nudged) != finite:
                yield "domain", [point]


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
            yield "convex domain", points
            continue
        chord = (1 - share) * first + share * last
        if (curvature != "concave" and _exceeds(middle, chord, points)) or (
            curvature != "convex" and _exceeds(chord, middle, points)
        ):
            yield curvature, points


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
            if _exceeds(small, large, pair):
                yield f"{name} in {atom.arguments[at]}", pair


def _range(specimen: Specimen) -> Failures:
    least, greatest = specimen.atom.range
    for point in specimen.defined:
        value = specimen.value(point)
        if _exceeds(least, value, [point]) or _exceeds(value, greatest, [point]):
            yield "range", [point]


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
            yield f"{sign} if {given}" if given else sign, [point]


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
            yield "exact", [point]


_CLAIMS = (_curvature, _monotonicity, _range, _signs)
