"""Files that are damaged, or that ask for far more than they hold."""

import json

import cvxegg as cx
import numpy as np
import pytest
from cvxegg.proofs.format import reader

from ..generators.certificates import MODELS, damaged, edited, honest, outcome, places

X = {"op": "variable", "shape": []}


def call(op, *args, **more):
    return {"op": op, "args": list(args), **more}


def minimising(*terms):
    """A certificate whose objective is the last term, with no proof."""
    return {
        "format": 2,
        "problem": {
            "terms": [*terms, call("minimize", len(terms) - 1)],
            "objective": len(terms),
            "constraints": [],
        },
        "terms": [],
        "steps": [
            {"rule": "like-terms", "claim": "gathers", "terms": [], "premises": [], "groups": []},
            {"rule": "T1", "claim": "equivalent", "terms": [], "premises": [0]},
        ],
        "program": None,
    }


@pytest.mark.parametrize("name", MODELS)
def test_random_damage_raises_nothing_else(name, tmp_path):
    found = [outcome(damaged(name, seed), tmp_path / "c.json") for seed in range(40)]
    assert sum(isinstance(one, cx.CertificateError) for one in found) >= 10


def test_a_truncated_file(tmp_path):
    contents = json.dumps(honest("unbounded_lp")).encode()
    for end in range(0, len(contents), 97):
        assert "not valid JSON" in str(outcome(contents[:end], tmp_path / "c.json"))


def test_each_field_of_the_wrong_type(recheck):
    document = honest("unbounded_lp")
    for path in {path[-1]: path for path, _ in places(document)}.values():
        with pytest.raises(cx.CertificateError):
            recheck(edited(document, {path: True}))


@pytest.mark.parametrize(
    ("contents", "reason"),
    [
        (b"[" * 100_000, "nested too deeply"),
        (b'{"format": 1, "format": 1}', "key twice"),
        (b'{"format": NaN}', "not a JSON number"),
        (b"[]", "dict expected"),
    ],
    ids=["deep", "repeated", "nan", "list"],
)
def test_json_that_is_no_certificate(tmp_path, contents, reason):
    assert reason in str(outcome(contents, tmp_path / "c.json"))


def test_a_file_over_the_limit_is_not_read(tmp_path):
    with (path := tmp_path / "c.json").open("wb") as file:
        file.truncate(reader.LARGEST_JSON + 1)
    with pytest.raises(cx.CertificateError, match="over the limit"):
        cx.check(path)


def test_a_step_that_rests_on_itself(recheck):
    with pytest.raises(cx.CertificateError, match=r"step 1: .* does not come before"):
        recheck(edited(minimising(X), {("steps", 1, "premises"): [0, 1]}))


def empty_sparse(side):
    nothing = {"shape": [0], "values": []}
    parts = {"indptr": {"shape": [side + 1], "values": [0] * (side + 1)}, "indices": nothing}
    return {"op": "data", "value": {"shape": [side, side], "entries": nothing, **parts}}


GREEDY = {
    "cycle": ([X, call("neg", 1)], "does not come before"),
    "variable": ([X | {"shape": [10**5, 10**5]}], "over the limit"),
    "axes": ([X | {"shape": [1] * 33}], "over 32 axes"),
    "broadcast": ([X, call("broadcast", 0, shape=[10**9])], "over the limit"),
    "outer": (
        [X | {"shape": [10**5, 1]}, X | {"shape": [10**5]}, call("add", 0, 1)],
        "over the limit",
    ),
    "joins": ([X, *(call("join", n, n) for n in range(60))], "over the limit"),
    "sparse": ([empty_sparse(6000), call("sum", 0, axes=[0, 1])], "over the limit"),
    "doubled sets": (
        [call("simplex"), *(call("intersection", n, n) for n in range(60))],
        "over 10000 parts",
    ),
    "doubled sums": ([X, call("abs", 0), *(call("add", n, n) for n in range(1, 200))], "step"),
    "deep": ([X, *(call("abs", n) for n in range(5000))], "step"),
}


@pytest.mark.parametrize("name", GREEDY)
def test_a_small_file_that_asks_for_much(recheck, name):
    terms, reason = GREEDY[name]
    with pytest.raises(cx.CertificateError, match=reason):
        recheck(minimising(*terms))


def test_a_thin_matrix_whose_graph_is_a_huge_square(certified, recheck):
    document = certified(cx.Problem(cx.Minimize(cx.sigma_max(cx.Variable((2, 3))))))
    with pytest.raises(cx.CertificateError, match=r"step .* over the limit"):
        recheck(edited(document, {("problem", "terms", 0, "shape"): [2, 10**5]}))


@pytest.fixture
def with_data_file(tmp_path):
    x = cx.Variable(10_001)
    problem = cx.Problem(cx.Minimize(np.arange(10_001.0) @ x), [x >= 0])
    problem.certificate().save(path := tmp_path / "large.json")
    assert cx.check(path).status == "valid"
    document = json.loads(path.read_text())
    return document, tmp_path / document["data_file"]


def test_a_short_or_missing_data_file(with_data_file, recheck):
    document, file = with_data_file
    file.write_bytes(file.read_bytes()[:-1])
    with pytest.raises(cx.CertificateError, match="outside the data file"):
        recheck(document)
    file.unlink()
    with pytest.raises(cx.CertificateError, match="no such file"):
        recheck(document)


def test_a_data_file_elsewhere(with_data_file, recheck, tmp_path):
    document, file = with_data_file
    (tmp_path / "inner").mkdir()
    file.symlink_to(moved := file.rename(tmp_path / "inner" / "data.bin"))
    for name in (file.name, str(moved), "inner/data.bin", f"../{tmp_path.name}/inner/data.bin", ""):
        with pytest.raises(cx.CertificateError, match="in its own folder"):
            recheck(document | {"data_file": name})


def test_an_infinite_cost_raises_no_warning(tmp_path):
    document = edited(honest("unbounded_lp"), {("program", "c", "values", 0): "inf"})
    found = outcome(json.dumps(document).encode(), tmp_path / "c.json")
    assert str(found).startswith("program: the objective")
