"""Branch and bound on continuous relaxations. No bound in it rests on a solver's word."""

import heapq
from collections.abc import Iterator
from itertools import count
from typing import NamedTuple

import numpy as np

from ...terms.table import Array
from ..integers.bounds import Box, implied_box
from ..integers.rows import EPS
from .findings import Findings, linear_part
from .quick import QuickRelaxations, Relaxed

_WHOLE = 1e-6
_LEAST_GAIN = 1e-3  # of the mean, so that a side that gains nothing leaves the other to decide
_DIVE_EVERY = 4  # a dive starts when the count of nodes has grown by this factor
_FIRST_REVIEW = 250  # nodes
_PROGRESS = 0.95  # twice the nodes must leave no more than this share of the gap


class _Split(NamedTuple):
    column: int
    side: int  # 0 for down, and 1 for up
    distance: float  # from the parent's point


class _Node(NamedTuple):
    bound: float
    age: int  # breaks ties in favour of the newest
    lower: Array  # of the integers
    upper: Array
    split: _Split | None = None


class Tree:
    """It takes the node of least bound, but dives for a point now and then, and it splits the
    integer whose earlier splits raised the bounds most (pseudocosts)."""

    def __init__(self, found: Findings, root: Box) -> None:
        self._found, self._root, self._integer = found, root, found.program.integer
        self._quick, self._linear = QuickRelaxations(found), linear_part(found.program)
        self._waiting = [_Node(found.bound, 0, *(end[self._integer] for end in root))]
        self._ages = count(-1, -1)
        self._closed = np.inf  # the least bound of what has been closed
        self._gains, self._trials = np.zeros((2, 2, int(self._integer.sum())))
        self.bound, self.nodes = found.bound, 0

    def steps(self) -> Iterator[int]:
        """Yields after each node. With an unbounded integer, it ends once the gap stays as it is."""
        is_endless = (self._root.reach_from(np.zeros(1))[self._integer] > 1 / EPS).any()
        dive: list[_Node] = []  # the parts of the last node that was split
        next_dive, next_review, gap = 0, _FIRST_REVIEW, np.inf
        for visited in count():
            if not dive and not self._waiting:
                return
            if is_endless and visited == next_review:
                before, gap = gap, self._found.value - self.bound
                if not gap < _PROGRESS * before:
                    return
                next_review *= 2
            is_diving, value = bool(dive) or visited >= next_dive, self._found.value
            parts = self._visit(dive.pop() if dive else heapq.heappop(self._waiting))
            if is_diving:
                next_dive = 0 if self._found.best is None else _DIVE_EVERY * visited
            if is_diving and parts:
                dive, parts = parts, dive
            elif self._found.value < value:
                dive, parts = [], parts + dive
            for part in parts:
                heapq.heappush(self._waiting, part)
            self.bound = min([self._closed, *(node.bound for node in self._waiting[:1] + dive)])
            self.nodes += 1
            self._found.raise_bound(self.bound)
            yield 1

    def _visit(self, node: _Node) -> list[_Node]:
        """The node's parts, with the one to dive into last."""
        found, box = self._found, Box(self._root.lower.copy(), self._root.upper.copy())
        box.lower[self._integer], box.upper[self._integer] = node.lower, node.upper
        if self._closes(node.bound):
            return []
        relaxed = self._relaxed(box)
        bound = max(node.bound, relaxed.bound)
        if node.split and np.isfinite(bound - node.bound) and node.split.distance > _WHOLE:
            column, side, distance = node.split
            self._gains[side, column] += (bound - node.bound) / distance
            self._trials[side, column] += 1
        if self._closes(bound):
            return []
        whole_point = np.clip(0.0 if relaxed.x is None else relaxed.x, *box)
        point = whole_point[self._integer]
        if np.abs(point - np.round(point)).max() < _WHOLE:
            _, own = found.complete(whole_point)
            if (node.lower == node.upper).all():
                self._closed = min(self._closed, max(bound, own))
                return []
            if self._closes(bound):
                return []
        node = self._narrowed(node._replace(bound=bound), relaxed)
        return self._parts(node, np.clip(point, node.lower, node.upper))

    def _closes(self, bound: float) -> bool:
        if bound >= self._found.cutoff:
            self._closed = min(self._closed, bound)
        return bound >= self._found.cutoff

    def _relaxed(self, box: Box) -> Relaxed:
        if relaxed := self._quick.within(box):
            return relaxed
        tighter = implied_box(self._linear, box)
        if tighter is None:
            return Relaxed(np.inf)
        answer, bound = self._found.within(tighter)
        return Relaxed(bound, answer.x)

    def _narrowed(self, node: _Node, relaxed: Relaxed) -> _Node:
        """Without the values at which an integer's reduced cost alone exceeds the best value."""
        if relaxed.slopes is None:
            return node
        slopes = relaxed.slopes[self._integer]
        steps = np.floor(max(self._found.value - relaxed.bound, 0.0) / np.abs(slopes))
        lower = np.where(slopes < 0, np.fmax(node.lower, node.upper - steps), node.lower)
        upper = np.where(slopes > 0, np.fmin(node.upper, node.lower + steps), node.upper)
        return node._replace(lower=lower, upper=upper)

    def _parts(self, node: _Node, point: Array) -> list[_Node]:
        is_free, fractions = node.lower < node.upper, point - np.floor(point)
        if not is_free.any():
            return [node._replace(age=next(self._ages), split=None)]
        distances = np.array([fractions, 1 - fractions])
        is_fraction = is_free & (distances.min(axis=0) > _WHOLE)
        ranges: list[tuple[float, float, _Split | None]]
        if is_fraction.any():
            column = int(np.argmax(np.where(is_fraction, self._scores(distances), -1.0)))
            at = np.floor(point[column])
            ranges = [
                (-np.inf, at, _Split(column, 0, distances[0, column])),
                (at + 1, np.inf, _Split(column, 1, distances[1, column])),
            ]
            # A boolean that is switched on settles more than one that is switched off.
            if node.upper[column] - node.lower[column] > 1 and fractions[column] < 0.5:
                ranges.reverse()
        else:  # a big M may have let the point through, so one part must fix the integer
            column = int(np.argmax(np.where(is_free, distances.min(axis=0), -1.0)))
            at = np.round(point[column])
            ranges = [(-np.inf, at - 1, None), (at + 1, np.inf, None), (at, at, None)]
        parts = []
        for least, most, split in ranges:
            lower, upper = node.lower.copy(), node.upper.copy()
            lower[column], upper[column] = max(lower[column], least), min(upper[column], most)
            if lower[column] <= upper[column]:
                parts.append(_Node(node.bound, next(self._ages), lower, upper, split))
        return parts

    def _scores(self, distances: Array) -> Array:
        means = self._gains.sum(axis=1) / np.maximum(self._trials.sum(axis=1), 1)
        rates = np.where(self._trials > 0, self._gains / self._trials, means[:, None])
        scores: Array = (np.maximum(rates, _LEAST_GAIN * (means.max() or 1.0)) * distances).prod(0)
        return scores
