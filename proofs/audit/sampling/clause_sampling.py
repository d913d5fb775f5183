"""Test what is inferred about one call, exactly: by clauses, by range analysis and by folding.

The arguments have no entries, one or several, and their values run from 1e-300 to 1e300.
"""

import itertools
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress

import numpy as np

from ....rules.declaring.atom import SIGNS, Atom
from ....rules.ranges.analysis import Ranges
from ....rules.ruleset import CURVATURES, Clause
from ....terms import operators as ops
from ....terms.errors import ModelError
from ....terms.expressions.leaves import Variable
from ....terms.table import Array, Shape, hold
from ....terms.term import DATA, Operator, Term, apply, data, make
from .atom_sampling import Counterexample
from .enclosure import (
    Enclosures,
    Number,
    Undecided,
    Undefined,
    all_have_sign,
    arithmetic,
    entrywise,
    rounded,
)
from .extreme_numbers import extreme

_BITS = 256
_SHAPES: tuple[Shape, ...] = ((0,), (1,), (2,), (), (2, 0), (0, 2), (1,), (2,))
_PARAMETERS = (-2.0, -1.0, -0.5, 0.25, 0.5, 1.0, 1.5, 2.0, 3.0)
_FEW_VALUES = ((-1.0, 1.0), (-1.0, 0.0, 0.5, 1.0, 2.0))  # so that ties and cancellation are common
_ROUNDS_OF_CLAUSE, _ROUNDS_OF_VALUES = 4, 8
_DRAWS_OF_PARAMETERS = 20


def refutation(
    op: Operator | None, clauses: Iterable[Clause], rng: np.random.Generator
) -> Counterexample | None:
    """The first fault in what is inferred about calls of `op`, or with None about any term."""
    with np.errstate(all="ignore"):
        faults = [_faults_of_clause(clause, rng) for clause in clauses]
        if op is not None and op.sort == "number":
            faults.append(_faults_of_values(op, rng))
        return next(itertools.chain(*faults), None)


def _calls(op: Operator | None, rounds: int, rng: np.random.Generator) -> Iterator[Term]:
    """Calls on new variables. A term in general is stood for by a reshape that moves nothing."""
    for shape in _SHAPES * rounds:
        with suppress(ModelError):  # the operator takes no such shape
            yield _call(op, shape, rng)


def _call(op: Operator | None, shape: Shape, rng: np.random.Generator) -> Term:
    first = Variable(shape).term
    if op is None or op in (ops.RESHAPE, ops.BROADCAST):
        leading = (int(rng.integers(3)),) if op is ops.BROADCAST else ()
        return make(op or ops.RESHAPE, (first,), (*leading, *shape))
    if op is ops.TAKE:
        return make(op, (first,), hold(ops.positions(shape).ravel()[rng.integers(2) :].copy()))
    if op is ops.MATMUL:
        return make(op, (first, Variable(shape[::-1]).term))
    is_reduction = op.kind == "reduction"
    other = () if is_reduction or rng.random() < 0.3 else shape
    varying = [first, *(Variable(other).term for _ in range(op.arity - op.parameters - 1))]
    if not is_reduction and rng.random() < 0.5:
        varying.reverse()
    axes = tuple(range(len(shape)))[-1:] if is_reduction else None
    return make(op, (*varying, *_parameters(op, rng)), axes)


def _parameters(op: Operator, rng: np.random.Generator) -> list[Term]:
    for _ in range(_DRAWS_OF_PARAMETERS):
        drawn = [
            data(float(extreme(rng) if rng.random() < 0.3 else rng.choice(_PARAMETERS)))
            for _ in range(op.parameters)
        ]
        with suppress(ModelError):
            if isinstance(op, Atom):
                op.check_preconditions(drawn)
            return drawn
    raise ModelError(f"{op.name}: no sample meets its preconditions")


def _faults_of_clause(clause: Clause, rng: np.random.Generator) -> Iterator[Counterexample]:
    """Curvature is tested on the values of the arguments at the ends and middle of a segment."""
    fact, op = clause.fact, clause.op
    if op is not None and (op.kind == "leaf" or op.takes):
        return  # a leaf has nothing to try, and a set has no value
    if fact == "valid":  # of a comparison or an objective, whose value here is its excess
        fact = "affine" if op is ops.EQ else "convex"
    if fact not in (*SIGNS, "affine", "convex", "concave"):
        return  # it speaks only of how a term is written
    for call in filter(clause.fits, _calls(op, _ROUNDS_OF_CLAUSE, rng)):
        with suppress(Undefined, Undecided):
            points = _arguments(call, clause, rng)
            points = points[:1] if fact in SIGNS else points
            if _fails(fact, call, points):
                given = ", ".join(f"{_names(call)[at]} {p}" for p, at in clause.premises)
                claim = f"{clause.fact} if {given}" if given else clause.fact
                yield _counterexample(f"clause {clause.name} ({claim})", call, points)


def _arguments(call: Term, clause: Clause, rng: np.random.Generator) -> list[Enclosures]:
    """Their values at a segment's start, middle and end. It raises if a premise is not met."""
    exact = arithmetic(_BITS)
    points: list[Enclosures] = [{}, {}, {}]
    for at, arg in enumerate(call.args):
        facts = {fact for fact, place in clause.premises if place % len(call.args) == at}
        if arg.op is DATA:
            values = [exact.exactly(arg.attr.array)] * 3
        else:
            start, other, end = (exact.exactly(_draw(arg.shape, facts, rng)) for _ in range(3))
            end = start if "constant" in facts else end
            values = [start, entrywise(_middle(facts), start, other, end), end]
        for point, value in zip(points, values, strict=True):
            if not all(_has(fact, value) for fact in facts):
                raise Undecided
            if arg.op is not DATA:
                point[arg] = value
    return points


def _draw(shape: Shape, facts: set[str], rng: np.random.Generator) -> Array:
    few = _FEW_VALUES[rng.integers(len(_FEW_VALUES))]
    values = extreme(rng, shape) if rng.random() < 0.5 else rng.choice(few, shape)
    if facts & {"positive", "negative", "nonzero"}:
        values = np.where(values == 0, 1.0, values)
    for fact in sorted(facts):
        turn = float(fact[2:]) if fact[:2] in (">=", "<=") else 0.0
        if fact in ("positive", "nonneg") or fact.startswith(">="):
            values = turn + np.abs(values)
        elif fact in ("negative", "nonpos") or fact.startswith("<="):
            values = turn - np.abs(values)
    return values


def _middle(facts: set[str]) -> Callable[[Number, Number, Number], Number]:
    def middle(start: Number, other: Number, end: Number) -> Number:
        mean = (start + end) / 2
        if facts.isdisjoint(CURVATURES):
            return other
        is_allowed = ("convex" in facts and other.b < mean.a) or (
            "concave" in facts and other.a > mean.b
        )
        return other if is_allowed else mean

    return middle


def _has(fact: str, values: Array) -> bool | None:
    if fact in SIGNS:
        return all_have_sign(fact, values)
    if fact[:2] in (">=", "<="):
        gaps = entrywise(lambda x: x - float(fact[2:]), values)
        return all_have_sign("nonneg" if fact[0] == ">" else "nonpos", gaps)
    return True


def _value(call: Term, point: Enclosures) -> Array:
    return arithmetic(_BITS).values([call], point)[call]


def _fails(fact: str, call: Term, points: list[Enclosures]) -> bool:
    if fact in SIGNS:
        return all_have_sign(fact, _value(call, points[0])) is False
    start, end = _value(call, points[0]), _value(call, points[2])
    try:
        middle = _value(call, points[1])
    except Undefined:  # the domain is not convex
        return True
    sag = entrywise(lambda a, m, b: (a + b) / 2 - m, start, middle, end)
    return (fact != "concave" and all_have_sign("nonneg", sag) is False) or (
        fact != "convex" and all_have_sign("nonpos", sag) is False
    )


def _faults_of_values(op: Operator, rng: np.random.Generator) -> Iterator[Counterexample]:
    exact = arithmetic(_BITS)
    for call in _calls(op, _ROUNDS_OF_VALUES, rng):
        numbers = {arg: extreme(rng, arg.shape) for arg in call.args if arg.op is not DATA}
        point = {arg: exact.exactly(value) for arg, value in numbers.items()}
        try:
            value = _value(call, point)
        except (Undefined, Undecided):
            continue
        boxed = (_around(numbers[arg], rng) if arg in numbers else arg for arg in call.args)
        if not _is_within_range(make(op, tuple(boxed), call.attr), value):
            yield _counterexample("its range", call, [point])
        constants = tuple(data(numbers[arg]) if arg in numbers else arg for arg in call.args)
        with suppress(ModelError, Undecided):  # a constant may be refused, but not changed
            if _differs(apply(op, constants, call.attr), value):
                yield _counterexample("its folding", call, [point])


def _around(value: Array, rng: np.random.Generator) -> Term:
    """A variable with one bound at this value, or both."""
    other = value if rng.random() < 0.5 else extreme(rng, value.shape)
    return Variable(value.shape, bounds=(np.minimum(value, other), np.maximum(value, other))).term


def _is_within_range(call: Term, value: Array) -> bool:
    ranges = Ranges([])
    bounds = ranges.interval(call).spread(call.shape)
    outside = entrywise(lambda x, a, b: x.b < a or x.a > b, value, bounds.lower, bounds.upper)
    signs = (all_have_sign(sign, value) for sign in ranges.signs(call) if sign in SIGNS)
    return not outside.any() and False not in signs


def _differs(constant: Term, value: Array) -> bool:
    try:
        return bool(entrywise(lambda a, b: 0 not in a - b, _value(constant, {}), value).any())
    except Undefined:
        return True


def _names(call: Term) -> tuple[str, ...]:
    return call.op.arguments if isinstance(call.op, Atom) else ("a", "b")[: len(call.args)]


def _counterexample(claim: str, call: Term, points: list[Enclosures]) -> Counterexample:
    arguments = tuple(
        {
            name: arg.attr.array if arg.op is DATA else rounded(point[arg])
            for name, arg in zip(_names(call), call.args, strict=True)
        }
        for point in points
    )
    return Counterexample(claim, arguments, call.attr if call.op.kind == "reduction" else None)
