"""Expressions: the objects that users compute with, each holding one term."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterator, Sequence
from typing import Any, Self

import numpy as np
import scipy.sparse as sp
import sympy

from .. import operators as ops
from .. import services
from ..errors import ModelError
from ..evaluation.evaluate import NoValue, value_of
from ..printing.latex import latex
from ..printing.layouts import key_text
from ..printing.names import LoneNames
from ..printing.text import show
from ..printing.written import Item, Written, text
from ..table import Array, hold_scalar
from ..term import Operator, Term, apply, data, is_known, make
from . import array_libraries, labels, misuse
from .constraint import Constraint, restore
from .properties import Properties

_NUMBERS = frozenset((float, int, np.float64, np.int64))
_NAMELESS = _NUMBERS | {np.ndarray}
_LONGEST_KEY = 6  # entries of an index that are shown
_BY_POSITION = (
    "entries are picked by position, not by label; index.get_loc(label) gives the position of a "
    "pandas label"
)


def _arithmetic(op: Operator, reflected: bool = False) -> Callable[[Any, Any], Expression]:
    def method(self: Expression, other: Any) -> Expression:
        if type(other) is int and other == 0 and op is ops.ADD:
            return self  # as in Python's sum()
        left, right = self.term, term_of(other)
        if reflected:
            return _combined(op, right, left, (other, self))
        return _combined(op, left, right, (self, other))

    return method


def _product(reflected: bool = False) -> Callable[[Any, Any], Expression]:
    def method(self: Expression, other: Any) -> Expression:
        left, right = self.term, term_of(other)
        if right.shape and left.shape and isinstance(other, (np.matrix, sp.spmatrix)):
            raise ModelError(
                f"* with a {type(other).__name__} is ambiguous: write @ for a matrix product, "
                "or multiply() to go entry by entry"
            )
        if reflected:
            return _combined(ops.MUL, right, left, (other, self))
        return _combined(ops.MUL, left, right, (self, other))

    return method


def _comparison(op: Operator) -> Callable[[Any, Any], Constraint]:
    def method(self: Expression, other: Any) -> Constraint:
        right = term_of(other)
        try:
            term = make(op, (self.term, right))
        except ModelError as error:
            raise misuse.with_operands(error, op, item_of(self), item_of(other)) from None
        if term.shape and "pandas" in sys.modules:
            labels.note_call(term, op, term.args, (self, other))
        return Constraint(term, written_as(op, term, term.args, (self, other)))

    return method


def noted(
    result: Term, op: Operator, args: tuple[Term, ...], operands: tuple[Any, ...]
) -> Expression:
    """The result of a call, with the names and the pandas labels of its operands kept."""
    written = written_as(op, result, args, operands)
    if (result.shape or args[0].shape) and "pandas" in sys.modules:
        return labelled(result, labels.note_call(result, op, args, operands), written)
    return Expression(result, written)


def written_as(
    op: Operator, result: Term, args: Sequence[Term], operands: Sequence[Any]
) -> Written | None:
    """How a call of an operator was written, if its term does not say."""
    for value in operands:
        if type(value) is CompoundExpression or isinstance(value, Expression):
            if value._written is not None:
                return Written("op", op.name, tuple(map(operand, operands, args)), result)
        elif type(value) not in _NAMELESS:
            parts = tuple(map(operand, operands, args))
            is_plain = all(type(part) is Term for part in parts)
            return None if is_plain else Written("op", op.name, parts, result)
    return None


def labelled(
    term: Term, labelling: labels.Labelling | None, written: Written | None = None
) -> Expression:
    made = Expression(term, written)
    if labelling is not None:
        made._labels = labelling
    return made


def _method(pick: Callable[[services.Services], services.Function]) -> Callable[..., Any]:
    return lambda self, *args, **kwargs: pick(services.current)(self, *args, **kwargs)


def _combined(op: Operator, left: Term, right: Term, operands: tuple[Any, Any]) -> Expression:
    if op is ops.MUL and len(left.shape) + len(right.shape) == 3:
        for matrix, vector in ((left, right), (right, left)):
            if matrix.ndim == 2 and matrix.fixed and not vector.fixed:
                product = " * ".join(show(item_of(value), 40) for value in operands)
                raise ModelError(
                    f"{product} is ambiguous: write @ for a matrix product, "
                    "or multiply() to go entry by entry"
                )
    if op is ops.DIV and right.fixed and not right.parametric and not np.all(value_of(right)):
        raise ModelError(f"{show(item_of(operands[0]), 60)} is divided by zero")
    try:
        term = apply(op, (left, right))
    except ModelError as error:
        raise misuse.with_operands(error, op, *map(item_of, operands)) from None
    return noted(term, op, (left, right), operands)


class Expression(Properties):
    """A scalar or array that depends on variables, parameters and data.

    Build expressions with `+`, `-`, `*` (entry by entry), `/`, `@`, `**`, indexing and cvxegg's
    functions. They broadcast as in NumPy. Comparing two with `<=`, `>=`, `==`, `<`, `>`, `<<` or
    `>>` gives a `Constraint`. Booleans also take `~`, `&`, `|` and `^`.

    The methods `sum`, `mean`, `max`, `min`, `std`, `var`, `ptp`, `prod`, `cumsum`, `trace` and
    `reshape` call the functions of the same names, and `flatten` calls `vec`.

    `curvature` and tests such as `is_convex` apply the DCP rules to the expression as written.
    To find out what rewriting accepts, use `Problem.verify`.
    """

    __slots__ = ("__weakref__", "_labels", "_written", "term")
    _labels: labels.Labelling  # set only on a user's data
    # These make NumPy, SciPy and pandas leave mixed arithmetic to us.
    __array_ufunc__ = array_libraries.UfuncOnClassOnly()
    __array_priority__ = 100
    __pandas_priority__ = 5000

    def __new__(cls, *args: Any, **kwargs: Any) -> Any:
        # Python reverses `a == b` when b's class is a subclass of a's, which would flip the sign
        # of the multiplier. So no instance is of the very class that Variable derives from.
        if cls is Expression:
            return object.__new__(CompoundExpression)
        if hasattr(sys.modules.get("pandas"), "DataFrame"):
            array_libraries.make_pandas_defer(Expression)
        return object.__new__(cls)

    def __init__(self, term: Term, written: Written | None = None) -> None:
        self.term = term
        self._written = written

    def __setstate__(self, state: tuple[Any, dict[str, Any]]) -> None:
        self._written = None  # which the pickles of the first release lack
        restore(self, state)

    def __matmul__(self, other: Any) -> Expression:
        # The right operand goes first, since `psd_wrap` gives one that takes note of the product.
        return expression(other).__rmatmul__(self)

    @property
    def sympy(self) -> Term:
        """The SymPy term that the expression holds."""
        return self.term

    @property
    def value(self) -> Array | None:
        """The value at the variables' current values, or None if one has no value."""
        try:
            return np.array(value_of(self.term))[()]
        except NoValue:
            return None

    @property
    def T(self) -> Expression:
        """The transpose."""
        own = labels.labels_of(self)
        term = ops.transpose(self.term)
        return labelled(term, own and labels.transposed(own, self.ndim), self._attribute("T", term))

    @property
    def H(self) -> Expression:
        """The conjugate transpose."""
        term = ops.transpose(ops.conjugate(self.term))
        return Expression(term, self._attribute("H", term))

    def _attribute(self, name: str, term: Term) -> Written | None:
        if self._written is None and is_known(term):
            return None
        return Written("attribute", name, (item_of(self),), term)

    def conj(self) -> Expression:
        """The complex conjugate."""
        term, written = ops.conjugate(self.term), self._written
        if self.term.complex_valued:
            written = written_as(ops.CONJ, term, [self.term], [self])
        return labelled(term, labels.labels_of(self), written)

    conjugate = conj

    def name(self) -> str:
        """The expression as text."""
        item = item_of(self)
        return show(item, names=LoneNames(lambda: [item]))

    @property
    def label(self) -> str | None:
        """What `format_labeled` shows in place of the expression, or None."""
        written = self._written
        return written.head if written is not None and written.kind == "label" else None

    @label.setter
    def label(self, label: object) -> None:
        item = item_of(self)
        if isinstance(item, Written) and item.kind == "label":
            (item,) = item.parts
        if label is not None:
            item = Written("label", str(label), (item,), self.term)
        self._written = item if isinstance(item, Written) else None

    @label.deleter
    def label(self) -> None:
        self.label = None

    def set_label(self, label: object) -> Self:
        """Label the expression, and return it. Set a label before building on the expression.

        Args:
            label: What `format_labeled` is to show in its place. None removes the label.
        """
        self.label = label
        return self

    def format_labeled(self) -> str:
        """The expression as text, with labels in place of the parts that have them."""
        return show(item_of(self), labelled=True)

    __add__, __radd__ = _arithmetic(ops.ADD), _arithmetic(ops.ADD, reflected=True)
    __sub__, __rsub__ = _arithmetic(ops.SUB), _arithmetic(ops.SUB, reflected=True)
    __mul__, __rmul__ = _product(), _product(reflected=True)
    __truediv__, __rtruediv__ = _arithmetic(ops.DIV), _arithmetic(ops.DIV, reflected=True)
    __rmatmul__ = _arithmetic(ops.MATMUL, reflected=True)
    __le__, __lt__ = _comparison(ops.LE), _comparison(ops.LT)
    __ge__, __gt__ = _comparison(ops.GE), _comparison(ops.GT)
    __eq__: Any = _comparison(ops.EQ)
    __ne__: Any = _comparison(ops.NE)
    __hash__ = object.__hash__

    sum = _method(lambda given: given.sum)
    mean = _method(lambda given: given.mean)
    max = _method(lambda given: given.max)
    min = _method(lambda given: given.min)
    std = _method(lambda given: given.std)
    var = _method(lambda given: given.var)
    ptp = _method(lambda given: given.ptp)
    prod = _method(lambda given: given.prod)
    cumsum = _method(lambda given: given.cumsum)
    trace = _method(lambda given: given.trace)
    reshape = _method(lambda given: given.reshape)
    flatten = _method(lambda given: given.vec)

    __invert__ = _method(lambda given: given.negation)
    __and__ = __rand__ = _method(lambda given: given.conjunction)
    __or__ = __ror__ = _method(lambda given: given.disjunction)
    __xor__ = __rxor__ = _method(lambda given: given.parity)

    def __abs__(self) -> Any:
        return services.current.abs(self)

    def __pow__(self, exponent: Any) -> Any:
        return _power(self, exponent)

    def __rpow__(self, base: Any) -> Any:
        return _power(base, self)

    def __rshift__(self, smaller: Any) -> Any:
        return _ordered(services.current.succeeds(self, smaller), self, ">>", smaller)

    def __lshift__(self, larger: Any) -> Any:
        return _ordered(services.current.succeeds(larger, self), self, "<<", larger)

    def __rrshift__(self, larger: Any) -> Any:
        return _ordered(services.current.succeeds(larger, self), larger, ">>", self)

    def __rlshift__(self, smaller: Any) -> Any:
        return _ordered(services.current.succeeds(self, smaller), smaller, "<<", self)

    def __neg__(self) -> Expression:
        return noted(apply(ops.NEG, (self.term,)), ops.NEG, (self.term,), (self,))

    def __pos__(self) -> Expression:
        return self

    def __getitem__(self, key: Any) -> Expression:
        term = self.term
        if (
            type(key) is int
            and self._written is None
            and term.op.kind == "leaf"
            and len(term.shape) == 1
            and 0 <= key < term.size > 1
        ):
            return Expression(
                apply(ops.TAKE, (term,), hold_scalar(key))
            )  # the common case, in loops
        if isinstance(key, (Expression, Constraint)):
            raise ModelError("an index must be a number, a slice or an array, not an expression")
        try:
            chosen = ops.positions(self.shape)[key]
        except IndexError as error:
            fault = _BY_POSITION if _has_label(key) else error
            raise IndexingError(f"cannot index {show(item_of(self), 60)}: {fault}") from None
        result = ops.take(term, chosen)
        if result.shape and "pandas" in sys.modules:
            labels.note_masks(result, term, key)
        if self._written is None and (_is_recoverable(key) or is_known(term)):
            return Expression(result)
        keys = key if type(key) is tuple else (key,)
        return Expression(result, Written("index", "", (item_of(self), *map(_key, keys)), result))

    def __len__(self) -> int:
        if not self.shape:
            raise TypeError("a scalar expression has no length")
        return self.shape[0]

    def __iter__(self) -> Iterator[Expression]:
        return (self[i] for i in range(len(self)))

    def __bool__(self) -> bool:
        raise misuse.expression_as_condition(item_of(self))

    def __index__(self) -> int:
        # float() and the math module fall back on this. With a `__float__`, SymPy would take an
        # expression for a number, and `sympy.pi * x` would fail.
        raise misuse.not_a_number(item_of(self))

    def __round__(self, digits: Any = None) -> int:
        raise misuse.not_a_number(item_of(self))

    def __format__(self, specification: str) -> str:
        if specification:
            raise TypeError(
                f"{show(item_of(self), 60)} is an expression; format its .value instead"
            )
        return str(self)

    def __setitem__(self, key: Any, value: Any) -> None:
        raise misuse.not_assignable(item_of(self))

    def __array__(self, dtype: Any = None, copy: Any = None) -> Array:
        return array_libraries.boxed(self, dtype, sys._getframe(1).f_globals.get("__name__", ""))

    def __array_function__(self, function: Any, types: Any, args: Any, named: Any) -> Any:
        return services.current.numpy_function(function, args, named)

    def __repr__(self) -> str:
        return show(item_of(self))

    def _repr_latex_(self) -> str:
        return f"${latex(item_of(self))}$"


for _name, _member in vars(Expression).items():
    if "<locals>" in getattr(_member, "__qualname__", ""):  # it shows in reprs and in TypeErrors
        _member.__name__, _member.__qualname__ = _name, f"Expression.{_name}"


class CompoundExpression(Expression):
    """The result of an operator or a function."""

    __slots__ = ()


_Formula = CompoundExpression  # its name in released pickles


class IndexingError(ModelError, IndexError):
    """An index does not fit an expression."""


def _power(base: Any, exponent: Any) -> Expression:
    result: Expression = services.current.power(base, exponent)
    parts, term = (item_of(base), item_of(exponent)), result.term
    is_evident = is_known(term) or (term.op.name in ("pow", "square") and term.args[0] is parts[0])
    if is_evident and type(parts[0]) is type(parts[1]) is Term:
        return result
    return Expression(term, Written("op", "pow", parts, term))


def _ordered(constraint: Constraint, left: Any, sign: str, right: Any) -> Constraint:
    constraint._written = Written("op", sign, (item_of(left), item_of(right)), constraint.term)
    return constraint


def _has_label(key: Any) -> bool:
    if isinstance(key, tuple | list):
        return any(map(_has_label, key))
    return isinstance(key, str)


def _is_recoverable(key: Any) -> bool:
    """Whether the positions that a key chose are enough to print it as it was written."""
    if type(key) is int:
        return key >= 0
    if type(key) is tuple:
        return all(map(_is_recoverable, key))
    if type(key) is slice:
        return key.step is None and (key.start or 0) >= 0 and (key.stop or 0) >= 0
    return isinstance(key, np.integer) and bool(key >= 0)


def _key(key: Any) -> Item:
    if key is None or key is Ellipsis or isinstance(key, slice | int | np.integer):
        return text(key_text(key))
    array = np.asarray(key)
    return text(array.tolist()) if array.size <= _LONGEST_KEY else operand(key, data(array))


def term_of(value: Any) -> Term:
    """The term for an expression, a number, an array, or a nested list of any of these."""
    if isinstance(value, Expression):
        return value.term
    if type(value) in _NUMBERS:
        return data(float(value))
    if isinstance(value, Constraint):
        raise ModelError(f"{value} is a constraint, where an expression is needed")
    if isinstance(value, np.ndarray):
        if value.dtype != object:
            return data(value)
        value = value.tolist()
    elif isinstance(value, Term):
        if value.op.sort != "number":
            raise ModelError(f"{value} is a {value.op.sort}, where an expression is needed")
        return value
    elif is_plain_sympy(value) and value.free_symbols:
        raise ModelError(
            "SymPy symbols do not mix with cvxegg's operators and functions. Write the whole "
            "objective or relation in SymPy, where an expression `e` may appear as `e.sympy`"
        )
    elif type(value).__module__.startswith("cvxpy."):
        raise ModelError(
            f"{value} is CVXPY's; build the whole model with one library, and see register_cvxpy"
        )
    if not _holds_expression(value):
        return data(value)
    if isinstance(value, Expression | Term):
        return term_of(value)
    parts = [term_of(part) for part in value]
    return ops.concatenate([ops.reshape(part, (1, *part.shape)) for part in parts], 0)


def item_of(value: Any) -> Item:
    """The term for a value or, where there is more to tell, how the value was written."""
    if isinstance(value, Expression):
        return value._written or value.term
    if type(value) in _NUMBERS:
        return data(float(value))
    return operand(value, term_of(value))


def operand(value: Any, term: Term) -> Item:
    """`item_of`, for a value whose term is known."""
    if isinstance(value, Expression):
        return value._written or term
    if type(value) in _NAMELESS:
        return term
    if isinstance(value, list | tuple):
        if not _holds_expression(value):
            return term
        return Written("list", "", tuple(map(item_of, value)), term)
    name = _name_of_table(value)
    return Written("name", name, (), term) if name else term


def _name_of_table(value: Any) -> str | None:
    """That of a pandas Series or the like. On a DataFrame, `.name` could be a column."""
    if hasattr(value, "columns"):
        name = getattr(value, "attrs", {}).get("name") or getattr(value, "__dict__", {}).get("name")
    else:
        name = getattr(value, "name", None) if hasattr(value, "to_numpy") else None
    return str(name) if isinstance(name, str) else None


def _holds_expression(value: Any) -> bool:
    if isinstance(value, list | tuple):
        return any(map(_holds_expression, value))
    return isinstance(value, _OURS)


_OURS = (Expression, Term)


def is_plain_sympy(value: Any) -> bool:
    return isinstance(value, _SYMPY) and not isinstance(value, Term)


_SYMPY = (sympy.Basic, sympy.MatrixBase)


def expression(value: Any) -> Expression:
    return value if isinstance(value, Expression) else with_term(value, term_of(value))


def with_term(value: Any, term: Term) -> Expression:
    """`expression`, for a value whose term is known."""
    if isinstance(value, Expression):
        return value
    item = operand(value, term)
    return labelled(term, labels.labels_of(value), item if isinstance(item, Written) else None)
