"""Whether a problem in real and imaginary parts is unchanged when blocks of its complex variables
are turned by any angles."""

from collections.abc import Sequence

import numpy as np
import scipy.sparse as sp

from ....rules.atoms.norms import euclidean, hypot
from ....rules.atoms.quadratic import sum_squares
from ....rules.ranges.analysis import constant_range
from ....rules.ranges.linear_enclosure import Enclosure
from ....terms import operators as ops
from ....terms.evaluation.layout import Layout
from ....terms.term import Term, symbols, walk
from .parts import stacked


def pairs_in(call: Term) -> Term | None:
    """The affine `a` and `b`, stacked, of a call that depends only on each `a**2 + b**2`."""
    if call.op not in (hypot, sum_squares, euclidean) or call.fixed or call.parametric:
        return None
    if not all(arg.linear and arg.size for arg in call.args):
        return None
    if call.op is hypot:
        return stacked(call.args, call.shape)
    return call.args[0] if 0 in call.attr and call.args[0].shape[0] == 2 else None


def single_pairs(modulus: Term) -> Term | None:
    """Those of a term whose every entry is the modulus of one number, or its square."""
    call = modulus.args[0] if modulus.op is ops.TAKE else modulus
    pairs = pairs_in(call)
    if pairs is None or pairs.size != 2 * call.size or not modulus.size:
        return None
    at = modulus.attr.array if modulus.op is ops.TAKE else ops.positions(call.shape)
    return ops.take(pairs, np.array([at, at + call.size]))


def fault_in_phases(
    roots: list[Term], real: Sequence[Term], imag: Sequence[Term], fixed: Sequence[Term]
) -> str | None:
    """Why turning cannot make each of the `fixed` pairs real and nonnegative, at no cost.

    Entries that meet in one complex number form a block, and turn together.
    """
    from scipy.sparse.csgraph import connected_components

    turning, moduli = {*real, *imag}, []
    for term in walk(roots, stop=lambda t: pairs_in(t) is not None):
        if (pairs := pairs_in(term)) is not None:
            moduli.append(pairs)
        elif not term.args and not turning.isdisjoint(symbols([term])):
            return f"{term} is used outside a modulus"
    patterns = [_pattern(pairs, real, imag) for pairs in (*fixed, *moduli)]
    if any(pattern is None for pattern in patterns):
        return "a modulus changes when the variables turn"
    uses = sp.vstack(patterns, format="csr")
    graph = sp.block_array([[None, uses], [uses.T, None]])
    count = sum(pairs.size // 2 for pairs in fixed)
    blocks = connected_components(graph, directed=False)[1][:count]
    if not np.diff(uses.indptr)[:count].all() or np.unique(blocks).size < count:
        return "the phases do not each have a block of their own"
    return None


def _pattern(pairs: Term, real: Sequence[Term], imag: Sequence[Term]) -> sp.csr_array | None:
    """The complex entries that each pair uses. Each must use none, or be exactly a complex linear
    function of them, or the conjugate of one."""
    layout, width, count = Layout([*real, *imag]), sum(v.size for v in real), pairs.size // 2
    with np.errstate(all="ignore"):
        form = Enclosure([pairs], layout, constant_range)
    rows, columns, lower, upper = form.entries
    turns = columns < 2 * width
    offset = form.offset.spread((pairs.size,))
    rest = np.concatenate([rows[~turns], np.flatnonzero((offset.lower != 0) | (offset.upper != 0))])
    if not np.isfinite([offset.lower, offset.upper]).all():
        return None  # then the enclosure may have left out entries
    if np.any((lower != upper)[turns]) or np.isin(rest % count, rows[turns] % count).any():
        return None
    matrix = sp.csr_array((lower[turns], (rows[turns], columns[turns])), (2 * count, 2 * width))
    a, b = matrix[:count], matrix[count:]
    quarter_turn = sp.hstack([-a[:, width:], a[:, :width]], format="csr")
    differs = [(b != sign * quarter_turn).sum(axis=1) > 0 for sign in (1, -1)]
    return None if np.any(differs[0] & differs[1]) else (a[:, :width] != 0) + (a[:, width:] != 0)
