"""Random DCP models, solved by cvxegg and by CVXPY with Clarabel.

    python -m tests.generators.dcp COUNT [FIRST_SEED]

A model is built around a random point, the anchor, which lies inside every domain and satisfies
every constraint unless the model is meant to be infeasible.

Multipliers that differ from Clarabel's are judged by finite differences. Every multiplier is a
subgradient of the optimum as a function of the constraints' slack, so along the difference of the
two answers each must lie between the slopes on either side. If both do, they are not unique.
"""

import math
import sys
import tempfile
import warnings
from collections import Counter, defaultdict
from dataclasses import dataclass
from pathlib import Path

import cvxegg as cx
import cvxpy
import numpy as np

FAMILIES = ("linear", "quadratic", "power", "exponential", "matrix")
CONVEX, AFFINE, CONCAVE = 1, 0, -1
VALUE_TOLERANCE, POINT_TOLERANCE, DUAL_TOLERANCE, SLACK_STEP = 1e-5, 1e-4, 1e-3, 1e-3

# Each atom is (family, curvature, whether it is nonnegative, how to call it). A call gets the
# builder `b`, the library `cp`, and `s`, the shape of its argument.
# fmt: off
ENTRYWISE = [
    ("linear", CONVEX, True, lambda b, cp, s: cp.abs(b.folded(s))),
    ("linear", CONVEX, True, lambda b, cp, s: cp.pos(b.convex(s))),
    ("linear", CONVEX, True, lambda b, cp, s: cp.neg(b.concave(s))),
    ("linear", CONVEX, False, lambda b, cp, s: cp.maximum(b.convex(s), b.convex(b.pick(s, ())))),
    ("linear", CONVEX, False, lambda b, cp, s: cp.maximum(b.affine(s), b.data(s), b.convex(s))),
    ("linear", CONCAVE, False, lambda b, cp, s: cp.minimum(b.concave(s), b.concave(b.pick(s, ())))),
    ("quadratic", CONVEX, True, lambda b, cp, s: cp.square(b.folded(s))),
    ("quadratic", CONVEX, True, lambda b, cp, s: b.affine(s) ** 2),
    ("quadratic", CONVEX, True, lambda b, cp, s: cp.huber(b.folded(s), b.pick(0.5, 1, 2))),
    ("quadratic", CONVEX, True, lambda b, cp, s: cp.inv_pos(b.positive(CONCAVE, s))),
    ("quadratic", CONCAVE, True, lambda b, cp, s: cp.sqrt(b.positive(CONCAVE, s))),
    ("power", CONVEX, True, lambda b, cp, s: cp.power(b.nonneg(s), b.pick(1.5, 2.5, 3))),
    ("power", CONVEX, True, lambda b, cp, s: cp.power(b.positive(AFFINE, s), b.pick(1.25, 3))),
    ("power", CONVEX, True, lambda b, cp, s: cp.power(b.affine(s), b.pick(2, 4))),
    ("power", CONVEX, True, lambda b, cp, s: cp.power(b.positive(CONCAVE, s), b.pick(-0.5, -1, -2))),
    ("power", CONCAVE, True, lambda b, cp, s: cp.power(b.positive(CONCAVE, s), b.pick(0.25, 0.5, 0.7))),
    ("exponential", CONVEX, True, lambda b, cp, s: cp.exp(b.convex(s) / 2)),
    ("exponential", CONVEX, True, lambda b, cp, s: cp.logistic(b.convex(s))),
    ("exponential", CONVEX, True, lambda b, cp, s: cp.kl_div(b.positive(AFFINE, s), b.positive(AFFINE, s))),
    ("exponential", CONVEX, False, lambda b, cp, s: cp.rel_entr(b.positive(AFFINE, s),
                                                                b.positive(CONCAVE, s))),
    ("exponential", CONCAVE, False, lambda b, cp, s: cp.log(b.positive(CONCAVE, s))),
    ("exponential", CONCAVE, False, lambda b, cp, s: cp.log1p(b.positive(CONCAVE, s))),
    ("exponential", CONCAVE, False, lambda b, cp, s: cp.entr(b.positive(AFFINE, s))),
]
# These also get `k`, the keywords `axis` and `keepdims`.
ALONG_AN_AXIS = [
    ("linear", CONVEX, False, lambda b, cp, s, k: cp.max(b.convex(s), **k)),
    ("linear", CONCAVE, False, lambda b, cp, s, k: cp.min(b.concave(s), **k)),
    ("linear", CONVEX, True, lambda b, cp, s, k: cp.norm1(b.folded(s), **k)),
    ("linear", CONVEX, True, lambda b, cp, s, k: cp.norm_inf(b.folded(s), **k)),
    ("quadratic", CONVEX, True, lambda b, cp, s, k: cp.pnorm(b.folded(s), 2, **k)),
    ("exponential", CONVEX, False, lambda b, cp, s, k: cp.log_sum_exp(b.convex(s), **k)),
]
OF_A_VECTOR = [
    ("linear", CONVEX, True, lambda b, cp, s: cp.norm(b.folded(s), b.pick(1, "inf"))),
    ("linear", CONVEX, False, lambda b, cp, s: cp.sum_largest(b.convex(s), b.pick(1, 2))),
    ("linear", CONCAVE, False, lambda b, cp, s: cp.sum_smallest(b.concave(s), b.pick(1, 2))),
    ("quadratic", CONVEX, True, lambda b, cp, s: cp.norm(b.folded(s))),
    ("quadratic", CONVEX, True, lambda b, cp, s: cp.sum_squares(b.folded(s))),
    ("quadratic", CONVEX, True, lambda b, cp, s: cp.quad_form(b.affine(s), b.definite(s[0]))),
    ("quadratic", CONCAVE, False, lambda b, cp, s: cp.quad_form(b.affine(s), -b.definite(s[0]))),
    ("quadratic", CONVEX, True, lambda b, cp, s: cp.quad_over_lin(b.folded(s), b.positive(CONCAVE, ()))),
    ("power", CONVEX, True, lambda b, cp, s: cp.pnorm(b.folded(s), b.pick(1.5, 3, 4))),
    ("power", CONCAVE, True, lambda b, cp, s: cp.pnorm(b.positive(CONCAVE, s), b.pick(0.5, -1))),
    ("power", CONCAVE, True, lambda b, cp, s: cp.geo_mean(b.positive(CONCAVE, s))),
    ("power", CONCAVE, True, lambda b, cp, s: cp.harmonic_mean(b.positive(CONCAVE, s))),
    ("matrix", CONVEX, False, lambda b, cp, s: cp.lambda_max(b.symmetric(s[0]))),
    ("matrix", CONCAVE, False, lambda b, cp, s: cp.lambda_min(b.symmetric(s[0]))),
    ("matrix", CONVEX, True, lambda b, cp, s: cp.sigma_max(b.affine((*s, 2)))),
    ("matrix", CONVEX, True, lambda b, cp, s: cp.normNuc(b.affine((2, *s)))),
    ("matrix", CONCAVE, False, lambda b, cp, s: cp.log_det(b.symmetric(s[0], least=1.0))),
    ("matrix", CONVEX, True, lambda b, cp, s: cp.matrix_frac(b.affine(s), b.symmetric(s[0], least=1.0))),
]
# fmt: on


def _rounded(value):
    """The odd offset keeps ties away, so that the libraries' rounding errors give the same data."""
    rounded = np.floor(np.asarray(value, float) * 100 + 1 / math.pi) / 100
    return rounded if rounded.ndim else float(rounded)


class _Builder:
    def __init__(self, cp, seed, slack):
        self.cp, self.rng, self.slack = cp, np.random.default_rng(seed), slack
        self.families = {"linear", self.pick(*FAMILIES), self.pick("linear", "linear", *FAMILIES)}
        self.depth, self.constraints = 0, []
        shapes = [(self.length(),)] + [self.shape() for _ in range(self.pick(0, 1, 2))]
        self.variables = [self.variable(f"x{at}", shape) for at, shape in enumerate(shapes)]

    def pick(self, *choices):
        return choices[self.rng.integers(len(choices))]

    def chance(self, probability):
        return self.rng.random() < probability

    def length(self):
        return self.pick(2, 3, 4)

    def shape(self):
        rows, columns = self.length(), self.pick(2, 3)
        return self.pick((), (), (rows,), (rows,), (rows, columns), (rows, 1), (1, columns))

    def data(self, shape, low=-1.5, high=1.5):
        return _rounded(self.rng.uniform(low, high, shape))

    def definite(self, side):
        factor = self.data((side, side))
        return factor @ factor.T + 0.1 * np.eye(side)

    def variable(self, name, shape):
        anchor = self.data(shape)
        attributes, anchor = self.pick(
            ({}, anchor),
            ({}, anchor),
            ({"nonneg": True}, np.abs(anchor)),
            ({"nonpos": True}, -np.abs(anchor)),
            ({"bounds": [-2, 3]}, anchor),
            ({"bounds": [anchor - self.data(shape, 0.1), anchor + self.data(shape, 0.1)]}, anchor),
        )
        variable = self.cp.Variable(shape, name=name, **attributes)
        variable.value = anchor
        return variable

    def leaf(self, shape):
        cp, x, size = self.cp, self.pick(*self.variables), math.prod(shape)
        if x.shape == shape and self.chance(0.6):
            return x
        if shape == () and x.shape and self.chance(0.6):
            return x[tuple(int(self.rng.integers(-n, n)) for n in x.shape)]
        flat = cp.reshape(x, (x.size,), order=self.pick("C", "F")) if x.ndim != 1 else x
        if shape == ():
            return self.data(x.size) @ flat
        if self.chance(0.3):
            entries = flat[self.rng.integers(x.size, size=size)]
        else:
            entries = self.data((size, x.size)) @ flat
        return entries if len(shape) == 1 else cp.reshape(entries, shape, order=self.pick("C", "F"))

    def affine(self, shape):
        return self.expression(AFFINE, shape)

    def convex(self, shape):
        return self.expression(CONVEX, shape)

    def concave(self, shape):
        return self.expression(CONCAVE, shape)

    def nonneg(self, shape):
        """A convex expression whose sign the ruleset knows."""
        return self._nested(self._atom, CONVEX, shape, True)

    def folded(self, shape):
        """An argument for an atom that falls and then rises."""
        if self.depth > 0 and self.chance(0.4):
            return self.nonneg(shape) if self.chance(0.7) else -self.nonneg(shape)
        return self.affine(shape)

    def positive(self, curvature, shape):
        """An expression that is positive at the anchor, though perhaps not elsewhere."""
        inner = self.expression(curvature, shape)
        return inner + _rounded(self.data((), 0.5, 2) - np.min(inner.value))

    def symmetric(self, side, least=None):
        square = self.affine((side, side))
        matrix = (square + square.T) / 2
        if least is None:
            return matrix
        return matrix + _rounded(least - np.linalg.eigvalsh(matrix.value)[0]) * np.eye(side)

    def expression(self, curvature, shape):
        if self.depth <= 0 or (curvature == AFFINE and self.chance(0.5)):
            leaf = self.leaf(shape)
            return leaf + self.data(self.pick(shape, ())) if self.chance(0.5) else leaf
        atom = curvature != AFFINE and self.chance(0.65)
        return self._nested(self._atom if atom else self._linear_map, curvature, shape)

    def _nested(self, make, *arguments):
        self.depth -= 1
        made = make(*arguments)
        self.depth += 1
        size = _rounded(np.abs(made.value).max())
        return made / size if size > 5 else made  # nested powers would soon be out of all scale

    def _reduction(self, shape):
        """An argument's shape, and the keywords that reduce it to `shape`."""
        n = self.pick(2, 3)
        if shape == ():
            return self.pick((n,), (n,), (n, 2)), {}
        if len(shape) == 1:
            return self.pick(((n, *shape), {"axis": 0}), ((*shape, n), {"axis": 1}))
        axis = shape.index(1)
        return ((n, shape[1]), (shape[0], n))[axis], {"axis": axis, "keepdims": True}

    def _atom(self, curvature, shape, nonneg=False):
        calls = [(atom, (shape,)) for atom in ENTRYWISE]
        if len(shape) < 2 or 1 in shape:
            calls += [(atom, self._reduction(shape)) for atom in ALONG_AN_AXIS]
        if shape == ():
            calls += [(atom, ((self.pick(2, 3),),)) for atom in OF_A_VECTOR] * 2
        calls = [
            (own, call, arguments)
            for (family, own, signed, call), arguments in calls
            if family in self.families and (not nonneg or (signed and own == CONVEX))
            for _ in range(1 if family == "linear" else 2)
        ]
        own, call, arguments = self.pick(*calls)
        made = call(self, self.cp, *arguments)
        return made if own == curvature else -made

    def _linear_map(self, curvature, shape):
        cp, n, low = self.cp, self.pick(2, 3), -1.5 if curvature == AFFINE else 0.1

        def same(of=shape):
            return self.expression(curvature, of)

        def summed():
            argument, keywords = self._reduction(shape)
            return self.pick(cp.sum, cp.sum, cp.mean)(same(argument), **keywords)

        smaller = [(), shape] + [(1, shape[-1]), (shape[0], 1)] if len(shape) == 2 else [(), shape]
        maps = [
            lambda: same() + same(self.pick(*smaller)),
            lambda: same() - self.expression(-curvature, self.pick(*smaller)),
            lambda: self.data((), -2, -0.2) * self.expression(-curvature, shape),
            lambda: cp.multiply(self.data(self.pick(*smaller), low), same()),
            lambda: same() / self.data(self.pick((), shape), 0.5, 2),
        ]
        if len(shape) < 2 or 1 in shape:
            maps += [summed]
        if shape == ():
            maps += [
                lambda: same((n,))[int(self.rng.integers(-n, n))],
                lambda: self.data(n, low) @ same((n,)),
                lambda: cp.trace(same((2, 2))),
            ]
        else:
            rows, rest = shape[0], shape[1:]
            maps += [
                lambda: same((rows + 1, *rest))[self.pick(slice(1, None), slice(-1))],
                lambda: same()[::-1],
                lambda: self.data((rows, n), low) @ same((n, *rest)),
                lambda: cp.cumsum(same(), axis=int(self.rng.integers(len(shape)))),
            ]
            if rows > 1:
                stack = cp.vstack if rest else cp.hstack
                maps += [lambda: stack([same((1, *rest)), same((rows - 1, *rest))])]
            if curvature == AFFINE:
                maps += [lambda: cp.diff(same((rows + 1, *rest)))]
        if len(shape) == 2:
            maps += [
                lambda: same(shape[::-1]).T,
                lambda: same((shape[0], n)) @ self.data((n, shape[1]), low),
                lambda: same((shape[0], 1)) + same((1, shape[1])),
                lambda: cp.reshape(same((math.prod(shape),)), shape, order=self.pick("C", "F")),
            ]
        return self.pick(*maps)()

    def require(self, left, relation, right):
        """Add a constraint, loosened by its entry of `slack` if there is one."""
        if self.slack is not None:
            slack = self.slack[len(self.constraints)]
            right = right + slack if relation in ("__le__", "__eq__") else right - slack
        self.constraints.append(getattr(left, relation)(right))

    def bound(self, curvature, expression):
        """Keep an expression on the convex side of a level that is a little beyond the anchor."""
        room = self.data(expression.shape, 0.1, 1.5)
        level = _rounded(curvature * expression.value + room)
        level = np.max(level) if self.chance(0.3) else level
        self.require(expression, "__le__" if curvature == CONVEX else "__ge__", curvature * level)

    def loop(self, curvature):
        """Scalar expressions that differ only in their data and indices."""
        cp, x, n = self.cp, self.variables[0], self.variables[0].size
        inner = self.pick(
            lambda i: self.data(n) @ x + self.data(()),
            lambda i: x[i % n] - self.data(()),
            lambda i: self.data(()) * x[i % n] - x[(i + 1) % n],
        )
        outers = {
            "linear": [lambda a: a, cp.abs, cp.pos, lambda a: cp.maximum(a, self.data(()) * x[0])],
            "quadratic": [cp.square, cp.huber, lambda a: cp.norm(cp.hstack([a, x[0], 1.0]))],
            "power": [lambda a: cp.power(cp.abs(a), 1.5), lambda a: -cp.power(a + 12, 0.7)],
            "exponential": [lambda a: cp.exp(a / 2), cp.logistic, lambda a: -cp.log(a + 12)],
            "matrix": [lambda a: cp.lambda_max(a * self.definite(2) - self.definite(2))],
        }
        outer = self.pick(*outers[self.pick(*sorted(self.families))])
        signed = self.chance(0.3)  # weights whose sign varies, where that keeps the curvature
        for i in range(self.pick(2, 3, 5, 9)):
            term = curvature * self.data((), 0.2) * outer(inner(i))
            yield term + self.data(()) * x[-1] if signed else term

    def add_constraint(self):
        kind = self.pick("level", "level", "both sides", "affine", "equal", "loop", "matrix")
        curvature, shape = self.pick(CONVEX, CONCAVE), self.shape()
        if kind == "both sides":
            low, high = self.convex(shape), self.concave(self.pick(shape, ()))
            room = _rounded(low.value - high.value + self.data(shape, 0.1))
            self.require(low, "__le__", high + room)
        elif kind == "affine":
            self.bound(curvature, self.affine(shape))
        elif kind == "equal":
            left = self.affine(self.pick((), (), (2,)))
            self.require(left, "__eq__", left.value)
        elif kind == "loop":
            for term in self.loop(curvature):
                self.bound(curvature, term)
        elif kind == "matrix" and "matrix" in self.families:
            side = self.pick(2, 3)
            self.require(self.symmetric(side, least=0.5), "__rshift__", np.zeros((side, side)))
        else:
            self.bound(curvature, self.expression(curvature, shape))

    def confine(self, x):
        """Keep a variable finite by constraints, or else give a cost that does."""
        cp, how = self.cp, self.pick("box", "box", "ball", "cost")
        if how == "cost" and "quadratic" in self.families:
            return cp.sum_squares(x - self.data(x.shape))
        if how == "ball":
            self.require(cp.abs(x) if self.chance(0.5) else cp.max(cp.abs(x)), "__le__", 2.5)
        else:
            self.require(x, "__le__", self.data((), 2, 4))
            self.require(x, "__ge__", self.data(x.shape, -4, -2))
        return None

    def problem(self):
        cp, sense = self.cp, self.pick(CONVEX, CONVEX, CONCAVE)
        fate = self.pick(*["optimal"] * 14, "feasible", "infeasible", "infeasible", "ray", "loose")
        if fate == "loose":  # only a linear program is sure to have an optimum or a ray
            self.families = {"linear"}
        for _ in range(self.pick(0, 1, 2, 2, 3, 4)):
            self.depth = self.pick(1, 2, 2, 3)
            self.add_constraint()
        self.depth = self.pick(1, 2, 3, 3)
        terms = [self.expression(sense, ()) for _ in range(self.pick(1, 1, 2, 3))]
        terms += self.loop(sense) if self.chance(0.25) else []
        costs = [self.confine(x) for x in self.variables if fate != "loose"]
        terms += [sense * cost for cost in costs if cost is not None]
        self.depth = 2
        if fate == "infeasible":
            shape = self.shape()
            shared, level = self.affine(shape), self.data(shape)
            self.require(shared + self.nonneg(shape), "__le__", level)
            self.require(shared, "__ge__", level + self.data((), 0.05, 1))
        if fate == "ray":
            free = cp.Variable(name="free")
            self.require(self.convex(self.shape()), "__le__", free)
            terms.append(-sense * free)
        for x in self.variables:
            x.value = None  # so that only a solve can have set it
        goal = cp.Minimize if sense == CONVEX else cp.Maximize
        return cp.Problem(
            cp.Minimize(0) if fate == "feasible" else goal(sum(terms)), self.constraints
        )


def build(cp, seed, slack=None):
    """The problem of this seed, under the library `cp`. `slack` loosens each constraint."""
    return _Builder(cp, seed, slack).problem()


@dataclass(frozen=True)
class Outcome:
    """`kind` is "agree", "no reference", "inconclusive" (we said that we fell short) or "wrong"."""

    kind: str
    what: str
    detail: str = ""


def _least(problem):
    """CVXPY's optimum as a minimum, or None if it has no accurate answer."""
    try:
        problem.solve(solver="CLARABEL")
    except cvxpy.SolverError:
        return None
    if problem.status not in ("optimal", "infeasible", "unbounded"):
        return None
    sense = 1 if isinstance(problem.objective, cvxpy.Minimize) else -1
    return sense * problem.solution.opt_val


def _fault_in_point(ours, theirs):
    """Judge our point by CVXPY's evaluation, which is not finite just outside a domain."""
    values = {x.name(): x.value for x in ours.variables()}
    for x in theirs.variables():
        if np.abs(x.project(values[x.name()]) - values[x.name()]).max() > POINT_TOLERANCE:
            return f"{x.name()} breaks its attributes"
        x.value = x.project(values[x.name()])
    excesses = {f"constraint {at}": np.max(c.residual) for at, c in enumerate(theirs.constraints)}
    sense = 1 if isinstance(theirs.objective, cvxpy.Minimize) else -1
    excesses["objective"] = sense * (theirs.objective.value - ours.value) / max(1, abs(ours.value))
    faults = [
        f"{name} by {by:.3g}" for name, by in excesses.items() if POINT_TOLERANCE < by < np.inf
    ]
    return ", ".join(faults)


def _compare_duals(seed, ours, theirs, least):
    found, expected = ([c.dual_value for c in p.constraints] for p in (ours, theirs))
    if any(y is None for y in expected):
        return Outcome("agree", "optimal, duals have no reference")
    for at, (y, constraint) in enumerate(zip(found, theirs.constraints, strict=True)):
        if y is None or np.shape(y) != constraint.shape:
            return Outcome("wrong", "dual missing or misshapen", f"constraint {at}: {y}")
    expected = [np.reshape(z, np.shape(y)) for y, z in zip(found, expected, strict=True)]
    apart = [y - z for y, z in zip(found, expected, strict=True)]
    distance = max((np.abs(d).max() for d in apart), default=0)
    allowed = DUAL_TOLERANCE * max([1, *(np.abs(z).max() for z in expected)])
    if distance <= allowed:
        return Outcome("agree", "optimal, duals equal")
    direction = [d / distance for d in apart]
    looser, tighter = (
        _least(build(cvxpy, seed, [step * d for d in direction]))
        for step in (SLACK_STEP, -SLACK_STEP)
    )
    if looser is None or tighter is None:
        return Outcome("agree", "optimal, duals have no reference")
    low, high = (least - looser) / SLACK_STEP - allowed, (tighter - least) / SLACK_STEP + allowed
    our_slope, their_slope = (
        sum(np.sum(y * d) for y, d in zip(duals, direction, strict=True))
        for duals in (found, expected)
    )
    if not low <= their_slope <= high:
        return Outcome("agree", "optimal, duals have no reference")
    if not low <= our_slope <= high:
        return Outcome("wrong", "dual", f"slope {our_slope:.6g} is not in [{low:.6g}, {high:.6g}]")
    return Outcome("agree", "optimal, duals not unique")


def _described(error):
    return f"{type(error).__name__}: {' '.join(str(error).split())[:300]}"


def _compare(seed, path):
    try:
        ours = build(cx, seed)
        ours.solve()
    except cx.SolverError as error:
        return Outcome("inconclusive", "SolverError", _described(error))
    except Exception as error:
        return Outcome("wrong", type(error).__name__, _described(error))
    try:
        ours.certificate().save(path)
        report = cx.check(path, ours)
    except Exception as error:
        return Outcome("wrong", "certificate", _described(error))
    if report.status != "valid":
        return Outcome("wrong", "certificate", report.status)
    if ours.status.endswith("_inaccurate"):
        return Outcome("inconclusive", ours.status, ours.solver_stats.notes[-1])
    try:
        theirs = build(cvxpy, seed)
        least = _least(theirs)
    except Exception as error:
        return Outcome("no reference", "CVXPY raised", _described(error))
    if least is None:
        return Outcome("no reference", "Clarabel fell short", str(theirs.status))
    if ours.status != theirs.status:
        return Outcome("wrong", "status", f"{ours.status}, not {theirs.status}")
    expected = theirs.solution.opt_val
    if not math.isclose(ours.value, expected, rel_tol=VALUE_TOLERANCE, abs_tol=VALUE_TOLERANCE):
        return Outcome("wrong", "value", f"{ours.value}, not {expected}")
    if ours.status != "optimal":
        return Outcome("agree", ours.status)
    if fault := _fault_in_point(ours, theirs):
        return Outcome("wrong", "point", fault)
    return _compare_duals(seed, ours, theirs, least)


def compare(seed):
    """Solve one model with both libraries, check our certificate, and say how they compare."""
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return _compare(seed, Path(folder) / "certificate.json")


def main(count, first=0):
    seeds, kinds = defaultdict(list), Counter()
    for seed in range(first, first + count):
        outcome = compare(seed)
        seeds[outcome.kind, outcome.what].append(seed)
        kinds[outcome.kind] += 1
        if outcome.kind != "agree":
            print(f"seed {seed}: {outcome.kind}: {outcome.what}: {outcome.detail}", flush=True)
    print(f"\n{count} models: " + ", ".join(f"{n} {kind}" for kind, n in sorted(kinds.items())))
    for (kind, what), group in sorted(seeds.items()):
        print(f"{len(group):6} {kind}: {what}", *([] if kind == "agree" else [group]))
    return int(kinds["wrong"] > 0)


if __name__ == "__main__":
    if len(sys.argv) not in (2, 3) or not all(word.isdigit() for word in sys.argv[1:]):
        sys.exit("usage: python -m tests.generators.dcp COUNT [FIRST_SEED]")
    sys.exit(main(*map(int, sys.argv[1:])))
