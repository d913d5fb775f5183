"""The best bounds that all the kinds of evidence in a file give together."""

import math

from ...format.proof import Proof
from ..exact.program import ExactProgram
from . import conic, linear, tree
from .bounds import Bounds

_KINDS = (
    (linear.PARTS, linear.linear_bounds),
    (conic.PARTS, conic.conic_bounds),
    (tree.PARTS, tree.tree_bounds),
)
PARTS = tuple(name for names, _ in _KINDS for name in names)


def program_bounds(exact: ExactProgram, proof: Proof) -> Bounds:
    found = [check(exact, proof) for names, check in _KINDS if proof.keys() & set(names)]
    if not found:
        return Bounds(reasons=("no evidence for bounds could be found",))
    best = min(found, key=lambda bounds: bounds.upper)
    lower = max(bounds.lower for bounds in found)
    if Bounds(lower, best.upper).is_tight:
        return Bounds(lower, best.upper, best.point)
    if math.isfinite(best.upper - lower):
        return Bounds(lower, best.upper, best.point, ("the bounds are too far apart",))
    reasons = dict.fromkeys(reason for bounds in found for reason in bounds.reasons)
    if best.upper == math.inf and not reasons:  # a tree stands alone
        return Bounds(lower, reasons=("no upper bound: the certificate holds no feasible point",))
    return Bounds(lower, best.upper, best.point, tuple(reasons))
