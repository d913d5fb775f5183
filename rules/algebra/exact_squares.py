"""A small quadratic as weighted squares, by elimination in rational arithmetic."""

from __future__ import annotations

from fractions import Fraction
from itertools import islice
from typing import NamedTuple

import numpy as np

from ...terms import operators as ops
from ...terms.evaluation.layout import Layout, is_unknown
from ...terms.rational import MOST_FRACTIONS, NotCarried, rational_of
from ...terms.table import Array
from ...terms.term import Term, as_rows, walk
from .polynomial import bilinear, products_in

ONE = -1  # the column of the constant 1, beside those of the variables
_MOST_OPERATIONS = 60_000
_MOST_BITS = 800
_TRIES = 4  # points at which to look for a square whose row has one sign
Row = dict[int, Fraction]


class _Budget:
    def __init__(self) -> None:
        self._left = _MOST_OPERATIONS

    def spend(self, operations: int) -> None:
        self._left -= operations
        if self._left < 0:
            raise NotCarried("a quadratic is too large for exact arithmetic")


class _Entry:
    """One entry of a term: a coefficient for each sorted tuple of columns."""

    def __init__(self, terms: dict[tuple[int, ...], Fraction], budget: _Budget) -> None:
        self.terms, self.budget = terms, budget

    def __add__(self, other: _Entry) -> _Entry:
        self.budget.spend(len(other.terms))
        terms = dict(self.terms)
        for key, coefficient in other.terms.items():
            terms[key] = terms.get(key, 0) + coefficient
        return _Entry(terms, self.budget)

    def __neg__(self) -> _Entry:
        return _Entry({key: -c for key, c in self.terms.items()}, self.budget)

    def __sub__(self, other: _Entry) -> _Entry:
        return self + -other

    def __mul__(self, other: _Entry) -> _Entry:
        self.budget.spend(len(self.terms) * len(other.terms))
        terms: dict[tuple[int, ...], Fraction] = {}
        for mine, a in self.terms.items():
            for theirs, b in other.terms.items():
                key = tuple(sorted(mine + theirs))
                terms[key] = terms.get(key, 0) + a * b
        return _Entry(terms, self.budget)

    def __truediv__(self, constant: _Entry) -> _Entry:
        if not constant.terms:
            raise NotCarried("a divisor is zero")
        return self * _Entry({(): 1 / constant.terms[()]}, self.budget)


class _Expansion:
    def __init__(self, layout: Layout) -> None:
        self._layout, self.budget = layout, _Budget()
        self._values: dict[Term, Array] = {}

    def _filled(self, terms: list[dict[tuple[int, ...], Fraction]], like: Term) -> Array:
        return np.array([_Entry(t, self.budget) for t in terms], dtype=object).reshape(like.shape)

    def _constant(self, term: Term) -> Array:
        value = rational_of(term)
        if value is None:
            raise NotCarried("a constant is not rational")
        numbers = np.broadcast_to(value.fractions, term.shape).flat
        return self._filled([{(): number} if number else {} for number in numbers], term)

    def _call(self, term: Term, args: list[Array]) -> Array:
        op = term.op
        assert op.value is not None
        if not all(arg.size for arg in term.args) and op in (ops.SUM, ops.MATMUL):
            return self._filled([{}] * term.size, term)
        if op is ops.SUM:
            found = as_rows(args[0], term.attr).sum(axis=1)
        else:
            found = op.value(term.attr, *args) if op.kind == "layout" else op.value(*args)
        return np.asarray(found, dtype=object).reshape(term.shape)

    def _parts(self, root: Term, stop: set[Term]) -> list[Term]:
        parts = walk([root], stop=lambda t: t.fixed or t in stop or t in self._values)
        if any(part.size > MOST_FRACTIONS for part in parts):
            raise NotCarried("a quadratic is too large for exact arithmetic")
        return [part for part in parts if part not in self._values]

    def whole(self, root: Term) -> Array:
        """Of a term that holds nothing but products and affine terms."""
        products = set(products_in(root))
        values = self._values
        for term in self._parts(root, products):
            if term in products:
                left, right, multiply = bilinear(term)
                product = multiply(left, right)
                factors = product.args[0] if product.op is ops.SUM else product
                found = self._call(factors, [self.whole(arg) for arg in factors.args])
                values[term] = found if factors is product else self._call(product, [found])
            elif term.fixed:
                values[term] = self._constant(term)
            elif not term.args:
                columns = self._layout.columns(term).tolist()
                values[term] = self._filled([{(c,): Fraction(1)} for c in columns], term)
            else:
                values[term] = self._call(term, [values[arg] for arg in term.args])
        return values[root]

    def of_products(self, root: Term) -> Array:
        """Of what the products contribute to a term, with zero for its other parts."""
        products, values = set(products_in(root)), {}
        for term in walk([root], stop=lambda t: t.linear or is_unknown(t)):
            if term.size > MOST_FRACTIONS:
                raise NotCarried("a quadratic is too large for exact arithmetic")
            if term in products:
                values[term] = self.whole(term)
            elif term.linear or is_unknown(term):
                values[term] = self._filled([{}] * term.size, term)
            else:
                scales = not term.op.linear
                args = [self.whole(a) if scales and a.fixed else values[a] for a in term.args]
                values[term] = self._call(term, args)
        return values[root]


class Squares(NamedTuple):
    """The sum of `weight * row**2` over the squares, plus the affine `rest`."""

    squares: list[tuple[Fraction, Row]]
    rest: Row


def _eliminated(entry: _Entry, with_offsets: bool) -> Squares | None:
    """None unless the quadratic part is semidefinite, of either sign. `with_offsets` takes as much
    of the affine part into the squares as they can hold."""
    matrix: dict[int, Row] = {ONE: {}}
    rest: Row = {}
    for key, coefficient in entry.terms.items():
        i, j = (*key, ONE, ONE)[:2]
        if coefficient and j == ONE and not with_offsets:
            rest[i] = coefficient
        elif coefficient:
            share = coefficient if i == j else coefficient / 2
            matrix.setdefault(i, {})[j] = matrix.setdefault(j, {})[i] = share
    squares: list[tuple[Fraction, Row]] = []

    def largest_diagonal_first(i: int) -> tuple[Fraction | int, int]:
        return -abs(matrix[i].get(i, Fraction(0))), i

    for pivot in sorted(matrix.keys() - {ONE}, key=largest_diagonal_first):
        row = {j: value for j, value in matrix[pivot].items() if value and j in matrix}
        del matrix[pivot]
        weight = row.pop(pivot, None)
        if weight is None:
            if row.keys() - {ONE}:
                return None
            rest.update({pivot: 2 * row[ONE]} if row else {})
            continue
        if squares and (weight > 0) != (squares[0][0] > 0):
            return None
        entry.budget.spend(len(row) ** 2)
        if max(abs(weight.numerator), weight.denominator).bit_length() > _MOST_BITS:
            raise NotCarried("a factor has too many digits")
        scaled = {j: value / weight for j, value in row.items()}
        for i, value in row.items():
            for j, share in scaled.items():
                matrix[i][j] = matrix[i].get(j, 0) - value * share
        squares.append((weight, {pivot: Fraction(1), **scaled}))
    if matrix[ONE].get(ONE):
        rest[ONE] = matrix[ONE][ONE]
    return Squares(squares, rest)


def products_as_squares(term: Term, layout: Layout) -> list[Squares] | None:
    """For each entry, what the products in it come to. A square is completed where that makes
    the constant smaller, as it does for a parabola far from the origin."""
    found = []
    for entry in _Expansion(layout).of_products(term).flat:
        best = _eliminated(entry, with_offsets=False)
        if best is None:
            return None
        if ONE in best.rest and (completed := _eliminated(entry, with_offsets=True)):
            is_smaller = completed.rest.get(ONE, 0) ** 2 < best.rest[ONE] ** 2
            best = completed if is_smaller else best
        found.append(best)
    return found


def _squares_alone(entry: _Entry) -> Squares | None:
    split = _eliminated(entry, with_offsets=True)
    if split is None or split.rest.keys() - {ONE}:
        return None
    if split.rest:
        split.squares.append((split.rest[ONE], {ONE: Fraction(1)}))
    return None if any(weight < 0 for weight, _ in split.squares) else Squares(split.squares, {})


def as_squares_alone(term: Term, layout: Layout) -> list[Squares] | None:
    """For each entry of a quadratic that is never negative, squares with no rest."""
    found = []
    for entry in _Expansion(layout).whole(term).flat:
        if (squares := _squares_alone(entry)) is None:
            return None
        found.append(squares)
    return found


def _without_square(entry: _Entry, point: Row) -> tuple[Fraction, Row, _Entry] | None:
    """The weight and the row of the square that agrees with a quadratic to first order at a point,
    and what is left of the quadratic. None if it is zero there."""
    slope: Row = {}
    for key, coefficient in entry.terms.items():
        i, j = (*key, ONE, ONE)[:2]
        for own, other in ((i, j), (j, i)):
            slope[own] = slope.get(own, 0) + coefficient * point.get(other, 0) / 2
    height = sum(slope.get(column, 0) * x for column, x in point.items())
    if not height:
        return None
    slope = {column: c / height for column, c in slope.items() if c}
    root = _Entry({() if j == ONE else (j,): c for j, c in slope.items()}, entry.budget)
    left = entry - root * root * _Entry({(): Fraction(height)}, entry.budget)
    return Fraction(height), slope, left


def _one_square_less_others(entry: _Entry, sides: Row) -> tuple[Squares, Squares] | None:
    # The unknowns of no known sign go first, so that the positive square is free of them.
    reduced = entry
    for column in sorted({j for key in entry.terms for j in key} - sides.keys()):
        if reduced.terms.get((column, column), 0) < 0:
            split = _without_square(reduced, {column: Fraction(1)})
            reduced = split[2] if split else reduced
    present = sorted({j for key, c in reduced.terms.items() if c for j in (*key, ONE, ONE)[:2]})
    inward = {j: sides.get(j, Fraction(1)) for j in present}
    crossed = [key for key, c in reduced.terms.items() if c and len({*key}) == 2]
    points = [
        *({j: inward[j]} for j in present),
        inward,
        *({j: inward[j] for j in key} for key in crossed),
    ]
    splits = filter(None, (_without_square(reduced, point) for point in points))
    positive = [(weight, row) for weight, row, _ in islice((s for s in splits if s[0] > 0), _TRIES)]
    if not positive:
        return None
    signed = (s for s in positive if all(c * sides.get(j, 0) > 0 for j, c in s[1].items()))
    weight, row = next(signed, positive[0])
    root = _Entry({() if j == ONE else (j,): c for j, c in row.items()}, entry.budget)
    others = _squares_alone(root * root * _Entry({(): weight}, entry.budget) - entry)
    return (Squares([(weight, row)], {}), others) if others and others.squares else None


def as_one_square_less_others(
    term: Term, layout: Layout, sides: Row
) -> list[tuple[Squares, Squares]] | None:
    """For each entry of a quadratic with one positive eigenvalue, a square and those to subtract.
    `sides` has the signs of some columns; the first square's row has one sign too, if it can."""
    sides = {**sides, ONE: Fraction(1)}
    found = [_one_square_less_others(e, sides) for e in _Expansion(layout).whole(term).flat]
    return [pair for pair in found if pair] if all(found) else None


def _divided(above: _Entry, below: _Entry) -> tuple[Row, _Entry] | None:
    """The affine quotient, and a remainder that is free of one unknown of the affine divisor."""
    pivots = [key[0] for key, c in below.terms.items() if key and c]
    if not pivots:
        return None
    pivot, quotient = pivots[0], {}
    for degree in (2, 1):
        step = {
            tuple(j for j in key if j != pivot) + (pivot,) * (degree - 1): c / below.terms[pivot,]
            for key, c in above.terms.items()
            if key.count(pivot) == degree and c
        }
        quotient.update({(*key, ONE)[0]: c for key, c in step.items()})
        above = above - _Entry(step, above.budget) * below
    return quotient, above


def over_affine(above: Term, below: Term, layout: Layout) -> list[Squares] | None:
    """For each entry of a quotient, an affine `rest` and the squares that stay over the divisor.
    There are such if the quadratic has one sign where the divisor is zero."""
    expansion, found = _Expansion(layout), []
    for pair in np.broadcast(expansion.whole(above), expansion.whole(below)):
        if (divided := _divided(*pair)) is None:
            return None
        quotient, remainder = divided
        if squares := _squares_alone(remainder):
            found.append(Squares(squares.squares, quotient))
        elif squares := _squares_alone(-remainder):
            found.append(Squares([(-weight, row) for weight, row in squares.squares], quotient))
        else:
            return None
    return found
