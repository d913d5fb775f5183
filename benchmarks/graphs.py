"""Time the graphs that compete: `python benchmarks/graphs.py [WORD ...]`.

Each model is built, compiled and solved with only one of two rival graphs in the library. The time
is the median CPU time over a few draws of the data.
Words select the models whose names hold them.
"""

import sys
import time
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import cvxegg as cx
import numpy as np
from cvxegg.canon import matrix_plan
from cvxegg.rules.built_in import builtin_atoms
from cvxegg.rules.declaring.cones import MATRIX_FORMS
from cvxegg.rules.library import Library

Model = tuple[Any, list[Any]]
SEEDS = 3


def fit(rng: np.random.Generator, size: int, p: float) -> Model:
    A, x = rng.normal(size=(size, 10)), cx.Variable(10)
    return cx.Minimize(cx.pnorm(A @ x - rng.normal(size=size), p)), []


def allocation(rng: np.random.Generator, size: int, p: float) -> Model:
    x, usage = cx.Variable(size), rng.uniform(0.5, 2, (5, size))
    total = rng.uniform(1, 2, size) @ cx.power(x, p)
    return (cx.Maximize if 0 < p < 1 else cx.Minimize)(total), [usage @ x <= size]


def impact(rng: np.random.Generator, size: int, p: float) -> Model:
    x = cx.Variable(size)
    cost = rng.uniform(1, 2, size) @ cx.power(cx.abs(x), p)
    return cx.Minimize(cost - rng.normal(size=size) @ x), [cx.sum(x) == 0]


def mean(rng: np.random.Generator, size: int) -> Model:
    x = cx.Variable(size)
    return cx.Maximize(cx.geo_mean(x)), [rng.uniform(0.5, 2, (5, size)) @ x <= size]


def eigenvalue(rng: np.random.Generator, mask: np.ndarray) -> Model:
    halves, x, t = rng.normal(size=(6, *mask.shape)) * mask, cx.Variable(5), cx.Variable()
    F = halves + halves.transpose(0, 2, 1)
    matrix = F[5] + sum(x[at] * F[at] for at in range(5))
    return cx.Minimize(t), [t * np.eye(len(mask)) >> matrix, x >= -1, x <= 1]


def small_matrices(rng: np.random.Generator, size: int, in_a_loop: bool) -> Model:
    halves, x, t = rng.normal(size=(size, 2, 2)), cx.Variable(), cx.Variable(size)
    A, B = halves + halves.transpose(0, 2, 1), np.diag([1.0, -1.0])
    if in_a_loop:
        return cx.Minimize(cx.sum(t)), [t[at] * np.eye(2) >> A[at] + x * B for at in range(size)]
    return cx.Minimize(cx.sum(cx.lambda_max(A + x * B))), []


def arrow(side: int) -> np.ndarray:
    mask = np.eye(side)
    mask[0] = mask[:, 0] = 1
    return mask


def contests() -> Iterator[tuple[str, Callable[..., Model], Library, Library]]:
    """The name, the model, and the libraries with the more general cones and with the lesser."""
    rules = cx.default_rules()
    rivals = [atom.graphs for atom in builtin_atoms() if "pow" in (g.cone for g in atom.graphs)]
    powers, towers = (
        rules.without(*(g.name for graphs in rivals for g in graphs if g.cone == other))
        for other in ("socp", "pow")
    )
    exponents = {fit: (1.5, 3, 1.7), allocation: (0.75, 0.3, -0.5, 0.37), impact: (1.5, 1.6)}
    for size in (30, 500):
        for model, chosen in exponents.items():
            for p in chosen:
                yield f"{model.__name__} {size} {p}", partial(model, size=size, p=p), powers, towers
        yield f"mean {size}", partial(mean, size=size), powers, towers
    whole = rules.without(*MATRIX_FORMS)
    masks = {"2x2": arrow(2)}
    for side in (6, 12, 24, 48):
        masks[f"diagonal {side}"], masks[f"arrow {side}"] = np.eye(side), arrow(side)
        masks[f"blocks {side}"] = np.kron(np.eye(3), np.ones((side // 3,) * 2))
    for name, mask in masks.items():
        yield f"matrix {name}", partial(eigenvalue, mask=mask), whole, rules
    for name, size in (("stack", 6), ("stack", 24), ("stack", 200), ("loop", 50)):
        many = partial(small_matrices, size=size, in_a_loop=name == "loop")
        yield f"matrix 2x2 {name} {size}", many, whole, rules


def timed(model: Callable[..., Model], rules: Library) -> tuple[float, cx.Problem]:
    times = []
    for seed in range(SEEDS):
        start = time.process_time()
        problem = cx.Problem(*model(np.random.default_rng(seed)), rules=rules)
        problem.solve()
        times.append(time.process_time() - start)
    return float(np.median(times)), problem


def main(words: list[str]) -> None:
    matrix_plan.FEWEST_LINES = 0  # so that small matrices are split too
    print(f"{'model':24} {'general':>10} {'lesser':>10} ratio  values differ by")
    for name, model, general, lesser in contests():
        if not words or any(word in name for word in words):
            (slow, one), (fast, other) = timed(model, general), timed(model, lesser)
            gap = abs(one.value - other.value) / max(1, abs(one.value))
            ends = " ".join(f"{p.solver_stats.solver_name}:{p.status}" for p in (one, other))
            times = f"{slow * 1e3:7.1f} ms {fast * 1e3:7.1f} ms {fast / slow:5.2f}"
            print(f"{name:24} {times}  {gap:.0e}  {ends}", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
