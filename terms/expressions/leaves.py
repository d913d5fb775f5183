"""Variables, parameters and constants."""

import operator
import sys
import weakref
from functools import partial
from typing import Any

import numpy as np

from ..complex_symbol import whole_of
from ..errors import ModelError
from ..printing.written import Written
from ..symbol import Symbol, declare, without_zero
from ..table import Array, ComplexData, Shape, as_parts, as_real, dense, hold
from ..term import PARAMETER, VARIABLE, Operator, Term, data, leaf
from . import labels
from .complex_leaves import assign, complex_symbol
from .editable import Editable
from .expression import Expression, operand

_TOLERANCE, _ROUNDING = 1e-8, 1e-10
_SIGNS = {
    "nonneg": (0.0, np.inf),
    "pos": (0.0, np.inf),
    "nonpos": (-np.inf, 0.0),
    "neg": (-np.inf, 0.0),
}
_OWNERS: "weakref.WeakValueDictionary[int, Leaf]" = weakref.WeakValueDictionary()


class Constant(Expression):
    """Data with an optional name. It is copied, so later changes to the array have no effect.

    Args:
        value: A number, a list, a NumPy array, a SciPy sparse matrix or a pandas object.
        name: What to call it in messages and certificates. The default is the name of a pandas
            Series, if it has one.
    """

    __slots__ = ()

    def __init__(self, value: Any, name: str | None = None) -> None:
        if name is not None and not isinstance(name, str):
            raise ModelError(f"a name must be text, not {name!r}")
        term = data(value)
        item = Written("name", name, (), term) if name else operand(value, term)
        super().__init__(term, item if isinstance(item, Written) else None)
        self._labels = labels.labels_of(value) or ()


class Leaf(Expression):
    __slots__ = ()
    _op: Operator

    def __init__(
        self,
        shape: Any = (),
        name: str | None = None,
        value: Any = None,
        *,
        bounds: Any = None,
        nonneg: bool = False,
        nonpos: bool = False,
        pos: bool = False,
        neg: bool = False,
        integer: Any = False,
        boolean: Any = False,
        symmetric: bool = False,
        PSD: bool = False,
        NSD: bool = False,
        diag: bool = False,
        complex: bool = False,
        imag: bool = False,
        hermitian: bool = False,
        sparsity: Any = None,
    ) -> None:
        if sparsity is not None:
            raise ModelError("sparsity is not supported; give the other entries bounds of 0 and 0")
        if name is not None and not isinstance(name, str):
            raise ModelError(
                f"a name must be text, not {name!r}; a shape is one tuple, as in (2, 3)"
            )
        shape = as_shape(shape)
        lower, upper = _bounds(bounds, shape)
        for sign, given in (("nonneg", nonneg), ("nonpos", nonpos), ("pos", pos), ("neg", neg)):
            if given:
                lower, upper = (
                    np.maximum(lower, _SIGNS[sign][0]),
                    np.minimum(upper, _SIGNS[sign][1]),
                )
        binary, whole = _entries(boolean, shape), _entries(integer, shape)
        if binary is not False:
            lower = np.where(binary, np.maximum(lower, 0.0), lower)
            upper = np.where(binary, np.minimum(upper, 1.0), upper)
        if pos or neg:
            lower, upper = without_zero(
                lower, upper, binary | whole, "positive" if pos else "negative"
            )
        if (pos and np.any(upper <= 0)) or (neg and np.any(lower >= 0)) or np.any(lower > upper):
            raise ModelError(_crossed_bounds(name, shape, bounds, (lower, upper), (pos, neg)))
        if sum((PSD, NSD, diag)) > 1:
            raise ModelError("give only one of PSD, NSD and diag")
        structure = "PSD" if PSD else "NSD" if NSD else "diag" if diag else None
        symbol = Symbol(
            shape,
            name,
            _compact(lower),
            _compact(upper),
            "positive" if pos else "negative" if neg else None,
            binary | whole,
            structure or ("symmetric" if symmetric else None),
        )
        if complex or imag or hermitian:
            super().__init__(complex_symbol(self._op, symbol, imag, hermitian).term())
        else:
            super().__init__(declare(self._op, symbol))
        _OWNERS[id(self.term)] = self
        if bounds is not None and shape:
            labels.note_bounds(self.term, bounds)
        if value is not None:
            self.value = value

    @property
    def value(self) -> Array | None:
        """The current value, or None. An array can be assigned, or changed in place."""
        return self._read()

    @value.setter
    def value(self, value: Any) -> None:
        self._write(value)

    def _read(self) -> Array | None:
        if self.term.complex_valued:
            return super().value
        value = self.term.attr.value
        return value if value is None or value.ndim else value[()]

    def _write(self, value: Any) -> None:
        if self.term.complex_valued and (whole := whole_of(self.term)):
            assign(whole, value)
        else:
            self.term.attr.value = None if value is None else self._checked(value)

    def __reduce__(self) -> tuple[Any, ...]:
        label = self._written and (None, {"_written": self._written})
        return owner_of, (self.term,), label

    def _checked(self, value: Any) -> Array:
        try:
            array = as_real(value)
        except ComplexData:
            array, imag = as_parts(value)
            if abs(imag).sum():
                cause = f"the value of {self} must be real; or declare it complex"
                raise ModelError(cause) from None
        if array.shape != self.shape:
            if array.ndim + self.ndim > 2 or self.size != 1 or array.size != 1:
                raise ModelError(f"{self} has shape {self.shape}, but the value has {array.shape}")
            array = dense(array).reshape(self.shape)
        held, symbol = hold(array), self.term.attr
        broken = broken_attribute(symbol, held.array)
        if broken and broken.endswith("bounds"):  # a solver's output may miss them by rounding
            within = np.clip(dense(array), symbol.lower, symbol.upper)
            if np.all(np.abs(within - dense(array)) <= _ROUNDING):
                return self._checked(within)
        if broken:
            raise ModelError(f"the value of {self} must be {broken}")
        return held.array if self._op is PARAMETER else np.array(dense(held.array))


class Variable(Leaf):
    """An unknown scalar, vector or array whose value the solver finds.

    Attributes such as `nonneg` and `bounds` are constraints of every problem that uses the
    variable. They also count when cvxegg decides whether an expression is convex.

    Args:
        shape: An integer or a tuple of integers. The default is a scalar.
        name: The name in messages, certificates and exported files.
        value: An initial `value`, which must satisfy the attributes.
        bounds: `[lower, upper]`. Each is a number, an array that broadcasts to `shape`, or None.
        nonneg: Every entry is at least 0.
        nonpos: Every entry is at most 0.
        pos: Every entry is positive, as in a geometric program. An integer is then at least 1.
        neg: Every entry is negative. An integer is then at most -1.
        integer: True if every entry is an integer. To choose some entries, give one index array
            for each axis, as in `integer=[(0, 2)]` for entries 0 and 2 of a vector.
        boolean: True if every entry is 0 or 1. It takes index arrays as `integer` does.
        symmetric: The matrix equals its transpose.
        PSD: The matrix is symmetric (or Hermitian) and positive semidefinite.
        NSD: The matrix is symmetric (or Hermitian) and negative semidefinite.
        diag: The matrix is diagonal.
        complex: The entries are complex. This excludes signs, bounds and integrality.
        imag: The entries are purely imaginary.
        hermitian: The matrix equals its conjugate transpose.
        sparsity: Not supported. Give the other entries bounds of 0 and 0.

    Raises:
        ModelError: If the attributes contradict each other or do not fit the shape.
    """

    __slots__ = ()
    _op = VARIABLE


class Parameter(Leaf):
    """A constant whose value can change between solves.

    It takes the same arguments as `Variable`. Assigning a `value` that breaks an attribute raises
    `ModelError`. Any function of parameters counts as a constant, so there are no DPP rules.

    Assignment copies the array. To change the value in place, write `p.value[0] = 5`; the
    attributes are then tested when the value is next used.
    """

    __slots__ = ()
    _op = PARAMETER

    def _symbols(self) -> list[Symbol]:
        whole = whole_of(self.term) if self.term.complex_valued else None
        return list(whole.parts.values()) if whole else [self.term.attr]

    def _read(self) -> Array | None:
        """A copy that was handed out is not validated here, so it can be changed entry by entry."""
        symbols = self._symbols()
        if symbols[0].editable and (array := symbols[0].editable.array()) is not None:
            return array
        value = super()._read()
        if value is not None and self.shape:
            value = value.copy()
            Editable(value, symbols, partial(_assign_edited, symbols[0]))
        return value

    def _write(self, value: Any) -> None:
        editable = self._symbols()[0].editable
        if editable and value is not None and value is editable.array():  # after `p.value += 1`
            editable.refresh()
        else:
            super()._write(value)
            if self.shape and "pandas" in sys.modules:
                labels.note_value(self.term, value)


def _assign_edited(symbol: Symbol, array: Array) -> None:
    """It takes the symbol, since a symbol that held its parameter would never be freed."""
    parameter = owner_of(leaf(PARAMETER, symbol, symbol.shape))
    try:
        Leaf._write(parameter, array)
    except ModelError as error:
        raise ModelError(f"{parameter} was changed in place, and {error}") from None


def broken_attribute(symbol: Symbol, value: Array) -> str | None:
    """What a symbol's declaration asks of a value that the value lacks."""
    plain = type(symbol.lower) is type(symbol.upper) is float and symbol.integer is False
    if plain and (symbol.lower, symbol.upper, symbol.structure) == (-np.inf, np.inf, None):
        return None
    value = dense(value)
    if symbol.strict and not np.all(value > 0 if symbol.strict == "positive" else value < 0):
        return symbol.strict
    if np.any(value < symbol.lower) or np.any(value > symbol.upper):
        names: dict[tuple[str, ...], str] = {
            ("nonneg",): "nonnegative and ",
            ("nonpos",): "nonpositive and ",
        }
        return names.get(symbol.signs, "") + "within its bounds"
    if np.any(symbol.integer & (value != np.round(value))):
        return "integer"
    if symbol.structure:
        slack = _TOLERANCE * np.abs(value).max(initial=0)
        mirror = np.diag(np.diag(value)) if symbol.structure == "diag" else value.T
        if np.any(np.abs(value - mirror) > slack):
            return "diagonal" if symbol.structure == "diag" else "symmetric"
        sign = {"PSD": 1, "NSD": -1}.get(symbol.structure, 0)
        if sign and np.linalg.eigvalsh(sign * value)[0] < -slack:
            return f"{'positive' if sign > 0 else 'negative'} semidefinite"
    return None


def as_shape(shape: Any) -> Shape:
    try:
        sides = tuple(map(operator.index, shape if isinstance(shape, tuple | list) else [shape]))
    except TypeError:
        fix = f"; for a name, write name={shape!r}" if isinstance(shape, str) else ""
        raise ModelError(f"a shape must be whole numbers, not {shape!r}{fix}") from None
    if any(side < 0 for side in sides):
        raise ModelError(f"a shape cannot be negative, as {sides} is")
    return sides


def _bounds(bounds: Any, shape: Shape) -> tuple[Array, Array]:
    if bounds is None:
        return -np.inf, np.inf
    if not hasattr(bounds, "__len__") or len(bounds) != 2:
        raise ModelError("bounds must be a pair [lower, upper]; either may be None")
    pair = []
    for bound, absent in zip(bounds, (-np.inf, np.inf), strict=True):
        if isinstance(bound, Expression):
            raise ModelError(
                "bounds must be numbers; write a bound on an expression as a constraint"
            )
        array = dense(hold(as_real(absent if bound is None else bound)).array)
        if np.any(array == -absent):
            raise ModelError("a lower bound cannot be +inf, nor an upper bound -inf")
        try:
            pair.append(np.broadcast_to(array, shape) if array.ndim else array)
        except ValueError:
            raise ModelError(f"bounds of shape {array.shape} do not fit shape {shape}") from None
    return pair[0], pair[1]


def _crossed_bounds(
    name: str | None, shape: Shape, given: Any, ends: tuple[Array, Array], strict: tuple[bool, bool]
) -> str:
    """Names the first entry that can have no value, by the labels of the bounds if they agree."""
    if 0 in shape:
        return "the bounds and signs leave no value: a lower bound exceeds an upper bound"
    lower, upper = (np.broadcast_to(end, shape) for end in ends)
    is_open = (strict[0] & (lower == 0), strict[1] & (upper == 0))
    at = np.unravel_index(
        np.argmax((lower > upper) | ((lower == upper) & (is_open[0] | is_open[1]))), lower.shape
    )
    keys, found = [], labels.of_bounds(len(shape), () if given is None else given)
    for axis, position in enumerate(at):
        names = [own.names for own in found if own.axis == axis and len(own.names) > position]
        is_labelled = names and all(map(names[0].equals, names))
        keys.append(labels.label_text(names[0][position] if is_labelled else position))
    entry = (name or "x") + (f"[{', '.join(keys)}]" if keys else "")
    above, below = (">" if is_open[0][at] else ">="), ("<" if is_open[1][at] else "<=")
    return (
        f"the bounds and signs leave no value: {entry} {above} {lower[at]:.12g} and "
        f"{entry} {below} {upper[at]:.12g}"
    )


def _compact(bound: Array) -> Array:
    return float(bound) if np.ndim(bound) == 0 else np.array(bound)


def _entries(chosen: Any, shape: Shape) -> Array:
    """True, False, or the mask of the entries that one index array for each axis picks."""
    if isinstance(chosen, bool | np.bool_):
        return bool(chosen)
    mask = np.zeros(shape, dtype=bool)
    try:
        mask[tuple(np.asarray(axis) for axis in chosen)] = True
    except (IndexError, TypeError):
        raise ModelError(
            "integer and boolean take True, or one index array for each axis"
        ) from None
    return mask


def owner_of(term: Term) -> Leaf:
    if whole := whole_of(term):
        term = whole.term()
    owner = _OWNERS.get(id(term))
    if owner is None:
        owner = object.__new__(Parameter if term.fixed else Variable)
        owner.term, owner._written = term, None
        _OWNERS[id(term)] = owner
    return owner


_owner = owner_of  # its name in released pickles
