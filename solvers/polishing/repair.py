"""Move a vector that nearly solves a system until it passes the test.

Each round is a least-squares step in which a row or an entry may move about as far as it has room.
"""

import numpy as np

from ...proofs.check.answers.curved import Run, length_of, moved_in
from ...proofs.check.answers.systems import System
from ...rules.declaring.cones import triangle
from ...terms.table import Array
from ..scaling.kkt import Entries, largest_in_rows, part_of, solve_saddle_point

_MOST_ROUNDS = 12
_MOST_IDLE_ROUNDS = 3
_FREE = 1e3  # with this many times the largest miss to spare, a row or a bound is no obstacle
_CANCELLED = 1e-6  # a step that leaves this share of an entry was meant to leave nothing


def repaired(system: System, v: Array, units: Array, row_units: Array) -> Array | None:
    """`units` and `row_units` are the sizes in which the solver saw the entries and the rows."""
    v = np.clip(v, system.lower, system.upper)
    for inward in (True, False) if system.curved else (True,):
        found = _Repair(system, units, row_units, inward).of(v)
        if found is not None:
            return found
    return None


class _Repair:
    """A violated cone is aimed `inward`, or else at the face that the entries are nearest to."""

    def __init__(self, system: System, units: Array, row_units: Array, inward: bool) -> None:
        self._system, self._units, self._row_units, self._inward = system, units, row_units, inward
        self._norms = largest_in_rows(system.rows.matrix, units)

    def of(self, v: Array) -> Array | None:
        system, idle, least = self._system, 0, (np.inf, np.inf)
        for done in range(_MOST_ROUNDS + 1):
            values, allowed = system.at(v)
            moves = system.nearest(values, allowed) - values
            failing = ~(np.abs(moves) <= allowed)
            if not failing.any():
                return v
            room = self._aim(values, allowed, moves, failing, depth=2.0 ** min(done, 5))
            misses = np.where(failing & (self._norms > 0), np.abs(moves) / self._norms, 0.0)
            has_gained = misses.max() < least[0] / 2 or failing.sum() < least[1]
            least = min(least[0], misses.max()), min(least[1], failing.sum())
            idle = 0 if has_gained else idle + 1
            if done == _MOST_ROUNDS or idle > _MOST_IDLE_ROUNDS or not 0 < misses.max() < np.inf:
                break
            v = self._stepped(v, moves, room, misses, releases=idle > 0)
        return None

    def _aim(
        self, values: Array, allowed: Array, moves: Array, failing: Array, depth: float
    ) -> Array:
        """Turns `moves` into those to try for, and gives how far each row may stray from that."""
        system, linear = self._system, self._system.least.size
        room = np.zeros(values.size)
        spare = np.minimum(values[:linear] - system.least, system.most - values[:linear])
        room[:linear] = np.maximum(spare, 0.0)
        moves[np.abs(moves) <= allowed / 32] = 0.0
        for run in system.curved:
            block, fails = run.of(values), run.of(failing).any(axis=1)
            run.of(moves)[~fails] = 0.0
            run.of(room)[:] = run.of(allowed) / 4
            if self._inward and fails.any():
                scale = run.of(self._row_units)
                if run.kind != "psd":
                    scale = scale * (run.of(self._norms) > 0)
                move, margin = _inward(run, block, scale, depth)
                run.of(moves)[fails] = move[fails]
                run.of(room)[fails] += margin[fails]
        return room

    def _stepped(self, v: Array, moves: Array, room: Array, misses: Array, releases: bool) -> Array:
        system, matrix, noise = self._system, self._system.rows.matrix, misses.max()
        spare = np.minimum(v - system.lower, system.upper - v)
        # Entries that are zero stay so, as do tight rows, until that proves to be in the way.
        freedom = np.where(v == 0, 0.0, np.minimum(spare, _FREE * noise * self._units))
        if releases:
            freedom = np.maximum(freedom, self._needed(v, moves, misses))
            room = np.maximum(room, self._yielding(moves, freedom))
        norms = largest_in_rows(matrix, freedom)
        rows = np.flatnonzero((norms > 0) & (room < 10 * norms))
        columns = np.flatnonzero(freedom)
        if not rows.size:
            return v
        G = part_of(matrix, rows, columns, 1 / norms, freedom)
        H, softness = Entries.identity(columns.size), (room[rows] / norms[rows]) ** 2
        step, _ = solve_saddle_point(H, G, softness, np.zeros(columns.size), (moves / norms)[rows])
        moved = v.copy()
        moved[columns] += step * freedom[columns]
        moved[np.abs(moved) <= _CANCELLED * np.abs(v)] = 0.0
        return np.clip(moved, system.lower, system.upper)

    def _needed(self, v: Array, moves: Array, misses: Array) -> Array:
        """How far each entry might go to help a failing row, where its bounds let it."""
        system, rows = self._system, np.flatnonzero(misses)
        entries = part_of(
            system.rows.matrix, rows, np.arange(v.size), np.ones(moves.size), np.ones(v.size)
        )
        rises = entries.data * np.sign(moves[rows][entries.row]) > 0
        can = np.where(rises, (v < system.upper)[entries.col], (v > system.lower)[entries.col])
        needed = np.zeros(v.size)
        np.maximum.at(needed, entries.col[can], misses[rows][entries.row[can]])
        return _FREE * needed * self._units

    def _yielding(self, moves: Array, freedom: Array) -> Array:
        """Room for the inequalities that hold: a later round restores any that then fail."""
        system = self._system
        holds = np.zeros(moves.size, bool)
        holds[: system.least.size] = (system.least < system.most) & (
            moves[: system.least.size] == 0
        )
        return holds * largest_in_rows(system.rows.matrix, freedom) / _FREE


def _inward(run: Run, block: Array, scale: Array, depth: float) -> tuple[Array, Array]:
    """A move to `depth` times as far inside each cone as the block is outside, and that margin."""
    member = moved_in(run, block, scale)
    distance = np.where(scale > 0, np.abs(member - block) / scale, 0.0).max(axis=1)
    margin = depth * distance[:, None] * scale
    if run.kind == "psd":
        rows, columns, _ = triangle(run.side)
        member += margin * (rows == columns)
    elif run.kind == "exp":
        member += margin * [-1.0, 0.0, 1.0]
    else:
        member[:, :2] += margin[:, :2]
        share = margin[:, 2:].max(axis=1, initial=0.0) / length_of(member[:, 2:])
        member[:, 2:] *= 1 - np.fmin(share, 1.0)[:, None]
    return member - block, margin
