"""Tiny models that may not be convex: whatever is accepted must be convex and mean the same.

    python -m tests.generators.near_miss COUNT [--start SEED] [--seconds LIMIT] [--only GROUP]

A model is a few formulas, each read twice: into cvxegg, and into plain NumPy for the oracle. Two
models in five are restated at the extremes, and judged in interval arithmetic instead.
"""

import operator
import sys
import tempfile
import warnings
from pathlib import Path
from typing import NamedTuple

import cvxegg as cx
import numpy as np
from cvxegg.terms.evaluation.evaluate import evaluate, value_of

from . import command, extreme_miss, formulas
from .formulas import Fault

POINTS = 120
HOLDS, FAILS = 1e-12, 1e-6  # a relative excess between the two is too near a boundary to judge


class Outcome(NamedTuple):
    kind: str  # a fault is in capitals
    detail: str = ""

    @property
    def failed(self):
        return self.kind.isupper()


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


def _is_far(value):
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
        return np.asarray(formulas.read(formula, point, call))

    cost = float(read(model.objective)) * (1 if model.sense == "Minimize" else -1)
    sides = [
        (read(b), read(a), False) if op == ">=" else (read(a), read(b), op == "==")
        for a, op, b in model.constraints
    ]
    defined = all(np.all(np.isfinite(result)) for result in results)
    return View(cost if defined else np.nan, sides, not any(map(_is_far, results)))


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
        changes = [s for s in steps if s.claim == "substitutes" and s.rule != "calculus"]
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
        return View(cost if defined else np.nan, sides, not any(map(_is_far, arrays)))

    def __str__(self):
        return "; ".join(map(str, self.statements))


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


def _check_answer(model, problem, feasible):
    if feasible:
        best, point = min(feasible, key=operator.itemgetter(0))
        if problem.status == "infeasible":
            raise Fault("INFEASIBLE", f"but {_show(point)} is feasible")
        if problem.status == "optimal":
            cost = problem.value * (1 if model.sense == "Minimize" else -1)
            if not cost <= best + 1e-3 * (1 + abs(best)):
                raise Fault("BEATEN", f"optimal {problem.value}, but {_show(point)} is better")


def _check_form(model, form, rng):
    points = [
        {name: formulas.sample(rng, u) for name, u in model.unknowns.items()} for _ in range(POINTS)
    ]
    if any(relation == "==" for _, relation, _ in model.constraints):
        points += _roots(lambda p: as_written(model, p), points) + _roots(form.at, points)
    written, solved = [as_written(model, p) for p in points], [form.at(p) for p in points]
    _check_sets(points, written, solved)
    _check_costs(points, written, solved, form.recast)
    _check_convexity(form, points, solved, rng)
    return [(view.cost, p) for view, p in zip(written, points, strict=True) if view.inside]


def _solve(problem):
    problem.solve()
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "certificate.json"
        problem.certificate().save(path)
        cx.check(path, problem)


def _examine(model, seed, rules, solve, extreme):
    try:
        problem, variables = formulas.build(model, rules)
    except cx.ModelError:
        return Outcome("malformed")
    if not problem.is_dcp():
        return Outcome("refused")
    form, rng = Solved(problem, variables), np.random.default_rng(seed)
    try:
        feasible = (extreme_miss.check_form if extreme else _check_form)(model, form, rng)
        if solve:
            _solve(problem)
            if extreme:
                extreme_miss.check_answer(model, problem, variables, feasible)
            else:
                _check_answer(model, problem, feasible)
    except Fault as fault:
        return Outcome(fault.args[0], f"{fault.args[1]}; solved as {form}")
    kind = "rewritten" if form.rewritten else "kept"
    return Outcome(f"{kind}, {problem.status}" if solve else kind)


def examine(model, seed=0, rules=None, solve=False, extreme=False):
    with np.errstate(all="ignore"), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            return _examine(model, seed, rules, solve, extreme)
        except Exception as error:
            if extreme and type(error) in (cx.ModelError, cx.SolverError):
                return Outcome(f"declined by {type(error).__name__}", str(error))
            return Outcome("ERROR", " ".join(f"{type(error).__name__}: {error}".split()))


def is_extreme(seed):
    return seed % 5 >= 3


def generate(seed):
    return (extreme_miss if is_extreme(seed) else formulas).generate(seed)


def run(seed):
    """The seed alone decides whether to solve, so that a failure repeats by itself."""
    extreme = is_extreme(seed)
    return examine(generate(seed), seed, solve=extreme or seed % 3 == 0, extreme=extreme)


def _judged(seed):
    outcome = run(seed)
    fault = f"{generate(seed)} -- {outcome.detail}" if outcome.failed else None
    return "extreme" if is_extreme(seed) else "ordinary", outcome.kind, fault


if __name__ == "__main__":
    sys.exit(command.main(__doc__.splitlines()[0], _judged, near_miss=True))
