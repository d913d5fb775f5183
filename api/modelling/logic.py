"""Logic on booleans, entry by entry. Each result is 0 or 1, and may stand wherever an affine
expression may."""

from functools import reduce
from typing import Any

from ..rules.atoms import piecewise
from ..terms.expressions.expression import Expression, expression, item_of
from ..terms.expressions.misuse import OperatorError
from ..terms.expressions.spelling import spell_functions
from ..terms.printing.text import show

__all__ = ["And", "Not", "Or", "Xor", "iff", "implies"]

_FIXES = {
    "Xor": "In Python ^ is exclusive or: for a power, write x**2 instead of x^2. For logic, "
    "declare the variables with boolean=True",
}


def _booleans(name: str, *args: Any) -> list[Expression]:
    from ..rules.algebra.booleans import Booleans

    found, declared = [expression(arg) for arg in args], Booleans([])
    for arg in found:
        if arg.size and not declared.is_boolean(arg.term):
            cause = f"{name} takes booleans, and {show(item_of(arg), 60)} is not known to be 0 or 1"
            fix = _FIXES.get(name, "If it is meant to be, declare its variables with boolean=True")
            raise OperatorError(f"{cause}. {fix}")
    return found


def Not(arg: Any) -> Expression:
    """`~arg`, which is `1 - arg`."""
    return 1 - _booleans("Not", arg)[0]


def And(arg1: Any, arg2: Any, *args: Any) -> Expression:
    """`arg1 & arg2 & ...`: 1 where all are 1."""
    return piecewise.minimum(*_booleans("And", arg1, arg2, *args))


def Or(arg1: Any, arg2: Any, *args: Any) -> Expression:
    """`arg1 | arg2 | ...`: 1 where any is 1."""
    return piecewise.maximum(*_booleans("Or", arg1, arg2, *args))


def Xor(arg1: Any, arg2: Any, *args: Any) -> Expression:
    """`arg1 ^ arg2 ^ ...`: 1 where an odd number are 1."""
    return reduce(lambda a, b: piecewise.abs(a - b), _booleans("Xor", arg1, arg2, *args))


def implies(x: Any, y: Any) -> Expression:
    """1 except where `x` is 1 and `y` is 0."""
    x, y = _booleans("implies", x, y)
    return piecewise.maximum(1 - x, y)


def iff(x: Any, y: Any) -> Expression:
    """1 where `x` and `y` agree."""
    x, y = _booleans("iff", x, y)
    return 1 - piecewise.abs(x - y)


spell_functions(globals(), __all__)
