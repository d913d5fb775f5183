"""Pickles name modules. These names of a release lead to where their contents are now."""

import sys
from importlib import import_module
from types import ModuleType
from typing import Any

_MOVED = {
    "terms.expression": "terms.expressions.expression",
    "terms.constraint": "terms.expressions.constraint",
    "terms.leaves": "terms.expressions.leaves",
    "rules.atom": "rules.declaring.atom",
    "rules.cones": "rules.declaring.cones",
    "rules.sets": "rules.declaring.sets",
    "rules.simple": "rules.declaring.simple",
    "rules.identity": "rules.rewrites.identity",
    "rewrite.effort": "rewrite.search.effort",
    "problem": "problems.problem",
    "objectives": "modelling.objectives",
    "solution": "pipeline.solution",
    "verdict": "pipeline.verdict",
    "partial": "problems.partial",
    "sweeps": "problems.sweeps",
}
# The classes that did not move with the rest of their module.
_MOVED_APART = {"rules.identity.Procedure": "rules.rewrites.procedure"}


class _Forwarding(ModuleType):
    """It loads nothing until a pickle asks for a name."""

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):
            raise AttributeError(name)
        module = self.__name__.removeprefix(f"{__package__}.")
        moved_to = _MOVED_APART.get(f"{module}.{name}", _MOVED[module])
        return getattr(import_module(f".{moved_to}", __package__), name)


def keep_importable() -> None:
    for name in _MOVED:
        sys.modules[f"{__package__}.{name}"] = _Forwarding(f"{__package__}.{name}")
