"""The solvers beside signals, forks and threads, with options of every kind, and in extra solves."""

import os
import signal
import subprocess
import sys
from traceback import walk_stack

import cvxegg as cx
import numpy as np
import pytest
from cvxegg.solvers import driver
from cvxegg.solvers.running.interrupts import stoppable
from cvxegg.solvers.running.silence import silenced

SOLVERS = ("HIGHS", "SCS", "CLARABEL", "PIQP")
posix = pytest.mark.skipif(os.name != "posix", reason="needs fork and POSIX signals")


def small():
    x = cx.Variable(3)
    return cx.Problem(cx.Minimize(cx.sum(x)), [x >= 1, x[0] + 2 * x[1] >= 5])


def run(script):
    """In a process group of its own, so that a hang leaves nothing behind."""
    command = [sys.executable, "-c", script]
    with subprocess.Popen(command, start_new_session=True) as process:
        try:
            assert process.wait(timeout=120) == 0
        except subprocess.TimeoutExpired:
            os.killpg(process.pid, signal.SIGKILL)
            raise


@posix
def test_a_forked_worker_solves_after_its_parent_has_used_threads():
    run("""
import multiprocessing
from concurrent.futures import ProcessPoolExecutor
import cvxegg as cx, numpy as np

rng, p = np.random.default_rng(0), cx.Parameter(value=1.0)
x, z = cx.Variable(200), cx.Variable(25, boolean=True)
fit = cx.Problem(cx.Minimize(cx.sum_squares(x - p)), [rng.random((400, 200)) @ x <= 1])
pack = cx.Problem(cx.Maximize(rng.random(25) @ z), [rng.random((4, 25)) @ z <= 5 * p])
for problem, options in (fit, {"solver": "CLARABEL", "max_threads": 2}), (pack, {"threads": 4}):
    value = problem.solve(**options)
    options.pop("threads", None)
    with ProcessPoolExecutor(1, multiprocessing.get_context("fork")) as pool:
        [result] = cx.sweep(problem, {p: [1.0]}, executor=pool, **options)
    assert abs(result.value - value) < 1e-6 * value
""")


@posix
@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize(("error", "is_quadratic"), [(SystemExit, False), (TimeoutError, True)])
def test_an_exception_from_a_signal_handler_ends_the_solve(solver, error, is_quadratic):
    rng, x = np.random.default_rng(0), cx.Variable(100)
    objective = cx.sum_squares(x - 3) if is_quadratic else cx.sum(x)
    problem = cx.Problem(cx.Minimize(objective), [rng.normal(size=(300, 100)) @ x <= 1])

    def handler(number, frame):
        """It keeps ringing until it finds itself in the solver's callback, if there is one."""
        names = [
            f.f_code.co_name for f, _ in walk_stack(frame) if "backends" in f.f_code.co_filename
        ]
        if {"poll", "<lambda>"} & set(names) or (names and solver in ("SCS", "PIQP")):
            signal.setitimer(signal.ITIMER_REAL, 0)
            raise error

    small().solve(solver)
    before = signal.signal(signal.SIGALRM, handler)
    try:
        signal.setitimer(signal.ITIMER_REAL, 5e-4, 5e-4)
        with pytest.raises(error):
            problem.solve(solver)
        assert signal.getsignal(signal.SIGALRM) is handler
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, before)


@posix
def test_an_exception_from_a_signal_handler_ends_a_serial_sweep(monkeypatch):
    x, floor, calls = cx.Variable(), cx.Parameter(name="floor"), []

    def handler(number, frame):
        raise TimeoutError

    def ring(*arguments):
        calls.append(arguments)
        signal.raise_signal(signal.SIGUSR1)

    monkeypatch.setattr(driver, "_by_solvers", ring)
    before = signal.signal(signal.SIGUSR1, handler)
    try:
        with pytest.raises(TimeoutError):
            cx.sweep(cx.Problem(cx.Minimize(x), [x >= floor]), {"floor": [1, 2, 3]})
        assert len(calls) == 1 and signal.getsignal(signal.SIGUSR1) is handler
    finally:
        signal.signal(signal.SIGUSR1, before)


@posix
def test_a_handler_that_returns_stops_nothing_and_may_replace_itself():
    before = signal.signal(signal.SIGUSR1, lambda number, _: signal.signal(number, signal.SIG_IGN))
    try:
        with stoppable() as stopped:
            signal.raise_signal(signal.SIGUSR1)
            assert not stopped()
        assert signal.getsignal(signal.SIGUSR1) is signal.SIG_IGN
    finally:
        signal.signal(signal.SIGUSR1, before)


@posix
def test_ctrl_c_that_scs_takes_reaches_the_handler_of_the_main_thread():
    run("""
import os, signal, sys, threading, time
import cvxegg as cx, numpy as np

rng, x = np.random.default_rng(0), cx.Variable(30)
problem = cx.Problem(cx.Minimize(cx.norm1(rng.normal(size=(90, 30)) @ x - rng.normal(size=90))))
endless = dict(solver="SCS", eps_abs=1e-300, eps_rel=1e-300, max_iters=10**9)

def press_once_scs_runs(thread):
    seen = 0
    while seen < 5:
        time.sleep(0.05)
        frame = sys._current_frames()[thread.ident]
        seen = seen + 1 if frame.f_globals["__name__"] == "scs" else 0
    os.kill(os.getpid(), signal.SIGINT)

signal.signal(signal.SIGINT, signal.default_int_handler)
threading.excepthook = lambda _: None
worker = threading.Thread(target=problem.solve, kwargs=endless)
worker.start()
try:
    press_once_scs_runs(worker)
    time.sleep(20)
    sys.exit("the main thread heard nothing")
except KeyboardInterrupt:
    worker.join()

signal.signal(signal.SIGINT, lambda *_: sys.exit(0))
threading.Thread(target=press_once_scs_runs, args=[threading.main_thread()]).start()
problem.solve(**endless)
sys.exit("the handler did not run")
""")


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize(
    "options",
    [{"verbose": 0}, {"verbose": None}, {"time_limit": np.inf}, {"time_limit": np.int64(60)}],
)
def test_common_arguments_take_any_fitting_value(solver, options):
    assert small().solve(solver, **options) == pytest.approx(4)


@pytest.mark.parametrize("limit", ["1", True, np.nan, 0, [1]])
def test_a_time_limit_must_be_a_positive_number(limit):
    with pytest.raises(cx.ModelError, match="time_limit"):
        small().solve(time_limit=limit)


@pytest.mark.parametrize(
    ("solver", "name"),
    [
        ("HIGHS", "simplex_iteration_limit"),
        ("HIGHS", "primal_feasibility_tolerance"),
        ("SCS", "max_iters"),
        ("SCS", "eps_abs"),
        ("CLARABEL", "max_iter"),
        ("CLARABEL", "direct_solve_method"),
        ("PIQP", "max_iter"),
        ("PIQP", "eps_abs"),
        *((solver, "no_such_option") for solver in SOLVERS),
    ],
)
@pytest.mark.parametrize("value", [-1, "many", [1]])
def test_a_bad_option_is_named(solver, name, value):
    with pytest.raises(cx.SolverError, match=f"does not take .*{name}"):
        small().solve(solver, **{name: value})


def test_highs_options_may_come_in_a_dictionary():
    assert small().solve("HIGHS", highs_options={"solver": "ipm"}) == pytest.approx(4)
    n = cx.Variable(2, integer=True)
    whole = cx.Problem(cx.Maximize(cx.sum(n)), [2 * n[0] + n[1] <= 4.5, n[0] + 3 * n[1] <= 6.5])
    assert whole.solve(highs_options={"solver": "ipm"}) == 2
    with pytest.raises(cx.SolverError, match="solver='abacus'"):
        small().solve("HIGHS", highs_options={"solver": "abacus"})
    with pytest.raises(cx.ModelError, match="highs_options"):
        small().solve("HIGHS", highs_options="ipm")


def test_an_objective_target_keeps_the_incumbent():
    rng, z = np.random.default_rng(0), cx.Variable(60, boolean=True)
    weights = rng.random((8, 60))
    problem = cx.Problem(cx.Minimize(rng.random(60) @ z), [weights @ z >= 12])
    assert problem.solve(objective_target=25.0) <= 25
    assert problem.status == "user_limit" and np.all(weights @ z.value >= 12)


@pytest.mark.parametrize("solver", SOLVERS)
def test_the_iterations_of_a_quadratic_program_are_counted(solver):
    rng, x = np.random.default_rng(0), cx.Variable(8)
    problem = cx.Problem(cx.Minimize(cx.sum_squares(x - 3)), [rng.random((5, 8)) @ x <= 1])
    problem.solve(solver)
    assert problem.solver_stats.num_iters > 0


def shared_dual(x):
    return cx.Problem(cx.Minimize(cx.sum(cx.multiply(x, cx.exp(x)))), [x >= 0])


def strict(x):
    return cx.Problem(cx.Minimize(cx.norm(x)), [cx.sum(x) > 1])


def conflicting(x):
    return cx.Problem(cx.Minimize(cx.sum(x)), [cx.norm(x) <= 1, x[0] >= 2, x[1] >= 0])


@pytest.mark.parametrize("model", [shared_dual, strict, conflicting])
def test_extra_solves_obey_the_named_solver_and_the_time_limit(model, monkeypatch):
    calls, solve = [], driver.solve

    def recorded(program, solver, settings, *rest):
        calls.append((solver, settings.time_limit))
        return solve(program, solver, settings, *rest)

    monkeypatch.setattr(driver, "solve", recorded)
    problem = model(cx.Variable(2))
    problem.solve("SCS", time_limit=100)
    if problem.status != "optimal":
        assert len(problem.diagnose().constraints) == 2
    assert len(calls) > 1
    assert all(solver == "SCS" and 0 < limit <= 100 for solver, limit in calls)


@pytest.mark.parametrize("verbose", [False, True])
def test_scs_prints_its_complaints_only_when_verbose(verbose, capsys, tmp_path):
    stream, nowhere = sys.stdout, str(tmp_path / "missing" / "data")
    small().solve("SCS", verbose=verbose, write_data_filename=nowhere)
    assert ("could not open" in capsys.readouterr().out) == verbose
    assert sys.stdout is stream


def test_silencing_a_solver_lets_other_output_through(capsys):
    with silenced("scs"):
        print("mine", flush=True)
    assert capsys.readouterr().out == "mine\n"
