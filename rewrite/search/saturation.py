"""Equality saturation of one statement, a round at a time.

In each round egglog closes the e-graph under congruence and the ruleset, and finds where the
identities match. Their right sides, and the results of computed rules, go in for the next round.
Every term in the e-graph is defined wherever the statement as written is.
"""

from collections import Counter
from collections.abc import Hashable
from functools import cache, partial

from ...rules.declaring.atom import SIGNS
from ...rules.ranges.analysis import Ranges
from ...rules.rewrites.identity import Instance, Rule, fill
from ...rules.rewrites.opaque import is_opaque
from ...rules.rewrites.procedure import Procedure
from ...rules.rewrites.step import Step
from ...rules.ruleset import Clause
from ...terms import operators as ops
from ...terms.term import VARIABLE, Term, make, walk
from ..engine.analysis import Analysis
from ..engine.egraph import pattern_calls
from ..engine.workspace import Workspace
from .carrying import is_carried
from .classes import Classes
from .congruence import Proof, step_from
from .frontier import Frontier, Match
from .signs import Questions, Signs

_NODES_BEFORE_RENEWAL = 10_000
_SMALL = 300  # entries, in the largest array of a term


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
        self.root, self.analysis, self._workspace = root, analysis, workspace
        self.classes = Classes(root, workspace, analysis, self._on_merge)
        self.signs = Signs(self.classes, workspace.library, analysis, ranges, range_rule)
        self.frontier = Frontier(self.classes, workspace.library, most_nodes)
        self.inferences: list[tuple[Clause, Term]] = []  # of curvature, for extraction
        self.growth: list[int] = []
        self.firings: Counter[str] = Counter()
        self._waiting: list[tuple[Rule, Term, Instance]] = []  # for a side condition
        self._tried: set[tuple[object, ...]] = set()
        self._subjects: dict[Term, None] = {}  # what the computed rules are to be offered
        self._unanswered: dict[tuple[Procedure, Term], list[tuple[str, Term]]] = {}
        self._written = set(walk([root], stop=is_opaque))
        self.add(root)
        self.classes.entries = 0  # only what rewriting makes counts

    @property
    def _changes(self) -> int:
        return self.classes.changes + self.signs.changes

    def _on_merge(self, kept: Term, gone: Term) -> None:
        self.signs.merge(kept, gone)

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
        opaque = is_opaque(term) and not copy
        self.frontier.enter(term)
        if self.classes.enter(term, opaque, origin):
            self.signs.enter(term, opaque)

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
        before, frontier = self._changes, self.frontier
        self.growth.append(len(self.classes.nodes))
        matches = self._run(*((op, w) for op in self.classes.operators for w in {False, widen}))
        if widen:
            matches = [*frontier.widen(), *matches]
        frontier.survey(self.root, self.inferences)
        waiting, self._waiting = self._waiting, []
        for rule, lhs, instance in waiting:
            frontier.move_to([lhs], rule)
            self._apply(rule, lhs, instance)
        for rule, nodes in matches:
            if frontier.admits(rule, nodes):
                self._match(rule, nodes)
            else:
                frontier.hold_back((rule, nodes))
        self._offer_simplest_forms()
        self._compute(widen)
        return self._changes > before

    def _run(self, *rulesets: Hashable) -> list[Match]:
        egraph, rank = self._workspace.egraph, self._workspace.rank
        schedule = (
            egraph.saturate("congruence"),
            egraph.saturate(*self.classes.operators, None),
            egraph.once(*rulesets),
        )
        held = self.classes.nodes
        fired = [f for f in egraph.run(*schedule) if f[1][0] in held]  # not of an earlier run
        fired.sort(key=lambda firing: (firing[1], rank[firing[0]]))
        found = [(rule, [held[number] for number in nodes]) for rule, nodes in fired]
        clauses = [(clause, terms[0]) for clause, terms in found if isinstance(clause, Clause)]
        self.inferences += [(c, term) for c, term in clauses if c.fact not in SIGNS]
        self.signs.record([(c, term) for c, term in clauses if c.fact in SIGNS])
        return [(rule, terms) for rule, terms in found if isinstance(rule, Rule)]

    def _match(self, rule: Rule, nodes: list[Term]) -> None:
        bound: dict[Term, Term] = {}
        axes = None
        for pattern, node in zip(pattern_calls(rule.patterns.lhs), nodes, strict=True):
            axes = node.attr if pattern.op.kind == "reduction" else axes
            for variable, arg in zip(pattern.args, node.args, strict=True):
                if variable.op is VARIABLE:
                    bound.setdefault(variable, self.classes.simplest(arg))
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

    def _apply(self, rule: Rule, lhs: Term, instance: Instance) -> None:
        proofs = [self.signs.condition(sign, term) for sign, term in instance.conditions]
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
        proof = cache(partial(step_from, name, "rewrites", (lhs, rhs), conditions, hints))
        fresh = rhs not in self.classes
        self.add(rhs, lambda: self.classes.result(lhs, proof()))
        if fresh and name.endswith("commutes"):
            self._subjects.pop(rhs, None)  # computed rules are blind to order
        if self.classes.find(lhs) is not self.classes.find(rhs):
            self.firings[name] += 1
            self.classes.join(lhs, rhs, proof)

    def _offer_simplest_forms(self) -> None:
        """Restate each call on the simplest forms of its arguments, where equal parts look equal."""
        for term in list(self.classes.nodes.values()):
            if term.args and not is_opaque(term):
                self.frontier.move_to([term])
                restated = make(term.op, tuple(map(self.classes.simplest, term.args)), term.attr)
                if self.add_equal(restated, term) and term in self._subjects:
                    self._subjects[restated] = None

    def _compute(self, widen: bool) -> None:
        find = self.classes.find
        for term in list(self._subjects):
            for procedure in self._workspace.procedures_for(term, widen):
                unanswered = self._unanswered.get((procedure, term))
                due = unanswered is None or any(
                    self.signs.condition(*asked) for asked in unanswered
                )
                # Any term of a class gives the same quadratic form, and factoring it is costly.
                turn = (
                    procedure,
                    find(term) if procedure.verifies else term,
                    len(unanswered or ()),
                )
                if due and turn not in self._tried and self.frontier.admits(procedure, [term]):
                    self._tried.add(turn)
                    if not procedure.by_entry or term in self._written or _is_small(term):
                        self._run_procedure(procedure, term)

    def _run_procedure(self, procedure: Procedure, term: Term) -> None:
        asked = Questions(self.signs)
        results = procedure.results_for(term, asked)
        self._unanswered[procedure, term] = [q for q, proof in asked.answers.items() if not proof]
        for result in results:
            self._merge(
                procedure.name, term, result, list(asked.answers.values()), tuple(asked.hints)
            )


def _is_small(term: Term) -> bool:
    return all(part.size <= _SMALL for part in walk([term]))


def _argument(call_defined: Proof, argument: Term) -> Step:
    return Step("argument", "defined", (argument,), (call_defined(),))
