"""Random functions of one subterm, on ranges that end near an inflection, a pole or a kink."""

from itertools import pairwise

import numpy as np

from .batch import FUNCTIONS, Batch, lifted
from .draft import CONCAVE, CONVEX, rounded

GRID = np.linspace(-6, 6, 12_001) + 1e-4 / 3
PRINTED = [
    "multiply(U, exp(-U))", "multiply(U, exp(U))", "U ** U", "log(U) ** 2", "exp(U) / U", "log(U) / U",
    "1 / log(1 + U)", "sqrt(1 + exp(U))", "exp(-U ** 2)", "U / (1 + U ** 2)", "1 / (1 + exp(-U))",
    "log(1 + U ** 2)", "U ** 2 / (1 + U ** 2)", "multiply(U ** 2, log(U))", "U / (exp(U) - 1)",
    "multiply(U, log(1 + 1 / U))", "U ** 4 - 2 * U ** 3 + 1.4 * U ** 2", "log(1 - exp(-U))",
    "multiply(U, abs(U - 1))", "U / (1 + abs(U))", "exp(-1 / U)", "multiply(U, sqrt(1 + U))",
]  # fmt: skip


def _random_function(d, depth=2):
    c = d.number()
    if depth == 0:
        return d.pick("U", "U", f"(U + {c})", f"({c} - U)", f"({c} * U)", f"(U ** 2 + {c})")
    a, b = _random_function(d, depth - 1), _random_function(d, d.pick(0, depth - 1))
    return d.pick(
        f"multiply({a}, {b})", f"({a} / {b})", f"({a} + {c} * {b})", f"({a} - {b} ** 2)",
        f"exp({a})", f"exp(-{a})", f"log({a})", f"sqrt({a})", f"({a} ** {d.pick(3, -1, -2, 1.5)})",
        f"multiply({b}, exp(-{a}))", f"multiply({b}, log({a}))", f"multiply({b}, abs({a}))",
        f"multiply({b}, maximum({a}, {c}))",
    )  # fmt: skip


def _stretches(function):
    """The longest ranges on which second differences keep a sign, as (low, high, sign)."""
    values = lifted(eval(function, FUNCTIONS | {"U": Batch(GRID)}))
    bend, size = np.diff(values, 2), abs(values[1:-1])
    signs = np.where((size < 200) & (abs(bend) > 1e-11 * (1 + size)), np.sign(bend), 0)
    ends = [0, *(np.flatnonzero(np.diff(signs)) + 1), len(signs)]
    return [
        (GRID[first + 1], GRID[last], int(signs[first]))
        for first, last in pairwise(ends)
        if signs[first] and last - first > 300
    ]


def _function_and_range(d):
    stretches = []
    while not stretches:
        function = d.pick(*PRINTED) if d.rng.random() < 0.35 else _random_function(d)
        stretches = _stretches(function) if function.count("U") > 1 or function in PRINTED else []
    low, high, curvature = d.pick(*stretches)
    width = min(high - low, 3)
    low += width * d.margin() * (d.vary(1, -1) if low > -5.9 else 1)
    high -= width * d.margin() * (d.vary(1, -1) if high < 5.9 else 1)
    return function, low, high, curvature


def of_a_scalar(d):
    function, low, high, curvature = _function_and_range(d)
    unit, shift = d.unit(), d.pick(0, 0, d.number(-2, 2))
    d.box("x", (), (low - shift) * unit, (high - shift) * unit)
    inner = "x" if unit == 1 else f"(x / {unit})"
    inner = f"({inner} + {shift})" if shift else inner
    d.use(f"{d.unit()} * ({function.replace('U', inner)})", curvature)


def of_each_entry(d):
    function, low, high, curvature = _function_and_range(d)
    d.box("x", (2,), low, high)
    if d.pick(True, False):
        d.use(f"{d.weights((2,), d.unit())} @ ({function.replace('U', 'x')})", curvature)
    else:
        d.use(d.total(function.replace("U", "{0}"), 2, "x"), curvature)


def of_an_inner_product(d):
    function, low, high, curvature = _function_and_range(d)
    unit = d.unit()
    d.box("x", (2,), -5 * unit, 5 * unit)
    inner = f"({d.positive_data((2,), 1 / unit)} @ x)"
    d.require(f"{inner} >= {rounded(low, 6)}", f"{inner} <= {rounded(high, 6)}")
    other = d.vary(inner, f"({inner} + {rounded(0.1 / unit)} * x[0])")
    d.use(function.replace("U", other, 1).replace("U", inner), curvature)


def of_a_magnitude(d):
    """Convex and rising from 0, so it composes with a convex function that is not negative."""
    c = d.number()
    function = d.pick(
        f"U - {d.vary(c, 1.2 * c)} * log(1 + U / {c})",
        f"U ** 2 / ({c} + U{d.vary('', ' ** 2')})",
        f"multiply(U, log({d.vary(1, 0.7, 1 - d.margin())} + U))",
        f"multiply(U, exp({d.vary(0.3, -0.3)} * U))",
    )
    d.box("x", (2,), -2, 2)
    inner = d.pick(f"abs({d.normal((2,))} @ x - {c})", f"norm(x - {d.normal((2,))})")
    d.use(function.replace("U", d.vary(inner, f"({inner} - 0.3)")))


def on_its_whole_range(d):
    """The range ends exactly at an inflection, a pole or the edge of the domain, or not at all."""
    function, low, high, curvature = d.pick(
        ("U * exp(-U)", 0, 2, CONCAVE), ("U * exp(U)", -2, None, CONVEX), ("U ** U", 0, None, CONVEX),
        ("exp(U) / U", 0, None, CONVEX), ("exp(U) / U", None, 0, CONCAVE),
        ("U / (exp(U) - 1)", 0, None, CONVEX),
        ("log(1 + U ** 2)", -1, 1, CONVEX), ("U / (1 + abs(U))", 0, None, CONCAVE),
        ("1 / (1 + exp(-U))", None, 0, CONVEX), ("exp(-1 / U)", 0.5, None, CONCAVE),
        ("U * log(1 + 1 / U)", 0, None, CONCAVE), ("1 / log(1 + U)", 0, None, CONVEX),
        ("sqrt(U) * log(U)", 1, None, CONCAVE), ("U / sqrt(1 - U ** 2)", 0, 1, CONVEX),
    )  # fmt: skip
    ends = [
        d.vary(low, None, (low or 0) - d.margin()),
        d.vary(high, None, (high or 0) + d.margin()),
    ]
    d.variable("x", (), -5 if ends[0] is None else ends[0], 5 if ends[1] is None else ends[1])
    for relation, end in zip((">=", "<="), ends, strict=True):
        if end is not None:
            d.require(f"x {relation} {end}")
    text = function.replace("U", "x")
    d.use(text + (" + 0.01 * x ** 2" if curvature == CONVEX else " - 0.01 * x ** 2"), curvature)


def of_a_curved_term(d):
    """Rising and convex from 0, of a convex term; or rising and concave, of a concave one."""
    d.box("x", (2,), 0.1, 2)
    curvature, c = d.pick(CONVEX, CONCAVE), d.number()
    if curvature == CONVEX:
        function = d.pick(
            "U * log(1 + U)", "U ** 2 / (1 + U)", "U * sqrt(1 + U)", "(exp(U) - 1) / U"
        )
    else:
        function = d.pick("U * log(1 + 1 / U)", "U / sqrt(1 + U ** 2)", "U * exp(-U / 9)")
    function = d.vary(function, f"{function} - {c} * U", "U * exp(-U)", "exp(U) / U", "log(U) ** 2")
    kinds = [("max(x)", "(x @ x)", "sum(1 / (1 + x))"), ("min(x)", "sum(sqrt(x))", "geo_mean(x)")]
    inner = d.pick(*kinds[::curvature][d.vary(0, 1)])
    d.use(function.replace("U", d.vary(inner, f"({inner} - {c})")), curvature)


def with_constants_by_entry(d):
    """Each entry has an inflection of its own, and in a near miss one of them is in range."""
    unit = d.unit()
    rates = rounded(d.rng.uniform(0.4, 2, 3) / unit)
    function, reach, curvature = d.pick(
        ("multiply(x, exp(-multiply(K, x)))", 2, CONCAVE), ("log(1 + multiply(K, x) ** 2)", 1, CONVEX),
        ("exp(-multiply(K, x) ** 2 / 2)", 1, CONCAVE),
        ("multiply(K, x) ** 3 - 3 * multiply(K, x) ** 2", 1, CONCAVE),
    )  # fmt: skip
    shares = np.array([0.99, 0.9, d.vary(0.99, 1 + d.margin(), 2)])[d.rng.permutation(3)]
    d.variable("x", (3,), 0, max(shares * reach / rates), nonneg=True)
    d.require(f"x <= {d.data(shares * reach / rates, digits=6)}")
    d.use(f"sum({function.replace('K', d.data(rates))})", curvature)


def always_holds_in_its_domain(d):
    """Such a constraint may go, but its domain must stay."""
    d.box("x", (), -3, 3)
    k = d.vary(1, 1 + d.margin(), 1 - d.margin())
    d.require(d.pick(
        f"log(x) <= {k} * x - 1", f"sqrt(x) <= ({k} * x + 1) / 2", f"x * log(x) >= {k} * x - 1",
        f"exp(x) >= 1 + {k} * x", f"log(2 - x) <= {k} - x", f"sqrt(4 - x ** 2) <= 3 * {k} - abs(x) / 2",
    ))  # fmt: skip
    d.optimise(f"(x - {d.pick(-2.5, 1, 0.01, 2.5)}) ** 2 + 1")


def always_holds(d):
    """A nonconvex constraint that cuts nothing off, or in a near miss a sliver."""
    function = d.pick(*PRINTED)
    low, high = d.number(0.1, 0.6), d.number(2, 5)
    d.box("x", (), low, high)
    side, grid = d.pick(CONVEX, CONCAVE), np.linspace(low, high, 2001)
    values = side * lifted(eval(function, FUNCTIONS | {"U": Batch(grid)}))
    level = side * (values.max() + np.ptp(values) * d.margin() * d.vary(1, -1))
    d.require(
        f"{function.replace('U', 'x')} {'<=' if side == CONVEX else '>='} {rounded(level, 8)}"
    )
    d.model.objective = f"(x - {rounded(grid[values.argmax()])}) ** 2 + 1"


def of_two_variables(d):
    d.box("x", (), 0.3, 2)
    d.box("y", (), d.vary(0.3, -0.3), 2)
    k = d.vary(2, 2 + 10 * d.margin())
    d.use(d.pick(
        f"exp(x) + exp(y) + {k / 2} * x * y", f"x ** 2 / y ** {k / 2}", f"exp(x ** 2 + y ** 2 + {k} * x * y)",
        f"x ** 4 + y ** 4 + {k / 4} * x * y", f"exp(x) / y ** {rounded(2.5 - k)}",
    ))  # fmt: skip


MODELS = [
    *[of_a_scalar] * 5, of_each_entry, of_each_entry, of_an_inner_product, of_a_magnitude,
    always_holds, of_two_variables, on_its_whole_range, on_its_whole_range, of_a_curved_term,
    with_constants_by_entry, always_holds_in_its_domain,
]  # fmt: skip
