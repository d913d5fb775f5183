import json

import cvxegg as cx
import pytest


@pytest.hookimpl(tryfirst=True)  # before xdist reads the marks
def pytest_collection_modifyitems(items):
    """Send the tests that share a costly fixture to one worker, so that it is built once."""
    for item in items:
        for name, (*_, fixture) in item._fixtureinfo.name2fixturedefs.items():
            if fixture.scope != "function" and fixture.func.__module__.startswith("tests."):
                item.add_marker(pytest.mark.xdist_group(f"{fixture.func.__module__}.{name}"))


@pytest.fixture(scope="session")
def audits():
    """The audit of the built-in library, which the page of rules also reads."""
    from cvxegg.reference import builtin_audits

    return builtin_audits()


@pytest.fixture
def certified(tmp_path):
    """Solve a problem, check its certificate, and give the certificate's JSON."""

    def solve_and_check(problem, **options):
        problem.solve(**options)
        path = tmp_path / "certificate.json"
        problem.certificate().save(path)
        assert cx.check(path, problem).status == "valid"
        return json.loads(path.read_text())

    return solve_and_check


@pytest.fixture
def recheck(tmp_path):
    """Check a certificate given as JSON."""

    def write_and_check(document, *problem, **options):
        path = tmp_path / "edited.json"
        path.write_text(json.dumps(document))
        return cx.check(path, *problem, **options)

    return write_and_check


@pytest.fixture
def checked(tmp_path):
    def save_and_check(problem):
        problem.certificate().save(tmp_path / "c.json")
        return cx.check(tmp_path / "c.json", problem)

    return save_and_check
