"""The formula of a term: entry by entry, or in matrix expressions where SymPy has them."""

import operator
from collections import Counter
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import sympy

from ..rules.declaring.atom import Atom
from ..rules.ranges.domains import domain_of
from ..terms import operators as ops
from ..terms.table import Array, dense
from ..terms.term import DATA, PARAMETERS, VARIABLES, Term, as_rows, walk
from . import named
from .restricting import Domain
from .symbols import boxed, exponent, is_named, matrix_shape, number, packed, symbol_of, unpacked

_RELATIONS = {
    ops.LE: sympy.Le, ops.LT: sympy.Lt, ops.GE: sympy.Ge, ops.GT: sympy.Gt,
    ops.EQ: sympy.Eq, ops.NE: sympy.Ne,
}  # fmt: skip
_OPERATORS = {ops.DIV: operator.truediv, ops.POW: operator.pow}


class Formulas:
    """Writes terms entry by entry. `unknowns` gives the entries of a variable or parameter, and
    `given` those of any subterms that are replaced."""

    def __init__(
        self, unknowns: Callable[[Term], Array], given: Mapping[Term, Array] | None = None
    ) -> None:
        self._unknowns, self._given = unknowns, given or {}
        self._entries: dict[Term, Array] = dict(self._given)

    def formula(self, term: Term, finish: Callable[[Any], Any] = lambda whole: whole) -> Any:
        """One SymPy object with the term's value and domain, however `finish` rewrites it."""
        if term.op.sort == "number":
            whole, domain = finish(self.whole(term)), self.domain(term)
            if domain.is_implied_by(whole):
                return whole
            return packed(domain.imposed(self._finished(term, finish)))
        if term.op in _RELATIONS:
            sides = (self.formula(ops.broadcast(arg, term.shape), finish) for arg in term.args)
            return self._relation(term, *sides)
        args = [self.formula(arg, finish) for arg in term.args]
        return named.call(term.op, tuple(arg.shape for arg in term.args), term.attr, args)

    def _finished(self, term: Term, finish: Callable[[Any], Any]) -> Array:
        return boxed([finish(entry) for entry in self.entries(term).flat], term.shape)

    def _relation(self, term: Term, left: Any, right: Any) -> Any:
        if sympy.nan in (left, right):  # a point outside the domain meets no constraint
            return sympy.false
        is_decided = not (term.shape or left.free_symbols or right.free_symbols)
        return _RELATIONS[term.op](left, right, evaluate=is_decided)

    def whole(self, term: Term) -> Any:
        return packed(self.entries(term))

    def entries(self, root: Term) -> Array:
        """An array of scalars, which hold within the term's domain."""
        order = [t for t in walk([root], stop=self._entries.__contains__) if t not in self._entries]
        # A long sum is added up once: SymPy would sort each partial sum anew.
        uses = Counter(arg for term in order for arg in term.args)
        sums = {term for term in order if term.op in (ops.ADD, ops.SUB)}
        partial = {arg for term in sums for arg in term.args if arg in sums and uses[arg] == 1}
        for term in order:
            if term not in sums:
                self._entries[term] = self._call(term) if term.args else self._leaf(term)
            elif term not in partial:
                self._entries[term] = self._sum(term)
        return self._entries[root]

    def _sum(self, root: Term) -> Array:
        parts, pending = [], [(root, 1)]
        while pending:
            term, sign = pending.pop()
            if term in self._entries:
                parts.append(
                    [sign * e for e in np.broadcast_to(self._entries[term], root.shape).flat]
                )
            else:
                left, right = term.args
                pending += [(left, sign), (right, sign if term.op is ops.ADD else -sign)]
        return boxed([sympy.Add(*column) for column in zip(*parts, strict=True)], root.shape)

    def domain(self, root: Term) -> Domain:
        domain = Domain()
        for term in walk([root], stop=self._given.__contains__):
            if term in self._given or not term.args:
                continue
            if not has_formula(term):
                if domain_of(term):
                    domain.calls += self.entries(term).flat
                continue
            for condition in domain_of(term):
                if condition.op in _RELATIONS:  # else it is that of x**p, which SymPy's has too
                    sides = np.broadcast_arrays(*map(self.entries, condition.args))
                    for left, right in zip(sides[0].flat, sides[1].flat, strict=True):
                        domain.require(_RELATIONS[condition.op], left, right)
        return domain

    def _leaf(self, term: Term) -> Array:
        if term.op is DATA:
            return boxed([number(x) for x in dense(term.attr.array).ravel().tolist()], term.shape)
        if term.op in (VARIABLES, PARAMETERS):
            return np.stack([self.entries(member) for member in term.attr])
        return self._unknowns(term)

    def _call(self, term: Term) -> Array:
        op, args = term.op, [self._entries[arg] for arg in term.args]
        if not has_formula(term):
            return self._named(term, args)
        formula: Any = op.formula if isinstance(op, Atom) else _OPERATORS.get(op, op.value)
        if op.kind == "layout":
            return np.asarray(formula(term.attr, *args), dtype=object)
        if op.kind == "whole":
            return unpacked(formula(*args), term.shape)
        if op is ops.SUM:
            return boxed([sympy.Add(*row) for row in as_rows(args[0], term.attr)], term.shape)
        results = []
        for each in _one_by_one(term, args):
            fixed = len(each) - op.parameters
            results.append(formula(*each[:fixed], *map(exponent, each[fixed:])))
        return boxed([sympy.sympify(result, strict=True) for result in results], term.shape)

    def _named(self, term: Term, args: list[Array]) -> Array:
        op = term.op
        if op.kind == "whole":
            shapes, whole = tuple(a.shape for a in args), [self.whole(a) for a in term.args]
            picks = [[at] for at in range(term.size)] if term.shape else [[]]
            calls = [named.call(op, shapes, term.attr, [*whole, *pick]) for pick in picks]
            return boxed(calls, term.shape)
        calls = []
        for first, *others in _one_by_one(term, args):
            if op.kind == "reduction":
                shapes = ((len(first),), *[()] * len(others))
                row = self.whole(term.args[0]) if term.args[0].shape == shapes[0] else None
                column = packed(boxed(first, shapes[0])) if row is None or term.shape else row
                calls.append(named.call(op, shapes, (0,), [column, *others]))
            else:
                calls.append(named.call(op, ((),) * len(args), None, [first, *others]))
        return boxed(calls, term.shape)


def has_formula(call: Term) -> bool:
    """Whether SymPy can state both the value of a call and its domain."""
    if not isinstance(call.op, Atom):
        return call.op in ops.ARITHMETIC
    return call.op.formula is not None and all(c.op in _RELATIONS for c in domain_of(call))


def _one_by_one(call: Term, args: list[Array]) -> list[tuple[Any, ...]]:
    """The arguments for each entry of the result. The first of a reduction is a list."""
    columns = []
    for at, arg in enumerate(args):
        if at == 0 and call.op.kind == "reduction":
            columns.append([list(row) for row in as_rows(arg, call.attr)])
        else:
            columns.append(list(np.broadcast_to(arg, call.shape).flat))
    return list(zip(*columns, strict=True))


class MatrixFormulas(Formulas):
    """Writes terms in the symbols of `symbol_of`, with products and traces left whole."""

    def __init__(self) -> None:
        super().__init__(lambda leaf: unpacked(symbol_of(leaf), leaf.shape))
        self._matrices: dict[Term, Any] = {}  # None where only the entries will do

    def whole(self, root: Term) -> Any:
        for term in walk([root], stop=self._matrices.__contains__):
            if term not in self._matrices:
                found = self._matrices[term] = self._compact(term)
                if found is not None and not term.shape:
                    self._entries[term] = boxed([found], ())
        return self._written(root)

    def _relation(self, term: Term, left: Any, right: Any) -> Any:
        """Never decided, so that a false one goes back as an infeasible constraint."""
        if sympy.nan in (left, right):
            return sympy.Le(1, 0, evaluate=False)
        return _RELATIONS[term.op](left, right, evaluate=False)

    def _written(self, term: Term) -> Any:
        found = self._matrices[term]
        return packed(self.entries(term)) if found is None else found

    def _compact(self, term: Term) -> Any:
        if is_named(term):
            return symbol_of(term)
        shapes = [term.shape, *(arg.shape for arg in term.args)]
        if not term.args or any(len(shape) > 2 or 0 in shape for shape in shapes):
            return None
        if term.op is ops.SUM and not term.shape and _is_diagonal(term.args[0]):
            return sympy.trace(self._written(term.args[0].args[0]))
        if all(not arg.shape or self._matrices[arg] is None for arg in term.args):
            return None
        if term.op is ops.MATMUL:
            left, right = map(self._written, term.args)
            if term.args[0].ndim == 2:
                return left * right
            return right.T * left if term.shape else sympy.Trace(left.T * right)
        return self._array(term) if term.shape else self._scalar(term)

    def _array(self, term: Term) -> Any:
        op, first = term.op, term.args[0]
        if op is ops.TAKE and first.ndim == 2:
            is_transpose = np.array_equal(term.attr.array, ops.positions(first.shape).T)
            return self._written(first).T if is_transpose else None
        if op is ops.RESHAPE and matrix_shape(first.shape) == matrix_shape(term.shape):
            return self._written(first)
        if op not in (ops.NEG, ops.ADD, ops.SUB, ops.MUL, ops.DIV):
            return None
        if any(arg.shape not in ((), term.shape) for arg in term.args):
            return None
        args = [self._written(arg) for arg in term.args]
        if op is ops.DIV:
            return None if term.args[1].shape else args[0] * (1 / args[1])
        if op is ops.MUL:
            both = all(arg.shape for arg in term.args)
            return sympy.HadamardProduct(*args) if both else args[0] * args[1]
        ones = sympy.ImmutableMatrix.ones(*matrix_shape(term.shape))
        assert op.value is not None
        return op.value(*(arg if arg.is_Matrix else arg * ones for arg in args))

    def _scalar(self, term: Term) -> Any:
        name, first = term.op.name, term.args[0]
        matrix = self._matrices[first]
        if matrix is None:
            return None
        if name in ("sum_squares", "norm2"):
            squares = sympy.Trace(matrix.T * matrix)
            return squares if name == "sum_squares" else sympy.sqrt(squares)
        if name in ("quad_form", "assumed_quad_form") and first.ndim == 1:
            return sympy.Trace(matrix.T * self._written(term.args[1]) * matrix)
        if term.op is not ops.SUM:
            return None
        if isinstance(matrix, sympy.HadamardProduct) and len(matrix.args) == 2:
            return sympy.Trace(matrix.args[0].T * matrix.args[1])
        return sympy.Trace(sympy.ImmutableMatrix.ones(matrix.cols, matrix.rows) * matrix)


def _is_diagonal(term: Term) -> bool:
    if term.op is not ops.TAKE or term.args[0].shape != (term.size, term.size):
        return False
    return np.array_equal(term.attr.array, ops.positions(term.args[0].shape).diagonal())
