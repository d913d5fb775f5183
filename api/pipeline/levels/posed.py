"""The convex problems of a quasiconvex one, each derived and compiled once."""

from ...canon.program import Answer, Program
from ...proofs.certificate import Certificate
from ...proofs.check.outside import assumptions, outside_items
from ...proofs.format.model import Model
from ...proofs.levels.family import Family
from ...rewrite.derive import Refusal
from ...rewrite.expand import conclusion
from ...rewrite.search.effort import Limits
from ...rewrite.strategy import derive
from ...rules.library import Library
from ...rules.rewrites.step import in_order
from ...terms.errors import DCPError
from ..compiled import Compiled
from ..solution import Solution


class Posed:
    def __init__(self, family: Family, library: Library, limits: Limits) -> None:
        self.family, self._library, self._limits = family, library, limits
        self._compiled: dict[Model, Compiled | None] = {}

    def compiled(self, model: Model) -> Compiled | None:
        """None if it is not shown convex."""
        if model not in self._compiled:
            try:
                derivation = derive(model, self._library, self._limits, is_fallback=True)
                self._compiled[model] = None if derivation.conditions else Compiled(derivation)
            except (Refusal, DCPError):
                self._compiled[model] = None
        return self._compiled[model]

    def give_up(self, model: Model) -> None:
        self._compiled[model] = None

    @property
    def base(self) -> Compiled:
        compiled = self.compiled(self.family.base)
        assert compiled is not None
        return compiled

    def record(self, model: Model, program: Program, solution: Solution | None) -> Certificate:
        """For the values that the model's parameters have now."""
        compiled = self.compiled(model)
        assert compiled is not None
        steps = in_order([conclusion(model, compiled.derivation, compiled.expanded.steps)])
        values = {p: p.attr.value for p in compiled.derivation.written.parameters}
        answer: Answer | None = solution.answer if solution else None
        value = solution.outcome.value if solution else None
        assumes = assumptions(outside_items(model, steps, self._library))
        return Certificate(model, steps, values, program, answer, value, assumes)
