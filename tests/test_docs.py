"""The examples and the code in the manual run."""

import re
import subprocess
import sys
from pathlib import Path

import cvxegg as cx
import pytest

ROOT = Path(__file__).parent.parent
BLOCK = re.compile(r"^```python\n(.*?)^```", re.MULTILINE | re.DOTALL)
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.mark.parametrize(
    "page", [p for p in PAGES if BLOCK.search(p.read_text())], ids=lambda p: p.name
)
def test_the_code_on_a_page_runs(page, tmp_path):
    script = tmp_path / "page.py"
    script.write_text("\n".join(BLOCK.findall(page.read_text())))
    done = subprocess.run([sys.executable, script], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def test_the_demo_gives_the_published_fits(tmp_path):
    command = [sys.executable, ROOT / "examples" / "stack_loss.py", tmp_path]
    rows = [line.split() for line in subprocess.check_output(command, text=True).splitlines()[1:5]]
    assert [float(row[1]) for row in rows] == pytest.approx(
        [4.743621, 42.081159, 13.372732, 22.630639]
    )
    assert [row[2:4] for row in rows] == [[s, "valid"] for s in ("HIGHS", "HIGHS", "SCS", "HIGHS")]


@pytest.mark.parametrize("page", PAGES, ids=lambda p: p.name)
def test_links_lead_to_files(page):
    prose = re.sub(r"```.*?```|`[^`]*`", "", page.read_text(), flags=re.DOTALL)
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", prose)
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_public_names_have_docstrings():
    named = {name: getattr(cx, name) for name in cx.__all__}
    assert [name for name, value in named.items() if callable(value) and not value.__doc__] == []
