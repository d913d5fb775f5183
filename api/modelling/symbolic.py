"""Plain SymPy, translated into expressions and constraints."""

import operator
from collections.abc import Callable, Iterator, Mapping
from functools import cache, reduce
from typing import Any, cast

import numpy as np
import sympy
from sympy.core.facts import InconsistentAssumptions
from sympy.matrices.expressions.matexpr import MatrixElement

from ..formulas.named import Named
from ..formulas.symbols import leaf_of, matrix_shape, origin_of
from ..terms import operators as ops
from ..terms.errors import ModelError
from ..terms.expressions.constraint import Constraint
from ..terms.expressions.expression import Expression, expression
from ..terms.expressions.leaves import Constant, Variable, owner_of
from ..terms.term import VARIABLE, Term, apply, make
from . import functions as cx

_SIGNS = {"positive": "pos", "negative": "neg", "nonnegative": "nonneg", "nonpositive": "nonpos"}
_RELATIONS = {
    sympy.Eq: operator.eq, sympy.Ne: operator.ne, sympy.Le: operator.le, sympy.Lt: operator.lt,
    sympy.Ge: operator.ge, sympy.Gt: operator.gt,
}  # fmt: skip


def _total(*parts: Expression) -> Expression:
    return Expression(ops.balanced(ops.ADD, [part.term for part in parts] or [ops.ZERO]))


def _matrix_product(*factors: Expression) -> Expression:
    return reduce(lambda a, b: a @ b if a.ndim and b.ndim else cx.multiply(a, b), factors)


# Nodes whose arguments are all expressions. Exact classes, as a subclass may mean something else.
_CALLS: dict[type, Callable[..., Expression]] = {
    sympy.Add: _total,
    sympy.MatAdd: _total,
    sympy.MatMul: _matrix_product,
    sympy.HadamardProduct: lambda *factors: reduce(cx.multiply, factors),
    sympy.KroneckerProduct: lambda *factors: reduce(cx.kron, factors),
    sympy.Transpose: cx.transpose,
    sympy.Adjoint: cx.transpose,
    sympy.Trace: cx.trace,
    sympy.Pow: operator.pow,
    sympy.Abs: cx.abs,
    sympy.Max: cx.maximum,
    sympy.Min: cx.minimum,
    sympy.exp: cx.exp,
    sympy.log: lambda x, base=None: cx.log(x) if base is None else cx.log(x) / cx.log(base),
    sympy.re: operator.pos,
    sympy.conjugate: operator.pos,
    sympy.UnevaluatedExpr: operator.pos,
}


# For each way to compare with zero, a function that is defined just where that holds.
_WITH_DOMAIN: dict[type, Callable[[Expression], Expression]] = {
    sympy.Ge: cx.sqrt,
    sympy.Gt: cx.log,
    sympy.Ne: lambda gap: 1 / gap,
}


def _as_sign(condition: Any) -> tuple[Any, type]:
    """A condition as something that is compared with zero."""
    if isinstance(condition, sympy.Le | sympy.Lt):
        condition = condition.reversed
    if type(condition) not in _WITH_DOMAIN:
        raise _untranslatable(condition)
    if condition.lhs is sympy.oo:  # it asks only that the other side have a value
        return sympy.exp(condition.rhs, evaluate=False), sympy.Gt
    return condition.lhs - condition.rhs, type(condition)


class Translator:
    """Gives each SymPy symbol one variable. Each problem has a translator of its own."""

    def __init__(self) -> None:
        self.variables: dict[Any, Variable] = {}
        self._names: set[str] = set()
        self._indices: dict[Any, Any] = {}  # the values of the indices of the enclosing sums
        self._done: dict[Any, Expression] = {}  # for those values
        self._signs: dict[Any, type] = {}  # what the enclosing Piecewise says is > 0 or >= 0

    def constraints(self, given: Any, position: int) -> Iterator[Any]:
        """The constraints that one member of a problem's list stands for."""
        if given is sympy.true:  # it follows from assumptions, which the variables carry
            yield Constant(0) <= 0
        elif given is sympy.false or isinstance(given, bool | np.bool_):
            raise ModelError(
                f"constraint {position} was already {bool(given)} when the problem got it. On "
                "SymPy expressions == and != compare structure: write Eq(x + y, 1) for an "
                "equation. SymPy also decides a relation that contradicts its symbols' "
                "assumptions, and an Eq whose sides differ in shape"
            )
        elif isinstance(given, sympy.And):
            for part in given.args:
                yield from self.constraints(part, position)
        elif type(given) in _RELATIONS:
            left, right = map(self.expression, given.args)
            if left.shape != right.shape and left.ndim and right.ndim:
                raise ModelError(f"constraint {position} compares {left.shape} with {right.shape}")
            yield _RELATIONS[type(given)](left, right)
        elif isinstance(given, Named) and given.op.sort == "constraint":
            yield Constraint(self._named(given))
        elif isinstance(given, sympy.logic.boolalg.BooleanFunction):
            raise _untranslatable(given)
        else:
            yield given

    def expression(self, node: Any) -> Expression:
        if isinstance(node, sympy.MatrixBase) and origin_of(node := node.as_immutable()) is None:
            entries = [self.expression(entry) for entry in node.flat()]
            return cx.reshape(entries, node.shape, "C")
        if node not in self._done:
            self._done[node] = self._translated(node)
        return self._done[node]

    def _translated(self, node: Any) -> Expression:
        if isinstance(node, Term):
            return expression(node)
        if node in self._indices:
            return expression(int(self._indices[node]))
        if (own := self._own(node)) is not None:
            return Expression(ops.reshape(own, matrix_shape(own.shape)) if own.shape else own)
        if self._is_on_half_line(node):
            return cx.power(self.expression(node.base), float(node.exp))
        if type(node) in _CALLS:
            return _CALLS[type(node)](*map(self.expression, node.args))
        match node:
            case sympy.Symbol():
                return self._variable(node, node.name, ())
            case sympy.MatrixSymbol():
                return self._variable(node, node.name, self._shape(node))
            case sympy.Indexed():
                return self._indexed(node)
            case MatrixElement():
                at = self._whole(node.i, node), self._whole(node.j, node)
                if isinstance(node.parent, sympy.MatrixBase) and _inside(at, node.parent.shape):
                    return self.expression(node.parent[at])
                return self.expression(node.parent)[at]
            case sympy.MatrixSlice():
                spans = node.rowslice, node.colslice
                cuts = (slice(*(self._whole(n, node) for n in span)) for span in spans)
                return self.expression(node.parent)[tuple(cuts)]
            case sympy.BlockMatrix():
                return cx.bmat(map(self.expression, row) for row in node.blocks.tolist())
            case sympy.Identity():
                return expression(np.eye(*self._shape(node)))
            case sympy.ZeroMatrix() | sympy.OneMatrix():
                return expression(np.full(self._shape(node), isinstance(node, sympy.OneMatrix)))
            case sympy.MatPow() if node.exp.is_Integer and node.exp > 0:
                return _matrix_product(*[self.expression(node.base)] * int(node.exp))
            case sympy.Mul():
                return self._product(node)
            case sympy.Sum():
                return self._sum(node.function, node.limits, node)
            case Named():
                return expression(self._named(node))
            case sympy.Piecewise() if all(value is sympy.nan for value, _ in node.args[1:]):
                return self._restricted(*node.args[0].args)
        return self._number(node)

    def _own(self, node: Any) -> Term | None:
        """The term that `doit()` made this symbol or formula from."""
        term = leaf_of(node)
        if term is None and (term := origin_of(node)) is None:
            return None
        for symbol in node.free_symbols:
            if (leaf := leaf_of(symbol)) is not None and leaf.op is VARIABLE:
                self.variables[symbol] = cast(Variable, owner_of(leaf))
        return term

    def _named(self, node: Any) -> Term:
        args = []
        for arg, shape in zip(node.args, node.shapes, strict=False):
            term = self._named(arg) if isinstance(arg, Named) else self.expression(arg).term
            args.append(ops.reshape(term, shape))
        if node.op.sort != "number":
            return make(node.op, tuple(args), node.attr)
        call = apply(node.op, tuple(args), node.attr)
        return ops.take(call, self._whole(node.args[-1], node)) if call.shape else call

    def _restricted(self, value: Any, condition: Any) -> Expression:
        """A value that is defined only where a condition holds."""
        signs = [_as_sign(part) for part in sympy.And.make_args(condition)]
        outer = self._signs, self._done
        self._signs, self._done = {**self._signs, **dict(signs)}, {}
        result = self.expression(value)
        self._signs, self._done = outer
        # Zero times a function with that domain: no rewrite loses a domain.
        return _total(result, *(0 * _WITH_DOMAIN[sign](self.expression(g)) for g, sign in signs))

    def _is_on_half_line(self, node: Any) -> bool:
        """Whether this is a power that the enclosing Piecewise keeps to one convex branch."""
        if type(node) is not sympy.Pow or not node.exp.is_Number:
            return False
        sign = self._signs.get(node.base)
        return sign is sympy.Gt or (sign is sympy.Ge and bool(node.exp > 0))

    def _number(self, node: Any) -> Expression:
        if isinstance(node, sympy.Expr) and not node.is_Matrix and not node.has(Term):
            try:
                return expression(float(node.subs(self._indices)))
            except TypeError:
                pass
        raise _untranslatable(node)

    def _product(self, node: Any) -> Expression:
        """SymPy spells a quotient as a product with the power -1."""
        below = [factor for factor in node.args if factor.is_Pow and factor.exp == -1]
        above = [self.expression(factor) for factor in node.args if factor not in below]
        result = reduce(cx.multiply, above) if above else expression(1)
        return reduce(operator.truediv, (self.expression(power.base) for power in below), result)

    def _sum(self, body: Any, limits: Any, whole: Any) -> Expression:
        # Indices are looked up, not substituted: SymPy would simplify each term and lose domains.
        if not limits:
            return self.expression(body)
        index, *ends = limits[-1]
        first, last = (self._whole(end, whole) for end in ends)
        backwards = last < first  # SymPy negates the sum of the terms strictly between
        outer, parts = (self._indices, self._done), []
        for value in range(last + 1, first) if backwards else range(first, last + 1):
            self._indices, self._done = {**outer[0], index: sympy.Integer(value)}, {}
            parts.append(self._sum(body, limits[:-1], whole))
        self._indices, self._done = outer
        return -_total(*parts) if backwards else _total(*parts)

    def _indexed(self, node: Any) -> Expression:
        at = tuple(self._whole(index, node) for index in node.indices)
        if node.base.shape is not None:
            sides = [
                int(n) if isinstance(n, int | sympy.Integer) else np.inf for n in node.base.shape
            ]
            if not _inside(at, sides):
                raise ModelError(f"{_short(node)}: index {at} is outside {node.base.shape}")
        entry = node.base[at]
        if not isinstance(entry, sympy.Indexed):  # the base is an array of values
            return self.expression(entry)
        return self._variable(entry, str(entry), ())

    def _whole(self, number: Any, within: Any) -> int:
        value = number if isinstance(number, int) else number.xreplace(self._indices)
        if not isinstance(value, int | sympy.Integer):
            raise ModelError(f"in {_short(within)}, {_short(value)} must be a whole number")
        return int(value)

    def _shape(self, matrix: Any) -> tuple[int, int]:
        return self._whole(matrix.rows, matrix), self._whole(matrix.cols, matrix)

    def _variable(self, symbol: Any, name: str, shape: tuple[int, ...]) -> Variable:
        if symbol not in self.variables:
            if not isinstance(symbol, sympy.Dummy):
                if name in self._names:
                    raise ModelError(
                        f"two different SymPy symbols are named {name}; they differ in their "
                        "assumptions or shapes. Declare the symbol once"
                    )
                self._names.add(name)
            declared = symbol.base if isinstance(symbol, sympy.Indexed) else symbol
            try:
                attributes = _attributes(
                    frozenset(declared.assumptions0.items() if not shape else ())
                )
            except ModelError as error:
                raise ModelError(f"the symbol {name} {error}") from None
            self.variables[symbol] = Variable(shape, name, **attributes)
        return self.variables[symbol]


@cache
def _attributes(assumptions: frozenset[tuple[str, bool]]) -> dict[str, Any]:
    """A variable's attributes, if they can say all that a symbol's assumptions do."""
    stated = dict(assumptions)
    try:
        facts = sympy.Dummy(**{"real": True, **stated}).assumptions0
    except InconsistentAssumptions:
        facts = {}
    if not facts.get("real") or (stated.get("complex") and not stated.get("real")):
        raise ModelError("is declared complex or not real; model its two parts as reals")
    kept = {name: True for name in (*_SIGNS, "integer") if facts.get(name)}
    implied = sympy.Dummy(real=True, **kept).assumptions0
    lost = [f"{k}={v}" for k, v in sorted(facts.items()) if implied.get(k) != v]
    if lost:
        raise ModelError(
            f"has assumptions that a cvxegg variable cannot express: {', '.join(lost)}"
        )
    attributes: dict[str, Any] = {_SIGNS.get(name, name): True for name in kept}
    if "integer" in kept and kept.keys() & {"positive", "negative"}:  # the closure would admit 0
        attributes["bounds"] = (1, None) if "positive" in kept else (None, -1)
    return attributes


def _inside(at: tuple[int, ...], shape: Any) -> bool:
    return all(0 <= index < side for index, side in zip(at, shape, strict=True))


def _short(node: Any) -> str:
    text = str(node)
    return text if len(text) <= 80 else text[:77] + "..."


def _untranslatable(node: Any) -> ModelError:
    return ModelError(f"SymPy's {type(node).__name__} has no translation: {_short(node)}")


def as_substitutions(variables: Mapping[Any, Variable]) -> dict[Any, Any]:
    """The variables' values as SymPy numbers and matrices, by symbol."""
    values = {}
    for symbol, variable in variables.items():
        value = variable.value
        if value is None:
            raise ModelError(f"{variable} has no value; solve the problem and check its status")
        if variable.ndim:
            values[symbol] = sympy.ImmutableMatrix(value.reshape(matrix_shape(value.shape)))
        else:
            whole = variable.term.attr.integer
            values[symbol] = sympy.Integer(round(value)) if whole else sympy.Float(float(value))
    return values
