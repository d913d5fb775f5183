"""Decide what to show of a formula, whatever the notation."""

from collections.abc import Callable

import numpy as np

from ..complex_symbol import whole_of
from ..operators import BROADCAST, SUM, is_complex_data
from ..term import DATA, PARAMETERS, VARIABLES, Term, as_data, is_known, rounded_value, walk
from .layouts import layout_of
from .names import Names
from .notation import columns_in, from_one
from .written import Item, Written, keyword, term_in, text

RELATION, UNION, INTERSECTION, ADDITION, PRODUCT, UNARY, POWER, ATOMIC = range(1, 9)
INFIX = {
    "add": (" + ", ADDITION),
    "sub": (" - ", ADDITION),
    "mul": ("*", PRODUCT),
    "div": ("/", PRODUCT),
    "matmul": (" @ ", PRODUCT),
    "pow": ("**", POWER),
    "le": (" <= ", RELATION),
    "lt": (" < ", RELATION),
    "ge": (" >= ", RELATION),
    "gt": (" > ", RELATION),
    "eq": (" == ", RELATION),
    "ne": (" != ", RELATION),
    ">>": (" >> ", RELATION),
    "<<": (" << ", RELATION),
    "member": (" in ", RELATION),
    "set_plus": (" + ", ADDITION),
    "set_shift": (" + ", ADDITION),
    "set_minus": (" - ", ADDITION),
    "set_times": ("*", PRODUCT),
    "set_over": ("/", PRODUCT),
    "intersection": (" & ", INTERSECTION),
    "union": (" | ", UNION),
}
_NOT_CALLS = {*INFIX, "neg", "square", "tuple", "minimize", "maximize"}
_DEEPEST = 12
_LONGEST_LIST = 6


class Shown:
    """A piece of an outline. Its kinds are those of `Written`, less "label" and "same", and these leaves:
    "data" is an unnamed constant, whose head is all its digits if they matter; "dots" is a gap."""

    __slots__ = ("head", "kind", "ndim", "parts", "term")
    term: Term

    def __init__(self, kind: str, head: str = "", parts: "list[Shown] | None" = None) -> None:
        self.kind, self.head, self.parts = kind, head, parts or []
        self.ndim: int | None = None  # if it is known


def deepest_outline(
    item: Item,
    names: Names,
    budget: int,
    fits: Callable[[Shown], bool] = bool,
    labelled: bool = False,
) -> Shown:
    """One of at most `budget` pieces that `fits`, or else the top of the formula alone."""
    outliner = _Outliner(names, labelled)

    def attempt(depth: int) -> tuple[Shown, bool]:
        outliner.budget = budget
        outline = outliner.shown(item, depth, False)
        return outline, outliner.budget >= 0 and fits(outline)

    best, is_good = attempt(_DEEPEST)
    if is_good:
        return best
    best = attempt(1)[0]
    for depth in range(2, _DEEPEST):  # upwards, since shallow outlines cost next to nothing
        outline, is_good = attempt(depth)
        if not is_good:
            break
        best = outline
    return best


def _data(term: Term, digits: str = "") -> Shown:
    shown = Shown("data", digits)
    shown.term = term
    return shown


def _axis(reduction: Term) -> list[Written]:
    axes = reduction.attr
    if len(axes) == reduction.args[0].ndim:
        return []
    return [keyword("axis", axes[0] if len(axes) == 1 else axes)]


class _Outliner:
    def __init__(self, names: Names, labelled: bool) -> None:
        self.budget = 0
        self._names = names
        self._unseen = ("same",) if labelled else ("same", "label")
        self._calls: dict[Term, Written] = {}

    def __contains__(self, term: object) -> bool:
        """Whether a term is shown by a name that was given for it."""
        return isinstance(term, Term) and bool(self._names.given.get(term))

    def shown(self, item: Item, depth: int, as_written: bool) -> Shown:
        """Inside what the user wrote, a bare term is known to have no name."""
        shown, term = self._shown(item, depth, as_written), getattr(item, "term", item)
        shown.ndim = len(term.shape) if type(term) is Term else None
        return shown

    def _shown(self, item: Item, depth: int, as_written: bool) -> Shown:
        if not as_written and isinstance(item, Term):
            spelling = self._names.spelling(item)
            if spelling is not None:
                item, as_written = spelling, True
        while isinstance(item, Written) and item.kind in self._unseen:
            item, as_written = item.parts[0], True
        if isinstance(item, Term) or (item.kind == "index" and item.term is not None):
            item = (not self._names.is_given and columns_in(term_in(item))) or item
        if isinstance(item, Term):
            self.budget -= 1
            term = self._by_value(item, as_written)
            return self._leaf(term) or self._opened(self._call(term), depth, as_written)
        if item.kind == "text":
            return Shown("text", item.head)
        self.budget -= item.term is not None
        if item.kind in ("name", "label"):
            return Shown("name", item.head if item.kind == "label" else self._names.of_data(item))
        return self._opened(item, depth + (item.term is None), as_written or item.term is not None)

    def _opened(self, piece: Written, depth: int, as_written: bool) -> Shown:
        if piece.parts and (depth <= 0 or self.budget < 0):
            return Shown("dots")
        kind, head, parts = piece.kind, piece.head, piece.parts
        if kind == "op" and head not in _NOT_CALLS:
            kind, head = "call", self._names.of_operator(head)
        if kind == "index" and self._names.first_index:
            parts = (parts[0], *map(from_one, parts[1:]))
        is_cut = kind == "list" and len(parts) > _LONGEST_LIST and not self._names.is_given
        kept = (*parts[:3], parts[-1]) if is_cut else parts
        shown = [self.shown(part, depth - 1, as_written) for part in kept]
        if is_cut:
            shown.insert(3, Shown("dots"))
        return Shown(kind, head, shown)

    def _by_value(self, term: Term, as_written: bool) -> Term:
        """A constant is shown by its value, unless part of it has a name or the value may have
        overflowed or underflowed."""
        if term.holds_complex or not term.args or not is_known(term):
            return term
        names = self._names
        for part in walk([term]):
            if part in names.given or (not as_written and names.spelling(part) is not None):
                return term
        sizes = abs(rounded_value(term))
        return as_data(term) if term.size and 0 < sizes.max() < np.inf else term

    def _leaf(self, term: Term) -> Shown | None:
        given = self._names.given.get(term)
        if term.op is DATA and (not given or given[0] in "-0123456789"):
            return _data(term, given or "")
        if given:
            return Shown("name", given)
        if term.op in (VARIABLES, PARAMETERS):
            members = [Shown("name", self._names.of_symbol(member)) for member in term.attr[:3]]
            return Shown("list", "", [*members, Shown("dots")] if len(term.attr) > 3 else members)
        if term.op.kind == "leaf":
            return Shown("name", self._names.of_symbol(term))
        if not term.args:
            return Shown("text", self._names.of_operator(term.op.name))
        if is_complex_data(term):
            return None if any(part in self for part in term.args) else _data(term)
        whole = whole_of(term) if term.complex_valued else None
        name = whole and self._names.of_complex(whole)
        return Shown("name", name) if name else None

    def _call(self, term: Term) -> Written:
        if term not in self._calls:
            is_layout = term.op.kind == "layout"
            self._calls[term] = layout_of(term, self) if is_layout else self._plain_call(term)
        return self._calls[term]

    def _plain_call(self, term: Term) -> Written:
        parts: list[Item] = [*term.args]
        first = term.args[0]
        if term.op.kind == "entrywise":
            # Broadcasting goes without saying, where another argument asks for it.
            if any(a.op is not BROADCAST and a.shape == term.shape for a in term.args):
                parts = [a.args[0] if a.op is BROADCAST and a not in self else a for a in term.args]
        elif term.op.name == "norm2" and len(term.attr) > 1:  # else it reads as the spectral norm
            return Written("call", "norm", (first, text("'fro'"), *_axis(term)))
        elif term.op.name == "SOC" and term.args[1].ndim > 1:  # the function's default is columns
            parts.append(keyword("axis", term.args[1].ndim - 1))
        elif term.op.kind == "reduction" and len(term.attr) < first.ndim:
            parts += _axis(term)
        elif term.op is SUM and first.op.kind == "layout" and first.ndim == 1 and first not in self:
            inner = self._call(first)
            if inner.head == "diag" and len(inner.parts) == 1:
                return Written("call", "trace", inner.parts)
        return Written("op", term.op.name, tuple(parts))
