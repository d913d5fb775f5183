"""A refusal, put into words."""

from collections.abc import Sequence

import numpy as np

from ..proofs.changes.matrix_forms import missing_facts
from ..proofs.changes.products import missing_bounds
from ..proofs.format.model import Reading
from ..rewrite.derive import Refusal
from ..rewrite.engine.analysis import Analysis, either_sign
from ..rewrite.refusal.advice import raised_limit
from ..rewrite.refusal.diagnosis import Diagnosis, Offence
from ..rewrite.refusal.mending import mending_bounds
from ..rewrite.refusal.spelling import complex_spellings, spelled_around
from ..rewrite.refutation.confirming import Triple
from ..rewrite.refutation.counterexample import counterexample
from ..rewrite.search.effort import Limits
from ..rules.library import Library
from ..terms.evaluation.evaluate import value_of
from ..terms.expressions.constraint import Constraint
from ..terms.expressions.disciplined import owners
from ..terms.operators import EQ, MATMUL
from ..terms.printing.text import show
from ..terms.table import dense
from ..terms.term import DATA, PRODUCTS, VARIABLE, Term, symbols, walk
from .explaining.alignment import Alignment
from .explaining.counterexample import explained
from .explaining.entries import Indexing
from .verdict import Counterexample, Verdict, label

_REFORMULATE = " Reformulate the marked part."


def refused(
    refusal: Refusal, constraints: Sequence[Constraint], library: Library, limits: Limits
) -> Verdict:
    reading, members = refusal.reading, refusal.changes.origins(refusal.members)
    subject = "a constraint of the reformulated problem" if refusal.members else "the objective"
    if members:
        subject = label(members[0], constraints[members[0]])
    statement = reading.statements[refusal.position]
    spellings = complex_spellings(refusal.changes)
    lines = [f"{subject} could not be shown convex"]
    if refusal.domain is not None:
        lines += [f"    {show(spellings.get(statement, statement))}", "It is defined only where"]
        statement = refusal.domain
    analysis = Analysis(library, reading.ranges, either_sign)
    offence = Diagnosis(analysis, refusal.failure.curvatures).offence(statement)
    lines += _pointing_at(offence, statement, spellings)
    triple = counterexample(refusal.written, in_round_numbers=True)
    found = _in_users_terms(triple, refusal.written, spellings) if triple else None
    lacking = missing_bounds(refusal.written)
    ending = _why_the_search_ended(refusal.failure.limit, limits, statement)
    lines.append(str(found) if found else ending.removesuffix(_REFORMULATE if lacking else ""))
    bounds = " and ".join(map(show, mending_bounds(refusal, offence.term, library, limits)))
    fix = f"With {bounds}, it would be accepted." if bounds else offence.fix
    if lacking:
        lines += lacking
    elif fix:
        lines.append(fix)
    else:
        lines += _on_equalities(offence.term, statement, [] if found else constraints)
    lines += [*missing_facts(reading, statement), *_nearly_semidefinite(offence.term)]
    unset = [show(p) for p in symbols([statement]) if p.fixed and p.attr.value is None]
    if unset and not found:
        lines.append(f"It will be tried again once there are values for {', '.join(unset)}.")
    return Verdict("invalid", "\n".join(lines), counterexample=found)


def _pointing_at(offence: Offence, statement: Term, spellings: dict[Term, Term]) -> list[str]:
    marked, reason = offence.term, offence.reason
    if statement in spellings:
        marked, statement = spelled_around(marked, statement, spellings), spellings[statement]
        if marked is spellings.get(offence.term, offence.term):
            for real in reversed(walk([offence.term])):
                if real in spellings:
                    reason = reason.replace(show(real, 60), show(spellings[real], 60))
        else:
            reason = f"in real and imaginary parts, {reason}"
    whole, part = show(statement), show(marked)
    shown = [whole] if part in whole else [whole, part]
    pointer = " " * shown[-1].index(part) + "^" * len(part)
    return [f"    {line}" for line in (*shown, f"{pointer} {reason} (rule {offence.rule})")]


def _on_equalities(marked: Term, statement: Term, constraints: Sequence[Constraint]) -> list[str]:
    """Rewriting does not substitute one of these `constraints` into another statement."""
    if statement.op is EQ:
        return ["An equality must be affine on both sides. If one direction will do, use <= or >=."]
    unknowns = {symbol for symbol in symbols([marked]) if not symbol.fixed}
    for at, constraint in enumerate(constraints if marked.op.name in PRODUCTS else ()):
        term = constraint.term
        is_definition = term.op is EQ and term.linear and not unknowns.isdisjoint(term.args)
        if is_definition and len(unknowns.intersection(symbols([term]))) > 1:
            return [
                f"Equalities are not substituted, so try writing {show(marked, 60)} with one "
                f"variable replaced by its formula in {label(at, constraint)}."
            ]
    return []


def _nearly_semidefinite(product: Term) -> list[str]:
    for matrix in walk([product]) if product.op is MATMUL else ():
        if (
            matrix.op is DATA
            and matrix.ndim == 2
            and 1 < matrix.shape[0] == matrix.shape[1] <= 1000
        ):
            entries = dense(matrix.attr.array)
            least, *_, greatest = np.linalg.eigvalsh(entries + entries.T) / 2
            if -1e-5 * greatest < least < -1e-12 * greatest:
                return [
                    f"{show(matrix, 40)} has the eigenvalue {least:.3g}. If that is rounding, as from "
                    f"float32, compute it in float64 or add {-2 * least:.1g} times the identity."
                ]
    return []


def _why_the_search_ended(limit: str | None, limits: Limits, statement: Term) -> str:
    start = "No proof was found, and no counterexample: the model may still be convex. The search"
    if limit is None:
        return f"{start} ran out of rules to apply, so raising the limits will not help."
    if limit == "depth":
        return f"{start} cannot follow an expression that is nested so deeply."
    reached = f"{start} reached its limit of {getattr(limits, limit)} {limit}"
    if enough := raised_limit(limit, limits, statement):
        return f"{reached}; raise it with Problem(..., limits=Limits({limit}={enough}))."
    return f"{reached}, and a higher one is unlikely to help.{_REFORMULATE}"


def _in_users_terms(
    triple: Triple, written: Reading, spellings: dict[Term, Term]
) -> Counterexample:
    text = explained(triple, spellings, Indexing(Alignment(written.model.roots)))
    first, second, middle = (
        {owner: value_of(owner.term, point) for owner in owners(list(point), VARIABLE)}
        for point in (triple.first, triple.second, triple.middle)
    )
    return Counterexample(first, second, middle, triple.t, text)
