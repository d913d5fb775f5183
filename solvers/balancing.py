"""Restate a program so that a rough answer has entries near 1, and lies evenly within each cone.

Rescaling the data cannot do that: `1 <= t * x` looks well scaled even where `x` is a million.
"""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from ..proofs.program import Answer, Program
from ..terms.table import Array
from .scaling import Scaled, cone_of_each_row, means

_WIDEST = 1e40  # of the ratios within a cone


class Balanced:
    """Its maps take each cone onto itself, so `program` has the original's answers."""

    def __init__(self, original: Program, point: Array) -> None:
        finite = np.isfinite(original.b)
        rows = sp.hstack([-original.A, np.where(finite, original.b, 0.0)[:, None]], format="csr")
        at = np.append(point, 1.0)
        with np.errstate(all="ignore"):
            self._maps = _cone_maps(original, rows, at)
        for mapping in self._maps:
            rows = sp.csr_array(mapping @ rows)
        rows.eliminate_zeros()
        b = np.where(finite, rows[:, -1:].toarray().ravel(), original.b)
        mapped = replace(original, A=sp.csr_array(-rows[:, :-1]), b=b)
        self._scaled = Scaled(mapped, _factors(mapped, rows, at))
        self.program = self._scaled.program

    def restored(self, answer: Answer) -> Answer:
        answer = self._scaled.restored(answer)
        for mapping in self._maps[::-1] if answer.y is not None else ():
            answer.y = mapping.T @ answer.y
        return answer


def _cone_maps(program: Program, rows: sp.csr_array, at: Array) -> list[sp.csr_array]:
    """Applied in turn. Multiplied out, they would lose the small side of a rotated cone."""
    height = rows.shape[0]
    turn = _turning(program, rows)
    turned = sp.csr_array(turn @ rows)
    turned.eliminate_zeros()
    slack, varies = turned @ at, np.diff(turned[:, :-1].indptr) > 0
    diagonal, shear = np.ones(height), sp.csr_array((height, height))
    for kind, stretch, length in program.cones.runs:
        block, factors = (array[stretch].reshape(-1, length) for array in (slack, diagonal))
        moves, first = varies[stretch].reshape(-1, length), np.arange(height)[stretch][::length]
        if kind == "soc" and length > 2:
            p, q = _sides(block, moves, np.linalg.norm(block[:, 2:], axis=1), 0.5)
            boost = np.where(turn.diagonal(1)[first] != 0, np.sqrt(q / p), 1.0)
            factors[:, 0], factors[:, 1] = boost, 1 / boost
        elif kind == "pow":
            alpha = np.array(program.cones.pow)
            p, q = _sides(block, moves, np.abs(block[:, 2]), alpha)
            factors[:, 0], factors[:, 1] = (q / p) ** (1 - alpha), (p / q) ** alpha
        elif kind == "exp":  # (u, v, w) is in it just when (u - k v, v, w / exp(k)) is
            u, v, w = block.T
            shift = np.nan_to_num(np.where(v > 0, np.fmax(u / v, np.log(w / v)), 0.0))
            shift = np.clip(shift, -np.log(_WIDEST), np.log(_WIDEST))
            factors[:, 2] = np.exp(-shift)
            shear = sp.csr_array((-shift, (first, first + 1)), shape=(height, height))
    back = sp.diags_array(1 / abs(turn).sum(axis=1)) @ turn
    return [turn, sp.csr_array(sp.diags_array(diagonal) + shear), sp.csr_array(back)]


def _turning(program: Program, rows: sp.csr_array) -> sp.csr_array:
    """The map that puts `2 y` and `2 z` in place of the `y + z` and `y - z` of each rotated cone."""
    height = rows.shape[0]
    runs = [(rows, n) for kind, rows, n in program.cones.runs if kind == "soc" and n > 2]
    first = np.concatenate([np.arange(0), *(np.arange(height)[at][::n] for at, n in runs)])
    shared = abs(rows[first]).multiply(abs(rows[first + 1])).sum(axis=1) > 0
    first, signs = first[shared], np.ones(height)
    signs[first + 1] = -1
    places = np.concatenate([first, first + 1]), np.concatenate([first + 1, first])
    across = sp.csr_array((np.ones(2 * first.size), places), shape=(height, height))
    return sp.csr_array(sp.diags_array(signs) + across)


def _sides(block: Array, moves: Array, reach: Array, alpha: Array) -> tuple[Array, Array]:
    """`p` and `q` with `p**alpha * q**(1 - alpha) >= reach`: the lesser is raised, if it varies."""
    p, q = np.maximum(block[:, :2], 0.0).T
    raises_first = moves[:, 0] & ((p <= q) | ~moves[:, 1])
    needed_p, needed_q = (
        (reach / q ** (1 - alpha)) ** (1 / alpha),
        (reach / p**alpha) ** (1 / (1 - alpha)),
    )
    p, q = (
        np.where(raises_first, np.fmax(p, needed_p), p),
        np.where(raises_first, q, np.fmax(q, needed_q)),
    )
    ratio = np.where((p > 0) & (q > 0) & np.isfinite(p + q), p / q, 1.0)
    return np.clip(ratio, 1 / _WIDEST, _WIDEST), np.ones(ratio.size)


def _factors(program: Program, rows: sp.csr_array, at: Array) -> tuple[Array, Array]:
    """For the rows and the columns. An entry near zero takes its size from its rows."""
    cone, height = cone_of_each_row(program), rows.shape[0]
    sizes, entries = abs(rows), sp.coo_array(abs(program.A))
    by_cone = np.zeros(height)
    np.maximum.at(by_cone, cone, sizes @ np.abs(at))
    has_constant = np.bincount(cone, np.isfinite(program.b) & (program.b != 0), height) > 0
    solid = has_constant[cone[entries.row]]
    reach = np.log2(by_cone[cone[entries.row[solid]]] / entries.data[solid])
    suggested = 2 ** means(reach, entries.col[solid], at.size - 1)
    is_suggested = np.bincount(entries.col[solid], minlength=at.size - 1) > 0
    usual = np.median(np.abs(at[:-1])) or 1.0
    columns = np.maximum(np.abs(at[:-1]), 1e-2 * np.where(is_suggested, suggested, usual))
    by_cone[:] = 0.0
    np.maximum.at(by_cone, cone, sizes @ np.append(columns, 1.0))
    return 1 / np.where(by_cone[cone] > 0, by_cone[cone], 1.0), columns
