"""Turn what a solver gives, which is right to its own tolerances, into evidence that passes ours."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import chain

import numpy as np

from ...canon.program import Answer, Program
from ...proofs.check.answers.answer import fault_in_certificate, fault_in_multipliers, fault_in_ray
from ...proofs.check.answers.cuts import from_relaxation, on_relaxation
from ...proofs.check.answers.systems import COST_TOLERANCE, System, Systems
from ...terms.table import Array
from ..scaling.restating import Units
from .active_set import on_active_sets
from .bound_prices import with_prices_of_bounds
from .repair import repaired
from .sharpening import NEAR, largest_miss, sharpened

_NOISE_LEVELS = (1e-12, 1e-7, 1e-4)  # in the solver's units; what is below one may be meant for 0
_MOST_HOLDS = 3
_NEAR = 1e-9  # in the solver's units: a guess of the active set that misses by more is wrong


def polished(program: Program, answer: Answer, units: Units) -> Answer:
    """The same claim with better evidence, as far as any can be found."""
    if program.oracles:
        return _with_oracles(program, answer)
    systems = Systems(program)
    if answer.status == "infeasible" and answer.y is not None:
        return replace(answer, y=_certificate(systems, answer.y, units))
    if answer.status == "unbounded" and answer.ray is not None:
        return replace(answer, ray=_ray(systems, answer.ray, units))
    if answer.status != "optimal" or answer.x is None:
        return answer
    x, y = answer.x, answer.y
    if y is None:
        return replace(answer, x=next(_feasible_points(systems, x, units), x))
    if program.P is None and not program.c.any():
        y = np.zeros(y.size)
    elif program.cone_class in ("lp", "qp") and (program.P is not None or answer.solver != "HIGHS"):
        before = np.inf
        for guess in on_active_sets(systems, x, y, units):
            miss = _miss(systems, *guess, units)
            if answer.solver != "SCS" and miss > max(before, _NEAR):
                break  # an accurate answer is a better start than guesses that get worse
            before = miss
            if miss <= _NEAR:
                found, passes = _optimum(systems, *guess, units)
                if passes:
                    return replace(answer, x=found[0], y=found[1])
    (x, y), _ = _optimum(systems, x, y, units)
    return replace(answer, x=x, y=y)


def _with_oracles(program: Program, answer: Answer) -> Answer:
    if answer.status not in ("optimal", "infeasible") or not answer.cuts:
        return answer
    relaxed, given = on_relaxation(program, answer)
    return from_relaxation(program, polished(relaxed, given, Units.ones(relaxed)), answer.cuts)


def _miss(systems: Systems, x: Array, y: Array, units: Units) -> float:
    program, zero = systems.program, systems.program.cones.zero
    beyond = np.maximum(program.lower - x, x - program.upper) / units.columns
    excess = (program.A @ x - program.b) / units.rows
    misses = np.concatenate([beyond, excess, -(y / units.multipliers)[zero:]])
    return float(misses.max(initial=0.0) / np.abs(x / units.columns).max(initial=1.0))


def _without_noise(v: Array, units: Array, lower: Array, upper: Array) -> Iterator[Array]:
    """`v`, and then with more and more of its entries set to zero or to their bounds."""
    v = np.clip(v, lower, upper)
    yield v
    for level in _NOISE_LEVELS:
        cleaner = _snapped(v, level * units, lower, upper)
        if not np.array_equal(cleaner, v):
            v = cleaner
            yield v


def _snapped(v: Array, noise: Array, lower: Array, upper: Array) -> Array:
    snapped = v
    for mark in (np.zeros(v.size), lower, upper):
        snapped = np.where(np.abs(v - mark) <= noise, mark, snapped)
    return np.clip(snapped, lower, upper)


def _solutions(system: System, v: Array, units: Array, row_units: Array) -> Iterator[Array]:
    starts = _without_noise(v, units, system.lower, system.upper)
    if not system.curved and system.fault(v, "", "") is not None:
        # Repair would chase noise towards zero in many rounds, so the start without it goes first.
        quiet = _snapped(v, _NOISE_LEVELS[0] * units, system.lower, system.upper)
        starts = chain([quiet], (start for start in starts if not np.array_equal(start, quiet)))
    for start in starts:
        found = repaired(system, start, units, row_units)
        if found is not None:
            yield found


def _feasible_points(systems: Systems, x: Array, units: Units) -> Iterator[Array]:
    """Near `x`. Rounding residue in the constants may leave none until it is taken for zero."""
    system, continuous = systems.of_point(x)
    residue = systems.turned(systems.b) * systems.certain_residue()
    for found in _solutions(system, continuous, units.columns, units.rows):
        yield found + (x - continuous)
    if residue.any():
        leeway = system.leeway - np.abs(residue)
        cleaned = replace(system, constant=system.constant - residue, leeway=leeway)
        for found in _solutions(cleaned, continuous, units.columns, units.rows):
            yield found + (x - continuous)


def _dual_units(systems: Systems, units: Units) -> tuple[Array, Array]:
    """Of the entries and the rows of a system of multipliers."""
    multipliers = units.multipliers
    return multipliers, np.append(
        units.objective / units.columns, multipliers[systems.matrices.linear :]
    )


def _multipliers(dual: System, z: Array, units: Array, row_units: Array) -> Iterator[Array]:
    """Repair seldom reaches the last digits on the boundary of a cone, so sharpening leads."""
    near = replace(dual, row_tolerance=NEAR, cone_tolerance=NEAR)
    if dual.curved:
        starts = _without_noise(z, units, dual.lower, dual.upper)
        start = min(starts, key=lambda start: largest_miss(dual, start))
        sharp = sharpened(dual, start)
        if sharp is not None:  # if they leave a gap, so would others that are no nearer to `z`
            yield sharp
            return
    if any(run.kind == "psd" for run in dual.curved):  # repair is slow there, and seldom helps
        repairs = [repaired(near, start, units, row_units)]
        candidates: Iterable[Array] = [found for found in repairs if found is not None]
    else:
        yield from _solutions(replace(dual, row_tolerance=0.0), z, units, row_units)
        candidates = _solutions(near, z, units, row_units) if dual.curved else ()
    for found in candidates:
        sharp = sharpened(dual, found)
        yield found if sharp is None else sharp


def _as_stored(systems: Systems, dual: System, z: Array) -> Iterator[Array]:
    """The multipliers of the program's rows. Storing rounds the lesser side of a lopsided
    second-order cone, so next such sides are held as stored, and the rest make up for them."""
    y = systems.as_given(z)
    yield y
    is_held = np.zeros(z.size, bool)
    for _ in range(_MOST_HOLDS if systems.program.cones.soc else 0):
        stored = systems.multipliers_in_cones(y)
        is_rounded = np.abs(stored - z) > COST_TOLERANCE / 4 * np.abs(z)
        if not is_rounded.any() or dual.without_cones().fault(stored, "", "") is None:
            return
        is_held |= is_rounded
        lower, upper = (np.where(is_held, stored, end) for end in (dual.lower, dual.upper))
        sharp = sharpened(replace(dual, lower=lower, upper=upper), stored)
        if sharp is None:
            return
        z, y = sharp, systems.as_given(sharp)
        yield y


def _optimum(
    systems: Systems, x: Array, y: Array, units: Units
) -> tuple[tuple[Array, Array], bool]:
    """A point and multipliers, and whether they pass the test."""
    best = None
    z, dual_units = systems.multipliers_in_cones(y, units.multipliers), _dual_units(systems, units)
    candidates, made = [y], False
    for point in _feasible_points(systems, x, units):
        best = point if best is None else best
        for multipliers in candidates:
            if fault_in_multipliers(systems, point, multipliers) is None:
                return (point, multipliers), True
        if made:
            continue
        made = True
        dual = systems.of_multipliers(point)
        for found in _multipliers(dual, z, *dual_units):
            for stored in _as_stored(systems, dual, found):
                priced = with_prices_of_bounds(systems, dual, point, stored)
                candidates.append(priced)
                if fault_in_multipliers(systems, point, priced) is None:
                    return (point, priced), True
    return (x if best is None else best, candidates[min(1, len(candidates) - 1)]), False


def _certificate(systems: Systems, y: Array, units: Units) -> Array:
    if fault_in_certificate(systems, y) is None:
        return y
    entries, rows = _dual_units(systems, units)
    z = systems.multipliers_in_cones(y, entries)
    size = np.abs(z / entries).max(initial=0.0)
    for found in _solutions(systems.of_certificate(), z, size * entries, size * rows):
        if fault_in_certificate(systems, systems.as_given(found)) is None:
            return systems.as_given(found)
    return y


def _ray(systems: Systems, ray: Array, units: Units) -> Array:
    system, size = systems.of_ray(), np.abs(ray / units.columns).max(initial=0.0)
    rows = np.append(np.ones(system.constant.size - units.rows.size), units.rows)
    for found in _solutions(system, ray, size * units.columns, size * rows):
        if fault_in_ray(systems, found) is None:
            return found
    return ray
