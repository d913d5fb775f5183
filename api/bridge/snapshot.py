"""Notice when a problem has been edited since it was translated.

CVXPY calls its problems immutable, but programs do append to `_constraints`, swap an argument, or
write into a constant's array.
"""

from collections.abc import Iterator
from typing import Any

import cvxpy
import numpy as np
import scipy.sparse as sp

from .atoms import operands_of


class Snapshot:
    """Equal for two states of a problem that differ only in values of parameters and variables."""

    def __init__(self, problem: Any) -> None:
        self._nodes: dict[int, Any] = {}  # held, so that no later node takes the id of one
        self._marks: list[Any] = []
        stack = _parts(problem)
        while stack:
            node = stack.pop()
            self._marks.append(id(node))
            if id(node) not in self._nodes:
                self._nodes[id(node)] = node
                parts = _parts(node)
                self._marks += [len(parts), *_contents(node)]
                stack += parts

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Snapshot) and self._marks == other._marks


def _parts(node: Any) -> list[Any]:
    if isinstance(node, cvxpy.Problem):
        return [node.objective, *node.constraints]
    if isinstance(node, cvxpy.Variable):
        return [bound for bound in node.bounds or () if isinstance(bound, cvxpy.Expression)]
    return operands_of(node)


def _contents(node: Any) -> Iterator[Any]:
    if isinstance(node, cvxpy.Constant):
        yield _bytes(node.value)
    elif isinstance(node, cvxpy.Variable):
        yield from (flag for flag in node.attributes.values() if isinstance(flag, bool))
        yield from (_bytes(b) for b in node.bounds or () if not isinstance(b, cvxpy.Expression))


def _bytes(array: Any) -> Any:
    if not sp.issparse(array):
        return None if array is None else np.asarray(array).tobytes()
    entries = array.tocoo()
    return [part.tobytes() for part in (entries.data, *entries.coords)]
