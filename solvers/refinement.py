"""Tell when a value is no measure of an answer's accuracy, and how to get the missing digits."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from ..canon.program import Program
from ..proofs.check.answers.answer import TOLERANCE, Gap
from ..proofs.check.answers.systems import Systems
from ..terms.table import Array
from .attempt import Form
from .scaling.balancing import Balanced
from .scaling.equilibration import Scaled

_MINUTE = 1e-4  # of the steepest slope
_HUGE = 1e3  # times what the objective changes by across its cones
_CLEAR = 1e2  # times the gap: such a value is not zero


class Refinement(NamedTuple):
    scale: Callable[[Array], float]  # what the gap at a point should be small beside
    form: Callable[[Array], Form]  # the program restated about a point


def refinement_at(program: Program, x: Array, y: Array, gap: Gap) -> Refinement:
    """For a value that the test cannot tell from zero, or one that is nearly all offset."""
    if program.cone_class == "qp":
        return _centred(gap.due / TOLERANCE)
    value, cones = abs(program.objective(x)), program.cones
    is_minute = np.abs(program.c) @ np.abs(x) + value < _MINUTE * np.abs(program.c).max(initial=0)
    if is_minute and (cones.exp or cones.pow or 3 in cones.soc):
        return Refinement(
            lambda point: abs(program.objective(point)),
            lambda point: partial(Balanced, point=point),
        )
    slack = np.where(np.isfinite(program.b), program.b - program.A @ x, 0.0)
    changes = [abs(program.objective(x) - program.offset), _change_across_cones(program, slack)]
    if np.abs(y) @ np.abs(slack) > _HUGE * abs(y @ slack):  # some curved cone binds
        changes.append(np.abs(y) @ np.abs(slack))
    change = min((size for size in changes if 0 < _HUGE * size < value), default=value)
    has_digits = change < value or value > _CLEAR * gap.size
    return _centred(min(change if has_digits else np.inf, gap.due / TOLERANCE))


def _centred(scale: float) -> Refinement:
    return Refinement(lambda _: scale, lambda point: partial(Scaled, centre=point, loosens=True))


def _change_across_cones(program: Program, slack: Array) -> float:
    """Of the objective, if each variable moved as far as its narrowest cone is across."""
    matrices = Systems(program).matrices
    linear = matrices.linear
    widths = np.zeros(program.b.size)
    np.maximum.at(widths, matrices.cone_of_row, np.abs(slack))
    widths = widths[matrices.cone_of_row]
    entries = matrices.primal.sizes[linear:].tocoo()
    steepest = np.zeros(program.c.size)
    with np.errstate(divide="ignore"):
        np.maximum.at(steepest, entries.col, entries.data / widths[linear:][entries.row])
    in_cones = steepest > 0
    return float(np.abs(program.c[in_cones]) @ (1 / steepest[in_cones]))
