"""The matrices of a derivation's quadratic forms that are not proved semidefinite."""

from collections.abc import Iterable, Iterator

from ...rules.atoms.quad_form import assumed_quad_form, convex_quad_form, has_factor
from ...rules.declaring.atom import Atom
from ...rules.matrices.definiteness import is_proved_semidefinite
from ...rules.rewrites.step import Step, in_order
from ...terms.evaluation.evaluate import NoValue, evaluate
from ...terms.printing.text import show
from ...terms.table import Array
from ...terms.term import Term, walk

_SIGNS = ("positive", "negative", "nonneg", "nonpos", "nonzero")


def forgiven_matrices(steps: Iterable[Step]) -> list[str]:
    """One sentence for each matrix that passed the test only with its allowance for rounding."""
    return [
        f"the matrix of {show(call, 80)} is shown semidefinite only up to rounding"
        for call, matrix in _forms(_terms_of(steps), (convex_quad_form, assumed_quad_form))
        if matrix is not None and not is_proved_semidefinite(matrix) and has_factor(matrix)
    ]


def assumed_matrices(steps: Iterable[Step]) -> list[str]:
    """One sentence for each matrix that rests on the user's word."""
    return [
        f"the matrix of {show(call, 80)} is positive semidefinite, "
        + (
            "which cannot be tested without a value"
            if matrix is None
            else "though it fails the test"
        )
        for call, matrix in _forms(_terms_of(steps), (assumed_quad_form,))
        if matrix is None or not has_factor(matrix)
    ]


def unproved_signs(steps: Iterable[Step]) -> list[str]:
    """One sentence for each form whose sign is relied on, though its matrix may be indefinite."""
    return unproved_forms(_terms_of(step for step in in_order(steps) if _claims_sign(step)))


def unproved_forms(terms: list[Term]) -> list[str]:
    """The same for the forms in terms whose ranges are relied on."""
    return [
        f"the sign of {show(call, 80)} is used, but its matrix is not proved semidefinite"
        for call, matrix in _forms(terms, (convex_quad_form, assumed_quad_form))
        if matrix is None or not is_proved_semidefinite(matrix)
    ]


def _claims_sign(step: Step) -> bool:
    return step.claim in _SIGNS or step.claim.startswith((">=", "<="))


def _terms_of(steps: Iterable[Step]) -> list[Term]:
    return [term for step in in_order(steps) for term in step.terms]


def _forms(terms: list[Term], atoms: tuple[Atom, ...]) -> Iterator[tuple[Term, Array | None]]:
    """One call for each matrix of these atoms or their perspectives, with the matrix's value."""
    calls: dict[Term, Term] = {}
    for term in walk(terms):
        if isinstance(term.op, Atom) and _base(term.op) in atoms:
            calls.setdefault(term.args[-1], term)
    for matrix, call in calls.items():
        try:
            yield call, evaluate([matrix])[matrix]
        except NoValue:
            if getattr(matrix.attr, "structure", None) != "PSD":
                yield call, None


def _base(atom: Atom) -> Atom:
    return atom if atom.base is atom else _base(atom.base)
