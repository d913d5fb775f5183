"""Convex sets that are known only by calculations, as a program's back ends see them.

Each takes members as the rows of a matrix, and `groups` says which entry of the call each row is.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...terms.table import Array

Calculation = Callable[[Array, Array], Array]  # of rows and their groups


@dataclass(frozen=True)
class Calculus:
    """A convex function of each row: infinite outside its domain, with a (sub)gradient within."""

    value: Calculation
    gradient: Calculation
    hessian: Calculation | None


@dataclass(frozen=True)
class Oracle(ABC):
    name: str
    point: Array  # within the function's domain, or the set's interior

    @property
    @abstractmethod
    def has_barrier(self) -> bool: ...

    @property
    def unit(self) -> float | None:
        """How large its function's values are, if that is known."""
        return None

    @abstractmethod
    def interior(self, groups: Array) -> Array: ...

    @abstractmethod
    def holds(self, rows: Array, groups: Array) -> Array: ...

    @abstractmethod
    def cuts(self, rows: Array, groups: Array) -> tuple[Array, Array]:
        """For each row, `normal @ s + offset >= 0` for every member `s`; NaN if it gives none."""

    @abstractmethod
    def barrier(self, rows: Array, groups: Array, derivatives: bool) -> tuple[Array, ...]:
        """Its value; or its gradient and its Hessian."""

    def nearly_holds(self, rows: Array, groups: Array, tolerance: float) -> Array:
        inward = rows + tolerance * (self.interior(groups) - rows)
        return self.holds(rows, groups) | self.holds(inward, groups)


@dataclass(frozen=True)
class Epigraph(Oracle):
    """Rows `(t, z)` with `f(z) <= t`."""

    f: Calculus

    @property
    def has_barrier(self) -> bool:
        return self.f.hessian is not None

    def interior(self, groups: Array) -> Array:
        z = np.tile(self.point, (len(groups), 1))
        return np.column_stack([self.f.value(z, groups) + 1, z])

    def holds(self, rows: Array, groups: Array) -> Array:
        return self.f.value(rows[:, 1:], groups) <= rows[:, 0]

    def nearly_holds(self, rows: Array, groups: Array, tolerance: float) -> Array:
        raised = np.column_stack([rows[:, 0] + tolerance * np.abs(rows[:, 0]), rows[:, 1:]])
        return super().nearly_holds(raised, groups, tolerance)

    def cuts(self, rows: Array, groups: Array) -> tuple[Array, Array]:
        z = rows[:, 1:]
        slopes = self.f.gradient(z, groups)
        offsets = (slopes * z).sum(axis=1) - self.f.value(z, groups)
        return np.column_stack([np.ones(len(z)), -slopes]), np.where(
            np.isfinite(offsets), offsets, np.nan
        )

    def barrier(self, rows: Array, groups: Array, derivatives: bool) -> tuple[Array, ...]:
        room = rows[:, 0] - self.f.value(rows[:, 1:], groups)
        if not derivatives:
            return (-np.log(room),)
        assert self.f.hessian is not None
        gradient = -self.cuts(rows, groups)[0] / room[:, None]
        hessian = gradient[:, :, None] * gradient[:, None, :]
        hessian[:, 1:, 1:] += self.f.hessian(rows[:, 1:], groups) / room[:, None, None]
        return gradient, hessian


@dataclass(frozen=True)
class Region(Oracle):
    """A set with an indicator, and a separating oracle or a barrier of some degree or both."""

    indicator: Calculation
    separate: Callable[[Array, Array], tuple[Array, Array]] | None
    wall: Calculus | None
    degree: float

    @property
    def has_barrier(self) -> bool:
        return self.wall is not None and self.wall.hessian is not None

    def interior(self, groups: Array) -> Array:
        return np.tile(self.point, (len(groups), 1))

    def holds(self, rows: Array, groups: Array) -> Array:
        return self.indicator(rows, groups)

    def cuts(self, rows: Array, groups: Array) -> tuple[Array, Array]:
        inside = self.holds(rows, groups)
        normals, offsets = np.zeros(rows.shape), np.full(len(rows), np.nan)
        if self.wall and inside.any():
            # A barrier of degree v has gradient(z) @ (s - z) <= v for every member s.
            slopes = self.wall.gradient(rows[inside], groups[inside])
            normals[inside], offsets[inside] = (
                -slopes,
                self.degree + (slopes * rows[inside]).sum(axis=1),
            )
        if self.separate and not inside.all():
            normals[~inside], least = self.separate(rows[~inside], groups[~inside])
            offsets[~inside] = -least
        return normals, np.where(np.isfinite(offsets), offsets, np.nan)

    def barrier(self, rows: Array, groups: Array, derivatives: bool) -> tuple[Array, ...]:
        assert self.wall is not None and self.wall.hessian is not None
        if not derivatives:
            return (np.where(self.holds(rows, groups), self.wall.value(rows, groups), np.inf),)
        return self.wall.gradient(rows, groups), self.wall.hessian(rows, groups)
