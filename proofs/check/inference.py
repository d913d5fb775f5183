"""The checker's kernel: one short function for each way in which a step can follow."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from ...rules.declaring.atom import SIGNS
from ...rules.library import Library, default_rules
from ...rules.ranges.domains import domain_of
from ...rules.rewrites.identity import Rule
from ...rules.rewrites.procedure import Procedure
from ...rules.rewrites.step import Step
from ...rules.ruleset import ITSELF
from ...terms import operators as ops
from ...terms.symbol import declared_signs
from ...terms.table import Array, dense
from ...terms.term import DATA, Term
from ..format.faults import faults_in
from ..format.model import Reading
from .computed.rounding import fault_beyond_rounding, is_exact

Judgement = tuple[str, tuple[Term, ...]]


class Unsound(Exception):
    """A step does not follow."""


def require(holds: object, reason: str) -> None:
    if not holds:
        raise Unsound(reason)


@contextmanager
def blaming(part: Callable[[], str]) -> Iterator[None]:
    """Refuse the certificate for whatever goes wrong: its terms need not be ones that we make."""
    with faults_in(part, Unsound):
        yield


def _premises(step: Step) -> list[Judgement]:
    return [(premise.claim, premise.terms) for premise in step.premises]


def _subject(step: Step, *claims: str) -> Term:
    require(step.claim in claims and len(step.terms) == 1, "the rule makes no such claim")
    return step.terms[0]


def _sides(step: Step) -> tuple[Term, Term]:
    require(step.claim == "rewrites" and len(step.terms) == 2, "a rewrite is expected")
    before, after = step.terms
    require((before.shape, before.op.sort) == (after.shape, after.op.sort), "the shapes differ")
    return before, after


def _rests_on(step: Step, *expected: Judgement) -> None:
    require(_premises(step) == list(expected), "its premises are not those that the rule needs")


def _only_premise(step: Step, claim: str) -> Term:
    require(len(step.premises) == 1, "the rule takes one premise")
    return _subject(step.premises[0], claim)


def _declared(step: Step, reading: Reading) -> None:
    require(step.claim in declared_signs(_subject(step, *SIGNS)), "the leaf lacks this sign")
    _rests_on(step)


def _is_bound(claim: str) -> bool:
    return claim in SIGNS or claim[:2] in (">=", "<=")


def _range(step: Step, reading: Reading) -> None:
    ranges = reading.ranges if step.rule == "range" else reading.ranges_in_domain
    term = _subject(step, step.claim)
    require(_is_bound(step.claim) and term.op.sort == "number", "the rule makes no such claim")
    require(ranges.shows(step.claim, term), "the bounds do not show it")
    _rests_on(step)


def _condition(step: Step, reading: Reading) -> None:
    term = _subject(step, *SIGNS)
    require(term.fixed and term.parametric, "only parameters can be put under a condition")
    _rests_on(step)


def _written(step: Step, reading: Reading) -> None:
    _subject(step, "defined")  # the statement that it serves must then hold this term
    _rests_on(step)


def _argument(step: Step, reading: Reading) -> None:
    call = _only_premise(step, "defined")
    require(
        _subject(step, "defined") in call.args,
        "the term is not an argument of the term in its premise",
    )


def _domain(step: Step, reading: Reading) -> None:
    call = _only_premise(step, "defined")
    fact = (step.claim, _subject(step, *SIGNS))
    require(fact in map(ops.as_sign, domain_of(call)), "the call's domain does not say so")


def _result(step: Step, reading: Reading) -> None:
    require(len(step.premises) == 2, "the rule takes two premises")
    before = _subject(step.premises[0], "defined")
    _rests_on(step, ("defined", (before,)), ("rewrites", (before, _subject(step, "defined"))))


def _same_value(step: Step, reading: Reading) -> None:
    require(len(step.premises) == 2 and _is_bound(step.claim), "the rule carries a bound over")
    term, other = _subject(step, step.claim), _subject(step.premises[1], step.claim)
    _rests_on(step, ("rewrites", (term, other)), (step.claim, (other,)))


def _reverse(step: Step, reading: Reading) -> None:
    before, after = _sides(step)
    # Without the second premise, x could become sqrt(x)**2 and so lose half its domain.
    _rests_on(step, ("rewrites", (after, before)), ("defined", (after,)))


def _chain(step: Step, reading: Reading) -> None:
    reached, after = _sides(step)
    for link in step.premises:
        start, end = _sides(link)
        require(start is reached, "its links do not join")
        reached = end
    require(step.premises and reached is after, "its links end elsewhere")


def _congruence(step: Step, reading: Reading) -> None:
    before, after = _sides(step)
    require(before.args and (before.op, before.attr) == (after.op, after.attr), "the calls differ")
    pairs = zip(before.args, after.args, strict=True)
    _rests_on(step, *(("rewrites", (old, new)) for old, new in pairs if old is not new))


KERNEL: dict[str, Callable[[Step, Reading], None]] = {
    "declared": _declared,
    "range": _range,
    "range-in-domain": _range,
    "condition": _condition,
    "written": _written,
    "argument": _argument,
    "domain": _domain,
    "result": _result,
    "same-value": _same_value,
    "reverse": _reverse,
    "chain": _chain,
    "congruence": _congruence,
}


def check_step(step: Step, reading: Reading, library: Library) -> None:
    """Raise Unsound unless the step follows by the library's own rule of that name."""
    if step.introduces and step.claim == "rewrites":
        rule = library.rewrites.get(step.rule)
        require(isinstance(rule, Procedure) and not rule.verifies, "this rule takes no hint")
    if step.rule in KERNEL:
        KERNEL[step.rule](step, reading)
    elif step.claim == "rewrites":
        rule = library.rewrites.get(step.rule)
        require(
            rule, "the library has no rewrite of this name; pass its pack with --rules or rules="
        )
        assert rule is not None
        check_rewrite(step, rule)
    else:
        _clause(step, library)


def check_rewrite(step: Step, rule: Rule | Procedure) -> None:
    if isinstance(rule, Rule):
        _identity(step, rule)
    else:
        _computed(step, rule)


def _clause(step: Step, library: Library) -> None:
    term = _subject(step, step.claim)
    stated = _premises(step)
    for clause in (*library.clauses(term.op), *library.clauses(None)):
        if (clause.name, clause.fact) == (step.rule, step.claim):
            needed = [(f, (term if at == ITSELF else term.args[at],)) for f, at in clause.premises]
            if needed == stated and clause.fits(term):
                return
    raise Unsound("no rule of this name draws this claim from these premises")


def _identity(step: Step, rule: Rule) -> None:
    before, after = _sides(step)
    instance = rule.instance(before)
    require(instance, "the rule does not fit the term")
    assert instance is not None
    require(instance.rhs is after, "the rule gives another result")
    require(len(step.premises) == len(instance.conditions), "a side condition is missing")
    for premise, (fact, term) in zip(step.premises, instance.conditions, strict=True):
        require(term is _subject(premise, fact), "a premise is not the side condition")


def _computed(step: Step, procedure: Procedure) -> None:
    before, _ = _sides(step)
    require(procedure.takes(before), "the rule does not fit the term")
    if procedure is default_rules().rewrites.get(step.rule):
        require(all(hint.op is DATA for hint in step.introduces), "a hint is not data")
        for premise in step.premises:
            _subject(premise, *SIGNS)
        if is_exact(step):
            return
        if not procedure.verifies:
            fault = fault_beyond_rounding(step)
            require(fault is None, str(fault))
            return
    _run_again(step, procedure)


def _run_again(step: Step, procedure: Procedure) -> None:
    before, after = step.terms
    if procedure.verifies:
        require(procedure.verifies(before, after), "the witness does not justify the rewrite")
        _rests_on(step)
        return
    knows = _OnRecord(step)
    require(after in procedure.results_for(before, knows), "the rule gives another result")
    require(
        not knows.unused and not knows.hints, "it has a premise or a hint that it does not need"
    )


class _OnRecord:
    """Answers a computed rule from its step: signs from the premises, and hints in their order."""

    def __init__(self, step: Step) -> None:
        self._stated, self.unused = _premises(step), _premises(step)
        self.hints = list(step.introduces)

    def __call__(self, sign: str, term: Term) -> bool:
        if (sign, (term,)) in self.unused:
            self.unused.remove((sign, (term,)))
        return (sign, (term,)) in self._stated

    def hint(self, term: Term, find: object) -> Array | None:
        require(self.hints and self.hints[0].op is DATA, "a hint is missing")
        hint = self.hints.pop(0)
        require(not hint.size or hint.shape in ((), term.shape), "a hint has the wrong shape")
        return dense(hint.attr.array) if hint.size else None
