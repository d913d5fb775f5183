"""What to say when Python's own functions and operators are used on an expression."""

from ..errors import ModelError
from ..operators import EQ, NE
from ..printing.names import names_for
from ..printing.text import show
from ..printing.written import Item, Written, term_in
from ..term import Operator


class OperatorError(ModelError, TypeError):
    """An operator does not suit its operands. Python itself would raise a TypeError."""


def with_operands(error: ModelError, op: Operator, left: Item, right: Item) -> ModelError:
    """An error about shapes, with the user's formula in place of the operator's name."""
    name, _, fault = str(error).partition(": ")
    if name != op.name:
        return error
    formula = Written("op", name, (left, right))
    return ModelError(f"{show(formula, 80, names_for([left, right]))}: {fault}")


def not_a_number(item: Item) -> TypeError:
    text = show(item, 60)
    return TypeError(
        f"{text} is an expression, not a number, so float(), int(), round() and the math module "
        "cannot take it. In a model, write cx.log, cx.exp, cx.sqrt, cx.abs or ** for math.log, "
        "math.exp, math.sqrt, math.fabs or math.pow. After solving, use its .value"
    )


def not_assignable(item: Item) -> TypeError:
    return TypeError(
        f"the entries of {show(item, 60)} cannot be assigned. To fix an entry, add a constraint "
        "such as x[0] == 1. To build an array of expressions, use cx.hstack or cx.bmat. To set "
        "numbers, assign to .value"
    )


def expression_as_condition(item: Item) -> ModelError:
    return ModelError(
        f"{show(item, 60)} is an expression and has no truth value, so `if`, `and`, `or` and "
        "`not` cannot take it. For boolean variables, write &, | and ~. After solving, test its "
        ".value"
    )


def constraint_as_condition(item: Item) -> ModelError:
    """Python does not say which construct asked for the truth value, so each has a line."""
    fixes = [
        "0 <= x <= 1 (chained), or `and`: list the constraints separately, as [0 <= x, x <= 1]",
        "Python's max() or min(): write cx.maximum(a, b) or cx.minimum(a, b), or cx.max(x) or "
        "cx.min(x) for the entries of one array",
        "`if` or `or`: model the choice with cx.maximum, cx.pos or a boolean variable; after "
        "solving, compare the .value",
    ]
    if term_in(item).op in (EQ, NE):
        fixes.append("`in`: write cx.FiniteSet(x, values), or use `is` to find x in a list")
    heading = f"{show(item, 80)} is a constraint and has no truth value. If you used"
    return ModelError("\n    ".join([heading, *fixes]))


def constraints_combined(item: Item) -> OperatorError:
    return OperatorError(
        f"{show(item, 80)} is a constraint, which &, | and ~ cannot take. To impose several "
        "constraints, list them separately. For a choice between them, use a boolean variable"
    )
