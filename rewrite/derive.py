"""Derive a disciplined form for each statement of one model, or say which one has none."""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

from ..proofs.changes.change import Change
from ..proofs.changes.complex_parts import ComplexParts
from ..proofs.changes.ordering.chain import UNCHANGED, Chain
from ..proofs.format.model import Model, Reading
from ..rules.atoms.exponential import exp
from ..rules.library import Library
from ..rules.ranges.domains import domains_to_keep, weak_sign
from ..rules.rewrites.step import Step, in_order
from ..terms import operators as ops
from ..terms.term import Term, make, walk
from .engine.analysis import Analysis, current_sign, either_sign
from .search.carrying import has_accurate_rows
from .search.cheapening import may_be_cheaper
from .search.cones import exceeds_limit
from .search.effort import NO_PAUSES, Effort, Limits, NotFound, Pauses

if TYPE_CHECKING:
    from .search.schedule import Search

_LARGEST_UNGATHERED = 400  # nodes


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

    @property
    def statement(self) -> Term:
        return self.reading.statements[self.position]

    @property
    def written(self) -> Reading:
        if not self.changes:
            return self.reading
        return as_written(self.changes.links[0])

    @property
    def members(self) -> list[int]:
        """The positions of the constraints concerned; none if it is the objective."""
        at = self.position - (self.reading.model.objective is not None)
        return list(self.reading.groups[at]) if at >= 0 else []

    def preceded_by(self, changes: Sequence[Change]) -> "Refusal":
        """The refusal of the problem that these changes start from."""
        return replace(self, changes=Chain((*changes, *self.changes)))


def as_written(first: Change) -> Reading:
    """Of the problem that a chain starts from; in real and imaginary parts, if it is complex."""
    return Reading.of(first.after if isinstance(first, ComplexParts) else first.before)


def derive_for_graph(statements: list[Term], library: Library) -> Derivation:
    """For the constraints of an implementation, which must stay in their own variables."""
    reading = Reading.of(Model(None, tuple(statements)))
    outcome = Deriver(reading, library, Effort(Limits())).outcome()
    if isinstance(outcome, Refusal):
        raise outcome
    return outcome


def assumed_in(accounts: Sequence[Step]) -> list[Term]:
    conditions = (step for step in in_order(accounts) if step.rule == "condition")
    return [ops.as_comparison(step.claim, step.terms[0]) for step in conditions]


class Deriver:
    """It makes no change of the whole problem. With no `effort`, it makes no search either."""

    def __init__(
        self,
        reading: Reading,
        library: Library,
        effort: Effort | None,
        pauses: Pauses = NO_PAUSES,
    ) -> None:
        self.reading, self._library, self._effort, self._pauses = reading, library, effort, pauses
        self._analysis = Analysis(library, reading.ranges, either_sign)
        self._found: dict[Term, Step] = {}  # by the searches so far

    def invalid_statements(self) -> list[Term]:
        """Those that are not disciplined as they stand."""
        statements = self.reading.statements
        self._analysis.analyse(statements)
        return [s for s in statements if "valid" not in self._analysis.facts(s)]

    def outcome(self) -> Derivation | Refusal:
        """Like statements are tried together, and taken apart only if they fail together."""
        model, groups = self.reading.model, [*map(list, self.reading.groups)]
        deriver, sums, splits = self, True, 0
        while isinstance(outcome := deriver._as_grouped(), Refusal):
            members = outcome.members
            if len(members) > 1:
                # Most often every member fails, which the first alone will show.
                at, cut = groups.index(members), len(members) // 2 if splits else 1
                groups[at : at + 1], splits = [members[:cut], members[cut:]], splits + 1
            else:
                written = model.constraints[members[0]] if members else model.roots[0]
                gathered = outcome.statement is not written
                if not (sums and gathered) or len(walk([written])) > _LARGEST_UNGATHERED:
                    break
                sums = False
            regrouped = Reading(model, groups, sums)
            deriver = Deriver(regrouped, self._library, self._effort, self._pauses)
            deriver._found = self._found
        return outcome

    @cached_property
    def _search(self) -> "Search":
        from .search.schedule import Search

        assert self._effort is not None
        reading = self.reading
        return Search(reading, self._library, self._effort, reading.has_integers, self._pauses)

    def _as_grouped(self) -> Derivation | Refusal:
        reading = self.reading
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
                    return self._as_grouped()
                return Refusal(reading, position, statement if is_domain else None, failure)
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
            likely = Analysis(self._library, self.reading.ranges, current_sign)
            if gap[0] in likely.facts(gap[1]):
                return Step("implied", "implied", (statement,), (likely.step(*gap),))
        if self._effort is None:
            return self._without_search(statement)
        valid = "valid" in self._analysis.facts(statement)
        exceeds = valid and exceeds_limit(statement, self._library)
        has_integers = self.reading.has_integers
        is_eager = has_integers or self._effort.limits.cost is not None
        if valid and not exceeds and not may_be_cheaper(statement, self._library, is_eager):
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
        is_optional = valid and not exceeds and not has_integers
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
        return Step("range", sign, (term,)) if self.reading.ranges.shows(sign, term) else None
