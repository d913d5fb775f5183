"""A verdict on a model whose dimensions have only placeholder sizes."""

from collections.abc import Mapping
from dataclasses import replace

from ..rewrite.derive import Derivation
from ..rules.library import Library
from ..rules.rewrites.identity import COUNT, Rule
from ..rules.rewrites.step import Step, in_order
from ..terms.expressions.leaves import Parameter
from ..terms.term import walk
from .verdict import Verdict

Sizes = Mapping[Parameter, int]


def listed(sizes: Sizes) -> str:
    return ", ".join(f"{dimension.name()} = {size}" for dimension, size in sizes.items())


def qualified(
    verdict: Verdict, derivation: Derivation | None, sizes: Sizes, has_ranges: bool
) -> Verdict:
    """A proof holds for all sizes only if none of its steps calculates across entries, and the
    model has no loop or slice, which may write out other terms at other sizes."""
    advice = "Give the data, or the dimensions, for a verdict at other sizes."
    if derivation is None:
        return replace(verdict, _explanation=f"{verdict}\nThis is for {listed(sizes)}. {advice}")
    library = derivation.analysis.library
    steps = in_order(derivation.accounts)
    if not has_ranges and not any(_depends_on_sizes(step, library) for step in steps):
        return verdict
    conditions = (*verdict.conditions, *(n == size for n, size in sizes.items()))
    heading, *rest = str(verdict).split("\n")
    heading = f"conditional: {heading.partition(': ')[2]}, at the placeholder sizes {listed(sizes)}"
    explanation = "\n".join([heading, *rest, advice])
    return replace(verdict, status="conditional", _explanation=explanation, conditions=conditions)


def _depends_on_sizes(step: Step, library: Library) -> bool:
    rule = library.rewrites.get(step.rule)
    if isinstance(rule, Rule):
        return any(term.op is COUNT for term in walk([rule.patterns.rhs]))
    calculates = rule is not None or step.rule.startswith("range")
    parts = walk(step.terms) if calculates else []
    return any(term.op.kind in ("reduction", "whole") and not term.fixed for term in parts)
