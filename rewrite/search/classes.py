"""The classes of equal terms: their nodes in egglog, and the simplest term of each."""

from collections.abc import Callable

from ...rules.rewrites.opaque import is_opaque
from ...rules.ruleset import CURVATURES, NONEMPTY
from ...terms import operators as ops
from ...terms.term import DATA, Operator, Term, walk
from ..engine.analysis import Analysis
from ..engine.workspace import Workspace
from .congruence import Congruence, Proof


class Classes(Congruence):
    """A record of equalities that keeps egglog's e-graph in step with it."""

    def __init__(
        self,
        root: Term,
        workspace: Workspace,
        analysis: Analysis,
        on_merge: Callable[[Term, Term], None],
    ) -> None:
        super().__init__(set(walk([root], stop=is_opaque)), self._merged)
        self._workspace, self._analysis, self._report_merge = workspace, analysis, on_merge
        self.nodes: dict[int, Term] = {}  # the terms that egglog holds, by their numbers there
        self.opaque: list[Term] = []
        self.operators: dict[Operator, None] = {}  # only their rules need to run
        self.entries = 0  # of the arrays in the nodes
        self.changes = 0  # new nodes and merges
        self._numbers: dict[Term, int] = {}
        self._simplest: dict[Term, Term] = {}
        self._size: dict[Term, int] = {}

    def enter(self, term: Term, opaque: bool, origin: Proof | None) -> bool:
        """Enter a term after its arguments. Gives whether it starts a class of its own."""
        self._size[term] = self._size_of(term, opaque)
        twin = self.add(term, opaque, origin)
        if twin is not None:
            self._numbers[term] = self._numbers[twin]
            self._offer_as_simplest(self.find(term), term)
            return False
        number = self._numbers[term] = self._workspace.egraph.new_node()
        self.nodes[number], self._simplest[term] = term, term
        self.changes += 1
        if term.op in (DATA, ops.TAKE):
            self.entries += term.attr.array.size
        if opaque:
            self._add_opaque(term, number)
        else:
            self._add_call(term, number)
        return True

    def _add_opaque(self, term: Term, number: int) -> None:
        egraph = self._workspace.egraph
        self.opaque.append(term)
        egraph.add_member(number)
        if term.op is DATA and not term.shape:
            egraph.add_literal(number, float(term))
        facts = self._analysis.facts(term)
        for curvature in CURVATURES:
            if curvature in facts:
                egraph.add_fact(curvature, number)

    def _add_call(self, term: Term, number: int) -> None:
        egraph = self._workspace.egraph
        self._workspace.meet(term.op)
        self.operators[term.op] = None
        attribute = egraph.handle(term.attr if term.op is not ops.TAKE else id(term.attr))
        egraph.add_node(number, term.op, attribute, [self._numbers[arg] for arg in term.args])
        for arg in term.args:
            if arg.size and term.op.kind != "entrywise":
                self.add_fact(NONEMPTY, arg)

    def add_fact(self, fact: str, term: Term) -> None:
        self._workspace.egraph.add_fact(fact, self._numbers[term])

    def join(self, before: Term, after: Term, reason: Proof) -> None:
        """Merge two classes, here and in egglog."""
        self._workspace.egraph.merge(self._numbers[before], self._numbers[after])
        self.merge(before, after, reason)

    def _merged(self, kept: Term, gone: Term) -> None:
        self._report_merge(kept, gone)
        self._offer_as_simplest(kept, self._simplest.pop(gone))
        self.changes += 1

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
        return self._simplest[self.find(term)]
