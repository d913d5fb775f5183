"""SymPy's methods of a term. `Term` passes each on to the function of its name here."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import sympy

from ..terms import operators as ops
from ..terms.errors import ModelError
from ..terms.printing.names import symbol_name
from ..terms.table import Array
from ..terms.term import Term, symbols, walk
from .building import Formulas, MatrixFormulas
from .printing import code, in_full, latex, pretty
from .replacing import meant_by, over_terms, rebuilt, replaced
from .symbols import (
    assumptions,
    boxed,
    entries_of,
    leaf_of,
    matrix_shape,
    packed,
    remember,
    symbol_of,
    unpacked,
)

__all__ = [
    "OwnSymbols", "atoms", "code", "diff", "doit", "evalf", "has", "in_full", "latex", "pretty",
    "rebuilt", "simplify", "subs", "subs_one", "xreplace",
]  # fmt: skip


class OwnSymbols(set[Term]):
    """The free symbols of a variable's term. SymPy intersects a formula's with them, and would
    take the derivative to be zero where `doit()` has replaced the term by its symbol."""

    def __rand__(self, others: Any) -> Any:
        for leaf in map(leaf_of, others):
            if leaf in self:
                raise ModelError(
                    f"after doit(), the symbol of {leaf} is {leaf}.sympy.doit(), not {leaf}.sympy. "
                    "Differentiate by that, or call diff() on the term itself"
                )
        return {symbol for symbol in self if symbol in others}

    def __repr__(self) -> str:
        return repr(set(self))


def doit(term: Term, **hints: Any) -> Any:
    formula = MatrixFormulas().formula(term)
    _remember_parts(formula, term)
    return formula


def _remember_parts(formula: Any, term: Term) -> None:
    if term.op.sort == "number":
        remember(formula, term)
    else:
        for part, arg in zip(formula.args, term.args, strict=True):
            is_side = term.op in ops.COMPARISONS
            _remember_parts(part, ops.broadcast(arg, term.shape) if is_side else arg)


def has(term: Term, *patterns: Any) -> bool:
    """Of the term as it was written, or else of its formula."""
    parts = {*walk([term]), *symbols([term])}
    for pattern in patterns:
        if isinstance(pattern, type) and issubclass(Term, pattern):
            found = True
        elif pattern is sympy.Symbol:
            found = bool(symbols([term]))
        elif isinstance(pattern, sympy.Symbol | sympy.MatrixSymbol) and leaf_of(pattern) is None:
            names = map(symbol_name, symbols([term]))
            found = not isinstance(pattern, sympy.Dummy) and pattern.name in names
        elif (meant := meant_by(pattern, term)) is not None:
            found = meant in parts
        else:
            found = not term.is_symbol and over_terms(term).has(pattern)
        if found:
            return True
    return False


def atoms(term: Term, *types: Any) -> set[Any]:
    """The variables and parameters are its symbols. Other types are sought in its formula."""
    if not types:
        data = {part for part in walk([term]) if not part.args and not symbols([part])}
        return {*symbols([term]), *data}
    found: set[Any] = set()
    for wanted in (kind if isinstance(kind, type) else type(kind) for kind in types):
        if wanted is sympy.Symbol:
            found.update(symbols([term]))
        elif wanted is Term:
            found.update(walk([term]))
        elif not term.is_symbol:
            found |= over_terms(term).atoms(wanted)
    return found


def subs(term: Term, *args: Any, **hints: Any) -> Any:
    if len(args) not in (1, 2):
        raise ModelError("subs takes an old and a new value, or a mapping or list of such pairs")
    given = [args] if len(args) == 2 else args[0]
    pairs = list(given.items() if isinstance(given, Mapping | sympy.Dict) else given)
    keys = [meant_by(old, term) for old, _ in pairs]
    are_values = not any(getattr(new, "free_symbols", None) for _, new in pairs)
    if all(key is not None for key in keys) and (are_values or hints.get("simultaneous")):
        return replaced(term, pairs)
    if hints.get("simultaneous"):
        return sympy.Basic.subs(term, pairs, **hints)
    result = term
    for old, new in pairs:
        result = subs_one(result, old, new) if isinstance(result, Term) else result.subs(old, new)
    return result


def subs_one(term: Term, old: Any, new: Any) -> Any:
    if meant_by(old, term) is not None:
        return replaced(term, [(old, new)])
    if term.is_symbol or isinstance(old, str | sympy.Symbol | sympy.MatrixSymbol):
        return term
    formula = over_terms(term)
    changed = formula.subs(old, new)
    return term if changed == formula else changed


def xreplace(term: Term, rule: Any) -> tuple[Any, bool]:
    """The result, and whether it differs. SymPy also passes rules that cannot be listed."""
    keys = (
        rule if isinstance(rule, Mapping | sympy.Dict) else [t for t in walk([term]) if t in rule]
    )
    result = replaced(term, [(key, rule[key]) for key in keys])
    return result, result is not term


def evalf(term: Term, n: int = 15, subs: Any = None, **options: Any) -> Any:
    result = replaced(term, subs.items()) if subs else term
    if isinstance(result, Term):
        if result.is_symbol:
            return result
        result = over_terms(result)
    return result.evalf(n, **options)


class _Dummies:
    """A real dummy for each entry of each symbol, for SymPy's algebra to work with."""

    def __init__(self) -> None:
        self.of: dict[Term, Array] = {}

    def __call__(self, leaf: Term) -> Array:
        if leaf not in self.of:
            dummies = [sympy.Dummy(**assumptions(leaf)) for _ in range(leaf.size)]
            self.of[leaf] = boxed(dummies, leaf.shape)
        return self.of[leaf]

    def undone(self, formula: Any, unknowns: Any = entries_of) -> Any:
        back: dict[Any, Any] = {}
        for leaf, dummies in self.of.items():
            back.update(zip(dummies.flat, unknowns(leaf).flat, strict=True))
        if isinstance(formula, sympy.Rel):  # SymPy fails if it tries to decide one between matrices
            return formula.func(*(side.xreplace(back) for side in formula.args), evaluate=False)
        return formula.xreplace(back)


def simplify(term: Term, **options: Any) -> Any:
    if term.is_symbol:
        return term
    dummies = _Dummies()
    formula = Formulas(dummies).formula(term, lambda whole: sympy.simplify(whole, **options))
    return dummies.undone(formula)


def diff(term: Term, *variables: Any, **options: Any) -> Any:
    """The derivative within the domain. The axes of an array variable come first."""
    if not options.get("evaluate", True):
        return sympy.Derivative(term, *variables, evaluate=False)
    if term.op.sort != "number":
        raise ModelError(f"{term} is not an expression, so it has no derivative")
    keys = _listed_by_order(term, variables)
    if len(keys) == 1 and all(_is_scalar_symbol(t) for t in (term, keys[0])):
        return sympy.Integer(term is keys[0])
    dummies = _Dummies()
    formulas = Formulas(dummies)
    result = formulas.entries(term)
    for key in keys:
        variable = meant_by(key, term)
        if variable is None and isinstance(key, sympy.Symbol):
            by = boxed([key], ())
        elif variable is None and isinstance(key, sympy.MatrixSymbol):
            by = unpacked(key, tuple(map(int, key.shape)))
        elif variable is not None and variable.is_symbol:
            by = formulas.entries(variable)
        else:
            raise ModelError(f"cannot differentiate by {key}, which is not a symbol or its entry")
        parts = [entry.diff(unknown) for unknown in by.flat for entry in result.flat]
        result = boxed(parts, by.shape + result.shape)
    whole = packed(result)
    if result.ndim > 2:
        whole = sympy.ImmutableDenseNDimArray(list(result.flat), result.shape)
    whole = whole.xreplace({step: _printable(step) for step in whole.atoms(sympy.Heaviside)})
    return dummies.undone(whole, _unknowns_like(keys, term))


def _printable(step: Any) -> Any:
    """To write code for a step whose argument has kinks, SymPy would try to solve for them."""
    has_kinks = step.args[0].has(sympy.Abs, sympy.Max, sympy.Min)
    return (1 + sympy.sign(step.args[0])) / 2 if has_kinks else step


def _is_scalar_symbol(term: Any) -> bool:
    return isinstance(term, Term) and term.is_symbol and not term.shape


def _listed_by_order(term: Term, variables: tuple[Any, ...]) -> list[Any]:
    """`x, 2, (y, 1)` as `x, x, y`."""
    if not variables:
        variables = tuple(symbols([term]))
        if len(variables) != 1:
            raise ModelError(f"say which variable to differentiate {term} by")
    counted: list[tuple[Any, Any]] = []
    for given in variables:
        if isinstance(given, int | np.integer | sympy.Integer) and counted:
            counted[-1] = counted[-1][0], given
        elif isinstance(given, tuple | list | sympy.Tuple) and len(given) == 2:
            counted.append((given[0], given[1]))
        else:
            counted.append((given, 1))
    for _, order in counted:
        if not isinstance(order, int | np.integer | sympy.Integer) or order < 0:
            raise ModelError(f"the order of a derivative must be a whole number, not {order}")
    return [key for key, order in counted for _ in range(int(order))]


def _unknowns_like(keys: list[Any], term: Term) -> Any:
    """A derivative is written in the kind of symbol it was taken by, so that it can be taken again."""
    parents = [getattr(key, "parent", key) for key in keys]
    plain = [key for key in parents if isinstance(key, sympy.Symbol | sympy.MatrixSymbol)]
    chosen = {meant_by(key, term): key for key in plain}
    if not chosen.keys() - {None}:
        return entries_of
    names = [symbol_name(leaf) for leaf in symbols([term])]
    are_linked = any(leaf_of(key) is not None for key in plain)

    def unknowns(leaf: Term) -> Array:
        name, symbol = symbol_name(leaf), chosen.get(leaf)
        if symbol is not None and symbol.is_Matrix == bool(leaf.shape):
            return unpacked(symbol, leaf.shape)
        if are_linked or names.count(name) > 1:
            symbol = symbol_of(leaf)
        elif leaf.shape:
            symbol = sympy.MatrixSymbol(name, *matrix_shape(leaf.shape))
        else:
            symbol = sympy.Symbol(name)
        return unpacked(symbol, leaf.shape)

    return unknowns
