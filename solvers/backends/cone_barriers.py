"""Barriers for the cones: with one member to a row, their values or their two derivatives."""

import numpy as np

from ...terms.table import Array

DEGREES = {"nonneg": 1, "soc": 2, "exp": 3, "pow": 3}


def interior(kind: str, length: int) -> Array:
    corners = {"exp": [-1.0, 1.0, 2.0], "pow": [1.0, 1.0, 0.0]}
    return np.array(corners[kind]) if kind in corners else np.eye(1, length)[0]


def barrier(kind: str, s: Array, alpha: Array, derivatives: bool) -> tuple[Array, ...]:
    """Minus the logarithm of a function that is positive inside, and of some coordinates."""
    room, slope, bend, weights = _ROOMS[kind](s, alpha, derivatives)
    signed = s[:, weights.any(axis=0)] if kind != "soc" else s[:, :1]
    if not derivatives:
        value = -np.log(room) - (weights * np.log(np.where(weights > 0, s, 1.0))).sum(axis=1)
        return (np.where((signed > 0).all(axis=1), value, np.inf),)
    pull, own = slope / room[:, None], np.where(weights > 0, 1 / s, 0.0)
    hessian = pull[:, :, None] * pull[:, None, :] - bend / room[:, None, None]
    diagonal = np.arange(s.shape[1])
    hessian[:, diagonal, diagonal] += weights * own**2
    return -pull - weights * own, hessian


def _orthant(s: Array, alpha: Array, derivatives: bool) -> tuple[Array, ...]:
    return np.ones(len(s)), np.zeros(s.shape), 0.0, np.ones(s.shape)


def _second_order(s: Array, alpha: Array, derivatives: bool) -> tuple[Array, ...]:
    signs, length = 2 * np.eye(1, s.shape[1])[0] - 1, np.linalg.norm(s[:, 1:], axis=1)
    bend = 2 * np.diag(signs) if derivatives else None
    return (s[:, 0] - length) * (s[:, 0] + length), 2 * signs * s, bend, np.zeros(s.shape)


def _matrices(*rows: tuple[Array, ...]) -> Array:
    return np.moveaxis(np.array([np.broadcast_arrays(*row) for row in rows]), -1, 0)


def _exponential(s: Array, alpha: Array, derivatives: bool) -> tuple[Array, ...]:
    x, y, z = s.T
    log, zero = np.log(z / y), 0 * x
    slope = np.column_stack([zero - 1, log - 1, y / z])
    bend = _matrices((zero, 0, 0), (zero, -1 / y, 1 / z), (zero, 1 / z, -y / z**2))
    return y * log - x, slope, bend, np.broadcast_to([0.0, 1.0, 1.0], s.shape)


def _power(s: Array, alpha: Array, derivatives: bool) -> tuple[Array, ...]:
    (x, y, z), a, b = s.T, 2 * alpha, 2 - 2 * alpha
    top, zero = x**a * y**b, 0 * x
    slope, cross = np.column_stack([a * top / x, b * top / y, -2 * z]), a * b * top / (x * y)
    bend = _matrices(
        (a * (a - 1) * top / x**2, cross, 0), (cross, b * (b - 1) * top / y**2, 0), (zero, 0, -2)
    )
    return top - z**2, slope, bend, np.column_stack([1 - alpha, alpha, zero])


_ROOMS = {"nonneg": _orthant, "soc": _second_order, "exp": _exponential, "pow": _power}
