"""Connected components. Importing SciPy's takes longer than most solves."""

import numpy as np

from ...terms.table import Array


def components(count: int, one: Array, other: Array) -> Array:
    """A label for each node, numbered by first appearance, of the graph with these edges."""
    root = np.arange(count)
    while (is_open := one != other).any():
        one, other = one[is_open], other[is_open]
        np.minimum.at(root, np.maximum(one, other), np.minimum(one, other))
        while not np.array_equal(above := root[root], root):
            root = above
        one, other = root[one], root[other]
    return (np.cumsum(root == np.arange(count)) - 1)[root]
