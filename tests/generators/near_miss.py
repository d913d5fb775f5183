"""Tiny models that may not be convex: whatever is accepted must be convex and mean the same.

A model is a few formulas, each read twice: into cvxegg, and into plain NumPy for the oracle.
Run `python -m tests.generators.near_miss COUNT [FIRST_SEED]`.
"""

import ast
import operator
import random
import re
import sys
import tempfile
import warnings
from collections import Counter
from functools import cache
from pathlib import Path
from typing import NamedTuple

import cvxegg as cx
import numpy as np
from cvxegg.terms.evaluate import evaluate, value_of

POINTS = 120
HOLDS, FAILS = 1e-12, 1e-6  # a relative excess between the two is too near a boundary to judge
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


class Outcome(NamedTuple):
    kind: str  # a fault is in capitals
    detail: str = ""

    @property
    def failed(self):
        return self.kind.isupper()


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


def _in_cvxegg(function, args):
    if isinstance(function, str):
        return getattr(cx, function)(*args)
    if function in (operator.truediv, operator.pow) and isinstance(args[0], float):
        args[0] = cx.Constant(args[0])  # Python would raise on 1/0, or go complex
    return function(*args)


def build(model, rules=None):
    """The cvxegg problem, and its variables by name."""
    variables, constraints = {}, []
    for name, (shape, lower, upper, style) in model.unknowns.items():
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

    def read(formula):
        return _read(_parsed(formula), variables, _in_cvxegg)

    constraints += [COMPARISONS[op](read(a), read(b)) for a, op, b in model.constraints]
    objective = getattr(cx, model.sense)(read(model.objective))
    return cx.Problem(objective, constraints, rules=rules), variables


class View(NamedTuple):
    """A model at one point."""

    cost: float  # the objective, negated if it is maximised; NaN outside a domain
    sides: list  # of (smaller, larger, is_equality)
    trusted: bool = True  # False if overflow or underflow may have spoiled it

    def excesses(self, floor):
        for low, high, is_equality in self.sides:
            gap = (low - high) / (floor + abs(low) + abs(high))
            yield from np.ravel(abs(gap) if is_equality else gap)

    @property
    def inside(self):
        holds = all(excess <= HOLDS for excess in self.excesses(0.01))
        return self.trusted and np.isfinite(self.cost) and holds

    @property
    def outside(self):
        holds = all(excess <= FAILS for excess in self.excesses(1))
        return self.trusted and not (np.isfinite(self.cost) and holds)


def _is_extreme(value):
    size = np.abs(value)
    return bool(np.any(np.isfinite(size) & ((size > 1e7) | ((size > 0) & (size < 1e-9)))))


def as_written(model, point):
    """By NumPy alone."""
    results = []

    def call(function, args):
        function = getattr(np, function) if isinstance(function, str) else function
        results.append(function(*map(np.asarray, args)))
        if function is np.exp and np.any(np.abs(args[0]) > 100):
            results.append(1e99)
        return results[-1]

    def read(formula):
        return np.asarray(_read(_parsed(formula), point, call))

    cost = float(read(model.objective)) * (1 if model.sense == "Minimize" else -1)
    sides = [
        (read(b), read(a), False) if op == ">=" else (read(a), read(b), op == "==")
        for a, op, b in model.constraints
    ]
    defined = all(np.all(np.isfinite(result)) for result in results)
    return View(cost if defined else np.nan, sides, not any(map(_is_extreme, results)))


class Solved:
    """The statements that a certificate says were solved."""

    def __init__(self, problem, variables):
        steps = problem.certificate().steps
        accounts = steps[-1].premises
        self.statements = [s.terms[-1] for s in accounts if s.claim in ("valid", "replaces")]
        self.rewritten = any(s.claim == "replaces" for s in accounts)
        self.recast = any(
            s.claim == "rewrites" and s.terms[0].op.sort == "objective" and s.rule != "congruence"
            for s in steps
        )
        changes = [s for s in steps if s.claim == "substitutes"]
        logs = {x: u for s in changes for x, u in zip(s.terms, s.introduces, strict=True)}
        self.terms = {name: logs.get(x.sympy, x.sympy) for name, x in variables.items()}
        self.logged = {name for name, x in variables.items() if x.sympy in logs}

    def midpoint(self, a, b):
        return {n: np.sqrt(a[n] * b[n]) if n in self.logged else (a[n] + b[n]) / 2 for n in a}

    def at(self, point):
        given = {self.terms[n]: np.log(x) if n in self.logged else x for n, x in point.items()}
        values = evaluate([arg for s in self.statements for arg in s.args], given)
        cost, sides = 0.0, []
        for statement in self.statements:
            name, args = statement.op.name, [value_of(arg, values) for arg in statement.args]
            if statement.op.sort == "objective":
                cost = args[0].item() * (1 if name == "minimize" else -1)
            else:
                sides.append((*(args[::-1] if name in ("ge", "gt") else args), name == "eq"))
        arrays = [value for term, value in values.items() if term.args or term in given]
        defined = all(np.all(np.isfinite(array)) for array in arrays)
        return View(cost if defined else np.nan, sides, not any(map(_is_extreme, arrays)))

    def __str__(self):
        return "; ".join(map(str, self.statements))


def _sample(rng, unknown):
    """Within the bounds, and often near one, where a threshold just passed would show."""
    lower, upper, scale = unknown.lower, unknown.upper, rng.choice([0.02, 1, 1, 3, 3, 8])
    step = np.minimum(scale, upper - lower) * rng.uniform(0.01, 0.99, unknown.shape)
    from_lower = np.isfinite(lower) & (np.isinf(upper) | (rng.random(unknown.shape) < 0.5))
    free = step * rng.choice([-1, 1], unknown.shape)
    return np.where(from_lower, lower + step, np.where(np.isfinite(upper), upper - step, free))


def _roots(view, points):
    """Points on the equalities, which sampling alone would miss, by bisection entry by entry."""

    def gap(point):
        return next((low - high for low, high, equal in view(point).sides if equal), np.nan)

    found = []
    for a, b in zip(points[::2], points[1::2], strict=True):
        shape = np.shape(start := gap(a))
        if any(shape and x.shape != shape for x in a.values()):
            b = {n: x if x.shape == shape else a[n] for n, x in b.items()}
        if len(found) < 6 and np.all(start * gap(b) < 0):
            low, high = np.zeros(shape), np.ones(shape)
            for _ in range(52):
                t = (low + high) / 2
                point = {n: a[n] + t * (b[n] - a[n]) if np.any(a[n] != b[n]) else a[n] for n in a}
                same = gap(point) * start > 0
                low, high = np.where(same, t, low), np.where(same, high, t)
            # A root on the edge of a domain, such as that of x/y at 0, is no evidence.
            if all(np.all(np.abs(x) > 1e-6) for x in point.values()):
                found.append(point)
    return found


def _show(point):
    return ", ".join(f"{name}={np.round(x, 6).tolist()}" for name, x in point.items())


def _slack(*values):
    return FAILS * (1 + sum(map(abs, values)))


def _check_sets(points, written, solved):
    for point, old, new in zip(points, written, solved, strict=True):
        if old.inside and new.outside:
            raise Fault("SHRUNK", f"loses {_show(point)}")
        if old.outside and new.inside:
            raise Fault("GROWN", f"gains {_show(point)}")


def _check_costs(points, written, solved, recast):
    rows = zip(written, solved, points, strict=True)
    rows = [(old.cost, new.cost, point) for old, new, point in rows if old.inside and new.inside]
    for old, new, point in rows:
        if not recast and abs(old - new) > _slack(old, new):
            raise Fault("VALUE", f"{old} became {new} at {_show(point)}")
        for other_old, other_new, other in rows:
            worse = old > other_old + _slack(old, other_old)
            better = new < other_new - _slack(new, other_new)
            if (worse and new <= other_new) or (better and old >= other_old):
                raise Fault("ORDER", f"differs between {_show(point)} and {_show(other)}")


def _check_convexity(form, points, solved, rng):
    inside = [(point, view) for point, view in zip(points, solved, strict=True) if view.inside]
    for i, j in rng.integers(len(inside), size=(POINTS, 2)) if len(inside) > 1 else ():
        (a, at_a), (b, at_b) = inside[i], inside[j]
        middle, chord = form.at(form.midpoint(a, b)), (at_a.cost + at_b.cost) / 2
        if middle.outside or (middle.inside and middle.cost > chord + _slack(at_a.cost, at_b.cost)):
            raise Fault("NONCONVEX", f"between {_show(a)} and {_show(b)}")


def _check_answer(model, problem, points, written):
    problem.solve()
    feasible = [(view.cost, p) for view, p in zip(written, points, strict=True) if view.inside]
    if feasible:
        best, point = min(feasible, key=operator.itemgetter(0))
        if problem.status == "infeasible":
            raise Fault("INFEASIBLE", f"but {_show(point)} is feasible")
        if problem.status == "optimal":
            cost = problem.value * (1 if model.sense == "Minimize" else -1)
            if not cost <= best + 1e-3 * (1 + abs(best)):
                raise Fault("BEATEN", f"optimal {problem.value}, but {_show(point)} is better")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "certificate.json"
        problem.certificate().save(path)
        cx.check(path, problem)


def _examine(model, seed, rules, solve):
    try:
        problem, variables = build(model, rules)
    except cx.ModelError:
        return Outcome("malformed")
    if not problem.is_dcp():
        return Outcome("refused")
    form, rng = Solved(problem, variables), np.random.default_rng(seed)
    points = [{n: _sample(rng, u) for n, u in model.unknowns.items()} for _ in range(POINTS)]
    if any(relation == "==" for _, relation, _ in model.constraints):
        points += _roots(lambda p: as_written(model, p), points) + _roots(form.at, points)
    written, solved = [as_written(model, p) for p in points], [form.at(p) for p in points]
    try:
        _check_sets(points, written, solved)
        _check_costs(points, written, solved, form.recast)
        _check_convexity(form, points, solved, rng)
        if solve:
            _check_answer(model, problem, points, written)
    except Fault as fault:
        return Outcome(fault.args[0], f"{fault.args[1]}; solved as {form}")
    kind = "rewritten" if form.rewritten else "kept"
    return Outcome(f"{kind}, {problem.status}" if solve else kind)


def examine(model, seed=0, rules=None, solve=False):
    with np.errstate(all="ignore"), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            return _examine(model, seed, rules, solve)
        except Exception as error:
            return Outcome("ERROR", " ".join(f"{type(error).__name__}: {error}".split()))


def run(seed):
    """The seed alone decides whether to solve, so that a failure repeats by itself."""
    return examine(generate(seed), seed, solve=seed % 3 == 0)


def main(count, first=0):
    tallies = Counter()
    for seed in range(first, first + count):
        outcome = run(seed)
        tallies[outcome.kind] += 1
        if outcome.failed:
            print(f"{seed} {outcome.kind}: {generate(seed)} -- {outcome.detail}", flush=True)
    for kind, number in tallies.most_common():
        print(f"{number:6} {kind}")
    return int(any(kind.isupper() for kind in tallies))


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
