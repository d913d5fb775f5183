"""The bound that multipliers prove for a cone program within a box.

Each leaf of a tree has the dual parts of a continuous program, as in `leaf7_conic_dual`.
"""

import math
import re
from dataclasses import replace

import numpy as np

from ....terms.table import Array
from ...format.proof import Proof
from ..exact.program import ExactProgram
from .balls import Unproved
from .conic import DUAL, FARKAS, EnclosedProgram
from .leaves import LinearLeaves

_PARTS = tuple(name + suffix for name in (DUAL, FARKAS) for suffix in ("", "_rows", "_weights"))


def name_at_leaf(number: int, name: str) -> str:
    return f"leaf{number}_{name}"


def is_part_of_leaf(name: str) -> bool:
    match = re.fullmatch(r"leaf[1-9][0-9]*_(.*)", name)
    return match is not None and match[1] in _PARTS


def parts_of_leaf(proof: Proof, number: int) -> Proof:
    names = {name: name_at_leaf(number, name) for name in _PARTS}
    return {name: proof[stored] for name, stored in names.items() if stored in proof}


class ConicLeaves:
    """`lower` and `upper` hold every feasible point."""

    def __init__(self, exact: ExactProgram) -> None:
        self._enclosed = EnclosedProgram(exact)
        implied = LinearLeaves(_linear_rows(exact), cutoff=math.inf)
        self.lower, self.upper = implied.lower, implied.upper

    def within(self, lower: Array, upper: Array) -> EnclosedProgram:
        """It lasts until the next box is asked for."""
        self._enclosed.lower, self._enclosed.upper = lower, upper
        return self._enclosed

    @np.errstate(all="ignore")
    def bound(self, lower: Array, upper: Array, parts: Proof) -> float:
        """At most the objective at any feasible point of the box."""
        if (lower > upper).any():
            return math.inf
        if FARKAS in parts:
            return self.within(lower, upper).by_farkas(parts).lower
        if DUAL in parts:
            return self.within(lower, upper).by_dual(parts).lower
        raise Unproved("the certificate holds no multipliers for it")


def _linear_rows(exact: ExactProgram) -> ExactProgram:
    program, radii = exact.middle, exact.radii
    rows = slice(program.cones.zero + program.cones.nonneg)
    cones = replace(program.cones, soc=(), psd=(), exp=0, pow=())
    return ExactProgram(
        replace(program, P=None, A=program.A[rows], b=program.b[rows], cones=cones),
        replace(radii, P=None, A=radii.A[rows], b=radii.b[rows]),
        exponents=(),
        make_rational=lambda: None,
    )
