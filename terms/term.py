"""Terms: unevaluated SymPy nodes, of which structurally equal ones are one object."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from . import services
from .errors import ModelError
from .exactness import TESTS, is_exact_sum_of_products
from .interning import Interned
from .sympy_node import SympyNode
from .table import Array, ComplexData, Held, Shape, as_parts, as_real, dense, hold, hold_scalar

_LARGEST_STACKED_DATA = 20_000


@dataclass(eq=False, repr=False)
class Operator:
    """What stands at the head of a term.

    `kind` says how it treats its arguments:

    - "leaf": it has none, and its attribute is the array or the symbol.
    - "entrywise": they broadcast, as in NumPy.
    - "reduction": the attribute names axes of the first; `value` sees it as one row for each
      result, and any other arguments as scalars or with one entry for each result.
    - "layout": the attribute says where entries go, and `value` takes it first.
    - "whole": `shape` says what comes out.
    """

    name: str
    arity: int
    kind: str
    value: Callable[..., Array] | None = None
    shape: Callable[..., Shape] | None = None
    linear: bool = False  # in all its arguments together
    parameters: int = 0  # how many of the last arguments are constants that select the function
    sort: str = "number"  # or "constraint", "objective", "set", "tuple"
    keeps_sparse: bool = False  # whether `value` takes sparse matrices as they are
    takes: tuple[str, ...] = ()  # the sorts that each argument may have, if not just "number"

    def accepts(self, position: int, argument: Term) -> bool:
        return argument.op.sort in (self.takes[position] if self.takes else "number").split()

    def __repr__(self) -> str:
        return self.name

    def __deepcopy__(self, memo: Any) -> Operator:
        return self

    def __reduce_ex__(self, protocol: Any) -> Any:
        from .copying import reference_to

        return reference_to(self) or super().__reduce_ex__(protocol)


DATA = Operator("data", 0, "leaf")
VARIABLE = Operator("variable", 0, "leaf")
PARAMETER = Operator("parameter", 0, "leaf")
# Many symbols of one shape as one array, so that a loop over them is still one leaf.
VARIABLES = Operator("variables", 0, "leaf")
PARAMETERS = Operator("parameters", 0, "leaf")


def only_by_parts(*values: Array) -> Array:
    raise ModelError("complex numbers are not supported here; use real variables and data")


# Every complex term is built from this, of two real terms. Leaves are always real.
COMPLEX = Operator("complex", 2, "entrywise", only_by_parts)
PRODUCTS = ("mul", "matmul", "div")


class Term(SympyNode):
    """A node of a model. Equality is identity, so no comparison or hash ever recurses."""

    __slots__ = (
        "__weakref__",
        "args",
        "attr",
        "complex_valued",
        "fixed",
        "form",
        "holds_complex",
        "linear",
        "op",
        "parametric",
        "rounded",
        "shape",
        "size",
    )
    op: Operator
    args: tuple[Term, ...]
    attr: Any
    shape: Shape
    size: int
    fixed: bool  # it holds no variable
    linear: bool  # it is built from variables by linear operators alone
    parametric: bool  # it holds a parameter
    complex_valued: bool
    holds_complex: bool  # then it means nothing to the rules until it is split into parts
    rounded: Array | None  # the value of a call on data, once `rounded_value` has found it
    form: int  # equal for terms that differ only in their leaves

    __hash__ = object.__hash__
    __eq__ = object.__eq__
    __ne__ = object.__ne__

    @property
    def ndim(self) -> int:
        return len(self.shape)

    @property
    def free_symbols(self) -> set[Term]:
        found = symbols([self])
        return services.current.formulas().OwnSymbols(found) if self.is_symbol else set(found)

    @property
    def is_symbol(self) -> bool:
        """Whether it is a variable, a parameter, or one entry of either."""
        is_entry = self.op.name == "take" and not self.shape
        return (self.args[0] if is_entry else self).op in (VARIABLE, PARAMETER)

    @property
    def is_number(self) -> bool:
        return is_known(self) and not self.shape

    def _eval_is_real(self) -> bool | None:
        is_real = self.op.sort == "number" and not self.complex_valued
        return True if is_real and not is_known(self) else None

    def __float__(self) -> float:
        if not is_known(self) or self.size != 1:
            raise TypeError("only a scalar constant converts to float")
        return float(dense(rounded_value(self)).item()) + 0.0

    def __str__(self) -> str:
        return services.current.show(self)

    __repr__ = __str__

    def __format__(self, specification: str) -> str:
        return format(str(self), specification)

    def __reduce_ex__(self, protocol: Any) -> Any:
        from .copying import flattened

        return flattened(self)


_CANCELLED = 1e-3
_TERMS: Interned[Term] = Interned()


def _keep(key: Any, op: Operator, args: tuple[Term, ...], attr: Any, shape: Shape) -> Term:
    term = object.__new__(Term)
    term._assumptions = Term.default_assumptions
    term._mhash = term.rounded = None
    term.complex_valued = term.holds_complex = False
    term._args = term.args = args
    term.op, term.attr, term.shape, term.size = op, attr, shape, math.prod(shape)
    if op.kind == "leaf":
        term.fixed, term.linear = op not in (VARIABLE, VARIABLES), True
        term.parametric = op in (PARAMETER, PARAMETERS)
        term.form = _leaf_form(term)
    else:
        _summarise(term)
    return _TERMS.keep(key, term)


def _leaf_form(leaf: Term) -> int:
    if leaf.op in (VARIABLE, PARAMETER):
        return hash((leaf.op, leaf.shape, leaf.attr.signs))
    small = leaf.op is DATA and leaf.size <= _LARGEST_STACKED_DATA
    return hash(leaf.shape) if small and type(leaf.attr.array) is np.ndarray else id(leaf)


def _summarise(term: Term) -> None:
    op, args = term.op, term.args
    varying, linear, parametric, form = 0, True, False, [op, term.shape]
    holds_complex = op is COMPLEX
    for arg in args:
        holds_complex = holds_complex or arg.holds_complex
        varying += not arg.fixed
        linear = linear and arg.linear
        parametric = parametric or arg.parametric
        form.append(arg.form)
    term.fixed, term.parametric = not varying, parametric
    if op.name in PRODUCTS:
        term.linear = linear and (args[1].fixed if op.name == "div" else varying < 2)
        if not term.linear:  # then the sign of a coefficient decides the curvature
            form += [arg.attr.signs for arg in args if arg.op is DATA]
    else:
        term.linear = not varying or (linear and op.linear)
    if op.kind == "reduction":
        form.append(term.attr)
    if op.parameters:
        form += args[-op.parameters :]
    term.form = id(term) if op.kind == "whole" and op.name != "matmul" else hash(tuple(form))
    if holds_complex:
        term.holds_complex, term.complex_valued, term.linear = True, op is COMPLEX, False
        if any(arg.complex_valued for arg in args):
            term.complex_valued = services.current.complex_terms().is_complex_valued(op, args)


def leaf(op: Operator, attr: Any, shape: Shape) -> Term:
    key = (id(op), tuple(map(id, attr)) if type(attr) is tuple else id(attr))
    term = _TERMS.get(key)
    return _keep(key, op, (), attr, shape) if term is None else term


def data(value: Any) -> Term:
    """A constant term that captures a number or a dense or sparse array."""
    if type(value) is float:
        return leaf(DATA, hold_scalar(value), ())
    try:
        array = as_real(value)
    except ComplexData:
        real, imag = map(data, as_parts(value))
        return real if literal(imag) == 0 else make(COMPLEX, (real, imag))
    is_new = getattr(value, "format", None) in ("csc", "coo") and array.ndim == 2
    return leaf(DATA, hold(array, is_ours=is_new), array.shape)


def make(op: Operator, args: tuple[Term, ...], attr: Any = None) -> Term:
    """The term `op(*args)`, exactly as given."""
    # Keys hold ids: with the arguments themselves, freeing a deep term would recurse. And the
    # garbage collector, which takes most of the time of a long loop, skips tuples of numbers.
    key = (id(op), id(attr) if type(attr) is Held else attr, *map(id, args))
    term = _TERMS.get(key)
    return _keep(key, op, args, attr, _shape(op, args, attr)) if term is None else term


def apply(op: Operator, args: tuple[Term, ...], attr: Any = None) -> Term:
    """The term `op(*args)`, or its value when the arguments are data and nothing is rounded."""
    term = make(op, args, attr)
    if not term.fixed or not is_known(term) or not all(map(is_known, args)):
        return term
    if term.holds_complex:
        return term
    value, given = rounded_value(term), [rounded_value(arg) for arg in args]
    entries = _entries(value)
    overflows = np.isinf(entries).any() and all(np.isfinite(_entries(g)).all() for g in given)
    if overflows or np.isnan(entries).any():
        raise ModelError(f"the constant {term} has no finite value")
    if all(arg.op is DATA for arg in args) and _is_exact(term, value, given):
        return data(value)
    if _loses_digits(term, value, given):
        from .rational import simplified

        return simplified(term)
    return term


def _loses_digits(call: Term, value: Array, given: list[Array]) -> bool:
    """Whether a sum of rounded numbers cancels, so that its true value is worth finding."""
    if call.op.name not in ("add", "sub"):
        return False
    return bool(np.any(np.abs(value) < _CANCELLED * np.abs(dense(given[0]))))


def _entries(array: Array) -> Array:
    return array.data if hasattr(array, "nnz") else array


def _is_exact(call: Term, value: Array, given: list[Array]) -> bool:
    op = call.op
    with np.errstate(all="ignore"):
        if op.kind == "layout" or not call.size:
            return True
        if op.name == "matmul":
            assert op.value is not None
            return is_exact_sum_of_products(op.value, *given)
        test = getattr(op, "exact", None) or TESTS.get(op.name, False)
        if not callable(test):
            return bool(test)
        given = [dense(array) for array in given]
        if op.name == "sum":
            given = [as_rows(given[0], call.attr)]
        return bool(np.all(test(dense(value), *given)))


def is_known(term: Term) -> bool:
    """Whether a term is a number or an array that depends on data alone."""
    return term.fixed and not term.parametric and term.op.sort == "number"


def rounded_value(constant: Term) -> Array:
    """The value of a known constant in double precision; data may stay sparse."""

    def found(term: Term) -> Array:
        return term.attr.array if term.op is DATA else term.rounded

    if constant.holds_complex:
        return services.current.complex_terms().value(constant, lambda t: dense(rounded_value(t)))
    if found(constant) is None:
        with np.errstate(all="ignore"):
            for term in walk([constant], stop=lambda t: t.rounded is not None):
                if found(term) is None and term.op.value is not None:
                    term.rounded = compute(term, [found(arg) for arg in term.args])
    return found(constant)


def as_data(term: Term) -> Term:
    """A known constant as the doubles that NumPy would have given; any other term as it is.
    This is for what the user writes to select a function, such as an exponent."""
    return data(rounded_value(term)) if term.args and is_known(term) else term


def _shape(op: Operator, args: tuple[Term, ...], attr: Any) -> Shape:
    if op.kind == "entrywise":
        if op.arity < 3 and args[0].shape == args[-1].shape:
            return args[0].shape
        return broadcast_shapes(op, [arg.shape for arg in args])
    if op.kind == "reduction":
        kept = tuple(n for axis, n in enumerate(args[0].shape) if axis not in attr)
        if broadcast_shapes(op, [kept, *(arg.shape for arg in args[1:])]) != kept:
            raise ModelError(f"{op.name} takes one value for each result after its first argument")
        return kept
    assert op.shape is not None
    shapes = [arg.shape for arg in args]
    return op.shape(attr, *shapes) if op.kind == "layout" else op.shape(*shapes)


def broadcast_shapes(op: Operator, shapes: list[Shape]) -> Shape:
    result: Shape = ()
    for shape in shapes:
        if shape and shape != result:
            try:
                result = np.broadcast_shapes(result, shape) if result else shape
            except ValueError:
                listed = " and ".join(map(str, shapes))
                raise ModelError(f"{op.name}: shapes {listed} do not broadcast") from None
    return result


def compute(term: Term, values: list[Array]) -> Array:
    """The value of a term from the values of its arguments, which may be sparse."""
    op = term.op
    assert op.value is not None
    if op.keeps_sparse:
        product = op.value(*values)
        return product if hasattr(product, "nnz") else np.asarray(product)
    values = [dense(value) for value in values]
    if op.kind == "layout":
        return np.asarray(op.value(term.attr, *values))
    if op.kind == "reduction":
        others = [
            v if np.ndim(v) == 0 else np.broadcast_to(v, term.shape).ravel() for v in values[1:]
        ]
        return np.reshape(op.value(as_rows(values[0], term.attr), *others), term.shape)
    value = np.asarray(op.value(*values), dtype=float)
    return value if value.shape == term.shape else np.broadcast_to(value, term.shape)


def as_rows(array: Array, axes: tuple[int, ...]) -> Array:
    """A matrix with one row for each result of reducing `array` along `axes`."""
    kept = [axis for axis in range(array.ndim) if axis not in axes]
    rows = math.prod(array.shape[axis] for axis in kept)
    return array.transpose(*kept, *axes).reshape(rows, math.prod(array.shape[a] for a in axes))


def walk(roots: Iterable[Term], stop: Callable[[Term], bool] | None = None) -> list[Term]:
    """Each distinct subterm once, arguments first, not looking inside those that `stop` picks."""
    order: list[Term] = []
    done: dict[Term, bool] = {}
    stack = list(roots)[::-1]
    while stack:
        term = stack[-1]
        state = done.get(term)
        if state is None and term.args and not (stop and stop(term)):
            done[term] = False
            stack.extend(term.args[::-1])
            continue
        stack.pop()
        if not state:
            done[term] = True
            order.append(term)
    return order


def symbols(roots: Iterable[Term]) -> list[Term]:
    """The variables and parameters in some terms, in order of appearance."""
    found: dict[Term, None] = {}
    for term in walk(roots):
        if term.op in (VARIABLE, PARAMETER):
            found[term] = None
        elif term.op in (VARIABLES, PARAMETERS):
            found.update(dict.fromkeys(term.attr))
    return list(found)


def substitute(roots: list[Term], replacements: Mapping[Term, Term]) -> list[Term]:
    """The terms with some subterms replaced, and constants folded where that is exact."""
    new = dict(replacements)
    for term in walk(roots, stop=replacements.__contains__):
        if term not in new:
            args = tuple(new[arg] for arg in term.args)
            new[term] = term if args == term.args else apply(term.op, args, term.attr)
    return [new[root] for root in roots]


def literal(term: Term) -> float | None:
    """The one number that fills a data term, if there is one."""
    held: Held = term.attr
    return held.least if term.op is DATA and held.least == held.greatest else None
