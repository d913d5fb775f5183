"""Sweeps agree with ridge regression's closed form on every executor, and survive failures."""

import multiprocessing
import os
from concurrent.futures import Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor

import cvxegg as cx
import numpy as np
import pandas as pd
import pytest
from cvxegg.pipeline.compiled import Compiled

RANDOM = np.random.default_rng(0)
A, B = RANDOM.normal(size=(8, 3)), RANDOM.normal(size=8)
WEIGHTS = np.logspace(-2, 2, 12)


def ridge():
    x, b = cx.Variable(3, "x"), cx.Parameter(8, "b", B)
    weight = cx.Parameter(name="weight", value=7.0, nonneg=True)
    return cx.Problem(cx.Minimize(cx.sum_squares(A @ x - b) + weight * cx.sum_squares(x))), weight


def assert_solves_ridge(result, weight, b=B):
    x = np.linalg.solve(A.T @ A + weight * np.eye(3), A.T @ b)
    assert (result.status, result.error) == ("optimal", None)
    assert result.variables["x"] == pytest.approx(x, abs=1e-5)
    assert result.value == pytest.approx(np.sum((A @ x - b) ** 2) + weight * x @ x, rel=1e-5)


class Trap:
    """A value that does something when a worker reads it."""

    def __init__(self, action):
        self.action = action

    def __array__(self, *args, **kwargs):
        self.action()


def die():
    os._exit(1)


def interrupt():
    raise KeyboardInterrupt


def processes(count):
    return ProcessPoolExecutor(count, mp_context=multiprocessing.get_context("spawn"))


@pytest.fixture(scope="module")
def dask_executor():
    distributed = pytest.importorskip("distributed")
    with (
        distributed.LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"allowed_failures": 0},
        ) as cluster,
        distributed.Client(cluster) as client,
    ):
        yield client.get_executor()


@pytest.fixture(params=["serial", "threads", "processes", "dask"])
def executor(request):
    if request.param in ("threads", "processes"):
        with (ThreadPoolExecutor if request.param == "threads" else processes)(2) as pool:
            yield pool
    else:
        yield request.getfixturevalue("dask_executor") if request.param == "dask" else None


def test_a_sweep_gives_the_closed_form_and_leaves_the_problem_alone(executor):
    problem, weight = ridge()
    value, x = problem.solve(), problem.var_dict["x"].value.copy()
    points = [{"weight": -1.0}, {"b": 2 * B}, *({weight: w} for w in WEIGHTS)]
    bad, doubled, *results = cx.sweep(problem, points, executor=executor)
    assert (bad.status, bad.value, bad.variables) == ("error", None, {})
    assert "nonnegative" in bad.error
    assert_solves_ridge(doubled, 7.0, 2 * B)
    for result, w in zip(results, WEIGHTS, strict=True):
        assert result.parameters == {"weight": w}
        assert_solves_ridge(result, w)
    assert (weight.value, problem.value) == (7.0, value)
    assert np.array_equal(problem.var_dict["x"].value, x)


@pytest.mark.parametrize("threads", [0, 3])
def test_each_worker_compiles_once(threads, monkeypatch):
    made, build = [], Compiled.__init__
    monkeypatch.setattr(Compiled, "__init__", lambda *args: made.append(build(*args)))
    problem, weight = ridge()
    weights = np.linspace(0.1, 5, 150)
    with ThreadPoolExecutor(3) as pool:
        results = cx.sweep(problem, {weight: weights}, executor=pool if threads else None)
    assert 1 <= len(made) <= max(threads, 1)
    for result, w in zip(results, weights, strict=True):
        assert_solves_ridge(result, w)


def test_a_point_that_is_not_convex_or_not_feasible_loses_no_other():
    x, a, cap = cx.Variable(name="x"), cx.Parameter(name="a"), cx.Parameter(name="cap")
    problem = cx.Problem(cx.Minimize(a * cx.abs(x - 3)), [x >= 0, x <= cap])
    results = cx.sweep(problem, {a: [1, -1, 1, 2], cap: [2, 5, -1, 1]})
    assert [r.status for r in results] == ["optimal", "error", "infeasible", "optimal"]
    assert [r.value for r in results] == [1, None, np.inf, 4]
    assert results[1].error.startswith("DCPError")


def test_options_reach_the_solver():
    (result,) = cx.sweep(ridge()[0], [{}], solver="CLARABEL", no_such_option=1)
    assert "no_such_option" in result.error


def test_a_dead_process_keeps_the_points_done():
    problem, weight = ridge()
    with processes(1) as pool:
        first, *rest = cx.sweep(problem, {weight: [1.0, Trap(die), 2.0]}, executor=pool)
    assert_solves_ridge(first, 1.0)
    assert [result.error.split(":")[0] for result in rest] == ["BrokenProcessPool"] * 2


def test_a_dead_dask_worker_loses_only_its_point(dask_executor):
    problem, weight = ridge()
    results = cx.sweep(problem, {weight: [1.0, Trap(die), *WEIGHTS]}, executor=dask_executor)
    assert "KilledWorker" in results.pop(1).error
    for result, w in zip(results, [1.0, *WEIGHTS], strict=True):
        assert_solves_ridge(result, w)


def test_ctrl_c_keeps_the_points_done():
    problem, weight = ridge()
    with pytest.warns(UserWarning, match="after 1 of 3"):
        first, *rest = cx.sweep(problem, {weight: [1.0, Trap(interrupt), 2.0]})
    assert_solves_ridge(first, 1.0)
    assert [result.status for result in rest] == ["cancelled"] * 2


def test_ctrl_c_in_a_worker_keeps_the_start_of_its_chunk():
    problem, weight = ridge()
    with ThreadPoolExecutor(1) as pool, pytest.warns(UserWarning, match="interrupted"):
        results = cx.sweep(problem, {weight: [1.0, Trap(interrupt), *[2.0] * 300]}, executor=pool)
    assert_solves_ridge(results[0], 1.0)
    assert [result.status for result in results[1:3]] == ["cancelled"] * 2


def test_ctrl_c_cancels_pending_work():
    futures = []

    class Interrupted(Executor):
        def submit(self, run, *args):
            if len(futures) == 2:
                interrupt()
            futures.append(Future())
            if len(futures) == 1:
                futures[0].set_result(run(*args))
            return futures[-1]

    problem, weight = ridge()
    with pytest.warns(UserWarning, match="after 1 of 3"):
        first, *_ = cx.sweep(problem, {weight: [1.0, 2.0, 3.0]}, executor=Interrupted())
    assert_solves_ridge(first, 1.0)
    assert futures[1].cancelled()


@pytest.mark.parametrize(
    ("points", "reason"),
    [
        ([{"wait": 1}], "wait is not a parameter"),
        ([{cx.Parameter(name="weight"): 1}], "not a parameter"),
        ({"weight": 1.0}, "sequence of values"),
        ({"weight": [1, 2], "b": [B]}, "equally many"),
        ([1.0], "point 0 is a float"),
        (3, "list of mappings"),
    ],
)
def test_malformed_points_are_refused(points, reason):
    with pytest.raises(cx.ModelError, match=reason):
        cx.sweep(ridge()[0], points)


def test_a_repeated_name_hides_nothing():
    x, y, p, q = (kind(name="n") for kind in (cx.Variable, cx.Variable, cx.Parameter, cx.Parameter))
    problem = cx.Problem(None, [x == p, y == q])
    (result,) = cx.sweep(problem, [{p: 1, q: 2}])
    assert result.variables == result.parameters == {"n": 1, "n#2": 2}
    with pytest.raises(cx.ModelError, match="several parameters"):
        cx.sweep(problem, [{"n": 1}])


@pytest.mark.parametrize("progress", [None, False, True])
def test_off_a_terminal_the_bar_shows_only_on_request(progress, capsys):
    cx.sweep(ridge()[0], {"weight": [1, 2]}, progress=progress)
    assert ("sweep" in capsys.readouterr().err) == bool(progress)


def test_each_row_of_a_data_frame_is_a_point():
    problem, _ = ridge()
    table = pd.DataFrame([B, 2 * B])
    for result, b in zip(cx.sweep(problem, {"b": table}), (B, 2 * B), strict=True):
        assert_solves_ridge(result, 7.0, b)
