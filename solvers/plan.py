"""Which back ends to try on a program, in which order and in which forms."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..canon.program import Program
from ..proofs.check.answers.answer import fault_in_point
from ..proofs.check.answers.systems import Systems
from ..terms.errors import SolverError
from ..terms.table import Array
from .attempt import Attempt, Form
from .backends.table import BACK_ENDS, installed
from .scaling.balancing import Balanced
from .scaling.centring import distant_centre
from .scaling.equilibration import Scaled, is_badly_scaled

_SCS_PATIENCE = 5000  # iterations before an interior-point method takes over
_MOST_RESTARTS = 6  # each from the point of the attempt before
_FAR_ALONG_RAY = 1e9
_CONE_NAMES = {
    "qp": "a quadratic objective",
    "socp": "second-order cones",
    "pow": "power cones",
    "exp": "exponential cones",
    "sdp": "semidefinite cones",
    "smooth": "simple implementations",
}


class Step(NamedTuple):
    solver: str
    form: Form
    options: dict[str, Any]


def choose(program: Program, solver: str | None) -> str:
    """The solver to try first."""
    name = _default(program) if solver is None else str(solver).upper()
    if name not in BACK_ENDS:
        raise SolverError(f"there is no solver {solver!r}; choose from {', '.join(installed())}")
    back_end = BACK_ENDS[name]
    if not back_end.takes(program):
        raise SolverError(back_end.objection(program) or _refusal(program, name))
    return name


def _default(program: Program) -> str:
    """HiGHS gets a QP only on request: it is slow on large ones."""
    if program.oracles:
        return "BARRIER" if BACK_ENDS["BARRIER"].takes(program) else "CUTTING_PLANE"
    return "HIGHS" if program.cone_class == "lp" else "SCS"


def _refusal(program: Program, name: str) -> str:
    able = [
        other.name
        for other in BACK_ENDS.values()
        if other.takes(program) and other.takes_oracles == bool(program.oracles)
    ]
    if not able:
        return (
            f"this model has integer variables and needs {_CONE_NAMES[program.cone_class]}; "
            "integer variables are supported only in models that reduce to linear programs"
        )
    takes_cones = program.cone_class in BACK_ENDS[name].classes
    obstacle = "integer variables" if takes_cones else _CONE_NAMES[program.cone_class]
    return f"{name} cannot handle {obstacle}; use {' or '.join(able)}"


def steps(
    program: Program, solver: str | None, options: dict[str, Any], tried: Sequence[Attempt]
) -> Iterator[Step]:
    """`tried` grows as they are taken. A solver that the user named is the only one."""
    first = choose(program, solver)
    if BACK_ENDS[first].takes_oracles:
        yield Step(first, None, options)
        if not solver and first == "BARRIER":
            yield Step("CUTTING_PLANE", None, {})
        return
    rescaled = partial(Scaled, loosens=program.cone_class != "lp")
    forms: list[Form] = [rescaled, None] if is_badly_scaled(program) else [None, rescaled]
    patience = {"max_iters": _SCS_PATIENCE} if first == "SCS" else {}
    yield Step(first, forms[0], options if solver else patience | options)
    if first == "SCS" and tried[-1].claimed == "optimal":
        from .backends.scs import tightened

        if tighter := tightened(options):
            options = tighter
            yield Step(first, forms[0], options if solver else patience | options)
    if solver or first == "HIGHS":
        later = Step(first, None, patience | options)
    else:
        later = Step("CLARABEL", None, {})
        if program.cone_class == "qp":
            yield Step("PIQP", forms[0], {})
        yield later._replace(form=forms[0])
    with np.errstate(all="ignore"):
        centre = distant_centre(program)
    if centre is not None:
        yield later._replace(form=partial(rescaled, centre=centre))
    yield later._replace(form=forms[1])
    yield from restarts(program, later, tried)
    if not solver and first == "HIGHS":
        yield from (Step("CLARABEL", form, {}) for form in forms)
    elif not solver:
        yield Step("CLARABEL", Scaled, {})
        yield Step(first, forms[1], {"max_iters": 4 * _SCS_PATIENCE, **options})


def restarts(program: Program, step: Step, tried: Sequence[Attempt]) -> Iterator[Step]:
    """Attempts in the units of the best or latest rough answer, and with that for their origin."""
    systems, used = Systems(program), set()
    for done in range(_MOST_RESTARTS):
        is_centred = done % 3 == 1
        points = [point for point in map(_rough_point, tried) if point is not None]
        with np.errstate(all="ignore"):
            feasible = [point for point in points if fault_in_point(systems, point) is None]
        promising = [*sorted(feasible, key=program.objective)[:1], *points[-1:]]
        unused = [point for point in promising if (is_centred, point.tobytes()) not in used]
        if not unused:
            continue
        used.add((is_centred, unused[0].tobytes()))
        if is_centred:
            loosens = step.solver != "HIGHS"
            yield step._replace(form=partial(Scaled, centre=unused[0], loosens=loosens))
        else:
            yield step._replace(form=partial(Balanced, point=unused[0]))


def _rough_point(tried: Attempt) -> Array | None:
    """A ray that fails the test may still point to a distant optimum."""
    x, ray = tried.answer.x, tried.answer.ray
    if x is None or ray is None or not ray.any():
        return x
    return x + _FAR_ALONG_RAY * max(np.abs(x).max(), 1.0) / np.abs(ray).max() * ray
