"""How far inside each cone a point and its multipliers should lie, and the faces that have no room."""

from dataclasses import replace
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from ...canon.program import Program
from ...proofs.check.answers.curved import TURN, TURN_BACK, curved_runs, first_rows, mixing
from ...rules.declaring.cones import triangle
from ...terms.table import Array

_LARGEST_LOG = 50.0  # of the ratio of two margins in one exponential cone


class Rows:
    """A program with its bounds as rows. Row `i` is `signs[i]` times entry `sources[i]` of the
    original's slacks followed by its variables, plus a constant."""

    def __init__(self, original: Program) -> None:
        cones, height, lower, upper = (
            original.cones,
            original.b.size,
            original.lower,
            original.upper,
        )
        is_fixed, cut = lower == upper, cones.zero + cones.nonneg
        fixed = np.flatnonzero(is_fixed)
        below, above = (np.flatnonzero(np.isfinite(ends) & ~is_fixed) for ends in (lower, upper))
        groups = [
            (np.arange(cones.zero), 1.0, original.b[: cones.zero]),
            (height + fixed, 1.0, -lower[fixed]),
            (np.arange(cones.zero, cut), 1.0, original.b[cones.zero : cut]),
            (height + below, 1.0, -lower[below]),
            (height + above, -1.0, upper[above]),
            (np.arange(cut, height), 1.0, original.b[cut:]),
        ]
        self.original = original
        self.sources = np.concatenate([sources for sources, _, _ in groups])
        self.signs = np.concatenate([np.full(sources.size, sign) for sources, sign, _ in groups])
        self.is_bound = self.sources >= height
        stacked = sp.vstack([original.A, -sp.eye_array(lower.size)], format="csr")
        nonneg = cones.nonneg + below.size + above.size
        self.program = replace(
            original,
            A=sp.csr_array(sp.diags_array(self.signs) @ stacked[self.sources]),
            b=np.concatenate([constants for _, _, constants in groups]),
            cones=replace(cones, zero=cones.zero + fixed.size, nonneg=nonneg),
            lower=np.full(lower.size, -np.inf),
            upper=np.full(lower.size, np.inf),
            integer=np.zeros(lower.size, bool),
        )
        self.runs = curved_runs(self.program.cones)
        self.first_of_soc = first_rows(self.runs, "soc")
        # A second-order cone `(t, u, w)` has the two sides `t + u` and `t - u`.
        self.turn = mixing(self.sources.size, self.first_of_soc, TURN)
        self.turn_back = mixing(self.sources.size, self.first_of_soc, TURN_BACK)

    def multipliers(self, y: Array, slopes: Array) -> Array:
        """With those of the bounds, which take up the `slopes` that `y` leaves."""
        found = np.concatenate([y, slopes])[self.sources] * self.signs
        is_signed = self.is_bound & (np.arange(found.size) >= self.program.cones.zero)
        return np.where(is_signed, np.maximum(found, 0.0), found)

    @cached_property
    def is_side(self) -> Array:
        """The turned rows whose room puts a vector inside its cone."""
        is_side = np.arange(self.sources.size) >= self.program.cones.zero
        for run in self.runs:
            if run.kind == "psd":
                run.of(is_side)[:] = np.equal(*triangle(run.side)[:2])
            elif run.kind != "exp":
                run.of(is_side)[:, 2:] = False
        return is_side

    def face(self, is_flat: Array, is_dual: bool) -> sp.csr_array:
        """The combinations of rows that vanish if those sides do."""
        is_held, first = is_flat.copy(), self.first_of_soc
        for run in self.runs:
            held = run.of(is_held)
            if run.kind == "psd":
                rows, columns, _ = triangle(run.side)
                diagonal = held[:, rows == columns]
                held[:] = diagonal[:, rows] | diagonal[:, columns]
            elif run.kind == "exp":
                held[:, 0 if is_dual else 1] |= held[:, 2]
            else:
                held[:, 2:] = held[:, :2].any(axis=1, keepdims=True)
        one_sided = first[is_held[first] != is_held[first + 1]]
        return sp.csr_array(mixing(is_held.size, one_sided, TURN))[np.flatnonzero(is_held)]


class Margins:
    """Each side's margin costs an equal part of `scale`, but is no larger than the side's terms.

    `slack` and `y` are a rough answer, and `columns` the sizes of the variables.
    """

    def __init__(self, rows: Rows, columns: Array, slack: Array, y: Array, scale: float) -> None:
        program, self._rows = rows.program, rows
        self.columns, self.scale = columns, scale
        self.part = scale / max(1, int(rows.is_side.sum()))
        turned = abs(rows.turn @ program.A)
        sizes, self._varies = (
            turned @ columns + np.abs(rows.turn @ program.b),
            turned.sum(axis=1) > 0,
        )
        turned_y = np.abs(rows.turn_back @ y)
        dual_sizes = np.maximum(turned_y, self.part / np.where(sizes > 0, sizes, 1.0))
        self.dual_sizes = abs(rows.turn) @ dual_sizes
        self._primal = np.fmin(self.part / turned_y, sizes)
        self._dual = np.fmin(self.part / np.abs(rows.turn @ slack), dual_sizes)

    def sizes(self, is_dual: bool) -> Array:
        """By turned row."""
        rows, cones = self._rows, self._rows.program.cones
        sizes = np.where(rows.is_side, self._dual if is_dual else self._primal, 0.0)
        first, linear = first_rows(rows.runs, "exp"), cones.zero + cones.nonneg
        inner, outer = (first, first + 1) if is_dual else (first + 1, first)
        limit = np.maximum(sizes[first + 2], sizes[outer] / _LARGEST_LOG)
        sizes[inner] = np.minimum(sizes[inner], limit / 2)
        if not is_dual:
            sizes[:linear] *= self._varies[:linear]
            sizes[inner] *= self._varies[inner]
        return sizes

    def directions(self, is_dual: bool) -> sp.csr_array:
        """A column for each turned row: its margin, as a vector of the cone."""
        rows, sizes = self._rows, self.sizes(is_dual)
        first, own = first_rows(rows.runs, "exp"), np.arange(sizes.size)
        inner, outer = (first, first + 1) if is_dual else (first + 1, first)
        # An exponential cone holds one of its axes only in company with the other two.
        company = np.concatenate([outer, first + 2])
        shared = sizes[company] * np.tile(sizes[inner] > 0, 2) / 2
        places = np.concatenate([own, company]), np.concatenate([own, inner, inner])
        signs = np.ones(sizes.size)
        signs[first] = -1.0
        entries = np.concatenate([sizes, shared]) * signs[places[0]]
        turned = sp.csr_array((entries, places), shape=(sizes.size, sizes.size))
        return sp.csr_array((rows.turn if is_dual else rows.turn_back) @ turned)
