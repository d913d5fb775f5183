"""Where rules may run in a round: how deep to explore, and which classes to leave alone."""

from ...rules.library import Library
from ...rules.rewrites.identity import Rule
from ...rules.rewrites.procedure import Procedure
from ...rules.ruleset import Clause
from ...terms.term import Term
from .classes import Classes

_FIRST_DEPTH = 3
_MOST_ENTRIES = 8_000_000  # in the arrays that rewriting makes

Match = tuple[Rule, list[Term]]


class Frontier:
    def __init__(self, classes: Classes, library: Library, most_nodes: int) -> None:
        self._classes, self._library, self._most_nodes = classes, library, most_nodes
        self.spares_curved = True  # whether a class with a curvature is left unexplored
        self._depths: dict[Term, int] = {}  # how many exploring steps in a row each term came of
        self._depth, self._deepest = 0, _FIRST_DEPTH
        self._curved: set[Term] = set()
        self._spared: set[Term] = set()
        self._held_back: list[Match] = []

    @property
    def full(self) -> bool:
        classes = self._classes
        return len(classes.nodes) >= self._most_nodes or classes.entries > _MOST_ENTRIES

    def enter(self, term: Term) -> None:
        self._depths[term] = self._depth

    def move_to(self, nodes: list[Term], rule: Rule | Procedure | None = None) -> None:
        """The terms entered next come of these nodes, by this rule if there is one."""
        step = rule is not None and self._explores(rule)
        self._depth = max(self._depths[node] for node in nodes) + step

    def _explores(self, rule: Rule | Procedure) -> bool:
        return self._library.role(rule) != "simplifies"

    def admits(self, rule: Rule | Procedure, nodes: list[Term]) -> bool:
        """Move to a match, and tell whether its rule may run now."""
        self.move_to(nodes, rule)
        leader = self._classes.find(nodes[0])
        spared = leader in self._spared or (leader in self._curved and self._explores(rule))
        return not (self.full or (spared and self._depth > 0) or self._depth > self._deepest)

    def hold_back(self, match: Match) -> None:
        self._held_back.append(match)

    def widen(self) -> list[Match]:
        """Allow one more exploring step. Gives the matches that were held back."""
        self._deepest += 1
        released, self._held_back = self._held_back, []
        return released

    def survey(self, root: Term, inferences: list[tuple[Clause, Term]]) -> None:
        """Find the classes that have a curvature, and those that matter only to such classes."""
        find = self._classes.find
        shown = inferences if self.spares_curved else []
        self._curved = {find(term) for clause, term in shown if clause.fact != "valid"}
        below: dict[Term, list[Term]] = {}
        for term in self._classes.nodes.values():
            below.setdefault(find(term), []).extend(
                arg for arg in term.args if arg in self._classes
            )
        reached, pending = {find(root)}, [find(root)]
        while pending:
            for leader in set(map(find, below[pending.pop()])) - reached:
                reached.add(leader)
                if leader not in self._curved:
                    pending.append(leader)
        self._spared = below.keys() - reached
