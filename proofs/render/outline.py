"""A checked derivation as indented lines of words and terms."""

from collections import Counter, deque
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import TypeVar

from ...rules.rewrites.step import Step
from ...terms.operators import GT, LT
from ...terms.printing.latex import latex
from ...terms.printing.text import show
from ...terms.term import DATA, Term, is_known
from ..changes.change import CLAIM
from ..changes.ordering.kinds import KINDS
from ..format.naming import printable
from ..format.record import Record
from .page import Block, Cutoffs, Line, Link, Words, note
from .rule_notes import RulesUsed, meaning
from .wording import counted, listed, statements_of

# A proof that goes deeper starts again at the margin, so that output stays linear in the steps.
_DEEPEST = 12
_PREDICATES = {"nonneg": "nonnegative", "nonpos": "nonpositive", "valid": "disciplined"}
_SCOPE = (
    "Each claim holds where its expression is defined and the attributes and affine constraints"
    " are met. Computed numbers are shown to six digits. The checker also replayed the steps about"
    " constants and affine terms, which are left out here."
)
Entry = TypeVar("Entry")


def _is_trivial(step: Step) -> bool:
    if step.claim in ("constant", "product-free"):
        return True
    if step.claim in ("affine", "convex", "concave"):
        return step.terms[0].linear and step.terms[0].op.sort != "set"
    return step.claim != "rewrites" and len(step.terms) == 1 and is_known(step.terms[0])


def _difference(before: Term, after: Term) -> Words:
    """Where two terms that are printed alike differ."""
    while before.op is after.op and before.args and before.args != after.args:
        before, after = next(
            (a, b) for a, b in zip(before.args, after.args, strict=True) if a is not b
        )
    if before.op is after.op or DATA in (before.op, after.op):
        return ("its constants or their layout change",)
    return (f"a call of {printable(before.op.name)} becomes one of {printable(after.op.name)}",)


class Outliner:
    def __init__(
        self, certificate: Record, rules: RulesUsed, names: Mapping[Term, str], cutoffs: Cutoffs
    ) -> None:
        self._rules, self._names, self._cutoffs = rules, names, cutoffs
        self._parts, self._statements = certificate.steps[-1].premises, statements_of(certificate)
        self._numbers = {step: number for number, step in enumerate(certificate.steps)}
        self._uses = Counter(premise for step in certificate.steps for premise in step.premises)
        self._shown: set[Step] = set()

    def rewrites(self) -> list[Block]:
        lines: list[Block] = []
        for step in self._parts:
            if step.claim == "fixes":
                lines.append(Line(0, ("The parameters are replaced by their values.",)))
            elif step.claim == CLAIM:
                lines.append(Line(0, (*KINDS[step.rule].sentence(step, listed), ".")))
            elif step.rule == "like-terms":
                lines.append(Line(0, ("Terms of one form in a sum are stacked and summed.",)))
        accounts = list(self._statements)
        for model in (step for step in self._parts if step.claim == "disciplines"):
            words = "A graph's model, ", *listed(model.terms), ", has a disciplined form."
            lines.append(Line(0, words))
            accounts += [("In the model of a graph", step) for step in model.premises]
        changed = [(t, s) for t, s in accounts if s.claim == "replaces" and len(s.premises) == 2]
        return [*lines, *self.section(changed, self._rewritten, "statement"), *self._rules.blocks()]

    def convexity(self) -> list[Block]:
        def is_affine(step: Step) -> bool:
            return step.claim == "valid" and all(map(_is_trivial, step.premises))

        others = [(title, step) for title, step in self._statements if not is_affine(step)]
        if not others:
            return [Line(0, ("Every expression in the problem is affine.",))]
        lines: list[Block] = [*self.section(others, self._disciplined, "statement")]
        if len(others) < len(self._statements):
            lines.append(Line(0, ("The other statements hold only affine expressions.",)))
        return [*lines, note(_SCOPE)]

    def section(
        self, entries: Sequence[Entry], lines_of: Callable[[Entry], list[Line]], noun: str
    ) -> list[Line]:
        lines: list[Line] = []
        for at, entry in enumerate(entries):
            if at >= self._cutoffs.entries:
                left = counted(len(entries) - at, f"more {noun}")
                return [*lines, Line(0, (f"Not shown: {left}.",), "omission")]
            lines += lines_of(entry)
        return lines

    def _rewritten(self, entry: tuple[str, Step]) -> list[Line]:
        title, step = entry
        head = Line(0, (f"{title}: ", *self._change(*step.terms)), "statement")
        return [head, *self._proof(self._links(step.premises[:1]))]

    def _disciplined(self, entry: tuple[str, Step]) -> list[Line]:
        title, step = entry
        if step.claim == "implied":
            is_open = step.premises[0].claim in ("nonneg", "nonpos") and step.terms[0].op in (
                LT,
                GT,
            )
            what = "its closure" if is_open else "it"
            words = f"{title}: ", step.terms[0], f" adds no constraint, as {what} is implied"
            return [Line(0, words, "statement"), *self._proof(self._links(step.premises))]
        if step.claim == "replaces":
            title += ", as rewritten" if len(step.premises) == 2 else ""
            step = step.premises[-1]
        head = Line(0, (f"{title}: ", step.terms[0], f" ({meaning(step)})"), "statement")
        return [head, *self._proof(self._links(step.premises))]

    def _change(self, before: Term, after: Term) -> Words:
        names = self._names
        look_alike = show(before, 100, names) == show(after, 100, names)
        if look_alike or latex(before, names, 30) == latex(after, names, 30):
            return "in ", before, ", ", *_difference(before, after)
        return before, " becomes ", after

    def _sentence(self, step: Step) -> Words:
        claim, terms = printable(step.claim), step.terms
        if claim == "rewrites":
            return self._change(*terms)
        if claim.startswith((">=", "<=")):
            return *listed(terms), f" is at {'least' if claim[0] == '>' else 'most'} {claim[2:]}"
        is_everywhere = terms[0].fixed or (step.rule == terms[0].op.name and not step.premises)
        if claim in ("positive", "negative", "nonzero") and not is_everywhere:
            return terms[0], f" is {claim} except perhaps on the edge of the model's domain"
        return *listed(terms), f" is {_PREDICATES.get(claim, claim)}"

    def _links(self, steps: Iterable[Step]) -> list[Step]:
        """Those worth showing, with each chain or congruence that is used just once opened up."""
        links, pending = [], list(steps)[::-1]
        while pending:
            step = pending.pop()
            if step.rule in ("chain", "congruence") and step.premises and self._uses[step] == 1:
                pending += step.premises[::-1]
            elif not _is_trivial(step):
                links.append(step)
        return list(dict.fromkeys(links))

    def _proof(self, steps: list[Step]) -> list[Line]:
        lines: list[Line] = []
        pending, postponed = [(step, 1) for step in steps[::-1]], deque[Step]()
        last = min(len(self._shown) + self._cutoffs.steps, self._cutoffs.total)
        while pending or postponed:
            if len(self._shown) >= last:
                return [*lines, Line(1, ("Not shown: the rest of this proof.",), "omission")]
            resumed = not pending
            step, depth = (postponed.popleft(), 1) if resumed else pending.pop()
            sentence, role, number = self._sentence(step), step.claim, self._numbers[step]
            premises = self._links(step.premises)
            if premises and (step in self._shown or depth >= _DEEPEST):
                if not resumed:
                    link = Link(f"step {number}", f"step-{number}")
                    lines.append(Line(depth, (*sentence, ", by ", link), role))
                if step not in self._shown:
                    postponed.append(step)
                continue
            self._shown.add(step)
            evidence = self._rules.evidence.get(step)
            why = f"{printable(step.rule)}: {evidence}" if evidence else meaning(step)
            folded = role not in ("convex", "concave", "rewrites")
            anchor = f"step-{number}" if premises else ""
            lines.append(Line(depth, (*sentence, f" ({why})"), role, folded, anchor))
            pending += [(premise, depth + 1) for premise in premises[::-1]]
        return lines
