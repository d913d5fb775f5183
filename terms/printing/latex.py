"""Terms as typeset mathematics, with large arrays and deep terms abbreviated."""

from collections.abc import Mapping
from typing import ClassVar

from ..table import dense
from ..term import DATA, PARAMETERS, VARIABLES, Term, is_known
from .text import INFIX, for_display, named_index, show_array, show_complex, symbol_name

_ATOMIC, _POWER, _PRODUCT = 6, INFIX["pow"][1], INFIX["mul"][1]
_DEEPEST = 12
_SIGNS = {"*": "·", "@": "·", "-": "\u2212", "<=": "≤", ">=": "≥", "==": "=", "!=": "≠"}
_SIGNS |= {"in": "∈", "&": "∩", "|": "\u222a"}
_NORMS = {"norm1": "1", "norm2": "2", "norm_inf": "inf"}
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


def latex(term: Term, names: Mapping[Term, str] | None = None, parts: int = 60) -> str:
    """For mathematics mode. Beyond `parts` subterms, what lies deepest gives way to dots."""
    return Typesetter(names or {}).typeset(term, parts)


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
    }

    def __init__(self, names: Mapping[Term, str]) -> None:
        self._names, self._left = names, 0

    def token(self, kind: str, text: str) -> str:
        """A "sign", a "number", the "name" of a symbol, or an upright "word"."""
        if kind in ("sign", "number"):
            return f" {self._COMMANDS[text]} " if text in self._COMMANDS else text
        if kind == "name" and len(text) == 1 and text.isalpha():
            return escape(text)
        return f"\\{'mathit' if kind == 'name' else 'mathrm'}{{{escape(text)}}}"

    def typeset(self, term: Term, parts: int) -> str:
        for depth in range(_DEEPEST, 0, -1):
            self._left = parts
            text = self._laid_out(term, depth)[0]
            if self._left >= 0:
                break
        return text

    def _form(self, name: str, *pieces: str) -> str:
        return self.FORMS[name].format(*pieces)

    def _row(self, *pieces: str) -> str:
        return self._form("row", "".join(pieces))

    def _commas(self, pieces: list[str]) -> str:
        return self._row(self.token("sign", ",").join(pieces))

    def _within(self, term: Term, depth: int, level: int = 0) -> str:
        text, binds = self._laid_out(term, depth - 1)
        return text if binds >= level else self._form("fenced", text)

    def _laid_out(self, term: Term, depth: int) -> tuple[str, int]:
        """A term, and how tightly it binds."""
        self._left -= 1
        term = for_display(term, self._names)
        name, args = term.op.name, term.args
        if term.op is DATA and not term.shape:
            return self._number(float(term), in_full=term in self._names)
        if self._names.get(term):
            return self.token("name", self._names[term]), _ATOMIC
        if term.op.kind == "leaf":
            return self._leaf(term), _ATOMIC
        if whole := show_complex(term, self._names):
            return self._complex(term, whole)
        if not args:
            return self.token("word", name), _ATOMIC
        if depth <= 0 or self._left < 0:
            return self.token("sign", "…"), _ATOMIC
        if name == "broadcast":
            return self._laid_out(args[0], depth - 1)
        if name == "div":
            return self._form("fraction", *(self._within(a, depth) for a in args)), _POWER
        if name in ("pow", "square"):
            power = self._within(args[1], depth) if args[1:] else self.token("number", "2")
            return self._form("above", self._within(args[0], depth, _ATOMIC), power), _POWER
        if name in INFIX:
            sign, level = INFIX[name][0].strip(), INFIX[name][1]
            left = self._within(args[0], depth, level)
            right = self._within(args[1], depth, level if name == "add" else level + 1)
            return self._row(left, self.token("sign", self.SIGNS.get(sign, sign)), right), level
        if name == "neg":
            negated = self._within(args[0], depth, _PRODUCT)
            return self._row(self.token("sign", _SIGNS["-"]), negated), _PRODUCT
        if name == "take":
            index = named_index(term, self._names)
            below = index[1:-1] if index.startswith("[") else index[1:]
            place, mark = ("above", "T") if index == ".T" else ("below", below)
            source = self._within(args[0], depth, _ATOMIC)
            return self._form(place, source, self.token("word", mark)), _ATOMIC
        return self._call(term, [self._within(arg, depth) for arg in args])

    def _call(self, term: Term, shown: list[str]) -> tuple[str, int]:
        name = term.op.name
        if term.op.sort == "objective":
            return self._form("spaced", self.token("word", name), shown[0]), 0
        if name == "reshape":
            shown.append(self.token("word", str(term.shape)))
        elif term.op.kind == "reduction" and len(term.attr) < term.args[0].ndim:
            shown.append(self.token("word", f"axis={','.join(map(str, term.attr))}"))
        if len(shown) == 1 and name in ("abs", "sqrt"):
            return self._form(name, shown[0]), _ATOMIC
        if len(shown) == 1 and name in _NORMS and term.args[0].ndim < 2:
            order = self._number(float(_NORMS[name]))[0]
            return self._form("below", self._form("norm", shown[0]), order), _ATOMIC
        if name == "tuple":
            return self._form("fenced", self._commas(shown)), _ATOMIC
        return self._form("call", self.token("word", name), self._commas(shown)), _ATOMIC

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
        return self._row(*pieces), _ATOMIC if len(pieces) == 1 else _PRODUCT

    def _complex(self, term: Term, text: str) -> tuple[str, int]:
        if not is_known(term):
            return self.token("name", text), _ATOMIC
        if term.shape:
            return self._array(term), _ATOMIC
        real, imag = map(float, term.args)
        pieces = [self._number(abs(imag) if real else imag)[0], self.token("word", "i")]
        if not real:
            return self._row(*pieces), _PRODUCT
        sign = self.token("sign", "+" if imag > 0 else _SIGNS["-"])
        return self._row(self._number(real)[0], sign, *pieces), INFIX["add"][1]

    def _leaf(self, term: Term) -> str:
        if term.op in (VARIABLES, PARAMETERS):
            shown = [self._leaf(member) for member in term.attr[:3]]
            if len(term.attr) > 3:
                shown.append(self.token("sign", "…"))
            return self._form("list", self._commas(shown))
        if term.op is not DATA:
            return self.token("name", self._names.get(term) or symbol_name(term))
        if show_array(term).startswith("["):
            entries = [self._number(entry)[0] for entry in dense(term.attr.array)]
            return self._form("list", self._commas(entries))
        return self._array(term)

    def _array(self, term: Term) -> str:
        sides = self.token("sign", "\u00d7").join(self.token("number", str(n)) for n in term.shape)
        return self._form("below", self.token("word", "data"), self._row(sides))
