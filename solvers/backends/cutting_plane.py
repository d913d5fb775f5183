"""Kelley's cutting-plane method: solve a relaxation, cut its point off, and repeat.

Each relaxation's value is a lower bound, so the method stops when its point is feasible too.
"""

from dataclasses import replace

import numpy as np

from ...canon.program import Answer, Program
from ...proofs.check.answers.cuts import (
    fault_with_oracles,
    from_relaxation,
    oracle_blocks,
    relaxation,
    unit_of,
)
from ...rules.declaring.oracles import Oracle
from ...terms.errors import SolverError
from ...terms.table import Array
from ..running.deadline import Deadline
from ..running.progress import progress
from ..running.settings import Settings, Subsolver

NAME = "CUTTING_PLANE"
_TOLERANCES = {"lp": 1e-9}
_CONIC_TOLERANCE = 3e-8
_FARTHEST = 1e12
_MOST_FOR_DIGITS = 12  # further rounds, with no tolerance, for a value that is too small for it


def solve(program: Program, settings: Settings) -> Answer:
    most = int(settings.only("max_iters", NAME) or 1000)
    blocks, deadline = list(oracle_blocks(program)), Deadline(settings.time_limit)
    subsolver = settings.subsolver
    assert subsolver is not None
    if not blocks:
        return subsolver(program, replace(settings, options={}))
    everyone = [np.arange((rows.stop - rows.start) // length) for _, rows, length in blocks]
    radius, x = 10 * (1 + np.abs(program.b[np.isfinite(program.b)]).max(initial=0)), None
    with progress("cutting planes", always=settings.verbose) as bar, np.errstate(all="ignore"):
        cuts = [
            _as_cuts(block[0], block[0].interior(g), g)
            for block, g in zip(blocks, everyone, strict=True)
        ]
        for iteration in range(1, most + 1):
            relaxed = relaxation(program, cuts)
            try:
                answer, boxed = _solve_relaxation(relaxed, radius, subsolver)
            except SolverError as error:
                return Answer("failed", NAME, x, notes=[str(error)])
            answer = replace(
                answer, solver=NAME, iterations=iteration, status=answer.status.split("_")[0]
            )
            if answer.x is None and not boxed:
                return from_relaxation(program, answer, cuts)
            new = []
            if answer.x is not None:
                x, tolerance = answer.x, _TOLERANCES.get(relaxed.cone_class, _CONIC_TOLERANCE)
                slack = program.b - program.A @ x
                new = [
                    _separating(o, slack[rows].reshape(-1, n), tolerance) for o, rows, n in blocks
                ]
                bar.set_postfix_str(
                    f"bound {relaxed.objective(x):.8g}, {sum(map(len, new))} cuts", refresh=False
                )
            bar.update()
            if any(map(len, new)):
                cuts = [np.vstack(pair) for pair in zip(cuts, new, strict=True)]
            elif not boxed:
                return _with_digits(program, answer, cuts, subsolver, deadline)
            elif (radius := 30 * radius) > _FARTHEST:
                return replace(answer, status="unbounded", y=None, ray=x)
            if deadline.has_passed():
                break
    return Answer("limit", NAME, x, iterations=iteration)


def _with_digits(
    program: Program, answer: Answer, cuts: list[Array], subsolver: Subsolver, deadline: Deadline
) -> Answer:
    """The first answer that passes its test as the cuts go on, or else the one given."""
    first = found = from_relaxation(program, answer, cuts)
    if unit_of(program) is None or program.integer.any():
        return first
    for _ in range(_MOST_FOR_DIGITS):
        if fault_with_oracles(program, found) is None:
            return found
        assert found.x is not None
        slack = program.b - program.A @ found.x
        cuts = [
            np.vstack([own, _separating(oracle, slack[rows].reshape(-1, length), 0.0)])
            for own, (oracle, rows, length) in zip(cuts, oracle_blocks(program), strict=True)
        ]
        try:
            later = _solve_relaxation(relaxation(program, cuts), _FARTHEST, subsolver)[0]
        except SolverError:
            break
        if later.status != "optimal" or later.x is None:
            break
        if np.array_equal(later.x, found.x) or deadline.has_passed():
            break
        found = from_relaxation(
            program, replace(later, solver=NAME, iterations=first.iterations), cuts
        )
    return first


def _solve_relaxation(relaxed: Program, radius: float, subsolver: Subsolver) -> tuple[Answer, bool]:
    """With too few cuts it is unbounded, and then a box stands in for the missing ones."""
    linear = relaxed.cone_class == "lp"
    tight = Settings(options={"primal_feasibility_tolerance": 1e-10} if linear else {})
    answer = subsolver(relaxed, tight)
    if not answer.status.startswith("unbounded"):
        return answer, False
    lower, upper = np.maximum(relaxed.lower, -radius), np.minimum(relaxed.upper, radius)
    boxed = replace(
        relaxed, lower=np.minimum(lower, relaxed.upper), upper=np.maximum(upper, relaxed.lower)
    )
    return subsolver(boxed, tight), True


def _as_cuts(oracle: Oracle, points: Array, groups: Array) -> Array:
    usable = ~np.isnan(oracle.cuts(points, groups)[1])
    return np.column_stack([np.zeros(len(groups)), groups, points])[usable]


def _separating(oracle: Oracle, members: Array, tolerance: float) -> Array:
    """Cuts for the rows outside the set. One that gives none itself, as outside a function's
    domain, is drawn towards the interior until a point on the way cuts it off."""
    groups = np.flatnonzero(~oracle.nearly_holds(members, np.arange(len(members)), tolerance))
    target = far = points = members[groups]
    near = oracle.interior(groups)
    for _ in range(60):
        normals, offsets = oracle.cuts(points, groups)
        miss = (normals * target).sum(axis=1) + offsets
        # From a point well inside, the cut would pass close by the target and gain little.
        settled = (miss < -3 * np.maximum((normals * points).sum(axis=1) + offsets, 0))[:, None]
        if settled.all():
            break
        has_cut = ~np.isnan(offsets)[:, None]
        near, far = np.where(has_cut, points, near), np.where(has_cut, far, points)
        points = np.where(settled, points, (near + far) / 2)
    return _as_cuts(oracle, points, groups)
