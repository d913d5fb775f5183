"""The user's options for each method of search."""

from dataclasses import replace
from numbers import Real

from ...terms.errors import SolverError
from ..backends import highs
from ..backends.table import BACK_ENDS, through_cvxpy
from ..integers.options import IGNORED
from ..running.settings import Settings

_GAPS_IN_SCIP = {"mip_rel_gap": "limits/gap", "mip_abs_gap": "limits/absgap"}


def checked(method: str | None, settings: Settings) -> tuple[Settings, dict[str, float], list[str]]:
    """The settings for the method, the gaps that the user accepts, and notes on what is ignored."""
    options = dict(settings.options)
    if through_cvxpy(method):  # the gaps are for our search, which follows the solver's
        gaps = {name: options.pop(name) for name in _GAPS_IN_SCIP if name in options}
        highs.check_options(replace(settings, options=gaps))
        ignored = []
    elif method == "SCIP":
        nested = options.pop("scip_params", {})
        if not isinstance(nested, dict):
            raise SolverError(f"scip_params must be a dict of SCIP's parameters, not {nested!r}")
        options = {_GAPS_IN_SCIP.get(name, name): value for name, value in options.items()} | nested
        BACK_ENDS["SCIP"].imported().check_options(replace(settings, options=options))
        # These change what SCIP takes for zero or infinite, and so what its bound is worth.
        ignored = [n for n in options if n.startswith("numerics/") and n != "numerics/feastol"]
        gaps = {ours: options[its] for ours, its in _GAPS_IN_SCIP.items() if its in options}
    else:
        if method == "BRANCH_AND_BOUND":
            _check_gaps_only(options)
        highs.check_options(settings)
        ignored = [name for name in IGNORED if name in options]
        gaps = {name: options[name] for name in _GAPS_IN_SCIP if name in options}
    kept = {name: value for name, value in options.items() if name not in ignored}
    notes = [f"the option {name} was ignored" for name in ignored]
    return replace(settings, options=kept), gaps, notes


def _check_gaps_only(options: dict[str, object]) -> None:
    for name, value in options.items():
        if name not in _GAPS_IN_SCIP or not isinstance(value, Real) or value < 0:
            raise SolverError(
                f"BRANCH_AND_BOUND takes only mip_rel_gap and mip_abs_gap, not {name}={value!r}"
            )
