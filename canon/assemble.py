"""Assemble the matrices of an expanded problem."""

import math
import operator
from collections.abc import Iterator
from functools import reduce

import numpy as np
import scipy.sparse as sp

from ..rules.declaring.cones import KINDS, block_of, oracles_of
from ..terms.errors import ModelError
from ..terms.evaluation.evaluate import evaluate
from ..terms.evaluation.layout import Layout
from ..terms.evaluation.linear import LinearForm
from ..terms.operators import OBJECTIVE_FORM, OBJECTIVE_SQUARE
from ..terms.table import Array
from ..terms.term import PRODUCTS, Term, symbols, walk
from . import quadratic
from .arrangement import cones_of
from .expansion import Expansion
from .program import Program

_INFINITE = "the model has an infinite coefficient; only a bound may be infinite"


def _coefficients(roots: list[Term]) -> list[Term]:
    """The parameters that multiply a variable."""
    calls = walk(roots, stop=lambda term: term.fixed or not term.parametric)
    products = (
        call for call in calls if call.op.name in PRODUCTS and call.parametric and not call.fixed
    )
    return symbols(
        arg for product in products for arg in product.args if arg.fixed and arg.parametric
    )


class _Part:
    """Some terms as `offset - matrix @ x`, following the parameters. A scalar's matrix is dense."""

    def __init__(self, roots: list[Term], layout: Layout, scalar: bool = False) -> None:
        self._roots, self._layout, self._scalar = roots, layout, scalar
        self.is_parametric = any(root.parametric for root in roots)
        self._coefficients = _coefficients(roots) if self.is_parametric else []
        self._parameters = [s for s in symbols(roots) if s.fixed] if self.is_parametric else []
        self._read: list[Array] = []
        self._values: list[Array] | None = None
        self._form: LinearForm | None = None
        self.cancels = False

    def update(self) -> bool:
        """Gives whether the matrix changed."""
        read, self._read = self._read, [parameter.attr.value for parameter in self._parameters]
        if self._values is not None and all(map(operator.is_, read, self._read)):
            return False
        if self._form is None:
            self._form = LinearForm(self._roots, self._layout)
        else:
            self._form.refresh()
        self.offset, values = self._form.offset, [p.attr.value for p in self._coefficients]
        changed = self._values is None or any(map(operator.is_not, values, self._values))
        if changed:
            matrix = self._form.row(-1.0) if self._scalar else self._form.matrix(-1.0)
            if not np.isfinite(matrix if self._scalar else matrix.data).all():
                self._values = None
                raise ModelError(_INFINITE)
            self.matrix, self._values = matrix, values
        self.cancels = self._form.entries_cancel or self._form.constants_cancel()
        self._form = self._form if self.is_parametric else None
        return changed


class Assembly:
    """Where each variable and statement of an expansion lies in its program."""

    def __init__(self, expansion: Expansion, objective: Term) -> None:
        self.expansion, self.layout = expansion, Layout(expansion.variables)
        blocks = [block_of(statement) for statement in expansion.statements]
        order = sorted(range(len(blocks)), key=lambda at: KINDS.index(blocks[at].kind))
        self.rows: dict[int, slice] = {}
        top = 0
        for at in order:
            self.rows[at] = slice(top, top + blocks[at].slack.size)
            top += blocks[at].slack.size
        slacks = [blocks[at].slack for at in order]
        self._cones, self._oracles = cones_of([blocks[at] for at in order]), oracles_of(blocks)
        # Rows whose coefficients hold parameters are kept apart, so the others are assembled once.
        moves = [slack.parametric and bool(_coefficients([slack])) for slack in slacks]
        self._parts = [
            _Part([s for s, m in zip(slacks, moves, strict=True) if m == kind], self.layout)
            for kind in (False, True)
        ]
        self._order = (
            np.argsort(np.argsort(np.repeat(moves, [s.size for s in slacks]), kind="stable"))
            if any(moves)
            else None
        )
        # Each square or form gets columns of its own after the variables', which receive its weights.
        self._extended = Layout(expansion.variables) if not objective.linear else self.layout
        self._objective = _Part([objective], self._extended, scalar=True)
        self._picks: _Part | None = None  # what the squares and forms are of
        self._picks_may_move = objective.parametric and not objective.linear
        self._has_parametric_form = False
        self._last: Program | None = None

    def rows_of(self, position: int) -> Array:
        """The rows that state a statement, or all the parts of a matrix inequality."""
        expansion = self.expansion
        parts = expansion.parts[position] if position in expansion.splits else [position]
        return np.concatenate([np.arange(self.rows[at].start, self.rows[at].stop) for at in parts])

    def duals_of(self, position: int, y: Array) -> Array:
        """Of a statement's rows. A matrix inequality in parts gets those of its whole cone."""
        if position not in self.expansion.splits:
            return y[self.rows[position]]
        duals = [y[self.rows[at]] for at in self.expansion.parts[position]]
        return self.expansion.splits[position].multiplier(duals)

    def program(self) -> Program:
        """The program for the parameters' current values, reusing what they have not changed."""
        last, (steady, moving), objective = self._last, self._parts, self._objective
        self._last = None  # if this fails, the parts will have moved on from it
        with np.errstate(all="ignore"):
            changed = [part.update() for part in (steady, moving, objective)]
        b = (
            steady.offset
            if self._order is None
            else np.concatenate([steady.offset, moving.offset])[self._order]
        )
        c, P = (
            self._costs(last)
            if last is None or changed[2] or self._squares_have_moved()
            else (last.c, last.P)
        )
        offset = float(objective.offset[0])
        curved = b[self._cones.zero + self._cones.nonneg :]
        if np.isnan(b).any() or not (math.isfinite(offset) and np.isfinite(curved).all()):
            raise ModelError(_INFINITE)

        if last is not None and P is last.P and not any(changed[:2]):
            self._last = last.with_vectors(c, offset, b)
        else:
            A = (
                steady.matrix
                if self._order is None
                else sp.vstack([steady.matrix, moving.matrix], format="csr")[self._order]
            )
            self._last = Program(c, offset, P, A, b, self._cones, *self._bounds(), self._oracles)
        return self._last

    def _squares_have_moved(self) -> bool:
        """Whether a parameter has changed what the squares and forms are of, or a form's matrix."""
        if not self._picks_may_move or self._picks is None:
            return False
        with np.errstate(all="ignore"):
            return self._picks.update() or self._has_parametric_form

    def cancels(self) -> bool:
        """Whether entries of the last program may have lost their digits in a sum."""
        return any(part.cancels for part in (*self._parts, self._objective, self._picks) if part)

    def weights_of_forms(self) -> dict[Term, float]:
        """For each matrix of a form in the last program, the most that a form of it is weighted."""
        weights: dict[Term, float] = {}
        for term, column in self._extended.start.items():
            if term.op is OBJECTIVE_FORM:
                weight = abs(self._objective.matrix[column])
                weights[term.args[1]] = max(weight, weights.get(term.args[1], 0.0))
        return weights

    def _costs(self, last: Program | None) -> tuple[Array, sp.csr_array | None]:
        width, costs = self.layout.width, 0.0 - self._objective.matrix
        if not np.any(costs[width:]):
            return costs[:width], None
        with np.errstate(all="ignore"):
            P = reduce(operator.add, self._quadratic_parts(costs))
        if not np.isfinite(P.data).all():
            raise ModelError(_INFINITE)
        if last and last.P is not None and quadratic.is_same(P, last.P):
            return costs[:width], last.P
        return costs[:width], P

    def _quadratic_parts(self, costs: Array) -> Iterator[sp.csr_array]:
        """The matrix of all the squares, and that of each form."""
        start = self._extended.start
        squares = [term for term in start if term.op is OBJECTIVE_SQUARE]
        forms = [term for term in start if term.op is OBJECTIVE_FORM]
        if self._picks is None:
            self._picks = _Part([term.args[0] for term in squares + forms], self.layout)
            self._has_parametric_form = any(form.args[1].parametric for form in forms)
        self._picks.update()
        picks, top = self._picks.matrix, sum(term.size for term in squares)
        if squares:
            weights = np.concatenate([costs[start[s] : start[s] + s.size] for s in squares])
            yield quadratic.of_squares(picks[:top] if forms else picks, weights)
        matrices = evaluate([form.args[1] for form in forms])
        for form in forms:
            vector, matrix = form.args
            rows = picks if vector.size == picks.shape[0] else picks[top : top + vector.size]
            top += vector.size
            yield quadratic.of_form(rows, costs[start[form]], matrices[matrix])

    def _bounds(self) -> tuple[Array, Array, Array]:
        width = self.layout.width
        lower, upper, integer = np.empty(width), np.empty(width), np.empty(width, dtype=bool)
        for variable, start in self.layout.start.items():
            symbol = variable.attr
            declared = symbol.lower, symbol.upper, symbol.integer
            tightest = np.maximum, np.minimum, np.logical_or
            for whole, part, both in zip((lower, upper, integer), declared, tightest, strict=True):
                if symbol.structure:
                    part = np.broadcast_to(part, variable.shape)
                    whole[self.layout.columns(variable)] = both(part, part.T).ravel()
                else:
                    whole[start : start + variable.size] = np.ravel(part)
        return lower, upper, integer
