"""Rays that are within a tolerance of a curved cone, yet prove nothing.

`z**2 <= x * y` holds to 1e-12 at `(1, 0, 1e-6)`, but along that ray `z` outgrows the root of `x`.
So where one side of a cone is lost in the residuals, what it bounds must be negligible itself.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..terms.table import Array
from .program import Cones


class Grazing(NamedTuple):
    kind: str
    rows: Array  # a row of these for each cone
    bounded: slice  # the places within a cone that must be zero


def grazing(
    cones: Cones, ray: Array, noise: float, negligible: float, dual: bool
) -> Iterator[Grazing]:
    for kind, stretch, length in cones.runs:
        block = ray[stretch].reshape(-1, length)
        if kind == "soc" and length > 2:
            side, bounded = block[:, 0] - np.abs(block[:, 1]), slice(2, None)
        elif kind == "pow":
            side, bounded = block[:, :2].min(axis=1), slice(2, 3)
        elif kind == "exp":
            side, bounded = block[:, 2], slice(0, 1) if dual else slice(1, 2)
        else:
            continue
        lost = side <= 10 * noise + 1e-15 * np.abs(block).max(axis=1)
        found = lost & (np.abs(block[:, bounded]).max(axis=1) > negligible)
        if found.any():
            rows = np.arange(stretch.start, stretch.stop).reshape(-1, length)
            yield Grazing(kind, rows[found], bounded)
