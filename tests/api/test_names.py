"""Names of data, shared names and labels, from the model to its certificate."""

import copy
import inspect
import json
import pickle
import re
from functools import partial

import cvxegg as cx
import numpy as np
import pandas as pd
import pytest

PRICES = np.array([3.0, 1.0, 4.0, 1.0, 5.0])


def model(first="cost", second="weight"):
    """Two equal arrays with different names."""
    x = cx.Variable(5, "x", nonneg=True)
    cost, weight = cx.Constant(PRICES, name=first), cx.Constant(PRICES, name=second)
    enough = (weight @ x >= cx.Constant(7, name="demand")).set_label("enough")
    return cx.Problem(cx.Minimize(cost @ x), [enough, x <= 7])


PRINTED = "minimize cost @ x\nsubject to enough: weight @ x >= demand\n           x <= 7"


def test_names_survive_pickles_and_copies():
    problem = model()
    for twin in (problem, copy.deepcopy(problem), pickle.loads(pickle.dumps(problem))):
        assert str(twin) == PRINTED
    assert re.findall("cost|enough|weight|demand", problem._repr_latex_()) == [
        *("cost", "enough", "weight", "demand")
    ]


def test_a_long_named_sum_pickles():
    x, c = cx.Variable(name="x"), cx.Constant(2, name="c")
    total = sum(c * x + at for at in range(1500))
    assert str(pickle.loads(pickle.dumps(total))) == str(total)


def test_a_name_changes_no_term_and_stays_in_its_model():
    x = cx.Variable(5, "x")
    named, plain = cx.Constant(PRICES, name="secret") @ x, PRICES @ x
    assert named.term is plain.term
    verdicts = [str(cx.Problem(cx.Minimize(cx.log(e))).verify()) for e in (named, plain)]
    assert "log(secret @ x)" in verdicts[0]
    assert "array" not in verdicts[0]
    assert "secret" not in verdicts[1] + str(plain) + str(plain.sympy)


def test_a_refusal_has_the_label_and_names_of_its_own_constraint():
    x = cx.Variable(5, "x")
    a, b = cx.Constant(PRICES, name="a"), cx.Constant(PRICES, name="b")
    wrong = (cx.sqrt(b @ x) <= cx.sum_squares(x)).set_label("risk")
    with pytest.raises(cx.DCPError, match=r'constraint 1 "risk" \(test_names.py') as refusal:
        cx.Problem(cx.Minimize(a @ x), [a @ x <= 9, wrong]).solve()
    assert "sqrt(b @ x) <= sum_squares(x)" in str(refusal.value)
    assert "a @ x" not in str(refusal.value)


def test_a_diagnosis_has_labels():
    x = cx.Variable(name="x")
    problem = cx.Problem(None, [(x >= 2).set_label("floor"), (x <= 1).set_label("cap")])
    problem.solve()
    assert re.findall("floor|cap", str(problem.diagnose())) == ["floor", "cap"]


def test_pandas_gives_names():
    x, price = cx.Variable(5, "x"), pd.Series(PRICES, name="price")
    assert str(price @ x <= (2 * price) @ x) == "price @ x <= price#2 @ x"
    assert str(cx.multiply(price.rename("unit cost"), x)) == '"unit cost"*x'
    assert str(cx.Constant(price)) == "price"
    table = pd.DataFrame({"name": PRICES, "size": 1.0})
    assert "array" in str(x @ table)
    table.attrs["name"] = "stock"
    assert str(x @ table) == "x @ stock"


def test_things_with_one_name_are_told_apart():
    first, second = cx.Variable(name="x"), cx.Variable(name="x")
    assert (str(first - second), str(second - first)) == ("x - x#2", "x#2 - x")
    problem = cx.Problem(cx.Minimize(first * second), [second <= cx.Parameter(name="x", value=1)])
    assert str(problem) == "minimize x*x#2\nsubject to x#2 <= x#3"
    assert "x*x#2" in str(problem.verify())
    assert second.name() == "x"
    z, w = (cx.Variable(name="z", complex=True) for _ in range(2))
    assert str(z + w + cx.Constant(1, name="z")) == "z + z#2 + z#3"


def test_labels_of_expressions_show_on_request():
    x = cx.Variable(3, "x")
    fit = cx.sum_squares(x)
    assert fit.set_label("fit") is fit
    problem = cx.Problem(cx.Minimize(fit + cx.norm(x)), [(2 * fit <= 1).set_label(7)])
    assert problem.format_labeled() == "minimize fit + norm(x)\nsubject to 7: 2*fit <= 1"
    assert str(problem.objective) == "minimize sum_squares(x) + norm(x)"
    assert pickle.loads(pickle.dumps(x.set_label("plan"))).label == "plan"
    del fit.label
    assert (fit.label, fit.format_labeled()) == (None, "sum_squares(x)")


def test_a_finite_set_hides_its_booleans():
    x = cx.Variable(name="x")
    problem = cx.Problem(cx.Minimize(x), [cx.FiniteSet(x, [2, 5]).set_label("sizes")])
    assert [v.name() for v in problem.variables()] == ["x"]
    assert str(problem) == "minimize x\nsubject to sizes: FiniteSet(x, [2, 5])"
    assert problem.solve() == pytest.approx(2)


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    problem, path = model(), tmp_path_factory.mktemp("names") / "proof.json"
    problem.solve()
    problem.certificate().save(path)
    return path


def edited(saved, tmp_path, **fields):
    document = json.loads(saved.read_text())
    for field, change in fields.items():
        document["problem"][field][0].update(change)
    (path := tmp_path / "edited.json").write_text(json.dumps(document))
    return path


def test_a_certificate_keeps_names_and_labels(saved):
    assert "minimize other @ x" in str(cx.check(saved, model("other", "names")))
    report = cx.check(saved)
    assert '"enough": weight @ x >= demand\n  x <= 7' in str(report)
    assert "where demand = 7" in str(report)
    page = report.certificate.explain()
    assert re.search(r"Objective +minimize cost @ x", page)
    assert re.search(r'Constraint 0 "enough" +weight @ x >= demand', page)
    assert re.search(r"\n  demand +scalar +7 to 7", page)
    for format in ("html", "latex", "dot"):
        assert "enough" in report.certificate.explain(format)


@pytest.mark.parametrize(
    ("name", "shown"),
    [
        ("x", "x#2"),
        ("\u0445", "\u0445#2"),  # Cyrillic
        ("weight", "weight"),  # which is true, since the arrays are equal
        ("demand", "demand"),
        ("0", '"0"'),
        ("inf", '"inf"'),
        ("x#2", '"x#2"'),
        ("2*x + c", '"2*x + c"'),
        ('a" + "b', r'"a\" + \"b"'),
        ("a\nvalid", r'"a\nvalid"'),
    ],
)
def test_a_name_in_a_file_cannot_pass_for_something_else(saved, tmp_path, name, shown):
    report = cx.check(edited(saved, tmp_path, names={"name": name}))
    assert f"minimize {shown} @ x\n" in str(report)
    assert ("weight @ x >= demand#2" in str(report)) == (name == "demand")


def test_names_and_labels_stay_text(saved, tmp_path):
    text = r"<b>\input{x}"
    path = edited(saved, tmp_path, names={"name": text}, labels={"label": text})
    certificate = cx.check(path).certificate
    assert "<b>" not in certificate.explain("html")
    assert r"\input" not in certificate.explain("latex")


@pytest.mark.parametrize(
    "fields",
    [
        {"names": {"name": 3}},
        {"names": {"name": ""}},
        {"names": {"statement": 3}},
        {"names": {"term": 1}},  # the variable
        {"labels": {"constraint": 2}},
        {"labels": {"label": None}},
    ],
)
def test_a_malformed_name_is_refused(saved, tmp_path, fields):
    with pytest.raises(cx.CertificateError, match="problem"):
        cx.check(edited(saved, tmp_path, **fields))


def test_a_model_that_is_derived_for_its_values_keeps_its_parameters_names():
    x, P = cx.Variable(3, "x"), cx.Parameter((3, 3), "P", np.diag([1.0, -2, 3]) + np.tri(3, k=-1))
    refusal = str(cx.Problem(cx.Minimize(x @ P.T @ x + x @ P @ x)).verify())
    assert "x @ P.T @ x + x @ P @ x" in refusal
    assert "array" not in refusal


def test_a_later_built_in_gives_a_users_atom_no_prime():
    @cx.atom(np.abs, "convex", "lp")
    def leg(x):
        return cx.abs(x), []

    assert (leg.name, str(leg(cx.Variable(name="x")))) == ("leg'", "leg(x)")


def test_labels_come_through_the_bridge():
    cp = pytest.importorskip("cvxpy")
    x = cp.Variable(5, name="x")
    enough = (cp.Constant(PRICES, name="cost") @ x >= 1).set_label("enough")
    assert "enough: 1 <= cost @ x" in str(cx.from_cvxpy(cp.Problem(cp.Minimize(0), [enough])))


def test_no_private_name_shows(saved):
    x, X, problem = cx.Variable(2), cx.Variable((2, 2)), model()
    problem.solve()
    report, wrapped = cx.check(saved), cx.psd_wrap(np.eye(2))
    things = [x, x + 1, cx.Parameter(), cx.Constant(1), wrapped, wrapped @ x, x <= 1, problem]
    things += [cx.SOC(x, X, axis=1), cx.FiniteSet(x, [1]), cx.Minimize(x[0]), cx.sets.ball()]
    things += [problem.verify(), problem.solver_stats, report, report.certificate]
    things += [cx.default_rules(), cx.Limits()]
    things += [
        getattr(thing, name)
        for thing in things
        for name in dir(type(thing))
        if name[0] != "_" and inspect.isfunction(getattr(type(thing), name)) and name != "solve"
    ]
    things += [getattr(cx, name) for name in cx.__all__ if callable(getattr(cx, name))]
    texts = [*map(repr, things), *(type(thing).__name__ for thing in things)]
    slips = [
        lambda: x[9],
        *(partial(thing, no_such_argument=1) for thing in things if callable(thing)),
    ]
    for slip in slips:
        try:
            texts.append(repr(slip()))
        except (TypeError, cx.ModelError) as error:
            texts.append(repr(error))
    assert not [text for text in texts if re.search(r"\b_[A-Z]|<locals>|<lambda>|object at", text)]
