"""Gather the evidence with which a certificate proves bounds on its optimal value."""

import numpy as np

from ..canon.program import Answer
from ..proofs.check.bounding import INSIDE, Bounding
from ..proofs.check.proved.combined import program_bounds
from ..proofs.format.proof import Proof
from ..rules.rewrites.step import Step
from ..solvers.proving.gathering import gather, gather_near
from ..terms.errors import warn
from .compiled import Compiled

_REACHES = (1e-4, 1e-8)  # how far from a witness a proved point is sought, as shares of its size
_REACH_FOR_SIGNS = 1e-2


def warn_of_no_proof(reason: str) -> None:
    warn(f"nothing is proved, despite prove=True: {reason}")


def proof_for(
    compiled: Compiled, steps: list[Step], answer: Answer, node_limit: int | None
) -> Proof:
    """As much as can be found. The checker says what is missing, and why."""
    expanded, open_set = compiled.expanded, compiled.open_set
    bounding = Bounding(
        steps,
        compiled.derivation.reading,
        expanded.expansion,
        expanded.objective,
        compiled.translation,
        open_set,
    )
    exact = bounding.exact
    if open_set.is_shown_empty(compiled.program(), answer):
        return {}
    if isinstance(exact, tuple):
        warn_of_no_proof("; ".join(exact))
        return {}
    proof = gather(exact, answer, node_limit)
    if not (open_set.conditions or bounding.signed_variables) or answer.x is None:
        return proof
    point = program_bounds(exact, proof).point
    if point is None or bounding.has_inner_point(point, proof):
        return proof
    witness = answer.x if answer.inside is None else answer.inside
    signs, columns = np.zeros(witness.size), compiled.translation.unpack(np.arange(witness.size))
    for variable in bounding.signed_variables:
        signs[columns[variable]] = 1.0 if variable.attr.strict == "positive" else -1.0
    size = np.abs(witness).max() or 1.0
    radii = [reach * (np.abs(witness) + reach * size) for reach in _REACHES]
    if signs.any():  # the witness may be zero there, and the way in may move any entry
        radii.append(np.full(witness.size, _REACH_FOR_SIGNS * size))
    for radius in radii:
        near = gather_near(exact, answer, witness, radius, signs)
        inside = {INSIDE + name: part for name, part in near.items()}
        if bounding.has_inner_point(point, inside):
            return proof | inside
    return proof
