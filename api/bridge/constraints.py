"""Our counterpart of each of CVXPY's constraints, and its multiplier in CVXPY's layout."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..modelling import functions
from ..terms.expressions.constraint import Constraint
from ..terms.expressions.expression import Expression
from ..terms.expressions.leaves import Variable
from ..terms.table import Array
from .atoms import kind_of
from .errors import untranslatable


def _power_cone(node: Any, x: Any, y: Any, z: Any, alpha: Expression) -> Constraint:
    return functions.PowCone3D(x, y, z, alpha.reshape(x.shape, "C"))


def _as_columns(node: Any, array: Any) -> Any:
    return array.T if node.axis == 1 else array.reshape((array.shape[0], -1), order="C")


def _power_chain(node: Any, W: Expression, z: Expression, alpha: Expression) -> Constraint:
    """Each link bounds the mean of the rows from one on, by that row and the mean of the rest."""
    if alpha.parameters() or W.size < 2:
        raise untranslatable(
            "PowConeND", "it needs two or more exponents, and they must be numbers"
        )
    W, weights = _as_columns(node, W), _as_columns(node, np.asarray(alpha.value))
    means = [Variable((len(W) - 2, z.size))] if len(W) > 2 else []
    shares = weights / np.cumsum(weights[::-1], axis=0)[::-1]
    rest, whole = functions.vstack([*means, W[-1]]), functions.vstack([z, *means])
    return functions.PowCone3D(W[:-1], rest, whole, shares[:-1])


CONSTRAINTS: dict[str, Callable[..., Constraint]] = {
    "Inequality": lambda node, left, right: left <= right,
    "Equality": lambda node, left, right: left == right,
    "NonNeg": lambda node, x: functions.NonNeg(x),
    "NonPos": lambda node, x: functions.NonPos(x),
    "Zero": lambda node, x: functions.Zero(x),
    "PSD": lambda node, x: functions.PSD(x),
    "SOC": lambda node, t, x: functions.SOC(t, x, node.axis),
    "ExpCone": lambda node, x, y, z: functions.ExpCone(x, y, z),
    "PowCone3D": _power_cone,
    "PowCone3DApprox": _power_cone,
    "PowConeND": _power_chain,
    "FiniteSet": lambda node, x, values: functions.FiniteSet(x, values),
}


def write_dual(node: Any, copies: list[Constraint]) -> None:
    """Set a constraint's multiplier. If it is listed twice, each copy has a share."""
    duals = [copy._dual for copy in copies]  # with a column for each cone, whatever its axis
    if kind_of(node) == "FiniteSet" or any(dual is None for dual in duals):
        for variable in node.dual_variables:
            variable.save_value(None)
        return
    shares = zip(*(dual if isinstance(dual, list) else [dual] for dual in duals), strict=True)
    parts: list[Array] = [np.sum(share, axis=0) for share in shares]
    if kind_of(node) == "SOC":
        node.save_dual_value(np.column_stack([parts[0], parts[1].T]))
        radius = node.dual_variables[0]
        radius.save_value(radius.value.real)
    elif kind_of(node) == "PowConeND":
        node.save_dual_value(np.vstack([parts[0], parts[1][-1], parts[2][0]]))
    else:
        for variable, part in zip(node.dual_variables, parts, strict=True):
            variable.save_value(np.reshape(part, variable.shape)[()])


def write_as_elasticity(node: Any, objective: float) -> None:
    """Under `gp=True`, CVXPY's multiplier is that of the logarithms of the constraint's sides, in
    the problem whose objective is the logarithm too."""
    if kind_of(node) in ("Inequality", "Equality") and node.dual_value is not None:
        (dual,) = node.dual_variables
        dual.save_value(np.reshape(dual.value * node.args[0].value / objective, dual.shape)[()])
