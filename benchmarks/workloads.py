"""Compile-time workloads for any library that uses CVXPY's spelling.

Each workload is ``name(cp, scale=1) -> Problem``.  ``scale`` multiplies the
number of nonzeros (or of Python statements) roughly linearly.  Numeric data is
cached, so only the first call at a given scale pays for generating it.
"""

from functools import cache

import numpy as np
import scipy.sparse as sp


def _side(n, scale):
    """Length of one side of a 2-D object whose area grows with scale."""
    return max(2, round(n * scale**0.5))


@cache
def _normal(seed, *shape):
    return np.random.RandomState(seed).standard_normal(shape)


@cache
def _uniform(seed, lo, hi, *shape):
    return np.random.RandomState(seed).uniform(lo, hi, shape)


@cache
def _sparse(seed, m, n, per_row):
    rs = np.random.RandomState(seed)
    rows = np.repeat(np.arange(m), per_row)
    cols = rs.randint(n, size=rows.size)
    return sp.csc_array((rs.standard_normal(rows.size), (rows, cols)), shape=(m, n))


def tiny_lp(cp, scale=1):
    """10 variables and 15 dense rows: nothing but fixed overhead."""
    m, n = _side(15, scale), _side(10, scale)
    A, b, c = _uniform(1, 0, 1, m, n), _uniform(2, 1, 2, m), _uniform(3, 0, 1, n)
    x = cp.Variable(n)
    return cp.Problem(cp.Maximize(c @ x), [A @ x <= b, x >= 0])


def dense_l1(cp, scale=1):
    """Least absolute deviations with a dense 2000 x 250 matrix."""
    m, n = _side(2000, scale), _side(250, scale)
    A, b = _normal(4, m, n), _normal(5, m)
    x = cp.Variable(n)
    return cp.Problem(cp.Minimize(cp.norm(A @ x - b, 1)))


def sparse_lasso(cp, scale=1):
    """Lasso with a sparse 10,000 x 20,000 matrix, 30 entries a row."""
    m, n = round(10_000 * scale), round(20_000 * scale)
    A, b = _sparse(6, m, n, 30), _normal(7, m)
    x = cp.Variable(n)
    return cp.Problem(cp.Minimize(0.5 * cp.sum_squares(A @ x - b) + 2.0 * cp.norm1(x)))


@cache
def _returns(m, n):
    R = 0.001 + 0.02 * np.random.RandomState(8).standard_normal((m, n))
    return R, R.mean(axis=0)


def cvar_portfolio(cp, scale=1):
    """Minimum 95% CVaR over 5,000 scenarios of 200 assets."""
    m, n = round(5000 * scale), 200
    R, mu = _returns(m, n)
    w, level = cp.Variable(n), cp.Variable()
    risk = level + cp.sum(cp.pos(-(R @ w) - level)) / (0.05 * m)
    return cp.Problem(cp.Minimize(risk), [cp.sum(w) == 1, w >= 0, w <= 0.1, mu @ w >= 0.001])


@cache
def _factor_cov(k):
    G = _normal(9, k, k)
    return G @ G.T / k + 0.1 * np.eye(k)


def factor_portfolio(cp, scale=1):
    """Markowitz with 5,000 assets, 50 factors and a leverage limit."""
    n, k = round(5000 * scale), 50
    F, S = _normal(10, n, k), _factor_cov(k)
    vol, mu = _uniform(11, 0.1, 0.9, n), _uniform(12, 0, 1, n)
    w, f = cp.Variable(n), cp.Variable(k)
    risk = cp.quad_form(f, S) + cp.sum_squares(cp.multiply(vol, w))
    return cp.Problem(
        cp.Maximize(mu @ w - 2.0 * risk), [f == F.T @ w, cp.sum(w) == 1, cp.norm(w, 1) <= 1.6]
    )


def huber_regression(cp, scale=1):
    """Huber loss with a dense 3000 x 200 matrix."""
    m, n = _side(3000, scale), _side(200, scale)
    A, b = _normal(13, m, n), _normal(14, m)
    x = cp.Variable(n)
    return cp.Problem(cp.Minimize(cp.sum(cp.huber(A @ x - b, 1.0))))


@cache
def _labelled(m, n):
    X = _normal(15, m, n)
    return X, np.where(X[:, :10].sum(axis=1) + _normal(16, m) > 0, 1.0, -1.0)


def svm_l1(cp, scale=1):
    """Hinge loss plus an L1 penalty, 4000 samples x 150 features."""
    m, n = _side(4000, scale), _side(150, scale)
    X, y = _labelled(m, n)
    w, b = cp.Variable(n), cp.Variable()
    hinge = cp.sum(cp.pos(1 - cp.multiply(y, X @ w + b))) / m
    return cp.Problem(cp.Minimize(hinge + 0.01 * cp.norm(w, 1)))


@cache
def _picture(n):
    t = np.linspace(0, 1, n)
    image = 1.0 + np.outer(np.sin(7 * t) > 0, np.cos(5 * t))
    keep = (_uniform(17, 0, 1, n, n) < 0.7).astype(float)
    return keep, keep * image


def tv_inpainting(cp, scale=1):
    """Fill in 30% of a 256 x 256 image by total variation."""
    n = _side(256, scale)
    keep, seen = _picture(n)
    U = cp.Variable((n, n))
    return cp.Problem(cp.Minimize(cp.tv(U)), [cp.multiply(keep, U) == seen])


@cache
def _trace_data(n, p):
    G = np.random.RandomState(18).standard_normal((p + 1, n, n))
    mats = [(g + g.T) / 2 for g in G[1:]]
    return G[0] @ G[0].T / n + np.eye(n), mats, [float(np.trace(M)) for M in mats]


def sdp_traces(cp, scale=1):
    """A 60 x 60 PSD variable under 100 dense trace(A @ X) == b constraints."""
    n = 60
    C, mats, rhs = _trace_data(n, round(100 * scale))
    X = cp.Variable((n, n), symmetric=True)
    cons = [X >> 0] + [cp.trace(M @ X) == b for M, b in zip(mats, rhs, strict=True)]
    return cp.Problem(cp.Minimize(cp.trace(C @ X)), cons)


@cache
def _masses(seed, n):
    a = _uniform(seed, 1, 2, n)
    return a / a.sum()


def optimal_transport(cp, scale=1):
    """A 400 x 400 transport plan with row and column sums fixed."""
    n = _side(400, scale)
    C, a, b = _uniform(19, 0, 1, n, n), _masses(20, n), _masses(21, n)
    T = cp.Variable((n, n), nonneg=True)
    return cp.Problem(
        cp.Minimize(cp.sum(cp.multiply(C, T))), [cp.sum(T, axis=1) == a, cp.sum(T, axis=0) == b]
    )


@cache
def _plant(nx, nu):
    A = np.eye(nx) + 0.1 * _normal(22, nx, nx)
    return 0.98 * A / np.abs(np.linalg.eigvals(A)).max(), _normal(23, nx, nu), _normal(24, nx)


def mpc_loop(cp, scale=1):
    """Linear-quadratic control written one time step at a time, 300 steps."""
    steps, nx, nu = round(300 * scale), 8, 3
    A, B, start = _plant(nx, nu)
    x, u = cp.Variable((nx, steps + 1)), cp.Variable((nu, steps))
    cost, cons = 0, [x[:, 0] == start]
    for t in range(steps):
        cost += cp.sum_squares(x[:, t + 1]) + 0.1 * cp.sum_squares(u[:, t])
        cons += [x[:, t + 1] == A @ x[:, t] + B @ u[:, t], cp.norm(u[:, t], "inf") <= 1]
    return cp.Problem(cp.Minimize(cost), cons)


@cache
def _covering(m, n):
    rs = np.random.RandomState(25)
    i = rs.randint(n, size=m)
    j = (i + rs.randint(1, n, size=m)) % n
    rows = list(
        zip(
            i.tolist(),
            j.tolist(),
            rs.uniform(1, 2, m).tolist(),
            rs.uniform(1, 2, m).tolist(),
            strict=False,
        )
    )
    return rows, rs.uniform(1, 2, n).tolist()


def scalar_loop(cp, scale=1):
    """5,000 scalar constraints from a loop, and a builtin sum() of 500 terms."""
    m, n = round(5000 * scale), round(500 * scale)
    rows, price = _covering(m, n)
    x = cp.Variable(n, nonneg=True)
    cons = [x[i] + a * x[j] >= b for i, j, a, b in rows]
    return cp.Problem(cp.Minimize(sum(price[i] * x[i] for i in range(n))), cons)


WORKLOADS = {
    f.__name__: (f, solver)
    for f, solver in [
        (tiny_lp, "HIGHS"),
        (dense_l1, "HIGHS"),
        (sparse_lasso, "SCS"),
        (cvar_portfolio, "HIGHS"),
        (factor_portfolio, "SCS"),
        (huber_regression, "SCS"),
        (svm_l1, "HIGHS"),
        (tv_inpainting, "SCS"),
        (sdp_traces, "SCS"),
        (optimal_transport, "HIGHS"),
        (mpc_loop, "SCS"),
        (scalar_loop, "HIGHS"),
    ]
}


@cache
def _graph_laplacian(n):
    i, j = np.random.RandomState(26).randint(n, size=(2, 3 * n))
    W = sp.csc_array((np.ones(2 * i.size), (np.r_[i, j], np.r_[j, i])), shape=(n, n))
    return sp.csc_array(sp.diags_array(W.sum(axis=1) + 1) - W)


def graph_quadratic(cp, scale=1):
    """A sparse matrix with about seven entries a row in no pattern, so its factor is nearly dense."""
    n = round(1500 * scale)
    x = cp.Variable(n)
    energy = cp.quad_form(x, cp.psd_wrap(_graph_laplacian(n)))
    return cp.Problem(cp.Minimize(energy + _normal(27, n) @ x), [x >= 0, x <= 1])


@cache
def _covariance(n):
    G = _normal(28, n, 50)
    return G @ G.T / 50 + 0.1 * np.eye(n)


def dense_covariance(cp, scale=1):
    """A long-only portfolio with a dense 600 x 600 covariance."""
    n = _side(600, scale)
    w = cp.Variable(n)
    risk = cp.quad_form(w, _covariance(n))
    return cp.Problem(cp.Minimize(risk - 0.1 * _normal(29, n) @ w), [cp.sum(w) == 1, w >= 0])


def gaussian_deblurring(cp, scale=1):
    """A kernel whose tails fall to 1e-87, which must not drive the scaling."""
    n = round(300 * scale)
    gaps = np.arange(-20, n + 20)[:, None] - np.arange(n)
    A = np.exp(-(np.clip(gaps, -21, 21) ** 2) / 2) * (np.abs(gaps) <= 20)
    b = A @ (_uniform(30, 1, 100, n) * (_uniform(31, 0, 1, n) < 0.1)) + 500
    x = cp.Variable(n)
    return cp.Problem(cp.Minimize(cp.norm(A @ x - b)), [x >= 0])


# For the time to an answer: each at a scale at which it solves in about a second or less.
SOLVED = {
    f.__name__: (f, scale)
    for f, scale in [
        (tiny_lp, 1),
        (dense_l1, 0.1),
        (sparse_lasso, 0.07),
        (cvar_portfolio, 0.15),
        (factor_portfolio, 0.5),
        (huber_regression, 0.3),
        (svm_l1, 0.15),
        (tv_inpainting, 0.04),
        (sdp_traces, 0.3),
        (optimal_transport, 0.4),
        (mpc_loop, 0.4),
        (scalar_loop, 0.15),
        (graph_quadratic, 1),
        (dense_covariance, 1),
        (gaussian_deblurring, 1),
    ]
}
