"""The atom of a formula on a range, with its simple implementation (paper §10.1).

Its arguments are the unknowns, the formula's constants, and the two ends of each unknown's range.
Outside that it is infinitely bad, but a function of one unknown follows its tangent at the end if it
has one, and so keeps its direction on the whole line. Its name states a claim, which holds only for
the constants and ends of a proof: the checker allows no other call.
"""

import inspect
import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property, partial
from typing import Any

import numpy as np

from ...terms.expressions.leaves import Variable
from ...terms.operations import arrays
from ...terms.table import Array
from ..declaring.atom import Atom, Body
from ..declaring.oracles import Calculus, Epigraph
from ..declaring.simple import within
from .formulas import LONGEST, UNKNOWNS, parsed
from .jets import accurately, at_end, in_doubles, with_hessian

_NAME = re.compile(r"(convex|concave)(?:_(increasing|decreasing))?\{(.*)\}")
_MOST_REMEMBERED = 200_000  # points


class _Entries:
    """The function of each entry of a call, times `sign`, which makes it convex. A point is a row."""

    def __init__(self, text: str, sign: float, parameters: Sequence[Array], shape: Any) -> None:
        columns = [np.broadcast_to(p, shape).ravel().astype(float) for p in parameters]
        table, kinds = np.unique(np.column_stack(columns), axis=0, return_inverse=True)
        self._tree, self._sign, self._kinds = parsed(text), sign, kinds.ravel()
        self._width = _unknowns_in(text)
        self._constants, ends = np.split(table, [-2 * self._width], axis=1)
        self._lower, self._upper = ends[:, ::2], ends[:, 1::2]
        self._known: dict[tuple[float, ...], list[float]] = {}

    def quickly(self, points: Array, groups: Array) -> list[Array]:
        """The values, gradients and Hessians."""
        constants = list(self._constants[self._kinds[groups]].T)
        if self._width == 2:
            return self._extended(with_hessian(self._tree, points.T, constants), points, groups)
        value, slope, curvature = in_doubles(self._tree, points.T, constants)
        return self._extended([value, slope[:, None], curvature[:, None, None]], points, groups)

    def closely(self, points: Array, groups: Array) -> list[Array]:
        """The values and gradients."""
        if len(self._known) > _MOST_REMEMBERED:
            self._known = {}
        found = list(map(self._at, self._kinds[groups].tolist(), points.tolist()))
        rows = np.array(found).reshape(-1, 1 + self._width)
        return self._extended([rows[:, 0], rows[:, 1:]], points, groups)

    def values(self, points: Array, groups: Array) -> Array:
        return self.closely(points, groups)[0]

    def gradients(self, points: Array, groups: Array) -> Array:
        return self.closely(points, groups)[1]

    def _at(self, kind: int, point: list[float]) -> list[float]:
        if (found := self._known.get((kind, *point))) is None:
            found = accurately(self._tree, point, self._constants[kind].tolist())
            self._known[kind, *point] = found
        return found

    @cached_property
    def _tangents(self) -> Array:
        """By kind, end and order of derivative."""
        rows = np.hstack([self._constants, self._lower, self._upper]).tolist()
        return np.array(
            [
                (at_end(self._tree, lower, 1.0, own), at_end(self._tree, upper, -1.0, own))
                for *own, lower, upper in rows
            ]
        )

    def _extended(self, jet: list[Array], points: Array, groups: Array) -> list[Array]:
        kinds, jet = self._kinds[groups], [np.array(part) for part in jet]
        lower, upper = self._lower[kinds], self._upper[kinds]
        if self._width == 2:
            is_outside = ((points < lower) | (points > upper)).any(axis=1)
            for part in jet:
                part[is_outside] = np.nan
        elif (is_beyond := ((points <= lower) | (points >= upper))[:, 0]).any():
            is_above = (points >= upper)[is_beyond, 0]
            past = (points - np.clip(points, lower, upper))[is_beyond, 0]
            value, slope = self._tangents[kinds[is_beyond], is_above.astype(int)].T
            with np.errstate(all="ignore"):
                tangent = np.where(past == 0, value, value + slope * past), slope[:, None], 0.0
            for part, own in zip(jet, tangent, strict=False):
                part[is_beyond] = own
        value, *derivatives = (self._sign * part for part in jet)
        return [np.where(np.isnan(value), np.inf, value), *derivatives]

    def inner_points(self) -> Array:
        """For each entry, a point of its range at which the function is of moderate size."""
        lower, upper = self._lower[self._kinds], self._upper[self._kinds]
        groups, tried = np.arange(len(lower)), []
        with np.errstate(all="ignore"):
            for step in (1.0, 1e-3, 1e3, 1e-6, 1e6):
                room = np.minimum(step, (upper - lower) / 2)
                tried += [np.clip(side * step, lower + room, upper - room) for side in (0, 1, -1)]
            jets = [self.quickly(point, groups) for point in tried]
            sizes = np.array([np.abs(jet[0]) + np.abs(jet[1]).sum(axis=1) for jet in jets])
        best = np.argmin(np.where(sizes < 1e3, 0.0, np.nan_to_num(sizes, nan=np.inf)), axis=0)
        return np.array(tried)[best, groups]


@dataclass(frozen=True)
class _Epigraph(Epigraph):
    """`point` has a row for each entry. Its tangents are accurate, and its barrier is quick."""

    entries: _Entries
    is_smooth: bool

    @property
    def has_barrier(self) -> bool:
        return self.is_smooth

    @cached_property
    def unit(self) -> float | None:
        groups = np.arange(len(self.point))
        sizes = np.abs([self.entries.quickly(self.point + step, groups)[0] for step in (0, 1, -1)])
        return float(sizes[np.isfinite(sizes)].max(initial=0.0)) or 1.0

    def interior(self, groups: Array) -> Array:
        u = self.point[groups]
        value = self.f.value(u, groups)
        return np.column_stack([value + 1 + 1e-3 * np.abs(value), u])

    def barrier(self, rows: Array, groups: Array, derivatives: bool) -> tuple[Array, ...]:
        value, slopes, curvatures = self.entries.quickly(rows[:, 1:], groups)
        room = (rows[:, 0] - value)[:, None]
        if not derivatives:
            return (-np.log(room[:, 0]),)
        gradient = np.hstack([-1 / room, slopes / room])
        hessian = gradient[:, :, None] * gradient[:, None, :]
        hessian[:, 1:, 1:] += np.nan_to_num(curvatures) / room[:, None]
        return gradient, hessian


def _unknowns_in(text: str) -> int:
    return 2 if "v" in text else 1


def _value(text: str, sign: float, *arguments: Array) -> Array:
    shape, width = np.broadcast_shapes(*map(np.shape, arguments)), _unknowns_in(text)
    points = np.column_stack([np.broadcast_to(u, shape).ravel() for u in arguments[:width]])
    entries = _Entries(text, sign, arguments[width:], shape)
    return sign * entries.values(points, np.arange(len(points))).reshape(shape)


def _graph(name: str, text: str, sign: float, *arguments: Any) -> Body:
    width = _unknowns_in(text)
    entries = _Entries(text, sign, arguments[width:], arguments[0].shape)
    calculus = Calculus(entries.values, entries.gradients, None)
    oracle = _Epigraph(name, entries.inner_points(), calculus, entries, "max" not in text)
    t, unknowns = Variable(arguments[0].size), [u.flatten("C") for u in arguments[:width]]
    return t, [within(arrays.stack([sign * t, *unknowns], axis=1), oracle)]


class _Function(Atom):
    def __reduce_ex__(self, protocol: Any) -> Any:
        """No library or module holds it, but its name says all that it is."""
        return function_named, (self.name,)


def function_for(text: str, curvature: str, direction: str | None) -> Atom:
    claim = f"{curvature}_{direction}" if direction else curvature
    return _function(f"{claim}{{{text}}}")


def function_named(name: str) -> Atom | None:
    if len(name) > 2 * LONGEST or not _NAME.fullmatch(name):
        return None
    try:
        return _function(name)
    except ValueError:
        return None


@cache
def _function(name: str) -> Atom:
    named = _NAME.fullmatch(name)
    assert named is not None
    curvature, direction, text = named.groups()
    parsed(text)
    unknowns, sign = UNKNOWNS[: _unknowns_in(text)], 1.0 if curvature == "convex" else -1.0
    ends = [f"{side}_{unknown}" for unknown in unknowns for side in ("lower", "upper")]
    count = 1 + max(map(int, re.findall(r"c([0-9]+)", text)), default=-1)
    arguments = [*unknowns, *(f"c{at}" for at in range(count)), *ends]
    kind = inspect.Parameter.POSITIONAL_ONLY
    atom = _Function(
        name,
        inspect.Signature([inspect.Parameter(argument, kind) for argument in arguments]),
        partial(_value, text, sign),
        curvature,
        parameters=count + len(ends),
        increasing="u" if direction == "increasing" else "",
        decreasing="u" if direction == "decreasing" else "",
    )
    atom.graph("smooth")(partial(_graph, name, text, sign))
    atom.__doc__ = f"`{text}` on a range where it is proved {curvature}."
    atom.is_by_calculus = atom.admitted = True
    return atom
