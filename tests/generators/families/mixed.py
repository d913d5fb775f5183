"""Products with booleans, and forms in complex variables."""

import numpy as np

from .draft import CONCAVE, rounded


def _switches(d, n):
    """A near miss has integers that are not booleans, or a continuous share."""
    kind = d.vary("boolean", "integer", "share")
    if kind == "boolean":
        d.variable("z", (n,), 0, 1, boolean=True)
    elif kind == "integer":
        d.variable("z", (n,), -1, 2, integer=True)
        d.require("z >= -1", "z <= 2")
    else:
        d.box("z", (n,), 0, 1)


def quadratic_in_booleans(d):
    _switches(d, 3)
    form = d.pick(
        f"z @ {d.normal((3, 3), d.unit())} @ z", "z[0] * (1 - z[1]) - 2 * z[0] * z[1] * z[2]"
    )
    d.bound(f"{d.positive_data((3,))} @ z")
    d.optimise(form)


def switched_cost(d):
    unit = d.unit()
    _switches(d, 2)
    d.box("x", (2,), d.pick(0, -1, 0.5) * unit, 3 * unit)
    right = d.pick("x", f"(x / {unit} - 1) ** 2", f"abs(x - {unit})", f"exp(x / {unit})")
    cost = d.vary(right, f"(-(x / {unit}) ** 2)", "(x * x[0])")
    switch = d.vary(d.pick("z", "1 - z"), "2 * z - 1")
    d.require(f"sum(x) >= {d.number(2, 4, unit)}")
    fixed = d.normal((2,), d.level(f"abs({right})"))
    d.optimise(f"{d.weights((2,))} @ multiply({switch}, {cost}) + {fixed} @ z")


def switched_supply(d):
    unit = d.unit()
    _switches(d, 2)
    d.positive("x", (2,), unit)
    d.require(f"z @ {d.vary('x', f'x ** 2 / {unit}')} >= {d.number(1, 2.5, unit)}")
    d.optimise(f"sum_squares(x) + {d.positive_data((2,), unit**2)} @ z")


def _hermitian(d, n, unit=1.0):
    frame = np.linalg.qr(d.rng.normal(size=(n, n)) + 1j * d.rng.normal(size=(n, n)))[0]
    eigenvalues = d.rng.uniform(0.4, 2, n)
    eigenvalues[0] *= d.vary(1, -1, -d.margin())
    matrix = unit * frame * eigenvalues @ frame.conj().T
    return d.data((matrix + matrix.conj().T) / 2, digits=6)


def _beam(d, unit):
    d.variable("w", (2,), 0, 2 * unit, complex=True)
    d.require(f"abs(w) <= {rounded(2 * unit)}")


def hermitian_form(d):
    _beam(d, unit := d.unit())
    left, heard = d.vary("conj(w)", "w"), f"({d.complex_normal((2,))} @ w)"
    forms = [
        lambda: f"real({left} @ {_hermitian(d, 2, d.unit())} @ w)",
        lambda: f"{d.vary('real', 'imag')}({left} @ w) + abs({heard} - {unit}) ** 2",
        lambda: f"real({d.vary('conj', '')}({heard}) * {heard}) + real({left} @ w)",
        lambda: f"sqrt(real({heard}) ** 2 {d.vary('+', '-')} imag({heard}) ** 2)",
    ]
    d.use(d.pick(*forms)())


def gain_over_noise(d):
    _beam(d, unit := d.unit())
    gain = f"{d.vary('real', 'abs')}({d.complex_normal((2,))} @ w)"
    d.require(f"{gain} >= 0")
    d.use_untilted(f"{gain} / (sum_squares(w) {d.vary('+', '-')} {rounded(unit**2)})", CONCAVE)


def hermitian_matrix(d):
    unit = d.unit()
    floor = d.vary(0.1, -1, -d.margin()) * unit
    d.variable("X", (2, 2), floor, 3 * unit, hermitian=True)
    d.require(f"X >> {d.identity(2, floor)}", f"X << {d.identity(2, 3 * unit)}")
    H, h = d.complex_normal((2, 2)), d.complex_normal((2,))
    forms = [
        lambda: ("real(trace(inv(X)))", 1),
        lambda: (f"real({d.vary('conj', '')}({h}) @ inv(X) @ {h})", 1),
        lambda: (
            f"log(real(det({d.identity(2, unit)} + {H} @ X @ {d.vary('conj', '')}({H}).T)))",
            -1,
        ),
        lambda: (f"log_det(X + {_hermitian(d, 2, unit)}) - log_det(X)", 1),
    ]
    d.use(*d.pick(*forms)())


def complex_contraction(d):
    unit = d.unit()
    d.variable("Z", (2, 2), 0, unit, complex=True)
    d.require(f"Z @ Z.{d.vary('H', 'T')} {d.vary('<<', '>>')} {_hermitian(d, 2, 2 * unit**2)}")
    d.optimise(f"sum_squares(Z - {d.complex_normal((2, 2), unit)})")


def free_phases(d):
    """Each beam can turn to make one gain real. In a near miss, it would have to do more."""
    unit = d.unit()
    d.variable("W", (2, 2), 0, 4 / unit, complex=True)
    H = d.complex_normal((2, 2), unit)
    for k in range(2):
        wanted = f"({H}[{k}] @ W[:, {d.vary(k, 0, 1)}]{d.vary('', ' + 0.5')})"
        other = f"abs({H}[{k}] @ W[:, {1 - k}]{d.vary('', f' + {H}[{k}] @ W[:, {k}]')})"
        d.require(f"abs({wanted}) ** 2 >= {d.number()} * ({other} ** 2 + 1)")
    extra = d.vary(
        "",
        f" + real(W[0, 0]) / {unit}",
        " + real(W[0, 0]) ** 2",
        " + sum_squares(W[:, 0] - W[:, 1])",
    )
    d.optimise(f"sum_squares(W){extra}")


BOOLEAN = [quadratic_in_booleans, switched_cost, switched_cost, switched_supply]
COMPLEX = [
    hermitian_form, hermitian_form, gain_over_noise, hermitian_matrix, complex_contraction,
    free_phases,
]  # fmt: skip
