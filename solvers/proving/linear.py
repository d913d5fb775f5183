"""Gather exact evidence for a linear or quadratic program. The checker trusts none of it."""

from contextlib import suppress
from dataclasses import replace

import numpy as np
from flint import fmpq

from ...canon.program import Answer
from ...proofs.check.exact.program import ExactProgram, RationalProgram, Row, rational
from ...proofs.format.proof import Proof, Rationals
from ...terms.table import Array
from .elimination import ZERO, Effort, GaveUp
from .nearby import nearest, quadratic_duals, with_rows_as_bounds
from .vertices import Polyhedron, minimise, over_one_denominator

_ONE = fmpq(1)
Evidence = dict[str, list[fmpq] | None]


def prove_linear(exact: ExactProgram, answer: Answer) -> Proof:
    """The parts that could be found; docs/certificate-format.md lists them."""
    program = exact.rational
    if program is None:
        return {}
    rows = [i for i, limit in enumerate(program.b) if limit is not None]
    region = Polyhedron(
        [program.A[i] for i in rows],
        [limit for limit in program.b if limit is not None],
        sum(i < exact.middle.cones.zero for i in rows),
        program.lower,
        program.upper,
    )
    evidence: Evidence = {}
    with suppress(GaveUp, OverflowError):  # a number may be too large for HiGHS's doubles
        if answer.status == "infeasible":
            evidence = {"exact_farkas": _farkas_ray(region)}
        elif answer.status == "unbounded":
            evidence = _unbounded(program, _with_integers_fixed(region, exact, answer.x))
            evidence["exact_ray"] = _ray(program, region)
        elif program.P is None:
            evidence = _linear_optimum(program, region, exact, answer)
        elif answer.x is not None:
            fixed = _with_integers_fixed(region, exact, answer.x)
            evidence["exact_point"] = nearest(with_rows_as_bounds(fixed)[0], answer.x)
            if answer.y is not None:
                found = quadratic_duals(exact, program, region, answer.x, answer.y[rows])
                evidence["exact_tangent"], evidence["exact_duals"] = found
    for name in ("exact_duals", "exact_farkas"):
        if (y := evidence.get(name)) is not None:
            by_row = dict(zip(rows, y, strict=True))
            evidence[name] = [by_row.get(i, ZERO) for i in range(len(program.b))]
    return {name: as_rationals(part) for name, part in evidence.items() if part is not None}


def as_rationals(vector: list[fmpq]) -> Rationals:
    numerators, denominator = over_one_denominator(vector)
    return Rationals(tuple(map(int, numerators)), int(denominator))


def _with_integers_fixed(region: Polyhedron, exact: ExactProgram, x: Array | None) -> Polyhedron:
    if x is None or not exact.middle.integer.any():
        return region
    lower, upper = list(region.lower), list(region.upper)
    for j in np.flatnonzero(exact.middle.integer).tolist():
        lower[j] = upper[j] = rational(float(np.round(x[j])))
    return replace(region, lower=lower, upper=upper)


def _linear_optimum(
    program: RationalProgram, region: Polyhedron, exact: ExactProgram, answer: Answer
) -> Evidence:
    x, y = minimise(region, program.c, Effort())
    if exact.middle.integer.any():
        x = minimise(_with_integers_fixed(region, exact, answer.x), program.c, Effort()).x
    return {"exact_point": x, "exact_duals": y}


def _farkas_ray(region: Polyhedron) -> list[fmpq] | None:
    """The multipliers of the program that minimises the sum of the rows' violations."""
    width, height = len(region.lower), len(region.b)
    rows: list[Row] = [row | {width + i: -_ONE} for i, row in enumerate(region.A)]
    for i in range(region.zero):
        rows[i][width + height + i] = _ONE
    added = height + region.zero
    lower, upper = [*region.lower, *[ZERO] * added], [*region.upper, *[None] * added]
    elastic = Polyhedron(rows, region.b, region.zero, lower, upper)
    return minimise(elastic, [ZERO] * width + [_ONE] * added, Effort()).y


def _unbounded(program: RationalProgram, region: Polyhedron) -> Evidence:
    return {"exact_point": minimise(region, [ZERO] * len(program.c), Effort()).x}


def _ray(program: RationalProgram, region: Polyhedron) -> list[fmpq] | None:
    """The steepest direction in the unit box that no constraint stops and no square curves."""
    flat = [row for row in program.P or () if row]
    directions = Polyhedron(
        flat + region.A,
        [ZERO] * (len(flat) + len(region.A)),
        len(flat) + region.zero,
        [-_ONE if low is None else ZERO for low in region.lower],
        [_ONE if high is None else ZERO for high in region.upper],
    )
    return minimise(directions, program.c, Effort()).x
