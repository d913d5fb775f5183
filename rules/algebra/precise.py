"""Terms by their atoms' SymPy formulas: exactly on symbols, or to many digits on numbers."""

from collections.abc import Callable, Mapping

import numpy as np
import sympy

from ...terms import operators as ops
from ...terms.evaluation.evaluate import value_of
from ...terms.table import Array, dense
from ...terms.term import VARIABLES, Term, as_rows, walk
from ..declaring.atom import Atom

DIGITS = 50


class NoFormula(Exception):
    """An atom has only a numerical value."""


def _entrywise(function: Callable[..., object], *arrays: Array) -> Array:
    return np.asarray(np.frompyfunc(function, len(arrays), 1)(*arrays), dtype=object)


def to_digits(array: Array) -> Array:
    """Floats as the SymPy numbers that they are exactly. Whole ones stay whole, for exponents."""

    def number(x: float) -> sympy.Expr:
        return sympy.Integer(int(x)) if abs(x) < 1e6 and x % 1 == 0 else sympy.Float(x, DIGITS)

    return _entrywise(number, np.asarray(dense(array), dtype=float))


def by_formula(
    root: Term, given: Mapping[Term, Array], constant: Callable[[Array], Array] = to_digits
) -> Array:
    """An array of SymPy expressions, from one for each variable. Domains are not looked at."""
    values = {term: np.asarray(value, dtype=object) for term, value in given.items()}
    for term in walk([root], stop=lambda t: t.fixed or t in given):
        if term.op is VARIABLES:
            values[term] = np.stack([given[member] for member in term.attr])
        elif term not in values:
            found = (
                constant(value_of(term))
                if term.fixed
                else _call(term, [values[a] for a in term.args])
            )
            values[term] = np.broadcast_to(np.asarray(found, dtype=object), term.shape)
    return values[root]


def _call(term: Term, args: list[Array]) -> Array:
    op = term.op
    formula = op.formula if isinstance(op, Atom) else op.value
    if formula is None:
        raise NoFormula(op.name)
    if op.kind == "layout":
        return formula(term.attr, *args)
    if op.kind == "entrywise":
        return _entrywise(formula, *args) if isinstance(op, Atom) else formula(*args)
    if op.kind == "whole":
        return formula(*args)
    rows = as_rows(args[0], term.attr)
    others = [np.broadcast_to(arg, term.shape).ravel() for arg in args[1:]]
    results = np.empty(len(rows), dtype=object)
    for at, row in enumerate(rows):
        results[at] = (
            sympy.Add(*row) if op is ops.SUM else formula(list(row), *(o[at] for o in others))
        )
    return results.reshape(term.shape)
