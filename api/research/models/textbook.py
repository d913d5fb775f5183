"""Small models that follow the ruleset. The family is the cheapest cone class that holds each."""

from types import ModuleType
from typing import Any

import numpy as np

from .case import Cases

CASES = Cases()
case = CASES.add


@case("solve", "lp", value=1.24945796)
def chebyshev_fit(cp: ModuleType) -> Any:
    rs = np.random.RandomState(1)
    A, b = rs.randn(20, 6), rs.randn(20)
    x = cp.Variable(6, name="x")
    return cp.Problem(cp.Minimize(cp.norm(A @ x - b, "inf")))


@case("solve", "lp", value=12.9381227)
def manhattan_fit(cp: ModuleType) -> Any:
    rs = np.random.RandomState(1)
    A, b = rs.randn(20, 6), rs.randn(20)
    x = cp.Variable(6, name="x")
    return cp.Problem(cp.Minimize(cp.norm(A @ x - b, 1)))


@case("solve", "pow", value=5.48329936)
def hoelder_fit_1_5(cp: ModuleType) -> Any:
    rs = np.random.RandomState(1)
    A, b = rs.randn(20, 6), rs.randn(20)
    x = cp.Variable(6, name="x")
    return cp.Problem(cp.Minimize(cp.norm(A @ x - b, 1.5)))


@case("solve", "lp", value=9.17809208)
def largest_residuals_fit(cp: ModuleType) -> Any:
    rs = np.random.RandomState(1)
    A, b = rs.randn(20, 6), rs.randn(20)
    x = cp.Variable(6, name="x")
    return cp.Problem(cp.Minimize(cp.sum_largest(cp.abs(A @ x - b), 9)))


@case("solve", "lp", value=62.5869565)
def production_with_bounds(cp: ModuleType) -> Any:
    use = np.array([[2.0, 1, 3, 1], [1, 4, 1, 2], [3, 1, 2, 5]])
    x = cp.Variable(4, bounds=[np.array([0, 1, 0, 2.0]), np.array([6, 8, 5, np.inf])], name="x")
    overtime = cp.Variable(bounds=[0, 3], name="overtime")
    profit = np.array([5, 4, 6, 3.0]) @ x - 0.5 * overtime - 10
    return cp.Problem(cp.Maximize(profit), [use @ x <= np.array([25, 30, 40.0]) + overtime])


@case("solve", "lp", value=71.3428157)
def transport_axis_sums(cp: ModuleType) -> Any:
    cost = np.random.RandomState(2).uniform(1, 9, (3, 4))
    X = cp.Variable((3, 4), nonneg=True, name="X")
    return cp.Problem(
        cp.Minimize(cp.sum(cp.multiply(cost, X))),
        [
            cp.sum(X, axis=1) <= np.array([7, 9, 8.0]),
            cp.sum(X, axis=0, keepdims=True) == np.array([[4, 6, 5, 7.0]]),
        ],
    )


@case("solve", "lp", value=14.7466667)
def inventory_cumsum(cp: ModuleType) -> Any:
    demand = np.array([3, 7, 2, 9, 12, 4, 1, 8.0])
    make = cp.Variable(8, nonneg=True, name="make")
    stock = cp.cumsum(make - demand)
    cost = (
        cp.sum(0.3 * cp.pos(stock) + 2 * cp.neg(stock))
        + cp.norm1(cp.diff(make))
        + 0.1 * cp.sum(cp.cummax(make))
    )
    return cp.Problem(cp.Minimize(cost), [make <= 7, stock[-1] == 0])


@case("solve", "lp", value=0.419835046)
def matrix_game(cp: ModuleType) -> Any:
    payoff = np.random.RandomState(3).randn(4, 5) + 0.5
    p = cp.Variable(4, name="p")
    return cp.Problem(cp.Maximize(cp.min(p @ payoff)), [p >= 0, cp.sum(p) == 1])


@case("solve", "lp", value=2.4046838)
def fair_share(cp: ModuleType) -> Any:
    rs = np.random.RandomState(4)
    gain, cap = rs.uniform(0, 2, (6, 4)), rs.uniform(1, 2, 6)
    x = cp.Variable(4, nonneg=True, name="x")
    utility = cp.sum_smallest(cp.minimum(gain @ x, cap), 3) - 0.2 * cp.ptp(x)
    return cp.Problem(
        cp.Maximize(utility - cp.mean(cp.maximum(x, 0.2, 2 * x - 0.3))), [cp.sum(x) == 1]
    )


@case("solve", "lp", value=25.7474067)
def reshape_both_orders(cp: ModuleType) -> Any:
    rs = np.random.RandomState(6)
    B, C, d = rs.randn(3, 4), rs.randn(3, 4), rs.randn(12)
    x = cp.Variable(12, name="x")
    by_row, by_col = cp.reshape(x, (3, 4), order="C"), cp.reshape(x, (3, 4), order="F")
    return cp.Problem(
        cp.Minimize(
            cp.sum(cp.abs(by_row - B))
            + 1.5 * cp.sum(cp.abs(by_col - C))
            + 0.7 * cp.norm1(cp.vec(by_col.T, order="F") - d)
            + cp.max(by_col.flatten(order="C") + d)
        )
    )


@case("solve", "lp", value=9.9995333)
def fancy_indexing(cp: ModuleType) -> Any:
    M = np.random.RandomState(7).randn(4, 5)
    X = cp.Variable((4, 5), name="X")
    return cp.Problem(
        cp.Minimize(cp.sum(cp.abs(X - M))),
        [
            X[[0, 2, 3], [1, 1, 4]] == np.array([0.7, -2, 0.5]),
            X[M > 1.0] <= 0.75,
            X[::-1, 0] >= np.array([-1, 0, 0.5, 0.7]),
            X[1:3, ::2] <= 0.6,
            X[[3, 0], :][:, -2] == np.array([0.25, -0.5]),
            cp.sum(X[2, [1, 1, 3]]) >= -3,
        ],
    )


@case("solve", "lp", value=9.21721099)
def axis_max_and_norms(cp: ModuleType) -> Any:
    M = np.random.RandomState(8).randn(3, 5)
    X = cp.Variable((3, 5), name="X")
    cost = (
        cp.sum(cp.norm(X - M, "inf", axis=0))
        + cp.max(cp.norm(X, 1, axis=1))
        + 0.3 * cp.sum(cp.max(X, axis=1))
        - 0.2 * cp.sum(cp.min(X, axis=0))
    )
    return cp.Problem(cp.Minimize(cost), [cp.cumsum(X, axis=1)[:, 2] >= 0.5])


@case("solve", "lp", value=6.29128571)
def deconvolve_tv_1d(cp: ModuleType) -> Any:
    y = np.repeat([0, 2, -1.0], 4) + 0.3 * np.random.RandomState(10).randn(12)
    x = cp.Variable(10, name="x")
    blurred = cp.convolve(np.array([0.2, 0.5, 0.3]), x)
    return cp.Problem(cp.Minimize(cp.norm1(blurred - y) + 0.4 * cp.tv(x)))


@case("solve", "lp", value=19.2167207)
def three_index_allocation(cp: ModuleType) -> Any:
    cost = np.random.RandomState(11).uniform(1, 5, (2, 3, 4))
    X = cp.Variable((2, 3, 4), nonneg=True, name="X")
    return cp.Problem(
        cp.Minimize(cp.sum(cp.multiply(cost, X))),
        [
            cp.sum(X, axis=(0, 2)) == np.array([3, 4, 5.0]),
            cp.sum(X, axis=1) <= 2,
            X[1, :, 0] >= 0.25,
        ],
    )


@case("solve", "qp", value=6.7516663)
def lasso_with_parameters(cp: ModuleType) -> Any:
    rs = np.random.RandomState(12)
    A = cp.Parameter((12, 8), value=rs.randn(12, 8), name="A")
    b = cp.Parameter(12, value=rs.randn(12), name="b")
    weight = cp.Parameter(nonneg=True, name="weight")
    weight.value = 1.5
    x = cp.Variable(8, name="x")
    return cp.Problem(cp.Minimize(cp.sum_squares(A @ x - b) + weight * cp.norm(x, 1)))


@case("solve", "qp", value=32.7429177)
def huber_fit(cp: ModuleType) -> Any:
    rs = np.random.RandomState(14)
    A, b = rs.randn(25, 4), rs.standard_t(2, 25)
    x = cp.Variable(4, name="x")
    return cp.Problem(cp.Minimize(cp.sum(cp.huber(A @ x - b, 0.8))))


@case("solve", "qp", value=9.14851245)
def soft_margin_svm(cp: ModuleType) -> Any:
    # CVXPY 1.9.4 with HIGHS wrongly returns 24 here: it infers bad variable bounds.
    rs = np.random.RandomState(15)
    X = rs.randn(24, 3)
    y = np.sign(X @ np.array([1, -1, 0.5]) + rs.randn(24))
    w, b = cp.Variable(3, name="w"), cp.Variable(name="b")
    return cp.Problem(cp.Minimize(cp.sum(w**2) / 2 + cp.sum(cp.pos(1 - cp.multiply(y, X @ w + b)))))


@case("solve", "qp", value=6.93787918)
def two_way_broadcast(cp: ModuleType) -> Any:
    rs = np.random.RandomState(16)
    M, unit = rs.randn(4, 5), rs.uniform(1, 2, 5)
    row, col, slope = (
        cp.Variable((4, 1), name="row"),
        cp.Variable(5, name="col"),
        cp.Variable(4, name="slope"),
    )
    fit = row + col + cp.outer(slope, np.arange(5.0))
    return cp.Problem(
        cp.Minimize(
            cp.sum(cp.square((fit - M) / unit)) + cp.sum_squares(slope) + cp.sum_squares(row)
        ),
        [col <= 0.2],
    )


@case("solve", "qp", value=54.8253374)
def kron_and_stacking(cp: ModuleType) -> Any:
    rs = np.random.RandomState(17)
    K, M, N = rs.randn(2, 3), rs.randn(4, 6), rs.randn(4, 6)
    X, v = cp.Variable((2, 2), name="X"), cp.Variable(2, nonpos=True, name="v")
    return cp.Problem(
        cp.Minimize(
            cp.sum_squares(cp.kron(K, X) - M)
            + cp.sum_squares(cp.kron(X, K) - N)
            + cp.sum_squares(cp.vstack([X, v]) - M[:3, :2])
            + cp.sum_squares(cp.hstack([v, X[0], cp.diag(X)]) - N[0])
        )
    )


@case("solve", "qp", value=15.4881405)
def smooth_surface(cp: ModuleType) -> Any:
    M = np.random.RandomState(18).randn(5, 5)
    X = cp.Variable((5, 5), name="X")
    rough = cp.sum_squares(cp.diff(X, 2, axis=0)) + 2 * cp.sum_squares(cp.diff(X, axis=1))
    return cp.Problem(
        cp.Minimize(cp.sum_squares(X - M) + rough), [cp.upper_tri(X) >= 0, cp.trace(X) == 1]
    )


@case("solve", "socp", value=-2.74999198)
def robust_lp(cp: ModuleType) -> Any:
    rs = np.random.RandomState(19)
    A, P, c = rs.randn(5, 4), 0.4 * rs.randn(5, 4, 4), rs.randn(4)
    x = cp.Variable(4, name="x")
    cons = [A[i] @ x + cp.norm(P[i] @ x, 2) <= 1 for i in range(4)]
    return cp.Problem(
        cp.Minimize(c @ x), cons + [cp.SOC(2 - A[4] @ x, P[4] @ x), cp.sum_squares(x) <= 9]
    )


@case("solve", "socp", value=5.95157714)
def tv_inpaint_2d(cp: ModuleType) -> Any:
    rs = np.random.RandomState(21)
    image, keep = rs.rand(5, 6), (rs.rand(5, 6) < 0.6).astype(float)
    U = cp.Variable((5, 6), name="U")
    return cp.Problem(cp.Minimize(cp.tv(U)), [cp.multiply(keep, U) == keep * image])


@case("solve", "socp", value=9.68533624)
def quad_over_lin_and_std(cp: ModuleType) -> Any:
    rs = np.random.RandomState(22)
    A, b = rs.randn(8, 3), rs.randn(8)
    x, t = cp.Variable(3, name="x"), cp.Variable(name="t")
    return cp.Problem(
        cp.Minimize(cp.quad_over_lin(A @ x - b, t - x[0]) + 2 * t + cp.std(A @ x)),
        [cp.var(x) <= 0.05],
    )


@case("solve", "socp", value=4.26675053)
def harmonic_mean_and_roots(cp: ModuleType) -> Any:
    x = cp.Variable(4, name="x")
    return cp.Problem(
        cp.Maximize(cp.harmonic_mean(x) + cp.sum(cp.sqrt(x)) - 0.5 * cp.sum(cp.inv_pos(x + 1))),
        [np.array([1, 2, 3, 5.0]) @ x <= 10],
    )


@case("solve", "pow", value=3.78306988)
def assorted_powers(cp: ModuleType) -> Any:
    x = cp.Variable(3, name="x")
    cost = (
        cp.sum(cp.power(x, 1.5))
        + cp.power(x[0], -2)
        - cp.power(x[1], 0.3)
        + (x[2] - 2) ** 4
        + cp.inv_prod(x[:2])
        - cp.pnorm(x, 0.5) / 10
        + cp.power(cp.abs(x[0] - x[2]), 3)
    )
    return cp.Problem(cp.Minimize(cost), [cp.sum(x) <= 3])


@case("solve", "exp", value=2.20143618)
def max_entropy(cp: ModuleType) -> Any:
    rs = np.random.RandomState(24)
    A, inside = rs.randn(3, 10), rs.dirichlet(np.ones(10))
    p = cp.Variable(10, name="p")
    return cp.Problem(cp.Maximize(cp.sum(cp.entr(p))), [A @ p == A @ inside, cp.sum(p) == 1])


@case("solve", "exp", value=2.41190217)
def gp_log_sum_exp(cp: ModuleType) -> Any:
    # A geometric program after the change of variables y = log x.
    rs = np.random.RandomState(25)
    F0 = np.vstack([np.eye(3), -np.ones((1, 3)), rs.randn(2, 3)])
    g0, g1 = rs.randn(6), np.log([0.5, 0.4, 0.9])
    F1 = np.array([[-1, 0, 1], [0.5, -1, 0], [0, -0.5, 2.0]])
    y = cp.Variable(3, name="y")
    return cp.Problem(
        cp.Minimize(cp.log_sum_exp(F0 @ y + g0)),
        [cp.log_sum_exp(F1 @ y + g1) <= 0, y[0] - 2 * y[1] == np.log(1.5)],
    )


@case("solve", "exp", value=12.0995932)
def softmax_axis(cp: ModuleType) -> Any:
    rs = np.random.RandomState(27)
    X, Y = rs.randn(12, 2), np.eye(3)[rs.randint(3, size=12)]
    W = cp.Variable((2, 3), name="W")
    loss = cp.sum(cp.log_sum_exp(X @ W, axis=1)) - cp.sum(cp.multiply(Y, X @ W))
    return cp.Problem(cp.Minimize(loss + 0.1 * cp.sum_squares(W)))


@case("solve", "exp", value=0.603806872)
def kl_and_rel_entr(cp: ModuleType) -> Any:
    prior = np.random.RandomState(28).uniform(0.1, 1, 5)
    p, q = cp.Variable(5, name="p"), cp.Variable(5, name="q")
    return cp.Problem(
        cp.Minimize(cp.sum(cp.kl_div(p, prior)) + cp.sum(cp.rel_entr(p, q))),
        [cp.sum(p) == 1, cp.sum(q) == 1.5, np.arange(5.0) @ q <= 1],
    )


@case("solve", "exp", value=1.46015027)
def water_filling(cp: ModuleType) -> Any:
    noise = np.array([0.3, 0.8, 1.4, 2.5])
    x = cp.Variable(4, nonneg=True, name="x")
    gain = (
        cp.sum(cp.log(noise + x)) + cp.log1p(x[3]) - 0.1 * cp.sum(cp.exp(x)) - 0.2 * cp.xexp(x[0])
    )
    return cp.Problem(cp.Maximize(gain), [cp.sum(x) == 2])


@case("solve", "sdp", value=6.45724924)
def lyapunov_lmi(cp: ModuleType) -> Any:
    A = np.array([[-1, 2, 0], [0, -1.5, 3], [-0.2, 0, -1]])
    P = cp.Variable((3, 3), symmetric=True, name="P")
    return cp.Problem(cp.Minimize(cp.trace(P)), [A.T @ P + P @ A << -np.eye(3), P >> np.eye(3)])


@case("solve", "sdp", value=11.8870165)
def schur_complement_bmat(cp: ModuleType) -> Any:
    rs = np.random.RandomState(30)
    B, M = rs.randn(3, 2), rs.randn(2, 2)
    d, S = cp.Variable(3, name="d"), cp.Variable((2, 2), symmetric=True, name="S")
    return cp.Problem(
        cp.Minimize(cp.sum(d) + cp.trace(S) + cp.norm(S - M, "fro")),
        [cp.bmat([[cp.diag(d), B], [B.T, S]]) >> 0],
    )


@case("solve", "sdp", value=4.83908387)
def nuclear_completion(cp: ModuleType) -> Any:
    rs = np.random.RandomState(31)
    M = rs.randn(5, 2) @ rs.randn(2, 4)
    i, j = np.nonzero(rs.rand(5, 4) < 0.6)
    X = cp.Variable((5, 4), name="X")
    return cp.Problem(cp.Minimize(cp.norm(X, "nuc")), [X[i, j] == M[i, j]])


@case("solve", "sdp", value=15.0547808)
def eigenvalue_spread(cp: ModuleType) -> Any:
    G = np.random.RandomState(33).randn(5, 5)
    d = cp.Variable(5, name="d")
    S = G + G.T + cp.diag(d)
    return cp.Problem(
        cp.Minimize(
            cp.lambda_max(S)
            - cp.lambda_min(S)
            + 0.5 * cp.lambda_sum_largest(S, 2)
            - 0.25 * cp.lambda_sum_smallest(S, 3)
        ),
        [cp.sum(d) == 0],
    )


@case("solve", "sdp", value=-1.95103648)
def log_det_ellipsoid(cp: ModuleType) -> Any:
    points = np.random.RandomState(34).randn(9, 2) * np.array([3, 1.0])
    A, b = cp.Variable((2, 2), PSD=True, name="A"), cp.Variable(2, name="b")
    return cp.Problem(cp.Maximize(cp.log_det(A)), [cp.norm(A @ p + b) <= 1 for p in points])


@case("solve", "sdp", value=0.755544428)
def design_matrix_frac(cp: ModuleType) -> Any:
    rs = np.random.RandomState(35)
    V, c = rs.randn(3, 7), rs.randn(3)
    w, z = cp.Variable(7, nonneg=True, name="w"), cp.Variable(3, name="z")
    info = V @ cp.diag(w) @ V.T
    return cp.Problem(
        cp.Minimize(cp.matrix_frac(c + z, info) + 0.2 * cp.tr_inv(info) + cp.norm1(z)),
        [cp.sum(w) == 1],
    )


@case("solve", "milp", value=28.7612145)
def facility_location(cp: ModuleType) -> Any:
    rs = np.random.RandomState(36)
    serve, rent = rs.uniform(1, 9, (4, 6)), rs.uniform(3, 7, 4)
    is_open, share = (
        cp.Variable((4, 1), boolean=True, name="is_open"),
        cp.Variable((4, 6), nonneg=True, name="share"),
    )
    return cp.Problem(
        cp.Minimize(rent @ is_open[:, 0] + cp.sum(cp.multiply(serve, share))),
        [
            share <= is_open,
            cp.sum(share, axis=0) == 1,
            cp.sum(share, axis=1) <= 2.5 * is_open[:, 0],
        ],
    )


@case("solve", "milp", value=7.19747701)
def integer_l1_fit(cp: ModuleType) -> Any:
    rs = np.random.RandomState(37)
    A = rs.randn(10, 4)
    b = A @ np.array([-2.4, 1.6, 4.7, -0.5])
    x = cp.Variable(4, integer=True, bounds=[-3, 3], name="x")
    return cp.Problem(cp.Minimize(cp.norm1(A @ x - b)))


@case("infeasible", "lp")
def infeasible_lp(cp: ModuleType) -> Any:
    x = cp.Variable(3, nonneg=True, name="x")
    return cp.Problem(cp.Minimize(x[0]), [cp.sum(x) <= 1, np.array([1, 2, 3.0]) @ x >= 4])


@case("infeasible", "socp")
def disjoint_balls(cp: ModuleType) -> Any:
    x = cp.Variable(2, name="x")
    return cp.Problem(cp.Minimize(0), [cp.norm(x) <= 1, cp.norm(x - np.array([3, 0.0])) <= 1])


@case("infeasible", "sdp")
def impossible_correlations(cp: ModuleType) -> Any:
    X = cp.Variable((3, 3), PSD=True, name="X")
    return cp.Problem(
        cp.Maximize(X[1, 2]), [cp.diag(X) == 1, X[0, 1] == 0.9, X[0, 2] == 0.9, X[1, 2] <= 0]
    )


@case("unbounded", "lp")
def unbounded_lp(cp: ModuleType) -> Any:
    x = cp.Variable(2, nonneg=True, name="x")
    return cp.Problem(cp.Maximize(x[0] + x[1]), [x[0] - x[1] <= 1])


@case("unbounded", "qp")
def unbounded_qp(cp: ModuleType) -> Any:
    x = cp.Variable(2, name="x")
    return cp.Problem(cp.Minimize(cp.square(x[0]) - x[1]), [x[0] + x[1] >= 1])


@case("unbounded", "socp")
def unbounded_cone(cp: ModuleType) -> Any:
    x = cp.Variable(3, name="x")
    return cp.Problem(cp.Minimize(x[0] - x[2]), [cp.norm(x[:2]) <= x[2]])


@case("solve", "lp", value=0.0)
def hinge_on_free_variables(cp: ModuleType) -> Any:
    # Interval arithmetic that lets 0 * inf become NaN bounds the hinge wrongly and gives 2.
    x = cp.Variable(2, name="x")
    return cp.Problem(cp.Minimize(cp.sum(cp.pos(1 - 2 * (np.array([[1.0, -1], [2, 1]]) @ x)))))
