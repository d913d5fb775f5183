"""Bounds by enclosure: each cone accepts and rejects, and no bound excludes the true value."""

import math
from dataclasses import replace
from fractions import Fraction

import cvxegg as cx
import mpmath
import numpy as np
import pytest
import scipy.sparse as sp
from cvxegg.canon.program import Cones, Program
from cvxegg.proofs.check.proved.balls import Ball, Unproved, affine, doubles, of_rationals
from cvxegg.proofs.check.proved.cones import require_in_cones
from cvxegg.proofs.check.proved.conic import PARTS, conic_bounds
from cvxegg.proofs.check.proved.equations import AffineMap, located
from cvxegg.proofs.format.proof import Rationals
from cvxegg.solvers.driver import solve
from cvxegg.solvers.proving.conic import prove_conic
from cvxegg.solvers.running.settings import Settings
from flint import fmpq

from ...generators.planted import family_of, planted
from .doubles import of_doubles

ROOT_2 = math.sqrt(2)
THIRD = Fraction(1, 3)
CONES = {
    "soc": Cones(soc=(3,)),
    "psd": Cones(psd=(2,)),
    "exp": Cones(exp=1),
    "pow": Cones(pow=(1 / 3,)),
}


@pytest.fixture(autouse=True)
def many_digits():
    with mpmath.workdps(60), np.errstate(all="ignore"):
        yield


def holds(kind, ball, is_dual=False):
    try:
        require_in_cones(ball, CONES[kind], (THIRD,), is_dual)
    except Unproved:
        return False
    return True


def boundary(kind, is_dual, a, b):
    """A vector on the cone's boundary, the entry that was solved for, and the way in."""
    a, b, third = mpmath.mpf(a), mpmath.mpf(b), mpmath.mpf(1) / 3
    if kind == "soc":
        return [mpmath.hypot(a, b), a, -b], 0, 1
    if kind == "psd":
        return [a, mpmath.sqrt(a * b) * (2 / mpmath.mpf(ROOT_2) if is_dual else ROOT_2), b], 1, -1
    if kind == "exp":
        return (
            [-a, b, a * mpmath.exp(-b / a - 1)] if is_dual else [a, b, b * mpmath.exp(a / b)],
            2,
            1,
        )
    p, q = (a / third, b / (1 - third)) if is_dual else (a, b)
    return [a, b, -(p**third) * q ** (1 - third)], 2, 1


@pytest.mark.parametrize("is_dual", [False, True])
@pytest.mark.parametrize("kind", CONES)
def test_a_cone_rejects_the_nearest_double_outside_and_accepts_one_just_inside(kind, is_dual):
    rng = np.random.default_rng(0)
    for _ in range(60):
        pair = rng.uniform(0.2, 3, 2) * 10.0 ** rng.integers(-200, 200)
        true, at, inward = boundary(kind, is_dual, *pair)
        outside = np.array(true, dtype=float)
        while (outside[at] - true[at]) * inward >= 0:
            outside[at] = np.nextafter(outside[at], -inward * np.inf)
        inside, step = outside.copy(), 1e-11 * abs(outside[at])
        inside[at] += inward * step
        assert not holds(kind, doubles(outside), is_dual)
        assert holds(kind, doubles(inside), is_dual)
        assert not holds(kind, Ball(inside, 1.01 * step * np.eye(3)[at]), is_dual)


@pytest.mark.parametrize(
    ("kind", "is_dual", "inside", "outside"),
    [
        ("soc", False, [5, 3, 4], [-5, 3, 4]),
        ("soc", True, [0, 0, 0], [0, 0, 5e-324]),
        ("psd", False, [1, ROOT_2, 1], [1, np.nextafter(ROOT_2, 2), 1]),
        ("psd", True, [0, 0, 2], [0, 5e-324, 2]),
        ("psd", False, [0, 0, 0], [-1, 0, -1]),
        ("exp", False, [-1, 0, 0], [5e-324, 0, 1e300]),
        ("exp", False, [0, 3, 3], [-1e300, 1, 0]),
        ("exp", True, [0, 1, 0], [0, -5e-324, 1]),
        ("exp", True, [0, 0, 1], [5e-324, 1, 1]),
        ("pow", False, [0, 1, 0], [0, 1e300, 5e-324]),
        ("pow", True, [1, 0, 0], [-1, -1, 0]),
    ],
)
def test_the_edges_of_a_cone(kind, is_dual, inside, outside):
    def exactly(entries):
        return of_rationals([fmpq(*float(entry).as_integer_ratio()) for entry in entries])

    assert holds(kind, exactly(inside), is_dual)
    assert not holds(kind, exactly(outside), is_dual)


@pytest.mark.parametrize("scale", [1.0, 1e-160, 1e150])
def test_a_product_holds_the_true_one(scale):
    rng = np.random.default_rng(1)
    matrix, vector = scale * rng.normal(size=(20, 30)), scale * rng.normal(size=30)
    constant = -(matrix @ vector)
    ball = affine(sp.csr_array(matrix), sp.csr_array((20, 30)), doubles(vector), doubles(constant))
    for row, start, low, high in zip(matrix, constant, ball.low, ball.high, strict=True):
        products = (Fraction(a) * Fraction(b) for a, b in zip(row, vector, strict=True))
        assert Fraction(low) <= sum(products, Fraction(start)) <= Fraction(high)


@pytest.mark.parametrize("size", [5, 400])
def test_a_correction_holds_the_solution(size):
    rng = np.random.default_rng(2)
    matrix = sp.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(size, size), format="csr")
    true = rng.integers(-9, 9, size).astype(float)
    mapping = AffineMap(matrix, sp.csr_array((size, size)), doubles(-(matrix @ true)), lambda: None)
    weakest = np.sin(np.pi * np.arange(1, size + 1) / (size + 1))
    proof = {"v": true + 1e-6 * weakest, "v_rows": np.ones(size), "v_weights": np.ones(size)}
    ball, image = located(mapping, proof, "v")
    assert np.all((ball.low <= true) & (true <= ball.high)) and ball.radius.max() < 1e-4
    assert not image.size.any()


def program(c, A, b, cones, lower=-np.inf, upper=np.inf, P=None):
    c, b = np.array(c, float), np.array(b, float)
    lower, upper = np.full(c.size, lower, float), np.full(c.size, upper, float)
    P = P and sp.csr_array(np.array(P, float))
    A = sp.csr_array(np.array(A, float))
    return Program(c, 0.0, P, A, b, cones, lower, upper, np.zeros(c.size, bool))


def proved(given):
    exact = of_doubles(given)
    return exact, prove_conic(exact, solve(given, None, Settings()))


DISC = [[0, 0], [-1, 0], [0, -1]]
KNOWN = {
    "disc": (program([1, 1], DISC, [1, 0, 0], CONES["soc"]), lambda: -mpmath.sqrt(2)),
    "eigenvalue": (
        program([1], [[-1], [0], [-1]], [-1, ROOT_2, 0], CONES["psd"]),
        lambda: (1 + mpmath.sqrt(5)) / 2,
    ),
    "exp": (program([1], [[0], [0], [-1]], [1, 1, 0], CONES["exp"]), lambda: +mpmath.e),
    "root": (
        program([-1], [[0], [0], [-1]], [5, 1, 0], Cones(pow=(0.25,))),
        lambda: -mpmath.root(5, 4),
    ),
    "quadratic": (
        program([-9, -9], DISC, [1, 0, 0], CONES["soc"], P=[[2, 1], [1, 2]]),
        lambda: 1.5 - 9 * mpmath.sqrt(2),
    ),
    "repeated equality": (
        program([-1, 0], [[1, -3], [2, -6], *DISC], [0, 0, 1, 0, 0], Cones(zero=2, soc=(3,))),
        lambda: -3 / mpmath.sqrt(10),
    ),
    "inequalities with no room": (
        program([-1, 0], [[1, -3], [-1, 3], *DISC], [0, 0, 1, 0, 0], Cones(nonneg=2, soc=(3,))),
        lambda: -3 / mpmath.sqrt(10),
    ),
    "only a sum matters": (
        program([1, 1], [[0, 0], [-1, -1], [0, 0]], [2, 0, 1], CONES["soc"]),
        lambda: -mpmath.sqrt(3),
    ),
    "a row with no limit": (
        program([1, 1], [[1, 1], *DISC], [np.inf, 1, 0, 0], Cones(nonneg=1, soc=(3,)), lower=-0.5),
        lambda: -1,
    ),
    "infeasible": (program([1, 0], DISC, [1, 0, 0], CONES["soc"], lower=0.8), lambda: math.inf),
    "unbounded": (
        program([1, 0], [[-1, 0], [0, 0], [0, -1]], [0, 1, 0], CONES["exp"]),
        lambda: -math.inf,
    ),
}


@pytest.mark.parametrize("name", KNOWN)
def test_bounds_are_tight_and_no_damage_makes_them_false(name):
    given, value = KNOWN[name][0], KNOWN[name][1]()
    exact, proof = proved(given)
    bounds = conic_bounds(exact, proof)
    assert bounds.is_tight and bounds.lower <= value <= bounds.upper and set(proof) <= set(PARTS)
    rng = np.random.default_rng(3)
    for _ in range(30):
        part = list(proof)[rng.integers(len(proof))]
        bounds = conic_bounds(exact, proof | {part: damaged(rng, proof[part])})
        assert bounds.lower <= value <= bounds.upper


def damaged(rng, part):
    if isinstance(part, Rationals):
        part = np.array([top / part.denominator for top in part.numerators])
    noise = rng.normal(size=part.size) * 10.0 ** rng.integers(-9, 1)
    extreme = np.where(rng.random(part.size) < 0.5, rng.choice([0, 1, 1e308, 5e-324]), part)
    exact = Rationals(tuple(round(1e9 * entry) for entry in part + noise), 10**9)
    return [part + noise, part * (1 + noise[0]), extreme, exact][rng.integers(4)]


@pytest.mark.parametrize(
    "part",
    [
        np.zeros(7),
        np.zeros((2, 1)),
        np.array([np.nan, 0]),
        np.array([np.inf, 0]),
        np.array([1e308, 1e308]),
        Rationals((0, 0), 0),
        Rationals((10**400, 0), 1),
        Rationals((), 1),
    ],
)
def test_malformed_evidence_gives_a_reason(part):
    bounds = conic_bounds(of_doubles(KNOWN["disc"][0]), dict.fromkeys(PARTS, part))
    assert (bounds.lower, bounds.upper) == (-math.inf, math.inf) and bounds.reasons


def test_equations_that_contradict_by_one_bit_have_no_point():
    given = program([1, 0], [[1, 1], [1, 1]], [1, 1 + 2**-52], Cones(zero=2))
    proof = {"conic_point": np.full(2, 0.5), "conic_point_rows": np.ones(2)}
    bounds = conic_bounds(of_doubles(given), proof | {"conic_point_weights": np.ones(2)})
    assert bounds.upper == math.inf and "independent" in bounds.reasons[0]


def test_bounds_hold_for_every_program_within_the_radii():
    exact, proof = proved(KNOWN["disc"][0])

    def within(radius):
        radii = replace(exact.radii, b=np.array([radius, 0, 0]))
        return conic_bounds(replace(exact, radii=radii, make_rational=lambda: None), proof)

    assert within(1e-9).is_tight
    assert within(0.1).lower <= -1.1 * ROOT_2 and within(0.1).upper == math.inf


def test_a_cost_with_a_radius_is_met_by_a_correction():
    given = replace(
        KNOWN["eigenvalue"][0], A=sp.csr_array([[-1.0], [0], [0]]), b=np.array([0, ROOT_2, 1])
    )
    exact = of_doubles(given)
    radii = replace(exact.radii, c=np.array([1e-12]))
    exact = replace(exact, radii=radii, make_rational=lambda: None)
    bounds = conic_bounds(exact, prove_conic(exact, solve(given, None, Settings())))
    assert bounds.is_tight and bounds.lower <= 1 - 1e-12 and bounds.upper >= 1 + 1e-12


def test_an_integer_must_be_whole():
    exact = of_doubles(replace(KNOWN["disc"][0], integer=np.array([True, False])))
    assert conic_bounds(exact, {"conic_point": np.array([0.0, -0.5])}).upper < -0.49
    assert conic_bounds(exact, {"conic_point": np.array([-0.5, 0.0])}).upper == math.inf


def test_a_concave_objective_has_no_dual_bound():
    exact = of_doubles(program([0, 0], DISC, [1, 0, 0], CONES["soc"], P=[[1, 2], [2, 1]]))
    assert conic_bounds(exact, {"conic_dual": np.zeros(5)}).lower == -math.inf


def test_a_ray_needs_a_point_and_a_flat_objective():
    exact, proof = proved(KNOWN["unbounded"][0])
    ray = {name: part for name, part in proof.items() if "ray" in name}
    assert conic_bounds(exact, ray).upper == math.inf
    curved = of_doubles(replace(exact.middle, P=sp.eye_array(2, format="csr")))
    assert conic_bounds(curved, proof).upper > -math.inf


def test_no_bound_excludes_a_planted_optimum():
    seeds = [seed for seed in range(24) if family_of(seed) not in ("lp", "milp")]
    tight = 0
    for seed in seeds:
        case = planted(seed, restatements=())
        bounds = conic_bounds(*proved(case.problem.compile()))
        tight += bounds.is_tight
        if case.status == "optimal":
            sign = -1 if isinstance(case.problem.objective, cx.Maximize) else 1
            value = sign * float(case.value)
            assert bounds.lower - case.rounding <= value <= bounds.upper + case.rounding, seed
        else:
            assert (
                bounds.upper == math.inf
                if case.status == "infeasible"
                else bounds.lower == -math.inf
            )
    assert tight >= 0.9 * len(seeds)
