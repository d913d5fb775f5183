"""The linear inequalities that hold on each kind of cone.

A cut is made from a slope or a vector by a formula that is valid for every value of it. So a
multiplier or a point only suggests which cut to take, and no error in it can make the cut false.

Cuts are rows of weights on the entries of the cones, whose weighted sum is nonnegative.
"""

from typing import Protocol

import numpy as np
import scipy.sparse as sp

from ...rules.declaring.cones import from_triangle, triangle
from ...terms.table import Array

_MISSED = 1e-8  # the share by which a point must miss a cone to be cut off
_MINOR = 1e-9  # a cut with less than this share of the multipliers' worth is left out
_NOISE = 1e-6  # of a unit vector
_ALIKE = 1e-4  # slopes this near give the same cut, to the square of it
_STEEPEST = 30.0  # the logarithm of a slope

Cuts = tuple[Array, Array]  # a row for each cut: the places of its entries, and their weights


class Family(Protocol):
    def first(self) -> Cuts:
        """Cuts that need no point."""

    def supporting(self, entries: Array, multipliers: Array) -> Cuts:
        """Cuts that together are as strong as the multipliers. `entries` give their scale."""

    def separating(self, entries: Array) -> Cuts:
        """Cuts that these entries violate."""


def as_matrix(cuts: Cuts, width: int) -> sp.csr_array:
    places, weights = cuts
    starts = np.arange(len(places) + 1) * places.shape[1]
    return sp.csr_array((weights.ravel(), places.ravel(), starts), shape=(len(places), width))


class _Seen:
    """The slopes that each cone has been cut at."""

    def __init__(self) -> None:
        self._keys: set[tuple[int, float]] = set()

    def are_new(self, cones: Array, logarithms: Array, signs: Array) -> Array:
        keys = zip((2 * cones + (signs > 0)).tolist(), np.round(logarithms / _ALIKE), strict=True)
        is_new = np.zeros(cones.size, dtype=bool)
        for at, key in enumerate(keys):
            is_new[at] = key not in self._keys
            self._keys.add(key)
        return is_new


class Means:
    """`p**alpha * q**(1 - alpha) >= abs(w)`, which is `p * q >= w**2` at the exponent 1/2.

    For each `k > 0`, `alpha * k**(alpha - 1) * p + (1 - alpha) * k**alpha * q >= abs(w)`.
    """

    def __init__(self, places: Array, alpha: Array) -> None:
        self._places, self._alpha, self._seen = places, alpha, _Seen()

    def first(self) -> Cuts:
        sides = self._places[:, :2].reshape(-1, 1)
        return sides, np.ones(sides.shape)

    def supporting(self, entries: Array, multipliers: Array) -> Cuts:
        (_, q, _), (u, _, v) = entries[self._places].T, multipliers[self._places].T
        alpha = self._alpha
        logarithms = np.log(u / (alpha * np.abs(v))) / (alpha - 1)
        # Where q is zero, the cut matters for the q that other integers give.
        q = np.where(q > _NOISE * q.max(), q, q.max() if q.max() > 0 else 1.0)
        worth = np.nan_to_num(np.abs(v) * np.exp(alpha * logarithms) * q, posinf=0.0)
        return self.at(logarithms, -np.sign(v), worth > _MINOR * worth.sum())

    def separating(self, entries: Array) -> Cuts:
        p, q, w = entries[self._places].T
        p, q, size, alpha = np.maximum(p, 0.0), np.maximum(q, 0.0), np.abs(w), self._alpha
        is_missed = p**alpha * q ** (1 - alpha) < (1 - _MISSED) * size
        is_missed &= size > _NOISE * size.max()
        # The cut touches the cone where p is raised to meet it, or else where q is.
        by_p, by_q = np.log(size / q) / alpha, np.log(p / size) / (1 - alpha)
        logarithms = np.where(q > _NOISE * q.max(), by_p, np.where(p > 0, by_q, 0.0))
        return self.at(logarithms, np.sign(w), is_missed)

    def at(self, logarithms: Array, signs: Array, is_wanted: Array) -> Cuts:
        """For the logarithm of `k` and the sign of `w` in each cone."""
        cones = np.flatnonzero(is_wanted & (np.abs(logarithms) < 2 * _STEEPEST))
        cones = cones[self._seen.are_new(cones, logarithms[cones], signs[cones])]
        k, alpha = np.exp(logarithms[cones]), self._alpha[cones]
        weights = alpha * k ** (alpha - 1), (1 - alpha) * k**alpha, -signs[cones]
        return self._places[cones], np.column_stack(weights)


class Exponentials:
    """`y * exp(x / y) <= z`. For each `r`, `z >= exp(r) * (x + (1 - r) * y)`."""

    def __init__(self, places: Array) -> None:
        self._places, self._seen = places, _Seen()

    def first(self) -> Cuts:
        sides = self._places[:, 1:].reshape(-1, 1)
        return sides, np.ones(sides.shape)

    def supporting(self, entries: Array, multipliers: Array) -> Cuts:
        u, _, w = multipliers[self._places].T
        return self._at(np.log(-u / w), -u > _MINOR * np.abs(u).sum())

    def separating(self, entries: Array) -> Cuts:
        x, y, z = entries[self._places].T
        y, z = np.maximum(y, 0.0), np.maximum(z, 0.0)
        is_missed = np.where(y > 0, y * np.exp(x / y) > (1 + _MISSED) * z, x > 0)
        # From far outside, lowering x gives a cut that is far less steep than raising z does.
        by_x = np.where(y > 0, np.log(z / y), np.log(z / x) + 1)
        ratios = np.where(z > 0, np.fmin(np.where(y > 0, x / y, np.inf), by_x + 1), x / y)
        return self._at(np.clip(ratios, -_STEEPEST, _STEEPEST), is_missed)

    def _at(self, ratios: Array, is_wanted: Array) -> Cuts:
        cones = np.flatnonzero(is_wanted & (np.abs(ratios) <= _STEEPEST))
        cones = cones[self._seen.are_new(cones, ratios[cones], np.ones(cones.size))]
        r = ratios[cones]
        r = np.where(np.abs(r - 1) < _ALIKE, 1.0, r)  # or the weight of y would be noise
        return self._places[cones], np.column_stack([-np.ones(r.size), r - 1, np.exp(-r)])


class Matrices:
    """Semidefinite matrices of one side. For each vector `v`, `v @ X @ v >= 0`."""

    def __init__(self, places: Array, side: int) -> None:
        self._places, self._side = places, side

    def first(self) -> Cuts:
        rows, columns, _ = triangle(self._side)
        diagonal = self._places[:, rows == columns].reshape(-1, 1)
        return diagonal, np.ones(diagonal.shape)

    def supporting(self, entries: Array, multipliers: Array) -> Cuts:
        values, vectors = np.linalg.eigh(from_triangle(multipliers[self._places], self._side))
        return self._along(vectors, values > _NOISE * np.abs(values).max())

    def separating(self, entries: Array) -> Cuts:
        values, vectors = np.linalg.eigh(from_triangle(entries[self._places], self._side))
        return self._along(vectors, values < -_MISSED * np.abs(values).max(axis=1, keepdims=True))

    def _along(self, vectors: Array, is_wanted: Array) -> Cuts:
        cones, which = np.nonzero(is_wanted)
        chosen = vectors[cones, :, which]
        chosen = np.where(np.abs(chosen) > _NOISE, chosen, 0.0)
        rows, columns, weights = triangle(self._side)
        return self._places[cones], chosen[:, rows] * chosen[:, columns] * weights
