"""A term entry by entry, as exact sums of products. Loops, indexing, sums along axes and matrix
products all come to the same form here, and named atoms come to their formulas."""

from collections.abc import Callable, Collection, Hashable, Iterable
from fractions import Fraction
from functools import reduce
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from ...terms import operators as ops
from ...terms.evaluation.passing_down import matmul_operands
from ...terms.expressions.expression import Expression
from ...terms.operations import arrays
from ...terms.rational import NotCarried, Rational, rational_of
from ...terms.table import Array
from ...terms.term import PARAMETERS, VARIABLES, Operator, Term, apply, as_rows, data, make
from ..atoms import piecewise
from ..atoms.exponential import entr, exp, kl_div, log, log_sum_exp, logistic, rel_entr, xexp
from ..atoms.norms import convex_pnorm, euclidean, norm1
from ..atoms.powers import abs_power, even_geo_mean
from ..atoms.quad_form import assumed_quad_form, convex_quad_form
from ..atoms.quadratic import huber, quad_over_lin, square, sum_squares
from ..rewrites.exponents import scalar_meaning_of
from ..rewrites.procedure import Knows
from .normal_form import exponent_of, raised

_MOST_OPERATIONS = 150_000
_MOST_GROUPS = 24  # of like products, in a result
_HIGHEST_EXPANDED = 2
Exponent = int | Fraction
Product = tuple[tuple[int, Exponent], ...]  # bases by number, in order, with their exponents
Sum = dict[Product, Fraction]
Entry = tuple[Term, int]

# Each takes the axes of the call, and then its arguments.
FORMULAS: dict[Operator, Callable[..., Expression]] = {
    xexp: lambda _, x: arrays.multiply(x, exp(x)),
    kl_div: lambda _, x, y: rel_entr(x, y) - x + y,
    logistic: lambda _, x: log(1 + exp(x)),
    huber: lambda _, x, M: square(x) - square(piecewise.pos(piecewise.abs(x) - M)),
    norm1: lambda axes, x: arrays.sum(piecewise.abs(x), axis=axes),
    sum_squares: lambda axes, x: arrays.sum(square(x), axis=axes),
    quad_over_lin: lambda axes, x, y: sum_squares(x, axis=axes) / y,
    convex_quad_form: lambda _, x, P: x @ (P @ x),
    assumed_quad_form: lambda _, x, P: x @ (P @ x),
}
KINKS: dict[Operator, Callable[..., Expression]] = {
    piecewise.pos: lambda _, x: (piecewise.abs(x) + x) / 2,
    piecewise.neg: lambda _, x: (piecewise.abs(x) - x) / 2,
    piecewise.larger: lambda _, x, y: (x + y + piecewise.abs(x - y)) / 2,
    piecewise.smaller: lambda _, x, y: (x + y - piecewise.abs(x - y)) / 2,
}


class Base(NamedTuple):
    """One entry of a term, or `op` of some such entries."""

    op: Operator | None
    entries: tuple[Entry, ...]

    @property
    def fixed(self) -> bool:
        return all(term.fixed for term, _ in self.entries)


def single(base: int, exponent: Exponent = 1) -> Sum:
    return {((base, exponent),): Fraction(1)}


def scaled(value: Sum, factor: Exponent) -> Sum:
    return {product: c * factor for product, c in value.items()} if factor else {}


def joined(left: Product, right: Product) -> Product:
    if not left or not right:
        return left or right
    exponents = dict(left)
    for base, exponent in right:
        exponents[base] = exponents.get(base, 0) + exponent
    return tuple(sorted(power for power in exponents.items() if power[1]))


def lone_base(value: Sum) -> int | None:
    """The base that a value is, if it is no more than that."""
    for product, coefficient in value.items() if len(value) == 1 else ():
        if coefficient == 1 and len(product) == 1 and product[0][1] == 1:
            return product[0][0]
    return None


def _spread(term: Term, shape: tuple[int, ...]) -> list[int]:
    return list(np.broadcast_to(ops.positions(term.shape), shape).ravel().tolist())


class Expansion:
    """Values hold wherever the term is defined. The logarithm in an entropy may be that of zero,
    so it counts as a number only with its coefficient, unless it is among `defined_logs`."""

    def __init__(
        self, knows: Knows, unfolds_kinks: bool = False, whole: Collection[Term] = ()
    ) -> None:
        self._whole = whole  # the terms whose entries are not looked into
        self.knows, self._formulas = knows, FORMULAS | KINKS if unfolds_kinks else FORMULAS
        self.bases: list[Base] = []
        self.logs: dict[int, Sum] = {}  # the bases that are logarithms, and of what
        self.defined_logs: set[int] = set()
        self.cancelled: set[Product] = set()  # those that came with both signs
        self._numbers: dict[Hashable, int] = {}
        self._values: dict[Term, list[Sum]] = {}
        self._left = _MOST_OPERATIONS

    def _spend(self, operations: int) -> None:
        self._left -= operations
        if self._left < 0:
            raise NotCarried("a term is too large to take entry by entry")

    def base(self, key: Hashable, op: Operator | None, *entries: Entry) -> int:
        if key not in self._numbers:
            self._numbers[key] = len(self.bases)
            self.bases.append(Base(op, entries))
        return self._numbers[key]

    def total(self, values: Iterable[Sum]) -> Sum:
        found: Sum = {}
        for value in values:
            self._spend(len(value))
            for product, coefficient in value.items():
                if product not in found:
                    found[product] = coefficient
                    continue
                if (found[product] > 0) != (coefficient > 0):
                    self.cancelled.add(product)
                found[product] += coefficient
        return {product: c for product, c in found.items() if c}

    def times(self, left: Sum, right: Sum) -> Sum:
        self._spend(len(left) * len(right))
        rows = [{joined(p, q): a * b for q, b in right.items()} for p, a in left.items()]
        return rows[0] if len(rows) == 1 else self.total(rows)

    def values(self, term: Term) -> list[Sum]:
        """One for each entry, in row-major order."""
        if term not in self._values:
            self._spend(term.size)
            self._values[term] = self._expanded(term)
        return self._values[term]

    def _like(self, term: Term, shape: tuple[int, ...]) -> list[Sum]:
        values = self.values(term)
        return values if term.shape == shape else [values[at] for at in _spread(term, shape)]

    def _expanded(self, term: Term) -> list[Sum]:
        op, args = term.op, term.args
        if not all(arg.size for arg in args):
            raise NotCarried("a term is empty")
        if term in self._whole:
            return self._as_bases(term)
        if number := rational_of(term):
            return [
                {(): c} if c else {} for c in np.broadcast_to(number.fractions, term.shape).flat
            ]
        if op in (VARIABLES, PARAMETERS):
            return [value for member in term.attr for value in self.values(member)]
        if op in ops.LAYOUTS:
            return self._moved(term)
        if op is ops.SUM:
            values, rows = self.values(args[0]), as_rows(ops.positions(args[0].shape), term.attr)
            return [self.total(values[at] for at in row) for row in rows.tolist()]
        if op is ops.MATMUL:
            return self._matrix_product(term)
        if (formula := self._formula(term)) is not None:
            return self._like(formula, term.shape)
        if op.kind == "entrywise":
            return self._entrywise(term)
        return self._as_bases(term)

    def _as_bases(self, term: Term) -> list[Sum]:
        return [single(self.base((term, at), None, (term, at))) for at in range(term.size)]

    def _moved(self, term: Term) -> list[Sum]:
        if term.op is ops.BROADCAST:
            return self._like(term.args[0], term.shape)
        values = [value for arg in term.args for value in self.values(arg)]
        return [values[at] for at in term.attr.array.flat] if term.op is ops.TAKE else values

    def _matrix_product(self, term: Term) -> list[Sum]:
        length = term.args[0].shape[-1]
        self._spend(term.size * length)
        left, right = map(self.values, term.args)
        places = np.broadcast_arrays(*matmul_operands(term))
        rows, columns = (at.reshape(-1, length).tolist() for at in places)
        return [
            self.total(self.times(left[i], right[j]) for i, j in zip(row, column, strict=True))
            for row, column in zip(rows, columns, strict=True)
        ]

    def _formula(self, call: Term) -> Term | None:
        if call.fixed or not call.args:
            return None
        if call.op in self._formulas:
            if call.op.parameters and call.args[-1].parametric:
                return None
            return self._formulas[call.op](call.attr, *map(Expression, call.args)).term
        inner, p = call.args[0], exponent_of(call)
        if call.op is exp and inner.op is log_sum_exp:
            return ops.total(apply(exp, inner.args), inner.attr)
        if call.op is log and inner.op is even_geo_mean:
            count = data(float(inner.args[0].size // inner.size))
            return apply(ops.DIV, (ops.total(apply(log, inner.args), inner.attr), count))
        if inner.op is euclidean and p == 2:
            return make(sum_squares, inner.args, inner.attr)
        if inner.op is convex_pnorm and p and p > 1 and p == scalar_meaning_of(inner.args[1]):
            return ops.total(apply(abs_power, inner.args), inner.attr)
        if call.op is abs_power and p is not None and p % 2:
            return raised(apply(piecewise.abs, (inner,)), p)
        return None

    def _entrywise(self, call: Term) -> list[Sum]:
        op, shape = call.op, call.shape
        if op is log:
            return self._logs(call.args[0], shape, is_defined=True)
        args = [self._like(arg, shape) for arg in call.args]
        if op is ops.NEG:
            return [scaled(value, -1) for value in args[0]]
        if op in (ops.ADD, ops.SUB):
            second = args[1] if op is ops.ADD else [scaled(value, -1) for value in args[1]]
            return [self.total(pair) for pair in zip(args[0], second, strict=True)]
        if op in (ops.MUL, ops.DIV):
            second = args[1] if op is ops.MUL else self._powers(call.args[1], shape, Fraction(-1))
            return list(map(self.times, args[0], second))
        if op is entr and not call.fixed:
            logs = self._logs(call.args[0], shape, is_defined=False)
            return [scaled(value, -1) for value in map(self.times, args[0], logs)]
        if op is rel_entr and not call.fixed and self.knows("positive", call.args[1]):
            above = self._logs(call.args[0], shape, is_defined=False)
            below = self._logs(call.args[1], shape, is_defined=True)
            ratios = (self.total([a, scaled(b, -1)]) for a, b in zip(above, below, strict=True))
            return list(map(self.times, args[0], ratios))
        if (p := exponent_of(call)) is not None and not (op is abs_power and p % 2):
            return self._powers(call.args[0], shape, p)
        keys = zip(*([frozenset(value.items()) for value in arg] for arg in args), strict=True)
        return [single(self.base((op, key), None, (call, at))) for at, key in enumerate(keys)]

    def _powers(self, term: Term, shape: tuple[int, ...], p: Fraction) -> list[Sum]:
        found = [self._power(value, (term, at), p) for at, value in enumerate(self.values(term))]
        return [found[at] for at in _spread(term, shape)]

    def _power(self, value: Sum, entry: Entry, p: Fraction) -> Sum:
        if p.denominator == 1 and 0 < p <= _HIGHEST_EXPANDED:
            return reduce(self.times, [value] * int(p))
        if not value or not p:
            raise NotCarried("a base or an exponent is zero")
        if p == -1 and len(value) == 1:
            ((product, coefficient),) = value.items()
            return {tuple((base, -e) for base, e in product): 1 / coefficient}
        base = lone_base(value)
        return single(self.base(frozenset(value.items()), None, entry) if base is None else base, p)

    def _logs(self, term: Term, shape: tuple[int, ...], is_defined: bool) -> list[Sum]:
        """The logarithm of a product or a quotient is split, where the signs allow it."""
        if term.op in (ops.MUL, ops.DIV) and not term.fixed:
            if is_defined:
                splits = any(self.knows("nonneg", arg) for arg in term.args)
            else:
                splits = any(arg.fixed and self.knows("positive", arg) for arg in term.args)
            if splits:
                left, right = (self._logs(a, shape, is_defined or a.fixed) for a in term.args)
                right = right if term.op is ops.MUL else [scaled(value, -1) for value in right]
                return [self.total(pair) for pair in zip(left, right, strict=True)]
        bases = [self.log_of(value, (term, at)) for at, value in enumerate(self.values(term))]
        self.defined_logs.update(bases if is_defined else ())
        return [single(bases[at]) for at in _spread(term, shape)]

    def log_of(self, value: Sum, entry: Entry) -> int:
        lone = lone_base(value)
        if lone is not None and self.bases[lone].op is None:
            entry = self.bases[lone].entries[0]
        base = self.base((log, frozenset(value.items())), log, entry)
        self.logs[base] = value
        return base

    def built(self, values: list[Sum], shape: tuple[int, ...]) -> Term:
        """The term with these entries. Products of one form and sign become one array."""
        groups: dict[Hashable, list[tuple[int, Product, Fraction]]] = {}
        for owner, value in enumerate(values):
            for product, coefficient in value.items():
                bases = [(self.bases[base], exponent) for base, exponent in product]
                form = tuple((b.op, *(term for term, _ in b.entries), e) for b, e in bases)
                groups.setdefault((form, coefficient > 0), []).append((owner, product, coefficient))
        if len(groups) > _MOST_GROUPS:
            raise NotCarried("there are too many kinds of product")
        parts = [self._built_group(group, shape) for group in groups.values()]
        return ops.balanced(ops.ADD, parts) if parts else ops.ZERO

    def _built_group(
        self, group: list[tuple[int, Product, Fraction]], shape: tuple[int, ...]
    ) -> Term:
        owners, products, coefficients = zip(*group, strict=True)
        size = int(np.prod(shape))
        is_in_place = owners == tuple(range(size))
        layout = shape if is_in_place else (len(group),)
        factors = [
            raised(self._column([base for base, _ in powers], layout), Fraction(powers[0][1]))
            for powers in zip(*products, strict=True)
        ]
        weights: Array = np.array(coefficients, dtype=object).reshape(layout)
        weight = Rational(coefficients[0] if len(set(coefficients)) == 1 else weights).term
        fixed = [weight, *(factor for factor in factors if factor.fixed)]
        varying = [factor for factor in factors if not factor.fixed]
        found = _product_of([_product_of(fixed), _product_of(varying)])
        found = ops.broadcast(found, layout)
        if is_in_place:
            return found
        if size == 1:
            return ops.reshape(ops.total(found), shape)
        adding = sp.csr_array((np.ones(len(group)), (owners, range(len(group)))), (size, *layout))
        return ops.reshape(apply(ops.MATMUL, (data(adding), found)), shape)

    def _column(self, numbers: list[int], shape: tuple[int, ...]) -> Term:
        bases = [self.bases[number] for number in numbers]
        args = tuple(
            ops.take(entries[0][0], np.reshape([at for _, at in entries], shape))
            for entries in zip(*(base.entries for base in bases), strict=True)
        )
        return args[0] if bases[0].op is None else apply(bases[0].op, args)


def _product_of(factors: list[Term]) -> Term:
    kept = [factor for factor in factors if factor is not ops.ONE]
    return ops.balanced(ops.MUL, kept) if kept else ops.ONE
