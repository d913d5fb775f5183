"""The barrier method of paper §3.2: Newton's method along the central path.

At the centre for weight `t` the duality gap is the barriers' total degree over `t`, and the duals
that prove it are the barriers' gradients over `t`.
"""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import scipy.sparse as sp

from ...canon.program import Answer, Program
from ...proofs.check.answers.cuts import fault_with_oracles, oracle_blocks, unit_of
from ...rules.declaring.oracles import Oracle
from ...terms.table import Array
from ..running.deadline import Deadline
from ..running.progress import progress
from ..running.settings import Settings
from . import cone_barriers
from .newton import NewtonSystem

NAME = "BARRIER"
_GAP, _GROWTH = 5e-9, 12.0
_GAP_OF_SMALL, _NOTHING = 1e-7, 1e-12  # shares of the value, and of the functions' unit
_PULL = 1e-10  # towards the origin; without it a variable that is free to grow has no centre
_AROUND, _LONGEST_SURROUNDED = 1e-6, 200


@dataclass(frozen=True)
class _Wall:
    rows: slice  # among the inequalities
    inside: Array  # one member to a row
    degree: float
    barrier: Callable[..., tuple[Array, ...]]
    oracle: Oracle | None = None

    def at(self, slack: Array, derivatives: bool) -> tuple[Array, ...]:
        return self.barrier(slack[self.rows].reshape(self.inside.shape), derivatives=derivatives)


def _walls(program: Program) -> Iterator[_Wall]:
    top, alpha = program.cones.zero, np.array(program.cones.pow)
    for kind, rows, length in program.cones.runs:
        if kind != "zero":
            inside = np.tile(
                cone_barriers.interior(kind, length), ((rows.stop - rows.start) // length, 1)
            )
            barrier = partial(cone_barriers.barrier, kind, alpha=alpha)
            yield _Wall(
                slice(rows.start - top, rows.stop - top),
                inside,
                cone_barriers.DEGREES[kind],
                barrier,
            )
    for oracle, rows, length in oracle_blocks(program):
        groups = np.arange((rows.stop - rows.start) // length)
        barrier = partial(oracle.barrier, groups=groups)
        degree = getattr(oracle, "degree", 1.0)
        yield _Wall(
            slice(rows.start - top, rows.stop - top),
            oracle.interior(groups),
            degree,
            barrier,
            oracle,
        )


class _OutOfSteps(Exception):
    pass


class _Path:
    """The central path of a program with no bounds, from a point strictly within its walls."""

    def __init__(
        self, program: Program, walls: list[_Wall], x: Array, count_step: Callable[[], None]
    ) -> None:
        zero, A = program.cones.zero, sp.csr_array(program.A)
        self.program, self.walls, self.x, self._count_step = program, walls, x, count_step
        self._E, self._e, self._A, self._b = A[:zero], program.b[:zero], A[zero:], program.b[zero:]
        self._P = sp.csr_array((x.size, x.size)) if program.P is None else program.P
        self._system = NewtonSystem(self._A, self._E)
        self.degree = sum(wall.degree * len(wall.inside) for wall in walls)
        self._w, self._slack, self._pull = np.zeros(zero), np.zeros(0), np.zeros(0)

    def _merit(self, x: Array, t: float) -> float:
        slack = self._b - self._A @ x
        walls = sum(float(wall.at(slack, False)[0].sum()) for wall in self.walls)
        merit = t * self.program.objective(x) + walls + _PULL * (x @ x) / 2
        return merit if np.isfinite(merit) else np.inf

    def centre(
        self, t: float, accuracy: float, enough: Callable[[Array], bool] = lambda _: False
    ) -> None:
        last = np.inf
        while not enough(self.x):
            self._count_step()
            x, slack = self.x, self._b - self._A @ self.x
            parts = [wall.at(slack, True) for wall in self.walls]
            pull = np.concatenate([np.zeros(0), *(part[0].ravel() for part in parts)])
            blocks = [sp.bsr_array((h, np.arange(len(h)), np.arange(len(h) + 1))) for _, h in parts]
            H = sp.block_diag([sp.csr_array((0, 0)), *blocks], format="csr")
            gradient = t * (self.program.c + self._P @ x) - pull @ self._A + _PULL * x
            C = sp.csr_array(t * self._P + _PULL * sp.eye_array(x.size))
            step, change = self._system.solve(
                H, C, -gradient - t * self._w @ self._E, self._e - self._E @ x
            )
            self._w = self._w + change / t
            moved = self._A @ step
            self._slack, self._pull = slack - moved, pull - H @ moved
            decrement, length, before = (
                moved @ (H @ moved) + step @ (C @ step),
                1.0,
                self._merit(x, t),
            )
            # Near the centre the merit's changes are lost in rounding, and a full step is safe.
            allowed = np.inf if decrement < 0.01 else before
            while (
                length > 1e-14
                and not self._merit(x + length * step, t) < allowed - 0.1 * length * decrement
            ):
                length /= 2
            while decrement > 1 <= length < 1e6 and self._merit(
                x + 2 * length * step, t
            ) < self._merit(x + length * step, t):
                length *= 2
            self.x = x + length * step if length > 1e-14 else x
            if not decrement > accuracy or length <= 1e-14 or last / 2 < decrement < 1e-4:
                return
            last = decrement

    def duals(self, t: float) -> tuple[Array, tuple[Array, ...]]:
        """From the last Newton step's gradients. The next ones would carry the slacks' rounding."""
        y, cuts = -self._pull / t, []
        for wall in self.walls:
            if wall.oracle is None:
                continue
            members = self._slack[wall.rows].reshape(wall.inside.shape)
            groups = np.arange(len(members))
            normals = wall.oracle.cuts(members, groups)[0]
            weights = (y[wall.rows].reshape(members.shape) * normals).sum(axis=1) / (
                normals**2
            ).sum(axis=1)
            own = np.column_stack([np.nan_to_num(weights), groups, members])
            cuts.append(np.vstack([own, _cuts_around(wall.oracle, members)]))
            y[wall.rows] = 0
        return np.concatenate([self._w, y]), tuple(cuts)


def _cuts_around(oracle: Oracle, members: Array) -> Array:
    """With no weight yet. One cut bounds nothing where its slope is only nearly the right one."""
    count, length = members.shape
    if length > _LONGEST_SURROUNDED:
        return np.zeros((0, length + 2))
    steps = _AROUND * np.vstack([np.eye(length), -np.eye(length)])
    points = (members[:, None] + steps * (1 + np.abs(members[:, None]))).reshape(-1, length)
    groups = np.repeat(np.arange(count), len(steps))
    normals, offsets = oracle.cuts(points, groups)
    exists = np.isfinite(offsets) & np.isfinite(normals).all(axis=1)
    return np.column_stack([np.zeros(len(points)), groups, points])[exists]


class _Run:
    def __init__(self, program: Program, settings: Settings, bar: Any) -> None:
        self._original, self._program, self._bar = program, program.without_bounds, bar
        self._most = int(settings.only("max_iters", NAME) or 1000)
        self._deadline = Deadline(settings.time_limit)
        self._walls, self.steps = list(_walls(self._program)), 0
        self.x: Array | None = None

    def _count_step(self) -> None:
        self.steps += 1
        self._bar.update()
        if self.steps > self._most or self._deadline.has_passed():
            raise _OutOfSteps

    def _answer(self, status: str, path: _Path, t: float) -> Answer:
        y, cuts = path.duals(t)
        y = self._original.without_duals_of_bounds(y[: self._program.b.size])
        return Answer(status, NAME, self.x, y, iterations=self.steps, cuts=cuts)

    def find_interior(self) -> Answer | None:
        """Shift every row by `share` of what puts the origin inside, and drive that share to 0."""
        program, width = self._program, self._program.c.size
        inside = np.concatenate(
            [np.zeros(program.cones.zero), *(w.inside.ravel() for w in self._walls)]
        )
        A = sp.hstack([program.A, sp.csr_array((program.b - inside)[:, None])], format="csr")
        floor = _Wall(
            slice(inside.size - program.cones.zero, None),
            np.ones((1, 1)),
            1,
            partial(cone_barriers.barrier, "nonneg", alpha=None),
        )
        share = np.eye(1, width + 1, width)[0]
        A = sp.vstack([A, sp.csr_array(-share[None])], format="csr")  # the share stays above -1
        shifted = replace(program, c=share, offset=0.0, P=None, A=A, b=np.append(program.b, 1.0))
        path = _Path(shifted, [*self._walls, floor], share.copy(), self._count_step)
        t = path.degree
        while t < 1e12 * path.degree:
            path.centre(t, 1e-3, lambda x: x[-1] < 0)
            if path.x[-1] < 0:
                self.x = path.x[:-1] / (1 - path.x[-1])  # on the way back to the start
                return None
            if path.x[-1] > 100 * path.degree / t:
                path.centre(t, 1e-16)
                return self._answer("infeasible", path, t)
            t *= _GROWTH
        return Answer("failed", NAME, notes=["the barrier method found no strictly feasible point"])

    def follow(self) -> Answer:
        program = self._program
        path = _Path(program, self._walls, self.x, self._count_step)
        start = program.objective(path.x)
        t, floor = max(path.degree, 1) / (1 + abs(start)), -1e9 * (1 + abs(start))
        while True:
            path.centre(t, 1e-3, lambda x: program.objective(x) < floor)
            self.x, value = path.x, program.objective(path.x)
            self._bar.set_postfix_str(
                f"value {value:.8g}, gap {path.degree / t:.1e}", refresh=False
            )
            if value < floor:
                return Answer("unbounded", NAME, self.x, ray=self.x, iterations=self.steps)
            pulled = _PULL * (path.x @ path.x)  # what the pull adds to the gap
            if (path.degree + pulled) / t <= _GAP * (abs(value) + 0.1):
                path.centre(t, 1e-16)
                self.x = path.x
                return self._with_digits(path, t)
            t *= _GROWTH

    def _with_digits(self, path: _Path, t: float) -> Answer:
        """A small value needs a smaller gap. The path is followed until rounding spoils it."""
        program, answer = self._original, self._answer("optimal", path, t)
        unit = unit_of(program)
        with suppress(_OutOfSteps, RuntimeError, np.linalg.LinAlgError):
            while unit is not None:
                gap, value = path.degree / t, abs(program.objective(path.x))
                if not gap > _GAP_OF_SMALL * value or gap + value <= _NOTHING * unit:
                    break
                t *= _GROWTH
                path.centre(t, 1e-16)
                self.x = path.x
                later = self._answer("optimal", path, t)
                if fault_with_oracles(program, later) and not fault_with_oracles(program, answer):
                    break
                answer = later
        return answer


def solve(program: Program, settings: Settings) -> Answer:
    with progress("barrier method", always=settings.verbose) as bar, np.errstate(all="ignore"):
        run = _Run(program, settings, bar)
        try:
            return run.find_interior() or run.follow()
        except _OutOfSteps:
            return Answer("limit", NAME, run.x, iterations=run.steps)
        except (RuntimeError, np.linalg.LinAlgError) as error:
            return Answer("failed", NAME, notes=[f"the barrier method broke down: {error}"])
