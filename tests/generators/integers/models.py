"""Small mixed-integer cone models, each of which can be written in cvxegg and in CVXPY.

A part of a model is a function of a `Space` and a random generator. It gives a cost and some
constraints, and draws the same numbers in either library.
"""

import itertools
from dataclasses import dataclass
from typing import Any

import numpy as np

REACH = 3.0  # of each continuous variable, in its unit
AMPLE = 40.0  # a big M that is large enough for any part


@dataclass
class Space:
    """What the parts are written in. In the reference, the whole numbers are parameters."""

    cp: Any
    is_reference: bool
    x: Any  # continuous and within REACH, or None
    on: Any  # booleans
    counts: Any  # general integers, or None
    pairs: Any  # in the reference, the products of the booleans
    big: float

    def affine(self, random, rows):
        total = random.normal(size=rows).round(2)
        for block in (self.x, self.on, self.counts):
            if block is not None:
                total = total + random.normal(size=(rows, block.size)).round(2) @ block
        return total

    def switch(self, random):
        return self.on[int(random.integers(self.on.size))]

    def entry(self, random):
        return self.x[int(random.integers(self.x.size))]


def least_squares(s, random):
    residual = s.affine(random, 4)
    if random.random() < 0.3:
        residual = residual + s.cp.Variable()  # an intercept, which nothing bounds
    return s.cp.sum_squares(residual), []


def separable_squares(s, random):
    return random.uniform(0.2, 2, 3) @ s.cp.square(s.affine(random, 3)), []


def distance(s, random):
    return s.cp.norm(s.affine(random, 3)), []


def ball(s, random):
    return 0, [s.cp.norm(s.affine(random, 2)) <= random.uniform(0.3, 3)]


def optional_ball(s, random):
    on, radius = s.switch(random), random.uniform(0.2, 1)
    inside = s.cp.norm(s.x - random.uniform(-2, 2, s.x.size)) <= radius + s.big * (1 - on)
    return -random.uniform(0, 3) * on, [inside]


def perspective(s, random):
    on, x, weight = s.switch(random), s.entry(random), random.uniform(0.2, 2)
    cost = s.cp.square(x) if s.is_reference else s.cp.quad_over_lin(x, on)
    return weight * cost - random.uniform(1, 4) * x + on, [x <= s.big * on, x >= -s.big * on]


def soft_maximum(s, random):
    return s.cp.log_sum_exp(s.affine(random, 3)), []


def logistic_loss(s, random):
    return s.cp.sum(s.cp.logistic(s.affine(random, 3))), []


def exponential_budget(s, random):
    return 0, [s.cp.sum(s.cp.exp(s.affine(random, 2) / 2)) <= random.uniform(0.8, 4)]


def logarithmic_utility(s, random):
    return -s.cp.sum(s.cp.log(s.affine(random, 2) + 3.005)), []


def power_cost(s, random):
    exponent = float(random.choice([1.25, 1.5, 2.5, 3]))
    return s.cp.sum(s.cp.power(s.cp.abs(s.affine(random, 2) / 2), exponent)), []


def power_cone(s, random):
    sides, share = s.affine(random, 3), random.uniform(0.15, 0.85)
    return 0, [s.cp.PowCone3D(sides[0] + 2.005, sides[1] + 2.005, sides[2], share)]


def _symmetric(s, random):
    entries, total = s.affine(random, 3), 0
    for k in range(3):
        square = random.normal(size=(3, 3)).round(1)
        total = total + entries[k] * ((square + square.T) / 2)
    return total


def largest_eigenvalue(s, random):
    return s.cp.lambda_max(_symmetric(s, random)), []


def matrix_inequality(s, random):
    return 0, [_symmetric(s, random) + random.uniform(0.5, 4) * np.eye(3) >> 0]


def fixed_charge(s, random):
    on, x = s.switch(random), s.entry(random)
    return random.uniform(0, 2) * on, [s.cp.abs(x) <= s.big * on]


def least_run(s, random):
    on, x = s.switch(random), s.entry(random)
    return -random.uniform(0, 1) * on, [x >= random.uniform(0, 2) * on, x <= 2.5 * on]


def linear_rows(s, random):
    return 0, [s.affine(random, 2) <= random.uniform(-1, 2)]


def balance(s, random):
    return 0, [s.affine(random, 1) + 0.0037 * s.x[0] == 0.0011]


def form_in_booleans(s, random):
    weights = random.normal(size=(s.on.size, s.on.size)).round(2)
    if s.is_reference:
        return s.cp.sum(s.cp.multiply(weights, s.pairs)), []
    return s.on @ weights @ s.on, []


def product_of_booleans(s, random):
    i, j = map(int, random.integers(s.on.size, size=2))
    product = s.pairs[i, j] if s.is_reference else s.on[i] * s.on[j]
    return random.normal() * product, [product + s.affine(random, 1) <= random.uniform(1, 3)]


def switched_affine(s, random):
    return s.switch(random) * (random.normal(size=s.x.size) @ s.x + random.normal()), []


def switched_cost(s, random):
    on, atom = s.switch(random), getattr(s.cp, random.choice(["square", "abs", "exp"]))
    return on * atom(s.entry(random) - random.normal()) - random.uniform(0, 2) * on, []


CONES = {
    "quadratic": (least_squares, separable_squares),
    "second-order": (distance, ball, optional_ball, perspective),
    "exponential": (soft_maximum, logistic_loss, exponential_budget, logarithmic_utility),
    "power": (power_cost, power_cone),
    "semidefinite": (largest_eigenvalue, matrix_inequality),
    "products": (form_in_booleans, product_of_booleans, switched_affine, switched_cost),
}
LINEAR = (fixed_charge, least_run, linear_rows, balance)
NEED_X = (
    optional_ball,
    perspective,
    fixed_charge,
    least_run,
    balance,
    switched_affine,
    switched_cost,
)


class Model:
    """The reference is in units of 1. Ours has real units, and its value is `worth` times that."""

    def __init__(self, seed):
        random = np.random.default_rng([seed, 0])
        self.seed, self.family = seed, list(CONES)[seed % len(CONES)]
        self.width = int(random.choice([0, 1, 2, 3], p=[0.15, 0.15, 0.35, 0.35]))
        self.booleans, self.integers, self.values = [
            (3, 0, range(0)),
            (4, 0, range(0)),
            (2, 1, range(-2, 3)),
            (1, 1, range(0, 8)),
            (1, 2, range(-1, 2)),
        ][random.integers(5)]
        self.unit = float(random.choice([1, 1, 0.01, 250, 1e4]))
        self.worth = float(random.choice([1, 1, 0.05, 1e3, -1, -40]))
        self.big = float(random.choice([AMPLE, 1e3, 1e6]))
        self.has_attributes = random.random() < 0.5
        curved = [part for family in list(CONES)[:-1] for part in CONES[family]]
        pools = [CONES[self.family], *[curved] * random.integers(2), *[LINEAR] * random.integers(3)]
        pools = [[part for part in pool if self.width or part not in NEED_X] for pool in pools]
        self.parts = [pool[random.integers(len(pool))] for pool in pools]

    def __str__(self):
        parts = ", ".join(part.__name__ for part in self.parts)
        return f"{parts}; {self.width} continuous in units of {self.unit:g}, M = {self.big:g}"

    def _written(self, space):
        random = np.random.default_rng([self.seed, 1])
        cost, constraints = space.affine(random, 1)[0] / 2, []
        for part in self.parts:
            more, limits = part(space, random)
            cost, constraints = cost + more, constraints + limits
        return cost, constraints

    def problem(self, cx):
        limits = []

        def bounded(size, low, high, **kind):
            if self.has_attributes:
                return cx.Variable(size, bounds=[low, high], **kind)
            variable = cx.Variable(size, **kind)
            limits.extend([variable >= low, variable <= high])
            return variable

        x, counts, on = None, None, cx.Variable(self.booleans, boolean=True)
        if self.width:
            x = bounded(self.width, -REACH * self.unit, REACH * self.unit) / self.unit
        if self.integers:
            counts = bounded(self.integers, self.values[0], self.values[-1], integer=True)
        cost, constraints = self._written(Space(cx, False, x, on, counts, None, self.big))
        sense = cx.Minimize if self.worth > 0 else cx.Maximize
        return cx.Problem(sense(self.worth * cost), constraints + limits)

    def assignments(self, cp):
        """The reference, once for each choice of the whole numbers. It is compiled only once."""
        x = cp.Variable(self.width) if self.width else None
        on, pairs = cp.Parameter(self.booleans, nonneg=True), cp.Parameter((self.booleans,) * 2)
        counts = cp.Parameter(self.integers) if self.integers else None
        cost, constraints = self._written(Space(cp, True, x, on, counts, pairs, AMPLE))
        limits = [x >= -REACH, x <= REACH] if self.width else []
        # With a variable, CVXPY hands even a constant problem to the solver, which knows domains.
        spare = cp.Variable(nonneg=True)
        problem = cp.Problem(cp.Minimize(cost + spare), constraints + limits)
        for choice in itertools.product(*[(0, 1)] * self.booleans, *[self.values] * self.integers):
            on.value = np.array(choice[: self.booleans], float)
            pairs.value = np.outer(on.value, on.value)
            if self.integers:
                counts.value = np.array(choice[self.booleans :], float)
            yield problem
