import json

import cvxegg as cx
import pytest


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
