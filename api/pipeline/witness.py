"""Seek a point at which a problem's open conditions hold strictly, or a proof that none does."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from fractions import Fraction
from functools import partial

import numpy as np
import scipy.sparse as sp

from ..canon.program import Answer, Cones, Program
from ..proofs.check.answers.open_set import OpenSet
from ..solvers.further import FurtherSolves
from ..terms.table import Array

_INTEGER_MARGIN = 1e-4  # of a strict row's terms; well above a MILP solver's tolerance
_LARGEST_DENOMINATOR = 10**6


class WitnessSearch:
    """Nothing here is trusted: `OpenSet` tests whatever is found."""

    def __init__(self, open_set: OpenSet, program: Program, further: FurtherSolves) -> None:
        self._open_set, self._program, self._further = open_set, program, further
        self.seconds = 0.0  # within solvers
        self.found_no_room = False  # whether the solvers saw no margin at all

    def witnessed(self, answer: Answer) -> Answer | None:
        """The answer with a witness, which may be its own point."""
        assert answer.x is not None
        if self._open_set.fault_in_witness(self._program, answer) is None:
            return answer
        tried = []
        for inside in self._candidates(answer.x):
            found = replace(answer, inside=inside)
            if self._open_set.fault_in_witness(self._program, found) is None:
                return found
            tried.append(inside)
        if tried and not self._program.integer.any():  # other integers might leave room
            self.found_no_room = all(map(self._open_set.has_no_margin_at, [answer.x, *tried]))
        return None

    def _candidates(self, x: Array) -> Iterator[Array]:
        fixed = _with_integers_of(x, self._program)
        searches: list[Callable[[Program, Array], Array | None]] = [self._centre, self._widest]
        if fixed.cone_class in ("lp", "qp"):
            searches.reverse()
        if self._further.named not in (None, "CLARABEL"):  # whose points may all lie on the edge
            searches.append(partial(self._centre, insists=True))
        points = []
        for search in searches:
            if (point := search(fixed, x)) is not None:
                points.append(point)
                yield point
        if points:  # a divisor may vanish at the very centre
            yield np.where(self._program.integer, x, np.mean([x, *points], axis=0))

    def _centre(self, program: Program, _: Array, insists: bool = False) -> Array | None:
        """With no objective, an interior-point method ends well within the feasible set."""
        level = replace(program, c=np.zeros_like(program.c), P=None, offset=0.0)
        found = self._optimum(level, "CLARABEL", insists)
        return found and found.x

    def _widest(self, program: Program, x: Array) -> Array | None:
        if not self._open_set.affine_gaps:
            return None
        found = self._optimum(self._with_margin(program, x), None)
        return None if found is None or found.x is None else found.x[:-1]

    def _with_margin(self, program: Program, x: Array) -> Program:
        """Maximise one more variable, up to 1: the margin by which all the strict rows hold."""
        G, h = self._open_set.strict_rows()
        margin = sp.csr_array(_sizes(G, h, x)[:, None])
        wider = Program(
            np.append(np.zeros(x.size), -1.0),
            0.0,
            None,
            sp.hstack([program.A, sp.csr_array((program.b.size, 1))], format="csr"),
            program.b,
            program.cones,
            np.append(program.lower, -np.inf),
            np.append(program.upper, 1.0),
            np.zeros(x.size + 1, dtype=bool),
            program.oracles,
        )
        return _with_rows(wider, sp.hstack([G, margin], format="csr"), h)

    def proof_of_emptiness(self, answer: Answer) -> Answer | None:
        """Where the linear rows allow no margin, their multipliers prove it, if they are exact."""
        program = self._program
        if answer.x is None or not self._open_set.affine_gaps:
            return None
        height = program.cones.zero + program.cones.nonneg
        cones = Cones(program.cones.zero, program.cones.nonneg)
        linear = replace(
            program, A=program.A[:height], b=program.b[:height], cones=cones, oracles=()
        )
        found = self._optimum(self._with_margin(linear, answer.x), None)
        if found is None or found.x is None or found.y is None:
            return None
        self.found_no_room = self.found_no_room or found.x[-1] <= 0
        for weights in _exact_forms(found.y):
            y = np.pad(weights[:height], (0, program.b.size - height))
            proof = Answer("infeasible", found.solver, y=y, strict=weights[height:])
            if self._open_set.is_shown_empty(program, proof):
                return proof
        return None

    def with_other_integers(self, answer: Answer) -> Answer | None:
        """The best point of the closure among integers that leave the strict rows a margin."""
        program = self._program
        if answer.x is None or not (program.integer.any() and self._open_set.affine_gaps):
            return None
        G, h = self._open_set.strict_rows()
        narrower = _with_rows(program, G, h - _INTEGER_MARGIN * _sizes(G, h, answer.x))
        if answer.status == "unbounded":
            found = self._optimum(replace(narrower, c=np.zeros_like(program.c), P=None), None)
        elif (found := self._optimum(narrower, None)) and found.x is not None:
            found = self._optimum(_with_integers_of(found.x, program), None)
        return found and self.witnessed(replace(answer, x=found.x))

    def _optimum(
        self, program: Program, solver: str | None, insists: bool = False
    ) -> Answer | None:
        if program.oracles or program.integer.any():
            solver = None
        elif program.cone_class != "lp":
            solver = "CLARABEL"
        found = (self._further.solve_by if insists else self._further.solve)(program, solver)
        if found is None:
            return None
        self.seconds += found.seconds
        return found if found.status.startswith("optimal") else None


def _sizes(G: sp.csr_array, h: Array, x: Array) -> Array:
    """A scale for each strict row: that of its terms, with no variable counted as less than 1."""
    sizes = abs(G) @ np.maximum(np.abs(x), 1.0) + np.where(np.isfinite(h), np.abs(h), 0.0)
    return np.where(sizes > 0, sizes, 1.0)


def _with_integers_of(x: Array, program: Program) -> Program:
    lower, upper = (np.where(program.integer, x, side) for side in (program.lower, program.upper))
    return replace(program, lower=lower, upper=upper, integer=np.zeros_like(program.integer))


def _with_rows(program: Program, G: sp.csr_array, h: Array) -> Program:
    """With `G @ x <= h` as its last nonnegative rows."""
    cut = program.cones.zero + program.cones.nonneg
    return replace(
        program,
        A=sp.vstack([program.A[:cut], G, program.A[cut:]], format="csr"),
        b=np.concatenate([program.b[:cut], h, program.b[cut:]]),
        cones=replace(program.cones, nonneg=program.cones.nonneg + h.size),
    )


def _exact_forms(y: Array) -> Iterator[Array]:
    """The multipliers as they are, and then as the whole numbers that they are proportional to."""
    yield y
    largest = np.abs(y).max(initial=0.0)
    if largest:
        ratios = [Fraction(entry).limit_denominator(_LARGEST_DENOMINATOR) for entry in y / largest]
        common = math.lcm(*(ratio.denominator for ratio in ratios))
        if common < 2**53:
            yield np.array([float(ratio * common) for ratio in ratios])
