"""Check a certificate from the problem to the answer. No search, no e-graph and no solver."""

import math
from dataclasses import asdict, replace

import numpy as np

from ...canon.program import Program
from ...rules.atoms.quad_form import assumed_quad_form, convex_quad_form
from ...rules.declaring.sets import SetAtom
from ...rules.library import Library
from ...terms.errors import CertificateError
from ...terms.expressions.constraint import holds, holds_by_rounding
from ...terms.printing.names import GivenNames, symbol_name
from ...terms.printing.text import show
from ...terms.table import dense
from ...terms.term import DATA, PARAMETER, VARIABLE, Term
from ..format.model import Model
from ..format.naming import Naming
from ..format.record import Record
from .answers.open_set import OpenSet
from .answers.outcome import Outcome, Translation
from .exact.comparison import as_rounded_in, confirmed_program
from .forgiven import forgiven_in
from .grading import grade
from .inference import blaming
from .matrix_claims import assumed_matrices, forgiven_matrices
from .outside import assumptions, is_proved, outside_items
from .proved.bounds import Bounds
from .replay import Replay
from .report import Checked, Report

_NOTHING_PROVED = Bounds(reasons=("no bounds were sought; ask for them with prove=True",))


def check_certificate(certificate: Checked, library: Library) -> Report[Checked]:
    """Raise CertificateError if anything in it is wrong."""
    with GivenNames(lambda: Naming(certificate).table, certificate.first_index).in_use():
        return _report_on(certificate, library)


def _report_on(certificate: Checked, library: Library) -> Report[Checked]:
    with blaming(lambda: "problem or solution"):
        report = (_check_levels if certificate.levels else _check)(certificate, library)
    require_declared_assumptions(certificate, library)
    outside = outside_items(certificate.model, certificate.steps, library)
    # A set's constraints are verified as they are expanded, which needs a program.
    unexpanded = certificate.program is None and not certificate.levels
    unproved = [i for i in outside if not is_proved(i) or (unexpanded and isinstance(i, SetAtom))]
    assumed = tuple(f"{entry['name']}: {entry['statement']}" for entry in assumptions(unproved))
    assumed += report.assumed
    if certificate.levels:
        assumed = tuple(dict.fromkeys(assumed))
        return replace(report, status="assumed", assumed=assumed) if assumed else report
    steps = certificate.steps
    with blaming(lambda: "steps"):
        assumed += tuple(assumed_matrices(steps))
        report = replace(report, forgiven=(*forgiven_in(steps), *forgiven_matrices(steps)))
    return replace(report, status="assumed", assumed=assumed) if assumed else report


def require_proved(report: Report[Checked]) -> None:
    """Raise CertificateError unless a valid derivation leads to a proved answer."""
    if report.migrated:
        raise CertificateError(f"strict: the file itself does not replay: {report.migrated}")
    if report.status != "valid":
        rests_on = "; ".join((*report.conditions, *report.assumed))
        raise CertificateError(f"strict: the derivation is {report.status}: {rests_on}")
    if report.evidence is None:
        raise CertificateError("strict: the certificate has no answer")
    if report.evidence != "proved":
        why = "".join(f"; {reason}" for reason in report.reasons)
        raise CertificateError(f'strict: the evidence is only "{report.evidence}"{why}')


def require_declared_assumptions(certificate: Record, library: Library) -> None:
    outside = outside_items(certificate.model, certificate.steps, library)
    if certificate.assumes != assumptions(outside):
        raise CertificateError(
            "assumes: it is not what the library declares of the items that are used"
        )


def _check_levels(certificate: Checked, library: Library) -> Report[Checked]:
    from .quasiconvex import check_levels

    def check_part(part: Record, due: Model) -> Report[Record]:
        # This way round, a parameter that is due with no value may have any.
        require_same_problem(Record(due, []), part.model)
        return check_certificate(replace(part, first_index=certificate.first_index), library)

    return check_levels(certificate, check_part)


def _check(certificate: Checked, library: Library) -> Report[Checked]:
    program, answer = certificate.program, certificate.answer
    replay = Replay(certificate.model, certificate.steps, library, expanded=program is not None)
    conditions = [*replay.conditions, *replay.written.preconditions]
    if program is None and not replay.is_for_values:
        stated = tuple(dict.fromkeys(map(show, conditions)))
        return Report("conditional" if stated else "valid", stated, certificate)
    for condition in (*conditions, *replay.reading.assertions):
        if not holds(condition):
            raise CertificateError(f"problem: the parameters' values break {show(condition)}")
    for condition in filter(holds_by_rounding, replay.conditions):
        if condition not in replay.written.preconditions:
            raise CertificateError(f"problem: {show(condition)} holds only by rounding")
    if program is None:
        raise CertificateError("program: it is missing")
    stored = program
    with blaming(lambda: "program"):
        program, blurred = confirmed_program(stored, replay.expansion, replay.objective)
    if answer is None:
        return Report("valid", (), certificate)
    columns, accounts = replay.expansion.variables, tuple(replay.accounts)
    models = tuple(step for step in certificate.steps if step.claim == "disciplines")
    translation = Translation(
        replay.written,
        accounts,
        replay.changes,
        columns,
        library,
        models,
        replay.expansion.has_definitions,
    )
    open_set = OpenSet(translation, replay.expansion.statements)

    def fault_on(tested: Program) -> str | None:
        return open_set.fault_in(tested, answer) or _fault_in_outcome(
            translation.outcome(tested, answer), certificate.value
        )

    if fault := fault_on(program):
        # A point may lie on a bound whose last digit the two assemblies round differently.
        has_point = answer.x is not None and answer.strict is None
        if not has_point or fault_on(as_rounded_in(stored, replay.expansion, replay.objective)):
            raise CertificateError(f"solution: {fault}")
    assert certificate.value is not None
    is_empty = open_set.is_shown_empty(program, answer)
    proved = _NOTHING_PROVED
    if certificate.proof is not None or is_empty:
        from .bounding import Bounding  # which loads exact arithmetic

        parts = replay.reading, replay.expansion, replay.objective
        bounding = Bounding(certificate.steps, *parts, translation, open_set)
        with blaming(lambda: "proof"):
            proved = (
                bounding.of_empty_set(answer)
                if is_empty
                else bounding.bounds(certificate.proof or {})
            )
    found = grade(program, answer, certificate.value, translation.sense, proved)
    if is_empty and found.evidence == "claimed":
        found = replace(found, evidence="tolerance")
    assumed = _assumed_of_rounding(certificate, blurred)
    return Report("valid", (), certificate, assumed, **asdict(found), _is_empty_open_set=is_empty)


def _assumed_of_rounding(certificate: Record, blurred: list[str]) -> tuple[str, ...]:
    """Without a rewrite, the rounding is that of the problem itself, and the file has no say."""
    if not blurred or not any(step.claim == "rewrites" for step in certificate.steps):
        return ()
    return (f"program: {blurred[0]} is right, though its rounding could not be bounded closely",)


def _fault_in_outcome(outcome: Outcome, stated: float | None) -> str | None:
    due = outcome.value
    agrees = stated is not None and any(
        value is not None and math.isclose(stated, value, rel_tol=1e-9, abs_tol=1e-12)
        for value in (due, outcome.rough_value)
    )
    return outcome.fault or (
        None if agrees else f"its value is {stated}, but its point gives {due}"
    )


def require_same_problem(certificate: Record, expected: Model) -> dict[Term, Term]:
    """The same terms on the same data, whatever they are called. Gives each stored term's twin."""
    stored = certificate.model
    if (stored.objective is None) != (expected.objective is None):
        raise _another_problem("only one of the two has an objective")
    if len(stored.constraints) != len(expected.constraints):
        counts = f"{len(stored.constraints)}, not {len(expected.constraints)}"
        raise _another_problem(f"its number of constraints is {counts}")
    twins: dict[Term, Term] = {}
    matched: set[Term] = set()
    first = 0 if stored.objective is None else -1
    for at, roots in enumerate(zip(stored.roots, expected.roots, strict=True), first):
        pending = [roots]
        while pending:
            theirs, ours = pending.pop()
            if twins.get(theirs) is ours:
                continue
            is_taken = theirs in twins or ours in matched
            difference = _difference(theirs, ours) or ("form" if is_taken else None)
            if difference:
                statement = "the objective" if at < 0 else f"constraint {at}"
                raise _another_problem(f"{statement} differs in {difference}")
            twins[theirs] = ours
            matched.add(ours)
            pending += zip(theirs.args, ours.args, strict=True)
    return twins


def _another_problem(how: str) -> CertificateError:
    return CertificateError(
        f"problem: the certificate is of another problem, or of other data: {how}"
    )


def _difference(theirs: Term, ours: Term) -> str | None:
    """How two terms differ, apart from their arguments."""
    # A certificate may prove what the problem only assumes.
    is_stronger = (theirs.op, ours.op) == (convex_quad_form, assumed_quad_form)
    if not (theirs.op is ours.op or is_stronger) or theirs.shape != ours.shape:
        return "form"
    if theirs.op not in (VARIABLE, PARAMETER):
        return None if theirs.attr == ours.attr else "its data" if ours.op is DATA else "form"
    if not theirs.attr.declares_the_same(ours.attr):
        return f"the attributes of {symbol_name(ours)}"
    certified, current = theirs.attr.value, ours.attr.value
    if certified is None:
        return None
    if current is None:
        return f"{symbol_name(ours)}, which was given no value to compare"
    is_same = np.array_equal(dense(certified), dense(current))
    return None if is_same else f"the value of {symbol_name(ours)}"
