"""Messages about a file call its entries what the file calls them."""

import itertools
import pickle

import cvxegg as cx
import pytest
from cvxegg.terms.printing.layouts import key_text
from cvxegg.terms.printing.notation import from_one
from cvxegg.terms.printing.written import text

BLEND = """Minimize
 cost: 3 steel - 2 wood + glass {squares}
Subject To
 strength: 2 steel + wood >= 30
 weight: 5 steel + 2 wood <= {weight}
 light: glass >= 1
 {row}
Bounds
 wood <= 10
End
"""


@pytest.fixture
def load(tmp_path):
    def loaded(source, name="m.cvx", **data):
        (tmp_path / name).write_text(source)
        return cx.load(tmp_path / name, data)

    return loaded


def blend(load, squares="", weight=500, row=""):
    return load(BLEND.format(squares=squares, weight=weight, row=row), "m.lp")


def diagnosed(problem):
    problem.solve()
    return [line.strip() for line in str(problem.diagnose()).splitlines()]


def test_a_printed_range_picks_the_same_entries_in_a_file(load):
    ends = (None, 1, 4, -2)
    keys = [slice(*key) for key in itertools.product(ends, ends, (None, 2, -1, -2))]
    keys = [0, 5, -1, -3, *(key for key in keys if len(range(6)[key]) > 1)]
    rows = "".join(f"x[{from_one(text(key_text(key))).head}] >= 0;" for key in keys)
    problem = load(f"variable x[6]; {rows}")
    x = problem.var_dict["x"]
    for key, constraint in zip(keys, problem.constraints, strict=True):
        assert constraint.term is (x[key] >= 0).term


@pytest.mark.parametrize(
    "entries",
    ["x[3]", "x[2:4]", "x[1:2:5]", "x[5:-1:2]", "x[3:-1:1]", "X[2, 3]", "X[:, 2]", "X[1:2, 2:3]"],
)
def test_a_model_file_prints_its_own_subscripts(load, entries):
    problem = load(f"variables x[6], X[3,4]; {entries} >= 0;")
    for each in (problem, pickle.loads(pickle.dumps(problem))):
        assert str(each).endswith(f" {entries} >= 0")


def test_diagnoses_of_a_model_file_count_from_one(load):
    lines = diagnosed(load("variable x[4]; parameter d[4]; x >= d; x[3] <= 5;", d=[0, 0, 7, 0]))
    assert lines[2:] == ["x[3] >= 7", "constraint 1 (m.cvx:1): x[3] <= 5"]
    assert diagnosed(load("variable X[2,2]; maximize X[2,1]; X[1,:] <= 2;"))[1:] == ["X[2, 1]"]


def test_refusals_and_conditions_of_a_model_file_count_from_one(load):
    refusal = str(load("variable x[4]; minimize x[1] + 1 / x[4];").verify())
    assert "1/x[4] is convex or concave only" in refusal and "With x[4] >= 0" in refusal
    assert "x[0]" not in refusal and "x[3]" not in refusal
    with pytest.raises(cx.DCPError, match=r"a\[2\] >= 0 does not hold"):
        load("variable x; parameter a[2]; minimize a[2] x^2;", a=[1, -1]).solve()
    with pytest.raises(cx.ModelError, match=r"x\[2\] is divided by zero"):
        load("variable x[3]; minimize x[2] / 0;")


def test_python_still_counts_from_zero(load):
    problem = load("variable x[4]; x[3] >= 1;")
    assert str(problem.var_dict["x"][2]) == "x[2]"
    assert "x[2] >= 1" in str(cx.Problem(None, problem.constraints))


def test_an_instance_prints_row_by_row(load):
    problem = blend(load, "+ [ 4 glass^2 ] / 2", row="disc: glass + [ 3 steel^2 ] <= 400")
    for each in (problem, pickle.loads(pickle.dumps(problem))):
        assert [line.strip() for line in str(each).splitlines()] == [
            "minimize 2*glass**2 + 3*steel - 2*wood + glass",
            "subject to strength: 2*steel + wood >= 30",
            "weight: 5*steel + 2*wood <= 500",
            "light: glass >= 1",
            "disc: 3*steel**2 + glass <= 400",
        ]
    assert "strength" in problem._repr_latex_()


def test_a_large_instance_is_abbreviated(load):
    total = " + ".join(f"v{k}" for k in range(30))
    rows = "".join(f" r{k}: {total} >= {k}\n" for k in range(25))
    source = f"Minimize\n obj: {total} + [ 2 v20 * v21 ] / 2\nSubject To\n{rows}End\n"
    problem = load(source, "m.lp")
    lines = str(problem).splitlines()
    assert lines[1].endswith("r0: v0 + v1 + v2 + v3 + v4 + v5 + ... >= 0")
    assert lines[-1].strip() == "and 5 more"
    assert "x = " not in str(problem.verify())


def test_a_refusal_of_an_instance_names_its_row_and_columns(load):
    verdict = blend(load, row="ring: [ steel^2 + wood^2 ] >= 400").verify()
    assert '"ring" could not be shown convex\n    steel**2 + wood**2 >= 400' in str(verdict)
    (point,) = verdict.counterexample.first.values()
    assert f"steel = {point[0]:g}, wood = {point[1] + 0:g}" in str(verdict)


def test_names_stay_with_the_parts_of_an_instance(load):
    problem = blend(load, weight=60)
    limit = problem.var_dict["steel"] <= 3
    assert str(limit) == "steel <= 3"
    lines = diagnosed(cx.Problem(problem.objective, [*problem.constraints, limit]))
    assert "row strength: 2*steel + wood >= 30" in lines
    assert not any("x[" in line for line in lines)
    assert diagnosed(cx.Problem(cx.Maximize(problem.var_dict["glass"])))[1:] == ["glass"]
