"""Losses and regularisers that are compositions of other atoms."""

from typing import Any

from ...terms.errors import ModelError
from ...terms.expressions.expression import Expression, expression
from ...terms.operations import arrays
from .norms import euclidean, norm, norm1
from .piecewise import neg, pos


def scalene(x: Any, alpha: Any, beta: Any) -> Expression:
    """`alpha * pos(x) + beta * neg(x)`."""
    return arrays.multiply(alpha, pos(x)) + arrays.multiply(beta, neg(x))


def mixed_norm(X: Any, p: Any = 2, q: Any = 1) -> Expression:
    """The `q`-norm of the `p`-norms of the rows."""
    return norm(norm(X, p, axis=1), q)


def tv(value: Any, *args: Any) -> Expression:
    """The total variation of a vector, or of an image given as one matrix for each channel."""
    channels = [expression(channel) for channel in (value, *args)]
    first = channels[0]
    if first.ndim not in (1, 2) or (first.ndim == 1 and args):
        raise ModelError("tv takes one vector, or one or more matrices")
    if any(channel.shape != first.shape for channel in channels):
        raise ModelError(f"tv: the channels differ in shape: {[c.shape for c in channels]}")
    if min(first.shape) < 2:
        raise ModelError(f"tv needs two entries along each axis, not shape {first.shape}")
    if first.ndim == 1:
        return norm1(first[1:] - first[:-1])
    steps = [ahead - c[:-1, :-1] for c in channels for ahead in (c[:-1, 1:], c[1:, :-1])]
    return arrays.sum(euclidean(arrays.stack(steps, axis=-1), axis=-1))


total_variation = tv
