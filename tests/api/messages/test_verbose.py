"""A verbose solve shows its stages, and ends with the problem as written."""

import re

import cvxegg as cx
import numpy as np
import pytest

x, n = cx.Variable(name="x"), cx.Variable(integer=True)
MODELS = {
    "rewritten": (cx.Maximize(cx.log(x) + 5), [x <= 2], "optimal", 5 + np.log(2)),
    "quadratic": (cx.Maximize(7 - (x - 1) ** 2), [x >= 3], "optimal", 3),
    "integer": (cx.Maximize(n), [2 * n <= 7], "optimal", 3),
    "quasiconvex": (cx.Minimize(cx.ceil(x)), [x >= 1.5], "optimal", 2),
    "infeasible": (cx.Maximize(x), [x <= 1, x >= 2], "infeasible", -np.inf),
    "unbounded": (cx.Maximize(x), [x >= 2], "unbounded", np.inf),
}


@pytest.mark.parametrize("name", MODELS)
def test_it_ends_with_the_status_and_the_value(name, capfd):
    objective, constraints, status, value = MODELS[name]
    problem = cx.Problem(objective, constraints)
    for _ in range(2):
        problem.solve(verbose=True)
        lines = capfd.readouterr().out.splitlines()
        assert lines[0].startswith("(cvxegg) checking convexity")
        assert sum(bool(re.fullmatch(r"\(cvxegg\) .* \d+\.\d+ s", line)) for line in lines) >= 3
        assert lines[-2] == f"(cvxegg) status: {status}"
        assert float(lines[-1].removeprefix("(cvxegg) value: ")) == pytest.approx(value)
    problem.solve()
    assert not capfd.readouterr().out


def test_it_says_which_stage_failed(capfd):
    with pytest.raises(cx.DCPError):
        cx.Problem(None, [x != 1]).solve(verbose=True)
    assert "stopped by DCPError" in capfd.readouterr().out.splitlines()[-1]
