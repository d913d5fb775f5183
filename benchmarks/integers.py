"""Time mixed-integer cone programs, from the model to its value, against CVXPY with SCIP.

python benchmarks/integers.py [default HIGHS BRANCH_AND_BOUND SCIP cvxpy] [-k NAME]
"""

import argparse
import time
import warnings
from functools import partial

import cvxegg
import numpy as np


def few_assets(cp, seed, assets, most, root=False):
    rng = np.random.RandomState(seed)
    factors = 0.4 * rng.randn(assets, 5)
    own, mean = rng.uniform(0.5, 2, assets), rng.uniform(0, 1.5, assets)
    factors[:, 0] += 1
    w, held = cp.Variable(assets, nonneg=True), cp.Variable(assets, boolean=True)
    parts = cp.hstack([factors.T @ w, cp.multiply(np.sqrt(own), w)])
    risk = cp.norm(parts) if root else cp.sum_squares(parts)
    limits = [cp.sum(w) == 1, w <= held, cp.sum(held) <= most]
    return cp.Problem(cp.Minimize(risk - mean @ w), limits)


def best_subset(cp, seed, features, most):
    rng = np.random.RandomState(seed)
    A = rng.randn(100, features) + 0.3 * rng.randn(100, 1)
    b = A[:, : most + 2] @ rng.uniform(0.5, 1.5, most + 2) + rng.randn(100)
    x, used = cp.Variable(features), cp.Variable(features, boolean=True)
    limits = [cp.abs(x) <= 3 * used, cp.sum(used) <= most]
    return cp.Problem(cp.Minimize(cp.sum_squares(A @ x - b)), limits)


def commitment(cp, seed, units, hours):
    rng = np.random.RandomState(seed)
    size, curve = rng.uniform(50, 200, (units, 1)), rng.uniform(0.01, 0.05, units)
    fuel, idle = rng.uniform(10, 25, units), rng.uniform(100, 400, units)
    start = rng.uniform(200, 800, units)
    demand = size.sum() * (0.55 + 0.25 * np.sin(np.arange(hours) * np.pi / 6))
    power, on = cp.Variable((units, hours)), cp.Variable((units, hours), boolean=True)
    cost = cp.sum(curve @ cp.square(power) + fuel @ power + idle @ on)
    cost += cp.sum(start @ cp.pos(cp.diff(on, axis=1)))
    limits = [power <= cp.multiply(size, on), power >= cp.multiply(0.3 * size, on)]
    return cp.Problem(cp.Minimize(cost), [cp.sum(power, axis=0) == demand, *limits])


def nearest_lattice_point(cp, seed, size):
    rng = np.random.RandomState(seed)
    A, x = rng.randn(2 * size, size), cp.Variable(size, integer=True)
    return cp.Problem(cp.Minimize(cp.sum_squares(A @ x - A @ rng.uniform(-5, 5, size))))


def safe_knapsack(cp, seed, items):
    rng = np.random.RandomState(seed)
    weight, spread = rng.uniform(10, 100, items), rng.uniform(1, 30, items)
    worth, taken = weight + rng.uniform(0, 30, items), cp.Variable(items, boolean=True)
    load = weight @ taken + 2 * cp.norm(cp.multiply(spread, taken))
    return cp.Problem(cp.Maximize(worth @ taken), [load <= 0.4 * weight.sum()])


MODELS = {
    "5 of 100 assets": partial(few_assets, seed=1, assets=100, most=5),
    "8 of 60 assets": partial(few_assets, seed=11, assets=60, most=8),
    "5 of 50 assets, by volatility": partial(few_assets, seed=2, assets=50, most=5, root=True),
    "4 of 80 assets, by volatility": partial(few_assets, seed=12, assets=80, most=4, root=True),
    "5 of 30 features": partial(best_subset, seed=3, features=30, most=5),
    "6 of 40 features": partial(best_subset, seed=13, features=40, most=6),
    "10 units for 12 hours": partial(commitment, seed=4, units=10, hours=12),
    "12 units for 24 hours": partial(commitment, seed=14, units=12, hours=24),
    "lattice point in 20 dimensions": partial(nearest_lattice_point, seed=5, size=20),
    "knapsack of 40 uncertain items": partial(safe_knapsack, seed=6, items=40),
}


def timed(build, method, time_limit):
    """Processor seconds, the status and the value."""
    if method == "cvxpy":
        import cvxpy as library

        options = {"solver": "SCIP", "scip_params": {"limits/time": time_limit}}
    else:
        library = cvxegg
        options = {"solver": None if method == "default" else method, "time_limit": time_limit}
    start = time.process_time()
    problem = build(library)
    with warnings.catch_warnings(action="ignore"):
        problem.solve(**options)
    return time.process_time() - start, problem.status, problem.value


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("methods", nargs="*", default=["default", "cvxpy"])
    parser.add_argument("-k", default="", help="only the models with this in their names")
    parser.add_argument("--time-limit", type=float, default=60.0, help="seconds, for each solve")
    arguments = parser.parse_args()
    chosen = {name: build for name, build in MODELS.items() if arguments.k in name}
    for method in arguments.methods:
        timed(partial(few_assets, seed=0, assets=4, most=2), method, 10.0)  # imports are not timed
        logarithms = []
        for name, build in chosen.items():
            seconds, status, value = timed(build, method, arguments.time_limit)
            logarithms.append(np.log(seconds))
            print(f"{method:17}{name:32}{seconds:7.2f} s  {status} {value}", flush=True)
        print(f"{method:17}{'geometric mean':32}{np.exp(np.mean(logarithms)):7.2f} s")


if __name__ == "__main__":
    main()
