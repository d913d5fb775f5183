"""SymPy's numbers, matrices and symbols for our data, variables and parameters."""

import math
from fractions import Fraction
from typing import Any
from weakref import WeakValueDictionary

import numpy as np
import sympy
from sympy.core.symbol import Str

from ..terms import operators as ops
from ..terms.errors import ModelError
from ..terms.printing.names import symbol_name
from ..terms.table import Array, Shape
from ..terms.term import PARAMETER, VARIABLE, Term

_LARGEST_WHOLE = 2**53
_LARGEST_DENOMINATOR = 1024
_ASSUMED = {
    "positive": "positive",
    "negative": "negative",
    "nonneg": "nonnegative",
    "nonpos": "nonpositive",
}


def number(value: float) -> Any:
    is_whole = abs(value) <= _LARGEST_WHOLE and value % 1 == 0
    return sympy.Integer(int(value)) if is_whole else sympy.Float(float(value))


def exponent(value: Any) -> Any:
    """The simple fraction that a double stands for, if there is one."""
    if not value.is_Float:
        return value
    simple = Fraction(float(value)).limit_denominator(_LARGEST_DENOMINATOR)
    return sympy.Rational(simple) if float(simple) == float(value) else value


def boxed(entries: list[Any], shape: Shape) -> Array:
    array = np.empty(len(entries), dtype=object)
    for at, entry in enumerate(entries):
        array[at] = entry
    return array.reshape(shape)


def matrix_shape(shape: Shape) -> Shape:
    """SymPy's matrices have two axes, so any other array is a column in row-major order."""
    return shape if len(shape) == 2 else (math.prod(shape), 1)


def packed(entries: Array) -> Any:
    """An array of scalars as one SymPy object."""
    if not entries.shape:
        return entries.item()
    return sympy.ImmutableMatrix(*matrix_shape(entries.shape), list(entries.flat))


def unpacked(value: Any, shape: Shape) -> Array:
    """The entries of a scalar, an array or a matrix that is to stand where `shape` is needed."""
    if isinstance(value, Term):
        entries = entries_of(value)
    elif isinstance(value, sympy.MatrixExpr | sympy.MatrixBase):
        entries = boxed([value[at] for at in np.ndindex(*map(int, value.shape))], value.shape)
    else:
        given = np.array(value.tolist() if hasattr(value, "tolist") else value, dtype=object)
        entries = boxed([sympy.sympify(e, strict=True) for e in given.flat], given.shape)
    if entries.shape not in ((), shape, matrix_shape(shape)):
        raise ModelError(f"a value of shape {entries.shape} cannot replace one of shape {shape}")
    return entries.reshape(shape) if entries.shape else np.broadcast_to(entries, shape)


def entries_of(term: Term) -> Array:
    """Each entry of a term, as a term."""
    return boxed([ops.take(term, at) for at in range(term.size)], term.shape)


def assumptions(leaf: Term) -> dict[str, bool]:
    """What SymPy may assume of each entry of a variable or parameter."""
    assumed = {"real": True} | {_ASSUMED[sign]: True for sign in leaf.attr.signs[:1]}
    return assumed | {"integer": True} if np.all(leaf.attr.integer) else assumed


class Name(str):
    """A symbol's name, which leads back to the variable or parameter and all its attributes."""

    leaf: Term
    origins: dict[Any, Term]  # the term that each formula in this symbol was made from

    def __reduce__(self) -> tuple[Any, ...]:
        return _name_of, (self.leaf,)


_NAMES: "WeakValueDictionary[int, Name]" = WeakValueDictionary()


def _name_of(leaf: Term) -> Name:
    name = _NAMES.get(id(leaf))
    if name is None:
        name = _NAMES[id(leaf)] = Name(symbol_name(leaf))
        name.leaf, name.origins = leaf, {}
    return name


class _MatrixName(Str):
    """A MatrixSymbol takes no assumptions, so it is this that tells two of one name apart."""

    __slots__ = ()

    def _hashable_content(self) -> tuple[Any, ...]:
        return self.name, id(self.name.leaf)


def symbol_of(leaf: Term) -> Any:
    """The Symbol or MatrixSymbol of a variable or parameter, which equals that of no other."""
    if leaf.shape:
        return sympy.MatrixSymbol(_MatrixName(_name_of(leaf)), *matrix_shape(leaf.shape))
    return sympy.Symbol(_name_of(leaf), **assumptions(leaf), **{f"cvxegg_{id(leaf):x}": True})


def leaf_of(node: Any) -> Term | None:
    """The variable or parameter that `symbol_of` made this from."""
    is_symbol = isinstance(node, sympy.Symbol | sympy.MatrixSymbol)
    return node.name.leaf if is_symbol and isinstance(node.name, Name) else None


def _origins(formula: Any) -> dict[Any, Term]:
    if _NAMES:
        for node in sympy.preorder_traversal(formula):
            if leaf_of(node) is not None:
                origins: dict[Any, Term] = node.name.origins
                return origins
    return {}


def remember(formula: Any, term: Term) -> None:
    """A formula need not show the convexity that its atoms declare, so the term is kept for the
    way back. It lives as long as the formula's symbols do."""
    if not term.linear and leaf_of(formula) is None:
        _origins(formula)[formula] = term


def origin_of(formula: Any) -> Term | None:
    return _origins(formula).get(formula)


def is_named(term: Term) -> bool:
    return term.op in (VARIABLE, PARAMETER)
