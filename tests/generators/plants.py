"""Small models in natural units whose answer is known by construction.

The data are small integers and dyadic numbers, so the optimality conditions, the infeasibility
certificate or the ray hold exactly in doubles. Integer models are solved by enumeration.
"""

import itertools
from dataclasses import dataclass, field
from fractions import Fraction

import numpy as np

# The atoms that each family draws from. A concave one stands for its negative.
ATOMS = {
    "lp": (),
    "milp": (),
    "qp": ("sum_squares", "quad_form"),
    "socp": ("norm", "norm", "sum_squares"),
    "exp": ("exp", "log", "entr", "log_sum_exp"),
    "sdp": ("lmi",),
}
WHOLE_NORMS = ((1, 1, 1, 1), (2, 0), (0, 1, 0), (2, 2, 2, 2))


@dataclass
class Call:
    """A convex function of `matrix @ x + shift`. "lmi" is minus the least eigenvalue."""

    atom: str
    matrix: np.ndarray
    shift: np.ndarray
    gram: np.ndarray | None = None

    def at(self, x):
        z = self.matrix @ x + self.shift
        match self.atom:
            case "sum_squares":
                return z @ z
            case "quad_form":
                return z @ self.gram @ z
            case "norm":
                return np.sqrt(z @ z)
            case "exp":
                return np.exp(z).sum()
            case "log":
                return -np.log(z).sum() if z.min() > 0 else np.inf
            case "entr":
                return (z * np.log(np.where(z > 0, z, 1))).sum()
            case "log_sum_exp":
                return np.logaddexp.reduce(z)
            case "lmi":
                return -np.linalg.eigvalsh(z.reshape(self.side, self.side))[0]

    @property
    def side(self):
        return round(len(self.shift) ** 0.5)


@dataclass
class Row:
    """`call + linear @ x + constant` is at most zero, or equal to it.

    A row with a `switch` (index, value) applies only where that boolean has that value.
    """

    linear: np.ndarray
    constant: float
    call: Call | None = None
    equality: bool = False
    switch: tuple[int, int] | None = None

    def violation(self, x):
        if self.switch and x[self.switch[0]] != self.switch[1]:
            return 0.0
        value = self.linear @ x + self.constant + (self.call.at(x) if self.call else 0)
        return abs(value) if self.equality else value

    def coefficients(self):
        """How strongly the row depends on each variable."""
        if self.call is None:
            return np.abs(self.linear)
        return np.abs(self.linear) + np.abs(self.call.matrix).sum(axis=0)


@dataclass
class Plant:
    """Minimise `cost @ x` plus the calls.

    A `stable` plant keeps its status, and its value to first order, when its data are rounded.
    `sensitivity` says how far the value moves when each variable's origin does. The first
    variables are the upper triangle of a matrix of `side` rows, which `rows[0]` makes semidefinite.
    """

    status: str
    cost: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    rows: list[Row] = field(default_factory=list)
    calls: list[Call] = field(default_factory=list)
    value: Fraction | None = None
    stable: bool = False
    sensitivity: np.ndarray | float = 0.0
    point: np.ndarray | None = None  # an optimal one, where there are no integers
    ray: np.ndarray | None = None
    booleans: int = 0
    integers: int = 0  # these follow the booleans
    side: int = 0

    def objective(self, x):
        return self.cost @ x + sum(call.at(x) for call in self.calls)

    def mentioned(self):
        """Which variables appear in the objective or a row, a matrix's own cone aside."""
        parts = [self.cost, *(row.coefficients() for row in self.rows[bool(self.side) :])]
        return np.vstack(parts + [call.matrix for call in self.calls]).any(axis=0)


def pick(rng, options):
    return options[rng.integers(len(options))]


def small(rng, *shape):
    """Small whole numbers, many of them zero, with no row all zero."""
    while True:
        entries = rng.integers(-3, 4, shape) * (rng.random(shape) < 0.75)
        if entries.any(axis=-1).all():
            return entries.astype(float)


def singular_matrix(rng, side):
    """A semidefinite integer matrix, and the vector that spans its null space."""
    null = np.append(rng.integers(-1, 2, side - 1), 1.0)
    factor = np.column_stack([np.eye(side - 1), -null[:-1]])
    return factor.T @ np.diag(rng.integers(1, 4, side - 1)) @ factor, null


def draw_call(rng, atom, point):
    """A call, with its exact gradient at the point (for "lmi", a positive multiple of it)."""
    size, gram = int(rng.integers(1, 4)), None
    match atom:
        case "sum_squares":
            argument = small(rng, size)
            slope = 2 * argument
        case "quad_form":
            argument, factor = small(rng, size + 1), small(rng, size, size + 1)
            gram = factor.T @ factor / 4
            slope = 2 * gram @ argument
        case "norm":
            argument = np.array(pick(rng, WHOLE_NORMS), float)
            argument *= rng.choice([-1, 1], len(argument))
            slope = argument / np.sqrt(argument @ argument)
        case "exp":
            argument, slope = np.zeros(size), np.ones(size)
        case "log":
            argument, slope = np.ones(size), -np.ones(size)
        case "entr":
            argument, slope = np.ones(size), np.ones(size)
        case "log_sum_exp":
            size = pick(rng, (2, 4))
            argument, slope = np.zeros(size), np.full(size, 1 / size)
        case "lmi":
            slack, null = singular_matrix(rng, int(rng.integers(2, 4)))
            argument, slope = slack.ravel(), -np.outer(null, null).ravel()
    matrix = small(rng, len(argument), len(point))
    if atom == "lmi":
        cube = matrix.reshape(*slack.shape, -1)
        matrix = (cube + cube.transpose(1, 0, 2)).reshape(matrix.shape) / 2
    elif atom in ATOMS["exp"]:
        matrix /= 4
    return Call(atom, matrix, argument - matrix @ point, gram), slope @ matrix


def draw_row(rng, atom, point, slack):
    """A row with this slack at the point, and its gradient there."""
    linear = small(rng, len(point))
    if atom is None:
        return Row(linear, -linear @ point - slack), linear
    call, gradient = draw_call(rng, atom, point)
    if atom == "lmi":
        call.shift += slack * np.eye(call.side).ravel()
        return Row(0 * linear, 0.0, call), gradient
    if rng.random() < 0.4:
        linear = np.zeros(len(point))
    return Row(linear, -linear @ point - call.at(point) - slack, call), gradient + linear


def semidefinite_variable(rng, side, point):
    """Put a singular matrix at the head of the point. Gives its cone's row and gradient."""
    slack, null = singular_matrix(rng, side)
    cube = np.zeros((side, side, len(point)))
    for index, (i, j) in enumerate(zip(*np.triu_indices(side), strict=True)):
        cube[i, j, index] = cube[j, i, index] = 1
        point[index] = slack[i, j]
    call = Call("lmi", cube.reshape(side**2, -1), np.zeros(side**2))
    return Row(np.zeros(len(point)), 0.0, call), -np.outer(null, null).ravel() @ call.matrix


def row_atoms(family):
    return () if family == "qp" else ATOMS[family]


def objective_atoms(rng, family):
    if family == "qp":
        return [pick(rng, ATOMS[family]) for _ in range(rng.integers(1, 3))]
    if family in ("socp", "exp") and rng.random() < 0.6:
        return [pick(rng, ATOMS[family])]
    return []


def supported_point(rng, family):
    """Constraints around a point, where the active ones have independent gradients.

    Gives the plant without its objective, the point, and those gradients times their multipliers.
    """
    while True:
        side = pick(rng, (0, 2, 3)) if family == "sdp" else 0
        entries = side * (side + 1) // 2
        n = entries + int(rng.integers(1, 3) if side else rng.integers(2, 7))
        point = rng.integers(-8, 9, n) / 2 * (rng.random(n) < 0.7)
        lower, upper = np.full(n, -np.inf), np.full(n, np.inf)
        plant, active = Plant("optimal", np.zeros(n), lower, upper, side=side), []
        if side:
            row, gradient = semidefinite_variable(rng, side, point)
            plant.rows.append(row)
            active.append(gradient)
        count = n if family == "lp" or rng.random() < 0.25 else rng.integers(1, n + 1)
        while len(active) < count:
            curved = bool(row_atoms(family)) and (not active or rng.random() < 0.3)
            if not curved and rng.random() < 0.35:
                index, sign = rng.integers(entries, n), pick(rng, (-1, -1, 1))
                (upper if sign > 0 else lower)[index] = point[index]
                active.append(sign * np.eye(n)[index])
                continue
            row, gradient = draw_row(rng, pick(rng, ATOMS[family]) if curved else None, point, 0)
            row.equality = not curved and rng.random() < 0.25
            plant.rows.append(row)
            active.append(gradient)
        if np.linalg.svd(active, compute_uv=False).min() > 0.2:
            break
    for _ in range(rng.integers(0, 3)):
        atom = pick(rng, (None, *row_atoms(family)))
        plant.rows.append(draw_row(rng, atom, point, rng.integers(1, 5))[0])
    return plant, point, rng.integers(1, 5, (count, 1)) / 2 * np.array(active)


def add_box(rng, plant, point, share=1.0):
    """Bound about this share of the open sides, away from the point."""
    for bounds, sign in ((plant.lower, -1), (plant.upper, 1)):
        chosen = np.isinf(bounds) & (rng.random(len(point)) < share)
        bounds[chosen] = (point + sign * rng.integers(1, 9, len(point)))[chosen]


def optimal(rng, family):
    """The cost makes the point stationary. It is a vertex, or the level sets are bounded."""
    plant, point, forces = supported_point(rng, family)
    n, forces = len(point), list(forces)
    bounded = len(forces) == n
    for atom in objective_atoms(rng, family):
        call, gradient = draw_call(rng, atom, point)
        plant.calls.append(call)
        forces.append(gradient)
    if not bounded and family == "qp" and rng.random() < 0.6:
        residual, bounded = small(rng, n), True
        plant.calls.append(Call("sum_squares", np.eye(n), residual - point))
        forces.append(2 * residual)
    add_box(rng, plant, point, 0.3 if bounded else 1.0)
    plant.cost, plant.point = -np.sum(forces, axis=0), point
    plant.value, plant.stable = Fraction(plant.objective(point)), True
    plant.sensitivity = np.abs(forces).sum(axis=0) + np.abs(plant.cost)
    return plant


def infeasible(rng, family):
    """The active constraints imply `normal @ (x - point) <= 0`, and one more row denies it."""
    plant, point, forces = supported_point(rng, family)
    normal = forces.sum(axis=0)
    margin = np.ceil(np.abs(forces).max() / 4) * pick(rng, (0.25, 1, 2))
    plant.rows.append(Row(-normal, normal @ point + margin))
    plant.calls = [draw_call(rng, atom, point)[0] for atom in objective_atoms(rng, family)]
    plant.status, plant.cost = "infeasible", small(rng, len(point))
    # Without a box, rounded rows could meet very far away.
    plant.stable = bool(rng.random() < 0.6)
    add_box(rng, plant, point, 1.0 if plant.stable else 0.3)
    return plant


def unbounded(rng, family):
    """The point is feasible, no row rises along the ray, and the objective falls."""
    n = int(rng.integers(3, 7))
    point, ray = rng.integers(-4, 5, n).astype(float), rng.integers(-1, 3, n).astype(float)
    ray[-1] = 1
    plant = Plant("unbounded", small(rng, n), np.full(n, -np.inf), np.full(n, np.inf), ray=ray)
    # Where every row falls along the ray, and no atom outgrows that, rounding leaves it a ray.
    plant.stable = family in ("lp", "socp", "sdp") and rng.random() < 0.6
    atoms = ("norm",) if family == "socp" else ATOMS[family]

    def set_slope(linear, constant, slope):
        change = slope - linear @ ray
        linear[..., -1] += change
        return constant - change * point[-1]

    for index in range(rng.integers(2, 5)):
        curved = bool(row_atoms(family)) and (index == 0 or rng.random() < 0.3)
        equality = not curved and not plant.stable and rng.random() < 0.25
        fall = 0 if equality else rng.integers(int(plant.stable), 3)
        slack = 0 if equality else rng.integers(1, 4)
        row, _ = draw_row(rng, pick(rng, atoms) if curved else None, point, slack)
        row.equality = equality
        if curved and family == "sdp":
            growth = fall * np.eye(row.call.side).ravel()
            row.call.shift = set_slope(row.call.matrix, row.call.shift, growth)
        else:
            row.constant = set_slope(row.linear, row.constant, -fall)
            if curved:
                row.call.shift = set_slope(row.call.matrix, row.call.shift, 0)
        plant.rows.append(row)
    for _ in objective_atoms(rng, family):
        call, _ = draw_call(rng, pick(rng, atoms), point)
        call.shift = set_slope(call.matrix, call.shift, 0)
        plant.calls.append(call)
    set_slope(plant.cost, 0, -rng.integers(1, 4))
    add_box(rng, plant, point, 0.5)
    plant.lower[ray < 0], plant.upper[ray > 0] = -np.inf, np.inf
    if family == "milp":
        plant.integers = int(rng.integers(1, n))
    return plant


def enumerated_optimum(plant):
    """The least cost over all integers and all vertices in the last two variables, exactly."""
    whole = plant.booleans + plant.integers
    ranges = [range(int(plant.lower[i]), int(plant.upper[i]) + 1) for i in range(whole)]
    choices = np.array(list(itertools.product(*ranges)), float)
    normals = [*np.eye(2), *-np.eye(2)]
    limits = [np.full(len(choices), end) for end in (*plant.upper[whole:], *-plant.lower[whole:])]
    for row in plant.rows:
        limit = -row.constant - choices @ row.linear[:whole]
        if row.switch:
            limit += sufficient_m(plant, row) * (choices[:, row.switch[0]] != row.switch[1])
        for sign in (1, -1) if row.equality else (1,):
            normals.append(sign * row.linear[whole:])
            limits.append(sign * limit)
    normals, limits, values = np.array(normals), np.array(limits), []
    for i, j in itertools.combinations(range(len(normals)), 2):
        (a, b), (c, d) = normals[i], normals[j]
        determinant = a * d - b * c
        if determinant:
            # Cramer's rule, with the division left to the end.
            vertices = np.sign(determinant) * np.array([[d, -b], [-c, a]]) @ limits[[i, j]]
            divisor = abs(determinant)
            feasible = (normals @ vertices <= divisor * limits).all(axis=0)
            costs = divisor * choices @ plant.cost[:whole] + plant.cost[whole:] @ vertices
            if feasible.any():
                values.append(Fraction(costs[feasible].min()) / Fraction(divisor))
    return min(values)


def sufficient_m(plant, row):
    """An M with which the row, switched off, holds on the whole box."""
    return np.abs(row.linear) @ np.maximum(-plant.lower, plant.upper) + abs(row.constant)


def mixed_integer(rng, status):
    """Booleans that switch rows, some integers, and two continuous variables, all in a box."""
    booleans, integers = int(rng.integers(1, 4)), int(rng.integers(0, 3))
    n = booleans + integers + 2
    point = rng.integers(-2, 4, n).astype(float)
    point[:booleans] = rng.integers(0, 2, booleans)
    lower, upper = point - rng.integers(0, 4, n), point + rng.integers(1, 4, n)
    lower[:booleans], upper[:booleans] = 0, 1
    plant = Plant(status, small(rng, n), lower, upper, booleans=booleans, integers=integers)
    for _ in range(rng.integers(1, 4)):
        slack = rng.integers(0, 6) / 2
        row, _ = draw_row(rng, None, point, slack)
        row.equality = slack == 0
        plant.rows.append(row)
    for index, value in itertools.product(range(booleans), (0, 1)):
        linear = np.append(np.zeros(booleans), small(rng, n - booleans))
        slack = rng.integers(0, 4) / 2 if point[index] == value else rng.integers(-6, 2) / 2
        plant.rows.append(Row(linear, -linear @ point - slack, switch=(index, value)))
    least = enumerated_optimum(plant)
    if status == "optimal":
        plant.value, plant.sensitivity = least, np.abs(plant.cost)
    else:
        plant.rows.append(Row(plant.cost.copy(), 0.5 - float(least // 1)))
    return plant


def draw_plant(rng, family, status):
    if status == "unbounded":
        return unbounded(rng, family)
    if family == "milp":
        return mixed_integer(rng, status)
    return optimal(rng, family) if status == "optimal" else infeasible(rng, family)
