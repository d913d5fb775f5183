"""The prototype and attributes of a declared function or set (paper §7)."""

import inspect
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..terms.errors import ModelError
from ..terms.expressions.expression import Expression
from ..terms.expressions.leaves import Parameter, Variable
from .interpreter import Interpreter
from .symbols import Declared, declared
from .syntax import Item, Node, bare, kind, suggestion
from .vocabulary import COMPARISONS, Function

CURVATURES = ("convex", "concave", "affine")
_KEYS = {
    "function": (
        "value",
        "domain_point",
        "gradient",
        "Hessian",
        "subgradient",
        "supergradient",
        "epigraph",
        "hypograph",
    ),
    "set": ("interior_point", "indicator", "barrier", "oracle", "constraints"),
}
_BLOCKS = ("epigraph", "hypograph", "constraints")


@dataclass
class Prototype:
    item: Item
    name: Node
    arguments: list[Declared]  # as they are written
    parameters: list[str]
    entries: dict[str, Node]
    curvature: str | None = None
    preconditions: list[Node] = field(default_factory=list)
    monotonicity: list[tuple[str, bool, str | None, float]] = field(
        default_factory=list
    )  # see `_monotone`
    range: list[float] = field(default_factory=lambda: [-np.inf, np.inf])

    @property
    def names(self) -> list[str]:
        return ["..." if kind(a.name) == "ELLIPSIS" else str(a.name) for a in self.arguments]

    @property
    def varying(self) -> list[str]:
        return [name for name in self.names if name not in self.parameters]

    @property
    def ordered(self) -> list[str]:
        """With the parameters last, as atoms have them."""
        return [*self.varying, *self.parameters]

    @property
    def signature(self) -> inspect.Signature:
        return inspect.Signature(
            [
                inspect.Parameter(self.label(n), inspect.Parameter.POSITIONAL_ONLY)
                for n in self.ordered
            ]
        )

    def label(self, name: str) -> str:
        return (
            f"{name}_"
            if name.isascii() and name.isidentifier()
            else f"argument{self.names.index(name)}"
        )

    def rank(self, name: str) -> int:
        return 1 if name == "..." else len(self.arguments[self.names.index(name)].dimensions)

    @property
    def is_scalar(self) -> bool:
        return not any(map(self.rank, self.names))

    def sizes(self, name: str) -> list[int | None]:
        """Its dimensions, with None for those that are not given as numbers."""
        sizes = map(bare, self.arguments[self.names.index(name)].dimensions)
        found = [int(min(float(s), 1e9)) if kind(s) == "NUMBER" else None for s in sizes]
        return [None] if name == "..." else found

    def check_shapes(self, values: Any) -> None:
        if self.is_scalar:
            return
        bound = self.bind(values)
        for name, argument in zip(self.names, self.arguments, strict=True):
            shape = getattr(bound[name], "shape", ())
            due = [
                bound.get(str(bare(node))) if size is None else size
                for node, size in zip(argument.dimensions, self.sizes(name), strict=False)
            ]
            if len(shape) != self.rank(name) or any(
                isinstance(size, int | float) and size != length
                for size, length in zip(due, shape, strict=False)
            ):
                raise ModelError(f"{self.name} is not declared for {name} of shape {shape}")

    def bind(self, values: Any) -> dict[str, Any]:
        """The arguments by name, and the dimensions that their shapes give."""
        bound = dict(zip(self.ordered, values, strict=True))
        for name, argument in zip(self.names, self.arguments, strict=True):
            for size, length in zip(
                map(bare, argument.dimensions), getattr(bound[name], "shape", ()), strict=False
            ):
                if kind(size) == "NAME":
                    bound.setdefault(str(size), np.float64(length))
        return bound


def prototype_of(item: Item, interpreter: Interpreter) -> Prototype:
    source, what, (name, *parts) = item.source, kind(item.node), item.node.children
    groups = [part for part in parts if kind(part) == "group"]
    arguments: list[Declared] = []
    for node in (child for group in groups for child in group.children):
        if kind(node) in ("chain", "member"):
            raise source.error(node, "an argument takes no bound; give it in the implementation")
        arguments.append(declared(source, node, [a.name for a in arguments]))
    if not groups[-1].children:
        raise source.error(name, f"{name} needs at least one argument")
    found = Prototype(item, name, arguments, [], {})
    found.parameters = found.names[: len(groups[0].children)] if len(groups) > 1 else []
    for attribute in parts[len(groups)].children:
        with source.blaming(attribute):
            (_range if kind(attribute) == "range" else _property)(found, attribute, interpreter)
    for condition in found.preconditions:
        for token in condition.scan_values(lambda t: t.type == "NAME" and t in found.varying):
            raise source.error(token, f"a curvature may depend on parameters only, not on {token}")
        if not found.parameters:
            raise source.error(condition, f"{name} has no parameter for this to concern")
    if what == "set" and (
        found.curvature not in (None, "convex")
        or found.monotonicity
        or np.isfinite(found.range).any()
    ):
        raise source.error(name, "the only attribute of a set is convex")
    for key, body in (part.children for part in parts if kind(part) == "entry"):
        word = str(key).replace("-", "_").replace("hessian", "Hessian")
        if word not in _KEYS[what] or word in found.entries:
            raise source.error(
                key,
                f"{key} is repeated"
                if word in found.entries
                else f"a {what} has no key {key}{suggestion(word, _KEYS[what])}",
            )
        if (kind(body) == "block") != (word in _BLOCKS):
            raise source.error(
                key,
                f"{key} takes {'constraints in braces' if word in _BLOCKS else 'an expression'}",
            )
        found.entries[word] = body
    return found


def _range(found: Prototype, attribute: Node, interpreter: Interpreter) -> None:
    op, bound = attribute.children
    compare = COMPARISONS[op]
    if compare(1, 0) == compare(0, 1):
        raise ValueError("a range is given by >= or <=")
    found.range[int(compare(0, 1))] = float(interpreter.within({}, numerical=True).value(bound))


def _property(found: Prototype, attribute: Node, interpreter: Interpreter) -> None:
    word, *rest = attribute.children
    listed = [bare(child) for part in rest if kind(part) == "group" for child in part.children]
    condition = next((part for part in rest if kind(part) != "group"), None)
    for name in listed:
        if name not in found.names:
            raise found.item.source.error(name, f"{found.name} has no such argument")
    if word in CURVATURES:
        if found.curvature:
            raise ValueError("give only one of convex, concave and affine")
        found.curvature = str(word)
        found.parameters = (
            [n for n in found.names if n not in listed] if listed else found.parameters
        )
        found.preconditions += [condition] if condition is not None else []
        return
    for name in listed or found.varying:
        found.monotonicity.append(
            _monotone(str(name), word in ("increasing", "nondecreasing"), condition, interpreter)
        )


def _monotone(
    name: str, rises: bool, condition: Node, interpreter: Interpreter
) -> tuple[str, bool, str | None, float]:
    """An argument, whether the function rises in it, and on which side of what point."""
    if condition is None:
        return name, rises, None, 0.0
    simple = (
        kind(condition) == "chain"
        and len(condition.children) == 3
        and bare(condition.children[0]) == name
    )
    compare = COMPARISONS[condition.children[1]] if simple else None
    if compare is None or compare(1, 0) == compare(0, 1):
        raise ValueError(f"monotonicity takes a condition such as `if {name} >= 0`")
    turn = float(interpreter.within({}, numerical=True).value(condition.children[2]))
    return name, rises, "above" if compare(1, 0) else "below", turn


def disagreement(found: Prototype, function: Function) -> str | None:
    """The attribute of a bare declaration that the ruleset does not show of a built-in function."""

    def call(**given: Expression) -> Expression:
        made = (
            (Parameter if n in found.parameters else Variable)((3,) * found.rank(n))
            for n in found.names
        )
        return function(
            *(given.get(found.label(n), own) for n, own in zip(found.names, made, strict=True))
        )

    plain = call()
    if found.curvature and not getattr(plain, f"is_{found.curvature}")():
        return found.curvature
    for bound, holds, side in (
        (found.range[0], plain.is_nonneg(), 1),
        (found.range[1], plain.is_nonpos(), -1),
    ):
        if side * bound > -np.inf and not (holds and side * bound <= 0):
            return f"{'>=' if side > 0 else '<='} {bound:g}"
    for name, rises, region, turn in found.monotonicity:
        # It is monotone where the composition rules accept a curved argument with that range.
        shape = (3,) * found.rank(name)
        bend = abs(Variable(shape)) if rises == plain.is_convex() else -abs(Variable(shape))
        shift = Variable(
            shape, nonneg=region == "above" and turn >= 0, nonpos=region == "below" and turn <= 0
        )
        composed = call(**{found.label(name): bend + shift})
        if not (composed.is_convex() if plain.is_convex() else composed.is_concave()):
            return f"{'increasing' if rises else 'decreasing'} in {name}"
    return None
