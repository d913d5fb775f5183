"""The folders are small and import one way only, and the checker loads none of the engine."""

import ast
import re
import subprocess
import sys
import tomllib
from collections import Counter
from importlib.util import resolve_name
from pathlib import Path

import cvxegg as cx
import pytest

ROOT = Path(__file__).parent.parent
# A room is one folder without its sub-folders. It imports from itself and from those before it.
ROOMS = """
    terms terms/printing terms/evaluation terms/expressions terms/operations
    rules/declaring rules/ranges rules/matrices rules/atoms rules/atoms/positive rules/atoms/quasiconvex
    rules/rewrites rules/algebra
    rules/identities rules/calculus rules
    canon
    proofs/format proofs/changes/log_space
    proofs/changes/splitting proofs/changes/calculus proofs/changes/matrices proofs/changes
    proofs/changes/ordering proofs/levels
    proofs/audit/sampling proofs/audit/proving proofs/audit
    proofs/check/computed proofs/check/answers proofs/check/exact proofs/check/proved proofs/check
    proofs/render proofs
    rewrite/engine rewrite/refutation rewrite/search rewrite rewrite/refusal
    solvers/running solvers/scaling solvers/polishing solvers/backends solvers/integers
    solvers/integer_cones solvers solvers/proving
    api/formulas
    api/modelling api/pipeline/explaining api/pipeline api/pipeline/levels
    api/files api/problems api/files/instances api/language api/stored api/bridge
    api/declaring api/research/models api/research api
""".split()  # noqa: SIM905
TOP_FOLDERS = [room for room in ROOMS if "/" not in room]
SAMPLE_DATA = ROOT / "tests" / "samples"
MOST_FILES = 15
SOURCES = sorted(path for folder in TOP_FOLDERS for path in (ROOT / folder).rglob("*.py"))


def room_of(path):
    return path.parent.relative_to(ROOT).as_posix()


def package_of(path):
    return ".".join(["cvxegg", *room_of(path).split("/")]).replace("cvxegg.api", "cvxegg")


def module_of(path):
    return f"{package_of(path)}.{path.stem}".removesuffix(".__init__")


MODULES = {module_of(path): path for path in SOURCES}


def modules_spelt(text, path):
    """Our modules that a string could name for `import_module`, from a table or an f-string too."""
    if re.fullmatch(r"(cvxegg\.|\.+)\w[\w.]*", text):
        dots = len(text) - len(text.lstrip("."))
        for anchor in (package_of(path), module_of(path)):
            if dots <= len(anchor.split(".")):
                yield from {resolve_name(text.rstrip("."), anchor)} & MODULES.keys()


def names_imported(source, path):
    """Wherever the import stands: at the top, in a function or under TYPE_CHECKING."""
    for node in ast.walk(ast.parse(source)):
        match node:
            case ast.Import():
                yield from (alias.name for alias in node.names)
            case ast.ImportFrom():
                base = resolve_name("." * node.level + (node.module or ""), package_of(path))
                yield from (f"{base}.{alias.name}" for alias in node.names)
            case ast.Constant(value=str(text)):
                yield from modules_spelt(text, path)
            case ast.Call(func=function, args=[ast.Constant(value=str(text)), *_]):
                if ast.unparse(function).endswith(("import_module", "__import__")):
                    yield text


def upward_imports(source, path):
    found = set()
    for name in names_imported(source, path):
        while name and name not in MODULES:
            name = name.rpartition(".")[0]
        if name and ROOMS.index(room_of(MODULES[name])) > ROOMS.index(room_of(path)):
            found.add(name)
    return found


def test_every_folder_is_a_room():
    assert sorted({room_of(path) for path in SOURCES}) == sorted(ROOMS)


@pytest.mark.parametrize("room", ROOMS)
def test_a_room_imports_only_from_those_before_it(room):
    assert not [
        f"{path.name} imports {name}"
        for path in (ROOT / room).glob("*.py")
        for name in upward_imports(path.read_text(), path)
    ]


@pytest.mark.parametrize(
    ("source", "found"),
    [
        ("from .printing.text import show", "cvxegg.terms.printing.text"),
        ("from . import printing", "cvxegg.terms.printing"),
        ("def late():\n    from ..rules import library", "cvxegg.rules.library"),
        ("if TYPE_CHECKING:\n    import cvxegg.rules.library", "cvxegg.rules.library"),
        ("from .. import Problem", "cvxegg"),
        ("import_module('cvxegg')", "cvxegg"),
        ("import_module('..rules.library', __package__)", "cvxegg.rules.library"),
        ("import_module('...rules.library', __name__)", "cvxegg.rules.library"),
        ("import_module(f'..rules.atoms.{name}', __package__)", "cvxegg.rules.atoms"),
        ("LATE = {'library': 'cvxegg.rules.library'}", "cvxegg.rules.library"),
    ],
)
def test_an_upward_import_is_seen_however_it_is_written(source, found):
    assert upward_imports(source, ROOT / "terms" / "term.py") == {found}


def test_only_the_engine_imports_egglog():
    assert not [
        path
        for path in SOURCES
        if room_of(path) != "rewrite/engine" and "egglog" in (source := path.read_text())
        for name in names_imported(source, path)
        if name.partition(".")[0] == "egglog"
    ]


def test_no_folder_is_crowded():
    sizes = Counter(
        room_of(path)
        for folder in (*TOP_FOLDERS, "tests")
        for path in (ROOT / folder).rglob("[!.]*")
        if path.is_file() and "__pycache__" not in path.parts and SAMPLE_DATA not in path.parents
    )
    assert not {folder: size for folder, size in sizes.items() if size > MOST_FILES}


def test_checking_loads_no_engine_and_no_solver(tmp_path):
    x = cx.Variable(2)
    problem = cx.Problem(cx.Minimize(cx.sqrt(x @ x)), [cx.sum(x) == 2])
    problem.solve()
    problem.certificate().save(tmp_path / "c.json")
    script = """
import sys
from cvxegg.cli import main
assert main(["check", sys.argv[1]]) == 0
barred = ("egglog", "highspy", "scs", "clarabel", "piqp", "qdldl", "cvxpy")
barred += ("cvxegg.rewrite", "cvxegg.solvers", "cvxegg.canon.assemble")
loaded = [name for name in barred if name in sys.modules]
assert not loaded, loaded
"""
    done = subprocess.run([sys.executable, "-c", script, tmp_path / "c.json"], capture_output=True)
    assert done.returncode == 0, done.stderr.decode()


def test_every_package_is_installed():
    """An editable install would hide one that is not listed."""
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["packages"]
    assert {package_of(path) for path in SOURCES} == set(listed)


def test_solving_loads_no_checker():
    script = """
import sys
import cvxegg as cx
x = cx.Variable(2)
cx.Problem(cx.Minimize(cx.sqrt(x @ x)), [cx.sum(x) == 2]).solve()
barred = ("proofs.check.checker", "proofs.format.reader", "proofs.render", "proofs.audit", "language")
loaded = [name for name in barred if f"cvxegg.{name}" in sys.modules]
assert not loaded, loaded
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True)
    assert done.returncode == 0, done.stderr.decode()
