"""The rules and atoms of a derivation that are not built in, and what is assumed of each."""

from ...rules.declaring.atom import AddedGraph, Atom
from ...rules.declaring.sets import SetAtom
from ...rules.library import Item, Library, default_rules
from ...rules.rewrites.identity import Rule
from ...rules.rewrites.step import Step
from ...rules.ruleset import graph_fact
from ...terms.errors import CertificateError
from ...terms.operators import as_comparison
from ...terms.printing.text import show
from ...terms.term import walk
from ..format.model import Model


def outside_items(model: Model, steps: list[Step], library: Library) -> list[Item]:
    built_in = default_rules()
    terms = walk([*model.roots, *(term for step in steps for term in step.terms)])
    calls = dict.fromkeys(term.op.base if isinstance(term.op, Atom) else term.op for term in terms)
    atoms = [
        op
        for op in calls
        if isinstance(op, Atom | SetAtom) and built_in.operators.get(op.name) is not op
        if not getattr(op, "is_by_calculus", False)
    ]
    names = dict.fromkeys(step.rule for step in steps if step.claim == "rewrites")
    claims = {step.claim for step in steps}
    graphs = [i for i in library.added if isinstance(i, AddedGraph)]
    return [
        *atoms,
        *(graph for graph in graphs if graph_fact(graph.name) in claims),
        *(
            item
            for item in library.added
            if item.name in names and not isinstance(item, Atom | SetAtom | AddedGraph)
        ),
    ]


def assumptions(items: list[Item]) -> list[dict[str, str]]:
    entries = [{"name": item.name, "statement": _statement(item)} for item in items]
    sources = [getattr(item, "source", None) for item in items]
    return [
        entry | ({"source": text} if text else {})
        for entry, text in zip(entries, sources, strict=True)
    ]


def _statement(item: Item) -> str:
    """The declaration, in words."""
    if isinstance(item, Rule):
        patterns = item.patterns
        conditions = [show(as_comparison(*fact), names={}) for fact in patterns.conditions]
        conditions += [f"{guard.variable} is {guard.name}" for guard in patterns.guards]
        rewrite = f"{show(patterns.lhs, names={})} becomes {show(patterns.rhs, names={})}"
        return f"{rewrite} if {' and '.join(conditions)}" if conditions else rewrite
    if isinstance(item, SetAtom):
        return (
            "a set of the given constraints"
            if not item.region
            else "a convex set, which its indicator, oracle and barrier describe"
        )
    if isinstance(item, AddedGraph):
        return f"this graph gives the value of {item.atom.name}"
    if not isinstance(item, Atom):
        return item.summary
    parts = [f"{item.curvature} in {', '.join(item.arguments[: item.arity - item.parameters])}"]
    for word, turns in (("nondecreasing", item.increasing), ("nonincreasing", item.decreasing)):
        parts += [
            f"{word} in {item.arguments[at]} (turning at {turn:g})" for at, turn in turns.items()
        ]
    parts.append(f"between {item.range[0]:g} and {item.range[1]:g}")
    if item.derivatives:
        parts.append("its derivatives are right")
    if any(graph.cone != "smooth" for graph in item.graphs):
        parts.append("its graph gives its value")
    return "; ".join(parts)


def is_proved(item: Item) -> bool:
    """An atom's implementation can only be tested, unless it is the atom's definition."""
    if isinstance(item, AddedGraph):
        return False
    if isinstance(item, Atom | SetAtom):
        return (
            item.is_its_graph
            if isinstance(item, Atom)
            else item.region is None and item.indicator is None and item.source is None
        )
    from ..audit.evidence import (
        audit,  # only a certificate that goes outside the library needs a prover
    )

    found = audit(item)
    if found.status == "refuted" and not found.fails_only_at_extremes:
        raise CertificateError(f"assumes: {item.name} is refuted: {found.counterexample}")
    return found.status == "proved"
