"""Whether an answer found with the factors of quadratic forms holds for the forms as written."""

import math

import numpy as np
import scipy.sparse as sp

from ..canon.program import Program
from ..proofs.check.answers.answer import TOLERANCE
from ..proofs.check.answers.systems import UNIT_ROUNDOFF
from ..rules.atoms.quad_form import assumed_quad_form, convex_quad_form
from ..terms.evaluation.evaluate import evaluate
from ..terms.intervals import product_error
from ..terms.table import Array, dense
from ..terms.term import Term
from .compiled import Compiled


def loses_its_value(
    compiled: Compiled, program: Program, x: Array, weights: dict[Term, float]
) -> bool:
    """`weights` gives, for the matrix of each form, the most that the objective multiplies it by."""
    doubt = UNIT_ROUNDOFF * (np.abs(program.c) @ np.abs(x) + abs(program.offset))
    point = compiled.translation.unpack(x)
    for step in compiled.expanded.steps:
        call = step.terms[0]
        is_factored = call.op in (convex_quad_form, assumed_quad_form) and step.introduces
        if is_factored and call.args[1] in weights:
            vector, matrix, root = terms = [*call.args, step.introduces[0]]
            values = evaluate(terms, point)
            at = dense(values[vector])
            error = np.square(values[root] @ at).sum() - _form(sp.coo_array(values[matrix]), at)
            doubt += weights[matrix] * abs(error)
    return not doubt <= TOLERANCE * max(abs(program.objective(x)), 1.0)


def _form(matrix: sp.coo_array, x: Array) -> float:
    """`x @ matrix @ x` in twice the precision."""
    left, right = x[matrix.row], x[matrix.col]
    with np.errstate(all="ignore"):
        half = matrix.data * right
        errors = product_error(half, left) + product_error(matrix.data, right) * left
        terms = np.append(half * left, errors.sum())
        return math.fsum(terms) if np.isfinite(np.abs(terms).sum()) else math.inf
