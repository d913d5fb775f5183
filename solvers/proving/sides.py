"""The search for a feasible point, or for feasible multipliers, each as a program of its own."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace

import numpy as np
import scipy.sparse as sp

from ...canon.program import Program
from ...proofs.check.answers.curved import first_rows, mixing
from ...proofs.check.exact.program import rational
from ...proofs.check.proved.balls import Unproved
from ...proofs.check.proved.conic import DUAL, FARKAS, POINT, RAY, EnclosedProgram
from ...proofs.format.proof import Proof
from ...terms.table import Array
from .elimination import ZERO
from .margins import Margins, Rows
from .settling import Equations, settled


@dataclass
class Side:
    """One vector of a proof, and the best evidence for it so far."""

    name: str
    rows: Rows
    margins: Margins
    program: Program
    directions: sp.csr_array  # of the margins, in its rows
    start: Array  # the solver's answer, in its variables
    equations: Callable[[sp.csr_array], Equations]  # on a face
    bound: Callable[[Proof], float]  # less is better
    kept: Array  # the variables that the proof holds
    sizes: Array  # of those
    best: float = math.inf
    proof: Proof = field(default_factory=dict)

    @property
    def is_dual(self) -> bool:
        return self.name in (DUAL, FARKAS)

    def offer(self, vector: Array, is_flat: Array | None = None) -> bool:
        """Whether it gives a bound, with those sides of the cones held at zero."""
        return self.take(settled(self.name, vector[self.kept], self.sizes, self.on_face(is_flat)))

    def on_face(self, is_flat: Array | None) -> Equations:
        if is_flat is None:
            is_flat = np.zeros(self.rows.sources.size, bool)
        return self.equations(self.rows.face(is_flat, self.is_dual))

    def take(self, proofs: Iterable[Proof]) -> bool:
        for proof in proofs:
            try:
                bound = self.bound(proof)
            except Unproved:
                continue
            if bound < self.best:
                self.best, self.proof = bound, proof
            return True
        return False


def primal_side(
    enclosed: EnclosedProgram, rows: Rows, margins: Margins, x: Array, name: str
) -> Side:
    """For a ray, `rows` are those of the recession cone, with the rows of `P` first."""
    program, original, height = rows.program, rows.original, enclosed.exact.middle.b.size
    mapping = enclosed.recession if name == RAY else enclosed.slacks
    count = mapping.matrix.shape[0]
    places = np.concatenate([np.roll(np.arange(count), count - height), count + np.arange(x.size)])
    picks = _picks(places[rows.sources], count + x.size)

    def equations(face: sp.csr_array) -> Equations:
        held = sp.vstack([sp.eye_array(program.cones.zero, program.b.size), face], format="csr")
        values = [ZERO] * held.shape[0]
        for number in np.flatnonzero(abs(held) @ rows.is_bound):
            row = held.indices[held.indptr[number]]
            column, is_lower = int(rows.sources[row] - count), rows.signs[row] > 0
            end = float((original.lower if is_lower else original.upper)[column])
            radius = (enclosed.exact.radii.lower if is_lower else enclosed.exact.radii.upper)[
                column
            ]
            is_rounded = name == POINT and radius and not original.integer[column]
            if is_rounded and (true := enclosed.exact.rational) is not None:
                values[number] = (true.lower if is_lower else true.upper)[column] or ZERO
            else:
                values[number] = rational(end)
        return Equations(mapping, sp.csr_array(held @ picks), values)

    def bound(proof: Proof) -> float:
        return (enclosed.by_ray if name == RAY else enclosed.by_point)(proof).upper

    directions, kept = margins.directions(is_dual=False), np.arange(x.size)
    return Side(
        name, rows, margins, program, directions, x, equations, bound, kept, margins.columns
    )


def dual_side(
    enclosed: EnclosedProgram, rows: Rows, margins: Margins, y: Array, x: Array, name: str
) -> Side:
    """Its variables are the multipliers of `rows`, then a point if the objective is quadratic."""
    original, width = rows.original, x.size
    mapping = enclosed.combination if name == FARKAS else enclosed.stationarity
    start = y if original.P is None else np.concatenate([y, x])
    kept = np.concatenate([np.flatnonzero(~rows.is_bound), np.arange(y.size, start.size)])
    is_boxed = np.isfinite(original.lower) & np.isfinite(original.upper)
    free = np.flatnonzero(np.isinf(original.lower) & np.isinf(original.upper))
    # The multiplier of a variable's only bound is its slope. With two, any slope will do.
    places = np.where(rows.is_bound, rows.sources - original.b.size, width + rows.sources)
    matters = ~np.concatenate([is_boxed, np.zeros(kept.size, bool)])[places]

    def equations(face: sp.csr_array) -> Equations:
        held = face[abs(face) @ matters > 0] @ _picks(places, width + kept.size)
        picks = sp.vstack([_picks(free, width + kept.size), held], format="csr")
        return Equations(mapping, picks, [ZERO] * picks.shape[0])

    def bound(proof: Proof) -> float:
        return -(enclosed.by_farkas if name == FARKAS else enclosed.by_dual)(proof).lower

    program, directions = _dual_program(rows, margins.directions(is_dual=True))
    sizes = np.concatenate([margins.dual_sizes, margins.columns])[kept]
    return Side(name, rows, margins, program, directions, start, equations, bound, kept, sizes)


def _picks(places: Array, width: int) -> sp.csr_array:
    return sp.csr_array(
        (np.ones(places.size), places, np.arange(places.size + 1)), (places.size, width)
    )


def _dual_program(rows: Rows, directions: sp.csr_array) -> tuple[Program, sp.csr_array]:
    """Negated, so that it is minimised, and with the dual cones mapped onto the cones."""
    program = rows.program
    (height, width), cones = program.A.shape, program.cones
    scales, first = np.ones(height), first_rows(rows.runs, "pow")
    scales[first], scales[first + 1] = 1 / np.array(cones.pow), 1 / (1 - np.array(cones.pow))
    onto = mixing(height, first_rows(rows.runs, "exp"), ((1.0, -1.0), (-1.0, 0.0)))
    onto = sp.csr_array(sp.diags_array(scales) @ onto)[cones.zero :]
    A, c, P = sp.vstack([program.A.T, -onto], format="csr"), program.b, None
    if program.P is not None:
        A = sp.hstack([A, sp.vstack([program.P, sp.csr_array((onto.shape[0], width))])], "csr")
        c = np.concatenate([c, np.zeros(width)])
        P = sp.block_diag([sp.csr_array((height, height)), program.P], format="csr")
    b, free = np.concatenate([-program.c, np.zeros(onto.shape[0])]), np.full(c.size, np.inf)
    dual = Program(c, -program.offset, P, A, b, replace(cones, zero=width), -free, free, free < 0)
    return dual, sp.vstack([sp.csr_array((width, height)), onto @ directions], format="csr")
