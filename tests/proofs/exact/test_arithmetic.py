"""Balls and the coefficients of affine terms, against Python's fractions."""

import operator
from fractions import Fraction

import cvxegg as cx
import numpy as np
import pytest
import scipy.sparse as sp
from cvxegg.canon.arrangement import column_numbers
from cvxegg.proofs.check.exact import sparse
from cvxegg.proofs.check.exact.affine import Columns, coefficients
from cvxegg.proofs.check.exact.balls import Balls
from cvxegg.proofs.check.exact.constants import BallConstants, PreciseConstants
from cvxegg.terms import operators as ops
from cvxegg.terms.rational import fractions_of
from cvxegg.terms.table import dense
from cvxegg.terms.term import DATA, as_rows, data, make, walk

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")


def holds(balls, true):
    finite = np.isfinite(balls.radius)
    errors = abs(fractions_of(balls.middle[finite]) - true[finite])
    return np.all(errors <= fractions_of(balls.radius[finite]))


def draw_balls(rng, count, reach):
    """Balls, and a number on the edge of each."""
    short = rng.integers(-9, 10, count) * 2.0 ** rng.integers(-reach, reach, count)
    long = rng.normal(size=count) * 2.0 ** rng.integers(-reach, reach, count)
    middle = np.where(rng.random(count) < 0.4, short, long)
    radius = np.abs(long) * rng.choice([0, 0, 0, 1e-16, 1e-3], count)
    edge = fractions_of(middle) + fractions_of(radius * rng.choice([-1, 1], count))
    return Balls(middle, radius), edge


@pytest.mark.parametrize("reach", [3, 60, 1020])
@pytest.mark.parametrize("how", [operator.add, operator.sub, operator.mul, operator.truediv])
def test_an_operation_encloses_its_result(how, reach):
    rng = np.random.default_rng(reach)
    (a, true_a), (b, true_b) = draw_balls(rng, 1500, reach), draw_balls(rng, 1500, reach)
    kept = true_b != 0
    a, b, true = a[kept], b[kept], how(true_a[kept], true_b[kept])
    found = how(a, b)
    assert holds(found, true)
    if reach < 100:
        plain = (a.radius == 0) & (b.radius == 0)
        unrounded = fractions_of(found.middle[plain]) == true[plain]
        assert np.array_equal(found.radius[plain] == 0, unrounded)


@pytest.mark.parametrize("reach", [3, 60, 1020])
def test_sums_enclose_their_results(reach):
    rng = np.random.default_rng(reach)
    balls, true = draw_balls(rng, 2000, reach)
    starts = np.unique([0, *rng.integers(0, 2000, 500)])
    assert holds(balls.sums(starts), np.add.reduceat(true, starts))


def test_a_sum_that_cancels_is_exact():
    found = Balls(np.array([0.1, 2.0**40, -(2.0**40), 0.1, 0.1, np.inf, 1])).sums(
        np.array([0, 3, 5])
    )
    assert (found.middle.tolist(), found.is_exact) == ([0.1, 0.2, np.inf], True)


class Terms:
    """Random affine terms, in all the linear operators and with constants that stay terms."""

    def __init__(self, seed):
        self.rng = np.random.default_rng(seed)
        self.variables = [cx.Variable(3).term, cx.Variable((2, 2), symmetric=True).term]

    def shape(self, ndim):
        return tuple(self.rng.integers(1, 4, ndim).tolist())

    def numbers(self, shape):
        rng = self.rng
        sized = rng.normal(size=shape) * 10.0 ** rng.integers(-8, 8, shape)
        return np.where(rng.random(shape) < 0.5, rng.choice([-1, 1, 2, 3], shape), sized)

    def leaf(self, shape, fixed):
        if not fixed:
            source = self.variables[self.rng.integers(2)]
            return ops.take(source, self.rng.integers(source.size, size=shape))
        array = self.numbers(shape) * (self.rng.random(shape) < 0.8)
        return data(sp.csr_array(array) if len(shape) == 2 and self.rng.random() < 0.5 else array)

    def draw(self, shape, depth, fixed=False):
        rng, kind = self.rng, self.rng.integers(9)

        def part(shape, constant=False):
            return self.draw(shape, depth - 1, fixed or constant)

        tail = shape[rng.integers(len(shape) + 1) :]
        if depth == 0:
            return self.leaf(shape, fixed)
        if kind == 0:
            return make(ops.ADD, (part(tail, rng.random() < 0.5), part(shape)))
        if kind == 1:
            shared = part(shape)
            return make(ops.SUB, (make(ops.MUL, (shared, part(tail, True))), shared))
        if kind == 2:
            return make(ops.DIV, (make(ops.NEG, (part(shape),)), data(self.numbers(tail))))
        if kind == 3:
            return make(ops.MUL, (part(shape, True), make(ops.BROADCAST, (part(tail),), shape)))
        if kind == 4:
            return make(ops.SUM, (part((*self.shape(1), *shape)),), (0,))
        if kind == 5:
            both = make(ops.JOIN, (part(tail, rng.random() < 0.3), part(self.shape(2))))
            return ops.take(both, rng.integers(both.size, size=shape))
        inner, constant_first = self.shape(1), rng.random() < 0.5
        sides = [((*shape, *inner), inner)]
        if shape:
            sides += [((*shape[:-1], *inner), (*inner, shape[-1]))]
            sides += [(inner, (*shape[:-1], *inner, shape[-1]))]
        if len(shape) > 2:
            sides += [((shape[-2], *inner), (*shape[:-2], *inner, shape[-1]))]
            sides += [((*shape[:-1], *inner), (*shape[:-2], *inner, shape[-1]))]
        left, right = sides[rng.integers(len(sides))]
        return make(ops.MATMUL, (part(left, constant_first), part(right, not constant_first)))


def exact_value(root, given):
    values = dict(given)
    for term in walk([root], stop=given.__contains__):
        args = [values[arg] for arg in term.args]
        if term.op is DATA:
            values[term] = fractions_of(dense(term.attr.array))
        elif term.op is ops.SUM:
            values[term] = as_rows(args[0], term.attr).sum(axis=1).reshape(term.shape)
        elif args:
            args = [term.attr, *args] if term.op.kind == "layout" else args
            values[term] = np.asarray(term.op.value(*args), dtype=object)
    return values[root].ravel()


def exact_table(root, numbers, width):
    points = fractions_of(np.eye(width + 1, width))
    values = [exact_value(root, {v: x[at] for v, at in numbers.items()}) for x in points]
    return np.array([*(value - values[-1] for value in values[:-1]), values[-1]]).T


def flat(entries, shape):
    return entries.values.placed(entries.rows * shape[1] + entries.columns, shape[0] * shape[1])


@pytest.mark.parametrize("seed", range(80))
def test_the_coefficients_of_a_random_affine_term(seed):
    terms = Terms(seed)
    root = terms.draw(terms.shape(seed % 4), depth=3)
    numbers, width = column_numbers(terms.variables)
    true, balls = exact_table(root, numbers, width), BallConstants()
    enclosed, _ = coefficients([root], Columns(numbers, width), balls)
    assert np.isfinite(enclosed.values.radius).all()
    assert holds(flat(enclosed, true.shape), true.ravel())
    exact, _ = coefficients([root], Columns(numbers, width), PreciseConstants(balls, np.inf))
    found = [Fraction(int(n.p), int(n.q)) for n in flat(exact, true.shape).array]
    assert found == true.ravel().tolist()


@pytest.mark.parametrize("density", [1.0, 0.12])
@pytest.mark.parametrize("kind", ["whole", "rounded", "balls"])
def test_a_large_product_is_enclosed_closely(kind, density):
    rng, shape = np.random.default_rng(0), (24, 24)
    sides = []
    for _ in range(2):
        balls, true = draw_balls(rng, 24 * 24, 8)
        if kind != "balls":
            balls = Balls(np.round(balls.middle) if kind == "whole" else balls.middle)
            true = fractions_of(balls.middle)
        kept = rng.random(true.size) < density
        entries = sparse.Entries(*np.divmod(np.flatnonzero(kept), 24), balls[kept])
        sides.append((entries, (true * kept).reshape(shape)))
    (left, true_left), (right, true_right) = sides
    work = int(24**3 * density**2)
    found = flat(sparse._large_product(left, right, 24, work), shape)
    assert holds(found, (true_left @ true_right).ravel())
    assert found.is_exact == (kind == "whole")
    assert kind == "balls" or found.radius.max() < 1e-15 * np.abs(found.middle).max()


def test_minute_entries_of_a_large_product_go_into_its_radii(monkeypatch):
    monkeypatch.setattr(sparse, "_MOST_SINGLE_PRODUCTS", 0)
    kernel = np.exp(-5.0 * np.subtract.outer(np.arange(12), np.arange(12)) ** 2)
    found = BallConstants().array(make(ops.MATMUL, (data(kernel), data(kernel))))
    assert holds(found, fractions_of(kernel) @ fractions_of(kernel))
    assert found.radius.max() < 1e-15
