"""Whether a model is taken as a quasiconvex one. Most are not, and load nothing for it."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING

from ...proofs.format.model import Model, Reading
from ...rewrite.search.effort import Limits
from ...terms.operators import DIV, MUL, NEG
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
        if self._prover.misplaced:
            return None
        if self._is_plain_fraction and self._for_values():
            return self._for_values()
        return None if self._prover.accepts() else self._for_values()

    @cached_property
    def _is_plain_fraction(self) -> bool:
        """No counterexample ends the search for a convex form of a ratio whose level sets are
        convex. With an affine numerator it seldom has one, so it gets a brief search; and
        if it is not convex itself, only the changes that need none."""
        model = self._model
        if model.objective is None or not _has_affine_numerator(model.objective.args[0]):
            return False
        limits = replace(self._brief, nodes=0) if _is_plainly_not_convex(model) else self._brief
        return not Prover(model, (), self._prover.library, limits).accepts()

    @property
    def _brief(self) -> Limits:
        return replace(self._prover.limits, nodes=min(self._prover.limits.nodes, _BRIEF))

    def _for_values(self) -> Quasiconvex | None:
        values = [symbol.attr.value for symbol in symbols(self._model.roots) if symbol.fixed]
        if self._found is None or not same_values(values, self._found[0]):
            from .quasiconvex import Quasiconvex

            # Levels on the wrong side of zero are seldom convex, and seldom worth a long search.
            library, limits = self._prover.library, self._prover.limits
            found = Quasiconvex.of(self._model, library, self._brief)
            found = found or Quasiconvex.of(self._model, library, limits)
            self._found = values, found
        return self._found[1]


def _is_plainly_not_convex(model: Model) -> bool:
    from ...rewrite.refutation.counterexample import counterexample

    if model.holds_complex:
        return False
    return counterexample(Reading.of(model)) is not None


def _has_affine_numerator(term: Term) -> bool:
    while term.op is NEG:
        (term,) = term.args
    parts = term.args if term.op is DIV else ()
    if term.op is MUL and term.args[1].op.name == "inv_pos":
        parts = (term.args[0], *term.args[1].args)
    if not (parts and parts[0].linear) or any(part.fixed for part in parts):
        return False
    return sum(symbol.size for symbol in symbols([term]) if not symbol.fixed) > 1
