"""A certificate stands only as it was written."""

import copy

import cvxegg as cx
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
