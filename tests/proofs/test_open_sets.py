"""A strict inequality needs a witness point, or a proof that there is none, for every status."""

import cvxegg as cx
import numpy as np
import pytest
from cvxegg import Maximize, Minimize, Problem

pytestmark = pytest.mark.filterwarnings("ignore:.*no multiplier", "ignore:the answer is")
x, y, z = cx.Variable(name="x"), cx.Variable(name="y"), cx.Variable(name="z")
w, on = cx.Variable(3, name="w"), cx.Variable(name="on", boolean=True)


@pytest.mark.parametrize("objective", [Minimize(0), Minimize(x**2), Maximize(z)], ids=str)
@pytest.mark.parametrize(
    "constraints",
    [
        [x > 1, x <= 1],
        [cx.pos(x) < 0],
        [cx.norm(w) < 0],
        [x < y, y < x],
        [x + y <= 1, y >= 1, x > 0],
        [w[0] < w[1], w[1] <= w[2], 3 * w[2] <= 3 * w[0]],
        [x + y == 1e9, x + y > 1e9],
        [x > 0, x <= 10 * on, on <= 0],
    ],
    ids=str,
)
def test_the_closure_of_an_empty_set_is_empty(certified, objective, constraints):
    problem = Problem(objective, constraints)
    certified(problem)
    assert problem.status == "infeasible"
    assert set(map(id, problem.diagnose().constraints)) <= set(map(id, constraints))


@pytest.mark.parametrize(
    "constraints",
    [
        [x**2 + y**2 < 1, x >= 1],
        [x**2 + y**2 <= 1, x >= 1, y > 0],
        [x**2 + y**2 <= 2, x + y > 2],
        [x**2 + y**8 <= 1, x >= 1, y > 0],
        [cx.bmat([[x, y], [y, 1]]) >> 0, x <= 0, y > 0],
        [cx.exp(x) + cx.exp(-x) <= 2, x > 0],
        [cx.norm(w) <= 1, w[0] >= 1, w[1] > 0],
        [cx.exp(x) < 1 + x],
        [cx.abs(x - y) + cx.abs(x + y) < 2, x >= 1],
        [0.1 * x + 0.7 * y > 0.3, 0.1 * x + 0.7 * y <= 0.3],
    ],
    ids=str,
)
@pytest.mark.parametrize("objective", [Minimize(x), Maximize(z)], ids=str)
def test_a_set_that_only_touches_its_limit_is_never_called_feasible(objective, constraints):
    problem = Problem(objective, constraints)
    problem.solve()
    assert problem.status not in ("optimal", "unbounded")


@pytest.mark.parametrize(
    ("objective", "constraints", "value"),
    [
        (Minimize(x), [x > 1], 1),
        (Minimize(x), [x > 0, x < 1e-12], 0),
        (Minimize(x), [x > 1e9, x < 1e9 + 1], 1e9),
        (Minimize(x + y), [x**2 + y**2 < 2], -2),
        (Maximize(w[0]), [w > 0, cx.sum(w) == 1], 1),
        (Minimize(w[2] - w[0]), [w[:-1] < w[1:]], 0),
        (Minimize(cx.sum_squares(w + 1)), [w > 0, w[0] + w[1] < 1], 3),
        (Maximize(x), [x > y, y > 0], np.inf),
        (Minimize(cx.norm(w - 1)), [w > 0, cx.norm(w) <= 3**0.5 / 2], 3**0.5 / 2),
        (Minimize(cx.norm(w + 1)), [w > 0, cx.sum(cx.exp(w)) <= 3.001], 3**0.5),
        (Minimize(x), [x > 0, cx.bmat([[x, y], [y, 1]]) >> 0, y == 2], 4),
        (Minimize(x + on), [x > 0, x <= 10 * on + 1], 0),
        (Maximize(on - x), [x > 0, x <= 10 * on], 1),
    ],
    ids=str,
)
def test_an_open_set_with_a_point_is_solved_as_its_closure(
    certified, objective, constraints, value
):
    problem = Problem(objective, constraints)
    certified(problem)
    assert problem.value == pytest.approx(value, rel=1e-6, abs=1e-7)


@pytest.mark.parametrize(
    "negative_entropy",
    [
        w @ cx.log(w),
        cx.sum(w * cx.log(w)),
        -cx.sum(cx.entr(w)),
        sum(w[k] * cx.log(w[k]) for k in range(3)),
        cx.sum(w * cx.log(w / 2)) + np.log(2),
    ],
    ids=str,
)
def test_x_log_x_is_zero_at_zero(certified, negative_entropy):
    problem = Problem(Minimize(negative_entropy), [cx.sum(w) == 1, w[0] == 0])
    certified(problem)
    assert problem.value == pytest.approx(-np.log(2))


@pytest.mark.parametrize("big", [10, 1e6])
def test_the_witness_has_the_integers_of_the_answer(big):
    problem = Problem(Minimize(on), [x > 0, x <= big * on])
    problem.solve()
    assert problem.status != "optimal" or problem.value == 1
    assert on.value == 1


def test_emptiness_is_decided_again_for_each_value_of_a_parameter():
    limit = cx.Parameter()
    problem = Problem(Minimize(x), [x > 1, x <= limit])
    assert [problem.solve() for limit.value in (2, 1, 3, 1)] == [1, np.inf, 1, np.inf]


@pytest.mark.parametrize("objective", [Minimize(x - y), Maximize(x)], ids=str)
def test_a_certificate_without_its_witness_is_rejected(certified, recheck, objective):
    document = certified(Problem(objective, [x > y]))
    del document["solution"]["inside"]
    with pytest.raises(cx.CertificateError, match="does not hold strictly"):
        recheck(document)


def test_multipliers_that_do_not_cancel_show_no_emptiness(certified, recheck):
    document = certified(Problem(Minimize(0), [x < y, y < 2 * x, x + y <= 0]))
    strict = document["solution"]["strict"]
    strict["values"] = [1.0] + [0.0] * (len(strict["values"]) - 1)
    document["solution"]["y"]["values"] = [0.0] * len(document["solution"]["y"]["values"])
    with pytest.raises(cx.CertificateError, match="do not rule out"):
        recheck(document)
