"""Programs that are convex in the logarithms of positive variables."""

import numpy as np

from .draft import CONCAVE, CONVEX, rounded


def _declare(d, name, shape, unit=1.0):
    d.model.is_geometric = True
    low, high = rounded(0.2 * unit), rounded(3 * unit)
    if d.vary(d.pick(True, True, False), None):
        d.variable(name, shape, low, high, pos=True)
        d.require(f"{name} >= {low}", f"{name} <= {high}")
    else:
        d.box(name, shape, d.vary(low, -low), high)


class _Terms:
    """Random terms of each log-log curvature, with values near 1 whatever the units."""

    def __init__(self, d):
        self.d, unit = d, d.unit()
        if d.pick(True, False):
            _declare(d, "x", (3,), unit)
            self.units = {f"x[{i}]": unit for i in range(3)}
        else:
            self.units = {"x": unit, "y": d.unit()}
            for name, size in self.units.items():
                _declare(d, name, (), size)

    def monomial(self):
        d, size, text = self.d, self.d.number(), ""
        for name in d.rng.permutation(list(self.units))[: d.pick(1, 2, 2)]:
            power = d.pick(1, 1, -1, -1, 2, 0.5, -0.5, 1.3)
            size /= self.units[name] ** power
            text += {1: f" * {name}", -1: f" / {name}"}.get(power, f" * {name} ** {power}")
        return f"({rounded(size)}{text})"

    def convex(self, depth):
        d = self.d
        if depth == 0:
            return self.monomial()
        a, b = self.convex(depth - 1), self.convex(d.pick(0, depth - 1))
        small = f"{rounded(0.4 / d.level(a))} * {a}"
        forms = [
            lambda: f"({a} {d.vary('+', '-')} {b})",
            lambda: f"({a} + {b}) ** {d.pick(2, 0.5, 1.5) * d.vary(1, -1)}",
            lambda: f"{d.vary('maximum', 'minimum')}({a}, {b})",
            lambda: f"((1 + {a}) {d.vary('*', '/')} (2 + {b}))",
            lambda: f"({a} / {d.vary(self.concave, self.convex)(1)})",
            lambda: f"{d.vary('exp', 'log1p')}(0.2 * sqrt({a}))",
            lambda: f"norm(hstack([{a}, {b}]), {d.pick(1, 2, 3)})",
            lambda: f"{d.vary(d.pick('sum', 'max'), 'min')}(hstack([{a}, {b}]))",
            lambda: f"(1 / one_minus_pos({small}))",
            lambda: self._below_one(small),
        ]
        return f"({d.pick(*forms)()})"

    def _below_one(self, small):
        self.d.require(f"{small} <= {self.d.vary(0.9, 1 + self.d.margin(), 3)}")
        return f"1 / (1 - {small})"

    def concave(self, depth):
        d, a, b = self.d, self.monomial(), self.monomial()
        c = self.convex(depth - 1)
        forms = [
            lambda: f"{d.vary('minimum', 'maximum')}({a}, {b})",
            lambda: f"({a} / ({b} {d.vary('+', '-')} {c}))",
            lambda: f"{d.vary('harmonic_mean', 'sum')}(hstack([{a}, {b}]))",
            lambda: f"diff_pos({rounded(2 * d.level(f'{c} / {a}'))} * {a}, {c})",
            lambda: f"geo_mean(hstack([{a}, minimum({b}, 2)]))",
        ]
        return d.pick(*forms)()


def generalised_posynomials(d):
    terms = _Terms(d)
    if d.pick(True, False, False):
        left = d.vary(terms.monomial(), f"{terms.monomial()} + {terms.monomial()}")
        d.require(f"{left} == {d.level(left)}")
    for _ in range(d.pick(0, 1)):
        left, right = terms.convex(1), d.vary(terms.concave, terms.convex)(1)
        d.require(f"{left} <= {d.level(f'{left} / {right}')} * {right}")
    if d.pick(True, True, False):
        d.optimise(f"{d.unit()} * {terms.convex(d.pick(1, 2))}")
    else:
        d.optimise(f"{d.unit()} * {terms.concave(1)}", CONCAVE)


def matrix_products(d):
    unit, other = d.unit(), d.unit()
    _declare(d, "X", (2, 2), unit)
    _declare(d, "v", (2,), other)
    d.bound(d.pick("prod(X) * prod(v)", "multiply(X[0], v)", "min(X) * min(v)"), CONCAVE)
    forms = [
        lambda: "sum(X @ v)",
        lambda: "v @ X @ v",
        lambda: f"max({d.weights((2, 2))} @ X @ v)",
        lambda: "trace(X @ diag(v) @ X.T)",
        lambda: f"sum(X @ X {d.vary('+', '-')} {unit**3} / X) * v[0]",
        lambda: f"{d.vary('max', 'min')}((X @ v) / v)",
        lambda: "sum(multiply(outer(v, v), X))",
    ]
    d.optimise(d.pick(*forms)())


def spectral_radius(d):
    n = d.pick(2, 2, 3)
    _declare(d, "X", (n, n), 0.25 / n * d.vary(1, 3))
    forms = [
        "pf_eigenvalue(X)", "sum(eye_minus_inv(X))", "trace(eye_minus_inv(X))",
        f"pf_eigenvalue(multiply({d.weights((n, n))}, X))", "eye_minus_inv(X)[0, 1]",
    ]  # fmt: skip
    form = d.pick(*forms)
    form = d.vary(form, f"sum(inv({d.data(np.eye(n))} + X))", f"1 / {form}")
    if d.pick(True, False):
        d.optimise(f"{form} + sum({d.positive_data((n, n), 0.01)} / X)")
    else:
        d.bound(form)
        d.optimise("prod(X)", CONCAVE)


def sum_of_logarithms(d):
    n, unit = d.pick(2, 3), d.unit()
    _declare(d, "p", (n,), unit)
    ratios = f"p / ({d.weights((n, n), 0.2)} @ p + {d.number(unit=0.1 * unit)})"
    d.bound("sum(p)", CONVEX)
    forms = [f"sum(log({ratios}))", f"{d.weights((n,))} @ log({ratios})", f"prod({ratios})"]
    d.optimise(d.vary(d.pick(*forms), f"sum(log(1 + {ratios}))", f"sum({ratios})"), CONCAVE)


def positive_by_a_constraint(d):
    """Only a curved constraint keeps the variables from zero; in a near miss, it does not."""
    unit = d.unit()
    d.model.is_geometric = True
    d.box("x", (2,), d.vary(0, -4 * unit), 3 * unit)
    right = d.pick(
        "x[0] * x[1]", "prod(x)", "x[0] ** 2 * x[1]", "abs(x[0]) * x[1]", "min(x) * sqrt(x[1])"
    )
    floor = d.vary(right, "x[0] * (x[0] + x[1])", "max(x) * x[0]", "x[0] ** 3")
    d.require(f"{floor} >= {d.vary(d.level(floor, CONCAVE), 0)}")
    d.optimise(
        f"(x[0] + {d.number(unit=unit)}) * (x[1] + {d.number(unit=unit)}) * (sum(x) + {9 * unit})"
    )


def data_with_zeros(d):
    unit = d.unit()
    _declare(d, "x", (3,), unit)
    pattern = d.rng.random((3, 3)) < 0.5
    pattern[0, 1] = True
    entries = pattern * d.rng.uniform(0.4, 2, (3, 3))
    entries[2, 2] = d.vary(entries[2, 2], -1, -d.margin())
    A = d.data(entries)
    forms = [
        f"max(({A} @ x) / x)", f"x @ {A} @ (1 / x)", f"sum(({A} @ x) ** {d.vary(1.5, -1)}) / x[1]",
        f"{d.vary('max', 'min')}(multiply({A}[0], x)) / x[2]", f"norm({A} @ diag(x), 'fro') / x[0]",
        f"pf_eigenvalue(diag(x) @ {A} + {d.data(np.roll(unit * np.eye(3), 1, 0))}) / sqrt(x[0])",
    ]  # fmt: skip
    d.require(f"{A} @ (x ** 2) {d.vary('<=', '>=', '==')} {d.number(3, 6, unit)} * x")
    d.optimise(d.pick(*forms))


MODELS = [
    *[generalised_posynomials] * 4, matrix_products, spectral_radius, sum_of_logarithms,
    positive_by_a_constraint, data_with_zeros,
]  # fmt: skip
