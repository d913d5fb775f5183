"""Mehrotra's interior-point method, for LPs and QPs whose KKT matrix has a dense border."""

from collections.abc import Callable, Iterator

import numpy as np

from ...canon.program import Answer, Program
from ...terms.errors import SolverError
from ...terms.table import Array
from ..running.deadline import Deadline
from ..running.settings import Settings
from ..scaling.bordered import Bordered

_TOLERANCE = 1e-9  # of the residuals and the gap; polishing gives the rest
_USABLE = 1e-6  # a point that stalls within this is still worth polishing
_REGULARISATION = 1e-10
_MOST_ITERATIONS, _MOST_IDLE = 60, 8
_TO_BOUNDARY = 0.995
_MOST_ENTRIES = 2e8  # in the dense border


def solve(program: Program, settings: Settings) -> Answer:
    """It gives no certificates, so it fails on a program that is infeasible or unbounded."""
    if settings.options:
        raise SolverError(f"SCHUR takes no options, not {', '.join(settings.options)}")
    kkt, answer = Bordered.of(program), Answer("failed", "SCHUR")
    if kkt.border.size * kkt.matrix.shape[0] > _MOST_ENTRIES:
        answer.notes.append("the program is too large for dense linear algebra")
        return answer
    deadline, width = Deadline(settings.time_limit), program.c.size
    least, best, best_at = np.inf, None, 0
    with np.errstate(all="ignore"):
        for done, (point, error) in enumerate(_iterates(program.without_bounds, kkt)):
            answer.iterations = done
            if settings.verbose:
                print(f"SCHUR {done:3} error {error:.2e}")
            if error < least:
                least, best, best_at = error, point, done
            if least <= _TOLERANCE or done - best_at >= _MOST_IDLE or deadline.has_passed():
                break
    if least <= _TOLERANCE:
        answer.status = "optimal"
    elif deadline.has_passed():
        answer.status = "limit"
    if best is not None and least <= _USABLE:
        answer.x, answer.y = best[:width], program.without_duals_of_bounds(best[width:])
    return answer


def _iterates(rows: Program, kkt: Bordered) -> Iterator[tuple[Array, float]]:
    """Each point, with its multipliers after it, and its relative error."""
    width, factor = rows.c.size, kkt.factoriser()
    signed = slice(width + rows.cones.zero, None)  # the multipliers of inequalities
    wanted = np.concatenate([-rows.c, rows.b])
    shift = np.where(np.arange(wanted.size) < width, _REGULARISATION, -_REGULARISATION)

    def newton(ratios: Array) -> tuple[Callable[[Array], Array], Array]:
        diagonal = np.zeros(wanted.size)
        diagonal[signed] = -ratios
        return factor(diagonal + shift), diagonal

    try:
        point = newton(np.ones(rows.cones.nonneg))[0](wanted)
        slack, point[signed] = _inside(-point[signed], point[signed])
        for _ in range(_MOST_ITERATIONS):
            prices, image = point[signed], kkt.matrix @ point
            residual, gap = wanted - image, slack @ prices
            residual[signed] -= slack
            errors = [
                np.abs(residual[part]).max() / (1 + np.abs(wanted[part]).max())
                for part in (slice(width), slice(width, None))
            ]
            value = abs(rows.objective(point[:width]) - rows.offset)
            yield point, float(np.max([*errors, gap / max(value, _USABLE)]))

            solve, diagonal = newton(slack / prices)
            residual[signed] += slack
            rise = solve(residual)[signed]
            change = -slack * (1 + rise / prices)
            length = min(_reach(slack, change), _reach(prices, rise), 1.0)
            centring = ((slack + length * change) @ (prices + length * rise) / gap) ** 3
            target = (centring * gap / slack.size - change * rise) / prices
            residual[signed] -= target
            step = solve(residual)
            step += solve(residual - kkt.matrix @ step - diagonal * step)
            change = target - slack * (1 + step[signed] / prices)
            reach = min(_reach(slack, change), _reach(prices, step[signed]))
            length = min(_TO_BOUNDARY * reach, 1.0)
            point, slack = point + length * step, slack + length * change
    except np.linalg.LinAlgError:
        return


def _inside(slack: Array, prices: Array) -> tuple[Array, Array]:
    """Mehrotra's starting point: both positive, with products of like size."""
    slack, prices = (v - 1.5 * v.min(initial=0.0) + _USABLE for v in (slack, prices))
    gap = slack @ prices
    return slack + gap / prices.sum() / 2, prices + gap / slack.sum() / 2


def _reach(values: Array, step: Array) -> float:
    """The longest step that keeps positive values so."""
    steepest = (step / values).min(initial=0.0)
    return float(-1 / steepest) if steepest < 0 else np.inf
