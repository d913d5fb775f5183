"""The disciplined statements as expression trees, marked with curvatures and rules (Figure 6)."""

from ...rules.rewrites.step import Step
from ...terms.printing.layouts import head_of
from ...terms.printing.names import Names
from ...terms.printing.outline import INFIX
from ...terms.printing.text import show
from ...terms.term import Term, walk
from ..format.naming import Naming, printable
from .verdict import Finding
from .wording import COLOURS, names_in, statements_of


def _quoted(*rows: str) -> str:
    # Graphviz reads HTML entities even in a plain label.
    escapes = str.maketrans({"\\": "\\\\", '"': '\\"', "&": "&amp;"})
    text = "\\n".join(row.translate(escapes) for row in rows)
    return f'"{text.encode("ascii", "xmlcharrefreplace").decode()}"'


def _head(term: Term, names: Names) -> str:
    name = term.op.name
    if not term.args:
        return show(term, names=names)
    if name == "take":
        return head_of(term, names.first_index)
    return INFIX[name][0].strip() if name in INFIX else printable(name)


def _node(key: str, head: str, facts: dict[str, Step]) -> str:
    strongest = [claim for claim in (*COLOURS, "valid", "implied") if claim in facts][:1]
    claims = [*strongest, "product-free"] if "product-free" in facts else strongest
    notes = [f"{claim} ({printable(facts[claim].rule)})" for claim in claims]
    colour = COLOURS.get(strongest[0] if strongest else "", "white")
    return f'  {key} [label={_quoted(head, *notes)}, fillcolor="{colour}"];'


def dot_graph(finding: Finding) -> str:
    verdict = [f"{label}: {text}" if label else text for label, text in finding.particulars()]
    rows = ["digraph certificate {", f"  label={_quoted(finding.headline, *verdict)};"]
    rows += ["  labelloc=t;", "  ordering=out;", "  edge [arrowhead=none];"]
    if finding.report is None:
        return "\n".join([*rows, "}", ""])
    certificate = finding.report.certificate
    naming, statements = Naming(certificate), statements_of(certificate)
    names = naming.counting(names_in(certificate, certificate.steps, naming))
    facts: dict[Term, dict[str, Step]] = {}
    for step in certificate.steps:
        if len(step.terms) == 1:
            facts.setdefault(step.terms[0], {}).setdefault(step.claim, step)
    keys = {t: f"t{at}" for at, t in enumerate(walk(step.terms[-1] for _, step in statements))}
    rows.append('  node [shape=box, style="rounded,filled", fontname=Helvetica, fontsize=11];')

    def join(parent: str, position: int, term: Term) -> None:
        """A shared call is drawn once, but a leaf at each use, which keeps the tree untangled."""
        key = keys[term] if term.args else f"{parent}_{position}"
        if not term.args:
            rows.append(_node(key, _head(term, names), facts.get(term, {})))
        rows.append(f"  {parent} -> {key};")

    for at, (title, step) in enumerate(statements):
        written = [f"rewritten from {show(term, 80, names)}" for term in step.terms[:-1]]
        rows.append(f'  s{at} [label={_quoted(title, *written)}, shape=plaintext, style=""];')
        join(f"s{at}", 0, step.terms[-1])
    for term, key in keys.items():
        if term.args:
            rows.append(_node(key, _head(term, names), facts.get(term, {})))
            for position, arg in enumerate(term.args):
                join(key, position, arg)
    return "\n".join([*rows, "}", ""])
