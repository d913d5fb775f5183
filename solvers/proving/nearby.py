"""Move a solver's point and multipliers as little as makes them exactly feasible."""

import numpy as np
from flint import fmpq

from ...proofs.check.exact.program import ExactProgram, RationalProgram, Row, rational
from ...proofs.check.proved.convexity import least_curvatures
from ...terms.table import Array
from .elimination import ZERO, Effort, GaveUp
from .vertices import Polyhedron, doubles, minimise, times

_ONE = fmpq(1)
_REACH = 2**40  # in units of the largest violation: a constraint beyond it is left out
_BITS = 80  # kept of a vector, from its largest entry down
_AFFORDABLE = 1e-7  # the share of the value that the columns' curvature may cost, in all


def with_rows_as_bounds(region: Polyhedron) -> tuple[Polyhedron, list[int]]:
    """The same region with its rows of one entry as bounds, and which rows are left."""
    lower, upper, left = list(region.lower), list(region.upper), []
    for i, row in enumerate(region.A):
        if len(row) != 1:
            left.append(i)
            continue
        ((j, entry),) = row.items()
        end, low, high = region.b[i] / entry, lower[j], upper[j]
        if (entry > 0 or i < region.zero) and (high is None or end < high):
            upper[j] = end
        if (entry < 0 or i < region.zero) and (low is None or end > low):
            lower[j] = end
    rows, limits = [region.A[i] for i in left], [region.b[i] for i in left]
    return Polyhedron(rows, limits, sum(i < region.zero for i in left), lower, upper), left


def nearest(region: Polyhedron, start: Array) -> list[fmpq] | None:
    """A point of the region whose distance from `start`, in the 1-norm, is about the least."""
    x = _within_bounds(region, start)
    slacks = region.slacks(x)
    violations = [*map(abs, slacks[: region.zero]), *(-slack for slack in slacks[region.zero :])]
    worst = max(violations, default=ZERO)
    if worst <= 0:
        return x
    unit = fmpq(2) ** (worst.p.bit_length() - worst.q.bit_length())
    reach = unit * _REACH
    # Each column that has room to rise, or to fall, gets a nonnegative step that way.
    rooms: list[fmpq | None] = []
    rises: dict[int, int] = {}
    falls: dict[int, int] = {}
    for steps, ends in ((rises, region.upper), (falls, region.lower)):
        for j, end in enumerate(ends):
            room = reach if end is None else abs(end - x[j])
            if room:
                steps[j] = len(rooms)
                rooms.append(room / unit if room < reach else None)
    near = [i for i, slack in enumerate(slacks) if slack < reach]
    rows = [
        {rises[j]: entry for j, entry in region.A[i].items() if j in rises}
        | {falls[j]: -entry for j, entry in region.A[i].items() if j in falls}
        for i in near
    ]
    moves = Polyhedron(
        rows, [slacks[i] / unit for i in near], region.zero, [ZERO] * len(rooms), rooms
    )
    move = minimise(moves, [_ONE] * len(rooms), Effort(), wants_duals=False).x
    if move is None:
        return None
    for steps, size in ((rises, unit), (falls, -unit)):
        for j, at in steps.items():
            if move[at]:
                x[j] += size * move[at]
    return x


def _within_bounds(region: Polyhedron, start: Array) -> list[fmpq]:
    exponent = int(np.frexp(np.abs(start).max(initial=0.0))[1]) - _BITS
    x = [rational(v) for v in np.ldexp(np.round(np.ldexp(start, -exponent)), exponent).tolist()]
    for j, (low, high) in enumerate(zip(region.lower, region.upper, strict=True)):
        if low is not None and x[j] < low:
            x[j] = low
        elif high is not None and x[j] > high:
            x[j] = high
    return x


def quadratic_duals(
    exact: ExactProgram, program: RationalProgram, region: Polyhedron, x: Array, y: Array
) -> tuple[list[fmpq], list[fmpq]]:
    """A point `w` and multipliers `y` that leave no reduced cost in `c + P w + A' y` but those
    which a bound or the objective's curvature absorbs."""
    curvatures = least_curvatures(exact)
    if np.any(curvatures == -np.inf):
        raise GaveUp
    bounded, left = with_rows_as_bounds(region)
    width, P = x.size, program.P or []
    slopes: list[Row] = [dict(row) for row in P]
    for at, row in enumerate(bounded.A, width):
        for j, entry in row.items():
            slopes[j][at] = entry
    multipliers = np.zeros(exact.middle.b.size)
    multipliers[np.flatnonzero(np.isfinite(exact.middle.b))[left]] = y[left]
    costs = exact.middle.c + exact.middle.P @ x + exact.middle.A.T @ multipliers
    rising, falling = _forbidden_signs(exact, bounded, x, costs, curvatures)
    level, above, below = (
        np.flatnonzero(kind).tolist()
        for kind in (rising & falling, rising & ~falling, falling & ~rising)
    )
    free = width + bounded.zero
    duals = Polyhedron(
        [slopes[j] for j in level + above]
        + [{k: -entry for k, entry in slopes[j].items()} for j in below],
        [-program.c[j] for j in level + above] + [program.c[j] for j in below],
        len(level),
        [*[None] * free, *[ZERO] * (len(left) - bounded.zero)],
        [None] * (width + len(left)),
    )
    found = nearest(duals, np.concatenate([x, y[left]]))
    if found is None:
        raise GaveUp
    by_row = dict(zip(left, found[width:], strict=True))
    # A row that stood as a bound takes the reduced cost, unless curvature absorbs it for less.
    reduced = [cost + slope for cost, slope in zip(program.c, times(slopes, found), strict=True)]
    ends = np.where(doubles(reduced) > 0, *bounded.bounds_in_doubles())
    with np.errstate(invalid="ignore"):
        is_for_bound = (curvatures <= 0) | (np.abs(costs) > 2 * curvatures * np.abs(x - ends))
    for i, row in enumerate(region.A):
        if len(row) == 1:
            ((j, entry),) = row.items()
            if is_for_bound[j] and reduced[j]:
                end = bounded.lower[j] if reduced[j] > 0 else bounded.upper[j]
                share = -reduced[j] / entry
                if end == region.b[i] / entry and (share > 0 or i < region.zero):
                    by_row[i], reduced[j] = share, ZERO
    return found[:width], [by_row.get(i, ZERO) for i in range(len(region.b))]


def _forbidden_signs(
    exact: ExactProgram, region: Polyhedron, x: Array, costs: Array, curvatures: Array
) -> tuple[Array, Array]:
    """The columns whose reduced cost must not be positive, and those where not negative."""
    allowance = _AFFORDABLE * max(1.0, abs(exact.middle.objective(x))) / x.size
    sides = []
    for sign, ends in zip((1, -1), region.bounds_in_doubles(), strict=True):
        leaning = np.maximum(sign * costs, 0.0)
        by_curvature = leaning**2 < allowance * curvatures
        sides.append(np.isinf(ends) & ~by_curvature)
    return sides[0], sides[1]
