"""Take from the e-graph the disciplined form with the cheapest cones, and then the fewest nodes."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

from ...rules.declaring.atom import CONE_CLASSES
from ...rules.rewrites.step import Step
from ...rules.ruleset import CURVATURES, ITSELF, Clause
from ...terms.errors import ModelError
from ...terms.term import Term, make
from .cones import NO_GRAPH, cone_rank
from .saturation import Saturation

_QP, _SOCP = CONE_CLASSES.index("qp"), CONE_CLASSES.index("socp")


class Cost(NamedTuple):
    worst_cone: int
    cones: float
    nodes: int


@dataclass(frozen=True)
class Form:
    cost: Cost
    term: Term
    lemmas: dict[Term, dict[str, Step]]  # the signs on which its validity rests


class _Edge(NamedTuple):
    """A clause that fired at a term: the fact that it shows, and those that it needs."""

    goal: tuple[str, Term]
    clause: Clause
    term: Term
    needs: list[tuple[str, Term]]
    rank: int


class Extraction:
    """The cheapest way to show each curvature of each class, among the clauses that fired."""

    def __init__(
        self, saturation: Saturation, price: Callable[[str, str], float] | None = None
    ) -> None:
        self._saturation, self._price = saturation, price
        self._best: dict[tuple[str, Term], tuple[Cost, Clause | None, Term]] = {}
        self._lemmas: dict[Term, dict[str, Step]] = {}
        self._built: dict[tuple[str, Term], Term] = {}
        find, library = saturation.classes.find, saturation.analysis.library
        for term in saturation.classes.opaque:
            for fact in saturation.analysis.facts(term).intersection(CURVATURES):
                self._offer((fact, find(term)), Cost(0, 0, 1 if term.fixed else 2), None, term)
        in_objective = saturation.root.op.sort == "objective"
        self._edges = edges = [
            _Edge(
                (clause.fact, find(term)),
                clause,
                term,
                self._needs(clause, term),
                cone_rank(term, library, in_objective)
                if clause.op and clause.fact != "constant"
                else 0,
            )
            for clause, term in saturation.inferences
        ]
        improved = True
        while improved:
            improved = False
            for goal, clause, term, needs, rank in edges:
                if all(need in self._best for need in needs):
                    improved |= self._offer(goal, self._total(needs, rank, clause), clause, term)
        self._goal = ("valid", find(saturation.root))
        self.cost = None
        roots = [
            e for e in edges if e.goal == self._goal and all(need in self._best for need in e.needs)
        ]
        roots.sort(key=lambda edge: self._preference(edge.term, edge.needs))
        self._roots = [
            (self._total(needs, 0, clause), clause, term) for _, clause, term, needs, _ in roots
        ]
        if self._roots:
            self._best[self._goal], self.cost = self._roots[0], self._roots[0][0]

    def forms(self) -> Iterator[Term]:
        """The best form for each way of stating the whole, and for each top call of its sides."""
        for root in self._roots:
            self._best[self._goal] = root
            self._built.pop(self._goal, None)
            yield self._build(self._goal)
        for need, clause, term, needs, _ in self._edges if self._roots else ():
            if (
                clause.op
                and need in self._needs(*self._roots[0][1:])
                and all(n in self._best for n in needs)
            ):
                side = self._call(clause, term, [*map(self._build, needs)])
                _, top, statement = self._roots[0]
                parts = [side if n == need else self._build(n) for n in self._needs(top, statement)]
                yield self._call(top, statement, parts)

    def _total(self, needs: list[tuple[str, Term]], rank: int, clause: Clause) -> Cost:
        own: tuple[int, float, int] = (rank, rank and 1 + rank, clause.op is not None)
        if self._price and clause.op and rank < NO_GRAPH:
            price = self._price(clause.op.name, CONE_CLASSES[rank])
            if not hasattr(price, "__float__"):
                raise ModelError(
                    f"Limits: cost must return a number, but for {clause.op.name!r} it gave {price!r}"
                )
            own = (0, max(price, 0.0), 1)
        worst, cones, nodes = zip(own, *(self._best[need][0] for need in needs), strict=True)
        return Cost(max(worst), sum(cones), sum(nodes))

    def _preference(self, statement: Term, needs: list[tuple[str, Term]]) -> tuple[object, ...]:
        """Recasting a whole statement costs accuracy in its value and its multiplier, so only a
        cheaper cone is worth it; and a quadratic objective is not, against second-order cones."""
        root, find = self._saturation.root, self._saturation.classes.find
        recast = statement.op is not root.op or [*map(find, statement.args)] != [
            *map(find, root.args)
        ]
        worst, cones, nodes = zip(*(self._best[need][0] for need in needs), strict=True)
        return (
            _SOCP if max(worst) == _QP else max(worst),
            recast,
            max(worst),
            sum(cones),
            sum(nodes),
        )

    def _needs(self, clause: Clause, term: Term) -> list[tuple[str, Term]]:
        find = self._saturation.classes.find
        return [
            (fact, find(term if at == ITSELF else term.args[at]))
            for fact, at in clause.premises
            if fact in CURVATURES
        ]

    def _offer(self, goal: tuple[str, Term], cost: Cost, clause: Clause | None, term: Term) -> bool:
        better = goal not in self._best or cost < self._best[goal][0]
        if better:
            self._best[goal] = cost, clause, term
        return better

    def form(self) -> Form:
        assert self.cost is not None
        return Form(self.cost, self._build(self._goal), self._lemmas)

    def _build(self, goal: tuple[str, Term]) -> Term:
        if goal not in self._built:
            _, clause, node = self._best[goal]
            parts = [self._build(need) for need in self._needs(clause, node)] if clause else [node]
            self._built[goal] = (
                self._call(clause, node, parts) if clause and clause.op else parts[0]
            )
        return self._built[goal]

    def _call(self, clause: Clause, node: Term, parts: list[Term]) -> Term:
        positions = [at for fact, at in clause.premises if fact in CURVATURES]
        chosen = dict(zip(positions, parts, strict=True))
        args = tuple(chosen.get(at, arg) for at, arg in enumerate(node.args))
        for fact, at in clause.premises:
            proof = None if fact in CURVATURES else self._saturation.signs.of_class(fact, args[at])
            if proof:
                self._lemmas.setdefault(args[at], {}).setdefault(fact, proof())
        term = make(node.op, args, node.attr)
        if not self._saturation.add_equal(term, node):
            self._saturation.classes.note_rebuilt(term, node)
        return term
