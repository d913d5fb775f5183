"""Keep a model's derivation in step with its parameters."""

from collections.abc import Sequence
from functools import cached_property

from ..proofs.format.model import Model, Reading
from ..rewrite.derive import Derivation, Refusal
from ..rewrite.search.effort import Limits
from ..rewrite.strategy import derive, derive_for_values
from ..rules.atoms.piecewise import nonneg_indicator
from ..rules.declaring.atom import Atom
from ..rules.library import Library
from ..terms.errors import DCPError, ModelError
from ..terms.evaluation.evaluate import evaluate
from ..terms.expressions.constraint import Constraint, holds, holds_by_rounding
from ..terms.printing.names import preferring
from ..terms.printing.text import show
from ..terms.table import Array
from ..terms.term import Term, symbols, walk
from .explaining.indicators import misplaced_indicator
from .outside_sets import conditions_of_sets
from .verdict import Verdict, accepted

Outcome = Derivation | Refusal | Verdict  # a refusal becomes a verdict when someone asks why


def values_of(reading: Reading) -> list[Array]:
    return [parameter.attr.value for parameter in reading.parameters]


def same_values(first: list[Array], second: list[Array]) -> bool:
    """Values live in the data table, where equal arrays are one object."""
    return all(a is b for a, b in zip(first, second, strict=True))


def _broken(written: Reading, conditions: Sequence[Term]) -> str | None:
    for kind, statements in (("assertion", written.assertions), ("condition", conditions)):
        for statement in statements:
            if not holds(statement):
                scalars = [p for p in symbols([statement]) if not p.shape]
                now = ", ".join(f"{show(p)} = {float(p.attr.value):g}" for p in scalars)
                fault = f"the {kind} {show(statement)} does not hold"
                return f"{fault} ({now})" if now else fault
    for condition in filter(holds_by_rounding, conditions):
        if condition not in written.preconditions:
            return f"the condition {show(condition)} holds only by rounding, and is false exactly"
    return None


class Prover:
    def __init__(
        self, model: Model, constraints: Sequence[Constraint], library: Library, limits: Limits
    ) -> None:
        self._model, self._constraints = model, constraints
        self.library, self.limits = library, limits
        self._outcome: Outcome | None = None
        self._of_sets: list[Term] = []  # conditions that the derivation does not know of
        self._for_values: tuple[Reading, list[Array]] | None = None  # if it holds only for those

    def _current(self) -> Outcome:
        if self._outcome is None:
            self._outcome = self._derive()
        elif self._for_values and not same_values(
            values_of(self._for_values[0]), self._for_values[1]
        ):
            self._outcome = self._derive_for_values(self._for_values[0], self._general)
        return self._outcome

    @cached_property
    def misplaced(self) -> str | None:
        """A reason to refuse the model that no rewriting and no search of levels removes."""
        return misplaced_indicator(self._model.roots) if self._special_calls else None

    @cached_property
    def _special_calls(self) -> list[Term]:
        return [
            term
            for term in walk(self._model.roots)
            if term.op is nonneg_indicator or getattr(term.op, "is_valued_by_solving", False)
        ]

    def inaccurate_constant(self) -> Term | None:
        """A constant whose value took a solve that ended in an inaccurate status."""
        for call in self._special_calls:
            if call.fixed and isinstance(call.op, Atom) and call.op.is_inaccurate_at:
                values = evaluate(list(call.args))
                if call.op.is_inaccurate_at(*(values[arg] for arg in call.args)):
                    return call
        return None

    def _derive(self) -> Outcome:
        if self.misplaced:
            return Verdict("invalid", self.misplaced)
        try:
            return self._with_sets(derive(self._model, self.library, self.limits))
        except Refusal as refusal:
            self._general = refusal
            return self._derive_for_values(refusal.written, refusal)
        except DCPError as error:
            return Verdict("invalid", str(error))

    def _derive_for_values(self, written: Reading, refusal: Refusal) -> Outcome:
        values = values_of(written)
        self._for_values = written, values
        if values and all(value is not None for value in values):
            if broken := _broken(written, written.preconditions):
                return Verdict("invalid", broken)
            try:
                found = derive_for_values(written, self.library, self.limits, refusal.changes)
                return self._with_sets(found)
            except Refusal as for_values:
                refusal = for_values
        return refusal

    def _with_sets(self, derivation: Derivation) -> Outcome:
        try:
            self._of_sets = conditions_of_sets(self._model.roots, self.library)
        except DCPError as error:
            return Verdict("invalid", str(error))
        return derivation

    def accepts(self) -> bool:
        return isinstance(self._current(), Derivation)

    def verdict(self) -> Verdict:
        outcome = self._current()
        if isinstance(outcome, Refusal):
            from .refusal import refused

            members = outcome.changes.origins(outcome.members)
            with preferring([self._constraints[at]._item for at in members[:1]]):
                outcome = refused(outcome, self._constraints, self.library, self.limits)
            self._outcome = outcome
        return outcome if isinstance(outcome, Verdict) else accepted(outcome, self._of_sets)

    def proved(self) -> Derivation:
        outcome = self._current()
        if not isinstance(outcome, Derivation):
            raise DCPError(str(self.verdict()))
        return outcome

    def derivation(self) -> Derivation:
        """One whose conditions hold for the parameters' values as they are now."""
        derivation = self.proved()
        written = derivation.written
        unset = [show(p) for p in written.parameters if p.attr.value is None]
        if unset:
            raise ModelError(f"give a value to {', '.join(unset)}")
        broken = _broken(written, derivation.conditions)
        if broken and not _broken(written, written.preconditions):
            # Other conditions may serve, as when two parameters that multiply both change sign.
            other = self._derive()
            if (
                isinstance(other, Derivation)
                and not other.is_for_current_values
                and not _broken(written, other.conditions)
            ):
                self._outcome = other
                return other
            self._for_values = None
        if broken:
            raise DCPError(
                f"the model is convex only under conditions on its parameters, and {broken}"
            )
        return derivation
