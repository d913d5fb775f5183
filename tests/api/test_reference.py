"""The generated pages are current, and say what the declarations say."""

from pathlib import Path

import pytest
from cvxegg import reference
from cvxegg.modelling import functions
from cvxegg.modelling.unsupported import REASONS
from cvxegg.proofs.render.rule_notes import PROVED_RULES

DOCS = Path(__file__).parents[2] / "docs"


@pytest.mark.parametrize("name", reference.PAGES)
def test_a_page_is_current(name, tmp_path, audits):
    reference.main([str(tmp_path)])
    written, kept = ((folder / name).read_text(encoding="utf-8") for folder in (tmp_path, DOCS))
    assert written == kept, "run: python -m cvxegg.reference docs"


def test_the_list_of_proved_rules_is_current(tmp_path, audits):
    reference.main([str(tmp_path), "--proved", str(tmp_path / "proved.json")])
    command = "python -m cvxegg.reference docs --proved proofs/render/proved_rules.json"
    assert (tmp_path / "proved.json").read_text() == PROVED_RULES.read_text(), f"run: {command}"


def test_every_public_and_unsupported_name_is_listed():
    page = reference.page("atoms.md")
    assert [
        name for name in functions.__all__ if f"`{name}(" not in page and name not in REASONS
    ] == []
    assert [name for name in REASONS if f"`{name}`" not in page] == []


@pytest.mark.parametrize(
    ("call", "cells"),
    [
        ("sqrt(x)", "concave | increasing in `x` | `>= 0` | `x >= 0` |  | socp"),
        ("square(x)", "increasing for `x >= 0`, decreasing for `x <= 0` | `>= 0` |  |  | qp, socp"),
        ("entr(x)", "increasing for `x <= 0.367879`, decreasing for `x >= 0.367879`"),
        ("sum_largest(x, k, axis=None)", "`k > 0` | lp"),
    ],
)
def test_a_row_states_the_declaration(call, cells):
    (row,) = (r for r in reference.page("atoms.md").splitlines() if r.startswith(f"| `{call}`"))
    assert f"| {cells} |" in row


def test_a_rule_is_listed_with_its_conditions_and_evidence(audits):
    row = "| `abs-of-nonneg` | `abs(a)` → `a` | `a >= 0` | simplifies | proved by Z3 |"
    assert row in reference.page("rules.md").splitlines()


def test_a_missing_folder_is_an_error(tmp_path, capsys):
    with pytest.raises(SystemExit, match="2"):
        reference.main([str(tmp_path / "absent")])
    assert "is not a folder" in capsys.readouterr().err
