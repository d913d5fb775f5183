"""Substitution in a term. The result stays a term for as long as it can."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import sympy
from sympy.matrices.expressions.matexpr import MatrixElement

from ..rules.atoms.powers import resolved
from ..rules.declaring.atom import Parameterised
from ..terms import operators as ops
from ..terms.errors import ModelError
from ..terms.expressions.expression import Expression, term_of
from ..terms.printing.names import symbol_name
from ..terms.symbol import Symbol
from ..terms.table import Array
from ..terms.term import (
    PARAMETERS,
    VARIABLE,
    VARIABLES,
    Term,
    apply,
    data,
    leaf,
    make,
    symbols,
    walk,
)
from .building import Formulas
from .symbols import entries_of, is_named, leaf_of, matrix_shape, unpacked


def meant_by(key: Any, root: Term) -> Term | None:
    """The term that a key stands for. A plain symbol stands for the root's symbol of its name."""
    if isinstance(key, Term | Expression):
        return key if isinstance(key, Term) else key.term
    if isinstance(key, MatrixElement) and key.i.is_Integer and key.j.is_Integer:
        parent = meant_by(key.parent, root)
        if parent is None or matrix_shape(parent.shape) != key.parent.shape:
            return None
        return ops.take(parent, int(key.i * key.parent.cols + key.j))
    if isinstance(key, sympy.Dummy) or not isinstance(key, str | sympy.Symbol | sympy.MatrixSymbol):
        return None
    if (linked := leaf_of(key)) is not None:
        return linked
    name = key if isinstance(key, str) else key.name
    found = [symbol for symbol in symbols([root]) if symbol_name(symbol) == name]
    if len(found) > 1:
        raise ModelError(f"{len(found)} symbols of {root} are named {name}; use the .sympy of one")
    return found[0] if found else None


def over_terms(term: Term) -> Any:
    """The formula, with the scalar symbols and the entries of the others left as terms."""
    return Formulas(entries_of).formula(term)


def replaced(root: Term, pairs: Iterable[tuple[Any, Any]]) -> Any:
    """With all the replacements made at once. A key that stands for no term is passed over."""
    meant = {meant_by(old, root): new for old, new in pairs}
    rule = {
        old: new.term if isinstance(new, Expression) else new
        for old, new in meant.items()
        if old is not None
    }
    if root in rule and not root.shape:
        return sympy.sympify(rule[root], strict=True)
    order = walk([root])
    _widen(rule, order)
    rule = {term: rule[term] for term in order if term in rule}
    if not rule:
        return root
    as_terms = {old: _as_term(new, old) for old, new in rule.items()}
    if all(new is not None for new in as_terms.values()):
        new_terms: dict[Term, Any] = as_terms
        unfolded = _substituted(root, new_terms, folding=False)
        if not symbols([unfolded]):
            return over_terms(unfolded)
        return _substituted(root, new_terms, folding=True)
    given = {old: unpacked(new, old.shape) for old, new in rule.items()}
    return Formulas(entries_of, given).formula(root)


def rebuilt(call: Term, args: tuple[Any, ...]) -> Any:
    """The same call of other arguments, which need not be terms."""
    if len(args) != len(call.args):
        raise ModelError(f"{call.op.name} takes {len(call.args)} arguments, not {len(args)}")
    pairs = list(zip(args, call.args, strict=True))
    terms: Any = tuple(new if isinstance(new, Term) else _as_term(new, old) for new, old in pairs)
    if all(term is not None for term in terms):
        return apply(call.op, terms, call.attr) if args else call
    # Each argument gets a place of its own, since one term may fill two.
    places = tuple(_new_leaf(old, None) if old.op.sort == "number" else old for old in call.args)
    given = {
        place: unpacked(new, place.shape)
        for place, new in zip(places, args, strict=True)
        if place.op.sort == "number"
    }
    return Formulas(entries_of, given).formula(make(call.op, places, call.attr))


def _widen(rule: dict[Term, Any], order: list[Term]) -> None:
    """Carry a replacement to the arrays that hold the symbol or the entry, if any are used."""
    used_whole = {arg for term in order if not term.is_symbol for arg in term.args} | {order[-1]}
    stacks = [term for term in order if term.op in (VARIABLES, PARAMETERS)]
    used_whole.update(member for stack in stacks for member in stack.attr)
    for array in {old.args[0] for old in rule if old.is_symbol and old.args} & used_whole:
        rule.setdefault(array, _entries_replaced(array, rule))
    for stack in stacks:
        if any(member in rule for member in stack.attr):
            rule[stack] = np.stack([unpacked(rule.get(m, m), m.shape) for m in stack.attr])


def _entries_replaced(array: Term, rule: Mapping[Term, Any]) -> Array:
    entries = entries_of(array)
    for at, entry in np.ndenumerate(entries):
        entries[at] = rule.get(entry, entry)
    return entries


def _new_leaf(like: Term, name: str | None) -> Term:
    return leaf(like.op if is_named(like) else VARIABLE, Symbol(like.shape, name), like.shape)


def _as_term(new: Any, old: Term) -> Term | None:
    """A replacement as a term of the old one's shape, if that loses nothing."""
    if isinstance(new, Term) and new.shape == old.shape:
        return new
    if old.shape and isinstance(new, sympy.Symbol):  # it names the array, as in `lambdify`
        return _new_leaf(old, str(new))
    entries = unpacked(new, old.shape)
    if all(_is_double(entry) for entry in entries.flat):
        return data(entries.astype(float))
    parts = []
    for entry in entries.flat:
        if isinstance(entry, Term) or _is_double(entry):
            parts.append(entry if isinstance(entry, Term) else data(float(entry)))
        elif entry.is_Rational and all(map(_is_double, entry.as_numer_denom())):
            parts.append(make(ops.DIV, (data(float(entry.p)), data(float(entry.q)))))
        else:
            return None
    return ops.reshape(term_of(parts), old.shape) if old.shape else parts[0]


def _is_double(entry: Any) -> bool:
    if not (entry.is_Float or entry.is_Rational) or not np.isfinite(float(entry)):
        return False
    return bool(sympy.Rational(float(entry)) == sympy.Rational(entry))


def _substituted(root: Term, rule: Mapping[Term, Term], folding: bool) -> Term:
    new = dict(rule)
    for term in walk([root], stop=rule.__contains__):
        if term in new:
            continue
        args = tuple(new[arg] for arg in term.args)
        if args == term.args:
            new[term] = term
            continue
        if isinstance(term.op, Parameterised):
            term.op.check_preconditions(args)
        call = make(term.op, args, term.attr)
        new[term] = resolved(apply(term.op, args, term.attr)) if folding else call
    return new[root]
