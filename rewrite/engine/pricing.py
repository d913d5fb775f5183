"""What extraction paid for each graph of a call, for those who study rules."""

import json
from collections.abc import Iterable
from dataclasses import dataclass

from ...rules.declaring.atom import Graph
from ...rules.library import Library
from ...terms.printing.text import show
from ...terms.term import Term
from .bodies import Call
from .engines import borrowed
from .graphs import GraphRules


@dataclass(frozen=True)
class Offer:
    """One graph implementation of a call, and its cost.

    Attributes:
        graph: Its name.
        price: The cost of the cheapest whole expansion that starts with it, or None if there is none.
        rows: The rows of that expansion, by cone class.
        own_rows: The rows of the graph's own body, by cone class.
        calls: The `Choice` for each call in its body.
    """

    graph: str
    price: int | None
    rows: dict[str, int]
    own_rows: dict[str, int]
    calls: tuple["Choice", ...]


@dataclass(frozen=True, repr=False)
class Choice:
    """The graph implementations of one call. Costs and rows are for a small sample of the call.

    Attributes:
        call: The call, as text.
        sense: "inf" or "sup".
        chosen: The name of the graph that was extracted, or None.
        offers: An `Offer` for each graph.
    """

    call: str
    sense: str
    chosen: str | None
    offers: tuple[Offer, ...]

    def __repr__(self) -> str:
        lines = [f"{self.call} expands by {self.chosen or 'no graph'}"]
        for offer in self.offers:
            inner = ", ".join(dict.fromkeys(used.call for used in offer.calls))
            through = f"; through {inner}" if inner else ""
            lines.append(f"{offer.graph}: {_paid(offer)} for {_listed(offer.rows)}{through}")
        return "\n  ".join(lines)


def choice_of(
    call: Term, graphs: tuple[Graph, ...], in_objective: bool, library: Library
) -> Choice:
    with borrowed(GraphRules, library) as rules:
        return _choice(rules, rules.template(call, graphs, in_objective), show(call), ())


def _choice(rules: GraphRules, call: Call, label: str, within: tuple[Call, ...]) -> Choice:
    """A call within its own expansion is shown without its graphs."""
    chosen, offers = rules.choice(call), []
    for option in () if call in within else rules.options[call]:
        inner = tuple(_choice(rules, c, c.name, (*within, call)) for c in option.body.calls)
        rows = dict(rules.rows(option))
        offers.append(Offer(option.graph.name, rules.price(option), rows, option.body.rows, inner))
    return Choice(label, call.sense, chosen.graph.name if chosen else None, tuple(offers))


def _paid(offer: Offer) -> str:
    return "no price" if offer.price is None else f"{offer.price:,}"


def _listed(rows: dict[str, int]) -> str:
    return ", ".join(f"{count} {cone} rows" for cone, count in rows.items()) or "no rows"


def as_dot(choices: Iterable[Choice]) -> str:
    """A dashed box is a class: a call and its graphs. The extracted one is filled."""
    lines = ["digraph expansions {", "compound=true; node [shape=box, style=rounded];"]
    pending = [(choice, f"c{at}") for at, choice in enumerate(choices)]
    for choice, name in pending:
        # JSON's escapes are safe in DOT.
        lines += [f"subgraph cluster_{name} {{ style=dashed;"]
        lines += [f"  {name} [label={json.dumps(choice.call)}];"]
        edges = []
        for at, offer in enumerate(choice.offers):
            label = f"{choice.sense} {offer.graph}\n{_listed(offer.own_rows)}\nprice {_paid(offer)}"
            is_chosen = offer.graph == choice.chosen
            fill = ', style="rounded,filled", fillcolor="#e8f5e9"' if is_chosen else ""
            lines.append(f"  {name}g{at} [label={json.dumps(label)}{fill}];")
            for place, used in enumerate(offer.calls):
                pending.append((used, inner := f"{name}g{at}c{place}"))
                edges.append(f"{name}g{at} -> {inner} [lhead=cluster_{inner}];")
        lines += ["}", *edges]
    return "\n".join([*lines, "}"])
