"""Branch and bound on continuous relaxations. No bound in it rests on a solver's word."""

import heapq
from collections.abc import Iterator
from itertools import count

import numpy as np

from ...terms.table import Array
from ..integers.bounds import Box, implied_box
from .findings import Findings, linear_part

_WHOLE = 1e-6


def branch_and_bound(found: Findings, root: Box) -> Iterator[None]:
    """Yields after each node."""
    integer, linear, order = found.program.integer, linear_part(found.program), count()
    waiting = [(found.bound, 0, root)]
    closed = np.inf  # the least bound of the nodes that were closed
    while waiting:
        bound, _, given = heapq.heappop(waiting)
        box = implied_box(linear, given)
        if box is None:
            pass
        elif bound >= found.cutoff:
            closed = min(closed, bound)
        elif not box.width[integer].any():
            closed = min(closed, max(bound, found.complete(np.where(integer, box.lower, 0.0))[1]))
        else:
            answer, own = found.within(box)
            bound = max(bound, own)
            point = np.clip(0.0 if answer.x is None else answer.x, *box)
            if bound < found.cutoff and np.abs(point - np.round(point))[integer].max() < _WHOLE:
                found.complete(point)
            if bound >= found.cutoff:
                closed = min(closed, bound)
            else:
                for part in _parts(box, point, integer):
                    heapq.heappush(waiting, (bound, -next(order), part))
        found.raise_bound(min(closed, waiting[0][0]) if waiting else closed)
        yield


def _parts(box: Box, point: Array, integer: Array) -> Iterator[Box]:
    off = np.abs(point - np.round(point))
    column = np.argmax(np.where(integer & (box.lower < box.upper), off, -1.0))
    at, low, high = np.round(point[column]), box.lower[column], box.upper[column]
    for least, most in ((low, at - 1), (at + 1, high), (at, at)):
        if least <= most:
            part = Box(box.lower.copy(), box.upper.copy())
            part.lower[column], part.upper[column] = least, most
            yield part
