"""A warning points at the user's own line, however deep in the library it arises."""

from pathlib import Path

import cvxegg as cx
import pytest

ROOT = Path(__file__).parents[3]
x, v = cx.Variable(name="x"), cx.Variable(3, name="v")


@pytest.mark.parametrize(
    ("call", "text"),
    [
        (lambda _: cx.Problem(cx.Minimize(cx.exp(x))).solve(), "not attained"),
        (
            lambda _: cx.Problem(cx.Minimize(x), [x >= 0]).certificate(prove=True),
            "nothing is proved",
        ),
        (lambda path: cx.Problem(cx.Minimize(x), [1e-10 * x >= 1]).export(path), "1e-9 or less"),
        (lambda _: cx.max(v, 0), "as the axis"),
        (lambda _: cx.Limits(cost=lambda name: 1), "cost must be"),
    ],
)
def test_a_warning_names_the_callers_file(call, text, tmp_path):
    with pytest.warns(UserWarning, match=text) as caught:
        call(tmp_path / "model.mps")
    assert {warning.filename for warning in caught} == {__file__}


def test_no_other_function_counts_frames_for_a_warning():
    folders = ("terms", "rules", "canon", "proofs", "rewrite", "solvers", "api")
    found = [
        path.relative_to(ROOT).as_posix()
        for folder in folders
        for path in (ROOT / folder).rglob("*.py")
        if "warnings.warn(" in path.read_text(encoding="utf-8")
    ]
    assert found == ["terms/errors.py"]
