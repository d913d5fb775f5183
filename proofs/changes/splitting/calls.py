"""The atoms and constraints that take complex arguments, each as a real term of the parts."""

from collections.abc import Callable
from typing import NamedTuple

from ....rules.atoms import inverses, matrix, norms, piecewise, quadratic
from ....rules.atoms.quad_form import HAS_FACTOR, assumed_quad_form, convex_quad_form
from ....rules.declaring.cones import SECOND_ORDER, SEMIDEFINITE
from ....terms import operators as ops
from ....terms.term import Operator, Term, apply, data, make
from .equalities import real_equality
from .parts import Parts, embedded, stacked

_TWO = data(2.0)


class RealForm(NamedTuple):
    build: Callable[..., Term]  # from the call, and the parts of each argument
    complex_arguments: tuple[int, ...] = (0,)


def _real(arguments: tuple[Parts, ...]) -> tuple[Term, ...]:
    return tuple(argument.filled()[0] for argument in arguments)


def modulus(z: Parts) -> Term:
    present = tuple(z.present())
    return apply(norms.hypot if len(present) == 2 else piecewise.abs, present)


def _of_moduli(op: Operator) -> RealForm:
    return RealForm(lambda call, z, *rest: apply(op, (modulus(z), *_real(rest)), call.attr))


def of_both_parts(call: Term, z: Parts, *rest: Parts) -> Term:
    """For a reduction that depends only on the sum of the squares."""
    axes = (0, *(axis + 1 for axis in call.attr))
    return apply(call.op, (stacked(z.present(), z.shape), *_real(rest)), axes)


def _of_embedding(call: Term, z: Parts) -> Term:
    build = make if call.op.sort == "constraint" else apply
    return build(call.op, (z.filled()[0] if z.imag is None else embedded(z),))


def _half_of_embedding(call: Term, z: Parts, *counts: Parts) -> Term:
    """For a sum over eigenvalues or singular values, which the embedding has twice."""
    doubled = (apply(ops.MUL, (_TWO, count)) for count in _real(counts))
    return apply(ops.DIV, (apply(call.op, (embedded(z), *doubled)), _TWO))


def _of_vectors_and_matrix(call: Term, x: Parts, P: Parts) -> Term:
    return apply(call.op, (ops.concatenate(x.filled(), 0), embedded(P)))


def _second_order(call: Term, t: Parts, x: Parts) -> Term:
    return make(SECOND_ORDER, (t.filled()[0], ops.concatenate(x.filled(), -1)))


REAL_FORMS: dict[Operator, RealForm] = {
    piecewise.abs: RealForm(lambda call, z: modulus(z)),
    norms.norm1: _of_moduli(ops.SUM),
    norms.norm_inf: _of_moduli(norms.norm_inf),
    norms.convex_pnorm: _of_moduli(norms.convex_pnorm),
    norms.euclidean: RealForm(of_both_parts),
    quadratic.sum_squares: RealForm(of_both_parts),
    quadratic.quad_over_lin: RealForm(of_both_parts),
    inverses.determinant: RealForm(lambda call, z: apply(inverses.hermitian_det, (embedded(z),))),
    matrix.lambda_max: RealForm(_of_embedding),
    matrix.sigma_max: RealForm(_of_embedding),
    matrix.lambda_sum_largest: RealForm(_half_of_embedding),
    matrix.log_det: RealForm(_half_of_embedding),
    matrix.normNuc: RealForm(_half_of_embedding),
    matrix.tr_inv: RealForm(_half_of_embedding),
    matrix.fraction: RealForm(_of_vectors_and_matrix, (0, 1)),
    convex_quad_form: RealForm(_of_vectors_and_matrix, (0, 1)),
    assumed_quad_form: RealForm(_of_vectors_and_matrix, (0, 1)),
    HAS_FACTOR: RealForm(_of_embedding),
    ops.EQ: RealForm(real_equality, (0, 1)),
    SEMIDEFINITE: RealForm(_of_embedding),
    SECOND_ORDER: RealForm(_second_order, (1,)),
}
