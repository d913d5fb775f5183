"""Equality saturation of one statement, a round at a time.

In each round egglog closes the e-graph under congruence and the ruleset, and finds where the
identities match. Their right sides, and the results of computed rules, go in for the next round.
Every term in the e-graph is defined wherever the statement as written is.
"""

from collections import Counter
from collections.abc import Callable, Hashable
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from ...rules.declaring.atom import NONNEG, SIGNS, Atom
from ...rules.ranges.analysis import Ranges
from ...rules.ranges.domains import domain_of
from ...rules.rewrites.identity import Instance, Procedure, Rule, fill
from ...rules.rewrites.opaque import is_opaque
from ...rules.rewrites.step import Step
from ...rules.ruleset import CURVATURES, ITSELF, NONEMPTY, Clause
from ...terms import operators as ops
from ...terms.intervals import Interval
from ...terms.table import Array
from ...terms.term import DATA, VARIABLE, Operator, Term, data, make, walk
from ..engine.analysis import Analysis
from ..engine.egraph import pattern_calls
from ..engine.workspace import Workspace
from .carrying import is_carried
from .congruence import Congruence, Proof

_NODES_BEFORE_RENEWAL = 10_000
_FIRST_DEPTH = 3
_MOST_ENTRIES = 8_000_000  # in the arrays that rewriting makes


class Known(NamedTuple):
    """A sign of a class, as it was shown for one of its terms."""

    term: Term
    proof: Proof


class Saturation:
    def __init__(
        self,
        root: Term,
        workspace: Workspace,
        analysis: Analysis,
        ranges: Ranges,
        range_rule: str,
        most_nodes: int,
    ) -> None:
        if workspace.egraph.nodes > _NODES_BEFORE_RENEWAL:
            workspace.renew()
        workspace.egraph.clear()
        self.root, self.analysis, self.most_nodes = root, analysis, most_nodes
        self._workspace, self._egraph = workspace, workspace.egraph
        self.ranges, self._range_rule = ranges, range_rule
        self.classes = Congruence(set(walk([root], stop=is_opaque)), self._on_merge)
        self.nodes: dict[int, Term] = {}  # the terms that egglog holds, by their numbers there
        self.opaque: list[Term] = []
        self.inferences: list[tuple[Clause, Term]] = []  # of curvature, for extraction
        self._numbers: dict[Term, int] = {}
        self._signs: dict[Term, dict[str, Known]] = {}
        self._simplest: dict[Term, Term] = {}
        self._size: dict[Term, int] = {}
        self._waiting: list[tuple[Rule, Term, Instance]] = []  # for a side condition
        self._tried: set[tuple[object, ...]] = set()
        self._subjects: dict[Term, None] = {}  # what the computed rules are to be offered
        self._unanswered: dict[tuple[Procedure, Term], list[tuple[str, Term]]] = {}
        self._changes = self.entries = 0
        self.growth: list[int] = []
        self.firings: Counter[str] = Counter()
        self._depths: dict[Term, int] = {}  # how many exploring steps in a row each term came of
        self._depth, self._deepest = 0, _FIRST_DEPTH
        self.spares_curved = True  # whether a class with a curvature is left unexplored
        self._curved: set[Term] = set()
        self._spared: set[Term] = set()
        self._operators: dict[Operator, None] = {}  # only their rules need to run
        self._held_back: list[tuple[Rule, list[Term]]] = []
        self.add(root)
        self.entries = 0

    @property
    def full(self) -> bool:
        return len(self.nodes) >= self.most_nodes or self.entries > _MOST_ENTRIES

    def add(self, root: Term, defined: Proof | None = None) -> None:
        """Put a term in. `defined` shows that it has a value, unless it is written."""
        classes = self.classes
        order = [
            t for t in walk([root], stop=lambda t: t in classes or is_opaque(t)) if t not in classes
        ]
        origins: dict[Term, Proof] = {root: defined} if defined else {}
        partial_sums = set()
        for term in reversed(order):
            for arg in term.args:
                if term in origins:
                    origins.setdefault(arg, cache(partial(_argument, origins[term], arg)))
                if {term.op, arg.op} <= {ops.ADD, ops.SUB}:
                    partial_sums.add(arg)
        for term in order:
            self._add_node(term, origins.get(term))
            if term not in partial_sums and not is_opaque(term):
                self._subjects[term] = None

    def _add_node(self, term: Term, origin: Proof | None, copy: bool = False) -> None:
        opaque, egraph = is_opaque(term) and not copy, self._egraph
        self._size[term], self._depths[term] = self._size_of(term, opaque), self._depth
        twin = self.classes.add(term, opaque, origin)
        if twin is not None:
            self._numbers[term] = self._numbers[twin]
            self._offer_as_simplest(self.classes.find(term), term)
            return
        number = self._numbers[term] = egraph.new_node()
        self.nodes[number], self._signs[term], self._simplest[term] = term, {}, term
        self._changes += 1
        if term.op in (DATA, ops.TAKE):
            self.entries += term.attr.array.size
        if opaque:
            self._add_opaque(term, number)
        else:
            self._workspace.meet(term.op)
            self._operators[term.op] = None
            attribute = egraph.handle(term.attr if term.op is not ops.TAKE else id(term.attr))
            egraph.add_node(number, term.op, attribute, [self._numbers[arg] for arg in term.args])
            for arg in term.args:
                if arg.size and term.op.kind != "entrywise":
                    egraph.add_fact(NONEMPTY, self._numbers[arg])
            for sign, subject in filter(None, map(ops.as_sign, domain_of(term))):
                if subject in self.classes:
                    self._learn(sign, subject, partial(self._by_domain, sign, subject, term))
            self._ask_turning_points(term)
        if _has_sign_by_range(term):
            for sign in self.ranges.signs(term):
                self._learn(sign, term, partial(Step, self._range_rule, sign, (term,)))

    def _add_opaque(self, term: Term, number: int) -> None:
        self.opaque.append(term)
        self._egraph.add_member(number)
        if term.op is DATA and not term.shape:
            self._egraph.add_literal(number, float(term))
        facts = self.analysis.facts(term)
        for fact in (*CURVATURES, *SIGNS):
            if fact in facts and fact in SIGNS:
                self._learn(fact, term, partial(self.analysis.step, fact, term))
            elif fact in facts:
                self._egraph.add_fact(fact, number)

    def _ask_turning_points(self, call: Term) -> None:
        """Monotonicity that starts at a point other than zero needs a bound of its own."""
        for clause in self._workspace.library.clauses(call.op) if isinstance(call.op, Atom) else ():
            for fact, at in clause.premises:
                if fact[:2] in (">=", "<=") and self.ranges.shows(fact, call.args[at]):
                    self._learn(
                        fact, call.args[at], partial(Step, self._range_rule, fact, (call.args[at],))
                    )

    def _by_domain(self, sign: str, subject: Term, call: Term) -> Step:
        return Step("domain", sign, (subject,), (self.classes.defined(call),))

    def _learn(self, sign: str, term: Term, proof: Proof, tell_egglog: bool = True) -> None:
        known = self._signs[self.classes.find(term)]
        if sign not in known:
            known[sign] = Known(term, cache(proof))
            self._changes += 1
            if tell_egglog:
                self._egraph.add_fact(sign, self._numbers[term])

    def sign(self, sign: str, term: Term) -> Proof | None:
        """The proof of a sign as it stands now, so that nothing learnt later can enter it."""
        known = self._signs[self.classes.find(term)].get(sign)
        if known is None or known.term is term:
            return known and known.proof
        premises: Callable[[], tuple[Step, Step]]
        premises = lambda: (self.classes.rewrites(term, known.term), known.proof())  # noqa: E731
        return lambda: Step("same-value", sign, (term,), premises())

    def _on_merge(self, kept: Term, gone: Term) -> None:
        self._signs[kept] = self._signs.pop(gone) | self._signs[kept]
        self._offer_as_simplest(kept, self._simplest.pop(gone))
        self._changes += 1

    def _size_of(self, term: Term, opaque: bool) -> int:
        if opaque:
            return 0 if term.op is DATA else 1 if term.fixed else 2
        inside = sum(self._size[arg] for arg in term.args)
        # A logarithm counts its argument thrice, so that log(x) + log(y) is simpler than log(x*y).
        return 1 + inside * (3 if term.op.name == "log" else 1)

    def _offer_as_simplest(self, leader: Term, term: Term) -> None:
        if self._size[term] < self._size[self._simplest[leader]]:
            self._simplest[leader] = term

    def simplest(self, term: Term) -> Term:
        return self._simplest[self.classes.find(term)]

    def curvatures(self) -> dict[Term, set[str]]:
        """What has been shown of each part of the statement as written."""
        shown: dict[Term, set[str]] = {}
        for clause, term in self.inferences:
            shown.setdefault(self.classes.find(term), set()).add(clause.fact)
        return {
            t: shown.get(self.classes.find(t), set()) for t in walk([self.root], stop=is_opaque)
        }

    def infer(self) -> None:
        """Close the e-graph under the ruleset, without rewriting."""
        self._run()

    def rewrite(self, widen: bool) -> bool:
        """One round. Gives whether anything was learnt."""
        before = self._changes
        self.growth.append(len(self.nodes))
        matches = self._run(*((op, w) for op in self._operators for w in {False, widen}))
        if widen:
            self._deepest += 1
            matches, self._held_back = [*self._held_back, *matches], []
        self._survey()
        waiting, self._waiting = self._waiting, []
        for rule, lhs, instance in waiting:
            self._depth = self._depths[lhs] + (self._workspace.library.role(rule) != "simplifies")
            self._apply(rule, lhs, instance)
        for rule, nodes in matches:
            if self._may_run(rule, nodes):
                self._match(rule, nodes)
            else:
                self._held_back.append((rule, nodes))
        self._offer_simplest_forms()
        self._compute(widen)
        return self._changes > before

    def _survey(self) -> None:
        """Find the classes that have a curvature, and those that matter only to such classes."""
        find = self.classes.find
        shown = self.inferences if self.spares_curved else []
        self._curved = {find(term) for clause, term in shown if clause.fact != "valid"}
        below: dict[Term, list[Term]] = {}
        for term in self.nodes.values():
            below.setdefault(find(term), []).extend(arg for arg in term.args if arg in self.classes)
        reached, pending = {find(self.root)}, [find(self.root)]
        while pending:
            for leader in set(map(find, below[pending.pop()])) - reached:
                reached.add(leader)
                pending += [leader] * (leader not in self._curved)
        self._spared = below.keys() - reached

    def _may_run(self, rule: Rule | Procedure, nodes: list[Term]) -> bool:
        explores = self._workspace.library.role(rule) != "simplifies"
        self._depth = max(self._depths[node] for node in nodes) + explores
        leader = self.classes.find(nodes[0])
        spared = leader in self._spared or (explores and leader in self._curved)
        spared &= self._depth > 0
        return not (self.full or spared or self._depth > self._deepest)

    def _run(self, *rulesets: Hashable) -> list[tuple[Rule, list[Term]]]:
        egraph, rank = self._egraph, self._workspace.rank
        schedule = (
            egraph.saturate("congruence"),
            egraph.saturate(*self._operators, None),
            egraph.once(*rulesets),
        )
        fired = [f for f in egraph.run(*schedule) if f[1][0] in self.nodes]  # not of an earlier run
        fired.sort(key=lambda firing: (firing[1], rank[firing[0]]))
        found = [(rule, [self.nodes[number] for number in nodes]) for rule, nodes in fired]
        clauses = [(clause, terms[0]) for clause, terms in found if isinstance(clause, Clause)]
        self.inferences += [(c, term) for c, term in clauses if c.fact not in SIGNS]
        pending = [(clause, term) for clause, term in clauses if clause.fact in SIGNS]
        while len(pending) > len(
            left := [entry for entry in pending if not self._record_sign(*entry)]
        ):
            pending = left
        return [(rule, terms) for rule, terms in found if isinstance(rule, Rule)]

    def _record_sign(self, clause: Clause, term: Term) -> bool:
        """Enter a sign that egglog inferred, once its premises are entered."""
        if clause.fact in self._signs[self.classes.find(term)]:
            return True
        proofs = [
            self.sign(f, term if at == ITSELF else term.args[at]) for f, at in clause.premises
        ]
        if all(proofs):
            self._learn(
                clause.fact, term, partial(_step, clause.name, clause.fact, (term,), proofs), False
            )
        return all(proofs)

    def _match(self, rule: Rule, nodes: list[Term]) -> None:
        bound: dict[Term, Term] = {}
        axes = None
        for pattern, node in zip(pattern_calls(rule.patterns.lhs), nodes, strict=True):
            axes = node.attr if pattern.op.kind == "reduction" else axes
            for variable, arg in zip(pattern.args, node.args, strict=True):
                if variable.op is VARIABLE:
                    bound.setdefault(variable, self.simplest(arg))
        key = (rule, axes, *bound.values())
        if key in self._tried:
            return
        self._tried.add(key)
        lhs = fill([rule.patterns.lhs], bound, axes, fold=False)[0]
        instance = rule.instance(lhs)
        if instance and self.add_equal(lhs, nodes[0]):
            self._apply(rule, lhs, instance)

    def add_equal(self, term: Term, equal: Term) -> bool:
        """Enter a term that differs from `equal` only in the forms of its subterms."""
        for part in walk([term], stop=self.classes.__contains__):
            if part not in self.classes:
                if not self.classes.has_twin(part):
                    return False
                self._add_node(part, None, copy=True)
        return self.classes.find(term) is self.classes.find(equal)

    def condition(self, sign: str, term: Term) -> Proof | None:
        if term in self.classes:
            return self.sign(sign, term)
        if term.fixed:
            return (
                partial(self.analysis.step, sign, term)
                if sign in self.analysis.facts(term)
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
        for clause in self._workspace.library.clauses(term.op) if term.op is ops.SUB else ():
            if clause.fact == sign:
                proofs = [self.condition(fact, term.args[at]) for fact, at in clause.premises]
                if all(proofs):
                    return partial(_step, clause.name, sign, (term,), proofs)
        return None

    def _apply(self, rule: Rule, lhs: Term, instance: Instance) -> None:
        proofs = [self.condition(sign, term) for sign, term in instance.conditions]
        if all(proofs):
            self._merge(rule.name, lhs, instance.rhs, proofs)
        elif all(
            proof or not term.fixed
            for proof, (_, term) in zip(proofs, instance.conditions, strict=True)
        ):
            self._waiting.append((rule, lhs, instance))

    def _merge(
        self,
        name: str,
        lhs: Term,
        rhs: Term,
        conditions: list[Proof | None],
        hints: tuple[Term, ...] = (),
    ) -> None:
        if not is_carried(rhs, self.classes.__contains__):
            return
        proof = cache(partial(_step, name, "rewrites", (lhs, rhs), conditions, hints))
        fresh = rhs not in self.classes
        self.add(rhs, lambda: self.classes.result(lhs, proof()))
        if fresh and name.endswith("commutes"):
            self._subjects.pop(rhs, None)  # computed rules are blind to order
        if self.classes.find(lhs) is not self.classes.find(rhs):
            self.firings[name] += 1
            self._egraph.merge(self._numbers[lhs], self._numbers[rhs])
            self.classes.merge(lhs, rhs, proof)

    def _offer_simplest_forms(self) -> None:
        """Restate each call on the simplest forms of its arguments, where equal parts look equal."""
        for term in list(self.nodes.values()):
            if term.args and not is_opaque(term):
                self._depth = self._depths[term]
                restated = make(term.op, tuple(map(self.simplest, term.args)), term.attr)
                if self.add_equal(restated, term) and term in self._subjects:
                    self._subjects[restated] = None

    def _compute(self, widen: bool) -> None:
        find = self.classes.find
        for term in list(self._subjects):
            for procedure in self._workspace.procedures_for(term, widen):
                unanswered = self._unanswered.get((procedure, term))
                due = unanswered is None or any(self.condition(*asked) for asked in unanswered)
                # Any term of a class gives the same quadratic form, and factoring it is costly.
                turn = (
                    procedure,
                    find(term) if procedure.verifies else term,
                    len(unanswered or ()),
                )
                if due and turn not in self._tried and self._may_run(procedure, [term]):
                    self._tried.add(turn)
                    self._run_procedure(procedure, term)

    def _run_procedure(self, procedure: Procedure, term: Term) -> None:
        asked = _Questions(self)
        results = procedure.results_for(term, asked)
        self._unanswered[procedure, term] = [q for q, proof in asked.answers.items() if not proof]
        for result in results:
            self._merge(
                procedure.name, term, result, list(asked.answers.values()), tuple(asked.hints)
            )


class _Questions:
    """Answers a computed rule from the e-graph, and keeps the answers for its step."""

    def __init__(self, saturation: Saturation) -> None:
        self._saturation = saturation
        self.answers: dict[tuple[str, Term], Proof | None] = {}
        self.hints: list[Term] = []

    def __call__(self, sign: str, term: Term) -> bool:
        if (sign, term) not in self.answers:
            self.answers[sign, term] = self._saturation.condition(sign, term)
        return self.answers[sign, term] is not None

    def hint(self, term: Term, find: Callable[[Interval], Array | None]) -> Array | None:
        found = find(self._saturation.ranges.interval(term).spread(term.shape))
        self.hints.append(data(np.zeros(0) if found is None else found))
        return found


def _has_sign_by_range(term: Term) -> bool:
    """Whether bounds might show a sign that the clauses about signs do not."""
    by_clauses = (
        term.op in (ops.MUL, ops.DIV, ops.NEG, ops.POW) or getattr(term.op, "range", None) == NONNEG
    )
    return term.op.sort == "number" and not term.fixed and (term.linear or not by_clauses)


def _step(
    rule: str,
    claim: str,
    terms: tuple[Term, ...],
    premises: list[Proof | None],
    hints: tuple[Term, ...] = (),
) -> Step:
    return Step(rule, claim, terms, tuple(premise() for premise in premises if premise), hints)


def _argument(call_defined: Proof, argument: Term) -> Step:
    return Step("argument", "defined", (argument,), (call_defined(),))
