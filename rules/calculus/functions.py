"""The atom of a formula on a range, with its simple implementation (paper §10.1).

Its arguments are `u`, the formula's constants, and the two ends of the range. Beyond an end it
follows its tangent there, so it keeps its curvature and direction on the whole line; without such a
tangent it is infinitely bad. Its name states a claim, which holds only for the constants and ends of
a proof: the checker allows no other call.
"""

import inspect
import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, partial
from typing import Any

import numpy as np

from ...terms.expressions.expression import Expression
from ...terms.expressions.leaves import Variable
from ...terms.operations import arrays
from ...terms.table import Array
from ..declaring.atom import Atom, Body
from ..declaring.oracles import Calculus, Epigraph
from ..declaring.simple import within
from .formulas import LONGEST, Tree, parsed
from .jets import accurately, at_end, in_doubles

_NAME = re.compile(r"(convex|concave)(?:_(increasing|decreasing))?\{(.*)\}")
_MOST_REMEMBERED = 200_000  # points


class _Entries:
    """The function of each entry of a call, times `sign`, which makes it convex."""

    def __init__(self, tree: Tree, sign: float, parameters: Sequence[Array], shape: Any) -> None:
        columns = [np.broadcast_to(p, shape).ravel().astype(float) for p in parameters]
        table, kinds = np.unique(np.column_stack(columns), axis=0, return_inverse=True)
        self._tree, self._sign, self._table, self._kinds = tree, sign, table, kinds.ravel()
        ends = [
            (at_end(tree, lower, 1.0, constants), at_end(tree, upper, -1.0, constants))
            for *constants, lower, upper in table.tolist()
        ]
        self._ends = np.array(ends).reshape(-1, 2, 2)  # by kind, side and order of derivative
        self._known: dict[tuple[int, float], tuple[float, float]] = {}

    def quickly(self, u: Array, groups: Array) -> list[Array]:
        """The value and two derivatives."""
        constants = self._table[self._kinds[groups], :-2].T
        return self._extended(in_doubles(self._tree, u, list(constants)), u, groups)

    def closely(self, u: Array, groups: Array) -> list[Array]:
        """The value and the slope."""
        if len(self._known) > _MOST_REMEMBERED:
            self._known = {}
        found = list(map(self._at, self._kinds[groups].tolist(), u.tolist()))
        return self._extended(list(np.array(found).reshape(-1, 2).T), u, groups)

    def _at(self, kind: int, u: float) -> tuple[float, float]:
        if (found := self._known.get((kind, u))) is None:
            *constants, lower, upper = self._table[kind].tolist()
            is_inside = lower < u < upper or lower == u == upper
            found = accurately(self._tree, u, constants) if is_inside else (np.nan, np.nan)
            self._known[kind, u] = found
        return found

    def _extended(self, jet: list[Array], u: Array, groups: Array) -> list[Array]:
        kinds = self._kinds[groups]
        lower, upper = self._table[kinds, -2:].T
        is_above = u >= upper
        end = np.where(is_above, upper, lower)
        value, slope = self._ends[kinds, is_above.astype(int)].T
        with np.errstate(all="ignore"):
            tangent = [np.where(u == end, value, value + slope * (u - end)), slope, 0.0]
        is_beyond = is_above | (u <= lower)
        jet = [self._sign * np.where(is_beyond, *pair) for pair in zip(tangent, jet, strict=False)]
        return [np.where(np.isnan(jet[0]), np.inf, jet[0]), *jet[1:]]

    def inner_points(self) -> Array:
        """For each entry, a point of its range at which the function is of moderate size."""
        lower, upper = self._table[self._kinds, -2:].T
        groups, tried = np.arange(lower.size), []
        with np.errstate(all="ignore"):
            for step in (1.0, 1e-3, 1e3, 1e-6, 1e6):
                room = np.minimum(step, (upper - lower) / 2)
                tried += [np.clip(side * step, lower + room, upper - room) for side in (0, 1, -1)]
            jets = [self.quickly(point, groups) for point in tried]
            sizes = np.array([np.abs(jet[0]) + np.abs(jet[1]) for jet in jets])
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

    def interior(self, groups: Array) -> Array:
        u = self.point[groups]
        value = self.f.value(u, groups)
        return np.column_stack([value + 1 + 1e-3 * np.abs(value), u])

    def barrier(self, rows: Array, groups: Array, derivatives: bool) -> tuple[Array, ...]:
        value, slope, curvature = self.entries.quickly(rows[:, 1], groups)
        room = rows[:, 0] - value
        if not derivatives:
            return (-np.log(room),)
        gradient = np.column_stack([-1 / room, slope / room])
        hessian = gradient[:, :, None] * gradient[:, None, :]
        hessian[:, 1, 1] += np.fmax(curvature, 0.0) / room
        return gradient, hessian


def _value(tree: Tree, sign: float, u: Array, *parameters: Array) -> Array:
    shape = np.broadcast_shapes(*map(np.shape, (u, *parameters)))
    points = np.broadcast_to(u, shape).ravel()
    found = _Entries(tree, sign, parameters, shape).closely(points, np.arange(points.size))[0]
    return sign * found.reshape(shape)


def _graph(name: str, text: str, sign: float, u: Expression, *parameters: Array) -> Body:
    entries = _Entries(parsed(text), sign, parameters, u.shape)
    calculus = Calculus(
        lambda rows, groups: entries.closely(rows[:, 0], groups)[0],
        lambda rows, groups: entries.closely(rows[:, 0], groups)[1][:, None],
        None,
    )
    points = entries.inner_points()[:, None]
    oracle = _Epigraph(name, points, calculus, entries, "max" not in text)
    t = Variable(u.size)
    return t, [within(arrays.stack([sign * t, u.flatten("C")], axis=1), oracle)]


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
    tree, sign = parsed(text), 1.0 if curvature == "convex" else -1.0
    count = 1 + max(map(int, re.findall(r"c([0-9]+)", text)), default=-1)
    arguments = ["u", *(f"c{at}" for at in range(count)), "lower", "upper"]
    kind = inspect.Parameter.POSITIONAL_ONLY
    atom = Atom(
        name,
        inspect.Signature([inspect.Parameter(argument, kind) for argument in arguments]),
        partial(_value, tree, sign),
        curvature,
        parameters=count + 2,
        increasing="u" if direction == "increasing" else "",
        decreasing="u" if direction == "decreasing" else "",
    )
    atom.graph("smooth")(partial(_graph, name, text, sign))
    atom.__doc__ = f"`{text}` from `lower` to `upper`, where it is proved {curvature}."
    atom.is_by_calculus = atom.admitted = True
    return atom
