"""Confirm that a stored program is the expanded problem, by evaluating both at random points."""

import numpy as np

from ...canon.arrangement import column_numbers, cones_of
from ...canon.expansion import Expansion
from ...canon.program import Program
from ...rules.declaring.cones import KINDS, block_of
from ...terms.errors import CertificateError
from ...terms.evaluation.evaluate import Values, evaluate, magnitudes
from ...terms.table import Array, dense
from ...terms.term import Term
from .inference import blaming

# The two values may differ by this fraction of the sum of the sizes of their terms.
TOLERANCE = 1e-10


def _require(holds: object, reason: str) -> None:
    if not holds:
        raise CertificateError(f"program: {reason}")


@blaming(lambda: "program")
def check_program(
    program: Program, expansion: Expansion, objective: Term, points: list[Array]
) -> None:
    numbers, width = column_numbers(expansion.variables)
    blocks = sorted(map(block_of, expansion.statements), key=lambda b: KINDS.index(b.kind))
    height = sum(block.slack.size for block in blocks)
    _require(program.A.shape == (height, width), "it is not the size of the expanded problem")
    _require(program.cones == cones_of(blocks), "its cones are not the expanded problem's")
    lower, upper, integer = np.full(width, -np.inf), np.full(width, np.inf), np.zeros(width, bool)
    for variable, columns in numbers.items():
        np.maximum.at(lower, columns, np.broadcast_to(variable.attr.lower, variable.shape))
        np.minimum.at(upper, columns, np.broadcast_to(variable.attr.upper, variable.shape))
        np.logical_or.at(integer, columns, np.broadcast_to(variable.attr.integer, variable.shape))
    stored = program.lower, program.upper, program.integer
    _require(
        all(map(np.array_equal, (lower, upper, integer), stored)), "a bound or an integer differs"
    )
    _require(program.P is None or not (program.P != program.P.T).nnz, "P is not symmetric")
    # Fresh randomness: points that a forger could foresee would prove nothing.
    random = np.random.default_rng()
    trials = [
        scale * random.uniform(1, 2, width) * random.choice([-1, 1], width)
        for scale in (0.0, 1e-12, 1.0, 1e12)
    ]
    roots = [objective, *(block.slack for block in blocks)]
    for x in trials + [point for point in points if point.shape == (width,)]:
        values = evaluate(roots, {variable: x[columns] for variable, columns in numbers.items()})
        _compare(program, x, _flat(roots, values), _flat(roots, magnitudes(roots, values)))


def _flat(roots: list[Term], values: Values) -> Array:
    return np.concatenate([np.broadcast_to(dense(values[r]), r.shape).ravel() for r in roots])


def _compare(program: Program, x: Array, expected: Array, sizes: Array) -> None:
    found = np.concatenate([[program.objective(x)], program.b - program.A @ x])
    with np.errstate(invalid="ignore"):
        close = np.isfinite(sizes) & (np.abs(found - expected) <= TOLERANCE * sizes)
    wrong = np.flatnonzero(~(close | (found == expected)))
    if wrong.size:
        part = f"row {wrong[0] - 1}" if wrong[0] else "the objective"
        _require(False, f"{part} is not that of the expanded problem")
