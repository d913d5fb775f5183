"""Run the ruleset in egglog once for each template: an operator, and the facts of its arguments.

A template has no names, shapes or data in it, so all like statements share theirs, within a
model and between models.
"""

from collections.abc import Collection, Iterable
from dataclasses import dataclass
from typing import NamedTuple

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


class _Case(NamedTuple):
    fitting: tuple[Clause, ...]
    given: Facts


class Templates:
    def __init__(self, library: Library) -> None:
        self._library, self._egraph = library, EGraph(library.transcripts)
        self._admitted: set[Operator] = set()
        self._loaded: set[Clause] = set()
        self._classes: dict[Facts, int] = {}
        self._by_case: dict[_Case, Template] = {}
        self.known: dict[Key, Template] = {}
        self._implications = library.clauses(None)
        self._load(None, self._implications)

    def _load(self, op: Operator | None, clauses: Iterable[Clause]) -> None:
        for clause in clauses:
            if clause not in self._loaded:
                self._egraph.add_clause(clause, op)
                self._loaded.add(clause)

    def saturate(self, keys: Iterable[Key]) -> None:
        """Make these known, in one run. Arguments that fit the same clauses share a node."""
        cases: dict[Key, _Case] = {}
        nodes: dict[_Case, int] = {}
        for key in keys:
            cases[key] = case = self._case_of(key)
            if case not in self._by_case and case not in nodes:
                nodes[case] = self._add(key, case.fitting)
        if nodes:
            log = {(clause, node) for clause, (node,) in self._egraph.run(*self._schedule(nodes))}
            for case, node in nodes.items():
                own = sorted(case.fitting, key=lambda clause: clause.fact not in _FIRST)
                fired = [c for c in (*self._implications, *own) if (c, node) in log]
                facts = case.given.union(clause.fact for clause in fired)
                self._classes.setdefault(facts, node)
                self._by_case[case] = Template(facts, fired, _reasons(fired, case.given))
        self.known |= {key: self._by_case[case] for key, case in cases.items()}

    def _case_of(self, key: Key) -> _Case:
        op, arguments, given = key
        if op not in self._admitted:
            self._library.admit(op)
            self._admitted.add(op)
        fitting = [clause for clause in self._library.clauses(op) if _may_fire(clause, arguments)]
        return _Case(self._needed(fitting), given)

    def _needed(self, fitting: list[Clause]) -> tuple[Clause, ...]:
        """Without those whose facts follow anyway from the call's being constant or affine.

        Neither ever rests on a condition on parameters, so no cheaper reason is lost.
        """
        shown = {c.fact for c in fitting if c.fact in _FIRST and _ready(c, set())}
        if not shown:
            return tuple(fitting)
        implied: set[str] = set()
        for clause in self._implications:
            if _ready(clause, shown | implied):
                implied.add(clause.fact)
        return tuple(clause for clause in fitting if clause.fact not in implied)

    def _add(self, key: Key, fitting: tuple[Clause, ...]) -> int:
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
        if self._implies_more(_Case(fitting, given)):
            egraph.add_member(node)
        return node

    def _implies_more(self, case: _Case) -> bool:
        reachable = case.given.union(clause.fact for clause in case.fitting)
        return any(_ready(clause, reachable) for clause in self._implications)

    def _schedule(self, cases: Collection[_Case]) -> list[str]:
        """Clauses that read only the arguments need one pass; the others run to a fixed point."""
        clauses = [clause for case in cases for clause in case.fitting]
        repeated = [clause.op for clause in clauses if not _ready(clause, set())]
        if any(map(self._implies_more, cases)):
            repeated.append(None)
        schedule = [self._egraph.once(*dict.fromkeys(clause.op for clause in clauses))]
        if repeated:
            schedule.append(self._egraph.saturate(*dict.fromkeys(repeated)))
        return schedule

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


def _ready(clause: Clause, shown: Collection[str]) -> bool:
    return all(fact in shown for fact, at in clause.premises if at == ITSELF)
