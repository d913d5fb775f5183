"""The Conic Benchmark Format, version 3: `A @ x + b` lies in cones, and sums of matrices are PSD."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import scipy.sparse as sp

from ..canon.program import Program
from ..rules.declaring.cones import triangle
from ..rules.matrices.semidefinite import factor, nearby_factor
from ..terms.table import Array


def as_cbf(program: Program, maximise: bool, names: Sequence[str]) -> str:
    """The format has no names, so comments list them."""
    rows = program.without_bounds
    costs, A, b = rows.c, -rows.A.tocsr(), rows.b
    exponents = {alpha: at for at, alpha in enumerate(dict.fromkeys(rows.cones.pow))}
    domains, order, psd = _layout(rows, exponents)
    if rows.P is not None:
        squares, constants = _epigraph(rows.P)
        order = np.append(order, b.size + np.arange(constants.size))
        A = sp.vstack([sp.hstack([A, sp.csr_array((b.size, 1))]), squares], format="csr")
        costs, b = np.append(costs, 1.0), np.append(b, constants)
        domains.append(("QR", constants.size))
        names = [*names, "(the quadratic part of the objective)"]

    sign = -1.0 if maximise else 1.0
    sections = [
        [f"# variable {at}: {name}" for at, name in enumerate(names)],
        ["VER", "3"],
        _section("POWCONES", [f"2\n{a!r}\n{1 - a!r}" for a in exponents], 2 * len(exponents)),
        ["OBJSENSE", "MAX" if maximise else "MIN"],
        ["VAR", f"{costs.size} 1", f"F {costs.size}"],
        _section("INT", _lines(np.flatnonzero(rows.integer))),
        _section("PSDCON", _lines(rows.cones.psd)),
        ["CON", f"{order.size} {len(domains)}", *(f"{kind} {n}" for kind, n in domains)]
        if domains
        else [],
        _section("OBJACOORD", _nonzeros(sign * costs)),
        ["OBJBCOORD", repr(sign * float(rows.offset))] if rows.offset else [],
        _section("ACOORD", _lines(*sp.find(A[order]))),
        _section("BCOORD", _nonzeros(b[order])),
        *_semidefinite(A[psd], b[psd], rows.cones.psd),
    ]
    return "\n\n".join("\n".join(section) for section in sections if section) + "\n"


def _layout(
    program: Program, exponents: dict[float, int]
) -> tuple[list[tuple[str, int]], Array, slice]:
    """The scalar cones, the program's rows in the order that they take them, and the PSD rows."""
    cones = program.cones
    domains = [("L=", cones.zero), ("L+", cones.nonneg), *(("Q", n) for n in cones.soc)]
    domains += [("EXP", 3)] * cones.exp + [(f"@{exponents[a]}:POW", 3) for a in cones.pow]
    top = cones.zero + cones.nonneg + sum(cones.soc)
    psd = slice(top, top + sum(side * (side + 1) // 2 for side in cones.psd))
    order = np.delete(np.arange(program.b.size), psd)
    # Our (x, y, z) has y exp(x / y) <= z, and the format puts z first and x last.
    exponential = order[top : top + 3 * cones.exp]
    exponential[:] = exponential.reshape(-1, 3)[:, ::-1].ravel()
    return [domain for domain in domains if domain[1]], order, psd


def _epigraph(P: sp.csr_array) -> tuple[sp.csr_array, Array]:
    """The rows of the rotated cone `2 t * 1 >= x @ P @ x`, where `t` is a new last variable."""
    root = factor(P, np.abs(P.diagonal()))
    root = nearby_factor(P) if root is None else root  # a sum of forms adds up their rounding
    matrix = sp.block_array([[None, sp.csr_array([[1.0], [0.0]])], [root, None]], format="csr")
    return matrix, np.append([0.0, 1.0], np.zeros(root.shape[0]))


def _semidefinite(A: sp.csr_array, b: Array, sides: Sequence[int]) -> list[list[str]]:
    """The format takes plain entries of the lower triangle, where ours are weighted."""
    if not sides:
        return []
    triangles = [triangle(side) for side in sides]
    block = np.repeat(np.arange(len(sides)), [weights.size for _, _, weights in triangles])
    i, j, weight = map(np.concatenate, zip(*triangles, strict=True))
    (row, variable, entry), at = sp.find(A), np.flatnonzero(b)
    return [
        _section("HCOORD", _lines(block[row], variable, i[row], j[row], entry / weight[row])),
        _section("DCOORD", _lines(block[at], i[at], j[at], b[at] / weight[at])),
    ]


def _section(keyword: str, items: list[str], *totals: int) -> list[str]:
    return [keyword, " ".join(map(str, (len(items), *totals))), *items] if items else []


def _nonzeros(vector: Array) -> list[str]:
    return _lines(np.flatnonzero(vector), vector[vector != 0])


def _lines(*columns: Iterable[Any]) -> list[str]:
    lists = (np.asarray(column).tolist() for column in columns)
    return [" ".join(map(repr, line)) for line in zip(*lists, strict=True)]
