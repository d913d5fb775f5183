"""What cvxegg has no atom for, put by CVXPY in terms of atoms that it has.

A cone form is an expression in new variables, with constraints. Its least value (greatest, if the
function is concave) is the function's. So it may replace a call only where the problem gains from a
smaller (larger) value, and `require_favourable_places` sees to that.
"""

from collections.abc import Container, Iterator
from typing import Any

import cvxpy
import numpy as np
from cvxpy.atoms.affine.wraps import skew_symmetric_wrap, symmetric_wrap
from cvxpy.reductions.complex2real.canonicalizers import CANON_METHODS as REAL_FORMS
from cvxpy.reductions.cone2cone.approx import ApproxCone2Cone
from cvxpy.reductions.dcp2cone.canonicalizers import CANON_METHODS as CONE_FORMS
from cvxpy.transforms.partial_optimize import PartialProblem

from .atoms import operands_of
from .errors import DCPError, NonconvexAtomError, untranslatable

Form = tuple[Any, list[Any]]  # an expression and constraints, all CVXPY's
_SMALLER, _LARGER, _NEITHER = 1, -1, 0  # which values of an expression a problem gains from


def is_registered(node: Any) -> bool:
    return type(node) in CONE_FORMS


def is_cone_form(node: Any) -> bool:
    """Whether `expression_form` gives a bound on the node, and not an equal."""
    if isinstance(node, cvxpy.atoms.atom.Atom) and node.is_atom_affine():
        return is_registered(node) and not all(argument.is_affine() for argument in node.args)
    return isinstance(node, PartialProblem) or is_registered(node)


def expression_form(node: Any) -> Form:
    name = type(node).__name__
    if isinstance(node, PartialProblem):
        (inner,) = node.args
        return inner.objective.expr, inner.constraints
    if type(node) in REAL_FORMS and _has_complex_arguments(node):
        return _in_real_parts(node), []
    if is_registered(node):
        return _with_affine_arguments(node)
    if isinstance(node, cvxpy.atoms.affine.affine_atom.AffAtom) and node.is_atom_affine():
        return _as_matrices(node), []
    if isinstance(node, cvxpy.atoms.atom.Atom) and not (
        node.is_atom_convex() or node.is_atom_concave()
    ):
        raise NonconvexAtomError(
            f"CVXPY's {name} cannot be translated: it is neither convex nor concave, "
            "and cvxegg has no counterpart"
        )
    raise untranslatable(name, "cvxegg has no counterpart, and CVXPY has no cone form for it")


def constraint_form(node: Any) -> list[Any]:
    """The constraints by which CVXPY defines one of its approximate cones."""
    if type(node) not in ApproxCone2Cone.CANON_METHODS:
        raise untranslatable(type(node).__name__, "cvxegg has no such constraint")
    if _has_complex_arguments(node):
        (node,) = _in_real_parts(node)
    first, others = ApproxCone2Cone.CANON_METHODS[type(node)](node, node.args)
    return [first, *others]


def _has_complex_arguments(node: Any) -> bool:
    return any(argument.is_complex() for argument in node.args)


def _in_real_parts(node: Any) -> Any:
    real, imag = zip(*map(_parts, node.args), strict=True)
    return REAL_FORMS[type(node)](node, list(real), list(imag), None)[0]


def _parts(argument: Any) -> tuple[Any, Any]:
    if not argument.is_complex():
        return argument, None
    real, imag = cvxpy.real(argument), cvxpy.imag(argument)
    if argument.is_hermitian():
        return symmetric_wrap(real), skew_symmetric_wrap(imag)
    return real, imag


def _with_affine_arguments(node: Any) -> Form:
    """A canonicaliser takes affine arguments, so any other is bounded by a new variable."""
    arguments, bounds = list(node.args), []
    for at, argument in enumerate(node.args):
        if isinstance(argument, cvxpy.Constraint) or argument.is_affine():
            continue
        if not (node.is_incr(at) or node.is_decr(at)):
            raise DCPError(f"argument {at + 1} of {type(node).__name__} must be affine")
        arguments[at] = bound = cvxpy.Variable(argument.shape)
        is_upper = node.is_incr(at) == (_gain_needed(node) == _SMALLER)
        bounds.append(argument <= bound if is_upper else argument >= bound)
    value, constraints = CONE_FORMS[type(node)](node, arguments, solver_context=None)
    return value, [*constraints, *bounds]


def _as_matrices(node: Any) -> Any:
    """An affine atom is its value at zero, plus its Jacobians times its arguments."""
    if any(argument.is_constant() and argument.parameters() for argument in node.args):
        raise untranslatable(type(node).__name__, "its coefficients depend on parameters")
    origin = [a.value if a.is_constant() else np.zeros(a.shape) for a in node.args]
    total = cvxpy.Constant(np.ravel(node.numeric(origin), order="F"))
    for argument, gradient in zip(node.args, node._grad(origin), strict=True):
        if not argument.is_constant():
            total = total + cvxpy.Constant(gradient.T) @ cvxpy.vec(argument, order="F")
    return cvxpy.reshape(total, node.shape, order="F")


def require_favourable_places(statements: list[Any], replaced: Container[int]) -> None:
    """Raise unless each call whose id is in `replaced` may be bounded by its cone form."""
    stack = [place for statement in statements for place in _places(statement, _NEITHER)]
    seen = set()
    while stack:
        node, gain = stack.pop()
        if (id(node), gain) in seen:
            continue
        seen.add((id(node), gain))
        if id(node) in replaced and gain != _gain_needed(node):
            raise DCPError(_misplaced(node))
        stack += _places(node, gain)


def _gain_needed(node: Any) -> int:
    if isinstance(node, PartialProblem):
        return _SMALLER if isinstance(node.args[0].objective, cvxpy.Minimize) else _LARGER
    is_convex = node.is_atom_convex() if hasattr(node, "is_atom_convex") else node.is_convex()
    return _SMALLER if is_convex else _LARGER


def _misplaced(node: Any) -> str:
    name = "partial_optimize" if isinstance(node, PartialProblem) else type(node).__name__
    if _gain_needed(node) == _SMALLER:
        return f"{name} is convex here, so it can only be minimised or bounded above"
    return f"{name} is concave here, so it can only be maximised or bounded below"


def _may_hide_infinity(atom: Any, gain: int) -> bool:
    """`minimum(f, 5)` is finite where `f` is not, but a cone form rules those points out."""
    is_convex, is_concave = atom.is_atom_convex(), atom.is_atom_concave()
    return bool(is_convex != is_concave and is_concave == (gain == _SMALLER))


def _places(node: Any, gain: int) -> Iterator[tuple[Any, int]]:
    """The parts of a node, each with the values of it that the problem gains from."""
    constraints = cvxpy.constraints
    if isinstance(node, cvxpy.Problem):
        yield from ((part, _NEITHER) for part in (node.objective, *node.constraints))
    elif isinstance(node, cvxpy.Minimize | constraints.NonPos):
        yield node.args[0], _SMALLER
    elif isinstance(node, cvxpy.Maximize | constraints.NonNeg):
        yield node.args[0], _LARGER
    elif isinstance(node, constraints.Inequality):
        yield from zip(node.args, (_SMALLER, _LARGER), strict=True)
    elif isinstance(node, cvxpy.perspective):
        yield node.f, _NEITHER  # the constraints of a cone form in it would not be scaled
    else:
        is_atom = isinstance(node, cvxpy.atoms.atom.Atom) and not _may_hide_infinity(node, gain)
        for at, part in enumerate(operands_of(node)):
            if not is_atom or at >= len(node.args) or gain == _NEITHER:
                yield part, _NEITHER
            elif node.is_incr(at):
                yield part, gain
            else:
                yield part, -gain if node.is_decr(at) else _NEITHER
