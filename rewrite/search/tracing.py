"""What happened in one statement's e-graph, for those who study rules."""

import json
from collections import Counter
from dataclasses import dataclass

from ...rules.rewrites.opaque import is_opaque
from ...terms.printing.text import show
from ...terms.term import Term
from .extraction import Extraction
from .saturation import Saturation

_COLOURS = {
    "constant": "#eeeeee",
    "affine": "#e3f2fd",
    "convex": "#e8f5e9",
    "concave": "#fff3e0",
    "valid": "#e8f5e9",
}


@dataclass(frozen=True, repr=False)
class Run:
    """One run of equality saturation.

    Attributes:
        statement: The objective or constraint, as text.
        growth: The number of nodes at the start and after each round.
        firings: How often each rewrite joined two classes.
        forms: The DCP forms that could be extracted, the chosen one first.
        dot: The e-graph, for Graphviz.
    """

    statement: str
    growth: tuple[int, ...]
    firings: Counter[str]
    forms: tuple[str, ...]
    dot: str

    def __repr__(self) -> str:
        fired = ", ".join(f"{name} {count}" for name, count in self.firings.most_common())
        lines = [
            self.statement,
            f"nodes by round: {' '.join(map(str, self.growth))}",
            f"firings: {fired or 'none'}",
        ]
        return "\n  ".join([*lines, *(f"form: {form}" for form in self.forms)])


def run_of(saturation: Saturation) -> Run:
    forms = dict.fromkeys(show(form) for form in Extraction(saturation).forms())
    growth = (*saturation.growth, len(saturation.classes.nodes))
    return Run(show(saturation.root), growth, saturation.firings, tuple(forms), _dot(saturation))


def _dot(saturation: Saturation) -> str:
    find = saturation.classes.find
    classes: dict[Term, list[tuple[int, Term]]] = {}
    for number, term in saturation.classes.nodes.items():
        classes.setdefault(find(term), []).append((number, term))
    facts = {(clause.fact, find(term)) for clause, term in saturation.inferences}
    facts |= {
        (fact, find(t)) for t in saturation.classes.opaque for fact in saturation.analysis.facts(t)
    }
    lines = ["digraph egraph {", "compound=true; node [shape=box, style=rounded];"]
    edges = []
    for leader, members in classes.items():
        colour = next(
            (colour for fact, colour in _COLOURS.items() if (fact, leader) in facts), "white"
        )
        lines.append(
            f'subgraph cluster{members[0][0]} {{ style="dashed,filled"; fillcolor="{colour}";'
        )
        for number, term in members:
            label = show(term, 30) if is_opaque(term) else term.op.name
            # JSON's escapes are safe in DOT.
            lines.append(f"  n{number} [label={json.dumps(label)}];")
            for arg in () if is_opaque(term) else term.args:
                target = classes[find(arg)][0][0]
                to_cluster = "" if find(arg) is leader else f" [lhead=cluster{target}]"
                edges.append(f"n{number} -> n{target}{to_cluster};")
        lines.append("}")
    return "\n".join([*lines, *edges, "}"])
