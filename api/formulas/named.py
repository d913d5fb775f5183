"""Named SymPy functions, for the atoms, cones, sets and objectives that have no formula."""

from functools import cache
from typing import Any, ClassVar

import numpy as np
import sympy

from ..terms.errors import ModelError
from ..terms.printing.latex import escape
from ..terms.sympy_node import CODE_PRINTERS
from ..terms.table import Array, Shape, dense
from ..terms.term import Operator, Term, compute, data, make
from .symbols import number

_CLASSES: list[type["Named"]] = []


class Named(sympy.Function):
    """A call of an operator, with its arrays as matrices. If it gives an array of numbers, a
    last argument picks one entry by its row-major position."""

    op: ClassVar[Operator]
    shapes: ClassVar[tuple[Shape, ...]]
    attr: ClassVar[Any]
    serial: ClassVar[int]
    is_commutative = True

    @classmethod
    def eval(cls, *args: Any) -> Any:
        if cls.op.sort != "number" or any(arg.free_symbols for arg in args):
            return None
        values = [arg.doit() for arg in args]
        try:
            arrays = [np.array(v.tolist() if v.is_Matrix else v, dtype=float) for v in values]
        except TypeError:  # a complex number
            return sympy.nan
        return number(float(evaluate_named(cls.serial, *arrays)))

    @classmethod
    def _should_evalf(cls, arg: Any) -> int:
        return -1

    def _eval_evalf(self, precision: int) -> None:
        return None

    def _eval_derivative(self, symbol: Any) -> None:
        return None

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        shown = ", ".join(map(printer._print, self.args))
        call = rf"\operatorname{{{escape(self.op.name)}}}\left({shown}\right)"
        return call if exp is None else f"{call}^{{{exp}}}"

    def _code(self, printer: Any) -> str:
        if not hasattr(printer, "_module_format") or self.op.value is None:
            raise ModelError(f"{self.op.name} has no formula to write as code")
        function = printer._module_format(f"{__name__}.evaluate_named")
        return f"{function}({self.serial}, {', '.join(map(printer._print, self.args))})"

    def __reduce_ex__(self, protocol: Any) -> Any:
        return call, (self.op, self.shapes, self.attr, self.args)


for _method in CODE_PRINTERS:
    setattr(Named, _method, Named._code)


@cache
def _class_of(op: Operator, shapes: tuple[Shape, ...], attr: Any) -> type[Named]:
    fields = {"op": op, "shapes": shapes, "attr": attr, "serial": len(_CLASSES)}
    _CLASSES.append(sympy.FunctionClass(op.name, (Named,), fields))
    return _CLASSES[-1]


def call(op: Operator, shapes: tuple[Shape, ...], attr: Any, args: Any) -> Any:
    return _class_of(op, shapes, attr)(*args)


def evaluate_named(serial: int, *args: Any) -> Array:
    """The value of a named function, or NaN outside its domain. `lambdify` imports this."""
    named = _CLASSES[serial]
    values = [np.asarray(arg, dtype=float) for arg in args]
    if named.op.kind != "entrywise":
        values = [np.reshape(v, shape) for v, shape in zip(values, named.shapes, strict=False)]
    if any(np.isnan(value).any() for value in values):
        return np.nan
    blank: Term = make(named.op, tuple(data(np.zeros(v.shape)) for v in values), named.attr)
    with np.errstate(all="ignore"):
        result = dense(compute(blank, values))
    if len(args) > len(values):
        result = np.ravel(result)[int(args[-1])]
    if named.op.sort != "number":
        return np.all(result) if named.op.sort == "constraint" else result
    return np.where(np.isfinite(result), result, np.nan)[()]
