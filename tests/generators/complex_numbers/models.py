"""Random DCP models with complex data, parameters and variables, for CVXPY and cvxegg alike.

A model is built around a random point, the anchor, which satisfies every constraint unless the
model is meant to be infeasible. CVXPY's NumPy values at the anchor set the right-hand sides.
"""

import numpy as np
import scipy.sparse as sp

VECTORS = ({"complex": True}, {"complex": True}, {"complex": True}, {"imag": True}, {})
MATRICES = (
    {"hermitian": True}, {"hermitian": True}, {"complex": True}, {"complex": True}, {"imag": True},
    {"complex": True, "PSD": True}, {"symmetric": True},
)  # fmt: skip

# Each gets the builder `b`, the library `cp` and the side `n`, and gives a vector of that length.
AFFINE_VECTORS = {
    "variable": lambda b, cp, n: b.z,
    "@": lambda b, cp, n: b.data(n, n) @ b.vector(),
    "@ from the right": lambda b, cp, n: b.vector() @ b.data(n, n),
    "sparse @": lambda b, cp, n: b.sparse() @ b.vector(),
    "matrix @": lambda b, cp, n: b.matrix() @ b.data(n),
    "multiply": lambda b, cp, n: cp.multiply(b.data(n), b.vector()),
    "scalar *": lambda b, cp, n: b.data() * b.vector(),
    "/": lambda b, cp, n: b.vector() / b.held(np.exp(1j * b.rng.normal(size=n)) * 1.5),
    "+": lambda b, cp, n: b.vector() - b.vector() / 3,
    "promote": lambda b, cp, n: b.vector() + cp.sum(b.vector()) / 5,
    "conj": lambda b, cp, n: cp.conj(b.vector()),
    "parts": lambda b, cp, n: cp.imag(b.vector()) + 1j * cp.real(b.vector()),
    "index": lambda b, cp, n: b.vector()[::-1],
    "index list": lambda b, cp, n: b.vector()[b.rng.permutation(n).tolist()],
    "column": lambda b, cp, n: b.matrix()[:, 1],
    "cumsum": lambda b, cp, n: cp.cumsum(b.vector()),
    "diag": lambda b, cp, n: cp.diag(b.matrix()),
    "sum": lambda b, cp, n: cp.sum(b.matrix(), axis=int(b.rng.integers(2))),
    "hstack": lambda b, cp, n: cp.hstack([b.vector()[1:], cp.real(b.vector())[:1]]),
    "concatenate": lambda b, cp, n: cp.concatenate([b.vector()[:1], b.vector()[1:]]),
    "convolve": lambda b, cp, n: cp.convolve(b.numbers(2), b.vector())[1:],
    "diff": lambda b, cp, n: cp.diff(cp.hstack([b.vector(), b.numbers(1)])),
    "vec": lambda b, cp, n: cp.vec(b.matrix(), order="F")[1 : n + 1],
    "trace": lambda b, cp, n: cp.trace(b.matrix()) * b.numbers(n),
    "upper_tri": lambda b, cp, n: cp.sum(cp.upper_tri(b.matrix())) * b.numbers(n),
    "vdot": lambda b, cp, n: cp.vdot(b.numbers(n), b.vector()) * b.numbers(n),
}
AFFINE_MATRICES = {
    "matrix variable": lambda b, cp, n: b.Z,
    "@ matrix": lambda b, cp, n: b.data(n, n) @ b.matrix(),
    "matrix @ sparse": lambda b, cp, n: b.matrix() @ b.sparse(),
    ".H": lambda b, cp, n: b.matrix().H,
    ".T": lambda b, cp, n: b.matrix().T,
    "multiply matrices": lambda b, cp, n: cp.multiply(b.matrix(), b.data(n, n)),
    "diag of a vector": lambda b, cp, n: cp.diag(b.vector()) + b.Z,
    "outer": lambda b, cp, n: cp.outer(b.numbers(n), b.vector()),
    "vstack": lambda b, cp, n: cp.vstack([b.matrix()[1:], b.vector()]),
    "reshape": lambda b, cp, n: cp.reshape(cp.vec(b.matrix(), order="F"), (n, n), order="C"),
    "kron": lambda b, cp, n: cp.kron(b.numbers(2, 2), b.matrix())[1 : n + 1, n:],
    "bmat": lambda b, cp, n: cp.bmat([[b.matrix(), b.numbers(n, 1)]])[:, 1:],
    "broadcast_to": lambda b, cp, n: cp.broadcast_to(b.vector(), (n, n)) + b.Z,
    "partial_trace": lambda b, cp, n: cp.partial_trace(cp.kron(b.numbers(2, 2), b.Z), (2, n), 0),
    "partial_transpose": lambda b, cp, n: cp.partial_transpose(b.data(n, n) @ b.Z, (1, n), 1),
}
CONVEX = {
    "real": lambda b, cp, n: cp.real(b.data(n) @ b.vector()),
    "imag": lambda b, cp, n: cp.imag(cp.trace(b.data(n, n) @ b.matrix())),
    "abs": lambda b, cp, n: cp.abs(b.residual()[0]),
    "max of abs": lambda b, cp, n: cp.max(cp.abs(b.matrix() - b.data(n, n))),
    "square of abs": lambda b, cp, n: cp.sum(cp.square(cp.abs(b.residual()))),
    "huber of abs": lambda b, cp, n: cp.sum(cp.huber(cp.abs(b.residual()))),
    "exp of real": lambda b, cp, n: cp.log_sum_exp(cp.real(b.residual())),
    "norm1": lambda b, cp, n: cp.norm1(b.residual()),
    "norm2": lambda b, cp, n: cp.norm(b.residual()),
    "norm_inf": lambda b, cp, n: cp.norm_inf(b.residual()),
    "pnorm": lambda b, cp, n: cp.pnorm(b.residual(), b.pick((1.5, 3))),
    "norm by axis": lambda b, cp, n: cp.sum(
        cp.norm(b.matrix() - b.data(n, n), b.pick((1, 2, "inf")), axis=int(b.rng.integers(2)))
    ),
    "matrix norm": lambda b, cp, n: cp.norm(b.matrix() - b.data(n, n), b.pick((1, "inf", "fro"))),
    "mixed_norm": lambda b, cp, n: cp.mixed_norm(b.matrix() - b.data(n, n), 2, 1),
    "tv": lambda b, cp, n: cp.tv(b.residual()),
    "sum_squares": lambda b, cp, n: cp.sum_squares(b.residual()),
    "quad_over_lin": lambda b, cp, n: cp.quad_over_lin(b.residual(), b.positive()),
    "quad_form": lambda b, cp, n: cp.quad_form(b.residual(), b.definite()),
    "concave quad_form": lambda b, cp, n: -cp.quad_form(b.residual(), -b.definite()),
    "matrix_frac": lambda b, cp, n: cp.matrix_frac(b.residual(), b.near_identity()),
    "sigma_max": lambda b, cp, n: cp.sigma_max((b.matrix() - b.data(n, n))[:2]),
    "normNuc": lambda b, cp, n: cp.normNuc((b.matrix() - b.data(n, n))[:, :2]),
    "lambda_max": lambda b, cp, n: cp.lambda_max(b.hermitian()),
    "lambda_min": lambda b, cp, n: -cp.lambda_min(b.hermitian()),
    "lambda_sum_largest": lambda b, cp, n: cp.lambda_sum_largest(b.hermitian(), n - 1),
    "lambda_sum_smallest": lambda b, cp, n: -cp.lambda_sum_smallest(b.hermitian(), n - 1),
    "log_det": lambda b, cp, n: -cp.log_det(b.near_identity()),
}
CONSTRAINTS = (
    "<=",
    "<=",
    "abs <=",
    "==",
    "Zero",
    "real trace ==",
    ">>",
    "<<",
    "SOC",
    "SOC by axis",
)


class Model:
    """With a `reference`, the same model again, whose right-hand sides are copied from it.

    `in_units` multiplies each variable, each constraint and the objective by a power of ten.
    """

    def __init__(self, cp, seed, reference=None, in_units=False):
        self.cp, self.rng, self.depth = cp, np.random.default_rng(seed), 0
        self.reference, self.in_units, self.levels = reference, in_units, []
        self.n = n = int(self.rng.integers(2, 4))
        self.parameter_share = self.pick((0, 0, 0.5))
        self.variables, self.variable_units, self.constraint_units = [], [], []
        self.z = self.variable((n,), self.pick(VECTORS))
        attributes = self.pick(MATRICES)
        self.Z, self.Z_is_imaginary = self.variable((n, n), attributes), "imag" in attributes
        constraints = [self.constraint() for _ in range(self.rng.integers(1, 4))]
        cost = self.drawn(CONVEX)
        ending = self.rng.choice(["optimal", "infeasible", "unbounded"], p=[0.9, 0.05, 0.05])
        if ending == "unbounded":
            cost += cp.imag(self.variable((), {"complex": True}) * (1 + 2j))
        if ending == "infeasible":
            constraints += [cp.abs(self.z[0] - 2j) <= 1, cp.imag(self.z[0]) <= 0.5]
        for leaf in (self.z, self.Z):
            cost += cp.sum_squares(leaf - self.numbers(*leaf.shape, kind="complex"))
        self.unit = self.new_unit()
        self.cost = self.unit * cost if in_units else cost
        self.sense = self.pick((1, -1))
        objective = cp.Minimize(self.cost) if self.sense > 0 else cp.Maximize(-self.cost)
        self.problem = cp.Problem(objective, constraints)

    def pick(self, choices):
        return choices[self.rng.integers(len(choices))]

    def new_unit(self):
        unit = 10.0 ** self.rng.integers(-4, 5)
        return unit if self.in_units else 1.0

    def drawn(self, table):
        name = self.pick(list(table)) if self.depth < 2 + (table is CONVEX) else next(iter(table))
        self.depth += 1
        built = table[name](self, self.cp, self.n)
        self.depth -= 1
        return built

    def numbers(self, *shape, kind=None):
        real, imag = self.rng.normal(size=(2, *shape))
        kind = kind or self.pick(("complex",) * 4 + ("real", "imag"))
        return {"complex": real + 1j * imag, "real": real, "imag": 1j * imag}[kind]

    def held(self, value, **attributes):
        """As a constant, or as a parameter."""
        if self.rng.random() >= self.parameter_share:
            return self.cp.Constant(value)
        if np.iscomplexobj(value) and not attributes:
            attributes = {"complex" if np.any(value.real) else "imag": True}
        return self.cp.Parameter(np.shape(value), value=value, **attributes)

    def data(self, *shape):
        return self.held(self.numbers(*shape))

    def sparse(self):
        kept = np.eye(self.n, dtype=bool) | (self.rng.random((self.n, self.n)) < 0.3)
        return sp.csr_array(self.numbers(self.n, self.n) * kept)

    def definite(self):
        root = self.numbers(self.n, self.n)
        gram = root.conj().T @ root + 0.1 * np.eye(self.n)
        return (gram + gram.conj().T) / 2

    def variable(self, shape, attributes):
        is_complex = {"complex", "hermitian"} & set(attributes)
        kind = "complex" if is_complex else "imag" if "imag" in attributes else "real"
        anchor = self.numbers(*shape, kind=kind)
        if "PSD" in attributes:
            anchor = anchor @ anchor.conj().T + np.eye(self.n)
        if {"PSD", "hermitian", "symmetric"} & set(attributes):
            anchor = (anchor + anchor.conj().T) / 2
        variable, unit = self.cp.Variable(shape, **attributes), self.new_unit()
        if self.reference is None:
            variable.value = anchor
        self.variables.append(variable)
        self.variable_units.append(unit)
        return variable / unit if self.in_units else variable

    def level(self, expression):
        """The value at the anchor."""
        known = self.reference.levels[len(self.levels)] if self.reference else expression.value
        self.levels.append(np.array(known))
        return self.levels[-1]

    def vector(self):
        return self.drawn(AFFINE_VECTORS)

    def matrix(self):
        return self.drawn(AFFINE_MATRICES)

    def residual(self):
        return self.vector() - self.data(self.n)

    def positive(self):
        part = self.cp.real(self.cp.sum(self.vector()))
        return part - self.level(part) + 2

    def hermitian(self):
        shift = self.numbers(self.n, self.n, kind="complex")
        matrix = self.matrix()
        return (matrix + matrix.H) / 2 + self.held(shift + shift.conj().T, hermitian=True)

    def near_identity(self):
        matrix = self.hermitian()
        level = self.level(matrix)
        return matrix - (level + level.conj().T) / 2 + 2 * np.eye(self.n)

    def constraint(self):
        cp, kind, unit = self.cp, self.pick(CONSTRAINTS), self.new_unit()
        self.constraint_units.append(unit)

        def scaled(side):
            return unit * side if self.in_units else side

        if kind in ("<=", "abs <="):
            left = self.drawn(CONVEX) if kind == "<=" else cp.abs(self.residual())
            return scaled(left) <= unit * (self.level(left).real + 0.3)
        if kind in ("==", "Zero"):
            left = self.vector()[: self.n - 1]
            right = unit * self.level(left)
            return scaled(left) == right if kind == "==" else cp.Zero(scaled(left) - right)
        if kind == "real trace ==":  # its imaginary part is mere rounding
            matrix = np.linalg.inv(self.definite())
            if self.Z_is_imaginary:  # with a real matrix, the real part would be rounding too
                matrix = matrix + 1j * (np.tri(self.n) - np.tri(self.n).T)
            left = cp.trace(self.held(matrix) @ (self.Z + self.Z.H))
            return scaled(left) == unit * self.level(left).real
        if kind in (">>", "<<"):
            matrix, floor = scaled(self.near_identity()), unit * 1.5 * np.eye(self.n)
            return matrix >> floor if kind == ">>" else -matrix << -floor
        if kind == "SOC":
            inside, axis = self.residual(), 0
        else:
            inside, axis = self.matrix() - self.data(self.n, self.n), int(self.rng.integers(2))
        radius = self.positive() - 1.7 + np.linalg.norm(self.level(inside), axis=axis)
        return cp.SOC(scaled(radius), scaled(inside), axis=axis)
