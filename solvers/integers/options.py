"""The user's options for HiGHS, put so that none can make its bound untrue."""

from dataclasses import replace
from typing import Any

from ...canon.program import Program
from .restated import Restated

# Each of these has HiGHS solve some other program than the one it was given.
IGNORED = (
    "solve_relaxation",
    "objective_bound",
    "infinite_bound",
    "infinite_cost",
    "small_matrix_value",
    "user_bound_scale",
    "user_objective_scale",
    "kkt_tolerance",
)


def for_highs(
    given: dict[str, Any], form: Restated, tolerance: float
) -> tuple[Program, dict[str, Any]]:
    """The program and the options for one run. A tolerance can be tightened, but not loosened."""
    options = {name: value for name, value in given.items() if name not in IGNORED}
    for name, loosest in (
        ("mip_feasibility_tolerance", tolerance),
        ("primal_feasibility_tolerance", tolerance),
        ("dual_feasibility_tolerance", 1e-9),
    ):
        options[name] = min(float(options.get(name, loosest)), loosest)
    for name in options.keys() & {"mip_abs_gap", "objective_target"}:
        options[name] = float(options[name]) / form.cost_unit
    if options.keys() & {"mip_rel_gap", "objective_target"}:  # these count the constant
        return replace(form.program, offset=form.constant / form.cost_unit), options
    return form.program, options


def accepted_gap(given: dict[str, Any], value: float) -> float:
    """How far from its bound the user lets a value be."""
    relative = float(given.get("mip_rel_gap", 0.0)) * abs(value)
    return max(relative, float(given.get("mip_abs_gap", 0.0)))
