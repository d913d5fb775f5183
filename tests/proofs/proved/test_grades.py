"""The three grades of evidence, and bounds carried back to the problem as written."""

import json
import math
from fractions import Fraction
from pathlib import Path

import cvxegg as cx
import mpmath
import numpy as np
import pytest
from cvxegg.cli import main

FORGED = Path(__file__).parents[2] / "samples" / "forged"


def checked(problem, folder, **how):
    problem.solve()
    problem.certificate(**how).save(folder / "c.json")
    return cx.check(folder / "c.json", problem)


def knapsack():
    pick = cx.Variable(4, boolean=True)
    return cx.Problem(
        cx.Maximize(np.array([5, 4, 3, 7]) @ pick), [np.array([5, 5, 5, 9]) @ pick <= 9]
    )


def thirds():
    x = cx.Variable()
    return cx.Problem(cx.Minimize(x / 3), [7 * x >= 1])


def restated(sense, outer, low=2, high=3):
    x = cx.Variable()
    return cx.Problem(sense(outer(x)), [x >= low, x <= high])


def geometric():
    x, y = (cx.Variable(pos=True, bounds=[0.3, 7]) for _ in "xy")
    return cx.Problem(cx.Maximize(x * y**2), [x * y <= 5])


def strict_limit():
    x = cx.Variable()
    return cx.Problem(cx.Minimize(x), [x > 1, x < 2])


def ratio():
    x, y = cx.Variable(), cx.Variable(nonneg=True)
    return cx.Problem(cx.Minimize(x + y), [x / y >= 2, x <= 5])


def floor_on_a_ratio():
    w = cx.Variable(2, nonneg=True)
    risk = cx.sqrt(cx.quad_form(w, np.array([[2.0, 1.0], [1.0, 2.0]])))
    return cx.Problem(cx.Maximize(w[0]), [cx.sum(w) == 1, (w[0] + 3 * w[1]) / risk >= 0.5])


@pytest.mark.parametrize(
    ("build", "optimum"),
    [
        (thirds, mpmath.mpf(1) / 21),
        (knapsack, 7),
        (lambda: restated(cx.Maximize, cx.exp), mpmath.exp(3)),
        (lambda: restated(cx.Minimize, cx.log), mpmath.log(2)),
        (lambda: restated(cx.Maximize, lambda x: 5 / x + 1), 3.5),
        (lambda: restated(cx.Maximize, lambda x: 1 - 2 * cx.sqrt(x)), 1 - 2 * mpmath.sqrt(2)),
        (lambda: restated(cx.Minimize, lambda x: x**3, -2), -8),
        (geometric, 35),
        (strict_limit, 1),
        (ratio, 0),
        (floor_on_a_ratio, 1),
    ],
)
def test_proved_bounds_hold_the_optimum_as_written(build, optimum, tmp_path):
    report = checked(build(), tmp_path, prove=True)
    lower, upper = report.bounds
    assert report.evidence == "proved", report.reasons
    assert lower <= optimum <= upper <= lower + 1e-5 * max(1, abs(optimum))
    assert cx.check(tmp_path / "c.json", strict=True).bounds == report.bounds


def test_the_bounds_of_an_lp_are_neighbouring_doubles(tmp_path):
    lower, upper = checked(thirds(), tmp_path, prove=True).bounds
    assert Fraction(lower) < Fraction(1, 21) < Fraction(upper)
    assert upper == math.nextafter(lower, math.inf)


@pytest.mark.parametrize("sense", [cx.Minimize, cx.Maximize])
@pytest.mark.parametrize("status", ["infeasible", "unbounded", "empty", "empty by rows"])
def test_rays_prove_infinite_values(sense, status, tmp_path):
    x, y = cx.Variable(), cx.Variable()
    constraints = {
        "infeasible": [x + y >= 1, x + y <= 0],
        "unbounded": [x == y],
        "empty": [x > 1, x <= 1, y == 0],
        "empty by rows": [x + y > 2, x - y >= 0, 2 * x + y <= 3, x + 2 * y <= 3],
    }[status]
    problem = cx.Problem(sense(x), constraints)
    report = checked(problem, tmp_path, prove=True)
    assert math.isinf(problem.value)
    assert (report.evidence, report.bounds) == ("proved", (problem.value, problem.value))


def test_a_limit_that_is_never_attained_is_proved(tmp_path):
    report = checked(cx.Problem(cx.Minimize(cx.exp(cx.Variable()) + 2)), tmp_path, prove=True)
    assert report.evidence == "proved"
    assert report.bounds[0] <= 2 <= report.bounds[1]


def test_with_no_proof_the_grade_is_lower_and_strict_rejects(tmp_path):
    for build, evidence in ((thirds, "tolerance"), (knapsack, "claimed")):
        report = checked(build(), tmp_path)
        assert (report.evidence, report.bounds) == (evidence, (-math.inf, math.inf))
        with pytest.raises(cx.CertificateError, match=evidence):
            cx.check(tmp_path / "c.json", strict=True)
    assert "optimality was not checked" in str(report).splitlines()[0]


def test_a_tree_that_is_cut_short_gives_a_weaker_bound(tmp_path):
    report = checked(knapsack(), tmp_path, prove=True, node_limit=1)
    assert report.evidence == "claimed"
    assert report.bounds[0] == 7 < report.bounds[1] < math.inf


def test_with_no_answer_there_is_no_grade(tmp_path):
    with pytest.warns(UserWarning, match="no checked answer"):
        thirds().certificate(prove=True).save(tmp_path / "c.json")
    report = cx.check(tmp_path / "c.json")
    assert (report.evidence, report.bounds) == (None, None)
    with pytest.raises(cx.CertificateError, match="no answer"):
        cx.check(tmp_path / "c.json", strict=True)


def test_an_open_set_has_no_upper_bound_without_its_inner_point(tmp_path):
    checked(strict_limit(), tmp_path, prove=True)
    document = json.loads((tmp_path / "c.json").read_text())
    document["proof"] = {k: v for k, v in document["proof"].items() if "inside" not in k}
    (tmp_path / "c.json").write_text(json.dumps(document))
    report = cx.check(tmp_path / "c.json")
    assert (report.evidence, report.bounds) == ("tolerance", (1, math.inf))


def test_a_claim_that_its_own_bounds_exclude_is_rejected(tmp_path):
    checked(knapsack(), tmp_path, prove=True)
    document = json.loads((tmp_path / "c.json").read_text())
    document["solution"] |= {"value": 0.0, "x": {"shape": [4], "values": [0.0] * 4}}
    (tmp_path / "c.json").write_text(json.dumps(document))
    with pytest.raises(cx.CertificateError, match="proved to lie between 7"):
        cx.check(tmp_path / "c.json")


@pytest.mark.parametrize("limit", [0, -1, 2.5, True, "9"])
def test_a_bad_node_limit_is_named(limit):
    with pytest.raises(cx.ModelError, match="node_limit"):
        knapsack().certificate(prove=True, node_limit=limit)


@pytest.mark.parametrize("path", sorted(FORGED.glob("*.json")), ids=lambda path: path.stem)
def test_strict_rejects_every_forgery(path):
    with pytest.raises(cx.CertificateError):
        cx.check(path, strict=True)


def test_the_command_proves_and_checks_strictly(tmp_path, capsys):
    model, saved = tmp_path / "m.cvx", str(tmp_path / "c.json")
    model.write_text("minimize x; subject to 4 x >= 1; variable x;")
    assert main(["solve", str(model), "--certificate", saved]) == 0
    assert (main(["check", saved]), main(["check", saved, "--strict"])) == (0, 1)
    assert main(["solve", str(model), "--prove", "--certificate", saved]) == 0
    assert "0.25 <= optimal value <= 0.25" in capsys.readouterr().out
    assert main(["check", saved, "--strict"]) == 0
