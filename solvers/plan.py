"""Which back ends to try on a program, in which order and in which forms."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..canon.program import Program
from ..proofs.check.answers.answer import fault_in_point
from ..proofs.check.answers.systems import Systems
from ..terms.errors import SolverError
from ..terms.table import Array
from .attempt import Attempt, Form
from .backends.table import BACK_ENDS, installed, is_idle_search, through_cvxpy
from .running.settings import Settings
from .scaling.balancing import Balanced
from .scaling.centring import distant_centre
from .scaling.dualising import Dualised
from .scaling.equilibration import Scaled, is_badly_scaled
from .scaling.pruning import Pruned
from .structure import Structure

_MOST_PATIENCE = 5000  # iterations of SCS before an interior-point method takes over
_SCS_START = {"scale": 1.0}  # its own 0.1 suits loose tolerances, and adapts only slowly
_MOST_RESTARTS = 6  # each from the point of the attempt before
_TRIAL_RESTARTS = 2  # one of each kind
_SAME_VALUE = 1e-3
_FAR_ALONG_RAY = 1e9
_CONE_NAMES = {
    "qp": "a quadratic objective",
    "socp": "second-order cones",
    "pow": "power cones",
    "exp": "exponential cones",
    "sdp": "semidefinite cones",
    "smooth": "simple implementations",
    "integer": "integer variables",
}


class Step(NamedTuple):
    solver: str
    form: Form = None
    options: dict[str, Any] = {}  # noqa: RUF012
    patience: int | None = None  # this and the rest are as in `Settings`
    starts_inside: bool = False
    basis_from: str | None = None


class Route(NamedTuple):
    applies: Callable[[Structure], bool]
    steps: tuple[Step, ...]  # each is taken if the one before falls short


_SIMPLEX, _SCS, _PIQP, _CLARABEL, _SCHUR = map(Step, ("HIGHS", "SCS", "PIQP", "CLARABEL", "SCHUR"))
_SIMPLEX_AFTER_SCHUR = Step("HIGHS", basis_from="SCHUR")
_SIMPLEX_ON_DUAL = Step("HIGHS", Dualised)
_SIMPLEX_AS_GIVEN = Step("HIGHS", options={"presolve": "off"})
_INTERIOR = Step("HIGHS", starts_inside=True)
_CLARABEL_PRUNED = Step("CLARABEL", Pruned)
_ROUGH_SCS = Step("SCS", options={"eps_abs": 1e-5, "eps_rel": 1e-5})  # polishing gives the rest
_ROUGH_SCS_BY_CG = Step("SCS", options=_ROUGH_SCS.options | {"linear_solver": "cpu_indirect"})

# For each kind of program, the first route that applies.
# fmt: off
_ROUTES = {
    "lp": (
        Route(lambda s: s.is_small,       (_SIMPLEX,)),
        Route(lambda s: s.is_bordered,    (_SIMPLEX_AFTER_SCHUR, _SIMPLEX)),
        Route(lambda s: s.is_tall,        (_SIMPLEX_ON_DUAL, _SIMPLEX)),
        Route(lambda s: s.is_wide,        (_SIMPLEX_AS_GIVEN, _SIMPLEX)),
        Route(lambda s: s.fills_in,       (_INTERIOR, _SIMPLEX)),
        Route(lambda s: True,             (_SIMPLEX,)),
    ),
    "qp": (
        Route(lambda s: s.is_small,       (_PIQP, _CLARABEL)),
        Route(lambda s: s.is_bordered,    (_SCHUR, _PIQP, _CLARABEL)),
        Route(lambda s: s.suits_cg,       (_ROUGH_SCS_BY_CG, _SCS, _PIQP, _CLARABEL)),
        Route(lambda s: s.fills_in,       (_ROUGH_SCS, _SCS, _PIQP, _CLARABEL)),
        Route(lambda s: True,             (_PIQP, _CLARABEL)),
    ),
    "cones": (
        Route(lambda s: s.is_small,       (_SCS, _CLARABEL)),
        Route(lambda s: s.factor_is_dear, (_SCS, _CLARABEL)),
        Route(lambda s: s.can_be_pruned,  (_CLARABEL_PRUNED, _CLARABEL)),
        Route(lambda s: True,             (_CLARABEL,)),
    ),
}
# fmt: on


def choose(program: Program, solver: str | None) -> str:
    """The solver that is named, or else the one that a user's options are meant for."""
    is_named = solver is not None and not is_idle_search(solver, program)
    name = str(solver).upper() if is_named else _default(program)
    if name not in BACK_ENDS:
        raise SolverError(f"there is no solver {solver!r}; choose from {', '.join(installed())}")
    back_end = BACK_ENDS[name]
    if not back_end.takes(program):
        back_end.imported()  # if its package is missing, that is the thing to say
        raise SolverError(back_end.objection(program) or _refusal(program, name))
    return name


def _default(program: Program) -> str:
    if program.oracles:
        return "BARRIER" if BACK_ENDS["BARRIER"].takes(program) else "CUTTING_PLANE"
    return "HIGHS" if program.cone_class == "lp" or program.integer.any() else "SCS"


def _refusal(program: Program, name: str) -> str:
    able = [
        other.name
        for other in BACK_ENDS.values()
        if not through_cvxpy(other.name)  # asking would import it
        and other.takes(program)
        and other.takes_oracles == bool(program.oracles)
        and other.is_installed
    ]
    if outside := through_cvxpy(name):
        lacking = str(outside.lacks(program))
    else:
        lacking = "integer" if program.cone_class in BACK_ENDS[name].classes else program.cone_class
    obstacle = _CONE_NAMES[lacking]
    if outside and lacking != "integer" and program.integer.any():
        obstacle += " with integer variables"
    return f"{name} cannot handle {obstacle}; use {' or '.join(able)}"


def steps(
    program: Program, solver: str | None, settings: Settings, tried: Sequence[Attempt]
) -> Iterator[Step]:
    """`tried` grows as they are taken. A solver that the user named is the only one."""
    first, options = choose(program, solver), settings.options
    if BACK_ENDS[first].takes_oracles:
        yield Step(first, None, options)
        if not solver and first == "BARRIER":
            yield Step("CUTTING_PLANE")
        return
    if solver or options:
        route = _asked_for(program, first, options, is_named=bool(solver))
    else:
        route = _route(program, settings)
    starts_unscaled = not solver and route[0] == _PIQP
    if starts_unscaled:  # its own scaling mostly does, and ours takes longer than its solve
        yield _PIQP
    rescaled = partial(Scaled, loosens=program.cone_class != "lp")
    usual, other = (rescaled, None) if is_badly_scaled(program) else (None, rescaled)
    for step in route[1:] if starts_unscaled and usual is None else route:
        repeats_scs = step.solver == "SCS" and tried and tried[-1].answer.solver == "SCS"
        if repeats_scs and tried[-1].claimed != "optimal":
            continue  # more digits cannot help where it did not get the first ones
        if step.form is None or usual is None:
            yield step._replace(form=step.form or usual)

    last = route[-1]
    if last.solver == "SCS":
        last = last._replace(options={"max_iters": _MOST_PATIENCE} | last.options)
    with np.errstate(all="ignore"):
        centre = distant_centre(program)
    if centre is not None:
        yield last._replace(form=partial(rescaled, centre=centre))
    yield last._replace(form=other)
    loosening_did_no_harm = _have_feasible_optima(program, tried[-2:])
    had_point = any(each.answer.x is not None for each in tried)
    yield from restarts(program, last, tried)
    if not solver and first == "HIGHS":
        yield from (Step("CLARABEL", form) for form in (usual, other))
    elif not solver:
        if not loosening_did_no_harm:
            yield Step("CLARABEL", Scaled)
        if any(each.claimed == "optimal" for each in tried if each.answer.solver == "CLARABEL"):
            return  # SCS does not find digits that an interior-point method could not
        for form, limit in ((usual, _MOST_PATIENCE), (other, 4 * _MOST_PATIENCE)):
            yield Step("SCS", form, {"max_iters": limit} | options)
        if not had_point:  # so there was nothing to restart from until now
            yield from restarts(program, last, tried)


def _have_feasible_optima(program: Program, tried: Sequence[Attempt]) -> bool:
    with np.errstate(all="ignore"):
        return all(
            (answer.solver, claimed) == ("CLARABEL", "optimal")
            and fault_in_point(Systems(program), answer.x) is None
            for answer, claimed in tried
        )


def _route(program: Program, settings: Settings) -> list[Step]:
    route = program.kept("route", lambda: _from_table(program))
    if settings.time_limit is not None:  # which PIQP cannot keep
        route = [step for step in route if step.solver != "PIQP"]
    if route[0].form is Dualised and not np.isfinite(program.b).all():
        route = route[1:]
    answered = program.memo.get("answered by") if settings.warm_start else None
    if route[0].solver == "SCS" and answered not in (None, "SCS"):
        route = [step for step in route if step.solver != "SCS"]
    return route


def _from_table(program: Program) -> list[Step]:
    structure = Structure(program)
    routes = _ROUTES.get(program.cone_class, _ROUTES["cones"])
    route = next(route for route in routes if route.applies(structure))
    return [_tuned(step, structure) if step.solver == "SCS" else step for step in route.steps]


def _tuned(step: Step, structure: Structure) -> Step:
    """SCS's own choice of factorisation is slower to start, and pays only for dense algebra."""
    factor = {} if structure.has_dense_algebra else {"linear_solver": "qdldl"}
    patience = min(structure.break_even, _MOST_PATIENCE)
    return step._replace(options=_SCS_START | factor | step.options, patience=patience)


def _asked_for(program: Program, name: str, options: dict[str, Any], is_named: bool) -> list[Step]:
    """The user's solver or options come first, whatever the structure."""
    if name != "SCS":
        return [Step(name, None, options)]
    from .backends.scs import tightened

    limit = {} if is_named else {"max_iters": _MOST_PATIENCE}
    route = [
        Step(name, None, limit | each) for each in (options, tightened(options)) if each is not None
    ]
    if is_named:
        return route
    return [*route, _PIQP, _CLARABEL] if program.cone_class == "qp" else [*route, _CLARABEL]


def restarts(program: Program, step: Step, tried: Sequence[Attempt]) -> Iterator[Step]:
    """Attempts in the units of the best or latest rough answer, and with that for their origin."""
    systems, used = Systems(program), set()
    for done in range(_MOST_RESTARTS):
        if done >= _TRIAL_RESTARTS and _has_stalled(systems, tried):
            return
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


def _has_stalled(systems: Systems, tried: Sequence[Attempt]) -> bool:
    """Whether the latest attempt found a feasible point, and the same value as two before it."""
    with np.errstate(all="ignore"):
        values = np.array(
            [
                np.nan if x is None or fault_in_point(systems, x) else systems.program.objective(x)
                for x in (answer.x for answer, _ in tried)
            ]
        )
    agrees = np.abs(values - values[-1]) <= _SAME_VALUE * abs(values[-1])
    return bool(agrees.sum() > _TRIAL_RESTARTS)


def _rough_point(tried: Attempt) -> Array | None:
    """A ray that fails the test may still point to a distant optimum."""
    x, ray = tried.answer.x, tried.answer.ray
    if x is None or ray is None or not ray.any():
        return x
    return x + _FAR_ALONG_RAY * max(np.abs(x).max(), 1.0) / np.abs(ray).max() * ray
