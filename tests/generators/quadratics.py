"""Planted QPs whose matrix is not diagonal, and may be singular, in mixed units and far from zero.

python -m tests.generators.quadratics COUNT
"""

import collections
import sys
import warnings
from fractions import Fraction

import cvxegg as cx
import numpy as np
import scipy.sparse as sp


def planted(seed):
    """A problem and its optimal value. Whole numbers and powers of two keep the data exact."""
    rng = np.random.default_rng(seed)
    side = int(rng.integers(2, 12))
    root = rng.integers(-3, 4, (rng.integers(1, side + 3), side))
    root[:, -1] -= root.sum(axis=1)  # so the objective's curved part is level along all ones
    if rng.random() < 0.3:
        root = np.vstack([root, np.eye(side, dtype=int)[:1]])
    P, A = root.T @ root, rng.integers(-2, 3, (rng.integers(0, side + 1), side))
    best = rng.integers(-5, 6, side) + int(rng.choice([0, 0, 10**3, 10**5, 10**7]))
    prices = rng.integers(0, 3, len(A))
    b, c = A @ best + (prices == 0) * rng.integers(0, 3, len(A)), -2 * P @ best - A.T @ prices
    value = Fraction(int(best @ P @ best) + int(c @ best))
    constant = -float(value) if rng.random() < 0.3 else 0.0
    is_unbounded = not len(A) and not P.sum() and rng.random() < 0.5
    c = c + is_unbounded

    units = 2.0 ** (rng.integers(-12, 13, side) * rng.integers(0, 2))
    weight = 2.0 ** rng.choice([0, 0, -20, 20])
    x, matrix = cx.Variable(side), P * np.outer(units, units)
    form = cx.quad_form(x, sp.csr_array(matrix)) if seed % 2 else x @ matrix @ x
    objective = weight * (form + (c * units) @ x + constant)
    problem = cx.Problem(cx.Minimize(objective), [(A * units) @ x <= b] if len(A) else [])
    return problem, -np.inf if is_unbounded else weight * float(value + Fraction(constant)), weight


def verdict(seed):
    problem, value, unit = planted(seed)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            problem.solve()
    except cx.SolverError:
        return "error"
    if problem.status.endswith("_inaccurate"):
        return "inaccurate"
    if np.isinf(value):
        return "right" if problem.status == "unbounded" else "FALSE"
    is_close = abs(problem.value - value) <= 1e-5 * max(abs(value), unit, 1.0)
    return "right" if problem.status == "optimal" and is_close else "FALSE"


if __name__ == "__main__":
    seeds = collections.defaultdict(list)
    for seed in range(int(sys.argv[1])):
        seeds[verdict(seed)].append(seed)
    for name, found in seeds.items():
        print(name, len(found), "" if name == "right" else found)
    sys.exit("FALSE" in seeds)
