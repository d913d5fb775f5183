"""Tiny models that may not be convex, as formulas that both cvxegg and an oracle can read."""

import ast
import operator
import random
import re
from functools import cache
from typing import NamedTuple

import cvxegg as cx
import numpy as np

NUMBERS = (-3, -2, -1, -1, -0.5, 0, 0.5, 1, 1, 2, 3)
EXPONENTS = (-3, -2, -1, -0.5, 0, 0.25, 0.5, 0.99, 1, 1.01, 1.5, 2, 2, 3, 4)
UNARY = ("exp", "log", "sqrt", "abs", "square", "sum")
OPERATORS = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
    ast.USub: operator.neg,
}
COMPARISONS = {"<=": operator.le, ">=": operator.ge, "==": operator.eq}

# Each is convex (or a convex set) when the named variables are at least their thresholds.
CONVEX = [
    ("x**2 + 2*x*y + y**2", {}),
    ("x*x + y*y + z*z - x*y - y*z - x*z", {}),
    ("3*square(x) - 3*square(x - 1)", {}),
    ("sqrt(x**2 + 2*x*y + y**2 + 1)", {}),
    ("sqrt(x**2 - 2*x + 1)", {}),
    ("sqrt(sum(x*x) + 1)", {}),
    ("(abs(x)**3 + abs(y)**3)**(1/3)", {}),
    ("(x**3 + y**3)**(1/3)", {"x": 0, "y": 0}),
    ("(x**2)**1.5 + 3*x", {}),
    ("x*log(x)", {"x": 0}),
    ("x*log(x/y)", {"x": 0, "y": 0}),
    ("(x - y)*(log(x) - log(y))", {"x": 0, "y": 0}),
    ("x*log(x) + (1 - x)*log(1 - x)", {}),
    ("-x*log(1 + y/x)", {"x": 0, "y": 0}),
    ("y*exp(x/y)", {"y": 0}),
    ("log(1 + exp(x))", {}),
    ("log(exp(x) + 2*exp(y))", {}),
    ("-log(exp(x)/sum(exp(x) + 1))", {}),
    ("-log(1 - 1/(1 + exp(-x)))", {}),
    ("-log(exp(x) - 1)", {"x": 0}),
    ("log(1 + 1/x)", {"x": 0}),
    ("log(1/x + exp(y))", {"x": 0}),
    ("-log(x*y)", {"x": 0, "y": 0}),
    ("-log(x**2)", {"x": 0}),
    ("exp(x)*exp(2*y) + 3/exp(x)", {}),
    ("1/(x - 1)", {"x": 1}),
    ("-x/(x + 1)", {"x": -1}),
    ("x**2/(x + 1)", {"x": -1}),
    ("(x - 1)**2/y", {"y": 0}),
    ("x**3/y**2", {"x": 0, "y": 0}),
    ("1/(x*y)", {"x": 0, "y": 0}),
    ("-x*y/(x + y)", {"x": 0, "y": 0}),
    ("-1/(1/x + 1/y)", {"x": 0, "y": 0}),
    ("-sqrt(x*y)", {"x": 0, "y": 0}),
    ("-x**0.5*y**0.5", {"x": 0, "y": 0}),
    ("-(x*y*z)**(1/3)", {"x": 0, "y": 0, "z": 0}),
    ("-sqrt(1 - x**2)", {}),
    ("-(sqrt(x) + sqrt(y))**2", {}),
    ("(x**2 - 1)**2", {"x": 3**-0.5}),
    ("x**3 - 3*x**2", {"x": 1}),
    ("x*exp(x)", {"x": 0}),
    ("x*exp(x)", {"x": -2}),
    ("x*abs(x)", {"x": 0}),
    ("x*maximum(x, 0)", {}),
    ("x*sqrt(x)", {}),
    ("sqrt(x)**2 + y**2", {}),
    ("sqrt(x)*sqrt(x) + (x + 1)**2", {}),
    ("(x + 2)**2 + log(x) - log(x)", {}),
    ("exp(log(x) + log(y))/y", {}),
    ("log(x**2 + 1)", {}),
    ("-5/(1 + abs(x))", {}),
    ("x*y + 2*sqrt(y)/x + 3/y", {"x": 0, "y": 0}),
    ("1 - x*y", {"x": 0, "y": 0}),
    ("x**2 - y*z", {"y": 0, "z": 0}),
    ("x**2 - y**2", {"y": 0}),
    ("x/y - 2", {"y": 0}),
    ("(x + 1)/(y + 2) - 1", {"y": -2}),
    ("1 - x/sqrt(y**2 + 1)", {}),
    ("exp(x) - 2*exp(y)", {}),
    ("log(x) - log(y + 1)", {}),
    ("sqrt(x - 0.5) - sqrt(y)", {}),
]


class Unknown(NamedTuple):
    shape: tuple
    lower: np.ndarray
    upper: np.ndarray
    style: str  # how the bounds are stated: "bounds", "constraints", or a sign attribute
    centre: float = 0.0  # where it is of interest, if it has no bounds
    unit: float = 1.0


class Model(NamedTuple):
    unknowns: dict
    sense: str  # "Minimize" or "Maximize"
    objective: str
    constraints: list  # of (formula, relation, formula)

    def __str__(self):
        stated = [" ".join(constraint) for constraint in self.constraints]
        boxes = [
            f"{name} in [{u.lower.tolist()}, {u.upper.tolist()}] by {u.style}"
            for name, u in self.unknowns.items()
        ]
        return "; ".join([f"{self.sense} {self.objective}", *stated, *boxes])


class Fault(Exception):
    """Its arguments are a kind and a detail."""


def _tree(rng, names, depth):
    if depth == 0 or rng.random() < 0.1:
        return rng.choice(names) if rng.random() < 0.75 else f"({rng.choice(NUMBERS)})"
    first, draw = _tree(rng, names, depth - 1), rng.random()
    if draw < 0.33:
        return f"{rng.choice(UNARY)}({first})"
    if draw < 0.48:
        return f"({first}**{rng.choice(EXPONENTS)})"
    second = first if rng.random() < 0.1 else _tree(rng, names, rng.randrange(depth))
    first, second = rng.sample([first, second], 2)
    if draw < 0.58:
        return f"{rng.choice(['maximum', 'minimum'])}({first}, {second})"
    return f"({first} {rng.choice('+-**/')} {second})"


def _mutated(rng, formula):
    """The formula with one token changed, if it has one of the kind drawn."""
    pattern, change = rng.choice(
        [
            (r"\d[\d.]*", lambda n: f"{float(n) * rng.choice([0.99, 1.01]):.6g}"),
            (r"\d[\d.]*", lambda n: f"({rng.choice([-float(n), float(n) + 1, 0])})"),
            (r" [+-] ", lambda sign: " - " if "+" in sign else " + "),
            (r"\b[xyz]\b", lambda _: rng.choice("xy")),
            (r"\b[xyz]\b", lambda v: rng.choice([f"(-{v})", f"(1.01*{v})", f"({v} - 0.01)"])),
            (r"\b[xyz]\b", lambda v: f"{rng.choice(UNARY)}({v})"),
            (r"\b\w/\w\b", lambda quotient: quotient[::-1]),
        ]
    )
    found = list(re.finditer(pattern, formula))
    if not found:
        return formula
    at = rng.choice(found)
    return formula[: at.start()] + change(at.group()) + formula[at.end() :]


def _range(rng, threshold):
    if threshold is not None and rng.random() < 0.85:
        lower = threshold + rng.choice([0, 0, 0, 0, 0.01, 0.5, 1, -0.01])
        return lower, rng.choice([np.inf, np.inf, lower + 1, lower + 4])
    ends = sorted(rng.sample([-3, -1, -0.01, 0, 0.01, 0.5, 1, 1.01, 4], 2))
    sides = [(ends[0], np.inf), (-np.inf, ends[1]), (0, np.inf), (-np.inf, 0)]
    return rng.choice([ends, ends, (-np.inf, np.inf), (-np.inf, np.inf), *sides])


def _unknown(rng, shape, threshold):
    mixed = shape and rng.random() < 0.5
    ranges = [_range(rng, threshold) for _ in range(shape[0] if mixed else 1)]
    lower, upper = (np.resize(np.array(side, float), shape) for side in zip(*ranges, strict=True))
    styles = ["bounds", "constraints"]
    if np.all(lower == 0):
        styles += ["nonneg", "pos"]
    if np.all(upper == 0):
        styles += ["nonpos", "neg"]
    return Unknown(shape, lower, upper, rng.choice(styles))


def generate(seed):
    rng = random.Random(seed)
    if seed % 2:
        formula, thresholds = rng.choice(CONVEX)
        for _ in range(rng.choice([0, 1, 1, 1, 2])):
            formula = _mutated(rng, formula)
        other, upright = str(rng.choice([0, 0, 0, 1, 2, -1, "z", "x"])), rng.random() < 0.8
        if rng.random() < 0.3:
            formula, upright = f"-({formula})", not upright
    else:
        letters, thresholds = "xyz"[: rng.choice([1, 1, 2, 2, 3])], {}
        formula, upright = _tree(rng, letters, rng.choice([2, 2, 3])), rng.random() < 0.5
        other = _tree(rng, letters, rng.choice([0, 1])) if seed % 4 else str(rng.choice(NUMBERS))
    is_objective = rng.random() < 0.5
    names = sorted(set(re.findall(r"\b[xyz]\b", formula if is_objective else f"{formula} {other}")))
    if not names:
        formula, names = f"{formula} + x", ["x"]
    vector = (rng.choice([2, 3]),) if rng.random() < 0.3 else ()
    unknowns = {
        name: _unknown(rng, vector if rng.random() < 0.8 else (), thresholds.get(name))
        for name in names
    }
    tilt = " + ".join(f"{rng.choice([-1, 0.3, 1])}*sum({name})" for name in names)
    if is_objective:
        objective = f"sum({formula})" if vector else formula
        objective += f" + {tilt}" * (rng.random() < 0.3)
        return Model(unknowns, "Minimize" if upright else "Maximize", objective, [])
    relation = "==" if rng.random() < 0.2 else "<=" if upright else ">="
    return Model(unknowns, "Minimize", rng.choice([tilt, "0"]), [(formula, relation, other)])


@cache
def _parsed(formula):
    return ast.parse(formula, mode="eval").body


def _read(node, leaves, call):
    if isinstance(node, ast.Constant):
        return float(node.value)
    if isinstance(node, ast.Name):
        return leaves[node.id]
    if isinstance(node, ast.Call):
        function, args = node.func.id, node.args
    else:
        function = OPERATORS[type(node.op)]
        args = [node.left, node.right] if isinstance(node, ast.BinOp) else [node.operand]
    return call(function, [_read(arg, leaves, call) for arg in args])


def read(formula, leaves, call):
    return _read(_parsed(formula), leaves, call)


def _in_cvxegg(function, args):
    if function == "none":
        return args[0].flatten("C")[:0]
    if isinstance(function, str):
        return getattr(cx, function)(*args)
    if function in (operator.truediv, operator.pow) and isinstance(args[0], float):
        args[0] = cx.Constant(args[0])  # Python would raise on 1/0, or go complex
    return function(*args)


def build(model, rules=None):
    """The cvxegg problem, and its variables by name."""
    variables, constraints = {}, []
    for name, (shape, lower, upper, style, *_) in model.unknowns.items():
        declared = {"bounds": {"bounds": [lower, upper]}, "constraints": {}}
        x = variables[name] = cx.Variable(shape, name, **declared.get(style, {style: True}))
        for bound, compare, covered in (
            (lower, operator.ge, ("bounds", "nonneg", "pos")),
            (upper, operator.le, ("bounds", "nonpos", "neg")),
        ):
            finite = np.isfinite(bound)
            if style not in covered and finite.all():
                constraints.append(compare(x, bound))
            elif style not in covered:
                constraints += [compare(x[i], bound[i]) for i in np.flatnonzero(finite)]

    def built(formula):
        return read(formula, variables, _in_cvxegg)

    constraints += [COMPARISONS[op](built(a), built(b)) for a, op, b in model.constraints]
    objective = getattr(cx, model.sense)(built(model.objective))
    return cx.Problem(objective, constraints, rules=rules), variables


def sample(rng, unknown):
    """Within the bounds, and often near one, where a threshold just passed would show."""
    lower, upper = unknown.lower, unknown.upper
    scale = unknown.unit * rng.choice([0.02, 1, 1, 3, 3, 8])
    step = np.minimum(scale, upper - lower) * rng.uniform(0.01, 0.99, unknown.shape)
    from_lower = np.isfinite(lower) & (np.isinf(upper) | (rng.random(unknown.shape) < 0.5))
    free = unknown.centre + step * rng.choice([-1, 1], unknown.shape)
    return np.where(from_lower, lower + step, np.where(np.isfinite(upper), upper - step, free))
