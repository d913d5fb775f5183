"""Random convex models, disguised so that they break the DCP rules.

    python -m tests.generators.disguise COUNT [--start SEED] [--seconds LIMIT] [--only GROUP]

Each seed gives a plain model, solved by CVXPY with Clarabel, and a disguised one for cvxegg. The
identities owe nothing to the rule library. Each keeps value and domain within the box that bounds
the variables, and a random point of the box, the anchor, satisfies every constraint.

Two models in five are also restated at the extremes, by identities that hold over the reals. The
plain model keeps its moderate numbers, so that its optimum can be trusted.
"""

import math
import operator
import sys
import tempfile
import warnings
from contextlib import suppress
from dataclasses import dataclass
from functools import reduce
from pathlib import Path

import cvxegg as cx
import cvxpy
import numpy as np
from cvxegg.proofs.audit.sampling.enclosure import Undecided, arithmetic, rounded

from . import command
from .extreme_spelling import Extremes

CONVEX, CONCAVE = 1, -1
TOLERANCE = 1e-5
PLAIN = ("optimal", "infeasible", "unbounded")
HONEST = {cx.ModelError: "refused", cx.SolverError: "inaccurate"}  # of an extreme model

# A row is (name, curvature, arguments, plain form, disguises...). A form gets the writer `m` and
# an argument for each letter: a is affine, p is affine and positive, f is convex, g is concave and
# positive, c is a positive number, w is a fraction, Q is a definite matrix. Entrywise rows take
# scalars or vectors; in the others, capital A and P are vectors and M is a matrix.
# fmt: off
ENTRYWISE = {
    "quadratic": [
        ("affine product", CONVEX, "ac", lambda m, a, c: m.square(a + c / 2) - c * c / 4,
         lambda m, a, c: m.mul(a, a + c), lambda m, a, c: m.add(m.sq(a), c * a)),
        ("revenue", CONCAVE, "ac", lambda m, a, c: c * c / 4 - m.square(a - c / 2),
         lambda m, a, c: m.mul(a, c - a)),
        ("expanded square", CONVEX, "aa", lambda m, a, b: m.square(a - b),
         lambda m, a, b: m.add(m.sq(a), -2 * m.mul(a, b), m.sq(b)),
         lambda m, a, b: m.add(2 * m.sq(a), 2 * m.sq(b), -m.sq(a + b))),
        ("cancelling squares", CONVEX, "ac", lambda m, a, c: 2 * m.square(a) + 2 * c * a - c * c,
         lambda m, a, c: m.add(3 * m.sq(a), -m.sq(a - c))),
    ],
    "norm": [
        ("hypotenuse", CONVEX, "aa", lambda m, a, b: m.length(a, b),
         lambda m, a, b: m.root(m.add(m.sq(a), m.sq(b)))),
        ("smooth abs", CONVEX, "ac", lambda m, a, c: m.length(a, c * np.ones(a.shape)),
         lambda m, a, c: m.root(m.add(m.sq(a), c * c))),
        ("root of square", CONVEX, "a", lambda m, a: m.abs(a), lambda m, a: m.root(m.sq(a))),
    ],
    "entropy": [
        ("x log x", CONCAVE, "p", lambda m, p: m.entr(p), lambda m, p: m.mul(-p, m.log(p)),
         lambda m, p: -m.mul(p, m.log(p)), lambda m, p: m.mul(p, m.log(1 / p))),
        ("x log(x/y)", CONVEX, "pg", lambda m, p, q: m.rel_entr(p, q),
         lambda m, p, q: m.mul(p, m.ln(p, q)), lambda m, p, q: -m.mul(p, m.ln(q, p)),
         lambda m, p, q: m.add(m.mul(p, m.log(p)), -m.mul(p, m.log(q)))),
        ("x log(1+y/x)", CONCAVE, "pp", lambda m, p, q: -m.rel_entr(p, p + q),
         lambda m, p, q: m.mul(p, m.log(m.add(1, m.div(q, p)))),
         lambda m, p, q: m.mul(p, m.log1p(m.div(q, p))), lambda m, p, q: m.mul(p, m.ln(p + q, p))),
        ("t exp(x/t)", CONVEX, "ap", lambda m, a, p: m.exp_perspective(a, p + 1),
         lambda m, a, p: m.mul(p + 1, m.exp(m.div(a, p + 1)))),
        ("x**2/y", CONVEX, "ag", lambda m, a, p: m.square_over(a, p),
         lambda m, a, p: m.div(m.sq(a), p), lambda m, a, p: m.mul(a, m.div(a, p)),
         lambda m, a, p: m.mul(p, m.sq(m.div(a, p)))),
    ],
    "logexp": [
        ("softplus", CONVEX, "f", lambda m, f: m.logistic(f), lambda m, f: m.log(m.add(1, m.exp(f))),
         lambda m, f: m.log1p(m.exp(f))),
        ("log sigmoid", CONCAVE, "a", lambda m, a: -m.logistic(-a),
         lambda m, a: m.ln(1, m.add(1, m.exp(-a))), lambda m, a: m.ln(m.exp(a), m.add(1, m.exp(a))),
         lambda m, a: m.log(1 - m.div(1, m.add(1, m.exp(a))))),
        ("log of two exponentials", CONVEX, "aa", lambda m, a, b: a + m.logistic(b - a),
         lambda m, a, b: m.log(m.add(m.exp(a), m.exp(b)))),
        ("log of product", CONCAVE, "gpw", lambda m, p, q, w: m.log(p) + w * m.log(q),
         lambda m, p, q, w: m.log(m.mul(p, q**w))),
        ("log of pair", CONCAVE, "gg", lambda m, p, q: m.log(p) + m.log(q),
         lambda m, p, q: m.log(m.mul(p, q)), lambda m, p, q: 2 * m.log(m.root(m.mul(p, q)))),
        ("product of exponentials", CONVEX, "fa", lambda m, f, a: m.exp(f / 2 - a),
         lambda m, f, a: m.mul(m.exp(f / 2), m.exp(-a)), lambda m, f, a: m.div(m.exp(f / 2), m.exp(a)),
         lambda m, f, a: m.mul(m.root(m.exp(f)), m.exp(-a))),
    ],
    "ratio": [
        ("c/x", CONVEX, "gc", lambda m, p, c: c * m.inv_pos(p), lambda m, p, c: m.div(c, p),
         lambda m, p, c: m.div(-c, -p)),
        ("x/(a+x)", CONCAVE, "pc", lambda m, p, c: 1 - c * m.inv_pos(p + c),
         lambda m, p, c: m.div(p, m.add(c, p)), lambda m, p, c: m.div(1, m.add(1, m.div(c, p)))),
        ("log(1+1/x)", CONVEX, "pc", lambda m, p, c: m.logistic(math.log(c) - m.log(p)),
         lambda m, p, c: m.log(m.add(1, m.div(c, p))), lambda m, p, c: m.ln(p + c, p)),
        ("sqrt(x*y)", CONCAVE, "gp", lambda m, p, q: m.mean_of(p, q),
         lambda m, p, q: m.root(m.mul(p, q)), lambda m, p, q: m.mul(m.root(p), m.root(q))),
        ("Cobb-Douglas", CONCAVE, "ppw", lambda m, p, q, w: m.mean_of(p, q, w),
         lambda m, p, q, w: m.mul(p**w, q ** (1 - w)), lambda m, p, q, w: m.mul(q, m.div(p, q) ** w)),
        ("1/(x*y)", CONVEX, "gp", lambda m, p, q: m.exp(-m.log(p) - m.log(q)),
         lambda m, p, q: m.div(1, m.mul(p, q)), lambda m, p, q: m.div(m.div(1, p), q)),
        ("sum of roots squared", CONCAVE, "pp", lambda m, p, q: p + q + 2 * m.mean_of(p, q),
         lambda m, p, q: m.sq(m.add(m.root(p), m.root(q)))),
    ],
    "bounds": [
        ("settled abs", CONCAVE, "p", lambda m, p: m.sqrt(p), lambda m, p: m.root(m.abs(p)),
         lambda m, p: m.root(m.abs(-p))),
        ("settled max", CONCAVE, "pp", lambda m, p, q: m.log(p),
         lambda m, p, q: m.log(m.maximum(p, -q)), lambda m, p, q: m.log(m.pos(p))),
        ("odd power", CONVEX, "p", lambda m, p: m.power(p, 3) / 4, lambda m, p: p**3 / 4,
         lambda m, p: -((-p) ** 3) / 4, lambda m, p: m.mul(p, m.sq(p)) / 4),
        ("x abs(x)", CONVEX, "p", lambda m, p: m.square(p), lambda m, p: m.mul(p, m.abs(p))),
    ],
}
WHOLE = {
    "quadratic": [
        ("x@Q@x", CONVEX, "AQc", lambda m, a, q, c: c * m.quad_form(a, q),
         lambda m, a, q, c: c * a @ q @ a, lambda m, a, q, c: m.dot(a, q @ a) * c,
         lambda m, a, q, c: c * (a @ (np.triu(q) + np.triu(q, 1)) @ a)),
        ("dot", CONVEX, "A", lambda m, a: m.sum_squares(a), lambda m, a: m.dot(a, a),
         lambda m, a: m.sq(m.norm(a))),
        ("trace", CONVEX, "Mc", lambda m, a, c: c * m.sum_squares(a),
         lambda m, a, c: c * m.trace(a.T @ a), lambda m, a, c: m.trace(a @ (c * np.eye(2)) @ a.T)),
        ("variance", CONVEX, "A", lambda m, a: m.sum_squares(a - m.mean(a)) / a.size,
         lambda m, a: m.add(m.mean(m.sq(a)), -m.sq(m.mean(a))),
         lambda m, a: m.dot(a, a) / a.size - m.sq(m.total(a) / a.size)),
    ],
    "norm": [
        ("root of squares", CONVEX, "A", lambda m, a: m.norm(a), lambda m, a: m.root(m.total(m.sq(a))),
         lambda m, a: m.root(m.dot(a, a)), lambda m, a: m.root(m.sum_squares(a))),
        ("root of form", CONVEX, "AQ", lambda m, a, q: m.norm(np.linalg.cholesky(q).T @ a),
         lambda m, a, q: m.root(m.dot(a, q @ a)), lambda m, a, q: m.root(m.quad_form(a, q))),
        ("rows", CONVEX, "M", lambda m, a: m.sum(m.norm(a, 2, axis=1)),
         lambda m, a: m.total(m.root(m.sum(m.sq(a), axis=1)))),
        ("p-norm", CONVEX, "A", lambda m, a: m.pnorm(a, 3),
         lambda m, a: m.total(m.abs(a) ** 3) ** (1 / 3)),
    ],
    "entropy": [
        ("x@log(x)", CONVEX, "P", lambda m, p: -m.sum(m.entr(p)), lambda m, p: m.dot(p, m.log(p))),
        ("squares over y", CONVEX, "Ap", lambda m, a, p: m.quad_over_lin(a, p),
         lambda m, a, p: m.div(m.dot(a, a), p), lambda m, a, p: m.total(m.div(m.sq(a), p))),
    ],
    "logexp": [
        ("log-sum-exp", CONVEX, "A", lambda m, a: m.log_sum_exp(a), lambda m, a: m.log(m.total(m.exp(a)))),
        ("log softmax", CONCAVE, "A", lambda m, a: a[0] - m.log_sum_exp(a),
         lambda m, a: m.ln(m.exp(a[0]), m.total(m.exp(a)))),
        ("log of prod", CONCAVE, "P", lambda m, p: m.sum(m.log(p)), lambda m, p: m.log(m.product(p))),
    ],
    "ratio": [
        ("root of prod", CONCAVE, "P", lambda m, p: m.geo_mean(p),
         lambda m, p: m.product(p) ** (1 / p.size)),
    ],
}
# Constraints, as (name, arguments, plain convex side, disguises of `side <= k`...). The ratio has
# no such side: its plain form is multiplied through.
RELATIONS = [
    ("x*y >= c", "pp", lambda m, p, q: -m.log(p) - m.log(q),
     lambda m, p, q, k: m.below(math.exp(-k), m.mul(p, q)),
     lambda m, p, q, k: m.below(m.div(math.exp(-k), p), q)),
    ("rotated cone", "app", lambda m, a, p, q: m.square_over(a, p) - q,
     lambda m, a, p, q, k: m.below(m.sq(a), m.mul(p, q + k))),
    ("x/y <= c", "fp", None, lambda m, f, p, k: m.below(m.div(f, p), k)),
    ("squared cone", "aap", lambda m, a, b, p: m.length(a, b) - p,
     lambda m, a, b, p, k: m.below(m.add(m.sq(a), m.sq(b)), m.sq(p + k))),
]
# Increasing functions of a number or an expression, and whether they need a positive argument.
MONOTONE = [
    ("exp", False, lambda m, e: m.exp(e / 8)), ("cube", False, lambda m, e: (e / 4) ** 3),
    ("log", True, lambda m, e: m.log(e)), ("sqrt", True, lambda m, e: m.sqrt(e)),
    ("square", True, lambda m, e: (e / 4) ** 2), ("reciprocal", True, lambda m, e: -1 / e),
]
# fmt: on
NONNEGATIVE = {"hypotenuse", "smooth abs", "softplus", "c/x", "x**2/y", "dot", "root of squares"}


class _Writer:
    """A library's functions, with a random choice of spelling for the common operations."""

    def __init__(self, cp, rng, extremes=None):
        self.cp, self.rng, self.extremes, self.epigraphs = cp, rng, extremes, []

    def __getattr__(self, name):
        return self.respelled(name, getattr(self.cp, name))

    def respelled(self, name, usual):
        return self.extremes.respelled(name, usual) if self.extremes else usual

    def spell(self, usual, *others):
        return (usual if self.rng.random() < 0.6 else others[self.rng.integers(len(others))])()

    def add(self, *terms):
        add = self.respelled("add", operator.add)
        return reduce(add, [terms[at] for at in self.rng.permutation(len(terms))])

    def mul(self, a, b):
        return self.spell(
            lambda: self.respelled("mul", operator.mul)(a, b),
            lambda: b * a,
            lambda: self.multiply(a, b),
            lambda: (2 * a) * b / 2,
        )

    def div(self, a, b):
        return self.spell(
            lambda: self.respelled("div", operator.truediv)(a, b),
            lambda: a * (1 / b),
            lambda: a * b**-1,
            lambda: 2 * a / (2 * b),
        )

    def sq(self, a):
        return self.spell(lambda: a**2, lambda: a * a, lambda: self.square(a))

    def root(self, a):
        return self.spell(lambda: self.sqrt(a), lambda: a**0.5, lambda: self.sqrt(4 * a) / 2)

    def ln(self, a, b):
        return self.spell(lambda: self.log(self.div(a, b)), lambda: self.log(a) - self.log(b))

    def total(self, a):
        if not a.shape:
            return a
        return self.spell(
            lambda: self.sum(a), lambda: sum(_entries(a)), lambda: np.ones(a.size) @ a
        )

    def dot(self, a, b):
        return self.spell(
            lambda: a @ b,
            lambda: self.total(self.mul(a, b)),
            lambda: sum(a[i] * b[i] for i in range(a.size)),
        )

    def product(self, a):
        return self.spell(lambda: self.prod(a), lambda: reduce(operator.mul, _entries(a)))

    def below(self, a, b):
        return self.spell(
            lambda: self.respelled("below", operator.le)(a, b),
            lambda: a - b <= 0,
            lambda: b - a >= 0,
            lambda: -2 * a >= -2 * b,
            lambda: a + 1 <= b + 1,
        )

    # Plain forms for which CVXPY has no entrywise atom.

    def each(self, call, a, b):
        return self.hstack([call(a[i], b[i]) for i in range(a.size)]) if a.shape else call(a, b)

    def length(self, a, b):
        return self.each(lambda u, v: self.norm(self.hstack([u, v])), a, b)

    def square_over(self, a, p):
        return self.each(self.quad_over_lin, a, p)

    def mean_of(self, p, q, weight=0.5):
        def mean(u, v):
            return self.geo_mean(self.hstack([u, v]), [weight, 1 - weight])

        return self.each(mean, p, q)

    def exp_perspective(self, a, p):
        above = self.Variable(a.shape)
        above.value = p.value * np.exp(a.value / p.value)
        self.epigraphs.append(a + self.rel_entr(p, above) <= 0)
        return above


def _entries(vector):
    return [vector[i] for i in range(vector.size)]


class _Builder:
    """Both builds draw the same data from `rng`; only the disguises draw from the writer's."""

    def __init__(self, seed, plain=None):
        """The disguised build takes its levels from the `plain` one, which is free of overflow."""
        self.rng, self.disguised = np.random.default_rng([seed, 0]), plain is not None
        self.levels, self.tags = list(plain.levels) if plain else [], set()
        self.extremes = Extremes(np.random.default_rng([seed, 2]), is_extreme(seed))
        spelling = np.random.default_rng([seed, 1])
        self.m = _Writer(cx, spelling, self.extremes) if plain else _Writer(cvxpy, spelling)
        self.n, self.outer = self.pick(2, 3, 4), lambda value: value

    def pick(self, *choices):
        return choices[self.rng.integers(len(choices))]

    def data(self, shape=(), low=0.3, high=2.0):
        drawn = self.rng.uniform(low, high, shape).round(1)
        return drawn if shape else float(drawn)

    def form(self, plain, disguises):
        disguise = self.pick(*disguises)
        return disguise if self.disguised else plain

    def declare(self, low, high, logarithmic=False):
        """Make the variables, as one array or as scalars, and give the constraints of the box."""
        anchor = self.data((self.n,), low + 0.2, high - 0.2)
        scalars, attribute = self.pick(False, False, True), self.pick(False, False, True)
        unit, offset = self.extremes.unit, 0.0 if logarithmic else self.extremes.offset
        if offset:  # so that moving the box rounds nothing
            low, high, anchor = ((value + offset) - offset for value in (low, high, anchor))
        self.low = low
        if self.disguised:
            low, high, anchor = (value * unit + offset for value in (low, high, anchor))
        keywords = {"bounds": [low, high]} if attribute else {}
        if logarithmic and self.disguised:
            keywords, attribute = {"pos": True}, False
        elif logarithmic:
            low, high, anchor = math.log(low), math.log(high), np.log(anchor)
            keywords, attribute = {}, False
        names = "xyzu"[: self.n] if scalars else "x"
        made = [self.m.Variable(() if scalars else self.n, name=s, **keywords) for s in names]
        for variable, value in zip(made, anchor if scalars else [anchor], strict=True):
            variable.value = value
        self.declared, moved = keywords, made
        if self.disguised:
            moved = [self.extremes.restored(v, offset) for v in made]
        self.x = self.m.hstack(moved) if scalars else moved[0]
        self.entries = moved if scalars else _entries(self.x)
        self.extremes.x = self.x
        return [] if attribute else [c for v in made for c in (v >= low, v <= high)]

    def affine(self, shape):
        if shape:
            x, matrix, shift = self.x, self.data((self.n, self.n), -1, 1), self.data(shape, -1, 1)
            return self.pick(x, x, x - shift, x[::-1] / 2, matrix @ x + shift)
        u, v, c = self.pick(*self.entries), self.pick(*self.entries), self.data()
        return self.pick(u, u, u - c, c * u - v / 4, self.data((self.n,), -1, 1) @ self.x + c)

    def positive(self, shape):
        u = self.pick(self.x, self.x, self.x[::-1]) if shape else self.pick(*self.entries)
        c, lifted = self.data(), u if self.low > 0 else u + (0.5 - self.low)
        return self.pick(lifted, lifted, lifted, c * lifted, lifted + c, 3 + c - u)

    def argument(self, letter, shape):
        m, vector = self.m, (self.n,)
        if letter in "fg" and self.rng.random() < 0.2:
            self.tags.add("nested: " + ("convex" if letter == "f" else "concave"))
            if letter == "g":
                return self.form(m.sqrt, [m.root])(self.positive(shape))
            return self.form(m.square, [m.sq])(self.affine(shape)) / 4
        if letter in "afA":
            return self.affine(vector if letter == "A" else shape)
        if letter in "pgP":
            return self.positive(vector if letter == "P" else shape)
        if letter == "M":
            return m.vstack([self.affine(vector), self.affine(vector)]).T
        if letter == "Q":
            factor = self.data((self.n, self.n), -1, 1)
            return (factor @ factor.T + 0.2 * np.eye(self.n)).round(2)
        return self.data() if letter == "c" else self.pick(0.25, 0.4, 0.7)

    def term(self, summed=True):
        """A convex expression, and whether it is plainly nonnegative."""
        m, family = self.m, self.pick(*ENTRYWISE)
        row = self.pick(*ENTRYWISE[family], *WHOLE.get(family, []))
        name, curvature, letters, plain, *disguises = row
        self.tags.add(f"{family}: {name}")
        shape = self.pick((), (self.n,)) if letters.islower() else ()
        arguments = [self.argument(letter, shape) for letter in letters]
        made, weight = self.form(plain, disguises)(m, *arguments), self.pick(1, 1, self.data())
        if summed and shape:
            made = self.form(m.sum, [m.total])(made)
        made = made if weight == 1 else weight * made
        return (made if curvature == CONVEX else -made), name in NONNEGATIVE

    def level(self, side):
        """A level just above the anchor's. The odd offset keeps rounding errors from mattering."""
        room = self.pick(0, 2)
        if self.disguised:
            return self.levels.pop(0)
        self.levels.append(math.ceil(10 * np.max(side()) + 1 / math.pi + room) / 10)
        return self.levels[-1]

    def monotone(self, nonnegative, place):
        name, shifted, call = self.pick(*[row for row in MONOTONE if nonnegative or not row[1]])
        self.tags.add(f"monotone: {name} of {place}")
        return lambda m, e: call(m, e + 1 if shifted else e)

    def relation(self):
        m, (name, letters, plain, *disguises) = self.m, self.pick(*RELATIONS)
        self.tags.add(f"ratio: {name}")
        shape, disguise = self.pick((), (), (self.n,)), self.pick(*disguises)
        arguments = [self.argument(letter, shape) for letter in letters]
        if plain is None:
            k = max(0.1, self.level(lambda: arguments[0].value / arguments[1].value))
            stated = None if self.disguised else arguments[0] <= k * arguments[1]
        else:
            side = None if self.disguised else plain(m, *arguments)
            k = self.level(lambda: side.value)
            k = max(k, 0) if "cone" in name else k  # so that the bounds give the factors' signs
            stated = None if self.disguised else side <= k
        return disguise(m, *arguments, k) if self.disguised else stated

    def constraint(self):
        m, kind = self.m, self.pick("relation", "relation", "level", "moved", "monotone")
        if kind == "relation":
            return self.relation()
        side, nonnegative = self.term(summed=False)
        other = self.term()[0] if kind == "moved" else 0
        k = self.level(lambda: (side + other).value)
        if kind == "monotone":
            call = self.monotone(nonnegative, "both sides")
            if self.disguised:
                return m.below(call(m, side), float(call(np, k)))
        if kind == "moved":
            self.tags.add("moved: across a constraint")
            return m.below(side, k - other) if self.disguised else side + other <= k
        return m.below(side, k) if self.disguised else side <= k

    def monomial(self):
        """A monomial if disguised, and otherwise its logarithm."""
        m, made, chosen = self.m, self.data(), self.rng.permutation(self.n)[: self.pick(1, 2, 2, 3)]
        powers = [(self.entries[i], self.pick(1, 1, 2, 0.5, -1, -1, -2, -0.5)) for i in chosen]
        if not self.disguised:
            return math.log(made) + sum(power * u for u, power in powers)
        for u, power in powers:
            factor = {1: lambda u: u, 2: m.sq, 0.5: m.root}[abs(power)](u)
            made = made * factor if power > 0 else m.div(made, factor)
        return made

    def geometric(self):
        """The plain model's variables are the logarithms of the disguised one's."""
        self.tags.add("geometric: posynomials")
        m, constraints = self.m, self.declare(0.3, 3, logarithmic=True)
        for _ in range(self.pick(0, 1, 2)):
            terms, right = [self.monomial() for _ in range(self.pick(1, 2))], self.monomial()
            if self.disguised:
                left = m.add(*terms)
                constraints.append(m.below(left, self.level(None) * right))
            else:
                ratio = sum(m.exp(term - right) for term in terms)
                constraints.append(ratio <= self.level(lambda ratio=ratio: ratio.value))
        terms = [self.monomial() for _ in range(self.pick(1, 2, 3))]
        cost = m.add(*terms) if self.disguised else sum(map(m.exp, terms))
        if self.disguised:
            cost, constraints = self.extremes.padded(cost, constraints)
        return m.Problem(m.Minimize(cost), constraints)

    def problem(self):
        if self.rng.random() < 0.1:
            return self.geometric()
        m, constraints = self.m, self.declare(*self.pick((0.5, 3), (0.2, 2), (-1, 2)))
        terms, signs = zip(*[self.term() for _ in range(self.pick(1, 1, 2, 3))], strict=True)
        constraints += [self.constraint() for _ in range(self.pick(0, 0, 1, 1, 2))]
        recast, sense = self.rng.random() < 0.12, self.pick(1, 1, -1)
        price = [] if recast else [self.data((self.n,), -1.5, 1.5) @ self.x]
        cost = m.add(*terms, *price)
        call = self.monotone(all(signs), "the objective") if recast else lambda m, e: e
        self.outer = lambda value: sense * float(call(np, value))
        if not self.disguised:
            return m.Problem(m.Minimize(cost), constraints + m.epigraphs)
        cost, constraints = self.extremes.padded(cost, constraints)
        goal = m.Minimize(call(m, cost)) if sense == 1 else m.Maximize(-call(m, cost))
        return m.Problem(goal, constraints)


@dataclass(frozen=True)
class Outcome:
    """`kind` is "same", "refused", "inaccurate", "WRONG", "error" or "no reference"."""

    kind: str
    tags: frozenset
    model: str
    detail: str = ""


def _close(a, b):
    return math.isclose(a, b, rel_tol=TOLERANCE, abs_tol=TOLERANCE)


def _at_anchor(problem, extreme):
    """The objective there; exactly, if double precision might not carry its parts."""
    if extreme:
        exact, goal = arithmetic(2200), problem.objective.expr.sympy
        anchor = {x.sympy: exact.exactly(x.value) for x in problem.variables()}
        with suppress(Undecided):  # an atom has no formula
            return rounded(exact.values([goal], anchor)[goal]).item()
        return None
    return problem.objective.value


def _judge(seed, builder, ours, theirs):
    found = _at_anchor(ours, is_extreme(seed))
    if found is not None and not _close(found, builder.outer(theirs.objective.value)):
        return "error", "the objective as built differs from the plain one at the anchor"
    if not ours.is_dcp():
        return "refused", ""
    ours.solve()
    if seed % 3 == 0:
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder) / "certificate.json"
            ours.certificate().save(path)
            if (status := cx.check(path, ours).status) != "valid":
                return "error", f"the certificate is {status}"
    if ours.status not in PLAIN:
        return "inaccurate" if is_extreme(seed) else "error", ours.status
    if ours.status != "optimal":
        return "WRONG", f"{ours.status}, though the anchor is feasible and the box is bounded"
    try:
        theirs.solve(solver="CLARABEL")
    except cvxpy.SolverError:
        return "no reference", "Clarabel failed"
    if theirs.status != "optimal":
        return "no reference", theirs.status
    expected = builder.outer(theirs.value)
    if _close(ours.value, expected):
        return "same", ""
    return "WRONG", f"optimal {ours.value}, not {expected}"


def _written(problem, declared):
    parts = [problem.objective, *problem.constraints, *([declared] if declared else [])]
    return " ".join("; ".join(map(str, parts)).split())


def is_extreme(seed):
    return seed % 5 >= 3


def build(seed):
    """The disguised problem of this seed."""
    plain = _Builder(seed)
    plain.problem()
    return _Builder(seed, plain).problem()


def compare(seed):
    """Solve the disguised model and the plain one, and say how they compare."""
    with warnings.catch_warnings(action="ignore"):
        plain = _Builder(seed)
        theirs = plain.problem()
        builder, model = _Builder(seed, plain), ""
        try:
            ours = builder.problem()
            model = _written(ours, builder.declared)
            kind, detail = _judge(seed, builder, ours, theirs)
        except Exception as error:
            kind, detail = "error", f"{type(error).__name__}: {' '.join(str(error).split())[:300]}"
            if is_extreme(seed):
                kind = HONEST.get(type(error), kind)
    return Outcome(kind, frozenset(builder.tags | builder.extremes.tags), model, detail)


def _judged(seed):
    outcome, fault = compare(seed), None
    if outcome.kind in ("WRONG", "error"):
        fault = f"{outcome.detail}: {sorted(outcome.tags)}: {outcome.model}"
    return "extreme" if is_extreme(seed) else "ordinary", outcome.kind, fault


if __name__ == "__main__":
    sys.exit(command.main(__doc__.splitlines()[0], _judged, near_miss=False))
