"""A new back end is one module and one line of the table."""

import sys

import cvxegg as cx
import numpy as np
import pytest
from cvxegg.solvers.backends.table import BACK_ENDS, LINEAR, BackEnd

TOY = """
import numpy as np
from scipy.optimize import linprog

from cvxegg.canon.program import Answer


def solve(program, settings):
    A, b, zero = program.A, program.b, program.cones.zero
    bounds = np.column_stack([program.lower, program.upper])
    found = linprog(program.c, A[zero:], b[zero:], A[:zero], b[:zero], bounds)
    y = -np.concatenate([found.eqlin.marginals, found.ineqlin.marginals])
    return Answer("optimal", "TOY", x=found.x, y=y)
"""


@pytest.fixture
def add(tmp_path, monkeypatch):
    def add(source, **facts):
        (tmp_path / "toy_back_end.py").write_text(source)
        monkeypatch.syspath_prepend(tmp_path)
        monkeypatch.setitem(BACK_ENDS, "TOY", BackEnd("TOY", "toy_back_end", LINEAR, **facts))

    yield add
    sys.modules.pop("toy_back_end", None)


def workshop(**attributes):
    x = cx.Variable(2, nonneg=True, **attributes)
    limits = [x[0] + x[1] <= 40, 2 * x[0] + x[1] <= 60]
    return x, cx.Problem(cx.Maximize(30 * x[0] + 20 * x[1]), limits)


def test_it_is_listed_then_loaded_on_first_use(add):
    add(TOY)
    x, problem = workshop()
    problem.compile("toy")
    assert "TOY" in cx.installed_solvers() and "toy_back_end" not in sys.modules
    assert problem.solve("toy") == pytest.approx(1000)
    assert (problem.status, problem.solver_stats.solver_name) == ("optimal", "TOY")
    np.testing.assert_allclose(x.value, [20, 20])
    np.testing.assert_allclose([c.dual_value for c in problem.constraints], [10, 10])


def test_its_answers_are_tested(add):
    add(TOY.replace('"optimal", "TOY", x=found.x', '"infeasible", "TOY"'))
    _, problem = workshop()
    with pytest.warns(UserWarning, match="TOY.*was not accepted"):
        problem.solve("TOY")
    assert problem.status == "infeasible_inaccurate"


def test_it_gets_only_what_its_line_allows(add):
    add(TOY)
    x = cx.Variable(2)
    with pytest.raises(cx.SolverError, match=r"TOY cannot handle second-order.*SCS or CLARABEL"):
        cx.Problem(cx.Minimize(cx.sum(x)), [cx.norm(x) <= 1]).solve("TOY")
    with pytest.raises(cx.SolverError, match="TOY cannot handle integer variables; use HIGHS"):
        workshop(integer=True)[1].solve("TOY")


def test_a_missing_library_is_named(add):
    add("import absent_library", library="absent_library")
    assert "TOY" not in cx.installed_solvers()
    with pytest.raises(cx.SolverError, match="TOY needs the package absent_library"):
        workshop()[1].solve("TOY")


@pytest.mark.parametrize("solver", cx.installed_solvers())
def test_every_installed_solver_takes_an_lp(solver):
    x = cx.Variable(2)
    problem = cx.Problem(cx.Minimize(x[0] + 3 * x[1]), [x >= 1, cx.sum(x) >= 5])
    assert problem.solve(solver) == pytest.approx(7)
    assert problem.status == "optimal"


def test_a_search_with_no_integers_leaves_the_model_to_the_default_solver():
    x = cx.Variable(2)
    problem = cx.Problem(cx.Minimize(cx.norm(x)), [cx.sum(x) >= 2])
    assert problem.solve("BRANCH_AND_BOUND", mip_rel_gap=0.1) == pytest.approx(2**0.5)
    assert problem.solver_stats.solver_name in ("SCS", "CLARABEL")
