"""The relaxation of a cone program at a node of a tree, and multipliers that prove its bound."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from ...canon.program import Answer, Program
from ...proofs.check.exact.program import ExactProgram
from ...proofs.check.proved.balls import Unproved
from ...proofs.check.proved.conic import DUAL, FARKAS
from ...proofs.check.proved.conic_leaves import ConicLeaves
from ...proofs.format.proof import Proof
from ...terms.table import Array
from ..backends import clarabel
from ..running.settings import Settings
from ..scaling.equilibration import Scaled
from .conic import prove_at_least, prove_infeasible, with_finite_rows


@dataclass(frozen=True, slots=True)
class Relaxation:
    lower: Array
    upper: Array
    value: float = math.nan  # infinite if it is infeasible, and NaN if the solver cannot tell
    x: Array | None = None
    y: Array | None = None

    def point(self) -> Array:
        """Where to branch: at its solution, or else between whole numbers near the origin."""
        if self.x is None:
            return np.clip(0.5, self.lower + 0.5, self.upper - 0.5)
        return np.clip(self.x, self.lower, self.upper)


class Relaxations:
    def __init__(self, exact: ExactProgram) -> None:
        self._leaves = ConicLeaves(exact)
        self._program = with_finite_rows(
            self._leaves.within(self._leaves.lower, self._leaves.upper)
        )
        self.root = self.solved(self._leaves.lower, self._leaves.upper)

    def _within(self, lower: Array, upper: Array) -> Program:
        """A continuous column keeps its own bounds, since those that rows imply may be huge."""
        program, integer = self._program, self._program.integer
        lower = np.where(integer, lower, program.lower)
        upper = np.where(integer, upper, program.upper)
        return replace(program, lower=lower, upper=upper, integer=np.zeros_like(integer))

    def solved(self, lower: Array, upper: Array) -> Relaxation:
        if (lower > upper).any():
            return Relaxation(lower, upper, math.inf)
        program = self._within(lower, upper)
        is_fixed = program.lower == program.upper
        answer = _solved(_with_values_put_in(program, is_fixed))
        if answer.status == "infeasible":
            return Relaxation(lower, upper, math.inf, y=answer.y)
        if answer.x is None or answer.y is None or not np.isfinite([*answer.x, *answer.y]).all():
            return Relaxation(lower, upper)
        x = np.where(is_fixed, program.lower, answer.x)
        value = program.objective(x) if answer.status == "optimal" else math.nan
        return Relaxation(lower, upper, value, x, answer.y)

    def proved(self, relaxation: Relaxation, enough: float) -> tuple[float, Proof]:
        """A bound and its evidence: the first that is enough, or else the best."""
        best: tuple[float, Proof] = -math.inf, {}
        with suppress(Unproved):
            for parts in self._candidates(relaxation, enough):
                with suppress(Unproved):
                    bound = self._leaves.bound(relaxation.lower, relaxation.upper, parts)
                    if bound > best[0]:
                        best = bound, parts
                    if bound >= enough:
                        break
        return best

    def _candidates(self, relaxation: Relaxation, enough: float) -> Iterator[Proof]:
        """Cheapest first. The solver's own multipliers serve if bounds absorb their errors."""
        lower, upper, x, y = relaxation.lower, relaxation.upper, relaxation.x, relaxation.y
        if y is None:
            yield {}
            return
        program, enclosed = self._within(lower, upper), self._leaves.within(lower, upper)
        if x is None:
            yield {FARKAS: y}
            yield {FARKAS: y * (np.arange(y.size) < program.cones.zero + program.cones.nonneg)}
            yield prove_infeasible(enclosed, program, y)
            yield from self._along(y, program, enough)
        else:
            yield {DUAL: y if program.P is None else np.concatenate([y, x])}
            yield prove_at_least(enclosed, program, x, y, enough)

    def _along(self, ray: Array, program: Program, enough: float) -> Iterator[Proof]:
        """A ray may lie on its cone's boundary, where no ball fits. The root's multipliers have
        room, and adding the ray to them raises their bound as far as is needed."""
        if enough == math.inf or self.root.x is None:
            return
        bound, parts = self._proved_at_root
        if not isinstance(start := parts.get(DUAL), np.ndarray):
            return
        slopes = program.A.T @ ray
        ends = np.where(slopes > 0, program.lower, program.upper)
        rise = slopes @ np.where(np.isfinite(ends), ends, 0.0) - program.b @ ray
        step = 2 * max(enough - bound, 0.0) / rise
        yield parts | {DUAL: start + step * np.pad(ray, (0, start.size - ray.size))}

    @cached_property
    def _proved_at_root(self) -> tuple[float, Proof]:
        return self.proved(self.root, self.root.value - max(1.0, abs(self.root.value)))


def _with_values_put_in(program: Program, is_fixed: Array) -> Program:
    """A fixed column leaves no interior, and its big M would spoil the solver's tolerances. So
    it is emptied, and its bounds are parted."""
    values = np.where(is_fixed, program.lower, 0.0)
    keep, P = sp.diags_array((~is_fixed).astype(float), format="csr"), program.P
    return replace(
        program,
        c=keep @ (program.c if P is None else program.c + P @ values),
        P=None if P is None else keep @ P @ keep,
        A=program.A @ keep,
        b=program.b - program.A @ values,
        lower=np.where(is_fixed, -1.0, program.lower),
        upper=np.where(is_fixed, 1.0, program.upper),
    )


def _solved(program: Program) -> Answer:
    """Unpolished, so that the multipliers stay inside their cones."""
    answer = clarabel.solve(program, Settings())
    if answer.status in ("optimal", "infeasible"):
        return answer
    scaled = Scaled(program)
    return scaled.restored(clarabel.solve(scaled.program, Settings()))
