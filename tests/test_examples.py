"""Each example runs, finds the optimum that an independent method does, and certifies it."""

import itertools
import runpy
import sys
from pathlib import Path

import cvxegg as cx
import numpy as np
import pytest
from scipy.optimize import brentq, minimize
from scipy.special import expit

cp = pytest.importorskip("cvxpy")
images = pytest.importorskip("matplotlib.image")

EXAMPLES = Path(__file__).parent.parent / "examples"


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Run an example as a script, check what it leaves behind, and give its variables."""

    def run_example(name):
        script = str(EXAMPLES / f"{name}.py")
        monkeypatch.syspath_prepend(EXAMPLES)
        monkeypatch.setattr(sys, "argv", [script, str(tmp_path)])
        example = type("Example", (), runpy.run_path(script, run_name="__main__"))
        assert example.problem.status == "optimal"
        assert cx.check(tmp_path / f"{name}.json", example.problem).status == "valid"
        assert "synthetic" in capsys.readouterr().out
        assert images.imread(tmp_path / f"{name}.png").std() > 0
        return example

    return run_example


def least(objective, constraints=(), **options):
    problem = cp.Problem(cp.Minimize(objective), constraints)
    problem.solve(solver="CLARABEL", **options)
    assert problem.status == "optimal"
    return problem.value


def test_portfolio_matches_cvxpy_along_the_frontier(run):
    e = run("portfolio")
    w = cp.Variable(e.assets, nonneg=True)
    for level, risk in zip(e.targets, e.risks, strict=True):
        earns = e.mu @ w >= level
        expected = least(cp.norm(np.linalg.cholesky(e.S).T @ w), [earns, cp.sum(w) == 1])
        assert risk == pytest.approx(expected, rel=1e-5)
    assert e.earns.dual_value == pytest.approx(earns.dual_value, rel=1e-3)


def test_few_assets_matches_cvxpy_on_every_choice_of_assets(run):
    e = run("few_assets")
    w, held = cp.Variable(e.assets), cp.Parameter(e.assets)
    limits = [e.mu @ w >= e.target, cp.sum(w) == 1, w <= held, w >= e.least_share * held]
    problem = cp.Problem(cp.Minimize(cp.norm(np.linalg.cholesky(e.S).T @ w)), limits)
    best = np.inf
    for count, risk in zip(e.counts, e.risks, strict=True):
        for chosen in itertools.combinations(range(e.assets), count):
            held.value = np.isin(range(e.assets), chosen).astype(float)
            best = min(best, problem.solve(solver="CLARABEL"))
        assert risk == pytest.approx(best, rel=1e-5)


def test_control_matches_cvxpy(run):
    e = run("control")
    x, u = cp.Variable(e.x.shape), cp.Variable(e.u.shape)
    cost = cp.sum_squares(x[:-1] @ np.sqrt(e.Q)) + cp.sum_squares(u @ np.sqrt(e.R))
    dynamics = x[1:] == x[:-1] @ e.A.T + (u + e.gusts) @ e.B.T
    limits = [x[0] == e.start, x[-1] == 0, cp.norm(u, axis=1) <= e.max_thrust]
    assert e.problem.value == pytest.approx(least(cost, [dynamics, *limits]), rel=1e-6)


def test_logistic_regression_matches_scipy(run):
    e = run("logistic_regression")
    # With w split into two nonnegative parts, the penalty is linear and the problem is smooth.
    signed = e.y[:, None] * np.column_stack([e.X, -e.X, np.ones(e.samples)])
    prices = np.append(np.full(2 * e.features, e.penalty), 0)
    best = minimize(
        lambda z: np.logaddexp(0, -signed @ z).mean() + prices @ z,
        np.zeros(len(prices)),
        jac=lambda z: prices - expit(-signed @ z) @ signed / e.samples,
        bounds=[(0, None)] * (2 * e.features) + [(None, None)],
        tol=1e-12,
    )
    plus, minus = best.x[:-1].reshape(2, -1)
    assert e.problem.value == pytest.approx(best.fun, rel=1e-6)
    assert e.w.value == pytest.approx(plus - minus, abs=1e-3)


def test_wireless_power_matches_the_linear_system_for_equal_links(run):
    e = run("wireless_power")

    def powers(sinr):
        return np.linalg.solve(np.diag(e.direct / sinr) - e.cross, np.full(e.links, e.noise))

    # Powers grow without bound as the SINR nears the reciprocal of the Perron root.
    ceiling = 1 / abs(np.linalg.eigvals(e.cross / e.direct[:, None])).max()
    best = brentq(lambda sinr: powers(sinr).max() - e.max_power, 1e-6, ceiling * (1 - 1e-9))
    assert e.problem.value == pytest.approx(best, rel=1e-6)
    assert e.p.value == pytest.approx(powers(best), rel=1e-3)


def test_beam_design_matches_cvxpy_and_the_integrated_curvature(run):
    e = run("beam_design")
    w, h = cp.Variable(e.segments, pos=True), cp.Variable(e.segments, pos=True)
    limits = [
        6 * e.moments[:-1] / cp.multiply(w, h**2) <= e.max_stress,
        cp.sum(12 * e.work / e.modulus / cp.multiply(w, h**3)) <= e.max_deflection,
        h <= 4 * w,
        w >= 10,
    ]
    expected = least(e.length / 1e6 * cp.sum(cp.multiply(w, h)), limits, gp=True)
    assert e.problem.value == pytest.approx(expected, rel=1e-6)

    along = np.arange(0.5, e.joints[-1])  # the middle of each millimetre
    moment = np.maximum(e.joints[1:] - along[:, None], 0) @ e.loads
    stiffness = (e.modulus * e.w.value * e.h.value**3 / 12)[(along // e.length).astype(int)]
    assert np.cumsum(moment / stiffness).sum() == pytest.approx(e.max_deflection, rel=1e-3)


def test_deblurring_matches_cvxpy_and_nears_the_original(run):
    e = run("deblurring")
    X = cp.Variable(e.truth.shape)
    cost = cp.sum_squares(e.K @ X @ e.K.T - e.observed) + e.weight * cp.tv(X)
    assert e.problem.value == pytest.approx(least(cost, [X >= 0, X <= 1]), rel=1e-6)
    assert np.linalg.norm(e.X.value - e.truth) < np.linalg.norm(e.observed - e.truth)


def test_beamformer_matches_cvxpy(run):
    e = run("beamformer")
    w = cp.Variable(e.antennas, complex=True)
    undistorted = e.steering(e.target) @ cp.conj(w) == 1
    quiet = cp.abs(e.steering(e.aside) @ cp.conj(w)) <= 10 ** (e.sidelobe_db / 20)
    power = cp.sum_squares(np.linalg.cholesky(e.R).conj().T @ w)
    assert e.problem.value == pytest.approx(least(power, [undistorted, quiet]), rel=1e-5)
    assert e.w.value == pytest.approx(w.value, abs=1e-4)
    assert e.undistorted.dual_value == pytest.approx(undistorted.dual_value, rel=1e-3)
