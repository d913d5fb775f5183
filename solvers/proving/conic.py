"""Gather evidence for bounds on a cone program: vectors that lie a little inside their cones.

One solve with tightened cones usually gives both. Where a cone has no room, a solve in which each
margin may shrink finds the face, whose equations are then met exactly.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np
import scipy.sparse as sp

from ...canon.program import Answer, Program
from ...proofs.check.exact.program import ExactProgram
from ...proofs.check.proved.balls import Unproved
from ...proofs.check.proved.bounds import WIDEST
from ...proofs.check.proved.conic import DUAL, FARKAS, POINT, RAY, EnclosedProgram
from ...proofs.check.proved.convexity import tangent_loss
from ...proofs.format.proof import Proof
from ...terms.table import Array
from ..attempt import Form, attempt
from ..running.settings import Settings
from ..scaling.balancing import Balanced
from ..scaling.equilibration import Scaled, is_badly_scaled
from .margins import Margins, Rows
from .settling import simplified
from .sides import Side, dual_side, primal_side

_SHARE = WIDEST / 5  # of the value, that the margins of one side may cost
_WIDE_SHARE = 1e-4  # for margins that a solver can tell from none
_REWARD = 30.0  # for a whole margin, in units of what it should cost
_NO_ROOM = 0.01  # of a margin
_LARGE_SIDE = 40  # of a matrix, beyond which an interior-point step costs too much
_SCS_OPTIONS = {"max_iters": 2500, "eps_abs": 1e-9, "eps_rel": 1e-9}


def prove_conic(exact: ExactProgram, answer: Answer) -> Proof:
    if exact.middle.oracles:
        return {}
    enclosed = EnclosedProgram(exact)
    try:
        with np.errstate(all="ignore"):
            program = with_finite_rows(enclosed)
            if answer.status.startswith("infeasible") and answer.y is not None:
                return prove_infeasible(enclosed, program, answer.y)
            if answer.x is None:
                return {}
            if answer.ray is not None:
                point = _optimality(enclosed, _without_objective(program), answer.x, None)
                return point | _unboundedness(enclosed, program, answer.ray)
            return _optimality(enclosed, program, answer.x, answer.y)
    except Unproved:
        return {}


def with_finite_rows(enclosed: EnclosedProgram) -> Program:
    slacks = enclosed.slacks
    return replace(enclosed.exact.middle, A=-slacks.matrix, b=slacks.constant.middle)


def _without_objective(program: Program) -> Program:
    return replace(program, c=np.zeros(program.c.size), offset=0.0, P=None)


def _gradient(program: Program, x: Array) -> Array:
    return program.c if program.P is None else program.c + program.P @ x


def _near_answer(
    program: Program, x: Array, y: Array | None, columns: Array
) -> tuple[Rows, Margins, Array]:
    """The rows, with the margins and the multipliers that suit this answer."""
    rows, gradient = Rows(program), _gradient(program, x)
    multipliers = np.zeros(rows.sources.size)
    if y is not None:
        multipliers = rows.multipliers(y, gradient + program.A.T @ y)
    terms = float(np.abs(gradient) @ columns + np.abs(program.c) @ columns)
    slack = rows.program.b - rows.program.A @ x
    scale = min(max(1.0, abs(program.objective(x))), terms or 1.0)
    return rows, Margins(rows, columns, slack, multipliers, scale), multipliers


def prove_at_least(
    enclosed: EnclosedProgram, program: Program, x: Array, y: Array, enough: float
) -> Proof:
    """Multipliers near `y` that prove the bound `enough`, or else the best that are found."""
    # What a leaf switches off has no size at `x`, and would get margins that dwarf the rest.
    columns = np.maximum(np.abs(x), Scaled(program).units.columns)
    rows, margins, multipliers = _near_answer(program, x, y, columns)
    side = dual_side(enclosed, rows, margins, multipliers, x, DUAL)
    for form in (usual_form(rows.program), partial(Balanced, point=x)):
        if -side.best < enough:
            _tighten([side], form)
    steps = _loosely(side)
    while -side.best < enough and next(steps, False):
        pass
    return side.proof


def _optimality(enclosed: EnclosedProgram, program: Program, x: Array, y: Array | None) -> Proof:
    if program.integer.any():
        x, y = np.where(program.integer, np.round(x), x), None
        lower, upper = (np.where(program.integer, x, end) for end in (program.lower, program.upper))
        program = replace(program, lower=lower, upper=upper)
    rows, margins, multipliers = _near_answer(program, x, y, _sizes_of_columns(program, x))
    value, gradient = enclosed.exact.middle.objective(x), _gradient(program, x)
    sides = [primal_side(enclosed, rows, margins, x, POINT)]
    if y is not None and tangent_loss(enclosed.exact, x, x) < math.inf:
        sides.append(dual_side(enclosed, rows, margins, multipliers, x, DUAL))

    def is_done(side: Side) -> bool:
        allowed = WIDEST * max(1.0, abs(value))
        if y is None and not gradient.any():
            return side.best < math.inf
        if len(sides) == 2 and sides[0].best + sides[1].best <= 0.99 * allowed:
            return True
        return side.best - (-value if side.is_dual else value) <= 0.49 * allowed

    def tighten(form: Form) -> None:
        _tighten([side for side in sides if not is_done(side)], form)

    if len(sides) == 2 and not gradient.any():
        sides[1].offer(np.zeros(sides[1].start.size))
    tighten(partial(Balanced, point=x))
    tighten(usual_form(rows.program))
    for side in sides:
        steps = _loosely(side)
        while not is_done(side) and next(steps, False):
            pass
    tighten(partial(Scaled, centre=x, loosens=True))
    return {name: part for side in sides for name, part in side.proof.items()}


def prove_infeasible(enclosed: EnclosedProgram, program: Program, y: Array) -> Proof:
    rows = Rows(_without_objective(program))
    y = rows.multipliers(y, program.A.T @ y)
    y = y / (np.abs(y).max(initial=0.0) or 1.0)
    columns = Scaled(rows.program).units.columns if program.c.size else np.zeros(0)
    sizes = abs(rows.program.A) @ columns + np.abs(rows.program.b)
    margins = Margins(rows, columns, rows.turn_back @ sizes, y, abs(rows.program.b @ y) or 1.0)
    return _any_proof(dual_side(enclosed, rows, margins, y, np.zeros(columns.size), FARKAS))


def _unboundedness(enclosed: EnclosedProgram, program: Program, ray: Array) -> Proof:
    A = program.A if program.P is None else sp.vstack([-program.P, program.A], format="csr")
    cones = replace(program.cones, zero=program.cones.zero + A.shape[0] - program.b.size)
    lower, upper = (np.where(np.isinf(end), end, 0.0) for end in (program.lower, program.upper))
    b, ray = np.zeros(A.shape[0]), ray / (np.abs(ray).max(initial=0.0) or 1.0)
    rows = Rows(
        replace(program, P=None, offset=0.0, A=A, b=b, cones=cones, lower=lower, upper=upper)
    )
    columns, slack = np.maximum(np.abs(ray), _NO_ROOM), -(rows.program.A @ ray)
    margins = Margins(rows, columns, slack, np.zeros(slack.size), abs(program.c @ ray) or 1.0)
    return _any_proof(primal_side(enclosed, rows, margins, ray, RAY))


def _any_proof(side: Side) -> Proof:
    if not side.offer(side.start):
        steps = _loosely(side)
        while not side.proof and next(steps, False):
            pass
    return side.proof


def _sizes_of_columns(program: Program, x: Array) -> Array:
    return Balanced(program, x).units.columns if x.size else x


def usual_form(program: Program) -> Form:
    return Scaled if program.c.size and is_badly_scaled(program) else None


def _solved(program: Program, form: Form) -> Answer | None:
    if not program.c.size or not all(np.isfinite(v).all() for v in (program.c, program.b)):
        return None
    if max(program.cones.psd, default=0) > _LARGE_SIDE:
        answer = attempt(program, "SCS", form, Settings(options=_SCS_OPTIONS)).answer
    else:
        answer = attempt(program, "CLARABEL", form, Settings()).answer
    return answer if answer.status == "optimal" else None


def _tighten(sides: list[Side], form: Form) -> None:
    """Moving `b` puts the slacks inside their cones, and moving `c` does so for the multipliers."""
    if not sides:
        return
    program, margins = sides[0].rows.program, sides[0].margins
    moves = {False: np.zeros(program.b.size), True: np.zeros(program.b.size)}
    for side in sides:
        moves[side.is_dual] = _SHARE * margins.directions(side.is_dual).sum(axis=1)
    c, b = program.c + program.A.T @ moves[True], program.b - moves[False]
    if answer := _solved(program.with_vectors(c, program.offset, b), form):
        assert answer.x is not None and answer.y is not None
        dual = np.concatenate([answer.y + moves[True], answer.x])
        for side in sides:
            _offer_mixtures(side, dual[: side.start.size] if side.is_dual else answer.x)


def _offer_mixtures(side: Side, inner: Array, is_flat: Array | None = None) -> None:
    """Of the solver's answer and a vector with room, with ever more of the second."""
    value = side.program.objective(side.start)
    loss, allowed = side.program.objective(inner) - value, 2 * _SHARE * max(1.0, abs(value))
    weights = [1.0]
    if side.name in (POINT, DUAL) and loss > allowed:
        weights = [allowed / loss, math.sqrt(allowed / loss), 1.0]
    for weight in weights:
        if side.offer(side.start + weight * (inner - side.start), is_flat):
            return


def _loosely(side: Side) -> Iterator[bool]:
    """Ever more costly tries, with margins that may shrink. It pauses after each."""
    is_flat = np.zeros(side.rows.sources.size, bool)
    rounds: list[tuple[float, Callable[[Program], Form]]] = [
        (_WIDE_SHARE, usual_form),
        (_WIDE_SHARE, lambda wider: partial(Balanced, point=_padded(side.start, wider))),
        (_SHARE, usual_form),
    ]
    for share, form in rounds:
        found = _with_room(side, share, is_flat, form)
        if found is not None:
            inner, is_flat = found
            _offer_mixtures(side, inner, is_flat)
        yield True
    side.take(simplified(side.name, side.start[side.kept], side.on_face(None)))
    yield True


def _padded(start: Array, wider: Program) -> Array:
    return np.concatenate([start, np.ones(wider.c.size - start.size)])


def _with_room(
    side: Side,
    share: float,
    is_flat: Array,
    form: Callable[[Program], Form],
) -> tuple[Array, Array] | None:
    """A nearly optimal vector on the given face with what margins it can have, and its own face."""
    rows, program, width = side.rows, side.program, side.start.size
    sizes = share * side.margins.sizes(side.is_dual)
    sides = np.flatnonzero((sizes > 0) & ~is_flat)
    # What must lie in the cones of `rows` is `constant - matrix @ vector`.
    matrix, constant = rows.program.A, rows.program.b
    if side.is_dual:
        matrix, constant = (
            -sp.eye_array(constant.size, width, format="csr"),
            np.zeros(constant.size),
        )
    face = rows.face(is_flat, side.is_dual)
    top, limits = face @ matrix, face @ constant
    if side.name in (FARKAS, RAY):  # any multiple would do, so one is chosen
        top = sp.vstack([top, sp.csr_array(program.c[None, :])])
        limits = np.append(limits, program.c @ side.start)
    blocks = [
        [top, sp.csr_array((limits.size, sides.size))],
        [program.A, share * side.directions[:, sides]],
    ]
    P, ones = program.P, np.ones(sides.size)
    wider = Program(
        np.concatenate([program.c, -_REWARD * share * side.margins.part * ones]),
        program.offset,
        None if P is None else sp.block_diag([P, sp.csr_array((sides.size,) * 2)], format="csr"),
        sp.block_array(blocks, format="csr"),
        np.concatenate([limits, program.b]),
        replace(program.cones, zero=program.cones.zero + limits.size),
        np.concatenate([program.lower, 0 * ones]),
        np.concatenate([program.upper, ones]),
        np.zeros(width + sides.size, bool),
    )
    answer = _solved(wider, form(wider))
    if answer is None or answer.x is None:
        return None
    vector, is_flat = answer.x[:width], is_flat.copy()
    values = (rows.turn_back if side.is_dual else rows.turn) @ (constant - matrix @ vector)
    is_flat[sides] = np.maximum(answer.x[width:], np.abs(values[sides]) / sizes[sides]) < _NO_ROOM
    return vector, is_flat
