"""A derivation as indented lines of words and terms, which each format then dresses."""

import math
from collections import Counter, deque
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from ...rules.library import default_rules
from ...rules.rewrites.identity import Rule
from ...rules.rewrites.step import Step
from ...terms.term import Term
from ..changes.change import CLAIM, Words
from ..changes.kinds import KINDS
from ..format.record import Record
from .wording import counted, parts_of, printable, statements_of

# A proof that goes deeper starts again at the margin, so that output stays linear in the steps.
_DEEPEST = 12
_PREDICATES = {
    "nonneg": "is nonnegative",
    "nonpos": "is nonpositive",
    "implied": "always holds",
    "unfolds": "unfolds into the constraints of its set",
}


@dataclass(frozen=True)
class Line:
    depth: int
    words: Words
    role: str = ""  # the claim of a step; or "statement", "stage", "reason" or "omission"
    folded: bool = False  # whether what lies under it is detail


@dataclass(frozen=True)
class Cutoffs:
    entries: float = math.inf  # in a section
    steps: float = math.inf  # in one stage of an entry
    total: float = math.inf  # steps in all


def outline(certificate: Record, cutoffs: Cutoffs) -> dict[str, list[Line]]:
    """The sections that are not empty, by title."""
    return _Outliner(certificate, cutoffs).sections()


def _listed(terms: Sequence[Term]) -> Words:
    words: list[str | Term] = [word for term in terms[:4] for word in (", ", term)][1:]
    if len(terms) > 4:
        return (*words, f" and {len(terms) - 4:,} more")
    return tuple(words)


def _sentence(step: Step) -> Words:
    claim, terms = printable(step.claim), step.terms
    if claim in ("rewrites", "replaces") and len(terms) == 2:
        return terms[0], " becomes ", terms[1]
    if claim == "fixes":
        return ("Parameters are given their current values",)
    if claim == "gathers":
        return ("Constraints of like form, and like terms of sums, are stacked",)
    if claim == "disciplines":
        return "The model ", *_listed(terms), " has a disciplined form"
    if claim == CLAIM and step.rule in KINDS:
        return KINDS[step.rule].sentence(step, _listed)
    if claim.startswith("expands by "):
        new = (" in ", *_listed(step.introduces)) if step.introduces else ()
        return *_listed(terms), " gives way to its graph", *new
    if claim.startswith((">=", "<=")):
        return *_listed(terms), f" is at {'least' if claim[0] == '>' else 'most'} {claim[2:]}"
    return *_listed(terms), " " + _PREDICATES.get(claim, f"is {claim}")


def _reason(step: Step) -> Words:
    if step.claim != "rewrites":
        return ()
    if step.rule == "reverse":
        return ("a rewrite may be undone where its left side is defined",)
    rule = default_rules().rewrites.get(step.rule)
    if not isinstance(rule, Rule):
        return (rule.summary,) if rule else ()
    patterns = rule.patterns
    needs: list[Words] = [_sentence(Step("", fact, (term,))) for fact, term in patterns.conditions]
    needs += [
        (guard.variable, " is a number" if guard.name == "number" else f" is {guard.name}")
        for guard in patterns.guards
    ]
    when = [word for at, need in enumerate(needs) for word in (" and " if at else " if ", *need)]
    equals = " equals " if patterns.lhs.op.sort == "number" else " is equivalent to "
    return "in general, ", patterns.lhs, equals, patterns.rhs, *when


class _Outliner:
    def __init__(self, certificate: Record, cutoffs: Cutoffs) -> None:
        self._certificate, self._cutoffs = certificate, cutoffs
        self._numbers = {step: number for number, step in enumerate(certificate.steps)}
        self._uses = Counter(premise for step in certificate.steps for premise in step.premises)
        self._shown: set[Step] = set()

    def sections(self) -> dict[str, list[Line]]:
        parts, statements = parts_of(self._certificate), statements_of(self._certificate)
        preparation = [
            step
            for step in parts
            if step.claim in ("fixes", CLAIM)
            or step.rule == "like-terms"
            or any(len(group) > 1 for group in step.groups)
        ]
        expansions = [
            s for s in parts if s.claim.startswith(("expands by ", "unfolds", "disciplines"))
        ]
        sections = {
            "Preparation": self._section([("", step) for step in preparation], "step"),
            "Verification": self._section(statements, "statement"),
            "Graph expansions": self._section([("", step) for step in expansions], "expansion"),
        }
        return {title: lines for title, lines in sections.items() if lines}

    def _section(self, entries: list[tuple[str, Step]], noun: str) -> list[Line]:
        lines: list[Line] = []
        for at, (title, step) in enumerate(entries):
            if at >= self._cutoffs.entries or len(self._shown) >= self._cutoffs.total:
                left = counted(len(entries) - at, f"more {noun}")
                return [*lines, Line(0, (f"Not shown: {left}.",), "omission")]
            lines += self._statement(title, step) if title else self._proof([step], 0)
        return lines

    def _statement(self, title: str, step: Step) -> list[Line]:
        lines = [Line(0, (f"{title}: ", step.terms[0]), "statement")]
        rewrites: tuple[Step, ...] = ()
        if step.claim == "replaces" and len(step.premises) == 2:
            rewrites, step = step.premises[:1], step.premises[1]
        if step.claim == "valid" and step not in self._shown:
            self._shown.add(step)
            subject = ("Rewritten as ", *step.terms, ", it") if rewrites else ("It",)
            verdict = f" is disciplined, because ({printable(step.rule)}){self._label(step)}"
            lines.append(Line(1, (*subject, verdict), "valid"))
            free = [premise for premise in step.premises if premise.claim == "product-free"]
            curved = [premise for premise in step.premises if premise.claim != "product-free"]
            lines += self._stage("Product-free stage", free, 2, folded=True)
            lines += self._stage("Curvature stage", curved, 2)
        else:
            lines += self._proof([step], 1)
        return lines + self._stage("Rewrites", self._links(rewrites), 1)

    def _stage(self, title: str, steps: list[Step], depth: int, folded: bool = False) -> list[Line]:
        heading = Line(depth, (title,), "stage", folded)
        return [heading, *self._proof(steps, depth + 1)] if steps else []

    def _links(self, steps: Iterable[Step]) -> list[Step]:
        """The steps, with each chain or congruence that is used just once opened up."""
        links, pending = [], list(steps)[::-1]
        while pending:
            step = pending.pop()
            if step.rule in ("chain", "congruence") and step.premises and self._uses[step] == 1:
                pending += step.premises[::-1]
            else:
                links.append(step)
        return links

    def _label(self, step: Step, always: bool = False) -> str:
        return f" [{self._numbers[step]}]" if always or self._uses[step] > 1 else ""

    def _proof(self, steps: list[Step], margin: int) -> list[Line]:
        lines: list[Line] = []
        pending, postponed = [(step, margin) for step in steps[::-1]], deque[Step]()
        last = min(len(self._shown) + self._cutoffs.steps, self._cutoffs.total)
        while pending or postponed:
            if len(self._shown) >= last:
                return [*lines, Line(margin, ("Not shown: the rest of this proof.",), "omission")]
            resumed = not pending
            step, depth = (postponed.popleft(), margin) if resumed else pending.pop()
            sentence, role = _sentence(step), step.claim
            if step in self._shown or (depth >= _DEEPEST and step.premises):
                where = "above" if step in self._shown else "below"
                if not resumed:
                    reference = f", see{self._label(step, always=True)} {where}"
                    lines.append(Line(depth, (*sentence, reference), role))
                if step not in self._shown:
                    postponed.append(step)
                continue
            self._shown.add(step)
            reason, premises = _reason(step), self._links(step.premises)
            because = ", because" if premises or reason else ""
            cited = f"{because} ({printable(step.rule)})"
            folded = role not in ("convex", "concave", "rewrites") and not step.introduces
            lines.append(Line(depth, (*sentence, cited + self._label(step, resumed)), role, folded))
            if reason:
                lines.append(Line(depth + 1, reason, "reason"))
            pending += [(premise, depth + 1) for premise in premises[::-1]]
        return lines
