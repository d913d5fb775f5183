"""The guide for auditors gives the true size of what a check loads."""

import re
import subprocess
import sys
from collections import Counter
from pathlib import Path

import cvxegg as cx
import numpy as np
import pytest

ROOT = Path(__file__).parents[2]
_CHECK = """
import sys
import cvxegg as cx
for path in sys.argv[1:]:
    cx.check(path)
for name, module in list(sys.modules.items()):
    if name.startswith("cvxegg.") and "__file__" in vars(module):
        print(module.__file__)
"""


def problems():
    x, n = cx.Variable(2), cx.Variable(2, integer=True)
    yield cx.Problem(cx.Minimize(cx.norm1(x - 1)), [cx.sum(x) <= 1])
    yield cx.Problem(cx.Minimize(cx.sqrt(x @ x) + cx.exp(x[0]) * cx.exp(x[1])), [x >= 1])
    yield cx.Problem(cx.Maximize(np.array([5, 4]) @ n), [n >= 0, np.array([6, 4]) @ n <= 23])


def test_the_guide_counts_the_lines_that_a_check_loads(tmp_path):
    paths = []
    for at, problem in enumerate(problems()):
        problem.solve()
        paths.append(tmp_path / f"{at}.json")
        problem.certificate(prove=True).save(paths[-1])
    loaded = subprocess.check_output([sys.executable, "-c", _CHECK, *paths], text=True)
    guide = (ROOT / "docs" / "auditing.md").read_text(encoding="utf-8")
    rows = re.findall(r"^\| `([\w/]+)` \| ([\d,]+) \|", guide, re.MULTILINE)
    stated = {folder: int(lines.replace(",", "")) for folder, lines in rows}
    counted = Counter()
    for file in map(Path, loaded.splitlines()):
        folder = next((f for f in stated if file.resolve().is_relative_to(ROOT / f)), None)
        assert folder, f"a check loads {file}, which the guide does not list"
        counted[folder] += len(file.read_text(encoding="utf-8").splitlines())
    assert stated == pytest.approx(dict(counted), rel=0.1), counted
