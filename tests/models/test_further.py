"""Models that were written without sight of the rules: solved and certified, or still refused."""

import cvxegg as cx
import numpy as np
import pytest

from .further import MODELS

REFUSED = {
    "covariance_likelihood": "concave only where R << 2 Y, and not in the inverse",
}


@pytest.mark.parametrize("name", [name for name in MODELS if name not in REFUSED])
def test_a_model_is_solved_and_certified(certified, name):
    build, value = MODELS[name]
    problem = build(cx)
    certified(problem)
    assert problem.status == "optimal"
    assert problem.value == pytest.approx(value, rel=1e-5)


@pytest.mark.parametrize("name", REFUSED)
def test_a_model_beyond_the_rules_is_refused(name):
    with pytest.raises(cx.DCPError):
        MODELS[name][0](cx).solve()


@pytest.mark.parametrize("side", [1, -1])
@pytest.mark.parametrize(("length", "value"), [(cx.norm, 5), (cx.sum_squares, 25)])
def test_a_reprojection_error_may_be_written_with_arrays(certified, length, value, side):
    x, depth = cx.Variable(2), cx.Variable()
    error = length(np.array([4.0, 5]) - x / depth)
    limits = [cx.abs(x) <= 2, side * depth >= 2, side * depth <= 3]
    problem = cx.Problem(cx.Minimize(error), limits, limits=cx.Limits(nodes=0))
    certified(problem)
    assert problem.value == pytest.approx(value, rel=1e-5)


def test_ratios_with_two_denominators_or_one_of_either_sign_are_refused():
    x, y, a, b = (cx.Variable() for _ in range(4))
    for other, bounds in ((b, [a >= 1, b >= 1]), (a, [a >= -1])):
        error = cx.Minimize((x / a - 1) ** 2 + (y / other - 2) ** 2)
        problem = cx.Problem(error, [x + y + b == 1, *bounds], limits=cx.Limits(nodes=0))
        assert problem.verify().status == "invalid"


def test_the_modulus_of_a_product_or_quotient_is_taken_factor_by_factor(certified):
    z = cx.Variable(complex=True)
    near = [cx.abs(z) <= 1]
    gain = cx.Problem(cx.Maximize(cx.abs(-2j * (5 / (3 + 4j + z)))), near)
    certified(gain)
    assert gain.value == pytest.approx(10 / 4, rel=1e-5)
    square = cx.Problem(cx.Minimize(cx.abs((z - 3j) * (z - 3j))), near)
    certified(square)
    assert square.value == pytest.approx(4, rel=1e-5)
    two_wells = cx.Problem(cx.Minimize(cx.abs((z - 1) * (z + 1))), near, limits=cx.Limits(0))
    assert two_wells.verify().status == "invalid"


def test_a_ratio_that_is_convex_is_not_taken_for_quasiconvex():
    x = cx.Variable(2, pos=True)
    problem = cx.Problem(cx.Maximize(cx.sum(x) / cx.sqrt(cx.sum(x))), [x <= 2])
    assert problem.solve() == pytest.approx(2, rel=1e-6)
    assert "quasiconvex" not in str(problem.verify())
