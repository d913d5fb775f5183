"""Near misses with constants from 1e-300 to 1e300, offsets up to 1e9, and empty arrays.

The oracle reads the same formulas in interval arithmetic, so no restatement can spoil the truth.
It reports only what is beyond doubt.
"""

import itertools
import operator
import random
import re
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from cvxegg.proofs.audit.sampling.enclosure import (
    Undecided,
    Undefined,
    arithmetic,
    entrywise,
    has_sign,
    rounded,
    truth,
)

from . import formulas
from .formulas import Fault

POINTS = 24
EXACT = arithmetic(320)
ROUNDING = EXACT.around_one(40)  # on each operation; it leaves room for a computed factor
LOOSE = 1e-4  # far beyond the tolerance of a plain status
SIZES = (1e-300, 1e-200, 1e-160, 1e-30, 1e-17, 1e-9, 1e9, 1e17, 1e30, 1e160, 1e200, 1e300)
OFFSETS = (1e3, 1e5, 1e6 + 0.1, 1e8, 1e9, -1e9)

# In each, F is the formula and x one of its variables. K is of any size, and T is an offset.
CONSTANTS = [
    "K*(F)",
    "K*(F)/K",
    "K*(K*(F))",
    "(F)/K/K",
    "exp(-800)*(F)",
    "F + T - T",
    "F - x**2/K",
    "F + K*x*y - K*y*x",
    "F + (K + 1)*x**3 - K*x**3",
    "(F)*(exp(1/K) - 1)",
    "(F)*(sqrt(K**2 + 1) - K)",
    "(x - T)*(x - T - 1)",
    "sqrt((x - T)*(x - T - 1))",
    "(x - T)**2 - (x - T)*(x - T + 1) + (F)",
    "(x/K)**60 - 1",
    "log(exp(x) + exp(y)) + 800",
    "log(K*x) - log(K) + (F)",
]
# E is a sum of no terms.
EMPTIES = [
    "F + E",
    "E*(F)",
    "(E - 1)*(F)",
    "(F)*(E - 1e-17)",
    "(F)/E",
    "F + log(E)",
    "F + sqrt(E + x**2)",
    "F + sum(log(none(x)*sum(x)))",
    "F + exp(sum(log(none(x))))*x**2",
    "F + sum(none(x) + 1)*x**3",
    "F - maximum(E, 0)*x**2",
]
EMPTY_SUMS = ("sum(exp(none(x)))", "sum(none(x)**2)", "sum(1/none(x))", "sum(none(x)*none(x) + 1)")


def generate(seed):
    rng, model = random.Random(f"extreme {seed}"), formulas.generate(seed)
    for restate in rng.sample(RESTATEMENTS, rng.choice([1, 1, 2])):
        model = restate(rng, model)
    return model


def _with_formula(model, change):
    """The model with a change to the formula that it is about."""
    if not model.constraints:
        return model._replace(objective=f"sum({change(model.objective)})")
    ((formula, relation, other),) = model.constraints
    return model._replace(constraints=[(change(formula), relation, other)])


def _filled(rng, model, template):
    names = list(model.unknowns)
    parts = {"x": rng.choice(names), "y": rng.choice(names)}
    parts |= {"K": repr(rng.choice(SIZES)), "T": f"({rng.choice(OFFSETS)!r})"}

    def change(formula):
        return re.sub(r"\b[FKTxy]\b", lambda m: parts.get(m.group(), formula), template)

    return _with_formula(model, change)


def _in_other_coordinates(model, unit, offset):
    def restated(formula):
        inner = rf"(\g<0> - ({offset!r}))" if offset else rf"(\g<0>/{unit!r})"
        return re.sub(r"\b[xyz]\b", inner, formula)

    def moved(u):
        lower, upper, centre = (x * unit + offset for x in (u.lower, u.upper, u.centre))
        style = "constraints" if offset and u.style != "bounds" else u.style
        return formulas.Unknown(u.shape, lower, upper, style, centre, u.unit * unit)

    return model._replace(
        unknowns={name: moved(unknown) for name, unknown in model.unknowns.items()},
        objective=restated(model.objective),
        constraints=[(restated(a), op, restated(b)) for a, op, b in model.constraints],
    )


def _moved(rng, model):
    if rng.random() < 0.6:
        return _in_other_coordinates(model, 1.0, rng.choice(OFFSETS))
    return _in_other_coordinates(model, rng.choice(SIZES), 0.0)


def _with_a_number_changed(rng, model):
    def change(formula):
        found = list(re.finditer(r"(?<![\w.*+-])\d[\d.]*(?![\w.])", formula))
        if not found:
            return f"{formula} + {rng.choice(SIZES)!r}"
        at = rng.choice(found)
        return formula[: at.start()] + repr(rng.choice(SIZES)) + formula[at.end() :]

    return _with_formula(model, change)


def _with_constants(rng, model):
    return _filled(rng, model, rng.choice(CONSTANTS))


def _with_an_empty_sum(rng, model):
    return _filled(rng, model, rng.choice(EMPTIES).replace("E", rng.choice(EMPTY_SUMS)))


def _resized(rng, model):
    """Each vector gets no entries or one. So does the first variable, if there are no vectors."""
    shape, unknowns = (rng.choice([0, 0, 1]),), dict(model.unknowns)
    for name in [n for n, u in unknowns.items() if u.shape] or [*unknowns][:1]:
        u = unknowns[name]
        lower, upper = np.resize(u.lower, shape), np.resize(u.upper, shape)
        unknowns[name] = u._replace(shape=shape, lower=lower, upper=upper)
    return model._replace(unknowns=unknowns, objective=f"sum({model.objective})")


RESTATEMENTS = [
    _moved,
    _with_a_number_changed,
    _with_constants,
    _with_constants,
    _with_an_empty_sum,
    _resized,
]


class View(NamedTuple):
    """A model at one point, or over a box. The cost is negated if it is maximised."""

    holds: bool | None  # None if that is in doubt
    cost: object = None  # an interval, if the model is surely defined
    excesses: tuple = ()


def _off_its_pole(x):
    if x == 0:  # a set is solved as its closure, so a solved form may have a value here
        raise Undecided
    return x


def _power(base, p):
    if p.a == p.b:
        p = EXACT.as_meant(float(p))
    return EXACT.power(base if p.a >= 0 else _off_its_pole(base), p)


FUNCTIONS = {
    "exp": EXACT.exp,
    "log": lambda x: EXACT.log(_off_its_pole(x)),
    "sqrt": lambda x: EXACT.power(x, EXACT.number(0.5)),
    "abs": abs,
    "square": lambda x: x**2,
    "maximum": EXACT.larger,
    "minimum": lambda a, b: -EXACT.larger(-a, -b),
    operator.truediv: lambda a, b: EXACT.divide(a, _off_its_pole(b)),
    operator.pow: _power,
}


def _call(function, args):
    is_python = function in (operator.add, operator.sub, operator.mul, operator.neg)
    if is_python and all(isinstance(arg, float) for arg in args):
        return function(*args)  # as in the model, which gets only the result
    args = [EXACT.exactly(arg) if isinstance(arg, float) else arg for arg in args]
    if function == "none":
        return args[0].ravel()[:0]
    if function == "sum":
        return entrywise(EXACT.number, args[0].sum())
    if function is operator.truediv:
        entrywise(_off_its_pole, args[1])
    found = entrywise(FUNCTIONS.get(function, function), *args)
    is_constant = function is operator.truediv and all(x.a == x.b for a in args for x in a.flat)
    return found if is_constant else entrywise(lambda x: x * ROUNDING, found)


def _verdict(truths):
    return False if False in truths else None if None in truths else True


def as_written(model, point):
    leaves = {name: entrywise(lambda x: x * ROUNDING, value) for name, value in point.items()}

    def read(formula):
        value = formulas.read(formula, leaves, _call)
        return EXACT.exactly(value) if isinstance(value, float) else value

    try:
        cost = read(model.objective).item() * (1 if model.sense == "Minimize" else -1)
        excesses, truths = [], set()
        for a, relation, b in model.constraints:
            gaps = list(entrywise(operator.sub, read(a), read(b)).flat)
            sides = {"<=": gaps, ">=": [-x for x in gaps], "==": gaps + [-x for x in gaps]}
            excesses += sides[relation]
            truths |= {has_sign("nonpos", x) for x in sides[relation]}
    except Undefined:
        return View(False)
    except Undecided:
        return View(None)
    return View(_verdict(truths), cost, tuple(excesses))


def as_solved(form, point):
    try:
        given = {
            form.terms[name]: entrywise(EXACT.log, x) if name in form.logged else x
            for name, x in point.items()
        }
        values = EXACT.values(form.statements, given, ROUNDING)
    except Undefined:
        return View(False)
    except Undecided:
        return View(None)
    cost, excesses, truths = EXACT.number(0), [], set()
    for statement in form.statements:
        if statement.op.sort == "objective":
            cost = values[statement].item()
        else:
            truths |= {truth(statement, x) for x in values[statement].flat}
            excesses += values[statement].flat if statement.op.name == "eq" else []
    return View(_verdict(truths), cost, tuple(excesses))


def _show(point):
    return ", ".join(f"{name}={rounded(x).tolist()}" for name, x in point.items())


def _midpoint(a, b, logged=()):
    def mean(name, x, y):
        return (EXACT.power(x * y, EXACT.number(0.5)) if name in logged else (x + y) / 2).mid

    return {name: entrywise(mean, name, a[name], b[name]) for name in a}


def _hull(a, b):
    def spanning(x, y):
        return EXACT.number([min(x.a, y.a), max(x.b, y.b)])

    return {name: entrywise(spanning, a[name], b[name]) for name in a}


def _around_a_root(view, points, views):
    """A small box that holds a solution of a model's one equation, found by bisection."""

    def sign(seen):
        return has_sign("positive", seen.excesses[0]) if seen.excesses else None

    ends = {sign(seen): point for point, seen in zip(points, views, strict=True)}
    if True not in ends or False not in ends:
        return None
    for _ in range(20):
        middle = _midpoint(ends[True], ends[False])
        if (found := sign(view(middle))) is None:
            break
        ends[found] = middle
    box = _hull(ends[True], ends[False])
    return box if view(box).cost is not None else None  # or else it may hold a pole


def _check_sets(model, form, points, written, solved):
    for point, old, new in zip(points, written, solved, strict=True):
        if old.holds and new.holds is False:
            raise Fault("SHRUNK", f"loses {_show(point)}")
        if old.holds is False and new.holds:
            raise Fault("GROWN", f"gains {_show(point)}")
    is_scalar = not any(u.shape for u in model.unknowns.values())
    if is_scalar and any(relation == "==" for _, relation, _ in model.constraints):
        box = _around_a_root(lambda point: as_written(model, point), points, written)
        if box and as_solved(form, box).holds is False:
            raise Fault("SHRUNK", f"loses a root near {_show(box)}")
        box = _around_a_root(lambda point: as_solved(form, point), points, solved)
        if box and as_solved(form, box).holds is None and _misses(as_written(model, box), 0):
            raise Fault("GROWN", f"gains a root near {_show(box)}")


def _misses(view, by):
    return any(excess.a > by for excess in view.excesses)


def _check_costs(form, points, written, solved):
    rows = zip(written, solved, points, strict=True)
    rows = [(old.cost, new.cost, point) for old, new, point in rows if old.holds and new.holds]
    for old, new, point in rows:
        if not form.recast and 0 not in old - new:
            raise Fault("VALUE", f"{rounded(old)} became {rounded(new)} at {_show(point)}")
    for (old, new, point), (other_old, other_new, other) in itertools.permutations(rows, 2):
        orders = {has_sign("positive", old - other_old), has_sign("positive", new - other_new)}
        if orders == {True, False}:
            raise Fault("ORDER", f"differs between {_show(point)} and {_show(other)}")


def _check_convexity(form, points, solved):
    inside = [(point, view) for point, view in zip(points, solved, strict=True) if view.holds]
    for (a, at_a), (b, at_b) in itertools.pairwise(inside):
        middle, chord = as_solved(form, _midpoint(a, b, form.logged)), (at_a.cost + at_b.cost) / 2
        if middle.holds is False or (middle.holds and middle.cost.a > chord.b):
            raise Fault("NONCONVEX", f"between {_show(a)} and {_show(b)}")


def check_form(model, form, rng):
    """Gives the points that are surely feasible, with their costs, for `check_answer`."""
    points = [
        {name: EXACT.exactly(formulas.sample(rng, u)) for name, u in model.unknowns.items()}
        for _ in range(POINTS)
    ]
    written = [as_written(model, point) for point in points]
    solved = [as_solved(form, point) for point in points]
    _check_sets(model, form, points, written, solved)
    _check_costs(form, points, written, solved)
    _check_convexity(form, points, solved)
    return [(view.cost, point) for view, point in zip(written, points, strict=True) if view.holds]


def _loosened(x):
    return EXACT.number([-LOOSE, LOOSE]) * (1 + abs(x)) + x


def check_answer(model, problem, variables, feasible):
    if problem.status == "infeasible" and feasible:
        raise Fault("INFEASIBLE", f"but {_show(feasible[0][1])} is feasible")
    if problem.status == "unbounded":
        with suppress(Undefined):  # a variable has no bound
            ends = ({n: EXACT.exactly(u[at]) for n, u in model.unknowns.items()} for at in (1, 2))
            if (cost := as_written(model, _hull(*ends)).cost) is not None:
                raise Fault("UNBOUNDED", f"but the cost is at least {rounded(cost.a)}")
    if problem.status != "optimal":
        return
    if not np.isfinite(problem.value):
        raise Fault("VALUE", f"optimal {problem.value}")
    claimed = _loosened(
        EXACT.number(float(problem.value)) * (1 if model.sense == "Minimize" else -1)
    )
    for cost, point in feasible:
        if cost.b < claimed.a:
            raise Fault("BEATEN", f"optimal {problem.value}, but {_show(point)} is better")
    if all(x.value is not None for x in variables.values()):
        found = {name: EXACT.exactly(x.value) for name, x in variables.items()}
        there = as_written(model, found)
        if there.cost is not None and 0 not in there.cost - claimed:
            raise Fault("VALUE", f"optimal {problem.value}, but {rounded(there.cost)} at its point")
        if _misses(
            as_written(model, {n: entrywise(_loosened, x) for n, x in found.items()}), LOOSE
        ):
            raise Fault("POINT", f"optimal, but {_show(found)} is infeasible")
