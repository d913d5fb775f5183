"""Towers of second-order cones are exact, short, and used only for simple fractions."""

from fractions import Fraction

import cvxegg as cx
import numpy as np
import pytest
from cvxegg.rules.declaring.towers import _floors


def checked(problem, folder):
    problem.certificate(prove=True).save(folder / "proof.json")
    return cx.check(folder / "proof.json")


def test_a_tower_multiplies_out_to_its_weight_exactly():
    shares = {Fraction(a, n) for n in range(2, 40) for a in range(1, n)}
    for share in [*shares, Fraction(123457, 999983), Fraction(1, 2**20)]:
        powers = dict(enumerate(np.eye(3, dtype=int) * Fraction(1)))  # of x, y and z
        for mean, left, right in _floors(share):
            powers[mean] = (powers[left] + powers[right]) / 2
        x, y, z = powers[2]
        assert (x / (1 - z), y / (1 - z)) == (share, 1 - share)
        assert 2 ** (len(_floors(share)) - 1) < share.denominator


def test_each_entry_may_have_its_own_exponent(tmp_path):
    p, x = np.array([1.5, 4 / 3, 1.5, 2.7, 5]), cx.Variable(5)
    prices = np.array([1.0, 2.0, 3.0, 2.0, 4.0])
    problem = cx.Problem(cx.Minimize(cx.sum(cx.power(x, p)) - prices @ x))
    best = (prices / p) ** (1 / (p - 1))
    assert problem.solve(cone="socp") == pytest.approx(np.sum(best**p - prices * best), rel=1e-6)
    assert problem.compile(cone="socp").cones.soc == (3,) * (2 + 2 + 2 + 5 + 3)
    assert checked(problem, tmp_path).evidence == "proved"
    assert problem.compile().cone_class == "pow"


@pytest.mark.parametrize(
    "utility",
    [
        lambda x: cx.geo_mean(x, [0.2, 0.3, 0.5]),
        lambda x: x[0] ** 0.2 * x[1] ** 0.3 * x[2] ** 0.5,
    ],
)
def test_a_cobb_douglas_consumer_spends_in_proportion(utility):
    x, prices, weights = cx.Variable(3, nonneg=True), np.array([1, 2, 4]), np.array([0.2, 0.3, 0.5])
    problem = cx.Problem(cx.Maximize(utility(x)), [prices @ x <= 10])
    due = np.prod((10 * weights / prices) ** weights)
    assert problem.solve(cone="socp") == pytest.approx(due, rel=1e-6)


def test_a_perspective_keeps_the_tower_and_its_condition():
    x, s = cx.Variable(), cx.Variable(nonneg=True)

    def scaled(p):
        return cx.Problem(cx.Minimize(cx.perspective(cx.power(x, p), s)), [x == 3, s == 2])

    assert scaled(1.5).solve(cone="socp") == pytest.approx(2 * 1.5**1.5, rel=1e-6)
    with pytest.raises(cx.ModelError, match="needs a power cone"):
        scaled(np.pi).solve(cone="socp")


def test_an_exponent_that_only_rounds_to_a_fraction_is_not_proved(tmp_path):
    x, p = cx.Variable(2), cx.Parameter(value=1.5) + cx.exp(cx.Constant(-50))
    problem = cx.Problem(cx.Minimize(cx.pnorm(x, p)), [x == 1])
    assert problem.solve(cone="socp") == pytest.approx(2 ** (2 / 3), rel=1e-6)
    assert checked(problem, tmp_path).evidence == "tolerance"


def test_a_written_power_cone_keeps_its_multiplier(tmp_path):
    x, y, z = cx.Variable(2), cx.Variable(2), cx.Variable(2)
    w = np.array([0.3, 0.25])
    cone = cx.PowCone3D(x, y, z, w)
    problem = cx.Problem(cx.Minimize(cx.sum(z)), [cone, x == 2, y == 3])
    mean = 2**w * 3 ** (1 - w)
    assert problem.solve(cone="socp") == pytest.approx(-mean.sum(), rel=1e-6)
    due = [w * mean / 2, (1 - w) * mean / 3, np.ones(2)]
    np.testing.assert_allclose(cone.dual_value, due, atol=1e-4)
    assert checked(problem, tmp_path).evidence == "proved"
    assert "smaller cones" in str(problem.certificate())
    with pytest.raises(cx.ModelError, match="needs a power cone"):
        cx.Problem(problem.objective, [cx.PowCone3D(x, y, z, 1 / np.pi)]).compile(cone="socp")


def test_minute_powers_are_solved_to_a_plain_status():
    """Their cones are lopsided, so storing a multiplier rounds its lesser side."""
    rng = np.random.default_rng(0)
    for _ in range(6):
        x, at = cx.Variable(6), 0.3 * rng.normal(size=6)
        problem = cx.Problem(cx.Minimize(cx.sum(cx.power(cx.abs(x), 7))), [x == at])
        assert problem.solve(cone="socp") == pytest.approx(np.sum(abs(at) ** 7), rel=1e-5)
        assert problem.status == "optimal"
