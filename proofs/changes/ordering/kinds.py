"""The changes that exist."""

from importlib import import_module

from ..change import Change

# The files of the folder above that define a `CHANGE`, in the order in which those are tried.
_FILES = [
    "complex_parts",
    "inverse_variables",
    "matrix_forms",
    "implied_signs",
    "phases",
    "products",
    "log_log",
    "logarithms",
    "integer_choices",
    "switched",
    "by_calculus",
    "power_variables",
]
_CHANGES = (import_module(f"..{name}", __package__).CHANGE for name in _FILES)
KINDS: dict[str, type[Change]] = {kind.rule: kind for kind in _CHANGES}
