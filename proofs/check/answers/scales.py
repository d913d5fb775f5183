"""How far the variables and calls of a problem may be off at a point, by the problem's own scales.

Each statement, and each argument of a call, is an affine row in the variables and the calls. A row
has a tolerance, which divided by a coefficient is a move of that variable or call, in its own
units. Integers are constants here and slack constraints are left out, so a big M gives nothing.
"""

from itertools import pairwise

import numpy as np
import scipy.sparse as sp

from ....terms import operators as ops
from ....terms.evaluation.evaluate import Values
from ....terms.evaluation.layout import Layout, is_unknown
from ....terms.evaluation.linear import LinearForm
from ....terms.table import Array, dense
from ....terms.term import VARIABLE, Term, symbols, walk
from .uncertainty import values_on_closure

# A call and its arguments may each be off by this share of their own values.
TOLERANCE = 1e-5
# Terms that cancel count for only this share, so that an offset buys next to nothing.
FINE = 1e-10
# What is left of 0.3 - 0.1 - 0.2: at most this, and this share of the model's largest constant.
_RESIDUE = 1e-15


class Scales:
    def __init__(self, statements: list[Term], point: Values) -> None:
        self._excesses = {statement: ops.excess(statement) for statement in statements}
        tops = list(self._excesses.values())
        self.values = values_on_closure(tops, point)
        roots = [*tops, *dict.fromkeys(_arguments_in(tops))]
        starts = np.cumsum([0, *(root.size for root in roots)])
        stretches = [slice(first, last) for first, last in pairwise(starts)]
        self._rows = dict(zip(statements, stretches, strict=False))
        self._argument_rows = dict(zip(roots[len(tops) :], stretches[len(tops) :], strict=True))
        self._measure(roots, {**point, **self.values}, int(starts[len(tops)]))

    def _measure(self, roots: list[Term], values: Values, first_argument: int) -> None:
        form = LinearForm(roots, layout := Layout())
        matrix, at = form.matrix(), np.zeros(layout.width)
        is_call, is_integer = np.zeros((2, layout.width), dtype=bool)
        for unknown in layout.start:
            columns = layout.columns(unknown)
            at[columns] = np.ravel(np.broadcast_to(values[unknown], unknown.shape))
            is_call[columns] = unknown.op is not VARIABLE
            if unknown.op is VARIABLE:
                is_integer[columns] = np.broadcast_to(unknown.attr.integer, unknown.shape).ravel()
        at = _finite(at)
        constant = np.abs(_finite(form.offset + matrix @ (at * is_integer)))
        sizes = sp.csr_array(abs(matrix) @ sp.diags_array(1.0 * ~is_integer))
        sizes.eliminate_zeros()
        level = form.offset + matrix @ at
        of_calls, of_all = sizes @ np.abs(at * is_call), sizes @ np.abs(at) + constant

        is_active = np.ones(level.size, dtype=bool)
        for statement, rows in self._rows.items():
            if statement.op.sort != "objective" and statement.op is not ops.EQ:
                is_active[rows] = level[rows] >= -TOLERANCE * of_all[rows]
        tolerance = TOLERANCE * (np.abs(_finite(level)) + of_calls) + FINE * of_all
        tolerance[:first_argument] = (TOLERANCE * of_calls + FINE * of_all)[:first_argument]
        for statement, rows in self._rows.items():
            if statement.op.sort == "objective":
                tolerance[rows] += TOLERANCE * np.abs(_finite(level[rows]))
        residue = _RESIDUE * min(1.0, constant.max(initial=0.0))
        self._own = tolerance + residue
        for statement, rows in self._rows.items():
            if statement.linear:
                self._own[rows] += TOLERANCE * (of_all - constant)[rows]

        is_telling = is_active & (np.diff(sizes.indptr) + (constant > 0) > 1)
        moves = _median_move(sizes[np.flatnonzero(is_telling)], tolerance[is_telling])
        moves = np.maximum(moves, np.where(is_call, TOLERANCE, FINE) * np.abs(at))
        self.moves = layout.unpack(moves * ~is_integer)
        self._is_anchor = is_active & (constant > 0)
        self._is_active = is_active

    def own_tolerance(self, statement: Term) -> Array:
        return self._own[self._rows[statement]].reshape(self._excesses[statement].shape)

    def has_scale(self, statement: Term) -> bool:
        """Whether a constant bears on it, directly or through its variables. If none does, as for
        `norm(x) <= t` alone, nothing in the problem tells a solver's noise from a real point."""
        variables = {s: {v for v in symbols([s]) if not v.fixed} for s in self._rows}
        others = {s for s in self._rows if self._is_active[self._rows[s]].any()}
        reached = {statement}
        while reached:
            if any(map(self._holds_constant, reached)):
                return True
            others -= reached
            shared = set().union(*(variables[s] for s in reached))
            reached = {s for s in others if variables[s] & shared}
        return False

    def _holds_constant(self, statement: Term) -> bool:
        arguments = _arguments_in([self._excesses[statement]])
        stretches = [self._rows[statement], *(self._argument_rows[arg] for arg in arguments)]
        return any(self._is_anchor[rows].any() for rows in stretches)


def _arguments_in(roots: list[Term]) -> list[Term]:
    calls = [t for t in walk(roots, stop=lambda t: t.linear) if not t.linear and is_unknown(t)]
    return [arg for call in calls for arg in call.args if not arg.fixed]


def _finite(values: Array) -> Array:
    return np.where(np.isfinite(values), dense(values), 0.0)


def _median_move(sizes: sp.csr_array, tolerance: Array) -> Array:
    """For each column, over its rows: one negligible coefficient must not make it huge."""
    entries = sizes.tocoo()
    moves = tolerance[entries.row] / entries.data
    counts = np.bincount(entries.col, minlength=sizes.shape[1])
    ordered = np.append(moves[np.lexsort((moves, entries.col))], 0.0)
    return np.where(counts > 0, ordered[np.cumsum(counts) - counts + counts // 2], 0.0)
