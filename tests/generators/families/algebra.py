"""Fractions, shared logarithms and indefinite forms; and one function in many spellings."""

import numpy as np

from .draft import CONCAVE, CONVEX, rounded


def queueing_delay(d):
    n, unit = d.pick(2, 3), d.unit()
    d.variable("x", (n,), 0, 2 * unit, nonneg=True)
    capacity = d.data(unit * d.rng.uniform(2, 3, n))
    d.require(f"x <= {d.vary(d.pick(1, 0.95), 1 + d.margin(), 2)} * {capacity}")
    d.require(f"sum(x) == {rounded(n * unit)}")
    top = d.vary(d.pick("{0}", "{0} ** 2", "({0} + {1})"), "({0} - 2 * {1})", "sqrt({0})")
    d.optimise(d.total(top + " / ({1} - {0})", n, "x", capacity))


def split_fraction(d):
    unit = d.unit()
    d.positive("x", (), unit)
    a, b, c = d.number(), d.number(unit=unit), d.number(unit=unit**2)
    forms = [
        lambda: (f"({a} * x ** 2 + {b} * x {d.vary('+', '-')} {c}) / x", CONVEX),
        lambda: (f"{a} * x / (x {d.vary('+', '-')} {b})", CONCAVE),
        lambda: (f"(x ** {d.vary(2, 0.5)} + {c}) / (x + {b})", CONVEX),
        lambda: (f"({b} {d.vary('+', '-')} x) / x ** 2", CONVEX),
        lambda: (f"1 / (1 / x {d.vary('+', '-')} 1 / {b})", CONCAVE),
    ]
    d.use(*d.pick(*forms)())


def common_denominator(d):
    d.box("x", (), -2, 2)
    d.box("y", (), d.vary(1.1, 0.5, 1 - d.margin()), 4)
    a = d.number()
    cross = d.vary(1, 1 + d.margin(), -1)
    d.use(f"x ** 2 / (4 * (y - 1)) + y / (y - 1) * {a} * ({cross} * x + {a})")


def parallel_sum(d):
    n, unit = d.pick(2, 3), d.unit()
    d.positive("x", (n,), unit)
    forms = [
        lambda: f"{n} / sum({d.weights((n,))} / x)",
        lambda: f"x[0] * x[1] / (x[0] {d.vary('+', '-')} {d.number()} * x[1])",
        lambda: f"log(prod(x) / sum(x) ** {d.vary(1, 1 + d.margin(), 2)})",
        lambda: f"prod(x) ** ({d.vary(1, 1 + d.margin())} / {n})",
        lambda: f"sum(x ** {d.vary(0.5, 0.6)}) ** {d.vary(2, 2.2)}",
    ]
    d.use(d.pick(*forms)(), CONCAVE)


def mutual_information(d):
    d.simplex("Q", (2, d.pick(2, 3)), axis=1)
    share = d.number(0.2, 0.8)
    source = d.data([share, 1 - share], digits=6)
    mixture = d.vary(source, d.data([share / 2, 1 - share / 2], digits=6))
    form = d.pick("Q[{0}] @ log(Q[{0}] / ({1} @ Q))", "Q[{0}] @ (log(Q[{0}]) - log({1} @ Q))")
    rows = [f"{source}[{i}] * ({form.format(i, mixture)})" for i in range(2)]
    d.use(f" {d.vary('+', '-')} ".join(rows))


def conditional_entropy(d):
    d.positive("P", (2, 2), d.unit(), spellings=("pos", "nonneg"))
    marginal = f"sum(P, axis={d.pick(0, 1)})"
    inside = d.vary(marginal, "diag(P)", f"({marginal} + P[0])")
    weight = d.vary("", f"{1 + d.margin()} * ")
    joint = d.pick("sum(entr(P))", "-sum(multiply(P, log(P)))")
    other = d.pick(f"+ {weight}{marginal} @ log({inside})", f"- {weight}sum(entr({inside}))")
    d.use(f"{joint} {other}", CONCAVE)


def shared_logarithm(d):
    unit = d.unit()
    d.positive("x", (), unit)
    d.positive("y", (), unit)
    k, b = d.vary(1, 1 + d.margin(), 0.5), d.number(unit=unit)
    d.use(d.pick(
        f"x * log(x) + y * log(y) - {k} * (x + y) * log(x + y)", f"x * log(x) - {k} * x * log(y)",
        f"x * log(x) - {k} * (x + {b}) * log(x + {b})", f"(x - {k} * y) * (log(x) - log(y))",
        f"x * log(x / (x + y)) + {k} * y * log(y / (x + y))", f"-entr(x) - {k} * x * log(x + y)",
    ))  # fmt: skip


def one_positive_eigenvalue(d):
    unit = d.unit()
    d.box("y", (2,), -unit, unit)
    d.positive("t", (), unit)
    if d.pick(True, False):
        d.positive("s", (), unit)
        form = f"s * t {d.vary('-', '+')} y[0] * y[{d.vary(0, 1)}] - {d.number()} * y[1] ** 2"
    else:
        form = "t ** 2 - " + d.pick("y @ y", "sum_squares(y)", f"y @ {d.definite_data(2)} @ y")
    form += d.vary("", f" + {rounded(d.margin() * unit**2)}")
    d.use(d.pick(f"({form}) ** {d.vary(0.5, 0.6)}", f"sqrt({form})", f"log({form})"), CONCAVE)


def form_in_roots(d):
    n = d.pick(2, 3)
    d.positive("p", (n,), d.unit())
    gains = d.rng.uniform(0.1, 1, (n, n))
    gains[0, 1] = d.vary(gains[0, 1], -2, -gains[1, 0] - d.margin())
    root = d.vary("sqrt(p)", "p ** 0.6")
    d.use(
        f"{root} @ {d.data(gains if d.pick(True, False) else gains + gains.T)} @ sqrt(p)", CONCAVE
    )


def atom_that_cancels(d):
    d.positive("x", (2,))
    k = d.vary(1, 1 + d.margin(), 2)
    d.use(d.pick(
        f"kl_div(x[0], x[1]) + {k} * entr(x[0]) + x[0] * log(x[1]) + x @ x",
        f"rel_entr(x[0], x[1]) + {k} * x[0] * log(x[1])",
        f"exp(log_sum_exp(x)) - {k} * exp(x[0])", f"norm(x) ** 2 - {k} * x[0] ** 2",
        f"quad_over_lin(x[0], x[1]) * x[1] ** {k}", f"logistic(x[0]) - {k} * log(1 + exp(x[0])) + x @ x / 99",
    ))  # fmt: skip


def room_in_the_ball(d):
    unit = d.unit()
    d.variable("x", (2,), -unit, unit)
    radius = rounded(unit * d.vary(d.pick(1, 0.9), 1 + d.margin(), 2), 6)
    d.require(d.pick(f"norm(x) <= {radius}", f"x @ x <= {radius**2}"))
    residual = f"{d.normal((3, 2), 1 / unit)} @ x - {d.normal((3,))}"
    top = d.pick("sum_squares({})", "norm({}) ** 2").format(residual)
    d.use(f"{top} / ({unit**2} {d.vary('-', '+')} x @ x)")


def entrywise(d):
    """One function of two vectors: whole, in a loop, or weighted."""
    n, unit = d.pick(1, 2, 3), d.unit()
    d.positive("x", (n,), unit)
    d.positive("y", (n,), unit)
    k = d.vary(1, 1 + d.margin(), 1.5)
    form, curvature = d.pick(
        ("sqrt(multiply({0}, {1} ** K))", CONCAVE), ("multiply({0} ** 0.25, {1} ** (0.75 * K))", CONCAVE),
        ("{0} ** 2 / {1} ** K", CONVEX), ("multiply({0}, log({0} / {1} ** K))", CONVEX),
        ("multiply({1} ** K, log(1 + {0} / {1}))", CONCAVE), ("1 / multiply({0}, {1} ** K + 1 - K)", CONVEX),
        ("multiply({0} ** K, {1}) / ({0} + {1})", CONCAVE), ("sqrt({0} ** 2 + {1} ** (2 / K))", CONVEX),
        ("({0} - {1}) ** 2 / ({0} + {1}) ** K", CONVEX), ("(sqrt({0}) - sqrt({1} ** K)) ** 2", CONVEX),
        ("multiply({1} ** K + {0}, 2 ** ({0} / ({1} + {0})))", CONVEX),
    )  # fmt: skip
    form = form.replace(" ** K", "").replace(" + 1 - K", "") if k == 1 else form
    form = form.replace("K", str(k))
    if d.pick(True, False, False):
        d.use(f"{d.weights((n,))} @ ({form.format('x', 'y')})", curvature)
    else:
        d.use(d.total(form, n, "x", "y"), curvature)


def spelled_out_norm(d):
    d.box("x", (2,), -2 * (unit := d.unit()), 2 * unit)
    p = d.pick(1.5, 2, 3, 4)
    residual = f"({d.normal((3, 2))} @ x - {d.normal((3,), unit)})"
    total = d.total(d.vary("abs({0})", "{0}") + f" ** {p}", 3, residual)
    d.use(f"{total} ** ({d.vary(1, 1 - d.margin())} / {p})")


def logarithm_of_means(d):
    n, unit = d.pick(2, 3), d.unit()
    d.positive("x", (n,), unit)
    d.positive("y", (n,), unit)
    form = d.pick("sqrt(multiply({0}, {1}))", "multiply(sqrt({0}), sqrt({1}))")
    d.use(f"log({d.total(d.vary(form, 'multiply({0}, {1})'), n, 'x', 'y')})", CONCAVE)


def ranges_by_entry(d):
    """Each entry has bounds of its own, and a near miss has one on the wrong side."""
    unit = d.unit()
    lows = np.array([0.2, 0.5, d.vary(0.1, -0.5, -d.margin())])[d.rng.permutation(3)]
    d.variable("x", (3,), min(lows) * unit, 3 * unit)
    floor = d.data(lows * unit)
    d.require(*d.pick([f"x >= {floor}"], [f"x[{i}] >= {floor}[{i}]" for i in range(3)]))
    d.require(f"x <= {rounded(3 * unit)}")
    d.use(d.total(d.pick("{0} ** 3", "1 / {0}", "multiply({0}, abs({0}))", "{0} ** -2"), 3, "x"))


MODELS = [
    queueing_delay, split_fraction, common_denominator, parallel_sum, mutual_information,
    conditional_entropy, shared_logarithm, one_positive_eigenvalue, form_in_roots,
    atom_that_cancels, room_in_the_ball,
]  # fmt: skip
SPELLINGS = [*[entrywise] * 4, spelled_out_norm, logarithm_of_means, ranges_by_entry]
