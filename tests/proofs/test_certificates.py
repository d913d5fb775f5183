"""A certificate stands only as it was written."""

import copy
import json
import os
import subprocess
import sys
from importlib.resources import files
from pathlib import Path

import cvxegg as cx
import jsonschema
import numpy as np
import pytest
from cvxegg.cli import main


def fit(shift=0.0):
    rng = np.random.default_rng(2)
    x = cx.Variable(3)
    r = rng.normal(size=(5, 3)) @ x - rng.normal(size=5) + shift
    return cx.Problem(cx.Minimize(cx.sqrt(r @ r) + 1 / x[0]), [x >= 0.1])


def without_step(document, gone):
    """The step deleted, and the references to the others mended."""
    edited = copy.deepcopy(document)
    del edited["steps"][gone]
    for step in edited["steps"]:
        step["premises"] = [p - (p > gone) for p in step["premises"] if p != gone]
    return edited


def test_no_step_can_be_deleted(certified, recheck):
    document = certified(fit())
    for gone in range(len(document["steps"])):
        with pytest.raises(cx.CertificateError, match="step"):
            recheck(without_step(document, gone))


def test_no_step_can_cite_another_rule(certified, recheck):
    document = certified(fit())
    names = sorted({step["rule"] for step in document["steps"]})
    for number, step in enumerate(document["steps"]):
        for name in (names[names.index(step["rule"]) - 1], "no such rule"):
            edited = copy.deepcopy(document)
            edited["steps"][number]["rule"] = name
            with pytest.raises(cx.CertificateError, match=f"step {number} "):
                recheck(edited)


def test_a_certificate_is_of_one_problem_and_its_data(certified, recheck):
    document = certified(fit())
    assert recheck(document, fit()).status == "valid"
    with pytest.raises(cx.CertificateError, match="other data"):
        recheck(document, fit(shift=1e-9))


def test_the_command_line_says_yes_no_or_bad_input(tmp_path, capsys):
    path = tmp_path / "fit.json"
    fit().certificate().save(path)
    assert main(["check", str(path)]) == 0
    assert capsys.readouterr().out.startswith("valid")
    path.write_text(path.read_text().replace('"C3"', '"C1"'))
    assert main(["check", str(path)]) == 1
    assert main(["check", str(tmp_path / "absent.json")]) == 2


SAMPLES = Path(__file__).parents[1] / "samples"
SCHEMA = json.loads(files("cvxegg.proofs").joinpath("certificate.schema.json").read_text())


@pytest.mark.parametrize("sample", sorted(SAMPLES.glob("*.json")), ids=lambda path: path.name)
def test_what_an_earlier_release_stored_still_checks(sample):
    status = next((word for word in ("conditional", "assumed") if word in sample.name), "valid")
    assert cx.check(sample).status == status
    jsonschema.validate(json.loads(sample.read_text()), SCHEMA)


def test_a_new_certificate_meets_the_schema_and_a_damaged_one_does_not(certified):
    document = certified(fit())
    jsonschema.validate(document, SCHEMA)
    document["steps"][0]["tolerance"] = 1
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate(document, SCHEMA)


def test_the_same_model_gives_the_same_bytes_in_any_process(tmp_path):
    script = """
import sys
import cvxegg as cx
from cvxegg.research.models import as_written
cases = [case for case in as_written.CASES if case[1] == "recover"][:44:4]
for name, *_, build in cases[:: int(sys.argv[2])]:
    problem = build(cx)
    problem.solve()
    problem.certificate().save(f"{sys.argv[1]}/{name}")
"""
    saved = []
    for seed, order in (("1", "1"), ("2", "-1")):
        (tmp_path / seed).mkdir()
        command, root = (
            [sys.executable, "-c", script, tmp_path / seed, order],
            SAMPLES.parent.parent,
        )
        subprocess.run(command, cwd=root, env=os.environ | {"PYTHONHASHSEED": seed}, check=True)
        saved.append({path.name: path.read_bytes() for path in (tmp_path / seed).iterdir()})
    assert len(saved[0]) == 11
    assert saved[0] == saved[1]


def test_large_arrays_go_beside_the_certificate(tmp_path):
    x = cx.Variable(200)
    problem = cx.Problem(
        cx.Minimize(cx.norm1(np.random.default_rng(0).normal(size=(100, 200)) @ x - 1))
    )
    problem.certificate().save(tmp_path / "large.json")
    assert (tmp_path / "large.json").stat().st_size < 30_000
    assert cx.check(tmp_path / "large.json", problem).status == "valid"


def test_the_report_says_what_was_certified_and_what_is_trusted(tmp_path):
    n = cx.Variable(name="n\nvalid", integer=True, nonneg=True)
    problem = cx.Problem(cx.Maximize(n), [2 * n <= 5])
    problem.solve()
    problem.certificate().save(tmp_path / "milp.json")
    report = str(cx.check(tmp_path / "milp.json"))
    for line in (
        r'2*"n\nvalid" <= 5',
        r'"n\nvalid" >= 0, integer',
        "value 2.0",
        "optimal rests on the solver",
        "1e-06",
    ):
        assert line in report


def test_explain_writes_the_format_that_the_ending_implies(tmp_path):
    fit().certificate().save(tmp_path / "fit.json")
    assert main(["explain", str(tmp_path / "fit.json"), "-o", str(tmp_path / "fit.dot")]) == 0
    assert "digraph" in (tmp_path / "fit.dot").read_text()
    assert (
        main(["explain", str(tmp_path / "fit.json"), "-o", str(tmp_path / "no" / "fit.dot")]) == 2
    )


def test_verdicts_and_certificates_display_in_jupyter():
    problem = cx.Problem(cx.Minimize(cx.Variable(name="<script>") ** 3))
    assert "&lt;script&gt;" in problem.verify()._repr_html_()
    assert "<details" in fit().certificate()._repr_html_()
