"""Find the smallest part of a refused statement that breaks the ruleset, and say how."""

from dataclasses import dataclass

from ...rules.declaring.atom import Atom
from ...rules.ruleset import CURVATURES, Clause, clauses_of
from ...terms import operators as ops
from ...terms.printing.text import show
from ...terms.term import PRODUCTS, Term, literal
from ..engine.analysis import Analysis

_SIGN_RULE = {"convex": "SN1", "concave": "SN2", "affine": "SN3"}
_COMPOSITION_RULE = {"convex": "C1-C3", "concave": "C4-C6", "affine": "C7"}


@dataclass(frozen=True)
class Offence:
    term: Term
    rule: str
    reason: str
    fix: str = ""


class Diagnosis:
    """`rewritten` gives curvatures that rewriting showed, so that such parts are not blamed."""

    def __init__(self, analysis: Analysis, rewritten: dict[Term, set[str]]) -> None:
        self._analysis, self._rewritten = analysis, rewritten

    def _has(self, fact: str, term: Term) -> bool:
        return fact in self._analysis.facts(term) or fact in self._rewritten.get(term, ())

    def _curvature(self, term: Term) -> str | None:
        return next((fact for fact in CURVATURES if self._has(fact, term)), None)

    def _unmet(self, clause: Clause, term: Term) -> list[tuple[str, Term]]:
        needs = [(fact, term.args[at]) for fact, at in clause.premises if fact != "product-free"]
        return [(fact, arg) for fact, arg in needs if not self._has(fact, arg)]

    def offence(self, statement: Term) -> Offence:
        if statement.op is ops.NE:
            return Offence(
                statement,
                "T4-T7",
                "!= does not make a convex set",
                "Choose one side, with <= or >=.",
            )
        term, wanted, top = statement, "valid", ""
        while True:
            clauses = [clause for clause in clauses_of(term.op) if clause.fact == wanted]
            top = top or (clauses[0].name if clauses else "T7")
            met = next((clause for clause in clauses if not self._unmet(clause, term)), None)
            if met:
                return self._missing_rule(met, term)
            below = self._culprit_below(clauses, term)
            if below is None:
                return self._offence_at(term, wanted, top, clauses, direct=term in statement.args)
            wanted, term = below

    def _missing_rule(self, clause: Clause, term: Term) -> Offence:
        allows = self._analysis.library.allows
        lacking = [name for name in (clause.name, *clause.cites, term.op.name) if not allows(name)]
        rule = lacking[0] if lacking else "PN1-PN8"
        return Offence(
            term, rule, f"{show(term, 60)} needs {rule}, which is not in the rule library"
        )

    def _culprit_below(self, clauses: list[Clause], term: Term) -> tuple[str, Term] | None:
        """The argument to blame, if a clause would apply but for that argument's curvature."""
        passes_down = not isinstance(term.op, Atom)
        for_affine = [clause for clause in clauses if clause.name in ("C3", "C6")]
        candidates = [clause for clause in clauses if clause not in for_affine] + for_affine
        for unmet in (self._unmet(clause, term) for clause in candidates):
            if all(fact in _SIGN_RULE for fact, _ in unmet):
                blamed = [(f, arg) for f, arg in unmet if passes_down or not self._curvature(arg)]
                if blamed:
                    return blamed[0]
        unknown = [a for a in term.args if not self._curvature(a) and clauses_of(term.op)]
        return ("convex", unknown[0]) if unknown else None

    def _offence_at(
        self, term: Term, wanted: str, top: str, clauses: list[Clause], direct: bool
    ) -> Offence:
        text, op = show(term, 60), term.op
        if op.sort == "set":
            return Offence(term, "T7, PS1-PS9", f"{text} is not known to be a convex set")
        if op.name in ("pow", "power") or (op is ops.DIV and term.args[0].fixed):
            return self._power(term, wanted)
        if op.name in PRODUCTS:
            factors = term.args[1:] if op is ops.DIV else term.args
            constants = [arg for arg in factors if arg.fixed]
            if constants:
                return Offence(
                    term,
                    _SIGN_RULE[wanted],
                    f"{text} must be {wanted}, but the sign of "
                    f"{show(constants[0], 40)} is mixed or unknown",
                )
            verb, rule = ("divides by", "PN8") if op is ops.DIV else ("multiplies by", "PN7")
            return Offence(term, rule, f"{text} {verb} an expression that is not constant")
        if any(not arg.fixed for arg in term.args[op.arity - op.parameters :]):
            return Offence(term, "T10", f"the parameters of {op.name} must be constant")
        if not isinstance(op, Atom) or not op.curvature:
            return Offence(term, "PN3", f"{op.name} is neither convex nor concave")
        if not clauses and self._curvature(term):
            rule = top if direct else f"{top}, {_SIGN_RULE[wanted]}"
            return Offence(term, rule, f"{text} is {op.curvature}, where it must be {wanted}")
        arg = next(
            (a for a in term.args if self._curvature(a) in ("convex", "concave")), term.args[0]
        )
        rising = self._curvature(arg) == op.curvature
        return Offence(
            term,
            _COMPOSITION_RULE[op.curvature],
            f"{op.name} is {op.curvature}, but is not {'nondecreasing' if rising else 'nonincreasing'}"
            f" over the range of {show(arg, 40)}, which is {self._curvature(arg)}",
        )

    def _power(self, term: Term, wanted: str) -> Offence:
        divides = term.op is ops.DIV
        raised = term.args[1] if divides else term.args[0]
        base, text = show(raised, 40), show(term, 60)
        p, rule = -1.0 if divides else literal(term.args[1]), "PN8" if divides else "PN3"
        if p is None:
            return Offence(term, "T10", f"the exponent of {text} must be one known number")
        if self._has("nonneg", raised) or self._has("nonpos", raised):
            return Offence(term, rule, f"{text} was not shown {wanted}")
        named = f"inv_pos({base})" if p == -1 else f"power({base}, {p:g})"
        return Offence(
            term,
            rule,
            f"{text} is convex or concave only where {base} keeps one sign, which is not known here",
            f"Add a bound such as {base} >= 0, or write {named}.",
        )
