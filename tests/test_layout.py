"""The folders import one way only, and the checker loads none of the engine."""

import ast
import subprocess
import sys
import tomllib
from pathlib import Path

import cvxegg as cx
import pytest

ROOT = Path(__file__).parent.parent
ORDER = ["terms", "rules", "proofs", "rewrite", "canon", "solvers", "api"]


def imported_folders(path, folder):
    package = ["cvxegg", *path.relative_to(ROOT).parts[folder == "api" : -1]]
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            names = [alias.name.split(".") for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            base = package[: len(package) + 1 - node.level] if node.level else []
            module = node.module.split(".") if node.module else []
            names = [[*base, *module, alias.name] for alias in node.names]
        else:
            continue
        for name in names:
            if name[0] == "cvxegg":
                yield name[1] if name[1:] and name[1] in ORDER else "api"
            elif name[0] == "egglog":
                yield "egglog"


@pytest.mark.parametrize("folder", ORDER)
def test_a_folder_imports_only_from_those_before_it(folder):
    allowed = set(ORDER[: ORDER.index(folder) + 1]) | ({"egglog"} if folder == "rewrite" else set())
    used = {
        name for path in (ROOT / folder).rglob("*.py") for name in imported_folders(path, folder)
    }
    assert "terms" in used
    assert used <= allowed


def test_checking_loads_no_engine_and_no_solver(tmp_path):
    x = cx.Variable(2)
    problem = cx.Problem(cx.Minimize(cx.sqrt(x @ x)), [cx.sum(x) == 2])
    problem.solve()
    problem.certificate().save(tmp_path / "c.json")
    script = """
import sys
from cvxegg.cli import main
assert main(["check", sys.argv[1]]) == 0
barred = ("egglog", "highspy", "scs", "clarabel", "cvxpy", "cvxegg.rewrite", "cvxegg.canon", "cvxegg.solvers")
assert not [name for name in barred if name in sys.modules]
"""
    done = subprocess.run([sys.executable, "-c", script, tmp_path / "c.json"], capture_output=True)
    assert done.returncode == 0, done.stderr.decode()


def test_every_package_is_installed():
    """An editable install would hide one that is not listed."""
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["packages"]
    folders = {path.parent for folder in ORDER for path in (ROOT / folder).rglob("*.py")}
    names = {".".join(("cvxegg", *path.relative_to(ROOT).parts)) for path in folders}
    assert {name.replace("cvxegg.api", "cvxegg") for name in names} == set(listed)
