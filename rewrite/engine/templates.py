"""Run the ruleset in egglog once for each template: an operator, and the facts of its arguments.

A template has no names, shapes or data in it, so all like statements share theirs, within a
model and between models.
"""

from collections.abc import Iterable
from dataclasses import dataclass

from ...rules.library import Library
from ...rules.ruleset import ITSELF, NONEMPTY, Clause, graph_fact
from ...terms.term import Operator
from .egraph import EGraph

Facts = frozenset[str]
Key = tuple[Operator, tuple[Facts, ...], Facts]
_FIRST = ("constant", "affine")  # what follows from these is best shown by way of them


@dataclass(frozen=True)
class Template:
    facts: Facts
    fired: list[Clause]  # in order of preference
    reasons: dict[str, Clause]  # one for each fact that was not given, with no circle among them


class Templates:
    def __init__(self, library: Library) -> None:
        self._library, self._egraph = library, EGraph(library.transcripts)
        self._admitted: set[Operator] = set()
        self._loaded: set[Clause] = set()
        self._classes: dict[Facts, int] = {}
        self._by_clauses: dict[tuple[tuple[Clause, ...], Facts], Template] = {}
        self.known: dict[Key, Template] = {}
        self._load(None, library.clauses(None))

    def _load(self, op: Operator | None, clauses: Iterable[Clause]) -> None:
        for clause in clauses:
            if clause not in self._loaded:
                self._egraph.add_clause(clause, op)
                self._loaded.add(clause)

    def saturate(self, key: Key) -> Template:
        """Arguments that fit the same clauses lead to the same facts, and share one run."""
        op, arguments, given = key
        if op not in self._admitted:
            self._library.admit(op)
            self._admitted.add(op)
        fitting = self._needed([c for c in self._library.clauses(op) if _may_fire(c, arguments)])
        if (fitting, given) not in self._by_clauses:
            self._by_clauses[fitting, given] = self._run(key, fitting)
        self.known[key] = template = self._by_clauses[fitting, given]
        return template

    def _needed(self, fitting: list[Clause]) -> tuple[Clause, ...]:
        """Without those whose facts follow anyway from the call's being constant or affine.

        Neither ever rests on a condition on parameters, so no cheaper reason is lost.
        """
        shown = {c.fact for c in fitting if c.fact in _FIRST and _ready(c, set())}
        if not shown:
            return tuple(fitting)
        implied: set[str] = set()
        for clause in self._library.clauses(None):
            if _ready(clause, shown | implied):
                implied.add(clause.fact)
        return tuple(clause for clause in fitting if clause.fact not in implied)

    def _run(self, key: Key, fitting: tuple[Clause, ...]) -> Template:
        """Loading a rule costs more than running it, so each waits for arguments that it fits."""
        (op, arguments, given), egraph = key, self._egraph
        self._load(op, fitting)
        node = egraph.new_node()
        if fitting:
            needs = {need for clause in fitting for need in _needs(clause)}
            classes = [
                self._class_with(frozenset(fact for fact, at in needs if at == position), facts)
                for position, facts in enumerate(arguments)
            ]
            egraph.add_node(node, op, 0, classes)
        for fact in given:
            egraph.add_fact(fact, node)
        rulesets: list[Operator | None] = [op] if fitting else []
        reachable = {*given, *(clause.fact for clause in fitting)}
        if any(_ready(clause, reachable) for clause in self._library.clauses(None)):
            egraph.add_member(node)
            rulesets.append(None)
        log = egraph.run(egraph.saturate(*rulesets)) if rulesets else []
        seen = {clause for clause, nodes in log if nodes == [node]}
        own = sorted(fitting, key=lambda clause: clause.fact not in _FIRST)
        fired = [clause for clause in (*self._library.clauses(None), *own) if clause in seen]
        facts = given.union(clause.fact for clause in fired)
        self._classes.setdefault(facts, node)
        return Template(facts, fired, _reasons(fired, given))

    def _class_with(self, needed: Facts, true: Facts) -> int:
        """A class with all the facts that are needed of an argument, and none that it lacks."""
        for facts, number in self._classes.items():
            if needed <= facts <= true:
                return number
        self._classes[needed] = number = self._egraph.new_node()
        for fact in sorted(needed):
            self._egraph.add_fact(fact, number)
        return number


def _needs(clause: Clause) -> list[tuple[str, int]]:
    return [*clause.premises, *((NONEMPTY, at) for at in clause.nonempty)]


def _may_fire(clause: Clause, arguments: tuple[Facts, ...]) -> bool:
    for fact, at in clause.premises:
        if at != ITSELF and fact not in arguments[at]:
            return False
    if clause.fact == graph_fact(clause.name):
        return False  # graphs are rewrite rules of their own, in graphs.py
    return all(NONEMPTY in arguments[at] for at in clause.nonempty)


def _reasons(fired: list[Clause], given: Facts) -> dict[str, Clause]:
    reasons: dict[str, Clause] = {}
    shown = set(given)
    while clause := next((c for c in fired if c.fact not in shown and _ready(c, shown)), None):
        reasons[clause.fact] = clause
        shown.add(clause.fact)
    return reasons


def _ready(clause: Clause, shown: set[str]) -> bool:
    return all(fact in shown for fact, at in clause.premises if at == ITSELF)
