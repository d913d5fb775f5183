"""Small problems whose optimal value is known exactly, each with a neighbour of nearby data.

An irrational value is given to 80 digits, which no double is near enough to confuse.
"""

import copy
import math
from fractions import Fraction
from typing import NamedTuple

import cvxegg as cx
import numpy as np
import sympy

from .planted import FAMILIES, in_model_units
from .plants import draw_plant, pick
from .restate import Model

# These are exact in doubles for a plant that is not marked as stable.
EXACT_RESTATEMENTS = ("variable units", "row units", "objective units", "offsets")
NUDGES = (2.0**-50, 2.0**-44, 1e-11, 1e-9, 1e-7, 1e-5, 1e-2, 0.5)


class Known(NamedTuple):
    name: str
    problem: cx.Problem
    value: Fraction | float  # infinite for an infeasible or unbounded problem
    neighbour: cx.Problem


def known(seed):
    rng = np.random.default_rng(seed)
    nudge = pick(rng, NUDGES) * pick(rng, (-1, 1))
    if seed % 2:
        build = CLOSED_FORMS[seed // 2 % len(CLOSED_FORMS)]
        datum = pick(rng, (0.1, 0.7, 1.0, 3.0, 4.3, 1e3 / 7))
        problem, value = build(datum, sympy.Rational(datum))
        neighbour, _ = build(datum * (1 + nudge), sympy.Rational(datum))
        return Known(build.__name__, problem, as_fraction(value), neighbour)
    return planted_with_neighbour(rng, FAMILIES[seed // 2 % len(FAMILIES)], nudge)


def as_fraction(value):
    value = sympy.sympify(value)
    if value.is_infinite:
        return float(value)
    value = value if value.is_Rational else sympy.Rational(value.evalf(80))
    return Fraction(value.p, value.q)


def planted_with_neighbour(rng, family, nudge):
    status = pick(rng, ("optimal", "optimal", "optimal", "infeasible", "unbounded"))
    while True:
        plant = draw_plant(rng, family, status)
        calls = [*plant.calls, *(row.call for row in plant.rows if row.call)]
        if all(call.atom != "log_sum_exp" for call in calls):  # whose planted value is rounded
            break
    plant.stable = False
    moved = copy.deepcopy(plant)
    if rng.random() < 0.3:
        moved.cost = moved.cost * (1 + nudge)
    else:
        for row in moved.rows:
            row.constant += nudge * abs(row.constant)
    restatements = tuple(name for name in EXACT_RESTATEMENTS if rng.random() < 0.2)
    model, neighbour = (Model(cx, copy.deepcopy(rng), p, restatements) for p in (plant, moved))
    if status == "optimal":
        value = in_model_units(model, plant.value)
    else:
        value = math.copysign(math.inf, model.objective_unit) * (-1 if status == "unbounded" else 1)
    return Known(f"planted {family}", model.problem, value, neighbour.problem)


# Each takes a positive double, and the same number as a rational.
CLOSED_FORMS = []


def closed_form(build):
    CLOSED_FORMS.append(build)
    return build


@closed_form
def thirds(a, exactly):
    x = cx.Variable(2)
    problem = cx.Problem(cx.Minimize(x[0] / 3 + x[1] / 7), [3 * x[0] >= a, x[1] / 10 >= x[0]])
    return problem, exactly / 9 + 10 * exactly / 21


@closed_form
def sums_that_round(a, exactly):
    x = cx.Variable()
    problem = cx.Problem(cx.Maximize(a * x + 0.2 * x - 0.3), [0.1 * (a * x + 0.7) <= 1])
    tenth, fifth, three, seven = map(sympy.Rational, (0.1, 0.2, 0.3, 0.7))
    return problem, (exactly + fifth) * (1 / tenth - seven) / exactly - three


@closed_form
def irrational_row(a, exactly):
    x = cx.Variable(bounds=[0, 1000])
    problem = cx.Problem(cx.Minimize(x), [cx.sqrt(2) * x >= cx.log(cx.Constant(a) + 1)])
    return problem, sympy.log(exactly + 1) / sympy.sqrt(2)


@closed_form
def one_feasible_point(a, exactly):
    x = cx.Variable(2)
    return cx.Problem(cx.Minimize(x[0]), [x >= a, cx.sum(x) <= 2 * a]), exactly


@closed_form
def barely_bounded(a, exactly):
    x = cx.Variable(2, nonneg=True)
    problem = cx.Problem(cx.Maximize(x[0]), [x[0] <= x[1] + a, (1 + 2.0**-20) * x[1] <= x[0]])
    return problem, exactly * (2**20 + 1)


@closed_form
def knapsack(a, exactly):
    take = cx.Variable(4, boolean=True)
    worth, weight = a * np.array([8.0, 4, 4, 1]), np.array([7, 5, 4, 3])
    return cx.Problem(cx.Maximize(worth @ take), [weight @ take <= 10]), 9 * exactly


@closed_form
def nearest_integer(a, exactly):
    n = cx.Variable(integer=True)
    problem = cx.Problem(cx.Minimize(cx.abs(3 * n - a)))
    return problem, min(exactly % 3, 3 - exactly % 3)


@closed_form
def odd_sum_of_evens(a, exactly):
    n = cx.Variable(2, integer=True, bounds=[-3, 3])
    return cx.Problem(cx.Minimize(a * n[0]), [2 * n[0] + 4 * n[1] == 1]), sympy.oo


@closed_form
def fixed_charge(a, exactly):
    x, on = cx.Variable(nonneg=True), cx.Variable(boolean=True)
    return cx.Problem(cx.Minimize(x + 5 * on), [x >= a, x <= 1e6 * on]), exactly + 5


@closed_form
def expanded_square(a, exactly):
    x = cx.Variable()
    return cx.Problem(cx.Minimize(3 * x * x - a * x + 1)), 1 - exactly**2 / 12


@closed_form
def quadratic_form(a, exactly):
    x, gram = cx.Variable(2), np.array([[a + 1, 1], [1, 2]])
    corner = sympy.Rational(float(exactly) + 1)
    problem = cx.Problem(cx.Minimize(cx.quad_form(x, gram)), [cx.sum(x) == 1])
    return problem, (2 * corner - 1) / corner


@closed_form
def ellipse_by_products(a, exactly):
    x, y = cx.Variable(), cx.Variable()
    problem = cx.Problem(cx.Maximize(x + y), [x * x + x * y + y * y <= a])
    return problem, 2 * sympy.sqrt(exactly / 3)


@closed_form
def ball(a, exactly):
    x = cx.Variable(3)
    return cx.Problem(cx.Maximize(cx.sum(x)), [cx.norm(x) <= a]), exactly * sympy.sqrt(3)


@closed_form
def balls_apart(a, exactly):
    x = cx.Variable(2)
    apart = [cx.norm(x) <= a, cx.norm(x - np.array([2.001 * a, 0])) <= a]
    return cx.Problem(cx.Minimize(x[1]), apart), sympy.oo


@closed_form
def above_a_hyperbola(a, exactly):
    x = cx.Variable(pos=True)
    return cx.Problem(cx.Minimize(x + a / x)), 2 * sympy.sqrt(exactly)


@closed_form
def entropy(a, exactly):
    x = cx.Variable(3)
    problem = cx.Problem(cx.Maximize(cx.sum(cx.entr(x))), [cx.sum(x) == a])
    return problem, -exactly * sympy.log(exactly / 3)


@closed_form
def soft_maximum(a, exactly):
    x = cx.Variable(2)
    problem = cx.Problem(cx.Minimize(cx.log_sum_exp(x)), [cx.sum(x) >= a])
    return problem, exactly / 2 + sympy.log(2)


@closed_form
def power(a, exactly):
    x, exponent = cx.Variable(), sympy.Float(math.e, 100)
    best = (exactly / exponent) ** (1 / (exponent - 1))
    return cx.Problem(cx.Minimize(cx.power(x, math.e) - a * x)), best**exponent - exactly * best


@closed_form
def cube_root(a, exactly):
    x = cx.Variable(3)
    problem = cx.Problem(cx.Maximize(cx.geo_mean(x)), [x[0] + 2 * x[1] + x[2] <= a])
    return problem, exactly / 3 / sympy.cbrt(2)


@closed_form
def largest_rectangle(a, exactly):
    x, y = cx.Variable(pos=True), cx.Variable(pos=True)
    return cx.Problem(cx.Maximize(x * y), [x + 3 * y <= a]), exactly**2 / 12


@closed_form
def geometric_program(a, exactly):
    x, y = cx.Variable(pos=True), cx.Variable(bounds=[0.001, 3])
    return cx.Problem(cx.Minimize(x / y + a * y / x + 1 / y)), 2 * sympy.sqrt(
        exactly
    ) + sympy.S.One / 3


@closed_form
def root_of_a_distance(a, exactly):
    x = cx.Variable()
    return cx.Problem(cx.Minimize(cx.sqrt(cx.abs(x) + 1)), [x >= a]), sympy.sqrt(exactly + 1)


@closed_form
def least_eigenvalue(a, exactly):
    X, cost = cx.Variable((2, 2), PSD=True), np.array([[1, a], [a, 3]])
    problem = cx.Problem(cx.Minimize(cx.trace(cost @ X)), [cx.trace(X) == 1])
    return problem, 2 - sympy.sqrt(1 + exactly**2)


@closed_form
def determinant(a, exactly):
    X = cx.Variable((2, 2), PSD=True)
    problem = cx.Problem(cx.Maximize(cx.log_det(X)), [cx.trace(X) <= a])
    return problem, 2 * sympy.log(exactly / 2)


# Rounding in the data decides the last digits of these, or more.


@closed_form
def slopes_that_nearly_cancel(a, exactly):
    x = cx.Variable(bounds=[-1e6, 1e6])
    left = exactly + sympy.Rational(0.2) - sympy.Rational(float(exactly) + 0.2)
    return cx.Problem(cx.Minimize(a * x + 0.2 * x - (a + 0.2) * x)), -abs(left) * 10**6


@closed_form
def nearly_a_perfect_square(a, exactly):
    x, square = cx.Variable(), sympy.Rational(float(exactly) * float(exactly))
    problem = cx.Problem(cx.Minimize(x * x - 2 * a * x + a * a), [x >= a + 1])
    return problem, (sympy.Rational(float(exactly) + 1) - exactly) ** 2 + square - exactly**2


@closed_form
def nearly_semidefinite(a, exactly):
    x, y = cx.Variable(), cx.Variable(bounds=[-1024, 1024])
    form = cx.quad_form(cx.hstack([x, y]), np.array([[1, a], [a, a * a]]))
    shortfall = sympy.Rational(float(exactly) * float(exactly)) - exactly**2
    return cx.Problem(cx.Minimize(form)), min(shortfall, 0) * 1024**2


@closed_form
def nearly_a_square_by_products(a, exactly):
    x, y = cx.Variable(), cx.Variable(bounds=[-1024, 1024])
    shortfall = sympy.Rational(float(exactly) * float(exactly)) - exactly**2
    problem = cx.Problem(cx.Minimize(x * x + 2 * a * x * y + (a * a) * y * y))
    return problem, min(shortfall, 0) * 1024**2


@closed_form
def product_of_exponentials(a, exactly):
    x, rate = cx.Variable(), cx.Parameter(value=a)
    problem = cx.Problem(cx.Minimize(cx.exp(0.1 * x) * cx.exp(0.2 * x)), [rate * x >= 1])
    return problem, sympy.exp((sympy.Rational(0.1) + sympy.Rational(0.2)) / exactly)


@closed_form
def product_of_powers(a, exactly):
    x = cx.Variable(pos=True)
    problem = cx.Problem(cx.Minimize(x**1.5 * x**0.75 / 3), [x >= a])
    return problem, exactly ** sympy.Rational(9, 4) / 3


@closed_form
def thin_open_interval(a, exactly):
    x = cx.Variable(2)
    return cx.Problem(cx.Minimize(x[0]), [x > a, cx.sum(x) < 2 * a + 1e-3]), exactly


@closed_form
def empty_open_interval(a, exactly):
    x = cx.Variable(2)
    return cx.Problem(cx.Minimize(x[0]), [x > a, cx.sum(x) <= 2 * a]), sympy.oo


@closed_form
def integer_strictly_below(a, exactly):
    n = cx.Variable(integer=True)
    problem = cx.Problem(cx.Maximize(n), [0.1 * n < a])
    return problem, sympy.ceiling(exactly / sympy.Rational(0.1)) - 1


@closed_form
def integer_at_most(a, exactly):
    n = cx.Variable(integer=True)
    problem = cx.Problem(cx.Maximize(n), [0.1 * n <= a])
    return problem, sympy.floor(exactly / sympy.Rational(0.1))
