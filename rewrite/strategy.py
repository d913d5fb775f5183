"""The order in which a model and changes of it are tried, until one has a derivation.

1. The changes that the model *requires* are made.
2. With integers, a *preferred* change is tried, since it makes the model faster to solve.
3. With many calls to rewrite, a *direct* change is tried, since it needs no search.
4. The model is searched as it stands.
5. The *candidates* for the refused statement are tried.
6. If the search paused for step 5, it is run in full.
7. Each *last resort* is tried, by steps 2 to 6.
8. If a search paused for step 7, steps 2 to 6 are run in full.

Within a step, the kinds of change come in the order of `KINDS`.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache

from ..proofs.changes.change import Change
from ..proofs.changes.complex_parts import ComplexParts
from ..proofs.changes.ordering.chain import UNCHANGED, Chain
from ..proofs.changes.ordering.kinds import KINDS
from ..proofs.format.model import Model, Reading
from ..rules.conditions import is_assertion
from ..rules.library import Library
from ..rules.rewrites.step import Step
from ..terms import operators as ops
from ..terms.errors import DCPError
from ..terms.term import Term, walk
from .derive import Derivation, Deriver, Refusal, as_written
from .engine.analysis import Analysis, either_sign
from .search.cones import exceeds_limit
from .search.effort import NO_PAUSES, Effort, Limits, Observer, Pause, Pauses

Kinds = Sequence[type[Change]]
Outcome = Derivation | Refusal

_MOST_CALLS_SEARCHED_FIRST = 4


def derive(
    model: Model,
    library: Library,
    limits: Limits,
    observe: Observer | None = None,
    is_fallback: bool = False,
) -> Derivation:
    """Raises a `Refusal` if every step fails.

    A fallback restates a model that was searched in vain already, so it gets less room.
    """
    _require_rule(model.rule, library)
    if any(map(is_assertion, model.constraints)):
        _require_rule("T9", library)
    required, optional, changed = [], [], model
    for kind in KINDS.values():
        if step := kind.required(changed):
            _require_rule(kind.rule, library)
            required.append(kind(step, changed))
            changed = required[-1].after
        elif all(map(library.allows, (kind.rule, *kind.cites))):
            optional.append(kind)
    effort = Effort(limits, observe=observe)
    if is_fallback:
        effort.keep_a_quarter()
    outcome = _with_last_resorts(changed, optional, library, effort)
    if isinstance(outcome, Refusal):
        raise outcome.preceded_by(required)
    return outcome.preceded_by(required, as_written(required[0])) if required else outcome


def derive_for_values(
    written: Reading, library: Library, limits: Limits, required: Chain = UNCHANGED
) -> Derivation:
    """For a model that is convex only thanks to the values that its parameters have now.

    Of the changes that it `required`, the split of complex terms comes before those are put in.
    """
    split = [change for change in required if isinstance(change, ComplexParts)]
    try:
        derivation = derive(written.model.with_values(), library, limits)
    except Refusal as refusal:
        raise refusal.preceded_by(split) from None
    fixing = Step("parameter-values", "fixes", ())
    fixed = replace(derivation, preparation=(fixing, *derivation.preparation))
    return fixed.preceded_by(split, written)


def conditions_after(change: Change, library: Library) -> list[Term] | None:
    """Those on which the problem that a change leads to is disciplined with no search, or None."""
    derivation = _without_search(change, library)
    return None if derivation is None else derivation.conditions


def _require_rule(rule: str, library: Library) -> None:
    if not library.allows(rule):
        raise DCPError(f"this problem needs rule {rule}, which is not in the rule library")


def _with_last_resorts(model: Model, kinds: Kinds, library: Library, effort: Effort) -> Outcome:
    """Steps 2 to 8. A last resort gives up on cones, so it waits for a quick search to fail."""
    usual = [kind for kind in kinds if not kind.is_last_resort]
    later = _Attempts(library, replace(effort))  # not charged for what the first attempt wastes

    @cache
    def resorts() -> list[tuple[Change, Reading]]:
        reading = Reading.of(model)
        steps = ((kind, kind.resort(reading)) for kind in kinds if kind.is_last_resort)
        return [(kind(step, model), reading) for kind, step in steps if step]

    pause = Pause(lambda *_: bool(resorts()))
    outcome = _Attempts(library, effort, Pauses(for_resort=pause)).in_order(model, usual)
    if isinstance(outcome, Derivation):
        return outcome
    blamed = None
    for change, reading in resorts():
        further = later.in_order(change.after, usual)
        if isinstance(further, Derivation):
            return further.preceded_by([change], reading)
        # The statement to blame is one that the change left as it was written.
        if further.statement in reading.statements:
            blamed = further.preceded_by([change])
    if pause.was_taken:
        later.effort.keep_at_least_a_quarter()
        outcome = later.in_order(model, usual)
    return outcome if isinstance(outcome, Derivation) else blamed or outcome


@dataclass(frozen=True)
class _Attempts:
    """Attempts that share one allowance for failed searches."""

    library: Library
    effort: Effort
    pauses: Pauses = NO_PAUSES

    def in_order(self, model: Model, kinds: Kinds) -> Outcome:
        """Steps 2 to 6."""
        reading = Reading.of(model)
        pause = Pause(lambda *refused: any(kind.is_promising(*refused) for kind in kinds))
        deriver = self._deriver(reading, replace(self.pauses, for_candidates=pause))
        outcome = (
            self._by_preferred(reading, kinds)
            or self._by_direct(deriver, kinds)
            or deriver.outcome()
        )
        if isinstance(outcome, Derivation):
            return outcome
        changed = self._by_candidates(outcome, kinds)
        if isinstance(changed, Derivation):
            return changed
        if pause.was_taken and not self.pauses.for_resort.was_taken:
            outcome = self._deriver(Reading.of(model), self.pauses).outcome()
        return outcome if isinstance(outcome, Derivation) else changed or outcome

    def _deriver(self, reading: Reading, pauses: Pauses) -> Deriver:
        return Deriver(reading, self.library, self.effort, pauses)

    def _of_changed(self, change: Change, later_kinds: Kinds) -> Outcome:
        """Steps 2 and 4, for the problem that a change leads to."""
        reading = Reading.of(change.after)
        preferred = self._by_preferred(reading, later_kinds)
        return preferred or self._deriver(reading, self.pauses).outcome()

    def _by_preferred(self, reading: Reading, kinds: Kinds) -> Derivation | None:
        if not reading.has_integers:
            return None
        for at, kind in enumerate(kinds):
            if step := kind.preferred(reading, self.library.cone):
                change = kind(step, reading.model)
                if not _has_valid_objective(change.after, self.library):
                    continue
                aside = _Attempts(self.library, replace(self.effort))  # a failure costs no room
                outcome = aside._of_changed(change, kinds[at + 1 :])
                if isinstance(outcome, Derivation):
                    return outcome.preceded_by([change], reading)
        return None

    def _by_direct(self, deriver: Deriver, kinds: Kinds) -> Derivation | None:
        """A search may find cheaper cones for a few calls. For many it is slow, and seldom does."""
        reading, direct = deriver.reading, [kind for kind in kinds if kind.is_direct]
        if not direct or reading.has_integers or self.library.cone:
            return None
        invalid = deriver.invalid_statements()
        terms = walk(invalid, stop=lambda term: term.linear)
        if sum(not (t.linear or ops.is_linear_map(t)) for t in terms) <= _MOST_CALLS_SEARCHED_FIRST:
            return None
        for kind in direct:
            for step in kind.candidates(reading, invalid[0]):
                change = kind(step, reading.model)
                if found := _without_search(change, self.library):
                    return found.preceded_by([change], reading)
        return None

    def _by_candidates(self, refusal: Refusal, kinds: Kinds) -> Outcome | None:
        """Where a changed problem is refused in turn, the later kinds are tried on it.

        It gives a refusal only if that of a changed problem is the one to report.
        """
        reading, blamed = refusal.reading, None
        for at, kind in enumerate(kinds):
            for step in kind.candidates(reading, refusal.statement):
                change = kind(step, reading.model)
                if kind.is_direct:
                    changes = [change, *change.sequel()]
                    if found := _without_search(changes[-1], self.library):
                        return found.preceded_by(changes, reading)
                    continue
                outcome: Outcome | None = self._of_changed(change, kinds[at + 1 :])
                if isinstance(outcome, Refusal):
                    if kind.is_blamed:
                        blamed = outcome.preceded_by([change])
                    outcome = self._by_candidates(outcome, kinds[at + 1 :])
                if isinstance(outcome, Derivation):
                    return outcome.preceded_by([change], reading)
        return blamed


def _without_search(change: Change, library: Library) -> Derivation | None:
    outcome = Deriver(Reading.of(change.after), library, effort=None).outcome()
    return outcome if isinstance(outcome, Derivation) else None


def _has_valid_objective(model: Model, library: Library) -> bool:
    if model.objective is None or model.objective.linear:
        return True
    reading = Reading.of(model)
    objective, analysis = reading.statements[0], Analysis(library, reading.ranges, either_sign)
    return "valid" in analysis.facts(objective) and not exceeds_limit(objective, library)
