"""Packs: rules and atoms that ship as packages of their own."""

from importlib.metadata import entry_points

from ..terms.errors import ModelError
from .library import Item

GROUP = "cvxegg.packs"


def pack(name: str) -> tuple[Item, ...]:
    """The items of an installed pack, for `default_rules().plus(*pack(name))`."""
    installed = entry_points(group=GROUP)
    if name not in installed.names:
        known = ", ".join(sorted(installed.names)) or "none"
        raise ModelError(f"no pack named {name!r} is installed; those that are: {known}")
    return tuple(installed[name].load())
