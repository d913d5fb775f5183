"""Assemble the matrices of an expanded problem."""

import copy

import numpy as np
import scipy.sparse as sp

from ..proofs.matrices import cones_of
from ..proofs.program import Program
from ..rules.cones import KINDS, block_of, oracles_of
from ..rules.expansion import Expansion
from ..terms.errors import ModelError
from ..terms.linear import Layout, LinearForm
from ..terms.operators import OBJECTIVE_SQUARE
from ..terms.table import Array
from ..terms.term import Term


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
        self._slacks = [blocks[at].slack for at in order]
        self._cones = cones_of([blocks[at] for at in order])
        self._objective, self._oracles = objective, oracles_of(blocks)

    def program(self) -> Program:
        """The program for the parameters' current values."""
        with np.errstate(all="ignore"):
            form = LinearForm(self._slacks, self.layout)
            A = form.matrix(-1.0)
            c, offset, P = self._costs()
        finite = [A.data, c, offset, form.offset[self._cones.zero + self._cones.nonneg :]]
        if np.isnan(form.offset).any() or not all(np.isfinite(part).all() for part in finite):
            raise ModelError("the model has an infinite coefficient; only a bound may be infinite")
        return Program(c, offset, P, A, form.offset, self._cones, *self._bounds(), self._oracles)

    def _costs(self) -> tuple[Array, float, sp.csr_array | None]:
        # Each square gets columns of its own after the variables', which receive its weights.
        width, layout = self.layout.width, copy.copy(self.layout)
        layout.start = dict(layout.start)
        form = LinearForm([self._objective], layout)
        costs = form.matrix().toarray()[0]
        squared = [term.args[0] for term in layout.start if term.op is OBJECTIVE_SQUARE]
        if not np.any(costs[width:]):
            return costs[:width], float(form.offset[0]), None
        picks = LinearForm(squared, self.layout).matrix()
        filled = np.diff(picks.indptr) > 0
        weights = 2 * costs[width:][filled] * picks.data**2
        if not np.isfinite(weights).all():
            raise ModelError("the objective has an infinite coefficient")
        P = sp.diags_array(np.bincount(picks.indices, weights, width), format="csr")
        return costs[:width], float(form.offset[0]), P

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
