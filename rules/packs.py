"""Packs: rules and atoms that ship as packages of their own."""

from collections.abc import Iterable, Mapping
from importlib.metadata import entry_points

from ..terms.errors import ModelError
from .declaring.slips import Declaration, DeclarationError
from .library import Item

GROUP = "cvxegg.packs"


def pack(name: str) -> tuple[Item, ...]:
    """Load the rules, atoms and sets of an installed pack, for `default_rules().plus(*pack(name))`.

    Args:
        name: The name of its entry point in the group `cvxegg.packs`.
    """
    installed = entry_points(group=GROUP)
    if not isinstance(name, str) or name not in installed.names:
        known = ", ".join(sorted(installed.names)) or "none"
        raise ModelError(f"no pack named {name!r} is installed; those that are: {known}")
    it, entry = Declaration(f"pack {name!r}"), installed[name]
    try:
        loaded = entry.load()
    except Exception as error:  # whatever the pack's own module raises
        raise DeclarationError(
            f"{it.label}: its entry point {entry.value} raised {type(error).__name__}: {error}. "
            'It must name a list of items, as "module:ITEMS" does'
        ) from error
    due = 'a list of rules, atoms and sets, named as in "module:ITEMS"'
    is_list = isinstance(loaded, Iterable) and not isinstance(loaded, str | Mapping)
    it.require(is_list or isinstance(loaded, Item), f"its entry point {entry.value}", due, loaded)
    items = tuple(loaded) if is_list else (loaded,)
    by_name: dict[str, Item] = {}
    for at, item in enumerate(items):
        it.require(isinstance(item, Item), f"{entry.value}[{at}]", "a rule, an atom or a set", item)
        if by_name.setdefault(item.name, item) is not item:
            it.fail(f"two of its items are named {item.name!r}; rename one")
    return items
