"""Graph implementations as rewrite rules in egglog, and extraction to choose among them.

A call rewrites to an `inf` or `sup` node over its body, which lists rows of cones and further
calls. Those expand by saturation. Extraction then takes the cheapest whole expansion.
"""

from collections import Counter, deque
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from ...rules.declaring.atom import CONE_CLASSES, Graph
from ...rules.library import Library
from ...terms.term import Term
from .bindings import core_of
from .bodies import ROWS_AN_ENTRY, Body, Call, body_of, declared_template, sampled_template, serving
from .egraph import plain_name
from .engines import borrowed
from .quiet import quietly

# What extraction pays for a row. Size can outweigh the class only among second-order, power and
# exponential cones; the other classes lie too far apart.
ROW_PRICES = {
    "lp": 100,
    "qp": 200,
    "socp": 1_000_000,
    "pow": 4_000_000,
    "exp": 16_000_000,
    "sdp": 10**10,
    "smooth": 10**12,
}
# Outside `cone=`, and more for each later class. Such a row can still be extracted, since the call
# may have structure that its sample lacks; if not, the error names the least that it needs.
_FORBIDDEN_ROW = 10**13
_UNEXPANDED = 2**62
_DEEPEST = 12  # calls within bodies, beyond which graphs are priced as declared
_MOST_TEMPLATES = 300
_PRELUDE = f"""(sort Model)
(sort Body)
(constructor call (String i64) Model :cost {_UNEXPANDED})
(constructor uses (Model Body) Body)
(constructor end () Body)"""


@dataclass(frozen=True)
class Option:
    """One rule: a graph, its body, and the node that the call rewrites to."""

    graph: Graph
    body: Body
    position: int  # among the call's graphs, which is also the price of the node itself
    head: str
    node: str  # the body, in egglog's language


class GraphRules:
    """Each template is saturated and extracted once."""

    def __init__(self, library: Library) -> None:
        self._library = library
        self._transcript: list[str] | None = None
        if library.transcripts is not None:
            self._transcript = []
            library.transcripts.append(self._transcript)
        self._queue = [_PRELUDE]
        self._numbers: dict[Call, int] = {}
        self._constructors: set[str] = set()
        self._chosen: dict[Call, Option | None] = {}
        self.options: dict[Call, list[Option]] = {}

    @property
    def is_full(self) -> bool:
        """A sweep over an exponent brings new templates without end."""
        return len(self.options) > _MOST_TEMPLATES

    def template(self, call: Term, graphs: tuple[Graph, ...], in_objective: bool) -> Call:
        """Shapes and constants tell templates apart only where something hangs on them."""
        if len(graphs) > 1 or self._library.cone or self._transcript is not None:
            return sampled_template(call, graphs, in_objective)
        return declared_template(call, graphs, in_objective)

    def choice(self, call: Call) -> Option | None:
        """None if every expansion leads to a call that has no graph, or back to itself."""
        if call not in self._chosen:
            if call not in self.options:
                self._saturate(call)
            best = self._extract(self._node(call))
            head = best.termdag.get(best.term).name
            self._chosen[call] = next((o for o in self.options[call] if o.head == head), None)
        return self._chosen[call]

    def price(self, option: Option) -> int | None:
        """What extraction pays for the cheapest whole expansion that starts with an option."""
        cost = self._extract(option.node).cost
        return (
            None if cost >= _UNEXPANDED else int(cost) + option.position + 1
        )  # the number costs 1

    def rows(self, option: Option) -> Counter[str]:
        """The rows of that expansion, by cone class."""
        return sum((Counter(o.body.rows) for o in self.expansion(option)), Counter())

    def expansion(self, option: Option) -> Iterator[Option]:
        yield option
        for call in option.body.calls:
            if inner := self.choice(call):
                yield from self.expansion(inner)

    def _node(self, call: Call) -> str:
        number = self._numbers.setdefault(call, len(self._numbers))
        return f'(call "{plain_name(call.name)}" {number})'

    def _saturate(self, root: Call) -> None:
        ruleset = f"graphs_{len(self.options)}"
        self._queue.append(f"(ruleset {ruleset})")
        pending = deque([(root, 0)])
        while pending:
            call, depth = pending.popleft()
            if call not in self.options:
                self.options[call] = [
                    self._add_rule(call, graph, ruleset, depth < _DEEPEST) for graph in call.graphs
                ]
                pending += [(c, depth + 1) for o in self.options[call] for c in o.body.calls]
        self._queue += [self._node(root), f"(run-schedule (saturate (run {ruleset})))"]

    def _add_rule(self, call: Call, graph: Graph, ruleset: str, builds: bool) -> Option:
        body, position = body_of(call, graph, self._library, builds), call.graphs.index(graph) + 1
        parts = "(end)"
        for used in body.calls:
            parts = f"(uses {self._node(used)} {parts})"
        for cone, count in body.rows.items():
            price = min(self._price_of_rows(call, graph, cone, count), _UNEXPANDED // 16)
            rows = self._constructor(f"{cone}-rows-{count}-at-{price}", "(Body) Body", price)
            parts = f"({rows} {parts})"
        # The node's own price settles a tie in favour of the graph that was declared first.
        label = f"{call.sense}-{plain_name(graph.name)}_{position}"
        head = self._constructor(label, "(i64 Body) Model", position)
        # It holds the call's number, or calls whose bodies have the same sizes would merge.
        left, node = self._node(call), f"({head} {self._numbers[call]} {parts})"
        name = f"{plain_name(graph.name)} {self._numbers[call]} {position}"
        self._queue.append(f'(rewrite {left} {node} :ruleset {ruleset} :name "{name}")')
        return Option(graph, body, position, head, parts)

    def _price_of_rows(self, call: Call, graph: Graph, cone: str, count: int) -> int:
        """A measured time overrides the count: it is a multiple of the rival's cone an entry."""
        if not self._library.allows_cone(cone):
            return (_FORBIDDEN_ROW << 2 * CONE_CLASSES.index(cone)) * count
        time = call.times[call.graphs.index(graph)]
        if graph.measured and time is not None and cone == graph.cone:
            return round(time * ROW_PRICES[graph.measured.against] * ROWS_AN_ENTRY * call.size)
        return ROW_PRICES[cone] * count

    def _constructor(self, name: str, sorts: str, price: int) -> str:
        if name not in self._constructors:
            self._constructors.add(name)
            self._queue.append(f"(constructor {name} {sorts} :cost {price})")
        return name

    def _extract(self, node: str) -> Any:
        texts, self._queue = [*self._queue, f"(extract {node})"], []
        if self._transcript is not None:
            self._transcript += texts
        with quietly():
            egglog = core_of(self)
            commands = [command for text in texts for command in egglog.parse_program(text)]
            return egglog.run_program(*commands)[-1]


def extracted_graph(
    call: Term, graphs: tuple[Graph, ...], in_objective: bool, library: Library
) -> Graph:
    """If nothing can be extracted, the first graph: expanding that shows what is wrong."""
    if len(graphs) == 1 and library.transcripts is None:
        return graphs[0]
    with borrowed(GraphRules, library) as rules:
        option = rules.choice(rules.template(call, graphs, in_objective))
    return option.graph if option else graphs[0]


def extracted_cones(call: Term, in_objective: bool, library: Library) -> set[str] | None:
    """The cone classes in a call's cheapest whole expansion, if it has one."""
    graphs = serving(call, in_objective, library)
    with borrowed(GraphRules, library) as rules:
        option = rules.choice(rules.template(call, graphs, in_objective))
        return set(rules.rows(option)) if option else None
