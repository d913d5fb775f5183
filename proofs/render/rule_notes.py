"""What each rule says, and the evidence for each rewrite."""

import json
from collections import Counter
from functools import cache
from pathlib import Path
from typing import Any

from ...rules.library import Library, default_rules
from ...rules.rewrites.identity import Procedure, Rule
from ...rules.rewrites.step import Step
from ...terms.operators import as_comparison
from ..check.report import Report
from .page import Block, Words, note, table
from .wording import printable

# The built-in identities that the audit proves, as it found them. cvxegg.reference writes it.
PROVED_RULES = Path(__file__).with_name("proved_rules.json")
PROVED, VERIFIED, SAMPLED = "proved", "verified for this step", "only sampled"
_ABOUT = {
    PROVED: "Proved: Z3 has shown the identity for all sizes and values.",
    VERIFIED: "Verified for this step: the checker confirmed this use, without the search's code.",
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


def _evidence(rule: Rule | Procedure, report: Report[Any]) -> str:
    if default_rules().rewrites.get(rule.name) is not rule:  # the checker has just audited it
        is_assumed = any(item.startswith(f"{rule.name}: ") for item in report.assumed)
        return SAMPLED if is_assumed else PROVED
    if isinstance(rule, Procedure):
        return VERIFIED if rule.verifies else SAMPLED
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
    """The rewrite rules of a checked derivation."""

    def __init__(self, report: Report[Any], library: Library) -> None:
        names = (s.rule for s in report.certificate.steps if s.claim == "rewrites")
        self._uses = Counter(n for n in names if n in library.rewrites and n not in _GROUNDS)
        self._rules = {name: library.rewrites[name] for name in self._uses}
        self.evidence = {name: _evidence(rule, report) for name, rule in self._rules.items()}

    def statement(self, name: str) -> Words:
        return _statement(self._rules[name])

    def tally(self) -> str:
        counts = Counter(self.evidence[name] for name in self._uses.elements())
        tally = ", ".join(f"{counts[grade]:,} {grade}" for grade in _ABOUT if counts[grade])
        sampled = [printable(name) for name, grade in self.evidence.items() if grade == SAMPLED]
        return f"{tally} ({', '.join(sampled)})" if sampled else tally

    def blocks(self) -> list[Block]:
        rows: list[tuple[Words, ...]] = [
            ((printable(name),), self.statement(name), (self.evidence[name],), (f"{uses:,}",))
            for name, uses in self._uses.items()
        ]
        about = [text for grade, text in _ABOUT.items() if grade in self.evidence.values()]
        blocks = table(("rule", "says", "evidence", "uses"), rows)
        return [*blocks, note(" ".join(about))] if blocks else []
