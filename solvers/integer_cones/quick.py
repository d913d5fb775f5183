"""A node's relaxation by one run of an interior-point method, with no rescaling or polishing.

The bound comes from weak duality, which holds for any multipliers in the dual cones. So an inexact
answer gives a weaker bound. The one tolerance is on reduced costs that no nearby bound stops.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...canon.program import Answer, Program
from ...proofs.check.answers.answer import fault_in
from ...proofs.check.answers.systems import Systems
from ...terms.table import Array
from ..backends.table import BACK_ENDS
from ..integers.bounds import Box
from ..integers.rows import EPS
from ..running.settings import Settings
from .findings import Findings

_PIQP = {"max_iter": 40, "eps_abs": 1e-8, "eps_rel": 1e-9}
_CLARABEL = {"max_iter": 60, "tol_gap_abs": 1e-9, "tol_gap_rel": 1e-8, "tol_feas": 1e-9}
_LEVEL = 1e-8  # of its terms: a slope that the solvers cannot tell from zero
_FOLLOWED = 4  # times the size of the point
_SHARP = 1e-4  # of the objective's terms: a bound further below the point's value is of no use


class Relaxed(NamedTuple):
    """The objective is at least `bound` on the box, and rises by `slopes` from the box's ends."""

    bound: float
    x: Array | None = None
    slopes: Array | None = None


class QuickRelaxations:
    def __init__(self, found: Findings) -> None:
        whole = found.program
        finite = np.isfinite(whole.b)
        cones = replace(whole.cones, nonneg=whole.cones.nonneg - int((~finite).sum()))
        self._found, self._integer = found, whole.integer
        self._program = replace(
            whole, A=whole.A[finite], b=whole.b[finite], cones=cones, integer=whole.integer & False
        )
        self._systems, self._columns = Systems(self._program), self._program.A.T.tocsr()
        self._sizes = abs(self._columns)
        self._has_tested_root = bool(np.isfinite(found.bound))
        self._kept_by_piqp: dict[str, object] = {}

    def within(self, box: Box) -> Relaxed | None:
        """None if the run shows too little. The box's continuous bounds must be implied ones."""
        base = self._program
        lower, upper = np.where(self._integer, box, (base.lower, base.upper))
        if base.cone_class == "qp":
            node = replace(base, lower=lower, upper=upper)
            object.__setattr__(node, "memo", self._kept_by_piqp)  # none of it depends on bounds
            if relaxed := self._by_duality(self._run("PIQP", node, _PIQP), box):
                return relaxed
        node = replace(base, lower=lower, upper=upper)
        answer = self._run("CLARABEL", node, _CLARABEL)
        if answer.status == "infeasible":
            return None if fault_in(node, answer) else Relaxed(np.inf)
        if answer.status == "optimal" and not self._found.has_objective:
            return Relaxed(base.offset, answer.x)
        return self._by_duality(answer, box)

    def _run(self, name: str, node: Program, options: dict[str, float]) -> Answer:
        settings = Settings(self._found.deadline.time_left(), options=options)
        return self._found.counted(BACK_ENDS[name].load()(node, settings))

    def _by_duality(self, answer: Answer, box: Box) -> Relaxed | None:
        """The least that the tangent of the Lagrangian at the answer's point takes on the box."""
        if answer.x is None or answer.y is None or not np.isfinite(answer.y).all():
            return None
        program, systems, x = self._program, self._systems, answer.x
        y = systems.as_given(systems.multipliers_in_cones(answer.y))
        gradient, terms = program.c, np.abs(program.c) + self._sizes @ np.abs(y)
        if program.P is not None:
            gradient = gradient + program.P @ x
            terms += systems.matrices.sizes_of_P @ np.abs(x)
        # Smaller multipliers leave a cost in charge where no bound would stop its variable.
        pulls = self._columns @ y
        is_open = np.isinf(np.where(gradient + pulls > 0, *box))
        excess = (np.abs(pulls / gradient) - 1)[is_open & (gradient * pulls < 0)]
        y = y * (1 - 2 * excess[excess < _SHARP].max(initial=0.0) - 4 * EPS)
        slopes = gradient + self._columns @ y
        falls = np.where(slopes == 0, 0.0, slopes * (x - np.where(slopes > 0, *box)))
        # The test of the root has shown that no such slope leads to a distant optimum.
        is_level = (np.abs(slopes) <= _LEVEL * terms) & self._has_tested_root
        is_level &= ~self._integer | np.isinf(falls)
        reach = _FOLLOWED * np.maximum(np.abs(x), self._integer)
        falls = np.where(is_level, np.minimum(falls, np.abs(slopes) * reach), falls)
        by_curvature = np.where(self._integer, np.inf, slopes**2 / (2 * systems.curvature))
        falls = np.fmin(falls, by_curvature)
        value = program.objective(x)
        rounding = 4 * EPS * (terms @ np.abs(x) + np.abs(y) @ np.abs(program.b) + abs(value))
        bound = float(value - y @ (program.b - program.A @ x) - falls.sum() - rounding)
        is_sharp = abs(value - bound) <= _SHARP * (np.abs(gradient) @ np.abs(x))
        if not np.isfinite(bound) or not (is_sharp or bound >= self._found.cutoff):
            return None
        return Relaxed(bound, x, slopes * ~is_level)
