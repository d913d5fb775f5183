"""Calls of an atom to test it on: their shapes, axes and parameters, and points to try."""

import itertools
from collections.abc import Hashable, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from ....rules.declaring.atom import Atom
from ....terms.errors import ModelError
from ....terms.expressions.constraint import holds
from ....terms.expressions.expression import Expression
from ....terms.expressions.leaves import Variable
from ....terms.table import Array, Shape, as_real, dense
from ....terms.term import compute, data, make

Point = tuple[Array, ...]  # a value for each argument that is not a parameter
Axes = tuple[int, ...] | None

SCALES = (1e-3, 0.1, 1.0, 1.0, 4.0, 30.0)
_FAR = (3e2, 1e4) * 4
_SCALARS = (-3, -2, -1, -0.5, 0, 0.25, 0.5, 0.7, 1, 1.5, 2, 2.5, 3, 4, 7)
_MOST_PARAMETER_CHOICES = 16
DRAWS_OF_SAMPLE = 4
_POINTS = 30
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
        self.variables = [Variable(*pair) for pair in zip(shapes, atom.arguments, strict=False)]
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


class Corner(Specimen):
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


def _parameter_choices(atom: Atom, rng: np.random.Generator) -> list[Sequence[Any]]:
    if atom.sample:
        return [atom.sample(rng) for _ in range(DRAWS_OF_SAMPLE)]
    pool = list(itertools.product(_SCALARS, repeat=atom.parameters))
    allowed = (
        pool[i]
        for i in rng.permutation(len(pool))
        if all(map(holds, atom.preconditions([*map(data, pool[i])])))
    )
    choices: list[Sequence[Any]] = list(itertools.islice(allowed, _MOST_PARAMETER_CHOICES))
    if not choices:
        raise ModelError(
            f"{atom.name}: none of the default test values meets its preconditions; declare sample"
        )
    return choices


def specimens(atom: Atom, rng: np.random.Generator) -> list[Specimen]:
    """Calls that between them cover several shapes, axes and values of the parameters."""
    varying = atom.arity - atom.parameters
    if atom.kind == "whole":
        if atom.sample is None:
            raise ModelError(
                f'{atom.name}: a "whole" atom must declare sample to be tested. It draws a value '
                "for each argument, as in sample=lambda rng: [rng.normal(size=(3, 3))]"
            )
        draws = [atom.sample(rng) for _ in range(DRAWS_OF_SAMPLE)]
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
