"""The functions and sets that a model file may use without declaring them."""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np

from ..modelling import functions
from ..rules import standard_sets
from ..rules.atoms.piecewise import maximum, minimum
from ..rules.declaring.sets import Set
from ..terms.errors import ModelError
from ..terms.expressions.expression import Expression
from ..terms.operations import arrays
from ..terms.term import is_known

Function = Callable[..., Any]


def _of_one_or_many(whole: Function, pairwise: Function) -> Function:
    return lambda *args: pairwise(*args) if len(args) > 1 else whole(*args)


def _joint_entropy(*args: Any) -> Any:
    return arrays.sum(functions.entr(arrays.concatenate(args, axis=None)))


def numbers_of(value: Any) -> Any:
    """None if it depends on a variable or a parameter."""
    if isinstance(value, Expression):
        return value.value if is_known(value.term) else None
    return value


def mod(*args: Any) -> Any:
    """The remainder, with the sign of the divisor."""
    numbers = [*map(numbers_of, args)]
    if len(numbers) != 2 or any(number is None for number in numbers):
        raise ModelError("mod takes two numbers or indices: it is neither convex nor concave")
    if not np.all(numbers[1]):
        raise ModelError("mod cannot divide by zero")
    return np.mod(*numbers)


_CVXPY = (
    "abs exp log log1p sqrt square pos neg inv_pos power huber logistic entr rel_entr kl_div xexp sum "
    "mean sum_squares sum_largest sum_smallest log_sum_exp geo_mean harmonic_mean prod quad_form "
    "quad_over_lin norm norm1 norm2 norm_inf norm_largest pnorm maximum minimum trace diag diff cumsum "
    "lambda_max lambda_min log_det sigma_max matrix_frac tv"
)
# New functions go here. A file that declares one of these names, even bare, means its own.
_LATER = (
    "real imag conj inv det tr_inv inv_prod normNuc lambda_sum_largest lambda_sum_smallest "
    "ceil floor length condition_number gen_lambda_max dist_ratio"
)
LATER_FUNCTIONS = (*_LATER.split(), "mod")
FUNCTIONS: dict[str, Function] = {
    name: getattr(functions, name) for name in f"{_CVXPY} {_LATER}".split()
} | {
    "mod": mod,
    "max": _of_one_or_many(functions.max, maximum),
    "min": _of_one_or_many(functions.min, minimum),
    "norm_1": functions.norm1,
    "norm_2": lambda x: functions.pnorm(x, 2),
    "norm_p": functions.pnorm,
    "entropy": _of_one_or_many(functions.entr, _joint_entropy),
    "sq": functions.square,
}
# These have no curvature, so they serve on numbers and in implementations.
NUMERICAL: dict[str, Function] = {
    "sin": np.sin, "cos": np.cos, "tan": np.tan, "asin": np.arcsin, "acos": np.arccos, "atan": np.arctan,
    "sinh": np.sinh, "cosh": np.cosh, "tanh": np.tanh, "sign": np.sign,
}  # fmt: skip
# Over a loop of arrays, these combine the arrays entry by entry.
ACROSS_PASSES = ("sum", "max", "min", "mean", "prod")
COMPARISONS = {
    "<=": operator.le, "\u2264": operator.le, ">=": operator.ge, "\u2265": operator.ge, "<": operator.lt,
    ">": operator.gt, "=": operator.eq, "==": operator.eq, "!=": operator.ne, "\u2260": operator.ne,
}  # fmt: skip
# What may follow `in` in a declaration, and the attribute that each gives.
FIELDS = {
    "complex": "complex",
    "imaginary": "imag",
    "hermitian": "hermitian",
    "symmetric": "symmetric",
}
CONSTANTS = {"Inf": np.inf, "pi": np.pi}
SETS: dict[str, Callable[..., Set]] = {
    name: getattr(standard_sets, name) for name in standard_sets.__all__ if name != "finite"
} | {
    "ball_p": standard_sets.ball,
}
# The functions and sets that treat each entry of their arguments by itself.
_ENTRYWISE = (
    "abs exp log log1p sqrt square sq pos neg inv_pos power huber logistic entr rel_entr kl_div xexp "
    "real imag conj ceil floor mod maximum minimum box exponential_cone hypo_entropy"
)
ENTRYWISE = frozenset(_ENTRYWISE.split())
