"""A model with its inverses, determinants and matrix products in forms that the rules accept.

Each new term equals the old at every feasible point at which the old is defined.
"""

from collections.abc import Callable
from contextlib import suppress
from fractions import Fraction

from ....rules.atoms import matrix as spectral
from ....rules.atoms import piecewise
from ....rules.atoms.exponential import log
from ....rules.atoms.inverses import determinant, hermitian_det, inverse, schur_lambda_max
from ....rules.atoms.quadratic import inv_pos, square
from ....rules.declaring.cones import SEMIDEFINITE
from ....terms import operators as ops
from ....terms.rational import NotCarried
from ....terms.term import Operator, Term, apply, literal, make, walk
from ...format.model import Model, Reading
from . import determinants, traces
from .algebra import diagonal_matrix, diagonal_of, identity, scaled, summands
from .facts import Facts
from .schur import as_complement, by_woodbury

Form = Callable[[Term, Facts], Term | None]


def reformulated(reading: Reading) -> tuple[Model, list[Term]]:
    """The new model, and the matrices in which rounding was forgiven."""
    facts, model = Facts(reading), reading.model
    curved = [c for c in model.constraints if c.op is SEMIDEFINITE and not c.linear]
    pairs = zip(curved, _rewritten(curved, _FORMS, facts), strict=True)
    affine = {old: new for old, new in pairs if new.linear and not new.shape}
    facts.add_semidefinite([c.args[0] for c in (*affine, *affine.values())])
    roots = _rewritten([affine.get(root, root) for root in model.roots], _FORMS, facts)
    roots = _rewritten(roots, {inverse: _of_diagonal_inverse}, facts)
    objective = None if model.objective is None else roots.pop(0)
    forgiven = dict.fromkeys([*facts.forgiven, *facts.labels.trusted])
    return Model(objective, tuple(roots)), list(forgiven)


def _rewritten(roots: list[Term], forms: dict[Operator, Form], facts: Facts) -> list[Term]:
    """From the leaves up. A sum of diagonal entries is read as written, since a trace needs one
    matrix inequality and its entries need one each."""
    new: dict[Term, Term] = {}
    unread: dict[Term, Term] = {}  # with new arguments, but before its own form
    with_inverse: set[Term] = set()
    with_log_det: set[Term] = set()
    for term in walk(roots, stop=lambda t: t.linear):
        if term.linear:
            new[term] = unread[term] = term
            continue
        args = tuple(new[arg] for arg in term.args)
        call = new[term] = unread[term] = make(term.op, args, term.attr)
        if term.op is inverse or not with_inverse.isdisjoint(term.args):
            with_inverse.add(term)
        if term.op in (spectral.log_det, determinant, hermitian_det) or not with_log_det.isdisjoint(
            term.args
        ):
            with_log_det.add(term)
        if term.op in _OF_INVERSES and term not in with_inverse:
            continue
        if term.op in (ops.ADD, ops.SUB) and (term.shape or not with_log_det.issuperset(term.args)):
            continue
        if term.op is ops.SUM:
            call = make(ops.SUM, (unread[term.args[0]],), term.attr)
        with suppress(NotCarried):
            if term.op in forms and (found := forms[term.op](call, facts)) is not None:
                new[term] = found
            elif term.op is SEMIDEFINITE and term.op in forms and call is not term:
                # A product of one entry has become an atom, which is no longer a congruence.
                new[term] = call if (found := _of_inequality(term, facts)) is None else found
    return [new[root] for root in roots]


def _of_inequality(statement: Term, facts: Facts) -> Term | None:
    complement = None if statement.shape else as_complement(statement.args[0], facts)
    return None if complement is None else make(SEMIDEFINITE, (complement.whole(),))


def _of_lambda_max(call: Term, facts: Facts) -> Term | None:
    (matrix,) = call.args
    if call.shape:
        return None
    if facts.labels.is_diagonal(matrix):
        return apply(piecewise.max, (diagonal_of(matrix),), (0,))
    if matrix.linear:
        return None
    parts = summands(matrix)
    for part, weight in parts.items() if len(parts) == 1 else ():
        if part.op is inverse and weight and facts.sign(part.args[0]) > 0:
            sign = Fraction(-1 if weight > 0 else 1)  # the least eigenvalue, or the largest
            extreme = scaled(apply(spectral.lambda_max, (scaled(part.args[0], sign),)), sign)
            return scaled(apply(inv_pos, (extreme,)), weight)
    negated = scaled(matrix, Fraction(-1))
    complement = as_complement(negated, facts) if facts.is_symmetric(matrix) else None
    if complement is None:
        return None
    if literal(complement.A) == 0 and complement.C is identity(complement.C.shape[0]):
        return apply(square, (apply(spectral.sigma_max, (complement.B,)),))
    return apply(schur_lambda_max, (scaled(complement.A, Fraction(-1)), *complement[1:]))


def _of_sigma_max(call: Term, facts: Facts) -> Term | None:
    (matrix,) = call.args
    if matrix.linear or matrix.shape[0] != matrix.shape[1] or facts.sign(matrix) <= 0:
        return None
    return _of_lambda_max(make(spectral.lambda_max, call.args), facts)


def _of_fraction(call: Term, facts: Facts) -> Term | None:
    matrix = call.args[-1]
    if not facts.labels.is_diagonal(matrix):
        return None
    B = call.args[0] if call.op is spectral.fraction else identity(matrix.shape[0])
    return traces.matrix_fraction(B, matrix, facts)


def _of_diagonal_inverse(call: Term, facts: Facts) -> Term | None:
    if not facts.labels.is_diagonal(call.args[0]):
        return None
    return diagonal_matrix(apply(ops.DIV, (ops.ONE, diagonal_of(call.args[0]))))


_OF_INVERSES: dict[Operator, Form] = {
    ops.SUM: traces.of_sum,
    ops.MATMUL: traces.of_product,
    ops.TAKE: traces.of_entries,
}
_FORMS: dict[Operator, Form] = {
    **_OF_INVERSES,
    **dict.fromkeys(determinants.MONOMIALS, determinants.of_power),
    **dict.fromkeys((ops.ADD, ops.SUB), determinants.of_difference),
    inverse: lambda call, facts: by_woodbury(call.args[0], facts),
    determinant: determinants.of_determinant,
    hermitian_det: determinants.of_hermitian_det,
    log: determinants.of_logarithm,
    spectral.log_det: determinants.of_log_det,
    spectral.lambda_max: _of_lambda_max,
    spectral.sigma_max: _of_sigma_max,
    spectral.fraction: _of_fraction,
    spectral.tr_inv: _of_fraction,
    SEMIDEFINITE: _of_inequality,
}
