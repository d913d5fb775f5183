"""Compare a term with what it is rewritten to: at many points at once, then at 50 digits."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np
import sympy

from ....rules.algebra.precise import DIGITS, NoFormula, by_formula, to_digits
from ....rules.ranges.domains import domain_of
from ....rules.rewrites.identity import Fact
from ....terms import operators as ops
from ....terms.evaluation.evaluate import Values, value_of
from ....terms.expressions.constraint import holds
from ....terms.expressions.leaves import Variable
from ....terms.table import Array
from ....terms.term import (
    DATA,
    VARIABLE,
    Term,
    as_rows,
    compute,
    data,
    make,
    substitute,
    symbols,
    walk,
)

_POINTS = 240
_SCALES = (1e-3, 0.1, 1.0, 1.0, 4.0, 30.0)
_GRID = (0, 0, 0.25, 0.5, 1, 1, 1, 2, 3, 4)  # arithmetic on these is exact, so it lands on edges
_NOISE = 1e-12  # relative, on every value, to see how far rounding could move a result
_MARGIN = 1e3  # times that movement
_LARGEST = 1e20  # beyond it or its reciprocal, 50 digits may lose one term of a sum
_MOST_CONFIRMED = 4
_THINNING = 16  # times fewer points, where a call must be made for each
_WEAK = ("nonneg", "nonpos")


class Trial:
    """One instance of a rewrite. A point is a row that holds the entries of all the variables."""

    def __init__(
        self, lhs: Term, rhs: Term, conditions: Sequence[Fact] = (), closes: bool = False
    ) -> None:
        self.lhs, self.rhs, self._closes = lhs, rhs, closes
        self.twins: dict[Term, Term] = {}
        self.tested = 0  # how many points have met the premises
        self.premises = [*conditions, *_domains([lhs])]
        self.promises = [fact for fact in _domains([rhs]) if fact not in self.premises]
        self.sides = [_measure(lhs), _measure(rhs)]
        if lhs.op.sort == "objective":
            self._compare_two_points()
        probes = [*self.sides, *(term for _, term in self.premises + self.promises)]
        self.variables = [symbol for symbol in symbols(probes) if symbol.op is VARIABLE]
        self.premises += [
            (v.attr.strict, v) for v in self.variables if v.attr.strict in ("positive", "negative")
        ]
        self.probes = list(dict.fromkeys([*probes, *self.variables]))
        self.order = walk(self.probes)
        calls = [term for term in self.order if term.op.parameters]
        exact = {arg for call in calls for arg in call.args[-call.op.parameters :]}
        exact |= {term for term in self.order if term.op is DATA}
        self.fixed = {t: np.asarray(value_of(t), dtype=float) for t in self.order if t in exact}
        one_by_one = any(t.op.kind == "whole" and t.op is not ops.MATMUL for t in self.order)
        self.count = _POINTS // _THINNING if one_by_one else _POINTS
        self.lower, self.upper = (
            _flat([np.broadcast_to(getattr(v.attr, end), (1, *v.shape)) for v in self.variables], 1)
            for end in ("lower", "upper")
        )

    def _compare_two_points(self) -> None:
        """Two objectives agree if `f(x) <= f(y)` and `g(x) <= g(y)` hold at the same pairs."""
        for old in symbols(self.sides):
            bounds, strict = (old.attr.lower, old.attr.upper), old.attr.strict
            twin = Variable(
                old.shape, bounds=bounds, pos=strict == "positive", neg=strict == "negative"
            )
            self.twins[old] = twin.term
        for facts in (self.premises, self.promises):
            facts += [(sign, substitute([term], self.twins)[0]) for sign, term in facts]
        others = substitute(self.sides, self.twins)
        self.sides = [make(ops.SUB, pair) for pair in zip(self.sides, others, strict=True)]

    def failure(self, rng: np.random.Generator) -> tuple[str, Values] | None:
        """What goes wrong, and the variables' values there."""
        if self.lhs.shape != self.rhs.shape or self.lhs.op.sort != self.rhs.op.sort:
            return "the sides differ in shape or sort", {}
        with np.errstate(all="ignore"):
            points = self._draw(rng)
            points = np.vstack([points, self._near_edges(points, rng)])
            values = self._evaluate(points)
            kept = self._admitted(values, dict.fromkeys(self.probes, 0.0))
            points, values = points[kept], {term: values[term][kept] for term in self.probes}
            if not len(points):
                return None
            errors = self._errors(points, values, rng)
            self.tested += int(self._admitted(values, errors).sum())
            on_root = np.abs(values[self.sides[0]]) * _MARGIN <= errors[self.sides[0]]
            for claim, suspects in self._faults(values, errors, on_root).items():
                plainest_first = sorted(np.flatnonzero(suspects), key=lambda i: _oddity(points[i]))
                for at in plainest_first[:_MOST_CONFIRMED]:
                    own = {term: error[at : at + 1] for term, error in errors.items()}
                    if self._confirms(claim, points[at : at + 1], own, rng):
                        return claim, {v: x[at] for v, x in self._split(points).items()}
        return None

    def _split(self, points: Array) -> Values:
        starts = np.cumsum([0, *(v.size for v in self.variables)])
        return {
            v: points[:, start : start + v.size].reshape(len(points), *v.shape)
            for v, start in zip(self.variables, starts, strict=False)
        }

    def _draw(self, rng: np.random.Generator) -> Array:
        column = (self.count, 1)
        on_grid, shared = rng.random(column) < 0.4, rng.choice(_GRID, column)
        stated = [x for value in self.fixed.values() for x in np.abs(value).ravel() if x < _LARGEST]
        landmarks, blocks = [*_GRID, *stated[:6], *(2 * x for x in stated[:6])], []
        for variable in self.variables:
            shape = (self.count, variable.size)
            sizes = np.abs(rng.normal(size=shape)) * rng.choice(_SCALES, column)
            special = on_grid | (rng.random(shape) < 0.1)
            sizes = np.where(
                special,
                rng.choice(landmarks, shape),
                sizes,
            )
            sizes = np.where(rng.random(column) < 0.15, shared, sizes)  # ties
            # Mostly one sign for a whole array, since a condition must hold at every entry.
            signs = rng.choice([1, 1, 1, -1, -1, 0], column)
            blocks.append(sizes * np.where(signs, signs, rng.choice([1, -1], shape)))
        points = _flat(blocks, self.count)
        points[0], points[1], points[2] = 0.0, 1.0, -1.0
        points = np.where(points < self.lower, self.lower + np.abs(points), points)
        points = np.where(points > self.upper, self.upper - np.abs(points), points)
        return np.clip(points, self.lower, self.upper) + 0.0

    def _near_edges(self, points: Array, rng: np.random.Generator) -> Array:
        """Move one entry of each point, by Newton's method, onto or beside an edge."""
        edges = [term for _, term in self.premises + self.promises]
        edges += self.sides * (len(edges) + 1) if self.lhs.op.sort != "number" else []
        edges = [edge for edge in edges if not edge.fixed]
        if not edges:
            return points[:0]
        points, rows = points.copy(), np.arange(len(points))
        moved = rng.integers(points.shape[1], size=len(points))

        def gaps(at: Array) -> Array:
            points[rows, moved] = at
            values = self._evaluate(points)
            return _flat([values[edge] for edge in edges], len(points))

        start = points[rows, moved]
        old, new = start, start + 0.125 * np.abs(start) + 2.0**-10
        before, after = gaps(old), gaps(new)
        chosen = np.argmax((np.abs(after - before) > 0) * rng.random(before.shape), axis=1)
        before, after = before[rows, chosen], after[rows, chosen]
        for _ in range(7):  # with secants for tangents
            step = after * (new - old) / (after - before)
            old, new = new, np.where(np.isfinite(step), new - step, new)
            before, after = after, gaps(new)[rows, chosen]
        rounded = np.round(new * 1024) / 1024
        new = np.where(np.abs(new - rounded) < 1e-9, rounded, new)
        new = new + rng.choice([0, 0, 0, 1e-5, -1e-5, 0.01, -0.01], len(new)) * (np.abs(new) + 0.01)
        points[rows, moved] = np.where(np.abs(new) < 1e4, new, start)
        return np.clip(points, self.lower, self.upper) + 0.0

    def _evaluate(self, points: Array, rng: np.random.Generator | None = None) -> Values:
        """Each term's value at each point; with a generator, as if rounding were far coarser."""
        values, count = self._split(points), len(points)
        for term in self.order:
            if term in self.fixed:
                values[term] = np.broadcast_to(self.fixed[term], (count, *term.shape))
                continue
            if term not in values:
                values[term] = _at_each_point(term, values, self.fixed, count)
            if rng:
                values[term] = values[term] * (1 + _NOISE * rng.uniform(-1, 1, values[term].shape))
        return values

    def _errors(self, points: Array, values: Values, rng: np.random.Generator) -> Values:
        noisy = self._evaluate(np.tile(points, (4, 1)), rng)
        moves = {t: np.abs(noisy[t].reshape(4, *x.shape) - x) for t, x in values.items()}
        return {term: _MARGIN * np.fmax.reduce(move) for term, move in moves.items()}

    def _admitted(self, values: Values, errors: Mapping[Term, Array]) -> Array:
        """Where the left side has a value, and each premise holds exactly or beyond doubt."""
        admitted = _everywhere(np.abs(values[self.sides[0]]) < _LARGEST)
        for sign, term in self.premises:
            gap = _gap(sign, values[term])
            admitted &= _everywhere((gap > errors[term]) | ((gap == 0) & (sign in _WEAK)))
        return admitted

    def _faults(self, values: Values, errors: Values, on_root: Array) -> dict[str, Array]:
        (left, right), (left_error, right_error) = (
            [table[side] for side in self.sides] for table in (values, errors)
        )
        inside, outside = _everywhere(np.isfinite(right)), np.zeros(len(left), dtype=bool)
        for sign, term in self.promises:
            gap = _gap(sign, values[term])
            outside |= ~_everywhere(~((gap < -errors[term]) | ((gap == 0) & (sign not in _WEAK))))
            inside &= _everywhere(gap >= 0)
        # A value that is missing only because rounding crossed an edge does not count.
        doubtful = np.zeros(len(left), dtype=bool)
        for _, term in self.promises:
            doubtful |= ~_everywhere((values[term] == 0) | ~(np.abs(values[term]) <= errors[term]))
        undefined = outside | (~inside & ~doubtful)
        if self.lhs.op.sort == "number":
            claim, differ = "the values differ", np.abs(left - right) > left_error + right_error
        else:
            left_holds, left_fails = _truth(self.lhs, left, left_error, self._closes)
            right_holds, right_fails = _truth(self.rhs, right, right_error)
            left_holds |= on_root & (self.lhs.op is ops.EQ)
            differ = (left_holds & right_fails) | (left_fails & right_holds)
            claim = (
                "the sides put two points in different orders"
                if self.twins
                else "one side holds and the other does not"
            )
        admitted = self._admitted(values, errors)
        return {
            "the right side is undefined": admitted & undefined,
            claim: admitted & inside & ~_everywhere(~differ),
        }

    def _confirms(self, claim: str, point: Array, errors: Values, rng: np.random.Generator) -> bool:
        try:
            values, left = self._precisely(point), self.sides[0]
            on_root = np.zeros(values[left].shape, dtype=bool)
            if self.lhs.op is ops.EQ:  # few roots are floats, but a change of sign shows one
                step = point * _NOISE * rng.normal(size=point.shape)
                above, below = (self._precisely(point + way * step)[left] for way in (1, -1))
                on_root = (above * below < 0) & (np.abs(values[left]) <= errors[left])
        except (FloatingPointError, OverflowError):
            return False
        return bool(self._faults(values, errors, on_root)[claim][0])

    def _precisely(self, point: Array) -> Values:
        digits = {v: to_digits(x[0]) for v, x in self._split(point).items()}
        digits |= {term: to_digits(value) for term, value in self.fixed.items()}
        for term in self.order:
            if term not in digits:
                digits[term] = _to_many_digits(term, digits)
        return {term: digits[term].astype(float)[None] for term in self.probes}


def _measure(side: Term) -> Term:
    """A number that stands for a side. A membership counts as 1 where it holds, and else 0."""
    if side.op.sort == "number":
        return side
    if side.op.sort == "objective" or side.op in ops.COMPARISONS:
        return ops.excess(side)
    return make(ops.SUB, (ops.ONE, side))


def _domains(roots: Iterable[Term]) -> list[Fact]:
    facts: list[Fact] = []
    for condition in (c for call in walk(roots) for c in domain_of(call)):
        if condition.op is ops.EQ:
            facts += [(sign, ops.excess(condition)) for sign in _WEAK]
        else:
            facts.append(ops.as_sign(condition) or ("positive", condition))
    return facts


def _gap(sign: str, value: Array) -> Array:
    """Positive where a value is strictly of this sign."""
    return (
        np.abs(value) if sign == "nonzero" else -value if sign in ("nonpos", "negative") else value
    )


def _truth(
    statement: Term, excess: Array, error: Array, as_closure: bool = False
) -> tuple[Array, Array]:
    """Where a statement surely holds, and where it surely fails."""
    if statement.op in (ops.EQ, ops.NE):
        equal, unequal = excess == 0, np.abs(excess) > error
        return (equal, unequal) if statement.op is ops.EQ else (unequal, equal)
    is_strict = statement.op in (ops.LT, ops.GT) and not as_closure
    level = excess == 0
    return (level & (not is_strict)) | (excess < -error), (level & is_strict) | (excess > error)


def _flat(blocks: Sequence[Array], count: int) -> Array:
    return np.hstack([np.zeros((count, 0)), *(block.reshape(count, -1) for block in blocks)])


def _everywhere(truths: Array) -> Array:
    return truths.all(axis=tuple(range(1, truths.ndim)))


def _oddity(point: Array) -> float:
    """Least for small round numbers, which neither overflow nor tire a reader."""
    return float(np.sum(np.abs(point) + 3 * (point % 0.25 != 0)))


def _at_one_point(call: Term, args: list[Array]) -> Array:
    if not all(np.isfinite(arg).all() for arg in args) and call.op.kind == "whole":
        return np.full(call.shape, np.nan)
    if call.op.value is None:
        return np.full(call.shape, float(holds(make(call.op, tuple(map(data, args)), call.attr))))
    return np.asarray(compute(call, args), dtype=float)


def _at_each_point(term: Term, values: Values, fixed: Values, count: int) -> Array:
    """A call's values, with the points along a new first axis."""
    op, shape = term.op, (count, *term.shape)
    if op.kind == "leaf":
        return np.stack([values[member] for member in term.attr], axis=1)
    args = [values[arg] for arg in term.args]

    def aligned(arg: Term) -> Array:
        return values[arg].reshape(count, *[1] * (term.ndim - arg.ndim), *arg.shape)

    if op.value and op.kind == "entrywise":
        found = op.value(*(fixed[arg] if arg in fixed else aligned(arg) for arg in term.args))
        return np.broadcast_to(np.asarray(found, dtype=float), shape)
    if op.value and op.kind == "reduction":
        others = [
            fixed[a] if a in fixed and not a.shape else np.broadcast_to(aligned(a), shape).ravel()
            for a in term.args[1:]
        ]
        rows = as_rows(args[0], tuple(axis + 1 for axis in term.attr))
        return np.reshape(op.value(rows, *others), shape)
    if op in ops.LAYOUTS:
        starts = np.cumsum([0, *(arg.size for arg in term.args)])
        places = [ops.positions(a.shape) + at for a, at in zip(term.args, starts, strict=False)]
        return _flat(args, count)[:, compute(term, places)]
    if op is ops.MATMUL and all(arg.ndim <= 2 for arg in term.args):
        inner = term.args[0].shape[-1]
        return (args[0].reshape(count, -1, inner) @ args[1].reshape(count, inner, -1)).reshape(
            shape
        )
    return np.reshape([_at_one_point(term, [arg[i] for arg in args]) for i in range(count)], shape)


def _to_many_digits(term: Term, digits: Values) -> Array:
    """A call's value, NaN where it has none. It raises if the digits might not be enough."""
    if any(x is sympy.nan for arg in term.args for x in digits[arg].flat):
        return np.full(term.shape, sympy.nan)
    try:
        if term.op.sort != "number":
            raise NoFormula(term.op.name)
        found = by_formula(term, digits)
    except ZeroDivisionError:
        return np.full(term.shape, sympy.nan)
    except NoFormula:
        with np.errstate(over="raise", under="raise"):
            found = to_digits(_at_one_point(term, [digits[a].astype(float) for a in term.args]))

    def real(entry: sympy.Expr) -> sympy.Expr:
        entry = sympy.sympify(entry, strict=True)
        entry = entry if entry.is_Rational else entry.evalf(DIGITS)
        if not (entry.is_Number and entry.is_finite):
            return sympy.nan
        if not (entry.is_zero or 1 / _LARGEST < abs(entry) < _LARGEST):
            raise OverflowError
        return sympy.S.Zero if entry.is_zero else entry

    return np.asarray(np.frompyfunc(real, 1, 1)(found), dtype=object)
