"""Partial minimisation: a model's optimal value, as a function of some of its variables."""

import inspect
import itertools
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from ..modelling.objectives import Minimize
from ..proofs.format.model import Reading
from ..rewrite.derive import Refusal, derive_for_graph
from ..rules.declaring.atom import Atom, Body, Parameterised, defined_where_finite
from ..terms.errors import DCPError, ModelError
from ..terms.expressions.constraint import Constraint
from ..terms.expressions.expression import Expression
from ..terms.expressions.leaves import Variable
from ..terms.gather import stack
from ..terms.operators import LE, excess
from ..terms.symbol import copy_of
from ..terms.table import Array, Shape, dense
from ..terms.term import PARAMETERS, VARIABLES, data, make, substitute, walk
from .problem import Problem

_SERIALS = itertools.count(1)


def partial_function(
    problem: Problem, arguments: Sequence[Variable], name: str | None = None
) -> Callable[..., Expression]:
    """Turn a problem's optimal value into a function of some of its variables.

    The function is convex for a minimisation and concave for a maximisation. It is infinite where
    the problem is infeasible.

    Args:
        problem: A problem that is shown convex in all its variables, with no conditions.
        arguments: The real variables that become the function's arguments, in order.
        name: The function's name in messages and certificates.
    """
    if problem.objective is None or not all(isinstance(a, Variable) for a in arguments):
        raise ModelError("partial minimisation takes a problem with an objective, and variables")
    if any(argument.is_complex() for argument in arguments):
        raise ModelError("the variables that partial minimisation holds fixed must be real")
    written, held = problem._prover.proved().written, [argument.term for argument in arguments]
    library, statements = problem._prover.library, written.statements
    _require_jointly_convex(problem, written)
    own = list(dict.fromkeys([*held, *written.variables]))
    shapes = [term.shape for term in (*held, *written.parameters)]
    sense = type(problem.objective)

    def graph(*inputs: Any) -> Body:
        new = {variable: copy_of(variable) for variable in own}
        new |= {
            p: data(value) for p, value in zip(written.parameters, inputs[len(held) :], strict=True)
        }
        for pack in (t for t in walk(statements) if t.op in (VARIABLES, PARAMETERS)):
            new[pack] = stack([new[member] for member in pack.attr])
        objective, *constraints = substitute(statements, new)
        pins = [
            Expression(new[variable]) == given
            for variable, given in zip(held, inputs, strict=False)
        ]
        return Expression(objective.args[0]), [*map(Constraint, constraints), *pins]

    inaccurate: set[bytes] = set()

    def value(*inputs: Array) -> float:
        cost, constraints = graph(*inputs)
        inner = Problem(sense(cost), constraints, rules=library)
        found = inner.solve()
        if str(inner.status).endswith("_inaccurate"):
            inaccurate.add(_key(inputs))
        return np.nan if found is None else found

    def shape(*given: Shape) -> Shape:
        if list(given) != shapes:
            raise ModelError(
                f"this function takes shapes {shapes[: len(held)]}, not {list(given[: len(held)])}"
            )
        return ()

    names = [
        inspect.Parameter(f"x{at}", inspect.Parameter.POSITIONAL_ONLY) for at in range(len(shapes))
    ]
    atom = Atom(
        name or f"partial{next(_SERIALS)}",
        inspect.Signature(names),
        value,
        "convex" if sense is Minimize else "concave",
        kind="whole",
        shape=shape,
        parameters=len(written.parameters),
    )
    if name:
        atom.take_own_name()
    atom.graph()(graph)
    atom.uses = frozenset(t.op for t in walk(statements) if isinstance(t.op, Parameterised))
    atom.is_its_graph = atom.is_valued_by_solving = True
    atom.is_inaccurate_at = lambda *inputs: _key(inputs) in inaccurate
    defined_where_finite(atom)

    def function(*args: Any) -> Expression:
        return atom(*args, *map(Expression, written.parameters))

    function.__name__ = function.__qualname__ = name or "partial_function(...)"
    return function


def _key(inputs: Sequence[Array]) -> bytes:
    return b"".join(np.asarray(dense(each), dtype=float).tobytes() for each in inputs)


def _require_jointly_convex(problem: Problem, written: Reading) -> None:
    """An objective that is convex only once recast, as `log(x)` is, has no convex epigraph."""
    objective, *constraints = written.statements
    epigraph = make(LE, (excess(objective), Variable().term))
    with suppress(Refusal):
        found = derive_for_graph(
            [epigraph, *constraints, *written.assertions], problem._prover.library
        )
        if not found.conditions and not any(np.any(v.attr.integer) for v in written.variables):
            return
    raise DCPError(
        "the problem is convex only conditionally, with integers relaxed, or once reformulated, "
        "so its optimal value need not be convex"
    )


def partial_optimize(
    prob: Problem,
    opt_vars: Sequence[Variable] | None = None,
    dont_opt_vars: Sequence[Variable] | None = None,
) -> Expression:
    """The problem's optimal value over `opt_vars`, as an expression in its other variables."""
    if opt_vars is None and dont_opt_vars is None:
        raise ModelError("say which variables to optimise over, or which not to")
    optimised = {variable.term for variable in opt_vars or ()}
    kept = (
        dont_opt_vars
        if opt_vars is None
        else [v for v in prob.variables() if v.term not in optimised]
    )
    assert kept is not None
    return partial_function(prob, kept)(*kept)
