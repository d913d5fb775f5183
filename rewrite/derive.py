"""Derive a disciplined form for each statement of a model, or say which one has none."""

from collections import deque
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import TYPE_CHECKING

from ..proofs.changes.change import Change
from ..proofs.changes.complex_parts import ComplexParts
from ..proofs.changes.ordering.chain import UNCHANGED, Chain
from ..proofs.changes.ordering.kinds import KINDS
from ..proofs.format.model import Model, Reading
from ..rules.atoms.exponential import exp
from ..rules.atoms.switched import power_perspective, square_perspective
from ..rules.conditions import is_assertion
from ..rules.library import Library
from ..rules.ranges.domains import domains_to_keep, weak_sign
from ..rules.rewrites.identity import Rule
from ..rules.rewrites.step import Step, in_order
from ..terms import operators as ops
from ..terms.errors import DCPError
from ..terms.term import Term, make, walk
from .engine.analysis import Analysis, current_sign, either_sign
from .search.carrying import has_accurate_rows
from .search.cones import cone_rank, exceeds_limit
from .search.effort import Effort, Limits, NotFound, Observer

if TYPE_CHECKING:
    from .search.schedule import Search

_LARGEST_UNGATHERED = 400  # nodes
_MOST_CALLS_SEARCHED_FIRST = 4


@dataclass(frozen=True)
class Derivation:
    """Why a model is convex: the steps that precede graph expansion."""

    written: Reading  # of a complex model, in real and imaginary parts
    reading: Reading  # of the model that the preparation leads to
    preparation: tuple[Step, ...]  # how the model as written leads to the reading
    accounts: tuple[Step, ...]  # one for each statement of the reading, then for each domain kept
    analysis: Analysis
    changes: Chain = UNCHANGED  # those among the preparation

    @property
    def solved(self) -> list[Term]:
        """The valid statements."""
        return [step.terms[-1] for step in self.accounts if step.claim != "implied"]

    @cached_property
    def conditions(self) -> list[Term]:
        if not self.written.parameters:
            return []
        return list(dict.fromkeys([*assumed_in(self.accounts), *self.written.preconditions]))

    @property
    def is_for_current_values(self) -> bool:
        return any(step.claim == "fixes" for step in self.preparation)

    def preceded_by(self, changes: Sequence[Change], written: Reading) -> "Derivation":
        """The derivation of the problem that these changes start from."""
        return replace(
            self,
            written=written,
            preparation=(*(change.step for change in changes), *self.preparation),
            changes=Chain((*changes, *self.changes)),
        )


@dataclass
class Refusal(Exception):
    """A statement for which no disciplined form was found."""

    reading: Reading
    position: int  # among the reading's statements
    domain: Term | None  # set if it is one of that statement's domains that failed
    failure: NotFound
    changes: Chain = UNCHANGED  # those that led to the reading
    after_change: "Refusal | None" = None  # what is left once a change has done its part

    @property
    def written(self) -> Reading:
        if not self.changes:
            return self.reading
        return _as_written(self.changes.links[0])

    @property
    def members(self) -> list[int]:
        """The positions of the constraints concerned; none if it is the objective."""
        at = self.position - (self.reading.model.objective is not None)
        return list(self.reading.groups[at]) if at >= 0 else []


def _as_written(first: Change) -> Reading:
    model = first.after if isinstance(first, ComplexParts) else first.before
    return Reading(model, model.like_constraints())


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
        refusal.changes = Chain((*split, *refusal.changes))
        raise
    fixing = Step("parameter-values", "fixes", ())
    fixed = replace(derivation, preparation=(fixing, *derivation.preparation))
    return fixed.preceded_by(split, written)


def derive_for_graph(statements: list[Term], library: Library) -> Derivation:
    """For the constraints of an implementation, which must stay in their own variables."""
    return _derive(Model(None, tuple(statements)), library, Effort(Limits()))


def is_valid_after(change: Change, library: Library) -> bool:
    """Whether the problem that a change leads to is disciplined with no search."""
    return _directly(change, library) is not None


def _directly(change: Change, library: Library) -> Derivation | None:
    try:
        return _derive(change.after, library, Effort(Limits(), searches=False))
    except Refusal:
        return None


def derive(
    model: Model,
    library: Library,
    limits: Limits,
    observe: Observer | None = None,
    is_fallback: bool = False,
) -> Derivation:
    """After the changes that the model requires, and after others only if it is refused.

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
    try:
        found = _derive_or_resort(changed, optional, library, effort)
    except Refusal as refusal:
        refusal.changes = Chain((*required, *refusal.changes))
        raise
    if not required:
        return found
    return found.preceded_by(required, _as_written(required[0]))


def _require_rule(rule: str, library: Library) -> None:
    if not library.allows(rule):
        raise DCPError(f"this problem needs rule {rule}, which the library lacks")


def _derive_or_resort(
    model: Model, kinds: Sequence[type[Change]], library: Library, effort: Effort
) -> Derivation:
    """A last resort gives up on cones, so it waits until the other changes and a quick search have
    failed. If it does not help, that search goes on with the room that the resort has left."""
    usual = [kind for kind in kinds if not kind.is_last_resort]
    spare = Effort(effort.limits, observe=effort.observe, wasted=effort.wasted)

    @cache
    def resorts() -> list[tuple[Change, Reading]]:
        reading = Reading(model, model.like_constraints())
        steps = ((kind, kind.resort(reading)) for kind in kinds if kind.is_last_resort)
        return [(kind(step, model), reading) for kind, step in steps if step]

    effort.has_resort = lambda: bool(resorts())
    try:
        return _derive_or_change(model, usual, library, effort)
    except Refusal as first:
        refusal, blamed = first, None
    for change, reading in resorts():
        try:
            found = _derive_or_change(change.after, usual, library, spare)
            return found.preceded_by([change], reading)
        except Refusal as further:
            # The statement to blame is one that the change left as it was written.
            if further.reading.statements[further.position] in reading.statements:
                blamed = replace(further, changes=Chain((change, *further.changes)))
    if not effort.was_cut_short:
        raise blamed or refusal
    spare.keep_at_least_a_quarter()
    try:
        return _derive_or_change(model, usual, library, spare)
    except Refusal as last:
        raise blamed or last from None


def _derive_or_change(
    model: Model, kinds: Sequence[type[Change]], library: Library, effort: Effort
) -> Derivation:
    """A search that gave way to a change is run in full if no change helps and no resort waits."""
    effort.gives_way_to, effort.was_brief = kinds, False
    try:
        return _derive_preferring(model, kinds, library, effort)
    except Refusal as refusal:
        was_brief, effort.gives_way_to = effort.was_brief, ()
        found = _after_a_change(refusal, kinds, library, effort)
        blamed = refusal.after_change
        if found is None and (not was_brief or effort.was_cut_short):
            raise (blamed or refusal) from None
    try:
        return found or _derive(model, library, effort)
    except Refusal as refusal:
        raise (blamed or refusal) from None


def _after_a_change(
    refusal: Refusal, kinds: Sequence[type[Change]], library: Library, effort: Effort
) -> Derivation | None:
    """Where a changed problem is refused in turn, the later kinds are tried on it."""
    reading = refusal.reading
    found: Derivation | None
    blamed = None
    for at, kind in enumerate(kinds):
        for step in kind.candidates(reading, reading.statements[refusal.position]):
            change = kind(step, reading.model)
            if kind.is_direct:
                changes = [change, *change.sequel()]
                if found := _directly(changes[-1], library):
                    return found.preceded_by(changes, reading)
                continue
            try:
                found = _derive_preferring(change.after, kinds[at + 1 :], library, effort)
            except Refusal as further:
                if kind.is_blamed:
                    blamed = replace(further, changes=Chain((change,)))
                found = _after_a_change(further, kinds[at + 1 :], library, effort)
            if found is not None:
                return found.preceded_by([change], reading)
    refusal.after_change = blamed
    return None


def _derive_preferring(
    model: Model, kinds: Sequence[type[Change]], library: Library, effort: Effort
) -> Derivation:
    """With the changes that make a model with integers faster to solve, if it is then accepted."""
    reading = Reading(model, model.like_constraints())
    for at, kind in enumerate(kinds if reading.has_integers else ()):
        if step := kind.preferred(reading, library.cone):
            change = kind(step, model)
            spare = replace(effort, gives_way_to=(), has_resort=lambda: False)
            if _has_valid_objective(change.after, library):
                with suppress(Refusal):
                    found = _derive_preferring(change.after, kinds[at + 1 :], library, spare)
                    return found.preceded_by([change], reading)
    return _derive(model, library, effort, reading)


def _has_valid_objective(model: Model, library: Library) -> bool:
    if model.objective is None or model.objective.linear:
        return True
    reading = Reading(model, model.like_constraints())
    objective, analysis = reading.statements[0], Analysis(library, reading.ranges, either_sign)
    return "valid" in analysis.facts(objective) and not exceeds_limit(objective, library)


def assumed_in(accounts: Sequence[Step]) -> list[Term]:
    conditions = (step for step in in_order(accounts) if step.rule == "condition")
    return [ops.as_comparison(step.claim, step.terms[0]) for step in conditions]


def _derive(
    model: Model, library: Library, effort: Effort, first: Reading | None = None
) -> Derivation:
    """Like statements are tried together, and taken apart only if they fail together."""
    groups = [*map(list, first.groups)] if first else model.like_constraints()
    sums, splits = True, 0
    found: dict[Term, Step] = {}
    while True:
        reading, first = first or Reading(model, groups, sums), None
        try:
            deriver = _Deriver(reading, library, effort, found)
            is_first = sums and not splits
            return (deriver.by_a_direct_change() if is_first else None) or deriver.derivation()
        except Refusal as refusal:
            members = refusal.members
            if len(members) > 1:
                # Most often every member fails, which the first alone will show.
                at, cut = groups.index(members), len(members) // 2 if splits else 1
                groups[at : at + 1], splits = [members[:cut], members[cut:]], splits + 1
                continue
            written = model.constraints[members[0]] if members else model.roots[0]
            gathered = reading.statements[refusal.position] is not written
            if not (sums and gathered) or len(walk([written])) > _LARGEST_UNGATHERED:
                raise
            sums = False


class _Deriver:
    def __init__(
        self, reading: Reading, library: Library, effort: Effort, found: dict[Term, Step]
    ) -> None:
        self._reading, self._library, self._effort, self._found = reading, library, effort, found
        self._analysis = Analysis(library, reading.ranges, either_sign)
        self._has_integers = reading.has_integers

    @cached_property
    def _search(self) -> "Search":
        from .search.schedule import Search

        return Search(self._reading, self._library, self._effort, self._has_integers)

    def by_a_direct_change(self) -> Derivation | None:
        """A search may find cheaper cones for a few calls. For many it is slow, and seldom does."""
        reading, kinds = self._reading, [k for k in self._effort.gives_way_to if k.is_direct]
        if not kinds or self._has_integers or self._library.cone:
            return None
        self._analysis.analyse(reading.statements)
        invalid = [s for s in reading.statements if "valid" not in self._analysis.facts(s)]
        terms = walk(invalid, stop=lambda term: term.linear)
        if sum(not (t.linear or ops.is_linear_map(t)) for t in terms) <= _MOST_CALLS_SEARCHED_FIRST:
            return None
        for kind in kinds:
            for step in kind.candidates(reading, invalid[0]):
                change = kind(step, reading.model)
                if found := _directly(change, self._library):
                    return found.preceded_by([change], reading)
        return None

    def derivation(self) -> Derivation:
        reading = self._reading
        self._analysis.analyse(reading.statements)
        pending = deque((s, at, False) for at, s in enumerate(reading.statements))
        seen, accounts = set(reading.statements), []
        while pending:
            statement, position, is_domain = pending.popleft()
            try:
                step = self._account_for(statement, is_domain)
            except NotFound as failure:
                written = reading.statements[position]
                if is_domain and "valid" in self._analysis.facts(written):
                    # A cheaper form may not cost a disciplined statement its acceptance.
                    self._found[written] = self._analysis.step("valid", written)
                    return self.derivation()
                raise Refusal(
                    reading, position, statement if is_domain else None, failure
                ) from None
            accounts.append(step)
            if step.claim != "valid":
                final = step.terms[-1] if step.claim == "replaces" else ops.ZERO
                kept = domains_to_keep(statement, final, reading.ranges)
                fresh = [condition for condition in kept if condition not in seen]
                seen.update(fresh)
                pending += [(condition, position, True) for condition in fresh]
        rule = "like-terms" if reading.has_like_terms else "like-statements"
        gathering = Step(rule, "gathers", (), groups=tuple(map(tuple, reading.groups)))
        return Derivation(reading, reading, (gathering,), tuple(accounts), self._analysis)

    def _account_for(self, statement: Term, is_domain: bool) -> Step:
        gap = weak_sign(statement) if is_domain else None
        if gap and (premise := self._plainly(*gap)):
            return Step("implied", "implied", (statement,), (premise,))
        if gap and statement.parametric and not statement.linear:
            # The signs that the rewrite assumed are likelier than those that make this concave.
            likely = Analysis(self._library, self._reading.ranges, current_sign)
            if gap[0] in likely.facts(gap[1]):
                return Step("implied", "implied", (statement,), (likely.step(*gap),))
        if not self._effort.searches:
            return self._without_search(statement)
        valid = "valid" in self._analysis.facts(statement)
        exceeds = valid and exceeds_limit(statement, self._library)
        if valid and not exceeds and not self._may_be_cheaper(statement):
            return self._analysis.step("valid", statement)
        if statement.linear or statement.op is ops.NE:
            raise NotFound
        if statement not in self._found:
            try:
                self._found[statement] = self._search.replace(statement, is_domain, cheapen=valid)
            except NotFound:
                if not valid:
                    raise
                return self._analysis.step("valid", statement)
        is_optional = valid and not exceeds and not self._has_integers
        if is_optional and not has_accurate_rows(self._found[statement].terms[-1]):
            return self._analysis.step("valid", statement)
        # A cheaper cone is worth a further condition only where integers or `cone=` leave no choice.
        if is_optional and statement.parametric:
            plain = self._analysis.step("valid", statement)
            if not set(assumed_in([self._found[statement]])) <= set(assumed_in([plain])):
                return plain
        return self._found[statement]

    def _without_search(self, statement: Term) -> Step:
        """The statement as it stands, but that an objective sheds an outermost `exp` or `-exp`."""
        final, links = statement, list[Step]()
        for op, name in ((ops.NEG, "negated"), (exp, "exp")):
            rule, outer = f"{final.op.name}-{name}", final.args[0] if final.args else final
            if final.op.sort != "objective" or outer.op is not op or not self._library.allows(rule):
                continue
            if op is exp or outer.args[0].op is exp:
                is_least = (final.op is ops.MINIMIZE) == (op is exp)
                before, final = final, make(ops.MINIMIZE if is_least else ops.MAXIMIZE, outer.args)
                links.append(Step(rule, "rewrites", (before, final)))
        if "valid" not in self._analysis.facts(final):
            raise NotFound
        valid = self._analysis.step("valid", final)
        if not links:
            return valid
        chain = Step("chain", "rewrites", (statement, final), tuple(links))
        shedding = chain if len(links) > 1 else links[0]
        return Step("rewritten", "replaces", (statement, final), (shedding, valid))

    def _plainly(self, sign: str, term: Term) -> Step | None:
        if not term.parametric and sign in self._analysis.facts(term):
            return self._analysis.step(sign, term)
        return Step("range", sign, (term,)) if self._reading.ranges.shows(sign, term) else None

    def _may_be_cheaper(self, statement: Term) -> bool:
        """A guess, which spares most disciplined models the e-graph and its rules."""
        calls = [t for t in walk([statement], stop=lambda t: t.linear) if not t.linear]
        if any(call.op in (square_perspective, power_perspective) for call in calls):
            return False  # these cones were chosen
        curved = [call for call in calls if cone_rank(call, self._library, False)]
        if (
            not curved
            or self._has_integers
            or self._effort.limits.cost
            or self._has_own_rules(calls)
        ):
            return bool(curved)
        reductions = [call for call in curved if call.op.kind == "reduction"]
        if reductions and all(call.size == call.args[0].size for call in reductions):
            return True
        for call in curved:
            if call.op.kind == "entrywise" and any(arg in curved for arg in call.args):
                return True
        return any(
            self._stands_alone(side)
            for side in statement.args
            if all(other.fixed or other is side for other in statement.args)
        )

    def _has_own_rules(self, calls: list[Term]) -> bool:
        """Whether a rule that the user added is about one of these calls."""
        heads = {item.patterns.lhs.op for item in self._library.added if isinstance(item, Rule)}
        return any(call.op in heads for call in calls)

    def _stands_alone(self, term: Term) -> bool:
        """Whether one curved function, shifted and scaled, is all that a term does to the rest."""
        while (
            term.op.kind == "entrywise"
            and len(varying := [a for a in term.args if not a.fixed]) == 1
        ):
            if cone_rank(term, self._library, False):
                return True
            term = varying[0]
        return False
