"""A complex variable or parameter, which is declared as a term in real ones."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from . import operators as ops
from .symbol import Symbol
from .table import Array, Shape, dense
from .term import COMPLEX, Operator, Term, data, leaf, make, symbols


@dataclass(eq=False)
class ComplexSymbol:
    """`parts` has the real symbols by their roles, and each of those names this as its `whole`.

    - "real" and "imag" have the whole shape. One that is absent is zero.
    - "upper" is the imaginary part of a Hermitian matrix above the diagonal, row by row.
    - "embedding" is a semidefinite `W` of twice the side. As it varies,
      `W11 + W22 + i (W21 - W12)` is every Hermitian matrix that is semidefinite likewise.
    """

    op: Operator
    shape: Shape
    name: str
    structure: str | None  # "hermitian", or one of a real symbol's
    parts: dict[str, Symbol] = field(default_factory=dict)

    @property
    def is_hermitian(self) -> bool:
        return self.structure in ("hermitian", "PSD", "NSD")

    def add(self, role: str, shape: Shape, structure: str | None = None) -> None:
        name = f"{self.name}.{'imag' if role == 'upper' else role}"
        self.parts[role] = Symbol(shape, name, structure=structure, whole=self)

    def term(self) -> Term:
        leaves = {role: leaf(self.op, part, part.shape) for role, part in self.parts.items()}
        if "embedding" in leaves:
            W, side = leaves["embedding"], self.shape[0]
            at = ops.positions(W.shape).reshape(2, side, 2, side)
            W11, W12, W21, W22 = (ops.take(W, at[i, :, j]) for i in (0, 1) for j in (0, 1))
            return make(COMPLEX, (make(ops.ADD, (W11, W22)), make(ops.SUB, (W21, W12))))
        if "upper" in leaves:
            leaves["imag"] = _skew(leaves["upper"], self.shape[0])
        roles = ("real", "imag")
        return make(
            COMPLEX, tuple(leaves[r] if r in leaves else data(np.zeros(self.shape)) for r in roles)
        )

    def values_of_parts(self, real: Array, imag: Array) -> dict[str, Array]:
        if not self.is_hermitian:
            return {"real": real, "imag": imag}
        real, imag = dense(real + real.T) / 2, dense(imag - imag.T) / 2
        return {
            "real": real,
            "upper": imag[np.triu_indices(len(imag), 1)],
            "embedding": np.block([[real, -imag], [imag, real]]) / 2,
        }


def _skew(upper: Term, side: int) -> Term:
    rows, columns = np.triu_indices(side, 1)
    chosen = np.full((side, side), 2 * upper.size)
    chosen[rows, columns] = np.arange(upper.size)
    chosen[columns, rows] = upper.size + np.arange(upper.size)
    return ops.take(ops.balanced(ops.JOIN, [upper, make(ops.NEG, (upper,)), ops.ZERO]), chosen)


def whole_of(term: Term) -> ComplexSymbol | None:
    """The complex symbol that a term is, or is a real symbol of."""
    if term.op is not COMPLEX:
        return getattr(term.attr, "whole", None)
    whole: Any = next((symbol.attr.whole for symbol in symbols([term])), None)
    return whole if whole and whole.term() is term else None
