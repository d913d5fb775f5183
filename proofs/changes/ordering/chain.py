"""Changes made one after another, and the way back through all of them."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from ....terms.evaluation.evaluate import Values
from ....terms.intervals import Interval
from ....terms.table import Array
from ....terms.term import Term
from ..change import Change

Multipliers = dict[int, Array | None]  # by the constraint's position; None where none exists


@dataclass(frozen=True)
class Chain:
    """From the problem as written to the one that is solved. Most often it is empty.

    Values come back for the variables of every problem along the way.
    """

    links: tuple[Change, ...] = ()

    def __iter__(self) -> Iterator[Change]:
        return iter(self.links)

    def __len__(self) -> int:
        return len(self.links)

    @property
    def keeps_calls(self) -> bool:
        return all(change.keeps_calls for change in self.links)

    def added_constraints(self) -> Iterator[Term]:
        for change in self.links:
            old = range(len(change.before.constraints))
            inherited = {new for position in old for new in change.successors(position)}
            for position, constraint in enumerate(change.after.constraints):
                if position not in inherited:
                    yield constraint

    def successors(self, position: int) -> list[int]:
        """The positions of the last problem's constraints that state a written one."""
        positions = [position]
        for change in self.links:
            positions = [new for old in positions for new in change.successors(old)]
        return positions

    def origins(self, positions: list[int]) -> list[int]:
        """The positions of the written constraints that these of the last problem help to state."""
        for change in reversed(self.links):
            new, old = set(positions), range(len(change.before.constraints))
            positions = [at for at in old if not new.isdisjoint(change.successors(at))]
        return positions

    def values(self, point: Values) -> Values:
        for change in reversed(self.links):
            with np.errstate(all="ignore"):
                point = point | change.values(point)
        return point

    def radii(self, point: Values, moves: Values) -> Values:
        point = self.values(point)
        for change in reversed(self.links):
            with np.errstate(all="ignore"):
                moves = moves | change.radii(point, moves)
        return moves

    def enclosures(self, boxes: dict[Term, Interval]) -> dict[Term, Interval]:
        for change in reversed(self.links):
            boxes = boxes | change.enclosures(boxes)
        return boxes

    def direction(self, ray: Values, point: Values | None) -> Values:
        point = None if point is None else self.values(point)
        for change in reversed(self.links):
            ray = ray | change.direction(ray, point)
        return ray

    def multipliers(self, found: Multipliers, point: Values) -> Multipliers:
        """A constraint that is never given one, such as an assertion, stays absent."""
        point = self.values(point)
        for change in reversed(self.links):
            new, found = found, {}
            for position in range(len(change.before.constraints)):
                successors = change.successors(position)
                if not all(at in new for at in successors):
                    continue
                if not successors or any(new[at] is None for at in successors):
                    found[position] = None
                else:
                    found[position] = change.multiplier(position, new, point)
        return found

    def names(self, written: Mapping[Term, str]) -> dict[Term, str]:
        """For the new variables."""
        new: dict[Term, str] = {}
        for change in self.links:
            new |= change.names(change.step, {**written, **new})
        return new


UNCHANGED = Chain()
