"""Declarations of variables, parameters and arguments: a name, dimensions, and perhaps bounds."""

import math
from collections.abc import Container
from dataclasses import dataclass
from typing import Any

from ..terms.expressions.constraint import Constraint
from ..terms.expressions.leaves import Variable
from .interpreter import LARGEST_ARRAY, Interpreter
from .syntax import Node, Source, bare, kind, run_of
from .vocabulary import FIELDS

_MOST_DIMENSIONS = 8


@dataclass(frozen=True)
class Declared:
    source: Source
    name: Node
    dimensions: list[Node]
    relation: Node  # the whole declaration, which may bound it

    @property
    def is_whole(self) -> bool:
        """Whether it is declared `in integers`, or in a range of them."""
        region = bare(self.relation.children[1]) if kind(self.relation) == "member" else None
        return region is not None and (region == "integers" or self._is_range(region))

    def attributes(self, interpreter: Interpreter) -> dict[str, Any]:
        """From `in complex` and the like, unless the file has its own meaning for the word."""
        region = bare(self.relation.children[1]) if kind(self.relation) == "member" else None
        if region is None or kind(region) != "NAME" or region in interpreter.sets:
            return {}
        return {FIELDS[region]: True} if region in FIELDS else {}

    @staticmethod
    def _is_range(region: Node) -> bool:
        return kind(region) == "listed" and bool(
            run_of(region) or any(kind(bare(part)) == "ELLIPSIS" for part in region.children)
        )

    def shape(self, interpreter: Interpreter) -> tuple[int, ...]:
        shape = tuple(map(interpreter.whole_number, self.dimensions))
        if (
            len(shape) > _MOST_DIMENSIONS
            or not all(n > 0 for n in shape)
            or math.prod(shape) > LARGEST_ARRAY
        ):
            raise self.source.error(
                self.name, f"{self.name} must have from 1 to {LARGEST_ARRAY:,} entries"
            )
        return shape

    def variable(self, interpreter: Interpreter) -> Variable:
        shape, attributes = self.shape(interpreter), self.attributes(interpreter)
        with self.source.blaming(self.name):
            return Variable(shape, str(self.name), integer=self.is_whole, **attributes)

    def bounds(self, interpreter: Interpreter) -> list[Constraint]:
        if kind(self.relation) not in ("chain", "member") or self.attributes(interpreter):
            return []
        found, symbol = interpreter.constraints(self.relation), interpreter.values[self.name]
        if isinstance(symbol, Variable) and self.is_whole and found[-1].term.args[0] is symbol.term:
            return found[:-1]  # being integer is an attribute of the variable, not a constraint
        return found


def declared(source: Source, relation: Node, taken: Container[str] = ()) -> Declared:
    """The declared symbol is the first operand that is a new name. Its dimensions are taken off
    the tree, so that what is left reads as a constraint."""
    sides = (
        relation.children[::2]
        if kind(relation) == "chain"
        else relation.children[:1]
        if kind(relation) == "member"
        else [relation]
    )
    for side in sides:
        factor = side.children[0] if kind(side) == "product" and len(side.children) == 1 else None
        name, *suffixes = factor.children if factor else [side]
        is_new = kind(name) in ("NAME", "ELLIPSIS") and (name not in taken or len(sides) == 1)
        if factor and is_new and [*map(kind, suffixes)] in ([], ["index"]):
            if name in taken:
                raise source.error(name, f"{name} is declared twice")
            dimensions = getattr(factor, "dimensions", None) or (
                suffixes[0].children if suffixes else []
            )
            for span in (size for size in dimensions if kind(size) == "span"):
                raise source.error(span, f"give a size, as in {name}[n]; indices always start at 1")
            factor.children, factor.dimensions = [name], dimensions
            return Declared(source, name, dimensions, relation)
    raise source.error(relation, "a declaration needs a new name, as in x, A[m,n] or p >= 1")
