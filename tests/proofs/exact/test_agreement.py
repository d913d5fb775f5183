"""A plain status comes with a certificate that checks, however the two assemblies round."""

import math
from dataclasses import replace

import cvxegg as cx
import numpy as np
import pytest
from cvxegg.proofs.check.exact.comparison import as_rounded_in


@pytest.mark.parametrize("shift", [1e7, -1e8, 1e9])
def test_a_large_offset_costs_the_value_no_digits(checked, shift):
    x, costs = cx.Variable(3), np.array([0.1, 1.1, 1.4])
    problem = cx.Problem(cx.Minimize(math.e + costs @ (x - shift)), [x >= shift])
    assert problem.solve() == pytest.approx(math.e, rel=1e-14)
    assert checked(problem).evidence == "tolerance"


@pytest.mark.parametrize("seed", range(6))
def test_a_point_on_a_bound_that_is_rounded(checked, seed):
    x, amounts = cx.Variable(), np.random.default_rng(seed).uniform(-1, 2, size=30)
    limit = cx.sum(cx.sqrt(cx.Constant(amounts + 1)) * amounts)
    problem = cx.Problem(cx.Maximize(x), [x <= limit])
    assert problem.solve() == pytest.approx(np.sqrt(amounts + 1) @ amounts)
    assert checked(problem).evidence == "tolerance"


@pytest.mark.parametrize(("error", "is_taken"), [(3e-16, True), (1e-12, False)])
@pytest.mark.parametrize("part", ["c", "offset", "A", "b"])
def test_a_stored_entry_is_taken_only_within_a_few_roundings(part, error, is_taken):
    x = cx.Variable()
    compiled = cx.Problem(cx.Minimize(0.3 * x + 0.7), [0.7 * x >= 0.1])._compile(None)
    own, expanded = compiled.program(), compiled.expanded
    stored = replace(own, **{part: getattr(own, part) * (1 + error)})
    found = as_rounded_in(stored, expanded.expansion, expanded.objective)
    assert np.sum(getattr(found, part)) == np.sum(getattr(stored if is_taken else own, part))


def test_terms_that_cancel_make_no_room_for_a_stored_entry():
    x, large = cx.Variable(), cx.Parameter(value=1e12)
    compiled = cx.Problem(cx.Minimize(x), [x + large >= large + 0.5])._compile(None)
    own, expanded = compiled.program(), compiled.expanded
    found = as_rounded_in(replace(own, b=own.b + 1e-6), expanded.expansion, expanded.objective)
    assert found.b == -0.5


@pytest.mark.parametrize("kind", [cx.Constant, lambda value: cx.Parameter(value=value, pos=True)])
def test_a_call_that_magnifies_the_rounding_of_its_argument(checked, kind):
    x = cx.Variable()
    problem = cx.Problem(cx.Maximize(x), [x <= 1e17 * cx.log(1 - kind(1e-17))])
    assert problem.solve() == pytest.approx(-1)
    assert checked(problem).evidence == "tolerance"


def test_a_constant_that_underflows_on_the_way(checked):
    x = cx.Variable()
    weight = cx.exp(cx.Constant(-800)) * 1e300 * 1e48
    problem = cx.Problem(cx.Maximize(weight * x), [x <= 1])
    assert problem.solve() == pytest.approx(math.exp(348 * math.log(10) - 800))
    assert checked(problem).evidence == "tolerance"


def test_a_coefficient_that_underflows_is_no_residue():
    x, y = cx.Variable(pos=True), cx.Variable()
    product = 1e-300 * (1e-300 * (x * y)) + 1e300 * x * y - 1e300 * y * x
    assert not cx.Problem(cx.Minimize(0), [product <= -1]).is_dcp()


def test_zero_over_a_sum_of_nothing(checked):
    x = cx.Variable(2, nonneg=True)
    problem = cx.Problem(cx.Minimize(0), [0 / cx.sum(1 / x[:0]) <= x**2, x <= 1])
    problem.solve()
    assert problem.status == "infeasible"
    assert checked(problem).status == "valid"


def test_a_condition_must_hold_exactly(checked):
    x, p, q = cx.Variable(), cx.Parameter(value=3.0), cx.Parameter(value=1.0)
    problem = cx.Problem(cx.Minimize((q - p / 3) * cx.abs(x)))
    assert problem.solve() == 0
    assert checked(problem).evidence == "tolerance"
    p.value, q.value = 1.0, 1 / 3
    with pytest.raises(cx.DCPError, match="holds only by rounding"):
        problem.solve()
