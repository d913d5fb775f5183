"""What the ruleset says of terms as they stand, and the steps that show it."""

from collections.abc import Callable, Iterable, Mapping

from ...rules.library import Library, default_rules
from ...rules.ranges.analysis import Ranges
from ...rules.rewrites.step import Step
from ...rules.ruleset import ITSELF, NONEMPTY, Clause
from ...terms import operators as ops
from ...terms.errors import ModelError
from ...terms.evaluation.evaluate import NoValue
from ...terms.expressions.constraint import holds
from ...terms.symbol import declared_signs
from ...terms.term import DATA, Term, walk
from .engines import borrowed
from .templates import Facts, Key, Template, Templates

Lemmas = Mapping[Term, Mapping[str, Step]]
Assumable = Callable[[Term], Mapping[str, float]]  # the signs that may be assumed, at what cost
_NOTHING: Facts = frozenset()


def _truth(sign: str, term: Term) -> bool | None:
    try:
        return holds(ops.as_comparison(sign, term))
    except NoValue:
        return None


def either_sign(term: Term) -> dict[str, float]:
    """For the ruleset, which takes one side or the other: best is one that holds now."""
    costs = {"nonneg": 1.0, "nonpos": 1.01}
    return {sign: 100.0 if _truth(sign, term) is False else cost for sign, cost in costs.items()}


def current_sign(term: Term) -> dict[str, float]:
    """For rewriting, where assumptions that contradict each other would merge unequal terms."""
    if _truth("nonneg", term) is None:
        return {"nonneg": 1.0, "positive": 1.5}
    costs = {"nonneg": 1.0, "nonpos": 1.01, "positive": 1.5, "negative": 1.5}
    return {sign: cost for sign, cost in costs.items() if _truth(sign, term)}


class Analysis:
    """`lemmas` are signs shown elsewhere; `assumable` offers conditions on parameters."""

    def __init__(
        self,
        library: Library,
        ranges: Ranges,
        assumable: Assumable | None = None,
        lemmas: Lemmas | None = None,
    ) -> None:
        self.library, self._ranges = library, ranges
        self._assumable, self._lemmas = assumable, lemmas or {}
        self._templates: dict[Term, Template] = {}
        self._reasons: dict[Term, Mapping[str, Clause]] = {}
        self._costs: dict[Term, dict[str, float]] = {}
        self._given: dict[Term, dict[str, Step]] = {}
        self._steps: dict[tuple[str, Term], Step] = {}

    def facts(self, term: Term) -> Facts:
        if term not in self._templates:
            self.analyse([term])
        return self._templates[term].facts

    def analyse(self, roots: Iterable[Term]) -> None:
        """A run of egglog has a fixed cost, so all new templates within reach share one."""
        found = self._templates
        pending = [term for term in walk(roots, stop=found.__contains__) if term not in found]
        if any(term.holds_complex for term in pending):  # a whole problem is split before this
            raise ModelError(
                "the implementation of an atom or a set must be real, but this one is complex"
            )
        with borrowed(Templates, self.library) as templates:
            while pending:
                asked, waiting = [], []
                for term in pending:
                    if not all(map(found.__contains__, term.args)):
                        waiting.append(term)
                        continue
                    self._given[term], prices = self._givens(term)
                    key = self._key(term)
                    if key in templates.known:
                        self._record(term, templates.known[key], prices)
                    else:
                        asked.append((term, key, prices))
                templates.saturate(dict.fromkeys(key for _, key, _ in asked))
                for term, key, prices in asked:
                    self._record(term, templates.known[key], prices)
                pending = waiting

    def _key(self, term: Term) -> Key:
        below, given = [self._templates[arg].facts for arg in term.args], self._given[term]
        if term.op.kind in ("reduction", "whole"):
            below = [
                facts | {NONEMPTY} if arg.size else facts
                for facts, arg in zip(below, term.args, strict=True)
            ]
        return term.op, tuple(below), frozenset(given) if given else _NOTHING

    def _record(self, term: Term, template: Template, prices: Mapping[str, float]) -> None:
        self._templates[term], self._reasons[term] = template, template.reasons
        if term.parametric:
            costs = {fact: prices.get(fact, 0.0) for fact in self._given[term]}
            self._assume_least(term, template, costs)

    def _givens(self, term: Term) -> tuple[dict[str, Step], Mapping[str, float]]:
        given = {sign: Step("declared", sign, (term,)) for sign in declared_signs(term)}
        prices: Mapping[str, float] = {}
        if term.fixed and term.op is not DATA and term.op.sort == "number":
            for sign in self._ranges.signs(term):
                given.setdefault(sign, Step("range", sign, (term,)))
            if self._assumable and term.parametric:
                barred = {"nonneg": ("nonpos", "negative"), "nonpos": ("nonneg", "positive")}
                out = [
                    s
                    for known, others in barred.items()
                    if self._ranges.shows(known, term)
                    for s in others
                ]
                prices = {
                    s: c
                    for s, c in self._assumable(term).items()
                    if s not in out and not self._ranges.shows(s, term)
                }
                given |= {sign: Step("condition", sign, (term,)) for sign in prices}
        return {**self._lemmas[term], **given} if term in self._lemmas else given, prices

    def _assume_least(self, term: Term, template: Template, costs: dict[str, float]) -> None:
        """Choose for each fact the reason that puts the fewest conditions on parameters."""
        reasons: dict[str, Clause] = {}
        below = [self._costs.get(arg, {}) for arg in term.args]
        improved = True
        while improved:
            improved = False
            for clause in template.fired:
                cost = sum(
                    costs.get(fact, float("inf")) if at == ITSELF else below[at].get(fact, 0.0)
                    for fact, at in clause.premises
                )
                if cost < costs.get(clause.fact, float("inf")):
                    costs[clause.fact], reasons[clause.fact], improved = cost, clause, True
        self._costs[term], self._reasons[term] = costs, reasons

    def step(self, fact: str, term: Term) -> Step:
        """The proof of one of `facts(term)`."""
        self.facts(term)
        steps, pending = self._steps, [(fact, term)]
        while pending:
            goal = claim, subject = pending[-1]
            clause = self._reasons[subject].get(claim)
            if goal in steps or clause is None:
                steps.setdefault(pending.pop(), steps.get(goal) or self._given[subject][claim])
                continue
            needs = [
                (f, subject if at == ITSELF else subject.args[at]) for f, at in clause.premises
            ]
            missing = [need for need in needs if need not in steps]
            if missing:
                pending += missing
            else:
                steps[pending.pop()] = Step(
                    clause.name, claim, (subject,), tuple(steps[n] for n in needs)
                )
        return steps[fact, term]


def facts_as_written(term: Term) -> Facts:
    """What the built-in ruleset says of a term by itself."""
    return Analysis(default_rules(), Ranges([])).facts(term)
