"""Terms as MathML, which browsers typeset without scripts or fonts from elsewhere."""

from collections.abc import Mapping
from html import escape
from typing import ClassVar

from ..term import Term
from .latex import Typesetter
from .names import Names, names_for
from .written import Item


def _between(left: str, right: str, inner: str = "{0}") -> str:
    fence = '<mo stretchy="false" lspace="0" rspace="0">{}</mo>'
    return f"<mrow>{fence.format(left)}{inner}{fence.format(right)}</mrow>"


class _MathML(Typesetter):
    # Only a mathematics font can stretch a fence or a radical, and many systems have none.
    FORMS: ClassVar[dict[str, str]] = {
        "row": "<mrow>{0}</mrow>",
        "fenced": _between("(", ")"),
        "list": _between("[", "]"),
        "abs": _between("|", "|"),
        "norm": _between("‖", "‖"),
        "sqrt": "<mrow><mtext>sqrt</mtext>" + _between("(", ")") + "</mrow>",
        "fraction": "<mfrac>{0}{1}</mfrac>",
        "above": "<msup>{0}{1}</msup>",
        "below": "<msub>{0}{1}</msub>",
        "call": "<mrow>{0}" + _between("(", ")", "{1}") + "</mrow>",
        "spaced": '<mrow>{0}<mspace width=".4em"></mspace>{1}</mrow>',
    }

    SIGNS: ClassVar[dict[str, str]] = Typesetter.SIGNS | {"@": "@"}

    def token(self, kind: str, text: str) -> str:
        tag = {"sign": "mo", "number": "mn", "name": "mi", "word": "mtext"}[kind]
        return f"<{tag}>{escape(text)}</{tag}>"


def mathml(item: Item, names: Mapping[Term, str] | Names, parts: int = 30) -> str:
    return f"<math>{_MathML().typeset(item, names_for([item], names), parts)}</math>"
