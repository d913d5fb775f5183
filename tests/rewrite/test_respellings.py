"""The as-written cases give the same outcome however they are spelled."""

import cvxegg as cx
import numpy as np
import pytest
from cvxegg.research.models import as_written
from cvxegg.terms.expressions.expression import Expression
from cvxegg.terms.term import apply, walk


def reordered(name, args):
    match name, args:
        case "add", (a, b):
            return b + a
        case "sub", (a, b):
            return -b + a
        case "mul", (a, b):
            return cx.multiply(b, a)
        case "le", (a, b):
            return b >= a
        case "ge", (a, b):
            return b <= a


def other_operators(name, args):
    match name, args:
        case "div", (a, b):
            return cx.multiply(a, b**-1)
        case "mul", (a, b) if a.is_constant() and not a.parameters() and np.all(a.value):
            return b / (1 / a.value)
        case "square", (a,):
            return cx.multiply(a, a)
        case "sqrt", (a,):
            return a**0.5
        case "neg", (a,):
            return -1 * a


def constants_moved(name, args):
    match name, args:
        case "le", (a, b):
            return 2 * a - 2 * b + 1 <= 1
        case "ge", (a, b):
            return 0 <= a - b
        case "eq", (a, b):
            return a - b == 0
        case "log", (a,):
            return cx.log(2 * a) - np.log(2)
        case "sqrt", (a,):
            return cx.sqrt(4 * a) / 2


def entry(expression, index):
    """One entry, as a loop would have built it: indexing first, and the functions after."""
    term = expression.sympy
    if term.op.kind != "entrywise" or term.fixed:
        return expression[index]
    own = [
        tuple(min(i, n - 1) for i, n in zip(index[term.ndim - a.ndim :], a.shape, strict=True))
        for a in term.args
    ]
    parts = [entry(Expression(arg), at).sympy for arg, at in zip(term.args, own, strict=True)]
    return Expression(apply(term.op, tuple(parts)))


def in_loops(name, args):
    match name, args:
        case "sum", (a,):
            return sum(entry(a, index) for index in np.ndindex(a.shape))
        case "matmul", (a, b) if a.ndim == b.ndim == 1:
            return sum(entry(a, (i,)) * entry(b, (i,)) for i in range(a.size))
        case "le" | "ge", (a, b):
            gap = a - b if name == "le" else b - a
            return [entry(gap, index) <= 0 for index in np.ndindex(gap.shape)]


def respelled(problem, respell):
    new = {}
    for term in walk([problem.objective.expr.sympy, *(c.term for c in problem.constraints)]):
        args = [new[arg] for arg in term.args]
        whole = term.op.name != "sum" or not term.shape
        new[term] = respell(term.op.name, args) if whole and not term.fixed else None
        if new[term] is None:
            same = apply(term.op, tuple(arg.sympy for arg in args), term.attr) if args else term
            new[term] = cx.Constraint(same) if term.op.sort == "constraint" else Expression(same)
    lists = [
        new[c.term] if isinstance(new[c.term], list) else [new[c.term]] for c in problem.constraints
    ]
    objective = type(problem.objective)(new[problem.objective.expr.sympy])
    return cx.Problem(objective, [constraint for part in lists for constraint in part])


@pytest.mark.parametrize("respell", [reordered, other_operators, constants_moved, in_loops])
@pytest.mark.parametrize("case", as_written.CASES, ids=lambda case: case[0])
def test_a_respelled_case_has_the_same_outcome(case, respell):
    _, kind, _, value, build = case
    problem = respelled(build(cx), respell)
    if kind == "refuse":
        with pytest.raises(cx.DCPError):
            problem.compile()
    else:
        assert problem.solve() == pytest.approx(value, rel=1e-5, abs=1e-5)
