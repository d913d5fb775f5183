"""What `diagnose()` names must conflict, or run away, by itself."""

import cvxegg as cx
import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from scipy.optimize import linprog

CITIES = ["Paris", "Rome", "Oslo"]
CAPS = pd.Series([9.0, 5, 9], CITIES)
TABLE = pd.DataFrame([[9.0, 2, 9], [9, 2, 9]], ["day", "night"], CITIES)
x, y, X = cx.Variable(3, "x"), cx.Variable(3, "y"), cx.Variable((2, 3), "X")
g, n = cx.Variable(3, "g", bounds=[0, CAPS]), cx.Variable(3, "n", integer=True)
b, P = cx.Variable(30, "b", boolean=True), cx.Variable((3, 3), "P", PSD=True)
z, cap = cx.Variable(3, "z", complex=True), cx.Parameter(3, value=CAPS * 1000001)
ROWS = sp.csr_array([[0.0, 0, 1], [1, -2, 0]])


def diagnosed(constraints, objective=None):
    problem = cx.Problem(objective, constraints)
    problem.solve()
    return problem.diagnose()


def details(diagnosis):
    return [line.strip() for line in str(diagnosis).splitlines() if line.startswith(" " * 8)]


CONFLICTS = {
    "positions": ([x <= [8, 5, 8], x >= 7], ["x[1] <= 5", "x[1] >= 7"]),
    "labels": ([x <= CAPS, x[1] >= 7], ["x['Rome'] <= 5", "x['Rome'] >= 7"]),
    "bounds": ([g >= 7], ["g['Rome'] >= 7", "g['Rome'] <= 5"]),
    "a parameter": ([x <= cap, x >= 6e6], ["x['Rome'] <= 5000005", "x['Rome'] >= 6000000"]),
    "a matrix": (
        [cx.sum(X, axis=0) >= CAPS, X <= TABLE],
        ["sum(X[:, 'Rome']) >= 5", "X['day', 'Rome'] <= 2", "X['night', 'Rome'] <= 2"],
    ),
    "labels that disagree": (
        [x <= CAPS, x >= pd.Series(7, ["p", "q", "r"])],
        ["x[1] <= 5", "x[1] >= 7"],
    ),
    "a product": (
        [ROWS @ x >= 1, x <= 2, x[1:] >= 1],
        ["x[0] - 2*x[1] >= 1", "x[0] <= 2", "x[1] >= 1"],
    ),
    "an atom": ([cx.abs(x - [0, 1, 3]) <= 1, x <= 1.5], ["abs(x[2] - 3) <= 1", "x[2] <= 1.5"]),
    "rewritten": (
        [x >= 0.1, 1 / x <= [1, 0.1, 1], x <= 5],
        ["x[1] >= 0.1", "1/x[1] <= 0.1", "x[1] <= 5"],
    ),
    "strict": ([x < 1, x > [0, 1, 0]], ["x[1] < 1", "x[1] > 1"]),
    "complex": ([z == [0, 2j, 0], cx.abs(z) <= 1], ["z[1] == 2j", "abs(z[1]) <= 1"]),
    "integers": (
        [n >= [0, 0.2, 0], n <= 0.8],
        ["n[1] >= 0.2", "n[1] <= 0.8", "n[1] is an integer"],
    ),
    "a finite set": ([cx.FiniteSet(x, [1, 2]), x >= [0, 3, 0]], ["x[1] >= 3"]),
    "booleans": ([2 * b[3] + 2 * b[4] == 1], ["b[3] is boolean", "b[4] is boolean"]),
}


@pytest.mark.parametrize("name", CONFLICTS)
def test_the_entries_that_conflict_are_written_out(name):
    constraints, expected = CONFLICTS[name]
    assert details(diagnosed(constraints)) == expected


def test_structure_and_domains_are_named():
    semidefinite = diagnosed([cx.diag(P) <= [1, -1, 1]])
    assert details(semidefinite) == ["P[1, 1] <= -1"]
    assert str(semidefinite).endswith("P is positive semidefinite")
    assert "P is symmetric" in str(diagnosed([P[0, 1] == 1, P[1, 0] == 2]))
    assert "domain of log(x)" in str(diagnosed([x[2] <= -1], cx.Maximize(cx.sum(cx.log(x)))))


def test_the_sign_that_cleared_a_ratio_is_part_of_the_conflict():
    constraints = [y >= 1, x >= 1, x <= 2, y / x <= [1, 0.1, 1]]
    diagnosis = diagnosed(constraints)  # at x[1] = -1, the others would hold
    assert all(diagnosis.entries[constraint][1] for constraint in constraints)


@pytest.mark.parametrize("seed", range(6))
def test_the_marked_entries_of_a_random_lp_are_an_irreducible_conflict(seed):
    rng = np.random.default_rng(seed)
    A = rng.integers(-3, 4, (30, 8)) * (rng.random((30, 8)) < 0.3)
    limits, upper = rng.integers(-9, 6, 30) * 1e3, rng.integers(1, 5, 8) * 1e3
    v = cx.Variable(8, bounds=[None, upper])
    rows = A @ v <= limits
    entries = diagnosed([rows], cx.Minimize(cx.sum(v))).entries
    marked = np.concatenate([entries[rows], entries.get(v, np.zeros(8, bool))])
    matrix, sides = np.vstack([A, np.eye(8)])[marked], np.concatenate([limits, upper])[marked]

    def is_feasible(kept):
        return linprog(np.zeros(8), matrix[kept], sides[kept], bounds=(None, None)).status == 0

    every = np.arange(len(sides))
    assert not is_feasible(every) and all(is_feasible(np.delete(every, at)) for at in every)


def test_the_entries_that_run_away_have_their_labels():
    diagnosis = diagnosed([X[0] <= 1, X[1, :2] <= 1, X >= 0], cx.Maximize(cx.sum(TABLE * X)))
    assert str(diagnosis).endswith("\n    X['night', 'Oslo']")
    assert np.argwhere(diagnosis.entries[X]).tolist() == [[1, 2]]


def test_labels_that_could_pass_for_positions_are_pointed_out():
    diagnosis = diagnosed([x <= pd.Series([9, 5, 9], [1, 2, 3]), x >= 7])
    assert details(diagnosis)[0] == "x[2] <= 5" and "pandas labels" in str(diagnosis)


def test_crossed_bounds_name_their_entry_at_once():
    with pytest.raises(cx.ModelError, match=r"q\['Rome'\] >= 7 and q\['Rome'\] <= 5"):
        cx.Variable(3, "q", bounds=[7, CAPS])
    with pytest.raises(cx.ModelError, match=r"q\[0, 2\] > 0 and q\[0, 2\] <= 0"):
        cx.Variable((2, 3), "q", pos=True, bounds=[None, [1, 1, 0]])


def test_the_bounds_of_a_geometric_program_are_named():
    p = cx.Variable(2, "p", pos=True, bounds=[0, 2])
    diagnosis = diagnosed([p[0] * p[1] + 8 / (p[0] * p[1]) <= 5, 9 / p[0] + p[0] * p[1] <= 4])
    assert "p[0] <= 2" in str(diagnosis) and diagnosis.entries[p][0]


def test_a_parameter_keeps_its_labels_when_it_is_changed_in_place():
    floor = cx.Parameter(3, "floor", pd.Series([1.0, 1, 1], CITIES))
    floor.value[1] = 7
    assert details(diagnosed([x >= floor, x <= 5])) == ["x['Rome'] >= 7", "x['Rome'] <= 5"]
