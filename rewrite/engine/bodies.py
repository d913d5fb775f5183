"""What the e-graph is told of a call and of its graphs: sizes and cones, never data."""

from collections import Counter
from collections.abc import Hashable, Iterator
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from ...canon.expansion import parameter_values, serves
from ...rules.declaring.atom import Atom, Graph, as_graph_takes
from ...rules.declaring.cones import Cone, block_of
from ...rules.declaring.sets import MEMBER, membership
from ...rules.library import Library
from ...terms import operators as ops
from ...terms.expressions.expression import Expression, term_of
from ...terms.symbol import ON_NEW_VARIABLE, Symbol
from ...terms.table import Shape
from ...terms.term import VARIABLE, Term, data, leaf, make, symbols, walk

CLASS_OF_KIND = {"soc": "socp", "psd": "sdp", "exp": "exp", "pow": "pow", "oracle": "smooth"}
ROWS_AN_ENTRY = 3  # of a body that is not built: one small cone
_LONG_ROW = 8  # a reduction of more entries is priced as one of so many
_MOST_CONSTANTS = 16  # distinct values of a parameter that a sample keeps
_LARGEST_BUILT = 2000  # entries in the arguments of a call whose bodies are built to be priced


@dataclass(frozen=True)
class Call:
    """A template: calls with equal ones expand alike.

    Without a `sample`, each graph is known only by its declared cone class.
    """

    name: str
    sense: str  # "inf" or "sup"
    graphs: tuple[Graph, ...]  # those that serve it
    in_objective: bool
    times: tuple[float | None, ...]  # of each graph that was measured, relative to its rival
    size: int = 1
    details: Hashable = None  # the sample's shapes and constants
    sample: Term | None = field(default=None, compare=False)


class Body(NamedTuple):
    rows: dict[str, int]  # by cone class
    calls: tuple[Call, ...] = ()


def serving(call: Term, in_objective: bool, library: Library) -> tuple[Graph, ...]:
    graphs = library.graphs(call.op)
    return tuple(g for g in graphs if (in_objective or g.cone != "qp") and serves(g, call))


def declared_template(
    call: Term, graphs: tuple[Graph, ...], in_objective: bool, size: int = 1
) -> Call:
    sense = "sup" if getattr(call.op, "curvature", None) == "concave" else "inf"
    times = tuple(
        g.measured.ratio(*parameter_values(call)) if g.measured and len(graphs) > 1 else None
        for g in graphs
    )
    return Call(call.op.name, sense, graphs, in_objective, times, size)


def sampled_template(call: Term, graphs: tuple[Graph, ...], in_objective: bool) -> Call:
    """For a call in a model. A small one stands for all of its size class."""
    small = _shrunk(call)
    if small is None or not _can_be_built(small):
        return declared_template(call, graphs, in_objective)
    return _template(small, graphs, in_objective)


def _template(call: Term, graphs: tuple[Graph, ...], in_objective: bool) -> Call:
    declared = declared_template(call, graphs, in_objective, _entries(call))
    if not _can_be_built(call):
        return declared
    varying, constants = _split(call)
    details = (
        call.op,
        call.attr,
        tuple((arg.shape, arg.fixed) for arg in varying),
        tuple((np.shape(value), value.tobytes()) for value in parameter_values(call)),
    )
    sample = make(call.op, (*(_like(arg, arg.shape) for arg in varying), *constants), call.attr)
    return replace(declared, details=details, sample=sample)


def _split(call: Term) -> tuple[tuple[Term, ...], tuple[Term, ...]]:
    varying = call.op.arity - call.op.parameters
    return call.args[:varying], call.args[varying:]


def _entries(call: Term) -> int:
    return max(call.size, *(arg.size for arg in _split(call)[0]), 1)


def _can_be_built(call: Term) -> bool:
    has_matrix = call.op.kind == "whole" and any(arg.shape for arg in _split(call)[1])
    return _entries(call) <= _LARGEST_BUILT and not has_matrix and not call.op.keeps_sparse


def _like(arg: Term, shape: Shape) -> Term:
    return data(np.ones(shape)) if arg.fixed else leaf(VARIABLE, Symbol(shape), shape)


def _shrunk(call: Term) -> Term | None:
    """One entry of the result for each distinct choice of parameters; None if there are many."""
    if call.op.kind == "whole":
        return call
    varying, constants = _split(call)
    count = 1
    if any(constant.shape for constant in constants):
        columns = [np.broadcast_to(value, call.shape).ravel() for value in parameter_values(call)]
        distinct = np.unique(columns[0])[None] if len(columns) == 1 else np.unique(columns, axis=1)
        count, constants = distinct.shape[1], tuple(map(data, distinct))
    if not 0 < count <= _MOST_CONSTANTS:
        return None
    args = [_like(arg, (count,)) for arg in varying]
    if call.op.kind == "entrywise":
        return make(call.op, (*args, *constants))
    length = varying[0].size // max(call.size, 1)
    args[0] = _like(varying[0], (count, min(length, _LONG_ROW)))
    return make(call.op, (*args, *constants), (1,))


def body_of(call: Call, graph: Graph, library: Library, builds: bool = True) -> Body:
    """A witness may be a large factorisation, so a graph that needs one is never built here."""
    declared = Body({graph.cone: ROWS_AN_ENTRY * call.size})
    if call.sample is None or graph.witness or graph.cone == "smooth" or not builds:
        return declared
    token = ON_NEW_VARIABLE.set(None)
    try:
        return _built(call, call.sample, graph, library)
    except Exception:  # it may not take the sample's size; expanding the call reports a true fault
        return declared
    finally:
        ON_NEW_VARIABLE.reset(token)


def _built(call: Call, sample: Term, graph: Graph, library: Library) -> Body:
    varying, constants = _split(sample)
    inputs: list[object] = [*map(Expression, as_graph_takes(sample, list(varying)))]
    inputs += map(Expression, constants) if graph.takes_terms else parameter_values(sample)
    objective, constraints = graph.build(*inputs)
    value, statements = term_of(objective), []
    for constraint in constraints:
        is_set = constraint.term.op is MEMBER
        statements += membership(constraint.term) if is_set else [constraint.term]

    rows: Counter[str] = Counter()
    for statement in statements:
        if isinstance(statement.op, Cone):
            block = block_of(statement)
            rows[CLASS_OF_KIND[block.kind]] += block.slack.size
        else:
            rows["lp"] += statement.size
    for variable in symbols([value, *statements]):
        if variable.op is VARIABLE and variable.attr.structure in ("PSD", "NSD"):
            rows["sdp"] += variable.shape[0] * (variable.shape[0] + 1) // 2
    if graph.cone == "qp":
        rows["qp"] += call.size
    outermost = _calls([value], stops_at_calls=True) if call.in_objective else []
    on_top = set(outermost)
    inner = [
        _template(used, serving(used, used in on_top, library), used in on_top)
        for used in _calls([value, *statements], stops_at_calls=False)
    ]
    return Body(dict(rows), tuple(inner))


def _calls(roots: list[Term], stops_at_calls: bool) -> Iterator[Term]:
    """A call with no curvature is rewritten before it is expanded, so its price is not known."""

    def stop(term: Term) -> bool:
        is_call = stops_at_calls and isinstance(term.op, Atom)
        return is_call or term.fixed or term.op in ops.OBJECTIVE_TERMS

    found = walk(roots, stop=stop)
    return (t for t in found if isinstance(t.op, Atom) and t.op.curvature and not t.fixed)
