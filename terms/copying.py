"""Pickle and deep-copy terms: flat, so that depth is no limit, and interned again on the way in."""

import inspect
import sys
from importlib import import_module
from typing import Any

from . import services
from .table import Shape
from .term import Operator, Term, leaf, make, walk

Node = tuple[Operator, tuple[int, ...], Any, Shape]


def flattened(root: Term) -> tuple[Any, ...]:
    return rebuilt, (as_nodes([root])[0],)


def rebuilt(nodes: list[Node]) -> Term:
    return from_nodes(nodes)[-1]


def as_nodes(roots: list[Term]) -> tuple[list[Node], dict[Term, int]]:
    """All the subterms as rows, and the row of each."""
    order = walk(roots)
    place = {term: i for i, term in enumerate(order)}
    return [(t.op, tuple(map(place.__getitem__, t.args)), t.attr, t.shape) for t in order], place


def from_nodes(nodes: list[Node]) -> list[Term]:
    terms: list[Term] = []
    for op, places, attr, shape in nodes:
        args = tuple(terms[i] for i in places)
        terms.append(leaf(op, attr, shape) if op.kind == "leaf" else make(op, args, attr))
    return terms


def reference_to(op: Operator) -> tuple[Any, ...] | None:
    """How another process finds an operator: in the library, or in the module that declares it."""
    if built_in(op.name) is op:
        return built_in, (op.name,)
    # A script imports what modules declare, so it comes last.
    modules = sys.modules.copy()
    if "__main__" in modules:
        modules["__main__"] = modules.pop("__main__")
    written = op.name.rstrip("'")  # a prime tells it from a built-in
    for name, module in modules.items():
        if inspect.getattr_static(module, written, None) is op:
            return declared, (name, written)
    return None


def built_in(name: str) -> Operator | None:
    return services.current.built_in(name)


def declared(module: str, name: str) -> Operator:
    found: Operator = getattr(import_module(module), name)
    return found
