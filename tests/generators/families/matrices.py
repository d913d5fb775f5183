"""Inverses, determinants and the semidefinite order."""

import numpy as np

from .draft import CONCAVE, CONVEX, rounded


def _definite(d, n, unit):
    """A definite matrix that is affine in the variables."""
    kind = d.pick("variable", "variable", "variable", "sum", "congruence", "design", "diagonal")
    if kind == "diagonal":
        d.positive("w", (n,), unit)
        return d.pick("diag(w)", f"(diag(w) + {d.identity(n, unit)})")
    if kind == "design":
        count = d.vary(n + 1, n - 1)
        d.positive("w", (count,), unit)
        rows = d.normal((count, n))
        other = d.vary(rows, d.normal((count, n)))
        return f"({rows}.T @ diag(w) @ {other})"
    d.definite("X", n, unit)
    if kind == "sum":
        return f"(X {d.vary('+', '-')} {d.definite_data(n, unit)})"
    if kind == "congruence":
        left = d.data(np.eye(n) + 0.4 * d.rng.normal(size=(n, n)))
        return f"({left} @ X @ {left}{d.vary('.T', '')} + {d.identity(n, 0.1 * unit)})"
    return d.vary("X", "(-X)", f"({d.identity(n, d.pick(3, 2.9) * unit)} - X)")


def of_the_inverse(d):
    n, unit = d.pick(2, 2, 3), d.unit()
    M, c = _definite(d, n, unit), d.normal((n,))
    forms = [
        lambda: f"trace(inv({M}))",
        lambda: f"trace({d.definite_data(n)} @ inv({M}))",
        lambda: f"{c} @ inv({M}) @ {d.vary(c, d.normal((n,)))}",
        lambda: f"{d.vary('lambda_max', 'lambda_min')}(inv({M}))",
        lambda: f"inv({M})[0, {d.vary(0, 1)}]",
        lambda: f"{d.vary('max', 'min')}(diag(inv({M})))",
        lambda: f"{d.weights((n,))} @ diag(inv({M}))",
        lambda: f"sum({d.vary('', 'abs')}(inv({M})))",
        lambda: f"sum(multiply({d.definite_data(n)}, inv({M})))",
    ]
    d.use(d.pick(*forms)())


def of_the_determinant(d):
    n = d.pick(2, 2, 3)
    M = _definite(d, n, d.unit())
    forms = [
        lambda: (f"log(det({M}))", CONCAVE),
        lambda: (f"det({M}) ** ({d.vary(1, 1 + d.margin(), 2)} / {n})", CONCAVE),
        lambda: (f"log(det(inv({M})))", CONVEX),
        lambda: (f"log_det(inv({M}))", CONVEX),
        lambda: (f"det({M}) ** {d.vary(-1, 1)}", CONVEX),
        lambda: (f"1 / trace(inv({M}))", CONCAVE),
    ]
    d.use(*d.pick(*forms)())


def volume(d):
    n, unit = d.pick(2, 3), d.unit()
    d.definite("X", n, unit)
    d.bound(f"trace({d.definite_data(n)} @ X)")
    forms = [("det(X)", CONCAVE), ("det(inv(X))", CONVEX), ("sqrt(det(X))", CONCAVE)]
    d.use_untilted(*d.pick(*forms))


def matrix_fraction(d):
    n, unit = d.pick(2, 2, 3), d.unit()
    M = _definite(d, n, unit)
    d.box("x", (n,), -2, 2)
    v = d.pick("x", f"(x - {d.normal((n,))})", f"({d.normal((n, n))} @ x + 1)")
    other = d.vary(v, f"({v} + {d.margin()})", f"({d.normal((n, n))} @ x)")
    d.use(f"{v} @ {d.vary(f'inv({M})', M, f'inv({M}) @ inv({M})')} @ {other}")


def difference_of_log_dets(d):
    n, unit = d.pick(2, 2, 3), d.unit()
    if d.pick(True, True, False):
        d.definite("X", n, unit)
        M, S = "X", d.definite_data(n, unit)
    else:
        d.positive("w", (n,), unit)
        M, S = "diag(w)", f"diag({d.weights((n,), unit)})"
    form = d.pick("log_det({})", "log(det({}))")
    weight = d.vary("", f"{1 + d.margin()} * ")
    lower = d.vary(M, f"{M} + {d.identity(n, unit)}")
    d.use(f"{weight}{form.format(f'{M} + {S}')} - {form.format(lower)}")


def _ordered(d, small, large):
    if d.vary(False, True):
        small, large = large, small
    d.require(d.pick(f"{small} << {large}", f"{large} >> {small}", f"{large} - ({small}) >> 0"))


def gram_below(d):
    n, m, unit = 2, d.pick(1, 2, 3), d.unit()
    d.box("Z", (n, m), -unit, unit)
    weight = d.pick("", "", f" @ {d.definite_data(m)}")
    other = d.vary("Z.T", f"(Z + {d.normal((n, m), unit)}).T", *(["Z"] if m == n else []))
    if d.pick(True, False):
        large = d.definite_data(n, unit**2)
    else:
        d.definite(large := "X", n, unit**2)
    _ordered(d, f"Z{weight} @ {other}", large)
    d.model.objective = d.linear()


def schur_complement(d):
    unit, m = d.unit(), d.pick(1, 2)
    d.definite("C", 2, unit)
    d.box("B", (2, m), -unit, unit)
    d.variable("X", (m, m), 0, 6 * unit, symmetric=True)
    d.require(f"trace(X) <= {rounded(12 * unit)}", f"X >> {d.identity(m, -unit)}")
    _ordered(d, f"B.T @ {d.vary('inv(C)', 'C', '(-inv(C))')} @ B", "X")
    target = d.normal((2, m), unit)
    d.optimise(f"trace(X) + {d.number()} * trace(C) + {3 / unit} * sum_squares(B - {target})")


def inverse_below(d):
    unit = d.unit()
    M = _definite(d, 2, unit)
    _ordered(d, d.vary(f"inv({M})", f"inv({M}) @ inv({M})"), d.definite_data(2, 3 / unit))
    d.model.objective = d.linear()


def riccati(d):
    unit = d.unit()
    A, B = d.data(d.rng.normal(size=(2, 2)) / 2 - np.eye(2)), d.normal((2, 2))
    d.variable("P", (2, 2), -unit, unit, symmetric=True)
    d.require(f"P << {d.identity(2, 3 * unit)}", f"P >> {d.identity(2, -3 * unit)}")
    gain = f"P @ {B} @ {d.definite_data(2, 1 / unit)} @ {B}.T @ P"
    form = f"{A}.T @ P + P @ {A} {d.vary('-', '+')} {gain} + {d.definite_data(2, unit)}"
    d.require(f"{form} {d.vary('>>', '<<')} 0")
    d.model.objective, d.model.sense = "trace(P)", -1


def matrix_square(d):
    unit = d.unit()
    d.definite("X", 2, unit)
    square = d.vary("X @ X", "X @ X @ X", "multiply(X, X)")
    if d.pick(True, False):
        d.use(f"trace({d.definite_data(2)} @ ({square}))")
    else:
        _ordered(d, square, d.definite_data(2, 3 * unit**2))
        d.model.objective = d.linear()


def scaled_outer_product(d):
    unit = d.unit()
    d.box("v", (2,), -unit, unit)
    d.positive("t", ())
    d.definite("X", 2, unit**2)
    other = d.vary("v", "v[::-1]", f"v + {d.margin() * unit}")
    _ordered(d, f"outer(v, {other}) {d.vary('/', '*')} t", "X")
    d.model.objective = d.linear()


def of_a_complement(d):
    """Monotone functions of a matrix that is concave in the semidefinite order."""
    unit = d.unit()
    d.definite("X", 2, unit)
    d.box("B", (2, 2), -unit / 3, unit / 3)
    middle = d.pick("inv(X)", d.definite_data(2, 1 / unit))
    M = f"({d.definite_data(2, 3 * unit)} {d.vary('-', '+')} B.T @ {middle} @ B{d.vary('', '.T')})"
    form = d.vary(
        d.pick("log_det({})", "lambda_min({})", "trace({})"), "lambda_max({})", "{}[0, 1]"
    )
    d.use(form.format(M), CONCAVE)


def definite_by_other_means(d):
    """By a chain of inequalities, an equality, a larger matrix, or the domain of another call."""
    unit = d.unit()
    floor, kind = d.identity(2, 0.1 * unit), d.pick("chain", "equality", "block", "domain")
    if kind == "equality":
        d.box("X", (2, 2), 0, 3 * unit)
        d.require(d.vary("X == X.T", "X[0, 0] == X[1, 1]"), f"X >> {floor}")
    elif kind == "block":
        d.definite("X", 3, unit)
    else:
        d.variable("X", (2, 2), -0.5 * unit, 3 * unit, symmetric=True)
        d.require(f"X << {d.identity(2, 3 * unit)}", f"X >> {d.identity(2, -3 * unit)}")
    if kind == "chain":
        d.definite("Y", 2, unit / 4)
        d.require(d.vary("X >> Y", "X << Y", "X + Y >> 0", "X >= Y"))
    if kind == "domain":
        d.bound(f"log_det({d.vary('X', f'X + {floor}', '-X')})", CONCAVE)
    M = d.vary("X[:2, :2]", "X[1:, :2]") if kind == "block" else "X"
    d.use(f"trace(inv({M}))")


def covariance_likelihood(d):
    """Convex in the inverse."""
    unit = d.unit()
    d.variable("R", (2, 2), 0.5 * unit, 2 * unit, symmetric=True)
    d.require(f"R >> {d.definite_data(2, 0.25 * unit)}", f"R << {d.definite_data(2, 4 * unit)}")
    d.require(*d.vary([], [f"trace(R) <= {2 * unit}"], [f"R[0, 1] >= {0.2 * unit}"]))
    volume = d.pick("log(det(R))", "log_det(R)")
    d.optimise(f"{volume} + trace(inv(R) @ {d.definite_data(2, d.pick(0.3, 1, 3) * unit)})")


MODELS = [
    of_the_inverse, of_the_inverse, of_the_determinant, of_the_determinant, volume, matrix_fraction,
    difference_of_log_dets, gram_below, schur_complement, inverse_below, riccati, matrix_square,
    scaled_outer_product, of_a_complement, definite_by_other_means, covariance_likelihood,
]  # fmt: skip
