"""Whether a model is taken as a quasiconvex one. Most are not, and load nothing for it."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING

from ...proofs.format.model import Model
from ...terms.operators import DIV
from ...terms.table import Array
from ...terms.term import Term, symbols
from ..prover import Prover, same_values

if TYPE_CHECKING:
    from .quasiconvex import Quasiconvex

_BRIEF = 60  # nodes


class Choice:
    def __init__(self, model: Model, prover: Prover) -> None:
        self._model, self._prover = model, prover
        self._found: tuple[list[Array], Quasiconvex | None] | None = None  # for these values

    def quasiconvex(self) -> Quasiconvex | None:
        """None if the model is shown convex, or is not shown quasiconvex either."""
        if self._is_plain_fraction and self._for_values():
            return self._for_values()
        return None if self._prover.accepts() else self._for_values()

    @cached_property
    def _is_plain_fraction(self) -> bool:
        """No counterexample ends the search for a convex form of a linear fraction, as its level
        sets are convex. So it gets a brief one."""
        model, limits = self._model, self._prover.limits
        if model.objective is None or not _is_linear_fraction(model.objective.args[0]):
            return False
        brief = replace(limits, nodes=min(limits.nodes, _BRIEF))
        return not Prover(model, (), self._prover.library, brief).accepts()

    def _for_values(self) -> Quasiconvex | None:
        values = [symbol.attr.value for symbol in symbols(self._model.roots) if symbol.fixed]
        if self._found is None or not same_values(values, self._found[0]):
            from .quasiconvex import Quasiconvex

            found = Quasiconvex.of(self._model, self._prover.library, self._prover.limits)
            self._found = values, found
        return self._found[1]


def _is_linear_fraction(term: Term) -> bool:
    if term.op is not DIV or not all(arg.linear and not arg.fixed for arg in term.args):
        return False
    return sum(symbol.size for symbol in symbols([term]) if not symbol.fixed) > 1
