"""Bounds hold the exact value, computed in rationals or to many digits, however it rounds."""

import itertools
import math
from fractions import Fraction

import cvxegg as cx
import numpy as np
import pytest
import scipy.sparse as sp
import sympy
from cvxegg.rules.algebra.precise import by_formula
from cvxegg.rules.built_in import builtin_atoms
from cvxegg.rules.ranges.analysis import Ranges, constant_range
from cvxegg.rules.ranges.integrality import tightened
from cvxegg.terms import intervals as iv
from cvxegg.terms import operators as ops
from cvxegg.terms.expressions.expression import Expression
from cvxegg.terms.table import dense
from cvxegg.terms.term import DATA, as_rows, data, make, walk

NUMBERS = [0.1, 0.3, 3.0, 1 / 3, 7.0, 1.0, 0.5, 1e17, 1e-17, 1e-200, 1e200]
x, y = cx.Variable(name="x"), cx.Variable(name="y")
rationals = np.frompyfunc(Fraction, 1, 1)
to_700_digits = np.frompyfunc(lambda number: sympy.Float(float(number), 700), 1, 1)


def exactly(root, point):
    values = dict(point)
    for term in walk([root]):
        args = [values[arg] for arg in term.args]
        if term.op is DATA:
            value = rationals(dense(term.attr.array))
        elif term.op is ops.SUM:
            value = as_rows(args[0], term.attr).sum(axis=1).reshape(term.shape)
        elif term.op.kind == "layout":
            value = term.op.value(term.attr, *args)
        else:
            value = term.op.value(*args) if args else values[term]
        values[term] = np.asarray(value, dtype=object)
    return values[root]


def holds_within(bounds, value):
    lower, upper, lower_open, upper_open = bounds.spread(value.shape)
    above = np.where(lower_open, value > lower.astype(object), value >= lower.astype(object))
    below = np.where(upper_open, value < upper.astype(object), value <= upper.astype(object))
    return np.all(above & below)


def unfolded(op, *args):
    terms = tuple(arg.term if isinstance(arg, Expression) else data(arg) for arg in args)
    return Expression(make(op, terms, (0,) if op.kind == "reduction" else None))


def numbers(rng, shape=()):
    return rng.choice(NUMBERS, shape) * rng.choice([-1, 1], shape)


def random_affine(rng, variable, depth):
    if not depth:
        return variable
    inner = random_affine(rng, variable, depth - 1)
    matrix = numbers(rng, (2, 2)) * (rng.random((2, 2)) < 0.8)
    choices = [
        lambda: inner + numbers(rng, 2),
        lambda: inner - random_affine(rng, variable, depth - 1),
        lambda: numbers(rng) * inner,
        lambda: unfolded(ops.DIV, numbers(rng), numbers(rng)) * inner,
        lambda: inner / numbers(rng),
        lambda: inner / numbers(rng, 2),
        lambda: matrix @ inner,
        lambda: inner @ sp.csr_array(matrix),
        lambda: unfolded(ops.MATMUL, matrix, matrix) @ inner,
        lambda: cx.hstack([cx.sum(inner), numbers(rng), inner])[rng.integers(4, size=2)],
        lambda: cx.sum(matrix @ cx.vstack([inner, variable]) @ matrix, axis=rng.integers(2)),
        lambda: cx.sum(numbers(rng, (2, 3, 2)) @ inner, axis=1),
    ]
    return choices[rng.integers(len(choices))]()


def next_to(value, side):
    """The float next below (side -1) or above (side 1) each rational, or the rational itself."""
    nearest = np.array([float(min(max(v, -(10**300)), 10**300)) for v in value])
    wrong_side = side * (rationals(nearest) - value) < 0
    return np.where(wrong_side, np.nextafter(nearest, side * np.inf), nearest)


@pytest.mark.parametrize("seed", range(2))
def test_bounds_on_affine_terms_hold_a_point_on_the_edge_of_the_constraints(seed):
    rng, finite = np.random.default_rng(seed), 0
    for _ in range(40):
        at = numbers(rng, 2)
        v = cx.Variable(2, bounds=[at, at] if rng.random() < 0.5 else [at, None])
        point = {v.term: rationals(at)}
        terms = [random_affine(rng, v, rng.integers(1, 4)) for _ in range(3)]
        values = [exactly(term.term, point) for term in terms]
        rows = [terms[0] >= next_to(values[0], -1), terms[1] <= next_to(values[1], 1)]
        rows = [row for row, value in zip(rows, values, strict=False) if max(abs(value)) < 1e300]
        ranges = Ranges([row.term for row in rows])
        for term in walk([(3 * terms[0] + 0.1).term, (terms[1] - terms[2]).term]):
            bounds = ranges.interval(term)
            assert holds_within(bounds, exactly(term, point)), term
        finite += np.all(np.isfinite(bounds.lower))
    assert finite > 10


def test_sums_round_down_only_where_they_must():
    rng = np.random.default_rng(0)
    addends, groups = numbers(rng, 3000), rng.integers(1000, size=3000)
    with np.errstate(all="ignore"):
        found = iv.sums_down(addends, groups, 1000)
    for group, bound in enumerate(found):
        exact = sum(map(Fraction, addends[groups == group]))
        assert bound <= exact <= bound + 4 * abs(np.spacing(bound))


@pytest.mark.parametrize(
    ("term", "constraints", "signs"),
    [
        ((x + 1e17 - 1) - 1e17, [x >= 0], ()),
        (3 * (0.1 * x) - 0.30000000000000004 * x, [x >= 1], ("nonpos",)),
        (x - 3, [0.1 * x >= 0.3], ()),
        (x - 1, [(x - 1) / 3 >= 0], ("nonneg",)),
        (x - 3, [0 <= 0.1 * (x - 3)], ("nonneg",)),
        (x - 3, [-0.1 * (x - 3) > 0], ("negative",)),
        (x + y - 3, [x / 3 + y / 3 >= 1], ("nonneg",)),
        (0.1 * x - 0.1 * x, [], ("nonneg", "nonpos")),
        (0.1 * (3 * x + y) - 0.7, [0.1 * (3 * x + y) >= 0.7], ("nonneg",)),
        (3 * x + y, [x + (1 / 3) * y >= 0], ()),
        (0 * x, [x > 0], ("nonneg", "nonpos")),
        (1e-200 * (1e-200 * x), [x >= 1], ("positive",)),
        (x - 1e-300, [x >= unfolded(cx.exp, -800.0)], ()),
        (unfolded(cx.exp, -800.0), [], ("positive",)),
        (unfolded(cx.exp, -800.0) - 1e-300, [], ("negative",)),
        (unfolded(cx.exp, 800.0) - 1e300, [], ("positive",)),
        (unfolded(cx.log, 1e300), [], ("positive",)),
        (unfolded(cx.log, 1 - 1e-16), [], ("negative",)),
        (unfolded(cx.sqrt, unfolded(ops.POW, 1e-6, 60.0)), [], ("positive",)),
        (unfolded(ops.SUM, np.array([1e17, -1, -1e17])), [], ("negative",)),
        (unfolded(ops.MUL, 0.0, unfolded(cx.exp, 800.0)), [], ("nonneg", "nonpos")),
    ],
)
def test_signs_at_the_edge_of_rounding(term, constraints, signs):
    assert Ranges([c.term for c in constraints]).signs(term.term) == signs


@pytest.mark.parametrize(
    "atom", [a for a in builtin_atoms() if a.formula and a.kind != "whole"], ids=str
)
@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_bounds_on_a_call_hold_its_value_from_the_smallest_numbers_to_the_largest(atom):
    rng, tried = np.random.default_rng(0), 0
    sizes = [1e-300, 1e-200, 1e-17, 0.3, 1.0, 1 + 1e-15, 700.0, 800.0, 1e17, 1e200, 1e300]
    if "exp" in atom.name or atom.name == "logistic":
        sizes = [1e-17, 0.3, 1.0, 700.0, 800.0, 1e5]
    for turn in range(30):
        shapes = [(2,) if atom.kind == "reduction" else (), *[()] * atom.arity]
        point = [rng.choice(sizes, s) for s in shapes[: atom.arity - atom.parameters]]
        point[0] = point[0] * (-1 if turn % 3 == 0 else 1)
        variables = [cx.Variable(np.shape(at), bounds=[at, at]) for at in point]
        try:
            call = atom(*variables, *rng.choice([-3, 0.25, 2.5, 9], atom.parameters)).term
        except cx.ModelError:
            continue
        parameters = map(Expression, call.args[len(point) :])
        domain = atom.domain(*map(cx.Constant, point), *parameters) if atom.domain else []
        if not all(condition.value(0) for condition in domain):
            continue
        given = {v.term: to_700_digits(at) for v, at in zip(variables, point, strict=True)}
        value = sympy.N(by_formula(call, given, to_700_digits).item(), 40)
        bounds, room = Ranges([]).interval(call), abs(value) * sympy.Float("1e-30")
        assert float(bounds.lower) - room <= value <= float(bounds.upper) + room, point
        tried += 1
    assert tried


@pytest.mark.parametrize("seed", range(3))
def test_tightening_keeps_every_integer_point_of_a_strict_row(seed):
    rng, gained = np.random.default_rng(seed), 0
    n = cx.Variable(2, integer=True, bounds=[-3, 3])
    points = [rationals(np.array(p)) for p in itertools.product(np.arange(-3.0, 4), repeat=2)]
    for _ in range(30):
        weights = rng.choice([0.1, 0.2, 0.3, -0.7, 1, 2, -6, 1e-9, math.pi, 1 + 1e-15], 2)
        limit = weights @ rng.integers(-2, 3, 2) + rng.choice([0, 0, 1e-12, -1e-12, 0.05])
        divisor = rng.choice([1, 3, 0.1])
        strict = (weights @ n / divisor < limit / divisor).term
        weak = tightened(strict, constant_range, Ranges([]).interval)
        gained += float(weak.args[1]) < 0
        for point in points:
            assert exactly(weak, {n.term: point}) or not exactly(strict, {n.term: point})
    assert gained > 10


@pytest.mark.parametrize(("sign", "sense", "value"), [("pos", 1, 1), ("neg", -1, -1)])
def test_an_integer_with_a_strict_sign_is_not_zero(certified, sign, sense, value):
    v = cx.Variable(2, integer=[(0,)], **{sign: True})
    certified(cx.Problem(cx.Minimize(sense * cx.sum(v))))
    assert v.value == pytest.approx([value, 0], abs=1e-6)
    with pytest.raises(cx.ModelError, match="leave no value"):
        cx.Variable(integer=True, bounds=[-0.5, 0.5], **{sign: True})
