"""Run the ruleset in egglog once for each template: an operator, and the facts of its arguments.

A template has no names, shapes or data in it, so all like statements share theirs, within a
model and between models.
"""

from dataclasses import dataclass

from ...rules.library import Library
from ...rules.ruleset import ITSELF, NONEMPTY, Clause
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
        self._waiting: dict[Operator | None, list[Clause]] = {}
        self._classes: dict[Facts, int] = {}
        self.known: dict[Key, Template] = {}
        self._load(None, ())

    def _load(self, op: Operator | None, arguments: tuple[Facts, ...]) -> None:
        """Loading a rule costs more than running it, so each waits for arguments that it fits."""
        if op not in self._waiting:
            self._library.admit(op)
            self._waiting[op] = list(self._library.clauses(op))
        waiting, self._waiting[op] = self._waiting[op], []
        for clause in waiting:
            if _may_fire(clause, arguments):
                self._egraph.add_clause(clause, op)
            else:
                self._waiting[op].append(clause)

    def saturate(self, key: Key) -> Template:
        (op, arguments, given), egraph = key, self._egraph
        self._load(op, arguments)
        node = egraph.new_node()
        egraph.add_node(node, op, 0, [self._class_with(facts) for facts in arguments])
        egraph.add_member(node)
        for fact in given:
            egraph.add_fact(fact, node)
        seen = {clause for clause, _ in egraph.run(egraph.saturate(op, None))}
        own = [clause for clause in self._library.clauses(op) if clause.fact in _FIRST]
        own += [clause for clause in self._library.clauses(op) if clause.fact not in _FIRST]
        fired = [clause for clause in (*self._library.clauses(None), *own) if clause in seen]
        facts = given.union(clause.fact for clause in fired)
        self._classes.setdefault(facts, node)
        self.known[key] = template = Template(facts, fired, _reasons(fired, given))
        return template

    def _class_with(self, facts: Facts) -> int:
        if facts not in self._classes:
            self._classes[facts] = self._egraph.new_node()
            for fact in facts:
                self._egraph.add_fact(fact, self._classes[facts])
        return self._classes[facts]


def _may_fire(clause: Clause, arguments: tuple[Facts, ...]) -> bool:
    needs = [*clause.premises, *((NONEMPTY, at) for at in clause.nonempty)]
    return all(at == ITSELF or fact in arguments[at] for fact, at in needs)


def _reasons(fired: list[Clause], given: Facts) -> dict[str, Clause]:
    reasons: dict[str, Clause] = {}
    shown = set(given)
    while clause := next((c for c in fired if c.fact not in shown and _ready(c, shown)), None):
        reasons[clause.fact] = clause
        shown.add(clause.fact)
    return reasons


def _ready(clause: Clause, shown: set[str]) -> bool:
    return all(fact in shown for fact, at in clause.premises if at == ITSELF)
