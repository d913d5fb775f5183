"""Keep a term's domain in its formula, where SymPy would write `sqrt(x)**2` as `x`."""

from typing import Any

import sympy
from sympy.matrices.expressions.matexpr import MatrixElement

from ..terms.table import Array
from ..terms.term import Term
from .symbols import boxed

_REVERSED = {sympy.Le: sympy.Ge, sympy.Lt: sympy.Gt}


class Domain:
    """The conditions under which a term has a value."""

    def __init__(self) -> None:
        self.calls: list[Any] = []  # of named functions, each of which carries its own domain
        self._conditions: dict[tuple[Any, Any], Any] = {}  # by relation and what it compares to 0

    def require(self, relation: Any, left: Any, right: Any) -> None:
        if relation in _REVERSED:
            relation, left, right = _REVERSED[relation], right, left
        gap = _unscaled(left - right)
        try:
            condition = relation(gap, 0)
        except TypeError:  # it is not real, so an inner call is already outside its domain
            condition = sympy.false
        if condition is not sympy.true:
            self._conditions[relation, gap] = condition

    def _lost_in(self, formula: Any) -> list[Any]:
        if not (self._conditions or self.calls):
            return []
        nodes = set(sympy.preorder_traversal(formula))
        implied = {key for node in nodes for key in _implied_by(node)}
        lost = [
            condition
            for key, condition in self._conditions.items()
            if condition is sympy.false or key not in implied
        ]
        for call in self.calls:
            if call is sympy.nan:
                lost.append(sympy.false)
            elif call.free_symbols and call not in nodes:
                lost.append(sympy.Lt(call**2, sympy.oo))
        return lost

    def is_implied_by(self, formula: Any) -> bool:
        return not self._lost_in(formula)

    def imposed(self, entries: Array) -> Array:
        """The entries, each a Piecewise of the lost conditions that share an unknown with it."""
        flat = list(entries.flat)
        unknowns = [_unknowns(entry) for entry in flat]
        guards: list[list[Any]] = [[] for _ in flat]
        for condition in self._lost_in(sympy.Tuple(*flat)):
            concerned = _unknowns(condition)
            sharing = [g for g, own in zip(guards, unknowns, strict=True) if own & concerned]
            for guard in sharing or guards:
                guard.append(condition)
        pairs = zip(flat, guards, strict=True)
        return boxed([sympy.Piecewise((e, sympy.And(*g))) for e, g in pairs], entries.shape)


def _unscaled(gap: Any) -> Any:
    """Without a positive factor, which SymPy takes out of a root."""
    factor, rest = gap.as_coeff_Mul()
    return gap if gap.is_number else sympy.sign(factor) * rest


def _implied_by(node: Any) -> list[tuple[Any, Any]]:
    """What a logarithm or a power asks of its argument, in a model."""
    if isinstance(node, sympy.log):
        relations = [sympy.Ge, sympy.Gt, sympy.Ne]
    elif isinstance(node, sympy.Pow) and node.exp.is_Number:
        relations = [sympy.Ne] if node.exp < 0 else []
        if float(node.exp) % 1:
            relations += [sympy.Ge, sympy.Gt] if node.exp < 0 else [sympy.Ge]
    else:
        return []
    return [(relation, _unscaled(node.args[0])) for relation in relations]


def _unknowns(formula: Any) -> set[Any]:
    found, nodes = set(), sympy.preorder_traversal(formula)
    for node in nodes:
        if isinstance(node, sympy.Symbol | MatrixElement | Term):
            found.add(node)
            nodes.skip()
    return found
