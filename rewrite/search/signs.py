"""The signs of the classes, each with its proof, and the side conditions that they settle."""

from collections.abc import Callable
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from ...rules.declaring.atom import NONNEG, SIGNS, Atom
from ...rules.library import Library
from ...rules.ranges.analysis import Ranges
from ...rules.ranges.domains import domain_of
from ...rules.rewrites.step import Step
from ...rules.ruleset import ITSELF, Clause
from ...terms import operators as ops
from ...terms.intervals import Interval
from ...terms.table import Array
from ...terms.term import Term, data
from ..engine.analysis import Analysis
from .classes import Classes
from .congruence import Proof, step_from


class Known(NamedTuple):
    """A sign of a class, as it was shown for one of its terms."""

    term: Term
    proof: Proof


class Signs:
    def __init__(
        self,
        classes: Classes,
        library: Library,
        analysis: Analysis,
        ranges: Ranges,
        range_rule: str,
    ) -> None:
        self._classes, self._library, self._analysis = classes, library, analysis
        self.ranges, self._range_rule = ranges, range_rule
        self.changes = 0  # signs learnt
        self._known: dict[Term, dict[str, Known]] = {}

    def enter(self, term: Term, opaque: bool) -> None:
        """Learn what a term that starts a class shows of itself and of its arguments."""
        self._known[term] = {}
        if opaque:
            facts = self._analysis.facts(term)
            for sign in SIGNS:
                if sign in facts:
                    self._learn(sign, term, partial(self._analysis.step, sign, term))
        else:
            for sign, subject in filter(None, map(ops.as_sign, domain_of(term))):
                if subject in self._classes:
                    self._learn(sign, subject, partial(self._by_domain, sign, subject, term))
            self._ask_turning_points(term)
        if _has_sign_by_range(term):
            for sign in self.ranges.signs(term):
                self._learn(sign, term, partial(Step, self._range_rule, sign, (term,)))

    def merge(self, kept: Term, gone: Term) -> None:
        self._known[kept] = self._known.pop(gone) | self._known[kept]

    def record(self, inferred: list[tuple[Clause, Term]]) -> None:
        """Enter the signs that egglog inferred, which come in no order."""
        while inferred:
            left = [entry for entry in inferred if not self._record(*entry)]
            if len(left) == len(inferred):
                break
            inferred = left

    def _ask_turning_points(self, call: Term) -> None:
        """Monotonicity that starts at a point other than zero needs a bound of its own."""
        for clause in self._library.clauses(call.op) if isinstance(call.op, Atom) else ():
            for fact, at in clause.premises:
                if fact[:2] in (">=", "<=") and self.ranges.shows(fact, call.args[at]):
                    self._learn(
                        fact, call.args[at], partial(Step, self._range_rule, fact, (call.args[at],))
                    )

    def _by_domain(self, sign: str, subject: Term, call: Term) -> Step:
        return Step("domain", sign, (subject,), (self._classes.defined(call),))

    def _learn(self, sign: str, term: Term, proof: Proof, tell_egglog: bool = True) -> None:
        known = self._known[self._classes.find(term)]
        if sign not in known:
            known[sign] = Known(term, cache(proof))
            self.changes += 1
            if tell_egglog:
                self._classes.add_fact(sign, term)

    def of_class(self, sign: str, term: Term) -> Proof | None:
        """The proof of a sign as it stands now, so that nothing learnt later can enter it."""
        known = self._known[self._classes.find(term)].get(sign)
        if known is None:
            return None
        if known.term is term:
            return known.proof
        rewrite = partial(self._classes.rewrites, term, known.term)
        return partial(step_from, "same-value", sign, (term,), [rewrite, known.proof])

    def _record(self, clause: Clause, term: Term) -> bool:
        """Enter a sign that egglog inferred, once its premises are entered."""
        if clause.fact in self._known[self._classes.find(term)]:
            return True
        proofs = [
            self.of_class(f, term if at == ITSELF else term.args[at]) for f, at in clause.premises
        ]
        if all(proofs):
            self._learn(
                clause.fact,
                term,
                partial(step_from, clause.name, clause.fact, (term,), proofs),
                False,
            )
        return all(proofs)

    def condition(self, sign: str, term: Term) -> Proof | None:
        """The proof of a sign of any term, in the e-graph or not."""
        if term in self._classes:
            return self.of_class(sign, term)
        if term.fixed:
            return (
                partial(self._analysis.step, sign, term)
                if sign in self._analysis.facts(term)
                else None
            )
        if by_parts := self._by_parts(sign, term):
            return by_parts
        return (
            partial(Step, self._range_rule, sign, (term,))
            if self.ranges.shows(sign, term)
            else None
        )

    def _by_parts(self, sign: str, term: Term) -> Proof | None:
        """The sign of a difference that is not in the e-graph, from the signs of its two sides."""
        for clause in self._library.clauses(term.op) if term.op is ops.SUB else ():
            if clause.fact == sign:
                proofs = [self.condition(fact, term.args[at]) for fact, at in clause.premises]
                if all(proofs):
                    return partial(step_from, clause.name, sign, (term,), proofs)
        return None


class Questions:
    """Answers a computed rule from the e-graph, and keeps the answers for its step."""

    def __init__(self, signs: Signs) -> None:
        self._signs = signs
        self.answers: dict[tuple[str, Term], Proof | None] = {}
        self.hints: list[Term] = []

    def __call__(self, sign: str, term: Term) -> bool:
        if (sign, term) not in self.answers:
            self.answers[sign, term] = self._signs.condition(sign, term)
        return self.answers[sign, term] is not None

    def hint(self, term: Term, find: Callable[[Interval], Array | None]) -> Array | None:
        found = find(self._signs.ranges.interval(term).spread(term.shape))
        self.hints.append(data(np.zeros(0) if found is None else found))
        return found


def _has_sign_by_range(term: Term) -> bool:
    """Whether bounds might show a sign that the clauses about signs do not."""
    by_clauses = (
        term.op in (ops.MUL, ops.DIV, ops.NEG, ops.POW) or getattr(term.op, "range", None) == NONNEG
    )
    return term.op.sort == "number" and not term.fixed and (term.linear or not by_clauses)
