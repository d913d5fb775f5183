"""What SymPy asks of a node in its expressions, answered for terms."""

import math
from collections.abc import Callable
from typing import Any

import sympy
from sympy.printing.precedence import PRECEDENCE

from . import services

# The methods by which SymPy's printers ask an object for its code.
CODE_PRINTERS = (
    "_pythoncode", "_numpycode", "_mpmathcode", "_lambdacode", "_cupycode", "_jaxcode",
    "_ccode", "_cxxcode", "_fcode", "_octave", "_julia", "_javascript",
)  # fmt: skip


def _of_formula(name: str) -> Callable[..., Any]:
    """One of SymPy's methods, which is loaded when it is first called."""

    def method(self: "SympyNode", *args: Any, **named: Any) -> Any:
        return getattr(services.current.formulas(), name)(self, *args, **named)

    return method


class SympyNode(sympy.Expr):
    """The base of `Term`, which provides `shape`, `is_symbol` and `is_number`."""

    __slots__ = ()
    is_commutative = True

    @property
    def func(self) -> Callable[..., Any]:
        return lambda *args: services.current.formulas().rebuilt(self, args)

    @property
    def name(self) -> str:
        if not self.is_symbol:
            raise AttributeError("only a variable or a parameter has a name")
        return str(self)

    @property
    def _diff_wrt(self) -> bool:
        return self.is_symbol and not self.shape

    @property
    def precedence(self) -> int:
        """SymPy's printers put anything but a symbol in brackets, as they would a sum."""
        return PRECEDENCE["Atom" if self.is_symbol else "Add"]

    def class_key(self) -> tuple[int, int, str]:
        return 2, 1, str(self)  # just after SymPy's symbols

    def sort_key(self, order: Any = None) -> tuple[Any, ...]:
        return self.class_key(), (0, ()), sympy.S.One.sort_key(), sympy.S.One

    doit = _of_formula("doit")
    has = _of_formula("has")
    atoms = _of_formula("atoms")
    subs = _of_formula("subs")
    _eval_subs = _of_formula("subs_one")
    diff = _eval_derivative = _of_formula("diff")
    evalf = n = _of_formula("evalf")
    _eval_simplify = _of_formula("simplify")
    _latex = _of_formula("latex")
    _pretty = _of_formula("pretty")
    _xreplace = _of_formula("xreplace")

    def _eval_evalf(self, precision: int) -> Any:
        return self.evalf(math.ceil(precision * math.log10(2))) if self.is_number else None

    def _sympyrepr(self, printer: Any) -> str:
        return str(services.current.formulas().in_full(self))

    def _hashable_content(self) -> tuple[int]:
        return (id(self),)

    def _sympystr(self, printer: Any) -> str:
        return str(self)


for _method in CODE_PRINTERS:
    setattr(SympyNode, _method, _of_formula("code"))
