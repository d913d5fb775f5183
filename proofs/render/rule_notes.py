"""What each rule says, and the evidence for each rewrite."""

import json
from collections import Counter
from functools import cache
from pathlib import Path
from typing import Any

from ...rules.library import Library, default_rules
from ...rules.rewrites.identity import Rule
from ...rules.rewrites.procedure import Procedure
from ...rules.rewrites.step import Step
from ...terms.operators import as_comparison
from ..check.computed.rounding import is_exact
from ..check.report import Report
from ..format.naming import printable
from .page import Block, Words, note, table

# The built-in identities that the audit proves, as it found them. cvxegg.reference writes it.
PROVED_RULES = Path(__file__).with_name("proved_rules.json")
PROVED, VERIFIED, SAMPLED = "proved", "verified for this step", "only sampled"
ROUNDED = "verified for this step up to rounding"
_ABOUT = {
    PROVED: "Proved: Z3 has shown the identity for all sizes and values.",
    VERIFIED: "Verified for this step: the checker confirmed this use without running the rule.",
    ROUNDED: "Up to rounding: the two sides differ by rounding in their constants.",
    SAMPLED: "Only sampled: no sample contradicts the rule, but there is no proof.",
}
_MEANINGS = {
    "T1": "a convex objective is minimised",
    "T2": "a concave objective is maximised",
    "T4": "affine == affine",
    "T5": "convex <= concave",
    "T6": "concave >= convex",
    "T7": "an affine expression lies in a convex set",
    "SN1": "sums and scalings by constants of known sign",
    "SN2": "sums and scalings by constants of known sign",
    "SN3": "sums and scalings of affine terms",
    "SN4": "this operation keeps sets convex",
    "C1": "a convex function, nondecreasing in a convex argument",
    "C2": "a convex function, nonincreasing in a concave argument",
    "C3": "a convex function of affine arguments",
    "C4": "a concave function, nondecreasing in a concave argument",
    "C5": "a concave function, nonincreasing in a convex argument",
    "C6": "a concave function of affine arguments",
    "C7": "an affine function of affine arguments",
}
_GROUNDS = {
    "sign": "by the rules of signs",
    "declared": "by its attributes or its data",
    "range": "by interval arithmetic on the model's bounds",
    "range-in-domain": "by interval arithmetic on the model's bounds and domains",
    "condition": "a condition on the parameters",
    "written": "the model uses it, so its domain is a constraint",
    "argument": "it is an argument of a call that is defined",
    "result": "it is a rewrite of a term that is defined",
    "domain": "a call's domain requires it",
    "same-value": "it equals a term of which that holds",
    "reverse": "a rewrite is undone, where its left side is defined",
    "chain": "several rewrites in turn",
    "congruence": "its arguments are rewritten",
}


def meaning(step: Step) -> str:
    """Why a step follows, if it is no use of a rewrite rule."""
    if step.rule in _MEANINGS:
        return f"{step.rule}: {_MEANINGS[step.rule]}"
    return _GROUNDS.get(step.rule) or f"a declared property of {printable(step.rule)}"


@cache
def _proved_rules() -> dict[str, str]:
    return dict(json.loads(PROVED_RULES.read_text(encoding="utf-8")))


def _evidence(step: Step, rule: Rule | Procedure, report: Report[Any]) -> str:
    if default_rules().rewrites.get(rule.name) is not rule:  # the checker has just audited it
        is_assumed = any(item.startswith(f"{rule.name}: ") for item in report.assumed)
        return SAMPLED if is_assumed else PROVED
    if isinstance(rule, Procedure):
        return VERIFIED if is_exact(step) else ROUNDED
    return PROVED if _proved_rules().get(rule.name) == str(rule) else SAMPLED


def _statement(rule: Rule | Procedure) -> Words:
    if isinstance(rule, Procedure):
        return (printable(rule.summary, 300),)
    patterns = rule.patterns
    needs: list[Words] = [(as_comparison(*fact),) for fact in patterns.conditions]
    needs += [
        (guard.variable, " is a number" if guard.name == "number" else f" is {guard.name}")
        for guard in patterns.guards
    ]
    when = [word for at, need in enumerate(needs) for word in (" and " if at else " if ", *need)]
    if str(patterns.lhs) == str(patterns.rhs):
        before, after = (printable(side.op.name) for side in (patterns.lhs, patterns.rhs))
        return patterns.lhs, f" is the same as a call of {before} and of {after}", *when
    equals = " equals " if patterns.lhs.op.sort == "number" else " is equivalent to "
    return patterns.lhs, equals, patterns.rhs, *when


class RulesUsed:
    """The uses of rewrite rules in a checked derivation."""

    def __init__(self, report: Report[Any], library: Library) -> None:
        self._rules = library.rewrites
        self.evidence: dict[Step, str] = {
            step: _evidence(step, self._rules[step.rule], report)
            for step in report.certificate.steps
            if step.claim == "rewrites" and step.rule not in _GROUNDS
        }
        self._uses = Counter((step.rule, grade) for step, grade in self.evidence.items())

    def tally(self) -> str:
        counts = Counter(self.evidence.values())
        tally = ", ".join(f"{counts[grade]:,} {grade}" for grade in _ABOUT if counts[grade])
        sampled = [printable(name) for name, grade in self._uses if grade == SAMPLED]
        return f"{tally} ({', '.join(sampled)})" if sampled else tally

    def blocks(self) -> list[Block]:
        rows: list[tuple[Words, ...]] = [
            ((printable(name),), (grade,), (f"{uses:,}",), _statement(self._rules[name]))
            for (name, grade), uses in self._uses.items()
        ]
        about = [text for grade, text in _ABOUT.items() if grade in self.evidence.values()]
        blocks = table(("rule", "evidence", "uses", "says"), rows)
        return [*blocks, note(" ".join(about))] if blocks else []
