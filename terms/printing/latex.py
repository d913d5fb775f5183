"""Terms as typeset mathematics, with large arrays and deep terms abbreviated."""

from collections.abc import Mapping
from typing import ClassVar

import numpy as np

from ..table import Array
from ..term import Term
from .constants import entries_of, is_tiny, tag, usual_name
from .names import Names, names_for
from .outline import ADDITION, ATOMIC, INFIX, POWER, PRODUCT, Shown, deepest_outline
from .written import Item

_SIGNS = {"*": "·", "@": "·", "-": "\u2212", "<=": "≤", ">=": "≥", "==": "=", "!=": "≠"}
_SIGNS |= {"in": "∈", "&": "∩", "|": "\u222a", ">>": "⪰", "<<": "⪯"}
_NORMS = {"norm": "2", "norm1": "1", "norm2": "2", "norm_inf": "inf"}
_LETTERS = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi"
    " - pi rho varsigma sigma tau upsilon phi chi psi omega"
)
_GREEK = {chr(0x3B1 + at): name for at, name in enumerate(_LETTERS.split()) if name != "-"}
# Only commands of mathematics mode, which are the ones that TeX and MathJax have in common.
_ESCAPES = {sign: "\\" + sign for sign in "{}$%#&_ "} | {
    "\\": r"\backslash ",
    "^": r"{\wedge}",
    "~": r"{\sim}",
    "-": r"\text{-}",
    "'": r"\text{'}",
    "<": r"{\langle}",
    ">": r"{\rangle}",
    **{letter: f"\\{name} " for letter, name in _GREEK.items()},
}


def latex(item: Item, names: Mapping[Term, str] | Names | None = None, parts: int = 60) -> str:
    """For mathematics mode. Beyond `parts` subterms, what lies deepest is replaced by dots."""
    return Typesetter().typeset(item, names_for([item], names), parts)


def escape(text: str) -> str:
    """Any text as inert ASCII for mathematics mode."""
    return "".join(_ESCAPES.get(c, c if " " <= c <= "~" else f"[U{ord(c):04X}]") for c in text)


class Typesetter:
    """Lays a term out in LaTeX. Another notation replaces `FORMS` and `token`."""

    FORMS: ClassVar[dict[str, str]] = {
        "row": "{0}",
        "fenced": r"\left({0}\right)",
        "list": r"\left[{0}\right]",
        "abs": r"\left|{0}\right|",
        "norm": r"\left\|{0}\right\|",
        "sqrt": r"\sqrt{{{0}}}",
        "fraction": r"\frac{{{0}}}{{{1}}}",
        "above": "{{{0}}}^{{{1}}}",
        "below": "{{{0}}}_{{{1}}}",
        "call": r"{0}\left({1}\right)",
        "spaced": r"{0}\;{1}",
    }
    SIGNS: ClassVar[dict[str, str]] = _SIGNS
    _COMMANDS: ClassVar[dict[str, str]] = {
        **{"·": r"\cdot", "\u2212": "-", "≤": r"\le", "≥": r"\ge", "≠": r"\ne", "∈": r"\in"},
        **{"∩": r"\cap", "\u222a": r"\cup", "\u00d7": r"\times", "…": r"\ldots", "∞": r"\infty"},
        **{"⪰": r"\succeq", "⪯": r"\preceq", "⊙": r"\odot"},
    }

    def token(self, kind: str, text: str) -> str:
        """A "sign", a "number", the "name" of a symbol, or an upright "word"."""
        if kind in ("sign", "number"):
            return f" {self._COMMANDS[text]} " if text in self._COMMANDS else text
        if kind == "name" and len(text) == 1 and text.isalpha():
            return escape(text)
        return f"\\{'mathit' if kind == 'name' else 'mathrm'}{{{escape(text)}}}"

    def typeset(self, item: Item, names: Names, parts: int) -> str:
        return self._within(deepest_outline(item, names, parts))

    def _form(self, name: str, *pieces: str) -> str:
        return self.FORMS[name].format(*pieces)

    def _row(self, *pieces: str) -> str:
        return self._form("row", "".join(pieces))

    def _commas(self, pieces: list[str]) -> str:
        return self._row(self.token("sign", ",").join(pieces))

    def _within(self, shown: Shown, level: int = 0) -> str:
        text, binds = self._laid_out(shown)
        return text if binds >= level else self._form("fenced", text)

    def _all(self, parts: list[Shown]) -> str:
        return self._commas([self._within(part) for part in parts])

    def _laid_out(self, shown: Shown) -> tuple[str, int]:
        """A piece of a formula, and how tightly it binds."""
        head, parts = shown.head, shown.parts
        match shown.kind:
            case "op":
                return self._operation(head, parts)
            case "data":
                return self._data(shown.term, in_full=bool(head))
            case "call":
                text = self._call(head, parts)
            case "keyword":
                text = self._row(self.token("word", f"{head}="), self._within(parts[0]))
            case "list":
                text = self._form("list", self._all(parts))
            case "index":
                text = self._form("below", self._within(parts[0], ATOMIC), self._keys(parts[1:]))
            case "attribute":
                place = "below" if head == "flat" else "above"
                text = self._form(place, self._within(parts[0], ATOMIC), self.token("word", head))
            case "dots":
                text = self.token("sign", "…")
            case _:
                text = self.token("name" if shown.kind == "name" else "word", head)
        return text, ATOMIC

    def _keys(self, keys: list[Shown]) -> str:
        if all(key.kind == "text" for key in keys):
            return self.token("word", ", ".join(key.head for key in keys))
        return self._all(keys)

    def _operation(self, name: str, parts: list[Shown]) -> tuple[str, int]:
        if name == "div":
            return self._form("fraction", *map(self._within, parts)), POWER
        if name in ("pow", "square"):
            power = self._within(parts[1]) if parts[1:] else self.token("number", "2")
            return self._form("above", self._within(parts[0], ATOMIC), power), POWER
        if name in INFIX:
            sign, level = INFIX[name][0].strip(), INFIX[name][1]
            if name == "mul" and all(part.ndim for part in parts):
                sign = "⊙"  # between arrays, a dot would read as their matrix product
            left = self._within(parts[0], level)
            right = self._within(parts[1], level if name == "add" else level + 1)
            return self._row(left, self.token("sign", self.SIGNS.get(sign, sign)), right), level
        if name == "neg":
            negated = self._within(parts[0], PRODUCT)
            return self._row(self.token("sign", _SIGNS["-"]), negated), PRODUCT
        if name == "tuple":
            return self._form("fenced", self._all(parts)), ATOMIC
        return self._form("spaced", self.token("word", name), self._within(parts[0])), 0

    def _call(self, name: str, parts: list[Shown]) -> str:
        if len(parts) == 1 and name in ("abs", "sqrt"):
            return self._form(name, self._within(parts[0]))
        if order := _order_of_norm(name, parts):
            norm = self._form("norm", self._within(parts[0]))
            return self._form("below", norm, self._number(float(order))[0])
        return self._form("call", self.token("word", name), self._all(parts))

    def _number(self, value: float, in_full: bool = False) -> tuple[str, int]:
        text = repr(abs(value)).removesuffix(".0") if in_full else f"{abs(value):.6g}"
        digits, _, exponent = text.partition("e")
        pieces = [self.token("number", "∞" if digits == "inf" else digits)]
        if exponent:
            scale = self._form(
                "above", *(self.token("number", str(n)) for n in (10, int(exponent)))
            )
            pieces += [self.token("sign", "\u00d7"), scale]
        if value < 0:
            pieces.insert(0, self.token("sign", _SIGNS["-"]))
        return self._row(*pieces), ATOMIC if len(pieces) == 1 else PRODUCT

    def _data(self, term: Term, in_full: bool) -> tuple[str, int]:
        if is_tiny(term):
            return self._entries(entries_of(term), in_full)
        if usual := usual_name(term):
            return self.token("word", usual), ATOMIC
        sides = self.token("sign", "\u00d7").join(self.token("number", str(n)) for n in term.shape)
        return self._form("below", self.token("word", f"data{tag(term)}"), self._row(sides)), ATOMIC

    def _entries(self, entries: Array, in_full: bool = False) -> tuple[str, int]:
        if entries.ndim:
            return self._form("list", self._commas([self._entries(e)[0] for e in entries])), ATOMIC
        if not np.iscomplexobj(entries):
            return self._number(float(entries), in_full)
        real, imag = float(entries.real), float(entries.imag)
        pieces = [self._number(abs(imag) if real else imag)[0], self.token("word", "i")]
        if not real:
            return self._row(*pieces), PRODUCT
        sign = self.token("sign", "+" if imag > 0 else _SIGNS["-"])
        return self._row(self._number(real)[0], sign, *pieces), ADDITION


def _order_of_norm(name: str, parts: list[Shown]) -> str | None:
    """Of the norm of a vector. That of a matrix would be misread in the same notation."""
    if not parts or parts[0].ndim not in (0, 1):
        return None
    if name == "norm" and len(parts) == 2:
        return parts[1].head if parts[1].kind == "text" and parts[1].head.isdigit() else None
    return _NORMS.get(name) if len(parts) == 1 else None
