"""Time cvxegg beside CVXPY, and print the tables of docs/performance.md.

Each measurement is the median of several new processes. Each process has first compiled one
unrelated model, so imports are paid for and nothing about the workload is cached.
"""

import argparse
import importlib
import json
import resource
import statistics
import subprocess
import sys
import time
import warnings
from collections.abc import Callable
from types import ModuleType
from typing import Any

import numpy as np
from workloads import WORKLOADS

LIBRARIES = ("cvxegg", "cvxpy")
# CVXPY gets whichever of its back ends is faster on a workload.
SLOWER_WITH_SCIPY = {
    "tiny_lp",
    "sdp_traces",
    "optimal_transport",
    "mpc_loop",
    "scalar_loop",
    "ragged_loop",
}
TINY_SCRIPT = """
import {} as cp
x = cp.Variable(2)
cp.Problem(cp.Maximize(x[0] + 2 * x[1]), [x >= 0, cp.sum(x) <= 1]).solve(solver="HIGHS")
"""


def ragged_loop(cp: ModuleType, scale: float = 1) -> Any:
    """1,000 constraints of from 1 to 12 terms each."""
    rng, x = np.random.default_rng(0), cp.Variable(300, nonneg=True)
    rows = [rng.choice(300, rng.integers(1, 13)).tolist() for _ in range(round(1000 * scale))]
    constraints = [sum((1 + j / 300) * x[j] for j in row) >= 1 for row in rows]
    return cp.Problem(cp.Minimize(cp.sum(x)), constraints)


MODELS = {**WORKLOADS, "ragged_loop": (ragged_loop, "HIGHS")}


def compiled(cp: ModuleType, problem: Any, solver: str, backend: str | None = None) -> Any:
    if cp.__name__ == "cvxpy":
        return problem.get_problem_data(solver, canon_backend=backend)
    return problem.compile(solver)


def compile_cost(cp: ModuleType, name: str, scale: float) -> list[float]:
    build, solver = MODELS[name]
    x = cp.Variable(3)
    compiled(cp, cp.Problem(cp.Minimize(cp.max(x)), [cp.sum(x) == 1]), solver)
    build(cp, scale)  # generates the data, which is cached
    peak, start = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss, time.process_time()
    compiled(cp, build(cp, scale), solver, None if name in SLOWER_WITH_SCIPY else "SCIPY")
    seconds = time.process_time() - start
    return [seconds * 1e3, (resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - peak) / 1024]


def seconds_in_solver(problem: Any) -> float:
    stats = problem.solver_stats
    return float(stats.solve_time + (getattr(stats, "setup_time", None) or 0))


def solve_cost(cp: ModuleType, name: str, scale: float) -> list[float]:
    build, solver = MODELS[name]
    problem = build(cp, scale)
    problem.solve(solver=solver, **({"eps_abs": 1e-7, "eps_rel": 1e-7} if solver == "SCS" else {}))
    return [seconds_in_solver(problem) * 1e3, problem.value]


def resolve_cost(cp: ModuleType, name: str, scale: float) -> list[float]:
    rng, x, weight = np.random.default_rng(0), cp.Variable(100), cp.Parameter(nonneg=True)
    fit = cp.sum_squares(rng.normal(size=(200, 100)) @ x - rng.normal(size=200))
    problem, overheads = cp.Problem(cp.Minimize(fit + weight * cp.norm1(x))), []
    for weight.value in np.linspace(1, 5, 40):
        start = time.perf_counter()
        problem.solve(solver="SCS")
        overheads.append(time.perf_counter() - start - seconds_in_solver(problem))
    return [statistics.median(overheads) * 1e3]


MEASURES: dict[str, Callable[[ModuleType, str, float], list[float]]] = {
    "compile": compile_cost, "solve": solve_cost, "resolve": resolve_cost,
}  # fmt: skip


def measured(measure: str, name: str, scale: float, runs: int) -> list[list[float]]:
    """The medians for each library."""

    def once(library: str) -> list[float]:
        command = [sys.executable, __file__, "--child", json.dumps([measure, library, name, scale])]
        return json.loads(subprocess.check_output(command).splitlines()[-1])

    return np.median(
        [[once(library) for library in LIBRARIES] for _ in range(runs)], axis=0
    ).tolist()


def script_time(library: str) -> float:
    start = time.perf_counter()
    subprocess.run([sys.executable, "-c", TINY_SCRIPT.format(library)], check=True)
    return (time.perf_counter() - start) * 1e3


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scale", type=float, default=1, help="of the models that are compiled")
    parser.add_argument("--runs", type=int, default=3)
    parser.add_argument("--child", type=json.loads, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.child:
        warnings.simplefilter("ignore")
        measure, library, name, scale = arguments.child
        print(json.dumps(MEASURES[measure](importlib.import_module(library), name, scale)))
        return
    print(
        "| workload | compile, ms | speed-up | memory, MB | solve at 1/20 size, ms | values differ by |"
    )
    print("| --- | --- | --- | --- | --- | --- |")
    compiling, solving = [], []
    for name in MODELS:
        ours, theirs = measured("compile", name, arguments.scale, arguments.runs)
        mine, other = measured("solve", name, 0.05, arguments.runs)
        if name in WORKLOADS:
            compiling.append(theirs[0] / ours[0])
            # Times compare only if both libraries solved the same problem.
            if abs(mine[1] / other[1] - 1) < 1e-4:
                solving.append(mine[0] / other[0])
        print(
            f"| {name} | {ours[0]:.0f} / {theirs[0]:.0f} | {theirs[0] / ours[0]:.1f} "
            f"| {ours[1]:.0f} / {theirs[1]:.0f} | {mine[0]:.1f} / {other[0]:.1f} "
            f"| {abs(mine[1] / other[1] - 1):.0e} |",
            flush=True,
        )
    overheads = [found[0] for found in measured("resolve", "", 1, arguments.runs)]
    scripts = np.median([[*map(script_time, LIBRARIES)] for _ in range(3 * arguments.runs)], axis=0)
    print("\n| measure | result |\n| --- | --- |")
    print(f"| Speed-up in compiling, geometric mean | {statistics.geometric_mean(compiling):.1f} |")
    print(
        f"| Our solve time over CVXPY's, geometric mean | {statistics.geometric_mean(solving):.2f} |"
    )
    print("| Re-solving a 200 x 100 lasso, outside SCS, ms | {:.1f} / {:.1f} |".format(*overheads))
    print("| A whole script that solves a tiny LP, ms | {:.0f} / {:.0f} |".format(*scripts))


if __name__ == "__main__":
    main()
