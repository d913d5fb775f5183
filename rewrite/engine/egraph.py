"""The egglog e-graph, and the translation of the library's rules into its language.

Nothing that a user wrote reaches egglog as text: operators, facts, axes and numbers all enter as
integer handles. Each rule also logs the nodes that it fired on, which is what proofs are built from.
"""

import re
from collections.abc import Hashable, Iterable, Sequence
from typing import Any

from ...rules.declaring.atom import SIGNS
from ...rules.rewrites.identity import Rule
from ...rules.ruleset import ITSELF, NONEMPTY, Clause
from ...terms.term import DATA, VARIABLE, Operator, Term
from .bindings import core_of
from .quiet import quietly

_PRELUDE = """
(sort Class)
(constructor class (i64) Class)
(function member (Class) i64 :merge (min old new))
(relation literal (i64 Class))
(ruleset congruence)
(ruleset forget)
(ruleset clear)
"""
_CLEARING_PRELUDE = """
(rule ((= n (member e))) ((delete (member e))) :ruleset clear)
(rule ((literal n e)) ((delete (literal n e))) :ruleset clear)
"""


def pattern_calls(pattern: Term) -> list[Term]:
    """The calls in a pattern, parents first. A rule logs the node that each of them matched."""
    if not pattern.args:
        return []
    return [pattern, *(call for arg in pattern.args for call in pattern_calls(arg))]


def plain_name(name: str) -> str:
    return re.sub(r"[^A-Za-z0-9]+", "-", name)[:40]


class EGraph:
    """Commands queue up, and go to egglog together at the next `run`."""

    def __init__(self, transcripts: list[list[str]] | None = None) -> None:
        self._queue = [_PRELUDE]
        self._clearing = [_CLEARING_PRELUDE]  # rules that are loaded only if they come to be run
        self._transcript: list[str] | None = None
        if transcripts is not None:
            self._transcript = []
            transcripts.append(self._transcript)
        self._names: dict[Hashable, str] = {}
        self._handles: dict[Hashable, int] = {}
        self._rules: list[Any] = []
        self._logs: list[str] = []
        self.nodes = 0

    @property
    def _egglog(self) -> Any:
        return core_of(self)

    def new_node(self) -> int:
        self.nodes += 1
        return self.nodes

    def clear(self) -> None:
        """Drop all nodes and facts, and keep the rules. It is far cheaper than push and pop."""
        self._queue += [*self._clearing, "(run clear 1)"]
        self._clearing = []

    def handle(self, value: Hashable) -> int:
        return self._handles.setdefault(value, len(self._handles))

    def _declared(self, key: Hashable, label: str, declaration: str, row: str = "") -> str:
        """`row` matches the rows of a table that `clear` empties."""
        if key not in self._names:
            self._names[key] = f"{plain_name(label)}_{len(self._names)}"
            self._queue.append(declaration.replace("NAME", self._names[key]))
            if row := row.replace("NAME", self._names[key]):
                self._clearing.append(
                    f"(rule ((= found ({row}))) ((delete ({row}))) :ruleset clear)"
                )
        return self._names[key]

    def _fact(self, fact: str) -> str:
        return self._declared(("fact", fact), f"is-{fact}", "(relation NAME (Class))", "NAME e")

    def ruleset(self, key: Hashable) -> str:
        return self._declared(("ruleset", key), f"rules-{key}", "(ruleset NAME)")

    def _table(self, op: Operator) -> str:
        """A row for each node: its class, attribute and arguments give its number."""
        columns = " Class" * op.arity
        table = f"(function NAME (Class i64{columns}) i64 :merge (min old new))"
        row = "NAME e at" + "".join(f" a{at}" for at in range(op.arity))
        return self._declared(op, f"node-{op.name}", table, row)

    def _log(self, width: int) -> str:
        row = " ".join(f"n{column}" for column in range(width + 1))
        name = self._declared(
            ("log", width),
            "fired",
            f"""(relation NAME ({" i64" * (width + 1)}))
            (rule ((NAME {row})) ((delete (NAME {row}))) :ruleset forget)""",
        )
        if name not in self._logs:
            self._logs.append(name)
        return name

    def close_under_congruence(self, op: Operator) -> None:
        """Have egglog merge calls of `op` whose arguments it has merged."""
        args = "".join(f" a{at}" for at in range(op.arity))
        self._declared(
            ("call", op),
            f"call-{op.name}",
            f"""
            (constructor NAME (i64{" Class" * op.arity}) Class)
            (rule ((= n ({self._table(op)} e at{args})))
                  ((union e (NAME at{args})) (set (member e) n)) :ruleset congruence)""",
            f"NAME at{args}",
        )

    def _add_rule(
        self,
        tag: Any,
        name: str,
        query: list[str],
        action: str,
        logged: list[str],
        ruleset: Hashable,
    ) -> None:
        record = f"({self._log(len(logged))} {len(self._rules)} {' '.join(logged)})"
        where = f':ruleset {self.ruleset(ruleset)} :name "{plain_name(name)} {len(self._rules)}"'
        self._queue.append(f"(rule ({' '.join(query)}) ({action} {record}) {where})")
        self._rules.append(tag)

    def add_clause(self, clause: Clause, ruleset: Hashable) -> None:
        if clause.op is None:
            query = ["(= n (member e))"]
        else:
            args = "".join(f" a{at}" for at in range(clause.op.arity))
            query = [f"(= n ({self._table(clause.op)} e at{args}))"]
        for fact, at in clause.premises:
            query.append(f"({self._fact(fact)} {'e' if at == ITSELF else f'a{at}'})")
        query += [f"({self._fact(NONEMPTY)} a{at})" for at in clause.nonempty]
        self._add_rule(clause, clause.name, query, f"({self._fact(clause.fact)} e)", ["n"], ruleset)

    def add_identity(self, rule: Rule, ruleset: Hashable) -> None:
        """egglog finds the matches. Right sides need shapes and numbers, so the caller builds them."""
        patterns = rule.patterns
        classes = {variable: f"v{at}" for at, variable in enumerate(patterns.variables)}
        query: list[str] = []
        logged: list[str] = []

        def visit(pattern: Term) -> str:
            if pattern.op is VARIABLE:
                return classes[pattern]
            if pattern.op is DATA:
                name = f"k{len(query)}"
                query.append(f"(literal {self.handle(float(pattern))} {name})")
                return name
            number = len(logged)
            logged.append(f"n{number}")
            args = " ".join([visit(arg) for arg in pattern.args])
            attribute = "axes" if pattern.op.kind == "reduction" else f"at{number}"
            query.append(f"(= n{number} ({self._table(pattern.op)} e{number} {attribute} {args}))")
            return f"e{number}"

        visit(patterns.lhs)
        facts = [(fact, term) for fact, term in patterns.conditions if fact in SIGNS]
        facts += [
            ("constant", g.variable) for g in patterns.guards if g.name in ("constant", "number")
        ]
        query += [
            f"({self._fact(fact)} {classes[term]})" for fact, term in facts if term in classes
        ]
        self._add_rule(rule, rule.name, query, "", logged, ruleset)

    def add_node(self, number: int, op: Operator, attribute: int, args: Sequence[int]) -> None:
        classes = "".join(f" (class {arg})" for arg in args)
        self._queue.append(
            f"(set ({self._table(op)} (class {number}) {attribute}{classes}) {number})"
        )

    def add_member(self, number: int) -> None:
        self._queue.append(f"(set (member (class {number})) {number})")

    def add_literal(self, number: int, value: float) -> None:
        self._queue.append(f"(literal {self.handle(value)} (class {number}))")

    def add_fact(self, fact: str, number: int) -> None:
        self._queue.append(f"({self._fact(fact)} (class {number}))")

    def merge(self, first: int, second: int) -> None:
        self._queue.append(f"(union (class {first}) (class {second}))")

    def saturate(self, *rulesets: Hashable) -> str:
        return f"(saturate {self.once(*rulesets)})"

    def once(self, *rulesets: Hashable) -> str:
        return " ".join(f"(run {k if k == 'congruence' else self.ruleset(k)})" for k in rulesets)

    def run(self, *schedule: str) -> Iterable[tuple[Any, list[int]]]:
        """Each rule that fired since the last run, with the nodes that it fired on."""
        texts = [*self._queue, f"(run-schedule (run forget) {' '.join(schedule)})"]
        self._queue = []
        if self._transcript is not None:
            self._transcript.append("\n".join(texts))
        with quietly():
            egglog = self._egglog
            # Each token's span holds a copy of the text that it came from, so texts are kept short.
            egglog.run_program(
                *(command for text in texts for command in egglog.parse_program(text))
            )
            tables = egglog.freeze().functions
        for log in self._logs:
            for row in tables[log].rows:
                rule, *nodes = map(egglog.value_to_i64, row.inputs)
                yield self._rules[rule], nodes
