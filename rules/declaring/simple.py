"""Simple implementations (paper §10.1), for functions and sets that have no form in cones."""

import inspect
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import sympy

from ...terms import operators as ops
from ...terms.errors import ModelError
from ...terms.expressions.constraint import Constraint
from ...terms.expressions.expression import Expression, expression
from ...terms.expressions.leaves import Variable
from ...terms.operations import arrays
from ...terms.table import Array
from ...terms.term import make
from .atom import Atom, Body, Conditions
from .cones import Block, Cone
from .oracles import Calculation, Calculus, Epigraph, Oracle, Region
from .sets import SetAtom

Function = Callable[..., Any]


@dataclass(frozen=True)
class Derivatives:
    """As the user gave them. Entry by entry they take arrays; otherwise one vector at a time."""

    value: Function
    gradient: Function
    hessian: Function | None
    domain_point: Any
    by_vector: bool

    def calculus(self, parameters: Sequence[Array], sign: float = 1.0) -> Calculus:
        def value(rows: Array, groups: Array) -> Array:
            found = sign * _on_rows(self.value, 0, self.by_vector, parameters)(rows, groups)
            return np.where(np.isfinite(found), found, np.inf)

        def signed(function: Function, order: int) -> Calculation:
            calculate = _on_rows(function, order, self.by_vector, parameters)
            return lambda rows, groups: sign * calculate(rows, groups)

        return Calculus(value, signed(self.gradient, 1), self.hessian and signed(self.hessian, 2))


def _on_rows(
    function: Function, order: int, by_vector: bool, parameters: Sequence[Array]
) -> Calculation:
    """A function as one of rows, whose result has `order` more axes of the rows' length."""

    def calculate(rows: Array, groups: Array) -> Array:
        count, width = rows.shape
        own = [p[groups] if np.ndim(p) else p for p in parameters]
        with np.errstate(all="ignore"):
            if by_vector:
                each = (
                    function(row, *(p[k] if np.ndim(p) else p for p in own))
                    for k, row in enumerate(rows)
                )
                return np.array(list(each), dtype=float).reshape(count, *[width] * order)
            entries = [function(*rows.T, *own)]
        for _ in range(order if width > 1 else 0):
            entries = [part for entry in entries for part in entry]
        columns = [np.broadcast_to(np.asarray(entry, dtype=float), (count,)) for entry in entries]
        return np.column_stack(columns).reshape(count, *[width] * order)

    return calculate


def within(rows: Expression, oracle: Oracle) -> Constraint:
    cone = Cone(
        f"within {oracle.name}",
        1,
        "whole",
        None,
        lambda shape: shape[:1],
        True,
        sort="constraint",
        block=lambda slack: Block("oracle", slack, oracle=oracle),
        dual=lambda *_: None,
    )
    return Constraint(make(cone, (rows.term,)))


def _as_rows(args: Sequence[Expression], by_vector: bool) -> Expression:
    return args[0] if by_vector else arrays.stack([arg.flatten("C") for arg in args], axis=1)


def _for_each_row(parameters: Sequence[Any], shape: tuple[int, ...]) -> list[Array]:
    return [np.broadcast_to(p, shape).ravel() if np.ndim(p) else p for p in parameters]


def _point(given: Any, width: int) -> Array:
    return np.broadcast_to(np.asarray(given, dtype=float), (width,))


def _graph(atom: Atom, derivatives: Derivatives, *inputs: Any) -> Body:
    count, sign = atom.arity - atom.parameters, -1.0 if atom.curvature == "concave" else 1.0
    rows = _as_rows(inputs[:count], derivatives.by_vector)
    shape = rows.shape[:1] if derivatives.by_vector else inputs[0].shape
    calculus = derivatives.calculus(_for_each_row(inputs[count:], shape), sign)
    oracle = Epigraph(atom.name, _point(derivatives.domain_point, rows.shape[1]), calculus)
    if not np.isfinite(oracle.interior(np.arange(len(rows)))).all():
        raise ModelError(f"{atom.name} has no value at its domain_point; give one where it has")
    t = Variable((len(rows), 1))
    stated = atom.domain(*map(expression, inputs)) if atom.domain else []
    domain = [c for c in stated if c.term.op is not ops.HAS_VALUE]
    return t, [within(arrays.hstack([sign * t, rows]), oracle), *domain]


def implement_simply(
    atom: Atom,
    value: Function,
    gradient: Function,
    hessian: Function | None = None,
    domain_point: Any = 0.0,
) -> None:
    """Add a simple implementation to an atom, which may have a graph as well."""
    count = atom.arity - atom.parameters
    if (
        atom.curvature not in ("convex", "concave")
        or atom.kind == "whole"
        or (atom.kind == "reduction" and count > 1)
    ):
        raise ModelError(
            f"{atom.name}: it must be a convex or concave function of scalars, or of one vector"
        )
    atom.derivatives = Derivatives(value, gradient, hessian, domain_point, atom.kind == "reduction")
    atom.graph("smooth")(partial(_graph, atom, atom.derivatives))


def differentiated(
    formula: Function, arity: int, count: int
) -> tuple[Function, Function, Function | None] | None:
    """A function that works on SymPy symbols, with its two derivatives, as NumPy functions."""
    symbols = [sympy.Dummy(real=True) for _ in range(arity)]
    try:
        value = formula(*symbols)
    except (TypeError, AttributeError, ValueError):
        return None
    if not isinstance(value, sympy.Expr):
        return None
    gradient = [value.diff(symbol) for symbol in symbols[:count]]
    hessian = [[slope.diff(symbol) for symbol in symbols[:count]] for slope in gradient]
    found = (value, gradient, hessian) if count > 1 else (value, gradient[0], hessian[0][0])
    first, second, third = (sympy.lambdify(symbols, part, ["scipy", "numpy"]) for part in found)
    smooth = not value.has(sympy.Abs, sympy.Max, sympy.Min, sympy.Piecewise)
    return first, second, third if smooth else None


def simple_atom(
    curvature: str,
    *,
    gradient: Function | None = None,
    hessian: Function | None = None,
    subgradient: Function | None = None,
    supergradient: Function | None = None,
    domain_point: Any = 0.0,
    kind: str = "entrywise",
    name: str | None = None,
    **attributes: Any,
) -> Callable[[Function], Atom]:
    """Declare a function that has no cone representation, by decorating its value.

    If the value works on SymPy symbols, SymPy finds the derivatives that you leave out.

    Args:
        curvature: "convex" or "concave".
        gradient: The first derivative. For several arguments it returns a tuple.
        hessian: The second derivative. For several arguments it returns a tuple of tuples.
        subgradient: In place of `gradient`, for a convex function that is not smooth.
        supergradient: In place of `gradient`, for a concave function that is not smooth.
        domain_point: A point inside the domain.
        kind: With "entrywise" the functions take an array for each argument, and with "reduction"
            they take one vector.
        name: The atom's name. The default is that of the decorated function.
        **attributes: The keyword arguments of `atom`, such as `range` and `domain`.
    """

    def declare(function: Function) -> Atom:
        signature, slope = inspect.signature(function), gradient or subgradient or supergradient
        arity, label = len(signature.parameters), name or function.__name__
        value, curve = function, hessian
        symbolic = kind == "entrywise" and differentiated(
            function, arity, arity - attributes.get("parameters", 0)
        )
        if symbolic:
            value = symbolic[0]
            attributes.setdefault("formula", function)
            slope, curve = (slope, curve) if slope else symbolic[1:]
        if slope is None:
            raise ModelError(
                f"{label}: give a gradient or a subgradient, or write the value in SymPy"
            )

        def by_rows(rows: Array, *parameters: Array) -> Array:
            return _on_rows(value, 0, True, parameters)(rows, np.arange(len(rows)))

        whole = by_rows if kind == "reduction" else value
        declared = Atom(label, signature, whole, curvature, kind=kind, **attributes)
        declared.__doc__ = inspect.getdoc(function)
        implement_simply(declared, value, slope, curve, domain_point)
        return declared

    return declare


def simple_set(
    *,
    interior_point: Any,
    oracle: Function | None = None,
    barrier: Atom | None = None,
    degree: float = 1.0,
    kind: str = "entrywise",
    parameters: int = 0,
    requires: Conditions | None = None,
    name: str | None = None,
) -> Callable[[Function], SetAtom]:
    """Declare a convex set by decorating a function that says whether a point is a member.

    Give an `oracle`, a `barrier`, or both.

    Args:
        interior_point: A point inside the set.
        oracle: For a point `x` outside the set, a function that returns `(a, b)` with
            `a @ y >= b` for every member `y` but not for `x`.
        barrier: A `simple_atom` of the same arguments, with `gradient(x) @ (y - x) <= degree` for
            all members `x` and `y`.
        degree: The barrier's degree. It is 1 for minus the logarithm of a concave function.
        kind: With "entrywise" each entry is a member by itself, and with "vector" all the entries
            together are one member.
        parameters: How many of the last arguments are constants that define the set.
        requires: A function of those parameters that gives their preconditions.
        name: The set's name. The default is that of the decorated function.
    """

    def declare(indicator: Function) -> SetAtom:
        label, by_vector = name or indicator.__name__, kind == "vector"
        wall = barrier and barrier.derivatives
        if kind not in ("entrywise", "vector") or not (oracle or wall):
            raise ModelError(
                f"{label}: give an oracle, or a barrier that is a simple atom; kind is entrywise or vector"
            )

        def region(width: int, values: Sequence[Array]) -> Region:
            def separate(rows: Array, groups: Array) -> tuple[Array, Array]:
                assert oracle is not None
                normal = _on_rows(lambda *a: oracle(*a)[0], 1, by_vector, values)
                return normal(rows, groups), _on_rows(
                    lambda *a: oracle(*a)[1], 0, by_vector, values
                )(rows, groups)

            return Region(
                declared.name,
                _point(interior_point, width),
                lambda rows, groups: _on_rows(indicator, 0, by_vector, values)(rows, groups) != 0,
                separate if oracle else None,
                wall.calculus(values) if wall else None,
                degree,
            )

        def constraints(*inputs: Expression) -> list[Constraint]:
            parts = inputs[: declared.components]
            shape = () if by_vector else np.broadcast_shapes(*(part.shape for part in parts))
            if by_vector:
                rows = arrays.concatenate(parts, axis=None)[None]
            else:
                rows = _as_rows(
                    [Expression(ops.broadcast(part.term, shape)) for part in parts], False
                )
            values = _for_each_row([p.value for p in inputs[declared.components :]], shape)
            return [within(rows, region(rows.shape[1], values))]

        def is_member(*values: Array) -> Array:
            parts, rest = values[: declared.components], values[declared.components :]
            return indicator(*([np.concatenate(parts, axis=None)] if by_vector else parts), *rest)

        declared = SetAtom(
            label, inspect.signature(indicator), parameters, True, constraints, is_member, requires
        )
        declared.__doc__ = inspect.getdoc(indicator)
        declared.region = lambda values: region(
            np.size(interior_point) if by_vector else declared.components, values
        )
        return declared

    return declare
