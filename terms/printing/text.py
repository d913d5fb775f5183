"""Terms as text, the way a user would have typed them, with large arrays abbreviated."""

from collections.abc import Mapping

from ..term import Term
from .constants import show_data
from .names import Names, names_for
from .outline import ATOMIC, INFIX, POWER, PRODUCT, UNARY, Shown, deepest_outline
from .written import Item


def show(
    item: Item,
    width: int = 160,
    names: Mapping[Term, str] | Names | None = None,
    labelled: bool = False,
) -> str:
    """At most about `width` characters; what lies deepest is the first to be replaced by "...".

    Without `names`, a term has those of the problem that is being verified or solved.
    """
    texts: dict[Shown, str] = {}

    def fits(outline: Shown) -> bool:
        texts[outline] = _within(outline)
        return len(texts[outline]) <= width

    outline = deepest_outline(item, names_for([item], names), width, fits, labelled)
    return texts.get(outline) or _within(outline)


def _within(shown: Shown, level: int = 0) -> str:
    text, binds = _operation(shown.head, shown.parts) if shown.kind == "op" else _operand(shown)
    return text if binds >= level else f"({text})"


def _all(parts: list[Shown]) -> str:
    return ", ".join(map(_within, parts))


def _operation(name: str, parts: list[Shown]) -> tuple[str, int]:
    """The text, and how tightly it binds."""
    if name in INFIX:
        sign, level = INFIX[name]
        left = _within(parts[0], level + 1 if name == "pow" else level)
        return left + sign + _within(parts[1], level if name == "add" else level + 1), level
    if name == "neg":
        return "-" + _within(parts[0], PRODUCT), PRODUCT
    if name == "square":
        return _within(parts[0], ATOMIC) + "**2", POWER
    if name == "tuple":
        return f"({_all(parts)})", ATOMIC
    return f"{name} {_within(parts[0])}", 0


def _operand(shown: Shown) -> tuple[str, int]:
    head, parts = shown.head, shown.parts
    match shown.kind:
        case "call":
            text = f"{head}({_all(parts)})"
        case "keyword":
            text = f"{head}={_within(parts[0])}"
        case "list":
            text = f"[{_all(parts)}]"
        case "index":
            text = f"{_within(parts[0], ATOMIC)}[{_all(parts[1:])}]"
        case "attribute":
            text = f"{_within(parts[0], ATOMIC)}.{head}"
        case "data":
            text = head or show_data(shown.term)
        case "dots":
            text = "..."
        case _:
            text = head
    return text, UNARY if text.startswith("-") else ATOMIC
