"""The functions and sets that a model file may use without declaring them."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..modelling import functions
from ..rules import standard_sets
from ..rules.atoms.piecewise import maximum, minimum
from ..rules.declaring.sets import Set
from ..terms.operations import arrays

Function = Callable[..., Any]


def _of_one_or_many(whole: Function, pairwise: Function) -> Function:
    return lambda *args: pairwise(*args) if len(args) > 1 else whole(*args)


def _joint_entropy(*args: Any) -> Any:
    return arrays.sum(functions.entr(arrays.concatenate(args, axis=None)))


_CVXPY = (
    "abs exp log log1p sqrt square pos neg inv_pos power huber logistic entr rel_entr kl_div xexp sum "
    "mean sum_squares sum_largest sum_smallest log_sum_exp geo_mean harmonic_mean prod quad_form "
    "quad_over_lin norm norm1 norm2 norm_inf norm_largest pnorm maximum minimum trace diag diff cumsum "
    "lambda_max lambda_min log_det sigma_max matrix_frac tv"
)
# New functions go here. A file that declares one of these names, even bare, means its own.
LATER_FUNCTIONS = ("real", "imag", "conj")
FUNCTIONS: dict[str, Function] = {
    name: getattr(functions, name) for name in (*_CVXPY.split(), *LATER_FUNCTIONS)
} | {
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
# What may follow `in` in a declaration, and the attribute that each gives.
FIELDS = {"complex": "complex", "imaginary": "imag", "hermitian": "hermitian"}
CONSTANTS = {"Inf": np.inf, "pi": np.pi}
SETS: dict[str, Callable[..., Set]] = {
    name: getattr(standard_sets, name) for name in standard_sets.__all__ if name != "finite"
} | {
    "ball_p": standard_sets.ball,
}
# The functions and sets that treat each entry of their arguments by itself.
_ENTRYWISE = (
    "abs exp log log1p sqrt square sq pos neg inv_pos power huber logistic entr rel_entr kl_div xexp "
    "real imag conj maximum minimum box exponential_cone hypo_entropy"
)
ENTRYWISE = frozenset(_ENTRYWISE.split())
