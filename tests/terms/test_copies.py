"""Problems pickle and deep-copy, solve from threads, and outlive Ctrl-C."""

import copy
import gc
import os
import pickle
import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import cvxegg as cx
import numpy as np
import pytest
import scipy.sparse as sp
from cvxegg.solvers import driver

COPIES = {"pickle": lambda thing: pickle.loads(pickle.dumps(thing)), "deepcopy": copy.deepcopy}
each_copy = pytest.mark.parametrize("copied", COPIES.values(), ids=COPIES)


@cx.atom(lambda x: np.maximum(np.abs(x) - 1, 0), "convex")
def dead_zone(x):
    t = cx.Variable(x.shape)
    return t, [t >= 0, t >= x - 1, t >= -x - 1]


def projection():
    x, target = cx.Variable(3, "x"), cx.Parameter(3, "target", [3.0, -4.0, 1.0])
    r = sp.eye_array(3) @ x - target
    return cx.Problem(cx.Minimize(cx.sqrt(r @ r)), [x >= 0, x[0] <= 3]), x, target


@each_copy
def test_a_copy_keeps_the_result_and_has_its_own_symbols(copied, tmp_path):
    problem, x, target = projection()
    problem.solve()
    twin, twin_x, twin_target = copied((problem, x, target))
    assert (twin.status, twin.value) == ("optimal", problem.value)
    assert twin.variables()[0] is twin_x and twin.parameters()[0] is twin_target
    assert np.array_equal(twin.constraints[0].dual_value, problem.constraints[0].dual_value)
    twin_target.value[:] = [1.0, -2.0, 5.0]
    assert twin.solve() == pytest.approx(2, abs=1e-6)
    assert twin_x.value == pytest.approx([1, 0, 5], abs=1e-4)
    assert x.value == pytest.approx([3, 0, 1], abs=1e-4)
    assert list(target.value) == [3, -4, 1]
    twin.certificate().save(tmp_path / "twin.json")
    assert cx.check(tmp_path / "twin.json", twin).status == "valid"


@each_copy
def test_a_deep_model_copies(copied):
    x = cx.Variable(5000, bounds=[1, 2])
    assert copied(cx.Problem(cx.Minimize(sum(x)))).solve() == pytest.approx(5000)


@each_copy
def test_sets_cones_and_libraries_copy(copied):
    x, X = cx.Variable(2), cx.Variable((2, 2), symmetric=True)
    constraints = [X >> np.eye(2), cx.SOC(cx.Constant(1), x), x[0] >= 0.6]
    problem = cx.Problem(cx.Minimize(cx.trace(X) - x[1]), constraints)
    assert copied(problem).solve() == pytest.approx(1.2, abs=1e-5)
    bare = cx.Problem(cx.Minimize(cx.abs(x[0])), rules=cx.default_rules().without("abs"))
    assert not copied(bare).is_dcp()


def test_another_process_solves_a_pickle_with_a_users_atom():
    x = cx.Variable()
    problem = cx.Problem(cx.Minimize(dead_zone(x) + cx.exp(-x)), [x >= 3])
    script = "import pickle, sys; print(pickle.load(sys.stdin.buffer).solve())"
    path = {**os.environ, "PYTHONPATH": os.pathsep.join(sys.path)}
    ran = subprocess.run(
        [sys.executable, "-c", script], input=pickle.dumps(problem), capture_output=True, env=path
    )
    assert float(ran.stdout) == pytest.approx(2 + np.exp(-3), abs=1e-6), ran.stderr


@pytest.mark.filterwarnings("error::pytest.PytestUnraisableExceptionWarning")
def test_separate_problems_solve_from_threads():
    def error(seed):
        rng = np.random.default_rng(seed)
        A, b, x = rng.normal(size=(12, 3)), rng.normal(size=12), cx.Variable(3)
        r = A @ x - b
        residual = np.linalg.norm(A @ np.linalg.lstsq(A, b)[0] - b)
        objective, optimum = [
            (cx.sqrt(r @ r), residual),
            (cx.sum(cx.abs(b - x[0])), np.abs(b - np.median(b)).sum()),
            (cx.log(cx.exp(x[0] - b[0]) + cx.exp(b[0] - x[0])), np.log(2)),
        ][seed % 3]
        return abs(cx.Problem(cx.Minimize(objective)).solve() - optimum)

    with ThreadPoolExecutor(4) as pool:
        assert max(pool.map(error, range(24))) < 1e-6
    gc.collect()  # egglog objects if an e-graph is freed on another thread


def market_split(rng):
    A, x = rng.integers(100, size=(6, 50)), cx.Variable(50, boolean=True)
    return cx.Problem(cx.Minimize(cx.norm1(A @ x - A.sum(axis=1) // 2))), "HIGHS", {}


def endless_fit(rng):
    residual = rng.normal(size=(300, 100)) @ cx.Variable(100) - rng.normal(size=300)
    options = {"eps_abs": 0, "eps_rel": 0, "max_iters": 10**9}
    return cx.Problem(cx.Minimize(cx.norm1(residual))), "SCS", options


def creeping_fit(rng):
    options = {"max_step_fraction": 1e-3, "min_terminate_step_length": 0, "max_iter": 10**9}
    return endless_fit(rng)[0], "CLARABEL", options


@pytest.fixture
def keyboard():
    """A job that a shell starts in the background ignores SIGINT."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


@pytest.mark.usefixtures("keyboard")
@pytest.mark.skipif(sys.platform == "win32", reason="it sends a POSIX signal")
@pytest.mark.parametrize("model", [market_split, endless_fit, creeping_fit])
def test_ctrl_c_stops_a_solve_and_leaves_the_problem_usable(model, monkeypatch):
    problem, solver, options = model(np.random.default_rng(0))
    solve = driver.solve

    def interrupted(*args):
        threading.Timer(0.5, os.kill, (os.getpid(), signal.SIGINT)).start()
        patch.undo()
        return solve(*args)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(driver, "solve", interrupted)
        problem.solve(solver, **options)  # left alone, this runs for hours
    assert problem.status is None
    problem.solve(solver, time_limit=0.2)
    assert problem.status in ("optimal", "user_limit")
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
