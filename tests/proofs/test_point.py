"""The test of a point against the problem as written, and the status and value that it gives."""

import cvxegg as cx
import numpy as np
import pytest
from cvxegg import Maximize, Minimize, Problem
from cvxegg.canon.program import Answer
from cvxegg.proofs.check.answers.point import fault_at

pytestmark = pytest.mark.filterwarnings("ignore:.*no multiplier", "ignore:the answer is")
x, y = cx.Variable(name="x"), cx.Variable(name="y")
on = cx.Variable(name="on", boolean=True)


def fault(constraints, values, objective=None):
    written = Problem(objective or Minimize(0), constraints)._compile().translation.written
    point = {variable.term: np.array(value, dtype=float) for variable, value in values}
    return fault_at(written, point, None, affine_too=True)


@pytest.mark.parametrize("solver", [None, "SCS", "CLARABEL"])
@pytest.mark.parametrize("seed", range(3))
def test_bounds_written_as_constraints_hold_exactly(seed, solver):
    random = np.random.default_rng(seed)
    returns, w = random.normal(5e-4, 0.02, (60, 15)), cx.Variable(15)
    gain = returns.mean(axis=0) @ w - 0.1 * cx.norm(returns @ w)
    problem = Problem(Maximize(gain), [w >= 0, w <= 0.1, cx.sum(w) == 1])
    problem.solve(solver=solver)
    assert problem.status == "optimal"
    assert w.value.min() >= 0 and w.value.max() <= 0.1


def test_no_tolerance_applies_to_a_bound_or_to_an_integer():
    assert fault([x >= 0, x + y == 1], [(x, 0), (y, 1)]) is None
    assert "breaks a bound" in fault([x >= 0, x + y == 1], [(x, -1e-300), (y, 1)])
    assert "not whole" in fault([x <= on], [(x, 0), (on, 1e-12)])


@pytest.mark.parametrize("big", [1e3, 1e9])
def test_a_big_m_is_no_part_of_the_tolerance(big):
    rows = [cx.abs(x - y) <= 1 + big * (1 - on)]
    assert fault(rows, [(x, 2 + 1e-8), (y, 1), (on, 1)]) is None
    assert "off by" in fault(rows, [(x, 2.001), (y, 1), (on, 1)])


@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
def test_the_tolerance_is_the_same_in_any_units(unit):
    rows = [x**2 + y**2 <= 25 * unit**2]
    assert fault(rows, [(x, 3 * unit), (y, (4 + 1e-7) * unit)]) is None
    assert "off by" in fault(rows, [(x, 3 * unit), (y, 4.01 * unit)])


def test_an_offset_is_no_part_of_the_tolerance():
    rows = [cx.norm(cx.hstack([x - 5e6, y - 4e6])) <= 5]
    assert fault(rows, [(x, 5e6 + 3), (y, 4e6 + 4)]) is None
    assert "off by" in fault(rows, [(x, 5e6 + 3), (y, 4e6 + 4.01)])


def test_an_atom_whose_value_is_zero_takes_its_scale_from_its_argument():
    rows = [cx.log(1 + x) >= y]
    assert fault(rows, [(x, 0), (y, 1e-9)]) is None
    assert "off by" in fault(rows, [(x, 0), (y, 1e-3)])


@pytest.mark.parametrize("huge", [1, 1e6, 1e9])
def test_one_huge_entry_does_not_loosen_a_semidefinite_constraint(certified, recheck, huge):
    matrix = cx.bmat([[huge, 0, 0], [0, 1, x], [0, x, 1]])
    problem = Problem(Maximize(x), [matrix >> 0])
    document = certified(problem)
    assert problem.value == pytest.approx(1, rel=1e-6)
    document["solution"]["x"]["values"], document["solution"]["value"] = [1.001], 1.001
    with pytest.raises(cx.CertificateError, match="off by"):
        recheck(document)


def test_at_a_limit_the_value_is_the_objective_at_the_point():
    random = np.random.default_rng(0)
    A, b, v = random.normal(size=(30, 10)), 100 * random.normal(size=30), cx.Variable(10)
    problem = Problem(Minimize(cx.norm(A @ v - b)), [v >= 0])
    problem.solve(solver="SCS", max_iters=10)
    assert problem.status == "user_limit"
    assert problem.value == pytest.approx(np.linalg.norm(A @ v.value - b))


def test_a_ray_along_which_the_objective_as_written_gets_worse_is_rejected():
    compiled = Problem(Minimize(cx.abs(x) - 2 * x))._compile()
    program = compiled.program()

    def fault_along(ray):
        answer = Answer("unbounded", "", x=np.zeros(2), ray=np.array(ray))
        return compiled.translation.outcome(program, answer).fault

    assert fault_along([1.0, 1.0]) is None
    assert "does not improve" in fault_along([-1.0, -5.0])


@pytest.mark.filterwarnings("ignore:the optimal value is approached")
@pytest.mark.parametrize(
    ("objective", "constraints", "status", "value"),
    [
        (Maximize(1 / x), [x >= 0], "unbounded", np.inf),
        (Minimize(cx.exp(x) ** 0.5), [], "optimal", 0),
    ],
)
def test_the_report_gives_the_status_as_written(tmp_path, objective, constraints, status, value):
    problem = Problem(objective, constraints)
    problem.solve()
    assert (problem.status, problem.value) == (status, pytest.approx(value, abs=1e-7))
    problem.certificate().save(tmp_path / "proof.json")
    report = cx.check(tmp_path / "proof.json")
    assert f"answer: {status}," in str(report)
    assert f"{status}, value" in report.certificate.explain()
