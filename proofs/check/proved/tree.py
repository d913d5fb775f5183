"""The lower bound that a branching tree proves, as in VIPR (Cheung, Gleixner and Steffy).

A branch splits an integer column into `x <= split` and `x >= split + 1`, which loses no integer
point. So the weakest bound of any leaf holds for the whole program.
"""

import math
from collections.abc import Iterator

import numpy as np
from flint import fmpq

from ....terms.table import Array
from ...format.proof import Proof
from ..exact.program import ExactProgram, rational
from .balls import Unproved
from .bounds import Bounds
from .conic_leaves import ConicLeaves, parts_of_leaf
from .leaves import LinearLeaves
from .linear import rounded_down

PARTS = (
    "tree_cutoff",  # one number: the tree covers only the points whose objective is at most this
    "tree_columns",  # for each node, in preorder with the lower branch first: a column, or LEAF
    "tree_splits",  # for each node that branches
    # The rest are for a linear program. Any other has the parts that conic_leaves.py names.
    "tree_rays",  # for each leaf: 1 if its multipliers are a Farkas ray, and 0 if they are duals
    "tree_counts",  # for each leaf, how many of the entries below are its own
    "tree_rows",
    "tree_multipliers",
)
LEAF = -1
LARGEST_SPLIT = 2**52  # below which a double can hold the next integer


def tree_bounds(exact: ExactProgram, proof: Proof) -> Bounds:
    try:
        return Bounds(lower=_lower_bound(exact, proof))
    except Unproved as error:
        return Bounds(reasons=(str(error),))


def _lower_bound(exact: ExactProgram, proof: Proof) -> float:
    program = exact.middle
    _require(any(name in proof for name in PARTS), "the certificate holds no branching tree")
    _require(program.cone_class != "smooth", "no tree is checked for a function given only as code")
    cutoff = _vector(proof, "tree_cutoff")
    _require(cutoff.size == 1 and cutoff[0] > -math.inf, "the tree's cutoff is not a number")
    columns = _whole(proof, "tree_columns", LEAF, program.c.size - 1)
    splits = _whole(proof, "tree_splits", -LARGEST_SPLIT, LARGEST_SPLIT)
    branched = columns[columns != LEAF]
    _require(program.integer[branched].all(), "the tree branches on a continuous variable")
    _require(splits.size == branched.size, "the tree does not have one split for each branch")
    _require(columns.size == 2 * branched.size + 1, "the tree does not cover every integer point")

    at_leaves = _linear_bounds if program.cone_class == "lp" else _conic_bounds
    bounds = at_leaves(exact, proof, columns, splits)
    return _next_attainable(exact, min(float(cutoff[0]), *bounds))


def _linear_bounds(
    exact: ExactProgram, proof: Proof, columns: Array, splits: Array
) -> Iterator[float]:
    leaves = LinearLeaves(exact, float(_vector(proof, "tree_cutoff")[0]))
    boxes = leaf_boxes(columns, splits, leaves.lower, leaves.upper)
    evidence = _leaf_evidence(proof, splits.size + 1, exact.middle.b.size)
    for number, (box, (y, is_ray)) in enumerate(zip(boxes, evidence, strict=True), start=1):
        bound = leaves.bound(*box, y, is_ray)
        failure = "do not show that it is infeasible" if is_ray else "give no bound"
        _require(bound > -math.inf, f"the multipliers at leaf {number} of the tree {failure}")
        yield bound


def _conic_bounds(
    exact: ExactProgram, proof: Proof, columns: Array, splits: Array
) -> Iterator[float]:
    leaves = ConicLeaves(exact)
    for number, box in enumerate(leaf_boxes(columns, splits, leaves.lower, leaves.upper), start=1):
        try:
            yield leaves.bound(*box, parts_of_leaf(proof, number))
        except Unproved as reason:
            raise Unproved(f"leaf {number} of the tree has no bound: {reason}") from None


def leaf_boxes(
    columns: Array, splits: Array, lower: Array, upper: Array
) -> Iterator[tuple[Array, Array]]:
    """The bounds on the variables at each leaf, which last until the next is asked for."""
    lower, upper = lower.copy(), upper.copy()
    next_split = iter(splits.tolist())
    # The branches above this node: column, its bounds there, and the split if one side is to come.
    path: list[tuple[int, float, float, int | None]] = []
    complete = False
    for column in columns.tolist():
        _require(not complete, "the tree has nodes after its last leaf")
        if column != LEAF:
            split = next(next_split)
            path.append((column, lower[column], upper[column], split))
            upper[column] = min(upper[column], split)
            continue
        yield lower, upper
        complete = True
        while path and complete:
            column, low, high, split = path.pop()
            lower[column], upper[column] = low, high
            if split is not None:
                path.append((column, low, high, None))
                lower[column] = max(low, split + 1)
                complete = False
    _require(complete, "the tree does not cover every integer point")


def _leaf_evidence(proof: Proof, leaves: int, height: int) -> Iterator[tuple[Array, bool]]:
    rays, counts = _whole(proof, "tree_rays", 0, 1), _whole(proof, "tree_counts", 0, height)
    rows, multipliers = _whole(proof, "tree_rows", 0, height - 1), _vector(proof, PARTS[-1])
    _require(
        rays.size == counts.size == leaves and counts.sum() == rows.size == multipliers.size,
        "the tree does not have multipliers for each leaf",
    )
    _require(np.isfinite(multipliers).all(), "a multiplier in the tree is not finite")
    for is_ray, count, end in zip(rays, counts, np.cumsum(counts), strict=True):
        y = np.zeros(height)
        y[rows[end - count : end]] = multipliers[end - count : end]
        yield y, bool(is_ray)


def objective_step(exact: ExactProgram) -> fmpq | None:
    """A number of which the objective, less its constant, is a multiple at every integer point."""
    program = exact.middle
    if program.P is not None or program.c[~program.integer].any() or exact.rational is None:
        return None
    step = fmpq(0)
    for cost, is_integer in zip(exact.rational.c, program.integer, strict=True):
        if cost != 0 and not is_integer:
            return None
        step = step.gcd(cost)
    return step if step > 0 else None


def _next_attainable(exact: ExactProgram, bound: float) -> float:
    step = objective_step(exact)
    if step is None or exact.rational is None or bound == math.inf:
        return bound
    offset = exact.rational.offset
    return rounded_down(offset + step * ((rational(bound) - offset) / step).ceil())


def _vector(proof: Proof, name: str) -> Array:
    part = proof.get(name)
    if not isinstance(part, np.ndarray) or part.ndim != 1 or part.dtype.kind not in "fi":
        raise Unproved(f"the tree's part {name} is missing, or is not a vector of doubles")
    return part.astype(float)


def _whole(proof: Proof, name: str, least: int, most: int) -> Array:
    part = _vector(proof, name)
    _require(
        np.all((part == np.floor(part)) & (least <= part) & (part <= most)),
        f"the tree's part {name} must hold whole numbers from {least} to {most}",
    )
    return part.astype(np.int64)


def _require(holds: bool | np.bool_, reason: str) -> None:
    if not holds:
        raise Unproved(reason)
