"""The translation of CVXPY's expressions and constraints, and of values on the way back."""

from collections.abc import Callable
from typing import Any, NoReturn

import numpy as np
import scipy.sparse as sp

from ..modelling import functions
from ..modelling.unsupported import REASONS
from ..terms.errors import ModelError
from ..terms.expressions.constraint import Constraint
from ..terms.expressions.expression import Expression
from ..terms.expressions.leaves import Constant, Parameter, Variable
from ..terms.table import Array, dense
from .atoms import BUILDERS, operands_of

_SIGNS = ("nonneg", "nonpos", "pos", "neg")
_STRUCTURES = ("symmetric", "PSD", "NSD", "diag")
_FIELDS = ("complex", "imag", "hermitian")
_LEAVES = {"Variable": Variable, "Parameter": Parameter, "CallbackParam": Parameter}
_REASONS = {
    **REASONS,
    "SuppFuncAtom": "it needs the dual of a set's description; write that dual as constraints",
    "indicator": "list its constraints in the problem",
    "PartialProblem": "build the model with cvxegg.partial_optimize",
}


class Translation:
    """Translates each node once. `implied` has the attributes that had to become constraints."""

    def __init__(self) -> None:
        self.variables: list[tuple[Any, Expression]] = []
        self.parameters: list[tuple[Any, Any]] = []
        self.implied: list[Constraint] = []
        self._done: dict[
            int, tuple[Any, Expression]
        ] = {}  # holds the node, so its id stays its own
        self._leaves: dict[int, Expression] = {}

    def expression(self, root: Any) -> Expression:
        stack = [root]
        while stack:
            node = stack.pop()
            if id(node) in self._done:
                continue
            name = _name_among(node, BUILDERS, _LEAVES, ("Constant",))
            waiting = [part for part in operands_of(node) if id(part) not in self._done]
            if waiting:
                stack += [node, *reversed(waiting)]
            else:
                built = self._atom(node, name) if name in BUILDERS else self._leaf(node, name)
                self._done[id(node)] = node, built
        return self._done[id(root)][1]

    def constraint(self, node: Any) -> Constraint:
        build = _CONSTRAINTS[_name_among(node, _CONSTRAINTS)]
        return _unplaced(build(node, *map(self.expression, operands_of(node))))

    def positive_logs(self) -> list[Constraint]:
        """What CVXPY implies under `gp=True`, where every term must have a logarithm."""
        calls = (ours for node, ours in self._done.values() if type(node).__name__ == "log")
        return [_unplaced(call > 0) for call in calls if not call.is_constant()]

    def read_parameters(self) -> None:
        for theirs, ours in self.parameters:
            ours.value = theirs.value if theirs.sparse_idx is None else theirs.value_sparse

    def write_variables(self) -> None:
        for theirs, ours in self.variables:
            value = None if ours.value is None else np.array(ours.value)
            if value is not None and theirs.attributes["diag"]:
                value = sp.diags_array(np.diag(value))
            theirs.save_value(value)

    def _atom(self, node: Any, name: str) -> Expression:
        operands = operands_of(node)
        if name in ("AddExpression", "multiply", "DivExpression"):
            # These broadcast for themselves, and the rules look for the scalar.
            bare = [p.args[0] if type(p).__name__ == "Promote" else p for p in operands]
            if np.broadcast_shapes(*(part.shape for part in bare)) == node.shape:
                operands = bare
        built = BUILDERS[name](node, *(self._done[id(part)][1] for part in operands))
        if built.is_complex() and node.is_real() and (1j * built).is_imag():
            built = functions.real(built)  # as a product of imaginary terms is
        if built.shape == node.shape:
            return built
        if np.squeeze(np.empty(built.shape, bool)).shape != tuple(n for n in node.shape if n != 1):
            _refuse(name, f"it has shape {node.shape} in CVXPY and {built.shape} here")
        return functions.reshape(built, node.shape, "C")

    def _leaf(self, node: Any, name: str) -> Expression:
        if name == "Constant":
            return Constant(node.value)
        if node.id not in self._leaves:  # a copy of a leaf is the same leaf
            ours = self._leaves[node.id] = _LEAVES[name](node.shape, node.name(), **_declared(node))
            if name == "Variable":
                self.variables.append((node, ours))
                self.implied += map(_unplaced, self._undeclared(node, ours))
            else:
                self.parameters.append((node, ours))
        return self._leaves[node.id]

    def _undeclared(self, node: Any, x: Expression) -> list[Constraint]:
        """What our attributes cannot say: bounds with parameters, complex sparsity, and stacks."""
        lower, upper = node.bounds or (None, None)
        found = [self.expression(lower) <= x] if _is_expression(lower) else []
        found += [x <= self.expression(upper)] if _is_expression(upper) else []
        if node.is_complex() and node.sparse_idx is not None and not _pattern(node).all():
            found.append(x[~_pattern(node)] == 0)
        structure = next((name for name in _STRUCTURES if node.attributes[name]), None)
        if structure == "diag" and x.ndim > 2:
            _refuse(f"variable {x}", "diag=True needs one matrix, not a stack")
        if x.ndim > 2 and node.is_complex() and (structure or node.attributes["hermitian"]):
            _refuse(f"variable {x}", "a complex stack takes no structure; use one matrix for each")
        if structure and x.ndim > 2:
            rows, columns = np.triu_indices(x.shape[-1], 1)
            found.append(x[..., rows, columns] == x[..., columns, rows])
            found += {"PSD": [x >> 0], "NSD": [x << 0]}.get(structure, [])
        return found


def _refuse(what: str, reason: str) -> NoReturn:
    raise ModelError(f"CVXPY's {what} cannot be translated: {reason}")


def _name_among(node: Any, *known: Any) -> str:
    """The name of a node's class. A user's subclass may mean anything, so it is refused."""
    kind = type(node)
    if not kind.__module__.startswith("cvxpy."):
        raise ModelError(f"{kind.__name__} cannot be translated: it is not one of CVXPY's classes")
    if not any(kind.__name__ in names for names in known):
        _refuse(kind.__name__, _REASONS.get(kind.__name__, "cvxegg has no counterpart"))
    return kind.__name__


def _unplaced(constraint: Constraint) -> Constraint:
    constraint.place = None  # or errors would point at the line that called the bridge
    return constraint


def _is_expression(bound: Any) -> bool:
    return hasattr(bound, "variables")


def _declared(leaf: Any) -> dict[str, Any]:
    """The attributes of a variable or parameter, as our keywords."""
    flags = _SIGNS + _STRUCTURES if leaf.ndim == 2 else _SIGNS
    declared: dict[str, Any] = {name: bool(leaf.attributes[name]) for name in flags}
    declared |= {name: bool(leaf.attributes[name]) for name in _FIELDS}
    for name in ("integer", "boolean"):
        chosen = leaf.attributes[name]  # True, or one index array for each axis
        if chosen and chosen is not True and len(chosen) != max(leaf.ndim, 1):
            _refuse(leaf.name(), f"{name} takes True, or one index array for each axis")
        declared[name] = chosen if chosen and leaf.ndim else bool(chosen)
    if leaf.is_complex():
        return declared
    bounds = [
        absent if bound is None or _is_expression(bound) else dense(bound)
        for bound, absent in zip(leaf.bounds or (None, None), (-np.inf, np.inf), strict=True)
    ]
    if leaf.sparse_idx is not None:
        bounds = [np.where(_pattern(leaf), bound, 0.0) for bound in bounds]
    return {**declared, "bounds": bounds}


def _pattern(leaf: Any) -> Array:
    free = np.zeros(leaf.shape, dtype=bool)
    free[tuple(leaf.sparse_idx)] = True
    return free


def _power_cone(node: Any, x: Any, y: Any, z: Any, alpha: Expression) -> Constraint:
    return functions.PowCone3D(x, y, z, alpha.reshape(x.shape, "C"))


def _as_columns(node: Any, array: Any) -> Any:
    return array.T if node.axis == 1 else array.reshape((array.shape[0], -1), order="C")


def _power_chain(node: Any, W: Expression, z: Expression, alpha: Expression) -> Constraint:
    """Each link bounds the mean of the rows from one on, by that row and the mean of the rest."""
    if alpha.parameters() or W.size < 2:
        _refuse("PowConeND", "it needs two or more exponents, and they must be numbers")
    W, weights = _as_columns(node, W), _as_columns(node, np.asarray(alpha.value))
    means = [Variable((len(W) - 2, z.size))] if len(W) > 2 else []
    shares = weights / np.cumsum(weights[::-1], axis=0)[::-1]
    rest, whole = functions.vstack([*means, W[-1]]), functions.vstack([z, *means])
    return functions.PowCone3D(W[:-1], rest, whole, shares[:-1])


_CONSTRAINTS: dict[str, Callable[..., Constraint]] = {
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
    if any(dual is None for dual in duals):
        for variable in node.dual_variables:
            variable.save_value(None)
        return
    shares = zip(*(dual if isinstance(dual, list) else [dual] for dual in duals), strict=True)
    parts: list[Array] = [np.sum(share, axis=0) for share in shares]
    if type(node).__name__ == "SOC":
        node.save_dual_value(np.column_stack([parts[0], parts[1].T]))
        radius = node.dual_variables[0]
        radius.save_value(radius.value.real)
    elif type(node).__name__ == "PowConeND":
        node.save_dual_value(np.vstack([parts[0], parts[1][-1], parts[2][0]]))
    else:
        for variable, part in zip(node.dual_variables, parts, strict=True):
            variable.save_value(np.reshape(part, variable.shape)[()])


def write_as_elasticity(node: Any, objective: float) -> None:
    """Under `gp=True`, CVXPY's multiplier is that of the logarithms of the constraint's sides, in
    the problem whose objective is the logarithm too."""
    if type(node).__name__ in ("Inequality", "Equality") and node.dual_value is not None:
        (dual,) = node.dual_variables
        dual.save_value(np.reshape(dual.value * node.args[0].value / objective, dual.shape)[()])
