"""Exact bounds for LPs and QPs: true evidence is found and accepted, and no other moves a bound."""

import math
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
import scipy.sparse as sp
from cvxegg.canon.program import Answer, Cones, Program
from cvxegg.proofs.check.exact.program import rational
from cvxegg.proofs.check.proved.convexity import NOT_CONVEX, least_curvatures, tangent_loss
from cvxegg.proofs.check.proved.linear import PARTS, linear_bounds, rounded_down, rounded_up
from cvxegg.proofs.format.proof import Rationals
from cvxegg.solvers import driver
from cvxegg.solvers.proving.elimination import Effort, Elimination, GaveUp
from cvxegg.solvers.proving.linear import prove_linear
from cvxegg.solvers.running.settings import Settings
from flint import fmpq

from ...generators.planted import family_of, planted
from .doubles import of_doubles

INF = math.inf


def program_of(c, A=(), b=(), zero=0, lower=-INF, upper=INF, P=None, integer=False):
    width = len(c)
    return Program(
        np.array(c, float),
        0.0,
        None if P is None else sp.csr_array(np.array(P, float)),
        sp.csr_array(np.array(A, float).reshape(len(b), width)),
        np.array(b, float),
        Cones(zero, len(b) - zero),
        np.full(width, lower, float),
        np.full(width, upper, float),
        np.full(width, integer),
    )


def evidence_for(program):
    return prove_linear(of_doubles(program), driver.solve(program, None, Settings()))


def proved(program):
    return linear_bounds(of_doubles(program), evidence_for(program))


def checked(program, **parts):
    proof = {f"exact_{name}": Rationals(tuple(v[:-1]), v[-1]) for name, v in parts.items()}
    return linear_bounds(of_doubles(program), proof)


THIRD = program_of([1], [[-3]], [-1])  # the least x with 3 x >= 1


def test_a_value_that_no_double_holds_lies_between_neighbours():
    bounds = proved(THIRD)
    assert bounds.lower < Fraction(1, 3) < bounds.upper == math.nextafter(bounds.lower, INF)
    assert bounds.point.lower[0] < Fraction(1, 3) < bounds.point.upper[0]


def test_rounding_is_outward_at_the_ends_of_the_doubles():
    huge, tiny = fmpq(10) ** 400, fmpq(1, 10**400)
    assert (rounded_down(tiny), rounded_up(tiny)) == (0.0, 5e-324)
    assert (rounded_down(huge), rounded_up(huge)) == (np.finfo(float).max, INF)
    assert (rounded_down(-huge), rounded_up(-huge)) == (-INF, -np.finfo(float).max)


@pytest.mark.parametrize(
    ("program", "parts", "reason"),
    [
        (THIRD, {"point": [10**40 - 1, 3 * 10**40]}, "breaks row 0"),
        (THIRD, {"point": [-1, -3]}, "not a vector"),
        (THIRD, {"point": [1, 1, 3]}, "not a vector"),
        (THIRD, {"duals": [10**40 + 1, 3 * 10**40]}, "no bound to absorb"),
        (program_of([1], [[1]], [5]), {"duals": [-1, 1]}, "wrong sign"),
        (program_of([-1], [[1]], [INF]), {"duals": [1, 1]}, "wrong sign"),
        (program_of([1], [[1]], [5], zero=1), {"point": [4, 1]}, "breaks row 0"),
        (program_of([1], lower=0), {"point": [-1, 10**400]}, "breaks a bound"),
        (program_of([1], upper=0), {"point": [1, 10**400]}, "breaks a bound"),
        (replace(THIRD, integer=np.array([True])), {"point": [1, 3]}, "whole number"),
        (program_of([0], [[1], [-1]], [1, -1]), {"farkas": [1, 1, 1]}, "no contradiction"),
        (program_of([1], P=[[-1]]), {"duals": [1], "tangent": [1, 1]}, NOT_CONVEX),
        (replace(THIRD, cones=Cones(soc=(1,))), {"point": [1, 1]}, "linear constraints"),
    ],
)
def test_false_evidence_gives_no_bound(program, parts, reason):
    bounds = checked(program, **parts)
    assert (bounds.lower, bounds.upper) == (-INF, INF)
    assert reason in " ".join(bounds.reasons)


@pytest.mark.parametrize(
    ("program", "reason"),
    [
        (program_of([-1], [[1e-300]], [1]), "breaks row 0"),
        (program_of([-1], upper=1e300), "breaks a bound"),
        (program_of([-1], P=[[1e-300]]), "curves"),
        (program_of([0]), "does not improve"),
    ],
)
def test_a_false_ray_leaves_the_value_of_its_point(program, reason):
    bounds = checked(program, point=[0, 1], ray=[1, 1])
    assert bounds.upper == 0
    assert reason in " ".join(bounds.reasons)


def test_a_ray_needs_a_point_and_parts_must_be_rational():
    assert checked(program_of([-1]), ray=[1, 1]).upper == INF
    bounds = linear_bounds(of_doubles(THIRD), {name: np.array([np.nan]) for name in PARTS})
    assert (bounds.lower, bounds.upper, len(bounds.reasons)) == (-INF, INF, 2)


def test_infinite_limits():
    assert checked(program_of([1], [[1]], [-INF])).lower == INF
    assert checked(program_of([1], [[1]], [INF], zero=1)).lower == INF
    assert checked(program_of([1], lower=1, upper=0)).lower == INF
    bounds = proved(program_of([1], [[1], [-1]], [INF, -2]))
    assert bounds.lower == bounds.upper == 2


def test_integers_are_bounded_by_the_relaxation_and_a_whole_point():
    bounds = proved(replace(THIRD, integer=np.array([True])))
    assert (bounds.lower, bounds.upper) == (1 / 3, 1)


def test_refinement_sees_differences_far_below_the_solver_s_tolerance():
    step = 2.0**-50
    program = program_of([-1, -1 - step], [[1, 1], [1, 1]], [1 + step, 1], lower=0)
    bounds = proved(program)
    assert bounds.lower == bounds.upper == -1 - step
    empty = of_doubles(program_of([1], [[1], [-1]], [1, -1 - step]))
    assert linear_bounds(empty, prove_linear(empty, Answer("optimal", ""))).upper == INF
    assert linear_bounds(empty, prove_linear(empty, Answer("infeasible", ""))).lower == INF


def test_planted_answers_are_proved():
    cases = [planted(seed) for seed in range(180) if family_of(seed) in ("lp", "qp")]
    tight = 0
    for case in cases:
        bounds = proved(case.problem.compile())
        tight += bounds.is_tight
        assert bounds.lower < INF or case.status == "infeasible"
        assert bounds.upper > -INF or case.status == "unbounded"
        if case.status == "optimal":
            value = case.value if case.model.objective_unit > 0 else -case.value
            assert bounds.lower - case.rounding <= value <= bounds.upper + case.rounding
    assert tight >= 0.95 * len(cases)


def planted_program(rng):
    """A degenerate program in whole numbers, and its optimal value."""
    A, x = rng.integers(-3, 4, (5, 4)), rng.integers(0, 3, 4)
    F = rng.integers(-2, 3, (rng.integers(0, 6), 4))
    slack = np.append(0, rng.integers(0, 2, 4))
    y = np.where(slack == 0, rng.integers(0, 3, 5), 0)
    c = -F.T @ F @ x - A.T @ y + (x == 0) * rng.integers(0, 2, 4)
    lower = np.where(x == 0, 0, -INF)
    program = program_of(c, A, A @ x + slack, 1, lower, P=F.T @ F if F.size else None)
    return program, program.objective(x)


def test_no_change_to_true_evidence_excludes_the_optimum():
    rng, moved = np.random.default_rng(0), 0
    for _ in range(25):
        program, value = planted_program(rng)
        exact, proof = of_doubles(program), evidence_for(program)
        honest = linear_bounds(exact, proof)
        assert honest.is_tight
        assert honest.lower <= value <= honest.upper
        for name in rng.choice(list(proof), 12):
            tops, bottom = list(proof[name].numerators), proof[name].denominator
            tops[rng.integers(len(tops))] += int(rng.choice([-1, 1])) * (bottom // 3 + 1)
            bounds = linear_bounds(exact, proof | {name: Rationals(tuple(tops), bottom)})
            assert bounds.lower <= value <= bounds.upper
            moved += -INF < bounds.lower < honest.lower
    assert moved > 20


def curvatures_of(P):
    return least_curvatures(of_doubles(program_of(np.zeros(len(P)), P=P)))


def is_semidefinite(matrix):
    rest = np.array(matrix)
    while rest.size:
        if rest[0, 0] < 0 or (rest[0, 0] == 0 and rest[0].any()):
            return False
        rest = rest[1:, 1:] - np.outer(rest[0, 1:], rest[0, 1:]) / (rest[0, 0] or 1)
    return True


def test_curvatures_hold_exactly_for_matrices_at_the_edge_of_the_cone():
    rng, signs, exactly = np.random.default_rng(1), set(), np.vectorize(Fraction, [object])
    for _ in range(60):
        side = rng.integers(2, 11)
        F = rng.normal(size=(side + rng.integers(-1, 2), side)) * 10.0 ** rng.integers(-6, 7, side)
        P = np.triu(F.T @ F) + np.triu(F.T @ F, 1).T
        curvatures = curvatures_of(P)
        assert is_semidefinite(exactly(P) - np.diag(exactly(curvatures)))
        signs.add(np.sign(curvatures.min()))
    assert signs == {-1, 0, 1}


def test_large_sparse_and_singular_matrices_are_proved_semidefinite():
    first, second = (np.diff(np.eye(120), order, axis=0) for order in (1, 2))
    assert not curvatures_of(first.T @ first).any()
    assert not curvatures_of(second.T @ second).any()
    assert curvatures_of(second.T @ second + np.eye(120) / 64).min() > 0
    assert curvatures_of(second.T @ second - np.eye(120) / 2**40).min() < 0
    assert curvatures_of([[0, 1e-200], [1e-200, 1]]).min() < 0


def test_the_rounding_of_entries_counts_against_convexity():
    exact = of_doubles(program_of([0, 0], P=[[1, 0.9], [0.9, 1]]))
    for radius, is_convex in ((0.0, True), (0.2, False)):
        radii = replace(exact.radii, P=sp.csr_array([[0, radius], [radius, 0]]))
        rounded = replace(exact, radii=radii, make_rational=lambda: None)
        assert (tangent_loss(rounded, np.zeros(2), np.zeros(2)) == 0) == is_convex


def test_a_matrix_indefinite_by_rounding_needs_a_bounded_region():
    off = 1 + 2.0**-52  # the objective is -2**-52 t**2 at (t, -t)
    free = program_of([0, 0], P=[[1, off], [off, 1]])
    assert NOT_CONVEX in checked(free, duals=[1], tangent=[0, 0, 1]).reasons[0]
    triangle = program_of([0, 0], [[-1, 0], [0, 1], [1, -1]], [0, 0, 2**21], P=free.P.toarray())
    assert -1 < checked(triangle, duals=[0, 0, 0, 1], tangent=[0, 0, 1]).lower <= -(2.0**-12)


def test_a_portfolio_with_fewer_observations_than_assets_is_proved():
    returns = np.random.default_rng(2).normal(0.01, 0.05, (8, 20))
    covariance = np.cov(returns.T)
    covariance = (covariance + covariance.T) / 2
    program = program_of(-returns.mean(axis=0), np.ones(20), [1], 1, lower=0, P=covariance)
    assert proved(program).is_tight


@pytest.mark.parametrize(("side", "density"), [(12, 1.0), (40, 1.0), (60, 0.04)])
def test_elimination_solves_exactly_and_stops_when_its_effort_is_spent(side, density):
    rng = np.random.default_rng(side)
    matrix = rng.normal(size=(side, side)) * (rng.random((side, side)) < density)
    matrix[0], matrix[:, 1] = 0, 0  # singletons around the core
    matrix = np.vectorize(rational, [object])(matrix + np.eye(side))
    x = np.array([fmpq(int(k), 7) for k in rng.integers(1, 9, side)], dtype=object)

    def rows():
        return {i: {j: v for j, v in enumerate(row) if v} for i, row in enumerate(matrix)}

    factors = Elimination(rows(), Effort())
    assert factors.solve(dict(enumerate(matrix @ x))) == dict(enumerate(x))
    assert factors.solve_transposed(dict(enumerate(x @ matrix))) == dict(enumerate(x))
    with pytest.raises(GaveUp):
        Elimination(rows(), Effort(side))
