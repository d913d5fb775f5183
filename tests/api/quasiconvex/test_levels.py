"""Quasiconvex problems against closed forms, their near misses, and forged certificates."""

import json
import math

import cvxegg as cx
import numpy as np
import pytest
from scipy import linalg

S, MU = np.array([[0.5, 0.1, 0.05], [0.1, 0.8, 0.2], [0.05, 0.2, 1.5]]), np.array([0.5, 0.8, 1.2])
A, B = np.array([[3.0, 1.0], [1.0, 2.0]]), np.array([[1.0, 0.2], [0.2, 2.0]])
STABLE = np.array([[-1.0, 2.0], [0.0, -3.0]])
Min, Max, INF = cx.Minimize, cx.Maximize, math.inf


def problem_of(build):
    """From free `x` and `y`, and nonnegative `u` and `v`."""
    free, signed = [cx.Variable(), cx.Variable()], [cx.Variable(nonneg=True) for _ in "uv"]
    objective, *constraints = build(*free, *signed)
    return cx.Problem(objective, constraints)


def sharpe(scale):
    def build(*_):
        w = cx.Variable(3)
        return Max(scale * MU @ w / cx.sqrt(w @ (scale**2 * S) @ w)), cx.sum(w) == 1

    return build


def decay_rate(x, *_):
    P = cx.Variable((2, 2), symmetric=True)
    flow = np.diag([-1.0, -3.0])
    return Max(x), flow.T @ P + P @ flow + 2 * x * P << 0, P >> np.eye(2), P << 10 * np.eye(2)


def growth_rate(*_):
    z = cx.Variable(2, nonneg=True)
    return Max(cx.min((A @ z) / z)), cx.sum(z) == 1


def shortest(*_):
    z = cx.Variable(4)
    return Min(cx.length(z)), z[0] + z[1] >= 1, z[0] <= 0.3


def whole_ratio(*_):
    n = cx.Variable(2, integer=True, bounds=[0, 5])
    return Max((3 * n[0] + 2 * n[1]) / (n[0] + n[1] + 2)), 2 * n[0] + n[1] <= 7


VALUES = {
    "sharpe": (sharpe(1.0), math.sqrt(MU @ np.linalg.solve(S, MU))),
    "daily sharpe": (sharpe(1e-3), math.sqrt(MU @ np.linalg.solve(S, MU))),
    "fraction": (lambda x, y, u, v: (Max((2 * u + v) / (u + v + 1)), u + v <= 3), 1.5),
    "in millions": (lambda x, y, u, v: (Max((2e6 * u + v) / (u + v + 1e3)), u + v <= 3e3), 1.5e6),
    "homogeneous": (lambda x, y, u, v: (Min((u + 2 * v) / (u + v)), u <= v, v <= 1), 1.5),
    "negative divisor": (lambda x, y, u, v: (Max(x / y), x >= 12, y >= -6, y <= -1), -2),
    "efficiency": (lambda x, y, u, v: (Max(cx.log(1 + u) / (1 + u)),), 1 / math.e),
    "log of a ratio": (lambda x, y, u, v: (Max(cx.log(1 + u / (u + 1))), u <= 3), math.log(1.75)),
    "zero": (lambda x, y, u, v: (Min(cx.abs((x - 1) / (u + 1))), u <= 2), 0),
    "product": (lambda x, y, u, v: (Min(-(u + 1) * cx.sqrt(v)), u + v <= 2), -2),
    "growth": (growth_rate, np.linalg.eigvalsh(A)[-1]),
    "pencil": (lambda x, *_: (Min(cx.gen_lambda_max(A + x * B, B)), x >= 1),
               linalg.eigvalsh(A, B)[-1] + 1),
    "condition": (lambda x, *_: (Min(cx.condition_number(np.diag([1, 4]) + x * np.eye(2))), x <= 2), 2),
    "decay rate": (decay_rate, 1),
    "level times": (lambda x, y, u, v: (Min(x), cx.square(y) + 4 <= x * y, y >= 0.1), 4),
    "ratios below": (lambda x, y, u, v: (Min(x), (2 - y) / (y + 1) <= x, y / (y + 1) <= x, y >= 0), 0.5),
    "near side": (lambda x, y, *_: (Min(cx.dist_ratio(cx.hstack([x, y]), [1, 1], [0, 0])),
                                    x <= 0.8, y <= 0.8), 0.25),
    "ceil": (lambda x, y, *_: (Min(cx.ceil(x + y)), x >= 1.2, y >= 0.8), 2),
    "floor": (lambda x, *_: (Min(cx.floor(x)), x >= 12), 12),
    "sign": (lambda x, *_: (Min(cx.sign(x)), x >= 1e-8, x <= 2e-8), 1),
    "length": (shortest, 2),
    "integers": (whole_ratio, 11 / 6),
    "in a constraint": (lambda x, y, *_: (Max(x + y), cx.ceil(x) <= 2.5, y <= 1), 3),
    "kept domain": (lambda x, y, u, v: (Min(x), cx.ceil(y) <= 1, -cx.sqrt(x - 1) / (u + 1) <= 1), 1),
    "infeasible": (lambda x, y, u, v: (Min(x / (u + 1)), x + u <= 1, x >= 2), INF),
    "no divisor": (lambda x, y, u, v: (Min((x + 1) / (u + v)), u + v <= 0, x >= u), INF),
    "ray": (lambda x, y, u, v: (Max((x + u) / (u + 1)), u <= 2), INF),
    "pole": (lambda x, y, u, v: (Min((x - 2) / u), u <= 2, x <= 1, x >= 0), -INF),
}  # fmt: skip


@pytest.mark.parametrize("name", VALUES)
def test_the_value_is_right_and_its_certificate_checks(name, tmp_path):
    build, value = VALUES[name]
    problem = problem_of(build)
    assert problem.solve() == pytest.approx(value, rel=2e-6, abs=1e-7)
    assert problem.status in ("optimal", "infeasible", "unbounded")
    problem.certificate().save(tmp_path / "c.json")
    report = cx.check(tmp_path / "c.json", problem)
    assert report.status == "valid" and problem.status in str(report)


NEAR_MISSES = {
    "sum of ratios": lambda x, y, u, v: (Max(u / (1 + v) + v / (1 + u)), u + v <= 2),
    "divisor of either sign": lambda x, y, u, v: (Min(x / y), x >= 1, y >= -1, y <= 1),
    "least of ratios": lambda x, y, u, v: (Min(cx.minimum(x / (u + 1), y / (v + 1))), x + y == 1),
    "losing sharpe": lambda x, y, u, v: (Max((u - 2) / cx.norm(cx.hstack([u, v]))), u + v == 1),
    "far side": lambda x, y, *_: (Min(cx.dist_ratio(cx.hstack([x, y]), [0, 0], [4, 0])), x >= 3),
    "level of either sign": lambda x, y, u, v: (Min(x), 1 <= x * y, y >= -1, y <= 1),
    "level that tightens": lambda x, y, u, v: (Min(x), y + 1 <= x * u, x + u <= y),
    "sum of steps": lambda x, y, u, v: (Min(cx.ceil(x) + cx.ceil(y)), x + y >= 1),
}


@pytest.mark.parametrize("name", NEAR_MISSES)
def test_a_near_miss_is_refused(name):
    assert not problem_of(NEAR_MISSES[name]).is_dqcp()


def test_it_is_never_called_convex(tmp_path):
    problem = problem_of(VALUES["fraction"][0])
    assert problem.is_dqcp() and not problem.objective.expr.is_concave()
    assert not problem_of(VALUES["sharpe"][0]).is_dcp()
    assert str(problem.verify()).startswith("valid: the model is quasiconvex")
    assert problem.compile().cone_class == "lp"
    problem.solve(qcp=True, low=0, high=1, eps=1e-3)
    assert problem.solver_stats.num_iters <= 4
    assert "no feasible point reaches 1.5" in problem.certificate(prove=True).explain()
    with pytest.raises(cx.ModelError, match="quasiconvex"):
        problem.export(tmp_path / "p.lp")


def test_an_optimum_at_infinity_is_said():
    problem = problem_of(lambda x, y, u, v: (Max((2 * u + v) / (u + v + 1)),))
    with pytest.warns(UserWarning, match="not attained"):
        assert problem.solve() == pytest.approx(2, rel=1e-6)


@pytest.mark.parametrize(
    "build",
    [
        lambda b, x, u: (Max((2 * u + x) / (u + x + 1)), u + x <= b, x == b / 4),
        lambda b, x, u: (Min(x), cx.square(u) + 40 <= x * u, u <= b),
        lambda b, x, u: (Max(cx.sqrt(u) / (x + 1)), u / (x + 1) <= b, x >= 1),
    ],
)
def test_the_multipliers_are_the_slopes_of_the_value(build):
    b = cx.Parameter(value=3.0)
    objective, *constraints = build(b, cx.Variable(nonneg=True), cx.Variable(nonneg=True))
    problem, values = cx.Problem(objective, constraints), []
    for b.value in (2.99, 3.01, 3.0):
        values.append(problem.solve())
    shares = {"==": 0.25, "<=": 1.0}
    held = [c for c in constraints if b.name() in str(c)]
    total = sum(c.dual_value * shares["==" if "==" in str(c) else "<="] for c in held)
    assert total == pytest.approx(abs(values[1] - values[0]) / 0.02, rel=2e-3)


def test_a_failure_at_a_level_is_not_taken_for_infeasibility(monkeypatch):
    from cvxegg.solvers import driver

    problem, solve, calls = problem_of(VALUES["growth"][0]), driver.solve, []

    def failing(program, *rest):
        calls.append(program)
        if program.c.any() and len(calls) > 2:
            raise cx.SolverError("it broke down")
        return solve(program, *rest)

    monkeypatch.setattr(driver, "solve", failing)
    with pytest.warns(UserWarning, match="broke down"):
        problem.solve()
    assert problem.status == "optimal_inaccurate"


@pytest.fixture(scope="module")
def document(tmp_path_factory):
    problem = problem_of(VALUES["fraction"][0])
    problem.solve()
    problem.certificate().save(path := tmp_path_factory.mktemp("levels") / "c.json")
    return path.read_text()


def moved(levels, u, value, level):
    levels["point"][0][1]["values"] = [u]
    levels.update(value=value, level=level)


def other_level(levels):
    """A worse point, with a part that speaks of the level next to it."""
    moved(levels, 1.0, 1.0, 1.000001)
    for term in levels["bound"]["problem"]["terms"]:
        if term.get("name") == "level":
            term["value"]["values"] = [-1.000001]


FORGERIES = {
    "another value": lambda levels: levels.update(value=1.6),
    "an infeasible point": lambda levels: moved(levels, 4.0, 1.6, 1.600001),
    "a worse point": lambda levels: moved(levels, 1.0, 1.0, levels["level"]),
    "a worse point and level": lambda levels: moved(levels, 1.0, 1.0, 1.000001),
    "a feasible level": other_level,
    "no bound": lambda levels: levels.pop("bound"),
    "the wrong part": lambda levels: levels.update(bound=levels["base"]),
    "infeasible": lambda levels: levels.update(status="infeasible", value="-inf", level=None),
    "a false pole": lambda levels: (
        levels.update(status="unbounded", value="inf", pole=levels["point"]),
        [levels.pop(name) for name in ("level", "bound")],
    ),
}


@pytest.mark.parametrize("name", FORGERIES)
def test_a_forgery_is_rejected(name, document, tmp_path):
    forged = json.loads(document)
    FORGERIES[name](forged["levels"])
    forged["levels"] = {key: part for key, part in forged["levels"].items() if part is not None}
    (tmp_path / "c.json").write_text(json.dumps(forged))
    with pytest.raises(cx.CertificateError):
        cx.check(tmp_path / "c.json")


def test_a_level_in_a_matrix_inequality_may_have_either_sign():
    x, level = cx.Variable(bounds=[0, 1]), cx.Variable()
    pencil = level * (np.eye(2) + x * np.eye(2)) - np.diag([3.0, 1.0]) >> 0
    assert cx.Problem(cx.Minimize(level), [pencil]).solve() == pytest.approx(1.5, rel=1e-5)
