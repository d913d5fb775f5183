"""Drop the rows and cones that a variable with no bound can always meet.

Their multipliers in an infeasibility certificate must be zero, which solvers only approach.
"""

from collections import defaultdict
from dataclasses import replace
from itertools import compress

import numpy as np
import scipy.sparse as sp

from ..canon.program import Cones, Program
from ..proofs.check.answers.curved import first_rows
from ..proofs.check.answers.systems import Systems
from ..rules.declaring.cones import triangle
from ..terms.table import Array

_MOST_ROUNDS = 20


def without_idle_rows(program: Program) -> tuple[Program, sp.csr_array]:
    """A relaxation of the program, and the matrix that makes its rows from the program's.

    Of a cone that is dropped, the signs that it implies remain as inequalities.
    """
    systems = Systems(program)
    matrices, directions = systems.matrices, _directions(program)
    entries, cone = matrices.primal.matrix.tocoo(), matrices.cone_of_row
    has_sign = matrices.is_curved & _is_side(program, directions)
    whole, signs = systems.binding | matrices.is_curved, np.zeros(cone.size, bool)
    for _ in range(_MOST_ROUNDS):
        live = (whole | signs)[entries.row]
        helps = np.sign(entries.data) * np.where(signs, 1.0, directions)[entries.row]
        can_rise, can_fall = program.upper == np.inf, program.lower == -np.inf
        can_rise[entries.col[live & (helps <= 0)]] = False
        can_fall[entries.col[live & (helps >= 0)]] = False
        idle = entries.row[live & (can_rise | can_fall)[entries.col]]
        if not idle.size:
            break
        whole &= ~np.isin(cone, cone[idle])
        signs = has_sign & ~whole
        has_sign[idle] = signs[idle] = False
    same = sp.eye_array(cone.size, format="csr")
    turned = same if matrices.turn is None else matrices.turn
    parts = [same[whole & ~matrices.is_curved], turned[signs], same[whole & matrices.is_curved]]
    picks, cones = sp.vstack(parts, format="csr"), _kept_cones(program.cones, whole)
    cones = replace(cones, nonneg=cones.nonneg + int(signs.sum()))
    return replace(program, A=picks @ program.A, b=picks @ systems.b, cones=cones), picks


def _is_side(program: Program, directions: Array) -> Array:
    """The rows that bound others in a cone, and so are never negative."""
    is_side = directions > 0
    is_side[first_rows(Systems(program).matrices.curved, "exp") + 1] = True
    return is_side


def _directions(program: Program) -> Array:
    """1 for each row whose rise only helps, -1 for each whose fall does, and otherwise 0."""
    matrices, directions = Systems(program).matrices, np.zeros(program.b.size)
    directions[program.cones.zero : matrices.linear] = 1.0
    for run in matrices.curved:
        if run.kind == "exp":
            run.of(directions)[:] = (-1.0, 0.0, 1.0)
        elif run.kind == "psd":
            rows, columns, _ = triangle(run.side)
            run.of(directions)[:] = rows == columns
        else:
            run.of(directions)[:, :2] = 1.0
    return directions


def _kept_cones(cones: Cones, kept: Array) -> Cones:
    by_kind: dict[str, list[bool]] = defaultdict(list)
    for kind, rows, length in cones.runs:
        by_kind[kind] += kept[rows][:: 1 if kind in ("zero", "nonneg") else length].tolist()
    return Cones(
        zero=sum(by_kind["zero"]),
        nonneg=sum(by_kind["nonneg"]),
        soc=tuple(compress(cones.soc, by_kind["soc"])),
        psd=tuple(compress(cones.psd, by_kind["psd"])),
        exp=sum(by_kind["exp"]),
        pow=tuple(compress(cones.pow, by_kind["pow"])),
    )
