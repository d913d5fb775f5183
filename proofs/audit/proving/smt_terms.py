"""One entry of a term, or an atom's SymPy formula, in Z3's arithmetic."""

import operator
from collections.abc import Mapping, Sequence
from fractions import Fraction
from functools import cache, reduce
from typing import Any, NamedTuple

import numpy as np
import sympy
import z3

from ....rules.declaring.atom import Atom
from ....rules.ranges.domains import domain_of
from ....terms import operators as ops
from ....terms.errors import ModelError
from ....terms.expressions.leaves import Parameter, Variable
from ....terms.term import Term, literal, make
from .smt import Bool, Partial, Real, Reals, Unproved

_AS_IN_PYTHON = (ops.ADD, ops.SUB, ops.NEG, ops.MUL, *ops.COMPARISONS)
_FOLDS = {
    sympy.Add: operator.add,
    sympy.Mul: operator.mul,
    sympy.Max: lambda x, y: z3.If(x > y, x, y),
    sympy.Min: lambda x, y: z3.If(x < y, x, y),
}


class Definition(NamedTuple):
    """An entrywise atom, on placeholders."""

    args: tuple[Term, ...]
    domain: list[Term]
    preconditions: list[Term]
    symbols: list[sympy.Symbol]
    formula: sympy.Expr


class Call(NamedTuple):
    value: Real
    declared: Bool  # its preconditions and its declared domain hold
    known: Bool  # and its formula gives the value, as that of `rel_entr` does not at `y = 0`


@cache
def definition(atom: Atom) -> Definition:
    if atom.kind != "entrywise" or atom.formula is None:
        raise Unproved(f"{atom.name} has no entrywise formula")
    varying = atom.arity - atom.parameters
    args = tuple((Variable if at < varying else Parameter)(()).term for at in range(atom.arity))
    symbols = [sympy.Symbol(name, real=True) for name in atom.arguments]
    try:
        domain, preconditions = domain_of(make(atom, args)), atom.preconditions(args)
        formula = sympy.S.One * atom.formula(*symbols)
    except (TypeError, ValueError, AttributeError, ModelError) as error:
        raise Unproved(f"{atom.name} needs numbers for its arguments") from error
    return Definition(args, domain, preconditions, symbols, formula)


def has_sign(value: Real, sign: str) -> Bool:
    return getattr(operator, ops.SIGN_COMPARISONS[sign].name)(value, 0)


def _within(reals: Reals, result: Partial, args: Sequence[Partial]) -> Partial:
    return Partial(result.value, reals.all(result.defined, *(arg.defined for arg in args)))


def of_formula(reals: Reals, formula: Any, values: Mapping[sympy.Symbol, Real]) -> Partial:
    if formula in values:
        return Partial(values[formula], reals.true)
    if formula.is_Rational or formula.is_Float:
        exact = sympy.Rational(formula)
        return Partial(reals.number(Fraction(exact.p, exact.q)), reals.true)
    partial = {sympy.Pow: reals.power, sympy.exp: reals.exp, sympy.log: reals.log}
    if formula.func not in (*partial, *_FOLDS, sympy.Abs, sympy.sign):
        raise Unproved(f"no theory of {formula.func}")
    args = [of_formula(reals, arg, values) for arg in formula.args]
    xs = [arg.value for arg in args]
    if formula.func in partial:
        function: Any = partial[formula.func]
        return _within(reals, function(*xs), args)
    if formula.func is sympy.Abs:
        return _within(reals, Partial(z3.If(xs[0] < 0, -xs[0], xs[0]), reals.true), args)
    if formula.func is sympy.sign:
        sign = z3.If(xs[0] < 0, -1, z3.If(xs[0] > 0, 1, reals.number(0)))
        return _within(reals, Partial(sign, reals.true), args)
    return _within(reals, Partial(reduce(_FOLDS[formula.func], xs), reals.true), args)


def of_call(reals: Reals, atom: Atom, args: Sequence[Real]) -> Call:
    stated = definition(atom)
    given = {x: Partial(arg, reals.true) for x, arg in zip(stated.args, args, strict=True)}
    allowed, inside = (
        reals.all(*(part for c in conditions for part in of_term(reals, c, given)))
        for conditions in (stated.preconditions, stated.domain)
    )
    value, known = of_formula(reals, stated.formula, dict(zip(stated.symbols, args, strict=True)))
    declared = reals.all(allowed, inside)
    if not reals.follows([declared], known):
        value = z3.If(known, value, reals.unknown())
        if not atom.parameters and _vanishes_at_origin(atom):
            origin = reals.all(*(arg == 0 for arg in args))
            value, known = z3.If(origin, 0, value), z3.Or(origin, known)
    reals.doubts += [z3.Not(allowed), z3.And(inside, z3.Not(known))]
    return Call(value, declared, reals.all(declared, known))


def _vanishes_at_origin(atom: Atom) -> bool:
    assert atom.value is not None
    with np.errstate(all="ignore"):
        return bool(atom.value(*[np.zeros(())] * atom.arity) == 0)


def of_term(
    reals: Reals, term: Term, given: Mapping[Term, Partial], assumed: bool = False
) -> Partial:
    """If its being defined is `assumed`, that condition errs on the weak side; else the strong."""
    if term in given:
        return given[term]
    if (number := literal(term)) is not None and np.isfinite(number):
        return Partial(reals.number(number), reals.true)
    args = [of_term(reals, arg, given, assumed) for arg in term.args]
    values = [arg.value for arg in args]
    if term.op in _AS_IN_PYTHON:
        result = Partial(getattr(operator, term.op.name)(*values), reals.true)
    elif term.op in (ops.DIV, ops.POW):
        result = (reals.divide if term.op is ops.DIV else reals.power)(*values)
    elif isinstance(term.op, Atom):
        call = of_call(reals, term.op, values)
        result = Partial(call.value, call.declared if assumed else call.known)
    else:
        raise Unproved(f"no theory of {term.op.name}")
    return _within(reals, result, args)
