"""Partial minimisation: a model's optimal value, as a function of some of its variables."""

import inspect
import itertools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .objectives import Minimize
from .problem import Problem
from .proofs.outcome import whole_statement_rewrites
from .rules.atom import Atom, Body, Parameterised, defined_where_finite
from .terms.constraint import Constraint
from .terms.errors import DCPError, ModelError
from .terms.expression import Expression
from .terms.gather import stack
from .terms.leaves import Variable
from .terms.symbol import copy_of
from .terms.table import Array, Shape
from .terms.term import PARAMETERS, VARIABLES, data, substitute, walk

_SERIALS = itertools.count(1)


def partial_function(
    problem: Problem, arguments: Sequence[Variable], name: str | None = None
) -> Callable[..., Expression]:
    """The function that gives the problem's optimal value when `arguments` are held fixed.

    It is convex for a minimisation and concave for a maximisation, and infinite where the problem
    is infeasible. The problem must be shown convex, with no condition, in all its variables.
    """
    derivation, held = problem._prover.proved(), [argument.term for argument in arguments]
    if problem.objective is None or not all(isinstance(a, Variable) for a in arguments):
        raise ModelError("partial minimisation takes a problem with an objective, and variables")
    account, written = derivation.accounts[0], derivation.written
    recast = any(whole_statement_rewrites(account)) or len(derivation.preparation) > 1
    if recast or derivation.conditions or any(np.any(v.attr.integer) for v in written.variables):
        raise DCPError(
            "the problem is convex only on conditions, with integers relaxed, or once recast, "
            "so its optimal value need not be convex"
        )
    own = list(dict.fromkeys([*held, *written.variables]))
    shapes = [term.shape for term in (*held, *written.parameters)]
    sense = type(problem.objective)

    def graph(*inputs: Any) -> Body:
        new = {variable: copy_of(variable) for variable in own}
        new |= {
            p: data(value) for p, value in zip(written.parameters, inputs[len(held) :], strict=True)
        }
        for pack in (t for t in walk(derivation.solved) if t.op in (VARIABLES, PARAMETERS)):
            new[pack] = stack([new[member] for member in pack.attr])
        objective, *constraints = substitute(derivation.solved, new)
        pins = [
            Expression(new[variable]) == given
            for variable, given in zip(held, inputs, strict=False)
        ]
        return Expression(objective.args[0]), [*map(Constraint, constraints), *pins]

    def value(*inputs: Array) -> float:
        cost, constraints = graph(*inputs)
        found = Problem(sense(cost), constraints).solve()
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
    atom.graph()(graph)
    atom.uses = frozenset(t.op for t in walk(derivation.solved) if isinstance(t.op, Parameterised))
    atom.is_its_graph = True
    defined_where_finite(atom)
    return lambda *args: atom(*args, *map(Expression, written.parameters))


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
