"""What is said of small models with labelled data, and of the usual mistakes in them."""

import cvxegg as cx
import numpy as np
import pandas as pd
import pytest
from cvxegg.files.datafiles import read_data


def diagnosed(*model):
    problem = cx.Problem(*model)
    problem.solve()
    return [line.strip() for line in str(problem.diagnose()).splitlines()]


@pytest.mark.parametrize("is_ratio", [False, True])
def test_a_diagnosis_never_mixes_an_old_conflict_with_new_values(is_ratio):
    x, cap = cx.Variable(2, nonneg=True), cx.Parameter(2, name="cap", value=[5, 1])
    cost = cx.sqrt(x[0]) / (x[1] + 1) if is_ratio else cx.sum(x)
    problem = cx.Problem(cx.Maximize(cost), [x >= 2, x <= cap])
    with pytest.raises(cx.ModelError, match="solve this problem first"):
        problem.diagnose()
    problem.solve()
    at_once = str(problem.diagnose()).splitlines()
    held = cap.value
    held[1] = 9
    first, *rest = str(problem.diagnose()).splitlines()
    assert first == f"{at_once[0]} (at the last solve, before cap was set)"
    assert rest == at_once[1:] and rest[-1].endswith("<= 1")
    held[0] = 7
    assert list(cap.value) == [7, 9]
    problem.solve()
    assert problem.status == "optimal"


def test_a_row_of_a_table_is_named_by_its_label():
    foods = pd.DataFrame({"kcal": [389, 52], "iron": [4.5, 0.5]}, index=["oats", "apple"])
    q = cx.Variable(2, name="q", bounds=[0, 3])
    lines = diagnosed(None, [foods.T @ q >= pd.Series({"kcal": 500, "iron": 18})])
    assert "'iron': 4.5*q['oats'] + 0.5*q['apple'] >= 18" in lines


def test_a_sum_over_one_row_is_named_by_its_label():
    cost = pd.DataFrame(np.ones((2, 2)), index=["Leeds", "York"], columns=["Hull", "Bath"])
    x = cx.Variable((2, 2), name="x", nonneg=True)
    lines = diagnosed(cx.Minimize(cx.sum(cost * x)), [cx.sum(x[1]) <= 1, x[1, 0] >= 2])
    assert "sum(x['York', :]) <= 1" in lines


def test_a_scalar_constraint_is_not_repeated():
    x = cx.Variable(2, name="x")
    assert len(diagnosed(None, [(x[0] >= 3e6).set_label("floor"), x[0] <= 2e6])) == 3


def test_only_the_moves_that_improve_the_objective_are_named():
    x = cx.Variable(5, name="x")
    problem = cx.Problem(cx.Maximize(x[0]), [x[0] <= x[1], x[2] <= x[3], x[4] >= 0])
    for solver in ("HIGHS", "CLARABEL", "SCS"):
        problem.solve(solver)
        assert problem.diagnose().entries[x].tolist() == [True, True, False, False, False]


def test_a_refusal_says_what_to_do_about_an_equality():
    price, sold = cx.Variable(name="price", nonneg=True), cx.Variable(name="sold", nonneg=True)
    verdict = cx.Problem(cx.Maximize(price * sold - 12 * sold), [sold == 1000 - 8 * price]).verify()
    assert "replaced by its formula in constraint 0" in str(verdict)
    sold = 1000 - 8 * price
    assert cx.Problem(cx.Maximize(price * sold - 12 * sold)).solve() == pytest.approx(25538)
    assert "use <= or >=" in str(cx.Problem(None, [cx.norm(cx.Variable(2)) == 1]).verify())


def test_mistakes_are_reported_in_the_users_terms(tmp_path):
    x, supply = cx.Variable(3, name="x"), pd.Series([1.0, 2.0], name="supply")
    (tmp_path / "d.csv").write_text("month,demand\nJan,100\nFeb,150\n")
    for mistake, message in [
        (lambda: x <= supply, r"^x <= supply: shapes \(3,\) and \(2,\)"),
        (lambda: supply @ x, r"^supply @ x: shapes \(2,\) and \(3,\)"),
        (lambda: x["oats"], "by position, not by label"),
        (lambda: np.array([[1, 2, 3], [4, 5, np.nan]]) @ x, r"NaN at position \[1, 2\]"),
        (lambda: cx.Problem(None, {"floor": x >= 0}), "not a dictionary"),
        (lambda: read_data("d", str(tmp_path / "d.csv")), "first column holds labels"),
    ]:
        with pytest.raises(cx.ModelError, match=message):
            mistake()
