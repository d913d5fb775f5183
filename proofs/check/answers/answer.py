"""The test behind a plain status: does the evidence in an answer bear it out?"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ....canon.program import Answer, Program
from ....terms.table import Array
from .curved import sizes_of_terms
from .systems import CONE_TOLERANCE, ROUNDING, UNIT_ROUNDOFF, System, Systems
from .variation import variation

TOLERANCE = 1e-6  # the duality gap, as a share of the value and of the objective's variation
# A value of 0 has no digits. Its gap is measured against the objective's range over the sizes in
# the rows, and is never more than a fixed amount in the objective's own units.
_SHARE_OF_RANGE, _WIDEST_GAP_AT_ZERO = 1e-9, 1e-7
_DESCENT = 1e-9  # of the terms of the objective's slope along a ray
_NOISE = 16 * UNIT_ROUNDOFF  # of the terms of the rows, in the gap
_WIDEST_NOISE = 1e-5  # of the value, or of 1: rounding excuses no more than this
# A point this many times as far out as any constant must resolve this share of each of them.
_FAR, _RESOLUTION = 1e6, 1e-3
LONGEST_STEP = 1000  # of an integer along a ray: longer ones can pass for an irrational slope


class Gap(NamedTuple):
    """How far the optimal value may be from that of the point, and how far it is allowed to be."""

    size: float
    allowed: float
    due: float = np.inf  # what the objective's variation and rounding allow, if that was needed


def fault_in(program: Program, answer: Answer, is_by_cuts: bool = False) -> str | None:
    """Why the answer does not prove its status, or None if it does."""
    width, height = program.c.size, program.b.size
    whole = bool(program.integer.any())
    needs = {
        "optimal": [(answer.x, width)] if whole else [(answer.x, width), (answer.y, height)],
        "infeasible": [] if whole and answer.y is None else [(answer.y, height)],
        "unbounded": [(answer.x, width), (answer.ray, width)],
    }[answer.status]
    if any(v is None or v.shape != (n,) or not np.isfinite(v).all() for v, n in needs):
        return f"the evidence for {answer.status} is missing or not finite"
    if not needs:
        return None if answer.x is None else "it claims infeasibility, but gives a point"
    with np.errstate(all="ignore"):
        systems = Systems(program, is_by_cuts)
        if answer.status == "infeasible":
            return fault_in_certificate(systems, answer.y)
        fault = fault_in_point(systems, answer.x)
        if answer.status == "unbounded" or (program.P is None and not program.c.any()):
            fault = fault or _fault_in_free_point(systems, answer.x)
        if answer.status == "unbounded":
            return fault or fault_in_ray(systems, answer.ray)
        return fault if whole else fault or fault_in_multipliers(systems, answer.x, answer.y)


def has_impossible_row(program: Program) -> bool:
    return bool((program.b == -np.inf).any() or (program.b[: program.cones.zero] == np.inf).any())


def fault_in_point(systems: Systems, x: Array) -> str | None:
    program = systems.program
    if has_impossible_row(program):
        return "a constraint has an infinite bound that no point can satisfy"
    if program.integer.any():
        stray = program.integer & ((x != np.round(x)) | (x < program.lower) | (x > program.upper))
        if stray.any():
            return f"integer column {np.argmax(stray)} is not a whole number within its bounds"
    system, continuous = systems.of_point(x)
    return system.fault(continuous, "row", "column") or _fault_in_distance(systems, x)


def _fault_in_free_point(systems: Systems, x: Array) -> str | None:
    """No objective holds such a point near, so it must gain no tolerance by being far out."""
    if not systems.matrices.curved:
        return None
    is_far = _far_rows(systems, systems.matrices.primal.sizes @ np.abs(x))
    if any(run.kind == "psd" and run.of(is_far).any() for run in systems.matrices.curved):
        return "the point is so large that rounding could hide a negative eigenvalue"
    system, continuous = systems.of_point(x)
    return replace(system, largest_entry=1.0).fault(continuous, "row", "column")


def _far_rows(systems: Systems, terms: Array) -> Array:
    return terms > _FAR * systems.farthest * systems.matrices.row_sizes


def _fault_in_distance(systems: Systems, x: Array) -> str | None:
    """Far enough out, rounding would let a point meet rows that contradict each other."""
    rows, constants = systems.matrices.primal, systems.turned(systems.b)
    terms = rows.sizes @ np.abs(x)
    is_far = _far_rows(systems, terms)
    if not is_far.any():
        return None
    noise = rows.rounding * terms
    is_tight = systems.binding & (np.abs(constants + rows.matrix @ x) <= noise)
    is_lost = (noise > _RESOLUTION * np.abs(constants)) & (constants != 0)
    # A curved cone multiplies the noise in one entry by another, and so can lose its near entries.
    cone, is_near = systems.matrices.cone_of_row, ~is_far & ~is_tight
    is_lost |= systems.matrices.is_curved & (np.bincount(cone, is_near)[cone] > 0)
    lost = np.flatnonzero(is_far & is_tight & is_lost & ~systems.certain_residue())
    return (
        f"the point is so large that rounding hides the constant in row {lost[0]}"
        if lost.size
        else None
    )


def fault_in_multipliers(systems: Systems, x: Array, y: Array) -> str | None:
    z = systems.multipliers_in_cones(y)
    dual = systems.of_multipliers(x)
    fault = dual.without_cones().fault(z, "the reduced cost of column", "multiplier")
    if fault:
        return fault
    gap = _gap(systems, x, z, dual, is_for_verdict=True)
    if gap.size <= gap.allowed < np.inf:
        return None
    return f"the duality gap is {gap.size:.3g} ({gap.allowed:.3g} allowed)"


def duality_gap(systems: Systems, x: Array, z: Array) -> Gap:
    return _gap(systems, x, z, systems.of_multipliers(x), is_for_verdict=False)


def _gap(systems: Systems, x: Array, z: Array, dual: System, is_for_verdict: bool) -> Gap:
    """Every part counts in full, so that a violated row cannot pay for a slack one.

    For a verdict, the further allowances are left out if the gap does not need them.
    """
    program, rows = systems.program, systems.matrices.primal
    constant = (
        systems.of_point(x)[0].constant if program.integer.any() else systems.turned(systems.b)
    )
    slack, terms = constant + rows.matrix @ x, rows.sizes @ np.abs(x)
    prices = systems.prices(z)
    unused = np.abs(np.bincount(systems.matrices.cone_of_row, prices * slack)).sum()
    unseen = UNIT_ROUNDOFF * (np.abs(prices) @ terms)

    matrices, constants = systems.matrices, np.abs(constant)
    resolved = sizes_of_terms(matrices.curved, terms + constants * matrices.is_curved)
    play = _play(systems, x, resolved)
    gradient = dual.constant[: x.size]
    reduced, allowed_costs = (part[: x.size] for part in dual.at(z))
    to_bound = np.abs(x - np.where(reduced > 0, systems.lower, systems.upper))
    # A reduced cost within its tolerance is followed as far as the rows give its variable play.
    is_small = np.abs(reduced) <= allowed_costs
    reach = np.where(is_small, np.minimum(to_bound, play), to_bound)
    reach = np.fmin(reach, np.abs(reduced) / systems.curvature)
    forgone = np.abs(reduced[reduced != 0]) @ reach[reduced != 0]
    value, coupled = abs(program.objective(x)), systems.coupled_terms(x)
    size = float(unused + unseen + forgone + UNIT_ROUNDOFF * coupled)
    # An offset adds to the value and to its rounding, but not to the objective's variation.
    allowed = _NOISE * (value + np.abs(gradient) @ np.abs(x) + coupled) + 2 * unseen
    if not is_for_verdict or size > allowed:
        allowed += TOLERANCE * variation(systems, x, slack, gradient, prices, size)
    due = float(allowed)
    allowed = float(np.fmin(allowed, TOLERANCE * value))
    if is_for_verdict and size <= allowed:
        return Gap(size, allowed)

    def worth(share: float, sizes: Array, play: Array) -> float:
        """Of that share of each row's size. Multipliers may lower it, but never raise it."""
        by_variables = share * np.abs(gradient) @ play + systems.curvature @ (share * play) ** 2
        return float(
            min(by_variables, share * (np.abs(prices) @ sizes + np.abs(gradient * x).sum()))
        )

    whole = np.zeros(terms.size)
    np.maximum.at(whole, matrices.cone_of_row, terms + constants)
    whole = whole[matrices.cone_of_row]
    at_zero = worth(_SHARE_OF_RANGE, whole, _play(systems, x, whole))
    at_zero = min(_WIDEST_GAP_AT_ZERO, max(at_zero, _SHARE_OF_RANGE * systems.least_worth))
    most = _WIDEST_NOISE * max(value, 1.0) + min(unseen, _RESOLUTION * max(value, 1.0))
    # What cancels in `x @ P @ x` is lost to the value, and is excused only as a value of 0 is.
    at_zero = min(_WIDEST_GAP_AT_ZERO, at_zero + _NOISE * coupled)
    return Gap(size, allowed + min(worth(_NOISE, resolved, play), most) + at_zero, due)


def _play(systems: Systems, x: Array, sizes: Array) -> Array:
    """For each variable, the least move that changes one of its rows by that row's size."""
    matrices = systems.matrices
    by_row = np.where(systems.binding, sizes, np.inf)
    by_row[matrices.single] = np.inf
    entries, play = matrices.primal.sizes, np.full(x.size, np.inf)
    np.fmin.at(play, entries.indices, by_row.repeat(matrices.primal.counts) / entries.data)
    return np.where(play < np.inf, play, np.abs(x))


def fault_in_certificate(systems: Systems, y: Array) -> str | None:
    """The rows that `y` combines must contradict each other even when each is loosened."""
    if has_impossible_row(systems.program):
        return None
    z, system = systems.multipliers_in_cones(y), systems.of_certificate().without_cones()
    fault = system.fault(z, "the certificate's column", "multiplier")
    if fault:
        return fault
    slopes, noise = (part[: systems.lower.size] for part in system.at(z))
    bound = np.where(slopes > 0, systems.lower, systems.upper)
    stopped = np.isfinite(bound) & (np.abs(slopes) > noise)
    slopes, noise, bound = slopes[stopped], noise[stopped], bound[stopped]
    prices, constants = systems.prices(z), systems.turned(systems.b)
    margin = slopes @ bound - prices @ constants
    doubt = np.abs(prices) @ _loosening(constants, systems.possible_residue())
    doubt += np.abs(slopes) @ _loosening(bound, systems.is_possible_residue(bound))
    doubt += noise @ np.abs(bound)
    if margin > doubt:
        return None
    return f"the infeasibility certificate's margin is {margin:.3g}, within the tolerance of {doubt:.3g}"


def _loosening(constants: Array, is_residue: Array) -> Array:
    sizes = np.abs(constants)
    return np.where(is_residue, 2 * sizes, ROUNDING * sizes + CONE_TOLERANCE * np.minimum(sizes, 1))


def fault_in_ray(systems: Systems, ray: Array) -> str | None:
    costs = systems.program.c
    steps = ray[systems.program.integer]
    # With rational data a polyhedron has a whole ray near any other, but a curved cone need not.
    if systems.matrices.curved and ((steps != np.round(steps)) | (abs(steps) > LONGEST_STEP)).any():
        return f"the ray does not move each integer by a whole step of at most {LONGEST_STEP}"
    fault = systems.of_ray().fault(ray, "along the ray, row", "the ray's column")
    if fault or -(costs @ ray) > _DESCENT * (np.abs(costs) @ np.abs(ray)):
        return fault
    return "the objective does not improve along the ray"
