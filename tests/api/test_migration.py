"""A file of format 1 that no longer replays is confirmed by solving again, if it is true."""

import json
from pathlib import Path

import cvxegg as cx
import numpy as np
import pytest
from cvxegg.cli import main
from cvxegg.language.declarations import items_in
from cvxegg.proofs.format.reader import load
from cvxegg.stored.migration import migrate

SAMPLES = Path(__file__).parents[1] / "samples"


def migrated(path):
    return migrate(
        load(path, cx.default_rules(), items_in), cx.default_rules(), "a rule has changed"
    )


@pytest.mark.parametrize("path", sorted(SAMPLES.glob("format1_*")), ids=lambda path: path.stem)
def test_a_stored_sample_migrates_to_a_file_that_replays(path, tmp_path):
    status = next((word for word in ("conditional", "assumed") if word in path.name), "valid")
    report = migrated(path)
    assert report.status == status
    report.certificate.save(tmp_path / "new.json")
    assert json.loads((tmp_path / "new.json").read_text())["format"] == 2
    again = cx.check(tmp_path / "new.json")
    assert (again.status, again.migrated) == (status, None)


@pytest.mark.parametrize(
    ("name", "optimum"),
    [
        ("lp", 1 / 21),
        ("qp", 1.5),
        ("cones", 2**0.5 + 1),
        ("geometric", 35),
        ("milp", 7),
        ("open", 1),
    ],
)
def test_a_stored_sample_of_format_2_is_still_proved(name, optimum):
    lower, upper = cx.check(SAMPLES / "format2" / f"{name}.json", strict=True).bounds
    assert lower <= optimum <= upper


@pytest.mark.parametrize("path", sorted(SAMPLES.glob("forged/*")), ids=lambda path: path.stem)
def test_a_false_claim_does_not_migrate(path):
    with pytest.raises(cx.CertificateError, match="solving again gives"):
        migrated(path)


def distance():
    """The least norm is sqrt(2), at (1, 1)."""
    x = cx.Variable(2)
    return cx.Problem(cx.Minimize(cx.sqrt(x @ x)), [cx.sum(x) == 2])


@pytest.fixture
def outdated(certified):
    """A certificate as it would be had it used a rule that has since been withdrawn."""

    def build(problem):
        document = certified(problem)
        next(s for s in document["steps"] if s["claim"].startswith("expands"))["claim"] += "0"
        return document | {"format": 1}

    return build


def test_only_format_1_is_migrated_and_the_report_says_so(outdated, recheck, tmp_path, capsys):
    document = outdated(distance())
    report = recheck(document, distance())
    assert report.status == "valid"
    assert report.migrated.startswith("step")
    assert report.certificate.value == pytest.approx(np.sqrt(2))
    assert main(["check", str(tmp_path / "edited.json")]) == 0
    assert "migrated from format 1" in capsys.readouterr().out
    for version, reason in ((2, "step"), (3, "its format is 3")):
        with pytest.raises(cx.CertificateError, match=reason):
            recheck(document | {"format": version})


@pytest.mark.parametrize(
    ("field", "false", "reason"),
    [
        ("value", 1.415, "solving again gives 1.414"),
        ("value", None, "value is missing"),
        ("status", "infeasible", "but gives a point"),
        ("status", "unbounded", "no ray"),
    ],
)
def test_a_changed_claim_is_rejected(outdated, recheck, field, false, reason):
    document = outdated(distance())
    document["solution"][field] = false
    with pytest.raises(cx.CertificateError, match=reason):
        recheck(document)


@pytest.mark.parametrize(
    ("vector", "start", "reason"),
    [
        ("x", [1.5, 0.5], "the value is not"),
        ("x", [1.0, -1.0], "breaks its program"),
        ("y", [9.0], "multipliers do not fit"),
    ],
)
def test_a_changed_vector_is_rejected(outdated, recheck, vector, start, reason):
    document = outdated(distance())
    document["solution"][vector]["values"][: len(start)] = start
    with pytest.raises(cx.CertificateError, match=reason):
        recheck(document)


@pytest.mark.parametrize(
    "within",
    [
        lambda x: cx.norm2(x) <= 2,
        lambda x: cx.SOC(cx.Constant(2.0), x),
        lambda x: (cx.sets.ball(2, 1) + cx.sets.ball(2, 1)).contains(x),
    ],
)
def test_a_point_of_the_right_value_must_be_feasible_too(outdated, recheck, within):
    x = cx.Variable(2)
    document = outdated(cx.Problem(cx.Minimize(cx.abs(x[0])), [within(x)]))
    assert recheck(document).migrated
    document["program"]["A"]["entries"]["values"] = [0.0] * len(
        document["program"]["A"]["indices"]["values"]
    )
    document["program"]["c"]["values"] = [0.0] * len(document["program"]["c"]["values"])
    document["solution"]["x"]["values"][1] = 2.1
    with pytest.raises(cx.CertificateError, match=r"at its point, .* fails"):
        recheck(document)


def test_a_damaged_derivation_is_rejected(outdated, recheck):
    document = outdated(distance())
    next(s for s in document["steps"] if s["claim"] == "convex")["claim"] = "concave"
    with pytest.raises(cx.CertificateError, match="from format 1 failed: step"):
        recheck(document)


def test_a_problem_that_is_not_convex_is_rejected(recheck):
    terms = [
        {"op": "variable", "shape": []},
        {"op": "abs", "args": [0]},
        {"op": "maximize", "args": [1]},
    ]
    document = {
        "format": 1,
        "problem": {"terms": terms, "objective": 2, "constraints": []},
        "terms": [],
        "steps": [{"rule": "T2", "claim": "equivalent", "terms": [], "premises": []}],
        "program": None,
    }
    with pytest.raises(cx.CertificateError, match="failed: problem"):
        recheck(document)
