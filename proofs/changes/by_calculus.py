"""Convexity by calculus, for a function of one or two subterms that no rule makes disciplined."""

from collections.abc import Callable, Sequence

from ...rules.rewrites.step import Step
from ...terms.term import Term
from ..format.model import Model, Reading
from .change import CLAIM, KeepsVariables, Words

_MOST_NAMED = 3


class ByCalculus(KeepsVariables):
    """Each function becomes an atom of its own, and a constraint that always holds an idle one.

    The variables stay. Exact arithmetic is loaded only once a model needs it.
    """

    rule = "calculus"
    is_last_resort = True
    relies_on_bounds = True
    file_note = "A constraint that is proved always to hold has a row of zeros."

    @classmethod
    def resort(cls, reading: Reading) -> Step | None:
        from .calculus.finding import findings_for

        if found := findings_for(reading):
            terms = tuple(term for each in found for term in (each.site, *each.function.inners))
            return Step(cls.rule, CLAIM, terms, introduces=tuple(each.witness for each in found))
        return None

    @classmethod
    def fault_in(cls, step: Step, reading: Reading) -> str | None:
        from .calculus.claims import findings_in

        found = findings_in(step, reading)
        if found is None:
            return "it is malformed"
        for finding in found:
            if not finding.function.is_proved(finding.claim, finding.partitions):
                return f"its partition does not prove that {finding.words()}"
        return None

    def new_problem(self) -> Model:
        from .calculus.claims import changed, findings_in

        reading = Reading.of(self.before)
        self._findings = findings_in(self.step, reading) or []
        self.proved_calls = [f.function.call(f.claim) for f in self._findings if f.claim.curvature]
        return changed(reading, self._findings)

    @classmethod
    def sentence(cls, step: Step, listed: Callable[[Sequence[Term]], Words]) -> Words:
        sites = list(dict.fromkeys(term for term in step.terms if not term.linear))
        return "The signs of derivatives, proved on a partition of each range, settle ", *listed(
            sites
        )

    def phrase(self) -> str:
        named = [finding.words() for finding in self._findings[:_MOST_NAMED]]
        if len(self._findings) > _MOST_NAMED:
            named.append(f"{len(self._findings) - _MOST_NAMED} more")
        return f"by calculus (within the model's bounds, {'; '.join(named)})"


CHANGE = ByCalculus
