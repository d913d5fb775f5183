"""An e-graph with a library's rules in it, ready for one statement after another."""

from dataclasses import replace

from ...rules.declaring.atom import SIGNS
from ...rules.library import Library
from ...rules.rewrites.identity import Rule
from ...rules.rewrites.procedure import Procedure
from ...rules.ruleset import CURVATURES, Clause
from ...terms.term import Operator, Term
from .egraph import EGraph, pattern_calls


class Workspace:
    """An e-graph that loads each rule when the operators on its left side have all been seen."""

    def __init__(self, library: Library) -> None:
        self.library = library
        self._procedures: dict[tuple[Operator, bool], list[Procedure]] = {}
        self.renew()

    def procedures_for(self, term: Term, widen: bool) -> list[Procedure]:
        if (term.op, widen) not in self._procedures:
            found = [r for r in self.library.rewrites.values() if isinstance(r, Procedure)]
            self._procedures[term.op, widen] = [
                r for r in found if r.takes(term) and (widen or self.library.role(r) != "widens")
            ]
        return self._procedures[term.op, widen]

    def renew(self) -> None:
        self.egraph = EGraph(self.library.transcripts)
        self.rank: dict[Clause | Rule, int] = {}  # the library's order, whatever the loading order
        self._seen: set[Operator | None] = set()
        self._waiting = {
            rule: (rank, {call.op for call in pattern_calls(rule.patterns.lhs)})
            for rank, rule in enumerate(self.library.rewrites.values())
            if isinstance(rule, Rule)
        }
        self.meet(None)

    def meet(self, op: Operator | None) -> None:
        if op in self._seen:
            return
        self._seen.add(op)
        if op:
            self.egraph.close_under_congruence(op)
        # Being product-free follows from having a curvature, and is shown for the extracted form.
        for rank, clause in enumerate(self.library.clauses(op)):
            if clause.fact in (*CURVATURES, *SIGNS, "valid"):
                needed = tuple(
                    premise for premise in clause.premises if premise[0] != "product-free"
                )
                clause = replace(clause, premises=needed)
                self.egraph.add_clause(clause, op)
                self.rank[clause] = rank + (1000 if op else 0)
        for rule, (rank, operators) in list(self._waiting.items()):
            if operators <= self._seen:
                self.egraph.add_identity(
                    rule, (rule.patterns.lhs.op, self.library.role(rule) == "widens")
                )
                self.rank[rule] = rank
                del self._waiting[rule]
