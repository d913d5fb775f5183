"""Integers as choices and powers as variables, against enumeration and closed forms."""

import itertools
from dataclasses import replace

import cvxegg as cx
import numpy as np
import pytest
from cvxegg.proofs.changes.integer_choices import IntegerChoices
from cvxegg.proofs.changes.power_variables import PowerVariables
from cvxegg.proofs.format.model import Reading
from cvxegg.terms.term import data

SETUP, HOLDING = np.array([2.0, 6, 9]), np.array([30.0, 6, 2])
NO_SEARCH = cx.Limits(nodes=0)


def replenishment(m, *limits):
    t = cx.Variable(pos=True)
    cost = (4 + cx.sum(SETUP / m)) / t + t / 2 * (HOLDING @ m)
    return cx.Problem(cx.Minimize(cost), list(limits), limits=NO_SEARCH)


def fault(kind, step, problem):
    return kind.fault_in(step, Reading(problem._model, problem._model.like_constraints()))


@pytest.mark.parametrize("in_scalars", [False, True])
def test_a_posynomial_in_integers_agrees_with_enumeration(certified, in_scalars):
    most = np.array([4, 3, 2])
    if in_scalars:
        m = cx.hstack([cx.Variable(integer=True, pos=True, bounds=[0, k]) for k in most])
    else:
        m = cx.Variable(3, integer=True, bounds=[1, most])
    problem = replenishment(m, cx.sum(m) >= 6)
    certified(problem)
    points = [np.array(k) for k in itertools.product(*(range(1, k + 1) for k in most))]
    costs = {tuple(k): 2 * (4 + sum(SETUP / k)) * (HOLDING @ k) for k in points if sum(k) >= 6}
    assert problem.status == "optimal"
    assert problem.value == pytest.approx(np.sqrt(min(costs.values())), rel=1e-5)
    assert tuple(m.value) == min(costs, key=costs.get)


@pytest.mark.parametrize("bounds", [[1, np.inf], [-2, 3]])
def test_integers_that_are_unbounded_or_of_either_sign_are_refused(bounds):
    assert not replenishment(cx.Variable(3, integer=True, bounds=bounds))._prover.accepts()


def test_a_choice_that_leaves_out_a_value_is_rejected():
    m = cx.Variable(3, integer=True)
    changes = replenishment(m, m >= 1, m <= 3)._derive().changes
    (step,) = (change.step for change in changes if isinstance(change, IntegerChoices))
    assert fault(IntegerChoices, step, replenishment(m, m >= 1, m <= 3)) is None
    assert "values" in fault(IntegerChoices, step, replenishment(m, m >= 1, m <= 4))
    assert "positive" in fault(IntegerChoices, step, replenishment(m, m >= 0, m <= 3))


def test_pair_potentials_have_their_minima_entry_by_entry(certified):
    depth, size, r = np.array([1.7, 0.4]), np.array([1.2, 3.4]), cx.Variable(2, pos=True)
    problem = cx.Problem(cx.Minimize(4 * depth @ ((size / r) ** 12 - (size / r) ** 6)))
    certified(problem)
    assert problem.value == pytest.approx(-depth.sum(), rel=1e-6)
    np.testing.assert_allclose(r.value, 2 ** (1 / 6) * size, rtol=1e-4)


@pytest.mark.parametrize("is_declared", [False, True])
def test_a_bound_holds_after_a_change_to_a_power(certified, is_declared):
    r = cx.Variable(bounds=[1.5, 40]) if is_declared else cx.Variable()
    limits = [] if is_declared else [r >= 1.5]
    problem = cx.Problem(cx.Minimize(1 / r**9 - 2 / r**6), limits)
    certified(problem)
    assert problem.value == pytest.approx(1.5**-9 - 2 * 1.5**-6, rel=1e-5)
    for limit in limits:
        assert limit.dual_value == pytest.approx(12 * 1.5**-7 - 9 * 1.5**-10, rel=1e-4)


def test_two_wells_or_a_variable_of_either_sign_are_refused():
    r, x = cx.Variable(pos=True), cx.Variable()
    for cost in (r**4 - 10 * r**3 + 35 * r**2 - 50 * r, x**4 - x**2):
        assert not cx.Problem(cx.Minimize(cost), limits=NO_SEARCH)._prover.accepts()


def test_a_forged_power_is_rejected():
    r = cx.Variable()
    cost = cx.Minimize(r**4 - r**2)
    problem = cx.Problem(cost, [r >= 0.1], limits=NO_SEARCH)
    step = PowerVariables.resort(Reading(problem._model, [[0]]))
    assert fault(PowerVariables, step, problem) is None
    assert "positive" in fault(PowerVariables, step, cx.Problem(cost, [r >= -1]))
    assert "power" in fault(PowerVariables, replace(step, terms=(r.term, data(0.0))), problem)
    bounded = cx.Variable(bounds=[1, 2]).term
    assert "power" in fault(PowerVariables, replace(step, introduces=(bounded,)), problem)
