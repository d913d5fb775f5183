"""Branching trees, against enumeration in rational arithmetic."""

import itertools
import math
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
import scipy.sparse as sp
from cvxegg.canon.program import Answer, Cones, Program
from cvxegg.proofs.check.proved.linear import linear_bounds
from cvxegg.proofs.check.proved.tree import PARTS, tree_bounds
from cvxegg.proofs.format.proof import Rationals
from cvxegg.solvers.proving.tree import branching_tree, prove_tree

from .doubles import of_doubles


def milp(c, A, b, lower, upper, integer, equalities=0):
    c, A, b, lower, upper = (np.array(part, dtype=float) for part in (c, A, b, lower, upper))
    cones = Cones(equalities, b.size - equalities)
    return Program(c, 0.0, None, sp.csr_array(A), b, cones, lower, upper, np.array(integer, bool))


def dot(row, x):
    return sum(Fraction(entry) * value for entry, value in zip(row, x, strict=True))


def pure_integer(seed):
    """A program, its optimal value, and a point that attains it."""
    random = np.random.default_rng(seed)
    c = random.integers(-9, 9, 4) * random.choice([1, 0.1, 250.0, math.pi])
    A, b = random.normal(size=(4, 4)).round(2), random.normal(size=4).round(2)
    points = [
        x
        for x in itertools.product(range(-2, 2), repeat=4)
        if all(dot(row, x) <= limit for row, limit in zip(A, b, strict=True))
    ]
    best = min(points, key=lambda x: dot(c, x), default=None)
    program = milp(c, A, b, [-2.5] * 4, [1] * 4, [True] * 4)
    return program, math.inf if best is None else dot(c, best), best


def fit_with_free_intercept(seed):
    """An L1 fit, in which no row bounds the intercept or the residuals. A median is optimal."""
    random = np.random.default_rng(seed)
    A, b = random.normal(size=(5, 2)), 3 * random.normal(size=5)

    def point(x):
        residuals = [Fraction(limit) - dot(row, x) for row, limit in zip(A, b, strict=True)]
        median = sorted(residuals)[2]
        return [*x, median / 2, median / 2, *(abs(residual - median) for residual in residuals)]

    best = min(map(point, itertools.product(range(-3, 4), repeat=2)), key=lambda x: sum(x[4:]))
    fit = np.column_stack([A, np.ones((5, 2))])
    rows = np.block([[fit, -np.eye(5)], [-fit, -np.eye(5)]])
    reach = np.array([3, 3] + [np.inf] * 7)
    program = milp([0] * 4 + [1] * 5, rows, [*b, *-b], -reach, reach, [True] * 2 + [False] * 7)
    return program, sum(best[4:]), best


def tree_of(program, x, node_limit=1000):
    answer = Answer("infeasible", "") if x is None else Answer("optimal", "", np.array(x, float))
    return branching_tree(of_doubles(program), answer, node_limit)


def by_hand(columns, splits, leaves, cutoff=math.inf):
    """Each leaf is whether it is a ray, and its multipliers."""
    rows = [row for _, y in leaves for row in range(len(y))]
    rays, counts = [ray for ray, _ in leaves], [len(y) for _, y in leaves]
    parts = [cutoff], columns, splits, rays, counts, rows, [v for _, y in leaves for v in y]
    return {name: np.array(part, float) for name, part in zip(PARTS, parts, strict=True)}


@pytest.mark.parametrize("make", [pure_integer, fit_with_free_intercept])
def test_the_bound_is_the_optimum_that_enumeration_finds(make):
    for seed in range(20):
        program, optimum, x = make(seed)
        lower = tree_bounds(of_doubles(program), tree_of(program, x)).lower
        assert lower <= optimum
        assert lower == pytest.approx(float(optimum), rel=1e-6, abs=1e-6)


def test_the_incumbent_is_made_exact():
    program, optimum, x = fit_with_free_intercept(1)
    exact = of_doubles(program)
    proof = prove_tree(exact, Answer("optimal", "", np.array(x, float) + 1e-9))
    lower, upper = tree_bounds(exact, proof).lower, linear_bounds(exact, proof).upper
    assert lower <= optimum <= upper <= lower + 1e-6


def test_rows_in_minute_units_still_count():
    for seed in range(5):
        program, optimum, x = pure_integer(seed)
        program = replace(program, A=program.A * 2.0**-32, b=program.b * 2.0**-32)
        lower = tree_bounds(of_doubles(program), tree_of(program, x)).lower
        assert lower == pytest.approx(float(optimum), rel=1e-6, abs=1e-6)


def test_a_tree_cut_short_gives_a_weaker_bound():
    program, optimum, x = fit_with_free_intercept(1)
    bounds = [tree_bounds(of_doubles(program), tree_of(program, x, n)).lower for n in (1, 1000)]
    assert -math.inf < bounds[0] < bounds[1] <= optimum


def test_a_wrong_answer_does_not_raise_the_bound():
    program, optimum, x = fit_with_free_intercept(2)
    for claimed in (None, [*x[:4], *(entry + 1 for entry in x[4:])]):
        assert (
            -math.inf < tree_bounds(of_doubles(program), tree_of(program, claimed)).lower <= optimum
        )


def test_the_bound_is_rounded_up_only_where_the_objective_moves_in_steps():
    proof = by_hand([-1], [], [(False, [1.5])])
    for integer, expected in (([True, True], 6), ([True, False], 4.5)):
        program = milp([3, 3], [[-2, -2]], [-3], [0, 0], [9, 9], integer)
        assert tree_bounds(of_doubles(program), proof).lower == pytest.approx(expected)


def test_the_bound_holds_for_every_program_within_the_radii():
    program = milp([1, 0], [[-1, 1]], [-1], [0, 1], [9, 9], [False, True])
    exact, proof = of_doubles(program), by_hand([-1], [], [(False, [1.0])])
    half = np.array([0.5, 0.0])
    for radii, worst in (
        ({"c": half}, 1),
        ({"offset": 0.5}, 1.5),
        ({"A": sp.csr_array(half[None])}, 4 / 3),
        ({"b": half[:1]}, 1.5),
        ({"lower": np.array([0.0, 1.0])}, 1),
    ):
        blurred = replace(exact, radii=replace(exact.radii, **radii), make_rational=lambda: None)
        assert -math.inf < tree_bounds(blurred, proof).lower <= worst


@pytest.mark.parametrize(
    ("columns", "splits", "leaves", "reason"),
    [
        ([1, -1, -1], [0], 2, "continuous variable"),
        ([0, -1, -1], [0.5], 2, "whole numbers"),
        ([0, -1, -1], [2.0**53], 2, "whole numbers"),
        ([0, -1], [0], 1, "does not cover"),
        ([-1, 0, -1], [0], 2, "after its last leaf"),
        ([0, -1, -1], [], 2, "one split for each"),
        ([0, -1, -1], [0], 1, "multipliers for each leaf"),
        ([2, -1, -1], [0], 2, "whole numbers"),
    ],
)
def test_a_tree_that_may_miss_a_point_gives_no_bound(columns, splits, leaves, reason):
    program = milp([1, 1], [[-1, -1]], [-1], [0, 0], [3, 3], [True, False])
    bounds = tree_bounds(of_doubles(program), by_hand(columns, splits, [(False, [1])] * leaves))
    assert bounds.lower == -math.inf
    assert reason in bounds.reasons[0]


@pytest.mark.parametrize("y", [0.0, 1.0, -1.0, 1e308, 5e-324])
def test_no_ray_refutes_a_box_with_one_feasible_point(y):
    program = milp([1, 1], [[-1, -1], [1, 0]], [-6, 7], [0, 0], [3, 3], [True, False])
    bounds = tree_bounds(of_doubles(program), by_hand([-1], [], [(True, [y, y / 2])]))
    assert bounds.lower == -math.inf
    assert "do not show that it is infeasible" in bounds.reasons[0]


def test_a_cutoff_caps_the_bound():
    program = milp([1, 1], [[-1, -1]], [-2], [0, 0], [3, 3], [True, False])
    assert tree_bounds(of_doubles(program), by_hand([-1], [], [(True, [1])], -5)).lower == -5


def test_a_deep_tree_needs_no_recursion():
    program, depth = milp([1], [[1]], [1e6], [0], [1e6], [True]), 1500
    proof = by_hand([0, -1] * depth + [-1], range(depth), [(False, [])] * (depth + 1))
    assert tree_bounds(of_doubles(program), proof).lower == 0


@pytest.mark.parametrize("name", PARTS)
def test_a_damaged_part_gives_no_false_bound_and_no_exception(name):
    program, optimum, x = fit_with_free_intercept(1)
    exact, proof = of_doubles(program), tree_of(program, x)
    part = proof[name]
    damaged = [None, Rationals((1,), 1), part[None], part[:-1], part[::-1], -part, part + 1]
    damaged += [np.full_like(part, v) for v in (np.nan, np.inf, -np.inf, 1e308, 5e-324, 0)]
    for other in damaged:
        bounds = tree_bounds(exact, proof | {name: other})
        assert bounds.lower <= optimum
        assert bounds.reasons or bounds.lower > -math.inf
