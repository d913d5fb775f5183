"""Check what users pass to `Problem` and to `solve`, and put it into one form."""

from collections.abc import Iterable, Mapping
from numbers import Integral, Real
from typing import Any

import numpy as np

from ..modelling.objectives import Objective, objective_of
from ..rewrite.search.effort import Limits
from ..rules.library import require_library
from ..terms.errors import ModelError
from ..terms.expressions.constraint import Constraint
from ..terms.expressions.expression import Expression, is_plain_sympy
from ..terms.expressions.leaves import Constant, Variable
from ..terms.term import Term

# Why each of these is refused. Those with no reason ask for what happens anyway.
_CVXPY_FLAGS = {
    "gp": None,
    "ignore_dpp": None,
    "enforce_dpp": None,
    "canon_backend": None,
    "qcp": None,
    "requires_grad": "solutions are not differentiated",
}
# With `qcp=True` these steer CVXPY's bisection. The search here needs none of them.
_OF_BISECTION = ("low", "high", "eps", "max_iters", "max_iters_interval_search")


def read_model(
    objective: Objective | None, constraints: Iterable[Any] | None
) -> tuple[Objective | None, tuple[Constraint, ...], dict[Any, Variable]]:
    """The objective, the constraints, and the variable of each plain SymPy symbol in them."""
    if isinstance(objective, Term) or is_plain_sympy(objective):
        objective = objective_of(objective) or objective
    if objective is not None and not isinstance(objective, Objective):
        raise ModelError("the objective must be Minimize(...), Maximize(...) or None")
    objective, listed, symbols = _without_sympy(objective, _as_list(constraints))
    return objective, _as_constraints(listed), symbols


def require_search_arguments(rules: object, limits: object) -> None:
    """Raise unless each is left out, or is of the type that the search needs."""
    if rules:
        require_library("rules", rules)
    if limits and not isinstance(limits, Limits):
        raise ModelError(
            f"limits must be a Limits, such as cx.Limits(nodes=1000), not a {type(limits).__name__}"
        )


def solver_options(keywords: dict[str, Any]) -> dict[str, Any]:
    """The keywords of `solve`, less CVXPY's own flags, and with `highs_options` unpacked."""
    for flag, reason in _CVXPY_FLAGS.items():
        if keywords.get(flag) and reason:
            raise ModelError(f"{flag}=True is not supported: {reason}")
    for name in ("rules", "limits"):
        if name in keywords:
            raise ModelError(f"{name} belongs to the problem; write cx.Problem(..., {name}={name})")
    ignored = (*_CVXPY_FLAGS, *(_OF_BISECTION if keywords.get("qcp") else ()))
    options = {name: value for name, value in keywords.items() if name not in ignored}
    nested = options.pop("highs_options", None) or {}
    if not isinstance(nested, Mapping) or not all(isinstance(name, str) for name in nested):
        raise ModelError("highs_options must be a dictionary of HiGHS's options by name")
    for name in options.keys() & nested.keys():
        raise ModelError(f"{name} is given both as a keyword and in highs_options")
    return {**options, **nested}


def require_node_limit(node_limit: object, prove: bool) -> None:
    if node_limit is None:
        return
    if not isinstance(node_limit, Integral) or isinstance(node_limit, bool) or int(node_limit) < 1:
        raise ModelError(f"node_limit must be a positive whole number, not {node_limit!r}")
    if not prove:
        raise ModelError("node_limit limits the branching tree of a proof, so it needs prove=True")


def read_time_limit(seconds: Any) -> float | None:
    """None if there is no limit."""
    if seconds is None:
        return None
    if isinstance(seconds, bool) or not isinstance(seconds, Real) or not float(seconds) > 0:
        raise ModelError("time_limit must be a positive number of seconds")
    return float(seconds) if float(seconds) < np.inf else None


def _as_list(given: Iterable[Any] | None) -> list[Any]:
    lone = is_plain_sympy(given) and not isinstance(given, Iterable)
    if lone or isinstance(given, Constraint | Term | bool):
        raise ModelError("constraints must be a list; put this one in brackets")
    if isinstance(given, Mapping) and any(isinstance(key, str) for key in given):
        raise ModelError(
            "constraints must be a list, not a dictionary; to keep the keys as labels, write "
            "[c.set_label(key) for key, c in constraints.items()]"
        )
    return list(given if given is not None else ())


def _without_sympy(
    objective: Objective | None, given: list[Any]
) -> tuple[Objective | None, list[Any], dict[Any, Variable]]:
    """The statements with plain SymPy translated, and the variable of each symbol."""
    plain = None if objective is None else objective.plain
    if plain is None and not any(type(c) is not Constraint and is_plain_sympy(c) for c in given):
        return objective, given, {}
    from ..modelling.symbolic import Translator

    translator = Translator()
    if objective is not None and plain is not None:
        objective = type(objective)(translator.expression(plain))
    listed = [made for at, c in enumerate(given) for made in translator.constraints(c, at)]
    return objective, listed, translator.variables


def _as_constraints(constraints: list[Any]) -> tuple[Constraint, ...]:
    for position, constraint in enumerate(constraints):
        if type(constraint) is Constraint:
            continue
        if isinstance(constraint, Term) and constraint.op.sort == "constraint":
            constraints[position] = Constraint(constraint)
        elif isinstance(constraint, bool | np.bool_):  # a comparison of plain numbers
            constraints[position] = Constant(0) <= (0 if constraint else -1)
        elif not isinstance(constraint, Constraint):
            kind = type(constraint).__name__
            fix = "write it with <=, >= or =="
            if isinstance(constraint, Expression):
                kind = f"formula, {constraint}"
            elif isinstance(constraint, Iterable):
                fix = "unpack a list of constraints with *, or add it with += instead of append"
            raise ModelError(
                f"constraint {position} is a {kind}, not a comparison of expressions; {fix}"
            )
    return tuple(constraints)
