"""The perspective `s f(x / s)`, taken atom by atom: each has a perspective that is an atom too."""

import inspect
from collections.abc import Callable, Sequence
from functools import cache, partial
from typing import Any

import numpy as np

from ...terms import operators as ops
from ...terms import services
from ...terms.errors import ModelError
from ...terms.evaluation.layout import is_unknown
from ...terms.expressions.constraint import Constraint
from ...terms.expressions.expression import Expression, term_of
from ...terms.symbol import Symbol
from ...terms.table import Array, Shape
from ...terms.term import (
    PRODUCTS,
    VARIABLE,
    Term,
    apply,
    data,
    leaf,
    make,
    substitute,
    symbols,
    walk,
)
from ..declaring.atom import NONNEG, Atom, Body, Graph, as_graph_takes

PREFIX = "perspective:"
_NEARLY_ZERO = 1e-100  # at s = 0 the perspective is its limit


def perspective(f: Any, s: Any, f_recession: Any = None) -> Expression:
    """`s f(x / s)` for a scalar `s >= 0`, where `x` is all the variables of the expression `f`.

    At `s = 0` it is the limit, so `f_recession` is not needed.
    """
    body, scale = term_of(f), term_of(s)
    if body.complex_valued or scale.complex_valued:
        raise ModelError("perspective needs a real function and scale, not complex ones")
    if body.holds_complex:
        body = services.current.complex_terms().simply_real(body)
    if scale.size != 1:
        raise ModelError(f"perspective takes a scalar s, not one of shape {scale.shape}")
    scale = ops.reshape(scale, ())
    variables = [symbol for symbol in symbols([body]) if not symbol.fixed]
    if any(variable in variables for variable in symbols([scale])):
        raise ModelError("the scale of a perspective cannot appear in its function")
    if any(is_unknown(t) and t.args and not isinstance(t.op, Atom) for t in walk([body])):
        divided = substitute([body], {x: apply(ops.DIV, (x, scale)) for x in variables})[0]
        return Expression(apply(ops.MUL, (scale, divided)))
    return Expression(_homogenised(body, scale))


def entries_of(term: Term, shape: Shape) -> list[Term]:
    """The scalars that a term has when it is broadcast to a shape, in row-major order."""
    places = np.broadcast_to(ops.positions(term.shape), shape).flat
    return [ops.take(term, np.array(at)) if term.shape else term for at in places]


def _homogenised(root: Term, scale: Term) -> Term:
    """`root` with each constant term, though no coefficient, multiplied by the scale."""
    new: dict[Term, Term] = {}
    for term in walk([root], stop=lambda t: t.fixed and t.op.sort == "number"):
        op = term.op
        if op.kind == "leaf" or (term.fixed and op.sort == "number"):
            constant = term.fixed and term is not ops.ZERO
            new[term] = apply(ops.MUL, (term, scale)) if constant else term
            continue
        if op.sort == "set":
            raise ModelError("a function whose implementation uses a set has no perspective")
        if is_unknown(term) and op.sort == "number" and not isinstance(op, Atom):
            raise ModelError(f"a graph that needs {term} rewritten has no perspective")
        varying = op.arity - op.parameters
        kept = op.name in PRODUCTS
        args = [arg if kept and arg.fixed else new[arg] for arg in term.args[:varying]]
        if isinstance(op, Atom):
            call = apply(
                perspective_of(op), (*as_graph_takes(term, args), scale, *term.args[varying:])
            )
            new[term] = ops.reshape(call, term.shape)
        else:
            new[term] = make(op, (*args, *term.args[varying:]), term.attr)
    return new[root]


@cache
def perspective_of(base: Atom) -> Atom:
    """It takes the base's arguments as its graphs do, then the scale, then the parameters."""
    count = base.arity - base.parameters

    def value(*values: Array) -> Array:
        assert base.value is not None
        scale = np.where(values[count] >= 0, np.maximum(values[count], _NEARLY_ZERO), np.nan)
        return scale * base.value(*(v / scale for v in values[:count]), *values[count + 1 :])

    def shape(*shapes: Shape) -> Shape:
        if shapes[count]:
            raise ModelError("the scale of a perspective must be a scalar")
        axes = (1,) if base.kind == "reduction" else None
        blanks = tuple(data(np.zeros(s)) for at, s in enumerate(shapes) if at != count)
        return make(base, blanks, axes).shape

    def domain(*args: Expression) -> list[Constraint]:
        def own(*varying: Expression) -> Sequence[Constraint]:
            return base.domain(*varying, *args[count + 1 :]) if base.domain else []

        return [args[count] > 0, *_built_to_scale(own, args[:count], args[count])]

    names = [*base.arguments[:count], f"scale{count}", *base.arguments[count:]]
    signature = inspect.Signature(
        [inspect.Parameter(n, inspect.Parameter.POSITIONAL_ONLY) for n in names]
    )
    rising, falling = (
        {base.arguments[at]: turn for at, turn in turns.items() if turn == 0 or np.isinf(turn)}
        for turns in (base.increasing, base.decreasing)
    )
    atom = Atom(
        PREFIX + base.name,
        signature,
        value,
        base.curvature,
        kind="whole",
        shape=shape,
        parameters=base.parameters,
        increasing=rising,
        decreasing=falling,
        domain=domain,
        requires=base.requires,
        range=NONNEG if base.range[0] >= 0 else (-np.inf, np.inf),
    )
    atom.base = base.base
    for graph in base.graphs:
        if graph.cone not in ("qp", "smooth"):
            add = atom.graph(graph.cone, graph.witness, graph.only_if, measured=graph.measured)
            add(partial(_scaled_graph, graph, count))
    atom.is_built_in = base.is_built_in
    return atom


def _scaled_graph(graph: Graph, count: int, *inputs: Any) -> Body:
    def build(*args: Expression) -> list[Any]:
        value, constraints = graph.build(*args, *inputs[count + 1 :])
        written: list[Any] = [Expression(term_of(value)), *constraints]
        for variable in symbols(part.term for part in written):
            bounds = np.append(variable.attr.lower, variable.attr.upper)
            if np.any(np.isfinite(bounds) & (bounds != 0)):
                raise ModelError(
                    f"{graph.name} has no perspective: write its bounds as constraints"
                )
        return written

    value, *constraints = _built_to_scale(build, inputs[:count], inputs[count])
    return value, [*constraints, inputs[count] >= 0]


def _built_to_scale(
    build: Callable[..., Any], args: Sequence[Expression], scale: Expression
) -> list[Any]:
    """Build on stand-ins, since the arguments are homogeneous already and must stay as they are."""
    stand_ins = [leaf(VARIABLE, Symbol(arg.shape), arg.shape) for arg in args]
    parts = build(*map(Expression, stand_ins))
    scaled = [_homogenised(part.term, scale.term) for part in parts]
    filled = substitute(scaled, {s: arg.term for s, arg in zip(stand_ins, args, strict=True)})
    return [type(part)(term) for part, term in zip(parts, filled, strict=True)]
