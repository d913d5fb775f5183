"""Choose the means of proof for a program."""

from dataclasses import replace

import numpy as np
from flint import fmpq

from ...canon.program import Answer
from ...proofs.check.exact.program import ExactProgram, RationalProgram, rational
from ...proofs.check.proved.combined import program_bounds
from ...proofs.format.proof import Proof
from ...terms.table import Array
from .conic import prove_conic
from .conic_tree import conic_tree
from .linear import prove_linear
from .tree import DEFAULT_NODE_LIMIT, prove_tree

_OFF_ZERO = 2.0**-10  # of the radius


def gather(exact: ExactProgram, answer: Answer, node_limit: int | None = None) -> Proof:
    program = exact.middle
    if program.integer.any() and program.cone_class != "lp":
        return _for_cones_with_integers(exact, answer, node_limit)
    if program.cone_class not in ("lp", "qp"):
        return prove_conic(exact, answer)
    if program.integer.any():
        proof = prove_tree(exact, answer, node_limit or DEFAULT_NODE_LIMIT)
    else:
        proof = prove_linear(exact, answer)
    if program_bounds(exact, proof).is_tight:
        return proof
    return proof | prove_conic(exact, answer)


def _for_cones_with_integers(exact: ExactProgram, answer: Answer, node_limit: int | None) -> Proof:
    proof = prove_linear(exact, answer) if exact.middle.cone_class == "qp" else {}
    found = program_bounds(exact, proof)
    if not found.is_tight and (found.point is None or answer.ray is not None):
        proof |= prove_conic(exact, answer)
        found = program_bounds(exact, proof)
    if found.is_tight or answer.ray is not None or exact.middle.cone_class == "smooth":
        return proof
    return proof | conic_tree(exact, answer, node_limit)


def gather_near(
    exact: ExactProgram, answer: Answer, x: Array, radius: Array, signs: Array
) -> Proof:
    """Evidence of a feasible point within `radius` of `x`, with its integers, and with the strict
    sign of each entry of `signs` that is not zero."""
    program = exact.middle
    radius = np.where(program.integer, 0.0, radius)
    # A declared bound that was rounded gives way to one that is surely within it.
    lower = np.maximum(x - radius, program.lower + 2 * exact.radii.lower)
    upper = np.minimum(x + radius, program.upper - 2 * exact.radii.upper)
    lower = np.where(signs > 0, np.maximum(lower, _OFF_ZERO * radius), lower)
    upper = np.where(signs < 0, np.minimum(upper, -_OFF_ZERO * radius), upper)
    nothing, none = np.zeros(x.size), np.zeros(x.size, dtype=bool)

    def make_rational() -> RationalProgram | None:
        if exact.rational is None:
            return None
        return replace(
            exact.rational,
            c=[fmpq(0)] * x.size,
            offset=fmpq(0),
            P=None,
            lower=[*map(rational, lower.tolist())],
            upper=[*map(rational, upper.tolist())],
        )

    near = ExactProgram(
        replace(program, c=nothing, offset=0.0, P=None, lower=lower, upper=upper, integer=none),
        replace(exact.radii, c=nothing, offset=0.0, P=None, lower=nothing, upper=nothing),
        exact.exponents,
        make_rational,
    )
    return gather(near, Answer("optimal", answer.solver, x, np.zeros(program.b.size)))
