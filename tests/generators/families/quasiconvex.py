"""Ratios of known sign, their extremes and monotone functions, and generalised eigenvalues."""

import numpy as np

from .draft import CONCAVE, CONVEX, rounded


def _start(d):
    n, unit = d.pick(1, 2, 2, 3), d.unit()
    d.positive("x", (n,), unit)
    return n, unit


def _affine(d, n, unit, size=1.0):
    """Positive where x is."""
    offset = d.number(unit=size) * d.vary(1, -1, -d.margin())
    return f"({d.weights((n,), size / unit)} @ x + {rounded(offset)})"


def _convex(d, n, unit):
    """Positive too."""
    sign, offset = d.vary("+", "-"), d.number()
    forms = [
        lambda: f"norm({d.normal((n + 1, n), 1 / unit)} @ x - {d.normal((n + 1,))})",
        lambda: f"quad_form(x, {d.definite_data(n, unit**-2)})",
        lambda: f"sum(exp({rounded(1 / unit)} * x))",
        lambda: f"max({d.positive_data((2, n), 1 / unit)} @ x)",
    ]
    return f"({d.pick(*forms)()} {sign} {offset})"


def _concave(d, n, unit):
    forms = [
        lambda: f"sum(log(1 + multiply({d.positive_data((n,), 3 / unit)}, x)))",
        lambda: f"sum(x ** {d.vary(0.5, 1.5)})",
        lambda: f"min({d.positive_data((2, n), 1 / unit)} @ x + 0.3)",
    ]
    return f"({d.pick(*forms)()}{d.vary('', ' - 1')})"


def _ratio(d, n, unit, curvature):
    kinds = [_convex, _concave][::curvature]
    top, bottom = (d.pick(kind, kind, None) for kind in d.vary(kinds, kinds[::-1]))
    top = top(d, n, unit) if top else _affine(d, n, unit, d.unit())
    bottom = bottom(d, n, unit) if bottom else _affine(d, n, unit, d.unit())
    return d.pick("{} / {}", "{} / {}", "{} * inv_pos({})", "{} * {} ** -1").format(top, bottom)


def ratio(d):
    curvature = d.pick(CONVEX, CONCAVE)
    d.use_untilted(_ratio(d, *_start(d), curvature), curvature)


def linear_fraction(d):
    n, unit = _start(d)
    top, sign = f"({d.normal((n,), d.unit() / unit)} @ x + {d.number(-1, 1)})", d.pick("", "", "-")
    d.bound(f"{d.normal((n,))} @ x")
    d.use_untilted(f"{top} / ({sign}{_affine(d, n, unit)})", d.pick(CONVEX, CONCAVE))


def monotone_of_a_ratio(d):
    curvature = d.pick(CONVEX, CONCAVE)
    inner = _ratio(d, *_start(d), curvature)
    k = d.level(inner)
    form, direction = d.pick(
        ("sqrt({})", 1), ("log({})", 1), ("({}) ** 2", 1), ("({}) ** 3", 1), ("1 / ({})", -1),
        (f"exp({rounded(-1 / k)} * ({{}}))", -1), ("3 - 2 * ({})", -1), ("log(1 + {})", 1),
    )  # fmt: skip
    form = d.vary(form, f"abs({{}} - {k})", f"({{}} - {k}) ** 2", f"1 / ({{}} - {k})")
    d.use_untilted(form.format(inner), curvature * direction)


def worst_of_ratios(d):
    (n, unit), curvature = _start(d), d.pick(CONVEX, CONCAVE)
    right, wrong = ["maximum({}, {})", "minimum({}, {})"][::curvature]
    form = d.vary(right, wrong, "{} + {}", "({}) * ({})")
    d.use_untilted(form.format(*(_ratio(d, n, unit, curvature) for _ in range(2))), curvature)


def signal_to_interference(d):
    n, unit = d.pick(2, 3), d.unit()
    d.positive("p", (n,), unit)
    cross, noise = d.weights((n, n), 0.2), d.number(unit=0.2 * unit) * d.vary(1, -1)
    ratios = f"multiply({d.weights((n,))}, p) / ({cross} @ p + {noise})"
    d.use_untilted(f"{d.vary('min', 'max', 'sum')}({ratios})", CONCAVE)


def sharpe_ratio(d):
    n, unit = d.pick(2, 3), d.pick(1, 0.01, 1e-4)
    d.simplex("w", (n,))
    risk = d.pick("sqrt(w @ {} @ w)", "sqrt(quad_form(w, {}))", "norm({} @ w)")
    riskless = rounded(unit * d.vary(d.pick(0.1, 0.6), 2.1, 5))
    gain = f"{d.positive_data((n,), unit)} @ w - {riskless}"
    d.optimise(f"({gain}) / {risk.format(d.definite_data(n, unit))}", CONCAVE)


def rational_fit(d):
    times, unit = np.linspace(-1, 1, 5), d.unit()
    d.box("a", (2,), -4 * unit, 4 * unit)
    reach = d.vary(0.9, 1 + d.margin(), 3)
    d.box("b", (), -reach, reach)
    t, y = d.data(times), d.data(unit * np.exp(d.number() * times))
    error = f"(a[0] + a[1] * {t}) / (1 + b * {t}) - {y}"
    right = d.pick("max(abs({}))", "norm({}, 'inf')")
    d.use_untilted(d.vary(right, "norm({}, 1)", "norm({})").format(error))


def product(d):
    n, unit = _start(d)
    factors = [d.pick(_affine, _concave)(d, n, unit), f"({rounded(3.5 * n * unit)} - sum(x))"]
    factors[1] = d.vary(factors[1], f"({rounded(n * unit)} - sum(x))", _convex(d, n, unit))
    d.use_untilted(" * ".join(factors), CONCAVE)


def distance_ratio(d):
    unit = d.unit()
    d.variable("x", (2,), -3 * unit, 3 * unit)
    edge = rounded(unit * d.vary(d.pick(1, 0.5), 1 + d.margin(), 3))
    d.require(f"x[0] <= {edge}", f"x[1] >= {d.number(unit=unit)}", f"abs(x) <= {rounded(3 * unit)}")
    a, b = d.data(np.zeros(2)), d.data([2 * unit, 0])
    d.use_untilted(d.pick(f"norm(x - {a}) / norm(x - {b})", f"dist_ratio(x, {a}, {b})"))


def generalised_eigenvalue(d):
    unit = d.unit()
    d.box("x", (), -1, 1)
    A = f"({d.with_spectrum([unit, 3 * unit])} + x * {d.with_spectrum([-unit, 2 * unit])})"
    B = f"({d.definite_data(2)} + x * {d.with_spectrum([-0.3, d.vary(0.3, 3)])})"
    if d.pick(True, False, False):
        d.use_untilted(f"gen_lambda_max({A}, {B})")
        return
    d.model.has_level = True
    d.box("t", (), -20 * unit, 20 * unit)
    d.require(f"t * {B} {d.vary('>>', '<<')} {A}", *d.vary([f"{B} >> {d.identity(2, 0.05)}"], []))
    d.optimise(d.vary("t", f"t + {d.number(unit=unit)} * x"))


def condition_number(d):
    n, unit = d.pick(2, 3), d.unit()
    d.positive("w", (n,), unit)
    X = f"{d.definite_data(n, unit)} + diag(w)"
    d.bound("sum(w)")
    d.require(*d.vary([f"{X} >> 0"], []))
    d.use_untilted(d.pick(f"lambda_max({X}) / lambda_min({X})", f"condition_number({X})"))


def growth_rate(d):
    """Von Neumann's model, with the rate as a variable."""
    d.model.has_level = True
    d.simplex("x", (2,))
    d.box("t", (), d.vary(0, -5), 6)
    inputs, outputs = d.weights((2, 2)), d.weights((2, 2))
    d.require(f"t * ({inputs} @ x{d.vary('', ' - 1')}) <= {outputs} @ x")
    d.optimise(d.vary("t", "t + x[0]"), CONCAVE)


MODELS = [
    ratio, ratio, ratio, linear_fraction, monotone_of_a_ratio, worst_of_ratios, sharpe_ratio,
    signal_to_interference, rational_fit, product, distance_ratio, generalised_eigenvalue,
    condition_number, growth_rate,
]  # fmt: skip
