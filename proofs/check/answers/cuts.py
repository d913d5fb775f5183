"""Answers to programs with simple implementations: a feasible point, and a bound from cuts.

A cut is a row `[weight, group, *point]`. The oracle's half-space at that point holds the whole set,
so with the weights as multipliers, an answer to the program with those half-spaces bounds this one.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from ....canon.program import Answer, Program
from ....rules.declaring.oracles import Oracle
from ....terms.table import Array
from .answer import TOLERANCE, duality_gap, fault_in
from .systems import Systems

_VANISHING = 1e-9  # of the functions' unit: a value that has no digits to agree in


def oracle_blocks(program: Program) -> Iterator[tuple[Oracle, slice, int]]:
    """Each oracle, its rows, and how many of them make one member."""
    top = program.b.size - sum(count * length for _, count, length in program.cones.oracle)
    for oracle, (_, count, length) in zip(program.oracles, program.cones.oracle, strict=True):
        yield oracle, slice(top, top + count * length), length
        top += count * length


def relaxation(program: Program, cuts: Sequence[Array]) -> Program:
    """The program with half-spaces for its oracles' sets, after its own nonnegative rows."""
    blocks = list(oracle_blocks(program))
    split, end = program.cones.zero + program.cones.nonneg, blocks[0][1].start
    matrices, offsets = [program.A[:split]], [program.b[:split]]
    for (oracle, rows, length), own in zip(blocks, cuts, strict=True):
        groups = own[:, 1].astype(int)
        normals, constants = oracle.cuts(own[:, 2:], groups)
        at = (groups[:, None] * length + np.arange(length)).ravel()
        picks = sp.csr_array(
            (normals.ravel(), at, np.arange(len(own) + 1) * length),
            shape=(len(own), rows.stop - rows.start),
        )
        matrices.append(picks @ program.A[rows])
        offsets.append(picks @ program.b[rows] + constants)
    cones = replace(program.cones, nonneg=program.cones.nonneg + sum(map(len, cuts)), oracle=())
    A = sp.vstack([*matrices, program.A[split:end]], format="csr")
    return replace(
        program, A=A, b=np.concatenate([*offsets, program.b[split:end]]), cones=cones, oracles=()
    )


def from_relaxation(program: Program, answer: Answer, cuts: Sequence[Array]) -> Answer:
    """An answer to the relaxation as one to the program, keeping the cuts that bear weight."""
    if answer.y is None:
        return replace(answer, cuts=tuple(cuts))
    split, count = program.cones.zero + program.cones.nonneg, sum(map(len, cuts))
    weights = np.split(answer.y[split : split + count], np.cumsum([len(own) for own in cuts])[:-1])
    kept = tuple(
        np.column_stack([w, own[:, 1:]])[w != 0] for w, own in zip(weights, cuts, strict=True)
    )
    y = np.delete(answer.y, np.s_[split : split + count])
    return replace(answer, y=np.pad(y, (0, program.b.size - y.size)), cuts=kept)


def on_relaxation(program: Program, answer: Answer) -> tuple[Program, Answer]:
    """The relaxation by an answer's cuts, and the answer as one to that."""
    y, split = answer.y, program.cones.zero + program.cones.nonneg
    if y is not None:
        end = next(oracle_blocks(program))[1].start
        y = np.concatenate([y[:split], *(own[:, 0] for own in answer.cuts), y[split:end]])
    return relaxation(program, answer.cuts), replace(answer, y=y)


def fault_with_oracles(program: Program, answer: Answer) -> str | None:
    """As `fault_in`, for any program."""
    if not program.cones.oracle:
        return "there is no oracle for its cuts" if answer.cuts else fault_in(program, answer)
    blocks = list(oracle_blocks(program))
    if answer.status == "unbounded":
        return "no ray can be checked against a set that is known only by an oracle"
    fits = len(answer.cuts) == len(blocks) and all(
        own.shape[1:] == (length + 2,)
        and np.isin(own[:, 1], np.arange((rows.stop - rows.start) // length)).all()
        for own, (_, rows, length) in zip(answer.cuts, blocks, strict=False)
    )
    if not fits or (answer.y is not None and answer.y.shape != program.b.shape):
        return "its cuts are missing or malformed"
    with np.errstate(all="ignore"):
        relaxed, given = on_relaxation(program, answer)
        if not (np.isfinite(relaxed.A.data).all() and not np.isnan(relaxed.b).any()):
            return "a cut is taken where its oracle gives none"
        fault = fault_in(relaxed, given, is_by_cuts=True)
        if fault or answer.status == "infeasible":
            return fault
        slack = program.b - program.A @ answer.x
        for oracle, rows, length in blocks:
            members = slack[rows].reshape(-1, length)
            if not oracle.nearly_holds(members, np.arange(len(members)), TOLERANCE).all():
                return f"its point is outside the set of {oracle.name}"
        return _fault_in_digits(program, relaxed, given)


def unit_of(program: Program) -> float | None:
    """The least known size of its oracles' functions, and at most 1."""
    units = [oracle.unit for oracle in program.oracles if oracle.unit is not None]
    return min(1.0, *units) if units else None


def _fault_in_digits(program: Program, relaxed: Program, answer: Answer) -> str | None:
    """Cuts do not show a function's unit, so their own test takes any small value for a zero."""
    unit, has_objective = unit_of(program), program.P is not None or program.c.any()
    if unit is None or answer.x is None or answer.y is None or not has_objective:
        return None
    if program.integer.any():
        return None
    systems, value = Systems(relaxed, is_by_cuts=True), abs(program.objective(answer.x))
    gap = duality_gap(systems, answer.x, systems.multipliers_in_cones(answer.y)).size
    gap += _worth_of_misses(program, answer.x, answer.cuts)
    if gap <= TOLERANCE * value or max(gap, value) <= _VANISHING * unit:
        return None
    return f"the duality gap is {gap:.3g}, at a value of {value:.3g}"


def _worth_of_misses(program: Program, x: Array, cuts: Sequence[Array]) -> float:
    """What the point gains, at the cuts' prices, by lying outside the oracles' sets."""
    slack, worth = program.b - program.A @ x, 0.0
    for (oracle, rows, length), own in zip(oracle_blocks(program), cuts, strict=True):
        members = slack[rows].reshape(-1, length)
        normals, offsets = oracle.cuts(members, np.arange(len(members)))
        misses = np.fmax(-(normals * members).sum(axis=1) - offsets, 0.0)
        worth += float(np.abs(own[:, 0]) @ misses[own[:, 1].astype(int)])
    return worth
