"""Time cvxegg beside CVXPY, and print the tables of docs/performance.md.

Each measurement is the CPU time of a new process with one BLAS thread. But for the whole script,
the process has first handled one unrelated model, so imports are paid for and nothing about the
workload is cached.
"""

import argparse
import importlib
import json
import os
import resource
import statistics
import subprocess
import sys
import time
import warnings
from collections.abc import Callable
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np
from workloads import SOLVED, WORKLOADS

LIBRARIES = ("cvxegg", "cvxpy")
ENVIRONMENT = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
# CVXPY compiles with whichever of its back ends is faster on a workload.
SLOWER_WITH_SCIPY = {"tiny_lp", "sdp_traces", "optimal_transport", "mpc_loop", "scalar_loop"}
AGREEMENT = 1e-3  # relative; times compare only if both libraries reach the same value
RESOLVES, SCRIPT_RUNS = 300, 3
SMALL_SOCP = """
import numpy as np
import {} as cp

rng, x = np.random.default_rng(0), cp.Variable(10)
fit = cp.norm(rng.normal(size=(20, 10)) @ x - rng.normal(size=20))
problem = cp.Problem(cp.Minimize(fit), [cp.norm(x) <= 0.5, cp.sum(x) == 1])
print(problem.solve())
"""


class Run(NamedTuple):
    seconds: float
    value: float = np.nan  # the optimal value; NaN unless the status is optimal
    megabytes: float = 0.0  # by which the peak of memory grew


def unrelated(cp: ModuleType) -> Any:
    x = cp.Variable(3)
    return cp.Problem(cp.Minimize(cp.max(x)), [cp.sum(x) == 1])


def optimal_value(problem: Any) -> float:
    problem.solve()
    return float(problem.value) if problem.status == "optimal" else np.nan


def solving(cp: ModuleType, name: str, scale: float) -> Run:
    build, size = SOLVED[name]
    unrelated(cp).solve()
    build(cp, size * scale)  # generates the data, which is cached
    start = time.process_time()
    value = optimal_value(build(cp, size * scale))
    return Run(time.process_time() - start, value)


def resolving(cp: ModuleType, _name: str, _scale: float) -> Run:
    """Model predictive control from many states: 4 states at 9 times, and 2 inputs at 8."""
    rng, steps = np.random.default_rng(0), 8
    A, B = 0.9 * np.eye(4) + 0.1 * rng.normal(size=(4, 4)), rng.normal(size=(4, 2))
    x, u, state = cp.Variable((4, steps + 1)), cp.Variable((2, steps)), cp.Parameter(4)
    constraints = [x[:, 0] == state, x[:, 1:] == A @ x[:, :-1] + B @ u, u >= -1, u <= 1]
    problem = cp.Problem(cp.Minimize(cp.sum_squares(x) + 0.1 * cp.sum_squares(u)), constraints)
    state.value = np.ones(4)
    problem.solve()
    start, total = time.process_time(), 0.0
    for state.value in 2 * rng.normal(size=(RESOLVES, 4)):
        total += optimal_value(problem)
    return Run(time.process_time() - start, total)


def compiling(cp: ModuleType, name: str, scale: float) -> Run:
    build, solver = WORKLOADS[name]

    def compile_for_solver(problem: Any, backend: str | None = None) -> None:
        if cp.__name__ == "cvxpy":
            problem.get_problem_data(solver, canon_backend=backend)
        else:
            problem.compile(solver)

    compile_for_solver(unrelated(cp))
    build(cp, scale)
    peak, start = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss, time.process_time()
    compile_for_solver(build(cp, scale), None if name in SLOWER_WITH_SCIPY else "SCIPY")
    seconds = time.process_time() - start
    grown = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - peak
    return Run(seconds, megabytes=grown / (2**20 if sys.platform == "darwin" else 2**10))


MEASURES: dict[str, Callable[[ModuleType, str, float], Run]] = {
    measure.__name__: measure for measure in (solving, resolving, compiling)
}


def last_line(*arguments: str) -> bytes:
    return subprocess.check_output([sys.executable, *arguments], env=ENVIRONMENT).splitlines()[-1]


def in_new_process(measure: str, name: str = "", scale: float = 1) -> Callable[[str], Run]:
    def once(library: str) -> Run:
        task = json.dumps([measure, library, name, scale])
        return Run(*json.loads(last_line(__file__, "--child", task)))

    return once


def whole_script(library: str) -> Run:
    def spent() -> float:
        usage = resource.getrusage(resource.RUSAGE_CHILDREN)
        return usage.ru_utime + usage.ru_stime

    start = spent()
    value = float(last_line("-c", SMALL_SOCP.format(library)))
    return Run(spent() - start, value)


def medians(once: Callable[[str], Run], runs: int) -> list[Run]:
    """For each library. They take turns, so that a change in the machine's load affects both."""
    found = [[once(library) for library in LIBRARIES] for _ in range(runs)]
    return [Run(*row) for row in np.median(found, axis=0).tolist()]


def print_row(*cells: str) -> None:
    print(f"| {' | '.join(cells)} |", flush=True)


def print_heading(title: str, *columns: str) -> None:
    print(f"## {title}\n")
    print_row(*columns)
    print_row(*["---"] * len(columns))


def times(ours: Run, theirs: Run) -> tuple[str, str, str]:
    speedup = theirs.seconds / ours.seconds
    return f"{ours.seconds * 1e3:.0f}", f"{theirs.seconds * 1e3:.0f}", f"{speedup:.2f}"


def print_mean(speedups: list[float]) -> None:
    if speedups:
        mean = f"{statistics.geometric_mean(speedups):.2f}"
        print_row(f"geometric mean of {len(speedups)}", "", "", mean, "")


def print_answer(name: str, ours: Run, theirs: Run) -> bool:
    """Gives whether the values agree."""
    difference = abs(ours.value - theirs.value) / abs(theirs.value)
    unsolved = [n for n, run in zip(LIBRARIES, (ours, theirs), strict=True) if np.isnan(run.value)]
    remark = f"not optimal in {' or '.join(unsolved)}" if unsolved else f"{difference:.0e}"
    print_row(name, *times(ours, theirs), remark)
    return difference <= AGREEMENT


def print_tables(names: list[str], scale: float, runs: int) -> None:
    columns = "workload", "cvxegg, ms", "CVXPY, ms", "speed-up"
    print_heading("From start to answer", *columns, "values differ by")
    speedups = []
    for name in (name for name in names if name in SOLVED):
        ours, theirs = medians(in_new_process("solving", name, scale), runs)
        if print_answer(name, ours, theirs):
            speedups.append(theirs.seconds / ours.seconds)
    print_mean(speedups)
    print_answer("a whole script with a small SOCP", *medians(whole_script, SCRIPT_RUNS * runs))
    title = f"{RESOLVES} re-solves of a control problem with 52 variables"
    print_answer(title, *medians(in_new_process("resolving"), runs))

    print()
    print_heading("Compiling", *columns, "memory, MB (cvxegg / CVXPY)")
    speedups = []
    for name in (name for name in names if name in WORKLOADS):
        ours, theirs = medians(in_new_process("compiling", name, scale), runs)
        speedups.append(theirs.seconds / ours.seconds)
        print_row(name, *times(ours, theirs), f"{ours.megabytes:.0f} / {theirs.megabytes:.0f}")
    print_mean(speedups)


def main() -> None:
    known = list(SOLVED | WORKLOADS)
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help="of the workloads; by default all")
    parser.add_argument("--scale", type=float, default=1, help="of the workloads' data")
    parser.add_argument("--runs", type=int, default=1, help="of which the median is taken")
    parser.add_argument("--child", type=json.loads, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.child:
        warnings.simplefilter("ignore")
        measure, library, name, scale = arguments.child
        print(json.dumps(MEASURES[measure](importlib.import_module(library), name, scale)))
        return
    for name in set(arguments.names) - set(known):
        parser.error(f"there is no workload {name}; choose from {', '.join(known)}")
    if arguments.runs < 1 or not arguments.scale > 0:
        parser.error("--runs and --scale must be positive")
    print_tables(arguments.names or known, arguments.scale, arguments.runs)


if __name__ == "__main__":
    main()
