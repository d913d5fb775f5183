"""How far slacks and duals lie outside a program's cones."""

import math

import numpy as np

from ..rules.cones import exp_violation, from_triangle, pow_violation, psd_violation, soc_violation
from ..terms.table import Array
from .program import Cones


def violation_by_row(cones: Cones, values: Array, dual: bool) -> Array:
    """Each row has that of its cone, or of the dual cone."""
    violation = np.zeros(values.size)
    for kind, rows, length in cones.runs:
        block = values[rows].reshape(-1, length)
        violation[rows] = _violation(cones, kind, block, dual).repeat(length)
    return violation


def largest_in_cone(cones: Cones, values: Array) -> Array:
    largest = values.copy()
    for _, rows, length in cones.runs:
        if length > 1:
            largest[rows] = values[rows].reshape(-1, length).max(axis=1).repeat(length)
    return largest


def _violation(cones: Cones, kind: str, block: Array, dual: bool) -> Array:
    if kind == "zero":
        return np.abs(block[:, 0]) * (not dual)
    if kind == "nonneg":
        return np.maximum(-block[:, 0], 0.0)
    if kind == "soc":
        return soc_violation(block)
    if kind == "psd":
        side = (math.isqrt(8 * block.shape[1] + 1) - 1) // 2
        return psd_violation(from_triangle(block, side))
    u, v, w = block.T
    if kind == "exp":
        return exp_violation(u - v, -u, w) if dual else exp_violation(u, v, w)
    alpha = np.array(cones.pow)
    return pow_violation(*((u / alpha, v / (1 - alpha)) if dual else (u, v)), w, alpha)


def cost_of_mending(cones: Cones, slack: Array, y: Array) -> float:
    """What moving the slacks and the duals into their curved cones would add to the gap."""
    total = 0.0
    for kind, rows, length in cones.runs:
        s, d = slack[rows].reshape(-1, length), y[rows].reshape(-1, length)
        if kind == "soc":
            total += soc_violation(s) @ np.abs(d[:, 0]) + soc_violation(d) @ np.abs(s[:, 0])
        elif kind == "exp":
            (a, b, c), (u, v, w) = s.T, d.T
            total += exp_violation(a, b, c, tuple(np.abs(d.T))).sum()
            total += exp_violation(u - v, -u, w, (abs(b), abs(a + b), abs(c))).sum()
        elif kind == "pow":
            alpha = np.array(cones.pow)
            shares = np.array([alpha, 1 - alpha, np.ones(alpha.size)])
            (a, b, c), (u, v, w) = s.T, d.T / shares
            total += pow_violation(a, b, c, alpha, tuple(np.abs(d.T))).sum()
            total += pow_violation(u, v, w, alpha, tuple(np.abs(s.T) * shares)).sum()
    return total
