"""The translation of CVXPY's expressions and constraints, and of values in both directions."""

from typing import Any

import cvxpy
import numpy as np
import scipy.sparse as sp

from ..modelling import functions
from ..rules.atoms.quad_form import has_factor
from ..terms.errors import ModelError
from ..terms.expressions.constraint import Constraint
from ..terms.expressions.expression import Expression
from ..terms.expressions.leaves import Constant, Parameter, Variable
from ..terms.table import Array, dense
from . import cone_forms
from .atoms import BUILDERS, kind_of, operands_of
from .constraints import CONSTRAINTS
from .errors import untranslatable

_SIGNS = ("nonneg", "nonpos", "pos", "neg")
_STRUCTURES = ("symmetric", "PSD", "NSD", "diag")
_FIELDS = ("complex", "imag", "hermitian")


class Translation:
    """Translates each node once.

    `implied` has the constraints that attributes and cone forms bring. With `closes_signs`, `pos`
    and `neg` allow zero, as they do when CVXPY solves a DCP problem.
    """

    def __init__(self, closes_signs: bool = False) -> None:
        self.variables: list[tuple[Any, Expression]] = []
        self.parameters: list[tuple[Any, Any]] = []
        self.implied: list[Constraint] = []
        self.bounded: set[int] = set()  # the ids of the calls that cone forms replaced
        self.is_reusable = True  # for other values of the parameters
        self._closes_signs = closes_signs
        self._done: dict[int, tuple[Any, Expression]] = {}  # with the node, which keeps its id
        self._leaves: dict[int, Expression] = {}

    def expression(self, root: Any) -> Expression:
        stack = [root]
        while stack:
            node = stack.pop()
            if id(node) in self._done:
                continue
            if isinstance(node, cvxpy.expressions.leaf.Leaf):
                built = self._leaf(node)
            elif not _has_builder(node):
                built = self._foreign(node)
            elif waiting := [part for part in operands_of(node) if id(part) not in self._done]:
                stack += [node, *reversed(waiting)]
                continue
            else:
                built = self._atom(node)
            self._done[id(node)] = node, built
        return self._done[id(root)][1]

    def constraint(self, node: Any) -> Constraint:
        """Of a constraint that stands for several, this is the first. The others are implied."""
        label = getattr(node, "label", None)
        if kind_of(node) not in CONSTRAINTS:
            node, *others = cone_forms.constraint_form(node)
            self._imply(others)
        build = CONSTRAINTS[kind_of(node)]
        ours = _unplaced(build(node, *map(self.expression, operands_of(node))))
        return ours.set_label(label)

    def positive_logs(self) -> list[Constraint]:
        """What CVXPY implies under `gp=True`, where every term must have a logarithm."""
        calls = (ours for node, ours in self._done.values() if kind_of(node) == "log")
        return [_unplaced(call > 0) for call in calls if not call.is_constant()]

    def read_parameters(self) -> list[str]:
        """Copy their current values, and give the names of those that have none."""
        unset = []
        for theirs, ours in self.parameters:
            value = _current_value(theirs)
            if value is None:
                unset.append(ours.name())
            if value is not None and isinstance(theirs, cvxpy.Parameter):
                _assign(ours, theirs, value)
            else:
                ours.value = value
        return unset

    def write_variables(self, has_point: bool) -> None:
        for theirs, ours in self.variables:
            value = None if ours.value is None or not has_point else np.array(ours.value)
            if value is None and has_point:  # it dropped out, so any value of its kind is optimal
                value = np.array(dense(theirs.project(np.zeros(theirs.shape))))
            if value is not None and theirs.attributes["diag"]:
                value = sp.diags_array(np.diag(value))
            theirs.save_value(value)

    def _imply(self, nodes: list[Any]) -> None:
        translated = [self.constraint(node) for node in nodes]
        self.implied += translated

    def _atom(self, node: Any) -> Expression:
        name, operands = kind_of(node), operands_of(node)
        if name in ("AddExpression", "multiply", "DivExpression"):
            # These broadcast for themselves, and the rules look for the scalar.
            bare = [p.args[0] if kind_of(p) == "Promote" else p for p in operands]
            if np.broadcast_shapes(*(part.shape for part in bare)) == node.shape:
                operands = bare
        try:
            built = BUILDERS[name](node, *(self._done[id(part)][1] for part in operands))
        except ModelError:
            if node.variables() or node.parameters() or not np.isfinite(dense(node.value)).all():
                raise
            built = Constant(node.value)  # CVXPY ignores domains on data, as in (-2)**3
        if name == "perspective":
            self._scale_bounds(node)
        if built.is_complex() and node.is_real() and (1j * built).is_imag():
            built = functions.real(built)  # as a product of imaginary terms is
        return _in_shape_of(node, built)

    def _foreign(self, node: Any) -> Expression:
        """A call that we have no atom for."""
        if isinstance(node, cvxpy.atoms.atom.Atom) and not node.variables():
            if not any(argument.parameters() for argument in node.args):
                return Constant(np.reshape(node.value, node.shape))
            ours = Parameter(node.shape, node.name(), complex=node.is_complex())
            self.parameters.append((node, ours))
            return ours
        if _is_users(node) and node.parameters():  # its canonicaliser may read their values
            self.is_reusable = False
        value, constraints = cone_forms.expression_form(node)
        if cone_forms.is_cone_form(node):
            self.bounded.add(id(node))
        self._imply(constraints)
        return _in_shape_of(node, self.expression(value))

    def _scale_bounds(self, perspective: Any) -> None:
        """In CVXPY, the bounds of a variable in a perspective hold for `x / s` as well as for `x`."""
        scale, *variables = perspective.args
        s = functions.reshape(self.expression(scale), (), "C")
        for variable in variables:
            x = self.expression(variable)
            for sign, bound in zip((1, -1), variable.bounds or (), strict=False):
                if _is_expression(bound):
                    self.implied.append(_unplaced(sign * (x - self.expression(bound) * s) >= 0))
                elif bound is not None:
                    limits = np.broadcast_to(dense(bound), x.shape).ravel()
                    finite = np.flatnonzero(np.isfinite(limits))
                    entries = functions.reshape(x, (x.size,), "C")[finite]
                    self.implied.append(_unplaced(sign * (entries - limits[finite] * s) >= 0))

    def _leaf(self, node: Any) -> Expression:
        if isinstance(node, cvxpy.Constant):
            return Constant(node.value, getattr(node, "_name", None))
        if node.id not in self._leaves:  # a copy of a leaf is the same leaf
            declared = _declared(node)
            if self._closes_signs:
                declared["nonneg"] |= declared.pop("pos")
                declared["nonpos"] |= declared.pop("neg")
            if isinstance(node, cvxpy.Variable):
                ours = self._leaves[node.id] = self._variable(node, declared)
                self.variables.append((node, ours))
                self.implied += map(_unplaced, self._undeclared(node, ours))
            else:
                self._leaves[node.id] = Parameter(node.shape, node.name(), **declared)
                self.parameters.append((node, self._leaves[node.id]))
        return self._leaves[node.id]

    def _variable(self, node: Any, declared: dict[str, Any]) -> Expression:
        try:
            return Variable(node.shape, node.name(), **declared)
        except ModelError:
            if "bounds" not in declared:
                raise
        lower, upper = declared.pop("bounds")  # they contradict a sign, which is infeasible
        x = Variable(node.shape, node.name(), **declared)
        self.implied += [_unplaced(lower <= x), _unplaced(x <= upper)]
        return x

    def _undeclared(self, node: Any, x: Expression) -> list[Constraint]:
        """What our attributes cannot say: bounds with parameters, complex sparsity, and stacks."""
        lower, upper = node.bounds or (None, None)
        found = [self.expression(lower) <= x] if _is_expression(lower) else []
        found += [x <= self.expression(upper)] if _is_expression(upper) else []
        if node.is_complex() and node.sparse_idx is not None and not _pattern(node).all():
            found.append(x[~_pattern(node)] == 0)
        structure = next((name for name in _STRUCTURES if node.attributes[name]), None)
        if structure == "diag" and x.ndim > 2:
            raise untranslatable(f"variable {x}", "diag=True needs one matrix, not a stack")
        if x.ndim > 2 and node.is_complex() and (structure or node.attributes["hermitian"]):
            raise untranslatable(
                f"variable {x}", "a complex stack takes no structure; use one matrix for each"
            )
        if structure and x.ndim > 2:
            rows, columns = np.triu_indices(x.shape[-1], 1)
            found.append(x[..., rows, columns] == x[..., columns, rows])
            found += {"PSD": [x >> 0], "NSD": [x << 0]}.get(structure, [])
        return found


def _has_builder(node: Any) -> bool:
    """A user's subclass with a cone form of its own means what that form says."""
    return kind_of(node) in BUILDERS and not (_is_users(node) and cone_forms.is_registered(node))


def _is_users(node: Any) -> bool:
    return not type(node).__module__.startswith("cvxpy.")


def _in_shape_of(node: Any, built: Expression) -> Expression:
    if built.shape == node.shape:
        return built
    if [n for n in built.shape if n != 1] != [n for n in node.shape if n != 1]:
        cause = f"it has shape {node.shape} in CVXPY and {built.shape} here"
        raise untranslatable(type(node).__name__, cause)
    return functions.reshape(built, node.shape, "C")


def _current_value(node: Any) -> Any:
    """Of a parameter, or of a call on parameters that CVXPY evaluates for us."""
    if isinstance(node, cvxpy.Parameter):
        return node.value if node.sparse_idx is None else node.value_sparse
    if any(p.value is None for argument in node.args for p in argument.parameters()):
        return None
    return np.reshape(node.value, node.shape)


def _assign(ours: Parameter, theirs: Any, value: Any) -> None:
    """CVXPY lets a value miss its attributes by a tolerance. Such a value is projected."""
    try:
        ours.value = value
        is_semidefinite = theirs.is_psd() and theirs.ndim == 2 and not theirs.is_complex()
        if not is_semidefinite or has_factor(ours.term.attr.value):
            return
    except ModelError:
        if theirs.sparse_idx is not None or not _would_be_accepted(theirs, value):
            raise
    ours.value = theirs.project(value)


def _would_be_accepted(parameter: Any, value: Any) -> bool:
    """CVXPY tests a value when it is assigned, but not after a change in place."""
    try:
        parameter._validate_value(value)
    except ValueError:
        return False
    return True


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
            raise untranslatable(
                leaf.name(), f"{name} takes True, or one index array for each axis"
            )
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
