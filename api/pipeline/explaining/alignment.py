"""Which axes of a model's terms are matched entry by entry, and the pandas labels along them."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any

import numpy as np

from ...rules.declaring.cones import SEMIDEFINITE
from ...terms import operators as ops
from ...terms.errors import warn
from ...terms.expressions.labels import (
    OF_ARGUMENTS,
    OF_SYMBOLS,
    OF_VALUES,
    Labelling,
    Labels,
    label_text,
)
from ...terms.printing.text import show
from ...terms.table import Array
from ...terms.term import VARIABLE, Term, is_known, walk

# A term and one of its axes. A constant's also names the call and its position there, since
# equal arrays share a term without being related.
Axis = tuple[Term, int] | tuple[Term, int, int]

_FORMS = ("quad_form", "assumed_quad_form", "matrix_frac")  # of a vector and a square matrix
_SHOWN = 4  # labels


class Alignment:
    def __init__(self, roots: list[Term]) -> None:
        self._roots = roots
        # Taken now, since a later model may make the same calls with other labels.
        calls = self._terms if OF_ARGUMENTS else []
        self._of_arguments = {call: OF_ARGUMENTS[call] for call in calls if call in OF_ARGUMENTS}

    def warn_of_orders(self) -> None:
        if self._of_arguments or OF_SYMBOLS or OF_VALUES:
            for message in self.mismatches():
                warn(message)

    def mismatches(self, of_values: Mapping[Term, Labelling] = OF_VALUES) -> list[str]:
        """A message for each set of matched axes that has the same labels in different orders."""
        pairs = {a: _in_different_orders(found) for a, found in self.labelled(of_values).items()}
        return [self._warning(axis, *pair) for axis, pair in pairs.items() if pair]

    def labelled(self, of_values: Mapping[Term, Labelling] = OF_VALUES) -> dict[Axis, list[Labels]]:
        """The labels along each set of matched axes, given those of the parameters' values."""
        found = {axis: list(labels) for axis, labels in self._fixed_labels.items()}
        for leaf in self._leaves if of_values else ():
            for labels in of_values.get(leaf, ()):
                if _fits(labels, leaf):
                    given = labels._replace(source=f"{labels.source} given to {show(leaf, 40)}")
                    found.setdefault(self.root((leaf, labels.axis)), []).append(given)
        return found

    def root(self, axis: Axis) -> Axis:
        """The one axis that represents all that are matched with this one."""
        return _root(self._parents, axis)

    @cached_property
    def _terms(self) -> list[Term]:
        return [term for term in walk(self._roots, stop=is_known) if not is_known(term)]

    @cached_property
    def _leaves(self) -> list[Term]:
        return [t for t in self._terms if t.shape and (not t.args or t.op is ops.COMPLEX)]

    @cached_property
    def _fixed_labels(self) -> dict[Axis, list[Labels]]:
        found: dict[Axis, list[Labels]] = defaultdict(list)
        for call, given in self._of_arguments.items():
            for at, labelling in enumerate(given):
                for labels in labelling:
                    if _fits(labels, call.args[at]):
                        _add(found[self.root(_of_argument(call, at, labels.axis))], labels)
        for leaf in self._leaves if OF_SYMBOLS else ():
            for labels in OF_SYMBOLS.get(leaf, ()):
                if _fits(labels, leaf):
                    _add(found[self.root((leaf, labels.axis))], labels)
        return found

    @cached_property
    def _parents(self) -> dict[Axis, Axis]:
        parents: dict[Axis, Axis] = {}
        for term in self._terms:
            for first, second in _matches(term):
                first, second = _root(parents, first), _root(parents, second)
                if first != second:
                    parents[first] = second
        return parents

    def _warning(self, axis: Axis, first: Labels, second: Labels) -> str:
        met = [
            show(leaf, 40)
            for leaf in self._leaves
            if leaf.op is VARIABLE and any(self.root((leaf, k)) == axis for k in range(leaf.ndim))
        ]
        pairs = zip(first.names, second.names, strict=True)
        start = next(at for at, (one, other) in enumerate(pairs) if hash(one) != hash(other))
        lines = [
            f"pandas data that meets {met[0] if met else 'one expression'} has the same labels in "
            "different orders, but cvxegg matches entries by position, not by label:",
            *(f"    {each.source}: {_listed(each.names, start)}" for each in (first, second)),
            "Put them in one order with .reindex() or .loc[], or pass .to_numpy() if matching by "
            "position is what you mean.",
        ]
        return "\n".join(lines)


def _listed(names: Any, start: int) -> str:
    shown = [label_text(label) for label in names[start : start + _SHOWN]]
    if start:
        shown.insert(0, "...")
    if start + _SHOWN < len(names):
        shown.append("...")
    return ", ".join(shown)


def _fits(labels: Labels, term: Term) -> bool:
    return labels.axis < term.ndim and len(labels.names) == term.shape[labels.axis]


def _add(found: list[Labels], labels: Labels) -> None:
    """A loop over the rows of a table brings the same labels again and again."""
    if not (found and found[-1].names.equals(labels.names)):
        found.append(labels)


def _in_different_orders(found: list[Labels]) -> tuple[Labels, Labels] | None:
    if all(labels.names.equals(found[0].names) for labels in found[1:]):
        return None
    by_content: dict[frozenset[tuple[Any, int]], Labels] = {}
    for labels in found:
        names = list(labels.names)
        try:
            earlier = by_content.setdefault(frozenset(Counter(names).items()), labels)
        except TypeError:  # labels that cannot be hashed
            continue
        # By their hashes, since pandas' missing value does not compare.
        if earlier is not labels and tuple(map(hash, earlier.names)) != tuple(map(hash, names)):
            return earlier, labels
    return None


def _root(parents: dict[Axis, Axis], axis: Axis) -> Axis:
    root = axis
    while root in parents:
        root = parents[root]
    while axis in parents and parents[axis] is not root:
        parents[axis], axis = root, parents[axis]
    return root


def _of_argument(call: Term, at: int, axis: int) -> Axis:
    argument = call.args[at]
    return (call, at, axis) if is_known(argument) else (argument, axis)


def _matches(term: Term) -> Iterator[tuple[Axis, Axis]]:
    """The pairs of axes, of a term and its arguments, whose entries correspond in order."""
    op, args = term.op, term.args
    if op is VARIABLE and term.attr.structure:
        yield (term, 0), (term, 1)
    elif op.kind == "entrywise" or op is ops.BROADCAST:
        for at, arg in enumerate(args):
            for axis, length in enumerate(arg.shape, term.ndim - arg.ndim):
                if length == term.shape[axis]:
                    yield _of_argument(term, at, axis - term.ndim + arg.ndim), (term, axis)
    elif op.kind == "reduction":
        kept = [axis for axis in range(args[0].ndim) if axis not in term.attr]
        yield from ((_of_argument(term, 0, old), (term, new)) for new, old in enumerate(kept))
    elif op is ops.MATMUL:
        left, right = (arg.ndim for arg in args)
        yield _of_argument(term, 0, left - 1), _of_argument(term, 1, max(right - 2, 0))
        if left > 1:
            yield _of_argument(term, 0, left - 2), (term, term.ndim - min(right, 2))
        if right > 1:
            yield _of_argument(term, 1, right - 1), (term, term.ndim - 1)
    elif op is ops.RESHAPE and term.size:
        yield from _in_order(term, ops.positions(term.shape))
    elif op is ops.TAKE and term.size > 1:
        yield from _in_order(term, term.attr.array)
    elif op is SEMIDEFINITE:
        yield _of_argument(term, 0, args[0].ndim - 2), _of_argument(term, 0, args[0].ndim - 1)
    elif op.name in _FORMS and args[0].ndim and args[1].ndim == 2:
        yield from ((_of_argument(term, 1, axis), _of_argument(term, 0, 0)) for axis in (0, 1))


def _in_order(term: Term, chosen: Array) -> Iterator[tuple[Axis, Axis]]:
    """Where rearranging keeps an axis whole, as a transpose, a row or a stack of vectors does."""
    for part, start in _joined(term.args[0]):
        for new, length in enumerate(term.shape):
            if length < 2 or length not in part.shape or is_known(part):
                continue
            lines = np.moveaxis(chosen, new, -1).reshape(-1, length) - start
            lines = lines[((lines >= 0) & (lines < part.size)).any(axis=1)]
            if not lines.size or lines.min() < 0 or lines.max() >= part.size:
                continue
            for old, side in enumerate(part.shape):
                along = lines // math.prod(part.shape[old + 1 :]) % side
                if side == length and np.all(along == np.arange(length)):
                    yield (part, old), (term, new)


def _joined(source: Term) -> Iterator[tuple[Term, int]]:
    """The arrays that were joined, each with the position of its first entry."""
    pending = [(source, 0)]
    while pending:
        part, start = pending.pop()
        if part.op is ops.JOIN:
            pending += [(part.args[0], start), (part.args[1], start + part.args[0].size)]
        else:
            yield part, start
