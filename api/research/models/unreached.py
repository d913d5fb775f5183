"""Convex models that no built-in rule reaches. Calculus shows each convex within its bounds.

Once a built-in rule reaches one, it moves to `as_written`, with its optimal value.
"""

from types import ModuleType
from typing import Any

import numpy as np

from .case import Cases

CASES = Cases()
case = CASES.add


@case("unreached", "scalar")
def difference_of_roots(cp: ModuleType) -> Any:
    # The second derivative is (x**-1.5 - (x + 1)**-1.5) / 4.
    x = cp.Variable(bounds=[0, 4], name="x")
    return cp.Problem(cp.Minimize(cp.sqrt(x + 1) - cp.sqrt(x) + 0.1 * x))


@case("unreached", "vector")
def fair_loss_regression(cp: ModuleType) -> Any:
    # Each term has the second derivative 1 / (1 + |r|)**2.
    rng = np.random.RandomState(1)
    A, b = rng.randn(8, 3), rng.randn(8)
    x = cp.Variable(3, bounds=[-5, 5], name="x")
    size = cp.abs(A @ x - b)
    return cp.Problem(cp.Minimize(cp.sum(size - cp.log(1 + size))))


@case("unreached", "scalar")
def gaussian_tail(cp: ModuleType) -> Any:
    # The bell curve is convex beyond 1 / sqrt(2).
    x = cp.Variable(bounds=[0.75, 4], name="x")
    return cp.Problem(cp.Minimize(cp.exp(-(x**2)) + 0.1 * x))


@case("unreached", "vector")
def cauchy_loss_of_small_residuals(cp: ModuleType) -> Any:
    # log(1 + r**2) is convex for |r| <= 1.
    r = cp.Variable(3, bounds=[-1, 1], name="r")
    return cp.Problem(cp.Minimize(cp.sum(cp.log(1 + r**2)) + np.array([0.3, -0.5, 0.1]) @ r))


@case("unreached", "vector")
def welsch_loss_of_small_residuals(cp: ModuleType) -> Any:
    # 1 - exp(-r**2 / 2) is convex for |r| <= 1.
    r = cp.Variable(2, bounds=[-1, 1], name="r")
    return cp.Problem(cp.Minimize(cp.sum(1 - cp.exp(-(r**2) / 2)) + np.array([0.3, -0.2]) @ r))


@case("unreached", "scalar")
def log_over_its_argument(cp: ModuleType) -> Any:
    # log(x) / x is concave up to exp(1.5).
    x = cp.Variable(bounds=[0.5, 4], name="x")
    return cp.Problem(cp.Maximize(cp.log(x) / x - 0.05 * x))


@case("unreached", "scalar")
def ricker_recruitment(cp: ModuleType) -> Any:
    # x exp(-x) is concave up to 2.
    x = cp.Variable(bounds=[0, 2], name="x")
    return cp.Problem(cp.Maximize(x * cp.exp(-x) - 0.1 * x))


@case("unreached", "scalar")
def lennard_jones_well(cp: ModuleType) -> Any:
    # It is convex up to (26/7)**(1/6), which is more than 1.24.
    r = cp.Variable(bounds=[0.9, 1.24], name="r")
    return cp.Problem(cp.Minimize(r**-12 - r**-6))


@case("unreached", "scalar")
def morse_well(cp: ModuleType) -> Any:
    # It is convex up to log(2).
    r = cp.Variable(bounds=[-1, 0.69], name="r")
    return cp.Problem(cp.Minimize((1 - cp.exp(-r)) ** 2 - 0.2 * r))


@case("unreached", "scalar")
def softplus_squared_less_softplus(cp: ModuleType) -> Any:
    # With s the sigmoid, the second derivative is at least 2 s**2 - s (1 - s), and s >= 1/2.
    x = cp.Variable(bounds=[0, 4], name="x")
    return cp.Problem(cp.Minimize(cp.logistic(x) ** 2 - cp.logistic(x) - x))


@case("unreached", "scalar")
def exponential_less_a_parabola(cp: ModuleType) -> Any:
    # The second derivative is 2 cosh(x) - 2.
    x = cp.Variable(bounds=[-3, 3], name="x")
    return cp.Problem(cp.Minimize(cp.exp(x) + cp.exp(-x) - x**2 - x))
