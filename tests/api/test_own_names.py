"""A user's item keeps working when a later built-in takes its name, and is never mistaken for it."""

import importlib.util
import json
import pickle
import sys
from pathlib import Path

import cvxegg as cx
import numpy as np
import pytest
from cvxegg.problems.auditing import taken_names
from cvxegg.rules.library import own_name
from cvxegg.rules.released_names import RELEASED_NAMES

SAMPLES = Path(__file__).parents[1] / "samples" / "own_names"
OPTIMA = {"atoms": 5, "rule": 2, "oracles": np.cosh(3), "perspective": 4}


@pytest.fixture(scope="module")
def own():
    spec = importlib.util.spec_from_file_location("own_items", SAMPLES / "own_items.py")
    module = sys.modules["own_items"] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    yield module
    del sys.modules["own_items"]


def assumed(report):
    return [line.partition(":")[0] for line in report.assumed]


def written(document, folder):
    (folder / "changed.json").write_text(json.dumps(document))
    return folder / "changed.json"


@pytest.mark.parametrize("kind", ["calls", "rules"])
def test_no_name_that_the_release_allowed_is_refused(kind):
    taken = taken_names(is_call=kind == "calls")
    left_free = json.loads((SAMPLES / "left_free.json").read_text())[kind]
    allowed = {*left_free, *taken - RELEASED_NAMES}
    assert not taken & set(map(own_name, allowed))


@pytest.mark.parametrize("name", OPTIMA)
def test_the_program_solves_and_both_its_certificates_replay(own, name, tmp_path):
    problem = own.problems()[name]
    assert problem.solve() == pytest.approx(OPTIMA[name], abs=1e-5)
    problem.certificate().save(tmp_path / "new.json")
    for path in (tmp_path / "new.json", SAMPLES / f"{name}.json"):
        report = cx.check(path, problem)
        assert (report.status, report.migrated) == ("assumed", None)
        assert ("ceil'" if name == "oracles" else "det'") in assumed(report)


def test_a_model_file_and_the_certificate_that_carries_its_source():
    problem = cx.load(SAMPLES / "model.cvx")
    assert problem.solve() == pytest.approx(4)
    for given in (None, problem):
        report = cx.check(SAMPLES / "model.json", given)
        assert (assumed(report), report.migrated) == (["det'", "real'"], None)


def test_pickles_of_the_release_and_of_today(own):
    stored = pickle.loads((SAMPLES / "stored.pickle").read_bytes())
    for problem, rules in (stored, pickle.loads(pickle.dumps(stored))):
        assert problem.solve() == pytest.approx(5)
        assert [item.name for item in rules.added] == ["det'", "inv'", "log-of-difference'"]
        assert rules.added[0] is own.det and not rules.graphs(own.det)
        assert rules.role(rules.added[2]) == "simplifies"
        assert rules.role(rules.rewrites["log-of-difference"]) != "simplifies"


def test_a_name_means_the_users_item_once_the_library_has_it(own):
    rules = cx.default_rules().plus(own.det, own.rule)
    assert rules.names - rules.without("log-of-difference").names == {"log-of-difference'"}
    assert rules.names - rules.without("det").names == {"det'", "det'.graph"}
    assert rules.role(own.rule) == "explores"
    assert rules.scheduled({"log-of-difference": "simplifies"}).role(own.rule) == "simplifies"
    replaced = cx.default_rules().without("log-of-difference").plus(own.rule)
    for library in (replaced, pickle.loads(pickle.dumps(replaced))):
        assert rules.names - library.names >= {"log-of-difference"}
        assert "log-of-difference'" in library.names


def test_a_graph_may_have_the_name_of_a_later_one():
    def socp(x, p):
        return cx.norm2(x) + 1, []

    with pytest.raises(cx.ModelError, match=r"pnorm\.socp' is refuted"):
        cx.default_rules().plus(cx.default_rules().operator("pnorm").graph("socp")(socp))


def test_ours_and_theirs_in_one_problem(own, tmp_path):
    x, X = cx.Variable(), cx.Variable((2, 2), PSD=True)
    problem = cx.Problem(cx.Minimize(own.det(x) - cx.log(cx.det(X))), [x >= 3, cx.trace(X) <= 4])
    assert problem.solve() == pytest.approx(2 - np.log(4), abs=1e-5)
    problem.certificate().save(tmp_path / "c.json")
    assert assumed(cx.check(tmp_path / "c.json", problem)) == ["det'"]
    assert cx.audit(own.det).status == "tested"


def test_a_file_cannot_pass_its_declaration_off_as_ours(tmp_path):
    document = json.loads((SAMPLES / "model.json").read_text())
    assert assumed(cx.check(written(document | {"format": 2}, tmp_path))) == ["det'", "real'"]
    del document["assumes"]
    with pytest.raises(cx.CertificateError, match="no atom named 'det'"):
        cx.check(written(document, tmp_path))
    with pytest.raises(cx.CertificateError):
        cx.check(written(document | {"format": 2}, tmp_path))


@pytest.mark.parametrize("name", ["real", "complex", "i"])
def test_a_model_file_may_have_its_own_meaning_for_a_new_word(name, tmp_path):
    def load(text):
        (tmp_path / "m.cvx").write_text(text.replace("NAME", name))
        return cx.load(tmp_path / "m.cvx")

    function = "function NAME( r ) convex( r )"
    graph = "{ value := abs( r ); epigraph := { -NAME <= r <= NAME; } }"
    of_a_set = "set NAME( v ) convex { constraints := { v >= 2; } }"
    for text in (
        "minimize 2NAME; subject to NAME >= 1; variable NAME;",
        f"minimize 2NAME( x ); subject to x <= -1; variable x; {function} {graph}",
        f"minimize x; variable x in NAME; {of_a_set}",
    ):
        assert load(text).solve() == pytest.approx(2)
    for sense, status in (("minimize", "valid"), ("maximize", "invalid")):
        assert load(f"{sense} NAME( x ); variable x; {function};").verify().status == status
