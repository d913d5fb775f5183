"""Further ways of writing convex models, against a general-purpose optimiser on the same formula."""

import types

import cvxegg as cx
import numpy as np
import pytest
import scipy.optimize
import scipy.sparse as sp
import scipy.special

RNG = np.random.default_rng(5)
A, b, w = RNG.normal(size=(4, 3)), RNG.normal(size=4), np.array([1.0, 2.0, 0.5])
Q, K = A.T @ A, np.array([[0, 1, 0], [-1, 0, 2], [0, -2, 0.0]])
NUMPY = types.SimpleNamespace(**vars(np), pos=lambda a: np.maximum(a, 0), norm=np.linalg.norm)
POSITIVE, FREE, NEGATIVE, MIXED = (0.2, 3), (-3, 3), (-3, -0.2), ([0.2, -3, 0.2], [3, -0.2, 3])

# Each is minimised, less a linear term, over a box.
TERMS = {
    "asymmetric form": (FREE, lambda m, x: x @ (Q + K) @ x / 3),
    "sparse form": (FREE, lambda m, x: x @ (sp.csr_array(Q) @ x)),
    "gram sum": (FREE, lambda m, x: sum(Q[i, j] * x[i] * x[j] for i in range(3) for j in range(3))),
    "outer product": (FREE, lambda m, x: m.sum(Q * m.outer(x, x))),
    "variance": (FREE, lambda m, x: m.sum(x**2) / 3 - (m.sum(x) / 3) ** 2),
    "quadratic and more": (
        POSITIVE,
        lambda m, x: x[0] ** 2 + x[0] * x[1] + x[1] ** 2 + x[2] * m.log(x[2]),
    ),
    "root of a form": (FREE, lambda m, x: (2 * x @ Q @ x + 1) ** 0.5),
    "expanded rows": (FREE, lambda m, x: m.sum(m.sqrt(x * x - 2 * w * x + w**2 + 1))),
    "weighted root": (FREE, lambda m, x: m.sqrt(w @ (x - 1) ** 2)),
    "cube root": (POSITIVE, lambda m, x: 3 * m.sum(x**3) ** (1 / 3)),
    "p-norm of two": (FREE, lambda m, x: 3 * (x[0] ** 4 + 2 * x[1] ** 4) ** 0.25),
    "norm times itself": (FREE, lambda m, x: m.norm(x - 1) * m.norm(x - 1)),
    "split entropy": (POSITIVE, lambda m, x: x[0] * m.log(x[0]) - x[0] * m.log(x[1])),
    "entropy by dots": (POSITIVE, lambda m, x: x @ m.log(x) - m.sum(x) * m.log(m.sum(x))),
    "scaled entropy": (POSITIVE, lambda m, x: m.sum(m.log(3 * x / w) * x / 2)),
    "shifted entropy": ((0, 3), lambda m, x: m.sum(x * m.log(1 + x))),
    "symmetric divergence": (POSITIVE, lambda m, x: (x[0] - x[1]) * (m.log(x[0]) - m.log(x[1]))),
    "exp perspective": (POSITIVE, lambda m, x: x[0] * m.exp((x[1] - x[2]) / x[0])),
    "summed perspective": (POSITIVE, lambda m, x: x[0] * m.sum(m.exp(x[1:] / x[0]))),
    "smooth maximum": (POSITIVE, lambda m, x: x[0] * m.log(m.sum(m.exp(x[1:] / x[0])))),
    "cube over square": (POSITIVE, lambda m, x: x[0] ** 3 / x[1] ** 2),
    "form over linear": (POSITIVE, lambda m, x: x @ Q @ x / (w @ x)),
    "two exponentials": (FREE, lambda m, x: m.log(2 * m.exp(x[0]) + m.exp(-x[1]) + 1)),
    "weighted exponentials": (FREE, lambda m, x: m.sum(m.log(np.abs(A) @ m.exp(x)))),
    "log of a sigmoid": (FREE, lambda m, x: -m.sum(m.log(m.exp(x) / (1 + m.exp(x))))),
    "softmax entry": (FREE, lambda m, x: -m.log((m.exp(x) / m.sum(m.exp(x)))[1])),
    "powers of two": (FREE, lambda m, x: 2 ** x[0] * 3 ** x[1]),
    "x to the x": (POSITIVE, lambda m, x: x[0] ** x[0]),
    "saturation": (POSITIVE, lambda m, x: -m.sum(5 * x / (w + 2 * x))),
    "odds": ((0, 0.9), lambda m, x: m.sum(x / (1 - x)) / 9),
    "log odds": (POSITIVE, lambda m, x: m.log(1 + x[0]) - m.log(x[0])),
    "resistors": (POSITIVE, lambda m, x: -x[0] * x[1] / (x[0] + x[1])),
    "harmonic": (POSITIVE, lambda m, x: -1 / (1 / x[0] + 2 / x[1])),
    "sum of roots squared": (POSITIVE, lambda m, x: -((m.sqrt(x[0]) + m.sqrt(x[1])) ** 2)),
    "ces": (POSITIVE, lambda m, x: -((w @ x**0.4) ** 2)),
    "three goods": (POSITIVE, lambda m, x: -(x[0] ** 0.1) * x[1] ** 0.2 * x[2] ** 0.7),
    "product of powers": (POSITIVE, lambda m, x: -m.prod(x ** np.array([0.2, 0.3, 0.4]))),
    "cube root of a product": (POSITIVE, lambda m, x: -((x[0] * x[1] * x[2]) ** (1 / 3))),
    "reciprocal product": (POSITIVE, lambda m, x: 1 / x[0] / x[1] ** 2 + 1 / m.prod(x)),
    "negative reciprocal square": (NEGATIVE, lambda m, x: m.sum(x**-2.0) - m.sum(x**3)),
    "abs by entry": (MIXED, lambda m, x: -m.sum(m.abs(x))),
    "reciprocal by entry": (MIXED, lambda m, x: m.sum(np.array([1, -1, 2]) / x)),
    "cubes by entry": (MIXED, lambda m, x: np.array([1, -1, 2]) @ x**3),
    "settled maximum": (POSITIVE, lambda m, x: -m.maximum(x[0], -x[1]) - m.pos(x[2])),
    "expanded double well": ((1, 3), lambda m, x: m.sum(x**4 - 2 * x**2)),
    "cubic past its bend": ((1, 4), lambda m, x: m.sum(x**3 - 3 * x**2)),
    "squared norms": (FREE, lambda m, x: m.norm(x - w) ** 2 - 0.5 * m.norm(x) ** 2),
    "times its own maximum": (FREE, lambda m, x: x[0] * m.maximum(x[0], 0) + x[0] * x[0]),
    "hellinger": (POSITIVE, lambda m, x: m.sum((m.sqrt(x) - m.sqrt(x[::-1] + w)) ** 2)),
    "convex quartic": (FREE, lambda m, x: x[0] ** 4 + x[0] ** 3 + x[0] ** 2),
}


@pytest.mark.parametrize("name", TERMS)
def test_a_term_gives_the_optimum_of_its_formula(certified, name):
    (lower, upper), term = TERMS[name]
    x, price = cx.Variable(3), np.array([0.4, -0.3, 0.2])
    problem = cx.Problem(cx.Minimize(term(cx, x) - price @ x), [x >= lower, x <= upper])
    certified(problem)
    box = scipy.optimize.Bounds(np.broadcast_to(lower, 3), np.broadcast_to(upper, 3))
    direct = scipy.optimize.minimize(
        lambda z: term(NUMPY, z) - price @ z,
        0.7 * box.lb + 0.3 * box.ub,
        bounds=box,
        tol=1e-13,
        method="SLSQP",
    )
    assert (problem.status, problem.value) == (
        "optimal",
        pytest.approx(direct.fun, abs=2e-6, rel=2e-6),
    )


x, y, z = (cx.Variable(name=name) for name in "xyz")
p, q = cx.Variable(pos=True, name="p"), cx.Variable(pos=True, name="q")

# The right side is a parameter of each, so the multiplier is the slope of the optimal value.
CONSTRAINED = {
    "log": lambda c: (cx.Minimize(x), [cx.log(x) >= c]),
    "square": lambda c: (cx.Maximize(x), [2 * cx.square(x) + 1 <= 3 * c]),
    "cube": lambda c: (cx.Maximize(x), [x**3 <= c]),
    "product": lambda c: (cx.Minimize(x + 2 * y), [x * y >= c, x >= 0]),
    "negative product": lambda c: (cx.Maximize(x + 2 * y), [x * y >= c, x <= 0, y <= 0]),
    "ratio": lambda c: (cx.Minimize(x + y), [x / (1 + y) >= c, y >= 1]),
    "rotated": lambda c: (cx.Minimize(y + z - x), [x**2 - y * z <= -c, y >= 0, z >= 0]),
    "cone": lambda c: (cx.Minimize(2 * z - x - y), [x**2 + y**2 - z**2 <= -c, z >= 0]),
    "equality": lambda c: (cx.Minimize(x**2 + y**2), [cx.exp(x + y) == c]),
    "ratio equality": lambda c: (cx.Minimize(x + y), [x / y == c, y >= 1]),
    "recast objective": lambda c: (cx.Maximize(3 * cx.exp(-(x**2))), [x >= c]),
    "volume": lambda c: (cx.Maximize(x * y * z), [x + 2 * y + z <= c, x >= 0, y >= 0, z >= 0]),
    "geometric": lambda c: (cx.Minimize(1 / (p * q) + q), [p * q**0.5 + p <= c]),
    "moved posynomial": lambda c: (cx.Maximize(p * q), [p <= c / 20, p * q**2 - q + p + q**3 <= 0]),
    "in exponentials": lambda c: (
        cx.Minimize(cx.exp(-x) * cx.exp(-y)),
        [cx.exp(x) + cx.exp(2 * y) <= c],
    ),
    "rate times time": lambda c: (cx.Minimize(x + 2 * y), [x * cx.log(1 + y) >= c, x >= 0, y >= 0]),
    "log of a reciprocal": lambda c: (cx.Maximize(x * cx.log(1 / x)), [2 * x + y >= c, y == 0]),
    "max-min ratio": lambda c: (
        cx.Maximize(cx.min(cx.hstack([p / (1 + q), q / (1 + p)]))),
        [p + q <= c],
    ),
    "bound on a cubic": lambda c: (cx.Minimize(x**3 + x), [x >= c]),
}


@pytest.mark.parametrize("name", CONSTRAINED)
def test_the_multiplier_is_that_of_the_constraint_as_written(certified, name):
    def optimum(c):
        problem = cx.Problem(*CONSTRAINED[name](c))
        return problem.solve() * (1 if isinstance(problem.objective, cx.Minimize) else -1)

    slope = (optimum(2.01) - optimum(1.99)) / 0.02
    problem = cx.Problem(*CONSTRAINED[name](2.0))
    certified(problem)
    constraint = problem.constraints[0]
    side = constraint.term.args[1]
    moved = cx.Problem(*CONSTRAINED[name](3.0)).constraints[0].term.args[1]
    rate = (float(moved) - float(side)) * (1 if constraint.term.op.name == "ge" else -1)
    assert constraint.dual_value * rate == pytest.approx(slope, rel=1e-3, abs=1e-5)


@pytest.mark.parametrize("cone", [cx.SOC, lambda t, x: t * np.eye(2) >> cx.diag(x)])
def test_an_idle_cone_has_a_zero_multiplier_where_the_objective_has_no_slope(cone):
    x = cx.Variable(2)
    limit = cone(cx.Constant(5.0), x)
    problem = cx.Problem(cx.Maximize(cx.power(2 - cx.power(x[0], 3), 0.7)), [limit, x[1] == 1])
    assert problem.solve() == pytest.approx(2**0.7)
    assert all(np.allclose(part, 0) for part in limit.dual_value)


@pytest.mark.parametrize(
    ("build", "value"),
    [
        (lambda n: (cx.Minimize(n), [cx.log(n) >= 1]), 3),
        (lambda n: (cx.Minimize(n), [cx.square(n) <= 5]), -2),
        (lambda n: (cx.Minimize(cx.exp(cx.abs(n - 2.4))), []), np.exp(0.4)),
        (lambda n: (cx.Maximize(cx.sqrt(n + 1)), [2 * cx.exp(n) <= 100]), 2),
        (lambda n: (cx.Minimize(n), [cx.inv_pos(n) <= 0.3, cx.sqrt(n) >= 1]), 4),
    ],
)
def test_what_is_an_lp_in_disguise_takes_integers(certified, build, value):
    assert cx.Problem(*build(cx.Variable())).compile().cone_class == "lp"
    problem = cx.Problem(*build(cx.Variable(integer=True)))
    certified(problem)
    assert problem.value == pytest.approx(value)


@pytest.mark.parametrize(
    "limit",
    [
        lambda n: (n - 1) * (n - 5.5) <= 0,
        lambda n: n * n - 6 * n + 5 <= 0,
        lambda n: n**2 <= cx.Parameter(value=30),
    ],
)
def test_integers_widen_the_search_for_an_lp(certified, limit):
    n = cx.Variable(integer=True)
    problem = cx.Problem(cx.Maximize(n), [limit(n)])
    certified(problem)
    assert problem.value == 5
    assert problem.compile().cone_class == "lp"


G = np.array([[0, 0.3, 0.1], [0.2, 0, 0.4], [0.1, 0.25, 0]])
u, r = cx.Variable(3), cx.Variable(3, pos=True)
SIMPLEX = [u >= 0, cx.sum(u) == 1]


@pytest.mark.parametrize(
    ("sense", "term", "constraints"),
    [
        (1, lambda m, v: m.sum(G @ v / v), [r[0] == 1]),
        (1, lambda m, v: v @ G @ v + m.sum(1 / v), []),
        (1, lambda m, v: m.sum(m.cumsum(v) / v**2) + m.prod(v), []),
        (1, lambda m, v: m.sum(m.outer(v, v) @ v) + m.sum(1 / v), []),
        (-1, lambda m, v: m.prod(v ** np.array([2, 5, 1])), SIMPLEX),
        (-1, lambda m, v: m.log(m.prod(1 + (G - 0.2) @ v)), SIMPLEX),
    ],
)
def test_posynomials_and_products_written_with_arrays(certified, sense, term, constraints):
    v, on_simplex = (u, True) if constraints is SIMPLEX else (r, False)
    problem = cx.Problem((cx.Minimize if sense > 0 else cx.Maximize)(term(cx, v)), constraints)
    certified(problem)
    point = scipy.special.softmax if on_simplex else np.exp
    direct = scipy.optimize.minimize(
        lambda t: sense * term(NUMPY, point(t)), np.zeros(3), method="Nelder-Mead", tol=1e-10
    )
    assert problem.value == pytest.approx(sense * direct.fun, rel=1e-5)


@pytest.mark.parametrize(
    ("objective", "constraints"),
    [
        (cx.Minimize(x), [y / x >= 0]),
        (cx.Minimize(cx.sum(u)), [np.array([1, 0, 1]) / u >= 0]),
        (cx.Minimize(cx.sum(cx.log(np.array([1, -1, 1]) * x / u))), []),
        (cx.Maximize((cx.sqrt(x) - cx.sqrt(y)) ** 2), [x <= 1, y <= 1]),
        (cx.Minimize(u @ u), [cx.norm(u - w) <= 2 * cx.norm(u)]),
        (cx.Minimize(cx.norm(u - w) ** 2 - 2 * cx.norm(u) ** 2), []),
        (cx.Maximize(cx.prod(u ** np.array([2, 5, 1]))), [cx.sum(u) == 1]),
        (cx.Minimize(cx.sum((G - 0.15) @ r / r)), []),
        (cx.Minimize(x * cx.maximum(x, -1) - x * x), []),
    ],
)
def test_a_sign_or_an_entry_that_spoils_a_rewrite_is_refused(objective, constraints):
    assert not cx.Problem(objective, constraints).is_dcp()


def test_the_points_nearer_to_one_centre_than_another_are_a_half_space(certified):
    problem = cx.Problem(cx.Minimize(u @ u), [cx.norm(u - w) <= cx.norm(u)])
    certified(problem)
    assert problem.value == pytest.approx(w @ w / 4)


@pytest.mark.parametrize(("total", "accepted"), [(1, True), (1.01, False)])
def test_a_row_and_the_other_bounds_imply_a_bound(total, accepted):
    problem = cx.Problem(cx.Minimize(cx.sum((1 - u) ** 3)), [u >= 0, cx.sum(u) <= total])
    assert problem.is_dcp() == accepted


@pytest.mark.parametrize(
    ("rows", "accepted"),
    [
        ([x >= y, y >= 0], True),
        ([x + y == 3, y <= 3], True),
        ([x >= y], False),
        ([x >= y + z, y >= 0], False),
        ([x >= y - 0.1, y >= 0], False),
    ],
)
def test_a_row_bounds_the_one_variable_in_it_that_is_free(rows, accepted):
    assert cx.Problem(cx.Minimize(x**3 - x), rows).verify().status == (
        "valid" if accepted else "invalid"
    )


@pytest.mark.parametrize("sign", [1, -1])
def test_the_domain_of_a_log_of_a_ratio_gives_the_sign_of_its_divisor(certified, sign):
    v = cx.Variable(3)
    problem = cx.Problem(cx.Minimize(w @ cx.log(sign * w / v)), [cx.sum(v) == sign])
    certified(problem)
    assert problem.value == pytest.approx(w.sum() * np.log(w.sum()))


def test_a_rewrite_and_its_domain_assume_the_same_sign(certified):
    v, weights = cx.Variable(3), cx.Parameter(3, "weights", w)
    problem = cx.Problem(cx.Minimize(cx.sqrt(cx.sum(weights * v**2))), [v >= 1])
    assert [*map(str, problem.verify().conditions)] == ["weights >= 0"]
    certified(problem)
    assert problem.value == pytest.approx(w.sum() ** 0.5)


def test_a_parameter_that_is_declared_semidefinite_needs_no_value():
    v, matrix = cx.Variable(3), cx.Parameter((3, 3), PSD=True)
    problem = cx.Problem(cx.Minimize(v @ matrix @ v), [v == w])
    assert problem.verify().status != "invalid"
    matrix.value = Q
    assert problem.solve() == pytest.approx(w @ Q @ w)
    matrix.value = np.ones((3, 3)) - 1e-9 * np.eye(3)
    with pytest.raises(cx.DCPError, match="indefinite by rounding"):
        problem.solve()


def test_a_refusal_says_when_a_matrix_is_nearly_semidefinite():
    v = cx.Variable(3)
    verdict = cx.Problem(cx.Minimize(v @ (np.ones((3, 3)) - 1e-7 * np.eye(3)) @ v)).verify()
    assert verdict.status == "invalid" and "the eigenvalue -1e-07" in str(verdict)


def test_a_disciplined_model_is_kept_if_its_cheaper_form_has_an_awkward_domain(certified):
    problem = cx.Problem(cx.Maximize(cx.log(3 - cx.pos(x - 1) - cx.pos(2 - x))))
    certified(problem)
    assert problem.value == pytest.approx(np.log(2))


def test_a_recast_objective_that_levels_off_is_not_unbounded(certified):
    problem = cx.Problem(cx.Minimize(2 * cx.exp(x) + 1))
    with pytest.warns(UserWarning, match="not attained"):
        certified(problem)
    assert (problem.status, problem.value) == ("optimal", 1)
    for objective in (cx.Maximize(cx.log(x)), cx.Minimize(cx.log(x))):
        problem = cx.Problem(objective)
        certified(problem)
        assert problem.status == "unbounded"


@pytest.mark.parametrize(("shift", "accepted"), [(0, True), (-1e-14, True), (-1e-7, False)])
def test_semidefinite_means_up_to_rounding(shift, accepted):
    v, root = cx.Variable(5), RNG.normal(size=(2, 5))
    assert cx.Problem(cx.Minimize(v @ (root.T @ root + shift * np.eye(5)) @ v)).is_dcp() == accepted


def test_a_large_term_does_not_hide_a_small_concave_one():
    assert not cx.Problem(cx.Minimize(1e12 * x * x - y * y)).is_dcp()


def test_a_large_sparse_form_stays_sparse(tmp_path):
    count = 3000
    steps = sp.eye_array(count - 1, count) - sp.eye_array(count - 1, count, k=1)
    v = cx.Variable(count)
    problem = cx.Problem(cx.Minimize(v @ (steps.T @ steps) @ v), [v[0] == 0, v[-1] == count - 1])
    assert problem.compile().A.nnz < 5 * count
    problem.certificate().save(tmp_path / "sparse.json")
    assert cx.check(tmp_path / "sparse.json", problem).status == "valid"


def test_a_refusal_without_a_counterexample_names_the_limit():
    objective = cx.Minimize(x**2 + x * y + y**2)
    rules = cx.default_rules().without("calculus")
    verdict = cx.Problem(objective, rules=rules, limits=cx.Limits(widenings=0)).verify()
    assert verdict.counterexample is None
    assert "Limits(widenings=3)" in str(verdict)
    assert cx.Problem(objective, rules=rules, limits=cx.Limits(widenings=1)).is_dcp()


def test_a_refusal_names_the_bound_that_would_mend_it():
    assert "With x >= 0, it would be accepted" in str(cx.Problem(cx.Minimize(x**3 - x)).verify())


def test_a_verdict_shows_the_form_that_was_found():
    assert "entr(x)" in str(cx.Problem(cx.Minimize(x * cx.log(x))).verify())


def test_a_loop_of_like_terms_takes_the_steps_of_a_short_one():
    def steps(count):
        towns = RNG.normal(size=(count, 2))
        cost = sum(cx.sqrt((x - a) ** 2 + (y - b) ** 2) for a, b in towns)
        return len(cx.Problem(cx.Minimize(cost)).certificate().steps)

    assert steps(1000) == steps(20)


def test_what_is_defined_nowhere_is_refused():
    assert not cx.Problem(cx.Minimize(1 / (0 * y))).is_dcp()
    assert not cx.Problem(None, [0 * (cx.abs(x) / (x - x)) + y / (x - x) >= 0]).is_dcp()
    assert not cx.Problem(cx.Minimize(y + cx.log(x - x - 1))).is_dcp()


@pytest.mark.parametrize(
    "flat", [x - x, cx.pos(x), cx.maximum(0, x), cx.sqrt(x**2) + x, cx.abs(x) - x], ids=str
)
def test_a_domain_that_lacks_a_whole_region_is_not_closed_over(flat):
    assert not cx.Problem(cx.Minimize(y * flat / flat)).is_dcp()
    assert not cx.Problem(cx.Minimize(x), [cx.log(flat) <= 1, x >= -1]).is_dcp()


def test_a_domain_that_lacks_a_point_is():
    assert cx.Problem(cx.Minimize(x**2 / x), [x >= -1]).solve() == pytest.approx(-1)
    assert cx.Problem(cx.Minimize(x), [cx.log(cx.abs(x)) <= 0]).solve() == pytest.approx(-1)
