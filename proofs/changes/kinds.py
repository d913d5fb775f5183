"""The changes that exist."""

from importlib import import_module

from .change import Change

# The files of this folder that define a `CHANGE`, in the order in which those are tried.
_FILES = [
    "complex_parts",
    "inverse_variables",
    "matrix_forms",
    "implied_signs",
    "phases",
    "products",
    "log_log",
    "logarithms",
    "log_space.integers",
    "switched",
    "by_calculus",
    "log_space.powers",
]
_CHANGES = (import_module(f".{name}", __package__).CHANGE for name in _FILES)
KINDS: dict[str, type[Change]] = {kind.rule: kind for kind in _CHANGES}
