"""Terms as text, the way a user would have typed them, with large arrays abbreviated."""

from collections.abc import Mapping

import numpy as np

from ..complex_symbol import whole_of
from ..operators import is_complex_data
from ..table import Array, Shape, dense
from ..term import (
    DATA,
    PARAMETERS,
    VARIABLE,
    VARIABLES,
    Term,
    as_data,
    data,
    is_known,
    rounded_value,
    symbols,
    walk,
)

_ATOMIC, _POWER, _UNARY, _PRODUCT, _SUM, _RELATION = 6, 5, 4, 3, 2, 1
INFIX = {
    "add": (" + ", _SUM),
    "sub": (" - ", _SUM),
    "mul": ("*", _PRODUCT),
    "div": ("/", _PRODUCT),
    "matmul": (" @ ", _PRODUCT),
    "pow": ("**", _POWER),
    "le": (" <= ", _RELATION),
    "lt": (" < ", _RELATION),
    "ge": (" >= ", _RELATION),
    "gt": (" > ", _RELATION),
    "eq": (" == ", _RELATION),
    "ne": (" != ", _RELATION),
    "member": (" in ", _RELATION),
    "set_plus": (" + ", _SUM),
    "set_shift": (" + ", _SUM),
    "set_minus": (" - ", _SUM),
    "set_times": ("*", _PRODUCT),
    "set_over": ("/", _PRODUCT),
    "intersection": (" & ", _SUM),
    "union": (" | ", _SUM),
}
_DEEPEST = 12


def show(term: Term, width: int = 160, names: Mapping[Term, str] | None = None) -> str:
    """At most about `width` characters; what lies deepest gives way to "..." first."""
    for depth in range(_DEEPEST, 0, -1):
        printer = _Printer(names or {}, budget=4 * width)
        text = printer.text(term, depth)[0]
        if len(text) <= width and printer.budget > 0:
            break
    return text


def symbol_name(term: Term) -> str:
    return term.attr.name or f"{'var' if term.op is VARIABLE else 'param'}{term.attr.serial}"


def numbered_names(roots: list[Term]) -> dict[Term, str]:
    """Names for the unnamed symbols that are the same in any process."""
    unnamed = [symbol for symbol in symbols(roots) if not symbol.attr.name]
    return {s: f"{'var' if s.op is VARIABLE else 'param'}{n}" for n, s in enumerate(unnamed, 1)}


def for_display(term: Term, names: Mapping[Term, str]) -> Term:
    """A constant is shown by its value, unless part of it has a name or the value may have
    overflowed or underflowed."""
    if term.holds_complex:
        return term
    if not term.args or not is_known(term) or (names and any(t in names for t in walk([term]))):
        return term
    sizes = abs(rounded_value(term))
    return as_data(term) if term.size and 0 < sizes.max() < np.inf else term


def show_number(number: float) -> str:
    return f"{number:.6g}"


def show_array(term: Term) -> str:
    if term.ndim == 0:
        return show_number(term.attr.least)
    if term.ndim == 1 and term.size <= 4:
        return f"[{', '.join(map(show_number, dense(term.attr.array)))}]"
    return f"<{'x'.join(map(str, term.shape))} array>"


def show_complex(term: Term, names: Mapping[Term, str]) -> str | None:
    """Complex data, or a complex symbol, as a whole; None for any other term."""
    if not term.complex_valued:
        return None
    if not is_complex_data(term):
        whole = whole_of(term)
        return whole.name if whole else None
    if any(part in names for part in term.args):
        return None
    if term.ndim > 1 or term.size > 4:
        return f"<{'x'.join(map(str, term.shape))} complex array>"
    entries = np.ravel(term.args[0].attr.array), np.ravel(term.args[1].attr.array)
    shown = [f"({a:.6g}{b:+.6g}j)" if a else f"{b:.6g}j" for a, b in zip(*entries, strict=True)]
    return f"[{', '.join(shown)}]" if term.shape else shown[0]


def show_index(chosen: Array, source: Shape) -> str:
    """Recover an index such as `[0, 1:3]` or `.T` from the positions that it chose."""
    if not chosen.size or not source:
        return "[...]"
    coordinates = np.unravel_index(chosen, source)
    if len(source) == 2 and chosen.shape == source[::-1]:
        columns, rows = np.indices(chosen.shape)
        if np.array_equal(coordinates[0], rows) and np.array_equal(coordinates[1], columns):
            return ".T"
    parts, runs = [], []
    for along, length in zip(coordinates, source, strict=True):
        first, last = int(np.ravel(along)[0]), int(np.ravel(along)[-1])
        runs.append(np.arange(first, last + 1))
        span = f"{first or ''}:{last + 1 if last + 1 < length else ''}"
        parts.append(str(first) if first == last else span)
    if np.array_equal(np.ravel_multi_index(np.ix_(*runs), source).ravel(), chosen.ravel()):
        return f"[{', '.join(parts)}]"
    return f"[{chosen.tolist()}]" if len(source) == 1 and chosen.size <= 4 else "[...]"


def unshown_positions(call: Term) -> Term | None:
    """The row-major positions that an index chose, as data, if `show_index` cannot give them."""
    is_hidden = call.size and show_index(call.attr.array, call.args[0].shape) == "[...]"
    return data(call.attr.array) if is_hidden else None


def named_index(call: Term, names: Mapping[Term, str]) -> str:
    index = show_index(call.attr.array, call.args[0].shape)
    positions = unshown_positions(call) if names and index == "[...]" else None
    return f".flat[{names[positions]}]" if positions is not None and positions in names else index


class _Printer:
    def __init__(self, names: Mapping[Term, str], budget: int) -> None:
        self.names, self.budget = names, budget

    def text(self, term: Term, depth: int) -> tuple[str, int]:
        """The text of a term, and how tightly it binds."""
        self.budget -= 1
        term = for_display(term, self.names)
        name, args = term.op.name, term.args
        if args and self.names.get(term):
            return self.names[term], _ATOMIC
        if term.op.kind == "leaf":
            text = self._leaf(term)
            return text, _UNARY if text.startswith("-") else _ATOMIC
        if whole := show_complex(term, self.names):
            return whole, _UNARY if whole.startswith("-") else _ATOMIC
        if not args:
            return name, _ATOMIC
        if depth == 0 or self.budget <= 0:
            return "...", _ATOMIC
        if name in INFIX:
            sign, level = INFIX[name]
            left = self._within(args[0], depth, level + 1 if name == "pow" else level)
            right = self._within(args[1], depth, level if name == "add" else level + 1)
            return left + sign + right, level
        if name == "neg":
            return "-" + self._within(args[0], depth, _PRODUCT), _PRODUCT
        if name == "square":
            return self._within(args[0], depth, _ATOMIC) + "**2", _POWER
        if name == "take":
            return self._within(args[0], depth, _ATOMIC) + named_index(term, self.names), _ATOMIC
        if name == "broadcast":
            return self.text(args[0], depth - 1)
        shown = [self._within(arg, depth, 0) for arg in args]
        if term.op.sort == "objective":
            return f"{name} {shown[0]}", 0
        if name == "reshape":
            shown.append(str(term.shape))
        elif term.op.kind == "reduction" and len(term.attr) < args[0].ndim:
            shown.append(f"axis={term.attr[0] if len(term.attr) == 1 else term.attr}")
        return f"{'' if name == 'tuple' else name}({', '.join(shown)})", _ATOMIC

    def _within(self, term: Term, depth: int, level: int) -> str:
        text, binds = self.text(term, depth - 1)
        return text if binds >= level else f"({text})"

    def _leaf(self, term: Term) -> str:
        if term.op is DATA:
            return self.names.get(term) or show_array(term)
        if term.op in (VARIABLES, PARAMETERS):
            shown = [self._leaf(member) for member in term.attr[:3]]
            if len(term.attr) > 3:
                shown.append("...")
            return f"[{', '.join(shown)}]"
        return self.names.get(term) or symbol_name(term)
