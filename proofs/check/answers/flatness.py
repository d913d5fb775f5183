"""Whether the quadratics of a problem are as flat along a ray as its program takes them to be.

A program cannot tell a matrix with a tiny pivot from a singular one, since its factor and its test
of `P @ ray` both allow for rounding. Yet any curvature at all stops a ray. So the curvature is
summed without rounding, and may be only the square of what rounding leaves in the ray. That is
also what the rows allow for `sum_squares(A @ x)`.
"""

import math
from collections.abc import Iterable

import numpy as np
import scipy.sparse as sp

from ....rules.atoms.quad_form import assumed_quad_form, convex_quad_form
from ....rules.library import Library
from ....rules.matrices.semidefinite import TOLERANCE
from ....rules.rewrites.forgiveness import noting
from ....rules.rewrites.procedure import Procedure
from ....rules.rewrites.step import Step, in_order
from ....terms.evaluation.evaluate import Values, evaluate, magnitudes, value_of
from ....terms.intervals import product_error
from ....terms.printing.text import show
from ....terms.table import Array, dense
from ....terms.term import Term, symbols, walk
from .systems import ROUNDING

_FAR = 2.0**300  # so far along a ray of unit size, no offset leaves a trace in the direction


def fault_in_flatness(accounts: Iterable[Step], library: Library, ray: Values) -> str | None:
    """Why a quadratic in these steps may curve along the ray, unseen by the program; or None."""
    steps = in_order(accounts)
    longest = max((np.abs(entries).max(initial=0.0) for entries in ray.values()), default=0.0)
    with np.errstate(all="ignore"):
        far = {v: np.ldexp(entries, -math.frexp(longest)[1]) * _FAR for v, entries in ray.items()}
        for term in walk(term for step in steps for term in step.terms):
            is_form = term.op in (convex_quad_form, assumed_quad_form) and term.args[1].fixed
            if is_form and _is_known_along(term.args[0], far) and _curves_unseen(term, far):
                return f"{show(term, 80)} curves along the ray, if only slightly"
        for step in steps:
            if _has_doubtful_factor(step, library) and _moves_a_product(step.terms[0], far):
                return f"{show(step.terms[0], 80)} is flat along the ray only up to rounding"
    return None


def _is_known_along(term: Term, far: Values) -> bool:
    return term.linear and all(symbol.fixed or symbol in far for symbol in symbols([term]))


def _direction(affine: Term, far: Values) -> tuple[Array, Array]:
    """How an affine term moves along the ray, and how it would if no sum cancelled."""
    values = evaluate([affine], far)
    offset = value_of(affine, {v: np.zeros_like(entries) for v, entries in far.items()})
    sizes = magnitudes([affine], values)[affine]
    return (dense(values[affine]) - offset) / _FAR, dense(sizes) / _FAR


def _curves_unseen(form: Term, far: Values) -> bool:
    """Curvature beyond the tolerance of a factor is in the program, which has tested it."""
    direction, sizes = _direction(form.args[0], far)
    matrix = sp.coo_array(evaluate([form.args[1]])[form.args[1]])
    roots = np.sqrt(np.abs(matrix.diagonal()))
    curvature = _form_at(matrix, direction)
    is_flat = curvature <= (ROUNDING * (roots @ sizes)) ** 2
    return not (is_flat or curvature > TOLERANCE * (roots @ np.abs(direction)) ** 2)


def _form_at(matrix: sp.coo_array, x: Array) -> float:
    """`x @ matrix @ x`, with an error of the order of the square of the roundoff."""
    left, right = x[matrix.row], x[matrix.col]
    pairs = left * right
    errors = product_error(matrix.data, pairs), matrix.data * product_error(left, right)
    parts = np.concatenate([matrix.data * pairs, *map(np.nan_to_num, errors)])
    return math.fsum(parts.tolist()) if np.isfinite(np.abs(parts).sum()) else math.nan


def _has_doubtful_factor(step: Step, library: Library) -> bool:
    """Whether it rounds the factor of a quadratic that may be singular. The quadratic's matrix
    was rounded as it was multiplied out, so its true curvature is not known."""
    rule = library.rewrites.get(step.rule) if step.claim == "rewrites" else None
    if not isinstance(rule, Procedure) or rule.verifies is None:
        return False
    with noting() as forgiven:
        rule.verifies(*step.terms)
    return bool(forgiven)


def _moves_a_product(term: Term, far: Values) -> bool:
    curved = (part for part in walk([term], stop=lambda part: part.linear) if not part.linear)
    factors = (arg for part in curved if not part.op.linear for arg in part.args if arg.linear)
    return any(_is_known_along(arg, far) and _direction(arg, far)[0].any() for arg in factors)
